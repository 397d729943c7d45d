//! The wait for PROGRAM's exit at the end of the run, and the reasons to give that wait up.

use std::time::Duration;

use super::exit_wait::{ExitWait, PROMPTS_AGAIN};
use super::result::ClosedBy;
use super::termination::SAVE_PERIOD;
use super::wait::LONG_WAIT;
use super::{ChildId, Engine, Miss, Part, Program};
use crate::stop::Stop;
use crate::sys::Signal::SIGINT;
use crate::sys::{self, Deadline};

/// A wait that is under way. The caller calls `step` for as long as the wait `goes_on`.
pub struct FinalWait {
    id: ChildId,
    wait: ExitWait,
    /// Until when the loss of standard output has no effect, so that PROGRAM can do what the cleanup
    /// has asked of it. A PROGRAM that the cleanup has started is spared for ever. None means that
    /// PROGRAM is not spared, or not any more.
    spared_until: Option<Deadline>,
    /// playio has said that a signal has interrupted this wait.
    has_told_of_signal: bool,
}

impl FinalWait {
    pub fn begin(engine: &mut Engine, program: Program, timeout: Duration) -> Result<Self, Stop> {
        let spared_until = if program.started_in == Part::Cleanup {
            Some(Deadline::Never)
        } else if program.has_input_from_cleanup {
            Some(Deadline::after(SAVE_PERIOD))
        } else {
            None
        };
        let wait = ExitWait::begin(engine, program.id, timeout)?;
        Ok(Self { id: program.id, wait, spared_until, has_told_of_signal: false })
    }

    /// Whether to wait on. The wait is over when PROGRAM has exited, or has to be terminated.
    pub fn goes_on(&mut self, engine: &mut Engine) -> Result<bool, Stop> {
        if !engine.children[self.id].is_running() {
            return Ok(false);
        }
        self.spared_until = self.spared_until.filter(|deadline| !deadline.has_passed());
        if engine.end_requests.any() {
            return Ok(!self.give_up_after_signal(engine));
        }
        if self.wait.prompts_for_password_again(engine) {
            return Err(engine.failure_with_output(self.id, PROMPTS_AGAIN).into());
        }
        if self.spared_until.is_none() {
            self.act_on_lost_output(engine)?;
        }
        Ok(true)
    }

    /// Does one step of the engine's loop, and says so if a signal has interrupted a long wait.
    pub fn step(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        // In raw mode, the EOF that playio keeps sending is only the key Ctrl-D. A PROGRAM that goes on
        // reading it after a signal, and after its time to save, is stuck. Earlier keys prove nothing,
        // so until then each step resets the record of how long PROGRAM has been reading them.
        let requests = &engine.end_requests;
        let should_have_exited = requests.any() && requests.saving_until().is_none();
        if !should_have_exited && let Some(terminal) = engine.children[self.id].terminal_mut() {
            terminal.restart_key_reading();
        }

        self.wait.step(engine, self.spared_until.unwrap_or(Deadline::Never))?;

        // A signal is pending only if it came in this step, since the caller passes each one on.
        let waited = self.wait.elapsed(engine);
        if engine.end_requests.has_pending() && waited > LONG_WAIT && !self.has_told_of_signal {
            self.has_told_of_signal = true;
            if let Some(text) = self.wait.explain(engine, Miss::Interrupted(waited)).failure() {
                engine.report.tell_failure(text);
            }
        }
        Ok(())
    }

    /// A failed write fails the run. If only the mirror's reader has gone, PROGRAM's output is closed,
    /// as it would be in a pipeline without playio.
    fn act_on_lost_output(&self, engine: &mut Engine) -> Result<(), Stop> {
        engine.report.flush();
        if engine.report.has_lost_text() {
            return Err(Stop::WriteFailed);
        }
        if engine.report.has_mirror_lost_reader() {
            engine.children[self.id].cut_off(ClosedBy::ReaderGone);
        }
        Ok(())
    }

    /// Decides whether to stop waiting for a PROGRAM that has stayed after a signal, and says why.
    fn give_up_after_signal(&self, engine: &mut Engine) -> bool {
        let program = &engine.children[self.id];
        let first_signal = engine.end_requests.first().map(|caught| caught.number);
        // Process 1 need not guess, because its container runtime has a deadline of its own.
        let waits_for_keys =
            !sys::is_init() && program.terminal().is_some_and(|terminal| terminal.waits_for_keys());
        let (why, signal) = if engine.end_requests.user_insists() {
            ("is still running at a further Ctrl-C", Some(SIGINT as i32))
        } else if waits_for_keys {
            ("has stayed after the signal, and only waits for keys", first_signal)
        } else if self.wait.prompts_for_password_again(engine) {
            ("has stayed after the signal, and waits at a prompt", first_signal)
        } else {
            return false;
        };
        let message = format!("{} {why}, so it is terminated", program.quoted_command());
        engine.report.tell_failure(&engine.failure(message));
        engine.facts.terminated_after = signal;
        true
    }
}
