//! playio(1), "SIGNALS".

use std::os::unix::fs::symlink;
use std::time::Duration;

use crate::common::Signal::*;
use crate::common::serving::{CTRL_C, PAST_A_REPEAT, serving, start_at_terminal};
use crate::common::ways::{GROUPS, WAYS, with_options};
use crate::common::{
    AS_PID_1, PLAYIO, Scratch, child_of, eventually, has_namespaces, in_parallel, sh, state_of,
};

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
fn program_gets_a_keyboard_interrupt_once() {
    for options in ["", "-t inf", "-p"] {
        let folder = Scratch::new();
        // playio is stopped until PROGRAM has had any signal from the terminal: two would be told
        // apart.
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

#[test]
fn as_process_1_every_signal_reaches_program() {
    if !has_namespaces() {
        return;
    }
    // All but those that end the script, the faults, CHLD, PIPE, TTIN, TTOU, KILL and STOP.
    let numbers =
        [1, 10, 12, 14, 16, 18, 20, 23, 24, 25, 26, 27, 28, 29, 30].into_iter().chain(34..=64);
    let numbers: Vec<_> = numbers.map(|number| number.to_string()).collect();
    let program = format!(
        "for n in {}; do trap \"echo got $n\" $n; done; trap 'exit 4' TERM; echo up; while :; do sleep 1000 & wait; done",
        numbers.join(" ")
    );
    let folder = Scratch::new();
    let mut live = folder.start_as_pid_1(&["-m", "sh", "-c", &program]);
    live.expect("up\n");
    for number in numbers {
        folder.sh(&format!("kill -{number} {}", live.pid())).prints("");
        live.expect(&format!("got {number}\n"));
    }
    live.send("o the script goes on\n").expect("goes on\n").signal(SIGTERM).wait().exits(4);
}

#[test]
fn tstp_stops_program_and_playio_and_the_time_does_not_count() {
    in_parallel(["-t3", "-pt3", "-v"], |options| {
        let folder = Scratch::new();
        let program = "echo $$ >pid; echo up; exec cat";
        let mut live = folder.start_as_job(&[options, "sh", "-c", program]);
        live.send("f\no\nw one\nf two\no\n").expect("up\n").signal(SIGTSTP);
        let pids = [live.pid(), folder.read("pid").trim().into()];
        eventually("both stop", || pids.iter().all(|pid| state_of(pid) == Some('T')));
        if options != "-v" {
            // This is the time that must not count.
            std::thread::sleep(Duration::from_millis(3100));
        }
        live.signal(SIGCONT);
        eventually("both go on", || pids.iter().all(|pid| state_of(pid) == Some('S')));
        folder.sh(&format!("echo two >/proc/{}/fd/1", pids[1])).prints("");
        live.finish().exits(0).stdout("up\ntwo\n");
    });
}

/// It tells of these signals, and exits on USR1, a moment later, in case one is on its way.
fn listener(signals: &str) -> String {
    format!(
        "for s in {signals}; do trap \"echo got $s\" $s; done; trap 'e=1' USR1
        echo up; until [ $e ]; do sleep 0.01; done; sleep 0.1"
    )
}

#[test]
fn a_signal_that_is_playio_s_own_is_not_passed_on() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-m", "sh", "-c", &listener("WINCH CONT")]);
    live.expect("up\n").signal(SIGWINCH).signal(SIGCONT).signal(SIGUSR1).finish().prints("up\n");
    if has_namespaces() {
        let mut live = folder.start_as_pid_1(&["-m", "sh", "-c", &listener("TTIN TTOU")]);
        live.expect("up\n").signal(SIGTTIN).signal(SIGTTOU).signal(SIGUSR1).finish().prints("up\n");
    }
}

#[test]
fn hup_is_only_passed_on_during_a_hand_over_with_no_terminal() {
    let folder = Scratch::new();
    let program = format!("{}; read x; echo $x", listener("HUP"));
    let mut live = folder.start(&["-if", "/dev/null", "sh", "-c", &program]);
    live.expect("up\n").signal(SIGHUP).expect("got HUP\n").signal(SIGUSR1);
    live.send("on\n").finish().prints("up\ngot HUP\non\n");
}

#[test]
fn as_process_1_a_signal_that_came_ignored_is_only_passed_on() {
    if has_namespaces() {
        let folder = Scratch::new();
        let playio = "env --ignore-signal=INT playio -m env --default-signal sh program";
        folder.write("program", listener("INT"));
        let mut live = folder.exec(&format!("{AS_PID_1} {playio}")).signalling_its_child();
        live.expect("up\n").signal(SIGINT).expect("got INT\n").send("o on\n").expect("on\n");
        live.signal(SIGUSR1).finish().exits(0);
    }
}

#[test]
fn a_signal_leaves_the_flags_of_standard_output_alone() {
    let flags = "grep flags /proc/self/fdinfo/1";
    for script in ["", "f"] {
        let ran = sh(&format!("{flags}; echo {script} | playio sh -c 'echo a; cat'; {flags}"));
        let (before, after) = ran.exits(0).out.split_once('\n').unwrap();
        assert_eq!(before, after.trim_end());
    }
}

#[test]
fn a_batch_passes_a_signal_from_the_terminal_on_once() {
    in_parallel([CTRL_C, "\x1c"], |key| {
        with_options(&[GROUPS, &WAYS[1..]], |options| {
            let folder = serving(
                "trap 'echo signal >>got' INT QUIT; cat gate & : >up; until wait; do :; done",
            );
            let mut live = start_at_terminal(&folder, options);
            // The batch acts late, so that the run could not take a copy for the same request.
            let batch = live.settle().signal(SIGSTOP).pid();
            eventually("the batch has stopped", || state_of(&batch) == Some('T'));
            live.send(key);
            folder.wait_for("got");
            live.let_pass(PAST_A_REPEAT).signal(SIGCONT).settle();
            folder.open_gate();
            live.wait().does_not_pass();
            assert_eq!(folder.read("got"), "signal\n");
        });
    });
}

#[test]
fn ctrl_z_stops_playio_also_while_program_starts() {
    with_options(&[GROUPS], |options| {
        let folder = Scratch::new();
        // The search of this PATH holds the child back before its exec.
        symlink("./".repeat(2000) + "none", folder.path().join("l")).unwrap();
        let path = "l:".repeat(5000);
        let mut live =
            folder.exec_as_job(&format!("env PATH={path}$PATH '{PLAYIO}' {options} cat"));
        let pid = live.pid();
        child_of(&pid);
        live.signal_group(SIGTSTP);
        eventually("playio stops", || state_of(&pid) == Some('T'));
        live.signal_group(SIGCONT).send("w on\nf\no\n").finish().prints("on\n");
    });
}

#[test]
fn in_process_group_1_a_suspension_signals_no_other_process() {
    if !has_namespaces() {
        return;
    }
    // To kill(2), group 1 is every process. An entrypoint that does not exec playio puts it there.
    let entry = "setsid sh other & until [ -e ready ]; do sleep 0.01; done
        playio -pif /dev/null sh program; echo status $?; read end";
    let other = "trap ': >tstp' TSTP; : >ready; sleep 1000 & until wait; do :; done";
    in_parallel([("kill -STOP $$", ""), (":", "\x1a")], |(command, key)| {
        let folder = serving(&format!("echo up; read a; {command}; echo on; read b; exit 3"));
        folder.write("entry", entry).write("other", other);
        let mut live = folder.exec_on_terminal(&format!("{AS_PID_1} -c sh entry"));
        live.expect("up").send("\r").expect("on").send(key).settle();
        live.send("\r").expect("status 3").settle();
        assert!(!folder.has("tstp"));
    });
}
