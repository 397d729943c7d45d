//! playio(1), "After a signal".

use std::fs::File;
use std::io::Read;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use crate::common::Signal::*;
use crate::common::serving::{
    CTRL_C, PAST_A_REPEAT, serving, start, start_as_process_1, start_at_terminal,
};
use crate::common::slow_reader::{FLOOD, outlast_flood, wait_until_held_up};
use crate::common::ways::{GROUPS, STREAMS, WAYS, with_options};
use crate::common::{
    Live, Scratch, assert_never_wakes, child_of, eventually, has_namespaces, in_parallel,
    wait_until_asleep,
};

/// Takes no notice of INT or of EOF. The file `eof` shows that playio has acted on a signal.
const DEAF: &str = "trap '' INT; echo $$ >pid; : >up; cat; : >eof; exec sleep 1000";

fn press_ctrl_c_twice(folder: &Scratch, live: &mut Live) {
    live.send(CTRL_C);
    folder.wait_for("eof");
    live.send(CTRL_C);
}

#[test]
fn a_further_ctrl_c_terminates_program_and_playio_says_so() {
    with_options(&[GROUPS, WAYS], |options| {
        let folder = serving(DEAF);
        let mut live = start_at_terminal(&folder, options);
        press_ctrl_c_twice(&folder, &mut live);
        live.wait().dies_of(SIGINT).says_once("terminat");
        folder.assert_gone("pid");
    });
}

#[test]
fn a_further_ctrl_c_also_ends_process_1() {
    if has_namespaces() {
        with_options(&[STREAMS, WAYS], |options| {
            let folder = serving(DEAF);
            let mut live = start_as_process_1(&folder, options);
            press_ctrl_c_twice(&folder, &mut live);
            live.wait().exits(130);
        });
    }
}

#[test]
fn a_further_ctrl_c_is_no_success_and_ends_a_program_that_only_kill_can_end() {
    let answers = ["trap 'exit 0' TERM HUP", "trap '' TERM HUP"];
    in_parallel(answers, |answer| {
        with_options(&[STREAMS], |options| {
            let program = DEAF.replace("exec sleep 1000", "while :; do sleep 0.1; done");
            let folder = serving(&format!("{answer}; {program}"));
            let mut live = start_at_terminal(folder.write("s", ""), &format!("{options} -f s"));
            live.settle().send(CTRL_C).settle().send(CTRL_C).wait().dies_of(SIGINT);
            folder.assert_gone("pid");
        });
    });
}

#[test]
fn ctrl_c_after_a_supervisor_s_signal_is_a_further_one() {
    in_parallel([SIGTERM, SIGHUP], |signal| {
        let name = &signal.as_str()[3..];
        with_options(&[GROUPS], |options| {
            let folder = serving(&format!(
                "trap '' INT; trap 'trap - {name}; : >asked' {name}; : >up; while :; do sleep 0.1; done"
            ));
            let mut live = start_at_terminal(&folder, &format!("{options} -f s"));
            live.signal(signal);
            folder.wait_for("asked");
            live.send(CTRL_C).wait().does_not_pass().says(&["terminat"]);
        });
    });
}

/// Starts to save at the first signal, and needs until the gate opens. Its helper notes a signal
/// to the whole group, by which playio would terminate it.
const SAVER: &str = r#"trap 'asked=1' TERM HUP INT; : >up; until [ $asked ]; do sleep 0.1; done
trap : TERM HUP INT; sh -c ': >saving; cat gate' && : >saved; exit 3"#;

#[test]
fn no_number_of_signals_from_a_supervisor_cuts_a_save_short() {
    let orders = [[SIGTERM, SIGTERM, SIGHUP, SIGINT], [SIGINT, SIGINT, SIGHUP, SIGHUP]];
    let mut starts: Vec<fn(&Scratch, &str) -> Live> = vec![start_at_terminal];
    if has_namespaces() {
        starts.push(start_as_process_1);
    }
    let cases = starts.into_iter().flat_map(|start| orders.map(|order| (start, order)));
    in_parallel(cases, |(start, [first, further @ ..])| {
        with_options(&[GROUPS, WAYS], |options| {
            let folder = serving(SAVER);
            let mut live = start(&folder, options);
            live.signal(first);
            folder.wait_for("saving");
            for signal in further {
                live.let_pass(PAST_A_REPEAT).signal(signal);
            }
            // A PROGRAM in playio's group would be terminated alone, and show that only at KILL.
            assert!(live.let_pass(5.5).is_running());
            folder.open_gate();
            live.wait().does_not_pass().never_says("terminat");
            assert!(folder.has("saved"));
        });
    });
}

/// Reads keys as a pager does, and takes no notice of Ctrl-D or of a signal.
const PAGER: &str = "trap '' TERM HUP INT; stty raw -echo; echo $$ >pid; : >up; exec cat >keys";

#[test]
fn after_a_signal_a_program_that_only_waits_for_keys_is_terminated() {
    // After TERM it first has five seconds to save.
    in_parallel([(SIGINT, 2), (SIGHUP, 2), (SIGTERM, 7)], |(signal, seconds)| {
        with_options(&[&["-p"], WAYS], |options| {
            let folder = serving(PAGER);
            let mut live = start(&folder, options);
            let signalled = Instant::now();
            live.signal(signal).wait().dies_of(signal).says_once("terminat");
            assert!(signalled.elapsed() > Duration::from_secs(seconds));
            folder.assert_gone("pid");
        });
    });
}

#[test]
fn a_program_that_may_be_saving_is_not_taken_for_a_pager() {
    let saves = [
        "stty raw; : >up; cat gate",
        "stty raw; : >up; head -c 1 >key; cat gate",
        // It reads each EOF, but a terminal in canonical mode has no keys.
        ": >up; cat gate & while kill -0 $!; do read line; sleep 0.2; done",
    ];
    in_parallel(saves, |save| {
        let folder = serving(&format!("trap '' INT; {save}; exit 3"));
        let mut live = start(&folder, "-pf s");
        assert!(live.signal(SIGINT).let_pass(4.5).is_running(), "{save}");
        folder.open_gate();
        live.wait().exits(3);
    });
}

#[test]
fn a_pager_is_left_alone_if_no_signal_has_come_and_by_process_1() {
    in_parallel([false, true], |is_process_1| {
        let folder = serving(PAGER);
        let mut live = if !is_process_1 {
            start(&folder, "-pf /dev/null")
        } else if has_namespaces() {
            let mut live = start_as_process_1(&folder, "-pf s");
            live.signal(SIGINT);
            live
        } else {
            return;
        };
        assert!(live.let_pass(4.5).is_running() && folder.read("keys").contains('\x04'));
        folder.sh(&format!("kill -KILL {}", child_of(&live.pid()))).prints("");
        live.wait().says(&["killed by signal 9"]);
    });
}

#[test]
fn after_a_signal_drain_sets_no_limit() {
    let folder = Scratch::new();
    let program = "trap 'echo saving; sleep 0.3; seq 100000; exit 6' TERM; echo up; while :; do sleep 0.05; done";
    let mut live = folder.start(&["--drain", "0", "sh", "-c", program]);
    live.send("f\no\n").expect("up\n").signal(SIGTERM).wait().exits(6);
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

#[test]
fn a_signal_during_the_wait_for_program_s_exit_reaches_it_and_ends_the_drain() {
    let program = "trap 'sleep 1.2; seq 100000; exit 6' INT; cat; echo a; : >up; sleep 1000 & wait";
    let folder = Scratch::new();
    let mut live = folder.write("s", "").start(&["-t", "inf", "-f", "s", "sh", "-c", program]);
    folder.wait_for("up");
    assert_eq!(live.signal(SIGINT).wait().exits(6).err, "");
}

#[test]
fn after_a_signal_a_report_that_is_still_being_read_is_written_whole() {
    with_options(&[&["--log - >gate", "--log gate"]], |options| {
        let folder = Scratch::new();
        let program = "trap 'sleep 0.05; exit 0' TERM; seq 15000; : >up; sleep 1000 & wait";
        folder.write("program", program).with_gate();
        let command = format!("playio {options} --drain inf -f /dev/null sh program");
        let mut live = folder.exec_as_job(&command);
        let mut reader = File::open(folder.path().join("gate")).unwrap();
        folder.wait_for("up");
        live.settle().signal_group(SIGTERM);
        let mut log = String::new();
        while reader.by_ref().take(8192).read_to_string(&mut log).unwrap() > 0 {
            live.let_pass(0.15);
        }
        live.wait().exits(0);
        let last = log.lines().last().unwrap();
        assert!(last.contains(r#""event":"exit""#) && log.ends_with("}\n"), "{last}");
    });
}

#[test]
fn a_slow_reader_of_a_report_does_not_keep_a_signal_from_the_program() {
    with_options(&[&["--log gate", "--log - >gate", "--record - -m >gate 2>&1"]], |options| {
        let folder = Scratch::new();
        let program =
            "trap ': >saved; exit 0' TERM; seq 100000 & : >up; while :; do sleep 0.1; done";
        folder.write("s", "f never\n").write("program", program).with_gate();
        let mut live = folder.exec(&format!("playio {options} -f s sh program"));
        let mut reader = File::open(folder.path().join("gate")).unwrap();
        folder.wait_for("up");
        live.settle().signal(SIGTERM);
        // The reader stays alive, but never frees enough of the pipe for a write.
        for _ in 0..2000 {
            if folder.has("saved") {
                break;
            }
            reader.read_exact(&mut [0]).unwrap();
            live.let_pass(0.01);
        }
        assert!(folder.has("saved"));
        let mut rest = String::new();
        reader.read_to_string(&mut rest).unwrap();
        live.wait().exits(0);
    });
}

#[test]
fn a_slow_reader_of_the_mirror_does_not_use_up_the_time_to_save() {
    let folder = serving(&format!(
        "trap 'asked=1' TERM; : >up; until [ $asked ]; do sleep 0.05; done 2>&-
        {FLOOD}; ./terminal has-input || exit 3"
    ));
    folder.with_terminal_tool();
    let mut live = folder.exec_on_stopped_clock("playio -m --grace 0.5 -f s sh program");
    folder.wait_for("up");
    // After a whole second, playio would give the reader up.
    outlast_flood(&folder, live.signal(SIGTERM), 900);
    folder.open_gate();
    live.wait().exits(3);
}

/// Sends TERM to a playio that has filled the socket on its standard output.
fn signalled_at_full_socket(options: &str) -> (Scratch, Live, UnixStream) {
    let folder = serving(&format!(
        "trap 'kill -PIPE $(cat pid); : >asked; echo saved; exit 0' TERM; {} & wait",
        FLOOD.split("; echo flooded").next().unwrap()
    ));
    let (mut live, socket) = folder.exec_on_socket(&format!("playio {options} -f s sh program"));
    wait_until_held_up(&folder, &live);
    live.signal(SIGTERM);
    folder.wait_for("asked");
    (folder, live, socket)
}

#[test]
fn after_a_signal_a_slow_reader_on_a_socket_gets_everything() {
    with_options(&[&["-m", "--log -"]], |options| {
        let (folder, mut live, mut socket) = signalled_at_full_socket(options);
        for _ in 0..8 {
            socket.read_exact(&mut [0; 1024]).unwrap();
            folder.tick(600);
            // The signal makes playio look at its clock.
            wait_until_asleep(&live.signal(SIGWINCH).pid());
        }
        let mut rest = String::new();
        socket.read_to_string(&mut rest).unwrap();
        live.wait().exits(0).says_nothing();
        assert!(rest.contains("saved"));
    });
}

#[test]
fn after_a_signal_a_socket_that_nobody_reads_is_given_up() {
    let (folder, mut live, _socket) = signalled_at_full_socket("--log -");
    eventually("playio gives up", || {
        folder.tick(100);
        !live.is_running()
    });
    live.wait().fails(&["nothing reads it"]);
}
