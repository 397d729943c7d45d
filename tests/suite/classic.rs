//! The five commands, and where playio differs from PlayIO on purpose.

use std::time::{Instant, SystemTime, UNIX_EPOCH};

use crate::common::{Scratch, playio, sh};

#[test]
fn f_reads_a_line_or_up_to_a_text() {
    playio(&["cat"], "w a\nw b\nw cde\nw f\nf\no\nf d\no\nf\no\n").prints("a\ncde\nf\n");
}

#[test]
fn o_prints_its_text_or_repeats_the_line() {
    playio(&["printf", "a\\n\\n"], "o\nf\no\no text\no\nf\no\n").prints("a\ntext\na\n\n");
}

#[test]
fn the_end_of_output_ends_a_wait_and_clears_the_line() {
    playio(&["printf", "a\\nrest\\n"], "f\nf absent\no\nf\no\no after\n").prints("after\n");
}

#[test]
fn last_lines_need_no_newline() {
    playio(&["printf", "a\\nthe end"], "f end\no").prints("the end\n");
    playio(&["cat"], "w x\nf\no\no z").prints("x\nz\n");
}

#[test]
fn the_second_byte_is_skipped_and_other_lines_are_ignored() {
    let script = "o:x\no  y \no \nWait here\n o no\n# no\n\nwait here\nw\nf\no\nf\no\n";
    playio(&["cat"], script).prints("x\n y \nit here\n\n");
}

#[test]
fn a_cr_in_output_stays_on_a_pipe() {
    playio(&["printf", "a\\r\\n"], "f\no\n").prints("a\r\n");
}

#[test]
fn t_prints_the_microseconds_since_the_epoch() {
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_micros();
    let (before, ran, after) = (now(), playio(&["true"], "t at \nt\n"), now() + 1);
    let stamps: Vec<u128> =
        ran.out.strip_prefix("at ").unwrap().lines().map(|line| line.parse().unwrap()).collect();
    assert!([before, stamps[0], stamps[1], after].is_sorted(), "{stamps:?}");
}

#[test]
fn p_reads_its_number_as_atof_does() {
    let start = Instant::now();
    playio(&["true"], "p  +.1\np 1e-1 \np 0x.2\np\np 0\np -500\np inf\np nan\np 1e300\n")
        .prints("");
    assert!(start.elapsed().as_secs_f64() >= 0.325);
}

#[test]
fn p_warns_of_what_follows_its_number() {
    let ran = playio(&["true"], "p 0,5\n\np 0ms\n");
    ran.exits(0).says(&[
        "playio: <stdin>:1: ",
        "',5' is ignored",
        "<stdin>:3: ",
        "'ms' is ignored",
    ]);
}

#[test]
fn standard_error_shares_the_pipe() {
    playio(&["sh", "-c", "echo out; echo err >&2; exit 7"], "f\no\nf\no\n")
        .exits(7)
        .stdout("out\nerr\n");
}

#[test]
fn w_to_a_closed_input_is_ignored() {
    playio(&["sh", "-c", "exec <&-; echo closed"], "f\nw a\nt\nw b\nf\no alive\n").exits(0);
}

#[test]
fn a_large_write_does_not_deadlock() {
    let script: String = (0..200_000).map(|n| format!("w line {n}\n")).collect();
    playio(&["cat"], script + "f line 199999\no\n").prints("line 199999\n");
}

#[test]
fn output_is_read_during_a_pause_and_between_lines() {
    for script in ["p 1000\n", ""] {
        let folder = Scratch::new();
        let mut live = folder.start(&["sh", "-c", "seq 300000; touch finished"]);
        live.send(script);
        crate::common::eventually("PROGRAM finishes", || folder.has("finished"));
    }
}

#[test]
fn a_coprocess_gets_each_answer_at_once() {
    let folder = Scratch::new();
    let mut live = folder.start(&["cat"]);
    live.send("w ping\nf\no\n").expect("ping\n").send("o waiting\nf never\n").expect("waiting\n");
}

#[test]
fn a_write_is_delivered_before_any_wait() {
    for wait in ["", "p 1000\n", "f never\n"] {
        let folder = Scratch::new();
        let mut live = folder.start(&["sh", "-c", "read line; touch $line; cat"]);
        live.send(format!("w arrived\n{wait}"));
        crate::common::eventually("the line arrives", || folder.has("arrived"));
    }
}

#[test]
fn t_comes_after_the_write_before_it() {
    // The write cannot complete, so the time is never taken.
    let script = format!("{}t late\n", format!("w {}\n", "x".repeat(999)).repeat(66));
    let folder = Scratch::new();
    folder
        .write("s", script)
        .sh("playio -t 0.2 -f s sleep 1000")
        .fails(&["waiting for program to read"])
        .stdout("");
}

#[test]
fn scripts_as_people_save_them() {
    let clean = "w hé 🙂\nf 🙂\no\no end\n";
    let crlf = clean.replace('\n', "\r\n");
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{crlf}").encode_utf16().flat_map(unit).collect()
    };
    let saved: [Vec<u8>; 5] = [
        format!("\u{feff}{clean}").into(),
        crlf.clone().into(),
        "w hé 🙂\r\nf 🙂\no\r\no end\n".into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for script in saved {
        playio(&["cat"], script).prints("hé 🙂\nend\n");
    }
}

#[test]
fn crlf_is_sent_on_purpose_only_by_w_in_an_lf_script() {
    playio(&["cat"], "\nw a\r\nf a\r\no\r\n").prints("a\r\n");
}

#[test]
fn badly_saved_scripts_are_named_as_such() {
    playio(&["cat"], "o a\ro b\r").exits(0).says(&["playio: <stdin>:1: ", "CR alone"]);
    playio(&["cat"], "o a\ro b\n").exits(0).says(&["CR alone"]);
    playio(&["cat"], "w\0 \0a\0\n\0").exits(0).says(&["no byte-order mark"]);
}

#[test]
fn nul_and_invalid_utf8_are_ordinary_bytes() {
    assert_eq!(playio(&["cat"], b"w a\0c\nw a\0b\xff\nf \0b\no\n").bytes, b"a\0b\xff\n");
}

#[test]
fn a_full_disk_is_an_error_and_a_closed_pipe_is_none() {
    sh("echo t | playio true >/dev/full").fails(&["standard output", "No space left"]);
    sh("echo t | playio true >&-").fails(&["standard output"]);
    sh("(yes 'o x' | head -n 200000 | playio sh -c 'exit 3'; echo $? >status) | true; cat status")
        .prints("3\n");
}

#[test]
fn check_names_the_lines_that_would_mislead() {
    let folder = Scratch::new();
    let ran = folder
        .write("s", "# note\n\nW hello\nwait here\nw fine\np 1,5\n  # note\nf\n")
        .sh("playio --check -f s touch ran");
    ran.exits(0).says(&["s:3: warning: ", "s:4: warning: ", "'w it here'", "s:6: warning: "]);
    assert_eq!(ran.err.lines().count(), 3);
    assert!(!folder.has("ran"));
    playio(&["--check"], "w a\rw b").fails(&["<stdin>:1: ", "CR alone"]);
}

#[test]
fn a_reader_that_takes_no_prints_holds_the_script_back() {
    let folder = Scratch::new();
    folder.write("s", format!("o {}\n", "x".repeat(70_000)).repeat(10) + "w go\nf\n");
    let mut live = folder.start(&["-f", "s", "sh", "-c", "read x; : >got"]);
    crate::common::assert_never_wakes(&live.expect("x").pid());
    assert!(!folder.has("got"));
    live.wait().exits(0);
}
