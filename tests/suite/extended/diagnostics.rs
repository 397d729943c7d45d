//! playio(1), "DIAGNOSTICS".

use crate::common::Signal::{SIGINT, SIGTERM};
use crate::common::extended::stop;
use crate::common::ways::{STREAMS, STRICT, status_under, with_options};
use crate::common::{AS_PID_1, Ran, Scratch, has_namespaces, in_parallel, lux, playio, sh};

#[test]
fn a_signal_that_interrupts_any_long_wait_has_playio_say_what_was_awaited() {
    let told: [(_, &[_]); 8] = [
        ("?never", &["s:3:", "?never"]),
        ("f never", &["s:3:", "f never"]),
        ("?+one\n?two", &["?one", "?two"]),
        ("[select]\n[case never]\n[else]\n[endselect]", &["s:3:", "never"]),
        ("[endshell 0]", &["s:3:", "to exit"]),
        ("[shell other]\n!echo un''read\n?never", &["s:5:", "?never", "other", "unread"]),
        ("[mirror on]\n[mirror off]\n?never", &["s:5:", "?never"]),
        ("?never\n[cleanup]\n[progress cleaned]", &["s:3:", "?never", "cleaned"]),
    ];
    let untold: [(_, &[_]); 3] =
        [("[mirror on]\n?never", &[]), ("[sleep inf]", &[]), ("[interact]", &[])];
    in_parallel(told.into_iter().chain(untold), |(rest, words)| {
        let ran = stop(rest, 2.2, SIGINT);
        if words.is_empty() {
            ran.says_nothing();
        } else {
            ran.says(words).says_once("interrupted");
        }
    });
}

const FAILING: &str = "[spawn sh -c \"echo disk is$$0 >&2; exit 4\" \" full\"]\n";

fn run(options: &str, script: &str) -> Ran {
    Scratch::new().write("s", script).sh(&format!("playio -x {options}"))
}

#[test]
fn a_program_that_fails_unseen_has_its_status_and_last_lines_shown() {
    with_options(&[STREAMS, &["-f s", "<s"]], |options| {
        for rest in ["", "[sleep 0.1]", "[cleanup]\n[print cleaned]", "[mirror on]\n[mirror off]"] {
            run(options, &format!("{FAILING}{rest}"))
                .exits(4)
                .says(&["status 4"])
                .says_once("| disk is full");
        }
    });
    with_options(&[STREAMS, STRICT], |options| {
        run(options, FAILING).exits(status_under(options, 4)).says(&["status 4", "disk is full"]);
    });
    lux(&[], format!("{FAILING}[spawn true]")).fails(&["t.lux:2:", "status 4", "disk is full"]);
    if has_namespaces() {
        let folder = Scratch::new();
        folder
            .write("s", FAILING)
            .sh(&format!("{AS_PID_1} playio -xf s"))
            .exits(4)
            .says(&["disk is full"]);
    }
}

#[test]
fn a_failure_that_was_mirrored_handed_over_or_taken_or_does_not_count_is_not_shown() {
    with_options(&[STREAMS, &["-f s"]], |options| {
        run(&format!("-m {options}"), FAILING).exits(4).says_nothing();
        run(&format!("-i {options}"), FAILING).exits(4).says_nothing();
        run(options, &format!("[mirror on]\n{FAILING}")).exits(4).says_nothing();
        run(options, &format!("{FAILING}[interact]")).exits(4).says_nothing();
        run(options, &format!("{FAILING}[endshell 4]")).exits(4).says_nothing();
        run(options, &format!("{FAILING}?full\n[exit 0]")).prints("");
        run(options, &format!("{FAILING}+full\n?never")).prints("");
    });
}

#[test]
fn the_status_with_which_a_shell_answers_a_signal_is_no_failure_to_show() {
    for (status, is_shown) in [(143, false), (4, true)] {
        let folder = Scratch::new();
        let program =
            format!("trap 'echo bye; exit {status}' TERM; : >up; while :; do sleep 0.05; done");
        let mut live = folder.write("s", "[sleep inf]").start(&["-xf", "s", "sh", "-c", &program]);
        folder.wait_for("up");
        assert_eq!(live.signal(SIGTERM).wait().exits(status).err.contains("bye"), is_shown);
    }
}

#[test]
fn the_hint_for_a_stopped_program_comes_before_the_timeout() {
    let folder = Scratch::new();
    folder.write("s", "[spawn sh -c \"read word </dev/tty\"]\n[timeout inf]\n?never\n");
    let mut live = folder.exec_on_terminal("setsid -c playio -xf s");
    live.expect_message("--pty").send("\x03").wait().dies_of(SIGINT);
}

#[test]
fn a_failure_at_the_script_s_end_names_no_line_past_it() {
    with_options(&[&["-f s", "<s", "--tap -f s"]], |options| {
        for end in ["", "\n"] {
            let script = format!("[spawn printf \"POST failed\"]\n-failed\n?POST{end}");
            run(options, &script).fails(&["failed"]).never_says(":4");
        }
    });
}

#[test]
fn the_cleanup_s_last_program_is_not_called_the_program_before() {
    let ran = lux(&[], format!("[fail x]\n[cleanup]\n{FAILING}"));
    ran.fails(&["status 4", "disk is full"]).never_says("program before");
}

#[test]
fn no_hint_tells_how_to_send_to_a_program_that_has_exited() {
    let script = "[spawn echo passphrase:]\n??passphrase:\n[endshell 0]\n[secret sesame]";
    lux(&["--echo", "-p"], script).never_says("with !");
}

#[test]
fn a_mirror_that_is_turned_on_after_the_last_output_has_not_shown_that_output() {
    lux(&["sh", "-c", "echo why; exit 3"], "?why\\R\n[mirror on]\n").exits(3).says(&["why"]);
}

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
    assert!(hint(&playio(&["-t0.1", "sleep", "1000"], "")).contains("with -x, [exit]"));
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
fn a_wait_that_meets_the_end_of_output_says_how_the_child_ended() {
    for wait in ["?ready", "[screen ready]", "[select]\n[case ready]\n[endselect]"] {
        lux(&["-p", "sh", "-c", "exit 78"], wait).fails(&["\n  program exited with status 78"]);
    }
    lux(&["sh", "-c", "kill -9 $$"], "?ready").fails(&["program was killed by signal 9"]);
    lux(&[], "[shell a]\n!exit 5\n?ready").fails(&["\n  a exited with status 5"]);
    let alive = lux(&["sh", "-c", "exec >&- 2>&- sleep 1000"], "?ready");
    assert!(alive.fails(&["end of output"]).err.ends_with("no unread output of program\n"));
}

#[test]
fn a_message_starts_a_line_after_a_mirrored_prompt() {
    let playio = "echo '?never' | playio -mx printf 'Name:'";
    assert!(sh(&format!("{playio} 2>&1")).exits(1).out.starts_with("Name:\nplayio: "));
    assert!(sh(playio).exits(1).stdout("Name:").err.starts_with("playio: "));
    let whole_line = sh("echo '?never' | playio -mx echo Name: 2>&1");
    assert!(whole_line.out.starts_with("Name:\nplayio: "));
    let folder = Scratch::new();
    folder.write("piped", format!("{playio} 2>&3 | cat"));
    let ran = folder.exec_on_terminal("sh piped 3>&1").wait();
    assert!(ran.out.contains("\r\nplayio: "), "{}", ran.out);
}

#[test]
fn a_fail_pattern_shows_the_output_to_the_end_of_its_line() {
    let ran = lux(&["printf", r"one\ntwo BAD, and more\nthree\n"], "-BAD\n?three");
    assert!(ran.fails(&[]).err.ends_with("  | one\n  | two BAD, and more\n"), "{}", ran.err);
}

#[test]
fn only_a_shell_s_output_ends_in_a_notice_of_its_death() {
    lux(&["sh", "-c", "kill -9 $$"], "?terminated\n[exit 0]").fails(&["end of output"]);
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
fn a_wait_for_a_server_s_exit_that_times_out_names_exit() {
    with_options(&[STREAMS, &["-f s", "--runs 2 -f s"]], |options| {
        for rest in ["", "[close]\n[endshell 0]"] {
            let ran = run(options, &format!("[spawn sleep 1000]\n[timeout 0.05]\n{rest}"));
            assert!(hint(&ran).contains("ignore EOF; [exit]"), "{}", ran.err);
        }
    });
}

#[test]
fn a_wait_for_the_exit_of_a_shell_or_of_a_program_that_has_had_no_eof_does_not_name_exit() {
    for child in ["[spawn sleep 1000]", "[shell other]\n!exec sleep 1000\n[close]"] {
        let ran = lux(&[], format!("{child}\n[timeout 0.05]\n[endshell 0]"));
        ran.fails(&["to exit"]).never_says("[exit]");
    }
}

#[test]
fn a_spawn_that_waits_for_a_server_names_shell() {
    let script = "[spawn sleep 1000]\n[timeout 0.05]\n[spawn true]";
    assert!(hint(&lux(&[], script)).contains("beside it in a [shell]"));
    let folder = Scratch::new();
    folder.write("s", "[spawn cat gate]\n[spawn true]").with_gate();
    let mut live = folder.start(&["-t", "inf", "-xf", "s"]);
    live.expect_message("beside it in a [shell]");
    folder.open_gate();
    live.wait().exits(0).says_once("[shell]");
}

#[test]
fn an_accepted_status_that_fails_a_strict_run_or_comes_from_kill_names_exit_0() {
    let failing = "[spawn sh -c \"exit 3\"]\n[endshell 3]\n";
    let killed = "[spawn sleep 1000]\n[kill]\n[endshell .*]\n";
    with_options(&[STREAMS, &["--strict -f s", "--tap -f s", "--runs 2 -f s"]], |options| {
        run(options, failing).exits(3).says_once("[exit 0]");
        run(options, &format!("{failing}[exit 0]")).exits(0).never_says("[exit 0]");
        run(options, &format!("{failing}[fail]")).exits(1).never_says("[exit 0]");
        run(options, FAILING).exits(4).never_says("[exit 0]");
    });
    run("-f s -f s", failing).exits(1).says(&["[exit 0]"]);
    run("-f s", failing).exits(3).says_nothing();
    run("-f s", killed).exits(1).says_once("[exit 0]");
    run("-f s", &format!("{killed}[exit 0]")).prints("");
}

#[test]
fn a_strict_run_tells_of_a_crash_that_exit_would_hide() {
    let crashes = "[spawn sh -c \"ulimit -c 0; kill -SEGV $$$$\"]\n[select]\n[eof]\n[endselect]";
    with_options(&[STRICT], |options| {
        run(options, &format!("{crashes}\n[exit]")).exits(0).says(&["sh was killed", "SIGSEGV"]);
        run(options, &format!("{crashes}\n[endshell 139]\n[exit]")).exits(0).never_says("SIGSEGV");
        let fails_first = format!("{crashes}\n?never\n[cleanup]\n[exit 5]");
        run(options, &fails_first).says(&["SIGSEGV"]).never_says("sh was killed");
    });
    run("-f s", &format!("{crashes}\n[exit]")).prints("");
}
