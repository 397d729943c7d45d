//! What a pattern tells about where its matches can start. These bounds let a search jump over
//! output, and let old output be dropped.

use regex_syntax::hir::{Class, Hir, HirKind};

use super::dialect::LAST_LINE_END;

/// Bounds on the text that a pattern can match.
#[derive(Clone, Copy)]
pub struct Bounds {
    /// The bytes that a match may hold, as a set of bits.
    bytes: [u64; 4],
    /// The most CRs and LFs that a match may hold. `usize::MAX` means no limit.
    breaks: usize,
    /// The most bytes that a match may hold. `usize::MAX` means no limit.
    length: usize,
}

impl Bounds {
    const NOTHING: Self = Self { bytes: [0; 4], breaks: 0, length: 0 };
    pub const ANYTHING: Self =
        Self { bytes: [u64::MAX; 4], breaks: usize::MAX, length: usize::MAX };

    pub fn of(tree: &Hir) -> Self {
        match tree.kind() {
            HirKind::Look(LAST_LINE_END) => Self::of_text(b"\r\r\n"),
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
            HirKind::Concat(parts) => Self::of_all(parts, usize::saturating_add),
            HirKind::Alternation(parts) => Self::of_all(parts, usize::max),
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

    /// The bounds of several parts together. `combine` makes one limit out of two: their sum for
    /// parts in sequence, and the greater for alternatives.
    pub fn of_all(parts: &[Hir], combine: fn(usize, usize) -> usize) -> Self {
        parts.iter().map(Self::of).fold(Self::NOTHING, |all, part| Self {
            bytes: std::array::from_fn(|word| all.bytes[word] | part.bytes[word]),
            breaks: combine(all.breaks, part.breaks),
            length: combine(all.length, part.length),
        })
    }

    pub fn allow_line_ends(&self) -> bool {
        self.breaks > 0
    }

    pub fn allow_any_number_of_lines(&self) -> bool {
        self.breaks == usize::MAX
    }

    /// Whether a match may hold more than half of all byte values, as with `.` or `[^#]`.
    pub fn have_most_bytes(&self) -> bool {
        self.bytes.map(u64::count_ones).iter().sum::<u32>() > 128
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
