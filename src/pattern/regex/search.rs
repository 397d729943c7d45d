//! A search that goes on where it left off, so that its time is linear however output arrives.
//!
//! The DFA keeps its state from one piece of output to the next, and notices the end of a match. Now
//! and then the search moves up the earliest offset at which a match can start. If that offset
//! passes the DFA, the DFA jumps there. The gaps between these attempts grow with the text that an
//! attempt would look at again.

use std::ops::Range;
use std::rc::Rc;

use memchr::memrchr2;
use regex_automata::hybrid::dfa::Cache;

use super::automaton::{Automaton, Goal, Walk};
use super::locator::Locator;
use super::nfa::step_cost;
use super::vm::Vm;
use super::{Captures, Pattern};
use crate::pattern::{Budget, Matcher, Paused};

/// Text of about this length is cheap to look at again.
const SHORT: usize = 256;
/// A backlog is searched in pieces of this length, so that it is skipped as new output would be.
const PIECE: usize = 64 * 1024;

pub struct Search {
    pattern: Rc<Pattern>,
    /// The automaton and its cache, from their first use on. Plain text needs neither.
    dfa: Option<(Rc<Automaton>, Cache)>,
    /// No match starts before this offset.
    from: usize,
    /// No match ends before this walk's offset, which is never before `from`.
    walk: Walk,
    /// The offset at which the next attempt to move `from` is due.
    due: usize,
    stage: Stage,
}

/// `seen` is the length of the text in which the match showed. The match and its groups are found
/// in that much of the text, since output that arrives during a pause could undo a `$` or a `\b`.
enum Stage {
    Scanning,
    Locating { locator: Locator, seen: usize },
    Found { span: Range<usize>, seen: usize, groups: Option<Box<Vm>> },
}

impl Search {
    pub fn new(pattern: Rc<Pattern>) -> Self {
        let walk = Walk::new(Goal::AnyMatch, 0);
        Self { pattern, dfa: None, from: 0, walk, due: 0, stage: Stage::Scanning }
    }

    /// A search that has this one's match, for a `pattern` that differs only in its groups.
    pub fn with_groups_of(&self, pattern: Rc<Pattern>) -> Self {
        let mut search = Self::new(pattern);
        if let Stage::Found { span, seen, .. } = &self.stage {
            search.accept(span.clone(), *seen);
        }
        search
    }

    pub fn pattern(&self) -> &Rc<Pattern> {
        &self.pattern
    }

    /// The first match in `text`, if the first `upto` bytes show that there is one.
    pub fn advance(
        &mut self,
        text: &[u8],
        upto: usize,
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, Paused> {
        // The text of a guard shrinks when the guarded search finds its match.
        if self.length_used() > text.len() {
            self.restart(self.from.min(text.len()));
        }
        loop {
            match (&mut self.stage, &mut self.dfa) {
                (Stage::Found { span, .. }, _) => return Ok(Some(span.clone())),
                (Stage::Locating { locator, seen }, Some((automaton, cache))) => {
                    let seen = *seen;
                    match locator.resume(automaton, cache, &text[..seen], budget)? {
                        Some(span) => self.accept(span, seen),
                        // The start of the match has been dropped, so the DFA starts over.
                        None => self.restart(self.from),
                    }
                }
                _ if self.walk.offset() > upto => return Ok(None),
                _ => {
                    self.scan_piece(text, upto, budget)?;
                    if matches!(self.stage, Stage::Scanning) && self.walk.offset() == upto {
                        return Ok(None);
                    }
                }
            }
        }
    }

    /// The groups of the first match in `text`.
    pub fn captures(
        &mut self,
        text: &[u8],
        budget: &mut Budget,
    ) -> Result<Option<Captures>, Paused> {
        self.find(text, budget)?;
        let Stage::Found { span, seen, groups } = &mut self.stage else { return Ok(None) };
        if !self.pattern.has_groups {
            return Ok(Some(Captures::of_spans(&self.pattern, text, [Some(span.clone())])));
        }
        let vm = groups.get_or_insert_with(|| {
            let automaton = self.pattern.automaton();
            Captures::vm_at(automaton.nfa(), span.start).into()
        });
        Captures::resume(&self.pattern, vm, &text[..text.len().min(*seen)], span.end, budget)
    }

    /// How far the search has come without finding the end of a match.
    pub(super) fn scanned(&self) -> usize {
        self.walk.offset()
    }

    pub(super) fn has_matched(&self) -> bool {
        matches!(self.stage, Stage::Found { .. })
    }

    pub(super) fn automaton(&self) -> Option<&Rc<Automaton>> {
        self.dfa.as_ref().map(|(automaton, _)| automaton)
    }

    /// Forgets what has been found, and looks for a match that starts at `from` or later.
    pub(super) fn restart(&mut self, from: usize) {
        self.from = from;
        self.walk = Walk::new(Goal::AnyMatch, from);
        self.due = 0;
        self.stage = Stage::Scanning;
    }

    fn accept(&mut self, span: Range<usize>, seen: usize) {
        self.restart(span.start);
        self.stage = Stage::Found { span, seen, groups: None };
    }

    /// How much of the text the state of the search rests on.
    fn length_used(&self) -> usize {
        match &self.stage {
            Stage::Scanning => self.walk.offset(),
            Stage::Locating { seen, .. } => *seen,
            Stage::Found { span, .. } => span.end,
        }
    }

    /// Looks for the end of a match in the next piece of the first `upto` bytes.
    fn scan_piece(&mut self, text: &[u8], upto: usize, budget: &mut Budget) -> Result<(), Paused> {
        let scanned = self.walk.offset();
        if scanned < upto {
            budget.check()?;
        }
        if let Some(finder) = &self.pattern.finder {
            let length = finder.needle().len();
            let from = self.from.max(scanned.saturating_sub(length));
            budget.spend(upto - scanned);
            match finder.find(&text[from..upto]) {
                Some(start) => self.accept(from + start..from + start + length, text.len()),
                None => self.walk.move_to(upto),
            }
        } else if let Some(end) = self.run_dfa(text, upto.min(scanned + PIECE), budget)? {
            self.restart(self.pattern.bounds.back_up(text, self.from, end));
            let locator = Locator::new(self.from..text.len());
            self.stage = Stage::Locating { locator, seen: text.len() };
        }
        let scanned = self.walk.offset();
        if matches!(self.stage, Stage::Scanning) && scanned >= self.due {
            self.from = self.pattern.bounds.back_up(text, self.from, scanned);
            self.due = scanned + (scanned - self.from).saturating_sub(SHORT);
        }
        Ok(())
    }

    /// Takes the DFA up to the offset `end`. Returns the end of a match, if the DFA comes to one.
    fn run_dfa(
        &mut self,
        text: &[u8],
        end: usize,
        budget: &mut Budget,
    ) -> Result<Option<usize>, Paused> {
        let (automaton, cache) = self.dfa.get_or_insert_with(|| {
            let automaton = self.pattern.automaton();
            let cache = automaton.take_cache();
            // The automaton may have had to be built.
            budget.spend(step_cost(automaton.nfa()));
            (automaton, cache)
        });
        if end >= self.due && end > self.walk.offset() {
            self.from = automaton.skip(text, self.from..end, budget);
        }
        if self.from > self.walk.offset() {
            self.walk = Walk::new(Goal::AnyMatch, self.from);
            self.due = 0;
        }
        automaton.run(cache, &mut self.walk, text, end, budget)?;
        if self.walk.match_end().is_none() {
            // The DFA stops early if no match can follow, as when the regex starts with `\A`.
            self.walk.move_to(end);
        }
        Ok(self.walk.match_end())
    }

    /// Whether more text could make a match of what `text` has from `start` on. The answer is also
    /// yes if the budget runs out. This spoils the search's own walk.
    fn may_start(&mut self, text: &[u8], start: usize, budget: &mut Budget) -> bool {
        if let Some(finder) = &self.pattern.finder {
            return finder.needle().starts_with(&text[start..]);
        }
        let Some((automaton, cache)) = &mut self.dfa else { return true };
        let mut walk = Walk::new(Goal::MatchHere, start);
        let ran = automaton.run(cache, &mut walk, text, text.len(), budget);
        let has_failed = walk.has_finished() && walk.match_end().is_none();
        !(has_failed && ran.is_ok() && budget.check().is_ok())
    }
}

impl Matcher for Search {
    fn find(&mut self, text: &[u8], budget: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        self.advance(text, text.len(), budget)
    }

    fn passed(&self) -> usize {
        self.from
    }

    fn narrow(&mut self, text: &[u8], budget: &mut Budget) {
        // Trying every start takes quadratic time, so it is done only for a short text.
        if text.len() - self.from <= 4 * SHORT {
            let start = (self.from..text.len()).find(|&start| self.may_start(text, start, budget));
            self.restart(start.unwrap_or(text.len()));
        }
    }

    /// A pattern that stays within a line can do without every whole line. Any other pattern gives
    /// up at least a sixteenth of the text, although a match may start there.
    fn droppable(&self, text: &[u8]) -> usize {
        match self.pattern.bounds.allow_line_ends() {
            true => self.from.saturating_sub(1).max(text.len().div_ceil(16)),
            false => memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1),
        }
    }

    fn shift(&mut self, count: usize) {
        match &self.stage {
            Stage::Scanning => {}
            Stage::Found { span, seen, .. } if span.start >= count => {
                return self.accept(span.start - count..span.end - count, seen - count);
            }
            _ => self.restart(self.from.max(count)),
        }
        // Where a possible start is dropped, the first byte left only tells `^` what came before.
        let is_cut = self.from < count && self.pattern.bounds.allow_line_ends();
        self.from = if is_cut { 1 } else { self.from.saturating_sub(count) };
        self.walk.move_to(self.walk.offset().saturating_sub(count).max(self.from));
        self.due = self.due.saturating_sub(count);
    }
}

impl Drop for Search {
    fn drop(&mut self) {
        if let Some((automaton, cache)) = self.dfa.take() {
            automaton.give_back(cache);
        }
    }
}
