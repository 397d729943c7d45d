//! Remembers where a regex has gone through the output without finding a match.
//!
//! A `[select]` in a loop asks in each round whether a case matches near the start of the same
//! backlog. The answer depends on that start, as with `^`, so the answer itself cannot be kept. But
//! probes from different starts soon reach the same NFA states at the same offset, and from there on
//! they agree. So a probe that meets the trail of an earlier one jumps to the end of that trail.
//!
//! The states are those of the NFA, because the DFA numbers its states anew when its cache is full.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use regex_automata::util::primitives::StateID;

use super::automaton::Automaton;
use super::vm::Vm;
use crate::pattern::{Budget, Paused};

/// A probe leaves a waypoint at each multiple of its stride, so that later probes come across them.
const FIRST_STRIDE: u64 = 32;
/// The stride grows by this factor as soon as the probe is at a multiple of the longer stride. So the
/// waypoints are few, and are dense only near the start, where the next probe needs them.
const STRIDE_GROWTH: u64 = 32;

/// The trails through the output of one child.
#[derive(Default)]
pub struct Trails {
    /// How much output came before the text that is searched.
    consumed: u64,
    kept: Vec<(Rc<Automaton>, Leads)>,
}

/// Maps each waypoint to a later waypoint that a probe has reached from there with no match.
type Leads = BTreeMap<Waypoint, Waypoint>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Waypoint {
    /// The offset in all of the child's output.
    offset: u64,
    states: Rc<[StateID]>,
}

impl Trails {
    /// Adapts the trails to a text that starts after `consumed` bytes of the output.
    pub(super) fn starting_at(self, consumed: u64) -> Self {
        Self { consumed, ..self }
    }

    /// Notes that the first `count` bytes of the text have been dropped.
    pub(super) fn shift(&mut self, count: usize) {
        self.consumed += count as u64;
    }

    /// The leads of `automaton` that lie in the unread output.
    fn leads(&mut self, automaton: &Rc<Automaton>) -> &mut Leads {
        let known = self.kept.iter().position(|(kept, _)| Rc::ptr_eq(kept, automaton));
        let index = known.unwrap_or_else(|| {
            self.kept.retain(|(kept, _)| Rc::strong_count(kept) > 1);
            self.kept.push((automaton.clone(), Leads::new()));
            self.kept.len() - 1
        });
        let (_, leads) = &mut self.kept[index];
        while let Some(lead) = leads.first_entry().filter(|lead| lead.key().offset < self.consumed)
        {
            lead.remove();
        }
        leads
    }
}

/// Finds out whether a match starts in a short range, however far away the match would end.
pub struct Probe {
    automaton: Rc<Automaton>,
    vm: Vm,
    /// The next waypoint is at the first multiple of `stride` after this offset in the text.
    after: usize,
    stride: u64,
    waypoints: Vec<Waypoint>,
    /// Whether a match starts in the range, once that is known.
    answer: Option<bool>,
}

impl Probe {
    pub fn new(automaton: &Rc<Automaton>, starts: Range<usize>) -> Self {
        Self {
            automaton: automaton.clone(),
            after: starts.end,
            vm: Vm::new(automaton.nfa(), starts, 0),
            stride: FIRST_STRIDE,
            waypoints: Vec::new(),
            answer: None,
        }
    }

    pub fn finds_match(
        &mut self,
        trails: &mut Trails,
        text: &[u8],
        budget: &mut Budget,
    ) -> Result<bool, Paused> {
        if let Some(answer) = self.answer {
            return Ok(answer);
        }
        let consumed = trails.consumed;
        let leads = trails.leads(&self.automaton);
        while self.after < text.len() {
            let next = (consumed + self.after as u64 + 1).next_multiple_of(self.stride);
            let end = text.len().min((next - consumed) as usize);
            self.vm.run(text, end, budget)?;
            if self.vm.has_matched() || self.vm.has_finished() {
                break;
            }
            let here = Waypoint { offset: consumed + end as u64, states: self.vm.states().into() };
            let mut furthest = &here;
            while let Some(further) = leads.get(furthest) {
                self.waypoints.push(furthest.clone());
                furthest = further;
            }
            self.waypoints.push(furthest.clone());
            self.after = (furthest.offset - consumed) as usize;
            self.vm.jump(self.after, &furthest.states);
            if next.is_multiple_of(STRIDE_GROWTH * self.stride) {
                self.stride *= STRIDE_GROWTH;
            }
        }
        if !self.vm.has_matched() {
            // The step at the end of the text is in no trail, since more text changes its result.
            self.vm.run(text, usize::MAX, budget)?;
        }
        if let Some(last) = self.waypoints.pop() {
            leads.extend(self.waypoints.drain(..).map(|waypoint| (waypoint, last.clone())));
        }
        Ok(*self.answer.insert(self.vm.has_matched()))
    }
}
