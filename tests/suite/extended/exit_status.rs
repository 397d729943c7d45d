//! playio(1), "EXIT STATUS", with "Status after a signal".

use crate::common::Signal::{SIGINT, SIGTERM};
use crate::common::extended::{OBLIGING, stop};
use crate::common::{Scratch, in_parallel, lux};

#[test]
fn a_script_that_int_cuts_short_is_no_success_however_well_it_cleans_up() {
    let rests = [
        "?never",
        "[quiet 1000]",
        "[endshell 0]",
        "[select]\n[case never]\n[else]\n[endselect]",
        "[sleep inf]\n!more",
        "[loop]\n[sleep inf]\n[endloop]",
        "[loop i 1 2]\n[sleep inf]\n[endloop]",
        "[macro rest]\n[sleep inf]\n[endmacro]\n[invoke rest]\n!more",
        "[shell other]\n?never",
    ];
    in_parallel(rests, |rest| {
        stop(rest, 0.0, SIGINT).dies_of(SIGINT);
        let cleanup = "[cleanup]\n[shell program]\n[close]\n[endshell 0]\n[print cleaned]";
        stop(&format!("{rest}\n{cleanup}"), 0.0, SIGINT).dies_of(SIGINT).stdout("up\ncleaned\n");
    });
}

#[test]
fn int_cuts_nothing_short_in_a_last_pause_a_hand_over_or_the_cleanup_or_if_exit_decides() {
    let rests = [
        "[sleep inf]",
        "p 1000\n\n# Ctrl-C stops the server.",
        "[sleep inf]\n[cleanup]\n[sleep 0]",
        "[interact]",
        "[interact]\n!more",
        "?never\n[cleanup]\n[exit 0]",
    ];
    in_parallel(rests, |rest| assert_eq!(stop(rest, 0.0, SIGINT).code, Some(0), "{rest}"));
    stop("?never\n[cleanup]\n[exit 9]", 0.0, SIGINT).exits(9);
}

#[test]
fn int_cuts_nothing_short_while_playio_waits_for_the_script_s_next_line() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x", "sh", "-c", OBLIGING]);
    live.send("?up\no\n").expect("up").settle().signal(SIGINT).wait().prints("up\n");
}

#[test]
fn a_signal_that_also_kills_the_program_is_no_failure_of_a_long_endshell() {
    let folder = Scratch::new();
    folder.write("s", "[timeout 100]\n[endshell 0]\n").with_gate();
    // playio learns of the signal and of the death in one step.
    folder.write("program", "cat gate; kill -STOP $PPID; kill $PPID; (while kill -0 $$ && ! grep -q ') Z' /proc/$$/stat; do :; done; kill -CONT $PPID) & kill $$");
    let mut live = folder.exec("playio -xf s sh program");
    live.settle().let_pass(2.2);
    folder.open_gate();
    live.wait().dies_of(SIGTERM);
}

#[test]
fn an_unstable_script_is_excused_for_program_s_end() {
    let ends = [
        ("exit 3", "exited with status 3"),
        ("kill -9 $$", "killed by signal 9"),
        ("exec sleep 1000", "timed out"),
    ];
    for (program, why) in ends {
        let timeout = if why == "timed out" { "0.1" } else { "100" };
        let ran = lux(&["--tap", "-t", timeout, "sh", "-c", program], "[config unstable=PATH]");
        assert!(ran.exits(0).says(&[why, "unstable"]).out.starts_with("not ok 1 - t.lux # TODO"));
    }
}
