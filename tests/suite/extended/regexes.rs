//! playio(5), "Regexes".

use std::fs::File;
use std::io::Write;

use crate::common::extended::against;
use crate::common::{Scratch, eventually, lux};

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

/// Two lines and a prompt, as a serial console gives them.
const SERIAL: &str = "one\r\r\ntwo\r\r\n=> ";

#[test]
fn cr_cr_lf_is_one_line_end() {
    for wait in [
        r"?^one\R(two)\R=> ",
        r"?one\R(.*)\R",
        "?one\\R\n?(.*)\\R",
        "?one$\n?\\R\n?(.*)\\R",
        "\"\"\"?\none\n(.*)\n=>\n\"\"\"",
    ] {
        against(SERIAL, &format!("{wait}\n[print <$1>]")).prints("<two>\n");
    }
    against(SERIAL, "\"\"\"??\none\ntwo\n\"\"\"").prints("");
    against("one\r\r\ntwo\r\r\n", r"?two\Z").prints("");
    against(SERIAL, r"?one\R(.*)\Rtwo").fails(&["end of output"]);
}

#[test]
fn no_empty_line_starts_within_a_cr_cr_lf() {
    for wait in [r"?^\R", r"?^(\d*)\R", r"?^ *\R", "-^\\R\n?never", "?+one\\R\n?^(\\d*)\\R"] {
        against(SERIAL, wait).fails(&["end of output"]);
    }
    against("one\r\r\n12\r\r\n", "?^(\\d*)\\R\n[print <$1>]").prints("<12>\n");
    for empty_line in ["\n\n", "\r\n\r\n", "\r\r\n\r\r\n", "\r\r\n\r\n"] {
        against(format!("one{empty_line}two\n"), "?^\\R\nf\no").prints("two\n");
    }
}

#[test]
fn adjacent_parts_do_not_share_a_cr_cr_lf() {
    against("one\r\r\n", "?++one\\R\n?(\\d*)\\R").fails(&["end of output"]);
}

#[test]
fn a_cr_cr_lf_may_be_the_final_line_end() {
    against("one\r\r\n", "?(?-m)(.*e)$\n[print <$1>]").prints("<one>\n");
    against("one\r\r\ntwo", "?(?-m)one$").fails(&["end of output"]);
}

#[test]
fn cr_cr_lf_is_one_line_end_however_it_is_cut_into_reads() {
    let cuts: [&[&str]; 3] = [&["\r", "\r\n"], &["\r\r", "\n"], &["\r", "\r", "\n"]];
    let waits = [
        "?one\\R\n?(.*)\\R\n[print $1]",
        "?(one\\R)\n?(.*)\\R\n[print $1]",
        "?one\\R(.*)\\R\n[print $1]",
        "?one\\R\nf\no",
    ];
    for (cut, wait) in cuts.into_iter().flat_map(|cut| waits.map(|wait| (cut, wait))) {
        let folder = Scratch::new();
        folder.write("s", wait).write("l", "").with_gate();
        let mut live = folder.start(&["-xt100", "--log", "l", "-f", "s", "cat", "gate"]);
        let mut console = File::options().write(true).open(folder.path().join("gate")).unwrap();
        for (index, piece) in ["one"].iter().chain(cut).enumerate() {
            console.write_all(piece.as_bytes()).unwrap();
            eventually("playio has read the piece", || {
                !live.is_running() || folder.read("l").matches(r#""output""#).count() > index
            });
        }
        console.write_all(b"two\n").unwrap();
        drop(console);
        assert_eq!(live.finish().exits(0).out, "two\n", "{cut:?} {wait:?}");
    }
}

/// Asserts that each of `ends` matches the whole of a CR CR LF.
#[track_caller]
fn match_cr_cr_lf(ends: &[&str]) {
    let misses = |end: &&&str| against(SERIAL, &format!("?one{end}two")).code != Some(0);
    assert_eq!(ends.iter().filter(misses).collect::<Vec<_>>(), [&""; 0]);
}

#[test]
fn a_regex_that_spells_cr_cr_lf_out_or_takes_it_for_two_line_ends_matches() {
    match_cr_cr_lf(&[r"\r\r\n", r"\R\R", r"\R+", r"\R{2}", r"\R\r\n", r"\r\R", r"\r*\n", r"\R\s*"]);
    for mark in ["?", "??", "???"] {
        against(SERIAL, &format!("\"\"\"{mark}\none\n\ntwo\n\"\"\"")).prints("");
    }
}

#[test]
fn a_group_or_a_class_does_not_keep_a_regex_from_taking_cr_cr_lf_in_two_parts() {
    match_cr_cr_lf(&[r"(\R)\R", r"\R(\R)", r"(?:\R){2}", r"\R[\r\n]+", r"\R\x0d\n"]);
}
