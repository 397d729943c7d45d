//! What each signal means to playio, and what it does when one comes. SIGCHLD leads to `reap`.

use std::time::Instant;

use super::wait::TTY_STOP_HINT;
use super::{Child, ChildId, Engine};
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
    /// A pipe, a file or a socket.
    Stream,
}

pub enum Response {
    Ignore,
    /// PROGRAM gets the signal at once, and the script goes on.
    Forward,
    /// The script stops, and PROGRAM gets the signal after the cleanup.
    EndRun,
    /// The children stop, and then playio does.
    Suspend,
}

pub fn response_to(caught: Caught, attached: Attached) -> Response {
    let is_init = sys::is_init();
    match caught.name() {
        Some(signal) if terminating(attached).contains(signal) => Response::EndRun,
        Some(SIGTSTP) if caught.from_terminal || !is_init => Response::Suspend,
        Some(SIGHUP | SIGUSR1 | SIGUSR2) => Response::Forward,
        Some(SIGCHLD | SIGTTIN | SIGTTOU) => Response::Ignore,
        _ if is_init => Response::Forward,
        _ => Response::Ignore,
    }
}

/// The signals that end the run. TERM and INT always do. HUP and QUIT usually do, but they are only
/// passed on where PROGRAM is probably a server. To a server, HUP means to reload its configuration,
/// and a JVM answers QUIT with a list of its threads.
pub fn terminating(attached: Attached) -> SigSet {
    let others: &[Signal] = match (sys::is_init(), attached) {
        // A container's server is running and handed over, so both signals are for the server. If the
        // person's terminal really hangs up, `Person::attached_for` returns `Nothing`.
        (true, Attached::Terminal | Attached::Stream) => &[],
        // A container without a terminal cannot lose one, so its HUP is for the server.
        (true, Attached::Nothing) if !signals::started_at_terminal() => &[SIGQUIT],
        // A hand-over to a pipe is how a supervisor runs a server, so its HUP is for the server.
        (false, Attached::Stream) => &[SIGQUIT],
        _ => &[SIGQUIT, SIGHUP],
    };
    [SIGTERM, SIGINT].iter().chain(others).copied().collect()
}

impl Engine {
    pub(super) fn handle_signals(&mut self, all: &[Caught]) -> Result<(), Stop> {
        for &caught in all {
            self.person.note_signal(caught);
            let attached = self.person.attached_for(caught);
            match response_to(caught, attached) {
                Response::EndRun if !self.signals.came_ignored(caught.number) => {
                    let program_runs =
                        self.program_id().is_some_and(|id| self.children[id].is_running());
                    self.end_requests.add(caught, program_runs);
                    signals::set_is_terminating(true);
                }
                // A signal that was ignored when playio started, as under nohup, is only passed on.
                Response::EndRun | Response::Forward => self.forward(caught, attached),
                // No shell could continue process 1. So it keeps running, and continues the children
                // that Ctrl-Z has stopped.
                Response::Suspend if sys::is_init() => self.resume_children(),
                Response::Suspend => self.suspend(caught),
                Response::Ignore => {}
            }
        }
        // Reaping comes last, so that a PROGRAM which the same Ctrl-C has killed counts as running.
        self.reap()
    }

    fn forward(&mut self, caught: Caught, attached: Attached) {
        let Some(id) = self.program_id() else { return };
        self.children[id].forward_signal(caught);
        // Process 1 forwards QUIT, and HUP at a person's terminal, without ending the run. The sender
        // may have meant to end it, so if PROGRAM dies of the signal, the exit status has to show that.
        // When playio is not process 1, these signals get here only if they were ignored at its start.
        let may_mean_to_end =
            caught.is(SIGQUIT) || caught.is(SIGHUP) && attached == Attached::Terminal;
        if may_mean_to_end
            && !self.signals.came_ignored(caught.number)
            && !self.facts.forwarded_without_ending.contains(&caught.number)
        {
            self.facts.forwarded_without_ending.push(caught.number);
        }
    }

    /// Obeys a TSTP. playio and its children stop as one job, and go on as one job.
    fn suspend(&mut self, caught: Caught) {
        self.children.iter_mut().for_each(|child| child.suspend(caught));
        self.report.flush();
        self.person.give_terminal_back();
        let start = Instant::now();
        signals::suspend();
        Deadline::postpone_all(start.elapsed());
        self.resume_children();
    }

    pub(super) fn resume_children(&mut self) {
        self.children.iter_mut().for_each(Child::resume);
    }

    /// Collects the status of each process that has ended or stopped. Orphans are reaped too.
    fn reap(&mut self) -> Result<(), Stop> {
        self.report.emit(Event::BeforeReaping);
        self.buffering.read_counts();
        let mut result = Ok(());
        while let Some((pid, change)) = sys::next_change() {
            let Some(id) = self.children.iter().position(|child| child.pid() == Some(pid)) else {
                continue;
            };
            match change {
                Change::Ended(status, usage) => {
                    self.children[id].note_exit(status);
                    // The reports get the child's output before they get its exit.
                    result = result.and(self.read_available(id));
                    self.report.emit(Event::Exit {
                        child: self.children[id].name(),
                        status,
                        usage,
                    });
                }
                Change::Stopped(signal) => {
                    self.children[id].note_stopped_by(Some(signal));
                    self.tell_terminal_stop(id);
                }
                Change::Continued => self.children[id].note_stopped_by(None),
            }
        }
        result
    }

    /// A PROGRAM on pipes that asks for a password on /dev/tty is stopped, and would stay so in silence.
    fn tell_terminal_stop(&mut self, id: ChildId) {
        let child = &self.children[id];
        if let Some(program) = &mut self.program
            && child.is_stopped_by_terminal()
            && !program.is_tty_stop_told
        {
            program.is_tty_stop_told = true;
            let notice = self.report.failure(format!("{} is stopped", child.quoted_command()));
            self.report.say_line(&notice.with_hint(Some(TTY_STOP_HINT)).render());
        }
    }
}
