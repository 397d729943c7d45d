//! The short waits for a shell's prompt, on which scripts written for lux rely.
//!
//! Load would outlast these waits, so the tests control playio's clock. Where no prompt comes, the
//! clock counts how long playio waits. Where a prompt must end the wait, the clock is stopped.

use crate::common::Clock::{self, CountsWaits, Stopped};
use crate::common::Scratch;

/// Asserts that `lines` take exactly this many milliseconds, in a fresh shell and after `before`.
#[track_caller]
fn takes(milliseconds: u32, clock: Clock, before: &str, lines: &str) {
    let script = format!("[shell s]\n{before}\n[mark start]\n{lines}\n[mark end]\n[print $end]\n");
    let ran = Scratch::new().on_clock(clock, &["-xt100"], &script);
    let seconds: f64 = ran.exits(0).out.trim().parse().unwrap();
    assert_eq!(seconds, f64::from(milliseconds) / 1000.0, "{lines:?}");
}

#[test]
fn a_send_waits_5_ms_for_the_prompt_of_the_last_command() {
    takes(5, CountsWaits, "", "!read x\n!x");
    takes(5, CountsWaits, "!:\n?SH-PROMPT:", "~read x$_CR_\n!x");
    takes(0, Stopped, "", "!:\n!:");
}

#[test]
fn a_send_waits_20_ms_while_the_shell_works_through_several_lines() {
    takes(20, CountsWaits, "", "~:${_LF_}read x$_LF_\n?SH-PROMPT:\n!x");
}

#[test]
fn a_send_to_a_running_job_or_to_program_does_not_wait() {
    takes(0, CountsWaits, "!cat\n?cat\n!a", "!b\n!c");
    takes(0, CountsWaits, "[spawn cat]", "!a\n?\n[close]");
}

#[test]
fn a_bare_question_mark_waits_20_ms_for_every_prompt() {
    takes(20, CountsWaits, "", "!read x\n?");
    // The send waits first, and the 20 ms count from that send.
    takes(5 + 20, CountsWaits, "!read x\n?read x", "~x\n?");
    takes(0, Stopped, "", "!:\n!:\n?");
}

#[test]
fn a_prompt_counts_although_it_is_consumed_or_cut_in_two() {
    takes(0, Stopped, "", "!:\n?SH-PROMPT:\n?");
    takes(0, Stopped, "", "[loop]\n@SH-PROMPT:\n!:\n?never\n[endloop]\n?");
    // The command is typed in two sends, so that the send after it waits for no prompt.
    let half = "~printf\n! 'half\\nSH-PROMPT'; read x; printf :; read x\n?^half\\R";
    takes(0, Stopped, half, "~$_CTRL_D_\n?");
}

#[test]
fn the_cleanup_and_the_end_wait_for_the_answer_to_the_last_command() {
    for rest in ["", "[cleanup]"] {
        let script = format!("[shell s]\n-bad\n!sleep 0.1; echo b''ad\n{rest}");
        Scratch::new().on_clock(Stopped, &["-x"], &script).fails(&["fail pattern"]);
    }
}

#[test]
fn a_prompt_that_is_still_unread_is_not_counted_again() {
    // `[screen]` waits for the first prompt, and leaves it unread.
    let script = "[shell a]\n-BAD\n!true\n[screen true\\nSH-PROMPT:]\n!sleep 0.1; echo B''AD\n";
    Scratch::new().on_clock(Stopped, &["-x"], script).fails(&["fail pattern"]);
}
