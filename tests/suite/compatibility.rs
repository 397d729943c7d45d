//! playio(1), "COMPATIBILITY".

use crate::common::{Scratch, assert_never_wakes, in_parallel, playio, sh};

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
fn a_full_disk_is_an_error_and_a_closed_pipe_is_none() {
    sh("echo t | playio true >/dev/full").fails(&["standard output", "No space left"]);
    sh("echo t | playio true >&-").fails(&["standard output"]);
    sh("(yes 'o x' | head -n 200000 | playio sh -c 'exit 3'; echo $? >status) | true; cat status")
        .prints("3\n");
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

#[test]
fn an_idle_playio_does_not_wake() {
    in_parallel([&["cat"][..], &["-p", "cat"], &["-p", "true"], &["true"]], |arguments| {
        let folder = Scratch::new();
        let mut live = folder.start(arguments);
        assert_never_wakes(&live.send("w a\nf\no up\n").expect("up\n").pid());
        live.finish().exits(0);
    });
}
