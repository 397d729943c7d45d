//! Named shells, and `[cleanup]`.

use crate::common::Signal::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use crate::common::{Scratch, in_parallel, lux};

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

#[test]
fn cleanup_runs_however_the_script_ended_and_knows_how() {
    let cleanup = "[cleanup]\n!echo $$LUX_START_REASON $LUX_SHELLNAME bad\n?^\\w+ \\w+ bad$\no\n";
    let start = "[shell s]\n-bad\n+early\n";
    lux(&[], format!("{start}{cleanup}")).prints("normal cleanup bad\n");
    lux(&[], format!("{start}!echo early\n?never\n{cleanup}")).prints("success cleanup bad\n");
    lux(&[], format!("{start}[fail x]\no no\n{cleanup}"))
        .fails(&["t.lux:4: x"])
        .stdout("fail cleanup bad\n");
    lux(&[], "[fail one]\n[cleanup]\n[fail two]\no no\n")
        .fails(&["t.lux:1: one", "t.lux:3: two"])
        .stdout("");
    lux(&[], "[cleanup]\n[fail two]\n").fails(&["t.lux:2: two"]);
}

#[test]
fn the_cleanup_shell_starts_only_when_used() {
    lux(
        &["cat"],
        "[config shell_cmd=/absent]\n[cleanup]\n[timeout 5]\n[shell program]\n!x\nf\no\n",
    )
    .prints("x\n");
}

#[test]
fn cleanup_runs_before_a_signal_is_passed_on() {
    let script = "f\no\n[sleep inf]\n[cleanup]\n[shell program]\n!stop $LUX_START_REASON\nf\no\n";
    for signal in [SIGTERM, SIGINT, SIGHUP] {
        let folder = Scratch::new();
        folder.write("t.lux", format!("{script}[endshell 4]\n"));
        let mut live = folder.start(&["-xf", "t.lux", "sh", "-c", "echo up; head -n 1; exit 4"]);
        live.expect("up\n").signal(signal).wait().exits(4).stdout("up\nstop fail\n");
    }
    for (signal, printed) in [(SIGTERM, "up\nstop fail\n"), (SIGQUIT, "up\n")] {
        let folder = Scratch::new();
        let mut live = folder.write("t.lux", script).start(&[
            "-xf",
            "t.lux",
            "sh",
            "-c",
            "ulimit -c 0; echo up; exec cat",
        ]);
        live.expect("up\n").signal(signal).wait().dies_of(signal).stdout(printed);
    }
}

#[test]
fn a_second_signal_cuts_cleanup_short() {
    let folder = Scratch::new();
    folder.write("t.lux", "o up\n[sleep inf]\n[cleanup]\no cleaning\n[sleep inf]\no no\n");
    let mut live = folder.start(&["-xf", "t.lux", "sleep", "1000"]);
    live.expect("up\n").signal(SIGTERM).expect("cleaning\n").signal(SIGINT);
    live.wait().dies_of(SIGTERM).stdout("up\ncleaning\n");
}
