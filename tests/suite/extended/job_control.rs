//! Ctrl-Z, `fg` and background jobs, and process 1, which cannot be stopped.

use crate::common::Signal::*;
use crate::common::{
    AS_PID_1, Live, Scratch, assert_does_not_spin, eventually, has_namespaces, has_stopped,
    in_parallel,
};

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

#[test]
fn ctrl_c_reaches_a_child_although_a_shell_has_started_playio_with_an_ampersand() {
    let sleeper = "sh -c \"echo u''p; exec sleep 1000\"";
    let script = format!(
        "?up\n[key Ctrl+C]\n[endshell 1]\n[shell s]\n!{sleeper}\n?up\n[key Ctrl+C]\n?SH-PROMPT:\n[exit 3]\n"
    );
    Scratch::new().write("s", script).sh(&format!("playio -pxf s {sleeper} & wait $!")).exits(3);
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

#[test]
fn as_process_1_a_background_job_does_not_spin() {
    if has_namespaces() {
        // In a session of its own, it would not be a job of the shell's.
        let unshare = AS_PID_1.strip_suffix("setsid").unwrap();
        in_parallel(USES_OF_THE_TERMINAL, |(options, typed)| {
            // Nothing else ends process 1 once the shell has gone.
            let playio = format!("setpriv --pdeathsig KILL {unshare} playio {options}");
            in_the_background(&Scratch::new(), &playio, typed);
        });
    }
}

/// Runs process 1 at a terminal in each way, beside a process that must get no TSTP. PROGRAM runs
/// `command` first. After `act`, nothing may spin, and TERM must end the run.
fn as_process_1_at_a_terminal(command: &str, act: impl Fn(&Scratch, &mut Live) + Sync) {
    if !has_namespaces() {
        return;
    }
    let ways = ["-if /dev/null", "-f s", "-xf s", "--runs 2 -f s", "-f s -f s"];
    in_parallel(ways.into_iter().flat_map(|way| [("-m", way), ("-pm", way)]), |(mirror, way)| {
        let folder = Scratch::new();
        let other = "trap ': >tstp' TSTP; : >ready; sleep 1000 & until wait; do :; done";
        let program = format!(
            "mkfifo ready; setsid sh other & : <ready; echo up; {command}; exec sleep 1000"
        );
        folder.write("s", "p 1000\n").write("other", other).write("program", program);
        let command = format!("{AS_PID_1} -c playio {mirror} {way} sh program");
        let mut live = folder.exec_on_terminal(&command).signalling_its_child();
        act(&folder, live.expect("up"));
        assert_does_not_spin(&live.pid());
        assert!(!folder.has("tstp"), "{mirror} {way}");
        live.signal(SIGTERM).wait().exits(143);
    });
}

#[test]
fn as_process_1_a_program_that_stops_itself_stops_nobody_else() {
    for signal in ["STOP", "TSTP"] {
        as_process_1_at_a_terminal(&format!("kill -{signal} $$; : >on"), |folder, live| {
            eventually("PROGRAM has stopped", || has_stopped(&live.pid()) || folder.has("on"));
        });
    }
}

#[test]
fn as_process_1_ctrl_z_stops_nobody() {
    as_process_1_at_a_terminal(":", |_, live| {
        assert_does_not_spin(&live.send("\x1a").pid());
        assert!(!has_stopped(&live.pid()));
    });
}

#[test]
fn as_process_1_a_signal_that_does_not_end_it_leaves_the_terminal_raw() {
    if !has_namespaces() {
        return;
    }
    let folder = Scratch::new();
    let command = format!("{AS_PID_1} -c playio -pif /dev/null env --ignore-signal sed s/^/got/");
    let mut live = folder.exec_on_terminal(&command).signalling_its_child();
    let raw = live.send("0\r").expect("got0").modes();
    let faults = [SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV, SIGSYS];
    let others = [SIGPIPE, SIGALRM, SIGUSR1, SIGTTIN, SIGTTOU, SIGTSTP, SIGCONT, SIGHUP, SIGQUIT];
    for signal in faults.into_iter().chain(others) {
        live.signal(signal).send(format!("{signal}\r")).expect(&format!("got{signal}"));
        assert!(live.modes() == raw, "{signal}");
    }
}
