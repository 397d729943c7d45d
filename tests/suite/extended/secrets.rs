//! A secret is in no message or report, and a wrong one is tried once.

use crate::common::{Scratch, in_parallel, lux};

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
