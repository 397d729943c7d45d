//! playio(1), "How the program is started".

use crate::common::compiled::preload;
use crate::common::{Scratch, playio, sh};

#[test]
fn a_program_that_cannot_start_gives_127_after_the_script() {
    playio(&["./absent"], "w x\nf\no\no ran\n")
        .exits(127)
        .stdout("ran\n")
        .says(&["playio: cannot start ./absent: No such file"]);
    playio(&["/"], "").exits(127).says(&["Permission denied"]);
    playio(&["-p", ""], "w x\nf\n").exits(127);
}

#[test]
fn a_script_with_no_interpreter_line_runs_under_sh() {
    sh(r"echo 'echo $#' >job; chmod +x job; printf 'f\no\n' | playio ./job $(seq 20000)")
        .prints("20000\n");
}

#[test]
fn program_inherits_what_it_would_without_playio() {
    let probe = "sh -c 'ls /proc/self/fd; exec grep -e SigBlk -e SigIgn /proc/self/status'";
    let setup = "trap '' HUP USR1; exec 7</dev/null;";
    let direct = sh(&format!("{setup} {probe}"));
    assert!(direct.out.contains("7\n"));
    sh(&format!("{setup} playio -m --stats s --log l -f /dev/null {probe}")).prints(&direct.out);
    sh(&format!("{setup} trap '' PIPE; playio -m {probe}")).prints(&direct.out);
}

#[test]
fn the_standard_streams_stay_blocking() {
    let flags = "grep flags /proc/$PPID/fdinfo/0 /proc/$PPID/fdinfo/1 | cut -f2";
    let ran = playio(&["sh", "-c", &format!("read go; {flags}")], "o x\np 0\nw\nf\no\nf\no\n");
    let flags: Vec<_> = ran
        .out
        .lines()
        .skip(1)
        .map(|flags| i32::from_str_radix(flags, 8).unwrap() & libc::O_NONBLOCK)
        .collect();
    assert_eq!(flags, [0, 0]);
}

#[test]
fn closed_standard_streams_are_harmless() {
    sh("playio sh -c 'cat; exit 3' <&- >&- 2>&-; echo $?").prints("3\n");
    sh(r"printf 'w a\nf\no\n' | playio --log l cat 2>&-").prints("a\n");
}

#[test]
fn standard_error_shares_the_pipe() {
    playio(&["sh", "-c", "echo out; echo err >&2; exit 7"], "f\no\nf\no\n")
        .exits(7)
        .stdout("out\nerr\n");
}

#[test]
fn a_script_with_no_interpreter_line_runs_although_the_libc_does_not_fall_back_on_sh() {
    let folder = Scratch::new();
    folder.write_executable("bin/job", r#"printf '<%s>' "$@"; exit 3"#);
    let playio = format!("PATH=$PATH:bin {} playio -m", preload("execvp"));
    for job in ["bin/job", "job", "-p job"] {
        folder.sh(&format!("{playio} {job} 'a b' '' '$0'")).exits(3).stdout("<a b><><$0>");
    }
    folder.sh(&format!("{playio} absent")).exits(127).says(&["cannot start absent"]);
}
