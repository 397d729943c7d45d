//! Searches through output that arrives in pieces: for a line, and for regexes. No I/O.

mod line;
#[cfg(feature = "lux")]
mod regex;

use std::ops::Range;

pub use line::{LineSearch, find_lf};
#[cfg(feature = "lux")]
pub use regex::{Earliest, Order, Pattern, Patterns, Search, Trails};

/// A search through output that arrives in pieces. Offsets count from the first unread byte.
pub trait Matcher {
    /// Looks at `text`, which starts as it did at the last call and may have grown since.
    fn find(&mut self, text: &[u8]) -> Option<Range<usize>>;

    /// The same for a text that will grow no more.
    fn find_at_end(&mut self, text: &[u8]) -> Option<Range<usize>> {
        self.find(text)
    }

    /// Nothing before this offset can be part of a match.
    fn passed(&self) -> usize;

    /// Makes `passed` as large as it can be, at some cost.
    #[cfg(feature = "lux")]
    fn narrow(&mut self, _text: &[u8]) {}

    /// How much of `text` may be dropped because it fills the buffer. Zero is a failure.
    fn droppable(&self, text: &[u8]) -> usize;

    /// The first `count` bytes are gone.
    fn shift(&mut self, count: usize);
}
