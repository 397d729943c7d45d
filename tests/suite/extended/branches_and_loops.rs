//! playio(5), "Branches and loops".

use crate::common::extended::against;
use crate::common::ways::{STREAMS, with_options};
use crate::common::{Scratch, lux, playio};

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
fn select_fails_unless_it_has_an_else() {
    let select = "[timeout 50ms]\n[select]\n[case x]\n[case y]\n";
    lux(&["cat"], format!("{select}[endselect]\n")).fails(&["t.lux:2: timed out", "?x or ?y"]);
    playio(&["-x", "cat"], format!("!kept\n{select}[else]\n[timeout]\nf\no\n[endselect]\n"))
        .prints("kept\n");
}

#[test]
fn the_end_of_output_and_a_timeout_are_different_branches() {
    let script = |time| {
        format!(
            "[timeout {time}]\n[select]\n[case never]\n[eof]\no ended\n[else]\no late\n[exit 2]\n[endselect]"
        )
    };
    lux(&["true"], script("100")).prints("ended\n");
    lux(&["sleep", "1000"], script("0.1")).exits(2).stdout("late\n");
    lux(&["echo", "left"], "[select]\n[eof]\nf\no\n[endselect]").prints("left\n");
    lux(&["-t0.1", "cat"], "[select]\n[eof]\n[endselect]").fails(&["timed out", "[eof]"]);
    lux(&["--check"], "[select]\n[eof]\n[eof]\n[endselect]").fails(&["t.lux:3:", "only one [eof]"]);
    lux(&["--check"], "[select a]\n[eof]\n[endselect]").fails(&["t.lux:2:", "reads no output"]);
}

#[test]
fn again_does_not_spin_once_the_output_has_ended() {
    for branch in ["eof", "else"] {
        lux(&["true"], format!("[select]\n[case ready]\n[{branch}]\no once\n[again]\n[endselect]"))
            .fails(&["t.lux:1: end of output while waiting for ?ready"])
            .stdout("once\n");
    }
    let script = "[select]\n[case ready]\no\n[eof]\n[spawn ${next:-true} ready]\n[global next=echo]\n[again]\n[endselect]";
    lux(&["true"], script).prints("ready\n");
}

#[test]
fn select_with_a_text_is_an_if() {
    let script = "[args v]\n[select $v]\n[case b(.)]\n[print b$1]\n[case a]\no a\n[case ^$]\no empty\n[else]\no other\n[endselect]\n[select $v]\n[case never]\no no\n[endselect]";
    for (value, printed) in [("a bc", "bc\n"), ("a", "a\n"), ("", "empty\n"), ("x", "other\n")] {
        lux(&[value], script).prints(printed);
    }
    let nested = "[select]\n[case (\\d)\\R]\n[select $1]\n[case 3]\no three\n[else]\n[again]\n[endselect]\n[endselect]\nf\no";
    lux(&["seq", "4"], nested).prints("three\n4\n");
    lux(&[], "[select a]\n[case a]\n[again]\n[endselect]").fails(&["t.lux:3:", "that waits"]);
}

#[test]
fn a_retry_with_programs_in_turn_and_a_break() {
    let script = r#"[loop outer a b]
[loop try 1..5]
    [spawn sh -c "test $try -ge 2"]
    [endshell \d+]
    [select $0]
    [case ^0$]
        [print $outer worked on try $try]
        [break]
    [endselect]
[endloop]
[endloop]"#;
    lux(&[], script).prints("a worked on try 2\nb worked on try 2\n");
    lux(&["cat"], "[loop]\n@never\n[break]\n[endloop]").prints("");
    lux(&[], "[loop]\n[macro m]\n[break]\n[endmacro]\n[endloop]")
        .fails(&["t.lux:3: [break] must be"]);
}

#[test]
fn an_empty_match_has_its_groups_and_counts_only_at_the_start() {
    let script = "[args v]\n[select $v]\n[case ^$]\no empty\n[case ^(?<n>\\d*)]\n[print <$1$n>]\n[endselect]";
    lux(&["abc"], script).prints("<>\n");
    lux(&["a\n\n"], script).prints("<>\n");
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

/// Waits for PROGRAM's exit in a way that leaves later sends allowed.
const UNTIL_EXIT: &str = "?pid (\\d+)\\R\n[global pid=$1]\n[shell helper]
!while kill -0 $pid 2>&-; do sleep 0.01; done; echo go''ne\n?gone\n[shell program]\n";

#[test]
fn an_endless_loop_fails_when_it_sends_again_to_a_program_that_has_exited() {
    with_options(&[STREAMS], |options| {
        for body in ["!save", "w save", "[loop i 1 2]\n!save\n[endloop]", "[invoke save]"] {
            let folder = Scratch::new();
            let script =
                format!("[loop]\n[sleep 10ms]\n{body}\n[endloop]\n[macro save]\n!save\n[endmacro]");
            let ran =
                folder.write("s", script).sh(&format!("playio {options} -xf s sh -c 'exit 7'"));
            ran.fails(&["cannot send to program", "status 7"]);
        }
    });
}

#[test]
fn a_send_may_be_dropped_within_one_round_and_in_a_loop_with_items() {
    for rounds in [
        "[loop i 1..5]\n!a\n[endloop]",
        "[loop]\n[loop i 1..5]\n!a\n[endloop]\n!b\n[break]\n[endloop]",
        "[loop i 1..3]\n[loop]\n!a\n[break]\n[endloop]\n[endloop]",
    ] {
        lux(&["-t100", "sh", "-c", "echo pid $$"], format!("{UNTIL_EXIT}{rounds}\no over"))
            .prints("over\n");
    }
}

#[test]
fn an_endless_loop_may_answer_what_program_wrote_before_it_exited() {
    let script = format!(
        "{UNTIL_EXIT}[loop]\n[select]\n[case sure]\n!yes\n[case done]\n[break]\n[endselect]\n\
         [endloop]\no over"
    );
    // The second program leaves a process behind that keeps the output open.
    for start in ["", "while [ -e t.lux ]; do sleep 0.01; done &"] {
        let program = format!("{start} echo pid $$; echo sure sure sure done");
        lux(&["-t100", "sh", "-c", &program], &script).prints("over\n");
    }
}

#[test]
fn an_endless_loop_fails_if_a_process_that_program_has_left_behind_does_not_read() {
    with_options(&[STREAMS], |options| {
        for first in ["", "[shell helper]\n!true\n?SH-PROMPT:\n[shell program]"] {
            let folder = Scratch::new();
            let program = "exec 3<&0; trap '' HUP
                while [ -e s ]; do sleep 0.01; echo tick; done <&3 & exit 7";
            let script = format!("[loop]\n{first}\n?tick\n!save\n[endloop]");
            folder.write("s", script).write("program", program);
            let ran = folder.sh(&format!("playio {options} -xt100 -f s sh program"));
            ran.fails(&["cannot send to program", "status 7"]);
        }
    });
}

#[test]
fn a_new_program_in_an_endless_loop_starts_with_no_dropped_send() {
    let script = format!(
        "[loop]\n[spawn sh program]\n[select]\n[case last]\n[break]\n[case more]\n[endselect]\n\
         {UNTIL_EXIT}!a\n[endloop]\no over"
    );
    let program = "echo >>runs; [ $(wc -l <runs) = 4 ] && echo last || echo more pid $$";
    Scratch::new().write("program", program).lux(&["-t100"], script).prints("over\n");
}

/// Runs three rounds of `sends` to a process that PROGRAM has left behind. That process reads the
/// `lines` of each round only when all of them have been sent.
fn sends_to_heir(sends: &str, lines: usize) {
    let folder = Scratch::new();
    let program = format!(
        "exec 3<&0; for i in 1 2 3; do
            until [ -e go$i ]; do sleep 0.01; [ -e s ] || exit; done; head -n {lines} >got; echo got $i
        done <&3 & echo pid $$"
    );
    let script = format!(
        "{UNTIL_EXIT}[loop]\n{sends}\no sent\n[select]\n[case got 3]\n[break]\n[case got \\d]\n\
         [endselect]\n[endloop]"
    );
    let mut live = folder.write("s", script).start(&["-xt100", "-f", "s", "sh", "-c", &program]);
    for round in 1..=3 {
        live.expect("sent\n");
        folder.write(&format!("go{round}"), "");
    }
    live.finish().exits(0).says_nothing();
}

#[test]
fn an_endless_loop_may_send_to_a_process_that_program_has_left_behind() {
    sends_to_heir("!a", 1);
}

#[test]
fn an_endless_loop_may_send_two_lines_in_a_row_to_a_process_that_program_has_left_behind() {
    sends_to_heir("!a\n!b", 2);
}

#[test]
fn an_endless_loop_may_finish_the_line_of_the_round_before_for_such_a_process() {
    let program = "trap '' HUP; exec 3<&0
        for i in 1 2 3 4; do read line; echo got $i; done <&3 & echo pid $$";
    let round = "!\n[select]\n[case got 4]\n[break]\n[case got \\d]\n[endselect]\n~half";
    lux(
        &["-pt100", "sh", "-c", program],
        format!("{UNTIL_EXIT}[loop]\n{round}\n[endloop]\no over"),
    )
    .prints("over\n");
}
