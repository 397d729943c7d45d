//! Finds where a match starts and ends, once the DFA has shown that there is one.

use std::ops::Range;

use regex_automata::hybrid::dfa::Cache;

use super::automaton::{Automaton, Goal, Walk};
use super::vm::Vm;
use crate::pattern::{Budget, Paused};

/// The DFA may go through the text this many times for starts that prove wrong.
const MOST_PASSES: usize = 4;

/// The DFA tries one start after another, which is quick while the wrong starts fail early. If they
/// do not, the VM takes over. The VM is slow, but its time is always linear. With the VM alone, the
/// benchmark's match that spans all lines takes five times as long.
pub struct Locator {
    /// No match starts before this offset.
    start: usize,
    /// The DFA's walk from `start`.
    walk: Walk,
    /// How many more bytes the DFA may go through for wrong starts.
    allowance: usize,
    vm: Option<Box<Vm>>,
}

impl Locator {
    /// A search for the first match that starts in `starts`, which reach to the end of the text.
    pub fn new(starts: Range<usize>) -> Self {
        let walk = Walk::new(Goal::MatchHere, starts.start);
        Self { start: starts.start, walk, allowance: MOST_PASSES * starts.len(), vm: None }
    }

    /// Each call must get the same `text` and `cache`.
    pub fn resume(
        &mut self,
        automaton: &Automaton,
        cache: &mut Cache,
        text: &[u8],
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, Paused> {
        while self.start < text.len() {
            if let Some(vm) = &mut self.vm {
                vm.run(text, usize::MAX, budget)?;
                return Ok(vm.groups().next().flatten());
            }
            budget.check()?;
            automaton.run(cache, &mut self.walk, text, text.len(), budget)?;
            let walked = self.walk.offset() - self.start;
            match self.walk.match_end() {
                Some(end) if !automaton.looks_ahead() => return Ok(Some(self.start..end)),
                None if walked <= self.allowance => {
                    self.allowance = self.allowance + MOST_PASSES - walked;
                    self.start += 1;
                    self.walk = Walk::new(Goal::MatchHere, self.start);
                }
                _ => self.vm = Some(Vm::new(automaton.nfa(), self.start..text.len(), 1).into()),
            }
        }
        Ok(None)
    }
}
