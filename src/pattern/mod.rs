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

#[cfg(feature = "lux")]
pub use compiled::{Pattern, Patterns};
pub use line::{LineSearch, find_lf};
#[cfg(feature = "lux")]
pub use nfa::Order;
#[cfg(feature = "lux")]
pub use search::{Earliest, Search};
