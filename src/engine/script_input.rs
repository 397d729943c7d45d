//! Keeps the engine running while a script is read.

use std::os::fd::BorrowedFd;

use super::Engine;
use crate::report::{Failure, Place};
use crate::script::Host;
use crate::stop::{Interrupted, Stop};
use crate::sys::{self, Deadline, PollFlags, Status};

impl Host for Engine {
    fn wait_for_script(&mut self, script: BorrowedFd, deadline: Deadline) -> Result<bool, Stop> {
        loop {
            tell_if_killed(self, script);
            let is_ready = self.step(Some(script), deadline).map_err(|stop| {
                // If more of the script has arrived, a signal does cut the script short.
                if sys::unread_bytes(script) > 0 { stop } else { stop.during(Interrupted::Idle) }
            })?;
            if deadline.has_passed() {
                return Ok(false);
            } else if is_ready {
                return Ok(true);
            }
        }
    }
    fn stop_if_due(&mut self) -> Result<(), Stop> {
        Engine::stop_if_due(self)
    }

    fn show_prompt(&mut self, prompt: &str) -> Result<(), Stop> {
        self.flush_stdout()?;
        self.report.say(prompt.as_bytes());
        Ok(())
    }

    fn warn_about_line(&mut self, place: Place, warning: &str) {
        if self.settings.check {
            let place = Place { included_at: None, ..place };
            self.report.say_problem(&Failure::new(format!("warning: {warning}")).at(Some(place)));
        } else {
            self.report.warn(&format!("{place}: {warning}"));
        }
    }
}

/// A classic script goes on when PROGRAM is killed, as it does in PlayIO. If the next line of the
/// `script` has not arrived, the end of the run may be far off, so this tells of the death at once.
fn tell_if_killed(engine: &mut Engine, script: BorrowedFd) {
    let status = engine.program_id().and_then(|id| engine.children[id].exit_status());
    if let Some(status @ Status::Killed(_)) = status
        && !engine.settings.is_lux()
        && !sys::is_ready(script, PollFlags::POLLIN)
    {
        engine.tell_program_status(status);
    }
}
