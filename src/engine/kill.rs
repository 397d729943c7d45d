//! Ending children by signals, after a failure or when playio itself is asked to end.

use std::time::Duration;

use super::{Child, Engine};
use crate::stop::Stop;
use crate::sys::Signal::{self, *};
use crate::sys::{self, Backoff, Deadline, Everyone};

/// How long a child has between TERM, or a hang-up, and KILL.
pub const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// How long it has to save its state when the signal came from outside.
pub const SAVE_PERIOD: Duration = Duration::from_secs(5);

impl Engine {
    /// Ends the chosen children and their groups in stages: a hang-up, `signal`, and after `time`
    /// KILL. With time to save, process 1 does so to every process.
    pub(super) fn terminate(
        &mut self,
        is_chosen: fn(&Child) -> bool,
        signal: Signal,
        time: Duration,
    ) {
        let is_saving = time == SAVE_PERIOD;
        let everyone = Everyone::if_init().filter(|_| is_saving);
        // The workers that a child has left to save keep their input.
        for child in self.children.iter_mut().filter(|child| is_chosen(child)) {
            if child.is_running() || !is_saving {
                child.input.discard();
                child.hang_up();
            }
        }
        for (signal, time) in [(signal, time), (SIGKILL, GRACE_PERIOD)] {
            let deadline = Deadline::after(time);
            let have_ended = match &everyone {
                Some(everyone) => self.terminate_everyone(everyone, signal, deadline),
                None => self.terminate_groups(is_chosen, signal, deadline),
            };
            if have_ended {
                return;
            }
        }
    }

    /// Only playio's descendants are waited for: a shell of `docker exec` has nothing to save.
    fn terminate_everyone(
        &mut self,
        everyone: &Everyone,
        signal: Signal,
        deadline: Deadline,
    ) -> bool {
        everyone.signal(signal);
        everyone.signal(SIGCONT);
        while sys::has_children() && !deadline.has_passed() {
            self.turn_after_script(deadline);
        }
        !sys::has_children()
    }

    /// The end of a group is no event, so it is checked for.
    fn terminate_groups(
        &mut self,
        is_chosen: fn(&Child) -> bool,
        signal: Signal,
        deadline: Deadline,
    ) -> bool {
        self.children
            .iter_mut()
            .filter(|child| is_chosen(child))
            .for_each(|child| child.terminate(signal));
        let mut checks = Backoff::default();
        while self.children.iter_mut().any(|child| is_chosen(child) && child.has_processes()) {
            if deadline.has_passed() {
                return false;
            }
            self.turn_after_script(deadline.min(checks.next()));
        }
        true
    }

    /// EOF is kept back after TERM: many servers crash on it while they save.
    pub(super) fn let_program_save(&mut self) {
        while let Some(deadline) = self.terminations.saving_until()
            && self.program.is_some_and(|id| self.children[id].is_running())
        {
            self.turn_after_script(deadline);
        }
    }

    /// Gives PROGRAM the signals that have waited, and continues it in case it is stopped.
    pub(super) fn forward_terminations(&mut self) {
        for caught in self.terminations.take_pending(SAVE_PERIOD) {
            if let Some(program) = self.program.map(|id| &mut self.children[id])
                && let Some(pid) = program.pid()
            {
                program.forward_signal(caught);
                pid.signal(SIGCONT as i32);
            }
        }
    }

    fn turn_after_script(&mut self, deadline: Deadline) {
        if let Err(stop) = self.turn(None, deadline) {
            self.handle_late(stop);
        }
    }

    /// Deals with what would stop a script, now that there is none to stop.
    pub(super) fn handle_late(&mut self, stop: Stop) {
        self.forward_terminations();
        if let Stop::Failed(failure) = stop {
            self.report.fail(&failure);
            self.facts.has_late_failure = true;
        }
    }
}
