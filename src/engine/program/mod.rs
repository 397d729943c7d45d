//! PROGRAM's life: its start, the wait for its exit, its termination, and how it has ended.

mod exit_wait;
mod termination;

use std::time::Duration;

pub use exit_wait::{ExitWait, Next, PROMPTS_AGAIN};
pub use termination::{KILL_DELAY, Target, begin_grace, finish_grace, terminate};

use super::child::{ClosedBy, Launch, Process};
use super::end_requests::SAVE_PERIOD;
use super::{ChildId, Engine, Part};
use crate::report::{Event, Failure, seconds};
use crate::stop::Stop;
use crate::sys::Signal::{SIGHUP, SIGPIPE, SIGTERM};
use crate::sys::{FOREVER, Status};

pub struct Program {
    id: ChildId,
    /// How many PROGRAMs have come before this one.
    predecessors: usize,
    started_in: Part,
    has_input_from_cleanup: bool,
    /// The script has looked at how PROGRAM ended.
    is_status_taken: bool,
    /// The script has ended early or failed, and so has no more use for this PROGRAM.
    is_abandoned: bool,
    lost: Lost,
}

/// What the result has to know about the abandoned PROGRAMs that others have replaced.
#[derive(Clone, Copy, Default)]
pub struct Lost {
    /// One of them could not start, and the script has not checked that.
    pub failure_to_start: bool,
    /// One of them was replaced after a signal, so its answer to that signal is not known.
    pub answer_to_signal: bool,
}

/// How the last PROGRAM of a run has ended. The default stands for a run without a PROGRAM.
#[derive(Default)]
pub struct End {
    pub process: Option<Process>,
    /// The script has looked at how PROGRAM ended.
    pub is_status_taken: bool,
    /// If PROGRAM has failed, the user has not seen why, and playio is to tell them.
    pub is_unseen: bool,
    pub has_crashed: bool,
    pub closed_by: Option<ClosedBy>,
    pub lost: Lost,
}

impl Program {
    /// Starts PROGRAM, in place of an `earlier` one that has ended. If the command cannot run, this
    /// says so at once, and the script then meets the end of output, as it does in PlayIO.
    pub fn start(
        engine: &mut Engine,
        launch: Launch,
        earlier: Option<&Self>,
    ) -> Result<Self, Stop> {
        // The new terminal has the first size again, which a recording has to be told.
        if let Some(terminal) =
            earlier.and_then(|earlier| engine.child(earlier.id).terminal.as_ref())
            && let size = terminal.first_modes().size
            && size != terminal.size()
        {
            engine.report.emit(Event::Resize { cols: size.cols, rows: size.rows });
        }
        engine.stop_if_due()?;
        engine.report.start_stopwatches();
        let (id, failure) = engine.start_child(None, launch)?;
        if let Some(failure) = failure {
            engine.report.tell_failure(&failure);
        }
        engine.marks = Default::default();
        Ok(Self {
            id,
            predecessors: earlier.map_or(0, |earlier| earlier.predecessors + 1),
            started_in: engine.part,
            has_input_from_cleanup: false,
            is_status_taken: false,
            is_abandoned: false,
            lost: earlier.map_or(Lost::default(), |earlier| earlier.lost),
        })
    }

    pub fn id(&self) -> ChildId {
        self.id
    }

    /// A number that tells this PROGRAM from each one before it.
    pub fn number(&self) -> usize {
        self.predecessors
    }

    /// Notes that the script has sent PROGRAM something.
    pub fn note_input(&mut self, engine: &Engine) {
        self.has_input_from_cleanup |= engine.part == Part::Cleanup;
    }

    pub fn is_of_cleanup(&self) -> bool {
        self.started_in == Part::Cleanup
    }

    /// How long PROGRAM may go on after the script, to do what the cleanup has asked of it, although
    /// standard output is lost.
    pub fn time_for_cleanup(&self) -> Duration {
        match self.started_in {
            Part::Cleanup => FOREVER,
            _ if self.has_input_from_cleanup => SAVE_PERIOD,
            _ => Duration::ZERO,
        }
    }

    /// Notes that the script has looked at how PROGRAM ended, and answers for that from now on.
    pub fn take_status(&mut self) {
        self.is_status_taken = true;
    }

    /// How PROGRAM has ended, if it has failed and the script has not looked at that.
    pub fn unchecked_failure(&self, engine: &Engine) -> Option<Status> {
        let status = engine.child(self.id).status_for_script()?;
        (status.code() != 0 && !self.is_status_taken).then_some(status)
    }

    /// How PROGRAM has ended, if it has failed and the script has accepted that.
    pub fn accepted_failure(&self, engine: &Engine) -> Option<Status> {
        let status = engine.child(self.id).status_for_script()?;
        (status.code() != 0 && self.is_status_taken).then_some(status)
    }

    /// Notes that the script has no more use for PROGRAM.
    pub fn abandon(&mut self) {
        self.is_abandoned = true;
    }

    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned
    }

    /// Terminates an abandoned PROGRAM, so that the cleanup can start another. Its status is lost.
    pub fn terminate(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        let child = engine.child_mut(self.id);
        child.output.start_discarding();
        self.lost.failure_to_start |=
            child.process() == Process::NotStarted && !self.is_status_taken;
        self.lost.answer_to_signal |= engine.end_requests.any();
        if let Some(time) = engine.settings.grace {
            begin_grace(engine, time);
            finish_grace(engine)?;
        } else if engine.end_requests.any() {
            engine.child_mut(self.id).terminate(SIGTERM);
            engine.wait_briefly_for_exit(self.id, SAVE_PERIOD)?;
        }
        self.read_last_output(engine)?;
        terminate(engine, Target::Program)?;
        let (child, report) = engine.child_and_reporter(self.id);
        child.close_output(report);
        Ok(())
    }

    /// Reads on for a moment after PROGRAM's exit, if anybody is going to see that output.
    pub fn read_last_output(&self, engine: &mut Engine) -> Result<(), Stop> {
        let child = engine.child(self.id);
        let has_failed = child.exit_status().is_some_and(|status| status != Status::Exited(0));
        if engine.report.wants_output(child.name()) || has_failed && self.is_unseen(engine) {
            engine.read_last_output(self.id)?;
        }
        Ok(())
    }

    /// Whether playio has to show PROGRAM's last lines if PROGRAM fails.
    fn is_unseen(&self, engine: &Engine) -> bool {
        let child = engine.child(self.id);
        let is_silent_under_mirror =
            child.output.received() == 0 && engine.report.shows(child.name());
        let is_seen = child.output.was_shown() || is_silent_under_mirror;
        engine.settings.shows_unseen_failure() && !is_seen && !self.is_status_taken
    }

    /// Builds a failure that shows the last lines of PROGRAM, whether or not a wait consumed them.
    /// A script with a `[secret]` may have captured a password there that is not yet known as one,
    /// so for such a script only the unread output is shown.
    pub fn failure_with_last_lines(&self, engine: &Engine, message: String) -> Failure {
        if engine.report.has_script_secret() {
            return engine.failure_with_output(self.id, message);
        }
        let child = engine.child(self.id);
        let what = format!("output of {}", child.name());
        engine.failure(message).with_last_lines(&what, child.output.last_lines())
    }

    /// Says, once, that PROGRAM has ended with `status`. Its last lines follow if nobody saw them.
    pub fn tell_status(&self, engine: &mut Engine, status: Status) {
        if std::mem::replace(&mut engine.child_mut(self.id).told.status, true) {
            return;
        }
        let mut message = format!("{} {status}", engine.child(self.id).quoted_command());
        if self.end(engine).cut_off_by() == Some(ClosedBy::Drain) {
            let drain = seconds(engine.settings.drain());
            message += &format!(": its output was closed after the script, by --drain {drain}");
        }
        // No line of the script is to blame, so the failure has no place.
        let failure = if self.is_unseen(engine) {
            self.failure_with_last_lines(engine, message).at(None)
        } else {
            Failure::new(message)
        };
        engine.report.tell_failure(&failure);
    }

    pub fn end(&self, engine: &Engine) -> End {
        let child = engine.child(self.id);
        End {
            process: Some(child.process()),
            is_status_taken: self.is_status_taken,
            is_unseen: self.is_unseen(engine),
            has_crashed: child.has_crashed(),
            closed_by: child.closed_by(),
            lost: self.lost,
        }
    }
}

impl End {
    /// How PROGRAM ended. If no PROGRAM has ended, this is a success.
    pub fn status(&self) -> Status {
        if let Some(Process::Ended(status)) = self.process { status } else { Status::Exited(0) }
    }

    /// Why playio closed PROGRAM's output, if PROGRAM has died of that.
    pub fn cut_off_by(&self) -> Option<ClosedBy> {
        let died_of = |signal| self.status() == Status::Killed(signal as i32);
        self.closed_by.filter(|_| died_of(SIGPIPE) || died_of(SIGHUP))
    }
}
