//! Runs the real binary in a scratch folder.
#![allow(dead_code, reason = "each test program uses its own share")]

mod clock;
pub mod compiled;
pub mod extended;
mod processes;
pub mod random;
mod scratch;
pub mod serving;
pub mod sessions;
pub mod slow_reader;
pub mod ways;

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

#[allow(unused_imports, reason = "each test program uses its own share")]
pub use clock::{Clock, work_for};
use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::pty::{grantpt, posix_openpt, ptsname_r, unlockpt};
pub use nix::sys::signal::Signal;
use nix::sys::stat::Mode;
use nix::sys::termios::{Termios, tcgetattr};
use nix::unistd::Pid;
pub use processes::*;
pub use scratch::Scratch;
use serde_json::Value;
#[allow(unused_imports, reason = "each test program uses its own share")]
pub use sessions::{readme_entrypoint, readme_sessions};

pub const PLAYIO: &str = env!("CARGO_BIN_EXE_playio");
/// Only a hang takes this long. Many mutants hang, so `HANG_SECONDS` can make it less.
static TIMEOUT: LazyLock<Duration> = LazyLock::new(|| {
    Duration::from_secs(std::env::var("HANG_SECONDS").map_or(120, |text| text.parse().unwrap()))
});

/// Process 1 leads its own session, as under a container runtime. After this, `-c` makes the
/// terminal on its standard input that session's.
pub const AS_PID_1: &str = "unshare -rpf --mount-proc --kill-child setsid";

pub fn has_namespaces() -> bool {
    can_run(&format!("{AS_PID_1} true"))
}

/// Whether this machine allows a command that a test needs. CI must skip nothing.
pub fn can_run(command: &str) -> bool {
    let works = succeeds(&["sh", "-c", command]);
    if !works {
        assert!(std::env::var_os("CI").is_none(), "`{command}` does not work here");
        let test = thread::current().name().unwrap_or_default().to_owned();
        // libtest would hide an `eprintln!` of a test that passes.
        let note = format!("SKIPPED {test}: `{command}` does not work here\n");
        std::io::stderr().write_all(note.as_bytes()).unwrap();
    }
    works
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Runs playio with the script on a pipe.
pub fn playio(arguments: &[&str], script: impl AsRef<[u8]>) -> Ran {
    Scratch::new().playio(arguments, script)
}

/// Runs a `--lux` script from the file `t.lux`.
pub fn lux(arguments: &[&str], script: impl AsRef<[u8]>) -> Ran {
    Scratch::new().lux(arguments, script)
}

/// Runs a shell command that has playio on its PATH.
pub fn sh(command: &str) -> Ran {
    Scratch::new().sh(command)
}

impl Scratch {
    pub fn playio(&self, arguments: &[&str], script: impl AsRef<[u8]>) -> Ran {
        let mut live = self.start(arguments);
        let (mut input, script) = (live.input.take().unwrap(), script.as_ref().to_vec());
        // playio may stop reading, and it may print more than a pipe holds before it reads on.
        thread::spawn(move || input.write_all(&script));
        live.finish()
    }

    pub fn lux(&self, arguments: &[&str], script: impl AsRef<[u8]>) -> Ran {
        self.write("t.lux", script).start(&[&["-xf", "t.lux"], arguments].concat()).finish()
    }

    pub fn sh(&self, command: &str) -> Ran {
        self.spawn(&["sh", "-c", command]).finish()
    }

    pub fn start(&self, arguments: &[&str]) -> Live {
        self.spawn(&[&[PLAYIO], arguments].concat())
    }

    /// Starts playio in a process group of its own, which TSTP can stop.
    pub fn start_as_job(&self, arguments: &[&str]) -> Live {
        Live::on_pipes(self.command(&[&[PLAYIO], arguments].concat()).process_group(0))
    }

    /// Starts playio as a container would. It must start a PROGRAM.
    pub fn start_as_pid_1(&self, arguments: &[&str]) -> Live {
        let unshare: Vec<_> = AS_PID_1.split(' ').collect();
        self.spawn(&[&unshare[..], &[PLAYIO], arguments].concat()).signalling_its_child()
    }

    pub fn spawn(&self, words: &[&str]) -> Live {
        Live::on_pipes(&mut self.command(words))
    }

    /// Starts a program by a shell command, which may redirect its streams.
    pub fn exec(&self, command: &str) -> Live {
        self.spawn(&["sh", "-c", &format!("exec {command}")])
    }

    /// The same in a process group of its own.
    pub fn exec_as_job(&self, command: &str) -> Live {
        Live::on_pipes(self.command(&["sh", "-c", &format!("exec {command}")]).process_group(0))
    }

    /// Like `exec`, with a new terminal as standard input and output. No session has that yet.
    pub fn exec_on_terminal(&self, command: &str) -> Live {
        // openpty(3) would leak both ends to the children of other tests.
        let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        let name = grantpt(&master).and(unlockpt(&master)).and(ptsname_r(&master)).unwrap();
        let mut options = File::options();
        let slave = options.read(true).write(true).custom_flags(libc::O_NOCTTY).open(name).unwrap();
        let mut command = self.command(&["sh", "-c", &format!("exec {command}")]);
        let mut live = Live::new(command.stdin(slave.try_clone().unwrap()).stdout(slave));
        live.input = Some(OwnedFd::from(master).into());
        live.output = live.input.as_ref().map(|master| master.try_clone().unwrap());
        live
    }

    /// Starts a program whose standard output is a socket, and returns the socket's other end too.
    fn spawn_on_socket(&self, words: &[&str]) -> (Live, UnixStream) {
        let (reader, writer) = UnixStream::pair().unwrap();
        reader.set_read_timeout(Some(*TIMEOUT)).unwrap();
        (Live::new(self.command(words).stdin(Stdio::null()).stdout(OwnedFd::from(writer))), reader)
    }

    fn command(&self, words: &[&str]) -> Command {
        // The tests may themselves run under nohup or in the background, with signals ignored.
        static CAN_RESET: LazyLock<bool> =
            LazyLock::new(|| succeeds(&["env", "--default-signal", "true"]));
        let mut command = Command::new("env");
        command.args(CAN_RESET.then_some("--default-signal")).args(words).current_dir(self.path());
        let folder = Path::new(PLAYIO).parent().unwrap().display();
        command.env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap()));
        command
            .env("LC_ALL", "C.UTF-8")
            .env("HOME", self.path())
            .env_remove("TERM")
            .env_remove("ENV");
        command
    }

    /// Writes a file that will be executed. A child that another test is just starting holds a copy of
    /// each descriptor of this process, and exec fails while a file is open for writing. So only
    /// install(1) opens the file.
    #[track_caller]
    pub fn write_executable(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        let source = Scratch::new();
        let path = source.write("text", contents).path().join("text");
        self.spawn(&["install", "-D", path.to_str().unwrap(), name]).finish().prints("");
        self
    }

    pub fn has(&self, name: &str) -> bool {
        self.path().join(name).exists()
    }

    #[track_caller]
    pub fn wait_for(&self, name: &str) -> &Self {
        eventually(&format!("the file {name} is there"), || self.has(name));
        self
    }

    /// Makes the FIFO `gate`, at which a program waits by `cat gate`.
    pub fn with_gate(&self) -> &Self {
        nix::unistd::mkfifo(&self.path().join("gate"), Mode::S_IRWXU).unwrap();
        self
    }

    /// Lets the program go on, once it waits at the gate.
    #[track_caller]
    pub fn open_gate(&self) {
        let mut options = File::options();
        options.write(true).custom_flags(libc::O_NONBLOCK);
        eventually("a program waits at the gate", || {
            options.open(self.path().join("gate")).is_ok()
        });
    }

    /// The JSON value on each line of a file.
    #[track_caller]
    pub fn json_lines(&self, name: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.path().join(name)).unwrap();
        assert!(text.ends_with('\n'), "{name} does not end in a newline: {text:?}");
        text.lines()
            .map(|line| {
                serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}"))
            })
            .collect()
    }

    /// Asserts that every process whose id is in the file ends.
    #[track_caller]
    pub fn assert_gone(&self, name: &str) {
        let pids = self.read(name);
        assert!(!pids.trim().is_empty(), "{name} is empty");
        for pid in pids.split_whitespace() {
            eventually(&format!("process {pid} ends"), || {
                state_of(pid).is_none_or(|state| state == 'Z')
            });
        }
    }
}

pub fn succeeds(words: &[&str]) -> bool {
    let output = Command::new(words[0]).args(&words[1..]).output();
    output.is_ok_and(|output| output.status.success())
}

/// Waits for a condition that nothing announces.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < *TIMEOUT, "never happened: {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Runs all cases at once, for a test in which each has to wait.
pub fn in_parallel<T: Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    let name = thread::current().name().unwrap_or_default().to_owned();
    thread::scope(|scope| {
        for case in cases {
            thread::Builder::new().name(name.clone()).spawn_scoped(scope, || test(case)).unwrap();
        }
    });
}

/// A process that is running.
pub struct Live {
    child: Child,
    pid: i32,
    input: Option<File>,
    output: Option<File>,
    errors: Scratch,
    out: Vec<u8>,
    /// How much of `out` has been passed by `expect`.
    seen: usize,
}

impl Live {
    fn new(command: &mut Command) -> Self {
        let errors = Scratch::new();
        command.stderr(File::create(errors.path().join("stderr")).unwrap());
        let mut child = command.spawn().unwrap();
        let input = child.stdin.take().map(|pipe| OwnedFd::from(pipe).into());
        let output = child.stdout.take().map(|pipe| OwnedFd::from(pipe).into());
        Self { pid: child.id() as i32, child, input, output, errors, out: Vec::new(), seen: 0 }
    }

    fn on_pipes(command: &mut Command) -> Self {
        Self::new(command.stdin(Stdio::piped()).stdout(Stdio::piped()))
    }

    /// Makes `pid` and `signal` mean the process that this one forks.
    pub fn signalling_its_child(mut self) -> Self {
        self.pid = child_of(&self.pid()).parse().unwrap();
        self
    }

    pub fn send(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.input.as_mut().unwrap().write_all(text.as_ref()).unwrap();
        self
    }

    /// Reads standard output up to `text`.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> &mut Self {
        loop {
            if let Some(at) = memchr::memmem::find(&self.out[self.seen..], text.as_bytes()) {
                self.seen += at + text.len();
                return self;
            }
            assert!(self.read(), "ended without {text:?}: {}", self.describe());
        }
    }

    /// Waits until standard error holds `text`.
    #[track_caller]
    pub fn expect_message(&mut self, text: &str) -> &mut Self {
        eventually(&format!("standard error has {text:?}"), || {
            !self.is_running() || self.errors.read("stderr").contains(text)
        });
        assert!(self.errors.read("stderr").contains(text), "no {text:?}: {}", self.describe());
        self
    }

    /// Waits until it has done all that it can do without a further event.
    #[track_caller]
    pub fn settle(&mut self) -> &mut Self {
        assert_does_not_spin(&self.pid());
        self
    }

    /// Lets time pass, for a test of what happens after that long, or must not happen.
    pub fn let_pass(&mut self, seconds: f64) -> &mut Self {
        thread::sleep(Duration::from_secs_f64(seconds));
        self
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn pid(&self) -> String {
        self.pid.to_string()
    }

    pub fn signal(&mut self, signal: Signal) -> &mut Self {
        nix::sys::signal::kill(Pid::from_raw(self.pid), signal).unwrap();
        self
    }

    /// Signals the process group that it leads.
    pub fn signal_group(&mut self, signal: Signal) -> &mut Self {
        nix::sys::signal::killpg(Pid::from_raw(self.pid), signal).unwrap();
        self
    }

    /// The modes of its terminal.
    pub fn modes(&self) -> Termios {
        tcgetattr(self.output.as_ref().unwrap()).unwrap()
    }

    /// Closes its terminal, or both pipes.
    pub fn hang_up(&mut self) -> &mut Self {
        (self.input, self.output) = (None, None);
        self
    }

    /// Closes the pipe of its standard output, as head(1) does.
    pub fn stop_reading(&mut self) -> &mut Self {
        let Some(output) = self.output.take() else { return self };
        // A child that another test is just starting holds a copy of the read end until its exec. A
        // write end of the same pipe shows when the last copy is closed.
        let path = format!("/proc/self/fd/{}", output.as_raw_fd());
        let writer = std::fs::File::options().write(true).open(path).unwrap();
        drop(output);
        let mut entries = [PollFd::new(writer.as_fd(), PollFlags::empty())];
        eventually("the pipe has no reader", || poll(&mut entries, PollTimeout::ZERO) == Ok(1));
        self
    }

    /// Closes standard input, and waits for the end.
    #[track_caller]
    pub fn finish(&mut self) -> Ran {
        self.input = None;
        self.wait()
    }

    /// Waits for the end with standard input still open.
    #[track_caller]
    pub fn wait(&mut self) -> Ran {
        if self.output.is_none() {
            self.wait_for_exit();
        }
        while self.read() {}
        let status = self.child.wait().unwrap();
        let (bytes, err) = (std::mem::take(&mut self.out), self.errors.read("stderr"));
        assert!(!err.contains("panicked"), "{err}");
        Ran {
            code: status.code(),
            signal: status.signal(),
            out: String::from_utf8_lossy(&bytes).into(),
            bytes,
            err,
        }
    }

    /// Waits for the end without reading standard output meanwhile.
    #[track_caller]
    pub fn wait_unread(&mut self) -> Ran {
        self.wait_for_exit();
        self.wait()
    }

    #[track_caller]
    fn wait_for_exit(&mut self) {
        eventually("playio exits", || self.child.try_wait().unwrap().is_some());
    }

    #[track_caller]
    fn read(&mut self) -> bool {
        let Some(mut output) = self.output.as_ref() else { return false };
        let ready = poll(
            &mut [PollFd::new(output.as_fd(), PollFlags::POLLIN)],
            PollTimeout::try_from(*TIMEOUT).unwrap(),
        );
        assert_ne!(ready, Ok(0), "it hangs: {}", self.describe());
        let mut buffer = [0; 65536];
        // A terminal's output ends in EIO.
        let count = output.read(&mut buffer).unwrap_or(0);
        self.out.extend_from_slice(&buffer[..count]);
        count > 0
    }

    fn describe(&self) -> String {
        let tail = String::from_utf8_lossy(&self.out[self.out.len().saturating_sub(2000)..]);
        format!("stdout {tail:?}, stderr:\n{}", self.errors.read("stderr"))
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A process that has ended.
pub struct Ran {
    pub code: Option<i32>,
    pub signal: Option<i32>,
    pub bytes: Vec<u8>,
    pub out: String,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        assert_eq!(
            self.code,
            Some(code),
            "signal {:?}, stdout {:.2000}, stderr:\n{}",
            self.signal,
            self.out,
            self.err
        );
        self
    }

    #[track_caller]
    pub fn dies_of(&self, signal: Signal) -> &Self {
        assert_eq!(self.signal, Some(signal as i32), "code {:?}, stderr:\n{}", self.code, self.err);
        self
    }

    #[track_caller]
    pub fn stdout(&self, text: &str) -> &Self {
        assert!(
            self.out == text,
            "expected {text:.2000?}\n     got {:.2000?}\nstderr:\n{}",
            self.out,
            self.err
        );
        self
    }

    /// Standard error holds these texts, in this order.
    #[track_caller]
    pub fn says(&self, texts: &[&str]) -> &Self {
        let mut rest = self.err.as_str();
        for text in texts {
            rest =
                rest.split_once(text).unwrap_or_else(|| panic!("no {text:?} in:\n{}", self.err)).1;
        }
        self
    }

    /// Standard error holds this text exactly once.
    #[track_caller]
    pub fn says_once(&self, text: &str) -> &Self {
        assert_eq!(self.err.matches(text).count(), 1, "{text:?} in:\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        assert!(!self.err.contains(text), "{text:?} in:\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn says_nothing(&self) -> &Self {
        assert_eq!(self.err, "");
        self
    }

    /// Neither the status nor the output of a strict run tells of a success.
    #[track_caller]
    pub fn does_not_pass(&self) -> &Self {
        let is_success =
            |line: &str| ["ok ", "PASS", "total"].iter().any(|it| line.starts_with(it));
        let has_passed = self.code == Some(0) || self.out.lines().any(is_success);
        assert!(
            !has_passed,
            "code {:?}, stdout {:.2000}, stderr:\n{}",
            self.code, self.out, self.err
        );
        self
    }

    /// A quiet success with this output.
    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        assert_eq!(self.exits(0).stdout(text).err, "");
        self
    }

    /// A failure of playio's choosing, explained with these texts.
    #[track_caller]
    pub fn fails(&self, texts: &[&str]) -> &Self {
        assert!(
            self.err.lines().any(|line| line.starts_with("playio: ")),
            "no reason given: {}",
            self.err
        );
        self.exits(1).says(texts)
    }
}

/// A scratch folder that holds a copy of `tests/examples`.
pub fn examples() -> Scratch {
    let folder = Scratch::new();
    folder.sh(&format!("cp -p '{}'/* .", project("tests/examples").display())).prints("");
    folder
}
