//! The compiled form of a regex: an NFA, and a lazy DFA that is made from it.
//!
//! The lazy DFA builds each of its states when the text first leads there, and keeps the states in a
//! cache. A byte is cheap if its transition is in the cache, and costs a step of the NFA otherwise.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::NFA;
use regex_automata::{Anchored, Input};
use regex_syntax::hir::Hir;

use super::dialect::LAST_LINE_END;
use super::nfa::{Built, step_cost};
use super::skipper::Skipper;
use crate::pattern::{Budget, Paused};

/// A skipper takes as long to build as the DFA takes for about this many bytes.
const WORTH_SKIPPING: usize = 32 * 1024;
/// The DFA checks its budget at least once in this many bytes.
const BYTES_PER_CHECK: usize = 64 * 1024;
const NEVER_FAILS: &str = "the DFA has no byte to quit at, and no limit on clearing its cache";

pub struct Automaton {
    dfa: DFA,
    /// The cache, while no search has it.
    spare_cache: RefCell<Option<Cache>>,
    /// How many bytes the DFA has gone through, in all searches.
    scanned: Cell<usize>,
    /// The regex. For `?+` it is the alternation of the regexes that may come first. Either way, every
    /// match starts with a match of this tree.
    tree: Hir,
    skipper: OnceCell<Option<Skipper>>,
}

/// What a walk of the DFA looks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// The earliest end of any match, wherever that match starts.
    AnyMatch,
    /// The end of the preferred match among those that start where the walk starts.
    MatchHere,
}

/// The DFA's way through a text. A walk is valid only while no other walk uses its cache, because
/// a full cache is cleared, and the states then get new numbers.
pub struct Walk {
    goal: Goal,
    /// The offset of the next byte.
    at: usize,
    /// The DFA's state at that offset, once the walk has begun.
    state: Option<LazyStateID>,
    match_end: Option<usize>,
}

impl Walk {
    pub fn new(goal: Goal, start: usize) -> Self {
        Self { goal, at: start, state: None, match_end: None }
    }

    pub fn offset(&self) -> usize {
        self.at
    }

    pub fn match_end(&self) -> Option<usize> {
        self.match_end
    }

    /// Whether no further text can change the result.
    pub fn has_finished(&self) -> bool {
        self.state.is_some_and(|state| state.is_dead())
            || self.goal == Goal::AnyMatch && self.match_end.is_some()
    }

    /// Goes on at `offset` in the same state, for a caller that has no use for the text before.
    pub fn move_to(&mut self, offset: usize) {
        self.at = offset;
    }
}

impl Automaton {
    pub fn new(nfa: NFA, tree: Hir) -> Built<Self> {
        let config = DFA::config().skip_cache_capacity_check(true);
        Ok(Self {
            dfa: DFA::builder().configure(config).build_from_nfa(nfa)?,
            spare_cache: RefCell::default(),
            scanned: Cell::new(0),
            tree,
            skipper: OnceCell::new(),
        })
    }

    pub fn nfa(&self) -> &NFA {
        self.dfa.get_nfa()
    }

    /// A cache for the sole use of one search, with the states that earlier searches have built.
    pub fn take_cache(&self) -> Cache {
        self.spare_cache.take().unwrap_or_else(|| self.dfa.create_cache())
    }

    pub fn give_back(&self, cache: Cache) {
        self.spare_cache.replace(Some(cache));
    }

    pub fn has_scanned(&self, bytes: usize) -> bool {
        self.scanned.get() >= bytes
    }

    /// Whether the DFA may go through a final line end that is no part of the match. Only the VM
    /// can then tell where the match ends.
    pub fn looks_ahead(&self) -> bool {
        self.tree.properties().look_set().contains(LAST_LINE_END)
    }

    /// About how many bytes the automaton takes. The tree is a few times the size of the NFA.
    pub fn memory_usage(&self) -> usize {
        size_of::<Self>()
            + 4 * self.nfa().memory_usage()
            + self.skipper.get().and_then(Option::as_ref).map_or(0, Skipper::memory_usage)
            + self.spare_cache.borrow().as_ref().map_or(0, Cache::memory_usage)
    }

    /// Returns an offset in `range`. No match starts in the range before that offset, whatever text
    /// may follow.
    pub fn skip(&self, text: &[u8], range: Range<usize>, budget: &mut Budget) -> usize {
        if self.has_scanned(WORTH_SKIPPING)
            && let Some(skipper) = self.skipper.get_or_init(|| Skipper::new(&self.tree))
        {
            return skipper.skip(text, range, budget);
        }
        range.start
    }

    /// Takes `walk` up to the offset `end`, or until it has finished.
    pub fn run(
        &self,
        cache: &mut Cache,
        walk: &mut Walk,
        text: &[u8],
        end: usize,
        budget: &mut Budget,
    ) -> Result<(), Paused> {
        let cost = step_cost(self.nfa());
        let mut state = walk.state.unwrap_or_else(|| self.start_state(cache, walk, text));
        walk.state = Some(state);
        while walk.at < end && !walk.has_finished() {
            let start = walk.at;
            let piece = &text[start..end.min(start + BYTES_PER_CHECK)];
            let cached = self.follow_cache(cache, &mut state, piece);
            walk.at += cached;
            if let Some(&byte) = piece.get(cached) {
                state = self.dfa.next_state(cache, state, byte).expect(NEVER_FAILS);
                // The DFA shows a match one byte after its end.
                if state.is_match() {
                    walk.match_end = Some(walk.at);
                }
                walk.at += 1;
            }
            walk.state = Some(state);
            self.scanned.update(|scanned| scanned.saturating_add(walk.at - start));
            budget.spend(cached + cost);
            if walk.at < end && !walk.has_finished() {
                budget.check()?;
            }
        }
        // At the end of the text, the end itself stands in for the byte after a match. That step
        // adds a state, and so may clear the cache, only if it finds a match, which ends the walk.
        if walk.at == text.len()
            && !walk.has_finished()
            && self.dfa.next_eoi_state(cache, state).expect(NEVER_FAILS).is_match()
        {
            walk.match_end = Some(walk.at);
        }
        Ok(())
    }

    fn start_state(&self, cache: &mut Cache, walk: &Walk, text: &[u8]) -> LazyStateID {
        let anchored = if walk.goal == Goal::MatchHere { Anchored::Yes } else { Anchored::No };
        let input = Input::new(text).range(walk.at..).anchored(anchored);
        self.dfa.start_state_forward(cache, &input).expect(NEVER_FAILS)
    }

    /// Takes the bytes of `text` up to the first that needs attention: one whose transition is not
    /// in the cache, or that leads to a match or a dead end. Returns how many it has taken.
    fn follow_cache(&self, cache: &Cache, state: &mut LazyStateID, text: &[u8]) -> usize {
        if state.is_tagged() {
            return 0;
        }
        for (index, &byte) in text.iter().enumerate() {
            let next = self.dfa.next_state_untagged(cache, *state, byte);
            if next.is_tagged() {
                return index;
            }
            *state = next;
        }
        text.len()
    }
}
