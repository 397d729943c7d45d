//! playio(5), "Handing over to the user".

use crate::common::Signal::{SIGCONT, SIGINT, SIGSTOP, SIGTERM};
use crate::common::slow_reader::{FLOOD, outlast_flood};
use crate::common::ways::{STREAMS, with_options};
use crate::common::{
    AS_PID_1, Live, Scratch, eventually, has_namespaces, in_parallel, lux, state_of,
};

const RETURN_KEY: &str = "\x1d";

/// Asks for a code that only the person knows, and then for what the script knows.
const VPN: &str = r#"printf 'Code: '; read code; printf '\nchecked %s\nProfile: ' ${#code}
read profile; echo "using $profile""#;

const LOGIN: &str = "[interact checked (\\d+)\\R]\n[global n=$1]\n?Profile: \n!work\n?using work\n[print after $n]\n";

fn folder_with(script: &str, program: &str) -> Scratch {
    let folder = Scratch::new();
    folder.write("s", script).write("program", program).with_gate();
    folder
}

fn at_terminal(folder: &Scratch, options: &str) -> Live {
    folder.exec_on_terminal(&format!("setsid -c playio {options} -xf s sh program"))
}

fn on_pipes(folder: &Scratch, options: &str) -> Live {
    folder.exec(&format!("playio {options} -xf s sh program"))
}

#[test]
fn the_person_answers_one_question_and_the_script_goes_on_with_the_terminal_restored() {
    with_options(&[&["", "-p", "--echo -p"], &["", "-m"]], |options| {
        let folder = folder_with(LOGIN, &format!("cat gate; {VPN}; cat gate"));
        let before = folder.exec_on_terminal("cat").modes();
        let mut live = at_terminal(&folder, options);
        folder.open_gate();
        live.expect("Code: ").settle().send("123456\r").expect("checked 6").expect("after 6");
        assert!(live.modes() == before);
        folder.open_gate();
        let ran = live.wait();
        assert!(ran.exits(0).says_nothing().out.matches("Profile").count() <= 1, "{}", ran.out);
        assert_eq!(ran.out.contains("using work"), options.contains("-m"));
    });
}

#[test]
fn the_answer_may_come_from_a_pipe_or_a_file_whose_eof_does_not_reach_the_child() {
    with_options(&[STREAMS, &["", "<answer", "--tap <answer"]], |options| {
        let folder = folder_with(LOGIN, VPN);
        let mut live = on_pipes(folder.write("answer", "123456\n"), options);
        if !options.contains('<') {
            live.send("123456\n");
        }
        live.expect("after 6").wait().exits(0).says_nothing();
    });
}

#[test]
fn process_1_takes_the_answer_too() {
    if has_namespaces() {
        let folder = folder_with(LOGIN, VPN);
        let mut live = folder.exec_on_terminal(&format!("{AS_PID_1} -c playio -pxf s sh program"));
        live.expect("Code: ").send("123456\r").expect("after 6").wait().exits(0);
    }
}

#[test]
fn with_nobody_to_answer_it_fails_and_does_not_hang() {
    with_options(&[STREAMS, &["</dev/null"]], |options| {
        let folder =
            folder_with("[interact Welcome]\n[print in]\n", "echo Code:; read c && echo Welcome");
        let ran = on_pipes(&folder, options).wait();
        assert!(!ran.fails(&["s:1:", "Welcome"]).out.contains("in\n"));
    });
}

#[test]
fn with_no_terminal_to_open_it_still_ends_on_a_match() {
    let folder =
        folder_with("[interact Welcome]\n!on\n?got on\n", "echo Welcome; read a; echo got $a");
    folder.sh("setsid -w playio -x sh program <s").exits(0).says_nothing();
}

#[test]
fn unread_output_may_match_at_once_and_what_follows_the_match_stays_unread() {
    with_options(&[STREAMS, &["", "-m"]], |options| {
        let script =
            "?one\n[interact t(?<rest>w.)]\n[progress $0 $1 $rest]\n?\\A (\\w+)\n[progress $1]\n";
        let folder = folder_with(script, "echo one two three; cat");
        let ran = on_pipes(&folder, options).wait();
        assert_eq!(ran.exits(0).err, "two wo wo\nthree\n");
        assert!(ran.out.matches("three").count() <= 1, "{}", ran.out);
    });
}

#[test]
fn a_later_hand_over_does_not_show_the_output_after_the_match_again() {
    in_parallel(["[interact three]\n[interact]", "[interact]"], |later| {
        let folder =
            folder_with(&format!("[interact two]\n{later}\n"), "echo one two three four; cat");
        on_pipes(&folder, "").send("five\n").finish().prints("one two three four\nfive\n");
    });
}

#[test]
fn a_match_may_be_split_across_reads_and_by_escape_sequences() {
    with_options(&[&["-p", "--escapes strip"]], |options| {
        let program = r"printf 'Wel\033[1'; read a; printf 'mcome\033[0m, A'; read b; echo nn; cat";
        let folder = folder_with("[interact Welcome, (\\w+)\\R]\n[print <$1>]\n", program);
        let mut live = on_pipes(&folder, options);
        live.expect("Wel").send("\n").expect(", A").send("\n").expect("<Ann>").wait().exits(0);
    });
}

#[test]
fn a_long_session_needs_no_more_memory_than_a_wait() {
    let folder = folder_with("[interact Welcome]\n", "seq 200000; echo Welcome");
    let ran = on_pipes(&folder, "--max-buffer 128K").wait();
    assert!(ran.exits(0).out.ends_with("199999\n200000\nWelcome\n"));
}

#[test]
fn a_match_counts_although_the_child_has_exited_before_playio_had_room_for_it() {
    let folder =
        folder_with("[interact Welcome]\n", "echo $$ >pid; cat gate; seq 10000; echo Welcome");
    let mut live = on_pipes(&folder, "--max-buffer 16K");
    folder.wait_for("pid");
    live.settle().signal(SIGSTOP);
    folder.open_gate();
    folder.assert_gone("pid");
    let ran = live.signal(SIGCONT).wait();
    assert!(ran.exits(0).out.ends_with("10000\nWelcome\n"));
}

#[test]
fn no_timeout_applies_to_it_but_one_does_afterwards() {
    let script = "[timeout 0.1]\n[interact Welcome]\n[print in]\n?never\n";
    let folder = folder_with(script, "echo Code:; read code; echo Welcome; cat");
    let mut live = on_pipes(&folder, "-t 0.1");
    live.expect("Code:")
        .let_pass(0.4)
        .send("1\n")
        .expect("in\n")
        .wait()
        .fails(&["s:4:", "timed out"]);
}

#[test]
fn it_fails_if_the_output_ends_first() {
    in_parallel(["exit 3", "exec >&- 2>&- sleep 1000"], |end| {
        let folder =
            folder_with("[interact Welcome]\n[progress went on]\n", &format!("echo denied; {end}"));
        let ran = on_pipes(&folder, "").wait();
        ran.fails(&["s:1:", "end of output", "Welcome"]).stdout("denied\n").never_says("went on");
    });
    let folder = folder_with("[interact Welcome]\n", "echo denied; exit 3");
    at_terminal(&folder, "-p").wait().fails(&["end of output", "status 3"]);
}

#[test]
fn a_match_in_the_last_output_of_a_child_that_exits_counts() {
    with_options(&[STREAMS], |options| {
        let folder = folder_with("[interact Welcome$]\n[print in]\n", "read code; printf Welcome");
        on_pipes(&folder, options).send("1\n").wait().prints("Welcomein\n");
    });
}

#[test]
fn fail_success_and_break_patterns_apply() {
    let program = "echo Code:; read code; echo denied; cat";
    with_options(&[STREAMS], |options| {
        let answer = |script: &str| {
            let folder = folder_with(script, program);
            at_terminal(&folder, options).expect("Code:").settle().send("1\r").wait()
        };
        answer("-denied\n[interact Welcome]\n").fails(&["s:2:", "fail pattern", "denied"]);
        answer("-denied\n[interact denied]\n").fails(&["fail pattern"]);
        answer("+denied\n[interact Welcome]\n[fail]\n").exits(0);
        answer("[loop]\n@denied\n[interact Welcome]\n[fail]\n[endloop]\n[exit 3]\n").exits(3);
    });
}

#[test]
fn ctrl_bracket_ends_it_and_clears_the_groups() {
    with_options(&[STREAMS], |options| {
        let script = "?(?<name>C)ode\n[interact Welcome, (?<name>\\w+)]\n\
                      [print <${1:-none} ${name:-none}>]\n!on\n?got on\n";
        let folder = folder_with(script, "echo Code?; read a; echo got $a");
        let mut live = at_terminal(&folder, options);
        live.expect("?").settle().send(RETURN_KEY).expect("<none none>");
        live.wait().exits(0).says(&["s:2:", "Ctrl-]"]);
    });
}

#[test]
fn a_signal_ends_it_and_the_cleanup_runs_with_the_terminal_restored() {
    with_options(&[STREAMS], |options| {
        let script = "[interact Welcome]\n[fail]\n[cleanup]\n[print cleaning]\n[shell program]\n!stop\n[endshell 3]\n";
        let folder = folder_with(script, "echo Code:; read a; cat gate; exit 3");
        let before = folder.exec_on_terminal("cat").modes();
        let mut live = at_terminal(&folder, options);
        live.expect("Code:").settle().signal(SIGTERM).expect("cleaning");
        assert!(live.modes() == before);
        folder.open_gate();
        live.wait().exits(3);
    });
}

#[test]
fn ctrl_z_suspends_it_and_after_fg_it_still_ends_on_the_match() {
    with_options(&[&["", "--echo -p"]], |options| {
        let folder = folder_with(LOGIN, &format!("echo $$ >pid; {VPN}"));
        let shell = format!("playio {options} -xf s sh program; echo suspended; read go; fg");
        let mut live = folder.write("shell", shell).exec_on_terminal("setsid -c sh -m shell");
        let before = folder.exec_on_terminal("cat").modes();
        live.expect("Code: ").settle().send("\x1a").expect("suspended");
        eventually("PROGRAM stops", || state_of(folder.read("pid").trim()) == Some('T'));
        assert!(live.modes() == before);
        live.send("\r").settle().send("123456\r").expect("after 6").wait().exits(0);
    });
}

#[test]
fn the_reports_have_the_output_and_the_match_but_no_secret_and_nothing_that_was_typed() {
    with_options(&[&["", "--echo -p"]], |options| {
        let program =
            r#"stty -echo 2>&-; read word; echo Code:; read code; echo "Welcome $word!"; read end"#;
        let script = "[secret sesame]\n[interact Welcome.*!]\n[interact never]\n";
        let folder = folder_with(script, program);
        let mut live = on_pipes(&folder, &format!("{options} -v --log l --record r"));
        let ran = live.expect("Code:").send("918273\n").expect("Welcome").send("\n").wait();
        let reports =
            [ran.fails(&["s:3:"]).err.clone(), folder.read("l"), folder.read("r")].concat();
        assert!(!reports.contains("sesame") && !reports.contains("918273"), "{reports}");
        let log = folder.json_lines("l");
        let found = log.iter().find(|event| event["event"] == "match").unwrap();
        assert!(found["text"] == "Welcome ***!" && found["line"] == 2, "{found}");
        let recording = folder.json_lines("r");
        let shown: String = recording.iter().filter_map(|event| event[2].as_str()).collect();
        assert_eq!(shown.replace('\r', ""), "Code:\nWelcome ***!\n");
    });
}

#[test]
fn it_hands_over_a_shell_and_expands_variables() {
    let script = "[global word=Welcome]\n[shell other]\n[interact $word\\R]\n!echo $$((6 * 7))\n?42\n[exit 3]\n";
    folder_with(script, "").playio(&["-xf", "s"], "echo Wel''come\n").exits(3);
}

#[test]
fn a_bad_regex_is_found_before_anything_runs_and_a_blank_one_is_none() {
    let folder = Scratch::new();
    folder.lux(&["touch", "ran"], "[interact (Welcome]").fails(&["t.lux:1:"]);
    assert!(!folder.has("ran"));
    lux(&["echo", "a b"], "[interact ]\n[print back]").prints("a b\nback\n");
}

#[test]
fn after_the_child_s_exit_it_is_an_ordinary_wait() {
    let program =
        "(while kill -0 $$; do sleep 0.01; done 2>&-; echo gone; cat gate; echo Welcome) & exit";
    let folder = folder_with("[timeout 100]\n[interact Welcome\\R]\n[print in]\n", program);
    let mut live = on_pipes(&folder, "");
    live.expect("gone").let_pass(0.7);
    folder.open_gate();
    live.wait().prints("gone\nWelcome\nin\n");

    let folder = folder_with("[timeout 0.1]\n[interact Welcome]\n", "cat gate & exit");
    on_pipes(&folder, "").wait().fails(&["timed out", "[interact Welcome]"]);
}

#[test]
fn ctrl_c_at_the_question_is_no_success() {
    let program = "trap '' INT; echo Code:; cat";
    let folder = folder_with("[interact Welcome]\n!deploy\n", program);
    at_terminal(&folder, "").expect("Code:").settle().send("\x03").wait().dies_of(SIGINT);
}

#[test]
fn input_after_the_return_key_waits_for_the_next_hand_over() {
    let folder = Scratch::new();
    folder.write("s", "[interact]\n!script\n[interact]\n");
    let ran = folder.playio(&["-xf", "s", "sh", "-c", "cat >got"], "one\n\x1dtwo\n");
    assert_eq!(
        ran.exits(0).stdout("").err,
        "playio: s:1: Ctrl-] has ended [interact], and the script goes on\n"
    );
    assert_eq!(folder.read("got"), "one\nscript\ntwo\n");
}

#[test]
fn the_return_key_is_read_although_the_script_has_closed_the_child_s_input() {
    let folder = Scratch::new();
    folder.write("s", "[close]\n[interact]\n[exit 3]\n");
    folder.playio(&["-xf", "s", "sleep", "1000"], "lost\n\x1d").exits(3);
}

#[test]
fn a_wait_for_a_match_times_out_once_nobody_can_type() {
    with_options(&[STREAMS, &["</dev/null", "<s"]], |options| {
        for cleanup in ["", "[cleanup]\n[shell program]\nw exit\n"] {
            let folder = folder_with(&format!("[interact Welcome]\n{cleanup}"), "exec sleep 1000");
            on_pipes(&folder, &format!("-t 0.1 {options}")).wait().fails(&["s:1: timed out"]);
        }
    });
}

#[test]
fn a_wait_for_a_match_times_out_if_the_child_has_closed_its_input_to_a_pipe_of_keys() {
    let folder = folder_with("[interact Welcome]\n", "exec sleep 1000 <&-");
    folder.sh("yes | playio -t 0.1 -xf s sh program").fails(&["s:1: timed out"]);
}

#[test]
fn no_timeout_runs_while_somebody_can_type() {
    let folder = folder_with("[interact Welcome]\n", "echo Code; read code; echo Welcome");
    let mut live = folder.exec_on_stopped_clock("playio -t 1 -xf s sh program");
    live.expect("Code");
    folder.tick(5000);
    live.send("1\n").expect("Welcome").finish().exits(0);
}

#[test]
fn a_slow_reader_does_not_use_up_the_hold_on_eof_before_a_match() {
    let program = format!("{FLOOD}; ./terminal has-input || echo Welcome");
    let folder = folder_with("[interact Welcome]\n", &program);
    let command = "playio -t 2 -xf s sh program </dev/null";
    let mut live = folder.with_terminal_tool().exec_on_stopped_clock(command);
    outlast_flood(&folder, &mut live, 4000);
    folder.open_gate();
    live.wait().exits(0);
}
