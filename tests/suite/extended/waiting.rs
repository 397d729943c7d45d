//! playio(5), "Waiting".

use crate::common::extended::against;
use crate::common::ways::{STREAMS, with_options};
use crate::common::{Scratch, in_parallel, lux, playio};

#[test]
fn any_regex_can_stand_for_a_whole_exit_status() {
    let exit_12 = |regex| {
        lux(&["sh", "-c", "exit 12"], format!("[endshell {regex}]\n[print $0]\n[exit 0]\n"))
    };
    for regex in [r"\Q12", "(?x) 1 2 # twelve", "1|12", r"\d+?", r"(?-m)^12$"] {
        exit_12(regex).prints("12\n");
    }
    for regex in [r"\Q1", "(?x) 2 # two", "1|2"] {
        exit_12(regex).fails(&[&format!("[endshell] expected {regex}\n")]);
    }
    exit_12("1)(2").fails(&["bad regex '1)(2'"]);
}

#[test]
fn a_prompt_needs_no_newline_and_groups_become_variables() {
    let script = "?Name: $\n!Ada\n?(x)?Hi (\\w+), (?<age>\\d+)\\R\n[print $2 $3 $age]\n?.+\n[print $0 $age]\n[print $2]\n";
    let ran = lux(&["sh", "-c", "printf 'Name: '; read n; printf 'Hi %s, 42\\nbye' $n"], script);
    ran.fails(&["t.lux:7: the variable $2 is not set"]).stdout("Ada 42 42\nbye 42\n");
}

#[test]
fn f_and_a_match_share_one_position() {
    against("A B C\nD\n", "?A\no\n?^ B\no\nf\no\n?D\no\n").prints("A\n B\n C\nD\n");
}

#[test]
fn text_is_matched_as_it_is() {
    against(
        "axb a.b $v a.b[\r\n2",
        "[global v=a.b]\n??$v\n???$v\no\n\"\"\"??\n$v[\n2\n\"\"\"\no\n",
    )
    .prints("$v\na.b[\r\n2\n");
}

#[test]
fn a_bare_question_mark_discards() {
    lux(&["cat"], "!old 1\n?old\n?\n!new 2\n?\\d\no\n").prints("2\n");
}

#[test]
fn a_match_may_be_split_between_reads() {
    let program =
        r"printf 'go\377caf\303'; read go; printf '\251 one\r'; read go; printf '\ntwo\n'";
    lux(&["sh", "-c", program], "?go\n!\n?café\no\n?one\\R\n!\nf\no\n").prints("café\ntwo\n");
}

#[test]
fn the_end_of_output_and_time_outs_fail_a_wait() {
    lux(&["echo", "present"], "\n?absent\n")
        .fails(&["t.lux:2: end of output while waiting for ?absent", "| present"]);
    lux(&["yes"], "[timeout 200ms]\n?n\\d\n")
        .fails(&["t.lux:2: timed out after 0.2s waiting for ?n\\d"]);
}

#[test]
fn patterns_match_in_any_order() {
    against("C x A\nB rest", "?+A\n?+(?<b>B)\n?C\no\n[print $b]\nf\no\n")
        .prints("C x A\nB\nB\n rest\n");
    against("foobar foo", "?+foo\n?foobar\no\n").prints("foobar foo\n");
    against("BxA BA", "?++A\n?B\no\n").prints("BA\n");
    against("A A", "?+A\n?+B\n?C\n")
        .fails(&["t.lux:2: end of output", "?A and ?B and ?C in any order (not seen: ?B, ?C)"]);
    against("a1", "?+x*\n?a1\no\n").prints("a1\n");
    against("A", "?+A\n?A\n").fails(&["end of output"]);
}

#[test]
fn the_groups_are_those_of_the_joint_match() {
    // The output, the lines that wait, and `$1` and `$n`.
    let apart = [
        ("port 80 pid 4711", "?+port (?<n>80)\n?(\\d+)", "4711 80"),
        ("1 port 80", "?+port (?<n>\\d+)\n?(\\d)", "1 80"),
        ("1 2", "?+(?<n>\\d)\n?(\\d)", "2 1"),
        ("xa1 a2 b", "?+x\n?+(?<n>b)\n?\\ba(\\d)", "2 b"),
        ("xa1\na2 b", "?+x\n?+(?<n>b)\n?^a(\\d)", "2 b"),
        ("b a1x a2\n", "?+(?<n>b)\n?a(\\d)$", "2 b"),
        ("b 1x", "?+(?<n>b)\n?(\\d)\\B", "1 b"),
    ];
    let overlapping = [
        ("port 80", "?+(?<n>\\w+ \\d+)\n?(0)", "0 port 8"),
        ("ab a", "?+(?<n>a)\n?(ab)", "ab a"),
        ("b1 a b2\n", "?+(?<n>a)\n?(?-m)b(\\d)$", "2 a"),
        ("a1", "?+(?<n>a1)\n?(x*)", " a1"),
        ("1234", "?++(?<n>\\d+)\n?(\\d)", "4 123"),
        ("abc", "?++(?<n>c)\n?(a|ab)", "ab c"),
        ("aaab", "?++(?<n>b)\n?(a+?)", "aaa b"),
    ];
    for (output, waits, groups) in apart.iter().chain(&overlapping) {
        against(output, &format!("{waits}\n[print $1 $n]\n")).prints(&format!("{groups}\n"));
    }
    for (output, waits, groups) in apart {
        let script = format!("[loop i 1..9]\n?+(!)\n[endloop]\n{waits}\n[print $1 $n]\no\n");
        let output = format!("!!!! {output} !!!!!");
        against(format!("<{output}>"), &script).prints(&format!("{groups}\n{output}\n"));
    }
    against("1 a", "?+(\\d)\n?a\n[print $1]\n").fails(&["$1 is not set"]);
}

#[test]
fn many_patterns_in_any_order_may_lie_further_apart_than_max_buffer() {
    let script = "[loop n 1..9]\n?+^${n}0000\\R\n[endloop]\n?^(5)000\\R\n[print $1]\n";
    lux(&["--max-buffer", "4K", "seq", "90000"], script).prints("5\n");
    let script = "[loop n 1..9]\n?+ ${n}0000 \n[endloop]\n? (5)000 \n[print $1]\n";
    lux(&["--max-buffer", "200K", "seq", "-s", " ", "90001"], script).prints("5\n");
    against("1 2 3 4 5 7 8 9", "[loop n 1..8]\n?+$n\n[endloop]\n?9\n").fails(&["waiting for ?6\n"]);
}

#[test]
fn many_patterns_in_any_order_stay_cheap() {
    let output: String = (1..=30).rev().map(|n| format!("job {n} ")).collect();
    against(&output, "[loop n 1..29]\n?+job $n\n[endloop]\n?job 30\n").prints("");
    against("jihgfedcba", "[loop c a b c d e f g h i]\n?++$c\n[endloop]\n?j\no\n")
        .prints("jihgfedcba\n");
    against("", "[loop n 1..40]\n?++$n\n[endloop]\n?x\n").fails(&["41 patterns", "too large"]);
}

#[test]
fn a_set_of_patterns_must_be_completed() {
    against("", "?+A\n?++B\n").fails(&["t.lux:3: ", "cannot be mixed"]);
    against("", "?+A\n??B\n").fails(&["t.lux:2: ", "must be followed by a ?"]);
    against("", "?+A\n").fails(&["t.lux:2: ", "must be followed by a ?"]);
}

#[test]
fn patterns_in_any_order_may_lie_far_apart() {
    let output = format!("hi\n1! 2! 3! 4! 5! 6! 7!\n{}8!", "a line of a log\n".repeat(200_000));
    against(output, "[loop n 1..7]\n?+$n!\n[endloop]\n?8!\n").prints("");
}

#[test]
fn delay_quiet_sleep_and_mark_take_their_time() {
    let script = "[delay 50ms 60ms]\n!aé\n[mark typed]\n[delay]\n[quiet 100ms]\n[mark idle]\n[sleep 0.1]\n[mark slept]\n[print $typed $idle $slept]\n";
    let ran = lux(&["cat"], script);
    let times: Vec<f64> =
        ran.exits(0).out.split_whitespace().map(|time| time.parse().unwrap()).collect();
    assert!(times[0] >= 0.15 && times[1] >= 0.1 && times[2] >= 0.1, "{times:?}");
    assert!(ran.out.split_whitespace().all(|time| time.split_once('.').unwrap().1.len() == 6));
}

#[test]
fn quiet_gives_up_under_steady_output() {
    lux(&["sh", "-c", "while echo; do sleep 0.01; done"], "[timeout 0.2]\n[quiet 1m]\n")
        .fails(&["t.lux:2: timed out", "60s with no output"]);
    lux(&["--max-buffer", "1K", "yes"], "[quiet 1m]\n").fails(&["--max-buffer"]);
}

#[test]
fn endshell_matches_the_whole_status() {
    lux(&["sh", "-c", "seq 100000; exit 12"], "[endshell 1(\\d)|7]\n[print $1]\n")
        .exits(12)
        .stdout("2\n");
    lux(&["sh", "-c", "exit 12"], "[endshell 1]\n")
        .fails(&["t.lux:1: program exited with status 12"]);
    lux(&["cat"], "[timeout 50ms]\n[endshell 0]\n").fails(&["waiting for program to exit"]);
}

#[test]
fn each_time_out_overrides_the_one_before() {
    lux(&["cat"], "[print $LUX_TIMEOUT]\n[cleanup]\n[print $LUX_TIMEOUT]").prints("10\n100\n");
    let script = "[print $LUX_TIMEOUT]\n[timeout inf]\n[print $LUX_TIMEOUT]\n[timeout]\n[print $LUX_TIMEOUT]\n[cleanup]\n[print $LUX_TIMEOUT]\n";
    lux(&["-t", "70", "cat"], script).prints("70\ninfinity\n70\n70\n");
    lux(
        &["-t", "70", "cat"],
        format!("{script}[config timeout=60500]\n[config cleanup_timeout=90000]"),
    )
    .prints("60.5\ninfinity\n60.5\n90\n");
}

#[test]
fn f_and_the_final_wait_obey_a_time_out_that_is_set() {
    lux(&["cat"], "[timeout 50ms]\nf x\n")
        .fails(&["t.lux:2: timed out after 0.05s waiting for f x"]);
    lux(&["sleep", "1000"], "[config timeout=50]\n").fails(&["waiting for sleep to exit"]);
}

#[test]
fn a_crash_of_program_does_not_pass_for_status_1() {
    let dying = |signal: &str, script: &str| {
        lux(&["sh", "-c", &format!("ulimit -c 0; kill -{signal} $$")], script)
    };
    let crashes = [("ILL", 4), ("TRAP", 5), ("ABRT", 6), ("BUS", 7), ("FPE", 8), ("SEGV", 11)];
    for (signal, number) in crashes.into_iter().chain([("SYS", 31)]) {
        let status = format!("status {}", 128 + number);
        dying(signal, "[endshell 1]\n[exit 0]").fails(&[signal, &status, "expected 1"]);
    }
    dying("SEGV", "[endshell .*]\n[print $0]").fails(&["SIGSEGV"]).stdout("139\n");
    dying("TERM", "[endshell 1]\n[exit 0]").prints("");
    let sleeper = ["sh", "-c", "ulimit -c 0; echo up; exec sleep 1000"];
    lux(&sleeper, "?up\n[kill SEGV]\n[endshell 1]\n[exit 0]").prints("");
    lux(&[], "[shell a]\n!ulimit -c 0; exec sh -c 'kill -SEGV $$$$'\n[endshell 1]").prints("");
}

#[test]
fn a_timeout_with_no_child_means_the_same_however_late_the_next_line_arrives() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x"]);
    live.send("[timeout 5]\no read\n").expect("read\n").send("[spawn echo hi]\n?hi\no\n");
    live.finish().prints("read\nhi\n");
    let unused = "[timeout 5]\n[print on]\n";
    lux(&[], unused).fails(&["t.lux:1: this line needs a child"]).stdout("");
    playio(&["-x"], unused).fails(&["<stdin>:1: this line needs a child"]);
}

#[test]
fn the_wait_for_an_exit_drops_the_lines_that_the_patterns_have_passed() {
    let script = "-BAD\n[endshell 0]\nf\no";
    let first: u32 = lux(&["seq", "200000"], script).exits(0).out.trim().parse().unwrap();
    assert!(first > 100_000, "{first}");
    // With no line end, there is nothing to keep at the limit either.
    lux(&["--max-buffer", "1K", "head", "-c", "3000000", "/dev/zero"], "[endshell 0]").prints("");
}

#[test]
fn a_slow_reader_of_the_mirror_neither_makes_a_program_quiet_nor_times_it_out() {
    let scripts = [
        "[quiet 2]\n[progress quiet]\n?done",
        "[timeout 2]\n?done",
        "[timeout 2]\n[select]\n[case done]\n[else]\n[fail]\n[endselect]",
        "[timeout 2]\n[close]\n[endshell 0]",
        "[config case_timeout=2000]\n?done",
    ];
    in_parallel(scripts, |script| {
        with_options(&[STREAMS], |options| {
            let folder = Scratch::new();
            let program = "yes $(printf %0999d 0) | head -n 1000; echo done";
            folder.write("s", script).write("program", program);
            let mut live = folder.exec(&format!("playio {options} -mxf s sh program 2>&1"));
            let ran = live.expect("0").let_pass(2.5).wait();
            let (before, _) = ran.exits(0).out.split_once("done").unwrap();
            assert!(!before.contains("quiet"));
        });
    });
}

#[test]
fn a_timeout_before_the_first_spawn_holds_however_late_that_arrives() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x"]);
    live.send("[timeout 77]\n[print set]\n").expect("set\n");
    live.send("[spawn true]\n[print $LUX_TIMEOUT]\n").finish().prints("set\n77\n");
}
