//! What each signal means: a child has ended, or playio is to stop or to pass the signal on.

use super::child::Life;
use super::{Engine, Stop};
use crate::report::Event;
use crate::sys::signals::{Caught, STOPS};
use crate::sys::{self, Signal};

/// The signals that have asked playio to stop.
#[derive(Default)]
pub struct Stops {
    /// Not passed on yet.
    pub pending: Vec<Caught>,
    /// How many may be pending without stopping the script.
    pub tolerated: usize,
    /// Passed on, in order.
    pub passed: Vec<Signal>,
    /// The first of them came while PROGRAM ran.
    pub met_program: bool,
}

impl Stops {
    pub fn any(&self) -> bool {
        !self.pending.is_empty() || !self.passed.is_empty()
    }
}

impl Engine {
    pub(super) fn obey(&mut self, caught: &[Caught]) -> Result<(), Stop> {
        // With nobody at a terminal to hang up, HUP is a server's signal to reload.
        let relaying = self.person.child.is_some() && !self.person.at_terminal;
        for &caught in caught {
            let program = self.program.map(|id| &self.children[id.0]);
            match caught.signal {
                Signal::SIGWINCH => self.person.resized = true,
                Signal::SIGCHLD | Signal::SIGXFSZ => {}
                signal if STOPS.contains(&signal) && !(relaying && signal == Signal::SIGHUP) => {
                    if !self.stops.any() {
                        self.stops.met_program = program.is_some_and(|child| child.is_running());
                    }
                    // QUIT does not wait for a cleanup.
                    if signal == Signal::SIGQUIT {
                        self.stops.tolerated = 0;
                    }
                    self.stops.pending.push(caught);
                }
                _ => program.into_iter().for_each(|child| child.pass_on(caught)),
            }
        }
        // Last, so that a child that the same Ctrl-C has killed still counts as running above.
        self.reap()
    }

    fn reap(&mut self) -> Result<(), Stop> {
        let mut result = Ok(());
        while let Some(exited) = sys::reap() {
            let is_it = |id: &usize| self.children[*id].pid() == Some(exited.pid);
            let Some(id) = self.linked.iter().copied().find(is_it) else { continue };
            result = result.and(self.receive_all(id));
            let child = &mut self.children[id];
            child.life = Life::Ended(exited.status);
            child.is_present();
            if child.pty.is_some() && child.output.has_ended() {
                child.input.abandon();
            }
            self.report.emit(Event::Exit {
                child: &child.who,
                status: exited.status,
                usage: exited.usage,
            });
        }
        result
    }

    /// Lets one signal, whether it has come or is yet to, wait for a cleanup. Returns false if
    /// there is to be none.
    pub fn defer_signal(&mut self) -> bool {
        self.stops.tolerated = 1;
        matches!(
            self.stops.pending[..],
            [] | [Caught { signal: Signal::SIGTERM | Signal::SIGINT | Signal::SIGHUP, .. }]
        )
    }

    /// Forgets a Ctrl-C that was meant for the prompt. Returns false if there is more to obey.
    pub fn dismiss_interrupt(&mut self) -> bool {
        self.stops
            .pending
            .retain(|caught| !(caught.from_keyboard && caught.signal == Signal::SIGINT));
        self.stops.pending.is_empty()
    }

    pub(super) fn pass_on_signals(&mut self) {
        for caught in std::mem::take(&mut self.stops.pending) {
            self.stops.passed.push(caught.signal);
            if let Some(id) = self.program {
                self.children[id.0].pass_on(caught);
                self.children[id.0].wake();
            }
        }
    }
}
