//! Keeps the engine running while a script is read.

use std::os::fd::BorrowedFd;

use super::Engine;
#[cfg(feature = "lux")]
use crate::report::{Failure, Place};
use crate::script::Host;
use crate::stop::Stop;
use crate::sys::Deadline;

impl Host for Engine {
    fn wait_for_script(&mut self, script: BorrowedFd, deadline: Deadline) -> Result<bool, Stop> {
        self.wait(Some(script), deadline)
    }

    fn stop_if_due(&mut self) -> Result<(), Stop> {
        Engine::stop_if_due(self)
    }

    #[cfg(feature = "lux")]
    fn show_prompt(&mut self, prompt: &str) -> Result<(), Stop> {
        self.flush_stdout()?;
        self.report.say(prompt.as_bytes());
        Ok(())
    }

    #[cfg(feature = "lux")]
    fn warn_about_line(&mut self, place: Place, warning: &str) {
        if self.settings.check {
            let place = Place { included_at: None, ..place };
            self.report.say_problem(&Failure::new(format!("warning: {warning}")).at(Some(place)));
        } else {
            self.report.warn(&format!("{place}: {warning}"));
        }
    }
}
