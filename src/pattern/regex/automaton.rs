//! The compiled form of a regex: a lazy DFA that notices a match, a VM that finds its groups, and
//! the library's own search, which is quicker than either but cannot go on where it left off.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::NFA;
use regex_automata::nfa::thompson::pikevm::{self, PikeVM};
use regex_automata::{Anchored, Input, meta};
use regex_syntax::hir::{Hir, HirKind};

use super::bounds::Bounds;
use super::dialect::LAST_LINE_END;
use super::nfa::Built;

/// The library's search takes as long to build as the DFA takes for about this many bytes.
const WORTH_SKIPPING: usize = 32 * 1024;
const NEVER_FAILS: &str = "the DFA has no byte to quit at, and no limit on clearing its cache";

pub struct Automaton {
    dfa: DFA,
    /// The DFA's states so far. A search takes them for itself, since its position is among them.
    pub spare_cache: RefCell<Option<Cache>>,
    /// How many bytes the DFA has gone through.
    scanned: Cell<usize>,
    /// The regex, or a choice of its parts: every match starts with one of this.
    tree: Hir,
    skipper: OnceCell<Option<(meta::Regex, Bounds)>>,
    vm: PikeVM,
    vm_cache: RefCell<Option<pikevm::Cache>>,
}

impl Automaton {
    pub fn new(nfa: NFA, tree: Hir) -> Built<Self> {
        let config = DFA::config().skip_cache_capacity_check(true);
        Ok(Self {
            dfa: DFA::builder().configure(config).build_from_nfa(nfa.clone())?,
            spare_cache: RefCell::default(),
            scanned: Cell::new(0),
            tree,
            skipper: OnceCell::new(),
            vm: PikeVM::new_from_nfa(nfa)?,
            vm_cache: RefCell::default(),
        })
    }

    pub fn take_cache(&self) -> Cache {
        self.spare_cache.take().unwrap_or_else(|| self.dfa.create_cache())
    }

    /// About how much it takes now. The tree is a few times the size of the NFA.
    pub fn memory_usage(&self) -> usize {
        let skipper = self.skipper.get().and_then(Option::as_ref);
        size_of::<Self>()
            + 4 * self.vm.get_nfa().memory_usage()
            + skipper.map_or(0, |(regex, _)| regex.memory_usage())
            + self.spare_cache.borrow().as_ref().map_or(0, Cache::memory_usage)
            + self.vm_cache.borrow().as_ref().map_or(0, pikevm::Cache::memory_usage)
    }

    /// An offset in `range` before which no match starts there, whatever text may follow.
    pub fn skip(&self, text: &[u8], range: Range<usize>) -> usize {
        if self.scanned.get() >= WORTH_SKIPPING
            && let Some((regex, bounds)) = self.skipper.get_or_init(|| skipper(head(&self.tree)))
        {
            let found = regex.find(Input::new(text).range(range.clone()));
            return bounds.back_up(text, range.start, found.map_or(range.end, |hit| hit.start()));
        }
        range.start
    }

    /// Runs the DFA through `input`, from `state` or else afresh. Returns its last state, and the
    /// offset at which it has ended or died. The error is the offset at which a match has shown.
    pub fn run(
        &self,
        cache: &mut Cache,
        state: Option<LazyStateID>,
        input: &Input,
    ) -> Result<(LazyStateID, usize), usize> {
        let (dfa, text) = (&self.dfa, input.haystack());
        let mut state =
            state.unwrap_or_else(|| dfa.start_state_forward(cache, input).expect(NEVER_FAILS));
        let stop = text[input.get_range()].iter().position(|&byte| {
            state = dfa.next_state(cache, state, byte).expect(NEVER_FAILS);
            state.is_match() || state.is_dead()
        });
        let end = stop.map_or(input.end(), |length| input.start() + length);
        self.scanned.update(|scanned| scanned.saturating_add(end - input.start()));
        // The DFA shows a match one byte late, so the end of the text is tried as that byte.
        let has_match = state.is_match()
            || end == text.len() && dfa.next_eoi_state(cache, state).expect(NEVER_FAILS).is_match();
        if has_match { Err(end) } else { Ok((state, end)) }
    }

    /// The first match from `from` on. The DFA tries one start after another, which is quick while
    /// the wrong ones fail early. If they do not, the VM takes over: it is slow, but always linear.
    pub fn locate(&self, cache: &mut Cache, text: &[u8], from: usize) -> Option<Range<usize>> {
        let mut budget = 4 * (text.len() - from);
        for start in from..text.len() {
            let input = anchored(text, start..text.len());
            match self.run(cache, None, &input) {
                Ok((_, end)) if end - start <= budget => budget = budget + 4 - (end - start),
                Err(_) if !looks_ahead(&self.tree) => {
                    let end = self.dfa.try_search_fwd(cache, &input).expect(NEVER_FAILS)?;
                    return Some(start..end.offset());
                }
                _ => {
                    let input = input.anchored(Anchored::No);
                    return Some(self.with_vm(|cache| self.vm.find(cache, input))?.range());
                }
            }
        }
        None
    }

    /// Whether more text could make a match of what `text` has from `start` on.
    pub fn may_start(&self, cache: &mut Cache, text: &[u8], start: usize) -> bool {
        let result = self.run(cache, None, &anchored(text, start..text.len()));
        !result.is_ok_and(|(state, _)| state.is_dead())
    }

    pub fn groups(&self, text: &[u8], found: Range<usize>) -> Vec<Option<Range<usize>>> {
        if self.vm.get_nfa().group_info().slot_len() == 2 {
            return vec![Some(found)];
        }
        let end = if looks_ahead(&self.tree) { text.len() } else { found.end };
        let mut groups = self.vm.create_captures();
        self.with_vm(|cache| self.vm.search(cache, &anchored(text, found.start..end), &mut groups));
        groups.iter().map(|span| span.map(|span| span.range())).collect()
    }

    fn with_vm<T>(&self, run: impl FnOnce(&mut pikevm::Cache) -> T) -> T {
        run(self.vm_cache.borrow_mut().get_or_insert_with(|| self.vm.create_cache()))
    }
}

pub fn anchored(text: &[u8], range: Range<usize>) -> Input<'_> {
    Input::new(text).range(range).anchored(Anchored::Yes)
}

/// A regex that matches at the start of each match of `tree`. It ends before a `$` that the library
/// lacks, and before a part as in `begin(?s).*end`, with which no output could be passed.
fn head(tree: &Hir) -> Hir {
    let fits = |part: &Hir| {
        let bounds = Bounds::of(part);
        !(looks_ahead(part) || bounds.breaks == usize::MAX && bounds.have_most_bytes())
    };
    match tree.kind() {
        HirKind::Capture(group) => head(&group.sub),
        HirKind::Alternation(branches) => Hir::alternation(branches.iter().map(head).collect()),
        HirKind::Concat(parts) => {
            let count = parts.iter().take_while(|part| fits(part)).count();
            Hir::concat(parts[..count].iter().cloned().chain(parts.get(count).map(head)).collect())
        }
        _ if fits(tree) => tree.clone(),
        _ => Hir::empty(),
    }
}

/// The library's search for `head`, and the bounds on a match up to the end of what that finds.
fn skipper(head: Hir) -> Option<(meta::Regex, Bounds)> {
    let bounds = Bounds::of(&head);
    let sought = match head.kind() {
        // A `.*` in front would keep the library from looking for the literals.
        HirKind::Concat(parts) if Bounds::of(&parts[0]).have_most_bytes() => {
            Hir::concat(parts[1..].to_vec())
        }
        _ => head,
    };
    let config = meta::Config::new().utf8_empty(false);
    Some((meta::Builder::new().configure(config).build_from_hir(&sought).ok()?, bounds))
}

/// Whether the DFA may go through a final line end that is no part of the match. The VM tells.
fn looks_ahead(tree: &Hir) -> bool {
    tree.properties().look_set().contains(LAST_LINE_END)
}
