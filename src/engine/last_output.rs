//! What follows PROGRAM's exit: its last output is read, and shown if PROGRAM has failed unseen.

use std::time::Instant;

use super::result::ClosedBy;
use super::{ChildId, Engine};
use crate::report::{Failure, seconds};
use crate::stop::Stop;
use crate::sys::Status;

impl Engine {
    /// Reads on for a moment after a child's exit, if anybody is going to see that output. A last
    /// line may still be on its way through tee(1). The time that this takes is in no figure.
    pub fn read_last_output(&mut self, id: ChildId) -> Result<(), Stop> {
        let child = &self.children[id];
        let has_failed = child.exit_status().is_some_and(|status| status != Status::Exited(0));
        let is_wanted =
            self.report.wants_output(child.name()) || has_failed && self.is_program_unseen();
        if child.is_running() || child.output().has_ended() || !is_wanted {
            return Ok(());
        }
        let deadline = child.last_output_due();
        let start = Instant::now();
        let mut result = Ok(());
        while result.is_ok() && !self.children[id].output().has_ended() && !deadline.has_passed() {
            result = self.step(None, deadline).map(drop);
        }
        self.report.leave_out_of_figures(start.elapsed());
        result?;
        // A slow reader of the mirror may have kept playio from reading in time.
        self.read_available(id)
    }

    /// Whether playio has to show PROGRAM's last lines if PROGRAM fails. A plain classic run adds
    /// nothing to the output of PlayIO.
    pub(super) fn is_program_unseen(&self) -> bool {
        let Some(program) = self.program else { return false };
        let child = &self.children[program.id];
        let is_silent_under_mirror =
            child.output().received() == 0 && self.report.shows(child.name());
        let is_seen = child.output().was_shown() || is_silent_under_mirror;
        (self.settings.is_lux() || self.facts.is_judged) && !is_seen && !program.is_status_taken
    }

    /// Builds a failure that shows the last lines of PROGRAM, whether or not a wait consumed them.
    /// A script with a `[secret]` may have captured a password there that is not yet known as one,
    /// so for such a script only the unread output is shown.
    pub(super) fn failure_with_last_lines(&self, id: ChildId, message: String) -> Failure {
        if self.script_has_secret {
            return self.failure_with_output(id, message);
        }
        let child = &self.children[id];
        let what = format!("output of {}", child.name());
        self.failure(message).with_last_lines(&what, child.output().last_lines())
    }

    /// Says, once, that PROGRAM has ended with `status`. Its last lines follow if nobody saw them.
    pub(super) fn tell_program_status(&mut self, status: Status) {
        let Some(program) = self.program.as_mut().filter(|program| !program.is_status_told) else {
            return;
        };
        program.is_status_told = true;
        let id = program.id;
        let mut message = format!("{} {status}", self.children[id].quoted_command());
        if self.facts.cut_off_by() == Some(ClosedBy::Drain) {
            let drain = seconds(self.settings.drain());
            message += &format!(": its output was closed after the script, by --drain {drain}");
        }
        // No line of the script is to blame, so the failure has no place.
        let failure = if self.is_program_unseen() {
            self.failure_with_last_lines(id, message).at(None)
        } else {
            Failure::new(message)
        };
        self.report.tell_failure(&failure);
    }
}
