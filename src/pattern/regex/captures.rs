//! The groups of a match.

use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use regex_automata::nfa::thompson::NFA;

use super::vm::Vm;
use super::{Pattern, dialect, nfa};
use crate::pattern::{Budget, Paused};

pub struct Captures {
    pattern: Rc<Pattern>,
    /// The text of each group that took part, by its number. Group 0 is the match itself.
    groups: Vec<Option<Vec<u8>>>,
}

impl Captures {
    /// What a wait for `pattern` leaves if it ends without a match.
    pub fn none(pattern: &Rc<Pattern>) -> Self {
        Self::of_spans(pattern, b"", [])
    }

    /// Returns the groups if the regex matches the empty text at the start of `text`. Searches ignore
    /// empty matches, so `[select TEXT]` tries this when its search has found nothing.
    pub fn of_empty_match(pattern: &Rc<Pattern>, text: &[u8]) -> Option<Self> {
        let (tree, _) = dialect::parse(&pattern.source, false).ok()?;
        if tree.properties().minimum_len() != Some(0) {
            return None;
        }
        let mut vm = Self::vm_at(&nfa::with_empty(&tree).ok()?, 0);
        // The VM takes at most four steps, so it never has to pause.
        let unlimited = &mut Budget::lasting(Duration::MAX);
        Self::resume(pattern, &mut vm, text, 0, unlimited).ok()?
    }

    /// The name and the text of each named group. A group that took no part is empty.
    pub fn named(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.pattern.names.iter().map(|(number, name)| {
            let text = self.groups.get(*number).and_then(Option::as_deref);
            (&name[..], text.unwrap_or_default())
        })
    }

    pub fn into_groups(self) -> Vec<Option<Vec<u8>>> {
        self.groups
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
        vm.run(text, end + dialect::LOOK_AHEAD, budget)?;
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
