//! Scripts: bytes become lines.

pub mod decode;
mod line;
mod problems;
mod reader;
pub mod units;

pub use line::{Line, LineEnd, Lines, is_command, parameter};
pub use problems::Problems;
pub use reader::Script;
