//! The limits on how long a child may take, and the clock that they all run on.

use std::time::{Duration, Instant};

use crate::sys::{self, Deadline};

/// A clock that stands while no child can be blamed for the time, because playio reads no output. That
/// is so while the loop holds output back for a slow reader of the mirror, and while playio is blocked
/// in a write to a report or to standard error.
#[derive(Clone, Copy, Default)]
pub struct Clock {
    /// Since when the clock stands. None while it runs.
    stopped_at: Option<Instant>,
    /// How long the clock has stood before that.
    stood: Duration,
}

impl Clock {
    pub fn set_stopped(&mut self, is_stopped: bool) {
        match (self.stopped_at, is_stopped) {
            (None, true) => self.stopped_at = Some(unblocked_now()),
            (Some(since), false) => {
                self.stood += unblocked_now() - since;
                self.stopped_at = None;
            }
            _ => {}
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped_at.is_some()
    }

    fn now(&self) -> Instant {
        self.stopped_at.unwrap_or_else(unblocked_now) - self.stood
    }
}

fn unblocked_now() -> Instant {
    sys::now() - sys::time_blocked()
}

/// A time limit. It starts when playio first has to wait, so a line that need not wait reads no clock.
#[derive(Clone, Copy)]
pub struct Timer {
    limit: Duration,
    start: Option<Instant>,
}

impl Timer {
    pub fn new(limit: Duration) -> Self {
        Self { limit, start: None }
    }

    pub fn started(limit: Duration, clock: &Clock) -> Self {
        Self { limit, start: Some(clock.now()) }
    }

    /// A timer that started together with this one, and has another limit.
    pub fn with_limit(self, limit: Duration) -> Self {
        Self { limit, ..self }
    }

    pub fn limit(&self) -> Duration {
        self.limit
    }

    /// Starts the timer, unless it has started already.
    pub fn start(&mut self, clock: &Clock) {
        if self.start.is_none() {
            self.start = Some(clock.now());
        }
    }

    /// When the timer expires, if the clock goes on as it is now.
    pub fn deadline(&self, clock: &Clock) -> Deadline {
        let (Some(start), None) = (self.start, clock.stopped_at) else { return Deadline::Never };
        (start + clock.stood + sys::time_blocked())
            .checked_add(self.limit)
            .map_or(Deadline::Never, Deadline::At)
    }

    pub fn elapsed(&self, clock: &Clock) -> Duration {
        self.start.map_or(Duration::ZERO, |start| clock.now() - start)
    }

    pub fn has_expired(&self, clock: &Clock) -> bool {
        self.limit != sys::FOREVER && self.start.is_some() && self.elapsed(clock) >= self.limit
    }

    /// Takes `time` off what has elapsed.
    pub fn postpone(&mut self, time: Duration) {
        self.start = self.start.map(|start| start + time);
    }
}
