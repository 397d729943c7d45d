//! A Pike VM: it runs an NFA by following all of its paths at once, one byte at a time.
//!
//! The VM is much slower than the DFA, but it tells where a match and its groups start. The library
//! has such a VM too, which can neither pause nor show its threads.

use std::mem::{replace, swap};
use std::ops::Range;

use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::StateID;

use super::nfa::step_cost;
use crate::pattern::{Budget, Paused};

/// The value of a slot whose group has taken no part.
const UNSET: usize = usize::MAX;

pub struct Vm {
    nfa: NFA,
    /// The offset of the next step.
    at: usize,
    /// A new thread starts at each offset before this one, until there is a match.
    starts_end: usize,
    /// How many slots a thread has. Each group has two: its start and its end.
    width: usize,
    /// The threads that have taken the byte before `at`.
    threads: Threads,
    /// The threads that take the byte at `at`. There are none between two steps.
    survivors: Threads,
    /// For each state, the offset at which a thread last reached it. A second thread that reaches
    /// the state there ends, since it could only repeat what the first has done.
    reached_at: Vec<usize>,
    stack: Vec<Task>,
    /// The slots of the best match so far.
    matched: Option<Vec<usize>>,
}

/// Threads in the order of preference.
#[derive(Default)]
struct Threads {
    states: Vec<StateID>,
    /// The slots of one thread after another.
    slots: Vec<usize>,
}

/// What is left to do when one path through the states that take no byte has ended.
enum Task {
    Follow(StateID),
    Restore { slot: usize, offset: usize },
}

impl Vm {
    /// A search for the first match that starts in `starts`. It notes the first `groups` groups.
    pub fn new(nfa: &NFA, starts: Range<usize>, groups: usize) -> Self {
        Self {
            nfa: nfa.clone(),
            at: starts.start,
            starts_end: starts.end,
            width: 2 * groups,
            threads: Threads::default(),
            survivors: Threads::default(),
            reached_at: vec![UNSET; nfa.states().len()],
            stack: Vec::new(),
            matched: None,
        }
    }

    /// Takes the steps before the offset `end`, or fewer if the result is certain. The last step of
    /// a text is at `text.len()`. A match shows in the step at its end.
    pub fn run(&mut self, text: &[u8], end: usize, budget: &mut Budget) -> Result<(), Paused> {
        let cost = step_cost(&self.nfa) * (1 + self.width);
        let end = end.min(text.len() + 1);
        while self.at < end && !self.has_finished() {
            budget.check()?;
            self.step(text);
            budget.spend(cost);
        }
        Ok(())
    }

    /// Whether further steps would change nothing.
    pub fn has_finished(&self) -> bool {
        self.threads.states.is_empty() && !self.starts_thread()
    }

    pub fn has_matched(&self) -> bool {
        self.matched.is_some()
    }

    /// Where each group of the best match lies, if there is a match. Group 0 is the match itself.
    pub fn groups(&self) -> impl Iterator<Item = Option<Range<usize>>> {
        let (pairs, _) = self.matched.as_deref().unwrap_or_default().as_chunks();
        pairs.iter().map(|&[start, end]| (start != UNSET && end != UNSET).then_some(start..end))
    }

    /// The states of the threads. Once all threads have started, nothing else decides whether a
    /// match follows.
    pub fn states(&self) -> &[StateID] {
        &self.threads.states
    }

    /// Skips ahead to the offset `at`, where the threads are known to be in `states`. The VM must
    /// note no groups.
    pub fn jump(&mut self, at: usize, states: &[StateID]) {
        self.at = at;
        states.clone_into(&mut self.threads.states);
    }

    fn starts_thread(&self) -> bool {
        self.at < self.starts_end && self.matched.is_none()
    }

    fn step(&mut self, text: &[u8]) {
        if self.starts_thread() {
            self.threads.states.push(self.nfa.start_anchored());
            self.threads.slots.resize(self.threads.slots.len() + self.width, UNSET);
        }
        for thread in 0..self.threads.states.len() {
            // A match ends the threads that are less preferred.
            if self.follow(thread, text) {
                break;
            }
        }
        swap(&mut self.threads, &mut self.survivors);
        self.survivors.states.clear();
        self.survivors.slots.clear();
        self.at += 1;
    }

    /// Follows each path of a thread up to a state that takes a byte, and keeps the paths that take
    /// the next byte of `text`. Stops and returns true if a path ends in a match.
    fn follow(&mut self, thread: usize, text: &[u8]) -> bool {
        let Self { nfa, threads, survivors, reached_at, stack, .. } = self;
        let (at, states) = (self.at, nfa.states());
        let slots = &mut threads.slots[thread * self.width..][..self.width];
        let mut state = threads.states[thread];
        loop {
            let mut after_byte = None;
            if replace(&mut reached_at[state], at) != at {
                match &states[state] {
                    State::ByteRange { trans } => {
                        after_byte = trans.matches(text, at).then_some(trans.next);
                    }
                    State::Sparse(transitions) => after_byte = transitions.matches(text, at),
                    State::Dense(transitions) => after_byte = transitions.matches(text, at),
                    State::Look { look, next } if nfa.look_matcher().matches(*look, text, at) => {
                        state = *next;
                        continue;
                    }
                    State::Look { .. } | State::Fail => {}
                    State::Union { alternates } => {
                        stack.extend(alternates.iter().rev().copied().map(Task::Follow));
                    }
                    State::BinaryUnion { alt1, alt2 } => {
                        stack.push(Task::Follow(*alt2));
                        state = *alt1;
                        continue;
                    }
                    State::Capture { next, slot, .. } => {
                        let slot = slot.as_usize();
                        if let Some(offset) = slots.get_mut(slot) {
                            stack.push(Task::Restore { slot, offset: *offset });
                            *offset = at;
                        }
                        state = *next;
                        continue;
                    }
                    State::Match { .. } => {
                        slots[..].clone_into(self.matched.get_or_insert_default());
                        stack.clear();
                        return true;
                    }
                }
            }
            if let Some(next) = after_byte {
                survivors.states.push(next);
                survivors.slots.extend_from_slice(slots);
            }
            state = loop {
                match stack.pop() {
                    Some(Task::Follow(state)) => break state,
                    Some(Task::Restore { slot, offset }) => slots[slot] = offset,
                    None => return false,
                }
            };
        }
    }
}
