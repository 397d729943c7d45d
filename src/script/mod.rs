//! What the two languages share: bytes become lines, an `f` is completed, and mistakes are named.

pub mod decode;
mod line;
pub mod near_miss;
mod reader;
pub mod units;

use std::path::Path;

pub use line::{Line, LineEnd, Lines, is_command, parameter};
pub use reader::Script;

use crate::engine::Engine;
use crate::report::Failure;
use crate::stop::Stop;

/// Whether the name is that of a script, by its ending.
pub fn is_script(path: &Path) -> bool {
    [&b".lux"[..], b".playio"].iter().any(|end| path.as_os_str().as_encoded_bytes().ends_with(end))
}

/// The result of `--check`, given how many errors it has listed and the result of reading.
pub fn check_result(
    engine: &mut Engine,
    mut errors: usize,
    read: Result<(), Stop>,
) -> Result<(), Stop> {
    if let Err(Stop::Failed(failure)) = &read {
        engine.report.say_problem(failure);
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
