//! Termination signals, repeats, stops and continues at random moments.

use std::time::Duration;

use nix::sys::signal::kill;
use nix::unistd::Pid;

use crate::common::Signal::{self, *};
use crate::common::random::Random;
use crate::common::{Scratch, eventually, has_namespaces, state_of};
use crate::{failure_of_sh, under_load};

/// The cleanup has no wait, so not even a repeat that the load has made late can cut it short.
const SCRIPT: &str = "?up\n[print ready]\n[sleep inf]\n[cleanup]\n[print cleanup]\n";
/// This one has, and so gets no repeats.
const WAITING_SCRIPT: &str =
    "?up\n[print ready]\n[sleep inf]\n[cleanup]\n[shell program]\n[sleep 0.01]\n[print cleanup]\n";

/// PROGRAM and a worker each take a while to save. The worker outlives the hang-up of a terminal.
/// It does not hold the output open, since playio would then read on for half a second in each round.
const SERVER: &str = r#"save() { trap '' TERM INT HUP; echo begun >$1; sleep 0.02; echo saved >>$1; exit 3; }
mkfifo started
(trap '' HUP; trap 'save worker' TERM; : >started; while :; do sleep 0.05 & wait; done) >/dev/null 2>&1 &
trap 'save program' TERM INT HUP
: <started; rm started; echo up
while :; do sleep 0.05 & wait $!; done"#;

fn round(folder: &Scratch, n: usize) {
    let mut random = Random(n as u64);
    let is_init = n % 2 == 1;
    let options = ["-xf", "-pxf"][n / 2 % 2];
    let repeats = random.below(3);
    folder.write("s", if repeats == 0 { WAITING_SCRIPT } else { SCRIPT });
    folder.write("program", "").write("worker", "");
    let arguments = ["-t", "100", options, "s", "sh", "-c", SERVER];
    let mut live =
        if is_init { folder.start_as_pid_1(&arguments) } else { folder.start_as_job(&arguments) };
    live.expect("ready\n");

    let termination =
        random.pick(&[SIGTERM, SIGTERM, SIGINT, if is_init { SIGTERM } else { SIGHUP }]);
    let mut signals: Vec<Signal> =
        (0..random.below(5)).map(|_| random.pick(&[SIGTSTP, SIGSTOP, SIGCONT])).collect();
    for _ in 0..=repeats {
        signals.insert(random.below(signals.len() + 1), termination);
    }
    let pid = Pid::from_raw(live.pid().parse().unwrap());
    let is_over = |pid: &str| state_of(pid).is_none_or(|state| state == 'Z');
    for &signal in signals.iter().take_while(|_| !is_over(&live.pid())) {
        let _ = kill(pid, signal);
        std::thread::sleep(Duration::from_micros(random.pick(&[0, 50, 500, 5000])));
    }
    eventually("playio ends", || {
        let _ = kill(pid, SIGCONT);
        is_over(&live.pid())
    });
    let ran = live.wait();
    let seen = (ran.code, &*ran.out, &*ran.err, &*folder.read("program"), &*folder.read("worker"));
    let saved = "begun\nsaved\n";
    let message = failure_of_sh(3, &["up"]);
    assert_eq!(
        seen,
        (Some(3), "ready\ncleanup\n", &*message, saved, saved),
        "round {n}: {signals:?}"
    );
}

#[test]
fn each_run_cleans_up_once_saves_and_leaves_nothing() {
    if has_namespaces() {
        under_load(4000, round);
    }
}

#[test]
fn an_idle_entrypoint_does_not_wake() {
    if !has_namespaces() {
        return;
    }
    let folder = Scratch::new();
    folder.write("s", "?up\n[print ready]\n[cleanup]\n[shell program]\n!stop\n");
    for options in ["-ixf", "-pixf"] {
        let command = format!(
            "exec {} playio {options} s sh -c 'echo up; read x' </dev/null",
            crate::common::AS_PID_1
        );
        let mut live = folder.spawn(&["sh", "-c", &command]).signalling_its_child();
        let status = format!("/proc/{}/status", live.expect("ready\n").pid());
        let switches = || {
            let status = std::fs::read_to_string(&status).unwrap();
            status.split_once("voluntary_ctxt_switches").unwrap().1.to_owned()
        };
        eventually("a second passes with no wake-up", || {
            let before = switches();
            std::thread::sleep(Duration::from_secs(1));
            switches() == before && state_of(&live.pid()) == Some('S')
        });
    }
}
