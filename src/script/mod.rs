//! Scripts: bytes become lines, and the five classic commands run.

pub mod check;
pub mod classic;
pub mod decode;
pub mod find;
mod line;
mod reader;
pub mod units;

pub use reader::Script;
