//! The compiled form of a regex: a lazy DFA that notices a match, and a VM that finds its groups.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;

use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::pikevm::{self, PikeVM};
use regex_automata::{Anchored, Input};
use regex_syntax::hir::Hir;

use super::nfa::{Built, LARGEST, Nfa, Order};
use super::prefilter::Prefilter;

/// Prefilters take longer to make than all the rest, so they wait until this much is searched.
const WORTH_PREFILTERS: usize = 8 * 1024;

pub struct Automaton {
    pub dfa: DFA,
    /// What the prefilters are made from, if there are to be any.
    tree: Option<Hir>,
    prefilters: OnceCell<Vec<Prefilter>>,
    searched: Cell<usize>,
    /// The DFA's states so far. A search takes one for itself, since its position is among them.
    pub spare_caches: RefCell<Vec<Cache>>,
    looks_ahead: bool,
    vm: PikeVM,
    vm_cache: RefCell<Option<pikevm::Cache>>,
}

/// The DFA's try at a match from one start.
struct Attempt {
    end: Option<usize>,
    /// How many bytes it took before it could take no more.
    length: usize,
}

impl Automaton {
    pub fn single(tree: Hir) -> Result<Self, String> {
        Self::new(Nfa::single(&tree), Some(tree))
    }

    pub fn any_order(trees: &[Hir], order: Order) -> Result<Self, String> {
        Self::new(Nfa::any_order(trees, order), None)
    }

    fn new(nfa: Built<Nfa>, tree: Option<Hir>) -> Result<Self, String> {
        let build = |Nfa { states: nfa, looks_ahead }| -> Built<Self> {
            let config = DFA::config().skip_cache_capacity_check(true);
            let dfa = DFA::builder().configure(config).build_from_nfa(nfa.clone())?;
            let vm = PikeVM::new_from_nfa(nfa)?;
            Ok(Self {
                dfa,
                tree,
                prefilters: OnceCell::new(),
                searched: Cell::new(0),
                spare_caches: RefCell::default(),
                looks_ahead,
                vm,
                vm_cache: RefCell::default(),
            })
        };
        nfa.and_then(build)
            .map_err(|_| format!("it is too large: compiled, it may take {}M", LARGEST >> 20))
    }

    /// The prefilters so far, for a search that has gone `distance` since it last asked.
    pub fn prefilters(&self, distance: usize) -> &[Prefilter] {
        self.searched.set(self.searched.get().saturating_add(distance));
        match &self.tree {
            Some(tree) if self.searched.get() >= WORTH_PREFILTERS => {
                self.prefilters.get_or_init(|| Prefilter::all(tree))
            }
            _ => &[],
        }
    }

    /// About how much it takes now. The tree is a few times the size of the NFA.
    pub fn memory_usage(&self) -> usize {
        size_of::<Self>()
            + 4 * self.vm.get_nfa().memory_usage()
            + self.prefilters(0).iter().map(Prefilter::memory_usage).sum::<usize>()
            + self.spare_caches.borrow().iter().map(Cache::memory_usage).sum::<usize>()
            + self.vm_cache.borrow().as_ref().map_or(0, pikevm::Cache::memory_usage)
    }

    /// The first match from `from` on. The DFA tries one start after another, which is quick while
    /// the wrong ones fail early. If they do not, the VM takes over: it is slow, but always linear.
    pub fn locate(&self, cache: &mut Cache, text: &[u8], from: usize) -> Option<Range<usize>> {
        let mut budget = 4 * (text.len() - from);
        for start in from..text.len() {
            let attempt = self
                .attempt(cache, text, start)
                .filter(|attempt| attempt.end.is_some() || attempt.length <= budget);
            match attempt {
                Some(Attempt { end: Some(_), .. }) if self.looks_ahead => {
                    let input = Input::new(text).range(start..).anchored(Anchored::Yes);
                    return self.find_by_vm(input);
                }
                Some(Attempt { end: Some(end), .. }) => return Some(start..end),
                Some(attempt) => budget = budget + 4 - attempt.length,
                None => return self.find_by_vm(Input::new(text).range(start..)),
            }
        }
        None
    }

    /// Whether more text could make a match of what `text` has from `start` on.
    pub fn may_start(&self, cache: &mut Cache, text: &[u8], start: usize) -> bool {
        self.attempt(cache, text, start).is_none_or(|attempt| start + attempt.length == text.len())
    }

    fn attempt(&self, cache: &mut Cache, text: &[u8], start: usize) -> Option<Attempt> {
        let input = Input::new(text).range(start..).anchored(Anchored::Yes);
        let mut state = self.dfa.start_state_forward(cache, &input).ok()?;
        let mut end = None;
        for (length, &byte) in text[start..].iter().enumerate() {
            state = self.dfa.next_state(cache, state, byte).ok()?;
            if state.is_match() {
                end = Some(start + length);
            } else if state.is_dead() {
                return Some(Attempt { end, length });
            }
        }
        let at_end = self.dfa.next_eoi_state(cache, state).ok()?.is_match();
        Some(Attempt { end: at_end.then_some(text.len()).or(end), length: text.len() - start })
    }

    pub fn groups(&self, text: &[u8], found: Range<usize>) -> Vec<Option<Range<usize>>> {
        if self.vm.get_nfa().group_info().slot_len() == 2 {
            return vec![Some(found)];
        }
        let mut groups = self.vm.create_captures();
        let end = if self.looks_ahead { text.len() } else { found.end };
        let input = Input::new(text).range(found.start..end).anchored(Anchored::Yes);
        self.with_vm(|cache| self.vm.search(cache, &input, &mut groups));
        groups.iter().map(|span| span.map(|span| span.range())).collect()
    }

    fn find_by_vm(&self, input: Input) -> Option<Range<usize>> {
        self.with_vm(|cache| self.vm.find(cache, input)).map(|found| found.range())
    }

    fn with_vm<T>(&self, run: impl FnOnce(&mut pikevm::Cache) -> T) -> T {
        run(self.vm_cache.borrow_mut().get_or_insert_with(|| self.vm.create_cache()))
    }
}
