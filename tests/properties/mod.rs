//! Seeded property tests and fuzzing of the parts that do no I/O.
//!
//! These are compiled into the binary's own test program, since the crate has no public API.
//! `make test` runs a fixed number of rounds; `make fuzz` goes on for `FUZZ_SECONDS` each.

#[path = "../common/random.rs"]
mod random;

mod bytes;
#[cfg(feature = "lux")]
mod language;
#[cfg(feature = "lux")]
mod patterns;
#[cfg(feature = "lux")]
mod result;
#[cfg(feature = "lux")]
mod screen;
#[cfg(feature = "lux")]
mod secrets;

use std::ops::Range;

use crate::pattern::{Budget, Matcher, Paused};
use random::{Random, for_seeds};

/// Cuts `text` into pieces, none empty, of a size that is chosen at random too.
fn cut<'a>(random: &mut Random, mut text: &'a [u8]) -> Vec<&'a [u8]> {
    let longest = random.pick(&[1, 2, 7, 50, 700]);
    let mut piece = || {
        text.split_off(..(1 + random.below(longest)).min(text.len()))
            .filter(|piece| !piece.is_empty())
    };
    std::iter::from_fn(&mut piece).collect()
}

/// A budget that runs out after any amount of work, or after the first step.
fn budget(random: &mut Random) -> Budget {
    let most = random.pick(&[1, 100, 10_000, 1_000_000]);
    Budget::of_units(1 + random.below(most))
}

/// Calls `work` until it completes, and lets it pause at random points.
fn resumed<T>(random: &mut Random, mut work: impl FnMut(&mut Budget) -> Result<T, Paused>) -> T {
    loop {
        if let Ok(result) = work(&mut budget(random)) {
            return result;
        }
    }
}

/// Shows `matcher` the pieces as the engine would, dropping lines that it has passed at random.
/// Returns what it found, and how much had arrived by then.
fn stream(
    random: &mut Random,
    matcher: &mut impl Matcher,
    pieces: &[&[u8]],
) -> (Option<Range<usize>>, usize) {
    let (mut unread, mut dropped) = (Vec::new(), 0);
    for piece in pieces.iter().map(Some).chain([None]) {
        unread.extend_from_slice(piece.unwrap_or(&&[][..]));
        let found = resumed(random, |budget| match piece {
            Some(_) => matcher.find(&unread, budget),
            None => matcher.find_at_end(&unread, budget),
        });
        if let Some(found) = found {
            return (Some(found.start + dropped..found.end + dropped), dropped + unread.len());
        }
        #[cfg(feature = "lux")]
        if random.below(8) == 0 {
            matcher.narrow(&unread, &mut budget(random));
        }
        let passed = &unread[..random.below(matcher.passed() + 1)];
        let count = memchr::memrchr(b'\n', passed).map_or(0, |end| end + 1);
        unread.drain(..count);
        matcher.shift(count);
        dropped += count;
    }
    (None, dropped + unread.len())
}
