//! Removes escape sequences, and keeps the text that they stand for.

use super::scanner::{Token, count, private_mode};

pub struct Stripper {
    /// The terminal's width, which limits a repeat or a move of the cursor.
    pub width: usize,
    /// The last character of the text so far.
    last: Vec<u8>,
    /// How far the cursor has moved to the right since the last character.
    moved: isize,
    /// How many CRs have been dropped since bracketed-paste mode ended, or None once other text has
    /// come. readline writes a CR at that point, which would pass for an empty line.
    paste_end: Option<u8>,
    /// The offsets in the stripped output at which readline has ended a prompt with a line end of
    /// its own. It does that for an Enter that it does not echo.
    pub prompt_ends: Vec<usize>,
}

impl Stripper {
    pub fn new(width: usize) -> Self {
        Self { width, last: Vec::new(), moved: 0, paste_end: None, prompt_ends: Vec::new() }
    }

    /// Remembers the last character of `text`. Its first bytes may have come in an earlier text.
    fn note(&mut self, text: &[u8]) {
        for &byte in &text[text.len().saturating_sub(4)..] {
            let starts_character = byte & 0xc0 != 0x80;
            if starts_character {
                self.last.clear();
            } else if self.last.len() == 4 {
                self.last.remove(0);
            }
            self.last.push(byte);
        }
    }

    /// Adds what is left of `token` to `out`.
    pub fn strip(&mut self, token: Token, out: &mut Vec<u8>) {
        match token {
            Token::Text(text) => self.text(text, out),
            Token::Sequence(b"\x1bE") => self.text(b"\r\n", out),
            Token::Sequence(sequence) => self.sequence(sequence, out),
            Token::Nothing => {}
        }
    }

    fn sequence(&mut self, sequence: &[u8], out: &mut Vec<u8>) {
        let ends_paste_mode = private_mode(sequence, &[b"2004"]) == Some(false);
        self.paste_end = ends_paste_mode.then_some(0);
        let [_, b'[', parameter @ .., last] = sequence else { return };
        let Some(count) = count(parameter).map(|count| count.min(self.width)) else { return };
        let width = self.width as isize;
        // `CSI b` repeats the last character. `CSI C` and `CSI D` move the cursor right and left.
        match last {
            b'b' if self.last.first().is_some_and(|first| !first.is_ascii_control()) => {
                self.text(&self.last.repeat(count), out)
            }
            b'C' => self.moved = width.min(self.moved + count as isize),
            b'D' => self.moved = (-width).max(self.moved - count as isize),
            _ => {}
        }
    }

    fn text(&mut self, mut text: &[u8], out: &mut Vec<u8>) {
        while let (Some(dropped), [b'\r', rest @ ..]) = (&mut self.paste_end, text) {
            *dropped = dropped.saturating_add(1);
            text = rest;
        }
        let Some(first) = text.first() else { return };
        let dropped = self.paste_end.take().unwrap_or(0);
        if dropped > 0 && *first == b'\n' {
            if dropped > 1 && !matches!(self.last[..], [] | [b'\n']) {
                self.prompt_ends.push(out.len());
            }
            // The last CR that was dropped belongs to this LF.
            out.push(b'\r');
        }
        // A move to the right between two visible characters stands for blanks.
        let is_visible = |byte: &u8| *byte != b' ' && !byte.is_ascii_control();
        let blanks = std::mem::take(&mut self.moved).max(0) as usize;
        if is_visible(first) && self.last.first().is_some_and(is_visible) {
            out.resize(out.len() + blanks, b' ');
        }
        out.extend_from_slice(text);
        self.note(text);
    }
}
