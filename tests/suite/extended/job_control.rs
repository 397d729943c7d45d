//! Ctrl-Z, `fg` and background jobs, and process 1, which cannot be stopped.

use crate::common::{Live, Scratch, assert_does_not_spin, has_stopped, in_parallel};

/// `person` types after `command` has been entered. `[invoke stopped]` checks that the process in
/// the file `pid` stops, and that the terminal is as it was.
fn at_shell(folder: &Scratch, command: &str, person: &str) {
    let script = format!(
        r#"[macro stopped]
?Stopped
!until grep -q ') T' /proc/$$(cat pid)/stat; do sleep 0.01; done; [ $$(stty -g) = $$modes ] && echo res''tored
?restored
[endmacro]
!modes=$$(stty -g); echo re''ady
?ready
!{command}
{person}
!exit
"#
    );
    folder.lux(&["-p", "--echo", "--escapes=keep", "-t", "100", "sh", "-i"], script).prints("");
}

#[test]
fn ctrl_z_stops_program_in_any_group_and_fg_continues_it() {
    for options in ["", "-t 100", "-p", "-pi", "-i"] {
        let folder = Scratch::new();
        folder.write("program", "echo $$ >pid; echo up; read x <fifo; echo went on; exit 3");
        folder.write("s", "f went on\n").sh("mkfifo fifo").prints("");
        let options = if options.contains('i') {
            format!("{options} -f /dev/null")
        } else {
            format!("{options} -f s")
        };
        let person = "?up\\R\n[key Ctrl+Z]\n[invoke stopped]\n!echo >fifo & fg %1; echo status $$?\n?went on\n?status 3";
        at_shell(&folder, &format!("playio -m {options} sh program"), person);
    }
}

#[test]
fn a_child_that_stops_itself_suspends_a_hand_over_which_is_then_raw_again() {
    // A wrapper is part of the job, and has to stop for the shell to notice.
    for wrapper in ["", "sh wrapper"] {
        let folder = Scratch::new();
        let program = "echo $$ >pid; kill -STOP $$; stty raw; echo resumed; head -c 1 | od -An -c";
        folder.write("program", program).write("wrapper", "\"$@\"; exit $?");
        let person =
            "[invoke stopped]\n!fg; echo status $$?\n?resumed\n[key Ctrl+C]\n?003\n?status 0";
        at_shell(&folder, &format!("{wrapper} playio -pi -f /dev/null sh program"), person);
    }
}

#[test]
fn ctrl_z_in_a_handed_over_shell_is_that_shell_s_business() {
    let person = "?inner>\n!sh -c 'echo u''p; exec cat'\n?up\n[key Ctrl+Z]\n?Stopped\n?inner>\n[key Ctrl+Z]\n!fg; echo $$PS1 still\n?exec cat\n[key Ctrl+D]\n?inner> still\n!exit\n?outer>";
    let command = "PS1=out''er\\>; PS1=in''ner\\> playio --echo -pi -f /dev/null sh -i";
    at_shell(&Scratch::new(), command, person);
}

#[test]
fn a_suspended_hand_over_can_be_killed() {
    let folder = Scratch::new();
    folder.write("program", "echo $$ >pid; echo up; exec cat");
    let person = "?up\\R\n[key Ctrl+Z]\n[invoke stopped]\n!kill %1; bg; wait %1; echo status $$?\n?status 143";
    at_shell(&folder, "playio -pi -f /dev/null sh program", person);
    folder.assert_gone("pid");
}

#[test]
fn ctrl_z_leaves_the_alternate_screen_and_fg_enters_it_again() {
    let folder = Scratch::new();
    let program = r"echo $$ >pid; printf '\033[?1049h\033[?25lup\n'; exec sed 's/^/got /;2q'";
    // A key may come while the terminal is not raw yet. An answer shows that it is.
    let person = r"?up\R
!one
?got one
[key Ctrl+Z]
?\e\[\?1049l\e\[\?25h
[invoke stopped]
!fg; echo status $$?
?\e\[\?1049h
!two
?status 0";
    at_shell(folder.write("program", program), "playio -pi -f /dev/null sh program", person);
}

/// Options that make playio use its terminal, each with what a person types for it to show `shown`.
const USES_OF_THE_TERMINAL: [(&str, &str); 8] = [
    ("-if /dev/null", "shown\n\x04"),
    ("-pif /dev/null", "shown\n"),
    ("", "w shown\nf\no\n\x04"),
    ("-p", "w shown\nf\no\n\x04"),
    ("-m --runs 2", "w shown\n\x04"),
    ("-pm --runs 2 -f s", ""),
    ("-m -f s -f s", ""),
    ("-pm -f s -f s", ""),
];

/// Starts a background job that any use of the terminal stops. A write to `gate` leads to `fg`.
fn in_the_background(folder: &Scratch, playio: &str, typed: &str) -> Live {
    let shell = format!(
        "stty tostop -echo; {playio} sed 's/^/is /;q' & echo started; read x <gate; fg >/dev/null"
    );
    folder.write("s", "w shown\nf\n").write("shell", shell).sh("mkfifo gate").prints("");
    let mut live = folder.exec_on_terminal("setsid -c sh -m shell");
    assert_does_not_spin(&live.expect("started").send(typed).pid());
    live
}

#[test]
fn a_background_job_stops_for_the_terminal_and_fg_continues_it() {
    in_parallel(USES_OF_THE_TERMINAL, |(options, typed)| {
        let folder = Scratch::new();
        let mut live = in_the_background(&folder, &format!("playio {options}"), typed);
        assert!(has_stopped(&live.pid()), "{options}");
        folder.write("gate", "\n");
        live.expect("is shown").wait().exits(0);
    });
}
