//! playio(5), "Shells".

use crate::common::Clock::{CountsWaits, Stopped};
use crate::common::Signal::SIGTERM;
use crate::common::{Clock, Scratch, in_parallel, lux};

#[test]
fn a_shell_echoes_and_ends_its_lines_in_bare_lf() {
    lux(&[], "[shell s]\n!echo a; tty -s && echo $$LUX_SHELLNAME $$LUX_START_REASON\n?(?s)\\A.*SH-PROMPT:\no\n")
        .prints("echo a; tty -s && echo $LUX_SHELLNAME $LUX_START_REASON\na\ns normal\nSH-PROMPT:\n");
}

#[test]
fn shells_start_in_the_script_s_folder() {
    let folder = Scratch::new();
    folder.write(
        "sub/t.lux",
        "[shell s]\n!mkdir $LUX_EXTRA_LOGS && rmdir $$LUX_EXTRA_LOGS && touch here\n?SH-PROMPT:\n",
    );
    folder.sh("playio -xf sub/t.lux; ls sub").prints("here\nt.lux\n");
}

#[test]
fn each_child_has_its_own_locals_patterns_and_time_out() {
    let script = "[global v=global]
[shell a]
[local v=local]
-bad
[timeout 30]
[shell b]
[print $LUX_SHELLNAME $v <$LUX_FAIL_PATTERN> $LUX_TIMEOUT]
!echo bad
?^bad
[shell a]
[print $LUX_SHELLNAME $v <$LUX_FAIL_PATTERN> $LUX_TIMEOUT]
[global v=again]
[shell program]
!$v
f
o
[shell a]
[print $v]
";
    lux(&["cat"], script).prints("b global <> 10\na local <bad> 30\nagain\nagain\n");
}

#[test]
fn selecting_a_shell_can_fail() {
    lux(&[], "[shell s]\n[shell]\n!x\n").fails(&["t.lux:3: this line needs a child"]);
    lux(&[], "[newshell s]\n[shell s]\n[newshell s]\n")
        .fails(&["t.lux:3: the shell s already exists"]);
    lux(&[], "[newshell s]\n[shell typo]\n").fails(&["t.lux:2: the shell typo does not exist"]);
    lux(&[], "[shell s]\n[cleanup]\n[shell s]\n")
        .fails(&["t.lux:3: the shell s is from before the [cleanup]"]);
    lux(&[], "[config shell_cmd=/absent]\n[shell s]\n").fails(&["t.lux:2: cannot start /absent"]);
}

#[test]
fn the_shell_and_its_prompt_can_be_configured() {
    let config = "[config shell_cmd=env]\n[config shell_args=X=7]\n[config shell_args=sh]\n[config shell_prompt_cmd=PS1=ready:]\n[config shell_prompt_regexp=^ready:]\n";
    lux(&[], format!("{config}[shell s]\n!echo $$X\n?^(\\d)\\Rready:\n[print $1]\n")).prints("7\n");
}

#[test]
fn ctrl_c_interrupts_the_job_and_endshell_checks_the_status() {
    let script = "[shell s]\n!sh -c 'echo up; exec sleep 1000'\n?^up\n~$_CTRL_C_\n?SH-PROMPT:\n!exit 3\n[endshell 3]\no ended\n!more\n";
    lux(&[], script)
        .fails(&["t.lux:9: cannot send to s: it exited with status 3"])
        .stdout("ended\n");
}

#[test]
fn a_killed_shell_says_so() {
    lux(&[], "[shell s]\n!kill -9 $$$$\n?terminated by signal (\\d+)\n[print $1]\n[endshell 1]\n")
        .prints("9\n");
}

#[test]
fn an_idle_shell_is_still_read_and_its_patterns_count_at_the_end() {
    let script = "[shell busy]\n-^99999$\n!seq 100000; : >gate\n[shell other]\n!cat gate\n?SH-PROMPT:\no on\n[cleanup]\n";
    let folder = Scratch::new();
    folder.sh("mkfifo gate").exits(0);
    folder
        .lux(&["-t", "inf"], script)
        .fails(&["t.lux:8: the fail pattern", "output of busy", "| 99999\n"])
        .stdout("on\n");
}

#[test]
fn many_shells_run_at_once() {
    let script = "[loop i 1..200]\n[shell s$i]\n!echo $$(($i*2))\n[endloop]\n[loop i 200 1]\n[shell s$i]\n?^\\d+$\no\n[endloop]\n";
    lux(&["-t", "inf"], script).prints("400\n2\n");
}

#[test]
fn no_shell_or_job_is_left_however_the_run_ends() {
    let job = "[shell s]\n!echo $$$$ >pids; sh -c 'trap \"\" HUP TERM; echo $$$$ >>pids; echo up; exec sleep 1000'\n?^up\no up\n";
    let endings: [&(dyn Fn(&Scratch) + Sync); 4] = [
        &|folder| _ = folder.lux(&[], job).prints("up\n"),
        &|folder| _ = folder.lux(&[], format!("{job}[fail]")).fails(&["[fail]"]),
        &|folder| _ = folder.lux(&[], format!("{job}[kill KILL]\n[endshell 1]")).prints("up\n"),
        &|folder| {
            folder.start(&["-x"]).send(job).expect("up\n").signal(SIGTERM).wait().dies_of(SIGTERM);
        },
    ];
    in_parallel(endings, |run| {
        let folder = Scratch::new();
        run(&folder);
        folder.assert_gone("pids");
    });
}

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

#[test]
fn the_usual_prompt_counts_after_an_open_line_although_the_script_s_regex_is_anchored() {
    // On the stopped clock, the bare `?` would wait for ever for a prompt that playio has missed.
    let script =
        "[config shell_prompt_regexp=^SH-PROMPT:]\n[shell s]\n!printf x\n?xSH-PROMPT:\n?\no over";
    Scratch::new().on_clock(Stopped, &["-x"], script).prints("over\n");
}

#[test]
fn sends_are_paced_by_a_prompt_of_the_script_s_own() {
    let config = "[config shell_prompt_cmd=export PS1=MINE:]\n[config shell_prompt_regexp=^MINE:]";
    // On the stopped clock, a wait for a prompt that playio does not know would never end.
    let script = format!("{config}\n[shell s]\n!echo a\n!echo b\n?(?s)\\A.*^b\\RMINE:\no\n?\n");
    Scratch::new().on_clock(Stopped, &["-x"], &script).prints("echo a\na\nMINE:echo b\nb\nMINE:\n");
}
