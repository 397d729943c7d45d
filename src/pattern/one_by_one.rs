//! Matches several regexes in any order, by taking them one at a time.
//!
//! This is the search itself when the regexes are too many for one automaton. With fewer, it is only a
//! quick way to find the groups of a match that the automaton has found.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::{Budget, Captures, Earliest, Matcher, Pattern, Paused};

/// Up to this many `?+` patterns become one automaton, which doubles in size with each. More are
/// taken one by one, the earliest first. The results differ only if the matches overlap.
pub const MOST_COMBINED: usize = 8;

/// Takes the earliest match of any part, then the earliest later match of another part, and so on.
pub struct OneByOne {
    /// The parts that have not matched yet, each with its index among all parts.
    missing: Vec<(usize, Rc<Pattern>)>,
    search: Earliest,
    /// The groups of the parts that have matched, by their index among all parts.
    captures: BTreeMap<usize, Captures>,
    /// The text from the start of the first match to the end of the latest.
    span: Option<Range<usize>>,
}

impl OneByOne {
    pub fn new(parts: &[Rc<Pattern>]) -> Self {
        let mut missing: Vec<_> = parts.iter().cloned().enumerate().collect();
        // With few parts the order has to stay that of the automaton, whose groups are wanted.
        if parts.len() > MOST_COMBINED {
            // Of two parts that match at the same offset, the longer is more likely to be meant:
            // `job 10` rather than `job 1`.
            missing.sort_by_key(|(_, part)| std::cmp::Reverse(part.source().len()));
        }
        let parts: Vec<_> = missing.iter().map(|(_, part)| part.clone()).collect();
        Self { missing, search: Earliest::new(&parts), captures: BTreeMap::new(), span: None }
    }

    /// The parts that have not matched, the longest first.
    pub fn missing(&self) -> Vec<Rc<Pattern>> {
        self.missing.iter().map(|(_, part)| part.clone()).collect()
    }

    /// The groups of the parts that have matched, in the order of the parts.
    pub fn into_captures(self) -> Vec<Captures> {
        self.captures.into_values().collect()
    }
}

impl Matcher for OneByOne {
    fn find(&mut self, text: &[u8], budget: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        while !self.missing.is_empty() {
            let found = self.search.find(text, budget)?;
            let Some((found, (winner, search))) = found.zip(self.search.winner()) else {
                return Ok(None);
            };
            let captures = search.captures(text, budget)?;
            let (index, _) = self.missing.remove(winner);
            self.search.remove_winner(found.end);
            self.span.get_or_insert(found.clone()).end = found.end;
            self.captures.extend(captures.map(|captures| (index, captures)));
        }
        Ok(self.span.clone())
    }

    fn passed(&self) -> usize {
        self.span.as_ref().map_or(self.search.passed(), |span| span.start)
    }

    fn narrow(&mut self, text: &[u8], budget: &mut Budget) {
        self.search.narrow(text, budget);
    }

    fn droppable(&self, text: &[u8]) -> usize {
        // The last byte of the latest match stays, since `^` and `\b` in the next part look at it.
        let taken = self.span.as_ref().map_or(0, |span| span.end.saturating_sub(1));
        self.search.droppable(text).max(taken)
    }

    fn shift(&mut self, count: usize) {
        self.search.shift(count);
        if let Some(span) = &mut self.span {
            *span = span.start.saturating_sub(count)..span.end.saturating_sub(count);
        }
    }
}
