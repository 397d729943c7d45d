//! What a script remembers from one PROGRAM to the next.

use std::time::Duration;

use crate::report::Place;

#[derive(Default)]
pub struct ProgramHistory {
    /// How many PROGRAMs have been started.
    count: usize,
    /// The value of `count` when the script ended early or failed, if it has.
    abandoned_at: Option<usize>,
    /// A `[timeout]` that was set while no child was selected. Each PROGRAM starts with it.
    starting_timeout: Option<Duration>,
    /// The first line that set such a timeout. That line is an error if no `[spawn]` ever uses it.
    timeout_place: Option<Place>,
}

impl ProgramHistory {
    pub fn note_start(&mut self) {
        self.count += 1;
    }

    /// A number that tells the present PROGRAM from each one before it.
    pub fn number(&self) -> usize {
        self.count
    }

    /// Notes that the script has no more use for the present PROGRAM, so its status does not count.
    pub fn abandon(&mut self) {
        self.abandoned_at = Some(self.count);
    }

    pub fn is_abandoned(&self) -> bool {
        self.abandoned_at == Some(self.count)
    }

    /// Whether the present PROGRAM was started after an earlier one had been abandoned.
    pub fn follows_abandoned(&self) -> bool {
        self.abandoned_at.is_some_and(|count| count < self.count)
    }

    pub fn set_starting_timeout(&mut self, time: Option<Duration>, place: Option<Place>) {
        self.starting_timeout = time;
        if self.timeout_place.is_none() {
            self.timeout_place = place;
        }
    }

    pub fn starting_timeout(&self) -> Option<Duration> {
        self.starting_timeout
    }

    /// The line to blame for a timeout that no `[spawn]` uses. It is taken, so it is blamed only once.
    pub fn take_timeout_place(&mut self) -> Option<Place> {
        self.timeout_place.take()
    }
}
