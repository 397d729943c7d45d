//! A search that goes on where it left off, so that its time is linear however output arrives.
//!
//! The DFA keeps its state from one piece to the next. Now and then the search moves up the
//! earliest start of a match; if that passes the DFA, the DFA jumps. The gaps between such attempts
//! grow with the text that they would look at again.

use std::ops::Range;
use std::rc::Rc;

use memchr::memrchr2;
use regex_automata::Input;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::Cache;

use super::Pattern;
use super::automaton::Automaton;
use super::trails::Trails;
use crate::pattern::{Budget, Matcher, Paused};

/// Text of about this length is cheap to look at again.
const SHORT: usize = 256;
/// A backlog is searched in pieces of this length, so that it is skipped as new output would be.
const PIECE: usize = 64 * 1024;
/// Trying one start costs about as much as searching this many bytes.
const START_COST: usize = 64;

pub struct Search {
    pattern: Rc<Pattern>,
    at: Position,
    /// Those of a regex, from its first use on.
    dfa: Option<(Rc<Automaton>, Cache)>,
}

#[derive(Default)]
struct Position {
    /// No match starts before this.
    from: usize,
    /// No match ends before this. It is never before `from`.
    scanned: usize,
    /// The DFA's state there, unless it is to start afresh.
    state: Option<LazyStateID>,
    /// Where the next attempt to move `from` is due.
    due: usize,
    found: Option<Range<usize>>,
}

impl Position {
    fn new(from: usize) -> Self {
        Self { from, scanned: from, ..Self::default() }
    }
}

impl Search {
    pub fn new(pattern: Rc<Pattern>) -> Self {
        Self { pattern, at: Position::new(0), dfa: None }
    }

    /// The first match in `text`, if its first `upto` bytes show that there is one.
    pub fn advance(&mut self, text: &[u8], upto: usize) -> Option<Range<usize>> {
        let at = &mut self.at;
        if at.found.as_ref().map_or(at.scanned, |found| found.end) > text.len() {
            *at = Position::new(at.from.min(text.len()));
        }
        while at.found.is_none() && at.scanned <= upto {
            if let Some(finder) = &self.pattern.finder {
                let length = finder.needle().len();
                let from = at.from.max(at.scanned.saturating_sub(length));
                let start = finder.find(&text[from..upto]).map(|start| from + start);
                (at.found, at.scanned) = (start.map(|start| start..start + length), upto);
            } else {
                let (automaton, cache) = self.dfa.get_or_insert_with(|| {
                    let automaton = self.pattern.automaton();
                    let cache = automaton.take_cache();
                    (automaton, cache)
                });
                let end = upto.min(at.scanned + PIECE);
                if end >= at.due {
                    at.from = automaton.skip(text, at.from..end);
                }
                if at.from > at.scanned {
                    *at = Position::new(at.from);
                }
                match automaton.run(cache, at.state, &Input::new(text).range(at.scanned..end)) {
                    Ok((state, _)) => (at.state, at.scanned) = (Some(state), end),
                    // If the start of this match has been dropped, the DFA starts over.
                    Err(shown) => {
                        *at = Position::new(self.pattern.bounds.back_up(text, at.from, shown));
                        at.found = automaton.locate(cache, text, at.from);
                    }
                }
            }
            if let Some(found) = &at.found {
                at.from = found.start;
            } else if at.scanned >= at.due {
                at.from = self.pattern.bounds.back_up(text, at.from, at.scanned);
                at.due = at.scanned + (at.scanned - at.from).saturating_sub(SHORT);
            }
            if at.scanned == upto {
                break;
            }
        }
        at.found.clone()
    }
}

impl Matcher for Search {
    fn find(&mut self, text: &[u8], budget: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        let scanned = self.at.scanned;
        let found = self.advance(text, text.len());
        budget.spend(self.at.scanned.saturating_sub(scanned))?;
        Ok(found)
    }

    fn passed(&self) -> usize {
        self.at.from
    }

    fn narrow(&mut self, text: &[u8]) {
        let may_start = |&start: &usize| match (&self.pattern.finder, &mut self.dfa) {
            (Some(finder), _) => finder.needle().starts_with(&text[start..]),
            (_, Some((automaton, cache))) => automaton.may_start(cache, text, start),
            _ => true,
        };
        // This takes quadratic time.
        if text.len() - self.at.from <= 4 * SHORT {
            let start = (self.at.from..text.len()).find(may_start);
            self.at = Position::new(start.unwrap_or(text.len()));
        }
    }

    fn droppable(&self, text: &[u8]) -> usize {
        match self.pattern.bounds.breaks > 0 {
            true => self.at.from.saturating_sub(1).max(text.len().div_ceil(16)),
            false => memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1),
        }
    }

    fn shift(&mut self, count: usize) {
        let at = &mut self.at;
        if at.found.is_some() && at.from < count {
            *at = Position::new(count);
        }
        // Where a possible start is dropped, the first byte left only tells `^` what came before.
        let is_cut = at.from < count && self.pattern.bounds.breaks > 0;
        at.from = if is_cut { 1 } else { at.from.saturating_sub(count) };
        at.scanned = at.scanned.saturating_sub(count).max(at.from);
        at.due = at.due.saturating_sub(count);
        at.found = at.found.take().map(|found| found.start - count..found.end - count);
    }
}

impl Drop for Search {
    fn drop(&mut self) {
        if let Some((automaton, cache)) = self.dfa.take() {
            automaton.spare_cache.replace(Some(cache));
        }
    }
}

/// The earliest match of several patterns; on a tie, that of the first.
pub struct Earliest {
    searches: Vec<Search>,
    /// Which pattern has matched.
    pub winner: usize,
    pub trails: Trails,
}

impl Earliest {
    pub fn new(patterns: &[Rc<Pattern>]) -> Self {
        let searches = patterns.iter().cloned().map(Search::new).collect();
        Self { searches, winner: 0, trails: Trails::default() }
    }

    /// Goes on without the winner, from the `end` of its match. What came before still counts for
    /// `^` and `\b`.
    pub fn remove_winner(&mut self, end: usize) {
        self.searches.remove(self.winner);
        for search in self.searches.iter_mut().filter(|search| search.at.from < end) {
            search.at = Position::new(end);
        }
    }

    /// Whether no search that is still open can beat the winner's match at `start`. One such as
    /// `^[^#]*#` stays open to the end of a backlog, so only the starts that matter are tried.
    fn is_decided(&mut self, text: &[u8], start: usize) -> bool {
        self.searches.iter().enumerate().all(|(index, Search { at, dfa, .. })| {
            let mut starts = at.from..start + usize::from(index < self.winner);
            if at.found.is_some() || starts.is_empty() {
                return true;
            }
            let Some((automaton, _)) = dfa else { return false };
            starts.len() < (text.len() - at.scanned) / START_COST
                && !starts.any(|start| self.trails.matches_at(automaton, text, start))
        })
    }
}

impl Matcher for Earliest {
    /// The searches advance together, so that an early match does not pay for a long backlog.
    fn find(&mut self, text: &[u8], budget: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        let mut stride = SHORT;
        let mut upto = self.searches.iter().map(|search| search.at.scanned).min().unwrap_or(0);
        loop {
            upto = text.len().min(upto + stride);
            stride *= 2;
            let searches = self.searches.iter_mut().enumerate();
            let matches =
                searches.filter_map(|(index, search)| Some((search.advance(text, upto)?, index)));
            if let Some((found, winner)) = matches.min_by_key(|(found, _)| found.start) {
                self.winner = winner;
                if upto == text.len() || self.is_decided(text, found.start) {
                    return Ok(Some(found));
                }
            } else if upto == text.len() {
                return Ok(None);
            }
            budget.spend(stride)?;
        }
    }

    fn passed(&self) -> usize {
        self.searches.iter().map(Matcher::passed).min().unwrap_or(0)
    }

    fn narrow(&mut self, text: &[u8]) {
        self.searches.iter_mut().for_each(|search| search.narrow(text));
    }

    fn droppable(&self, text: &[u8]) -> usize {
        self.searches.iter().map(|search| search.droppable(text)).min().unwrap_or(0)
    }

    fn shift(&mut self, count: usize) {
        self.searches.iter_mut().for_each(|search| search.shift(count));
        self.trails.consumed += count as u64;
    }
}
