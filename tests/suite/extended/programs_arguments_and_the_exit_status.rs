//! playio(5), "Programs, arguments and the exit status".

use crate::common::Signal::SIGTERM;
use crate::common::extended::lookalikes;
use crate::common::ways::{STREAMS, with_options};
use crate::common::{Clock, Scratch, in_parallel, lux, playio};

#[test]
fn a_script_names_its_program_and_takes_arguments() {
    let folder = Scratch::new();
    folder.write_executable(
        "greet",
        r#"#!/usr/bin/env -S playio -pxf
[args who greeting=hello]
[spawn sh -c "printf 'Name: '; read name; echo $$0, $$name; exit 3" $greeting]
?Name: $
!$who
?(.+)\R
[print $1]
"#,
    );
    folder.sh("./greet 'ann lee'").exits(3).stdout("hello, ann lee\n");
    folder.sh("./greet -- -bob 'good day'").exits(3).stdout("good day, -bob\n");
    folder.sh("./greet").fails(&["too few arguments; usage: ./greet who [greeting]\n"]);
    folder.sh("./greet a b c").fails(&["too many arguments; usage: ./greet who [greeting]\n"]);
    folder.sh("./greet --check").prints("");
}

#[test]
fn nothing_runs_if_the_arguments_do_not_fit() {
    lux(&[], "[args a rest...]\no no\n[cleanup]\no no\n").fails(&["t.lux a [rest...]"]).stdout("");
}

#[test]
fn an_argument_stays_one_word_and_the_rest_stay_apart() {
    let script = "[args first rest...]\n[spawn printf <%s> $first $rest \"\" x$rest ${rest}]\n";
    let ran = lux(&["-m", "a b; $(touch bad) \"$first", "c d", "", "1..3"], script);
    ran.prints("<a b; $(touch bad) \"$first><c d><><1..3><><xc d  1..3><c d><><1..3>");
    lux(&["-m", "a"], script).prints("<a><><x>");
    let script = "[args all...]\n[loop one $all]\n[print <$one>]\n[endloop]\n[global all=x y]\n[spawn printf (%s) $all]";
    lux(&["-m", "a b", "1..3"], script).prints("<a b>\n<1..3>\n(x y)");
    lux(&[], "[args all...]\n[spawn $all]").fails(&["t.lux:2: [spawn] needs a program"]);
}

#[test]
fn a_default_may_hold_blanks_and_variables_and_the_parser_knows_the_arguments() {
    let folder = Scratch::new();
    folder.write("one.luxinc", "[print $b $c]\n");
    folder
        .lux(&["one"], "[args a b=\"x y\" c=$a.${NONE:-z}]\n[include $a.luxinc]")
        .prints("x y one.z\n");
    folder
        .lux(&["--log", "l", "hunter2"], "[args word]\n[spawn cat - $word]\n[secret $word]\n")
        .exits(1);
    assert!(folder.read("l").contains("cat - ***") && !folder.read("l").contains("hunter2"));
}

#[test]
fn a_wrong_args_line_is_an_error() {
    for (script, error) in [
        ("o\n[args a]", "must come before any line that runs"),
        ("[args]\n[args]", "only one [args]"),
        ("[loop]\n[args a]\n[endloop]", "cannot be within a block"),
        ("[args a... b]", "'b' follows a NAME..."),
        ("[args a=1 b]", "'b' needs a default"),
        ("[args a a]", "'a' is named twice"),
        ("[args 1]", "'1' is not a name"),
        ("[args a-b]", "'a-b' is not a name"),
    ] {
        lux(&["--check"], script).fails(&[error]);
    }
    playio(&["-x"], "[args]\n").fails(&["<stdin>:1: [args] needs a script in a regular file"]);
}

#[test]
fn spawn_starts_a_program_as_the_command_line_does() {
    let folder = Scratch::new();
    folder.write("sub/s", "[spawn sh -c \"stty size; stty -a | grep -c ' echo '; ls; exit 4\"]");
    folder.sh("playio --echo --size 50x9 -pmxf sub/s").exits(4).stdout("9 50\r\n1\r\nsub\r\n");
    lux(&[], "\n[spawn no-such-thing]").exits(127).says(&["t.lux:2: cannot start no-such-thing"]);
    lux(&[], "[spawn a$_ASCII_0_]").fails(&["t.lux:1: a word of [spawn] holds a NUL"]);
    playio(&["-mx", "cat"], "!one\n?one\n[spawn echo two]\n").prints("one\ntwo\n");
}

#[test]
fn a_failed_program_is_not_hidden_by_the_next_one() {
    let next = "[spawn true]\n[print reached]";
    lux(&[], format!("[spawn false]\n{next}"))
        .fails(&["t.lux:2: the program before, false, exited with status 1", "[endshell .*]"])
        .stdout("");
    lux(&[], format!("[spawn cat]\n[kill]\n{next}")).fails(&["killed by signal 15"]);
    lux(&[], format!("[spawn no-such-thing]\n{next}")).exits(127).stdout("");
    lux(&[], format!("[spawn echo bad]\n-bad\n[quiet 100]\n{next}")).fails(&["-bad"]);
    lux(&[], format!("[spawn sleep 1000]\n[timeout 0.1]\n{next}")).fails(&["sleep to exit"]);
    lux(&[], format!("[spawn false]\n[endshell 1]\n{next}")).prints("reached\n");
}

#[test]
fn each_program_starts_afresh_but_for_a_timeout_from_before_the_first() {
    let script = "[timeout 70]\n[spawn echo old]\n[timeout 80]\n-new\n[local a=b]\n[spawn echo new]\n?\\w+\\R\n[print $LUX_TIMEOUT ${a:-none}]\no";
    lux(&[], script).prints("70 none\nnew\n\n");
}

#[test]
fn hundreds_of_programs_leak_nothing_and_are_all_reported() {
    let folder = Scratch::new();
    // playio opens the program's /proc/PID/io only after the first send, when it begins to wait for
    // output. The second send comes after that wait, so the descriptors are all open by then.
    let program = "read go; echo up; read go; ls /proc/$$PPID/fd | wc -l; wc -w </proc/$$PPID/task/$$PPID/children";
    let look = format!("[spawn sh -c \"{program}\"]\n!\nf up\n!\nf\no\nf\no\n");
    let script = format!("{look}[loop n 1..300]\n[spawn echo $n]\n[mark m]\n[endloop]\n{look}");
    for options in ["-x", "-p"] {
        let ran = folder.lux(&[options, "--log", "l", "--stats", "s"], &script);
        let counts: Vec<_> = ran.exits(0).out.lines().collect();
        assert_eq!((counts[0], counts[3]), (counts[2], "1"));
        let log = folder.json_lines("l");
        for event in ["start", "exit"] {
            assert_eq!(log.iter().filter(|line| line["event"] == event).count(), 302);
        }
        assert!(log.is_sorted_by_key(|line| line["at_s"].as_f64()));
        let stats = &folder.json_lines("s")[0];
        assert!(stats["wall_s"].as_f64() > stats["marks"][299]["at_s"].as_f64());
    }
}

#[test]
fn exit_chooses_the_status_runs_the_cleanup_and_ends_the_program_in_silence() {
    let folder = Scratch::new();
    let script = "?up\n[exit 4]\no no\n[cleanup]\n[print $LUX_START_REASON]\n";
    let ran = folder.lux(&["-p", "sh", "-c", "echo $$ >pid; echo up; exec sleep 1000"], script);
    assert_eq!(ran.exits(4).stdout("fail\n").err, "");
    folder.assert_gone("pid");
    lux(&["--tap", "sh", "-c", "exit 3"], "[endshell 3]\n[exit]").prints("ok 1 - t.lux\n1..1\n");
    lux(&[], "[macro m s]\n[loop]\n[exit $s]\n[endloop]\n[endmacro]\n[invoke m 255]").exits(255);
    lux(&[], "o no\n[exit 256]").fails(&["t.lux:2: '256' is not an exit status"]).stdout("");
}

#[test]
fn exit_hides_no_failure() {
    lux(&[], "[exit]\n[cleanup]\n[fail oops]").fails(&["oops"]);
    lux(&[], "[exit 4]\n[cleanup]\n[fail oops]").fails(&["oops"]);
    lux(&[], "[fail oops]\n[cleanup]\n[exit]\no no").fails(&["oops"]).stdout("");
    lux(&[], "[exit 4]\n[cleanup]\n[exit]").exits(4);
    lux(&[], "[cleanup]\n[exit 5]\no no").exits(5).stdout("");
    lux(&["echo", "bad"], "-bad\n[quiet 100]\n[exit]").fails(&["-bad"]);
    lux(&[], "[spawn no-such-thing]\n[exit]").exits(127);
    lux(&[], "[spawn no-such-thing]\n[endshell 127]\n[exit]").exits(0);
}

#[test]
fn a_program_of_the_cleanup_runs_to_its_end_however_the_main_part_ended() {
    let cleanup = "[cleanup]\n[spawn sh -c \"cat; sleep 0.1; echo tidy\"]\n";
    let start = "[spawn sh -c \"echo up; exec sleep 1000\"]\n?up\n";
    for (end, status) in [("[exit]", 0), ("[exit 2]", 2), ("[fail no]", 1), ("+\\R\n?never", 0)] {
        lux(&["-m"], format!("{start}{end}\n{cleanup}")).exits(status).stdout("up\ntidy\n");
    }
    lux(&["-m", "false"], format!("[fail no]\n{cleanup}")).fails(&["no"]).stdout("tidy\n");
    lux(&[], "[exit]\n[cleanup]\n[spawn false]").fails(&["false, exited with status 1"]);
    let folder = Scratch::new();
    let mut live =
        folder.write("s", format!("{start}[sleep inf]\n{cleanup}")).start(&["-mxf", "s"]);
    live.expect("up\n").signal(SIGTERM).wait().dies_of(SIGTERM).stdout("up\ntidy\n");
}

#[test]
fn a_check_needs_no_arguments() {
    lux(&["--check"], "[args t]\n[config timeout=$t]\n[include $t]\n[invoke included]").prints("");
    lux(&["--check", "x"], "[args t]\n[config timeout=$t]").fails(&["not 'x'"]);
}

#[test]
fn a_second_spawn_says_that_it_waits_for_a_server_that_ignores_eof() {
    with_options(&[STREAMS, &["-f s", "--tap -f s", "--runs 1 -f s", "-mf s"]], |options| {
        let folder = Scratch::new();
        folder.write("s", "[spawn cat gate]\n[spawn touch second]\n").with_gate();
        let mut live = folder.exec(&format!("playio -x {options}"));
        live.expect_message("to exit");
        assert!(!folder.has("second"));
        folder.open_gate();
        live.wait().exits(0).says(&["s:2:", "cat"]).says_once("to exit");
        assert!(folder.has("second"));
    });
}

#[test]
fn a_second_spawn_waits_in_silence_for_a_program_that_exits_soon() {
    let script = "[spawn sh -c \"cat; printf %1900s >>ticks; echo bye; sleep 0.1\"]\n[spawn true]";
    Scratch::new().on_clock(Clock::Stopped, &["-x"], script).prints("");
}

#[test]
fn the_cleanup_s_spawn_runs_to_its_end_although_program_has_failed() {
    let cleanup = "[cleanup]\n[spawn sh -c \"cat; touch cleaned\"]\n";
    let starts = [
        ("[spawn sh -c \"exit 3\"]\n", "exited with status 3"),
        ("[spawn nowhere]\n", "cannot start nowhere"),
        ("[spawn sleep 1000]\n[timeout 0.1]\n", "waiting for sleep to exit"),
        ("[spawn true]\n[cleanup]\n[spawn false]\n", "false, exited with status 1"),
    ];
    in_parallel(starts, |(start, why)| {
        let folder = Scratch::new();
        let rest = if start.contains("[cleanup]") { &cleanup[10..] } else { cleanup };
        folder.lux(&[], format!("{start}{rest}")).fails(&[why]);
        assert!(folder.has("cleaned"), "{start}");
    });
}

#[test]
fn the_cleanup_s_spawn_does_not_hide_a_program_that_never_ran() {
    lux(&[], "[spawn nowhere]\n[exit 0]\n[cleanup]\n[spawn true]").exits(127);
    lux(&[], "[spawn nowhere]\n[endshell 127]\n[exit 0]\n[cleanup]\n[spawn true]").exits(0);
}

#[test]
fn cleanup_runs_however_the_script_ended_and_knows_how() {
    let cleanup = "[cleanup]\n!echo $$LUX_START_REASON $LUX_SHELLNAME bad\n?^\\w+ \\w+ bad$\no\n";
    let start = "[shell s]\n-bad\n+early\n";
    lux(&[], format!("{start}{cleanup}")).prints("normal cleanup bad\n");
    lux(&[], format!("{start}!echo early\n?never\n{cleanup}")).prints("success cleanup bad\n");
    lux(&[], format!("{start}[fail x]\no no\n{cleanup}"))
        .fails(&["t.lux:4: x"])
        .stdout("fail cleanup bad\n");
    lux(&[], "[fail one]\n[cleanup]\n[fail two]\no no\n")
        .fails(&["t.lux:1: one", "t.lux:3: two"])
        .stdout("");
    lux(&[], "[cleanup]\n[fail two]\n").fails(&["t.lux:2: two"]);
}

#[test]
fn the_cleanup_shell_starts_only_when_used() {
    lux(
        &["cat"],
        "[config shell_cmd=/absent]\n[cleanup]\n[timeout 5]\n[shell program]\n!x\nf\no\n",
    )
    .prints("x\n");
}

#[test]
fn only_a_real_args_line_makes_a_further_script_an_argument() {
    for script in lookalikes("[args word]") {
        let folder = Scratch::new();
        let ran = folder.write("b.lux", "[print b]").lux(&["b.lux"], &script);
        assert!(ran.exits(0).out.contains("2 passed"), "{script}");
    }
    lux(&["b.lux"], "[ar\\\ngs word]\n[print $word]").prints("b.lux\n");
}
