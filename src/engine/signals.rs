//! What each signal means, and what is done about it. Those that end the run wait in
//! `terminations`.

use std::time::Instant;

use super::result::Process;
use super::{Child, Engine, Stop};
use crate::report::Event;
use crate::sys::Signal::*;
use crate::sys::signals::{self, Caught};
use crate::sys::{self, Change, Deadline};

/// Where the input of a child that is handed over comes from.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Attached {
    /// No child is handed over.
    #[default]
    Nothing,
    Terminal,
    Stream,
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

pub fn response_to(caught: Caught, attached: Attached) -> Response {
    let is_init = sys::is_init();
    match caught.name() {
        Some(SIGTERM | SIGINT | SIGQUIT) => Response::Terminate,
        Some(SIGHUP) if hup_terminates(attached) => Response::Terminate,
        Some(SIGTSTP) if caught.from_terminal || !is_init => Response::Suspend,
        Some(SIGWINCH) if caught.from_terminal && attached == Attached::Terminal => {
            Response::Ignore
        }
        Some(SIGHUP | SIGUSR1 | SIGUSR2) => Response::Forward,
        Some(SIGCHLD) => Response::Ignore,
        _ if is_init => Response::Forward,
        _ => Response::Ignore,
    }
}

/// With nobody at a terminal to hang up, HUP is a server's signal to reload.
pub(super) fn hup_terminates(attached: Attached) -> bool {
    attached != Attached::Stream && (!sys::is_init() || signals::started_at_terminal())
}

impl Engine {
    pub(super) fn handle_signals(&mut self, all: &[Caught]) -> Result<(), Stop> {
        for &caught in all {
            self.person.note(caught);
            let program = self.program.map(|id| &mut self.children[id]);
            match (response_to(caught, self.person.attached), program) {
                (Response::Terminate, program) if !self.signals.came_ignored(caught.number) => {
                    self.terminations.add(caught, program.is_some_and(|child| child.is_running()));
                    self.report.stdout.is_impatient = true;
                }
                (Response::Suspend, _) => self.suspend(caught),
                (Response::Terminate | Response::Forward, Some(program)) => {
                    program.forward_signal(caught)
                }
                _ => {}
            }
        }
        // Last, so that a child that the same Ctrl-C has killed still counts as running above.
        self.reap()
    }

    /// Obeys a TSTP: playio and its children stop, and go on, as one job.
    fn suspend(&mut self, caught: Caught) {
        self.children.iter_mut().for_each(|child| child.suspend(caught));
        self.report.stdout.flush();
        self.person.console = None;
        let start = Instant::now();
        signals::suspend();
        Deadline::postpone_all(start.elapsed());
        self.children.iter_mut().for_each(Child::resume);
    }

    fn reap(&mut self) -> Result<(), Stop> {
        self.report.emit(Event::BeforeReaping);
        let mut result = Ok(());
        while let Some((pid, change)) = sys::next_change() {
            let is_it = |child: &Child| child.pid() == Some(pid);
            let Some(id) = self.children.iter().position(is_it) else { continue };
            let child = &mut self.children[id];
            child.stopped_by =
                if let Change::Stopped(signal) = change { Some(signal) } else { None };
            if let Change::Ended(status, usage) = change {
                child.release_slave();
                result = result.and(self.read_available(id));
                let child = &mut self.children[id];
                child.process = Process::Ended(status);
                child.groups.forget_empty();
                if child.is_on_pty() && child.output.has_ended() {
                    child.input.discard();
                }
                self.report.emit(Event::Exit { child: &child.who, status, usage });
            }
        }
        result
    }
}
