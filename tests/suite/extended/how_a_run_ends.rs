//! playio(1), "HOW A RUN ENDS".

use crate::common::Scratch;
use crate::common::Signal::*;
use crate::common::ways::{STREAMS, with_options};

#[test]
fn a_spawned_program_gets_term_when_playio_is_killed() {
    with_options(&[STREAMS], |options| {
        let folder = Scratch::new();
        let program = "trap '' HUP; trap ': >term; exit' TERM; : >up; while :; do sleep 0.05; done";
        folder
            .write("s", "[spawn true]\n[spawn sh program]\n[sleep inf]")
            .write("program", program);
        let mut live = folder.exec(&format!("playio {options} -xf s"));
        folder.wait_for("up");
        live.signal(SIGKILL).wait();
        folder.wait_for("term");
    });
}

#[test]
fn program_has_time_to_save_even_if_the_cleanup_fails() {
    let folder = Scratch::new();
    folder.write("s", "[sleep inf]\n[cleanup]\n[fail oops]\n");
    let program = "trap 'sleep 2.5; echo saved; exit' TERM; echo up; while :; do sleep 0.01; done";
    let mut live = folder.start(&["-mxf", "s", "sh", "-c", program]);
    live.expect("up\n").signal(SIGTERM).wait().fails(&["oops"]).stdout("up\nsaved\n");
}

#[test]
fn cleanup_runs_before_a_signal_is_passed_on() {
    let script = "f\no\n[sleep inf]\n[cleanup]\n[shell program]\n!stop $LUX_START_REASON\nf\no\n";
    for signal in [SIGTERM, SIGINT, SIGHUP] {
        let folder = Scratch::new();
        folder.write("t.lux", format!("{script}[endshell 4]\n"));
        let mut live = folder.start(&["-xf", "t.lux", "sh", "-c", "echo up; head -n 1; exit 4"]);
        live.expect("up\n").signal(signal).wait().exits(4).stdout("up\nstop fail\n");
    }
    for (signal, printed) in [(SIGTERM, "up\nstop fail\n"), (SIGQUIT, "up\n")] {
        let folder = Scratch::new();
        let mut live = folder.write("t.lux", script).start(&[
            "-xf",
            "t.lux",
            "sh",
            "-c",
            "ulimit -c 0; echo up; exec cat",
        ]);
        live.expect("up\n").signal(signal).wait().dies_of(signal).stdout(printed);
    }
}
