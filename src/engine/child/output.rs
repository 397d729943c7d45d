//! What comes from a child.
//!
//! *Unread* output has been read from the child, but not yet by the script. It stays until a wait
//! consumes it or has searched past it.
//!
//! A position counts bytes from the start of the output, as the script sees that output.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::rc::Rc;

use memchr::memrchr2;

use crate::pattern::Matcher;
use crate::sys::{self, Buffer, LARGE_PIPE, Mode, PIPE_SIZE, Stream};
use crate::terminal::Emulator;

/// How much of the output that was searched past or discarded stays, for the text of a failure.
const CONTEXT: usize = 4 * 1024;

pub struct Output {
    /// None at the end of output.
    stream: Option<Rc<Stream>>,
    unread: Buffer,
    /// How many bytes have been read from the child so far.
    received: u64,
    /// No script will read what comes, so the output is only mirrored and reported.
    is_discarded: bool,
    /// Earlier reads were large, so the next read asks for more.
    is_busy: bool,
    /// The unread output has no line end before this position.
    no_line_end_before: u64,
    /// The position up to which the user has seen the output. None if they have seen none.
    shown_until: Option<u64>,
    /// The positions of the CRLFs with which readline has ended its prompts.
    prompt_ends: VecDeque<u64>,
    /// A match has taken a CR as a whole line end. These bytes of that line end may still come.
    rest_of_line_end: &'static [u8],
}

impl Output {
    pub(super) fn new(stream: Rc<Stream>) -> Self {
        Self {
            stream: Some(stream),
            unread: Buffer::default(),
            received: 0,
            is_discarded: false,
            is_busy: false,
            no_line_end_before: 0,
            shown_until: None,
            prompt_ends: VecDeque::new(),
            rest_of_line_end: b"",
        }
    }

    pub fn unread(&self) -> &[u8] {
        &self.unread
    }

    /// The position of the first unread byte.
    pub fn start(&self) -> u64 {
        self.unread.consumed()
    }

    /// The position after the last unread byte.
    pub fn end(&self) -> u64 {
        self.start() + self.unread.len() as u64
    }

    /// How many bytes have been read from the child, before any escape sequence was stripped.
    pub fn received(&self) -> u64 {
        self.received
    }

    pub fn has_ended(&self) -> bool {
        self.stream.is_none()
    }

    /// How much more may be read. One byte beyond `limit` is for the newline of a line that long.
    pub fn room(&self, limit: usize) -> usize {
        let most = if self.is_discarded { usize::MAX } else { limit.saturating_add(1) };
        most.saturating_sub(self.unread.len())
    }

    /// The last few thousand bytes of output, whether or not a wait has consumed them.
    pub fn last_lines(&self) -> &[u8] {
        let recent = self.unread.with_history();
        let is_cut = (recent.len() as u64) < self.end();
        // A line that was cut could start in the middle of a secret.
        match memchr::memchr(b'\n', recent) {
            Some(end) if is_cut && end + 1 < recent.len() => &recent[end + 1..],
            _ => recent,
        }
    }

    /// Whether the latest output was mirrored when it came.
    pub fn was_shown(&self) -> bool {
        self.shown_until == Some(self.end())
    }

    /// The part of the unread output that has not been mirrored.
    pub fn unshown(&self) -> &[u8] {
        let shown = self.shown_until.unwrap_or(0).saturating_sub(self.start());
        &self.unread[shown as usize..]
    }

    /// The descriptor to wait on, if the output has not ended and has room within `limit`.
    pub fn readable_fd(&self, limit: usize) -> Option<BorrowedFd<'_>> {
        self.stream.as_ref().filter(|_| self.room(limit) > 0).map(|stream| stream.as_fd())
    }

    /// Reads once, and returns how many bytes came. That is 0 if nothing was there, if there is no
    /// room, and at the end of output. The only error is a lack of memory.
    pub(super) fn read(&mut self, limit: usize, mode: Mode) -> io::Result<usize> {
        if self.is_discarded {
            self.unread.consume(self.unread.len().saturating_sub(CONTEXT));
        }
        let most = self.room(limit).min(if self.is_busy { LARGE_PIPE } else { PIPE_SIZE });
        let Some(stream) = self.stream.as_ref().filter(|_| most > 0) else { return Ok(0) };
        match stream.read(&mut self.unread, most, mode) {
            Ok(count @ 1..) => {
                // Large pipes count against the user's quota, so only a busy pipe is enlarged.
                if count >= PIPE_SIZE / 2 && !self.is_busy {
                    self.is_busy = true;
                    sys::enlarge_pipe(stream.as_fd(), LARGE_PIPE);
                }
                self.received += count as u64;
                return Ok(count);
            }
            Err(error) if sys::is_transient(&error) => {}
            Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                // Discarding frees the memory that the end of the run needs.
                self.is_discarded = true;
                return Err(error);
            }
            // A pipe reports the end of output as an empty read, and a pty as EIO.
            Ok(0) | Err(_) => self.close(),
        }
        Ok(0)
    }

    /// The last `count` bytes that were read.
    pub(super) fn newest(&self, count: usize) -> &[u8] {
        &self.unread[self.unread.len() - count..]
    }

    /// Replaces the last `count` bytes with what `emulator` has left of them after stripping.
    pub(super) fn replace_newest(&mut self, count: usize, emulator: &mut Emulator) {
        self.unread.truncate(self.unread.len() - count);
        let start = self.end();
        self.unread.push(&emulator.stripped);
        self.prompt_ends.extend(emulator.take_prompt_ends().map(|at| start + at as u64));
    }

    /// Consumes a line end at the start of the unread output, if it belongs to what was consumed.
    pub(super) fn skip_stale_line_end(&mut self) {
        // Once a prompt has been consumed, its line end would pass for an empty line of output.
        while let Some(&end) = self.prompt_ends.front().filter(|&&end| end <= self.start()) {
            self.prompt_ends.pop_front();
            if end == self.start() {
                self.unread.consume(b"\r\n".len());
            }
        }
        if !self.rest_of_line_end.is_empty() && !self.unread.is_empty() {
            let (count, rest): (_, &[u8]) = match (self.rest_of_line_end, self.unread()) {
                (_, [b'\n', ..]) => (1, b""),
                (b"\r\n", [b'\r', b'\n', ..]) => (2, b""),
                (b"\r\n", b"\r") => (1, b"\n"),
                _ => (0, b""),
            };
            self.unread.consume(count);
            self.rest_of_line_end = rest;
        }
    }

    /// Consumes a line end that belongs to the match just taken, such as that of a prompt.
    ///
    /// `lacks_lf` means that the match took a CR for a whole line end. The rest of a CRLF or of a
    /// CR CR LF is then skipped when it comes. If all of it had come, it would be in the match.
    pub fn skip_line_end(&mut self, lacks_lf: bool) {
        if lacks_lf && matches!(self.unread(), b"" | b"\r") {
            self.rest_of_line_end = b"\r\n";
        }
        self.skip_stale_line_end();
    }

    /// Adds text of playio's own, which the script sees as output.
    pub fn append(&mut self, text: &[u8]) {
        self.unread.push(text);
    }

    /// Notes that the user has seen all output so far.
    pub fn note_shown(&mut self) {
        self.shown_until = Some(self.end());
    }

    /// Consumes `count` bytes, or all if there are fewer, and lends them.
    pub fn take(&mut self, count: usize) -> &[u8] {
        self.unread.take(count)
    }

    /// Keeps only the end of the output from now on, since no script is going to read it.
    pub fn start_discarding(&mut self) {
        self.is_discarded = true;
    }

    pub fn stop_discarding(&mut self) {
        self.is_discarded = false;
    }

    pub(super) fn close(&mut self) {
        self.stream = None;
    }

    /// Drops the whole lines that `matcher` has searched past, once they are many. At the `limit`
    /// it drops all that the matcher can do without. Returns false if that leaves no room.
    pub fn make_room(&mut self, matcher: &mut (impl Matcher + ?Sized), limit: usize) -> bool {
        let from = self.no_line_end_before.saturating_sub(self.start()) as usize;
        let passed = matcher.passed();
        // The last part of what was passed stays, for the text of a failure.
        let to = passed.saturating_sub(CONTEXT);
        if passed >= PIPE_SIZE && from <= to {
            let last_line_end = memrchr2(b'\n', b'\r', &self.unread[from..to]);
            // All up to that line end is dropped, so the next call need not look before `to` again.
            self.no_line_end_before = self.start() + to as u64;
            if let Some(end) = last_line_end {
                let count = from + end + 1;
                self.unread.consume(count);
                matcher.shift(count);
            }
        }
        if self.unread.len() <= limit {
            return true;
        }
        let count = matcher.droppable(&self.unread);
        self.unread.consume(count);
        matcher.shift(count);
        count > 0
    }
}
