//! What the two languages share: bytes become lines, and a wait that has failed gets a hint.

pub mod decode;
mod line;
pub mod near_miss;
mod reader;
pub mod units;

use std::os::fd::BorrowedFd;
use std::path::Path;

pub use line::{Line, LineEnd, Lines, is_blank_or_comment, is_command, parameter};
pub use reader::Script;

use crate::report::Failure;
use crate::stop::Stop;
use crate::sys::Deadline;

/// What the reading of a script needs from whoever runs it.
pub trait Host {
    /// Keeps the run going until `script` is readable. Returns false if `deadline` passes first.
    fn wait_for_script(&mut self, script: BorrowedFd, deadline: Deadline) -> Result<bool, Stop>;

    /// Returns an error if the run has to stop, as after a signal. This never waits.
    fn stop_if_due(&mut self) -> Result<(), Stop>;
}

/// Whether the name ends in `.lux` or `.playio`.
pub fn is_script(path: &Path) -> bool {
    [&b".lux"[..], b".playio"].iter().any(|end| path.as_os_str().as_encoded_bytes().ends_with(end))
}

/// The result of `--check`, given how many errors it has listed and the result of reading. A
/// failure to read is one more error, which is given to `list`.
pub fn check_result(
    mut errors: usize,
    read: Result<(), Stop>,
    list: impl FnOnce(&Failure),
) -> Result<(), Stop> {
    if let Err(Stop::Failed(failure)) = &read {
        list(failure);
        errors += 1;
    } else {
        read?;
    }
    match errors {
        0 => Ok(()),
        1 => Err(Failure::new("the script has an error").into()),
        count => Err(Failure::new(format!("the script has {count} errors")).into()),
    }
}
