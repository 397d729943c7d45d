//! Writes through a terminal's line discipline, which unlike a pipe limits the length of a line
//! and has no lasting EOF.
//!
//! Both are got around with the EOF character. No event tells when a child reads its terminal or
//! changes its mode, so while that matters the writer checks, ever more rarely.

use std::io::{self, ErrorKind};
use std::time::Duration;

use memchr::memrchr2;

use super::Login;
use crate::sys::{Backoff, Deadline, Pty};

const CTRL_D: u8 = 0x04;
const CTRL_U: u8 = 0x15;
/// The longest line of a terminal in canonical mode. It drops what is more.
const MAX_CANON: usize = if cfg!(target_os = "linux") { 4095 } else { 254 };
/// How long a longer line waits to see whether the child reads lines or turns to raw mode.
const READER_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Writer {
    /// How much the terminal has been given of a line that has not ended.
    column: usize,
    /// The child has been seen reading that line.
    being_read: bool,
    /// Until when a long line may wait for that. A child that lets it pass is not waited for again.
    reader_deadline: Deadline,
    /// When to check the terminal next, if there is something to check for.
    pub retry_at: Deadline,
    checks: Backoff,
    /// How many EOF characters were written in raw mode, where a child may ignore any number.
    raw_eofs: u32,
}

impl Writer {
    /// Writes the start of `text`, and returns how much. "Would block" with a `retry_at` means
    /// that it is for that, and not for room, that the caller should wait.
    pub fn write(&mut self, pty: &Pty, text: &[u8]) -> io::Result<usize> {
        self.retry_at = Deadline::Never;
        if self.column == MAX_CANON && !matches!(text, [b'\r' | b'\n', ..]) {
            self.flush_partial_line(pty)?;
        }
        let count = pty.master.write(&text[..text.len().min(MAX_CANON - self.column).max(1)])?;
        let end = memrchr2(b'\r', b'\n', &text[..count]);
        self.column = end.map_or(self.column + count, |end| count - end - 1);
        self.being_read &= end.is_none();
        Ok(count)
    }

    /// In mid-line, the EOF character only passes on what has been typed. To a child that is
    /// about to turn to raw mode it would be data, so the child is first given time to read.
    fn flush_partial_line(&mut self, pty: &Pty) -> io::Result<()> {
        if let Some(discipline) = pty.discipline().filter(|discipline| discipline.canonical) {
            self.being_read =
                self.being_read || self.reader_deadline.has_passed() || pty.has_reader();
            if !self.being_read {
                if self.reader_deadline == Deadline::Never {
                    self.reader_deadline = Deadline::after(READER_TIMEOUT);
                    self.checks = Backoff::default();
                }
                self.retry_at = self.checks.next();
                return Err(ErrorKind::WouldBlock.into());
            }
            pty.master.write(&[discipline.end_of_file.unwrap_or(CTRL_D)])?;
        }
        if !self.reader_deadline.has_passed() {
            self.reader_deadline = Deadline::Never;
        }
        self.column = 0;
        Ok(())
    }

    /// Writes EOF if the child has read all that it was given, and plans the next check.
    pub fn repeat_eof(&mut self, pty: &Pty, login: Option<&mut Login>) {
        if self.retry_at != Deadline::Never && !self.retry_at.has_passed() {
            return;
        }
        if !pty.has_unread_input()
            && let Some(discipline) = pty.discipline()
            && login.is_none_or(|login| login.allows_eof(pty, discipline))
        {
            self.raw_eofs = self.raw_eofs.saturating_add(u32::from(!discipline.canonical));
            // A line editor ignores EOF until its line is empty. Two are tried first, as for a
            // partial line in canonical mode, so that a program that takes EOF loses no input.
            if self.raw_eofs > 2 && discipline.signals && std::mem::take(&mut self.column) > 0 {
                let _ = pty.master.write(&[discipline.erase_line.unwrap_or(CTRL_U)]);
            }
            let _ = pty.master.write(&[discipline.end_of_file.unwrap_or(CTRL_D)]);
            self.checks = Backoff { checks: self.raw_eofs };
        }
        self.retry_at = self.checks.next();
    }

    /// The child has written something, so it may soon read.
    pub fn check_soon(&mut self) {
        if self.retry_at != Deadline::Never {
            self.checks = Backoff { checks: self.raw_eofs };
            self.retry_at = self.retry_at.min(self.checks.next());
        }
    }
}
