//! Points in time that may be never, on a clock that stands while playio is suspended.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The timeout that never expires.
pub const FOREVER: Duration = Duration::MAX;

static SUSPENDED_NANOS: AtomicU64 = AtomicU64::new(0);

pub fn postpone_all(suspended: Duration) {
    SUSPENDED_NANOS.fetch_add(suspended.as_nanos() as u64, Relaxed);
}

fn now() -> Instant {
    Instant::now() - Duration::from_nanos(SUSPENDED_NANOS.load(Relaxed))
}

/// The variants are in order of time.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Deadline {
    At(Instant),
    #[default]
    Never,
}

impl Deadline {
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
#[derive(Clone, Copy)]
pub struct Backoff {
    gap: Duration,
}

impl Backoff {
    const LONGEST: Duration = Duration::from_millis(250);

    pub fn new() -> Self {
        Self::after(0)
    }

    /// As it is after this many checks.
    pub fn after(checks: u32) -> Self {
        Self { gap: Duration::from_micros(250 << checks.min(10)) }
    }

    pub fn next(&mut self) -> Deadline {
        self.gap = Self::LONGEST.min(self.gap * 2);
        Deadline::after(self.gap)
    }
}
