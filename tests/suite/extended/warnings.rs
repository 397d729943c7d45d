//! playio(5), "Warnings".

use crate::common::{Scratch, lux};

/// The warnings of a check, each as `FILE:LINE: TEXT`.
fn warnings(script: &str) -> Vec<String> {
    lux(&["--check"], script)
        .exits(0)
        .err
        .lines()
        .map(|line| line.replace(" warning:", ""))
        .collect()
}

/// Each of `meant` gets no warning, and each of `mistaken` one, for its line that is marked `>>`.
#[track_caller]
fn warns(advice: &str, mistaken: &[&str], meant: &[&str]) {
    for script in mistaken {
        let line = script.split(">>").next().unwrap().matches('\n').count() + 1;
        let all = warnings(&script.replace(">>", ""));
        let is_it =
            |one: &String| one.starts_with(&format!("t.lux:{line}: ")) && one.contains(advice);
        assert!(all.len() == 1 && is_it(&all[0]), "{script:?}: {all:?}");
    }
    for script in meant {
        assert_eq!(warnings(script), [""; 0], "{script:?}");
    }
}

#[test]
fn a_pattern_of_only_blanks_gets_a_warning() {
    warns("remove it to clear", &[">>- ", ">>+  ", ">>@\t"], &["-", "+\r\n", "- a", "-[ ]", "? "]);
}

#[test]
fn a_blank_after_a_pattern_s_last_letter_gets_a_warning_from_a_check_only() {
    warns("write [ ]", &[">>-error ", ">>+OK ", ">>@a "], &["-error: ", "-error[ ]", "?error "]);
    lux(&["true"], "-error \n").prints("");
}

#[test]
fn a_blank_before_the_equals_sign_gets_a_warning() {
    let mistaken = [">>[global a = 1]", ">>[local a =1]", ">>[my $a\t=1]"];
    warns("write NAME=VALUE", &mistaken, &["[global  a= 1]", "[my a=b = c]", "[print a = 1]"]);
}

#[test]
fn a_setting_just_above_a_further_spawn_gets_a_warning() {
    let mistaken = [
        "[spawn a]\n-ERROR\n>>[spawn b]",
        "[spawn a]\n+OK\n\n# next\n>>[spawn b]",
        "[spawn a]\n[shell s]\n[shell program]\n[timeout 5]\n>>[spawn b]",
        "[loop i 1]\n[spawn a]\n[endloop]\n[timeout 5]\n>>[spawn b]",
        "[spawn a]\n[loop i 1]\n[timeout 5]\n>>[spawn b]\n[endloop]",
    ];
    let meant = [
        "[timeout 5]\n[spawn a]",
        "[spawn a]\n-\n[spawn b]",
        "[spawn a]\n-ERROR\n[endshell 0]\n[spawn b]",
        "[spawn a]\n[shell]\n[timeout 5]\n[spawn b]",
        "[spawn a]\n[shell s]\n-ERROR\n[spawn b]",
        "[macro m]\n[spawn a]\n[endmacro]\n[timeout 5]\n[spawn b]",
        "[spawn a]\n[macro m]\n-ERROR\n[endmacro]\n[spawn b]",
        "[spawn a]\n[select x]\n[case x]\n-ERROR\n[else]\n[spawn b]\n[endselect]",
    ];
    warns("put it below", &mistaken, &meant);
    lux(&["true"], "-ERROR\n[spawn true]").exits(0).says(&["t.lux:2: ", "earlier program"]);
    lux(&["true"], "[args word]\n[timeout 5]\n[spawn $word]").prints("");
}

#[test]
fn expect_s_timeout_branch_gets_a_warning() {
    let meant = [
        "[timeout]",
        "[timeout 5]\n[select]\n[case a]\n[timeout]\n[endselect]",
        "[select]\n[case a]\n[timeout 5]\n?b\n[timeout]\n[endselect]",
        "[select a]\n[case a]\n[timeout]\n[endselect]",
    ];
    warns("[else]", &["[select]\n[case a]\n>>[timeout]\n[exit 2]\n[endselect]"], &meant);
}

#[test]
fn the_signs_of_a_shell_and_curly_quotes_in_a_spawn_get_a_warning() {
    let mistaken = [">>[spawn a > f]", ">>[spawn a < f]", ">>[spawn a | b]"];
    warns(
        "sh -c",
        &mistaken,
        &["[spawn a \">\" f]", "[spawn sh -c \"a | b\"]", "[spawn a <b> c|d]"],
    );
    let mistaken = [">>[spawn a “b c”]", ">>[spawn a ‘b c’]", ">>[spawn a --b=“c”]"];
    warns("straight", &mistaken, &["[spawn a \"“b c”\"]", "[spawn a it’s]"]);
}

#[test]
fn a_line_end_written_as_in_c_gets_a_warning() {
    warns("write !", &[r">>~yes\r", r">>~yes\n"], &[r"!printf a\n", r"~a\nb", r"~a\t", r"?a\n"]);
}

#[test]
fn a_control_character_written_as_in_c_gets_a_warning() {
    let mistaken = [r">>~\003", r">>~\x03", r">>!\004", r">>~\x1B"];
    let meant = [r"~printf \003", r"~\003'", r"~\101", r"~\x41", r"?\003", r"w \003"];
    warns("[key Ctrl+c]", &mistaken, &meant);
}

#[test]
fn a_loop_with_a_name_and_no_items_gets_a_warning() {
    let mistaken =
        [">>[loop 5]\n[endloop]", ">>[loop 1..5 ]\n!a\n[endloop]", ">>[loop $n]\n[endloop]"];
    let meant = ["[loop]\n[endloop]", "[loop i 5]\n[endloop]", "[loop i\t$none]\n[endloop]"];
    warns("never runs", &mistaken, &meant);
}

#[test]
fn a_pattern_directly_below_another_of_its_kind_gets_a_warning() {
    let mistaken = ["-a\n>>-b", "+a\n\n# too\n>>+b", "[loop]\n@a\n>>@b\n[endloop]"];
    let meant = [
        "-a\n+b",
        "-a\n-",
        "-a\n-\n-b",
        "-a\n?x\n-b",
        "-a\n[shell s]\n-b",
        "-a\n-$LUX_FAIL_PATTERN|b",
        "-a\n[macro m]\n-b\n[endmacro]\n-c",
        "[select x]\n[case x]\n-a\n[else]\n-b\n[endselect]",
    ];
    warns("join them with |", &mistaken, &meant);
    Scratch::new().write("inc", "-b").lux(&["true"], "-a\n[include inc]\n-c").prints("");
}

#[test]
fn a_blank_after_a_continuing_backslash_gets_a_warning() {
    let mistaken = [
        ">>!configure \\ \n  --prefix=/opt",
        "!a \\\n>>  b \\\t \r\n?c",
        "\"\"\"!\n>>a \\ \nb\n\"\"\"",
    ];
    let meant = [
        "!a \\\n b ",
        "!a \\\\ ",
        "!a \\\\",
        "!a\\ b",
        "w a \\ ",
        "# a \\ ",
        "[doc]\n\\ \n[enddoc]",
    ];
    warns("is not joined", &mistaken, &meant);
    lux(&[], "[print a \\ \nb]")
        .fails(&["t.lux:1: the next line is not joined", "does not end with ]"]);
}

#[test]
fn a_no_break_space_in_a_fail_pattern_gets_a_warning() {
    let mistaken = [">>-not\u{a0}found", ">>-$a\u{202f}b"];
    warns("no-break space", &mistaken, &["-not found", "?a\u{a0}b", "!a\u{a0}b"]);
    // The form that the warning offers does match one.
    lux(&["echo", "a\u{a0}b"], "-a\\xc2\\xa0b\n?never").fails(&["the fail pattern", "matched"]);
}

#[test]
fn a_warning_is_the_same_for_a_file_a_pipe_and_an_include() {
    let script = "[loop 5]\n[endloop]\n-a\n-b\n~c \\ \n-d\u{a0}e\n~\\003\n";
    let folder = Scratch::new();
    folder.write("inc", script);
    let from_file = folder.lux(&["cat"], script);
    let places = ["t.lux:1: ", "t.lux:4: ", "t.lux:5: ", "t.lux:6: ", "t.lux:7: "];
    let warnings = &from_file.exits(0).says(&places).err;
    assert_eq!(warnings.lines().count(), places.len());
    assert_eq!(folder.playio(&["-x", "cat"], script).err, warnings.replace("t.lux", "<stdin>"));
    assert_eq!(folder.lux(&["cat"], "[include inc]").err, warnings.replace("t.lux", "inc"));
}

#[test]
fn a_warning_is_given_once_when_its_line_is_read_and_quotes_nothing() {
    let folder = Scratch::new();
    folder.write("inc", "[my tulip =1]");
    let script = "[macro m]\n[my a =tulip]\n[endmacro]\n[loop i 1..3]\n[my b =tulip]\n[invoke m]\n\
                  [endloop]\n[include inc]\n[include inc]\n";
    for (ran, name) in
        [(folder.lux(&[], script), "t.lux"), (folder.playio(&["-x"], script), "<stdin>")]
    {
        let places: Vec<_> =
            ran.exits(0).err.lines().map(|line| line.split(": ").nth(1).unwrap()).collect();
        assert_eq!(places, [&format!("{name}:2"), &format!("{name}:5"), "inc:1"]);
        assert!(!ran.err.contains("tulip"));
    }
}

#[test]
fn an_invisible_character_is_named() {
    for (line, name) in [
        ("\u{a0}\u{a0}[print a]", "a no-break space, U+00A0"),
        ("[print\u{a0}a]", "a no-break space"),
        ("[print a]\u{202f}", "a no-break space, U+202F"),
        ("\u{feff}[print a]", "a byte-order mark"),
        ("\u{feff}# note", "a byte-order mark"),
        ("[timeout 5\u{200b}]", "a zero-width space"),
        ("[key En\u{ad}ter]", "an invisible character, U+00AD"),
        ("[invoke m\u{a0}a]", "a no-break space"),
        ("[secret\u{a0}a]", "a no-break space"),
        ("[secret a]\u{200b}", "a zero-width space"),
    ] {
        lux(&[], format!("# first\n{line}")).fails(&["t.lux:2: ", name]);
    }
    lux(&[], "[spawn echo\u{a0}a]").exits(127).says(&["a no-break space", "cannot start"]);
    lux(&[], "[print a\u{a0}b]").prints("a\u{a0}b\n");
    assert!(!lux(&[], "[secret a\u{a0}b").exits(1).err.contains("U+"));
}

#[test]
fn quotes_around_a_loop_s_items_get_a_warning() {
    let of = |items: &str| format!("[loop x {items}]\n[endloop]");
    let mistaken =
        [r#""a b" c"#, "a 'b c'", r#""a""#, "“a b” c"].map(|items| format!(">>{}", of(items)));
    let meant = ["a b", "it's o'clock", r#"5" 7""#, r#"" a"#, r#"{"a",1}"#].map(of);
    warns(
        "quotes",
        &mistaken.each_ref().map(String::as_str),
        &meant.each_ref().map(String::as_str),
    );
}
