//! The short waits for a shell's prompt, on which scripts written for lux rely.
//!
//! Load only adds time. So a wait is shown by a time that no try is below, and its absence by one
//! that some try is below.

use std::ops::Range;

use crate::common::{lux, sometimes};

/// Asserts that at best, in a fresh shell, `lines` take this many milliseconds.
#[track_caller]
fn at_best(milliseconds: Range<f64>, before: &str, lines: &str) {
    let script = format!(
        "[loop i 1..5]\n[shell s$i]\n{before}\n[mark start]\n{lines}\n[mark end]\n[print $end]\n[endloop]\n"
    );
    sometimes(&format!("{lines:?} takes less than {} ms", milliseconds.end), || {
        let ran = lux(&["-t100"], &script);
        let times = ran.exits(0).out.lines().map(|line| line.parse::<f64>().unwrap() * 1e3);
        let best = times.reduce(f64::min).unwrap();
        assert!(best >= milliseconds.start, "{lines:?} took only {best} ms");
        best < milliseconds.end
    });
}

#[test]
fn a_send_waits_5_ms_for_the_prompt_of_the_last_command() {
    at_best(5.0..20.0, "", "!read x\n!x");
    at_best(5.0..20.0, "!:\n?SH-PROMPT:", "~read x$_CR_\n!x");
    at_best(0.0..5.0, "", "!:\n!:");
}

#[test]
fn a_send_waits_20_ms_while_the_shell_works_through_several_lines() {
    at_best(20.0..40.0, "", "~:${_LF_}read x$_LF_\n?SH-PROMPT:\n!x");
}

#[test]
fn a_send_to_a_running_job_or_to_program_does_not_wait() {
    at_best(0.0..5.0, "!cat\n?cat\n!a", "!b\n!c");
    at_best(0.0..20.0, "[spawn cat]", "!a\n?\n[close]");
}

#[test]
fn a_bare_question_mark_waits_20_ms_for_every_prompt() {
    at_best(20.0..40.0, "", "!read x\n?");
    at_best(20.0..40.0, "!read x\n?read x", "~x\n?");
    at_best(0.0..20.0, "", "!:\n!:\n?");
}

#[test]
fn a_prompt_counts_although_it_is_consumed_or_cut_in_two() {
    at_best(0.0..20.0, "", "!:\n?SH-PROMPT:\n?");
    at_best(0.0..20.0, "", "[loop]\n@SH-PROMPT:\n!:\n?never\n[endloop]\n?");
    let half = "!printf 'half\\nSH-PROMPT'; read x; printf :; read x\n?^half\\R";
    at_best(0.0..20.0, half, "~$_CTRL_D_\n?");
}

#[test]
fn the_cleanup_and_the_end_wait_for_the_answer_to_the_last_command() {
    for rest in ["", "[cleanup]"] {
        let script = format!("[shell s]\n-bad\n!sleep 0.008; echo b''ad\n{rest}");
        sometimes("the fail pattern matches", || lux(&[], &script).err.contains("fail pattern"));
    }
}

#[test]
fn a_prompt_that_is_still_unread_is_not_counted_again() {
    let script = "[shell a]\n-BAD\n!true\n[quiet 0.05]\n!sleep 0.005; echo B''AD\n";
    sometimes("the end waits for the second prompt", || lux(&[], script).code == Some(1));
}
