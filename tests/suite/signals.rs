//! Signals to playio, and playio as process 1.

use crate::common::Signal::*;
use crate::common::{Scratch, eventually, sh, succeeds};

/// A PROGRAM that tells of each of these signals, and exits with 5 at the end of its input.
const LISTENER: &str = r#"for s in TERM INT HUP QUIT USR1 USR2; do trap "echo got $s" $s; done
echo up; while (trap '' TERM INT HUP QUIT; head -c 1 | grep -q .); do :; done; echo bye; exit 5"#;

#[test]
fn a_stop_signal_reaches_program_whose_status_is_kept() {
    for signal in [SIGTERM, SIGINT, SIGHUP, SIGQUIT] {
        let folder = Scratch::new();
        let mut live = folder.start(&["-m", "sh", "-c", LISTENER]);
        let ran = live.send("p 1000\no not reached\n").expect("up\n").signal(signal).wait();
        ran.exits(5).stdout(&format!("up\ngot {}\nbye\n", &signal.as_str()[3..]));
    }
}

#[test]
fn playio_dies_of_the_signal_that_program_dies_of() {
    for options in ["-m", "-pm"] {
        let folder = Scratch::new();
        let mut live =
            folder.start(&[options, "--stats", "s", "sh", "-c", "echo up; exec sleep 1000"]);
        assert_eq!(live.expect("up").signal(SIGTERM).wait().dies_of(SIGTERM).err, "");
        assert_eq!(folder.json_lines("s")[0]["status"], 143);
    }
}

#[test]
fn a_signal_that_program_is_not_there_to_answer_ends_playio() {
    let folder = Scratch::new();
    let mut live = folder.start(&["--log", "l", "true"]);
    eventually("PROGRAM has exited", || folder.has("l") && folder.read("l").contains("exit"));
    live.signal(SIGINT).wait().dies_of(SIGINT);
}

#[test]
fn after_a_signal_drain_sets_no_limit() {
    let folder = Scratch::new();
    let program = "trap 'echo saving; sleep 0.3; seq 100000; exit 6' TERM; echo up; while :; do sleep 0.05; done";
    let mut live = folder.start(&["--drain", "0", "sh", "-c", program]);
    live.send("f\no\n").expect("up\n").signal(SIGTERM).wait().exits(6);
}

#[test]
fn usr1_and_usr2_are_only_passed_on() {
    let folder = Scratch::new();
    let program =
        "trap 'echo one' USR1; trap 'echo two; exit' USR2; echo up; while :; do sleep 0.05; done";
    let mut live = folder.start(&["sh", "-c", program]);
    live.send("f\no\nf\no\nf\no\no on\n")
        .expect("up\n")
        .signal(SIGUSR1)
        .expect("one\n")
        .signal(SIGUSR2);
    live.finish().prints("up\none\ntwo\non\n");
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = Scratch::new();
    let mut live = folder.spawn(&["sh", "-c", "trap '' HUP; exec playio cat"]);
    live.send("o up\n")
        .expect("up\n")
        .signal(SIGHUP)
        .send("w on\nf\no\n")
        .finish()
        .prints("up\non\n");
}

#[test]
fn a_signal_is_obeyed_while_standard_output_is_blocked() {
    let folder = Scratch::new();
    folder.start(&["-m", "yes"]).expect("y\n").signal(SIGTERM).wait_unread().dies_of(SIGTERM);
    let mut live =
        folder.write("s", "o xxxxxxxxx\n".repeat(100_000)).start(&["-f", "s", "sleep", "1000"]);
    live.expect("x\n").signal(SIGTERM).wait_unread().dies_of(SIGTERM);
    let program = "trap 'seq 200000; exit 6' TERM; while :; do seq 1000; done";
    folder
        .start(&["-m", "--max-buffer", "1K", "sh", "-c", program])
        .expect("1\n")
        .signal(SIGTERM)
        .wait_unread()
        .exits(6);
}

#[test]
fn program_gets_a_keyboard_interrupt_once() {
    for options in ["", "-t inf", "-p"] {
        let folder = Scratch::new();
        // playio is stopped until PROGRAM has had any signal from the terminal: two would be told apart.
        let shared = options.is_empty();
        let resume = if shared { "kill -CONT $PPID" } else { ":" };
        let stop = if shared { "kill -STOP $PPID;" } else { "" };
        let program = format!(
            "trap 'echo int >>got; {resume}' INT; {stop} echo up >$OUTER; until [ -e got ]; do sleep 0.05; done; cat; exit 0"
        );
        folder.write("program", program).write("s", "p 1000\n");
        let inner =
            format!("trap : INT; OUTER=$(tty) playio {options} -f s sh program; echo status $?");
        let mut live = folder.start(&["-p", "sh", "-c", &inner]);
        live.send("f up\nw \x03\nf status\no\n").finish().prints("status 0\n");
        assert_eq!(folder.read("got"), "int\n", "{options}");
    }
}

const AS_PID_1: &str = "unshare -rpf --mount-proc";

fn has_namespaces() -> bool {
    let has = succeeds(&["sh", "-c", &format!("{AS_PID_1} true")]);
    // CI must not skip these; a machine that forbids user namespaces may.
    assert!(has || std::env::var_os("CI").is_none(), "{AS_PID_1} does not work here");
    has
}

#[test]
fn as_process_1_orphans_are_reaped() {
    if has_namespaces() {
        let program = "(true & echo $! >orphan); while [ -e /proc/$(cat orphan) ]; do sleep 0.01; done; echo $PPID";
        sh(&format!("{AS_PID_1} playio -m sh -c '{program}'")).prints("1\n");
    }
}

#[test]
fn as_process_1_a_death_by_signal_is_an_exit_status() {
    if has_namespaces() {
        sh(&format!("{AS_PID_1} playio sh -c 'kill -TERM 1; exec sleep 1000'")).exits(143);
    }
}
