//! What each signal means to playio, and what it does when one comes.

use std::time::Instant;

use super::wait::TTY_STOP_HINT;
use super::{Child, Engine, Part};
use crate::report::Failure;
use crate::stop::Stop;
use crate::sys::Signal::{self, *};
use crate::sys::signals::{self, Caught};
use crate::sys::{self, Deadline, Group, SigSet};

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
            let came_ignored = self.event_loop.signals().came_ignored(caught.number);
            match response_to(caught, attached) {
                Response::EndRun if !came_ignored => {
                    let program_runs = self.program().is_some_and(|program| program.is_running());
                    self.end_requests.add(caught, program_runs);
                    signals::set_is_terminating(true);
                }
                // A signal that was ignored when playio started, as under nohup, is only passed on.
                Response::EndRun | Response::Forward => {
                    let Some(program) = self.program() else { continue };
                    program.forward_signal(caught);
                    // Process 1 forwards QUIT, and HUP at a person's terminal, without ending the run.
                    // The sender may have meant to end it, so if PROGRAM dies of the signal, the exit
                    // status has to show that.
                    let may_mean_to_end =
                        caught.is(SIGQUIT) || caught.is(SIGHUP) && attached == Attached::Terminal;
                    if may_mean_to_end && !came_ignored {
                        self.end_requests.add_forwarded(caught.number);
                    }
                }
                // No shell could continue process 1. So it keeps running, and continues the children
                // that Ctrl-Z has stopped.
                Response::Suspend if sys::is_init() => resume(self.event_loop.children_mut()),
                Response::Suspend => self.suspend(caught),
                Response::Ignore => {}
            }
        }
        // Reaping comes last, so that a PROGRAM which the same Ctrl-C has killed counts as running.
        let reaped = self.event_loop.reap(self.tree.as_mut(), &mut self.report);
        self.tell_terminal_stop();
        if self.part == Part::Ending {
            self.pass_signals_on();
        }
        let hung_up = reaped.map_err(|error| self.explain_error(error))?;
        self.tell_hang_up(&hung_up);
        Ok(())
    }

    /// Gives PROGRAM the signals that have asked playio to end, and that it has not had yet.
    pub(super) fn pass_signals_on(&mut self) {
        for caught in self.end_requests.take_pending(self.event_loop.clock()) {
            if let Some(program) = self.program() {
                program.forward_end_request(caught);
            }
        }
    }

    /// Forgets a Ctrl-C that was meant for one typed line. Returns false if another signal has come.
    pub fn cancel_ctrl_c(&mut self) -> bool {
        self.end_requests.forget_ctrl_c();
        signals::set_is_terminating(self.end_requests.any());
        !self.end_requests.any()
    }

    /// Obeys a TSTP. playio and its children stop as one job, and go on as one job.
    fn suspend(&mut self, caught: Caught) {
        self.event_loop.children_mut().iter_mut().for_each(|child| child.suspend(caught));
        self.report.flush();
        self.person.give_terminal_back();
        let start = Instant::now();
        signals::suspend();
        Deadline::postpone_all(start.elapsed());
        resume(self.event_loop.children_mut());
    }

    /// Does what Ctrl-Z would do at playio's own terminal, if that were not in raw mode.
    pub fn suspend_job(&mut self) -> Result<(), Stop> {
        // No shell would continue process 1.
        if sys::is_init() || self.event_loop.signals().came_ignored(SIGTSTP as i32) {
            resume(self.event_loop.children_mut());
            return Ok(());
        }
        // The shell may take the terminal back as soon as a wrapper around playio has stopped.
        self.person.give_terminal_back();
        signals::suspend_own_group();
        self.stop_if_due()
    }

    /// When the leader of a session exits, the kernel sends HUP to the foreground of its terminal. If that
    /// kills a server behind a wrapper, `--grace` has had no effect. `hung_up` has the groups in which
    /// HUP has just killed a process.
    fn tell_hang_up(&mut self, hung_up: &[Group]) {
        let is_group_saving = self.end_requests.grace().is_some();
        if self.settings.grace.is_some()
            && self.end_requests.has_given_term()
            && let Some(program) = self.program()
            && let Some(status) = program.exit_status()
            // A TERM that is passed on reaches only PROGRAM, which is probably a wrapper if it dies of that.
            && (is_group_saving || status.shell_code() == 128 + SIGTERM as u8)
            && program.terminal.as_ref().is_some_and(|terminal| terminal.pty().is_some())
            && hung_up.iter().any(|&group| program.has_group(group))
        {
            let notice = Failure::new(format!(
                "{} has exited, so its terminal has killed a process that may have been saving; for \
                 --grace to work, start the server with exec, or leave out --pty",
                program.quoted_command()
            ));
            self.report.say_once(|notices| &mut notices.hang_up, notice);
        }
    }

    /// A PROGRAM on pipes that asks for a password on /dev/tty is stopped, and would stay so in silence.
    fn tell_terminal_stop(&mut self) {
        if let Some(program) = self.program()
            && program.is_stopped_by_terminal()
            && !program.told.terminal_stop
        {
            program.told.terminal_stop = true;
            let message = format!("{} is stopped", program.quoted_command());
            let notice = self.failure(message).with_hint(Some(TTY_STOP_HINT));
            self.report.say_line(&notice.render());
        }
    }
}

fn resume(children: &mut [Child]) {
    for child in children {
        child.stopped_by = None;
        child.resume();
    }
}
