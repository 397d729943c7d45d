//! playio(1), "Warnings about the figures".

use crate::common::Signal::SIGCONT;
use crate::common::ways::{STREAMS, with_options};
use crate::common::{Clock, Ran, Scratch, in_parallel, playio, work_for};

const PHASES: &str = "w go\nf loaded\nt load\nf done\nt work\n";

const TIMED: &[&str] = &["--stats j -f s", "--runs 3 -f s", "--runs 2 --warmup 1 --stats j -f s"];

/// Works for that long, and then writes its lines at once, as stdio does to a pipe.
fn buffering(milliseconds: usize) -> String {
    format!("read go; {}; printf 'loaded\\ndone\\nsaved\\n'", work_for(milliseconds))
}

/// A run that passes, in which only PROGRAM moves the clock.
#[track_caller]
fn timed(options: &str, script: &str, program: &str) -> Ran {
    let folder = Scratch::new();
    folder.write("s", script).write("program", program);
    let ran = folder.exec_on_stopped_clock(&format!("playio {options} sh program")).wait();
    ran.exits(0);
    ran
}

#[test]
fn phases_whose_lines_came_in_one_read_get_one_warning() {
    with_options(&[TIMED], |options| {
        let script = format!("{PHASES}f saved\nt save\n");
        timed(options, &script, &buffering(110)).says(&["buffer"]).says_once("--pty");
    });
}

#[test]
fn the_warning_names_the_phase_and_is_given_although_program_writes_to_stderr() {
    let program = format!("for n in $(seq 20); do echo line $n >&2; done; {}", buffering(300));
    timed("--runs 2 -f s", PHASES, &program).says(&["the phase 'work' was not measured", "--pty"]);
}

#[test]
fn in_a_suite_that_keeps_stats_they_get_it_too() {
    timed("--stats j -f s -f s", PHASES, &buffering(300)).says(&["buffer", "--pty"]);
}

#[test]
fn on_a_terminal_that_warning_does_not_recommend_one() {
    with_options(&[&["-p"], TIMED], |options| {
        // The terminal would pass on each line by itself while it adds a CR to it.
        let program = format!("stty -opost; {}", buffering(300));
        timed(options, PHASES, &program).says(&["buffer"]).never_says("--pty");
    });
}

#[test]
fn a_run_that_times_nothing_gets_no_such_warning() {
    with_options(&[&["-f s", "--tap -f s", "--log l -f s"]], |options| {
        timed(options, PHASES, &buffering(300)).says_nothing();
    });
}

/// Writes its second line when the script has seen the first.
fn flushing() -> String {
    format!("read go; {}; echo loaded; read go; echo done", work_for(300))
}

const DIALOGUE: &str = "w go\nf loaded\nt load\nw go\nf done\nt work\n";

#[test]
fn phases_that_do_not_end_on_lines_of_one_read_get_no_such_warning() {
    let scripts = [
        "w go\nf loaded\nf done\nt both\n",
        "w go\nf loaded\nt load\nt nothing\n",
        "w go\nf loaded\nt load\nf done\n",
    ];
    with_options(&[STREAMS, &TIMED[..2]], |options| {
        timed(options, DIALOGUE, &flushing()).says_nothing();
        for script in scripts {
            timed(options, script, &buffering(300)).says_nothing();
        }
    });
}

#[test]
fn lines_that_meet_in_a_fast_program_or_in_only_some_runs_get_no_such_warning() {
    timed("--stats j -f s", PHASES, &buffering(90)).says_nothing();
    for flushing_run in 1..=3 {
        let program = format!(
            "echo >>count; if [ $(wc -l <count) = {flushing_run} ]; then {}; else {}; fi",
            flushing(),
            buffering(300)
        );
        timed("--runs 3 -f s", DIALOGUE, &program).says_nothing();
    }
}

#[test]
fn lines_that_were_written_apart_get_the_warning_too_if_they_came_in_one_read() {
    // While playio is stopped it reads nothing, as on a busy machine.
    let program = "kill -STOP $PPID; echo loaded; echo done; : >written";
    in_parallel(["cat >/dev/null", "exit"], |then| {
        let folder = Scratch::new();
        folder
            .write("s", PHASES)
            .write("program", format!("cat gate; {program}; {then}"))
            .with_gate();
        let mut live = folder.exec_on_stopped_clock("playio --stats j -f s sh program");
        folder.wait_for("j");
        live.settle();
        folder.tick(300);
        folder.open_gate();
        folder.wait_for("written");
        live.signal(SIGCONT).wait().exits(0).says(&["s:5: this phase was not measured"]);
    });
}

#[test]
fn a_slow_first_run_and_an_outlier_get_warnings() {
    in_parallel([(1, "the first run was much slower"), (4, "outliers (")], |(slow, warning)| {
        let program = format!("echo >>count; [ $(wc -l <count) != {slow} ] || sleep 3");
        playio(&["--runs=9", "sh", "-c", &program], "").exits(0).says(&[warning, "'total'"]);
    });
}

#[test]
fn an_outlier_gets_a_warning_although_it_does_not_double_the_mean() {
    // The third run takes 1.5 seconds, and the others 0.3.
    let program = "read go; echo >>count; printf %300s >>ticks; [ $(wc -l <count) != 3 ] || printf %1200s >>ticks";
    let ran = Scratch::new().on_clock(Clock::Stopped, &["--runs=5", "sh", "-c", program], "w go\n");
    ran.exits(0).says(&["outliers (1 of 5 runs)"]);
}
