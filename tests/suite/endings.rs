//! A run can always be ended, and no signal of a supervisor cuts a program's save short.

use std::os::unix::fs::symlink;
use std::time::{Duration, Instant};

use crate::common::Signal::{self, *};
use crate::common::ways::{GROUPS, STREAMS, WAYS, with_options};
use crate::common::{
    AS_PID_1, Live, PLAYIO, Ran, Scratch, child_of, eventually, has_namespaces, in_parallel,
    state_of,
};

const CTRL_C: &str = "\x03";
/// The same signal within a quarter of a second counts once, so a further one comes this late.
const PAST_A_REPEAT: f64 = 0.3;

/// A folder with a script that waits for ever, and a `program` that makes the file `up`.
fn serving(program: &str) -> Scratch {
    let folder = Scratch::new();
    folder.write("s", "f never\n").write("program", program).with_gate();
    folder
}

fn start(folder: &Scratch, options: &str) -> Live {
    let live = folder.exec(&format!("playio {options} sh program"));
    folder.wait_for("up");
    live
}

fn start_at_terminal(folder: &Scratch, options: &str) -> Live {
    let live = folder.exec_on_terminal(&format!("setsid -c playio {options} sh program"));
    folder.wait_for("up");
    live
}

fn start_as_process_1(folder: &Scratch, options: &str) -> Live {
    let live = folder.exec_on_terminal(&format!("{AS_PID_1} -c playio {options} sh program"));
    folder.wait_for("up");
    live.signalling_its_child()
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

/// Takes no notice of INT or of EOF. The file `eof` shows that playio has acted on a signal.
const DEAF: &str = "trap '' INT; echo $$ >pid; : >up; cat; : >eof; exec sleep 1000";

fn press_ctrl_c_twice(folder: &Scratch, live: &mut Live) {
    live.send(CTRL_C);
    folder.wait_for("eof");
    live.send(CTRL_C);
}

#[test]
fn a_further_ctrl_c_terminates_program_and_playio_says_so() {
    with_options(&[GROUPS, WAYS], |options| {
        let folder = serving(DEAF);
        let mut live = start_at_terminal(&folder, options);
        press_ctrl_c_twice(&folder, &mut live);
        live.wait().dies_of(SIGINT).says_once("terminat");
        folder.assert_gone("pid");
    });
}

#[test]
fn a_further_ctrl_c_also_ends_process_1() {
    if has_namespaces() {
        with_options(&[STREAMS, WAYS], |options| {
            let folder = serving(DEAF);
            let mut live = start_as_process_1(&folder, options);
            press_ctrl_c_twice(&folder, &mut live);
            live.wait().exits(130);
        });
    }
}

#[test]
fn a_further_ctrl_c_is_no_success_and_ends_a_program_that_only_kill_can_end() {
    let answers = ["trap 'exit 0' TERM HUP", "trap '' TERM HUP"];
    in_parallel(answers, |answer| {
        with_options(&[STREAMS], |options| {
            let program = DEAF.replace("exec sleep 1000", "while :; do sleep 0.1; done");
            let folder = serving(&format!("{answer}; {program}"));
            let mut live = start_at_terminal(folder.write("s", ""), &format!("{options} -f s"));
            live.settle().send(CTRL_C).settle().send(CTRL_C).wait().dies_of(SIGINT);
            folder.assert_gone("pid");
        });
    });
}

#[test]
fn ctrl_c_after_a_supervisor_s_signal_is_a_further_one() {
    in_parallel([SIGTERM, SIGHUP], |signal| {
        let name = &signal.as_str()[3..];
        with_options(&[GROUPS], |options| {
            let folder = serving(&format!(
                "trap '' INT; trap 'trap - {name}; : >asked' {name}; : >up; while :; do sleep 0.1; done"
            ));
            let mut live = start_at_terminal(&folder, &format!("{options} -f s"));
            live.signal(signal);
            folder.wait_for("asked");
            live.send(CTRL_C).wait().does_not_pass().says(&["terminat"]);
        });
    });
}

/// Starts to save at the first signal, and needs until the gate opens. Its helper notes a signal
/// to the whole group, by which playio would terminate it.
const SAVER: &str = r#"trap 'asked=1' TERM HUP INT; : >up; until [ $asked ]; do sleep 0.1; done
trap : TERM HUP INT; sh -c ': >saving; cat gate' && : >saved; exit 3"#;

#[test]
fn no_number_of_signals_from_a_supervisor_cuts_a_save_short() {
    let orders = [[SIGTERM, SIGTERM, SIGHUP, SIGINT], [SIGINT, SIGINT, SIGHUP, SIGHUP]];
    let mut starts: Vec<fn(&Scratch, &str) -> Live> = vec![start_at_terminal];
    if has_namespaces() {
        starts.push(start_as_process_1);
    }
    let cases = starts.into_iter().flat_map(|start| orders.map(|order| (start, order)));
    in_parallel(cases, |(start, [first, further @ ..])| {
        with_options(&[GROUPS, WAYS], |options| {
            let folder = serving(SAVER);
            let mut live = start(&folder, options);
            live.signal(first);
            folder.wait_for("saving");
            for signal in further {
                live.let_pass(PAST_A_REPEAT).signal(signal);
            }
            // A PROGRAM in playio's group would be terminated alone, and show that only at KILL.
            assert!(live.let_pass(5.5).is_running());
            folder.open_gate();
            live.wait().does_not_pass().never_says("terminat");
            assert!(folder.has("saved"));
        });
    });
}

/// Reads keys as a pager does, and takes no notice of Ctrl-D or of a signal.
const PAGER: &str = "trap '' TERM HUP INT; stty raw -echo; echo $$ >pid; : >up; exec cat >keys";

#[test]
fn after_a_signal_a_program_that_only_waits_for_keys_is_terminated() {
    // After TERM it first has five seconds to save.
    in_parallel([(SIGINT, 2), (SIGHUP, 2), (SIGTERM, 7)], |(signal, seconds)| {
        with_options(&[&["-p"], WAYS], |options| {
            let folder = serving(PAGER);
            let mut live = start(&folder, options);
            let signalled = Instant::now();
            live.signal(signal).wait().dies_of(signal).says_once("terminat");
            assert!(signalled.elapsed() > Duration::from_secs(seconds));
            folder.assert_gone("pid");
        });
    });
}

#[test]
fn a_program_that_may_be_saving_is_not_taken_for_a_pager() {
    let saves = [
        "stty raw; : >up; cat gate",
        "stty raw; : >up; head -c 1 >key; cat gate",
        // It reads each EOF, but a terminal in canonical mode has no keys.
        ": >up; cat gate & while kill -0 $!; do read line; sleep 0.2; done",
    ];
    in_parallel(saves, |save| {
        let folder = serving(&format!("trap '' INT; {save}; exit 3"));
        let mut live = start(&folder, "-pf s");
        assert!(live.signal(SIGINT).let_pass(4.5).is_running(), "{save}");
        folder.open_gate();
        live.wait().exits(3);
    });
}

#[test]
fn a_pager_is_left_alone_if_no_signal_has_come_and_by_process_1() {
    in_parallel([false, true], |is_process_1| {
        let folder = serving(PAGER);
        let mut live = if !is_process_1 {
            start(&folder, "-pf /dev/null")
        } else if has_namespaces() {
            let mut live = start_as_process_1(&folder, "-pf s");
            live.signal(SIGINT);
            live
        } else {
            return;
        };
        assert!(live.let_pass(4.5).is_running() && folder.read("keys").contains('\x04'));
        folder.sh(&format!("kill -KILL {}", child_of(&live.pid()))).prints("");
        live.wait().says(&["killed by signal 9"]);
    });
}

/// Exits with 0 at the end of its input, whatever signal has come.
const OBLIGING: &str =
    "trap '' INT QUIT HUP; trap 'exit 0' TERM; exec 3<&0; cat <&3 >/dev/null & echo up; wait";

/// Starts a script whose first lines print `up`, and signals playio once that has come to rest.
fn stop(options: &str, rest_of_script: &str, signal: Signal) -> Ran {
    let folder = serving(OBLIGING);
    folder.write("s", format!("f up\no\n{rest_of_script}"));
    let mut live = folder.exec(&format!("playio {options} sh program"));
    live.expect("up").settle().signal(signal).wait()
}

#[test]
fn a_script_that_int_or_quit_cuts_short_is_no_success() {
    in_parallel(["f never\n", "f\n", "p 1000\nw more\n", "p 1000\np 1000\n"], |rest| {
        with_options(&[STREAMS, &["-f s", "<s"]], |options| {
            stop(options, rest, SIGINT).dies_of(SIGINT);
            stop(options, rest, SIGQUIT).dies_of(SIGQUIT);
        });
    });
}

#[test]
fn after_term_or_hup_program_s_success_is_playio_s() {
    in_parallel([SIGTERM, SIGHUP], |signal| {
        with_options(&[STREAMS, &["-f s"]], |options| {
            _ = stop(options, "f never\n", signal).exits(0)
        });
    });
}

#[test]
fn int_cuts_nothing_short_in_a_last_pause_or_a_hand_over() {
    let cases = [
        ("-f s", "p 1000\n"),
        ("-f s", "p 1000"),
        ("-f s", "p 1000\n\n# Ctrl-C stops the server.\n"),
        ("-pf s", "p 1000\n"),
        ("-if s", ""),
        ("-pif s", ""),
    ];
    in_parallel(cases, |(options, rest)| _ = stop(options, rest, SIGINT).prints("up\n"));
}

#[test]
fn int_cuts_nothing_short_while_playio_waits_for_the_script_s_next_line() {
    in_parallel(["", "p 1000\n"], |rest| {
        let folder = serving(OBLIGING);
        let mut live = folder.exec("playio sh program");
        live.send(format!("f up\no\n{rest}")).expect("up").settle();
        live.signal(SIGINT).wait().prints("up\n");
    });
}

#[test]
fn int_cuts_nothing_short_once_the_script_has_ended() {
    let folder = serving("trap 'exit 0' INT; cat; : >up; while :; do sleep 0.1; done");
    start(&folder, "-f /dev/null").signal(SIGINT).wait().exits(0);
}

#[test]
fn after_int_program_s_failure_is_kept_and_the_stats_have_playio_s_status() {
    for (status, of_playio) in [(4, 4), (0, 130)] {
        let folder = serving(&format!("trap '' INT; : >up; cat; exit {status}"));
        let ran = start(&folder, "--stats j -f s").signal(SIGINT).wait();
        assert_eq!(ran.code.or(ran.signal.map(|number| 128 + number)), Some(of_playio));
        assert_eq!(folder.json_lines("j")[0]["status"], of_playio);
    }
}

#[test]
fn as_process_1_program_s_success_after_int_is_playio_s() {
    if has_namespaces() {
        let folder = serving("trap '' INT; : >up; cat");
        start_as_process_1(&folder, "-f s").signal(SIGINT).wait().exits(0);
    }
}

#[test]
fn a_batch_passes_a_signal_from_the_terminal_on_once() {
    in_parallel([CTRL_C, "\x1c"], |key| {
        with_options(&[GROUPS, &WAYS[1..]], |options| {
            let folder = serving(
                "trap 'echo signal >>got' INT QUIT; cat gate & : >up; until wait; do :; done",
            );
            let mut live = start_at_terminal(&folder, options);
            // The batch acts late, so that the run could not take a copy for the same request.
            let batch = live.settle().signal(SIGSTOP).pid();
            eventually("the batch has stopped", || state_of(&batch) == Some('T'));
            live.send(key);
            folder.wait_for("got");
            live.let_pass(PAST_A_REPEAT).signal(SIGCONT).settle();
            folder.open_gate();
            live.wait().does_not_pass();
            assert_eq!(folder.read("got"), "signal\n");
        });
    });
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

#[test]
fn ctrl_z_stops_playio_also_while_program_starts() {
    with_options(&[GROUPS], |options| {
        let folder = Scratch::new();
        // The search of this PATH holds the child back before its exec.
        symlink("./".repeat(2000) + "none", folder.path().join("l")).unwrap();
        let path = "l:".repeat(5000);
        let mut live =
            folder.exec_as_job(&format!("env PATH={path}$PATH '{PLAYIO}' {options} cat"));
        let pid = live.pid();
        child_of(&pid);
        live.signal_group(SIGTSTP);
        eventually("playio stops", || state_of(&pid) == Some('T'));
        live.signal_group(SIGCONT).send("w on\nf\no\n").finish().prints("on\n");
    });
}

#[test]
fn in_process_group_1_a_suspension_signals_no_other_process() {
    if !has_namespaces() {
        return;
    }
    // To kill(2), group 1 is every process. An entrypoint that does not exec playio puts it there.
    let entry = "setsid sh other & until [ -e ready ]; do sleep 0.01; done
        playio -pif /dev/null sh program; echo status $?; read end";
    let other = "trap ': >tstp' TSTP; : >ready; sleep 1000 & until wait; do :; done";
    in_parallel([("kill -STOP $$", ""), (":", "\x1a")], |(command, key)| {
        let folder = serving(&format!("echo up; read a; {command}; echo on; read b; exit 3"));
        folder.write("entry", entry).write("other", other);
        let mut live = folder.exec_on_terminal(&format!("{AS_PID_1} -c sh entry"));
        live.expect("up").send("\r").expect("on").send(key).settle();
        live.send("\r").expect("status 3").settle();
        assert!(!folder.has("tstp"));
    });
}
