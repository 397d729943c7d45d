//! Gives PROGRAM EOF and waits for its exit, at the end of the run or before a further `[spawn]`.

use std::time::Duration;

use super::result::ClosedBy;
use super::timer::Timer;
use super::{ChildId, Engine, Miss};
use crate::stop::Stop;
use crate::sys::Deadline;

const DRAINED: &str = "the program still runs a second after it wrote past the script's end, so its \
                       output is closed; --drain inf lets it finish";

pub const PROMPTS_AGAIN: &str =
    "the program asks again with echo off, and the script has ended: the secret may be wrong";

/// A wait that is under way. The caller calls `step` for as long as PROGRAM runs.
pub struct ExitWait {
    id: ChildId,
    timer: Timer,
    /// How many bytes PROGRAM had written when the wait began.
    received_before: u64,
    /// When PROGRAM's output is closed, because it has gone on writing for the time of `--drain`.
    drain_ends: Deadline,
}

impl ExitWait {
    pub fn begin(engine: &mut Engine, id: ChildId, timeout: Duration) -> Result<Self, Stop> {
        let program = &mut engine.children[id];
        program.output_mut().start_discarding();
        if let Some(terminal) = program.terminal_mut() {
            terminal.end_login();
        }
        // What PROGRAM wrote before the wait does not start the time of `--drain`.
        engine.read_available(id)?;
        let received_before = engine.children[id].output().received();
        Ok(Self { id, timer: Timer::new(timeout), received_before, drain_ends: Deadline::Never })
    }

    /// Does one step of the engine's loop, which returns by `deadline` at the latest.
    pub fn step(&mut self, engine: &mut Engine, deadline: Deadline) -> Result<(), Stop> {
        self.limit_drain(engine);
        engine.children[self.id].close_input();
        let result = engine.step_within(&mut self.timer, deadline.min(self.drain_ends));
        result.map_err(|miss| self.explain(engine, miss))
    }

    pub fn elapsed(&self, engine: &Engine) -> Duration {
        self.timer.elapsed(&engine.clock)
    }

    pub fn explain(&self, engine: &mut Engine, miss: Miss) -> Stop {
        let awaited = format!("{} to exit", engine.children[self.id].quoted_command());
        engine.explain(self.id, miss, &awaited, None)
    }

    /// Whether PROGRAM has been sent a `[secret]`, and now prompts with echo off again. It is not given
    /// EOF, which would count as a failed login, so it will not exit by itself.
    pub fn prompts_for_password_again(&self, engine: &Engine) -> bool {
        engine.children[self.id]
            .terminal()
            .is_some_and(|terminal| terminal.prompts_for_password_again())
    }

    fn limit_drain(&mut self, engine: &mut Engine) {
        let drain = engine.settings.drain();
        let program = &mut engine.children[self.id];
        let has_written = program.output().received() > self.received_before;
        // After a signal, PROGRAM may write as long as it needs to save.
        if engine.end_requests.any() || program.output().has_ended() {
            self.drain_ends = Deadline::Never;
        } else if self.drain_ends == Deadline::Never && (has_written || drain.is_zero()) {
            self.drain_ends = Deadline::after(drain);
        }
        if self.drain_ends.has_passed() {
            self.drain_ends = Deadline::Never;
            program.cut_off(ClosedBy::Drain);
            if engine.settings.drain.is_none() {
                engine.report.warn(DRAINED);
            }
        }
    }
}
