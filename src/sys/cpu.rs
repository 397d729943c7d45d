//! The processor time of another process's own threads. Only Linux tells.

use std::ops::AddAssign;
use std::time::Duration;

use super::Pid;

#[derive(Clone, Copy, Default)]
pub struct CpuTime {
    pub user: Duration,
    pub system: Duration,
}

/// A reading of a process's clocks.
#[derive(Clone, Copy, Default)]
pub struct CpuClocks {
    /// For a thread that is running, it is as of the last clock tick.
    exact: Duration,
    /// These count whole ticks, and only serve to divide the exact time, as in getrusage(2).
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
    /// They can be read until the process has been reaped.
    pub fn of(pid: Pid) -> Option<Self> {
        Some(Self { exact: read(pid, 2)?, all_ticks: read(pid, 0)?, user_ticks: read(pid, 1)? })
    }

    pub fn since(self, before: Self) -> CpuTime {
        let exact = self.exact.saturating_sub(before.exact);
        let all = self.all_ticks.saturating_sub(before.all_ticks);
        let system = all.saturating_sub(self.user_ticks.saturating_sub(before.user_ticks));
        let share = if all.is_zero() { 0.0 } else { system.div_duration_f64(all) };
        let system = exact.mul_f64(share).min(exact);
        CpuTime { user: exact - system, system }
    }
}

/// The id of a process's clock holds the process, and in its lowest bits the `kind`.
#[cfg(target_os = "linux")]
fn read(pid: Pid, kind: libc::clockid_t) -> Option<Duration> {
    let clock = nix::time::ClockId::from_raw(!pid.0.as_raw() << 3 | kind);
    clock.now().ok().map(Into::into)
}

#[cfg(not(target_os = "linux"))]
fn read(_: Pid, _: i32) -> Option<Duration> {
    None
}
