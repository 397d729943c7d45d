//! What Linux tells of other processes in `/proc`. Each function returns None if `/proc` is missing,
//! or if the process is gone or hidden.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::sync::LazyLock;
use std::time::Duration;

use nix::sys::signal::Signal;
use nix::unistd::Pid;

use super::CpuTime;

/// The unit of the times in `/proc/PID/stat`.
const TICK: Duration = Duration::from_millis(10);

/// Some fields of `/proc/PID/stat`.
pub struct Stat {
    /// The parent has collected the process's usage, and the process is about to vanish.
    pub is_reaped: bool,
    /// What the children that the process has reaped have used, with their own reaped children.
    pub of_children: CpuTime,
    /// How many page faults those children have caused.
    pub faults_of_children: u64,
    /// The lowest bit stands for signal 1.
    ignored_signals: u64,
}

impl Stat {
    pub fn of(pid: Pid) -> Option<Self> {
        let text = read(&format!("/proc/{pid}/stat"))?;
        // The second field is a name in parentheses, which may hold blanks and parentheses itself.
        let fields: Vec<_> = text.rsplit_once(") ")?.1.split(' ').collect();
        // The fields have the numbers that proc(5) gives them.
        let field = |number: usize| fields.get(number - 3).copied();
        let time = |number| Some(TICK * field(number)?.parse().ok()?);
        let count = |number| field(number)?.parse::<u64>().ok();
        Some(Self {
            is_reaped: field(3)? == "X",
            of_children: CpuTime { user: time(16)?, system: time(17)? },
            faults_of_children: count(11)? + count(13)?,
            ignored_signals: count(33)?,
        })
    }

    pub fn ignores(&self, signal: Signal) -> bool {
        self.ignored_signals & (1 << (signal as u32 - 1)) != 0
    }
}

/// The children of all the threads of a process. A child may be listed twice, if its thread has ended
/// between two reads, so the result is a set.
pub fn children(pid: Pid) -> Option<BTreeSet<Pid>> {
    let of_thread = |thread| read(&format!("/proc/{pid}/task/{thread}/children"));
    let mut list = of_thread(pid.to_string())?;
    for entry in fs::read_dir(format!("/proc/{pid}/task")).ok()?.flatten() {
        let thread = entry.file_name().into_string().ok()?;
        if thread != pid.to_string() {
            // A thread that has just ended has left its children to another thread.
            list += &of_thread(thread).unwrap_or_default();
        }
    }
    list.split_whitespace().map(|child| child.parse().ok().map(Pid::from_raw)).collect()
}

/// The id that was last given to a process or a thread in playio's PID namespace.
pub fn last_id() -> Option<Pid> {
    // The file is read with one call, because the time of each call counts towards a phase.
    let mut line = [0; 16];
    let length = File::open("/proc/sys/kernel/ns_last_pid").ok()?.read(&mut line).ok()?;
    str::from_utf8(&line[..length]).ok()?.trim_end().parse().ok().map(Pid::from_raw)
}

/// The first word after `label` in one of the process's files, such as `status` or `limits`.
pub fn value(pid: Pid, file: &str, label: &str) -> Option<String> {
    let text = read(&format!("/proc/{pid}/{file}"))?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next().map(String::from)
}

/// These files are bytes: the kernel may cut the name of a process within a character.
fn read(path: &str) -> Option<String> {
    // In the `/proc` of another PID namespace, the same ids stand for other processes.
    static IS_OWN: LazyLock<bool> = LazyLock::new(|| {
        fs::read_link("/proc/self").is_ok_and(|own| own.as_os_str() == &*Pid::this().to_string())
    });
    if !*IS_OWN {
        return None;
    }
    let mut bytes = Vec::with_capacity(1024);
    // `take` keeps the library from asking for the file's size, which is always 0 here.
    File::open(path).ok()?.take(u64::MAX).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into())
}
