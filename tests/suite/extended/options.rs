//! playio(1), "OPTIONS".

use crate::common::{PLAYIO, Scratch, lux, playio, sh};

#[test]
fn check_lists_every_fault_and_runs_nothing() {
    let folder = Scratch::new();
    let ran = folder.lux(
        &["--check", "touch", "ran"],
        "[config skip=PATH]\n?(\n[macro m]\n[frob]\n[endmacro]\n[invoke n]\n",
    );
    ran.fails(&["t.lux:2: ", "t.lux:4: ", "t.lux:6: ", "3 errors"]);
    folder.lux(&["--check", "touch", "ran"], "[config require=UNSET]\n[shell s]\n!touch ran\n[macro unused]\n[invoke absent]\n[endmacro]\n").prints("");
    assert!(!folder.has("ran"));
}

#[test]
fn after_the_script_option_every_word_is_the_script_s() {
    let folder = Scratch::new();
    folder.write_executable(
        "up",
        "#!/usr/bin/env -S playio -mps\n[args all...]\n[spawn printf <%s> $all]\n",
    );
    folder.sh("./up -p 22 --check -- a.lux").prints("<-p><22><--check><--><a.lux>");
    folder.sh("playio -m --script=up -- --help").prints("<--><--help>");
    folder.write("bare", "?hi\no\n").sh("playio -sbare echo -n hi").prints("hi\n");
    folder.sh("playio -s").fails(&["missing argument", "-s"]);
}

#[test]
fn a_script_can_be_its_own_command() {
    sh(r"printf '#!/usr/bin/env -S playio -xf\n!hi\nf\no\n' >s; chmod +x s; ./s cat")
        .prints("hi\n");
    playio(&["-x", "./absent"], "?x\n").exits(127);
}

#[test]
fn config_on_the_command_line_wins() {
    let script = "[config var=who=script]\n[config var=own=kept]\n[config multiplier=1]\n[config timeout=bad]\n?late\n[print $who $own]\n";
    let options =
        "-x --config multiplier=100000 --config var=who=$caller --config timeout=1000 sh -c";
    let words = [options.split(' ').collect(), vec!["sleep 0.1; echo late"]].concat();
    lux(&words, script).prints("$caller kept\n");
    playio(&words, script).prints("$caller kept\n");
    playio(&["-x", "--config", "skip=PATH", "false"], "o no\n")
        .exits(0)
        .stdout("")
        .says(&["skipped"]);
    lux(&["--config", "require=UNSET"], "o no\n").fails(&["--config:1: ", "UNSET"]).stdout("");
}

#[test]
fn size_removes_columns_and_lines() {
    let folder = Scratch::new();
    folder.write("s", "f\no\n[shell s]\n!env | grep -c -e ^COLUMNS= -e ^LINES=\n?^\\d\no\n");
    let run =
        |size| format!("COLUMNS=200 LINES=50 playio -p {size} -xf s sh -c 'echo $COLUMNS.$LINES'");
    folder.sh(&run("--size 100x30")).prints(".\n0\n");
    folder.sh(&run("")).prints("200.50\n2\n");
}

#[test]
fn one_word_after_the_interpreter_holds_echo_pty_and_script() {
    let script = format!("#!{PLAYIO} -eps\n[spawn stty -a]\n?\\s(-?echo)\\s\n[print $1]\n");
    Scratch::new().write_executable("s", script).sh("./s").prints("echo\n");
}
