//! What a pattern tells about where its matches can start. That lets a search jump over output,
//! and lets old output be dropped.

use regex_automata::MatchKind;
use regex_automata::util::prefilter::Prefilter as LiteralFinder;
use regex_syntax::hir::literal::Extractor;
use regex_syntax::hir::{Class, Hir, HirKind};

use super::dialect::LAST_LINE_END;

/// Bounds on the text that a pattern can match.
#[derive(Clone, Copy)]
pub struct Bounds {
    /// The bytes that it may hold, as a set of bits.
    bytes: [u64; 4],
    /// How many CRs and LFs, and how many bytes in all. `usize::MAX` is no limit.
    breaks: usize,
    length: usize,
}

impl Bounds {
    pub const NOTHING: Self = Self { bytes: [0; 4], breaks: 0, length: 0 };
    pub const ANYTHING: Self =
        Self { bytes: [u64::MAX; 4], breaks: usize::MAX, length: usize::MAX };

    pub fn of(tree: &Hir) -> Self {
        match tree.kind() {
            HirKind::Look(LAST_LINE_END) => Self::of_text(b"\r\n"),
            HirKind::Empty | HirKind::Look(_) => Self::NOTHING,
            HirKind::Literal(literal) => Self::of_text(&literal.0),
            HirKind::Class(Class::Bytes(class)) => {
                Self::one_of(class.iter().flat_map(|range| range.start()..=range.end()))
            }
            HirKind::Class(Class::Unicode(class)) => match class.to_byte_class() {
                Some(class) => Self::of(&Hir::class(Class::Bytes(class))),
                None => Self::ANYTHING,
            },
            HirKind::Capture(group) => Self::of(&group.sub),
            HirKind::Repetition(repetition) => {
                let once = Self::of(&repetition.sub);
                let times = |count: usize| {
                    count.saturating_mul(repetition.max.map_or(usize::MAX, |max| max as usize))
                };
                Self { breaks: times(once.breaks), length: times(once.length), ..once }
            }
            HirKind::Concat(parts) => parts.iter().map(Self::of).fold(Self::NOTHING, Self::then),
            HirKind::Alternation(parts) => parts.iter().map(Self::of).fold(Self::NOTHING, Self::or),
        }
    }

    fn of_text(text: &[u8]) -> Self {
        let breaks = text.iter().filter(|&&byte| is_break(byte)).count();
        Self { breaks, length: text.len(), ..Self::one_of(text.iter().copied()) }
    }

    fn one_of(bytes: impl Iterator<Item = u8>) -> Self {
        let mut bounds = Self { length: 1, ..Self::NOTHING };
        for byte in bytes {
            bounds.bytes[usize::from(byte / 64)] |= 1 << (byte % 64);
            bounds.breaks |= usize::from(is_break(byte));
        }
        bounds
    }

    pub fn then(self, next: Self) -> Self {
        self.combine(next, usize::saturating_add)
    }

    fn or(self, other: Self) -> Self {
        self.combine(other, usize::max)
    }

    fn combine(self, other: Self, count: fn(usize, usize) -> usize) -> Self {
        Self {
            bytes: std::array::from_fn(|word| self.bytes[word] | other.bytes[word]),
            breaks: count(self.breaks, other.breaks),
            length: count(self.length, other.length),
        }
    }

    pub fn spans_lines(&self) -> bool {
        self.breaks > 0
    }

    /// The earliest start, from `floor` on, of a text within these bounds that ends at `end`.
    pub fn back_up(&self, text: &[u8], floor: usize, end: usize) -> usize {
        let floor = floor.max(end.saturating_sub(self.length));
        if floor >= end || self.breaks == usize::MAX && self.bytes == Self::ANYTHING.bytes {
            return floor;
        }
        let mut breaks = 0;
        let is_beyond = |&byte: &u8| {
            breaks += usize::from(is_break(byte));
            breaks > self.breaks || self.bytes[usize::from(byte / 64)] >> (byte % 64) & 1 == 0
        };
        text[floor..end].iter().rposition(is_beyond).map_or(floor, |beyond| floor + beyond + 1)
    }
}

fn is_break(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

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
            set.filter(|set| set.literals.len() <= 64).into_iter().collect()
        }
        _ => Required::at_start(tree, before).into_iter().collect(),
    }
}
