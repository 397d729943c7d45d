//! The search of `[select]`: the earliest match of several patterns.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::Pattern;
use super::search::Search;
use super::trails::{Probe, Trails};
use crate::pattern::{Budget, Matcher, Paused};

/// The searches first go through this much text, which is about a line.
const FIRST_STRIDE: usize = 64;
/// A probe takes about as long for one byte as the DFA takes for this many.
const PROBE_COST: usize = 16;
/// The trails of a pattern are used once the DFA has gone through the text this many times. So a
/// `[select]` that is not in a loop does not pay for the slower probes.
const PASSES_BEFORE_PROBING: usize = 2;

/// The match that starts first wins. On a tie, the match of the first pattern wins.
pub struct Earliest {
    searches: Vec<Search>,
    /// The index of the search whose match has won.
    winner: Option<usize>,
    trails: Trails,
    /// The probes so far, by the index of their search and the end of their starts. They are kept
    /// so that a pause loses none of their work.
    probes: BTreeMap<(usize, usize), Probe>,
}

impl Earliest {
    pub fn new(patterns: &[Rc<Pattern>]) -> Self {
        let searches = patterns.iter().cloned().map(Search::new).collect();
        Self { searches, winner: None, trails: Trails::default(), probes: BTreeMap::new() }
    }

    /// Lets the search use the `trails` that earlier searches have left in the same output, of which
    /// `consumed` bytes came before the text.
    pub fn with_trails(mut self, trails: Trails, consumed: u64) -> Self {
        self.trails = trails.starting_at(consumed);
        self
    }

    /// Hands the trails on, for the next search through the same output.
    pub fn take_trails(&mut self) -> Trails {
        std::mem::take(&mut self.trails)
    }

    /// The index of the pattern whose match has won, and its search.
    pub fn winner(&mut self) -> Option<(usize, &mut Search)> {
        self.winner.map(|index| (index, &mut self.searches[index]))
    }

    /// Goes on without the winner, from the `end` of its match. The text before `end` still counts
    /// for `^` and `\b`.
    pub fn remove_winner(&mut self, end: usize) {
        if let Some(winner) = self.winner.take() {
            self.searches.remove(winner);
        }
        self.probes.clear();
        for search in self.searches.iter_mut().filter(|search| search.passed() < end) {
            search.restart(end);
        }
    }

    /// Advances each search to `upto`. Returns the start of the earliest match so far, and the index
    /// of its search.
    fn leader(
        &mut self,
        text: &[u8],
        upto: usize,
        budget: &mut Budget,
    ) -> Result<Option<(usize, usize)>, Paused> {
        let mut leader = None;
        for (index, search) in self.searches.iter_mut().enumerate() {
            if let Some(found) = search.advance(text, upto, budget)?
                && leader.is_none_or(|(start, _)| found.start < start)
            {
                leader = Some((found.start, index));
            }
        }
        Ok(leader)
    }

    /// Whether it is known that no open search can beat the match of `leader` at `start`. A search
    /// such as `^[^#]*#` stays open to the end of a backlog, so only the starts that matter are
    /// probed.
    fn is_decided(
        &mut self,
        text: &[u8],
        (start, leader): (usize, usize),
        budget: &mut Budget,
    ) -> Result<bool, Paused> {
        for (index, search) in self.searches.iter().enumerate() {
            let wins_tie = index < leader;
            let starts = search.passed()..start + usize::from(wins_tie);
            if search.has_matched() || starts.is_empty() {
                continue;
            }
            let Some(automaton) = search.automaton() else { return Ok(false) };
            if starts.len() >= (text.len() - search.scanned()) / PROBE_COST
                || !automaton.has_scanned(PASSES_BEFORE_PROBING * text.len())
            {
                return Ok(false);
            }
            let probe = self.probes.entry((index, starts.end));
            let probe = probe.or_insert_with(|| Probe::new(automaton, starts));
            if probe.finds_match(&mut self.trails, text, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Matcher for Earliest {
    /// The searches advance together, so that an early match does not pay for a long backlog.
    fn find(&mut self, text: &[u8], budget: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        let mut stride = FIRST_STRIDE;
        let mut upto = self.searches.iter().map(Search::scanned).min().unwrap_or(0);
        loop {
            if let Some(winner) = self.winner {
                return self.searches[winner].find(text, budget);
            }
            upto = text.len().min(upto + stride);
            stride *= 2;
            match self.leader(text, upto, budget)? {
                Some(leader) if upto == text.len() || self.is_decided(text, leader, budget)? => {
                    let (_, index) = leader;
                    self.winner = Some(index);
                }
                None if upto == text.len() => return Ok(None),
                _ => {}
            }
        }
    }

    fn passed(&self) -> usize {
        self.searches.iter().map(Matcher::passed).min().unwrap_or(0)
    }

    fn narrow(&mut self, text: &[u8], budget: &mut Budget) {
        self.searches.iter_mut().for_each(|search| search.narrow(text, budget));
    }

    fn droppable(&self, text: &[u8]) -> usize {
        self.searches.iter().map(|search| search.droppable(text)).min().unwrap_or(0)
    }

    fn shift(&mut self, count: usize) {
        self.searches.iter_mut().for_each(|search| search.shift(count));
        self.trails.shift(count);
    }
}
