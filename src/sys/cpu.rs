//! The processor time that another process has used, without its children. Only Linux reports it.

use std::ops::AddAssign;
use std::time::Duration;

use super::Pid;

/// The kinds of a process's clocks, as Linux names and numbers them.
const CPUCLOCK_PROF: i32 = 0;
const CPUCLOCK_VIRT: i32 = 1;
const CPUCLOCK_SCHED: i32 = 2;

#[derive(Clone, Copy, Default)]
pub struct CpuTime {
    pub user: Duration,
    pub system: Duration,
}

/// A reading of a process's clocks.
#[derive(Clone, Copy, Default)]
pub struct CpuClocks {
    /// The user and system time together. A thread that is running is counted up to the last tick.
    exact: Duration,
    /// The two tick counts are coarse. They only serve to divide `exact` into user and system time,
    /// as getrusage(2) does.
    all_ticks: Duration,
    user_ticks: Duration,
}

impl AddAssign for CpuTime {
    fn add_assign(&mut self, more: Self) {
        self.user += more.user;
        self.system += more.system;
    }
}

impl CpuClocks {
    /// Reads the clocks of a process, which is possible until the process has been reaped.
    pub fn of(pid: Pid) -> Option<Self> {
        Some(Self {
            exact: read(pid, CPUCLOCK_SCHED)?,
            all_ticks: read(pid, CPUCLOCK_PROF)?,
            user_ticks: read(pid, CPUCLOCK_VIRT)?,
        })
    }

    pub fn since(self, before: Self) -> CpuTime {
        let exact = self.exact.saturating_sub(before.exact);
        let all_ticks = self.all_ticks.saturating_sub(before.all_ticks);
        let user_ticks = self.user_ticks.saturating_sub(before.user_ticks);
        let system_ticks = all_ticks.saturating_sub(user_ticks);
        let system_share =
            if all_ticks.is_zero() { 0.0 } else { system_ticks.div_duration_f64(all_ticks) };
        let system = exact.mul_f64(system_share).min(exact);
        CpuTime { user: exact - system, system }
    }
}

/// Reads one clock. Its id is the complement of the process id, followed by three bits for `kind`.
#[cfg(target_os = "linux")]
fn read(pid: Pid, kind: libc::clockid_t) -> Option<Duration> {
    let clock = nix::time::ClockId::from_raw(!pid.0.as_raw() << 3 | kind);
    clock.now().ok().map(Into::into)
}

#[cfg(not(target_os = "linux"))]
fn read(_: Pid, _: i32) -> Option<Duration> {
    None
}
