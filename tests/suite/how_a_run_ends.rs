//! playio(1), "HOW A RUN ENDS".

use std::time::{Duration, Instant};

use crate::common::Signal::*;
use crate::common::serving::{CTRL_C, serving, start, start_at_terminal};
use crate::common::slow_reader::{FLOOD, READERS, outlast_flood};
use crate::common::ways::{GROUPS, STREAMS, WAYS, with_options};
use crate::common::{
    Scratch, eventually, has_namespaces, in_parallel, playio, sh, state_of, wait_until_asleep,
};

/// It saves on TERM, which takes until the file `go` is there, and crashes on EOF.
const SERVER: &str = "exec 3<&0; (trap '' TERM; read x <&3; : >crashed) >/dev/null &
trap 'echo saving; until [ -e go ]; do sleep 0.01; done; [ -e crashed ] || echo saved; kill -9 $!; exit 3' TERM
echo up; while :; do sleep 0.01; done 2>/dev/null";

#[test]
fn after_term_the_input_stays_open_while_program_saves() {
    for options in ["-m", "-mt1", "-pm"] {
        let folder = Scratch::new();
        let mut live = folder.start(&[options, "sh", "-c", SERVER]);
        live.expect("up").signal(SIGTERM).expect("saving");
        folder.write("go", "");
        live.expect("saved").wait().exits(3);
    }
}

/// Survives TERM and INT, and exits at the end of its input.
const SURVIVOR: &str = "trap 'echo term; t=1' TERM; trap '' INT; echo up; until [ $t ]; do sleep 0.01; done; trap '' TERM; echo deaf; cat; echo ended";

#[test]
fn a_program_that_ignores_term_gets_eof_after_5_seconds() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-m", "-t", "4", "sh", "-c", SURVIVOR]);
    live.expect("up\n");
    let start = Instant::now();
    live.signal(SIGTERM).wait().prints("up\nterm\ndeaf\nended\n");
    assert!(start.elapsed() >= Duration::from_secs(5));
}

#[test]
fn a_further_signal_ends_the_hold_on_the_input() {
    for further in [SIGINT, SIGTERM] {
        let folder = Scratch::new();
        // The 5 seconds never pass on this clock, so only the further signal can end the hold.
        let mut live =
            folder.write("program", SURVIVOR).exec_on_stopped_clock("playio -m -t 4 sh program");
        live.expect("up\n").signal(SIGTERM).expect("deaf\n");
        // Any sooner, a TERM would count as the same request.
        folder.tick(300);
        live.signal(further).wait().prints("up\nterm\ndeaf\nended\n");
    }
}

/// A wrapper that dies of TERM, and leaves a worker that needs time to save, and one that is deaf.
const WRAPPER: &str = r#"$HOW sh -c 'trap "sleep 0.2; echo saved; exit" TERM; touch a; while :; do sleep 0.01; done' 2>/dev/null &
$HOW sh -c 'trap "" TERM; echo $$ >b; exec sleep 1000' &
until [ -e a ] && [ -s b ]; do sleep 0.01; done; echo up; wait"#;

#[test]
fn after_a_signal_what_program_leaves_gets_term_time_and_kill() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-m", "-t", "inf", "sh", "-c", WRAPPER]);
    live.expect("up\n").signal(SIGTERM).wait().dies_of(SIGTERM).stdout("up\nsaved\n");
    folder.assert_gone("b");
}

#[test]
fn as_process_1_that_is_every_process() {
    if has_namespaces() {
        let folder = Scratch::new();
        let mut live = folder.start_as_pid_1(&["-m", "env", "HOW=setsid", "sh", "-c", WRAPPER]);
        live.expect("up\n").signal(SIGTERM).wait().exits(143).stdout("up\nsaved\n");
    }
}

#[test]
fn with_no_signal_what_program_leaves_is_left_alone() {
    let folder = Scratch::new();
    let daemon = "(until [ -e go ]; do sleep 0.01; done; touch alive) >/dev/null 2>&1 &";
    folder.playio(&["-t", "inf", "sh", "-c", daemon], "").prints("");
    folder.write("go", "");
    eventually("it still runs", || folder.has("alive"));
}

/// Tells in the file `got` whether its input ends while it saves for half a second after TERM.
const WORKER: &str =
    "trap 'timeout 0.5 cat >/dev/null && echo eof >got || echo open >got; exit' TERM
: >ready; while :; do sleep 0.01; done 2>/dev/null";

#[test]
fn a_worker_keeps_its_input_while_it_saves() {
    in_parallel(["", "exec >&- 2>&-;"], |close| {
        let folder = Scratch::new();
        let program = format!("{close} exec 3<&0; sh worker <&3 & wait");
        let mut live = folder.write("worker", WORKER).start(&["-t", "inf", "sh", "-c", &program]);
        folder.wait_for("ready");
        live.signal(SIGTERM).wait().dies_of(SIGTERM);
        assert_eq!(folder.read("got"), "open\n");
    });
}

#[test]
fn after_a_failure_a_worker_that_ignores_term_gets_eof() {
    let folder = Scratch::new();
    let program = "trap '' TERM; exec 3<&0; (cat <&3; : >eof) &";
    folder.playio(&["-t", "0.3", "sh", "-c", program], "f never\n").fails(&["timed out"]);
    assert!(folder.has("eof"));
}

/// A shell with job control that outlives any signal, and waits for its foreground job.
const SHELL_WITH_A_JOB: &str = "set -m; trap : TERM INT HUP QUIT USR1; sh job; : >back; exit 7";

const JOB: &str = r#"for s in TERM INT HUP QUIT; do trap "echo $s >>got; e=1" $s; done
trap 'echo USR1 >>got' USR1; : >up; until [ $e ]; do sleep 0.1; done"#;

#[test]
fn the_foreground_job_of_program_s_terminal_gets_the_signal_that_ends_the_run() {
    in_parallel([SIGTERM, SIGINT, SIGHUP, SIGQUIT], |signal| {
        with_options(&[&["-p"], WAYS], |options| {
            let folder = serving(SHELL_WITH_A_JOB);
            let mut live = start(folder.write("job", JOB), options);
            live.signal(SIGUSR1).signal(signal).wait().does_not_pass();
            assert_eq!(folder.read("got").trim(), &signal.as_str()[3..]);
            assert!(folder.has("back"));
        });
    });
}

#[test]
fn one_ctrl_c_reaches_the_foreground_job_and_program_s_status_is_kept() {
    let folder = serving(SHELL_WITH_A_JOB);
    start_at_terminal(folder.write("job", JOB), "-pf s").send(CTRL_C).wait().exits(7);
    assert_eq!(folder.read("got"), "INT\n");
}

/// Notes a TERM. Without one, it ends when the file `go` is there.
const ORPHAN: &str = "trap '' HUP; trap 'echo term >end; exit' TERM; exec >/dev/null 2>&1
echo $$ >pid; : >up; until [ -e go ]; do sleep 0.05; done; echo go >end";

#[test]
fn program_gets_term_when_playio_s_group_is_killed_and_it_has_its_own() {
    with_options(&[&GROUPS[1..], WAYS], |options| {
        let folder = serving(ORPHAN);
        let mut live = folder.exec_as_job(&format!("playio {options} sh program"));
        folder.wait_for("up");
        live.signal_group(SIGKILL).wait().dies_of(SIGKILL);
        folder.assert_gone("pid");
        assert_eq!(folder.read("end"), "term\n");
    });
}

#[test]
fn in_a_plain_run_program_outlives_a_playio_that_is_killed() {
    let folder = serving(ORPHAN);
    start(&folder, "-f s").signal(SIGKILL).wait().dies_of(SIGKILL);
    folder.write("go", "").assert_gone("pid");
    assert_eq!(folder.read("end"), "go\n");
}

/// Its last line comes just after its exit, as through tee(1).
const LATE: &str = "trap '' HUP; (while kill -0 $$; do sleep 0.01; done 2>&-; echo fatal) & exit 3";

#[test]
fn a_line_that_comes_just_after_the_exit_is_mirrored_logged_and_recorded() {
    let reports = ["-m", "-i", "--log -", "--record -", "--tap -m", "--runs 2 -m", "-m -f s"];
    with_options(&[STREAMS, &reports], |options| {
        let folder = Scratch::new();
        folder.write("s", "").write("program", LATE);
        let command = format!("playio {options} -f s sh program");
        let ran = folder.exec_on_stopped_clock(&command).wait();
        assert!(ran.does_not_pass().out.contains("fatal"), "{}", ran.out);
    });
}

/// Leaves a daemon that holds the output open until the gate opens.
const LEAVES_A_DAEMON: &str = "trap '' HUP; cat gate & exit 0";

#[test]
fn the_wait_for_the_last_output_is_in_no_figure() {
    with_options(&[STREAMS, &["", "--runs 1"]], |options| {
        let folder = Scratch::new();
        folder.write("program", LEAVES_A_DAEMON).with_gate();
        let command = format!("playio {options} -f /dev/null --log l --stats j sh program");
        let mut live = folder.exec_on_stopped_clock(&command);
        eventually("PROGRAM exits", || folder.has("l") && folder.read("l").contains(r#""exit""#));
        assert!(live.is_running());
        folder.tick(400);
        folder.open_gate();
        live.wait().exits(0);
        let stats = &folder.json_lines("j")[0];
        let total = stats["results"][0]["mean"].as_f64().unwrap_or_default();
        assert!(stats["wall_s"] == 0.0 && total == 0.0, "{stats}");
    });
}

#[test]
fn output_that_nobody_will_see_is_not_waited_for() {
    with_options(&[STREAMS, &["", "--stats j", "--tap"]], |options| {
        let folder = Scratch::new();
        folder.write("program", LEAVES_A_DAEMON).with_gate();
        folder.exec_on_stopped_clock(&format!("playio {options} sh program")).finish().exits(0);
        folder.open_gate();
    });
}

#[test]
fn a_daemon_that_never_stops_writing_does_not_keep_the_mirror_going() {
    with_options(&[STREAMS, &["-m", "--log l"]], |options| {
        let program = "trap '' HUP; while echo more; do sleep 0.02; done & exit 3";
        sh(&format!("playio {options} sh -c \"{program}\"")).exits(3).says_nothing();
    });
}

#[test]
fn a_grandchild_that_holds_the_pipe_is_not_awaited() {
    for options in ["", "-m", "-p"] {
        // It outlives playio: it ends when the test opens the other end of the named pipe.
        let program = r#"trap "" HUP; cat gate & echo up; exit 4"#;
        let ran = sh(&format!(
            "mkfifo gate; echo f | playio {options} sh -c '{program}' >/dev/null; echo $?; : >gate"
        ));
        ran.prints("4\n");
    }
}

#[test]
fn program_has_its_own_group_only_where_playio_may_have_to_end_it() {
    let program =
        ["sh", "-c", "[ $(cut -d' ' -f5 /proc/$$/stat) = $$ ] && echo own || echo shared"];
    playio(&program, "f\no\n").prints("shared\n");
    playio(&[&["-t", "inf"], &program[..]].concat(), "f\no\n").prints("own\n");
}

#[test]
fn a_failure_ends_the_whole_group_even_if_it_resists() {
    let folder = Scratch::new();
    let program = "trap '' TERM; sleep 1000 & echo $$ $! >pids; touch up; wait";
    let mut live = folder.start(&["-t", "0.1", "sh", "-c", program]);
    eventually("PROGRAM is up", || folder.has("up"));
    live.send("f never\n").finish().fails(&["timed out"]);
    folder.assert_gone("pids");
}

#[test]
fn a_failure_gives_a_stopped_program_the_chance_to_clean_up() {
    let folder = Scratch::new();
    let mut live = folder.start(&[
        "-t",
        "0.1",
        "sh",
        "-c",
        "trap 'touch saved; exit' TERM; echo $$ >pid; touch up; kill -STOP $$",
    ]);
    eventually("PROGRAM has stopped", || {
        folder.has("up") && state_of(folder.read("pid").trim()) == Some('T')
    });
    live.send("f never\n").finish().fails(&["timed out"]);
    assert!(folder.has("saved"));
}

#[test]
fn a_failure_hangs_the_terminal_up() {
    let folder = Scratch::new();
    let mut live = folder.start(&[
        "-p",
        "-t",
        "0.1",
        "sh",
        "-c",
        "trap '' TERM; echo $$ >pid; touch up; exec sleep 1000",
    ]);
    crate::common::eventually("PROGRAM is up", || folder.has("up"));
    live.send("f never\n").finish().fails(&["timed out"]);
    folder.assert_gone("pid");
}

#[test]
fn a_slow_reader_uses_up_neither_the_grace_nor_the_time_before_kill() {
    with_options(&[READERS, &["", "--grace 1"]], |options| {
        let folder = Scratch::new();
        // After the grace, a second TERM would end the program.
        let program = format!(
            "trap 'asked=1' TERM; : >up; until [ $asked ]; do sleep 0.05; done 2>&-
            trap - TERM; {FLOOD}; : >saved"
        );
        folder.write("program", program).write("s", "f never\n").with_gate();
        let mut live =
            folder.exec_on_stopped_clock(&format!("playio -t 0.1 {options} -f s sh program"));
        folder.wait_for("up");
        wait_until_asleep(&live.pid());
        folder.tick(100);
        outlast_flood(&folder, &mut live, 5000);
        folder.open_gate();
        live.wait().fails(&["timed out"]).never_says("SIGKILL");
        assert!(folder.has("saved"));
    });
}

/// The reader is behind nearly all the time, so the clock of the timeouts hardly moves.
#[test]
fn a_child_that_writes_without_end_to_a_slow_reader_cannot_keep_the_run_from_ending() {
    let slow_reader = "while sleep 0.01; [ $(head -c 65536 | wc -c) != 0 ]; do :; done";
    let left_behind = "playio -m sh -c 'yes &' </dev/null";
    // The script's second line is too long, which fails the run.
    let ignores_term =
        "printf 'f y\\n%2000s' | playio -m --max-buffer 1K sh -c \"trap '' TERM; exec yes\"";
    in_parallel([(left_behind, "0\n"), (ignores_term, "1\n")], |(playio, status)| {
        let command = format!("{{ {{ {playio}; echo $? >&3; }} | {slow_reader}; }} 3>&1");
        sh(&command).stdout(status);
    });
}

#[test]
fn a_slow_reader_does_not_use_up_the_wait_for_the_last_output() {
    with_options(&[READERS], |options| {
        let folder = Scratch::new();
        let program = format!("(while kill -0 $$; do sleep 0.01; done 2>&-; {FLOOD}; echo last) &");
        folder.write("program", program).with_gate();
        let mut live =
            folder.exec_on_stopped_clock(&format!("playio {options} -f /dev/null sh program"));
        outlast_flood(&folder, &mut live, 1000);
        folder.open_gate();
        live.expect("last").wait().exits(0);
    });
}

#[test]
fn much_output_does_not_make_the_earlier_wait_for_a_slow_reader_count() {
    let folder = Scratch::new();
    let much = "head -c 5000000 /dev/zero";
    let program =
        format!("(while kill -0 $$; do sleep 0.01; done 2>&-; {FLOOD}; {much}; echo last) &");
    folder.write("program", program).with_gate();
    let mut live = folder.exec_on_stopped_clock("playio -m -f /dev/null sh program");
    outlast_flood(&folder, &mut live, 1000);
    folder.open_gate();
    assert!(live.wait().exits(0).out.ends_with("last\n"));
}
