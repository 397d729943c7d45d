//! How a run of the extended language ends, and what playio says of that.

use crate::common::Signal::{self, *};
use crate::common::ways::{JUDGED, STREAMS, WAYS, status_under, with_options};
use crate::common::{AS_PID_1, Clock, Ran, Scratch, has_namespaces, in_parallel, lux};

/// Exits with 0 at the end of its input, whatever signal has come.
const OBLIGING: &str = "trap '' INT QUIT; echo up; cat >/dev/null";

/// Signals playio once it has come to rest in the lines that follow `?up`.
fn stop(rest_of_script: &str, seconds: f64, signal: Signal) -> Ran {
    let folder = Scratch::new();
    folder.write("s", format!("?up\no\n{rest_of_script}"));
    let mut live = folder.start(&["-t", "inf", "-xf", "s", "sh", "-c", OBLIGING]);
    live.expect("up").settle().let_pass(seconds).signal(signal).wait()
}

#[test]
fn a_script_that_int_cuts_short_is_no_success_however_well_it_cleans_up() {
    let rests = [
        "?never",
        "[quiet 1000]",
        "[endshell 0]",
        "[select]\n[case never]\n[else]\n[endselect]",
        "[sleep inf]\n!more",
        "[loop]\n[sleep inf]\n[endloop]",
        "[loop i 1 2]\n[sleep inf]\n[endloop]",
        "[macro rest]\n[sleep inf]\n[endmacro]\n[invoke rest]\n!more",
        "[shell other]\n?never",
    ];
    in_parallel(rests, |rest| {
        stop(rest, 0.0, SIGINT).dies_of(SIGINT);
        let cleanup = "[cleanup]\n[shell program]\n[close]\n[endshell 0]\n[print cleaned]";
        stop(&format!("{rest}\n{cleanup}"), 0.0, SIGINT).dies_of(SIGINT).stdout("up\ncleaned\n");
    });
}

#[test]
fn int_cuts_nothing_short_in_a_last_pause_a_hand_over_or_the_cleanup_or_if_exit_decides() {
    let rests = [
        "[sleep inf]",
        "p 1000\n\n# Ctrl-C stops the server.",
        "[sleep inf]\n[cleanup]\n[sleep 0]",
        "[interact]",
        "[interact]\n!more",
        "?never\n[cleanup]\n[exit 0]",
    ];
    in_parallel(rests, |rest| assert_eq!(stop(rest, 0.0, SIGINT).code, Some(0), "{rest}"));
    stop("?never\n[cleanup]\n[exit 9]", 0.0, SIGINT).exits(9);
}

#[test]
fn int_cuts_nothing_short_while_playio_waits_for_the_script_s_next_line() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x", "sh", "-c", OBLIGING]);
    live.send("?up\no\n").expect("up").settle().signal(SIGINT).wait().prints("up\n");
}

#[test]
fn a_signal_that_interrupts_any_long_wait_has_playio_say_what_was_awaited() {
    let told: [(_, &[_]); 8] = [
        ("?never", &["s:3:", "?never"]),
        ("f never", &["s:3:", "f never"]),
        ("?+one\n?two", &["?one", "?two"]),
        ("[select]\n[case never]\n[else]\n[endselect]", &["s:3:", "never"]),
        ("[endshell 0]", &["s:3:", "to exit"]),
        ("[shell other]\n!echo un''read\n?never", &["s:5:", "?never", "other", "unread"]),
        ("[mirror on]\n[mirror off]\n?never", &["s:5:", "?never"]),
        ("?never\n[cleanup]\n[progress cleaned]", &["s:3:", "?never", "cleaned"]),
    ];
    let untold: [(_, &[_]); 3] =
        [("[mirror on]\n?never", &[]), ("[sleep inf]", &[]), ("[interact]", &[])];
    in_parallel(told.into_iter().chain(untold), |(rest, words)| {
        let ran = stop(rest, 2.2, SIGINT);
        if words.is_empty() {
            ran.says_nothing();
        } else {
            ran.says(words).says_once("interrupted");
        }
    });
}

/// Prints back the secret that it has read.
const TELLTALE: &str = "read word; echo \"bad password $word\"";

#[test]
fn a_secret_is_hidden_in_the_last_output_of_an_interrupted_wait_and_of_a_failed_program() {
    let ends = [("?never", "cat"), ("", "exec sleep 1000"), ("", "exit 4")];
    in_parallel(ends, |(wait, end)| {
        let folder = Scratch::new();
        folder.write("s", format!("[secret sesame]\n{wait}"));
        let program = format!("{TELLTALE}; : >up; {end}");
        let mut live = folder.start(&["--tap", "--log=l", "-xf", "s", "sh", "-c", &program]);
        folder.wait_for("up");
        if end != "exit 4" {
            live.settle().let_pass(2.2).signal(SIGINT);
        }
        let ran = live.wait();
        ran.says(&["bad password ***"]);
        assert!(![ran.err, ran.out, folder.read("l")].concat().contains("sesame"));
    });
}

#[test]
fn a_further_ctrl_c_terminates_program_after_the_cleanup_has_run() {
    with_options(&[STREAMS, WAYS], |options| {
        let folder = Scratch::new();
        folder.write("s", "[spawn sh program]\n[sleep inf]\n[cleanup]\n[progress cleaned]\n");
        folder.write("program", "trap '' INT; echo $$ >pid; : >up; cat; : >eof; exec sleep 1000");
        let mut live = folder.exec_on_terminal(&format!("setsid -c playio -x {options}"));
        folder.wait_for("up");
        live.send("\x03");
        folder.wait_for("eof");
        live.send("\x03").wait().dies_of(SIGINT).says(&["cleaned", "terminat"]);
        folder.assert_gone("pid");
    });
}

#[test]
fn a_spawned_program_gets_term_when_playio_is_killed() {
    with_options(&[STREAMS], |options| {
        let folder = Scratch::new();
        let program = "trap '' HUP; trap ': >term; exit' TERM; : >up; while :; do sleep 0.05; done";
        folder
            .write("s", "[spawn true]\n[spawn sh program]\n[sleep inf]")
            .write("program", program);
        let mut live = folder.exec(&format!("playio {options} -xf s"));
        folder.wait_for("up");
        live.signal(SIGKILL).wait();
        folder.wait_for("term");
    });
}

const FAILING: &str = "[spawn sh -c \"echo disk is$$0 >&2; exit 4\" \" full\"]\n";

fn run(options: &str, script: &str) -> Ran {
    Scratch::new().write("s", script).sh(&format!("playio -x {options}"))
}

#[test]
fn a_program_that_fails_unseen_has_its_status_and_last_lines_shown() {
    with_options(&[STREAMS, &["-f s", "<s"]], |options| {
        for rest in ["", "[sleep 0.1]", "[cleanup]\n[print cleaned]", "[mirror on]\n[mirror off]"] {
            run(options, &format!("{FAILING}{rest}"))
                .exits(4)
                .says(&["status 4"])
                .says_once("| disk is full");
        }
    });
    with_options(&[STREAMS, JUDGED], |options| {
        run(options, FAILING).exits(status_under(options, 4)).says(&["status 4", "disk is full"]);
    });
    lux(&[], format!("{FAILING}[spawn true]")).fails(&["t.lux:2:", "status 4", "disk is full"]);
    if has_namespaces() {
        let folder = Scratch::new();
        folder
            .write("s", FAILING)
            .sh(&format!("{AS_PID_1} playio -xf s"))
            .exits(4)
            .says(&["disk is full"]);
    }
}

#[test]
fn a_failure_that_was_mirrored_handed_over_or_taken_or_does_not_count_is_not_shown() {
    with_options(&[STREAMS, &["-f s"]], |options| {
        run(&format!("-m {options}"), FAILING).exits(4).says_nothing();
        run(&format!("-i {options}"), FAILING).exits(4).says_nothing();
        run(options, &format!("[mirror on]\n{FAILING}")).exits(4).says_nothing();
        run(options, &format!("{FAILING}[interact]")).exits(4).says_nothing();
        run(options, &format!("{FAILING}[endshell 4]")).exits(4).says_nothing();
        run(options, &format!("{FAILING}?full\n[exit 0]")).prints("");
        run(options, &format!("{FAILING}+full\n?never")).prints("");
    });
}

#[test]
fn the_status_with_which_a_shell_answers_a_signal_is_no_failure_to_show() {
    for (status, is_shown) in [(143, false), (4, true)] {
        let folder = Scratch::new();
        let program =
            format!("trap 'echo bye; exit {status}' TERM; : >up; while :; do sleep 0.05; done");
        let mut live = folder.write("s", "[sleep inf]").start(&["-xf", "s", "sh", "-c", &program]);
        folder.wait_for("up");
        assert_eq!(live.signal(SIGTERM).wait().exits(status).err.contains("bye"), is_shown);
    }
}

#[test]
fn a_second_spawn_says_that_it_waits_for_a_server_that_ignores_eof() {
    with_options(&[STREAMS, &["-f s", "--tap -f s", "--runs 1 -f s", "-mf s"]], |options| {
        let folder = Scratch::new();
        folder.write("s", "[spawn cat gate]\n[spawn touch second]\n").with_gate();
        let mut live = folder.exec(&format!("playio -x {options}"));
        live.expect_message("to exit");
        assert!(!folder.has("second"));
        folder.open_gate();
        live.wait().exits(0).says(&["s:2:", "cat"]).says_once("to exit");
        assert!(folder.has("second"));
    });
}

#[test]
fn a_second_spawn_waits_in_silence_for_a_program_that_exits_soon() {
    let script = "[spawn sh -c \"cat; printf %1900s >>ticks; echo bye; sleep 0.1\"]\n[spawn true]";
    Scratch::new().on_clock(Clock::Stopped, &["-x"], script).prints("");
}

#[test]
fn the_hint_for_a_stopped_program_comes_before_the_timeout() {
    let folder = Scratch::new();
    folder.write("s", "[spawn sh -c \"read word </dev/tty\"]\n[timeout inf]\n?never\n");
    let mut live = folder.exec_on_terminal("setsid -c playio -xf s");
    live.expect_message("--pty").send("\x03").wait().dies_of(SIGINT);
}

#[test]
fn a_failure_at_the_script_s_end_names_no_line_past_it() {
    with_options(&[&["-f s", "<s", "--tap -f s"]], |options| {
        for end in ["", "\n"] {
            let script = format!("[spawn printf \"POST failed\"]\n-failed\n?POST{end}");
            run(options, &script).fails(&["failed"]).never_says(":4");
        }
    });
}

#[test]
fn the_cleanup_s_last_program_is_not_called_the_program_before() {
    let ran = lux(&[], format!("[fail x]\n[cleanup]\n{FAILING}"));
    ran.fails(&["status 4", "disk is full"]).never_says("program before");
}

#[test]
fn no_hint_tells_how_to_send_to_a_program_that_has_exited() {
    let script = "[spawn echo passphrase:]\n??passphrase:\n[endshell 0]\n[secret sesame]";
    lux(&["--echo", "-p"], script).never_says("with !");
}

/// Asks for a password and then for a code, both with echo off.
const LOGIN: &str = "trap '' INT; stty -echo; printf Password:; read p; printf Code:; read c";

#[test]
fn a_secret_is_not_blamed_after_a_second_spawn_or_a_signal() {
    let answer = "[spawn sh login]\n??Password:\n[secret sesame]\n??Code:\n";
    let folder = Scratch::new();
    folder.write("login", LOGIN).write("s", format!("{answer}[spawn true]\n"));
    folder.sh("playio --echo -pxf s").never_says("script has ended").never_says("may be wrong");

    folder.write("s", format!("{answer}o\n[sleep inf]\n!123456\n"));
    let ran = folder.exec("playio --echo -pxf s").expect("Code:").signal(SIGINT).wait();
    ran.does_not_pass().never_says("may be wrong");
}

#[test]
fn a_mirror_that_is_switched_on_after_the_reader_has_gone_ends_the_script() {
    in_parallel(["[mirror on]\n[sleep inf]", "[interact]\n[sleep inf]"], |rest| {
        with_options(&[STREAMS], |options| {
            let folder = Scratch::new();
            folder.write("s", format!("?go\n[print lost]\n!on\n?got\n{rest}\n")).with_gate();
            folder.write("program", "cat gate; echo go; read x; echo got; exec yes");
            let mut live = folder.exec(&format!("playio {options} -xf s sh program"));
            live.stop_reading();
            folder.open_gate();
            live.wait().exits(0).says_nothing();
        });
    });
}

#[test]
fn a_reader_that_goes_away_ends_the_run_although_the_mirror_is_off_by_its_end() {
    let scripts =
        ["[interact]", "[interact never]", "[mirror on]\n[sleep inf]\n[cleanup]\n[mirror off]"];
    in_parallel(scripts, |script| {
        with_options(&[STREAMS], |options| {
            let folder = Scratch::new();
            let mut live = folder.write("s", script).exec(&format!("playio {options} -xf s yes"));
            live.expect("y").stop_reading().wait().exits(0).says_nothing();
        });
    });
}

#[test]
fn neither_a_reader_that_has_gone_nor_a_failed_print_cuts_the_cleanup_short() {
    let cleanup = "[cleanup]\n[mirror on]\n[print cleaning]\n[spawn sh save]\n[endshell 0]\n\
                   [print saved]\n[shell other]\n!seq 3\n?3\n[spawn touch cleaned]\n";
    // The reader leaves before the first line, or while the cleanup waits at the gate.
    let mains = ["[print begun]\n[spawn yes]\n[sleep inf]\n", "[fail]\n", ""];
    in_parallel(mains, |main| {
        with_options(&[STREAMS, &["-m", "-m --tap", "-m >/dev/full"]], |options| {
            let folder = Scratch::new();
            folder.write("s", format!("{main}{cleanup}")).with_gate();
            folder.write("save", "cat gate; seq 50000 && : >saved");
            let mut live = folder.exec(&format!("playio {options} -xf s"));
            live.stop_reading();
            folder.open_gate();
            let ran = live.wait();
            assert!(folder.has("saved") && folder.has("cleaned"), "{main}: {}", ran.err);
            if options.contains("full") {
                ran.exits(1).says_once("cannot write");
            }
        });
    });
}

#[test]
fn a_judged_script_that_the_reader_cuts_short_does_not_pass_by_exit_0_or_as_unstable() {
    let scripts = ["?never\n[cleanup]\n[exit 0]\n", "[config unstable=PATH]\n?never\n"];
    in_parallel(scripts, |script| {
        with_options(&[JUDGED], |options| {
            let folder = Scratch::new();
            let mut live = folder.write("s", script).exec(&format!("playio -mx {options} yes"));
            live.expect("y").stop_reading().wait().exits(1);
        });
    });
}

#[test]
fn a_mirror_that_is_turned_on_after_the_last_output_has_not_shown_that_output() {
    lux(&["sh", "-c", "echo why; exit 3"], "?why\\R\n[mirror on]\n").exits(3).says(&["why"]);
}

#[test]
fn after_the_reader_has_gone_the_cleanup_s_exit_still_terminates_the_program() {
    let folder = Scratch::new();
    folder.write("s", "[sleep inf]\n[cleanup]\n[exit 0]\n").with_gate();
    let mut live = folder.exec("playio -mxf s sh -c 'cat gate; echo lost; exec sleep 1000'");
    live.stop_reading();
    folder.open_gate();
    live.wait().exits(0);
}

#[test]
fn a_program_acts_on_the_cleanup_s_last_command_although_the_reader_has_gone() {
    with_options(&[STREAMS], |options| {
        let folder = Scratch::new();
        folder.write("s", "[sleep inf]\n[cleanup]\n[shell program]\n!save\n").with_gate();
        folder.write(
            "program",
            "cat gate; echo lost; read a; sleep 0.2; echo saving; echo $a >saved",
        );
        let mut live = folder.exec(&format!("playio {options} -mxf s sh program"));
        live.stop_reading();
        folder.open_gate();
        live.wait().exits(0);
        assert_eq!(folder.read("saved"), "save\n");
    });
}

#[test]
fn the_last_lines_do_not_show_a_captured_value_that_is_to_become_a_secret() {
    let script =
        "[spawn sh -c \"echo $$PW; exit 3\"]\n?(?<token>\\S+)\\R\n[spawn cat]\n[secret $token]\n";
    let folder = Scratch::new();
    folder
        .write("s", script)
        .sh("PW=hunter2 playio -xf s")
        .fails(&["status 3"])
        .never_says("hunter2");
}

#[test]
fn a_recording_that_cannot_be_written_starts_nothing_not_even_the_cleanup() {
    lux(&["--record", "/dev/full"], "[cleanup]\n[print cleaned]\n")
        .fails(&["/dev/full"])
        .stdout("");
}

#[test]
fn the_case_timeout_ends_a_judged_run_while_an_f_meets_the_end_of_output() {
    let script = "[config case_timeout=300]\nf nope\n[sleep inf]\n";
    lux(&["--tap", "sh", "-c", "exec sleep 1000 >&- 2>&-"], script).fails(&["case_timeout"]);
}

#[test]
fn the_case_timeout_runs_again_when_the_reader_of_the_mirror_has_caught_up() {
    let folder = Scratch::new();
    folder.write("s", "[config case_timeout=1000]\n[sleep 0.3]\n[loop]\n[global a=1]\n[endloop]\n");
    let mut live = folder.exec("playio -mxf s sh -c 'seq 200000; cat'");
    live.let_pass(0.6).wait().fails(&["case_timeout"]);
}

#[test]
fn a_signal_that_also_kills_the_program_is_no_failure_of_a_long_endshell() {
    let folder = Scratch::new();
    folder.write("s", "[timeout 100]\n[endshell 0]\n").with_gate();
    // playio learns of the signal and of the death in one step.
    folder.write("program", "cat gate; kill -STOP $PPID; kill $PPID; (while kill -0 $$ && ! grep -q ') Z' /proc/$$/stat; do :; done; kill -CONT $PPID) & kill $$");
    let mut live = folder.exec("playio -xf s sh program");
    live.settle().let_pass(2.2);
    folder.open_gate();
    live.wait().dies_of(SIGTERM);
}
