//! The processor time that another process has used, without its children. Only Linux reports it.

use std::ops::Add;
use std::time::Duration;

use nix::unistd::Pid;

/// The kinds of a process's clocks, as Linux names and numbers them.
const CPUCLOCK_PROF: i32 = 0;
const CPUCLOCK_VIRT: i32 = 1;
const CPUCLOCK_SCHED: i32 = 2;

#[derive(Clone, Copy, Default)]
pub struct CpuTime {
    pub user: Duration,
    pub system: Duration,
}

/// A reading of a process's clocks, or the sum of several readings. They are ordered by their total.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct CpuClocks {
    /// The user and system time together. A thread that is running is counted up to the last tick.
    total: Duration,
    /// The two sampled times grow by whole ticks. They only serve to divide `total` into user and system time,
    /// as getrusage(2) does.
    sampled_total: Duration,
    sampled_user: Duration,
}

impl From<CpuTime> for CpuClocks {
    fn from(CpuTime { user, system }: CpuTime) -> Self {
        Self { total: user + system, sampled_total: user + system, sampled_user: user }
    }
}

impl Add for CpuClocks {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            total: self.total + other.total,
            sampled_total: self.sampled_total + other.sampled_total,
            sampled_user: self.sampled_user + other.sampled_user,
        }
    }
}

impl CpuClocks {
    /// Reads the clocks of a process, which is possible until the process has been reaped.
    pub fn of(pid: Pid) -> Option<Self> {
        Some(Self {
            total: read(pid, CPUCLOCK_SCHED)?,
            sampled_total: read(pid, CPUCLOCK_PROF)?,
            sampled_user: read(pid, CPUCLOCK_VIRT)?,
        })
    }

    pub fn since(self, before: Self) -> CpuTime {
        let total = self.total.saturating_sub(before.total);
        let sampled_total = self.sampled_total.saturating_sub(before.sampled_total);
        let sampled_user = self.sampled_user.saturating_sub(before.sampled_user);
        let sampled_system = sampled_total.saturating_sub(sampled_user);
        let system_share = if sampled_total.is_zero() {
            0.0
        } else {
            sampled_system.div_duration_f64(sampled_total)
        };
        let system = total.mul_f64(system_share).min(total);
        CpuTime { user: total - system, system }
    }
}

/// Reads one clock. Its id is the complement of the process id, followed by three bits for `kind`.
#[cfg(target_os = "linux")]
fn read(pid: Pid, kind: libc::clockid_t) -> Option<Duration> {
    let clock = nix::time::ClockId::from_raw(!pid.as_raw() << 3 | kind);
    clock.now().ok().map(Into::into)
}

#[cfg(not(target_os = "linux"))]
fn read(_: Pid, _: i32) -> Option<Duration> {
    None
}
