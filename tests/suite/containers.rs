//! playio(1), "CONTAINERS".

use crate::common::Signal::{SIGALRM, SIGHUP, SIGTERM};
use crate::common::{AS_PID_1, Scratch, has_namespaces, sh};

#[test]
fn as_process_1_orphans_are_reaped() {
    if has_namespaces() {
        let program = "(true & echo $! >orphan); while [ -e /proc/$(cat orphan) ]; do sleep 0.01; done; echo $PPID";
        sh(&format!("{AS_PID_1} playio -m sh -c '{program}'")).prints("1\n");
    }
}

#[test]
fn as_process_1_program_gets_the_signal_settings_that_playio_got() {
    if has_namespaces() {
        let show = "grep -E '^Sig(Ign|Blk)' /proc/self/status";
        let with = |playio| {
            sh(&format!(
                "{AS_PID_1} env --ignore-signal=INT,ALRM --block-signal=USR1,40 {playio} {show}"
            ))
        };
        with("playio -m").prints(&with("").exits(0).out);
    }
}

#[test]
fn as_process_1_each_exit_status_is_program_s_and_orphans_do_not_change_it() {
    if !has_namespaces() {
        return;
    }
    for status in [0, 1, 2, 127, 143, 255] {
        sh(&format!("{AS_PID_1} playio sh -c '(exit 9 &); sleep 1000 & exit {status}'"))
            .exits(status);
    }
}

#[test]
fn an_entrypoint_relays_without_a_terminal_and_stops_on_term() {
    let folder = Scratch::new();
    let server = "trap 'echo reload' HUP; trap 'echo saved; exit 0' TERM
read setup; seq 200000; echo got $setup; while :; do sleep 0.05; done";
    folder.write("s", "w ready\n").write("server", server);
    let mut live =
        folder.spawn(&["sh", "-c", "exec setsid playio -i --max-buffer 1K sh server <s"]);
    let ran = live.expect("got ready\n").signal(SIGHUP).expect("reload\n").signal(SIGTERM).wait();
    assert!(ran.exits(0).out.starts_with("1\n2\n") && ran.out.ends_with("saved\n"));
}

#[test]
fn as_process_1_a_batch_passes_signals_on_and_lets_every_process_save() {
    if !has_namespaces() {
        return;
    }
    let folder = Scratch::new();
    folder.write(
        "worker",
        "trap 'sleep 0.1; echo saved; exit' TERM; echo up; while :; do sleep 0.01; done 2>&-",
    );
    let program =
        "trap 'echo hup' HUP; trap 'echo alrm' ALRM; setsid sh worker & while :; do wait; done";
    let mut live =
        folder.write("s", "p 1000").start_as_pid_1(&["--runs=2", "-mfs", "sh", "-c", program]);
    live.expect("up\n").signal(SIGHUP).expect("hup\n").signal(SIGALRM).expect("alrm\n");
    live.signal(SIGTERM).wait().exits(143).stdout("up\nhup\nalrm\nsaved\n");
}

#[test]
fn a_program_in_another_pid_namespace_does_not_take_playio_for_dead() {
    if has_namespaces() {
        // Process 1 gets a TERM only if it has blocked or caught it. A blocked one stays pending.
        let program = "grep ShdPnd /proc/self/status";
        for options in ["-t inf", "-p"] {
            let playio = format!("unshare -p env --block-signal=TERM playio -m {options}");
            let ran = sh(&format!("{AS_PID_1} sh -c \"{playio} {program}; exit\""));
            assert!(ran.exits(0).out.contains("ShdPnd:\t0000000000000000"), "{}", ran.out);
        }
    }
}
