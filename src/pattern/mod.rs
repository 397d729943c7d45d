//! Searches through output that arrives in pieces: for a line, and for regexes. No I/O.

mod budget;
#[cfg(feature = "lux")]
mod guarded;
mod line;
#[cfg(feature = "lux")]
mod one_by_one;
#[cfg(feature = "lux")]
mod regex;

use std::ops::Range;

pub use budget::{Budget, Paused};
#[cfg(feature = "lux")]
pub use guarded::{Guarded, Nothing, PatternMode};
pub use line::{LineSearch, find_lf};
#[cfg(feature = "lux")]
pub use one_by_one::{MOST_COMBINED, OneByOne};
#[cfg(feature = "lux")]
pub use regex::{Captures, Earliest, LOOK_AHEAD, Order, Pattern, Patterns, Search, Trails};

/// A search through output that arrives in pieces. Offsets count from the first unread byte.
pub trait Matcher {
    /// Looks for a match in `text`, which starts as it did at the last call and may have grown.
    ///
    /// After `Paused`, the next call must be to `find` or `find_at_end`.
    fn find(&mut self, text: &[u8], budget: &mut Budget) -> Result<Option<Range<usize>>, Paused>;

    /// Like `find`, for a text that will grow no more.
    fn find_at_end(
        &mut self,
        text: &[u8],
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, Paused> {
        self.find(text, budget)
    }

    /// Nothing before this offset can be part of a match.
    fn passed(&self) -> usize;

    /// Makes `passed` as large as it can within the budget.
    #[cfg(feature = "lux")]
    fn narrow(&mut self, _text: &[u8], _budget: &mut Budget) {}

    /// How many bytes may be dropped from the start of a `text` that fills the buffer. This may be
    /// more than `passed`: a match that would be longer than the buffer is then given up. With zero,
    /// the wait fails.
    fn droppable(&self, text: &[u8]) -> usize;

    /// Adjusts the offsets after the first `count` bytes of the text have been dropped.
    fn shift(&mut self, count: usize);
}
