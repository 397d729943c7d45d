//! Scripts that stand alone: arguments, `[spawn]`, `[exit]`, and branches.

use crate::common::Signal::SIGTERM;
use crate::common::{Scratch, lux, playio};

#[test]
fn a_script_names_its_program_and_takes_arguments() {
    let folder = Scratch::new();
    folder.write(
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
    folder.sh("chmod +x greet; ./greet 'ann lee'").exits(3).stdout("hello, ann lee\n");
    folder.sh("./greet -- -bob 'good day'").exits(3).stdout("good day, -bob\n");
    folder.sh("./greet").fails(&["too few arguments; usage: ./greet who [greeting]\n"]);
    folder.sh("./greet a b c").fails(&["too many arguments; usage: ./greet who [greeting]\n"]);
    folder.sh("./greet --check").prints("");
}

#[test]
fn after_the_script_option_every_word_is_the_script_s() {
    let folder = Scratch::new();
    folder.write("up", "#!/usr/bin/env -S playio -mps\n[args all...]\n[spawn printf <%s> $all]\n");
    folder.sh("chmod +x up; ./up -p 22 --check -- a.lux").prints("<-p><22><--check><--><a.lux>");
    folder.sh("playio -m --script=up -- --help").prints("<--><--help>");
    folder.write("bare", "?hi\no\n").sh("playio -sbare echo -n hi").prints("hi\n");
    folder.sh("playio -s").fails(&["missing argument", "-s"]);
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
fn a_default_for_an_unset_or_empty_variable() {
    let script = "[global e=]\n[global s=yes]\n[print ${u:-22} ${e:-a b} ${s:-$u} ${u:-${e:-$s}}${u:-} ${${u:-s}} $${u:-x}]";
    lux(&[], script).prints("22 a b yes yes yes ${u:-x}\n");
    lux(&[], "[print ${u:-$v}]").fails(&["$v is not set"]);
    lux(&[], "[global t=0]\n[sleep ${t:-never}]").prints("");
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
    let look = "[spawn sh -c \"read go; ls /proc/$$PPID/fd | wc -l; wc -w </proc/$$PPID/task/$$PPID/children\"]\n!\nf\no\nf\no\n";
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
fn interact_hands_over_the_latest_program_and_a_signal_reaches_it() {
    let folder = Scratch::new();
    folder.write("s", "[spawn true]\n[spawn sed s/^/got:/]\n");
    folder.playio(&["-ixf", "s"], "hi\n").prints("got:hi\n");
    lux(&["-i"], "o no\n").fails(&["PROGRAM is missing"]).stdout("");
    folder.write(
        "s",
        "[spawn sh -c \"cat; echo up; exec sleep 1000\"]\n[spawn true]\no no\n[cleanup]\no cleaned",
    );
    let mut live = folder.start(&["-mxf", "s"]);
    live.expect("up\n").signal(SIGTERM).wait().dies_of(SIGTERM).stdout("up\ncleaned\n");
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
fn the_end_of_output_and_a_timeout_are_different_branches() {
    let script = |time| {
        format!(
            "[timeout {time}]\n[select]\n[case never]\n[eof]\no ended\n[else]\no late\n[exit 2]\n[endselect]"
        )
    };
    lux(&["true"], script("100")).prints("ended\n");
    lux(&["sleep", "1000"], script("0.1")).exits(2).stdout("late\n");
    lux(&["echo", "left"], "[select]\n[eof]\nf\no\n[endselect]").prints("left\n");
    lux(&["-t0.1", "cat"], "[select]\n[eof]\n[endselect]").fails(&["timed out", "[eof]"]);
    lux(&["--check"], "[select]\n[eof]\n[eof]\n[endselect]").fails(&["t.lux:3:", "only one [eof]"]);
    lux(&["--check"], "[select a]\n[eof]\n[endselect]").fails(&["t.lux:2:", "reads no output"]);
}

#[test]
fn again_does_not_spin_once_the_output_has_ended() {
    for branch in ["eof", "else"] {
        lux(&["true"], format!("[select]\n[case ready]\n[{branch}]\no once\n[again]\n[endselect]"))
            .fails(&["t.lux:1: end of output while waiting for ?ready"])
            .stdout("once\n");
    }
    let script = "[select]\n[case ready]\no\n[eof]\n[spawn ${next:-true} ready]\n[global next=echo]\n[again]\n[endselect]";
    lux(&["true"], script).prints("ready\n");
}

#[test]
fn select_with_a_text_is_an_if() {
    let script = "[args v]\n[select $v]\n[case b(.)]\n[print b$1]\n[case a]\no a\n[case ^$]\no empty\n[else]\no other\n[endselect]\n[select $v]\n[case never]\no no\n[endselect]";
    for (value, printed) in [("a bc", "bc\n"), ("a", "a\n"), ("", "empty\n"), ("x", "other\n")] {
        lux(&[value], script).prints(printed);
    }
    let nested = "[select]\n[case (\\d)\\R]\n[select $1]\n[case 3]\no three\n[else]\n[again]\n[endselect]\n[endselect]\nf\no";
    lux(&["seq", "4"], nested).prints("three\n4\n");
    lux(&[], "[select a]\n[case a]\n[again]\n[endselect]").fails(&["t.lux:3:", "that waits"]);
}

#[test]
fn a_retry_with_programs_in_turn_and_a_break() {
    let script = r#"[loop outer a b]
[loop try 1..5]
    [spawn sh -c "test $try -ge 2"]
    [endshell \d+]
    [select $0]
    [case ^0$]
        [print $outer worked on try $try]
        [break]
    [endselect]
[endloop]
[endloop]"#;
    lux(&[], script).prints("a worked on try 2\nb worked on try 2\n");
    lux(&["cat"], "[loop]\n@never\n[break]\n[endloop]").prints("");
    lux(&[], "[loop]\n[macro m]\n[break]\n[endmacro]\n[endloop]")
        .fails(&["t.lux:3: [break] must be"]);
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
fn an_empty_match_has_its_groups_and_counts_only_at_the_start() {
    let script = "[args v]\n[select $v]\n[case ^$]\no empty\n[case ^(?<n>\\d*)]\n[print <$1$n>]\n[endselect]";
    lux(&["abc"], script).prints("<>\n");
    lux(&["a\n\n"], script).prints("<>\n");
}

#[test]
fn a_check_needs_no_arguments() {
    lux(&["--check"], "[args t]\n[config timeout=$t]\n[include $t]\n[invoke included]").prints("");
    lux(&["--check", "x"], "[args t]\n[config timeout=$t]").fails(&["not 'x'"]);
}
