//! Jumps over text in which no match starts, with the library's own search.
//!
//! The library's search looks for literals first, so the benchmark's waits for a regex with a rare
//! literal run about five times as fast as with the DFA alone. But that search cannot pause, so it
//! is only given ranges that it gets through quickly at its worst.

use std::ops::Range;

use regex_automata::{Input, meta};
use regex_syntax::hir::{Hir, HirKind};

use super::bounds::Bounds;
use super::dialect::LAST_LINE_END;
use super::nfa::{compile, step_cost};
use crate::pattern::Budget;

/// The most work that one call of the library may take, in the units of a `Budget`.
const UNITS_PER_CALL: usize = 8 << 20;
/// A regex gets no skipper if it is so large that a call could cover fewer bytes than this.
const LEAST_REACH: usize = 512;

pub struct Skipper {
    /// Every match of the pattern holds a match of this regex near its start.
    regex: meta::Regex,
    /// The bounds on a match of the pattern, up to the end of what `regex` finds.
    bounds: Bounds,
    /// The units that one byte may cost.
    cost: usize,
}

impl Skipper {
    pub fn new(tree: &Hir) -> Option<Self> {
        let head = head(tree);
        let bounds = Bounds::of(&head);
        let sought = match head.kind() {
            // A `.*` in front would keep the library from looking for the literals. Without this
            // step, the benchmark's `.*(?i:total)` takes four times as long.
            HirKind::Concat(parts) if Bounds::of(&parts[0]).have_most_bytes() => {
                Hir::concat(parts[1..].to_vec())
            }
            _ => head,
        };
        let cost = step_cost(&compile(&sought).ok()?);
        if UNITS_PER_CALL / cost < LEAST_REACH {
            return None;
        }
        let config = meta::Config::new().utf8_empty(false);
        let regex = meta::Builder::new().configure(config).build_from_hir(&sought).ok()?;
        Some(Self { regex, bounds, cost })
    }

    pub fn memory_usage(&self) -> usize {
        self.regex.memory_usage()
    }

    /// Returns an offset in `range` before which no match starts. The offset may be earlier than
    /// necessary, as it is when the budget runs out.
    pub fn skip(&self, text: &[u8], range: Range<usize>, budget: &mut Budget) -> usize {
        let reach = UNITS_PER_CALL / self.cost;
        let mut from = range.start;
        loop {
            let end = range.end.min(from + reach);
            let hit = self.regex.find(Input::new(text).range(from..end));
            budget.spend((end - from) * self.cost);
            let skipped = self.bounds.back_up(text, from, hit.map_or(end, |hit| hit.start()));
            // Small gains would have the same text searched many times.
            let is_stuck = hit.is_some() || skipped - from < reach / 2;
            if end == range.end || is_stuck || budget.check().is_err() {
                return skipped;
            }
            from = skipped;
        }
    }
}

/// A regex that matches at the start of each match of `tree`. The head ends before a `(?-m)$`, which
/// the library lacks. It also ends before a part that can match any text, as in `begin(?s).*end`,
/// because no output could be skipped with such a part.
fn head(tree: &Hir) -> Hir {
    let fits = |part: &Hir| {
        let bounds = Bounds::of(part);
        let looks_ahead = part.properties().look_set().contains(LAST_LINE_END);
        !(looks_ahead || bounds.allow_any_number_of_lines() && bounds.have_most_bytes())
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
