//! playio(1), "DIAGNOSTICS".

use crate::common::Signal::{self, SIGHUP, SIGINT, SIGKILL, SIGTERM};
use crate::common::ways::{STREAMS, STRICT, WAYS, status_under, with_options};
use crate::common::{AS_PID_1, Ran, Scratch, eventually, has_namespaces, in_parallel, playio};

/// A signal has playio tell of a wait that has lasted more than two seconds.
const LONG: f64 = 2.2;

fn run(options: &str, script: &str, program: &str) -> Ran {
    let folder = Scratch::new();
    folder.write("s", script).write("program", program).sh(&format!("playio {options} sh program"))
}

/// Signals playio when it has waited long for a PROGRAM that asks a question.
fn interrupt(playio: &str, script: &str, signal: Signal) -> Ran {
    let folder = Scratch::new();
    folder.write("s", script).write("program", "printf 'Continue? '; : >up; exec sleep 1000");
    let mut live = folder.exec(&format!("{playio} sh program"));
    folder.wait_for("up");
    if playio.starts_with(AS_PID_1) {
        live = live.signalling_its_child();
    }
    live.settle().let_pass(LONG).signal(signal).wait()
}

#[test]
fn a_signal_that_interrupts_a_long_wait_has_playio_say_what_was_awaited() {
    let flood = format!("w {}\n", "x".repeat(999)).repeat(2000);
    let waits: [(_, _, &[_]); 4] = [
        ("o begun\nf ready\n", SIGTERM, &["s:2:", "SIGTERM", "f ready", "Continue?"]),
        ("f ready\n", SIGINT, &["s:1:", "SIGINT", "f ready", "Continue?"]),
        ("", SIGHUP, &["SIGHUP", "to exit"]),
        (&flood, SIGTERM, &["s:", "SIGTERM", "Continue?"]),
    ];
    in_parallel(waits, |(script, signal, words)| {
        with_options(&[&["playio"], STREAMS, WAYS], |playio| {
            let ran = interrupt(playio, script, signal);
            ran.dies_of(signal).says(words).says_once("interrupted");
        });
    });
}

#[test]
fn an_interruption_is_told_by_process_1_and_not_of_a_pause_or_of_output_that_is_shown() {
    let silent = [
        ("playio -mf s", "f ready\n"),
        ("playio -pmf s", "f ready\n"),
        ("playio -mf s", ""),
        ("playio -if s", ""),
        ("playio -pif s", ""),
        ("playio -f s", "p 1000\n"),
        ("playio", ""),
    ];
    let process_1 = format!("{AS_PID_1} playio -f s");
    let told = has_namespaces().then_some((process_1.as_str(), "f ready\n"));
    in_parallel(silent.into_iter().chain(told), |(playio, script)| {
        let ran = interrupt(playio, script, SIGTERM);
        if playio == process_1 {
            ran.exits(143).says(&["s:1:", "f ready", "Continue?"]);
        } else {
            ran.dies_of(SIGTERM).says_nothing();
        }
    });
}

#[test]
fn a_signal_that_interrupts_a_short_wait_needs_no_words() {
    in_parallel(["f ready\n", ""], |script| {
        let folder = Scratch::new();
        let command = "playio -f s sh -c ': >up; exec sleep 1000'";
        let mut live = folder.write("s", script).exec_on_stopped_clock(command);
        folder.wait_for("up");
        live.settle();
        folder.tick(1900);
        live.signal(SIGTERM).wait().dies_of(SIGTERM).says_nothing();
    });
}

const FAILING: &str = "seq 100000; echo 'disk is full' >&2; exit 4";

#[test]
fn a_strict_run_shows_the_status_and_the_last_lines_of_a_program_that_fails_unseen() {
    with_options(&[STREAMS, STRICT], |options| {
        let ran = run(options, "f\n", FAILING);
        ran.exits(status_under(options, 4)).says(&["status 4", "100000", "disk is full"]);
        ran.does_not_pass().never_says("99900");
        run(options, "", "echo last words; kill -9 $$").fails(&["signal 9", "last words"]);
        run(options, "", "echo last words").exits(0).never_says("last words");
    });
}

#[test]
fn the_last_lines_are_shown_even_if_they_come_just_after_the_exit_or_after_a_huge_line() {
    let late = "trap '' HUP; (while kill -0 $$; do sleep 0.01; done 2>&-; echo too late) & exit 4";
    let huge = "head -c 300000 /dev/zero | tr '\\0' x; printf 'disk is full'; exit 4";
    with_options(&[STREAMS, &["--tap -f s"]], |options| {
        let folder = Scratch::new();
        folder.write("s", "").write("program", late);
        let mut live = folder.exec_on_stopped_clock(&format!("playio {options} sh program"));
        live.wait().exits(4).says(&["too late"]);
        let ran = run(&format!("--max-buffer 64K {options}"), "", huge);
        assert!(ran.exits(4).says(&["disk is full"]).err.len() < 10_000);
    });
}

#[test]
fn a_failure_that_was_mirrored_is_not_shown_again() {
    with_options(&[&["-m"], STREAMS, STRICT], |options| {
        let ran = run(options, "", "echo 'disk is full'; exit 4");
        assert!(ran.does_not_pass().never_says("disk is full").out.contains("disk is full"));
    });
}

#[test]
fn a_plain_run_adds_nothing_to_program_s_failure() {
    let plain = ["", "-t 100", "-p", "--stats j", "--log l"];
    with_options(&[&plain, &["-f s", "<s"]], |options| {
        run(options, "f\no\n", FAILING).exits(4).stdout("1\n").says_nothing();
        let killed = run(options, "", "echo last words; kill -9 $$");
        killed.exits(1).says_once("signal 9").never_says("last words");
    });
}

#[test]
fn a_program_that_is_stopped_for_using_the_terminal_gets_its_hint_at_once() {
    let uses = ["read word </dev/tty", "stty -echo </dev/tty"];
    let scripts = ["f never\n", "p 1000\n", ""];
    in_parallel(uses.iter().flat_map(|it| scripts.map(|script| (it, script))), |(it, script)| {
        with_options(&[WAYS], |options| {
            let folder = Scratch::new();
            let command = format!("setsid -c playio -t inf {options} sh -c '{it}'");
            let mut live = folder.write("s", script).exec_on_terminal(&command);
            live.expect_message("--pty").signal(SIGKILL);
        });
    });
}

#[test]
fn a_program_that_is_stopped_for_another_reason_gets_no_hint() {
    with_options(&[&["-t inf", "-p"]], |options| {
        let folder = Scratch::new();
        let mut live =
            folder.exec(&format!("playio {options} sh -c 'echo $$ >pid; kill -STOP $$'"));
        folder.wait_for("pid");
        live.settle();
        folder.sh("kill -CONT $(cat pid)").prints("");
        live.finish().prints("");
    });
}

#[test]
fn a_program_that_is_killed_while_the_script_is_idle_is_told_of_at_once_and_once() {
    with_options(&[STREAMS, &["", "-m", "--tap"]], |options| {
        let folder = Scratch::new();
        let program = "ulimit -c 0; cat gate; kill -SEGV $$";
        let mut live = folder.with_gate().exec(&format!("playio {options} sh -c '{program}'"));
        live.send("o before\n").expect("before");
        folder.open_gate();
        live.expect_message("SIGSEGV").send("o after\n").expect("after");
        live.finish().exits(1).says_once("SIGSEGV");
    });
}

#[test]
fn a_program_that_is_killed_during_a_line_is_told_of_when_the_script_turns_idle() {
    let folder = Scratch::new();
    let mut live = folder.start(&["sh", "-c", "read line; kill -9 $$"]);
    live.send("w go\nf\n").expect_message("SIGKILL").finish().exits(1).says_once("SIGKILL");
}

#[test]
fn a_program_that_exits_while_the_script_is_idle_is_no_news() {
    let folder = Scratch::new();
    let mut live = folder.start(&["sh", "-c", "echo bye; exit 3"]);
    live.send("f\no\n").expect("bye").settle().finish().exits(3).says_nothing();
}

#[test]
fn a_program_that_dies_of_the_user_s_ctrl_c_is_no_news() {
    with_options(&[&["", "-t inf", "-p"]], |options| {
        let folder = Scratch::new();
        let mut live = folder.exec_on_terminal(&format!("setsid -c playio {options} sleep 1000"));
        live.send("o u\n").expect("o u").expect("u\r\n").settle().send("\x03");
        live.wait().dies_of(SIGINT).says_nothing();
    });
}

#[test]
fn a_program_that_fails_before_its_f_has_its_last_lines_shown_once() {
    let ran = playio(&["--tap", "sh", "-c", "echo boom; exit 3"], "f ready\n");
    ran.exits(3).says_once("boom").says_once("status 3");
}

#[test]
fn a_time_out_shows_the_place_the_wait_and_the_output() {
    let program = r"seq 20; printf '\033[1m\377\n'; touch up; cat";
    let folder = Scratch::new();
    let mut live = folder.start(&["-t", "0.2", "sh", "-c", program]);
    eventually("PROGRAM has written", || folder.has("up"));
    let lines: String = (12..=20).map(|n| format!("  | {n}\n")).collect();
    let ran = live.send("o first\nf never\no not reached\n").finish();
    let head = "playio: <stdin>:2: timed out after 0.2s waiting for f never\n  unread output of program (last 10 lines):\n";
    assert_eq!(ran.exits(1).stdout("first\n").err, format!("{head}{lines}  | \\e[1m\\xff\n"));
}

#[test]
fn a_wait_for_the_exit_that_times_out_or_is_interrupted_names_exit_and_the_option_for_it() {
    let hint = ["hint: a server may ignore EOF", "-x", "[exit]"];
    with_options(&[STREAMS, WAYS], |options| {
        run(&format!("-t 0.05 {options}"), "", "exec sleep 1000").fails(&hint);
        interrupt(&format!("playio {options}"), "", SIGTERM).dies_of(SIGTERM).says(&hint);
    });
}

/// Lets three seconds pass in each of two runs, while PROGRAM stays after the script.
fn stay(options: &str, script: &str) -> Ran {
    let folder = Scratch::new();
    let program = "echo ready; echo >>count; : >up$(wc -l <count); cat gate";
    folder.write("s", script).write("program", program).with_gate();
    let mut live = folder.exec_on_stopped_clock(&format!("playio {options} sh program"));
    for run in ["up1", "up2"] {
        folder.wait_for(run);
        live.settle();
        folder.tick(3000);
        live.signal(Signal::SIGCONT).settle();
        folder.open_gate();
    }
    live.wait()
}

#[test]
fn runs_say_once_that_they_wait_for_a_program_that_stays_after_the_last_mark() {
    with_options(&[&["--runs 2 -f s", "--runs 1 --warmup 1 -f s"]], |options| {
        let ran = stay(options, "f ready\nt start\n");
        ran.exits(0).says_once("playio is waiting").says(&["sh to exit", "-x", "[exit]"]);
    });
}

#[test]
fn runs_say_that_of_a_program_on_a_terminal_too() {
    let folder = Scratch::new();
    folder.write("s", "f ready\nt start\n").with_gate();
    let mut live = folder.exec("playio -p --runs 1 -f s sh -c 'echo ready; cat gate'");
    live.expect_message("playio is waiting");
    folder.open_gate();
    live.wait().exits(0).says_once("[exit]");
}

#[test]
fn a_suite_and_a_script_that_does_not_end_with_a_mark_wait_in_silence() {
    let cases = [
        ("-f s -f s --stats j", "f ready\nt start\n"),
        ("--runs 2 -f s", ""),
        ("--runs 2 -f s", "t start\nf ready\n"),
        ("--runs 2 -f s", "f ready\nt start\nw quit\n"),
    ];
    in_parallel(cases, |(options, script)| {
        stay(options, script).exits(0).says_nothing();
    });
}
