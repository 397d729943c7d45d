//! Gives PROGRAM EOF and waits for its exit, at the end of the run or before another PROGRAM starts.

use std::time::Duration;

use crate::engine::child::ClosedBy;
use crate::engine::{Awaited, ChildId, Engine, Miss, Program, Timer};
use crate::report::Hint;
use crate::stop::Stop;
use crate::sys::FOREVER;

const DRAINED: &str = "the program still runs a second after it wrote past the script's end, so its \
                       output is closed; --drain inf lets it finish";

pub const PROMPTS_AGAIN: &str =
    "the program asks again with echo off, and the script has ended: the secret may be wrong";

/// What the caller of the wait decides before each step.
pub enum Next {
    /// The wait goes on. The caller is asked again at the latest when the wait has lasted this long.
    WaitUntil(Duration),
    GiveUp,
}

pub struct ExitWait {
    id: ChildId,
    timer: Timer,
    hint: Hint,
    /// How many bytes PROGRAM had written when the wait began.
    received_before: u64,
    /// Runs from PROGRAM's first further output, for the time of `--drain`.
    drain: Timer,
}

impl Program {
    /// Gives PROGRAM EOF, and waits until it exits, `timeout` is up, or `decide` gives up. Meanwhile
    /// only the end of PROGRAM's output is kept. Returns the wait, which knows how long it has taken.
    /// The `hint` is for a wait that times out or is interrupted.
    pub fn wait_for_exit(
        &self,
        engine: &mut Engine,
        timeout: Duration,
        hint: Hint,
        mut decide: impl FnMut(&mut Engine, &ExitWait) -> Result<Next, Stop>,
    ) -> Result<ExitWait, Stop> {
        let id = self.id;
        let child = engine.child_mut(id);
        child.output.start_discarding();
        if let Some(terminal) = child.terminal.as_mut() {
            terminal.end_login();
        }
        // What PROGRAM wrote before the wait does not start the time of `--drain`.
        engine.read_available(id)?;
        let received_before = engine.child(id).output.received();
        let drain = Timer::new(engine.settings.drain());
        let mut wait = ExitWait { id, timer: Timer::new(timeout), hint, received_before, drain };
        while engine.child(id).is_running()
            && let Next::WaitUntil(time) = decide(engine, &wait)?
        {
            wait.limit_drain(engine);
            engine.close_input(id);
            let mut for_caller = wait.timer.with_limit(time);
            for_caller.start(engine.clock());
            let deadline =
                for_caller.deadline(engine.clock()).min(wait.drain.deadline(engine.clock()));
            let result = engine.step_within(&mut wait.timer, Awaited::Anything, deadline);
            result.map_err(|miss| wait.explain(engine, miss))?;
        }
        Ok(wait)
    }
}

impl ExitWait {
    pub fn elapsed(&self, engine: &Engine) -> Duration {
        self.timer.elapsed(engine.clock())
    }

    pub fn explain(&self, engine: &mut Engine, miss: Miss) -> Stop {
        let awaited = format!("{} to exit", engine.child(self.id).quoted_command());
        // The notice that playio is waiting has had the same hint.
        let hint = Some(self.hint).filter(|_| !engine.report.notices().exit_wait);
        engine.explain(self.id, miss, &awaited, hint)
    }

    /// Whether PROGRAM has been sent a `[secret]`, and now prompts with echo off again. It is not given
    /// EOF, which would count as a failed login, so it will not exit by itself.
    pub fn prompts_for_password_again(&self, engine: &Engine) -> bool {
        let terminal = engine.child(self.id).terminal.as_ref();
        terminal.is_some_and(|terminal| terminal.prompts_for_password_again())
    }

    fn limit_drain(&mut self, engine: &mut Engine) {
        let output = &engine.child(self.id).output;
        // After a signal, PROGRAM may write as long as it needs to save.
        if engine.end_requests.any() || output.has_ended() {
            self.drain = Timer::new(FOREVER);
        } else if output.received() > self.received_before || self.drain.limit().is_zero() {
            self.drain.start(engine.clock());
        }
        if self.drain.has_expired(engine.clock()) {
            self.drain = Timer::new(FOREVER);
            engine.child_mut(self.id).cut_off(ClosedBy::Drain);
            if engine.settings.drain.is_none() {
                engine.report.warn(DRAINED);
            }
        }
    }
}
