//! Signals to playio, and playio as process 1.

use std::fs::File;
use std::io::Read;
use std::time::{Duration, Instant};

use crate::common::Signal::{self, *};
use crate::common::{
    AS_PID_1, Live, Scratch, assert_never_wakes, eventually, has_namespaces, in_parallel, sh,
    state_of,
};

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

/// It saves on TERM, which takes until the file `go` is there, and crashes on EOF.
const SERVER: &str = "exec 3<&0; (trap '' TERM; read x <&3; : >crashed) >/dev/null &
trap 'echo saving; until [ -e go ]; do sleep 0.01; done; [ -e crashed ] || echo saved; kill -9 $!; exit 3' TERM
echo up; while :; do sleep 0.01; done 2>/dev/null";

#[test]
fn after_term_the_input_stays_open_while_program_saves() {
    for options in ["-m", "-mt1", "-pm"] {
        let folder = Scratch::new();
        let mut live = folder.start(&[options, "sh", "-c", SERVER]);
        live.expect("up").signal(SIGTERM).expect("saving");
        folder.write("go", "");
        live.expect("saved").wait().exits(3);
    }
}

/// How long after TERM, and these further signals, a PROGRAM that survives them has got EOF.
fn time_to_eof(further: &[Signal]) -> Duration {
    let folder = Scratch::new();
    let program = "trap 'echo term; t=1' TERM; trap '' INT; echo up; until [ $t ]; do sleep 0.01; done; trap '' TERM; echo deaf; cat; echo ended";
    let mut live = folder.start(&["-m", "-t", "4", "sh", "-c", program]);
    live.expect("up\n");
    let start = Instant::now();
    live.signal(SIGTERM).expect("deaf\n");
    for &signal in further {
        // Any sooner, a TERM would count as the same request.
        std::thread::sleep(Duration::from_millis(300));
        live.signal(signal);
    }
    live.wait().prints("up\nterm\ndeaf\nended\n");
    start.elapsed()
}

#[test]
fn a_program_that_ignores_term_gets_eof_after_5_seconds() {
    assert!(time_to_eof(&[]) >= Duration::from_secs(5));
}

#[test]
fn a_further_signal_ends_the_hold_on_the_input() {
    for further in [SIGINT, SIGTERM] {
        let is_early = |_| time_to_eof(&[further]) < Duration::from_secs(5);
        assert!((0..2).any(is_early), "{further}");
    }
}

/// A wrapper that dies of TERM, and leaves a worker that needs time to save, and one that is deaf.
const WRAPPER: &str = r#"$HOW sh -c 'trap "sleep 0.2; echo saved; exit" TERM; touch a; while :; do sleep 0.01; done' 2>/dev/null &
$HOW sh -c 'trap "" TERM; echo $$ >b; exec sleep 1000' &
until [ -e a ] && [ -s b ]; do sleep 0.01; done; echo up; wait"#;

#[test]
fn after_a_signal_what_program_leaves_gets_term_time_and_kill() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-m", "-t", "inf", "sh", "-c", WRAPPER]);
    live.expect("up\n").signal(SIGTERM).wait().dies_of(SIGTERM).stdout("up\nsaved\n");
    folder.assert_gone("b");
}

#[test]
fn as_process_1_that_is_every_process() {
    if has_namespaces() {
        let folder = Scratch::new();
        let mut live = folder.start_as_pid_1(&["-m", "env", "HOW=setsid", "sh", "-c", WRAPPER]);
        live.expect("up\n").signal(SIGTERM).wait().exits(143).stdout("up\nsaved\n");
    }
}

#[test]
fn with_no_signal_what_program_leaves_is_left_alone() {
    let folder = Scratch::new();
    let daemon = "(until [ -e go ]; do sleep 0.01; done; touch alive) >/dev/null 2>&1 &";
    folder.playio(&["-t", "inf", "sh", "-c", daemon], "").prints("");
    folder.write("go", "");
    eventually("it still runs", || folder.has("alive"));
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

/// Starts playio with a log that nobody reads yet, and waits until it is blocked in writing that.
fn blocked_on_its_log(folder: &Scratch) -> (Live, File) {
    folder.write("s", "f never\n").sh("mkfifo log").prints("");
    let live = folder.start_as_job(&["--log", "log", "-f", "s", "seq", "100000"]);
    let mut log = File::open(folder.path().join("log")).unwrap();
    log.read_exact(&mut [0]).unwrap();
    assert_never_wakes(&live.pid());
    (live, log)
}

#[test]
fn term_ends_a_run_that_is_blocked_on_a_report() {
    let folder = Scratch::new();
    let (mut live, _log) = blocked_on_its_log(&folder);
    live.signal(SIGTERM).wait().fails(&["cannot write log: nothing reads it"]);
}

#[test]
fn other_signals_let_it_wait_for_the_reader_and_cont_undoes_a_tstp_that_had_to_wait() {
    let folder = Scratch::new();
    let (mut live, mut log) = blocked_on_its_log(&folder);
    live.signal(SIGWINCH).signal(SIGTSTP);
    // After TERM, the reader would have been given up on by then.
    std::thread::sleep(Duration::from_millis(1500));
    live.signal(SIGCONT);
    std::thread::spawn(move || std::io::copy(&mut log, &mut std::io::sink()));
    live.wait().prints("");
}

/// Tells in the file `got` whether its input ends while it saves for half a second after TERM.
const WORKER: &str =
    "trap 'timeout 0.5 cat >/dev/null && echo eof >got || echo open >got; exit' TERM
: >ready; while :; do sleep 0.01; done 2>/dev/null";

#[test]
fn a_worker_keeps_its_input_while_it_saves() {
    in_parallel(["", "exec >&- 2>&-;"], |close| {
        let folder = Scratch::new();
        let program = format!("{close} exec 3<&0; sh worker <&3 & wait");
        let mut live = folder.write("worker", WORKER).start(&["-t", "inf", "sh", "-c", &program]);
        folder.wait_for("ready");
        live.signal(SIGTERM).wait().dies_of(SIGTERM);
        assert_eq!(folder.read("got"), "open\n");
    });
}

#[test]
fn after_a_failure_a_worker_that_ignores_term_gets_eof() {
    let folder = Scratch::new();
    let program = "trap '' TERM; exec 3<&0; (cat <&3; : >eof) &";
    folder.playio(&["-t", "0.3", "sh", "-c", program], "f never\n").fails(&["timed out"]);
    assert!(folder.has("eof"));
}

#[test]
fn a_signal_during_the_wait_for_program_s_exit_reaches_it_and_ends_the_drain() {
    let program = "trap 'sleep 1.2; seq 100000; exit 6' INT; cat; echo a; : >up; sleep 1000 & wait";
    let folder = Scratch::new();
    let mut live = folder.write("s", "").start(&["-t", "inf", "-f", "s", "sh", "-c", program]);
    folder.wait_for("up");
    assert_eq!(live.signal(SIGINT).wait().exits(6).err, "");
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
