//! What others see of a run: its messages, its standard output and its reports.
//!
//! The engine tells the `Reporter` each `Event`, and the reporter passes it to the mirror and to
//! each report that is on. Text passes the mask of `secrets` on its way into a report or a message.

mod event;
mod failure;
mod file;
mod hint;
pub mod json;
mod log;
mod mirror;
mod record;
mod reporter;
mod request;
pub mod secrets;
mod stats;
mod stdout;
mod stopwatch;
mod summary;
mod tap;

pub use event::{ChildName, Event};
pub use failure::{Failure, Hint, MaxBuffer, Place, cannot, quote, seconds, visible};
pub use file::{ReportFile, ReportFiles};
pub use hint::did_you_mean;
pub use mirror::MirrorMode;
pub use reporter::Reporter;
pub use request::{BatchKind, InBatch, Notices, ReportPaths, Reports};
pub use stats::{Mark, Stats, unmeasured_warning};
pub use summary::Summary;
pub use tap::{Tap, Verdict};

use crate::sys::Sink;

/// Moves to the start of a terminal's line, and erases the line.
pub const CLEAR_LINE: &str = "\r\x1b[K";

/// Writes to standard error, outside a run.
pub fn say(text: &str) {
    let _ = Sink::stderr().write_all(text.as_bytes());
}
