//! The compiled form of a regex: a lazy DFA that notices a match, and a VM that finds its groups.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::error::Error;
use std::ops::Range;

use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::pikevm::{self, PikeVM};
use regex_automata::nfa::thompson::{Builder, Compiler, Config, NFA, State, Transition};
use regex_automata::util::primitives::StateID;
use regex_automata::{Anchored, Input};
use regex_syntax::hir::Hir;

use super::bounds::Prefilter;

/// The limit on the memory of an NFA, and again on that of the VM.
const LARGEST: usize = 16 << 20;

/// Building fails only by size.
type Built<T> = Result<T, Box<dyn Error>>;

/// How the matches of `?+` and `?++` lines may follow one another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Order {
    /// Anything may come between them.
    Apart,
    Adjacent,
}

pub struct Automaton {
    pub dfa: DFA,
    /// What the prefilters are made from, if there are to be any.
    tree: Option<Hir>,
    prefilters: OnceCell<Vec<Prefilter>>,
    /// The DFA's states so far. A search takes one for itself, since its position is among them.
    pub spare_caches: RefCell<Vec<Cache>>,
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
        Self::new(compile(&tree), Some(tree))
    }

    pub fn any_order(trees: &[Hir], order: Order) -> Result<Self, String> {
        let nfa = trees.iter().map(compile).collect::<Built<Vec<_>>>().and_then(|parts| {
            let all = 1_u32.checked_shl(parts.len() as u32).ok_or("too many")? - 1;
            assemble(|builder, end| {
                Orders { builder, parts: &parts, order, rests: HashMap::from([(0, end)]) }.next(all)
            })
        });
        Self::new(nfa, None)
    }

    fn new(nfa: Built<NFA>, tree: Option<Hir>) -> Result<Self, String> {
        let build = |mut nfa: NFA| -> Built<Self> {
            if nfa.has_empty() {
                nfa = assemble(|builder, end| copy(builder, &nfa, Purpose::NotEmpty, end))?;
            }
            if nfa.states().len() * nfa.group_info().slot_len() * size_of::<usize>() > LARGEST {
                return Err("too many groups".into());
            }
            let config = DFA::config().skip_cache_capacity_check(true);
            let dfa = DFA::builder().configure(config).build_from_nfa(nfa.clone())?;
            let vm = PikeVM::new_from_nfa(nfa)?;
            Ok(Self {
                dfa,
                tree,
                prefilters: OnceCell::new(),
                spare_caches: RefCell::default(),
                vm,
                vm_cache: RefCell::default(),
            })
        };
        nfa.and_then(build)
            .map_err(|_| format!("it is too large: compiled, it may take {}M", LARGEST >> 20))
    }

    /// They take longer to make than all the rest, so a short search does not ask for them.
    pub fn prefilters(&self) -> &[Prefilter] {
        self.prefilters.get_or_init(|| self.tree.as_ref().map_or_else(Vec::new, Prefilter::all))
    }

    /// The prefilters, if a search has asked for them.
    pub fn ready_prefilters(&self) -> &[Prefilter] {
        self.prefilters.get().map_or(&[], Vec::as_slice)
    }

    pub fn has_groups(&self) -> bool {
        self.vm.get_nfa().group_info().slot_len() > 2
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
                Some(Attempt { end: Some(end), .. }) => return Some(start..end),
                Some(attempt) => budget = budget + 4 - attempt.length,
                None => {
                    return self
                        .with_vm(|cache| self.vm.find(cache, Input::new(text).range(start..)))
                        .map(|found| found.range());
                }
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
        let mut groups = self.vm.create_captures();
        let input = Input::new(text).range(found).anchored(Anchored::Yes);
        self.with_vm(|cache| self.vm.search(cache, &input, &mut groups));
        groups.iter().map(|span| span.map(|span| span.range())).collect()
    }

    fn with_vm<T>(&self, run: impl FnOnce(&mut pikevm::Cache) -> T) -> T {
        run(self.vm_cache.borrow_mut().get_or_insert_with(|| self.vm.create_cache()))
    }
}

fn compile(tree: &Hir) -> Built<NFA> {
    let config = Config::new().utf8(false).nfa_size_limit(Some(LARGEST));
    Ok(Compiler::new().configure(config).build_from_hir(tree)?)
}

/// Makes an NFA of what `body` builds. It is given the state to end in, and returns its first.
fn assemble(body: impl FnOnce(&mut Builder, StateID) -> Built<StateID>) -> Built<NFA> {
    let mut builder = Builder::new();
    builder.set_size_limit(Some(LARGEST))?;
    builder.start_pattern()?;
    let matched = builder.add_match()?;
    let end = builder.add_capture_end(matched, 0)?;
    let first = body(&mut builder, end)?;
    let start = builder.add_capture_start(first, 0, None)?;
    builder.finish_pattern(start)?;
    let anywhere = skip_to(&mut builder, start)?;
    Ok(builder.build(start, anywhere)?)
}

/// As few bytes as will do, and then `next`.
fn skip_to(builder: &mut Builder, next: StateID) -> Built<StateID> {
    let choice = builder.add_union(vec![next])?;
    let any = builder.add_range(Transition { start: 0, end: 255, next: choice })?;
    builder.patch(choice, any)?;
    Ok(choice)
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// To be a part of a larger pattern, without its groups.
    Part,
    /// To refuse an empty match. That takes two copies: one for before the first byte, in which
    /// matching fails, and one for after. It keeps the order of preference, as PCRE does.
    NotEmpty,
}

/// Copies `nfa`, going on to `end` where it would match.
fn copy(builder: &mut Builder, nfa: &NFA, purpose: Purpose, end: StateID) -> Built<StateID> {
    let count = nfa.states().len();
    let last = usize::from(purpose == Purpose::NotEmpty);
    let entries =
        (0..count * (last + 1)).map(|_| Ok(builder.add_empty()?)).collect::<Built<Vec<_>>>()?;
    for (index, &entry) in entries.iter().enumerate() {
        let layer = index / count;
        let same = |state: &StateID| entries[layer * count + state.as_usize()];
        let onward = |step: &Transition| Transition {
            next: entries[last * count + step.next.as_usize()],
            ..*step
        };
        let state = match &nfa.states()[index % count] {
            State::ByteRange { trans } => builder.add_range(onward(trans))?,
            State::Sparse(steps) => {
                builder.add_sparse(steps.transitions.iter().map(onward).collect())?
            }
            State::Dense(steps) => {
                let step = |byte| {
                    Some(onward(&Transition {
                        start: byte,
                        end: byte,
                        next: steps.matches_byte(byte)?,
                    }))
                };
                builder.add_sparse((0..=255).filter_map(step).collect())?
            }
            State::Look { look, next } => builder.add_look(same(next), *look)?,
            State::Union { alternates } => {
                builder.add_union(alternates.iter().map(same).collect())?
            }
            State::BinaryUnion { alt1, alt2 } => builder.add_union(vec![same(alt1), same(alt2)])?,
            State::Capture { next, group_index, slot, .. } => match group_index.as_u32() {
                group if group == 0 || purpose == Purpose::Part => same(next),
                group if slot.as_usize().is_multiple_of(2) => {
                    builder.add_capture_start(same(next), group, None)?
                }
                group => builder.add_capture_end(same(next), group)?,
            },
            State::Match { .. } if layer == last => end,
            State::Match { .. } | State::Fail => builder.add_fail()?,
        };
        builder.patch(entry, state)?;
    }
    Ok(entries[nfa.start_anchored().as_usize()])
}

/// Builds every order of some parts. Orders with the same parts to go share their states.
struct Orders<'a> {
    builder: &'a mut Builder,
    parts: &'a [NFA],
    order: Order,
    /// For each set of parts still to go, as bits, the state that follows the part before them.
    rests: HashMap<u32, StateID>,
}

impl Orders<'_> {
    /// Any one of the parts in `missing`, and then the rest.
    fn next(&mut self, missing: u32) -> Built<StateID> {
        let mut choices = Vec::new();
        for (index, part) in
            self.parts.iter().enumerate().filter(|(index, _)| missing >> index & 1 == 1)
        {
            let rest = self.rest(missing & !(1 << index))?;
            choices.push(copy(self.builder, part, Purpose::Part, rest)?);
        }
        Ok(self.builder.add_union(choices)?)
    }

    fn rest(&mut self, missing: u32) -> Built<StateID> {
        if let Some(&state) = self.rests.get(&missing) {
            return Ok(state);
        }
        let next = self.next(missing)?;
        let state = if self.order == Order::Adjacent { next } else { skip_to(self.builder, next)? };
        self.rests.insert(missing, state);
        Ok(state)
    }
}
