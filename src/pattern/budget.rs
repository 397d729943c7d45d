//! A limit on how long a search runs before it returns to the loop that serves timeouts and signals.

use std::time::{Duration, Instant};

/// How long a search may run before it pauses.
const SLICE: Duration = Duration::from_millis(20);
/// The clock is read once per this many units of work, so a short search never reads it.
const UNITS_PER_CLOCK_READ: usize = 1 << 20;

/// The budget has run out. The search goes on where it stopped when it is called again.
#[derive(Debug, PartialEq)]
pub struct Paused;

/// One slice of work. A unit is about one step of one NFA state over one byte.
pub struct Budget {
    /// The units that may be spent before the clock is read.
    units: usize,
    /// When the slice ends. The first read of the clock sets it.
    end: Option<Instant>,
}

impl Budget {
    #[inline]
    pub fn new() -> Self {
        Self { units: UNITS_PER_CLOCK_READ, end: None }
    }

    /// Accounts for work that has been done. The caller saves its progress first, so that every
    /// slice gets somewhere.
    #[cfg_attr(not(feature = "lux"), expect(dead_code, reason = "only regexes pause"))]
    pub(super) fn spend(&mut self, units: usize) -> Result<(), Paused> {
        self.units = self.units.saturating_sub(units);
        if self.units == 0 {
            let now = Instant::now();
            if now >= *self.end.get_or_insert(now + SLICE) {
                return Err(Paused);
            }
            self.units = UNITS_PER_CLOCK_READ;
        }
        Ok(())
    }
}
