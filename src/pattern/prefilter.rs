//! The literals that a pattern's matches hold, which let a search jump from one to the next.

use regex_automata::MatchKind;
use regex_automata::util::prefilter::Prefilter as LiteralFinder;
use regex_syntax::hir::literal::Extractor;
use regex_syntax::hir::{Hir, HirKind};

use super::bounds::Bounds;

/// The vector search takes no more literals than this, and any other is slower than the DFA.
const MOST_LITERALS: usize = 64;

/// Literals of which every match holds one, and so a way to find candidates at memmem's speed.
pub struct Prefilter {
    finder: LiteralFinder,
    longest: usize,
    /// Bounds on the part of a match before the literal.
    before: Bounds,
}

impl Prefilter {
    /// The best few. Which of them is rare only the output shows, so a search tries each.
    pub fn all(tree: &Hir) -> Vec<Self> {
        let mut sets = required(tree, Bounds::NOTHING);
        sets.sort_by_key(|set| std::cmp::Reverse(set.shortest()));
        sets.dedup_by(|one, other| one.literals == other.literals);
        let prefilter = |set: &Required| {
            let finder = LiteralFinder::new(MatchKind::LeftmostFirst, &set.literals)?;
            let longest = set.literals.iter().map(Vec::len).max()?;
            Some(Self { finder, longest, before: set.before })
        };
        sets.iter().take(4).filter_map(prefilter).collect()
    }

    pub fn memory_usage(&self) -> usize {
        self.finder.memory_usage()
    }

    /// Where the next literal from `from` on may start, and where its match then may.
    pub fn next(&self, text: &[u8], from: usize) -> (usize, usize) {
        let cut_off = text.len().saturating_sub(self.longest - 1).max(from);
        let found = self.finder.find(text, (from..text.len()).into());
        let literal = found.map_or(cut_off, |span| span.start.min(cut_off));
        (literal, self.before.back_up(text, from, literal))
    }
}

struct Required {
    literals: Vec<Vec<u8>>,
    before: Bounds,
}

impl Required {
    /// The literals that every match of `tree` starts with one of.
    fn at_start(tree: &Hir, before: Bounds) -> Option<Self> {
        let prefixes = Extractor::new().limit_class(3).limit_total(32).extract(tree);
        let literals = prefixes.literals()?.iter().map(|literal| literal.as_bytes().to_vec());
        Some(Self { literals: literals.collect(), before }).filter(|set| set.shortest() > 0)
    }

    /// Cuts the literals short until they are few enough. Under `(?i)`, each letter doubles them.
    fn shortened(mut self) -> Option<Self> {
        for length in [usize::MAX, 4, 3] {
            self.literals.iter_mut().for_each(|literal| literal.truncate(length));
            self.literals.sort();
            self.literals.dedup();
            if self.literals.len() <= MOST_LITERALS {
                return Some(self);
            }
        }
        None
    }

    fn shortest(&self) -> usize {
        self.literals.iter().map(Vec::len).min().unwrap_or(0)
    }
}

fn required(tree: &Hir, mut before: Bounds) -> Vec<Required> {
    match tree.kind() {
        HirKind::Capture(group) => required(&group.sub, before),
        HirKind::Repetition(repetition) if repetition.min > 0 => required(&repetition.sub, before),
        HirKind::Concat(parts) => {
            let mut found = Vec::new();
            let mut covered = 0_usize;
            for (index, part) in parts.iter().enumerate().take(64) {
                // A run of small parts, as under (?i), makes one literal.
                let run = || Hir::concat(parts[index..].iter().take(8).cloned().collect());
                if let Some(set) =
                    (covered == 0).then(|| Required::at_start(&run(), before)).flatten()
                {
                    covered = set.shortest();
                    found.push(set);
                }
                if !matches!(part.kind(), HirKind::Literal(_) | HirKind::Class(_)) {
                    found.extend(required(part, before));
                }
                let bounds = Bounds::of(part);
                before = before.then(bounds);
                covered = covered.saturating_sub(bounds.length);
            }
            found
        }
        HirKind::Alternation(branches) => {
            let best = |branch| required(branch, before).into_iter().max_by_key(Required::shortest);
            let either = |one: Option<Required>, other: Option<Required>| {
                let (mut one, other) = one.zip(other)?;
                one.literals.extend(other.literals);
                Some(Required { before: one.before.or(other.before), ..one })
            };
            let set = branches.iter().map(best).reduce(either).flatten();
            set.and_then(Required::shortened).into_iter().collect()
        }
        _ => Required::at_start(tree, before).into_iter().collect(),
    }
}
