//! playio(1), "HANDING OVER".

use crate::common::Signal::SIGTERM;
use crate::common::extended::{SERVER, STOPS_IT, at_terminal, lookalikes};
use crate::common::{Scratch, assert_does_not_spin, lux};

#[test]
fn a_person_takes_over_and_gives_back() {
    let folder = Scratch::new();
    folder.write("s", "!echo un''read\n[interact]\n[print back]\n!stty -a\n?(\\d+); columns (\\d+)\n[print size $1 $2]\n?\\s-echo\\s\n!exit 5\n");
    let person = "?unread\n!echo $$((50+5)); stty size\n??echo $$((50+5))\n?55\\s+24 80\n[size 60x20]\n[loop]\n@20 60\n!stty size\n?\\d+ \\d+\n[endloop]\n[key Ctrl+]]\n?back\n?size 10 30";
    for source in ["-f s sh", "sh <s"] {
        at_terminal(&folder, &format!("playio -px --size 30x10 {source}"), person)
            .prints("5 restored\n");
    }
}

#[test]
fn the_terminal_is_restored_after_a_failure_or_any_signal() {
    let folder = Scratch::new();
    folder.write("s", "[interact]\n[fail afterwards]\n");
    let command =
        "playio -pxf s sh -c 'echo up; read signal; kill -$signal $PPID; exec sleep 1000'";
    // What is typed reaches PROGRAM only after playio has changed the terminal.
    for (signal, status) in [
        ("TERM", 143),
        ("INT", 130),
        ("HUP", 129),
        ("QUIT", 131),
        ("ALRM", 142),
        ("SEGV", 139),
        ("40", 168),
    ] {
        at_terminal(&folder, command, &format!("?up\n!{signal}"))
            .prints(&format!("{status} restored\n"));
    }
    at_terminal(&folder, command, "?up\n[key Ctrl+]]\n?afterwards").prints("1 restored\n");
}

#[test]
fn a_password_typed_after_the_hand_over_is_not_echoed() {
    let folder = Scratch::new();
    folder.write("s", "?Password:\n[print yours]\n[interact]\n");
    let program = "sh -c 'printf Password:; read p; echo; echo got ${#p}; read word'";
    let person = "-hunter2\n?yours\n[secret hunter2]\n?got 7\n!visible\n?visible";
    at_terminal(&folder, &format!("playio -pxf s {program}"), person).prints("0 restored\n");
}

#[test]
fn a_program_on_pipes_is_handed_over_line_by_line() {
    let folder = Scratch::new();
    folder.write("s", "!up\n[interact]\n!back\nf back\no\n");
    let program = "sh -c 'while read -r line; do echo \"<$line>\"; done'";
    at_terminal(
        &folder,
        &format!("playio -xf s {program}"),
        "?<up>\n!ax${_DEL_}b\n?<ab>\n[key Ctrl+]]\n?<back>",
    )
    .prints("0 restored\n");
}

#[test]
fn the_hand_over_of_the_option_comes_before_the_cleanup() {
    let folder = Scratch::new();
    folder
        .write("s", "!first\n[cleanup]\no cleanup\n")
        .playio(&["-xif", "s", "cat"], "second\n")
        .prints("first\nsecond\ncleanup\n");
}

#[test]
fn an_answer_that_may_be_secret_is_hidden_whatever_the_question() {
    let folder = Scratch::new();
    folder.write("s", "[interact]\n");
    for question in ["OTP: ", "Bitte PIN eingeben ", "密码：", "code> ", r"Type it, then Enter\n"]
    {
        for read in ["read a", "stty -icanon; read a; stty icanon"] {
            if question == "code> " && read != "read a" {
                continue;
            }
            let (modes, read) = read.split_at(read.find("read").unwrap());
            let program = format!(
                r"{modes}printf '{question}'; {read}; printf '\nAgain: '; read b; printf '\ngot %s\n' ${{#a}}${{#b}}; read c"
            );
            let first = question.split([' ', '：']).next().unwrap();
            let person = format!(
                "-918273\n??{first}\n!918273\n?Again: \n!918273\n?got 66\\R\n!visible\n?visible"
            );
            at_terminal(folder.write("program", program), "playio -pxf s sh program", &person)
                .prints("0 restored\n");
        }
    }
}

#[test]
fn typing_shows_at_a_prompt_that_comes_again() {
    let folder = Scratch::new();
    folder
        .write("s", "[interact]\n")
        .write("program", "printf 'calc> '; read a; printf '\\ncalc> '; read b");
    at_terminal(&folder, "playio -pxf s sh program", "?calc> \n!one\n?calc> \n!two\n?two")
        .prints("0 restored\n");
}

#[test]
fn a_question_that_comes_again_or_late_is_no_command_prompt() {
    let folder = Scratch::new();
    folder.write("s", "[interact]\n");
    let ask = "ask() { saved=$(stty -g); stty -echo; printf \"$1\"; read a; stty $saved; echo; }";
    for (program, person) in [
        ("ask 'Key> '; ask 'Key> '", "?Key> \n!918273\n?Key> \n!918273"),
        ("stty -icanon; ask 'Key> '", "?Key> \n!918273"),
        ("read a; ask 'Key: '", "[secret ]\n?Key: \n!918273"),
    ] {
        folder.write("program", format!("{ask}; {program}; echo got ${{#a}}"));
        at_terminal(&folder, "playio -pxf s sh program", &format!("-918273\n{person}\n?got 6"))
            .prints("0 restored\n");
    }
    folder.write(
        "s",
        "!echo K''ey:; read a; echo got $${#a}; exit\n?Key:\n[print yours]\n[interact]\n",
    );
    at_terminal(&folder, "playio -pxf s sh", "-918273\n?yours\n[secret 918273]\n?got 6")
        .prints("0 restored\n");
}

#[test]
fn a_shell_is_not_held_up_by_output_that_no_script_will_read() {
    for options in ["-ixf", "-mixf"] {
        let folder = Scratch::new();
        folder.sh("mkfifo begun ended").prints("");
        folder.write("s", "[shell helper]\n!cat begun; seq 50000; : >ended\n");
        let program = "read go; : >begun; cat ended; exit 3";
        folder.playio(&["--max-buffer=16K", options, "s", "sh", "-c", program], "go\n").exits(3);
    }
}

#[test]
fn an_eof_that_was_typed_before_the_hand_over_is_passed_on() {
    for options in ["-if", "-pif"] {
        let folder = Scratch::new();
        folder.write("s", "f go\n").sh("mkfifo gate").prints("");
        let command = format!("setsid -c playio {options} s sh -c 'cat gate; cat >got'");
        let mut live = folder.exec_on_terminal(&command);
        live.send("a\n\x04").expect("a\r\n");
        folder.write("gate", "go\n");
        live.wait().exits(0);
        assert_eq!(folder.read("got"), "a\n");
    }
}

#[test]
fn a_hand_over_stops_reading_once_program_has_closed_its_input() {
    let folder = Scratch::new();
    let program = "exec <&-; mkfifo gate; echo closed; cat gate";
    let mut live = folder.exec(&format!("playio -if /dev/null sh -c '{program}' </dev/zero"));
    assert_does_not_spin(&live.expect("closed\n").pid());
    folder.write("gate", "still shown\n");
    live.wait().prints("closed\nstill shown\n");
}

#[test]
fn dev_null_is_no_input_if_the_cleanup_selects_program() {
    let by_macro =
        "[macro end]\n[shell program]\n!stop\n[endmacro]\n[cleanup]\n[invoke end]\n[endshell 0]\n";
    for (script, options) in
        [(STOPS_IT, "-ixf"), (by_macro, "-ixf"), (&format!("[interact]\n{STOPS_IT}"), "-mxf")]
    {
        let folder = Scratch::new();
        let command = format!("exec playio {options} s sh -c '{SERVER}' </dev/null");
        let mut live = folder.write("s", script).spawn(&["sh", "-c", &command]);
        live.expect("up\n").signal(SIGTERM).wait().prints("up\ngot stop\n");
    }
}

#[test]
fn otherwise_dev_null_is_the_end_of_input() {
    for (script, options) in
        [("w one", "-if"), ("!one\n[shell program]\n[cleanup]\n[shell other]", "-ixf")]
    {
        Scratch::new()
            .write("s", script)
            .sh(&format!("playio {options} s sh -c '{SERVER}' </dev/null"))
            .prints("up\ngot one\neof\n");
    }
}

#[test]
fn a_send_to_an_input_that_a_hand_over_has_closed_fails() {
    Scratch::new()
        .write("s", STOPS_IT)
        .playio(&["-ixf", "s", "sh", "-c", SERVER], "one\n")
        .fails(&["s:3: cannot send to program: its input has been closed"]);
}

#[test]
fn only_a_real_cleanup_keeps_program_s_input_open() {
    let start = |folder: &Scratch, rest: &str| {
        folder.write("s", format!("[cleanup]\n{rest}")).write("p", "echo up; read x; echo got $x");
        // The script is all there on a pipe, and playio gets the shell's process id.
        let command = "exec playio -mixf /dev/fd/3 sh p </dev/null 3<<END\n$(cat s)\nEND";
        folder.spawn(&["sh", "-c", command])
    };
    for rest in lookalikes("[shell program]") {
        start(&Scratch::new(), &rest).wait().prints("up\ngot\n");
    }
    let by_macro = "[invoke m]\n[macro m]\n[shell\tprogram]\n[endmacro]\n";
    for rest in ["[shell  program]\n", by_macro] {
        let folder = Scratch::new();
        let mut live = start(&folder, &format!("{rest}!stop\n[endshell 0]"));
        live.expect("up\n").signal(SIGTERM).wait().prints("up\ngot stop\n");
    }
}

#[test]
fn interact_hands_over_the_latest_program_and_a_signal_reaches_it() {
    let folder = Scratch::new();
    folder.write("s", "[spawn true]\n[spawn sed s/^/got:/]\n");
    folder.playio(&["-ixf", "s"], "hi\n").prints("got:hi\n");
    lux(&["-i"], "o no\n").fails(&["PROGRAM is missing"]).stdout("");
    folder.write(
        "s",
        "[spawn sh -c \"cat; echo up; exec sleep 1000\"]\n[spawn true]\no no\n[cleanup]\no cleaned",
    );
    let mut live = folder.start(&["-mxf", "s"]);
    live.expect("up\n").signal(SIGTERM).wait().dies_of(SIGTERM).stdout("up\ncleaned\n");
}
