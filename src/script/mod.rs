//! What the two languages share: bytes become lines, and mistakes are named.

pub mod decode;
mod find;
mod line;
pub mod names;
pub mod near_miss;
mod problems;
mod reader;
pub mod units;

pub use find::found_line;
pub use line::{Line, LineEnd, Lines, is_command, parameter};
pub use problems::Problems;
pub use reader::Script;
