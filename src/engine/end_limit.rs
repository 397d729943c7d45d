//! The limit on a wait for a child that has exited or is being terminated.
//!
//! The clock stops while playio waits for a slow reader, so a child that writes without end would hardly
//! ever reach the limit of a plain timer. Once the children have written much, real time counts too.

use super::{Engine, Timer};
use crate::sys::Deadline;

/// Several times as many bytes as the pipes between a child and playio can hold.
const MUCH: u64 = 2 << 20;

pub struct EndLimit {
    timer: Timer,
    real_time: Deadline,
    received_before: u64,
}

impl EndLimit {
    pub fn new(timer: Timer, engine: &Engine) -> Self {
        Self { timer, real_time: Deadline::after(timer.limit()), received_before: received(engine) }
    }

    pub fn is_reached(&self, engine: &Engine) -> bool {
        let has_written_much = received(engine) > self.received_before + MUCH;
        self.timer.has_expired(engine.clock()) || has_written_much && self.real_time.has_passed()
    }
}

fn received(engine: &Engine) -> u64 {
    engine.event_loop.children().iter().map(|child| child.output.received()).sum()
}
