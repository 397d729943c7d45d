//! What each signal means, and the stop signals that have come.

use super::Child;
use crate::sys::Signal::{self, *};
use crate::sys::Status;
use crate::sys::signals::Caught;

/// Where the input of a child that is handed over comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Attached {
    Terminal,
    Stream,
}

pub enum Response {
    Ignore,
    /// A handed-over terminal follows the window.
    Resize,
    /// PROGRAM gets the signal at once, and the script goes on.
    Forward,
    /// The script stops, and PROGRAM gets the signal after the cleanup.
    Stop,
}

pub fn response_to(signal: Signal, hand_over: Option<Attached>) -> Response {
    match signal {
        SIGCHLD | SIGXFSZ => Response::Ignore,
        SIGWINCH => Response::Resize,
        // With nobody at a terminal to hang up, HUP is a server's signal to reload.
        SIGHUP if hand_over == Some(Attached::Stream) => Response::Forward,
        SIGTERM | SIGINT | SIGHUP | SIGQUIT => Response::Stop,
        _ => Response::Forward,
    }
}

/// The signals that have asked playio to stop.
#[derive(Default)]
pub struct Stops {
    /// Not forwarded yet.
    pending: Vec<Caught>,
    /// A cleanup is running, for which one may wait.
    deferring: bool,
    forwarded: Vec<Signal>,
    /// The first of them came while PROGRAM ran.
    met_program: bool,
}

impl Stops {
    pub fn add(&mut self, caught: Caught, program: Option<&Child>) {
        if !self.any() {
            self.met_program = program.is_some_and(Child::is_running);
        }
        // QUIT does not wait for a cleanup.
        self.deferring &= caught.signal != SIGQUIT;
        self.pending.push(caught);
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
        matches!(self.pending[..], [] | [Caught { signal: SIGTERM | SIGINT | SIGHUP, .. }])
    }

    /// Returns false if another signal is pending.
    pub fn cancel_interrupt(&mut self) -> bool {
        self.pending.retain(|caught| !(caught.from_keyboard && caught.signal == SIGINT));
        self.pending.is_empty()
    }

    /// The signals to forward now. None waits for a cleanup after this.
    pub fn take_pending(&mut self) -> Vec<Caught> {
        self.deferring = false;
        self.forwarded.extend(self.pending.iter().map(|caught| caught.signal));
        std::mem::take(&mut self.pending)
    }

    /// The signal that playio is to die of: one that PROGRAM has died of, or, as any command
    /// would, one that PROGRAM was not there to answer.
    pub fn fatal(&self, status: Status) -> Option<Signal> {
        let is_fatal = |signal: &Signal| !self.met_program || status.is_death_by(*signal);
        self.forwarded.iter().copied().find(is_fatal)
    }
}
