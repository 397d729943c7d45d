//! playio(1), "When the reader of stdout goes away".

use crate::common::ways::{STREAMS, with_options};
use crate::common::{Scratch, in_parallel};

#[test]
fn a_mirror_that_is_switched_on_after_the_reader_has_gone_ends_the_script() {
    in_parallel(["[mirror on]\n[sleep inf]", "[interact]\n[sleep inf]"], |rest| {
        with_options(&[STREAMS], |options| {
            let folder = Scratch::new();
            folder.write("s", format!("?go\n[print lost]\n!on\n?got\n{rest}\n")).with_gate();
            folder.write("program", "cat gate; echo go; read x; echo got; exec yes");
            let mut live = folder.exec(&format!("playio {options} -xf s sh program"));
            live.stop_reading();
            folder.open_gate();
            live.wait().exits(0).says_nothing();
        });
    });
}

#[test]
fn a_reader_that_goes_away_ends_the_run_although_the_mirror_is_off_by_its_end() {
    let scripts =
        ["[interact]", "[interact never]", "[mirror on]\n[sleep inf]\n[cleanup]\n[mirror off]"];
    in_parallel(scripts, |script| {
        with_options(&[STREAMS], |options| {
            let folder = Scratch::new();
            let mut live = folder.write("s", script).exec(&format!("playio {options} -xf s yes"));
            live.expect("y").stop_reading().wait().exits(0).says_nothing();
        });
    });
}

#[test]
fn neither_a_reader_that_has_gone_nor_a_failed_print_cuts_the_cleanup_short() {
    let cleanup = "[cleanup]\n[mirror on]\n[print cleaning]\n[spawn sh save]\n[endshell 0]\n\
                   [print saved]\n[shell other]\n!seq 3\n?3\n[spawn touch cleaned]\n";
    // The reader leaves before the first line, or while the cleanup waits at the gate.
    let mains = ["[print begun]\n[spawn yes]\n[sleep inf]\n", "[fail]\n", ""];
    in_parallel(mains, |main| {
        with_options(&[STREAMS, &["-m", "-m --tap", "-m >/dev/full"]], |options| {
            let folder = Scratch::new();
            folder.write("s", format!("{main}{cleanup}")).with_gate();
            folder.write("save", "cat gate; seq 50000 && : >saved");
            let mut live = folder.exec(&format!("playio {options} -xf s"));
            live.stop_reading();
            folder.open_gate();
            let ran = live.wait();
            assert!(folder.has("saved") && folder.has("cleaned"), "{main}: {}", ran.err);
            if options.contains("full") {
                ran.exits(1).says_once("cannot write");
            }
        });
    });
}

#[test]
fn after_the_reader_has_gone_the_cleanup_s_exit_still_terminates_the_program() {
    let folder = Scratch::new();
    folder.write("s", "[sleep inf]\n[cleanup]\n[exit 0]\n").with_gate();
    let mut live = folder.exec("playio -mxf s sh -c 'cat gate; echo lost; exec sleep 1000'");
    live.stop_reading();
    folder.open_gate();
    live.wait().exits(0);
}

#[test]
fn a_program_acts_on_the_cleanup_s_last_command_although_the_reader_has_gone() {
    with_options(&[STREAMS], |options| {
        let folder = Scratch::new();
        folder.write("s", "[sleep inf]\n[cleanup]\n[shell program]\n!save\n").with_gate();
        folder.write(
            "program",
            "cat gate; echo lost; read a; sleep 0.2; echo saving; echo $a >saved",
        );
        let mut live = folder.exec(&format!("playio {options} -mxf s sh program"));
        live.stop_reading();
        folder.open_gate();
        live.wait().exits(0);
        assert_eq!(folder.read("saved"), "save\n");
    });
}

#[test]
fn a_reader_that_goes_away_before_a_further_spawn_ends_the_script_quietly() {
    let folder = Scratch::new();
    folder.write("s", "[spawn sh -c \"cat; exec yes\"]\n[spawn touch late]\n");
    folder.sh("(playio -mxf s; echo $? >status) | head -n 1").prints("y\n");
    assert!(folder.read("status") == "0\n" && !folder.has("late"));
}
