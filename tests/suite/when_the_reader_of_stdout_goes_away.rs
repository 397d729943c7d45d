//! playio(1), "When the reader of stdout goes away".

use crate::common::ways::{STREAMS, with_options};
use crate::common::{Scratch, in_parallel, sh};

#[test]
fn mirror_ends_quietly_when_its_reader_goes() {
    sh("(playio -m yes; echo $? >status) | head -n 1; cat status").prints("y\n0\n");
    sh("echo 'f never' | playio -pm yes | head -c 1").prints("y");
}

#[test]
fn a_reader_that_goes_away_after_the_script_leaves_program_its_status() {
    let program = "trap '' PIPE; cat; while echo a; do :; done 2>&-; exit 7";
    sh(&format!("(playio -mf /dev/null sh -c \"{program}\"; echo $? >&2) | head -n 1"))
        .stdout("a\n")
        .says(&["7"]);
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
fn a_plain_run_without_a_mirror_goes_on_when_the_reader_of_stdout_has_gone() {
    let folder = Scratch::new();
    let mut live = folder.start(&["sh", "-c", "read a; echo ok; read b; echo $a $b >got; exit 3"]);
    live.stop_reading().send("o lost\nw one\nf\no\nw two\n").finish().exits(3).says_nothing();
    assert_eq!(folder.read("got"), "one two\n");
}
