//! The signals that have asked playio to end: TERM, INT, HUP and QUIT. Each stops the script, and
//! waits here until the cleanup has run. `shutdown` then passes it on to PROGRAM.

use std::time::Duration;

use crate::sys::Deadline;
use crate::sys::Signal::*;
use crate::sys::signals::Caught;

/// A signal that comes again within this time is the same request: timeout(1) and npm send two.
const REPEAT: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Terminations {
    /// Not forwarded yet.
    pending: Vec<Caught>,
    /// A cleanup is running, for which one may wait.
    deferring: bool,
    pub(super) forwarded: Vec<i32>,
    /// The latest, and until when it may be repeated.
    last: Option<(Caught, Deadline)>,
    /// The first of them came while PROGRAM ran.
    pub(super) met_program: bool,
    /// Until when PROGRAM's input stays open, after TERM has been passed on.
    saving_until: Option<Deadline>,
}

impl Terminations {
    pub(super) fn add(&mut self, caught: Caught, program_runs: bool) {
        if self.is_repeat(caught) {
            return;
        } else if !self.any() {
            self.met_program = program_runs;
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

    /// Lets one signal, whether it has come or is yet to, wait for a cleanup. Returns false if there
    /// is to be no cleanup.
    #[cfg(feature = "lux")]
    pub fn defer_one(&mut self) -> bool {
        self.deferring = true;
        !self.pending.iter().any(|caught| caught.is(SIGQUIT))
    }

    /// Forgets a Ctrl-C that was meant for the prompt. Returns false if another signal is pending.
    #[cfg(feature = "lux")]
    pub fn cancel_interrupt(&mut self) -> bool {
        self.pending.retain(|caught| !(caught.from_terminal && caught.is(SIGINT)));
        self.pending.is_empty()
    }

    /// The signals to forward now. None waits for a cleanup after this. The first TERM gives PROGRAM
    /// `time` to save, and any further signal ends that.
    pub(super) fn take_pending(&mut self, time: Duration) -> Vec<Caught> {
        let is_first_term = |one: &Caught| one.is(SIGTERM) && !self.forwarded.contains(&one.number);
        if !self.pending.is_empty() {
            self.saving_until =
                self.pending.iter().any(is_first_term).then(|| Deadline::after(time));
        }
        self.deferring = false;
        self.forwarded.extend(self.pending.iter().map(|caught| caught.number));
        std::mem::take(&mut self.pending)
    }

    pub(super) fn saving_until(&self) -> Option<Deadline> {
        self.saving_until.filter(|deadline| !deadline.has_passed())
    }
}
