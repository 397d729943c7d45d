//! playio(1), "Time to save".

use crate::common::Signal::{SIGCONT, SIGHUP, SIGINT, SIGTERM};
use crate::common::serving::CTRL_C;
use crate::common::ways::{STREAMS, WAYS, with_options};
use crate::common::{
    AS_PID_1, Live, Ran, Scratch, eventually, has_namespaces, in_parallel, state_of,
};

/// Ignores EOF. After TERM it saves until the gate opens. Files tell what has happened to it.
const SERVER: &str = r#"sleep 1000 &
trap '' TERM HUP; exec 3<&0; (read line <&3; : >eof) &
trap - HUP; trap 'trap "" TERM; : >saving; read x <gate; : >saved; kill -9 $!; exit 0' TERM
echo $$ >up; echo ready; wait"#;

/// Only KILL ends it.
const STUBBORN: &str = "trap '' TERM HUP INT; echo $$ >>pids; : >up; echo ready; exec sleep 1000";

const EXIT: &str = "?ready\n[exit 0]\n";

fn folder(script: &str, program: &str) -> Scratch {
    let folder = Scratch::new();
    folder.write("s", script).write("program", program).write("server", SERVER).with_gate();
    folder
}

/// Starts `playio`, which ends in options, on the stopped clock.
fn start(folder: &Scratch, playio: &str) -> Live {
    let live = folder.exec_on_stopped_clock(&format!("{playio} -x sh program"));
    folder.wait_for("up");
    if playio.starts_with(AS_PID_1) { live.signalling_its_child() } else { live }
}

/// Moves the clock on, and lets playio act on that. CONT wakes it.
fn pass(folder: &Scratch, live: &mut Live, seconds: usize) {
    live.settle();
    folder.tick(seconds * 1000);
    live.signal(SIGCONT).settle();
}

/// Lets the server finish its save, unless it has lost its input.
#[track_caller]
fn finish_save(folder: &Scratch, live: &mut Live) -> Ran {
    assert!(live.is_running() && !folder.has("eof"), "the save was cut short");
    folder.open_gate();
    let ran = live.wait();
    assert!(folder.has("saved"));
    ran.never_says("KILL");
    ran
}

/// Moves the clock on until playio has ended.
fn run_out(folder: &Scratch, live: &mut Live) -> Ran {
    eventually("playio exits", || {
        folder.tick(500);
        !live.is_running()
    });
    live.wait()
}

#[test]
fn whenever_playio_ends_program_it_first_gets_term_alone_and_time_to_save() {
    let ends = [
        (EXIT, 0),
        ("?ready\n[fail]", 1),
        ("+ready\n?never", 0),
        ("?ready\n[exit 3]\n[cleanup]\n[spawn test -e saved]", 3),
    ];
    in_parallel(ends, |(script, status)| {
        with_options(&[&["playio --grace 1m -f s"], STREAMS], |playio| {
            let folder = folder(script, SERVER);
            let mut live = start(&folder, playio);
            pass(folder.wait_for("saving"), &mut live, 59);
            finish_save(&folder, &mut live).exits(status);
        });
    });
}

#[test]
fn program_has_that_time_in_a_batch_and_under_process_1() {
    let process_1 = has_namespaces().then(|| format!("{AS_PID_1} playio"));
    let batches = ["playio --runs 1", "playio -f first"];
    in_parallel(batches.into_iter().chain(process_1.as_deref()), |playio| {
        let folder = folder(EXIT, SERVER);
        folder.write("first", "[config skip=PATH]");
        let mut live = start(&folder, &format!("{playio} --grace 60 -f s"));
        pass(folder.wait_for("saving"), &mut live, 59);
        finish_save(&folder, &mut live).exits(0);
    });
}

/// The wrapper dies of TERM at once, as `sh -c` and many launchers do.
const WRAPPER: &str = "sh server; echo never";

#[test]
fn a_server_behind_a_wrapper_has_that_time() {
    let folder = folder(EXIT, WRAPPER);
    let mut live = start(&folder, "playio --grace 60 -f s");
    pass(&folder, &mut live, 59);
    assert_eq!(state_of(folder.read("up").trim()), Some('S'), "the server has died");
    finish_save(&folder, &mut live).exits(0);
}

const SAVES_FOR_EVER: &str = "trap '' TERM; : >up; echo ready; exec sleep 1000";

#[test]
fn on_a_terminal_playio_says_that_the_wrapper_s_exit_has_killed_the_server() {
    let notice = ["sh has exited, so its terminal has killed", "exec", "--pty"];
    let folder = folder(EXIT, WRAPPER);
    let ran = start(folder.write("server", SAVES_FOR_EVER), "playio -p --grace 60 -f s").wait();
    ran.exits(0).says(&notice);

    let folder = self::folder("[sleep inf]", WRAPPER);
    let mut live = start(folder.write("server", SAVES_FOR_EVER), "playio -p --grace 60 -f s");
    run_out(&folder, live.signal(SIGTERM)).dies_of(SIGTERM).says(&notice);
}

#[test]
fn that_notice_is_not_given_for_a_job_of_a_shell() {
    let script = "[shell other]\n!exec sh -c 'sh job; echo never'\n[sleep inf]";
    let folder = folder(script, "exec sleep 1000");
    let mut live = start(folder.write("job", SAVES_FOR_EVER), "playio -p --grace 60 -f s");
    run_out(&folder, live.signal(SIGTERM)).dies_of(SIGTERM).says_nothing();
}

#[test]
fn that_notice_is_not_given_if_program_has_saved_after_a_term_that_was_passed_on() {
    let folder = folder("[sleep inf]", "trap 'exit 0' TERM; sh helper & wait");
    let mut live = start(folder.write("helper", SAVES_FOR_EVER), "playio -p --grace 60 -f s");
    run_out(&folder, live.signal(SIGTERM)).exits(0).says_nothing();
}

#[test]
fn that_notice_does_not_keep_a_suite_from_telling_of_a_later_kill() {
    let folder = folder("[spawn sh stubborn]\n?ready\n[exit 0]", WRAPPER);
    folder.write("first", "[spawn sh program]\n?ready\n[exit 0]");
    folder.write("server", SAVES_FOR_EVER).write("stubborn", STUBBORN);
    let mut live = folder.exec_on_stopped_clock("playio -px -t inf --grace 60 -f first -f s");
    run_out(folder.wait_for("pids"), &mut live).says(&["its terminal has killed", "SIGKILL"]);
}

#[test]
fn a_server_may_write_much_while_it_saves_and_may_have_been_stopped() {
    let program = "trap 'seq 100000; : >saved; exit' TERM; : >up; kill -STOP $$";
    let script = "[shell watcher]\n!until grep -q ') T' /proc/$(cat pid)/stat; do :; done; exit
[endshell 0]\n[exit 0]";
    with_options(&[&["playio --grace 60 --max-buffer 4K -f s"], STREAMS], |playio| {
        let folder = folder(script, &format!("echo $$ >pid; {program}"));
        start(&folder, playio).wait().prints("");
        assert!(folder.has("saved"));
    });
}

#[test]
fn when_that_time_is_up_the_usual_termination_follows() {
    let folder = folder(EXIT, SERVER);
    let mut live = start(&folder, "playio --grace 60 -f s");
    pass(folder.wait_for("saving"), &mut live, 60);
    pass(folder.wait_for("eof"), &mut live, 1);
    assert!(live.is_running());
    folder.tick(1000);
    live.wait().exits(0).says(&["SIGKILL"]);
}

#[test]
fn after_term_the_time_takes_the_place_of_the_five_seconds() {
    let process_1 = has_namespaces().then(|| format!("{AS_PID_1} playio"));
    in_parallel(["playio", "playio -p"].into_iter().chain(process_1.as_deref()), |playio| {
        let folder = folder("[sleep inf]", SERVER);
        let mut live = start(&folder, &format!("{playio} --grace 60 -f s"));
        live.signal(SIGTERM);
        pass(folder.wait_for("saving"), &mut live, 59);
        finish_save(&folder, &mut live).exits(0);
    });
}

#[test]
fn after_term_a_server_whose_wrapper_has_died_has_that_time_too() {
    let folder = folder("[sleep inf]", "sh server; echo never");
    let mut live = start(&folder, "playio --grace 60 -f s");
    // playio first reads on for a moment, for the wrapper's last words.
    pass(&folder, live.signal(SIGTERM), 1);
    pass(folder.wait_for("saving"), &mut live, 59);
    finish_save(&folder, &mut live).dies_of(SIGTERM);
}

#[test]
fn a_term_to_playio_does_not_cut_the_save_short() {
    in_parallel([EXIT, "?ready\n[exit 0]\n[cleanup]\n[spawn true]"], |script| {
        let folder = folder(script, SERVER);
        let mut live = start(&folder, "playio --grace 60 -f s");
        folder.wait_for("saving");
        pass(&folder, live.signal(SIGTERM), 59);
        finish_save(&folder, &mut live).exits(0);
    });
}

/// A server that dies of a second TERM, and of HUP.
fn impatient_server() -> String {
    SERVER.replace(r#"trap "" TERM"#, "trap - TERM")
}

#[track_caller]
fn assert_still_saving(folder: &Scratch, live: &mut Live) {
    live.settle();
    assert_eq!(state_of(folder.read("up").trim()), Some('S'), "the server has died");
}

#[test]
fn no_term_or_hup_to_playio_reaches_a_server_that_is_saving() {
    // The second signal stops the cleanup, while its `[spawn]` is waiting for the server.
    let with_cleanup = "?ready\n[exit 0]\n[cleanup]\n[spawn true]";
    in_parallel([EXIT, with_cleanup], |script| {
        let folder = folder(script, &impatient_server());
        let mut live = start(&folder, "playio --grace 60 -f s");
        folder.wait_for("saving");
        for signal in [SIGTERM, SIGHUP, SIGTERM] {
            pass(&folder, live.signal(signal), 19);
            assert_still_saving(&folder, &mut live);
        }
        finish_save(&folder, &mut live).exits(0);
    });
}

#[test]
fn the_term_of_that_time_takes_the_place_of_a_signal_that_has_waited_for_the_cleanup() {
    let folder = folder("[sleep inf]\n[cleanup]\n[exit 0]", &impatient_server());
    let mut live = start(&folder, "playio --grace 60 -f s");
    live.signal(SIGINT);
    assert_still_saving(folder.wait_for("saving"), &mut live);
    finish_save(&folder, &mut live).exits(0);
}

#[test]
fn playio_dies_of_that_signal_if_program_dies_of_the_term() {
    let script = "+ready\n?never\n[cleanup]\n[print cleaning]\n[sleep 1]";
    let folder = folder(script, ": >up; echo ready; exec sleep 1000");
    let mut live = start(&folder, "playio --grace 60 -f s");
    live.expect("cleaning").signal(SIGHUP).settle();
    run_out(&folder, &mut live).dies_of(SIGHUP).says_nothing();
}

#[test]
fn the_cleanup_s_time_limit_neither_ends_the_save_nor_starts_it_anew() {
    let script = "[config case_timeout=10000]\n?ready\n[exit 0]\n[cleanup]\n[spawn true]";
    let folder = folder(script, &impatient_server());
    let mut live = start(&folder, "playio --grace 60 -f s");
    pass(folder.wait_for("saving"), &mut live, 59);
    assert_still_saving(&folder, &mut live);
    assert!(!folder.has("eof"));
    pass(&folder, &mut live, 1);
    run_out(folder.wait_for("eof"), &mut live).fails(&["case_timeout"]);
}

#[test]
fn if_the_cleanup_after_a_term_gives_program_up_its_whole_group_has_that_time() {
    in_parallel([("[exit 0]", 0), ("[fail]", 1)], |(end, status)| {
        let folder = folder(&format!("[sleep inf]\n[cleanup]\n{end}"), "trap : TERM; sh server");
        let mut live = start(&folder, "playio --grace 60 -f s");
        live.signal(SIGTERM);
        pass(folder.wait_for("saving"), &mut live, 59);
        finish_save(&folder, &mut live).exits(status);
    });
}

/// A suite as process 1, whose first script leaves a process that only KILL ends.
fn suite_with_a_leftover(grace: &str) -> (Scratch, String) {
    let folder = folder("[spawn sh -c \": >second; exec sleep 1000\"]\n[sleep inf]", STUBBORN);
    folder.write("first", "[spawn sh -c \"setsid sh program &\"]\n?ready");
    (folder, format!("playio -x -t inf --grace {grace} -f first -f s"))
}

#[test]
fn a_suite_as_process_1_says_so_if_its_exit_kills_what_an_earlier_script_has_left() {
    if has_namespaces() {
        let (folder, playio) = suite_with_a_leftover("1");
        let live = folder.exec_on_stopped_clock(&format!("{AS_PID_1} {playio}"));
        folder.wait_for("second");
        let mut live = live.signalling_its_child();
        run_out(&folder, live.signal(SIGTERM)).exits(143).says_once("SIGKILL").says(&["--grace"]);
    }
}

#[test]
fn a_further_ctrl_c_ends_the_wait_of_that_suite() {
    if has_namespaces() {
        let (folder, playio) = suite_with_a_leftover("inf");
        let mut live = folder.exec_on_terminal(&format!("{AS_PID_1} -c {playio}"));
        folder.wait_for("second");
        live.send(CTRL_C).expect("2 scripts").send(CTRL_C).wait().exits(130);
    }
}

#[test]
fn ctrl_c_cuts_the_save_short() {
    // The last script leaves it to a first Ctrl-C to end the wrapper, and so to start the save.
    let cases = [
        ("", EXIT),
        ("--runs 2", EXIT),
        ("", "?ready\n[fail]\n[cleanup]\n[spawn true]"),
        ("", "[sleep inf]"),
    ];
    let worker = "trap '' INT HUP; trap ': >saving' TERM; : >up; echo ready
while :; do read x <gate; done";
    in_parallel(cases, |(options, script)| {
        let folder = folder(script, "sh worker & wait");
        let playio = format!("setsid -c playio {options} -t inf --grace inf -xf s sh program");
        let mut live = folder.write("worker", worker).exec_on_terminal(&playio);
        folder.wait_for("up");
        if script == "[sleep inf]" {
            live.send(CTRL_C);
        }
        folder.wait_for("saving");
        live.settle().send(CTRL_C).wait().says_once("SIGKILL").says(&["Ctrl-C has cut"]);
    });
}

#[test]
fn playio_says_once_that_it_has_sent_kill_and_the_status_stays() {
    let behind_wrapper = format!("sh -c \"{}\"; echo never", STUBBORN.replace('$', "\\$"));
    in_parallel([STUBBORN, &behind_wrapper], |program| {
        with_options(&[&["playio -t inf"], STREAMS, WAYS], |playio| {
            let folder = folder(EXIT, program);
            let ran = run_out(&folder, &mut start(&folder, playio));
            ran.exits(0).says(&["a process of sh", "SIGKILL", "--grace"]).says_once("SIGKILL");
            folder.assert_gone("pids");
        });
    });
}

#[test]
fn playio_tells_of_the_kill_of_a_worker_after_a_signal() {
    let process_1 = has_namespaces().then(|| format!("{AS_PID_1} playio"));
    in_parallel(["playio"].into_iter().chain(process_1.as_deref()), |playio| {
        let folder = folder("[sleep inf]", "sh worker; echo never");
        let mut live = start(folder.write("worker", STUBBORN), &format!("{playio} -f s"));
        pass(&folder, live.signal(SIGTERM), 4);
        assert!(live.is_running());
        run_out(&folder, &mut live).says_once("SIGKILL").says(&["--grace"]);
    });
}

#[test]
fn the_kill_of_a_shell_or_by_the_script_is_not_told() {
    let in_shell = "[shell other]\n!exec sh stubborn\n?ready\n[exit 0]";
    let by_script = "[spawn sh stubborn]\n?ready\n[kill KILL]\n[endshell .*]\n[exit 0]";
    in_parallel([in_shell, by_script], |script| {
        let folder = folder(script, "true");
        let mut live = start(folder.write("stubborn", STUBBORN), "playio -t inf -f s");
        run_out(&folder, &mut live).prints("");
    });
}

#[test]
fn process_1_tells_of_the_kill_of_a_daemon_and_does_not_guess_whose_it_is() {
    if has_namespaces() {
        let script = "[shell other]\n!setsid sh stubborn &\n[sleep inf]";
        let folder = folder(script, "exec sleep 1000");
        let mut live =
            start(folder.write("stubborn", STUBBORN), &format!("{AS_PID_1} playio -f s"));
        pass(&folder, live.signal(SIGTERM), 4);
        run_out(&folder, &mut live).exits(143).says(&["a process of the container", "SIGKILL"]);
    }
}

#[test]
fn process_1_tells_of_that_kill_in_a_run_without_a_program() {
    if has_namespaces() {
        let folder = folder("[shell other]\n!setsid sh program &\n[sleep inf]", STUBBORN);
        let live = folder.exec_on_stopped_clock(&format!("{AS_PID_1} playio -xf s"));
        folder.wait_for("up");
        let mut live = live.signalling_its_child();
        run_out(&folder, live.signal(SIGTERM)).exits(143).says(&["the container", "SIGKILL"]);
    }
}

#[test]
fn process_1_says_so_if_its_exit_kills_a_server_that_has_left_the_group() {
    if has_namespaces() {
        let playio = format!("{AS_PID_1} playio -t inf --grace 60");
        with_options(&[&[&playio], WAYS], |playio| {
            let run = |wrapper| {
                let folder = folder(EXIT, wrapper);
                folder.write("server", "echo ready; exec sleep 1000");
                folder.sh(&format!("{playio} -x sh program"))
            };
            run("setsid -w sh server; echo never").exits(0).says_once("SIGKILL").says(&["--grace"]);
            run(WRAPPER).exits(0).never_says("SIGKILL");
        });
    }
}

#[test]
fn ctrl_c_is_not_blamed_for_a_kill_that_it_has_not_brought_forward() {
    let folder = folder("[sleep inf]", "sh worker & wait");
    let worker = "trap '' INT HUP; trap ': >saving' TERM; : >up; while :; do read x <gate; done";
    let mut live =
        folder.write("worker", worker).exec_on_terminal("setsid -c playio -xf s sh program");
    folder.wait_for("up");
    live.send(CTRL_C);
    folder.wait_for("saving");
    live.send(CTRL_C).wait().says(&["SIGKILL; --grace gives"]);
}
