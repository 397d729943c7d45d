//! playio(1), "HANDING OVER".

use crate::common::ways::{STREAMS, with_options};
use crate::common::{AS_PID_1, Scratch, eventually, has_namespaces, in_parallel, sh};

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
fn interact_shows_unread_output_and_passes_input_on() {
    let folder = Scratch::new();
    folder.write("s", "w first\nw unread\nf first\n");
    folder.playio(&["-i", "-f", "s", "cat"], "second\x1d\n").prints("unread\nsecond\x1d\n");
    folder.playio(&["-pi", "-f", "s", "cat"], "second\n").prints("unread\r\nsecond\r\n");
    folder
        .sh("seq 300000 | playio -i -f /dev/null cat | cksum")
        .prints(&sh("seq 300000 | cksum").out);
}

#[test]
fn what_comes_while_unread_output_is_being_shown_is_not_lost() {
    let folder = Scratch::new();
    folder.sh("mkfifo script gate").exits(0);
    let program = "seq 200000; touch numbered; cat gate; echo late; touch written";
    let mut live = folder.start(&["-i", "-f", "script", "sh", "-c", program]);
    // The script ends once all the numbers are out; showing them then fills standard output.
    let writer =
        std::fs::OpenOptions::new().write(true).open(folder.path().join("script")).unwrap();
    eventually("the numbers are out", || folder.has("numbered"));
    drop(writer);
    live.expect("1\n");
    folder.sh(": >gate").exits(0);
    eventually("PROGRAM has written more", || folder.has("written"));
    assert!(live.finish().exits(0).out.ends_with("200000\nlate\n"));
}
