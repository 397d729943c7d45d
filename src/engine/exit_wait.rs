//! How PROGRAM is ended when the script is done with it: it gets EOF, and time to exit.

use std::time::Duration;

use super::event_loop::EventLoop;
use super::{ChildId, Deadline, Stop};
use crate::report::{Awaited, Cause};

/// Why playio closed PROGRAM's output.
#[derive(Clone, Copy, PartialEq)]
pub enum ClosedBy {
    Drain,
    BrokenPipe,
}

pub struct ExitWait {
    id: ChildId,
    timeout: Duration,
    deadline: Deadline,
    drain: Duration,
    /// How much output came before the wait. That does not start the clock of `--drain`.
    received: Option<u64>,
    drained: Deadline,
    pub closed_by: Option<ClosedBy>,
}

impl ExitWait {
    pub fn new(id: ChildId, timeout: Duration, drain: Duration) -> Self {
        let deadline = Deadline::after(timeout);
        Self {
            id,
            timeout,
            deadline,
            drain,
            received: None,
            drained: Deadline::Never,
            closed_by: None,
        }
    }

    /// Returns when PROGRAM, whose output is being discarded, has exited. After a `Stop`, it can be
    /// called again.
    pub fn run(&mut self, events: &mut EventLoop) -> Result<(), Stop> {
        if self.received.is_none() {
            events.read_available(self.id)?;
        }
        let before = *self.received.get_or_insert(events.children[self.id].output.received());
        loop {
            let program = &events.children[self.id];
            let has_written = program.output.received() > before;
            if events.terminations.any() || program.output.has_ended() {
                self.drained = Deadline::Never;
            } else if self.drained == Deadline::Never && (has_written || self.drain.is_zero()) {
                self.drained = Deadline::after(self.drain);
            }
            if !program.is_running() {
                return Ok(());
            } else if self.drained.has_passed() {
                self.close_output(events, ClosedBy::Drain);
            } else if self.deadline.has_passed() {
                let cause = Cause::Timeout(self.timeout, Awaited::Exit(&program.program));
                return Err(events.fail_with_output(self.id, cause));
            }
            events.children[self.id].close_input();
            events.turn(None, self.deadline.min(self.drained))?;
        }
    }

    /// Ends PROGRAM to make way for another. It is a failure if it has failed unnoticed.
    pub fn replace(mut self, events: &mut EventLoop) -> Result<(), Stop> {
        events.children[self.id].output.discarding = true;
        let result = self.run(events);
        events.children[self.id].output.discarding = false;
        result?;
        let program = &events.children[self.id];
        if let Some(status) = program.status().filter(|status| status.code() != 0)
            && !program.status_is_taken
        {
            let cause = Cause::EarlierProgram { program: &program.program, status };
            return Err(events.fail_with_output(self.id, cause));
        }
        events.close_output(self.id);
        Ok(())
    }

    pub fn close_output(&mut self, events: &mut EventLoop, why: ClosedBy) {
        events.children[self.id].output.close();
        events.children[self.id].hang_up();
        self.closed_by.get_or_insert(why);
    }
}
