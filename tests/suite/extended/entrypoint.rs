//! Signals and the cleanup, as an entrypoint needs them.

use crate::common::Signal::{SIGHUP, SIGTERM};
use crate::common::{AS_PID_1, Scratch, has_namespaces};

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
    let inner = format!("{AS_PID_1} playio -xf s sh -c 'kill -HUP 1; exec sleep 1000'");
    folder.sh(&format!("playio -pm {inner}")).exits(129).stdout("fail\r\n");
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
