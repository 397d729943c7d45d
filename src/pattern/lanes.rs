//! Runs the DFA through a stretch of text.
//!
//! Each step of a DFA waits for the one before it, which leaves most of a processor idle. So a
//! long stretch is cut into lanes, which take their steps side by side.

use std::array::from_fn;
use std::ops::Range;

use regex_automata::Input;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};

use super::bounds::Bounds;

const LANES: usize = 4;
/// A shorter lane is not worth the search for its start.
const SHORTEST_LANE: usize = 128;
const MOST_OVERLAP: usize = 1024;

pub struct Runner<'a> {
    pub dfa: &'a DFA,
    pub cache: &'a mut Cache,
    pub bounds: &'a Bounds,
    pub text: &'a [u8],
}

impl Runner<'_> {
    /// Goes through `stretch`, from `state` or else afresh, and returns the state at its end.
    /// The error is the offset at which a match has shown. None starts before `floor`.
    pub fn run(
        &mut self,
        mut state: Option<LazyStateID>,
        floor: usize,
        stretch: Range<usize>,
    ) -> Result<LazyStateID, usize> {
        let Range { start: mut at, end } = stretch;
        let length = (end - at) / LANES;
        if let Some(starts) = self.lane_starts(at, length) {
            // The lanes may clear the cache, and with it `state`.
            state = self.side_by_side(state, starts, length);
            at = match state {
                Some(_) => starts[LANES - 1] + length,
                None => self.bounds.back_up(self.text, floor, at),
            };
        }
        let mut states = [state.or_else(|| self.start(at)).ok_or(at)?];
        loop {
            at += self.known_steps(&mut states, [at], end - at);
            // A dead state, as after a failed `\A`, is for good.
            if at == end || states[0].is_dead() {
                break;
            }
            states = [self.step(states[0], at).ok_or(at)?];
            at += 1;
        }
        // The DFA shows a match one byte late, so the end of the text is tried as that byte.
        let [state] = states;
        let matches_at_end = end == self.text.len()
            && self.dfa.next_eoi_state(self.cache, state).ok().is_none_or(|last| last.is_match());
        if matches_at_end { Err(end) } else { Ok(state) }
    }

    /// Each lane starts so far before the end of the last that any match lies within one of them.
    fn lane_starts(&self, first: usize, length: usize) -> Option<[usize; LANES]> {
        (length >= SHORTEST_LANE).then_some(())?;
        let mut starts = [first; LANES];
        for lane in 1..LANES {
            let end = starts[lane - 1] + length;
            starts[lane] =
                self.bounds.back_up_within(self.text, MOST_OVERLAP.min(length / 2), end)?;
        }
        Some(starts)
    }

    /// The state at the end of the last lane, unless one matches or dies, or the cache overflows.
    fn side_by_side(
        &mut self,
        first: Option<LazyStateID>,
        starts: [usize; LANES],
        length: usize,
    ) -> Option<LazyStateID> {
        let clears = self.cache.clear_count();
        let mut states = [first.or_else(|| self.start(starts[0]))?; LANES];
        for lane in 1..LANES {
            states[lane] =
                self.start(starts[lane]).filter(|_| self.cache.clear_count() == clears)?;
        }
        let mut done = 0;
        loop {
            done += self.known_steps(&mut states, starts.map(|start| start + done), length - done);
            if done == length {
                return Some(states[LANES - 1]);
            }
            for (state, start) in states.iter_mut().zip(starts) {
                let next = self.step(*state, start + done);
                *state =
                    next.filter(|next| !next.is_dead() && self.cache.clear_count() == clears)?;
            }
            done += 1;
        }
    }

    /// Takes up to `most` steps, for as long as each leads to a plain state that is in the cache.
    /// Returns how many.
    #[inline(never)]
    fn known_steps<const N: usize>(
        &self,
        states: &mut [LazyStateID; N],
        starts: [usize; N],
        most: usize,
    ) -> usize {
        let (dfa, cache) = (self.dfa, &*self.cache);
        let texts: [_; N] = from_fn(|lane| &self.text[starts[lane]..][..most]);
        let is_plain = |states: &[LazyStateID; N]| !states.iter().any(LazyStateID::is_tagged);
        let (mut now, mut count) = (*states, 0);
        while count < most && is_plain(&now) {
            let next =
                from_fn(|lane| dfa.next_state_untagged(cache, now[lane], texts[lane][count]));
            if !is_plain(&next) {
                break;
            }
            (now, count) = (next, count + 1);
        }
        *states = now;
        count
    }

    fn start(&mut self, at: usize) -> Option<LazyStateID> {
        self.dfa.start_state_forward(self.cache, &Input::new(self.text).range(at..)).ok()
    }

    /// The state after the byte at `at`, unless that shows a match.
    fn step(&mut self, state: LazyStateID, at: usize) -> Option<LazyStateID> {
        self.dfa.next_state(self.cache, state, self.text[at]).ok().filter(|state| !state.is_match())
    }
}
