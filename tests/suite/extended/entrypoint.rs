//! Signals and the cleanup, as an entrypoint needs them.

use std::time::{Duration, Instant};

use crate::common::Signal::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use crate::common::{
    AS_PID_1, Live, Scratch, assert_never_wakes, can_run, eventually, has_namespaces, in_parallel,
    lux, sh,
};

const STOPS_IT: &str = "[cleanup]\n[shell program]\n!stop\n[endshell 0]\n";
const SERVER: &str = "echo up; while read c; do echo got $c; [ $c = stop ] && exit; done; echo eof";

#[test]
fn as_process_1_hup_is_a_reload_unless_there_is_a_terminal() {
    if !has_namespaces() {
        return;
    }
    let folder = Scratch::new();
    folder.write("s", format!("?reloaded\n[print goes on]\n{STOPS_IT}"));
    let program = format!(
        "trap 'echo reloaded; r=1' HUP; echo up; until [ $r ]; do sleep 0.01; done; {SERVER}"
    );
    let mut live = folder.start_as_pid_1(&["-t100", "-mxf", "s", "sh", "-c", &program]);
    live.expect("up\n").signal(SIGHUP).expect("goes on\n").expect("got stop\n").wait().exits(0);

    folder.write("s", "[sleep inf]\n[cleanup]\n[print $LUX_START_REASON]\n");
    let command = format!("{AS_PID_1} -c playio -xf s sh -c 'kill -HUP 1; exec sleep 1000'");
    folder.exec_on_terminal(&command).wait().exits(129).stdout("fail\r\n");
}

#[test]
fn dev_null_is_no_input_if_the_cleanup_selects_program() {
    let by_macro =
        "[macro end]\n[shell program]\n!stop\n[endmacro]\n[cleanup]\n[invoke end]\n[endshell 0]\n";
    for (script, options) in
        [(STOPS_IT, "-ixf"), (by_macro, "-ixf"), (&format!("[interact]\n{STOPS_IT}"), "-mxf")]
    {
        let folder = Scratch::new();
        let command = format!("exec playio {options} s sh -c '{SERVER}' </dev/null");
        let mut live = folder.write("s", script).spawn(&["sh", "-c", &command]);
        live.expect("up\n").signal(SIGTERM).wait().prints("up\ngot stop\n");
    }
}

#[test]
fn otherwise_dev_null_is_the_end_of_input() {
    for (script, options) in
        [("w one", "-if"), ("!one\n[shell program]\n[cleanup]\n[shell other]", "-ixf")]
    {
        Scratch::new()
            .write("s", script)
            .sh(&format!("playio {options} s sh -c '{SERVER}' </dev/null"))
            .prints("up\ngot one\neof\n");
    }
}

#[test]
fn a_send_to_an_input_that_a_hand_over_has_closed_fails() {
    Scratch::new()
        .write("s", STOPS_IT)
        .playio(&["-ixf", "s", "sh", "-c", SERVER], "one\n")
        .fails(&["s:3: cannot send to program: its input has been closed"]);
}

#[test]
fn a_signal_that_repeats_at_once_is_the_same_request() {
    let folder = Scratch::new();
    folder.write(
        "s",
        "?up\n[sleep inf]\n[cleanup]\n[shell program]\n!stop\n?again\n[print cleaned]\n",
    );
    // The second follows within microseconds, but only when the first has been acted on.
    let program = "echo up; kill $PPID; read stop; kill $PPID; echo again; exec sleep 1000";
    folder
        .playio(&["-t100", "-xf", "s", "sh", "-c", program], "")
        .dies_of(SIGTERM)
        .stdout("cleaned\n");
}

#[test]
fn the_same_signal_later_cuts_the_cleanup_short() {
    let folder = Scratch::new();
    folder.write("s", "o up\n[sleep inf]\n[cleanup]\n[sleep 0.3]\no later\n[sleep inf]\n");
    let mut live = folder.start(&["-xf", "s", "sleep", "1000"]);
    live.expect("up\n").signal(SIGTERM).expect("later\n").signal(SIGTERM).wait().dies_of(SIGTERM);
}

#[test]
fn two_presses_of_ctrl_c_are_two_requests() {
    Scratch::new()
        .write("s", "o up\n[sleep inf]\n[cleanup]\no cleaning\n[sleep inf]\n")
        .lux(
            &["-t100", "-p", "playio", "-xf", "s", "sleep", "1000"],
            "?up\n[key Ctrl+C]\n?cleaning\n[key Ctrl+C]\n[endshell 1]\n",
        )
        .fails(&["SIGINT"]);
}

#[test]
fn program_has_time_to_save_even_if_the_cleanup_fails() {
    let folder = Scratch::new();
    folder.write("s", "[sleep inf]\n[cleanup]\n[fail oops]\n");
    let program = "trap 'sleep 2.5; echo saved; exit' TERM; echo up; while :; do sleep 0.01; done";
    let mut live = folder.start(&["-mxf", "s", "sh", "-c", program]);
    live.expect("up\n").signal(SIGTERM).wait().fails(&["oops"]).stdout("up\nsaved\n");
}

/// Who is attached to a container: as by `docker run -d`, `-i` and `-it`.
#[derive(Clone, Copy, PartialEq)]
enum Attached {
    Nobody,
    Pipe,
    Terminal,
}

/// Starts process 1 with the files `s` and `program`. That prints `up`, which the hand-over shows.
fn hand_over(folder: &Scratch, options: &str, attached: Attached) -> Live {
    let playio = format!("playio {options} s sh program");
    let mut live = match attached {
        Attached::Nobody => folder.exec(&format!("{AS_PID_1} {playio} </dev/null")),
        Attached::Pipe => folder.exec(&format!("{AS_PID_1} {playio}")),
        Attached::Terminal => folder.exec_on_terminal(&format!("{AS_PID_1} -c {playio}")),
    }
    .signalling_its_child();
    assert_never_wakes(&live.expect("up").pid());
    live
}

#[test]
fn as_process_1_hup_and_quit_are_only_passed_on_during_a_hand_over() {
    if !has_namespaces() {
        return;
    }
    let program = format!(
        "trap 'echo reloaded' HUP; trap 'echo threads' QUIT; exec 3<&0; ({SERVER}) <&3 & until wait; do :; done"
    );
    let all = [Attached::Nobody, Attached::Pipe, Attached::Terminal];
    in_parallel(
        all.into_iter().flat_map(|one| [("-ixf", one), ("-pixf", one)]),
        |(options, one)| {
            let folder = Scratch::new();
            let mut live =
                hand_over(folder.write("s", STOPS_IT).write("program", &program), options, one);
            live.signal(SIGHUP).expect("reloaded").signal(SIGQUIT).expect("threads");
            if one == Attached::Terminal {
                live.send("\x1c").expect("threads");
            }
            if one != Attached::Nobody {
                live.send("more\n").expect("got more");
            }
            live.signal(SIGTERM).expect("got stop").wait().exits(0);
        },
    );
}

#[test]
fn as_process_1_a_program_may_die_of_hup_or_quit_during_a_hand_over() {
    if !has_namespaces() {
        return;
    }
    let cases = [
        (Attached::Nobody, SIGHUP, 1),
        (Attached::Pipe, SIGHUP, 1),
        (Attached::Pipe, SIGQUIT, 131),
        (Attached::Terminal, SIGHUP, 129),
        (Attached::Terminal, SIGQUIT, 131),
    ];
    in_parallel(cases, |(attached, signal, status)| {
        let folder = Scratch::new();
        folder.write("s", "").write("program", "ulimit -c 0; echo up; exec sleep 1000");
        hand_over(&folder, "-if", attached).signal(signal).wait().exits(status);
    });
}

#[test]
fn as_process_1_a_terminal_that_hangs_up_ends_the_run() {
    if has_namespaces() {
        let folder = Scratch::new();
        folder.write("s", "[cleanup]\n[progress cleaned]\n");
        folder.write("program", "echo up; exec sleep 1000");
        hand_over(&folder, "-ixf", Attached::Terminal)
            .hang_up()
            .wait()
            .exits(129)
            .says(&["cleaned"]);
    }
}

#[test]
fn a_terminal_that_hangs_up_still_lets_the_cleanup_stop_the_server() {
    let starts = [Some("setsid"), has_namespaces().then_some(AS_PID_1)];
    let cases = starts.into_iter().flatten().flat_map(|start| [(start, "-ixf"), (start, "-pixf")]);
    in_parallel(cases, |(start, options)| {
        let folder = Scratch::new();
        // The second line comes when the first has met the closed terminal.
        folder.write("s", "[cleanup]\n[shell program]\nw stop\n?saving\nw go\n[endshell 3]\n");
        let program = "echo up; read x && echo saving && read x && echo saved && exit 3";
        let command = format!("{start} -c playio {options} s sh -c '{program}'");
        let mut live = folder.exec_on_terminal(&command);
        assert_never_wakes(&live.expect("up").pid());
        live.hang_up().wait().exits(3);
    });
}

/// Sends TERM, and has both PROGRAM's save and the cleanup write more than standard output holds.
/// `start` starts playio, and `spoil` acts once the signal has had its effect.
fn saves_despite_stdout(start: fn(&Scratch, &str) -> Live, spoil: fn(&mut Live), statuses: &[i32]) {
    let save =
        "save() { : >asked; cat gate; yes $(printf %0999d 0) | head -n 4000; : >saved; exit 3; }";
    let prints = format!("[loop i 1..2000]\n[print {}]\n[endloop]\n", "x".repeat(999));
    let cleanup = format!("[cleanup]\n[shell program]\n!stop\n?go\n{prints}[endshell 3]\n{prints}");
    let ways = [
        (cleanup.as_str(), ": >up; read x; save"),
        ("[cleanup]\n", "trap save TERM; : >up; sleep 1000 & wait"),
    ];
    let ordinary = ("", "-mxf", "[sleep inf]\n");
    let starts = [Some(ordinary), has_namespaces().then_some((AS_PID_1, "-ixf", ""))];
    let cases = starts.into_iter().flatten().flat_map(|start| ways.map(|way| (start, way)));
    in_parallel(cases, |((init, options, main), (cleanup, program))| {
        let folder = Scratch::new();
        folder.write("s", format!("{main}{cleanup}[progress cleaned]\n"));
        folder.write("program", format!("{save}; {program}")).sh("mkfifo gate").prints("");
        let live =
            start(&folder, &format!("{init} playio -t100 {options} s sh program </dev/null"));
        let mut live = if init.is_empty() { live } else { live.signalling_its_child() };
        folder.wait_for("up");
        assert_never_wakes(&live.pid());
        live.signal(SIGTERM);
        folder.wait_for("asked");
        spoil(&mut live);
        folder.write("gate", "go\n");
        let ran = live.wait_unread();
        let code = ran.says(&["cleaned"]).code.unwrap_or_default();
        assert!(folder.has("saved") && statuses.contains(&code), "{options} {code}: {}", ran.err);
    });
}

#[test]
fn after_a_signal_a_full_disk_spoils_no_save() {
    // Output is lost, so the run may count as failed.
    saves_despite_stdout(
        |folder, playio| folder.exec(&format!("{playio} >/dev/full")),
        |_| (),
        &[1, 3],
    );
}

#[test]
fn after_a_signal_a_closed_pipe_spoils_no_save() {
    saves_despite_stdout(Scratch::exec, |live| _ = live.hang_up(), &[3]);
}

#[test]
fn after_a_signal_a_closed_terminal_spoils_no_save() {
    saves_despite_stdout(Scratch::exec_on_terminal, |live| _ = live.hang_up(), &[3]);
}

#[test]
fn after_a_signal_an_unread_pipe_spoils_no_save() {
    saves_despite_stdout(Scratch::exec, |_| (), &[3]);
}

#[test]
fn after_a_signal_an_unread_terminal_spoils_no_save() {
    saves_despite_stdout(Scratch::exec_on_terminal, |_| (), &[3]);
}

/// Starts process 1 with a PROGRAM that leaves a worker, which on TERM saves what comes to `gate`.
fn with_a_worker(folder: &Scratch, options: &str) -> Live {
    let worker = "trap 'echo saving; cat gate; exit' TERM; echo up; sleep 1000 & wait";
    folder.write("worker", worker).write("s", "p 1000\n").sh("mkfifo gate").prints("");
    let program = "sh -c 'setsid sh worker & wait'";
    let live = folder.exec(&format!("{AS_PID_1} playio -m {options} -f s {program}"));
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
        // A wait for it would last the whole 5 seconds in every try.
        let is_early = |_| {
            let folder = Scratch::new();
            let mut live = with_a_worker(&folder, options);
            let shell =
                "trap 'echo saved >gate' TERM; echo in; while :; do sleep 1000 & wait; done";
            let enter = format!("nsenter -t {} -U -p --preserve-credentials sh shell", live.pid());
            let mut outsider = folder.write("shell", shell).exec(&enter);
            outsider.expect("in\n");
            let start = Instant::now();
            live.signal(SIGTERM).wait().exits(143).stdout("up\nsaving\nsaved\n");
            start.elapsed() < Duration::from_secs(5)
        };
        assert!((0..2).any(is_early), "{options}");
    });
}

#[test]
fn as_process_1_the_wait_for_descendants_needs_no_polling() {
    if has_namespaces() {
        let folder = Scratch::new();
        let mut live = with_a_worker(&folder, "");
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
fn a_first_signal_waits_for_a_cleanup_that_has_begun_unless_it_is_quit() {
    for (signal, printed) in [("TERM", "cleaned\n"), ("QUIT", "")] {
        let program = format!("trap '' {signal}; read x; kill -{signal} $PPID; echo sent; cat");
        let script = "[cleanup]\n[shell program]\n!go\n?sent\n[close]\n[print cleaned]\n";
        lux(&["sh", "-c", &program], script).prints(printed);
    }
}

#[test]
fn ctrl_c_and_the_copy_that_a_wrapper_passes_on_are_one_request() {
    let folder = Scratch::new();
    folder.write("s", "?up\no\n[sleep inf]\n[cleanup]\n[shell program]\n!go\n?sent\no cleaned\n");
    let program = "echo up; read x; kill -INT $PPID; echo sent; exec sleep 1000";
    let mut live = folder.exec_on_terminal(&format!("setsid -c playio -xf s sh -c '{program}'"));
    live.expect("up").send("\x03").expect("cleaned").wait().dies_of(SIGINT);
}

#[test]
fn a_second_ctrl_c_counts_even_if_a_wrapper_s_copy_came_before_the_first() {
    let folder = Scratch::new();
    folder.write("s", "o up\n[sleep inf]\n[cleanup]\no cleaning\n[sleep inf]\n");
    let mut live = folder.exec_on_terminal("setsid -c playio -xf s sleep 1000");
    live.expect("up").signal(SIGINT).expect("cleaning").send("\x03").expect("^C");
    // Two that are pending at once would be one. On a slow machine, the first has ended the run.
    let status = format!("/proc/{}/status", live.pid());
    eventually("the first is taken", || {
        !std::fs::read_to_string(&status).unwrap().contains("ShdPnd:\t0000000000000002")
    });
    live.send("\x03").wait().dies_of(SIGINT);
}

#[test]
fn at_the_prompt_only_ctrl_c_is_forgiven() {
    let folder = Scratch::new();
    let mut live = folder.exec_on_terminal("setsid -c playio -x sleep 1000 2>&1");
    live.expect("playio> ").signal(SIGINT).wait().dies_of(SIGINT);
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
