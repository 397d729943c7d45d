//! The reasons to give up the wait for PROGRAM's exit at the end of the run.

use std::time::Duration;

use crate::engine::child::ClosedBy;
use crate::engine::program::{ExitWait, Next, PROMPTS_AGAIN};
use crate::engine::{ChildId, Engine, LONG_WAIT, Miss, Program};
use crate::report::Failure;
use crate::stop::Stop;
use crate::sys::Signal::SIGINT;
use crate::sys::{self, FOREVER};

/// Gives PROGRAM EOF, and waits until it exits or has to be terminated. If it has to be terminated
/// because it has stayed after a signal, the result is that signal. When the wait has lasted for
/// `notice_after`, playio says what it is waiting for.
pub fn wait(
    engine: &mut Engine,
    program: &Program,
    timeout: Duration,
    notice_after: Duration,
) -> Result<Option<i32>, Stop> {
    let mut state = FinalWait {
        id: program.id(),
        spared_for: program.time_for_cleanup(),
        signals_before: Some(engine.end_requests().count()),
        stayed_after: None,
        notice_after,
    };
    let hint = engine.settings().hint_for_server();
    let wait =
        program.wait_for_exit(engine, timeout, hint, |engine, wait| state.decide(engine, wait))?;
    state.tell_of_signal(engine, &wait);
    Ok(state.stayed_after)
}

struct FinalWait {
    id: ChildId,
    /// For how long the loss of standard output has no effect, so that PROGRAM can do what the cleanup
    /// has asked of it.
    spared_for: Duration,
    /// How many signals had come before the last step. None once playio has said that one of them
    /// has interrupted this wait.
    signals_before: Option<usize>,
    /// The signal after which PROGRAM has stayed, once the wait has been given up for that.
    stayed_after: Option<i32>,
    notice_after: Duration,
}

impl FinalWait {
    fn decide(&mut self, engine: &mut Engine, wait: &ExitWait) -> Result<Next, Stop> {
        self.tell_of_signal(engine, wait);
        let waited = wait.elapsed(engine);
        if waited >= self.notice_after {
            self.notice_after = FOREVER;
            let command = engine.child(self.id).quoted_command();
            let notice = Failure::new(format!(
                "the script has ended, and playio is waiting for {command} to exit"
            ));
            let notice = notice.with_hint(Some(engine.settings().hint_for_server()));
            engine.reporter().say_once(|notices| &mut notices.exit_wait, notice);
        }
        let is_spared = waited < self.spared_for;
        if engine.end_requests().any() {
            if self.give_up_after_signal(engine, wait) {
                return Ok(Next::GiveUp);
            }
        } else if wait.prompts_for_password_again(engine) {
            return Err(engine.failure_with_output(self.id, PROMPTS_AGAIN).into());
        } else if !is_spared {
            self.act_on_lost_output(engine)?;
        }

        // In raw mode, the EOF that playio keeps sending is only the key Ctrl-D. A PROGRAM that goes on
        // reading it after a signal, and after its time to save, is stuck. Earlier keys prove nothing,
        // so until then each step resets the record of how long PROGRAM has been reading them.
        let requests = engine.end_requests();
        let should_have_exited = requests.any() && requests.saving_until(engine.clock()).is_none();
        if !should_have_exited && let Some(terminal) = engine.child_mut(self.id).terminal.as_mut() {
            terminal.writer.restart_key_reading();
        }
        let spared_for = if is_spared { self.spared_for } else { FOREVER };
        Ok(Next::WaitUntil(spared_for.min(self.notice_after)))
    }

    /// Says, once, what playio is waiting for, if a signal in the last step has met a long wait.
    fn tell_of_signal(&mut self, engine: &mut Engine, wait: &ExitWait) {
        let Some(before) = self.signals_before else { return };
        let count = engine.end_requests().count();
        self.signals_before = Some(count);
        if count > before && wait.elapsed(engine) > LONG_WAIT {
            self.signals_before = None;
            let miss = Miss::Interrupted(wait.elapsed(engine));
            if let Some(text) = wait.explain(engine, miss).failure() {
                engine.reporter().tell_failure(text);
            }
        }
    }

    /// A failed write fails the run. If only the mirror's reader has gone, PROGRAM's output is closed,
    /// as it would be in a pipeline without playio.
    fn act_on_lost_output(&self, engine: &mut Engine) -> Result<(), Stop> {
        let (child, report) = engine.child_and_reporter(self.id);
        report.flush();
        if report.has_lost_text() {
            return Err(Stop::WriteFailed);
        }
        if report.has_mirror_lost_reader() {
            child.cut_off(ClosedBy::ReaderGone);
        }
        Ok(())
    }

    /// Decides whether to stop waiting for a PROGRAM that has stayed after a signal, and says why.
    fn give_up_after_signal(&mut self, engine: &mut Engine, wait: &ExitWait) -> bool {
        let program = engine.child(self.id);
        let first_signal = engine.end_requests().first().map(|caught| caught.number);
        // Process 1 need not guess, because its container runtime has a deadline of its own.
        let waits_for_keys = !sys::is_init()
            && program.terminal.as_ref().is_some_and(|terminal| terminal.writer.waits_for_keys());
        let (why, signal) = if engine.end_requests().user_insists() {
            ("is still running at a further Ctrl-C", Some(SIGINT as i32))
        } else if waits_for_keys {
            ("has stayed after the signal, and only waits for keys", first_signal)
        } else if wait.prompts_for_password_again(engine) {
            ("has stayed after the signal, and waits at a prompt", first_signal)
        } else {
            return false;
        };
        let failure =
            engine.failure(format!("{} {why}, so it is terminated", program.quoted_command()));
        engine.reporter().tell_failure(&failure);
        self.stayed_after = signal;
        true
    }
}
