//! playio(1), "EXIT STATUS", with "Status after a signal".

use crate::common::Signal::{self, SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use crate::common::serving::{serving, start, start_as_process_1};
use crate::common::ways::{STREAMS, with_options};
use crate::common::{AS_PID_1, Ran, Scratch, eventually, has_namespaces, in_parallel, playio, sh};

/// Exits with 0 at the end of its input, whatever signal has come.
const OBLIGING: &str =
    "trap '' INT QUIT HUP; trap 'exit 0' TERM; exec 3<&0; cat <&3 >/dev/null & echo up; wait";

/// Starts a script whose first lines print `up`, and signals playio once that has come to rest.
fn stop(options: &str, rest_of_script: &str, signal: Signal) -> Ran {
    let folder = serving(OBLIGING);
    folder.write("s", format!("f up\no\n{rest_of_script}"));
    let mut live = folder.exec(&format!("playio {options} sh program"));
    live.expect("up").settle().signal(signal).wait()
}

#[test]
fn a_script_that_int_or_quit_cuts_short_is_no_success() {
    in_parallel(["f never\n", "f\n", "p 1000\nw more\n", "p 1000\np 1000\n"], |rest| {
        with_options(&[STREAMS, &["-f s", "<s"]], |options| {
            stop(options, rest, SIGINT).dies_of(SIGINT);
            stop(options, rest, SIGQUIT).dies_of(SIGQUIT);
        });
    });
}

#[test]
fn after_term_or_hup_program_s_success_is_playio_s() {
    in_parallel([SIGTERM, SIGHUP], |signal| {
        with_options(&[STREAMS, &["-f s"]], |options| {
            _ = stop(options, "f never\n", signal).exits(0)
        });
    });
}

#[test]
fn int_cuts_nothing_short_in_a_last_pause_or_a_hand_over() {
    let cases = [
        ("-f s", "p 1000\n"),
        ("-f s", "p 1000"),
        ("-f s", "p 1000\n\n# Ctrl-C stops the server.\n"),
        ("-pf s", "p 1000\n"),
        ("-if s", ""),
        ("-pif s", ""),
    ];
    in_parallel(cases, |(options, rest)| _ = stop(options, rest, SIGINT).prints("up\n"));
}

#[test]
fn int_cuts_nothing_short_while_playio_waits_for_the_script_s_next_line() {
    in_parallel(["", "p 1000\n"], |rest| {
        let folder = serving(OBLIGING);
        let mut live = folder.exec("playio sh program");
        live.send(format!("f up\no\n{rest}")).expect("up").settle();
        live.signal(SIGINT).wait().prints("up\n");
    });
}

#[test]
fn int_cuts_nothing_short_once_the_script_has_ended() {
    let folder = serving("trap 'exit 0' INT; cat; : >up; while :; do sleep 0.1; done");
    start(&folder, "-f /dev/null").signal(SIGINT).wait().exits(0);
}

#[test]
fn after_int_program_s_failure_is_kept_and_the_stats_have_playio_s_status() {
    for (status, of_playio) in [(4, 4), (0, 130)] {
        let folder = serving(&format!("trap '' INT; : >up; cat; exit {status}"));
        let ran = start(&folder, "--stats j -f s").signal(SIGINT).wait();
        assert_eq!(ran.code.or(ran.signal.map(|number| 128 + number)), Some(of_playio));
        assert_eq!(folder.json_lines("j")[0]["status"], of_playio);
    }
}

#[test]
fn as_process_1_program_s_success_after_int_is_playio_s() {
    if has_namespaces() {
        let folder = serving("trap '' INT; : >up; cat");
        start_as_process_1(&folder, "-f s").signal(SIGINT).wait().exits(0);
    }
}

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
fn as_process_1_a_death_by_signal_is_an_exit_status() {
    if has_namespaces() {
        sh(&format!("{AS_PID_1} playio sh -c 'kill -TERM 1; exec sleep 1000'")).exits(143);
    }
}

#[test]
fn death_by_signal_gives_1_and_names_it() {
    playio(&["sh", "-c", "kill -KILL $$"], "f\n").fails(&["sh was killed by signal 9 (SIGKILL)"]);
}
