//! playio(5), "Passwords".

use crate::common::Clock::CountsWaits;
use crate::common::Signal::{SIGINT, SIGWINCH};
use crate::common::extended::lookalikes;
use crate::common::slow_reader::{FLOOD, outlast_flood};
use crate::common::ways::with_options;
use crate::common::{
    Live, Scratch, eventually, in_parallel, lux, playio, state_of, wait_until_asleep,
};

/// Runs a script with every report on, and returns all that they and stderr hold.
fn all_reports(script: &str, program: &str) -> String {
    let folder = Scratch::new();
    let reports = ["-v", "--tap", "--log", "l", "--record", "r", "--stats", "s"];
    let ran = folder.lux(&[&reports[..], &["sh", "-c", program]].concat(), script);
    [ran.out, ran.err, folder.read("l"), folder.read("r"), folder.read("s")].concat()
}

#[test]
fn a_secret_that_a_match_has_cut_is_hidden() {
    let scripts = [
        ("-bad \\w+\n[secret Summer2024!]\n?never", "matched 'bad ***'"),
        ("-mer\\d+\n[secret Summer2024!]\n?never", "matched '***'"),
        ("[secret Summer2024!]\n?(bad \\w+)\n[fail <$1> again]", "<bad ***> again"),
        ("[secret Summer2024!]\n?(?<year>r\\d+)\n!($year)", "(***)"),
    ];
    for (script, shown) in scripts {
        let all = all_reports(script, "read p; echo \"bad $p\"; cat");
        assert!(all.contains(shown) && !all.contains("r2024"), "{all}");
    }
}

#[test]
fn a_secret_is_hidden_without_its_outer_blanks_on_the_screen_and_word_by_word() {
    let scripts = [
        ("[secret  tulip8842 ]\n?never", "read p; echo \"<$p>\""),
        ("[secret tulip\t8842]\n[screen never]", "read p; echo \"<$p>\""),
        ("[secret tulip 8842]\n[loop word tulip 8842]\n[mark ($word)]\n[endloop]", "cat"),
    ];
    for (script, program) in scripts {
        let (folder, options) = (Scratch::new(), ["-p", "--log", "l", "sh", "-c", program]);
        let all = folder.lux(&options, script).err + &folder.read("l");
        assert!(all.contains("***") && !all.contains("tulip"), "{all}");
    }
}

#[test]
fn an_error_above_the_secret_s_line_does_not_show_it() {
    let lines = "[sleep S] [exit S] [key S] [key Ctrl+S] [key c-S] [kill S] [size S] [mirror S] [S] \
                 [invoke S] [include S] [config S=1] [config timeout=S] [config require=A=S] \
                 [config skip_unless=S] [print $S] [args S S] [screen (S] [screen [[:S:]]] \
                 [screen (?<S>a)(?<S>b)] [progress S] [fail S] [mark S] [spawn S]";
    for line in lines.split_inclusive("] [").map(|line| line.trim_matches(['[', ' '])) {
        let script = format!("[{}\n[secret tulip8842]\n", line.replace('S', "tulip8842"));
        let all = all_reports(&script, "cat");
        assert!(all.contains("***") && !all.contains("tulip"), "{script}{all}");
    }
    let all = all_reports("[newshell tulip8842]\n[timeout 0]\n?never\n[secret tulip8842]", "cat");
    assert!(all.contains("output of ***") && !all.contains("tulip"), "{all}");
}

#[test]
fn playio_s_own_words_are_not_masked() {
    for secret in ["a", "program", "output"] {
        let ran = lux(&["sh", "-c", "read p"], format!("[secret {secret}]\n?never"));
        let own = "playio: t.lux:2: end of output while waiting for ?never\n  \
                   no unread output of program\n  program exited with status 0\n";
        assert_eq!(ran.exits(1).err, own);
    }
}

/// Waits for input without a read.
const POLL: &str = "perl -e 'select $in = chr 1, undef, undef, undef'";

/// Asks three times by `ask`, which sets `p`, and notes each answer, or EOF as an empty one.
fn login(ask: &str) -> String {
    format!(
        "for try in 1 2 3; do stty -echo; printf 'Password: '; p=; {ask}; stty echo; echo; \
         echo \"<$p>\" >>tries; [ \"$p\" = right ] && exec cat; sleep 0.2; done"
    )
}

#[test]
fn the_end_of_the_script_does_not_answer_a_second_prompt() {
    let asks = ["read p", &format!("{POLL}; read p"), "echo; read p"];
    let ends = ["", "[spawn true]", "[cleanup]\n[spawn true]"];
    in_parallel(asks.into_iter().flat_map(|ask| ends.map(|end| (ask, end))), |(ask, end)| {
        let folder = Scratch::new();
        let script = format!("?Password: \n[secret wrong]\n{end}");
        folder.lux(&["--echo", "-p", "bash", "-c", &login(ask)], script).fails(&["asks again"]);
        assert_eq!(folder.read("tries"), "<wrong>\n");
    });
}

#[test]
fn after_a_secret_a_program_that_asks_no_more_gets_eof() {
    let script = "?Password: \n[secret right]\n";
    let programs = [
        login("read p"),
        // It checks the password with echo still off.
        login("read p; sleep 0.3"),
        // It polls, and so is never seen to read.
        login("read p").replace("exec cat", &format!("exec {POLL}")),
        login(&format!("read p; exec {POLL}")),
        login("read p").replace("exec cat", "stty raw -echo && exec head -c 1"),
    ];
    in_parallel(programs, |program| {
        lux(&["--echo", "-p", "bash", "-c", &program], script).prints("");
    });
    // With echo off from the start there is no telling, and `[close]` asks for EOF.
    lux(&["-p", "sh", "-c", "read p; cat"], "[secret a]").prints("");
    let closing = "[secret a]\n[close]\n[endshell 0]";
    lux(&["--echo", "-p", "sh", "-c", "stty -echo; read p; cat"], closing).prints("");
}

#[test]
fn a_secret_is_not_sent_while_echo_stays_on_and_the_failure_says_what_to_do() {
    let folder = Scratch::new();
    let script = "?password:\n[timeout 0.2]\n[secret sesame]";
    let ran = folder.lux(&["-p", "sh", "-c", "stty echo; echo password:; cat >got"], script);
    ran.fails(&["echo to be turned off", "hint: ", "with !"]);
    assert!(!folder.has("got") || folder.read("got").is_empty());
}

#[test]
fn tap_gives_at_the_end_what_it_has_held_back_as_the_start_of_a_secret() {
    let ran = lux(&["--tap", "-m", "printf", "one tul"], "[secret tulip]\n[endshell 0]");
    ran.prints("# one tul\nok 1 - t.lux\n1..1\n");
}

#[test]
fn reports_give_what_they_have_held_back_although_a_daemon_holds_the_output_open() {
    let folder = Scratch::new();
    let program = "read p; printf tul; while [ -e l ]; do sleep 0.05; done &";
    folder.lux(&["--log", "l", "--record", "r", "sh", "-c", program], "[secret tulip]").prints("");
    assert!(folder.read("l").contains(r#""text":"tul""#) && folder.read("r").contains("tul"));
}

#[test]
fn the_trace_hides_no_values_of_an_invocation_that_has_none() {
    let script = "[macro m]\n[secret tulip]\n[endmacro]\n[invoke m]";
    lux(&["-v", "cat"], script).exits(0).says(&["t.lux:4: [invoke m]\n"]);
}

#[test]
fn only_a_real_secret_hides_values_from_the_trace() {
    let trace = |rest: &str| playio(&["-vx", "cat"], format!("[my a=shown]\n{rest}")).err;
    for rest in lookalikes("[secret x]") {
        assert!(trace(&rest).contains("[my a=shown]"), "{rest}");
    }
    for rest in ["[secret\tx]\n", "[macro m]\n[secret x]\n[endmacro]\n", "[sec\\\nret x]"] {
        assert!(trace(rest).contains("[my a=***]"), "{rest}");
    }
}

#[test]
fn no_message_quotes_part_of_a_secret_line() {
    let deep = format!("{}sword99{}", "${".repeat(200), "}".repeat(200));
    for (line, cause) in [
        ("[secret Pa$sword99]", "not set"),
        ("[secret $sword99!]", "write $$"),
        ("[secret ${sword 99}]", "not set"),
        ("[secret ${a:-$sword99}]", "not set"),
        ("[secret Pa$sw\\\n  ord99]", "not set"),
        ("[secret \n\"\"\"\nPa$sword99\n\"\"\"]", "not set"),
        ("[secret \n\"\"\"\nsword99", "not closed"),
        ("[secret\n\"\"\"\nsword99\n\"\"\"]", "[secret]?"),
        ("[secret\\\n  sword99]", "[secret]?"),
        ("[secret sword99", "does not end with ]"),
        ("[secret=sword99]", "[secret]?"),
        ("[secretsword99]", "[secret]?"),
        ("[SECRET:sword99]", "[secret]?"),
        ("[Secret sword99]", "[secret]?"),
        ("[secret sword99] # mine", "a line of its own"),
        ("[secret Pa$sword99] # see [1]", "not set"),
        (&format!("[secret {deep}]"), "nest deeper"),
        (&format!("[secret $HOME{deep}]"), "cannot be expanded"),
    ] {
        let folder = Scratch::new();
        let options = ["-vx", "--tap", "--log", "log", "cat"];
        for ran in [folder.lux(&options, line), folder.playio(&options, line)] {
            let all = ran.fails(&[cause]).err.clone() + &ran.out + &folder.read("log");
            assert!(!all.contains("sword"), "{all}");
        }
        assert!(!folder.lux(&["--check"], line).err.contains("sword"), "{line}");
    }
    for line in ["[secret $ABSENT]", "[secret ${ABSENT}]"] {
        lux(&["cat"], line).fails(&["the variable $ABSENT is not set"]);
    }
}

#[test]
fn a_secret_that_has_arrived_on_a_pipe_is_hidden_from_the_start() {
    for (program, script) in [
        ("echo $PW", "[secret $PW]"),
        ("", "[spawn echo $PW]\n?never\n[secret $PW]"),
        ("echo $PW", "[config var=a=$PW]\n?never\n[loop]\n[secret $a]"),
    ] {
        let folder = Scratch::new();
        // The pipe is full before playio starts.
        let playio = format!("until [ -e sent ]; do sleep 0.01; done; playio -x --log l {program}");
        let command = format!("export PW=tulip-8842; (cat s; : >sent) | ({playio})");
        let all = folder.write("s", script).sh(&command).err + &folder.read("l");
        assert!(all.contains("***") && !all.contains("tulip"), "{all}");
    }
}

#[test]
fn a_message_about_an_earlier_line_of_a_file_hides_a_later_secret() {
    for line in [
        "[timeout tulip-8842]",
        "[invoke tulip-8842]",
        "[include tulip-8842]",
        "[config require=ABSENT=tulip-8842]",
        "[config skip_unless=ABSENT=tulip-8842]",
        "[config unstable_unless=ABSENT=tulip-8842]\n[fail]",
    ] {
        let folder = Scratch::new();
        folder.write("inc", "[secret tulip-8842]");
        for rest in ["[secret tulip-8842]", "[include inc]"] {
            let script = format!("{line}\n{rest}");
            let loaded = folder.playio(&["-x", "--runs", "1"], &script);
            for ran in [folder.lux(&[], &script), loaded] {
                assert!(ran.err.contains("***") && !ran.err.contains("tulip"), "{}", ran.err);
            }
        }
    }
}

#[test]
fn a_secret_that_arrives_later_is_hidden_from_then_on_and_program_does_not_wait() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-mx", "sh", "-c", "echo up; read x; echo tulip-8842"]);
    let ran = live.expect("up\n").send("!\n?never\n[secret tulip-8842]\n").finish();
    assert!(!ran.fails(&["| ***"]).err.contains("tulip"));
}

#[test]
fn the_trace_hides_values_whatever_separates_the_words() {
    for (line, shown) in [
        ("[invoke\tlogin\ttulip]", "[invoke login ***]"),
        ("[invoke login\t\ttulip]", "[invoke login ***]"),
        ("[invoke   login   tulip]", "[invoke login ***]"),
        ("[invoke \"login\"\"tulip 2\"]", "[invoke login ***]"),
        ("[invoke login \n\"\"\"\ntulip\n\"\"\"]", "[invoke login ***]"),
        ("[loop\tpw\ttulip]\n[endloop]", "[loop pw ***]"),
        ("[loop pw\ttulip 2]\n[endloop]", "[loop pw ***]"),
        ("[global\t pw=tulip=2]", "[global pw=***]"),
        ("[my pw=\n\"\"\"\ntulip\n\"\"\"]", "[my pw=***]"),
    ] {
        let ran =
            lux(&["-v", "cat"], format!("[macro login\tpw]\n[secret\t$pw]\n[endmacro]\n{line}"));
        assert!(!ran.exits(0).says(&[shown]).err.contains("tulip"), "{}", ran.err);
    }
    playio(&["-vx"], "[my pw=tulip]\n[Secret $pw]\n").fails(&["[my pw=***]"]);
}

/// Prints back the secret that it has read.
const TELLTALE: &str = "read word; echo \"bad password $word\"";

#[test]
fn a_secret_is_hidden_in_the_last_output_of_an_interrupted_wait_and_of_a_failed_program() {
    let ends = [("?never", "cat"), ("", "exec sleep 1000"), ("", "exit 4")];
    in_parallel(ends, |(wait, end)| {
        let folder = Scratch::new();
        folder.write("s", format!("[secret sesame]\n{wait}"));
        let program = format!("{TELLTALE}; : >up; {end}");
        let mut live = folder.start(&["--tap", "--log=l", "-xf", "s", "sh", "-c", &program]);
        folder.wait_for("up");
        if end != "exit 4" {
            live.settle().let_pass(2.2).signal(SIGINT);
        }
        let ran = live.wait();
        ran.says(&["bad password ***"]);
        assert!(![ran.err, ran.out, folder.read("l")].concat().contains("sesame"));
    });
}

/// Asks for a password and then for a code, both with echo off.
const LOGIN: &str = "trap '' INT; stty -echo; printf Password:; read p; printf Code:; read c";

#[test]
fn a_secret_is_not_blamed_after_a_second_spawn_or_a_signal() {
    let answer = "[spawn sh login]\n??Password:\n[secret sesame]\n??Code:\n";
    let folder = Scratch::new();
    folder.write("login", LOGIN).write("s", format!("{answer}[spawn true]\n"));
    folder.sh("playio --echo -pxf s").never_says("script has ended").never_says("may be wrong");

    folder.write("s", format!("{answer}o\n[sleep inf]\n!123456\n"));
    let ran = folder.exec("playio --echo -pxf s").expect("Code:").signal(SIGINT).wait();
    ran.does_not_pass().never_says("may be wrong");
}

#[test]
fn the_last_lines_do_not_show_a_captured_value_that_is_to_become_a_secret() {
    let script =
        "[spawn sh -c \"echo $$PW; exit 3\"]\n?(?<token>\\S+)\\R\n[spawn cat]\n[secret $token]\n";
    let folder = Scratch::new();
    folder
        .write("s", script)
        .sh("PW=hunter2 playio -xf s")
        .fails(&["status 3"])
        .never_says("hunter2");
}

#[test]
fn a_secret_is_in_no_report() {
    let program = "read -r p; printf 'go hun'; read go; printf 'ter\"2 \\t'";
    for (secret, through) in [("hunter\"2", ""), ("$pw", "[global pw=hunter\"2]\n")] {
        for last in ["?never", "[screen never]", "[fail $0]"] {
            let script = format!(
                "{through}[secret {secret}]\n?go\n!\n[screen (?s)hun.*2]\n[print {secret}]\n[mark {secret}]\n{last}\n"
            );
            let folder = Scratch::new();
            let reports =
                ["-pvm", "--tap", "--log", "l", "--record", "r", "--stats", "s", "sh", "program"];
            let ran = folder.write("program", program).lux(&reports, script);
            for text in [
                &ran.exits(1).err,
                &ran.out,
                &folder.read("l"),
                &folder.read("r"),
                &folder.read("s"),
            ] {
                assert!(
                    text.contains("***")
                        && !text.contains("hunter")
                        && !text.replace("never", "").contains("r\\\"2"),
                    "{text}"
                );
            }
        }
    }
}

#[test]
fn a_secret_is_hidden_when_it_is_quoted_or_cut() {
    let hides = |secret: &[u8], rest: &str, shown: &str| {
        let folder = Scratch::new();
        let script =
            [b"[config var=pw=", secret, b"]\n[secret $pw]\n[endshell 0]\n", rest.as_bytes()]
                .concat();
        let ran = folder.lux(&["--tap", "--log", "l", "head", "-n", "1"], script);
        for text in [&ran.err, &ran.out, &folder.read("l")] {
            assert!(
                text.contains(shown) && !text.contains("hunt") && !text.contains("ter2"),
                "{text}"
            );
        }
    };
    hides(b"hunt.er+", "??hi $pw", "??hi ***");
    hides(b"hunt\xe9r", "?($pw", "(***");
    hides(b"hunter2", "?hun\n?never", "| ***");
    hides(b"hunter2", "?.{6}\n[loop p $pw]\n[fail]\n[endloop]", "p=***");
    hides(b"hunter2", "[config unstable=pw=$pw]\n[fail]\n[fail]", "[fail]");
}

#[test]
fn a_secret_that_wraps_on_the_screen_is_hidden() {
    let ran =
        lux(&["-p", "--size", "5x5", "head", "-n", "1"], "[secret hunter2]\n[screen never]\n");
    ran.fails(&["screen of program:\n  | ***\n"]);
}

#[test]
fn a_secret_is_hidden_however_a_line_editor_echoes_it() {
    let logged = |echo: &str| {
        let folder = Scratch::new();
        let script = "[secret tok-0123456789abcdef]\n[endshell 0]\n";
        folder.lux(&["--log", "l", "printf", echo], script).prints("");
        let events = folder.json_lines("l");
        let output = events.iter().filter(|event| event["event"] == "output");
        output.map(|event| event["text"].as_str().unwrap()).collect::<String>()
    };
    for echo in [
        r"tok-012 \r3456789abcdef",
        r"tok-0123\r3456789abcde\r\nf",
        r"t\bto\033[1mk-0123456\033]0;x\007\033(B\033[m \r\033[K7\r789abcdef",
        r"tok-01234\\\r\n56789abcdef",
    ] {
        assert_eq!(logged(&format!("<{echo}>")), "<***>");
    }
    assert_eq!(logged(r"> tok-0123\r> tok-01234567\r<6789abcdef\n"), "> ***\r> ***\r<***\n");
    assert_eq!(logged(r"tok-0123456x tok-\nabcdef\n"), "tok-0123456x tok-\nabcdef\n");
}

#[test]
fn the_trace_hides_values_only_in_a_script_with_a_secret() {
    let script = "[macro m a b]\n[endmacro]\n[global v=one]\n[invoke m two three]\n[loop i four five]\n[endloop]\n";
    lux(&["-v", "cat"], script).exits(0).says(&["v=one]", "m two three]", "i four five]"]);
    lux(&["-v", "cat"], format!("{script}[secret other]\n")).exits(0).says(&[
        ":3: [global v=***]\n",
        ":4: [invoke m ***]\n",
        ":5: [loop i ***]\n",
    ]);
}

#[test]
fn a_secret_waits_until_echo_is_off() {
    let program = "printf 'Password: '; sleep 0.2; stty -echo; read -r p; echo got ${#p}";
    lux(&["-pm", "--echo", "sh", "-c", program], "?Password:\n[secret hunter2]\n?got\n")
        .prints("Password: got 7\r\n");
    lux(&["-p", "--echo", "cat"], "[timeout 50ms]\n[secret hunter2]\n")
        .fails(&["t.lux:2: timed out", "echo"]);
}

/// Runs a script that answers a password prompt and goes on with `rest`, on the stopped clock. The
/// program reads the password, and goes on with `then`. Returns when playio waits after that.
fn after_secret(folder: &Scratch, options: &str, rest: &str, then: &str) -> Live {
    let program = format!("stty -echo; printf Password:; read p; : >has_read; {then}");
    folder.write("s", format!("?Password:\n[secret sesame]\n{rest}")).write("program", program);
    folder.write("typed", "one\ntwo\n").with_gate().with_terminal_tool();
    let live = folder.exec_on_stopped_clock(&format!("playio {options} -pxf s sh program <typed"));
    folder.wait_for("has_read");
    wait_until_asleep(&live.pid());
    live
}

/// Waits for the end of the run, while the clock moves.
fn run_out(folder: &Scratch, live: &mut Live) {
    eventually("the run ends", || {
        folder.tick(1);
        !live.is_running()
    });
    live.wait().exits(0);
}

#[test]
fn what_follows_a_secret_is_held_back_until_the_program_has_discarded_its_input() {
    let ways = [("", "!one\n!two", "one\ntwo\n"), ("-i", "", "one\ntwo\n"), ("", "[close]", "")];
    for (options, rest, got) in ways {
        // Without echo from the start, no change of the modes tells that the program has moved on.
        for (echo, restore) in [("--echo", "restore"), ("", "discard")] {
            let folder = Scratch::new();
            let then = format!(
                "echo; cat gate; ./terminal has-input && : >early
                ./terminal {restore}; : >restored; cat >got"
            );
            let mut live = after_secret(&folder, &format!("{echo} {options}"), rest, &then);
            folder.open_gate();
            run_out(folder.wait_for("restored"), &mut live);
            assert!(!folder.has("early"), "{echo} {options} {rest:?}");
            assert_eq!(folder.read("got"), got);
        }
    }
}

/// Makes the file `sent` when input arrives, and is not seen to read before that.
const AWAITS: &str = "./terminal await-input; : >sent; read x";

#[test]
fn the_hold_after_a_secret_ends_when_the_program_changes_its_modes_or_reads_again() {
    for then in [&format!("stty echo; : >moved; {AWAITS}"), ": >moved; read x; : >sent"] {
        let folder = Scratch::new();
        let mut live = after_secret(&folder, "--echo", "!one\n[endshell 0]", then);
        folder.wait_for("moved").tick_until("sent", 2900);
        run_out(&folder, &mut live);
    }
}

/// How many seconds a send takes after a secret and `wait`, if the program only writes `answer`.
fn seconds_of_send(options: &str, answer: &str, wait: &str) -> f64 {
    let program = format!("stty -echo; printf Password:; read p; echo {answer}; {AWAITS}");
    let send = "[mark a]\n!one\n[mark b]\n[print $b]\n[timeout 100]\n[endshell 0]";
    let script = format!("?Password:\n[secret sesame]\n{wait}\n{send}");
    let options = [options, "-pxt100", "sh", "-c", &program];
    let ran = Scratch::new().with_terminal_tool().on_clock(CountsWaits, &options, &script);
    ran.exits(0).out.trim().parse().unwrap()
}

#[test]
fn the_hold_after_a_secret_ends_when_a_wait_has_matched_the_answer() {
    for wait in ["?Welcome", "f Welcome", "[select]\n[case Welcome]\n[endselect]"] {
        assert_eq!(seconds_of_send("--echo", "Welcome", wait), 0.0, "{wait}");
    }
}

#[test]
fn the_hold_after_a_secret_ends_when_the_screen_has_shown_the_answer() {
    assert_eq!(seconds_of_send("--echo", "Welcome", "[screen Welcome]"), 0.0);
}

#[test]
fn the_brief_hold_after_a_secret_does_not_overrun_its_300_ms() {
    let seconds = seconds_of_send("-x", "", r"?\R");
    assert!((0.25..0.35).contains(&seconds), "{seconds}");
}

#[test]
fn a_pause_after_a_secret_counts_for_the_hold() {
    assert_eq!(seconds_of_send("-x", "", "?\\R\n[sleep 0.6]"), 0.0);
}

#[test]
fn the_hold_after_a_secret_lasts_300_ms_or_a_second_while_a_silent_program_keeps_echo_off() {
    let cases = [
        ("", "", "", 300),
        ("--echo", "echo Welcome;", "", 300),
        ("--echo", "echo;", "?\\R\n", 1000),
    ];
    in_parallel(cases, |(options, answer, wait, limit)| {
        let folder = Scratch::new();
        let then =
            format!("{answer} cat gate; ./terminal has-input && : >early; : >looked; {AWAITS}");
        let rest = format!("{wait}!one\n[endshell 0]");
        let mut live = after_secret(&folder, &format!("{options} --log l"), &rest, &then);
        eventually("playio has read the answer", || {
            answer.is_empty() || folder.read("l").contains(r#"\r\n""#)
        });
        folder.tick(limit - 50);
        wait_until_asleep(&live.signal(SIGWINCH).pid());
        folder.open_gate();
        assert!(!folder.wait_for("looked").has("early"), "{options} {answer}");
        // The checks are at most 250 ms apart.
        folder.tick_until("sent", 50 + 300 + 250);
        run_out(&folder, &mut live);
    });
}

#[test]
fn the_hold_after_a_secret_does_not_make_a_send_time_out() {
    let seconds = seconds_of_send("--echo", "", "?\\R\n[timeout 0.5]");
    assert!((0.5..1.5).contains(&seconds), "{seconds}");
}

#[test]
fn the_hold_after_a_secret_makes_neither_a_second_secret_nor_a_wait_for_eof_time_out() {
    for next in ["[secret tulip]", "[close]"] {
        let folder = Scratch::new();
        let rest = format!("[timeout 0.5]\n{next}\n?never");
        let mut live = after_secret(&folder, "--echo", &rest, "exec sleep 1000");
        folder.tick(700);
        wait_until_asleep(&live.signal(SIGWINCH).pid());
        live.signal(SIGINT).wait().dies_of(SIGINT).says_nothing();
    }
}

#[test]
fn the_stars_that_a_prompt_shows_for_a_secret_are_no_answer() {
    assert!(seconds_of_send("--echo", "'******'", r"?\*+") > 0.5);
}

#[test]
fn the_hold_after_a_secret_lasts_although_a_relay_to_another_terminal_reads_on() {
    let folder = Scratch::new();
    let program = "stty raw -echo; printf Password:; head -c 7 >secret
        echo $$ >pid; : >reads; exec head -c 4 >got";
    folder.write("s", "?Password:\n[secret sesame]\n!one").write("program", program);
    let mut live = folder.exec_on_stopped_clock("playio -pxf s sh program");
    wait_until_asleep(folder.wait_for("reads").wait_for("got").read("pid").trim());
    folder.tick(260);
    wait_until_asleep(&live.signal(SIGWINCH).pid());
    assert_eq!(state_of(folder.read("pid").trim()), Some('S'));
    run_out(&folder, &mut live);
    assert_eq!(folder.read("got"), "one\r");
}

#[test]
fn a_second_secret_in_a_row_waits_for_the_second_prompt() {
    let folder = Scratch::new();
    let then = "cat gate; ./terminal restore; stty -echo; : >asks; read q; echo $p $q >got";
    let mut live = after_secret(&folder, "--echo", "[secret tulip]\n[endshell 0]", then);
    folder.open_gate();
    run_out(folder.wait_for("asks"), &mut live);
    assert_eq!(folder.read("got"), "sesame tulip\n");
}

#[test]
fn a_slow_reader_uses_up_no_hold_on_eof_after_a_secret() {
    with_options(&[&["-m", "--log -"]], |options| {
        let folder = Scratch::new();
        let then = format!(
            "stty echo; : >restored; until [ -e go ]; do sleep 0.01; done
            {FLOOD}; ./terminal has-input || exit 3"
        );
        let mut live = after_secret(&folder, &format!("{options} --echo --drain inf"), "", &then);
        // The hold on EOF begins at playio's next check.
        folder.wait_for("restored").tick(260);
        wait_until_asleep(&live.signal(SIGWINCH).pid());
        outlast_flood(folder.write("go", ""), &mut live, 4000);
        folder.tick(260);
        wait_until_asleep(&live.signal(SIGWINCH).pid());
        folder.open_gate();
        live.wait().exits(3);
    });
}
