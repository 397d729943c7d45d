//! The README's entrypoint under runc, started as Docker starts it.

use std::sync::Once;
use std::time::{Duration, Instant};

use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::build;
use crate::common::{Live, Scratch, can_run, in_parallel, project, readme_entrypoint};

/// The options of `docker run`.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Detached,
    Interactive,
    Terminal,
}

struct Container {
    live: Live,
    folder: Scratch,
    mode: Mode,
    name: String,
}

const RUNC: &str = "runc --root state";

/// Runs `test` in each mode, as root and as nobody, after `change` has run in the image's folder.
fn in_each_container(change: &str, test: impl Fn(&mut Container) + Sync) {
    static BUILD: Once = Once::new();
    if !can_run("runc --version && [ $(id -u) = 0 ]") {
        return;
    }
    BUILD.call_once(|| {
        build(&Scratch::new(), &format!("make -s -C '{}'", project("").display()));
        // A detached container becomes a child of this process, which so learns its status.
        nix::sys::prctl::set_child_subreaper(true).unwrap();
    });
    let modes = [Mode::Detached, Mode::Interactive, Mode::Terminal];
    let cases = modes.into_iter().flat_map(|mode| [(mode, 0), (mode, 65534)]);
    in_parallel(cases, |(mode, user)| test(&mut Container::start(change, mode, user)));
}

impl Container {
    fn start(change: &str, mode: Mode, user: u32) -> Self {
        let folder = Scratch::new();
        let readme = std::fs::read_to_string(project("README.md")).unwrap();
        let files = readme.lines().find_map(|line| line.strip_prefix("COPY ")).unwrap();
        let image = format!(
            "set -e; runc spec; mkdir -p rootfs/bin; cd rootfs; root=$PWD
            cp /bin/busybox bin; for name in sh sleep seq sed; do ln -s busybox bin/$name; done
            (cd '{}'; cp {} $root); {change}
            chmod -R a+rX .",
            project("").display(),
            files.strip_suffix(" /").unwrap(),
        );
        folder.sh(&image).prints("");
        let mut config: Value = serde_json::from_str(&folder.read("config.json")).unwrap();
        config["process"]["args"] = json!(readme_entrypoint());
        config["process"]["terminal"] = json!(mode == Mode::Terminal);
        config["process"]["user"] = json!({"uid": user, "gid": user});
        folder.write("config.json", config.to_string());

        let name = folder.path().file_name().unwrap().display().to_string();
        let run = format!("{RUNC} run --pid-file pid");
        let live = match mode {
            Mode::Detached => folder.exec(&format!("{run} --detach {name} </dev/null 2>&1")),
            Mode::Interactive => folder.exec(&format!("{run} {name} 2>&1")),
            Mode::Terminal => folder.exec_on_terminal(&format!("setsid -c {run} {name} 2>&1")),
        };
        Self { live, folder, mode, name }
    }

    #[track_caller]
    fn expect(&mut self, text: &str) -> &mut Self {
        self.live.expect(text);
        self
    }

    /// Waits for the hand-over, and shows that it works if anybody is attached.
    fn serving(&mut self) -> &mut Self {
        self.expect("serving").ask()
    }

    fn ask(&mut self) -> &mut Self {
        if self.mode != Mode::Detached {
            self.live.send("work 5\n").expect("step 5").expect("done");
        }
        self
    }

    fn kill(&mut self, signal: &str) -> &mut Self {
        self.folder.wait_for("pid").sh(&format!("{RUNC} kill {} {signal}", self.name)).prints("");
        self
    }

    /// Does as `docker stop`, and returns how long that took.
    #[track_caller]
    fn stop(&mut self, last_words: &str, status: i32) -> Duration {
        let start = Instant::now();
        let ran = self.kill("TERM").expect(last_words).live.wait();
        if self.mode == Mode::Detached {
            let pid = Pid::from_raw(self.folder.read("pid").parse().unwrap());
            assert_eq!(waitpid(pid, None), Ok(WaitStatus::Exited(pid, status)), "{}", ran.out);
        } else {
            ran.exits(status);
        }
        assert!(start.elapsed() < Duration::from_secs(10), "Docker would have killed it");
        start.elapsed()
    }
}

impl Drop for Container {
    fn drop(&mut self) {
        self.folder.sh(&format!("{RUNC} delete --force {}", self.name));
    }
}

#[test]
fn a_stop_saves_the_state() {
    in_each_container("", |container| _ = container.serving().stop("state saved", 0));
}

#[test]
fn a_stop_reaches_a_server_that_is_still_loading() {
    in_each_container("sed -i 's/sleep 0.2/sleep 1000/' server.sh", |container| {
        container.expect("loading").stop("", 143);
    });
}

#[test]
fn a_stop_reaches_a_server_that_is_stuck_in_its_warm_up() {
    let change = r#"sed -i 's/work) /&trap "echo got TERM; exit" TERM; echo stuck; sleep 1000 \& wait; /' server.sh"#;
    in_each_container(change, |container| _ = container.expect("stuck").stop("got TERM", 1));
}

/// Puts a process in front of the server that answers HUP and QUIT.
const WITH_HANDLERS: &str = r#"cp server.sh inner.sh; echo '#!/bin/sh
trap "echo reloaded" HUP; trap "echo threads" QUIT
exec 3<&0; /inner.sh <&3 & until wait; do :; done' >server.sh"#;

#[test]
fn a_reload_and_a_thread_dump_leave_the_server_serving() {
    in_each_container(WITH_HANDLERS, |container| {
        container.serving().kill("HUP").expect("reloaded").ask();
        container.kill("QUIT").expect("threads").ask().stop("state saved", 0);
    });
}

#[test]
fn an_open_exec_shell_does_not_delay_the_stop() {
    in_each_container("", |container| {
        let exec = format!("setsid -c {RUNC} exec --tty {} sh", container.serving().name);
        let mut shell = container.folder.exec_on_terminal(&exec);
        shell.send("echo op''en\n").expect("open");
        // An interactive shell ignores TERM, so a wait for it would last the whole 5 seconds.
        assert!(container.stop("state saved", 0) < Duration::from_secs(5));
        shell.wait().exits(137);
    });
}
