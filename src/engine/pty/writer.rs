//! Writes through a terminal's line discipline. Unlike a pipe, a terminal limits the length of a
//! line, and has no lasting EOF.
//!
//! The EOF character gets around both. No event tells when a child reads its terminal or changes
//! its modes, so while that matters the writer checks the terminal, ever more rarely.

use std::io::{self, ErrorKind};
use std::time::Duration;

use memchr::memrchr2;

use super::login::Login;
use crate::engine::Clock;
use crate::sys::{Backoff, Deadline, Discipline, Pty};

const CTRL_D: u8 = 0x04;
const CTRL_U: u8 = 0x15;
/// The longest line of a terminal in canonical mode. The terminal drops the rest of a longer line.
const MAX_CANON: usize = if cfg!(target_os = "linux") { 4095 } else { 254 };
/// How long a longer line waits to see whether the child reads lines or turns to raw mode.
const READER_TIMEOUT: Duration = Duration::from_secs(1);
/// A child that reads Ctrl-D as a key for this long is waiting for other keys.
const KEY_READING: Duration = Duration::from_secs(3);
/// A child that leaves a Ctrl-D unread for this long is busy with something else.
const KEY_READING_GAP: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Writer {
    /// How many bytes of an unfinished line the terminal may be holding.
    column: usize,
    /// Whether the child has been seen reading that line.
    is_being_read: bool,
    /// Until when a long line waits for the child to read. A child that lets this pass is not
    /// waited for again.
    reader_deadline: Deadline,
    /// The last write stopped because a child in raw mode has not read the start of a long line.
    writes_line_in_parts: bool,
    /// When to check the terminal next, if there is something to check for.
    next_check: Deadline,
    checks: Backoff,
    /// How many EOF characters were written as ordinary keys. A child may ignore any number of them.
    eof_keys: u32,
    /// An EOF was written in canonical mode. A child that turns to raw mode before it reads that
    /// EOF gets a NUL, which makes libedit insert the next Ctrl-D into its line.
    may_have_read_nul: bool,
    key_reading: Option<KeyReading>,
}

/// A period in which the child has read each Ctrl-D promptly, as an ordinary key.
#[derive(Clone, Copy)]
struct KeyReading {
    /// The period is over if the child has not read the last Ctrl-D by then.
    lapses: Deadline,
    /// When the period will have lasted for `KEY_READING`.
    becomes_long: Deadline,
    is_long: bool,
}

impl Writer {
    /// When the writer wants to look at the terminal again.
    pub fn next_check(&self) -> Deadline {
        self.next_check
    }

    /// Whether the rest of a long line waits until a child in raw mode has read its start.
    pub fn writes_line_in_parts(&self) -> bool {
        self.writes_line_in_parts
    }

    pub fn stop_checking(&mut self) {
        self.next_check = Deadline::Never;
    }

    /// Brings the next check forward. The child has just written something, so it may soon read.
    pub fn check_soon(&mut self) {
        if self.next_check != Deadline::Never {
            self.checks = Backoff { checks: self.eof_keys };
            self.next_check = self.next_check.min(self.checks.next());
        }
    }

    /// Writes the start of `text`, and returns how many bytes that was. After "would block", the
    /// caller waits for `next_check` if that is set, and otherwise for room in the terminal. The
    /// error "unsupported" means that the terminal cannot take a line this long.
    pub fn write(&mut self, pty: &Pty, text: &[u8]) -> io::Result<usize> {
        if self.next_check == Deadline::Never {
            self.checks = Backoff::default();
        }
        self.stop_checking();
        self.writes_line_in_parts = false;
        // The last byte that fits is written only in canonical mode. If the child leaves raw mode,
        // the kernel ends the line there, and an EOF character that came next would be a real EOF.
        let most_in_any_mode = MAX_CANON - 1;
        if self.column >= most_in_any_mode && !matches!(text, [b'\r' | b'\n', ..]) {
            self.make_room_in_line(pty)?;
        }
        let room = most_in_any_mode.saturating_sub(self.column).max(1);
        let count = pty.master.write(&text[..text.len().min(room)])?;
        match memrchr2(b'\r', b'\n', &text[..count]) {
            Some(end) => {
                self.column = count - end - 1;
                self.is_being_read = false;
            }
            None => self.column += count,
        }
        Ok(count)
    }

    fn make_room_in_line(&mut self, pty: &Pty) -> io::Result<()> {
        // This is asked before the modes, since in canonical mode a part of a line does not count.
        let has_unread_input = pty.has_unread_input();
        match pty.discipline().filter(|now| now.canonical) {
            Some(_) if self.column < MAX_CANON => return Ok(()),
            Some(now) => self.flush_partial_line(pty, now)?,
            // Raw mode has no limit, but the child may leave it before it has read the line.
            None if has_unread_input => {
                self.writes_line_in_parts = true;
                return Err(self.check_later());
            }
            None => {}
        }
        if !self.reader_deadline.has_passed() {
            self.reader_deadline = Deadline::Never;
        }
        self.column = 0;
        Ok(())
    }

    /// In the middle of a line, the EOF character only passes on what has been typed. A child that
    /// is about to turn to raw mode would get it as data, so the child is first given time to read.
    fn flush_partial_line(&mut self, pty: &Pty, now: Discipline) -> io::Result<()> {
        self.is_being_read =
            self.is_being_read || self.reader_deadline.has_passed() || pty.has_reader();
        if !self.is_being_read {
            if self.reader_deadline == Deadline::Never {
                self.reader_deadline = Deadline::after(READER_TIMEOUT);
            }
            return Err(self.check_later());
        }
        let Some(end_of_file) = now.end_of_file else {
            let why = format!(
                "the line is longer than the terminal's limit of {MAX_CANON} bytes, and the \
                 terminal has no EOF character with which to pass it on in parts"
            );
            return Err(io::Error::new(ErrorKind::Unsupported, why));
        };
        pty.master.write(&[end_of_file]).map(drop)
    }

    /// Plans a further check, soon if it is the first, and no later than `latest`.
    pub fn plan_check(&mut self, latest: Deadline) {
        if self.next_check == Deadline::Never {
            self.checks = Backoff::default();
        }
        self.next_check = self.checks.next().min(latest);
    }

    fn check_later(&mut self) -> io::Error {
        self.next_check = self.checks.next();
        ErrorKind::WouldBlock.into()
    }

    /// Writes EOF if the child has read all that it was given, and plans the next check.
    pub fn repeat_eof(&mut self, pty: &Pty, login: Option<&mut Login>, clock: &Clock) {
        if self.next_check != Deadline::Never && !self.next_check.has_passed() {
            return;
        }
        if !pty.has_unread_input()
            && let Some(now) = pty.discipline()
            && login.is_none_or(|login| login.allows_eof(pty, now, clock))
        {
            if now.canonical && now.end_of_file.is_some() {
                self.key_reading = None;
                self.may_have_read_nul = true;
            } else {
                self.count_eof_key();
            }
            // A line editor ignores EOF until its line is empty. Two EOFs are tried first, as for a
            // partial line in canonical mode, so that a program that takes EOF loses no input.
            let has_text_in_line = self.column > 0 || (self.may_have_read_nul && !now.canonical);
            if self.eof_keys > 2 && now.signals && has_text_in_line {
                self.column = 0;
                self.may_have_read_nul = false;
                let _ = pty.master.write(&[now.erase_line.unwrap_or(CTRL_U)]);
            }
            // A child that has disabled the EOF character, as sftp does, looks for Ctrl-D itself.
            let _ = pty.master.write(&[now.end_of_file.unwrap_or(CTRL_D)]);
            self.checks = Backoff { checks: self.eof_keys };
        }
        self.next_check = self.checks.next();
    }

    fn count_eof_key(&mut self) {
        self.eof_keys = self.eof_keys.saturating_add(1);
        let becomes_long = match self.key_reading {
            Some(period) if !period.lapses.has_passed() => period.becomes_long,
            _ => Deadline::after(KEY_READING),
        };
        let lapses = Deadline::after(KEY_READING_GAP);
        self.key_reading =
            Some(KeyReading { lapses, becomes_long, is_long: becomes_long.has_passed() });
    }

    /// Whether the child has kept reading Ctrl-D in raw mode for seconds, as a pager does.
    pub fn waits_for_keys(&self) -> bool {
        self.key_reading.is_some_and(|period| period.is_long)
    }

    /// Makes `waits_for_keys` count the Ctrl-Ds from now on only.
    pub fn restart_key_reading(&mut self) {
        self.key_reading = None;
    }
}
