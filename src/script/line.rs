//! The lines of a script.

use super::classic::is_command;
use super::find::newline;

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
    #[inline]
    pub fn text(&self) -> &'a [u8] {
        &self.raw[..self.raw.len() - usize::from(self.end == LineEnd::CrLf)]
    }

    /// What the first line shows to be wrong with the way that the script was saved.
    pub fn saving_fault(self) -> Option<&'static str> {
        let wide = |half: usize| self.raw.iter().skip(half).step_by(2).take(3).eq(&[0; 3]);
        let wide = |half| wide(half) && self.raw[1 - half] != 0;
        let is_next_line =
            |bytes: &[u8]| matches!(bytes, [b'\r', command, b' '] if is_command(command));
        if self.number != 1 {
            None
        } else if self.end == LineEnd::None && self.raw.contains(&b'\r')
            || self.raw.windows(3).any(is_next_line)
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
    pub(super) rest: &'a [u8],
    /// That of the line before `rest`.
    pub(super) number: usize,
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Line<'a>> {
        let (raw, end);
        (raw, end, self.rest) = match self.rest {
            [] => return None,
            // Many lines are one letter, and this branch need not wait for the result of a search.
            [b'a'..=b'z', b'\n', rest @ ..] => (&self.rest[..1], LineEnd::Lf, rest),
            text => match newline(text).map(|at| (&text[..at], &text[at + 1..])) {
                Some((raw @ [.., b'\r'], rest)) => (raw, LineEnd::CrLf, rest),
                Some((raw, rest)) => (raw, LineEnd::Lf, rest),
                None => (text, LineEnd::None, &[][..]),
            },
        };
        self.number += 1;
        Some(Line { number: self.number, raw, end })
    }
}
