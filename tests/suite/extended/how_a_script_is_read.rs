//! playio(5), "How a script is read".

use crate::common::Signal::SIGINT;
use crate::common::extended::at_terminal;
use crate::common::{Scratch, lux, playio};

#[test]
fn from_a_pipe_a_veto_runs_the_cleanup_only_if_something_was_sent() {
    for (veto, status) in [("[config skip=PATH]\n", 0), ("[config require=UNSET]\n", 1)] {
        playio(&["-x", "cat"], format!("{veto}[cleanup]\no cleaned\n")).exits(status).stdout("");
        playio(&["-x", "cat"], format!("!x\n{veto}[cleanup]\no cleaned\n"))
            .exits(status)
            .stdout("cleaned\n");
        playio(&["-x"], format!("[fail]\n{veto}[cleanup]\no cleaned\n"))
            .exits(1)
            .stdout("cleaned\n");
    }
}

#[test]
fn from_a_pipe_lines_run_as_they_arrive() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x", "cat"]);
    live.send("!a\n?a\no\n")
        .expect("a\n")
        .send("[loop i 1 2]\n[print $i]\n[endloop]\n")
        .expect("1\n2\n");
    live.send("[invoke m]\no after\n[macro m]\no in\n[endmacro]\n").expect("in\nafter\n");
    // The pipe stays open, so this ends only because the search for a cleanup does.
    live.send("?(\n").wait().fails(&["<stdin>:12: bad regex"]);
}

#[test]
fn from_a_pipe_a_failure_finds_the_cleanup() {
    playio(&["-x"], "[fail x]\no no\n[frob]\n[cleanup]\n[print $LUX_START_REASON]\n")
        .fails(&["<stdin>:1: x"])
        .stdout("fail\n");
    Scratch::new()
        .sh("(echo '[fail x]'; yes 'o no') | playio -x")
        .fails(&["<stdin>:1: x"])
        .stdout("");
}

#[test]
fn a_cleanup_line_whose_continuation_never_comes_does_not_run() {
    // The writer holds the pipe open until playio has ended.
    let script = r"printf '%s\n' '[fail early]' '[cleanup]' 'o cleaning' '[print half]\'";
    let command =
        format!("mkfifo gate; ({script}; cat gate) | (playio -x; s=$?; : >gate; exit $s)");
    Scratch::new().sh(&command).fails(&["early"]).stdout("cleaning\n");
}

#[test]
fn half_a_block_or_line_does_not_hold_up_the_lines_before_it() {
    for (start, end) in [
        ("[loop i 1]\n[print b]\n", "[endloop]\n"),
        ("[print \n\"\"\"\nb", "\n\"\"\"]\n"),
        ("[doc]\n", "[enddoc]\n[print b]\n"),
        ("[print \\\n", "b]\n"),
        ("[pri", "nt b]\n"),
    ] {
        let folder = Scratch::new();
        let mut live = folder.start(&["-x"]);
        live.send(format!("[print a]\n{start}")).expect("a\n").send(end).finish().prints("a\nb\n");
    }
}

#[test]
fn a_line_that_has_arrived_takes_effect_only_in_its_turn() {
    let script = "[print ${v:-unset}]\n[config var=v=1]\n[print $v]\n";
    playio(&["-x"], script).prints("unset\n1\n");
    playio(&["-x"], "[shell a]\n[newshell b]\n[print ok]\n").prints("ok\n");
    let script = "[macro m]\n[print 1]\n[endmacro]\n[invoke m]\n[macro m]\n[endmacro]\n";
    playio(&["-x"], script).stdout("1\n").fails(&["<stdin>:5: the macro m is already defined"]);
    let ran = playio(&["-x"], "[exit]\n[config var=a=b]\n[spawn echo 'a b']\n[cleanup]\n");
    assert_eq!(ran.exits(0).err.matches("single quotes").count(), 1);
}

#[test]
fn a_file_with_an_error_gets_each_warning_once() {
    let ran = lux(&[], "[my a =1]\n[timeout soon]");
    assert_eq!(ran.fails(&["not a time"]).err.matches("NAME=VALUE").count(), 1);
}

#[test]
fn at_the_prompt_only_ctrl_c_is_forgiven() {
    let folder = Scratch::new();
    let mut live = folder.exec_on_terminal("setsid -c playio -x sleep 1000 2>&1");
    live.expect("playio> ").signal(SIGINT).wait().dies_of(SIGINT);
}

#[test]
fn at_the_prompt_an_error_or_ctrl_c_ends_only_the_line() {
    let person = r"?playio> $
![frob]
?unknown statement.*\Rplayio> $
![print a
?does not end.*\Rplayio> $
![invoke absent]
?no macro.*\Rplayio> $
![timeout 10ms]
!?never
?timed out
![timeout inf]
![loop i 1]
?\.\.\.> $
!o waiting
!?never
![endloop]
?^(.*> )*waiting
[key Ctrl+C]
?playio> $
!!hello
!?h(\w+)
![print <$$1>]
?<ello>
[key Ctrl+D]";
    at_terminal(&Scratch::new(), "playio -x cat", person).prints("0 restored\n");
}
