//! A run that went wrong never looks right, also where two features meet.

use crate::common::Signal::SIGTERM;
use crate::common::{Scratch, in_parallel, lux, playio, sh};

/// It writes past the script's end, and again when more than a second has passed.
const SLOW_JOB: &str = "trap '' PIPE; sleep 0.1; echo a; sleep 1.3; echo b && touch whole; true";

#[test]
fn under_runs_a_job_that_goes_on_writing_is_not_cut_off() {
    let folder = Scratch::new();
    folder.playio(&["--runs", "1", "sh", "-c", SLOW_JOB], "").exits(0);
    assert!(folder.has("whole"));
}

#[test]
fn the_default_drain_says_that_it_has_closed_the_output_whatever_the_status() {
    let job = ["sh", "-c", "trap '' PIPE; while echo a 2>/dev/null; do sleep 0.05; done"];
    playio(&job, "").exits(0).says(&["its output is closed", "--drain"]);
    playio(&[&["--drain", "0.1"], &job[..]].concat(), "").prints("");
}

#[test]
fn a_judged_classic_script_needs_a_command_if_it_has_text() {
    let why = ["not one command", "--lux"];
    playio(&["--runs", "2", "wc", "-l"], "1\n2\n").fails(&why).stdout("");
    assert!(playio(&["--tap", "true"], "# a\nText\n").fails(&why).out.starts_with("not ok 1"));
    let folder = Scratch::new();
    folder.write("a.playio", "[spawn echo hi]\n?bye\n");
    assert!(folder.playio(&["-f", ".", "true"], "").fails(&why).out.starts_with("FAIL"));
    for script in ["", " # only\n\n \r\n", "Text\nf\n", "f\nText\n"] {
        playio(&["--tap", "true"], script).prints("ok 1 - <stdin>\n1..1\n");
    }
    playio(&["true"], "Text\n").prints("");
}

#[test]
fn a_crash_of_program_does_not_pass_for_status_1() {
    let dying = |signal: &str, script: &str| {
        lux(&["sh", "-c", &format!("ulimit -c 0; kill -{signal} $$")], script)
    };
    let crashes = [("ILL", 4), ("TRAP", 5), ("ABRT", 6), ("BUS", 7), ("FPE", 8), ("SEGV", 11)];
    for (signal, number) in crashes.into_iter().chain([("SYS", 31)]) {
        let status = format!("status {}", 128 + number);
        dying(signal, "[endshell 1]\n[exit 0]").fails(&[signal, &status, "expected 1"]);
    }
    dying("SEGV", "[endshell .*]\n[print $0]").fails(&["SIGSEGV"]).stdout("139\n");
    dying("TERM", "[endshell 1]\n[exit 0]").prints("");
    let sleeper = ["sh", "-c", "ulimit -c 0; echo up; exec sleep 1000"];
    lux(&sleeper, "?up\n[kill SEGV]\n[endshell 1]\n[exit 0]").prints("");
    lux(&[], "[shell a]\n!ulimit -c 0; exec sh -c 'kill -SEGV $$$$'\n[endshell 1]").prints("");
}

#[test]
fn a_wait_that_meets_the_end_of_output_says_how_the_child_ended() {
    for wait in ["?ready", "[screen ready]", "[select]\n[case ready]\n[endselect]"] {
        lux(&["-p", "sh", "-c", "exit 78"], wait).fails(&["\n  program exited with status 78"]);
    }
    lux(&["sh", "-c", "kill -9 $$"], "?ready").fails(&["program was killed by signal 9"]);
    lux(&[], "[shell a]\n!exit 5\n?ready").fails(&["\n  a exited with status 5"]);
    let alive = lux(&["sh", "-c", "exec >&- 2>&- sleep 1000"], "?ready");
    assert!(alive.fails(&["end of output"]).err.ends_with("no unread output of program\n"));
}

#[test]
fn the_cleanup_s_spawn_runs_to_its_end_although_program_has_failed() {
    let cleanup = "[cleanup]\n[spawn sh -c \"cat; touch cleaned\"]\n";
    let starts = [
        ("[spawn sh -c \"exit 3\"]\n", "exited with status 3"),
        ("[spawn nowhere]\n", "cannot start nowhere"),
        ("[spawn sleep 1000]\n[timeout 0.1]\n", "waiting for sleep to exit"),
        ("[spawn true]\n[cleanup]\n[spawn false]\n", "false, exited with status 1"),
    ];
    in_parallel(starts, |(start, why)| {
        let folder = Scratch::new();
        let rest = if start.contains("[cleanup]") { &cleanup[10..] } else { cleanup };
        folder.lux(&[], format!("{start}{rest}")).fails(&[why]);
        assert!(folder.has("cleaned"), "{start}");
    });
}

#[test]
fn the_cleanup_s_spawn_does_not_hide_a_program_that_never_ran() {
    lux(&[], "[spawn nowhere]\n[exit 0]\n[cleanup]\n[spawn true]").exits(127);
    lux(&[], "[spawn nowhere]\n[endshell 127]\n[exit 0]\n[cleanup]\n[spawn true]").exits(0);
}

#[test]
fn a_script_that_a_signal_cuts_short_is_not_ok() {
    let folder = Scratch::new();
    folder.write("s", "?up\n[print waiting]\n?never");
    let server = "trap 'exit 0' TERM; echo up; sleep 1000 & wait";
    let mut live = folder.start(&["--tap", "-t", "1000", "-xf", "s", "sh", "-c", server]);
    let ran = live.expect("waiting").signal(SIGTERM).wait();
    ran.dies_of(SIGTERM).stdout("# waiting\nnot ok 1 - s\n# exit status 143\n1..1\n");
}

#[test]
fn an_unstable_script_is_excused_for_program_s_end() {
    let ends = [
        ("exit 3", "exited with status 3"),
        ("kill -9 $$", "killed by signal 9"),
        ("exec sleep 1000", "timed out"),
    ];
    for (program, why) in ends {
        let timeout = if why == "timed out" { "0.1" } else { "100" };
        let ran = lux(&["--tap", "-t", timeout, "sh", "-c", program], "[config unstable=PATH]");
        assert!(ran.exits(0).says(&[why, "unstable"]).out.starts_with("not ok 1 - t.lux # TODO"));
    }
}

#[test]
fn a_fail_pattern_on_unread_output_beats_every_other_end() {
    // A wait for the screen consumes nothing.
    let failing = "[shell b]\n-BAD\n!echo B''AD\n[screen (?m)^BAD]\n";
    let scripts = [
        format!(
            "[loop]\n[shell a]\n@stop\n!echo st''op\n[screen stop]\n{failing}[exit 0]\n[endloop]"
        ),
        format!("[shell a]\n+good\n!echo go''od\n[screen good]\n{failing}[exit 0]"),
        format!("[shell a]\n{failing}[shell a]\n+good\n!echo go''od\n?never"),
        format!("[cleanup]\n[shell a]\n{failing}[shell a]\n+good\n!echo go''od\n?never"),
    ];
    in_parallel(scripts, |script| _ = lux(&[], script).fails(&["-BAD", "matched 'BAD'"]));
    lux(&["echo", "good then BAD"], "-BAD\n+good\n?then").fails(&["matched 'BAD'"]);
}

#[test]
fn a_timeout_with_no_child_means_the_same_however_late_the_next_line_arrives() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x"]);
    live.send("[timeout 5]\no read\n").expect("read\n").send("[spawn echo hi]\n?hi\no\n");
    live.finish().prints("read\nhi\n");
    let unused = "[timeout 5]\n[print on]\n";
    lux(&[], unused).fails(&["t.lux:1: this line needs a child"]).stdout("");
    playio(&["-x"], unused).fails(&["<stdin>:1: this line needs a child"]);
}

#[test]
fn tap_is_utf_8_and_has_no_line_end_within_a_line() {
    let output = r"caf\351\vok 2\fok 3\034ok 4\302\205ok 5\342\200\250ok 6\342\200\251ok 7\n";
    let ran = lux(&["--tap", "-m", "printf", output], "[endshell 0]");
    let comments = "# caf\u{fffd}\n# ok 2\n# ok 3\n# ok 4\n# ok 5\n# ok 6\n# ok 7\n";
    assert_eq!(ran.bytes, format!("{comments}ok 1 - t.lux\n1..1\n").as_bytes());
    let folder = Scratch::new();
    folder
        .write("a\u{2028}b.lux", "")
        .playio(&["--tap", "-f", "a\u{2028}b.lux"], "")
        .prints("ok 1 - a\\\\u{2028}b.lux\n1..1\n");
}

#[test]
fn a_message_starts_a_line_after_a_mirrored_prompt() {
    let playio = "echo '?never' | playio -mx printf 'Name:'";
    assert!(sh(&format!("{playio} 2>&1")).exits(1).out.starts_with("Name:\nplayio: "));
    assert!(sh(playio).exits(1).stdout("Name:").err.starts_with("playio: "));
    let whole_line = sh("echo '?never' | playio -mx echo Name: 2>&1");
    assert!(whole_line.out.starts_with("Name:\nplayio: "));
    let folder = Scratch::new();
    folder.write("piped", format!("{playio} 2>&3 | cat"));
    let ran = folder.exec_on_terminal("sh piped 3>&1").wait();
    assert!(ran.out.contains("\r\nplayio: "), "{}", ran.out);
}

#[test]
fn a_reader_that_goes_away_before_a_further_spawn_ends_the_script_quietly() {
    let folder = Scratch::new();
    folder.write("s", "[spawn sh -c \"cat; exec yes\"]\n[spawn touch late]\n");
    folder.sh("(playio -mxf s; echo $? >status) | head -n 1").prints("y\n");
    assert!(folder.read("status") == "0\n" && !folder.has("late"));
}

#[test]
fn a_fail_pattern_shows_the_output_to_the_end_of_its_line() {
    let ran = lux(&["printf", r"one\ntwo BAD, and more\nthree\n"], "-BAD\n?three");
    assert!(ran.fails(&[]).err.ends_with("  | one\n  | two BAD, and more\n"), "{}", ran.err);
}

#[test]
fn the_wait_for_an_exit_drops_the_lines_that_the_patterns_have_passed() {
    let script = "-BAD\n[endshell 0]\nf\no";
    let first: u32 = lux(&["seq", "200000"], script).exits(0).out.trim().parse().unwrap();
    assert!(first > 100_000, "{first}");
    // With no line end, there is nothing to keep at the limit either.
    lux(&["--max-buffer", "1K", "head", "-c", "3000000", "/dev/zero"], "[endshell 0]").prints("");
}

#[test]
fn only_a_shell_s_output_ends_in_a_notice_of_its_death() {
    lux(&["sh", "-c", "kill -9 $$"], "?terminated\n[exit 0]").fails(&["end of output"]);
}
