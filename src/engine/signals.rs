//! What each signal means, and what is done about it. See `terminations` for those that end the
//! run, and `job_control` for Ctrl-Z.

use std::io::{self, IsTerminal};

use super::event_loop::EventLoop;
use super::{Stop, job_control};
use crate::report::Event;
use crate::sys::Signal::*;
use crate::sys::signals::Caught;
use crate::sys::{self, Change};

/// Where the input of a child that is handed over comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Attached {
    Terminal,
    Stream,
}

/// What the meaning of a signal depends on.
#[derive(Clone, Copy)]
pub struct Situation {
    is_init: bool,
    /// Only looked at in process 1.
    has_terminal: bool,
    hand_over: Option<Attached>,
}

pub enum Response {
    Ignore,
    /// PROGRAM gets the signal at once, and the script goes on.
    Forward,
    /// The script stops, and PROGRAM gets the signal after the cleanup.
    Terminate,
    /// The children stop, and then playio.
    Suspend,
}

impl Situation {
    pub fn new() -> Self {
        let is_init = sys::is_init();
        let has_terminal = is_init
            && (io::stdin().is_terminal()
                || io::stdout().is_terminal()
                || io::stderr().is_terminal());
        let mut situation = Self { is_init, has_terminal, hand_over: None };
        situation.set_hand_over(None);
        situation
    }

    pub fn hand_over(self) -> Option<Attached> {
        self.hand_over
    }

    pub fn set_hand_over(&mut self, attached: Option<Attached>) {
        self.hand_over = attached;
        sys::signals::set_hup_terminates(self.hup_terminates());
    }

    /// With nobody at a terminal to hang up, HUP is a server's signal to reload.
    fn hup_terminates(self) -> bool {
        self.hand_over != Some(Attached::Stream) && (self.has_terminal || !self.is_init)
    }

    pub fn response_to(self, caught: Caught) -> Response {
        let is_resize = caught.from_terminal && self.hand_over == Some(Attached::Terminal);
        match caught.name() {
            Some(SIGTERM | SIGINT | SIGQUIT) => Response::Terminate,
            Some(SIGHUP) if self.hup_terminates() => Response::Terminate,
            Some(SIGTSTP) if caught.from_terminal || !self.is_init => Response::Suspend,
            Some(SIGWINCH) if is_resize => Response::Ignore,
            Some(SIGHUP | SIGUSR1 | SIGUSR2) => Response::Forward,
            Some(SIGCHLD) => Response::Ignore,
            _ if self.is_init => Response::Forward,
            _ => Response::Ignore,
        }
    }
}

pub fn handle(events: &mut EventLoop, all: &[Caught]) -> Result<(), Stop> {
    for &caught in all {
        events.window_changed |= caught.is(SIGWINCH);
        if caught.is(SIGCONT) {
            // After a STOP, the shell may have changed the terminal. A hand-over sets it anew.
            events.console = None;
        }
        let program = events.children.program();
        let came_ignored = || caught.name().is_some_and(|name| events.signals.came_ignored(name));
        match events.situation.response_to(caught) {
            Response::Ignore => {}
            Response::Terminate if !came_ignored() => events.terminations.add(caught, program),
            Response::Suspend => job_control::suspend(events, caught),
            _ => program.iter().for_each(|program| program.forward_signal(caught)),
        }
    }
    // Last, so that a child that the same Ctrl-C has killed still counts as running above.
    reap(events)
}

fn reap(events: &mut EventLoop) -> Result<(), Stop> {
    // Once PROGRAM is reaped, its clocks are gone.
    events.report_cpu();
    let mut result = Ok(());
    while let Some((pid, change)) = sys::next_change() {
        let mut active = events.children.active().iter().copied();
        let Some(id) = active.find(|&id| events.children[id].pid() == Some(pid)) else { continue };
        match change {
            Change::Stopped(signal) => events.children[id].stopped_by = Some(signal),
            Change::Continued => events.children[id].stopped_by = None,
            Change::Ended(status, usage) => {
                events.children[id].release_slave();
                result = result.and(events.read_available(id));
                let child = &mut events.children[id];
                child.set_reaped(status);
                events.report.emit(Event::Exit { child: &child.who, status, usage });
            }
        }
    }
    result
}
