//! The lines of a script.

use crate::pattern::find_lf;

/// Whether a line that starts with `byte` is one of the five commands that both languages have.
#[inline]
pub fn is_command(byte: &u8) -> bool {
    matches!(byte, b'f' | b'o' | b'p' | b't' | b'w')
}

/// The parameter of such a command: all after its second byte, whatever that is.
#[inline]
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
    /// The script ends here.
    None,
}

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: usize,
    /// Everything before the LF, so with the CR of a CRLF.
    pub raw: &'a [u8],
    pub end: LineEnd,
}

impl<'a> Line<'a> {
    /// A line that has an LF after `raw`.
    #[inline(always)]
    pub(super) fn terminated(number: usize, raw: &'a [u8]) -> Self {
        Self { number, raw, end: if raw.ends_with(b"\r") { LineEnd::CrLf } else { LineEnd::Lf } }
    }

    #[inline]
    pub fn text(&self) -> &'a [u8] {
        &self.raw[..self.raw.len() - usize::from(self.end == LineEnd::CrLf)]
    }

    /// What the first line shows to be wrong with the way that the script was saved.
    pub fn encoding_error(self) -> Option<&'static str> {
        let wide = |half: usize| self.raw.iter().skip(half).step_by(2).take(3).eq(&[0; 3]);
        let wide = |half| wide(half) && self.raw[1 - half] != 0;
        let starts_line = |text: &[u8]| match text.trim_ascii_start() {
            [command, b' ', ..] if is_command(command) => true,
            [b'[' | b'!' | b'?' | b'#', ..] => true,
            // What follows a comment cannot be a part of it.
            [_, ..] => self.raw.trim_ascii_start().starts_with(b"#"),
            [] => false,
        };
        if self.number != 1 {
            None
        } else if self.end == LineEnd::None && self.raw.contains(&b'\r')
            || self.raw.split(|&byte| byte == b'\r').skip(1).any(starts_line)
        {
            Some(
                "the script's lines end in CR alone, so it is read as one line; save it with LF or CRLF",
            )
        } else if wide(0) || wide(1) {
            Some(
                "the script looks like UTF-32, or UTF-16 with no byte-order mark; save it as UTF-8",
            )
        } else {
            None
        }
    }
}

pub struct Lines<'a> {
    pub rest: &'a [u8],
    /// That of the line last taken.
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
        // Many lines are one letter. Not waiting for a search makes those a tenth quicker.
        if let [b'a'..=b'z', b'\n', rest @ ..] = self.rest {
            let raw = &std::mem::replace(&mut self.rest, rest)[..1];
            return Some(Line { number: self.number, raw, end: LineEnd::Lf });
        }
        let Some(length) = find_lf(self.rest) else {
            let raw = std::mem::take(&mut self.rest);
            return Some(Line { number: self.number, raw, end: LineEnd::None });
        };
        let line = Line::terminated(self.number, &self.rest[..length]);
        self.rest = &self.rest[length + 1..];
        Some(line)
    }
}
