//! Types into a terminal, which unlike a pipe limits a line and has no lasting end of file.
//!
//! Both are got around with the end-of-file character. No event tells when a child reads its
//! terminal or changes its mode, so while that matters the typist looks, ever more rarely.

use std::io::{self, ErrorKind};
use std::time::Duration;

use memchr::memrchr2;

use super::deadline::{Backoff, Deadline};
use crate::sys::Pty;

/// The longest line of a terminal in canonical mode. It drops what is more.
const LONGEST_LINE: usize = if cfg!(target_os = "linux") { 4095 } else { 254 };
/// How long a longer line waits to see whether the child reads lines or turns to raw mode.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct Typist {
    /// How much the terminal has been given of a line that has not ended.
    column: usize,
    /// The child has been seen reading that line.
    being_read: bool,
    /// Until when a long line may wait for that. A child that lets it pass is not waited for again.
    patience: Deadline,
    /// When to look next, if there is something to look for.
    pub look_at: Deadline,
    looks: Backoff,
    /// How many end-of-file marks were given in raw mode, where a child may ignore any number.
    raw_marks: u32,
}

impl Typist {
    pub fn new() -> Self {
        Self {
            column: 0,
            being_read: false,
            patience: Deadline::Never,
            look_at: Deadline::Never,
            looks: Backoff::new(),
            raw_marks: 0,
        }
    }

    /// Writes the start of `text`, and returns how much. "Would block" with a `look_at` means
    /// that it is for that, and not for room, that the caller should wait.
    pub fn write(&mut self, pty: &Pty, text: &[u8]) -> io::Result<usize> {
        self.look_at = Deadline::Never;
        if self.column == LONGEST_LINE && !matches!(text, [b'\r' | b'\n', ..]) {
            self.hand_on_piece(pty)?;
        }
        let count = pty.master.write(&text[..text.len().min(LONGEST_LINE - self.column).max(1)])?;
        let end = memrchr2(b'\r', b'\n', &text[..count]);
        self.column = end.map_or(self.column + count, |end| count - end - 1);
        self.being_read &= end.is_none();
        Ok(count)
    }

    /// In mid-line, the end-of-file character only passes on what has been typed. To a child that
    /// is about to turn to raw mode it would be data, so the child is first given time to read.
    fn hand_on_piece(&mut self, pty: &Pty) -> io::Result<()> {
        if let Some(discipline) = pty.discipline().filter(|discipline| discipline.canonical) {
            self.being_read = self.being_read || self.patience.has_passed() || pty.has_reader();
            if !self.being_read {
                if self.patience == Deadline::Never {
                    (self.patience, self.looks) = (Deadline::after(PATIENCE), Backoff::new());
                }
                self.look_at = self.looks.next();
                return Err(ErrorKind::WouldBlock.into());
            }
            pty.master.write(&[discipline.end_of_file])?;
        }
        if !self.patience.has_passed() {
            self.patience = Deadline::Never;
        }
        self.column = 0;
        Ok(())
    }

    /// Types end of file if the child has read all that it was given, and plans the next look.
    pub fn keep_closed(&mut self, pty: &Pty) {
        if self.look_at != Deadline::Never && !self.look_at.has_passed() {
            return;
        }
        if let Some(discipline) = pty.discipline().filter(|_| !pty.has_unread_input()) {
            self.raw_marks = self.raw_marks.saturating_add(u32::from(!discipline.canonical));
            // A line editor ignores end of file until its line is empty.
            if self.raw_marks > 2 && discipline.signals && std::mem::take(&mut self.column) > 0 {
                let _ = pty.master.write(&[discipline.erase_line]);
            }
            let _ = pty.master.write(&[discipline.end_of_file]);
            self.looks = Backoff::after(self.raw_marks);
        }
        self.look_at = self.looks.next();
    }

    /// The child has written something, so it may soon read.
    pub fn look_soon(&mut self) {
        if self.look_at != Deadline::Never {
            self.looks = Backoff::after(self.raw_marks);
            self.look_at = self.look_at.min(self.looks.next());
        }
    }
}
