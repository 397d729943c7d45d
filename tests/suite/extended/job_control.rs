//! Ctrl-Z and `fg`, in a shell with job control at which an outer playio types.

use crate::common::Scratch;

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
    let program = r"echo $$ >pid; printf '\033[?1049h\033[?25lup\n'; exec cat";
    let person = r"?up\R
[key Ctrl+Z]
?\e\[\?1049l\e\[\?25h
[invoke stopped]
!fg; echo status $$?
?\e\[\?1049h
[key Ctrl+D]
?status 0";
    at_shell(folder.write("program", program), "playio -pi -f /dev/null sh program", person);
}
