//! Input and output at the end of a run, and readers that are slow or go away.

use std::fs::File;
use std::io::Read;

use crate::common::Signal::*;
use crate::common::ways::{JUDGED, STREAMS, with_options};
use crate::common::{AS_PID_1, Ran, Scratch, eventually, has_namespaces, in_parallel, playio, sh};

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
fn a_hand_over_ends_if_the_reader_of_stdout_has_gone_before_it() {
    in_parallel(["yes", "cat"], |then| {
        with_options(&[STREAMS], |options| {
            let folder = Scratch::new();
            folder.write("s", "f go\no lost\nw on\nf got\n").with_gate();
            folder.write("program", format!("cat gate; echo go; read x; echo got; exec {then}"));
            let mut live = folder.exec(&format!("playio {options} -if s sh program"));
            live.stop_reading();
            folder.open_gate();
            live.wait().exits(0).says_nothing();
        });
    });
}

#[test]
fn a_judged_run_that_the_mirror_s_reader_cuts_short_does_not_pass() {
    in_parallel(["f never\n", "p 1000\n", ""], |script| {
        with_options(&[STREAMS, JUDGED], |options| {
            let folder = Scratch::new();
            let mut live = folder.write("s", script).exec(&format!("playio -m {options} yes"));
            live.expect("y").stop_reading().wait().fails(&["standard output"]);
        });
    });
}

#[test]
fn a_plain_run_without_a_mirror_goes_on_when_the_reader_of_stdout_has_gone() {
    let folder = Scratch::new();
    let mut live = folder.start(&["sh", "-c", "read a; echo ok; read b; echo $a $b >got; exit 3"]);
    live.stop_reading().send("o lost\nw one\nf\no\nw two\n").finish().exits(3).says_nothing();
    assert_eq!(folder.read("got"), "one two\n");
}

#[test]
fn after_a_signal_a_report_that_is_still_being_read_is_written_whole() {
    with_options(&[&["--log - >gate", "--log gate"]], |options| {
        let folder = Scratch::new();
        let program = "trap 'sleep 0.05; exit 0' TERM; seq 15000; : >up; sleep 1000 & wait";
        folder.write("program", program).with_gate();
        let command = format!("playio {options} --drain inf -f /dev/null sh program");
        let mut live = folder.exec_as_job(&command);
        let mut reader = File::open(folder.path().join("gate")).unwrap();
        folder.wait_for("up");
        live.settle().signal_group(SIGTERM);
        let mut log = String::new();
        while reader.by_ref().take(8192).read_to_string(&mut log).unwrap() > 0 {
            live.let_pass(0.15);
        }
        live.wait().exits(0);
        let last = log.lines().last().unwrap();
        assert!(last.contains(r#""event":"exit""#) && log.ends_with("}\n"), "{last}");
    });
}

#[test]
fn time_that_a_slow_reader_of_the_mirror_takes_counts_for_no_timeout() {
    in_parallel(["f done\n", "", "f never\n"], |script| {
        // On a terminal playio keeps checking whether EOF is due, so it would never settle.
        let streams = if script.is_empty() { &[""] } else { STREAMS };
        with_options(&[streams, &["-f s", "--tap -f s", "--runs 1 -f s"]], |options| {
            let folder = Scratch::new();
            let program = "yes $(printf %0999d 0) | head -n 1000; echo done; cat";
            folder.write("s", script).write("program", program);
            let mut live =
                folder.exec_on_stopped_clock(&format!("playio -m -t 2 {options} sh program"));
            live.expect("0").settle();
            folder.tick(2500);
            live.expect("done");
            if script.contains("never") {
                eventually("the timeout ends the run", || {
                    folder.tick(100);
                    !live.is_running()
                });
                live.wait().fails(&["timed out"]);
            } else {
                live.wait().exits(0);
            }
        });
    });
}

#[test]
fn lines_of_a_log_on_stdout_and_prints_do_not_break_into_each_other() {
    let print = format!("print {}", "x".repeat(70));
    let folder = Scratch::new();
    folder.write("s", format!("o {print}\nt\n").repeat(1500));
    // The reader starts when the pipe is full, and makes room in small pieces.
    let mut live = folder.with_gate().exec("playio --log - -f s cat | (cat gate; dd bs=512)");
    live.settle();
    folder.open_gate();
    let ran = live.finish();
    let (prints, events): (Vec<_>, Vec<_>) = ran.out.lines().partition(|line| *line == print);
    let is_time = |line: &str| line.parse::<u64>().is_ok();
    for event in events.into_iter().filter(|line| !is_time(line)) {
        assert!(serde_json::from_str::<serde_json::Value>(event).is_ok(), "{event}");
    }
    assert_eq!(prints.len(), 1500);
}

#[test]
fn in_raw_mode_eof_is_the_terminal_s_character_or_ctrl_d_if_that_is_disabled() {
    for (character, byte) in [("undef", "04"), ("^X", "18")] {
        let folder = Scratch::new();
        let program = format!("stty raw eof {character}; echo go; head -c 1 | od -An -tx1 >got");
        folder.playio(&["-p", "sh", "-c", &program], "f go\n").prints("");
        assert_eq!(folder.read("got").trim(), byte);
    }
}

/// Sends a line that is longer than a terminal's limit, to a PROGRAM that prints its length.
fn send_long_line(modes: &str) -> Ran {
    let script = format!("f go\nw {}\nf\no\n", "x".repeat(10_000));
    playio(&["-p", "sh", "-c", &format!("{modes}; head -n 1 | wc -c")], script)
}

#[test]
fn a_long_line_arrives_whole_if_program_leaves_raw_mode_before_it_reads() {
    in_parallel(["0", "0.3", "1.3"], |time| {
        send_long_line(&format!("stty -icanon; echo go; sleep {time}; stty icanon"))
            .prints("10001\n");
    });
}

#[test]
fn with_no_eof_character_a_long_line_arrives_whole_or_fails() {
    let ran = send_long_line("stty eof undef; echo go");
    if ran.code == Some(0) {
        ran.prints("10001\n");
    } else {
        ran.fails(&["<stdin>:2:"]).stdout("");
    }
}

#[test]
fn text_that_was_typed_at_a_line_editor_is_no_eof_for_a_hand_over() {
    in_parallel([("one\r", "two\r"), ("on", "e\rtwo\r")], |(ahead, later)| {
        let folder = Scratch::new();
        let shell =
            "stty raw; echo editing; cat gate; stty -raw; exec playio -pif /dev/null sh program";
        folder.write("shell", shell).with_gate();
        folder.write("program", "echo up; read a; read b; echo \"<$a $b>\"");
        let mut live = folder.exec_on_terminal("setsid -c sh shell");
        live.expect("editing").send(ahead).expect("on");
        folder.open_gate();
        live.expect("up").settle().send(later).expect("<one two>").wait().exits(0);
    });
}

#[test]
fn a_read_error_in_a_hand_over_is_a_failure_and_no_eof() {
    with_options(&[STREAMS, &["<.", "0>written"]], |options| {
        let folder = Scratch::new();
        folder.sh(&format!("playio {options} -if /dev/null cat")).fails(&["cannot read"]);
    });
}

#[test]
fn the_null_device_is_eof_even_if_nohup_has_opened_it_for_writing() {
    with_options(&[STREAMS], |options| {
        sh(&format!("playio {options} -if /dev/null cat 0>/dev/null")).prints("");
    });
}

#[test]
fn as_process_1_a_terminal_that_program_has_taken_does_not_pass_for_eof() {
    if has_namespaces() {
        let folder = Scratch::new();
        // A shell with job control makes itself the foreground, so playio's next read fails.
        folder.write("program", "read go; exec sh -mc 'echo taken; read line'");
        let mut live =
            folder.exec_on_terminal(&format!("{AS_PID_1} -c playio -if /dev/null sh program"));
        live.send("go\n").expect("taken").send("more\n").wait().fails(&["cannot read"]);
    }
}

#[test]
fn runs_read_a_script_from_a_pipe_that_does_not_block() {
    let folder = Scratch::new();
    let command = "dd iflag=nonblock count=0 2>/dev/null; exec playio --runs 2 true";
    let mut live = folder.spawn(&["sh", "-c", command]);
    let ran = live.send("t first\n").settle().send("t second\n").finish();
    assert!(ran.exits(0).out.contains("\nsecond "), "{}", ran.out);
}

#[test]
fn a_slow_reader_of_a_report_does_not_keep_a_signal_from_the_program() {
    with_options(&[&["--log gate", "--log - >gate", "--record - -m >gate 2>&1"]], |options| {
        let folder = Scratch::new();
        let program =
            "trap ': >saved; exit 0' TERM; seq 100000 & : >up; while :; do sleep 0.1; done";
        folder.write("s", "f never\n").write("program", program).with_gate();
        let mut live = folder.exec(&format!("playio {options} -f s sh program"));
        let mut reader = File::open(folder.path().join("gate")).unwrap();
        folder.wait_for("up");
        live.settle().signal(SIGTERM);
        // The reader stays alive, but never frees enough of the pipe for a write.
        for _ in 0..2000 {
            if folder.has("saved") {
                break;
            }
            reader.read_exact(&mut [0]).unwrap();
            live.let_pass(0.01);
        }
        assert!(folder.has("saved"));
        let mut rest = String::new();
        reader.read_to_string(&mut rest).unwrap();
        live.wait().exits(0);
    });
}

#[test]
fn a_long_line_for_a_child_in_raw_mode_that_reads_later_does_not_hold_the_script_up() {
    let folder = Scratch::new();
    let line = "x".repeat(10_000);
    folder.write("s", format!("f up\nw {line}\nt sent\nf\no\n")).with_gate();
    folder.write("program", "stty -icanon; echo up; cat gate; stty icanon; head -n 1 | wc -c");
    let mut live = folder.exec("playio -pf s sh program");
    live.expect("sent");
    folder.open_gate();
    assert!(live.wait().exits(0).out.ends_with("\n10001\n"));
}
