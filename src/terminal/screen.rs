//! The screen model, brought up to date only when someone looks.
//!
//! Drawing is several times slower than a pty, so output waits in a backlog. Lines that have
//! scrolled off by the time that the backlog is full are never drawn at all.

use std::num::NonZeroU16;

use memchr::{memchr, memmem, memrchr_iter};

use super::Size;

const BACKLOG: usize = 256 * 1024;

/// Near the right margin, vt100 panics on the selector that widens an emoji and on the one
/// character that is three cells wide. It is given stand-ins of the widths that xterm gives them:
/// a selector that is not in use, and a private character.
const STAND_INS: [(&str, &str); 2] = [("\u{fe0f}", "\u{fe0d}"), ("\u{17d8}", "\u{f7d8}")];

pub struct Screen {
    size: Size,
    /// The pty does not add a CR to each LF, so the model must.
    bare_newlines: bool,
    /// The contents may be asked for. If not, old output is dropped whatever it holds.
    exact: bool,
    model: Option<Box<vt100::Parser>>,
    backlog: Vec<u8>,
    /// From here on, nothing in the backlog reaches beyond its own line.
    plain_from: usize,
}

impl Screen {
    pub fn new(size: Size, bare_newlines: bool, exact: bool) -> Self {
        Self { size, bare_newlines, exact, model: None, backlog: Vec::new(), plain_from: 0 }
    }

    /// Adds output. It is `plain` if it affects no more than the line that it is on.
    pub fn push(&mut self, bytes: &[u8], plain: bool) {
        if self.backlog.len() >= BACKLOG {
            self.shorten();
        }
        self.backlog.extend_from_slice(bytes);
        if !plain {
            self.plain_from = self.backlog.len();
        }
    }

    pub fn resize(&mut self, size: Size) {
        let (rows, cols) = dimensions(size);
        self.draw().set_size(rows, cols);
        self.size = size;
    }

    /// The cursor's row and column, counted from 1.
    pub fn cursor(&mut self) -> (u16, u16) {
        let (row, col) = self.draw().screen().cursor_position();
        // After a character in the last column, the model's cursor is beyond it.
        (row + 1, self.size.cols.min(col + 1))
    }

    pub fn has_application_cursor(&mut self) -> bool {
        self.draw().screen().application_cursor()
    }

    pub fn is_full_screen(&mut self) -> bool {
        self.draw().screen().alternate_screen()
    }

    /// The rows, each with a newline, without trailing blanks and trailing empty rows.
    pub fn text(&mut self) -> String {
        let cols = self.size.cols;
        let mut text = String::new();
        for row in self.draw().screen().rows(0, cols) {
            text.push_str(row.trim_end_matches(' '));
            text.push('\n');
        }
        let used = text.trim_end_matches('\n').len();
        text.truncate(if used == 0 { 0 } else { used + 1 });
        STAND_INS.iter().fold(text, |text, (real, stand_in)| text.replace(stand_in, real))
    }

    fn shorten(&mut self) {
        if let Some(hidden) = self.scrolled_off() {
            self.backlog.drain(hidden);
        }
        let surplus = self.backlog.len().saturating_sub(BACKLOG / 2);
        if surplus > 0 && self.exact {
            self.draw();
        } else {
            self.backlog.drain(..surplus);
            self.plain_from = self.plain_from.saturating_sub(surplus);
        }
    }

    /// Whole plain lines, with enough after them to reach the bottom row and then fill the screen.
    fn scrolled_off(&self) -> Option<std::ops::Range<usize>> {
        let plain = &self.backlog[self.plain_from..];
        let ends_line = |&at: &usize| self.bare_newlines || plain[..at].ends_with(b"\r");
        let first = memchr(b'\n', plain).filter(ends_line)?;
        let last = memrchr_iter(b'\n', plain).nth(2 * usize::from(self.size.rows));
        let last = last.filter(ends_line)?;
        Some(self.plain_from + first + 1..self.plain_from + last + 1)
    }

    fn draw(&mut self) -> &mut vt100::Parser {
        let (rows, cols) = dimensions(self.size);
        let model = self.model.get_or_insert_with(|| Box::new(vt100::Parser::new(rows, cols, 0)));
        for (real, stand_in) in STAND_INS {
            for at in memmem::find_iter(&self.backlog, real).collect::<Vec<_>>() {
                self.backlog[at..at + real.len()].copy_from_slice(stand_in.as_bytes());
            }
        }
        // A character that may be incomplete stays behind, to be looked at whole.
        let end = self.backlog[self.backlog.len().saturating_sub(4)..].utf8_chunks().last();
        let whole = self.backlog.len() - end.map_or(0, |end| end.invalid().len());
        for line in self.backlog[..whole].split_inclusive(|&byte| byte == b'\n') {
            model.process(line);
            if self.bare_newlines && line.ends_with(b"\n") {
                model.process(b"\r");
            }
        }
        self.backlog.drain(..whole);
        self.plain_from = 0;
        model
    }
}

fn dimensions(size: Size) -> (NonZeroU16, NonZeroU16) {
    let side = |length| NonZeroU16::new(length).unwrap_or(NonZeroU16::MIN);
    (side(size.rows), side(size.cols))
}
