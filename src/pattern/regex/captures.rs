//! The groups of a match.

use std::ops::Range;
use std::rc::Rc;

use regex_automata::nfa::thompson::NFA;

use super::vm::Vm;
use super::{Pattern, Search, dialect, nfa};
use crate::pattern::{Budget, Paused};

/// `(?-m)$` takes the VM through a line end after the match. This is the longest line end.
const LONGEST_LINE_END: usize = 2;

pub struct Captures {
    pub pattern: Rc<Pattern>,
    /// The text of each group that took part, by its number. Group 0 is the match itself.
    pub groups: Vec<Option<Vec<u8>>>,
}

impl Captures {
    /// The groups of an empty match at the start of a `text` in which the regex has no other match.
    /// No wait takes an empty match, but a test of a value does.
    pub fn of_empty_match(pattern: &Rc<Pattern>, text: &[u8]) -> Option<Self> {
        let (tree, _) = dialect::parse(&pattern.source).ok()?;
        if tree.properties().minimum_len() != Some(0) {
            return None;
        }
        let mut vm = Self::vm_at(&nfa::with_empty(&tree).ok()?, 0);
        // The VM takes at most three steps, so it need not return to the loop.
        let unlimited = &mut Budget::lasting(std::time::Duration::MAX);
        Self::resume(pattern, &mut vm, text, 0, unlimited).ok()?
    }

    /// The groups of the first match in a value, for which an empty match at its start counts too.
    pub fn of_value(pattern: &Rc<Pattern>, value: &[u8]) -> Option<Self> {
        let unlimited = &mut Budget::lasting(std::time::Duration::MAX);
        let captures = Search::new(pattern.clone()).captures(value, unlimited).ok()?;
        captures.or_else(|| Self::of_empty_match(pattern, value))
    }

    pub fn new(pattern: &Rc<Pattern>, text: &[u8], found: Range<usize>) -> Self {
        let unlimited = &mut Budget::lasting(std::time::Duration::MAX);
        let groups = pattern.has_groups.then(|| {
            let mut vm = Self::vm_at(pattern.automaton().nfa(), found.start);
            Self::resume(pattern, &mut vm, text, found.end, unlimited).ok()?
        });
        groups.flatten().unwrap_or_else(|| Self::of_spans(pattern, text, [Some(found)]))
    }

    /// A VM that finds the groups of the match at `start`.
    pub(super) fn vm_at(nfa: &NFA, start: usize) -> Vm {
        Vm::new(nfa, start..start + 1, nfa.group_info().all_group_len())
    }

    /// Runs a VM from `vm_at` through its match, which is known to end at `end`.
    pub(super) fn resume(
        pattern: &Rc<Pattern>,
        vm: &mut Vm,
        text: &[u8],
        end: usize,
        budget: &mut Budget,
    ) -> Result<Option<Self>, Paused> {
        vm.run(text, end + LONGEST_LINE_END + 1, budget)?;
        Ok(vm.has_matched().then(|| Self::of_spans(pattern, text, vm.groups())))
    }

    pub(super) fn of_spans(
        pattern: &Rc<Pattern>,
        text: &[u8],
        spans: impl IntoIterator<Item = Option<Range<usize>>>,
    ) -> Self {
        let groups = spans.into_iter().map(|span| Some(text[span?].to_vec())).collect();
        Self { pattern: pattern.clone(), groups }
    }
}
