//! playio(1), "SUITES".

use crate::common::Signal::SIGTERM;
use crate::common::{Scratch, playio};

fn folder_of_scripts() -> Scratch {
    let folder = Scratch::new();
    for ignored in ["t/lux_logs/old.lux", "t/part.luxinc", "t/.#a.lux"] {
        folder.write(ignored, "[nonsense]");
    }
    folder
        .write("t/a.lux", "[print a]")
        .write("t/b.lux", "[fail no]")
        .write("t/c.lux", "[config skip=PATH]");
    folder
        .write("t/sub/d.playio", "[print ok 9]")
        .write("t/sub-e.lux", "[config unstable=PATH]\n[fail flaky]");
    folder
}

#[test]
fn a_folder_is_run_in_order_and_a_failure_does_not_stop_it() {
    let ran = folder_of_scripts().sh("playio -xf t");
    let starts = [
        "a",
        "PASS  t/a.lux ",
        "FAIL  t/b.lux ",
        "SKIP  t/c.lux ",
        "TODO  t/sub-e.lux ",
        "ok 9",
        "PASS  t/sub/d.playio ",
        "",
        "failed: t/b.lux",
        "5 scripts in ",
    ];
    assert_eq!(ran.fails(&["t/b.lux:1: no"]).out.lines().count(), starts.len());
    assert!(
        ran.out.lines().zip(starts).all(|(line, start)| line.starts_with(start)),
        "{}",
        ran.out
    );
    assert!(ran.out.ends_with(": 2 passed, 1 failed, 1 skipped, 1 unstable\n"));
    folder_of_scripts().sh("rm t/b.lux; playio -xf t").exits(0);
}

#[test]
fn tap_is_one_stream_even_if_a_run_is_killed() {
    let folder = folder_of_scripts();
    let ran = folder
        .write("t/z.lux", "[spawn sh -c \"kill -9 $$PPID\"]\n[sleep inf]")
        .sh("playio --tap -xf t");
    let tests: Vec<_> = ran.exits(1).out.lines().filter(|line| !line.starts_with('#')).collect();
    let set = "the variable PATH is set";
    let expected = format!(
        "1..6\nok 1 - t/a.lux\nnot ok 2 - t/b.lux\nok 3 - t/c.lux # SKIP {set}\nnot ok 4 - t/sub-e.lux # TODO {set}\nok 5 - t/sub/d.playio\nnot ok 6 - t/z.lux"
    );
    assert_eq!(tests.join("\n"), expected);
}

#[test]
fn every_script_that_is_named_is_run_or_checked() {
    let folder = Scratch::new();
    folder
        .write("a.lux", "[config skip=PATH]")
        .write("b.lux", "[fail no]")
        .write("c.lux", "[nonsense]");
    for words in ["-xf a.lux b.lux", "-f b.lux -f a.lux", "-f a.lux b.lux --tap"] {
        folder.sh(&format!("playio {words}")).fails(&["b.lux:1: no"]);
    }
    folder.write("a.playio", "[exit]").write("b.playio", "[fail no]");
    folder.sh("playio -xf *.playio").fails(&["b.playio:1: no"]);
    folder.sh("playio --check -xf a.lux b.lux").prints("");
    folder.sh("playio --check -xf c.lux *.lux").fails(&[
        "c.lux:1: ",
        "c.lux:1: ",
        "errors in 2 of 4 scripts",
    ]);
}

#[test]
fn a_word_like_a_script_may_be_an_argument_or_a_program() {
    let folder = Scratch::new();
    folder
        .write("a.lux", "[args file]\n[print $file]")
        .write("b.lux", "f\no")
        .write_executable("p.lux", "#!/bin/sh\necho $1");
    folder.sh("playio -f a.lux b.lux").prints("b.lux\n");
    folder.sh("playio -f b.lux echo a.lux").prints("a.lux\n");
    folder
        .sh("playio -f b.lux ./p.lux a.lux")
        .exits(0)
        .stdout("a.lux\n")
        .says(&["taken as PROGRAM"]);
}

#[test]
fn each_script_gets_a_fresh_program_and_reports_of_its_own() {
    let folder = Scratch::new();
    folder.write("t/a_b.playio", "!one\n?one\n").write("t/a/b.playio", "!two\n?two\n");
    folder
        .sh("playio --log out --stats out --record new/casts -xf t sh -c 'echo >>count; exec cat'")
        .exits(0);
    folder.sh("cat count; ls out new/casts").prints(
        "\n\nnew/casts:\nt_a_b.playio-2.cast\nt_a_b.playio.cast\n\nout:\nt_a_b.playio-2.json\nt_a_b.playio-2.jsonl\nt_a_b.playio.json\nt_a_b.playio.jsonl\n",
    );
    assert!(folder.read("out/t_a_b.playio.jsonl").contains("two"));
}

#[test]
fn a_signal_ends_the_script_as_usual_and_then_the_suite() {
    for (option, end) in
        [("-x", "1 failed, 1 not run\n"), ("--tap", "Bail out! ended by SIGTERM\n")]
    {
        let folder = Scratch::new();
        folder
            .write("a.lux", "o up\n[sleep inf]\n[cleanup]\no cleaned\n[exit]")
            .write("b.lux", "o second");
        let ran = folder.start(&[option, "-f", "."]).expect("up\n").signal(SIGTERM).wait();
        let out = &ran.dies_of(SIGTERM).out;
        assert!(
            out.contains("cleaned")
                && !out.contains("second")
                && !out.contains("\nok")
                && out.ends_with(end),
            "{out}"
        );
    }
}

#[test]
fn a_failure_names_the_folder_that_the_script_has_made() {
    let make = "[shell s]\n!mkdir $LUX_EXTRA_LOGS\n?SH-PROMPT:\n";
    let run = |script: &str| Scratch::new().write("t/s.lux", script).sh("TMPDIR=$PWD playio -f t");
    run(&format!("{make}[fail no]")).fails(&["the script's own files are in /", ".extra.logs\n"]);
    assert!(!run(make).err.contains("files") && !run("[fail no]").err.contains("files"));
}

#[test]
fn bad_input_is_refused_before_anything_runs() {
    let folder = Scratch::new();
    folder.write("t/a.lux", "o ran").write("file", "").write("classic/a.playio", "");
    folder.sh("mkdir empty up self; ln -s . up/again; ln -s me self/me").prints("");
    for (words, cause) in [
        ("-f empty", "empty: the directory has no *.lux or *.playio file"),
        ("-f up", "up/again: it is a loop of symbolic links"),
        ("-f self", "self/me: Too many levels of symbolic links"),
        ("-f t/a.lux absent.lux", "cannot read absent.lux"),
        ("-f classic", "classic/a.playio: PROGRAM is missing"),
        ("-f -", "standard input cannot be one of several"),
        ("--log file", "--log names a folder, and file is not one"),
        ("--stats -", "--stats names a folder"),
        ("--config timeot=1", "--config: unknown [config] key 'timeot'; did you mean timeout?"),
        ("--config multiplier", "--config: it takes KEY=VALUE"),
    ] {
        folder.sh(&format!("playio -f t {words}")).fails(&[cause]).stdout("");
    }
    playio(&["--config", "timeout=1", "cat"], "").fails(&["--config needs --lux"]);
}
