//! The signals that have asked playio to end: TERM, INT, HUP and QUIT. Each stops the script, and
//! waits here until the cleanup has run. `shutdown` then passes it on to PROGRAM.

use std::time::Duration;

use super::{Child, Deadline};
use crate::sys::Signal::{self, *};
use crate::sys::Status;
use crate::sys::signals::Caught;

/// A signal that comes again within this time is the same request: timeout(1) sends two.
const REPEAT: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Terminations {
    /// Not forwarded yet.
    pending: Vec<Caught>,
    /// A cleanup is running, for which one may wait.
    deferring: bool,
    forwarded: Vec<Caught>,
    /// The latest, and until when it may be repeated.
    last: Option<(Caught, Deadline)>,
    /// The first of them came while PROGRAM ran.
    met_program: bool,
}

impl Terminations {
    pub fn add(&mut self, caught: Caught, program: Option<&Child>) {
        if self.is_repeat(caught) {
            return;
        } else if !self.any() {
            self.met_program = program.is_some_and(Child::is_running);
        }
        // QUIT does not wait for a cleanup.
        self.deferring &= !caught.is(SIGQUIT);
        self.pending.push(caught);
        self.last = Some((caught, Deadline::after(REPEAT)));
    }

    /// Two presses of a key are always two requests.
    fn is_repeat(&mut self, caught: Caught) -> bool {
        let Some((last, until)) = &mut self.last else { return false };
        let is_second_press = last.from_terminal && caught.from_terminal;
        last.from_terminal |= caught.from_terminal;
        last.number == caught.number && !is_second_press && !until.has_passed()
    }

    pub fn any(&self) -> bool {
        !self.pending.is_empty() || !self.forwarded.is_empty()
    }

    #[inline]
    pub fn must_stop(&self) -> bool {
        self.pending.len() > usize::from(self.deferring)
    }

    /// Returns false if there is to be no cleanup.
    pub fn defer_one(&mut self) -> bool {
        self.deferring = true;
        self.pending.len() < 2 && !self.pending.iter().any(|caught| caught.is(SIGQUIT))
    }

    /// Returns false if another signal is pending.
    pub fn cancel_interrupt(&mut self) -> bool {
        self.pending.retain(|caught| !(caught.from_terminal && caught.is(SIGINT)));
        self.pending.is_empty()
    }

    /// Says that PROGRAM's status will not count. Returns whether a signal has come.
    pub fn lose_program(&mut self) -> bool {
        self.met_program = false;
        self.any()
    }

    pub fn first(&self) -> Option<Signal> {
        self.forwarded.first()?.name()
    }

    pub fn has_forwarded(&self, signal: Signal) -> bool {
        self.forwarded.iter().any(|caught| caught.is(signal))
    }

    /// The signals to forward now. None waits for a cleanup after this.
    pub fn take_pending(&mut self) -> Vec<Caught> {
        self.deferring = false;
        self.forwarded.extend(&self.pending);
        std::mem::take(&mut self.pending)
    }

    /// The signal that playio is to die of: one that PROGRAM has died of, or, as any command
    /// would, one that PROGRAM was not there to answer.
    pub fn fatal(&self, status: Status) -> Option<Signal> {
        let is_fatal = |signal: &Signal| !self.met_program || status.is_death_by(*signal);
        self.forwarded.iter().filter_map(|caught| caught.name()).find(is_fatal)
    }
}
