//! Builds a pattern's NFA, and adds four things that the regex crates lack: the refusal of an
//! empty match, `$` before a final line end, a CR CR LF that stays whole, and parts that match in any order.

use std::collections::HashMap;
use std::error::Error;
use std::ops::RangeInclusive;

use regex_automata::nfa::thompson::{Builder, Compiler, Config, NFA, State, Transition};
use regex_automata::util::look::Look;
use regex_automata::util::primitives::StateID;
use regex_syntax::hir::{self, Hir};

use super::dialect::{Features, LAST_LINE_END, WHOLE_LINE_END};

/// The most memory that an NFA may take. The same limit holds for the slots of the VM's threads.
pub const LARGEST: usize = 16 << 20;

/// Building fails only if the result would be too large.
pub type Built<T> = Result<T, Box<dyn Error>>;

/// How the matches of `?+` and `?++` lines may follow one another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Order {
    /// Anything may come between them.
    Apart,
    Adjacent,
}

/// The NFA of one regex.
pub fn single(tree: &Hir) -> Built<NFA> {
    finish(compile(tree)?)
}

/// Like `single`, but the NFA accepts an empty match too.
pub fn with_empty(tree: &Hir) -> Built<NFA> {
    assemble(|builder, end| look_ahead(builder, &compile(tree)?, end))
}

/// An NFA for all of `trees` in any order. It has only the groups of the part at index `with_groups`,
/// because the groups of all parts would multiply the VM's size.
pub fn any_order(trees: &[Hir], order: Order, with_groups: Option<usize>) -> Built<NFA> {
    let parts = &trees.iter().map(compile).collect::<Built<Vec<_>>>()?;
    let all = 1_u32.checked_shl(parts.len() as u32).ok_or("too many")? - 1;
    finish(assemble(|builder, end| {
        Orders { builder, parts, order, with_groups, rests: HashMap::from([(0, end)]) }.next(all)
    })?)
}

fn finish(mut nfa: NFA) -> Built<NFA> {
    if nfa.has_empty() {
        nfa = assemble(|builder, end| not_empty(builder, &nfa, end))?;
    }
    if nfa.look_set_any().iter().any(|look| is(look, WHOLE_LINE_END)) {
        nfa = assemble(|builder, end| keep_line_end_whole(builder, &nfa, end))?;
    }
    if nfa.look_set_any().iter().any(|look| is(look, LAST_LINE_END)) {
        nfa = assemble(|builder, end| look_ahead(builder, &nfa, end))?;
    }
    if nfa.states().len() * nfa.group_info().slot_len() * size_of::<usize>() > LARGEST {
        return Err("too many groups".into());
    }
    Ok(nfa)
}

/// Whether a regex is so far below the size limits that it need not be built to check them. Building
/// every regex when it is checked makes a script of many different regexes 1.7 times as slow.
///
/// No byte of a regex makes more states than a newline, which makes twelve. `finish` may make 40
/// copies of each state. So one byte takes less than 64K in the NFA, and less than 64K per group in
/// the VM.
pub fn is_surely_small(features: &Features) -> bool {
    features.size.saturating_mul(features.groups as usize + 1) <= LARGEST / (64 << 10)
}

/// The most work that one byte can cause in `nfa`, in the units of a `Budget`. The measure is the
/// NFA's memory and not its number of states, because one state can have thousands of branches.
pub fn step_cost(nfa: &NFA) -> usize {
    nfa.memory_usage() / size_of::<State>()
}

pub fn compile(tree: &Hir) -> Built<NFA> {
    let config = Config::new().utf8(false).nfa_size_limit(Some(LARGEST));
    Ok(Compiler::new().configure(config).build_from_hir(tree)?)
}

/// Makes an NFA of the states that `body` builds. `body` is given the state that follows a match,
/// and returns its own first state.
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

/// Builds states that skip as few bytes as possible and then go to `next`, like `(?s).*?`.
fn skip_to(builder: &mut Builder, next: StateID) -> Built<StateID> {
    let choice = builder.add_union(vec![next])?;
    let any = builder.add_range(Transition { start: 0, end: 255, next: choice })?;
    builder.patch(choice, any)?;
    Ok(choice)
}

/// One of several copies of an NFA. A path moves from layer to layer, so its layer records a fact
/// about its past, such as whether it has taken a byte.
struct Layer<'a> {
    /// The bytes that a path in this layer may take, in ascending order, each with its next layer.
    takes: &'a [(RangeInclusive<u8>, usize)],
    /// An assertion that is only a marker, and the layer that it leads to. Other assertions are copied.
    /// If the marker is `^`, it stays an assertion, and a path changes its layer there only after a CR.
    marker: Option<(hir::Look, usize)>,
    /// The state that follows a match in this layer.
    end: StateID,
}

/// Refuses an empty match. A path that ends before it has taken a byte fails, so the next path in the
/// order of preference is tried, as in PCRE.
fn not_empty(builder: &mut Builder, nfa: &NFA, end: StateID) -> Built<StateID> {
    let layer = |end| Layer { takes: &[(0..=255, 1)], marker: None, end };
    let layers = [builder.add_fail()?, end].map(layer);
    copy(builder, nfa, &layers, true)
}

/// Replaces `LAST_LINE_END` with states that let only one line end, and then the end of the text,
/// follow. Whatever the match leaves of that line end is taken after the end of group 0.
///
/// The five layers are: before the `$`, after the `$`, after a CR, after two CRs, and after an LF.
fn look_ahead(builder: &mut Builder, nfa: &NFA, end: StateID) -> Built<StateID> {
    let byte = |byte, next| Transition { start: byte, end: byte, next };
    // Each of these states takes what may be left of the line end in one layer.
    let matched = builder.add_match()?;
    let after_lf = builder.add_look(matched, Look::End)?;
    let after_crs = builder.add_range(byte(b'\n', after_lf))?;
    let second_cr = builder.add_range(byte(b'\r', after_crs))?;
    let after_cr = builder.add_union(vec![second_cr, after_crs, after_lf])?;
    let first_cr = builder.add_range(byte(b'\r', after_cr))?;
    let after_dollar = builder.add_union(vec![first_cr, after_crs, after_lf])?;
    let mut then = |rest| -> Built<StateID> { Ok(builder.add_capture_end(rest, 0)?) };
    let dollar = |layer| Some((LAST_LINE_END, layer));
    let lf_or_cr = |after_cr| [(b'\n'..=b'\n', 4), (b'\r'..=b'\r', after_cr)];
    let layers = [
        Layer { takes: &[(0..=255, 0)], marker: dollar(1), end },
        Layer { takes: &lf_or_cr(2), marker: dollar(1), end: then(after_dollar)? },
        Layer { takes: &lf_or_cr(3), marker: dollar(2), end: then(after_cr)? },
        Layer { takes: &[(b'\n'..=b'\n', 4)], marker: dollar(3), end: then(after_crs)? },
        Layer { takes: &[], marker: dollar(4), end: then(after_lf)? },
    ];
    copy(builder, nfa, &layers, true)
}

/// Refuses a path on which a `WHOLE_LINE_END` is only the last two bytes of a CR CR LF. It would find an
/// empty line where there is none. The path may not end after that CR either, since the LF may be on its way.
///
/// The four layers are: after no CR, after one, after several, and after several and the marker. A CR
/// before the start of the match counts if a `^` has shown it.
fn keep_line_end_whole(builder: &mut Builder, nfa: &NFA, end: StateID) -> Built<StateID> {
    let marker = |layer| Some((WHOLE_LINE_END, layer));
    let cr_to = |layer| [(0..=b'\r' - 1, 0), (b'\r'..=b'\r', layer), (b'\r' + 1..=255, 0)];
    let [_, cr, above_cr] = cr_to(2);
    let no_lf = [(0..=b'\n' - 1, 0), (b'\n' + 1..=b'\r' - 1, 0), cr, above_cr];
    let layers = [
        Layer { takes: &cr_to(1), marker: Some((hir::Look::StartCRLF, 1)), end },
        Layer { takes: &cr_to(2), marker: marker(1), end },
        Layer { takes: &cr_to(2), marker: marker(3), end },
        Layer { takes: &no_lf, marker: marker(3), end: builder.add_fail()? },
    ];
    copy(builder, nfa, &layers, true)
}

/// Whether an assertion of the NFA is this assertion of the tree.
fn is(look: Look, in_tree: hir::Look) -> bool {
    look.as_repr() == in_tree.as_repr()
}

/// Copies `nfa` once for each layer, and returns its start in the first.
fn copy(builder: &mut Builder, nfa: &NFA, layers: &[Layer], with_groups: bool) -> Built<StateID> {
    let count = nfa.states().len();
    let entries =
        (0..count * layers.len()).map(|_| Ok(builder.add_empty()?)).collect::<Built<Vec<_>>>()?;
    let within = |layer: usize, state: StateID| entries[layer * count + state.as_usize()];
    for (index, &entry) in entries.iter().enumerate() {
        let Layer { takes, marker, end } = layers[index / count];
        let same = |state: &StateID| within(index / count, *state);
        let mut take = |steps: &[Transition]| -> Built<StateID> {
            let onward = |step: Transition| {
                takes.iter().map(move |(bytes, layer)| Transition {
                    start: step.start.max(*bytes.start()),
                    end: step.end.min(*bytes.end()),
                    next: within(*layer, step.next),
                })
            };
            let steps = steps.iter().copied().flat_map(onward);
            Ok(match steps.filter(|step| step.start <= step.end).collect::<Vec<_>>() {
                steps if steps.len() == 1 => builder.add_range(steps[0])?,
                steps => builder.add_sparse(steps)?,
            })
        };
        let state = match &nfa.states()[index % count] {
            State::ByteRange { trans } => take(&[*trans])?,
            State::Sparse(steps) => take(&steps.transitions)?,
            State::Dense(steps) => {
                let step = |byte| {
                    Some(Transition { start: byte, end: byte, next: steps.matches_byte(byte)? })
                };
                take(&(0..=255).filter_map(step).collect::<Vec<_>>())?
            }
            State::Look { look, next } => match marker {
                Some((hir::Look::StartCRLF, layer)) if *look == Look::StartCRLF => {
                    let not_after_cr = builder.add_look(same(next), Look::StartLF)?;
                    let after_cr = builder.add_look(within(layer, *next), *look)?;
                    builder.add_union(vec![not_after_cr, after_cr])?
                }
                Some((marker, layer)) if is(*look, marker) => within(layer, *next),
                _ => builder.add_look(same(next), *look)?,
            },
            State::Union { alternates } => {
                builder.add_union(alternates.iter().map(same).collect())?
            }
            State::BinaryUnion { alt1, alt2 } => builder.add_union(vec![same(alt1), same(alt2)])?,
            State::Capture { next, group_index, slot, .. } => match group_index.as_u32() {
                group if group == 0 || !with_groups => same(next),
                group if slot.as_usize().is_multiple_of(2) => {
                    builder.add_capture_start(same(next), group, None)?
                }
                group => builder.add_capture_end(same(next), group)?,
            },
            State::Match { .. } => end,
            State::Fail => builder.add_fail()?,
        };
        builder.patch(entry, state)?;
    }
    Ok(within(0, nfa.start_anchored()))
}

/// Builds every order of some parts. Orders with the same parts to go share their states.
struct Orders<'a> {
    builder: &'a mut Builder,
    parts: &'a [NFA],
    order: Order,
    with_groups: Option<usize>,
    /// The results of `rest` so far. A set of parts has one bit for each part.
    rests: HashMap<u32, StateID>,
}

impl Orders<'_> {
    /// Builds a choice of each part in the set `missing`, followed by the other parts in that set.
    fn next(&mut self, missing: u32) -> Built<StateID> {
        let mut choices = Vec::new();
        for (index, part) in
            self.parts.iter().enumerate().filter(|(index, _)| missing >> index & 1 == 1)
        {
            let rest = self.rest(missing & !(1 << index))?;
            let layer = Layer { takes: &[(0..=255, 0)], marker: None, end: rest };
            choices.push(copy(self.builder, part, &[layer], self.with_groups == Some(index))?);
        }
        Ok(self.builder.add_union(choices)?)
    }

    /// The state from which the parts in the set `missing` are matched, after any gap.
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
