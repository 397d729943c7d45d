//! `?` and its kin with one child: the dialect, captures, and fail and success patterns.

use crate::common::{Ran, Scratch, lux, playio};

/// Runs a script against output that is all there before the first wait.
fn against(output: impl AsRef<[u8]>, script: &str) -> Ran {
    Scratch::new().write("output", output).lux(&["cat", "output"], format!("[quiet inf]\n{script}"))
}

#[test]
fn the_dialect_is_pcre_s() {
    let cases = [
        (r"{ok,(\d)}", "{ok,3}", "{ok,3}"),
        (r"a{2}b{,2}c{1,}{x", "aab{,2}cc{x", "aab{,2}cc{x"),
        (r"[[]x[]][^]]", "[x]]  [x]y", "[x]y"),
        (r"[a&&b~~]+[\w-.]+", "&~a-.z", "&~a-.z"),
        (r"[[:digit:][:upper:]]+[\h]", "a1B\t", "1B\t"),
        (r"\<T\>\h\e\x41\101\cA\-\y", "<T>\t\x1bAA\x01-y", "<T>\t\x1bAA\x01-y"),
        (r"\Qa.*(\E+", "ab a.*((", "a.*(("),
        (r"(?i)ok(?-i:X)(?#note)", "OKx OKX", "OKX"),
        (r"(?x) a \  b # note", "a b", "a b"),
        (r"\bb\B.+?c", "ab bxcc", "bxc"),
        (r"é\W", "é!", "é!"),
        (r"^b$", "ab\rb\r\n", "b"),
        (r"a.*", "a1\r2", "a1"),
        (r"(?s)a.*2", "a1\r\n2", "a1\r\n2"),
        (r"\d\R\R\d", "1\r\n2\r\n\n3", "2\r\n\n3"),
        (r"\d\R\d\R\d", "1\r2\n3", "1\r2\n3"),
        (r"a\r$", "a\r\n", "a\r"),
        (r"\33\[[a\E]+[[:>:]]", "\x1b[aE \x1b[aa.", "\x1b[aa"),
        (r"\d\Z", "1\n2", "2"),
        (r"[\Qa\E-\Qc\E]+[\E]x-\E]+", "dabc]-x", "abc]-x"),
        (r"[:a][a:][.,][^:a:][[:a]\N{2}", "::.b[cd", "::.b[cd"),
        (r"(?i)[^[:^lower:]]+(?U)\d+", "1aB23", "aB2"),
        (r"(a(?i)b|c)d", "CD Cd", "Cd"),
        (r"(?x) a + (?#lazy) ? \Q b\E{2}", "aa bb", "aa bb"),
        (r"x*", "abxx", "xx"),
        (r"|b|a*?", "aab", "a"),
        (r"^.*$", "\n\nline\n", "line"),
    ];
    for (regex, output, found) in cases {
        against(output, &format!("?{regex}\no\n")).prints(&format!("{found}\n"));
    }
}

#[test]
fn what_needs_backtracking_is_refused_by_name() {
    let cases = [
        ("a(?=b)", "look-ahead"),
        ("(?<!a)b", "look-behind"),
        (r"(a)\1", "back-reference"),
        (r"(?<n>a)\k<n>", "back-reference"),
        ("(?>a)", "atomic group"),
        ("a++", "possessive"),
        ("(a)(?-1)", "recursion"),
        ("(a)(?1)", "recursion"),
        ("a(*SKIP)b", "a control verb, (*VERB), is not"),
        ("a(*:mark)b", "a control verb"),
        ("a(*pla:b)", "an assertion by name"),
        ("a(?C1)b", "a callout"),
        ("(?i-J)a", ": (?i-J is not supported"),
        ("(a", "unclosed group"),
        ("[a", "unclosed character class"),
        ("[z-a]", "range"),
        ("*a", "repetition"),
        ("((a{999}){999}){999}", "too large"),
    ];
    for (regex, cause) in cases {
        lux(&["cat"], format!("\n?{regex}\n")).fails(&["t.lux:2: bad regex", cause]);
    }
    lux(&["cat"], "[global r=(]\n?$r\n").fails(&["t.lux:2: bad regex '('"]);
}

#[test]
fn what_pcre_refuses_is_refused_with_what_to_write() {
    let cases = [
        (r"\u001b\[", r"write \e or \x1b"),
        (r"[\u{e9}]", r"write the character itself, or \xc3\xa9"),
        (r"\U0001F600", r"\xf0\x9f\x98\x80"),
        (r"C:\Users", r"PCRE has no \U: write \\ for a backslash"),
        (r"\l", r"PCRE has no \l"),
        (r"[\L]", r"PCRE has no \L"),
        (r"\N{DASH}", r"\N{name}"),
        (r"\o33", r"\o{33}"),
        (r"\400", r"at most \377"),
        (r"\x{+1}", "code in braces"),
        (r"\cé", "ASCII"),
        ("[:digit:]+", "write [[:digit:]]"),
        ("[[:Digit:]]", "unknown class [:Digit:]"),
        ("[a[:<:]]", "unknown class [:<:]"),
        ("[...]", r"write \. for the first ."),
        ("[[=a=]]", "collating element"),
        (r"[\R]", r"write \r\n there"),
        (r"[\N]", r"write [^\r\n]"),
        (r"[ \z]", r"write (?:[...]|\z)"),
        (r"[+-\d]", r"write \- for a dash"),
        (r"[\Qz\E-a]", "range"),
        ("a**", "put the first in a group"),
        ("a{2}{3}", "put the first in a group"),
        ("^* item", r"write \* for a *"),
        (r"\b+", "nothing to repeat"),
        ("a{3,2}", "out of order"),
        ("a{65536}", "65535"),
        ("a)", r"write \)"),
        ("(?<n>a)|(?<n>b)", "two groups are named n"),
        (&format!("(?<{}>a)", "n".repeat(33)), "longer than 32"),
        (&format!("{}a{}", "(".repeat(251), ")".repeat(251)), "250 deep"),
    ];
    for (regex, advice) in cases {
        lux(&["cat"], format!("\n-{regex}\n")).fails(&["t.lux:2: bad regex", advice]);
    }
}

#[test]
fn groups_nest_as_deep_as_in_pcre() {
    against("bbac", &format!("?{}a{}\no\n", "(x|b?".repeat(250), "c?)+".repeat(250)))
        .prints("bbac\n");
}

#[test]
fn without_multi_line_a_dollar_matches_before_a_final_line_end() {
    for end in ["", "\n", "\r", "\r\n"] {
        let script = "?(?-m)a(\\d$)\n[print <$0> <$1>]\n";
        against(format!("a1\na2{end}"), script).prints("<a2> <2>\n");
    }
    against("a\n", "?(?-m)a$\n?\\n\n").prints("");
    against("1\r\n2\r\n", "?(?-m)\\d$\\R\n[print <$0>]\n").prints("<2\r\n>\n");
    against("1\n2\n", "?(?-m:x$)|\\d$\no\n").prints("1\n");
    against("b1 a b2\n", "?+(?-m)b\\d$\n?a\n[print <$0>]\n").prints("<a b2>\n");
    against("a\n\n", "?(?-m)a$\n").fails(&["end of output"]);
    against("a\n", "?(?-m)x*$\n").fails(&["end of output"]);
}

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
fn many_regexes_take_little_memory_and_serve_again() {
    let waits: String = (0..5000).map(|n| format!("?^job {n} (\\w+)\\R\n")).collect();
    let output: String = (0..5000).map(|n| format!("job {n} done\n")).collect();
    let script =
        format!("-fail\\w+\n[loop round 1 2]\n{waits}[endloop]\n!\n?(\\d+) kB\n[print $1]\n");
    let program = ["sh", "-c", "cat output output; read go; grep VmHWM /proc/$PPID/status"];
    let folder = Scratch::new();
    let ran = folder.write("output", output).lux(&program, script);
    let peak: usize = ran.exits(0).out.trim().parse().unwrap();
    assert!(peak < 30_000, "{peak} kB");
}

#[test]
fn a_regex_that_is_too_large_is_found_before_anything_runs() {
    let waits: String = (0..2000).map(|n| format!("?job {n}\\R\n")).collect();
    let unused_groups = "(a){0}".repeat(10_000) + "(b{200})";
    for regex in ["(a{999}){999}", &unused_groups, &"(a)".repeat(1000), r"(?-m)(?:\w{60000})?$"] {
        lux(&["cat"], format!("o ran\n{waits}?{regex}\n"))
            .fails(&["t.lux:2002: bad regex", "too large"])
            .stdout("");
    }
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
fn a_long_search_keeps_within_max_buffer() {
    let program = ["--max-buffer", "4K", "sh", "-c", "seq 200000; echo begin; seq 500; echo end 7"];
    for regex in [
        r"^end (\d)",
        r"(?s)begin.*end (\d)",
        r"(?s).*end (\d)",
        r"[d-f]\w+\h+(\d)\R",
        r"499\R.*\R.* (\d)",
    ] {
        lux(&program, format!("[timeout inf]\n-^x.*y\n?{regex}\n[print $1]\n")).prints("7\n");
    }
    lux(&program, "[timeout inf]\n?(?s)\\A1\\n.*end\n").fails(&["end of output"]);
    lux(&["--max-buffer", "4K", "cat", "/dev/zero"], "?a.*b\n")
        .fails(&["t.lux:1: ", "--max-buffer (4K)"]);
}

#[test]
fn a_fail_pattern_sees_what_a_wait_skips_and_matches() {
    let output = "ERROR 1\ndone\nWARN\n";
    against(output, "-ERROR\n?done\no no\n")
        .fails(&["t.lux:3: the fail pattern -ERROR, set at t.lux:2, matched 'ERROR'", "| ERROR 1"])
        .stdout("");
    against(output, "-done\nf done\n").fails(&["t.lux:3: the fail pattern"]);
    against(output, "-WARN\n?done\n-\n?WARN\n").prints("");
    against(output, "-WARN\n?done\no on\n").fails(&["t.lux:4: the fail pattern"]).stdout("on\n");
    against(output, "-WARN\n?\n").fails(&["t.lux:3: the fail pattern"]);
    lux(&["sh", "-c", "echo ERROR; cat"], "-ERROR\n[timeout inf]\n?never\n")
        .fails(&["fail pattern"]);
}

#[test]
fn in_skip_mode_the_matched_text_does_not_count() {
    let program = ["sh", "-c", "printf 'go a<P>'; read go; printf 'b bad<P>'; cat"];
    for awaited in ["good<P>", r"\w+od<P>"] {
        let script =
            format!("[pattern_mode skip]\n[timeout inf]\n-<P>\n?go\n!\n?a<P>b\no\n?{awaited}\n");
        lux(&program, script).fails(&["t.lux:8: the fail pattern"]).stdout("a<P>b\n");
    }
}

#[test]
fn a_success_pattern_ends_the_script_and_loses_to_a_fail_pattern() {
    against("early\n", "+early\n?never\no no\n").prints("");
    against("early", "[config pattern_mode=skip]\n-early\n?early\n").prints("");
    lux(&["sh", "-c", "echo early; cat; echo bye; exit 3"], "+early\n?never\n").prints("");
    lux(&["sh", "-c", "echo early; exec sleep 1000"], "+early\n?never\n").prints("");
    against("early bad\n", "+early\n-bad\n?never\n").fails(&["fail pattern"]);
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
fn select_takes_the_earliest_match_and_on_a_tie_the_first() {
    let script = "[select]\n[case b+]\no b\n[again]\n[case ab]\no ab\n[again]\n[case (a)]\n[print $1]\n[again]\n[else]\no end\n[endselect]\n";
    against("ab a bb", script).prints("ab\na\nb\nend\n");
}

#[test]
fn select_does_not_search_a_backlog_again_for_each_line() {
    let select =
        "[select]\n[case line]\n[again]\n[case [^#]*#]\no hash\n[else]\no end\n[endselect]\n";
    against("line\n".repeat(100_000), select).prints("end\n");
    let more = "f go\n[select]\n[case line]\n!\n[again]\n[case (?s)a.*#]\no\n[endselect]\n";
    lux(&["sh", "-c", "printf 'go\\nline a'; read go; printf '#'"], more).prints("a#\n");
}

#[test]
fn after_again_a_case_matches_where_the_unread_output_starts() {
    for regex in [r"\s*^b", r"x?\Ab", r"(?:x|\b)b", r"\A[^#]*b[^#]*#"] {
        let select = format!("[select]\n[case \\Aa]\n[again]\n[case {regex}]\no b\n[endselect]\n");
        for backlog in [0, 5000] {
            against(format!("aab{}#", " ".repeat(backlog)), &select).prints("b\n");
        }
    }
}

/// Searching the backlog in each round would take minutes.
#[test]
fn an_anchored_case_does_not_search_a_backlog_again_for_each_line() {
    let lines = "copied file\n".repeat(25_000);
    for (regex, end, printed) in [
        (r"^[^#]*# $", "", "end\n"),
        (r"\A[^#]*# $", "", "end\n"),
        (r"\A(?:[^#]{7})*#", "", "end\n"),
        (r"^[^#]*# $", "#\n# ", "prompt\n"),
    ] {
        let cases = format!("[case {regex}]\no prompt\n[case copied]\n[again]\n");
        let select = format!("[select]\n{cases}[eof]\no end\n[endselect]\n");
        against(format!("{lines}{lines}{end}"), &select).prints(printed);
    }
}

#[test]
fn a_backlog_is_not_searched_again_when_it_grows_or_another_select_runs() {
    let inner = "[select]\n[case ^[^%]*%]\n[case file]\n[endselect]\n!more\n";
    let cases = format!("[case \\A[^#]*#]\n[case copied]\n{inner}[again]\n[case last]\no\n");
    let output = "copied file\n".repeat(20_000) + "last\n" + &"filler\n".repeat(200_000);
    let script = format!("[quiet 0.2]\n[select]\n{cases}[endselect]\n");
    Scratch::new().write("output", output).lux(&["cat", "output", "-"], script).prints("last\n");
}

#[test]
fn patterns_in_any_order_may_lie_far_apart() {
    let output = format!("hi\n1! 2! 3! 4! 5! 6! 7!\n{}8!", "a line of a log\n".repeat(200_000));
    against(output, "[loop n 1..7]\n?+$n!\n[endloop]\n?8!\n").prints("");
}

#[test]
fn select_fails_unless_it_has_an_else() {
    let select = "[timeout 50ms]\n[select]\n[case x]\n[case y]\n";
    lux(&["cat"], format!("{select}[endselect]\n")).fails(&["t.lux:2: timed out", "?x or ?y"]);
    playio(&["-x", "cat"], format!("!kept\n{select}[else]\n[timeout]\nf\no\n[endselect]\n"))
        .prints("kept\n");
}
