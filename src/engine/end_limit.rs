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
    received_before: u64,
    /// The limit in real time, from when the children have written much.
    real_time: Option<Deadline>,
}

impl EndLimit {
    pub fn new(timer: Timer, engine: &Engine) -> Self {
        Self { timer, received_before: received(engine), real_time: None }
    }

    pub fn is_reached(&mut self, engine: &Engine) -> bool {
        if self.real_time.is_none() && received(engine) > self.received_before + MUCH {
            self.real_time = Some(Deadline::after(self.timer.limit()));
        }
        self.timer.has_expired(engine.clock()) || self.real_time.is_some_and(Deadline::has_passed)
    }
}

fn received(engine: &Engine) -> u64 {
    engine.event_loop.children().iter().map(|child| child.output.received()).sum()
}
