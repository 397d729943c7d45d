//! Signalling and reaping processes.

use std::fmt;
use std::sync::LazyLock;
use std::time::Duration;

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::{self, getpgid, getpgrp};

use super::CpuTime;
use super::procfs::Stat;

#[derive(Clone, Copy, PartialEq)]
pub struct Pid(pub(super) unistd::Pid);

/// A process group that can be signalled by its number.
#[derive(Clone, Copy, PartialEq)]
pub struct Group(unistd::Pid);

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Exited(u8),
    Killed(i32),
}

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub cpu: CpuTime,
    /// The peak memory. On Linux it is at least the size that playio had when it started the child,
    /// so a huge script raises it.
    pub max_rss_kb: u64,
}

impl Usage {
    /// The usage of two processes together. The peak is that of the larger one.
    pub fn and(self, other: Self) -> Self {
        let cpu = CpuTime {
            user: self.cpu.user + other.cpu.user,
            system: self.cpu.system + other.cpu.system,
        };
        Self { cpu, max_rss_kb: self.max_rss_kb.max(other.max_rss_kb) }
    }
}

/// What has happened to a child process.
pub enum Change {
    Ended(Status, Usage),
    Stopped(Signal),
    Continued,
}

/// Every process of the PID namespace except the caller and process 1. Only process 1, and a copy that
/// it has forked for a run, can get this value and so signal them.
pub struct Everyone(());

impl Everyone {
    pub fn if_init() -> Option<Self> {
        is_init().then_some(Self(()))
    }

    pub fn signal(&self, signal: Signal) {
        let _ = kill(unistd::Pid::from_raw(-1), signal);
    }
}

/// Whether playio is process 1. The answer is kept, so a copy that process 1 forks for a run counts
/// as process 1 too.
pub fn is_init() -> bool {
    static IS_INIT: LazyLock<bool> = LazyLock::new(|| std::process::id() == 1);
    *IS_INIT
}

impl Pid {
    /// Sends a signal by its number, because real-time signals have no names.
    pub fn signal(self, number: i32) {
        // SAFETY: this takes only integers.
        unsafe { libc::kill(self.0.as_raw(), number) };
    }

    /// The group that this process was made the leader of.
    pub fn led_group(self) -> Group {
        Group(self.0)
    }

    pub fn group(self) -> Option<Group> {
        Group::with_id(getpgid(Some(self.0)).ok()?)
    }

    /// Whether the process is in playio's own process group.
    pub fn shares_group(self) -> bool {
        getpgid(Some(self.0)) == Ok(getpgrp())
    }
}

impl Group {
    /// Refuses 0 and 1, which killpg(3) takes for playio's own group and for every process.
    pub(super) fn with_id(id: unistd::Pid) -> Option<Self> {
        (id.as_raw() > 1).then_some(Self(id))
    }

    pub fn signal(self, signal: Signal) {
        let _ = killpg(self.0, signal);
    }

    /// Whether the group's leader ignores all of `signals`. Outside Linux the answer is always no.
    pub fn ignores(self, signals: &[Signal]) -> bool {
        Stat::of(self.0).is_some_and(|stat| signals.iter().all(|&signal| stat.ignores(signal)))
    }

    /// Whether the group has a member that playio may signal.
    pub fn exists(self) -> bool {
        killpg(self.0, None).is_ok()
    }
}

impl Status {
    /// The exit status. A death by signal counts as 1, as in PlayIO and in lux.
    pub fn code(self) -> u8 {
        match self {
            Self::Exited(code) => code,
            Self::Killed(_) => 1,
        }
    }

    /// The exit status as a shell reports it: a death by signal counts as 128 plus the signal.
    pub fn shell_code(self) -> u8 {
        match self {
            Self::Exited(code) => code,
            Self::Killed(signal) => 128 + signal as u8,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Exited(code) => write!(out, "exited with status {code}"),
            Self::Killed(number) => match Signal::try_from(number) {
                Ok(signal) => write!(out, "was killed by signal {number} ({signal})"),
                Err(_) => write!(out, "was killed by signal {number}"),
            },
        }
    }
}

/// The next child that has ended, stopped or continued, without waiting. It may be an orphan that playio
/// has inherited. The child is not reaped yet, so `/proc` and getpgid(2) still know it.
pub fn next_to_change() -> Option<Pid> {
    peek().filter(|pid| pid.as_raw() > 0).map(Pid)
}

/// What has happened to a child from `next_to_change`. A child that has ended is reaped.
pub fn take_change(child: Pid) -> Option<Change> {
    let mut status = 0;
    // SAFETY: `rusage` holds only integers, for which zero is valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    let options = libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED;
    // SAFETY: both pointers are to locals of the right type.
    let pid = unsafe { libc::wait4(child.0.as_raw(), &mut status, options, &mut usage) };
    if pid <= 0 {
        return None;
    }
    if libc::WIFCONTINUED(status) {
        return Some(Change::Continued);
    } else if libc::WIFSTOPPED(status) {
        let signal = Signal::try_from(libc::WSTOPSIG(status)).unwrap_or(Signal::SIGSTOP);
        return Some(Change::Stopped(signal));
    }
    let status = match libc::WIFEXITED(status) {
        true => Status::Exited(libc::WEXITSTATUS(status) as u8),
        false => Status::Killed(libc::WTERMSIG(status)),
    };
    let time = |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    let rss_per_kb = if cfg!(target_vendor = "apple") { 1024 } else { 1 };
    let usage = Usage {
        cpu: CpuTime { user: time(usage.ru_utime), system: time(usage.ru_stime) },
        max_rss_kb: usage.ru_maxrss as u64 / rss_per_kb,
    };
    Some(Change::Ended(status, usage))
}

/// Whether playio has any child. A child that has ended counts until it is reaped.
pub fn has_children() -> bool {
    peek().is_some()
}

/// Returns None if there are no children, and the id 0 if none of them has changed its state.
fn peek() -> Option<unistd::Pid> {
    let changes = libc::WEXITED | libc::WSTOPPED | libc::WCONTINUED;
    // SAFETY: `siginfo_t` holds only integers and pointers, for which zero is valid. The pointer is to
    // that local, and waitid(2) either sets `si_pid` or leaves the zero.
    unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        let result =
            libc::waitid(libc::P_ALL, 0, &mut info, changes | libc::WNOHANG | libc::WNOWAIT);
        (result == 0).then(|| unistd::Pid::from_raw(info.si_pid()))
    }
}

/// Makes playio the parent of its children's orphans, so that it hears at once when the last
/// member of a process group ends. Outside Linux, playio finds that out a moment later.
pub(super) fn become_subreaper() {
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_child_subreaper(true);
}

/// Asks the kernel to send this process TERM when its `parent` dies. Only Linux can do that.
/// This function runs between vfork and exec, so it must not allocate.
pub(super) fn terminate_with(parent: unistd::Pid) {
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_pdeathsig(Signal::SIGTERM);
    // The parent may have died before the request was made. A parent in another PID namespace has the
    // id 0, whether it lives or not.
    if ![parent.as_raw(), 0].contains(&unistd::getppid().as_raw()) {
        let _ = kill(unistd::getpid(), Signal::SIGTERM);
    }
}
