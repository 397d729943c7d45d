//! playio(1), "Strict runs".

use crate::common::Signal::SIGTERM;
use crate::common::ways::{STRICT, with_options};
use crate::common::{Scratch, in_parallel, lux, playio};

#[test]
fn an_f_whose_text_never_comes_fails_a_strict_run_whatever_follows() {
    let scripts = [
        "f ready",
        "f ready\n[exit 0]",
        "f ready\n[spawn true]",
        "f ready\n[cleanup]\n[exit 0]",
        "[cleanup]\n[shell program]\nf ready",
        "[shell other]\n!exit\nf ready",
    ];
    in_parallel(scripts, |script| {
        let folder = Scratch::new();
        folder.write("s", format!("[spawn echo crashed]\n{script}\n"));
        for options in STRICT {
            folder.sh(&format!("playio -x {options}")).does_not_pass().fails(&["f ready"]);
        }
        folder.sh("playio -xf s").prints("");
    });
}

#[test]
fn an_unstable_script_is_excused_for_such_an_f() {
    let ran = lux(&["--tap", "true"], "[config unstable=PATH]\nf ready");
    assert!(ran.exits(0).out.contains("not ok 1 - t.lux # TODO"), "{}", ran.out);
}

#[test]
fn a_strict_classic_script_needs_a_command_if_it_has_text() {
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
fn a_script_that_a_signal_cuts_short_is_not_ok() {
    let folder = Scratch::new();
    folder.write("s", "?up\n[print waiting]\n?never");
    let server = "trap 'exit 0' TERM; echo up; sleep 1000 & wait";
    let mut live = folder.start(&["--tap", "-t", "1000", "-xf", "s", "sh", "-c", server]);
    let ran = live.expect("waiting").signal(SIGTERM).wait();
    ran.dies_of(SIGTERM).stdout("# waiting\nnot ok 1 - s\n# exit status 143\n1..1\n");
}

#[test]
fn a_strict_script_that_the_reader_cuts_short_does_not_pass_by_exit_0_or_as_unstable() {
    let scripts = ["?never\n[cleanup]\n[exit 0]\n", "[config unstable=PATH]\n?never\n"];
    in_parallel(scripts, |script| {
        with_options(&[STRICT], |options| {
            let folder = Scratch::new();
            let mut live = folder.write("s", script).exec(&format!("playio -mx {options} yes"));
            live.expect("y").stop_reading().wait().exits(1);
        });
    });
}

#[test]
fn under_strict_exit_0_does_not_hide_such_an_f() {
    let script = "f ready\n[print went on]\n[exit 0]";
    lux(&["--strict", "true"], script).fails(&["f ready"]).stdout("went on\n");
    lux(&["--strict", "echo", "ready"], script).prints("went on\n");
}
