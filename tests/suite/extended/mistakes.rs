//! Mistakes are named.

use crate::common::{Ran, Scratch, lux, playio};

/// Its hint, which may be none.
fn hint(ran: &Ran) -> &str {
    ran.exits(1).err.lines().find_map(|line| line.strip_prefix("  hint: ")).unwrap_or_default()
}

#[test]
fn a_forgotten_lux_option_is_named_once_and_a_lux_file_needs_none() {
    let script = "Wait!\n# [a]\n!hunter2\n?done\no on\n";
    let warning = "this line is ignored: those that start with ?, !, ~ or [ need --lux\n";
    let ran = playio(&["true"], script);
    assert_eq!(ran.exits(0).stdout("on\n").err, format!("playio: <stdin>:3: {warning}"));
    assert_eq!(playio(&["--check"], script).exits(0).err.matches(warning).count(), 1);
    Scratch::new().write("t.lux", "[print hello]").sh("playio -f t.lux").prints("hello\n");
}

#[test]
fn a_failed_wait_names_its_likely_cause() {
    for (wait, output, cause) in [
        (&b"?Continue? (y/n)"[..], "Continue? (y/n) ", "use ??"),
        (b"[select]\n[case no]\n[case a+b]\n[endselect]", "a+b", "use ??"),
        (b"?+one\n?t(w)o", "one t(w)o", "use ??"),
        (b"?ready ", r"ready\n", "blank that it has in the script"),
        (b"??ready\t", r"ready\n", "blank that it has in the script"),
        (b"?Name: $", "Name:", "blank that it has in the script"),
        (b"?Name:$", "Name: ", "blank in the output"),
        (b"?pass\\w+:", "Password:", "letter case"),
        (b"??pass.", "PASS.", "letter case"),
        (b"?all ok", r"all \033[32mok", "--escapes strip"),
        (b"?caf\xe9 \x80", "café €", "UTF-8"),
        (b"?Hello,\xc2\xa0Ann", "Hello, Ann", "no-break space in the script, such as U+00A0"),
        (b"??10\xe2\x80\xafAM", "10 AM", "no-break space"),
        (b"?Hello,\xc2\xa0Ann", "Hello, Bob", ""),
        (b"??[NEW] lamp", r"[\001NEW\002] lamp", "control characters"),
        (b"?NEW lamp", r"\001\033[32m\002NEW\001\033[0m\002 lamp", "control characters"),
        (b"?ab", r"a\tb a\nb \001", ""),
        (b"?never", "something else", ""),
        (b"?never", "", ""),
    ] {
        let ran = lux(&["printf", output], wait);
        assert!(
            hint(&ran).contains(cause) && hint(&ran).is_empty() == cause.is_empty(),
            "{}",
            ran.err
        );
    }
    assert!(hint(&lux(&["-p", "echo", "OK"], "[screen ok]")).contains("letter case"));
}

#[test]
fn a_timeout_names_its_likely_cause() {
    let after_up = |wait: &str, program: &str| {
        let script = format!("[timeout 100]\n?up\\R\n[timeout 0.1]\n{wait}");
        lux(&["sh", "-c", &format!("printf 'up\\n{program}'; read x")], script)
    };
    assert!(hint(&after_up("f Name", "Name: ")).contains("f waits for a line end"));
    assert!(hint(&after_up("f", "Name: ")).contains("f waits for a line end"));
    assert!(hint(&after_up("f name", "Name\\n")).contains("letter case"));
    assert!(hint(&after_up("f a\u{a0}b", "a b\\n")).contains("no-break space"));
    assert!(hint(&after_up("f ab", "a\\007b\\n")).contains("control characters"));
    assert_eq!(hint(&after_up("f never", "Name: ")), "");
    assert!(hint(&playio(&["-t0.1", "sed", "s/x/y/"], "w a\nf a\n")).contains("try --pty"));
    assert_eq!(hint(&playio(&["-pt0.1", "cat"], "f a\n")), "");
    assert_eq!(hint(&playio(&["-t0.1", "sleep", "1000"], "")), "");
}

#[test]
fn a_program_that_is_stopped_for_reading_the_terminal_is_named() {
    let watcher =
        "setsid sh -c \"until grep -q ') T' /proc/$$/stat; do sleep 0.01; done; echo stopped\" &";
    let folder = Scratch::new();
    folder.write("program", format!("{watcher} sleep 0.2; read x </dev/tty"));
    folder.write("s", "[timeout 100]\n?stopped\n[timeout 0.1]\n?never");
    let ran = folder.sh("playio -pm sh -c 'playio -xf s sh program; exit $?'");
    assert!(ran.exits(1).out.contains("hint: the program is stopped for using the terminal"));
}

#[test]
fn a_hint_shows_no_secret() {
    let ran = lux(&["head", "-n1"], "[secret a+b=hunter2]\n?a+b=hunter2");
    assert!(hint(&ran).contains("??") && !ran.err.contains("hunter2"));
}

#[test]
fn a_mistyped_line_says_what_would_work() {
    for (line, advice) in [
        ("[timout 1]", "unknown statement [timout]; did you mean [timeout]?"),
        ("[Spwan a]", "did you mean [spawn]?"),
        ("[endif]", "[select TEXT]"),
        ("[if $a]", "[select TEXT]"),
        ("[xyzzy]", "unknown statement [xyzzy]\n"),
        ("[key Entr]", "did you mean Enter?"),
        ("[key Return]", "did you mean Enter?"),
        ("[key C-c]", "did you mean Ctrl+c?"),
        ("[config multiplyer=2]", "did you mean multiplier?"),
        ("[timeout 5] # slow host", "a comment needs a line of its own"),
        ("[timeout 5] # see [1]", "a comment needs a line of its own"),
        ("[print [a]x", "does not end with ]"),
    ] {
        lux(&[], line).fails(&["t.lux:1: ", advice]);
    }
}

#[test]
fn cr_only_line_ends_are_named_whatever_the_first_line_is() {
    for first in ["[doc Title]", "# note", "", "!true", "\"\"\"?", "[macro m]", "[endloop]", "?a\\"]
    {
        for end in ["", "\r", "\n", "\r\n"] {
            lux(&[], format!("{first}\r[shell a]\r    !true{end}"))
                .fails(&["t.lux:1:", "CR alone"]);
        }
    }
}

#[test]
fn of_two_config_var_lines_the_first_counts() {
    lux(&[], "[config var=port=mine]\n[config var=port=default]\n[print $port]").prints("mine\n");
}

#[test]
fn a_setting_that_would_change_a_verdict_of_lux_gets_a_warning() {
    for setting in
        ["fail_when_warning=true", "poll_timeout=100", "flush_timeout=1000", "shell_wrapper="]
    {
        let warning = format!("[config {}] has no effect", setting.split('=').next().unwrap());
        lux(&[], format!("[config {setting}]")).exits(0).says(&["playio: t.lux:1: ", &warning]);
        lux(&["--check"], format!("[config {setting}]"))
            .exits(0)
            .says(&["t.lux:1: warning: ", &warning]);
    }
    lux(&[], "[config fail_when_warning=false]\n[config poll_timeout=0]\n[config flush_timeout=0]")
        .prints("");
}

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
fn the_habits_of_expect_and_of_the_shell_are_named() {
    lux(&[], "?*assword*").fails(&[".* for any text"]);
    lux(&[], "[spawn sh -c \"read x; echo $x\"]")
        .fails(&["$x is not set; if a dollar sign is meant, write $$"]);
    lux(&[], "[print $1]").fails(&["arguments need [args]"]);
    lux(&["-l"], "[args flag]").fails(&["'-l'; if it is for the script, put -- before it"]);
    lux(&["false"], "[endshell 0]").fails(&["[endshell] expected 0\n"]);
    lux(&[], "[spawn echo a] # run [it]").exits(0).says(&["a comment needs a line of its own"]);
    playio(&["-f", "absent"], "").fails(&["cannot read absent"]);
    lux(&[], "[spawn echo 'a b']").exits(0).says(&["t.lux:1: single quotes do not keep words"]);
    lux(&[], "[spawn echo 'a' \"'b c'\" it's]").prints("");
}

#[test]
fn a_message_knows_other_habits() {
    lux(&[], "?++").fails(&["a regex must follow"]);
    lux(&[], "[key M-x]").fails(&["did you mean Alt+x?"]);
    lux(&[], "[print $host_old]").fails(&["$host_old is not set", "${NAME}_"]);
    lux(&[], "[print $host0ld]").fails(&["write $$\n"]);
    lux(&[], "?[[:a[b:]]").fails(&["unknown class [:a[b:]"]);
}
