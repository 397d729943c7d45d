//! Starting PROGRAM, what it inherits, the end of the script, time-outs and limits.

use crate::common::{Scratch, assert_never_wakes, eventually, in_parallel, playio, sh, state_of};

#[test]
fn a_program_that_cannot_start_gives_127_after_the_script() {
    playio(&["./absent"], "w x\nf\no\no ran\n")
        .exits(127)
        .stdout("ran\n")
        .says(&["playio: cannot start ./absent: No such file"]);
    playio(&["/"], "").exits(127).says(&["Permission denied"]);
    playio(&["-p", ""], "w x\nf\n").exits(127);
}

#[test]
fn a_script_with_no_interpreter_line_runs_under_sh() {
    sh(r"echo 'echo $#' >job; chmod +x job; printf 'f\no\n' | playio ./job $(seq 20000)")
        .prints("20000\n");
}

#[test]
fn death_by_signal_gives_1_and_names_it() {
    playio(&["sh", "-c", "kill -KILL $$"], "f\n").fails(&["sh was killed by signal 9 (SIGKILL)"]);
}

#[test]
fn a_farewell_does_not_kill_program() {
    playio(&["sh", "-c", "cat; sleep 1.2; echo bye; exit 3"], "").exits(3);
}

#[test]
fn output_from_before_the_end_does_not_start_the_drain() {
    let folder = Scratch::new();
    let mut live = folder.start(&[
        "--drain",
        "1",
        "sh",
        "-c",
        "echo hello; touch up; cat; sleep 1.5; echo bye; exit 3",
    ]);
    eventually("PROGRAM has greeted", || folder.has("up"));
    live.finish().exits(3);
}

#[test]
fn an_endless_writer_is_cut_off_by_drain() {
    playio(&["yes"], "f\no\n").fails(&["SIGPIPE", "--drain 1s"]).stdout("y\n");
    playio(&["--drain", "0", "sh", "-c", "cat; echo bye"], "").fails(&["--drain 0s"]);
    playio(&["-p", "--drain", "10ms", "yes"], "").fails(&["--drain"]);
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
fn program_inherits_what_it_would_without_playio() {
    let probe = "sh -c 'ls /proc/self/fd; exec grep -e SigBlk -e SigIgn /proc/self/status'";
    let setup = "trap '' HUP USR1; exec 7</dev/null;";
    let direct = sh(&format!("{setup} {probe}"));
    assert!(direct.out.contains("7\n"));
    sh(&format!("{setup} playio -m --stats s --log l -f /dev/null {probe}")).prints(&direct.out);
    sh(&format!("{setup} trap '' PIPE; playio -m {probe}")).prints(&direct.out);
}

#[test]
fn the_standard_streams_stay_blocking() {
    let flags = "grep flags /proc/$PPID/fdinfo/0 /proc/$PPID/fdinfo/1 | cut -f2";
    let ran = playio(&["sh", "-c", &format!("read go; {flags}")], "o x\np 0\nw\nf\no\nf\no\n");
    let flags: Vec<_> = ran
        .out
        .lines()
        .skip(1)
        .map(|flags| i32::from_str_radix(flags, 8).unwrap() & libc::O_NONBLOCK)
        .collect();
    assert_eq!(flags, [0, 0]);
}

#[test]
fn closed_standard_streams_are_harmless() {
    sh("playio sh -c 'cat; exit 3' <&- >&- 2>&-; echo $?").prints("3\n");
    sh(r"printf 'w a\nf\no\n' | playio --log l cat 2>&-").prints("a\n");
}

#[test]
fn program_has_its_own_group_only_where_playio_may_have_to_end_it() {
    let program =
        ["sh", "-c", "[ $(cut -d' ' -f5 /proc/$$/stat) = $$ ] && echo own || echo shared"];
    playio(&program, "f\no\n").prints("shared\n");
    playio(&[&["-t", "inf"], &program[..]].concat(), "f\no\n").prints("own\n");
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
fn steady_output_does_not_extend_a_time_out() {
    playio(&["-t", "0.3", "yes"], "f never\n").fails(&["timed out"]);
    playio(&["-t", "0.3", "--drain", "inf", "yes"], "").fails(&["waiting for yes to exit"]);
}

#[test]
fn a_pause_is_not_a_wait() {
    let folder = Scratch::new();
    folder.playio(&["-t", "0.1", "cat"], "p 0.3\no on\nf\n").fails(&["<stdin>:3: "]).stdout("on\n");
}

#[test]
fn a_blocked_send_times_out_at_its_own_line() {
    let script = format!("w a\nw b\nw {}\nw c\n", "x".repeat(2_000_000));
    playio(&["-t", "0.2", "sleep", "1000"], script)
        .fails(&["<stdin>:3: timed out", "to read what was sent"]);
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
fn max_buffer_limits_a_line_exactly() {
    let line = |length: usize| format!("seq 1000; printf '%0{length}d\\nend\\n' 0");
    playio(&["--max-buffer", "100", "sh", "-c", &line(100)], "f end\no\n").prints("end\n");
    playio(&["--max-buffer", "100", "sh", "-c", &line(101)], "f end\no\n")
        .fails(&["<stdin>:1: ", "--max-buffer (100 bytes)"]);
    playio(&["--max-buffer", "1M", "cat", "/dev/zero"], "f\n").fails(&["--max-buffer (1M)"]);
    playio(&["--max-buffer", "1K", "cat"], format!("o a\nw {}\n", "x".repeat(2000)))
        .fails(&["<stdin>:2: ", "--max-buffer"])
        .stdout("a\n");
}

#[test]
fn a_child_past_max_buffer_is_held_back_and_loses_nothing() {
    let expected: String = (1..=30_000).map(|n| format!("{n}\n")).collect();
    playio(
        &["--max-buffer", "1K", "seq", "30000"],
        "p 0.1\n".to_owned() + &"f\no\n".repeat(30_000),
    )
    .prints(&expected);
}

#[test]
fn a_send_that_max_buffer_would_deadlock_fails() {
    playio(&["--max-buffer", "1K", "cat"], "w 123456789\n".repeat(200_000))
        .fails(&["cannot send", "--max-buffer (1K)"]);
}

#[test]
fn mirror_shows_all_output_unchanged() {
    playio(&["-m", "sh", "-c", r"printf 'a\033[1m\r\n'; cat; sleep 1.1; printf b"], "")
        .prints("a\x1b[1m\r\nb");
    sh("playio -m seq 500000 | cksum").prints(&sh("seq 500000 | cksum").out);
}

#[test]
fn mirror_ends_quietly_when_its_reader_goes() {
    sh("(playio -m yes; echo $? >status) | head -n 1; cat status").prints("y\n0\n");
    sh("echo 'f never' | playio -pm yes | head -c 1").prints("y");
}

#[test]
fn an_idle_playio_does_not_wake() {
    in_parallel([&["cat"][..], &["-p", "cat"], &["-p", "true"], &["true"]], |arguments| {
        let folder = Scratch::new();
        let mut live = folder.start(arguments);
        assert_never_wakes(&live.send("w a\nf\no up\n").expect("up\n").pid());
        live.finish().exits(0);
    });
}

#[test]
fn a_program_that_has_closed_its_output_is_not_drained() {
    playio(&["sh", "-c", "cat; sleep 0.1; echo bye; exec >&- 2>&- sleep 1.3"], "").prints("");
}

#[test]
fn a_reader_that_goes_away_after_the_script_leaves_program_its_status() {
    let program = "trap '' PIPE; cat; while echo a; do :; done 2>&-; exit 7";
    sh(&format!("(playio -mf /dev/null sh -c \"{program}\"; echo $? >&2) | head -n 1"))
        .stdout("a\n")
        .says(&["7"]);
}
