//! playio(1), "SIGNALS".

use crate::common::Signal::*;
use crate::common::extended::{SERVER, STOPS_IT};
use crate::common::{
    AS_PID_1, Live, Scratch, assert_does_not_spin, assert_never_wakes, eventually, has_namespaces,
    has_stopped, in_parallel,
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

#[test]
fn as_process_1_hup_is_a_reload_unless_there_is_a_terminal() {
    if !has_namespaces() {
        return;
    }
    let folder = Scratch::new();
    folder.write("s", format!("?reloaded\n[print goes on]\n{STOPS_IT}"));
    let program = format!(
        "trap 'echo reloaded; r=1' HUP; echo up; until [ $r ]; do sleep 0.01; done; {SERVER}"
    );
    let mut live = folder.start_as_pid_1(&["-t100", "-mxf", "s", "sh", "-c", &program]);
    live.expect("up\n").signal(SIGHUP).expect("goes on\n").expect("got stop\n").wait().exits(0);

    folder.write("s", "[sleep inf]\n[cleanup]\n[print $LUX_START_REASON]\n");
    let command = format!("{AS_PID_1} -c playio -xf s sh -c 'kill -HUP 1; exec sleep 1000'");
    folder.exec_on_terminal(&command).wait().exits(129).stdout("fail\r\n");
}

/// Who is attached to a container: as by `docker run -d`, `-i` and `-it`.
#[derive(Clone, Copy, PartialEq)]
enum Attached {
    Nobody,
    Pipe,
    Terminal,
}

/// Starts process 1 with the files `s` and `program`. That prints `up`, which the hand-over shows.
fn hand_over(folder: &Scratch, options: &str, attached: Attached) -> Live {
    let playio = format!("playio {options} s sh program");
    let mut live = match attached {
        Attached::Nobody => folder.exec(&format!("{AS_PID_1} {playio} </dev/null")),
        Attached::Pipe => folder.exec(&format!("{AS_PID_1} {playio}")),
        Attached::Terminal => folder.exec_on_terminal(&format!("{AS_PID_1} -c {playio}")),
    }
    .signalling_its_child();
    assert_never_wakes(&live.expect("up").pid());
    live
}

#[test]
fn as_process_1_hup_and_quit_are_only_passed_on_during_a_hand_over() {
    if !has_namespaces() {
        return;
    }
    let program = format!(
        "trap 'echo reloaded' HUP; trap 'echo threads' QUIT; exec 3<&0; ({SERVER}) <&3 & until wait; do :; done"
    );
    let all = [Attached::Nobody, Attached::Pipe, Attached::Terminal];
    in_parallel(
        all.into_iter().flat_map(|one| [("-ixf", one), ("-pixf", one)]),
        |(options, one)| {
            let folder = Scratch::new();
            let mut live =
                hand_over(folder.write("s", STOPS_IT).write("program", &program), options, one);
            live.signal(SIGHUP).expect("reloaded").signal(SIGQUIT).expect("threads");
            if one == Attached::Terminal {
                live.send("\x1c").expect("threads");
            }
            if one != Attached::Nobody {
                live.send("more\n").expect("got more");
            }
            live.signal(SIGTERM).expect("got stop").wait().exits(0);
        },
    );
}

#[test]
fn as_process_1_a_program_may_die_of_hup_or_quit_during_a_hand_over() {
    if !has_namespaces() {
        return;
    }
    let cases = [
        (Attached::Nobody, SIGHUP, 1),
        (Attached::Pipe, SIGHUP, 1),
        (Attached::Pipe, SIGQUIT, 131),
        (Attached::Terminal, SIGHUP, 129),
        (Attached::Terminal, SIGQUIT, 131),
    ];
    in_parallel(cases, |(attached, signal, status)| {
        let folder = Scratch::new();
        folder.write("s", "").write("program", "ulimit -c 0; echo up; exec sleep 1000");
        hand_over(&folder, "-if", attached).signal(signal).wait().exits(status);
    });
}

#[test]
fn as_process_1_a_terminal_that_hangs_up_ends_the_run() {
    if has_namespaces() {
        let folder = Scratch::new();
        folder.write("s", "[cleanup]\n[progress cleaned]\n");
        folder.write("program", "echo up; exec sleep 1000");
        hand_over(&folder, "-ixf", Attached::Terminal)
            .hang_up()
            .wait()
            .exits(129)
            .says(&["cleaned"]);
    }
}

#[test]
fn a_terminal_that_hangs_up_still_lets_the_cleanup_stop_the_server() {
    let starts = [Some("setsid"), has_namespaces().then_some(AS_PID_1)];
    let cases = starts.into_iter().flatten().flat_map(|start| [(start, "-ixf"), (start, "-pixf")]);
    in_parallel(cases, |(start, options)| {
        let folder = Scratch::new();
        // The second line comes when the first has met the closed terminal.
        folder.write("s", "[cleanup]\n[shell program]\nw stop\n?saving\nw go\n[endshell 3]\n");
        let program = "echo up; read x && echo saving && read x && echo saved && exit 3";
        let command = format!("{start} -c playio {options} s sh -c '{program}'");
        let mut live = folder.exec_on_terminal(&command);
        assert_never_wakes(&live.expect("up").pid());
        live.hang_up().wait().exits(3);
    });
}
