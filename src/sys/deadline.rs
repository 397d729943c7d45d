//! Points in time that may be never, on a clock that stands while playio is suspended.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The timeout that never expires.
pub const FOREVER: Duration = Duration::MAX;

static SUSPENDED_NANOS: AtomicU64 = AtomicU64::new(0);
static BLOCKED_NANOS: AtomicU64 = AtomicU64::new(0);

/// The time on a clock that stands while playio is suspended.
pub fn now() -> Instant {
    Instant::now() - Duration::from_nanos(SUSPENDED_NANOS.load(Relaxed))
}

/// How long playio has waited in all for the readers of its reports and messages.
pub fn time_blocked() -> Duration {
    Duration::from_nanos(BLOCKED_NANOS.load(Relaxed))
}

pub(super) fn add_time_blocked(time: Duration) {
    BLOCKED_NANOS.fetch_add(time.as_nanos() as u64, Relaxed);
}

/// The variants are in order of time, so `min` picks the earlier of two deadlines.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Deadline {
    At(Instant),
    #[default]
    Never,
}

impl Deadline {
    pub fn postpone_all(suspended: Duration) {
        SUSPENDED_NANOS.fetch_add(suspended.as_nanos() as u64, Relaxed);
    }

    /// A deadline that has just passed, for a step that must not wait.
    pub fn now() -> Self {
        Self::At(now())
    }

    pub fn after(time: Duration) -> Self {
        if time == FOREVER {
            return Self::Never;
        }
        now().checked_add(time).map_or(Self::Never, Self::At)
    }

    pub fn left(self) -> Option<Duration> {
        match self {
            Self::At(time) => Some(time.saturating_duration_since(now())),
            Self::Never => None,
        }
    }

    pub fn has_passed(self) -> bool {
        self.left().is_some_and(|left| left.is_zero())
    }
}

/// Paces the checks of what no event announces, such as the state of a child's terminal: soon at
/// first, and then ever more rarely.
#[derive(Clone, Copy, Default)]
pub struct Backoff {
    /// How many checks there have been.
    pub checks: u32,
}

impl Backoff {
    /// The gap doubles from half a millisecond to a quarter of a second.
    pub fn next(&mut self) -> Deadline {
        self.checks = self.checks.min(9) + 1;
        Deadline::after(Duration::from_micros((250 << self.checks).min(250_000)))
    }
}
