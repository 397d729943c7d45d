//! playio(1), "CONTAINERS".

use crate::common::Signal::{SIGINT, SIGTERM};
use crate::common::{
    AS_PID_1, Live, Scratch, assert_never_wakes, can_run, has_namespaces, in_parallel, sh,
};

/// Starts process 1 with a PROGRAM that leaves a worker, which on TERM saves what comes to `gate`.
fn with_a_worker(folder: &Scratch, exec: fn(&Scratch, &str) -> Live, options: &str) -> Live {
    let worker = "trap 'echo saving; cat gate; exit' TERM; echo up; sleep 1000 & wait";
    folder.write("worker", worker).write("s", "p 1000\n").sh("mkfifo gate").prints("");
    let program = "sh -c 'setsid sh worker & wait'";
    let live = exec(folder, &format!("{AS_PID_1} playio -m {options} -f s {program}"));
    let mut live = live.signalling_its_child();
    live.expect("up\n");
    live
}

#[test]
fn as_process_1_a_process_from_outside_gets_term_but_is_not_awaited() {
    if !has_namespaces() {
        return;
    }
    in_parallel(["", "--runs 2"], |options| {
        let folder = Scratch::new();
        // The 5 seconds never pass on this clock, so a wait for the outsider would never end.
        let mut live = with_a_worker(&folder, Scratch::exec_on_stopped_clock, options);
        let shell = "trap 'echo saved >gate' TERM; echo in; while :; do sleep 1000 & wait; done";
        let enter = format!("nsenter -t {} -U -p --preserve-credentials sh shell", live.pid());
        let mut outsider = folder.write("shell", shell).exec(&enter);
        outsider.expect("in\n");
        // The worker holds the output open, so playio first waits half a second for the last of it.
        live.signal(SIGTERM).settle();
        folder.tick(500);
        live.wait().exits(143).stdout("up\nsaving\nsaved\n");
    });
}

#[test]
fn as_process_1_the_wait_for_descendants_needs_no_polling() {
    if has_namespaces() {
        let folder = Scratch::new();
        let mut live = with_a_worker(&folder, Scratch::exec, "");
        assert_never_wakes(&live.signal(SIGTERM).expect("saving\n").pid());
        // This open does not wait for a reader, who may have been killed by now.
        folder.sh("echo saved 1<>gate").prints("");
        live.wait().exits(143).stdout("up\nsaving\nsaved\n");
    }
}

#[test]
fn as_process_1_a_program_that_drops_root_can_open_dev_stdout() {
    // A user namespace would have no second user.
    let (init, drop) =
        (AS_PID_1.replace("-r", "-"), "setpriv --reuid 65534 --regid 65534 --clear-groups");
    if can_run(&format!("{init} {drop} true")) {
        let program = "sh -c 'echo out >/dev/stdout; echo err >/dev/stderr'";
        sh(&format!("{init} playio -m {drop} {program}")).prints("out\nerr\n");
    }
}

#[test]
fn as_process_1_a_program_that_outlasts_its_time_is_killed_and_reported() {
    if has_namespaces() {
        let folder = Scratch::new();
        folder.write("s", "[sleep inf]\n[cleanup]\n[fail]\n");
        let program = "trap '' INT TERM; echo up; exec sleep 1000";
        let mut live = folder.start_as_pid_1(&["--log", "l", "-mxf", "s", "sh", "-c", program]);
        live.expect("up\n").signal(SIGINT).wait().fails(&["[fail]"]);
        assert_eq!(folder.json_lines("l").last().unwrap()["signal"], 9);
    }
}
