//! What each signal means, and what is done about it. Those that end the run wait in
//! `terminations`.

use std::time::Instant;

use super::result::Process;
use super::{Child, Engine};
use crate::report::Event;
use crate::stop::Stop;
use crate::sys::Signal::{self, *};
use crate::sys::signals::{self, Caught};
use crate::sys::{self, Change, Deadline, SigSet};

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
        Some(signal) if terminating(attached).contains(signal) => Response::Terminate,
        Some(SIGTSTP) if caught.from_terminal || !is_init => Response::Suspend,
        Some(SIGHUP | SIGUSR1 | SIGUSR2) => Response::Forward,
        Some(SIGCHLD | SIGTTIN | SIGTTOU) => Response::Ignore,
        _ if is_init => Response::Forward,
        _ => Response::Ignore,
    }
}

/// The signals that end the run. To a server, HUP means to reload and QUIT may mean to show its
/// threads. HUP is the loss of a terminal only if there is one, and process 1 can look at that.
pub fn terminating(attached: Attached) -> SigSet {
    let ending: &[Signal] = match (sys::is_init(), attached) {
        (true, Attached::Terminal | Attached::Stream) => &[],
        (true, Attached::Nothing) if !signals::started_at_terminal() => &[SIGQUIT],
        (false, Attached::Stream) => &[SIGQUIT],
        _ => &[SIGQUIT, SIGHUP],
    };
    [SIGTERM, SIGINT].iter().chain(ending).copied().collect()
}

impl Engine {
    pub(super) fn handle_signals(&mut self, all: &[Caught]) -> Result<(), Stop> {
        for &caught in all {
            self.person.note(caught);
            // The hand-over has ended with the person's terminal.
            let has_hung_up = caught.is(SIGHUP) && self.person.has_hung_up();
            let attached = if has_hung_up { Attached::Nothing } else { self.person.attached };
            let came_ignored = self.signals.came_ignored(caught.number);
            match (response_to(caught, attached), self.program.map(|id| &mut self.children[id])) {
                (Response::Terminate, program) if !came_ignored => {
                    self.terminations.add(caught, program.is_some_and(|child| child.is_running()));
                    self.report.stdout.is_impatient = true;
                    signals::note_terminating();
                }
                // No shell could continue process 1, so it only undoes what Ctrl-Z has done.
                (Response::Suspend, _) if sys::is_init() => {
                    self.children.iter_mut().for_each(Child::resume)
                }
                (Response::Suspend, _) => self.suspend(caught),
                (Response::Terminate | Response::Forward, Some(program)) => {
                    program.forward_signal(caught);
                    let would_end =
                        caught.is(SIGQUIT) || caught.is(SIGHUP) && attached == Attached::Terminal;
                    if would_end && !came_ignored && !self.facts.passed_on.contains(&caught.number)
                    {
                        self.facts.passed_on.push(caught.number);
                    }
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
