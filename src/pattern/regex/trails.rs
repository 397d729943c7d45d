//! Where the DFA has been without finding a match.
//!
//! A `[select]` in a loop asks in each round whether a case matches at the start of the same
//! backlog. The answer depends on that start, as with `^`, so it cannot be kept. But runs from
//! different starts soon come to the same state at the same offset, and from there on they agree.

use std::collections::BTreeMap;
use std::rc::Rc;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::Cache;

use super::automaton::{Automaton, anchored};

/// A run leaves its marks at a multiple of this, then of twice this, and so on. So it leaves few,
/// and later runs still come across them.
const FIRST_STRIDE: u64 = 16;

/// Those through the output of one child.
#[derive(Default)]
pub struct Trails {
    /// How much output came before the text that is searched.
    pub consumed: u64,
    kept: Vec<(Rc<Automaton>, Cache, BTreeMap<Waypoint, Waypoint>)>,
}

/// A point in a run of the DFA. Each that is kept leads to the furthest that its run has reached.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Waypoint {
    /// In all of the output.
    offset: u64,
    state: LazyStateID,
    /// How often the cache had been cleared, which gives the states new numbers.
    clears: usize,
}

impl Trails {
    /// Whether a match starts at `start`.
    pub(super) fn matches_at(
        &mut self,
        automaton: &Rc<Automaton>,
        text: &[u8],
        start: usize,
    ) -> bool {
        let known = self.kept.iter().position(|(kept, ..)| Rc::ptr_eq(kept, automaton));
        let index = known.unwrap_or_else(|| {
            self.kept.retain(|(kept, ..)| Rc::strong_count(kept) > 1);
            self.kept.push((automaton.clone(), automaton.take_cache(), BTreeMap::new()));
            self.kept.len() - 1
        });
        let (consumed, (_, cache, leads)) = (self.consumed, &mut self.kept[index]);
        while let Some(lead) = leads.first_entry().filter(|lead| lead.key().offset < consumed) {
            lead.remove();
        }
        let (mut offset, mut state, mut marks) = (consumed + start as u64, None, Vec::new());
        let mut stride = FIRST_STRIDE;
        let is_match = loop {
            let end = ((offset + 1).next_multiple_of(stride) - consumed).min(text.len() as u64);
            let input = anchored(text, (offset - consumed) as usize..end as usize);
            let Ok((next, stop)) = automaton.run(cache, state, &input) else { break true };
            let mark = Waypoint {
                offset: consumed + stop as u64,
                state: next,
                clears: cache.clear_count(),
            };
            marks.push(mark);
            if next.is_dead() || stop == text.len() {
                break false;
            }
            let furthest = leads.get(&mark).unwrap_or(&mark);
            (offset, state, stride) = (furthest.offset, Some(furthest.state), 2 * stride);
        };
        if let Some(last) = marks.pop() {
            leads.extend(marks.into_iter().map(|mark| (mark, last)));
        }
        is_match
    }
}
