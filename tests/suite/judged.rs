//! No verdict and no figure comes from a classic script that was not really run.

use crate::common::Signal::SIGCONT;
use crate::common::ways::{JUDGED, STREAMS, status_under, with_options};
use crate::common::{Ran, Scratch, in_parallel, playio, work_for};

fn run(options: &str, script: impl AsRef<[u8]>, program: &str) -> Ran {
    let folder = Scratch::new();
    folder.write("s", script).write("program", program).sh(&format!("playio {options} sh program"))
}

#[test]
fn an_f_whose_text_never_comes_fails_a_judged_run_with_program_s_status_or_1() {
    with_options(&[STREAMS, JUDGED], |options| {
        for (status, of_run) in [(0, 1), (5, 5)] {
            let ran = run(options, "f one\nf ready\n", &format!("echo one; exit {status}"));
            ran.does_not_pass().exits(status_under(options, of_run)).says(&["s:2:", "f ready"]);
        }
    });
}

#[test]
fn the_script_goes_on_after_such_an_f() {
    let ran = run("--tap -f s", "f ready\no went on\n", "true");
    assert!(ran.exits(1).out.contains("# went on\n"), "{}", ran.out);
}

#[test]
fn a_bare_f_may_meet_the_end_of_output_and_a_text_may_be_in_the_unterminated_last_line() {
    with_options(&[STREAMS, JUDGED], |options| {
        run(options, "f ready\nf\nf\n", "printf ready").exits(0);
    });
}

#[test]
fn in_a_suite_such_an_f_fails_only_its_own_script() {
    let folder = Scratch::new();
    folder.write("t/a.playio", "f ready\n").write("t/b.playio", "f crashed\n");
    let ran = folder.sh("playio --tap -f t echo crashed");
    let tests: Vec<_> = ran.exits(1).out.lines().filter(|line| line.contains("ok ")).collect();
    assert_eq!(tests, ["not ok 1 - t/a.playio", "ok 2 - t/b.playio"]);
}

fn utf_16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// Scripts of which a part is not run, each with a word of its warning.
fn misread_scripts() -> Vec<(Vec<u8>, &'static str)> {
    let lines = ["?ready", "!go", "~go", "[exit 1]"];
    let for_lux = lines.map(|line| (format!("p 0\n{line}\nt end\n").into_bytes(), "--lux"));
    let unreadable =
        [(b"p 0\rf ready\r".to_vec(), "CR alone"), (utf_16("p 0\nf ready\n"), "UTF-16")];
    for_lux.into_iter().chain(unreadable).collect()
}

#[test]
fn a_script_that_needs_lux_or_cannot_be_read_fails_a_judged_run() {
    with_options(&[JUDGED], |options| {
        for (script, word) in misread_scripts() {
            run(options, &script, "true").does_not_pass().exits(1).says(&[word]);
        }
        run(options, "p 0\n?ready\n", "exit 5").exits(status_under(options, 5));
    });
}

#[test]
fn a_script_in_another_encoding_that_playio_reads_passes() {
    with_options(&[JUDGED], |options| {
        let script = "\u{feff}# ?no wait\r\nA remark\r\nf ready\r\n";
        run(options, script, "echo ready").exits(0);
        run(options, utf_16(script), "echo ready").exits(0);
    });
}

#[test]
fn an_f_whose_line_has_already_arrived_counts_as_a_command() {
    in_parallel(["A remark\nf ready\n", "# a\nf ready\nA remark\n"], |script| {
        let folder = Scratch::new();
        let mut live = folder.start(&["--tap", "echo", "ready"]);
        live.settle().send(script).finish().prints("ok 1 - <stdin>\n1..1\n");
    });
}

#[test]
fn a_plain_run_of_those_scripts_keeps_program_s_status() {
    with_options(&[&["-f s", "-pf s", "--stats j --log l -f s"]], |options| {
        for (script, word) in misread_scripts() {
            run(options, &script, "true").exits(0).says_once(word);
        }
        run(options, "f ready\n", "true").exits(0);
    });
    run("-f s", "f ready\no went on\n", "echo crashed").prints("went on\n");
}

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
fn lines_that_were_written_apart_get_no_such_warning_even_if_they_came_in_one_read() {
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
        live.signal(SIGCONT).wait().exits(0).says_nothing();
    });
}

#[test]
fn an_indented_line_that_needs_lux_fails_a_judged_run_only() {
    let script = "f\n    ?ready\n";
    playio(&["--tap", "echo", "broken"], script).fails(&[":2:", "--lux"]);
    playio(&["echo", "broken"], script).exits(0).says_nothing();
}

#[test]
fn a_program_that_fails_before_its_f_has_its_last_lines_shown_once() {
    let ran = playio(&["--tap", "sh", "-c", "echo boom; exit 3"], "f ready\n");
    ran.exits(3).says_once("boom").says_once("status 3");
}
