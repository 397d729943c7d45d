//! The ways in which the engine fails the running line.

use std::io;
use std::time::Duration;

use super::result::Process;
use super::{Child, ChildId, Engine, Waited};
use crate::report::{Failure, Hint, Who, cannot, quote, seconds};
use crate::stop::Stop;
use crate::sys::{Deadline, Isolation, Signal, Spawn};

/// The output of a child may end a moment before the child does.
const EXIT_AFTER_EOF: Duration = Duration::from_millis(500);

const STOPPED: Hint =
    "the program is stopped for using the terminal; --pty gives it one of its own";
const SILENT: Hint =
    "the program has written nothing; on pipes many hold their output back, so try --pty";

impl Engine {
    pub fn fail(&self, message: impl Into<String>) -> Stop {
        self.report.failure(message).into()
    }

    /// A failure that shows the child's unread output.
    pub fn failure_with_output(&self, id: ChildId, message: String) -> Failure {
        let child = &self.children[id];
        self.report.failure(message).with_output(&child.who, &child.output.unread)
    }

    pub fn timed_out(&self, id: ChildId, time: Duration, awaited: &str) -> Failure {
        let child = &self.children[id];
        let is_stopped = matches!(child.stopped_by, Some(Signal::SIGTTIN | Signal::SIGTTOU));
        let message = format!("timed out after {} waiting for {awaited}", seconds(time));
        self.failure_with_output(id, message)
            .with_hint((is_stopped && !child.is_on_pty()).then_some(STOPPED))
    }

    /// The failure of a wait for output that has found nothing, with the `hint` of its language.
    pub fn missed(
        &mut self,
        id: ChildId,
        how: &Waited,
        awaited: &str,
        hint: Option<Hint>,
    ) -> Failure {
        if let Waited::TimedOut(time) = how {
            let child = &self.children[id];
            let is_silent = child.is_running() && !child.is_on_pty() && child.output.received == 0;
            return self
                .timed_out(id, *time, awaited)
                .with_hint(hint.or(is_silent.then_some(SILENT)));
        }
        // A signal cuts this wait short, and stays pending.
        if let Err(Stop::Failed(other)) = self.wait_for_death(id, EXIT_AFTER_EOF) {
            self.report.fail(&other);
        }
        let Child { who, process, .. } = &self.children[id];
        let end = if let Process::Ended(status) = process {
            Some(format!("{who} {status}"))
        } else {
            None
        };
        let message = format!("end of output while waiting for {awaited}");
        self.failure_with_output(id, message).with_ending(end).with_hint(hint)
    }

    pub(super) fn line_too_long(&self, id: ChildId) -> Stop {
        let message = format!("a line of output is longer than {}", self.settings.max_buffer);
        self.failure_with_output(id, message).into()
    }

    pub(super) fn case_timed_out(&mut self) -> Stop {
        self.case_timeout.0 = Deadline::Never;
        let time = seconds(self.case_timeout.1);
        self.fail(format!("the script ran past its case_timeout of {time}"))
    }

    pub(super) fn cannot_fork(&self, who: &Who, spawn: &Spawn, error: &io::Error) -> Stop {
        let needed = if spawn.isolation == Isolation::Session { "a terminal" } else { "pipes" };
        self.fail(cannot(&format!("create a process with {needed} for {who}"), error))
    }

    pub(super) fn cannot_exec(&self, id: ChildId, error: &io::Error) -> Failure {
        self.report.failure(cannot(&format!("start {}", quote(&self.children[id].command)), error))
    }

    /// Tells, once, that standard output has been closed or has failed.
    #[inline]
    pub(super) fn check_stdout(&mut self) -> Result<(), Stop> {
        let Some(error) = self.report.stdout.error.take() else { return Ok(()) };
        let was_mirroring = self.report.mirror.end();
        let is_ending = self.terminations.any();
        // A terminal that has hung up is a reader that has gone.
        if error.kind() == io::ErrorKind::BrokenPipe
            || is_ending && self.report.stdout.has_hung_up()
        {
            return if was_mirroring && !is_ending { Err(Stop::BrokenPipe) } else { Ok(()) };
        }
        self.report.has_lost_text = true;
        let failure = Failure::new(cannot("write to standard output", &error));
        // After a signal, the cleanup and PROGRAM are left to finish undisturbed.
        if is_ending {
            self.report.fail(&failure);
            return Ok(());
        }
        Err(failure.into())
    }
}
