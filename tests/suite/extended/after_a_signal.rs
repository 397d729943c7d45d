//! playio(1), "After a signal".

use crate::common::Signal::{SIGHUP, SIGINT, SIGTERM};
use crate::common::ways::{STREAMS, WAYS, with_options};
use crate::common::{
    AS_PID_1, Live, Scratch, assert_never_wakes, eventually, has_namespaces, in_parallel, lux,
    wait_until_asleep,
};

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
fn a_further_ctrl_c_terminates_program_after_the_cleanup_has_run() {
    with_options(&[STREAMS, WAYS], |options| {
        let folder = Scratch::new();
        folder.write("s", "[spawn sh program]\n[sleep inf]\n[cleanup]\n[progress cleaned]\n");
        folder.write("program", "trap '' INT; echo $$ >pid; : >up; cat; : >eof; exec sleep 1000");
        let mut live = folder.exec_on_terminal(&format!("setsid -c playio -x {options}"));
        folder.wait_for("up");
        live.send("\x03");
        folder.wait_for("eof");
        live.send("\x03").wait().dies_of(SIGINT).says(&["cleaned", "terminat"]);
        folder.assert_gone("pid");
    });
}

#[test]
fn a_second_signal_cuts_cleanup_short() {
    let folder = Scratch::new();
    folder.write("t.lux", "o up\n[sleep inf]\n[cleanup]\no cleaning\n[sleep inf]\no no\n");
    let mut live = folder.start(&["-xf", "t.lux", "sleep", "1000"]);
    live.expect("up\n").signal(SIGTERM).expect("cleaning\n").signal(SIGINT);
    live.wait().dies_of(SIGTERM).stdout("up\ncleaning\n");
}

/// Starts a script whose cleanup runs two programs. Each waits at the gate once it has got EOF.
fn cleaning(folder: &Scratch, options: &str) -> Live {
    folder.write("job", "cat; : >$1.runs; cat gate; : >$1.done").with_gate();
    folder.write("s", "[cleanup]\n[spawn sh job first]\n[spawn sh job last]\n");
    let live = folder.exec(&format!("playio -xt100 {options} -f s"));
    folder.wait_for("first.runs");
    live
}

#[test]
fn the_first_signal_during_a_cleanup_spares_the_cleanup_s_last_program() {
    with_options(&[STREAMS], |options| {
        for is_early in [true, false] {
            let folder = Scratch::new();
            let mut live = cleaning(&folder, options);
            if is_early {
                wait_until_asleep(&live.signal(SIGTERM).pid());
            }
            folder.open_gate();
            folder.wait_for("last.runs");
            if !is_early {
                wait_until_asleep(&live.signal(SIGTERM).pid());
            }
            folder.open_gate();
            live.wait().exits(0);
            assert!(folder.has("first.done") && folder.has("last.done"));
        }
    });
}

#[test]
fn the_second_signal_reaches_the_cleanup_s_last_program() {
    with_options(&[STREAMS], |options| {
        let folder = Scratch::new();
        let mut live = cleaning(&folder, options);
        folder.open_gate();
        folder.wait_for("last.runs");
        wait_until_asleep(&live.signal(SIGHUP).pid());
        assert!(live.is_running());
        live.signal(SIGTERM).wait().does_not_pass();
        assert!(!folder.has("last.done"));
    });
}
