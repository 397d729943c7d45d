//! playio(1), "Limits".

use crate::common::{Scratch, lux, playio};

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
fn a_long_search_keeps_within_max_buffer() {
    let program = ["--max-buffer", "4K", "sh", "-c", "seq 200000; echo begin; seq 500; echo end 7"];
    for regex in [
        r"^end (\d)",
        r"(?s)begin.*end (\d)",
        r"(?s).*end (\d)",
        r"[d-f]\w+\h+(\d)\R",
        r"499\R.*\R.* (\d)",
    ] {
        lux(&program, format!("[timeout inf]\n-^x.*y\n?{regex}\n[print $1]\n")).prints("7\n");
    }
    lux(&program, "[timeout inf]\n?(?s)\\A1\\n.*end\n").fails(&["end of output"]);
    lux(&["--max-buffer", "4K", "cat", "/dev/zero"], "?a.*b\n")
        .fails(&["t.lux:1: ", "--max-buffer (4K)"]);
}

#[test]
fn a_slow_reader_of_standard_error_uses_up_no_timeout() {
    let folder = Scratch::new();
    let messages = format!("[loop i 1..200]\n[progress {}]\n[endloop]", "x".repeat(999));
    folder.write("s", format!("[config case_timeout=2000]\n{messages}\n[print told]\n?done\n"));
    let command = "playio -xf s sh -c 'cat gate; echo done' 2>&1";
    let mut live = folder.with_gate().exec_on_stopped_clock(command);
    live.expect("x").settle();
    folder.tick(2500);
    live.expect("told\n");
    folder.open_gate();
    live.wait().exits(0);
}
