//! playio(1), "What the figures cover".

use serde_json::Value;

use crate::common::ways::{STREAMS, with_options};
use crate::common::{AS_PID_1, Scratch, can_run, has_namespaces, in_parallel};

/// Uses a tenth of a second of processor time, by its own clock. That is one unit of work.
const WORK: &str = r#"while read -r stat </proc/self/stat; set -- ${stat##*) }
    [ $((${12} + ${13})) -lt 10 ]
do :; done
"#;

/// Holds 20 MB for a moment.
const GROW: &str = "dd if=/dev/zero of=/dev/null bs=20M count=1 2>/dev/null";
const GROWN_KB: u64 = 20 * 1024;

fn folder(script: &str, program: &str) -> Scratch {
    let folder = Scratch::new();
    folder.write("work", WORK).write("s", script).write("program", program).with_gate();
    folder
}

/// Runs `playio`, which ends in options, and returns the stats of the script `s`.
#[track_caller]
fn stats_of(folder: &Scratch, playio: &str) -> Value {
    folder.sh(&format!("{playio} -t inf --stats j -xf s sh program")).exits(0);
    let is_suite = folder.path().join("j").is_dir();
    folder.json_lines(if is_suite { "j/s.json" } else { "j" }).remove(0)
}

fn units(seconds: f64) -> u32 {
    (seconds * 10.0).round() as u32
}

/// The units of work in each phase.
fn phases(stats: &Value) -> Vec<Option<u32>> {
    let marks = stats["marks"].as_array().unwrap();
    marks.iter().map(|mark| mark["cpu_s"].as_f64().map(units)).collect()
}

/// The units of work in the whole run.
fn total(stats: &Value) -> Option<u32> {
    Some(units(stats["user_s"].as_f64()? + stats["system_s"].as_f64()?))
}

/// Runs `test` with each way to start playio. The suite's other script is `first`.
fn in_each_way(test: impl Fn(&str) + Sync) {
    let mut ways = ["playio", "playio -p", "playio --runs 1"].map(String::from).to_vec();
    ways.push("echo '[exit]' >first; playio -f first".into());
    ways.extend(has_namespaces().then(|| format!("{AS_PID_1} playio")));
    // Unless the tests run as root, all the other ways are those of an ordinary user already.
    let user = "setpriv --reuid 65534 --regid 65534 --clear-groups";
    if Scratch::new().sh("id -u").out == "0\n" && can_run(&format!("{user} true")) {
        ways.push(format!(r#"cp "$(command -v playio)" .; chmod -R a+rwX .; {user} ./playio"#));
    }
    with_options(&[&ways.iter().map(String::as_str).collect::<Vec<_>>()], test);
}

#[test]
fn work_counts_once_and_in_its_phase_whether_its_process_has_ended_runs_on_or_is_an_orphan() {
    let program = "read go; sh work; echo ended
read go; (setsid sh -c '. ./work; echo orphan; read x <gate' &) | { read line; echo $line; }
read go; : >gate; sh -c '. ./work; echo running; exec sleep 1000'; echo never";
    let script =
        "!go\n?ended\n[mark m]\n!go\n?orphan\n[mark m]\n!go\n?running\n[mark m]\n[mark m]\n[exit]";
    in_each_way(|playio| {
        let stats = stats_of(&folder(script, program), playio);
        assert_eq!(phases(&stats), [1, 1, 1, 0].map(Some), "{stats}");
        assert_eq!(total(&stats), Some(3), "{stats}");
    });
}

/// In a PID namespace of its own, nothing else starts a process, so PROGRAM has the newest id.
#[test]
fn work_counts_in_its_phase_while_program_is_the_newest_process() {
    let alone = "read go; . ./work; echo worked; read go; sh work; echo reaped; read go";
    let script = "[mark m]\n!go\n?worked\n[mark m]\n!go\n?reaped\n[mark m]\n[exit]";
    let leaves_an_orphan = "mkfifo done; (read x <gate; . ./work; : >done; read x <gate) &";
    let spawns_another = "[endshell 0]\n[mark m]
[spawn sh -c \"echo go >gate; : <done; echo worked; read x\"]\n?worked\n[mark m]\n[exit]";
    if has_namespaces() {
        let playio = format!("{AS_PID_1} playio");
        let stats = stats_of(&folder(script, alone), &playio);
        assert_eq!(phases(&stats), [0, 1, 1].map(Some), "{stats}");
        let stats = stats_of(&folder(spawns_another, leaves_an_orphan), &playio);
        assert_eq!(phases(&stats), [0, 1].map(Some), "{stats}");
    }
}

#[test]
fn work_is_not_counted_again_when_its_process_is_reaped() {
    let program = "sh -c '. ./work; echo worked; read go'; echo reaped; read go";
    let script = "?worked\n[mark m]\n!go\n?reaped\n[mark m]\n!go\n[endshell 0]\n[mark m]\n";
    let stats = stats_of(&folder(script, program), "playio");
    assert_eq!((phases(&stats), total(&stats)), ([1, 0, 0].map(Some).into(), Some(1)), "{stats}");
}

#[test]
fn a_child_counts_although_its_parent_never_reaps_it_or_its_name_is_odd() {
    let program = r#"name=$(printf 'a) \377(b'); ln -s "$(command -v sh)" "$name"
"./$name" -c '. ./work; echo worked' & exec sleep 1000"#;
    let stats = stats_of(&folder("?worked\n[mark m]\n[exit]", program), "playio");
    assert_eq!((phases(&stats), total(&stats)), (vec![Some(1)], Some(1)), "{stats}");
}

#[test]
fn each_run_has_only_its_own_work_and_the_results_have_the_mean() {
    let program = "sh -c '. ./work; echo ready; exec sleep 1000'; echo never";
    let stats = stats_of(&folder("?ready\n[mark m]\n[exit]", program), "playio --runs 2");
    let runs: Vec<_> = stats["runs"].as_array().unwrap().iter().map(total).collect();
    let mean = |row: &Value| units(row["user"].as_f64().unwrap() + row["system"].as_f64().unwrap());
    let rows: Vec<_> = stats["results"].as_array().unwrap().iter().map(mean).collect();
    assert_eq!((runs, rows), (vec![Some(1); 2], vec![1; 2]), "{stats}");
}

#[test]
fn the_total_holds_each_program_and_the_work_of_a_save() {
    let program = "sh -c \"sleep 1000 & trap '. ./work; exit' TERM; echo ready; wait\"; echo never";
    let script = "?ready\n[mark m]\n[fail]\n[cleanup]\n[spawn sh work]\n[endshell 0]\n[mark m]";
    let folder = folder(script, program);
    folder.sh("playio -t inf --grace inf --stats j -xf s sh program").exits(1);
    let stats = &folder.json_lines("j")[0];
    assert_eq!((phases(stats), total(stats)), (vec![Some(0), Some(2)], Some(2)), "{stats}");
}

/// A shell does the work, in an orphan that has left the shell's session.
const CLIENT: &str = "?ready
[shell client]
!(setsid sh -c '. ./work; echo wor\"\"ked; read x <gate' &)
?worked
[mark m]
!: >gate; exit
[endshell .*]
[mark m]
[exit]";

const IDLE: &str = "echo ready; exec sleep 1000";

#[test]
fn a_shell_and_its_orphans_do_not_count() {
    in_each_way(|playio| {
        let stats = stats_of(&folder(CLIENT, IDLE), playio);
        assert_eq!((phases(&stats), total(&stats)), (vec![Some(0); 2], Some(0)), "{stats}");
    });
}

/// Debian's runuser(1) resets the limit on file locks, as prlimit(1) does here.
#[test]
fn a_client_that_resets_its_limits_does_not_count() {
    let script = "?ready
[shell client]
!exec prlimit --locks=unlimited: sh -c '(sh work &) | cat; sh work'
[endshell 0]
[mark load]
[exit]";
    if can_run("prlimit --locks=unlimited: true") {
        in_each_way(|playio| {
            let stats = stats_of(&folder(script, IDLE), playio);
            assert_eq!((phases(&stats), total(&stats)), (vec![Some(0)], Some(0)), "{stats}");
        });
    }
}

#[test]
fn a_shell_does_not_count_under_a_limit_on_file_locks() {
    if can_run("prlimit --locks=1024 true") {
        let stats = stats_of(&folder(CLIENT, IDLE), "prlimit --locks=1024 playio");
        assert!(matches!(total(&stats), None | Some(0)), "{stats}");
    }
}

#[test]
fn with_a_shell_the_figures_are_unknown_if_that_limit_is_0() {
    if can_run("prlimit --locks=0 true") {
        let stats = stats_of(&folder(CLIENT, IDLE), "prlimit --locks=0 playio");
        assert_eq!((phases(&stats), total(&stats), peak(&stats)), (vec![None; 2], None, None));
    }
}

#[test]
fn a_child_that_playio_had_at_its_start_does_not_count() {
    let program = ": >gate; read x <worked; echo ready; exec sleep 1000";
    in_parallel(["exit", "read x <gate"], |then| {
        let folder = folder("?ready\n[mark m]\n[exit]", program);
        let stranger = format!("(read x <gate; . ./work; : >worked; {then}) >/dev/null");
        let stats = stats_of(&folder, &format!("mkfifo worked; {stranger} & exec playio"));
        if then != "exit" {
            folder.open_gate();
        }
        assert_eq!((phases(&stats), total(&stats)), (vec![Some(0)], Some(0)), "{stats}");
    });
}

fn peak(stats: &Value) -> Option<u64> {
    stats["max_rss_kb"].as_u64()
}

#[test]
fn the_peak_memory_covers_a_server_behind_its_wrapper_but_no_shell() {
    with_options(&[&["playio"], STREAMS], |playio| {
        let program = format!("sh -c '{GROW}; {IDLE}'; echo never");
        let stats = stats_of(&folder("?ready\n[exit]", &program), playio);
        assert!(peak(&stats).unwrap() >= GROWN_KB, "{stats}");
        let script = format!("?ready\n[shell client]\n!{GROW}; exit\n[endshell 0]\n[exit]");
        let stats = stats_of(&folder(&script, IDLE), playio);
        assert!(peak(&stats).unwrap() < GROWN_KB, "{stats}");
    });
}

/// The stats of a PROGRAM that leaves a daemon behind, once the daemon has printed a line.
fn stats_with_daemon(daemon: &str) -> Value {
    let folder = folder("", "(setsid sh daemon &) | head -n 1");
    let stats = stats_of(folder.write("daemon", format!("{daemon}; echo; read x <gate")), "playio");
    folder.open_gate();
    stats
}

#[test]
fn a_daemon_that_outlives_the_run_counts() {
    let stats = stats_with_daemon(". ./work");
    assert_eq!(total(&stats), Some(1), "{stats}");
    let stats = stats_with_daemon("text=$(printf %21000000s)");
    assert!(peak(&stats).unwrap() >= GROWN_KB, "{stats}");
}

#[test]
fn the_peak_is_unknown_if_that_daemon_has_reaped_a_larger_child() {
    let stats = stats_with_daemon("sh -c 'text=$(printf %21000000s)'; sh work");
    assert_eq!((total(&stats).is_some(), peak(&stats)), (true, None), "{stats}");
}

/// The kernel reaps the children of this server, and keeps no account of them.
const IGNORES_SIGCHLD: &str = r#"exec env --ignore-signal=CHLD awk 'BEGIN {
    system("exec sh work"); system("echo ready; exec sleep 1000") }'"#;

#[test]
fn a_process_that_ignores_sigchld_makes_the_figures_unknown() {
    if can_run("env --ignore-signal=CHLD true") {
        let folder = folder("?ready\n[mark m]\n[exit]", IGNORES_SIGCHLD);
        let stats = stats_of(&folder, "playio");
        assert_eq!((phases(&stats), total(&stats), peak(&stats)), (vec![None], None, None));
        let ran = folder.sh("playio -t inf --runs 1 -xf s sh program");
        let unknown = ran.exits(0).out.lines().skip(1).filter(|row| row.ends_with(" -"));
        assert_eq!(unknown.count(), 2, "{}", ran.out);
    }
}

/// In a PID namespace of its own, no other process starts after PROGRAM.
#[test]
fn the_total_is_known_if_a_program_that_ignores_sigchld_has_started_nothing() {
    if has_namespaces() && can_run("env --ignore-signal=CHLD true") {
        let folder = folder("", "exec env --ignore-signal=CHLD cat");
        let stats = stats_of(&folder, &format!("{AS_PID_1} playio"));
        assert!(total(&stats) == Some(0) && peak(&stats).is_some(), "{stats}");
    }
}

#[test]
fn without_a_mark_the_total_of_a_program_that_ignores_sigchld_is_not_too_low() {
    if can_run("env --ignore-signal=CHLD true") {
        let stats = stats_of(&folder("?ready\n[exit]", IGNORES_SIGCHLD), "playio");
        assert!(matches!(total(&stats), None | Some(1)), "{stats}");
    }
}

/// The command that starts playio without `/proc`, if this machine allows that.
fn without_proc() -> Option<String> {
    let hidden = r#"unshare -rm sh -c 'mount -t tmpfs none /proc && exec "$@"' sh"#;
    can_run(&format!("{hidden} true")).then(|| format!("{hidden} playio"))
}

#[test]
fn without_proc_the_total_is_known_if_nothing_is_left() {
    let Some(playio) = &without_proc() else { return };
    let program = format!("sh -c '{GROW}; {IDLE}'; echo never");
    let stats = stats_of(&folder("?ready\n[exit]", &program), playio);
    assert!(total(&stats).is_some() && peak(&stats) >= Some(GROWN_KB), "{stats}");
}

#[test]
fn without_proc_a_phase_is_unknown_but_does_not_spoil_the_total() {
    let Some(playio) = &without_proc() else { return };
    let stats = stats_of(&folder("?ready\n[mark m]\n[exit]", IDLE), playio);
    assert!(phases(&stats) == [None] && total(&stats).is_some(), "{stats}");
}

#[test]
fn without_proc_the_total_is_unknown_after_a_shell_or_if_a_process_is_left() {
    let Some(playio) = &without_proc() else { return };
    let stats = stats_of(&folder("[shell other]\n!exit\n[endshell 0]\n[exit]", IDLE), playio);
    assert_eq!((total(&stats), peak(&stats)), (None, None), "{stats}");

    let with_daemon = folder("", "setsid cat gate &");
    let stats = stats_of(&with_daemon, playio);
    with_daemon.open_gate();
    assert_eq!((total(&stats), peak(&stats)), (None, None), "{stats}");
}

#[test]
fn with_the_proc_of_another_pid_namespace_a_phase_is_not_too_low() {
    if has_namespaces() {
        let folder = folder("?ready\n[mark m]\n[exit]", &format!(". ./work; {IDLE}"));
        let stats = stats_of(&folder, &format!("{} playio", AS_PID_1.replace("--mount-proc", "")));
        assert!(matches!(phases(&stats)[..], [None | Some(1)]), "{stats}");
    }
}
