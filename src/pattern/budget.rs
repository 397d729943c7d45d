//! A limit on how long a search runs before it returns to the loop that serves timeouts and signals.

#![cfg_attr(not(feature = "lux"), allow(dead_code, reason = "only regexes spend a budget"))]

use std::time::{Duration, Instant};

/// How long a search may run before it pauses.
const SLICE: Duration = Duration::from_millis(20);
/// How long a search may run that only helps to explain a failure.
const BRIEF: Duration = Duration::from_millis(100);
/// The clock is read once per this many units of work, so a short search never reads it.
const UNITS_PER_CLOCK_READ: usize = 1 << 20;

/// The budget has run out. The search goes on where it stopped when it is called again.
#[derive(Debug, PartialEq)]
pub struct Paused;

/// An allowance of work. A unit is about one step of one NFA state over one byte.
///
/// Work is counted for the worst case, but the count only says when to look at the clock. So a
/// search pauses only if it has really taken long.
pub struct Budget {
    /// The units that may be spent before the clock is read.
    units: usize,
    length: Duration,
    /// When the clock was first read.
    start: Option<Instant>,
}

impl Budget {
    /// One slice of a search that is going to be resumed.
    #[inline]
    pub fn new() -> Self {
        Self::lasting(SLICE)
    }

    /// The whole budget of a search that is given up if it pauses, such as one for a hint.
    pub fn brief() -> Self {
        Self::lasting(BRIEF)
    }

    #[inline]
    pub fn lasting(length: Duration) -> Self {
        Self { units: UNITS_PER_CLOCK_READ, length, start: None }
    }

    /// A budget that runs out after `units`, whatever the clock says.
    #[cfg(test)]
    pub fn of_units(units: usize) -> Self {
        Self { units, length: Duration::ZERO, start: None }
    }

    /// Counts work that has been done.
    pub(super) fn spend(&mut self, units: usize) {
        self.units = self.units.saturating_sub(units);
    }

    /// Fails if the budget has run out. A new budget always passes, and a search spends nothing on
    /// the steps that it has completed. So each slice makes progress.
    pub fn check(&mut self) -> Result<(), Paused> {
        if self.units == 0 {
            let now = Instant::now();
            if now - *self.start.get_or_insert(now) >= self.length {
                return Err(Paused);
            }
            self.units = UNITS_PER_CLOCK_READ;
        }
        Ok(())
    }
}
