//! The examples in the docs, and the scripts in `tests/examples`. The examples that need further
//! programs are run by `make test-apps`.

use crate::common::Signal::SIGTERM;
use crate::common::sessions::{help_sessions, manual_sessions, needs_apps, without_times};
use crate::common::{
    AS_PID_1, Scratch, examples, has_namespaces, in_parallel, playio, project, readme_entrypoint,
    readme_sessions,
};

#[test]
fn the_readme_s_sessions_print_what_it_says() {
    let folder = Scratch::new();
    folder.sh(&format!("ln -s '{}' tests", project("tests").display())).prints("");
    let sessions = readme_sessions();
    // The builds are run by `make test-install`, and the login and redis by `make test-apps`.
    let is_run_elsewhere = |command: &str| {
        command.starts_with("make") || command.contains("login") || command.contains("redis")
    };
    let runnable: Vec<_> =
        sessions.iter().filter(|(command, _)| !is_run_elsewhere(command)).collect();
    assert!(runnable.len() >= 9);
    folder.replay(runnable);
}

#[test]
fn the_manual_s_examples_print_what_it_says() {
    let displays = manual_sessions();
    assert!(displays.len() > 15);
    let displays: Vec<_> = displays.iter().filter(|display| !needs_apps(display)).collect();
    in_parallel(displays.chunks(8), |some| some.iter().for_each(|&one| examples().replay(one)));
}

#[test]
fn the_example_in_the_help_prints_what_it_says() {
    let sessions = help_sessions(&playio(&["--help"], "").out);
    assert_eq!(sessions.len(), 2);
    examples().replay(&sessions);
}

#[test]
fn every_example_passes_the_check() {
    examples().sh("set -e; for f in *.txt; do playio --check <$f; done; for f in *.playio *.lux; do playio -x --check -f $f; done").prints("");
}

#[test]
fn the_readme_s_login_is_an_excerpt_of_the_example() {
    let read = |path| std::fs::read_to_string(project(path)).unwrap();
    let (readme, example) = (read("README.md"), read("tests/examples/login.playio"));
    let excerpt = readme.split("```\n").find(|block| block.starts_with("#!")).unwrap();
    let mut rest = example.lines();
    excerpt.lines().for_each(|line| assert!(rest.any(|other| other == line), "{line}"));
}

#[test]
fn the_login_sends_a_wrong_password_once() {
    let folder = examples();
    let ssh =
        "#!/bin/sh\nstty -echo\nwhile printf 'password: '; read p; do echo $p >>tries; done\n";
    let ran = folder
        .write_executable("ssh", ssh)
        .sh("PATH=$PWD:$PATH PASSWORD=stale ./login.playio host");
    ran.fails(&["ssh has refused the password"]);
    assert_eq!(folder.read("tries"), "stale\n");
}

#[test]
fn the_user_types_a_one_time_code_and_the_script_goes_on() {
    let folder = examples();
    let mut live = folder.exec_on_terminal("env PASSWORD=sesame ./code.playio");
    let ran = live.expect("Code: ").send("123456\r").wait();
    assert!(ran.exits(0).out.ends_with("ann has 42 coins\r\n"), "{}", ran.out);

    let mut live = folder.exec_on_terminal("env PASSWORD=sesame ./code.playio");
    live.expect("Code: ").send("654321\r").expect("Access denied").wait().fails(&["code.playio"]);
}

/// BusyBox's env has no `-S`, so there the `#!` line must hold all options in one word.
#[test]
fn the_manual_s_first_line_without_env_turns_echo_on() {
    let manual = std::fs::read_to_string(project("man/playio.1")).unwrap();
    let options = manual.lines().find_map(|line| line.strip_prefix(".Dl #!/usr/local/bin/playio"));
    let script =
        format!("#!./playio{}\n[spawn stty -a]\n?\\s(-?echo)\\s\n[print $1]\n", options.unwrap());
    // A relative path keeps the line within the kernel's limit, wherever the project lies.
    let run = "ln -s \"$(command -v playio)\" .; ./script";
    Scratch::new().write_executable("script", script).sh(run).prints("echo\n");
}

#[test]
fn phases() {
    let script = r"-unknown command
?^ready$
[mark startup]
[print startup $startup]
[loop steps 1000 100000]
    !work $steps
    ?^done$
    [mark work]
    [print work $steps $work]
[endloop]
!stop
[endshell 0]
";
    let ran = examples().lux(&["./server.sh"], script);
    assert_eq!(without_times(&ran.exits(0).out), "startup N\nwork 1000 N\nwork 100000 N\n");
}

#[test]
fn a_server_with_two_clients() {
    examples().sh("playio -xf clients.lux").prints("hello, ann\nhello, bob\n");
}

/// The README's entrypoint, as a shell command.
fn entrypoint() -> String {
    format!("playio {}", readme_entrypoint()[1..].join(" ").replace(" /", " ./"))
}

const WARMED_UP: &str = "loading\nready\nstep 1\nstep 2\nstep 3\ndone\n";

#[test]
fn the_readme_s_entrypoint_stops_its_server_gracefully() {
    let folder = examples();
    let mut live = folder.exec(&entrypoint());
    let ran = live.expect("done\n").signal(SIGTERM).wait();
    ran.exits(0).stdout("loading\nready\nstep 1\nstep 2\nstep 3\ndone\nstate saved\n");
}

#[test]
fn the_readme_s_entrypoint_serves_a_container_with_a_pipe_or_no_input() {
    if !has_namespaces() {
        return;
    }
    let folder = examples();
    let start = |redirection| {
        folder.exec(&format!("{AS_PID_1} {} {redirection}", entrypoint())).signalling_its_child()
    };
    let saved = format!("{WARMED_UP}state saved\n");
    start("</dev/null").expect("done\n").signal(SIGTERM).wait().exits(0).stdout(&saved);
    start("").send("stop\n").finish().exits(0).stdout(&saved);
    let ran = start("").send("frob\n").expect("frob\n").signal(SIGTERM).wait();
    ran.exits(0).stdout(&format!("{WARMED_UP}unknown command: frob\nstate saved\n"));
    // The server's own status for an input that ends without a stop.
    assert_eq!(start("").finish().exits(1).stdout(WARMED_UP).err, "serving\n");
}

#[test]
fn the_readme_s_entrypoint_serves_a_console() {
    if !has_namespaces() {
        return;
    }
    for keys in [Some("stop\r"), Some("\x03"), None] {
        let folder = examples();
        let command = format!("{AS_PID_1} -c {} 2>&1", entrypoint());
        let mut live = folder.exec_on_terminal(&command).signalling_its_child();
        live.expect("serving").send("work 5\r").expect("step 5");
        match keys {
            Some(keys) => live.send(keys),
            None => live.signal(SIGTERM),
        };
        live.expect("state saved").wait().exits(0);
    }
}

#[test]
fn the_readme_s_entrypoint_passes_a_stop_on_to_a_server_that_is_still_loading() {
    let folder = examples();
    let server = folder.read("server.sh").replace("sleep 0.2", "sleep 1000");
    let mut live = folder.write("server.sh", server).exec(&entrypoint());
    let ran = live.expect("loading\n").signal(SIGTERM).wait();
    assert_eq!(ran.dies_of(SIGTERM).stdout("loading\n").err, "");
}
