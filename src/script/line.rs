//! The lines of a script.

use crate::pattern::find_lf;

/// Whether a line that starts with `byte` is one of the five commands that both languages have.
pub fn is_command(byte: &u8) -> bool {
    matches!(byte, b'f' | b'o' | b'p' | b't' | b'w')
}

/// The parameter of a classic command. As in PlayIO, the second byte is skipped, whatever it is.
pub fn parameter(line: &[u8]) -> &[u8] {
    line.get(2..).unwrap_or_default()
}

pub fn is_blank_or_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [] | [b'#', ..])
}

#[derive(Clone, Copy, PartialEq)]
pub enum LineEnd {
    Lf,
    CrLf,
    /// The script ends without a line end.
    None,
}

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: usize,
    /// Everything before the LF. This includes the CR of a CRLF.
    pub raw: &'a [u8],
    pub end: LineEnd,
}

impl<'a> Line<'a> {
    /// A line that has an LF after `raw`.
    #[inline(always)]
    pub(super) fn terminated(number: usize, raw: &'a [u8]) -> Self {
        Self { number, raw, end: if raw.ends_with(b"\r") { LineEnd::CrLf } else { LineEnd::Lf } }
    }

    /// The line without its line end.
    pub fn text(&self) -> &'a [u8] {
        &self.raw[..self.raw.len() - usize::from(self.end == LineEnd::CrLf)]
    }

    /// The error, if this is the first line and shows that the script has an encoding or line ends
    /// that playio cannot read.
    pub fn encoding_error(self) -> Option<&'static str> {
        if self.number != 1 {
            None
        } else if self.is_several_lines_that_end_in_cr() {
            Some(
                "the script's lines end in CR alone, so it is read as one line; save it with LF or CRLF",
            )
        } else if self.has_wide_characters() {
            Some(
                "the script looks like UTF-32, or UTF-16 with no byte-order mark; save it as UTF-8",
            )
        } else {
            None
        }
    }

    fn is_several_lines_that_end_in_cr(self) -> bool {
        let is_comment = self.raw.trim_ascii_start().starts_with(b"#");
        let starts_line = |after_cr: &[u8]| match after_cr.trim_ascii_start() {
            [command, b' ', ..] if is_command(command) => true,
            [b'[' | b'!' | b'?' | b'#', ..] => true,
            // A command may be meant to send a CR, but a comment has no use for one.
            [_, ..] => is_comment,
            [] => false,
        };
        let has_only_cr = self.end == LineEnd::None && self.raw.contains(&b'\r');
        has_only_cr || self.raw.split(|&byte| byte == b'\r').skip(1).any(starts_line)
    }

    /// Whether every other byte at the start is NUL, as when ASCII text is saved in wider units.
    fn has_wide_characters(self) -> bool {
        matches!(self.raw, [0, 1..=255, 0, _, 0, ..] | [1..=255, 0, _, 0, _, 0, ..])
    }
}

/// Whole lines that have been taken from a script at once.
pub struct Lines<'a> {
    pub rest: &'a [u8],
    /// The number of the line that was returned last.
    pub number: usize,
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Line<'a>> {
        if self.rest.is_empty() {
            return None;
        }
        self.number += 1;
        let Some(length) = find_lf(self.rest) else {
            let raw = std::mem::take(&mut self.rest);
            return Some(Line { number: self.number, raw, end: LineEnd::None });
        };
        let line = Line::terminated(self.number, &self.rest[..length]);
        self.rest = &self.rest[length + 1..];
        Some(line)
    }
}
