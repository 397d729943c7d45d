//! The end of the run: PROGRAM gets EOF and time to exit, what is left is terminated, and the
//! result is told. It is `signals` that reaps a child, and `kill` that terminates one.

use std::time::Duration;

use super::kill::{GRACE_PERIOD, SAVE_PERIOD};
use super::result::{ClosedBy, Decision, Unexplained, decide};
use super::{ChildId, Engine};
use crate::report::{Event, quote, seconds};
use crate::stop::Stop;
use crate::sys::Signal::{SIGHUP, SIGTERM};
use crate::sys::{Deadline, Status, signals};

const DRAINED: &str = "the program still runs a second after it wrote past the script's end, so its \
                       output is closed; --drain inf lets it finish";
const NO_COMMAND: &str = "the script has text, but not one command: it is data, which playio does \
                          not pass on, or it needs --lux";
const ASKS_AGAIN: &str =
    "the program asks again with echo off, and the script has ended: the secret may be wrong";

impl Engine {
    /// Notes how the script, or its cleanup, has ended, and reports a failure.
    pub fn note_end(&mut self, result: Result<(), Stop>) {
        if let Err(stop) = result.and_then(|()| self.flush_sends()) {
            if let Stop::Failed(failure) = &stop {
                self.report.fail(failure);
            }
            self.facts.stops.push(stop);
        }
    }

    /// Ends the run, giving PROGRAM `timeout` to exit. Returns the exit status, unless playio has
    /// to die of a signal.
    pub fn finish(mut self, timeout: Duration) -> u8 {
        self.report.place = None;
        self.case_timeout.0 = Deadline::Never;
        self.end_children(timeout);
        (0..self.children.len()).for_each(|id| self.close_output(id));
        let exit = self.tell_result();
        // Playio is about to exit, which frees and closes all of this more quickly.
        std::mem::forget(self);
        match exit {
            Status::Exited(status) => status,
            Status::Killed(signal) => signals::die_of(signal),
        }
    }

    fn end_children(&mut self, timeout: Duration) {
        self.children.iter_mut().for_each(|child| child.output.is_discarded = true);
        self.forward_terminations();
        let exit_timeout = self.facts.time_to_exit(timeout, GRACE_PERIOD);
        if exit_timeout.is_some() {
            self.terminate(|child| !child.who.is_program, SIGHUP, GRACE_PERIOD);
        }
        self.let_program_save();
        if let (Some(id), Some(timeout)) = (self.program, exit_timeout) {
            let result = self.wait_for_exit(id, timeout, true);
            // After a success pattern, it is no failure if PROGRAM has to be terminated.
            if !self.facts.has_succeeded() || self.report.has_lost_text {
                self.note_end(result);
            }
        }
        if self.terminations.any() {
            self.terminate(|_| true, SIGTERM, SAVE_PERIOD);
        } else if self.facts.has_ended_early() {
            self.terminate(|_| true, SIGTERM, GRACE_PERIOD);
        }
    }

    /// Gives PROGRAM EOF, and returns when it has exited. Its output is closed if it goes on
    /// writing for `--drain`. The wait that `is_last` in the run also does that if nobody reads the
    /// mirror, and passes signals on.
    pub(super) fn wait_for_exit(
        &mut self,
        id: ChildId,
        timeout: Duration,
        is_last: bool,
    ) -> Result<(), Stop> {
        let (deadline, drain) = (Deadline::after(timeout), self.settings.drain());
        // What came before the wait does not start the clock of `--drain`.
        self.read_available(id)?;
        let before = self.children[id].output.received;
        let mut drained = Deadline::Never;
        let mut is_unread = is_last && matches!(self.facts.ending(), Some(Stop::BrokenPipe));
        loop {
            let program = &mut self.children[id];
            let has_written = program.output.received > before;
            if self.terminations.any() || program.output.has_ended() {
                drained = Deadline::Never;
            } else if drained == Deadline::Never && (has_written || drain.is_zero()) {
                drained = Deadline::after(drain);
            }
            if is_unread || program.is_running() && drained.has_passed() {
                program.output.stream = None;
                program.hang_up();
                let why = if is_unread { ClosedBy::BrokenPipe } else { ClosedBy::Drain };
                self.facts.closed_by.get_or_insert(why);
                if !is_unread && self.settings.drain.is_none() {
                    self.report.warn(DRAINED);
                }
            }
            if !program.is_running() {
                return Ok(());
            } else if deadline.has_passed() {
                let awaited = format!("{} to exit", quote(&program.command));
                return Err(self.timed_out(id, timeout, &awaited).into());
            } else if program.end_login() {
                return Err(self.failure_with_output(id, ASKS_AGAIN.into()).into());
            }
            program.close_input();
            match self.turn(None, deadline.min(drained)) {
                Err(Stop::Signal) if is_last => self.forward_terminations(),
                Err(Stop::BrokenPipe) if is_last => is_unread = true,
                other => _ = other?,
            }
        }
    }

    /// Reads no more of a child's output, and has the reports write what they held back of it.
    pub(super) fn close_output(&mut self, id: ChildId) {
        self.children[id].output.stream = None;
        self.report.emit(Event::EndOfOutput(&self.children[id].who));
    }

    fn empty_stdout(&mut self) -> Result<(), Stop> {
        self.flush_stdout()?;
        while !self.report.stdout.queue.is_empty() {
            self.poll(None, Deadline::Never)?;
            self.flush_stdout()?;
        }
        Ok(())
    }

    /// Writes out the prints and the reports, and decides as of then: a failed write changes it.
    fn flush_and_decide(&mut self) -> Decision {
        while let Err(stop) = self.empty_stdout() {
            self.handle_late(stop);
        }
        self.facts.has_late_failure |= self.report.has_lost_text;
        self.facts.program = self.program.map(|id| self.children[id].process);
        self.facts.signals = self.terminations.forwarded.clone();
        self.facts.signal_met_program = self.terminations.met_program;
        self.facts.is_judged =
            self.settings.reports.in_batch.is_some() || self.settings.reports.tap;
        decide(&self.facts)
    }

    /// Each step may fail to write, so the next decides anew, and only the last one counts.
    fn tell_result(&mut self) -> Status {
        let message = match (self.flush_and_decide().unexplained, self.program) {
            (Some(Unexplained::Program(status)), Some(id)) => {
                let mut message = format!("{} {status}", quote(&self.children[id].command));
                if self.facts.cut_off_by() == Some(ClosedBy::Drain) {
                    let drain = seconds(self.settings.drain());
                    message +=
                        &format!(": its output was closed after the script, by --drain {drain}");
                }
                Some(message)
            }
            (Some(Unexplained::NoCommand), _) => Some(NO_COMMAND.into()),
            _ => None,
        };
        if let Some(message) = message {
            self.report.fail(&self.report.failure(message));
        }
        let status = self.flush_and_decide().exit.shell_code();
        if let Err(failure) = self.report.write_stats(status) {
            self.handle_late(failure.into());
        }
        let decision = self.flush_and_decide();
        self.report.finish(decision.verdict, decision.exit.shell_code());
        self.flush_and_decide().exit
    }
}
