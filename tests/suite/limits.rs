//! playio(1), "Limits".

use crate::common::slow_reader::{FLOOD, READERS, outlast_flood};
use crate::common::ways::{STREAMS, with_options};
use crate::common::{Scratch, eventually, in_parallel, playio};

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
fn a_program_that_has_closed_its_output_is_not_drained() {
    playio(&["sh", "-c", "cat; sleep 0.1; echo bye; exec >&- 2>&- sleep 1.3"], "").prints("");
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
fn a_slow_reader_of_the_mirror_or_of_a_report_uses_up_neither_a_timeout_nor_the_drain() {
    with_options(&[READERS, &["-t 2 -f s", "--drain 2 -f /dev/null"]], |options| {
        let folder = Scratch::new();
        let after_eof = if options.contains("--drain") { "cat;" } else { "" };
        folder.write("s", "f done\n").write("program", format!("{after_eof} {FLOOD}; echo done"));
        let mut live =
            folder.with_gate().exec_on_stopped_clock(&format!("playio {options} sh program"));
        outlast_flood(&folder, &mut live, 2500);
        folder.open_gate();
        live.expect("done").wait().exits(0).says_nothing();
    });
}
