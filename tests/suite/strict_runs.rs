//! playio(1), "Strict runs".

use crate::common::Signal::SIGTERM;
use crate::common::ways::{STREAMS, STRICT, status_under, with_options};
use crate::common::{Ran, Scratch, in_parallel, playio};

fn run(options: &str, script: impl AsRef<[u8]>, program: &str) -> Ran {
    let folder = Scratch::new();
    folder.write("s", script).write("program", program).sh(&format!("playio {options} sh program"))
}

#[test]
fn an_f_whose_text_never_comes_fails_a_strict_run_with_program_s_status_or_1() {
    with_options(&[STREAMS, STRICT], |options| {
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
    with_options(&[STREAMS, STRICT], |options| {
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
fn a_script_that_needs_lux_or_cannot_be_read_fails_a_strict_run() {
    with_options(&[STRICT], |options| {
        for (script, word) in misread_scripts() {
            run(options, &script, "true").does_not_pass().exits(1).says(&[word]);
        }
        run(options, "p 0\n?ready\n", "exit 5").exits(status_under(options, 5));
    });
}

#[test]
fn a_script_in_another_encoding_that_playio_reads_passes() {
    with_options(&[STRICT], |options| {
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

#[test]
fn an_indented_line_that_needs_lux_fails_a_strict_run_only() {
    let script = "f\n    ?ready\n";
    playio(&["--tap", "echo", "broken"], script).fails(&[":2:", "--lux"]);
    playio(&["echo", "broken"], script).exits(0).says_nothing();
}

#[test]
fn a_signal_ends_the_run_and_then_the_batch() {
    let folder = Scratch::new();
    let program = "trap 'echo saved; exit' TERM; echo up; while :; do sleep 0.01; done";
    let mut live = folder.write("s", "f never\n").start(&["--runs=9", "-mfs", "sh", "-c", program]);
    let ran = live.expect("up\n").signal(SIGTERM).wait();
    ran.dies_of(SIGTERM).stdout("up\nsaved\n").says(&["run 1 of 9 was ended by SIGTERM"]);
}

#[test]
fn a_strict_run_that_the_mirror_s_reader_cuts_short_does_not_pass() {
    in_parallel(["f never\n", "p 1000\n", ""], |script| {
        with_options(&[STREAMS, STRICT], |options| {
            let folder = Scratch::new();
            let mut live = folder.write("s", script).exec(&format!("playio -m {options} yes"));
            live.expect("y").stop_reading().wait().fails(&["standard output"]);
        });
    });
}

#[test]
fn strict_applies_those_rules_to_a_single_run_and_leaves_standard_output_to_the_script() {
    with_options(&[STREAMS, &["--strict -f s"]], |options| {
        run(options, "f ready\no\n", "echo ready").prints("ready\n");
        let ran = run(options, "f ready\no went on\n", "echo crashed");
        ran.fails(&["s:1:", "f ready"]).stdout("went on\n");
        run(options, "", "echo why; exit 5").exits(5).stdout("").says(&["status 5", "why"]);
        run(options, "Text\n", "true").fails(&["not one command"]);
        for (script, word) in misread_scripts() {
            run(options, &script, "true").fails(&[word]);
        }
    });
}

#[test]
fn under_strict_a_run_that_a_signal_cuts_short_does_not_pass() {
    let folder = Scratch::new();
    let program = "trap 'exit 0' TERM; echo up; read x";
    folder.write("s", "f never\n");
    let mut live = folder.start(&["--strict", "-mfs", "sh", "-c", program]);
    live.expect("up\n").settle().signal(SIGTERM).wait().dies_of(SIGTERM).stdout("up\n");
}
