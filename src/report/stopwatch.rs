//! The origin of the times that playio reports.

use std::time::{Duration, Instant};

/// Counts from PROGRAM's start. If a time is taken before PROGRAM starts, or if there is no
/// PROGRAM, the stopwatch counts from playio's own start instead.
#[derive(Clone, Copy)]
pub struct Stopwatch {
    origin: Instant,
    /// A time has been taken, or PROGRAM has started, so the origin must not move any more.
    is_fixed: bool,
}

impl Stopwatch {
    pub fn new(origin: Instant) -> Self {
        Self { origin, is_fixed: false }
    }

    pub fn start_with_program(&mut self, now: Instant) {
        if !self.is_fixed {
            self.origin = now;
            self.is_fixed = true;
        }
    }

    /// Takes a time that later times have to agree with.
    pub fn take_time(&mut self, now: Instant) -> Duration {
        self.is_fixed = true;
        self.peek(now)
    }

    /// The time so far. The origin may still move afterwards.
    pub fn peek(&self, now: Instant) -> Duration {
        now - self.origin
    }

    /// Takes `time` out of all later readings.
    pub fn leave_out(&mut self, time: Duration) {
        self.origin += time;
    }
}
