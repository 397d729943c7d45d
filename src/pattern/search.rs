//! A search that goes on where it left off, so that its time is linear however output arrives.
//!
//! The DFA keeps its state from one piece to the next. Now and then the pattern's bounds and
//! prefilters move up the earliest start of a match; if that passes the DFA, the DFA jumps. The
//! gaps between such attempts grow with the text that they would look at again.

use std::ops::Range;
use std::rc::Rc;

use memchr::memrchr2;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::Cache;

use super::Matcher;
use super::automaton::Automaton;
use super::compiled::{Kind, Pattern};
use super::lanes::Runner;

/// Text of about this length is cheap to look at again.
const SHORT: usize = 256;
/// How far the DFA goes from one attempt to jump to the next: the less they gain, the farther.
const LEAST_STRIDE: usize = 32;
const MOST_STRIDE: usize = 64 * 1024;

pub struct Search {
    pattern: Rc<Pattern>,
    at: Progress,
    /// Those of a regex, from its first use on.
    dfa: Option<(Rc<Automaton>, Cache)>,
}

#[derive(Default)]
struct Progress {
    /// No match starts before this.
    from: usize,
    /// No match ends before this. It is never before `from`.
    scanned: usize,
    /// The DFA's state there, unless it is to start afresh.
    state: Option<LazyStateID>,
    /// Where the next attempt to move `from` is due.
    next_jump: usize,
    stride: usize,
    found: Option<Range<usize>>,
    /// An earlier search has shown that the text has no match while it is this long.
    no_match_in: Option<usize>,
}

impl Search {
    pub fn new(pattern: Rc<Pattern>) -> Self {
        Self { pattern, at: Progress::default(), dfa: None }
    }

    /// The first match in `text`, if its first `upto` bytes show that there is one.
    pub fn advance(&mut self, text: &[u8], upto: usize) -> Option<Range<usize>> {
        let at = &mut self.at;
        if at.found.as_ref().map_or(at.scanned, |found| found.end) > text.len() {
            at.restart(at.from.min(text.len()));
        }
        if at.found.is_some() || upto < at.scanned || at.no_match_in == Some(text.len()) {
            return at.found.clone();
        }
        match &self.pattern.kind {
            Kind::Text(finder) => {
                let length = finder.needle().len();
                at.found = finder
                    .find(&text[at.from..upto])
                    .map(|start| at.from + start..at.from + start + length);
                at.scanned = upto;
            }
            Kind::Regex(regex) => {
                let (automaton, cache) = self.dfa.get_or_insert_with(|| {
                    let automaton = regex.automaton();
                    let spare = automaton.spare_caches.borrow_mut().pop();
                    let cache = spare.unwrap_or_else(|| automaton.dfa.create_cache());
                    (automaton, cache)
                });
                at.scan(&self.pattern, automaton, cache, text, upto);
            }
        }
        if let Some(found) = &at.found {
            at.from = found.start;
        } else if at.scanned - at.from <= SHORT || matches!(self.pattern.kind, Kind::Text(_)) {
            at.from = self.pattern.bounds.back_up(text, at.from, at.scanned);
        }
        at.found.clone()
    }
}

impl Pattern {
    /// The first match in a text that is all there.
    pub fn find(self: &Rc<Self>, text: &[u8]) -> Option<Range<usize>> {
        Search::new(self.clone()).advance(text, text.len())
    }
}

impl Progress {
    fn restart(&mut self, from: usize) {
        *self = Self { from, scanned: from, ..Self::default() };
    }

    fn scan(
        &mut self,
        pattern: &Pattern,
        automaton: &Automaton,
        cache: &mut Cache,
        text: &[u8],
        upto: usize,
    ) {
        loop {
            if self.scanned >= self.next_jump {
                self.jump(pattern, automaton, &text[..upto]);
            }
            let end = self.next_jump.min(upto);
            if let Err(shown) = self.step(pattern, automaton, cache, text, end) {
                let reach = MOST_STRIDE.min(shown - self.from);
                self.from = pattern.bounds.back_up_within(text, reach, shown).unwrap_or(self.from);
                self.found = automaton.locate(cache, text, self.from);
                // The DFA may have seen a match whose start has been dropped, so it starts over.
                if self.found.is_none() {
                    self.scanned = self.from;
                    self.next_jump = end;
                    _ = self.step(pattern, automaton, cache, text, end);
                }
            }
            if self.found.is_some() || end == upto {
                return;
            }
        }
    }

    fn jump(&mut self, pattern: &Pattern, automaton: &Automaton, text: &[u8]) {
        self.from = pattern.bounds.back_up(text, self.from, self.scanned);
        let mut candidate = self.scanned;
        let prefilters = automaton.prefilters(self.stride);
        for prefilter in prefilters {
            let (literal, start) = prefilter.next(text, self.from);
            candidate = candidate.max(literal);
            self.from = start;
        }
        let stride = match self.from.saturating_sub(self.scanned) {
            _ if prefilters.is_empty() => SHORT.max(2 * self.stride),
            ..SHORT => 2 * self.stride,
            _ => self.stride / 2,
        };
        if self.from > self.scanned {
            self.restart(self.from);
        }
        self.stride = stride.clamp(LEAST_STRIDE, MOST_STRIDE);
        self.next_jump = candidate + self.stride + (self.scanned - self.from);
    }

    /// Runs the DFA to `end`. The error is the offset at which a match has shown.
    fn step(
        &mut self,
        pattern: &Pattern,
        automaton: &Automaton,
        cache: &mut Cache,
        text: &[u8],
        end: usize,
    ) -> Result<(), usize> {
        let mut runner = Runner { dfa: &automaton.dfa, cache, bounds: &pattern.bounds, text };
        let stretch = std::mem::replace(&mut self.scanned, end)..end;
        self.state = Some(runner.run(self.state.take(), self.from, stretch)?);
        Ok(())
    }
}

impl Matcher for Search {
    fn find(&mut self, text: &[u8]) -> Option<Range<usize>> {
        self.advance(text, text.len())
    }

    fn passed(&self) -> usize {
        self.at.from
    }

    fn narrow(&mut self, text: &[u8]) {
        let mut may_start = |&start: &usize| match (&self.pattern.kind, &mut self.dfa) {
            (Kind::Text(finder), _) => finder.needle().starts_with(&text[start..]),
            (Kind::Regex(_), Some((automaton, cache))) => automaton.may_start(cache, text, start),
            (Kind::Regex(_), None) => true,
        };
        if text.len() - self.at.from <= 4 * SHORT {
            self.at.restart((self.at.from..text.len()).find(&mut may_start).unwrap_or(text.len()));
        }
    }

    fn droppable(&self, text: &[u8]) -> usize {
        match self.pattern.bounds.spans_lines() {
            true => self.at.from.saturating_sub(1).max(text.len().div_ceil(16)),
            false => memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1),
        }
    }

    fn shift(&mut self, count: usize) {
        let at = &mut self.at;
        if at.found.is_some() && at.from < count {
            at.restart(count);
        }
        // Where a possible start is dropped, the first byte left only tells `^` what came before.
        at.from = if at.from < count && self.pattern.bounds.spans_lines() {
            1
        } else {
            at.from.saturating_sub(count)
        };
        at.scanned = at.scanned.saturating_sub(count).max(at.from);
        at.next_jump = at.next_jump.saturating_sub(count);
        at.no_match_in = at.no_match_in.filter(|_| count == 0);
        at.found = at.found.take().map(|found| found.start - count..found.end - count);
    }
}

impl Drop for Search {
    fn drop(&mut self) {
        if let Some((automaton, cache)) = self.dfa.take() {
            automaton.spare_caches.borrow_mut().push(cache);
        }
    }
}

/// The earliest match of several patterns; on a tie, that of the first.
pub struct Earliest {
    searches: Vec<Search>,
    /// Which pattern has matched.
    pub winner: usize,
}

impl Earliest {
    pub fn new(patterns: &[Rc<Pattern>]) -> Self {
        Self { searches: patterns.iter().cloned().map(Search::new).collect(), winner: 0 }
    }

    /// The patterns that have no match in the `length` bytes searched, nor in any end of them.
    /// Telling the next search spares it the whole backlog, for a pattern that can match far.
    pub fn unmatched(&self, length: usize) -> Vec<Rc<Pattern>> {
        let is_unmatched = |at: &Progress| {
            at.found.is_none() && (at.scanned == length || at.no_match_in == Some(length))
        };
        let searches = self
            .searches
            .iter()
            .filter(|search| is_unmatched(&search.at) && !search.pattern.looks_back);
        searches.map(|search| search.pattern.clone()).collect()
    }

    pub fn skip_unmatched(&mut self, unmatched: &[Rc<Pattern>], length: usize) {
        for search in &mut self.searches {
            search.at.no_match_in = unmatched
                .iter()
                .any(|pattern| Rc::ptr_eq(pattern, &search.pattern))
                .then_some(length);
        }
    }
}

impl Matcher for Earliest {
    /// The searches advance together, so that an early match does not pay for a long backlog.
    fn find(&mut self, text: &[u8]) -> Option<Range<usize>> {
        let mut stride = SHORT;
        let mut upto = self.searches.iter().map(|search| search.at.scanned).min().unwrap_or(0);
        loop {
            upto = text.len().min(upto + stride);
            stride *= 2;
            let searches = self.searches.iter_mut().enumerate();
            let matches =
                searches.filter_map(|(index, search)| Some((search.advance(text, upto)?, index)));
            let best = matches.min_by_key(|(found, _)| found.start);
            let is_out = |Search { at, .. }: &Search, start| {
                at.found.is_some() || at.from > start || at.no_match_in == Some(text.len())
            };
            let is_sure = |found: &Range<usize>| {
                self.searches.iter().all(|search| is_out(search, found.start))
            };
            if upto == text.len() || best.as_ref().is_some_and(|(found, _)| is_sure(found)) {
                let (found, winner) = best?;
                self.winner = winner;
                return Some(found);
            }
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
    }
}
