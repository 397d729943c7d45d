//! Searches through output that arrives in pieces: for a line, and for regexes. No I/O.
//!
//! A regex is parsed from its `source` in PCRE's `dialect`, `compiled` by way of an `nfa` into an
//! `automaton`, and run by a `search`. That jumps ahead by `bounds` and a `prefilter`, and goes
//! through the rest in `lanes`. Only the `recent` automata are kept.

#[cfg(feature = "lux")]
mod automaton;
#[cfg(feature = "lux")]
mod bounds;
#[cfg(feature = "lux")]
mod compiled;
#[cfg(feature = "lux")]
mod dialect;
#[cfg(feature = "lux")]
mod empty;
#[cfg(feature = "lux")]
mod lanes;
mod line;
#[cfg(feature = "lux")]
mod nfa;
#[cfg(feature = "lux")]
mod prefilter;
#[cfg(feature = "lux")]
mod recent;
#[cfg(feature = "lux")]
mod search;
#[cfg(feature = "lux")]
mod source;

use std::ops::Range;

#[cfg(feature = "lux")]
pub use compiled::{Pattern, Patterns};
pub use line::{LineSearch, find_lf};
#[cfg(feature = "lux")]
pub use nfa::Order;
#[cfg(feature = "lux")]
pub use search::{Earliest, Search};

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
    fn narrow(&mut self, _text: &[u8]) {}

    /// How much of `text` may be dropped because it fills the buffer. Zero is a failure.
    fn droppable(&self, text: &[u8]) -> usize;

    /// The first `count` bytes are gone.
    fn shift(&mut self, count: usize);
}
