//! The structure of a script: quotations, macros, includes, loops, configuration and its check.

use crate::common::{Scratch, lux, playio};

#[test]
fn quotations_and_continued_lines() {
    let script = r##"
    [global v=one
        """
        -
          two
        """]
    [print $v]
	"""!
	a\
	    b\\
         c
    d
	"""
    """#
    a comment
    """
    """~
    e
    f$_LF_
    """
    """?
    ^ab\\$
     c
    d
    ef
    """
    o
    [print long \
        line]
"##;
    lux(&["cat"], script).prints("one-\n  two\nab\\\n c\nd\nef\nlong line\n");
}

#[test]
fn within_a_body_a_continued_line_keeps_its_indentation_as_in_lux() {
    lux(&[], "[loop\ti\t1\t2]\n[print a\\\n  $i]\n[endloop] # i\n[print b\\\n  c]")
        .prints("a  1\na  2\nbc\n");
}

#[test]
fn from_a_pipe_a_veto_runs_the_cleanup_only_if_something_was_sent() {
    for (veto, status) in [("[config skip=PATH]\n", 0), ("[config require=UNSET]\n", 1)] {
        playio(&["-x", "cat"], format!("{veto}[cleanup]\no cleaned\n")).exits(status).stdout("");
        playio(&["-x", "cat"], format!("!x\n{veto}[cleanup]\no cleaned\n"))
            .exits(status)
            .stdout("cleaned\n");
        playio(&["-x"], format!("[fail]\n{veto}[cleanup]\no cleaned\n"))
            .exits(1)
            .stdout("cleaned\n");
    }
}

#[test]
fn scripts_as_people_save_them() {
    let script = "\u{feff}!hé\r\n\"\"\"?\r\nhé\r\n\r\n\"\"\"\r\n[print $0\\\r\n]\r\n";
    lux(&["cat"], script).prints("hé\n\n");
    lux(&["cat"], script.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
        .prints("hé\n\n");
    lux(&["cat"], "# note\r?never\r").fails(&["t.lux:1: ", "CR alone"]);
}

#[test]
fn documentation_is_not_run() {
    lux(&[], "[doc One]\n[doc ]\n[doc2 Two]\n[doc]\nfree text\n[fail]\n[enddoc]\no on\n")
        .prints("on\n");
}

#[test]
fn macros_have_their_own_variables() {
    let script = r#"[global g=global]
[my m=top]
[invoke outer "two \"words\"" ""]
[print $m]
[macro outer a b]
    [my m=outer]
    [my g=mine]
    [invoke in$LC_ALL $a]
    [print <$b> $m $g]
[endmacro]
[macro inC.UTF-8 text]
    [print $text $g]
[endmacro]
"#;
    let expected = "two \"words\" global\n<> outer mine\ntop\n";
    lux(&[], script).prints(expected);
    playio(&["-x"], script).prints(expected);
    lux(&[], "[my m=1]\n[invoke m]\n[macro m]\n[print $m]\n[endmacro]")
        .fails(&["t.lux:4: the variable $m"]);
}

#[test]
fn loops_go_through_items_and_ranges() {
    let script =
        "[global more=b 2..3]\n[loop i a $more 9..4..2 -1..-2 1..x]\n~$i,\n[endloop]\n!$i\nf\no\n";
    lux(&["cat"], script).prints("a,b,2,3,9,7,5,-1,-2,1..x,1..x\n");
    lux(
        &[],
        "[loop a 1 2]\n[loop b x y]\n[print $a$b]\n[endloop]\n[endloop]\n[loop c]\no no\n[endloop]",
    )
    .exits(0)
    .stdout("1x\n1y\n2x\n2y\n")
    .says(&["t.lux:6: the loop has a name and no items"]);
    lux(&[], "[loop i 9223372036854775806..9223372036854775807]\no .\n[endloop]").prints(".\n.\n");
}

#[test]
fn a_break_pattern_leaves_its_loop_and_those_within() {
    let script = "[loop i 1..999999999999]\n@^2b\n[invoke inner $i]\n[endloop]\nf\no\n[macro inner i]\n[loop j a b]\n!$i$j.\n?\\.\\R\n[print $i$j]\n[endloop]\n[endmacro]";
    lux(&["cat"], script).prints("1a\n1b\n2a\n.\n");
    lux(&["seq", "5"], "[loop]\n@3\nf\no\n[endloop]\n").prints("1\n2\n");
}

#[test]
fn a_break_pattern_must_match_unless_it_is_cleared() {
    lux(&["cat"], "\n[loop i 1 2]\n@x\n[endloop]\n")
        .fails(&["t.lux:2: the loop ended, and its break pattern @x never matched"]);
    lux(&["cat"], "[loop i 1 2]\n@x\n@\n[endloop]\n").prints("");
    lux(&["cat"], "@x\n").fails(&["t.lux:1: ", "needs a loop"]);
}

#[test]
fn a_failure_shows_the_chain_of_places() {
    let folder = Scratch::new();
    folder.write("lib/macros.inc", "[macro inner]\n[fail here]\n[endmacro]\n");
    folder.write("lib/a.inc", "[include macros.inc]\n[loop i 7]\n[invoke inner]\n[endloop]\n");
    let ran =
        folder.lux(&[], "[config var=dir=lib]\n[include $dir/macros.inc]\n[include $dir/a.inc]\n");
    let expected = "playio: lib/macros.inc:2: here
  in macro inner, invoked at lib/a.inc:3
  in the loop with i=7 at lib/a.inc:2
  in lib/a.inc, included at t.lux:3
";
    assert_eq!(ran.exits(1).err, expected);
}

#[test]
fn faults_of_structure_name_their_place() {
    let cases = [
        ("[macro m]\no x\n", "t.lux:1: [macro] is not closed"),
        ("[macro m]\n[loop i 1]\n[endmacro]\n", "t.lux:2: [loop] is not closed"),
        ("[select]\n[case x]\n", "t.lux:1: [select] is not closed"),
        ("[doc]\n", "t.lux:1: [doc] is not closed"),
        ("\"\"\"?\nx\n", "t.lux:1: the quotation is not closed"),
        (" \"\"\"?\nx\n\"\"\"\n", "t.lux:3: the quotation of line 1 must end"),
        ("[endloop]\n", "t.lux:1: [endloop] has no [loop]"),
        ("[select]\no x\n[case x]\n[endselect]\n", "t.lux:2: a [case] must come first"),
        ("[select]\n[else]\n[case x]\n[endselect]\n", "t.lux:3: [else] must come last"),
        ("[select]\n[endselect]\n", "t.lux:1: [select] needs a [case]"),
        ("[again]\n", "t.lux:1: [again] must be within a [select]"),
        ("[cleanup]\n[cleanup]\n", "t.lux:2: a script can have only one"),
        ("[loop]\n[cleanup]\n[endloop]\n", "t.lux:2: [cleanup] cannot be within"),
        (
            "[macro m]\n[endmacro]\n[macro m]\n[endmacro]\n",
            "t.lux:3: the macro m is already defined at t.lux:1",
        ),
        ("o no\n[invoke m]\n", "t.lux:2: there is no macro named m"),
        (
            "[macro m a]\n[endmacro]\n[invoke m 1 2]\n",
            "t.lux:3: the macro m takes 1 argument, not 2",
        ),
        ("[include absent]\n", "t.lux:1: cannot read absent: No such file"),
        ("[include /dev/zero]\n", "t.lux:1: cannot include /dev/zero"),
        ("\n[include ./t.lux]\n", "t.lux:2: circular include"),
        ("[macro m]\n[invoke m]\n[endmacro]\n[invoke m]\n", "t.lux:2: endless recursion"),
        ("[config timout=1]\n", "t.lux:1: unknown [config] key 'timout'"),
        ("[config timeout=2s]\n", "t.lux:1: [config timeout] takes milliseconds"),
    ];
    for (script, fault) in cases {
        lux(&[], script).fails(&[fault]).stdout("");
        assert!(lux(&["--check"], script).fails(&[]).err.starts_with(fault), "{script}");
    }
}

#[test]
fn nesting_is_limited() {
    let chain = |depth: usize| {
        (1..=depth)
            .map(|n| {
                format!("[macro m{n}]\n[loop i 1]\n[invoke m{}]\n[endloop]\n[endmacro]\n", n + 1)
            })
            .collect::<String>()
    };
    lux(&[], chain(99) + "[macro m100]\no deep\n[endmacro]\n[invoke m1]").prints("deep\n");
    lux(&[], chain(100) + "[macro m101]\n[endmacro]\n[invoke m1]")
        .fails(&["macros nest deeper than 100"]);
    playio(&["-x"], "[macro m]\n[invoke m]\n[endmacro]\n[invoke m]\n")
        .fails(&["deeper than 100", "(99 times)"]);
    lux(&[], "[loop]\n".repeat(100_000)).fails(&["t.lux:101: ", "deeper than 100"]);
    let nest = format!(
        "[macro m]\n{}[invoke m]\n{}[endmacro]\n[invoke m]",
        "[loop i 1]\n".repeat(90),
        "[endloop]\n".repeat(90)
    );
    lux(&[], nest).fails(&["deeper than 500 in all"]);
    lux(&[], format!("[print {}x{}]", "${".repeat(5000), "}".repeat(5000)))
        .fails(&["deeper than 100"]);

    let folder = Scratch::new();
    (0..40)
        .for_each(|n| _ = folder.write(&n.to_string(), format!("[include {}]\n", n + 1).repeat(2)));
    folder.write("40", "").lux(&[], "[include 0]").fails(&["more than 10000 includes"]);
}

#[test]
fn check_lists_every_fault_and_runs_nothing() {
    let folder = Scratch::new();
    let ran = folder.lux(
        &["--check", "touch", "ran"],
        "[config skip=PATH]\n?(\n[macro m]\n[frob]\n[endmacro]\n[invoke n]\n",
    );
    ran.fails(&["t.lux:2: ", "t.lux:4: ", "t.lux:6: ", "3 errors"]);
    folder.lux(&["--check", "touch", "ran"], "[config require=UNSET]\n[shell s]\n!touch ran\n[macro unused]\n[invoke absent]\n[endmacro]\n").prints("");
    assert!(!folder.has("ran"));
}

#[test]
fn config_can_skip_a_script_or_excuse_its_failure() {
    for line in
        ["skip=PATH", "skip=LC_ALL=C.UTF-8", "skip_unless=UNSET", "skip_unless=LC_ALL=other"]
    {
        let folder = Scratch::new();
        folder
            .lux(&["touch", "ran"], format!("o no\n[config {line}]\n[include $UNSET]\n"))
            .exits(0)
            .stdout("")
            .says(&["skipped: the variable"]);
        assert!(!folder.has("ran"));
    }
    playio(&["-x", "sleep", "1000"], "[config skip=PATH]\no no\n").exits(0).stdout("");
    lux(&[], "[config skip=UNSET]\n[config require=PATH]\n[config poll_timeout=0]\no on\n")
        .prints("on\n");
    lux(&[], "o no\n[config require=UNSET]\n").fails(&["t.lux:2: ", "UNSET is not set"]).stdout("");
    lux(&[], "[config unstable=PATH]\n[fail flaky]\n").exits(0).says(&["flaky", "unstable"]);
    lux(&[], "[config unstable_unless=PATH]\n[fail flaky]\n").fails(&["flaky"]);
}

#[test]
fn from_a_pipe_lines_run_as_they_arrive() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x", "cat"]);
    live.send("!a\n?a\no\n")
        .expect("a\n")
        .send("[loop i 1 2]\n[print $i]\n[endloop]\n")
        .expect("1\n2\n");
    live.send("[invoke m]\no after\n[macro m]\no in\n[endmacro]\n").expect("in\nafter\n");
    // The pipe stays open, so this ends only because the search for a cleanup does.
    live.send("?(\n").wait().fails(&["<stdin>:12: bad regex"]);
}

#[test]
fn from_a_pipe_a_failure_finds_the_cleanup() {
    playio(&["-x"], "[fail x]\no no\n[frob]\n[cleanup]\n[print $LUX_START_REASON]\n")
        .fails(&["<stdin>:1: x"])
        .stdout("fail\n");
    Scratch::new()
        .sh("(echo '[fail x]'; yes 'o no') | playio -x")
        .fails(&["<stdin>:1: x"])
        .stdout("");
}

#[test]
fn a_cleanup_line_whose_continuation_never_comes_does_not_run() {
    // The writer holds the pipe open until playio has ended.
    let script = r"printf '%s\n' '[fail early]' '[cleanup]' 'o cleaning' '[print half]\'";
    let command =
        format!("mkfifo gate; ({script}; cat gate) | (playio -x; s=$?; : >gate; exit $s)");
    Scratch::new().sh(&command).fails(&["early"]).stdout("cleaning\n");
}
