//! `--check`: lists a script's problems as `FILE:LINE: ...`, the form that editors jump to.

use crate::engine::Stop;
use crate::report::{Failure, Place, Reporter};

#[derive(Default)]
pub struct Problems {
    errors: usize,
}

impl Problems {
    pub fn error(&mut self, report: &mut Reporter, failure: &Failure) {
        self.errors += 1;
        report.say((failure.render(report.secrets()) + "\n").as_bytes());
    }

    pub fn warning(report: &mut Reporter, place: &Place, text: &str) {
        report.say(format!("{place}: warning: {text}\n").as_bytes());
    }

    /// The result of the check, given that of reading the script.
    pub fn verdict(mut self, report: &mut Reporter, read: Result<(), Stop>) -> Result<(), Stop> {
        match read {
            Err(Stop::Failed(failure)) => self.error(report, &failure),
            other => other?,
        }
        match self.errors {
            0 => Ok(()),
            1 => Err(Failure::new("the script has an error").into()),
            count => Err(Failure::new(format!("the script has {count} errors")).into()),
        }
    }
}
