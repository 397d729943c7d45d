//! What comes from a child, kept until a wait consumes or passes it.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::os::fd::BorrowedFd;

use memchr::memrchr2;

use super::endpoint::Endpoint;
use super::{Buffer, PIPE_SIZE};
use crate::sys::{self, Mode, Newlines, Pty};
use crate::terminal::{Emulator, LineFeed};

/// The size of a busy pipe and of a read from it: large, yet within a second-level cache.
pub const LARGE_PIPE: usize = 256 * 1024;
/// How much of what was passed or discarded is kept, for the text of a failure.
const CONTEXT: usize = 4 * 1024;

pub struct Output {
    /// None at the end of output.
    end: Option<Endpoint>,
    unread: Buffer,
    /// `--max-buffer`.
    limit: usize,
    /// No script will read what comes. It is only mirrored and reported.
    pub(super) discarding: bool,
    /// How many bytes have arrived so far.
    received: u64,
    /// How many have left `unread`.
    consumed: u64,
    pub(super) emulator: Emulator,
    read_size: usize,
    /// An offset in `unread`.
    no_line_end_before: usize,
    /// A match has taken a CR as a whole line end. If an LF comes next, it belongs to that.
    pub(super) skips_lf: bool,
    /// Where in the output readline has ended a prompt with a CRLF of its own.
    prompt_ends: VecDeque<u64>,
}

impl Output {
    pub(super) fn new(end: Endpoint, limit: usize, emulator: Emulator) -> Self {
        Self {
            end: Some(end),
            unread: Buffer::default(),
            limit,
            discarding: false,
            received: 0,
            consumed: 0,
            emulator,
            read_size: PIPE_SIZE,
            no_line_end_before: 0,
            skips_lf: false,
            prompt_ends: VecDeque::new(),
        }
    }

    #[inline]
    pub fn unread(&self) -> &[u8] {
        self.unread.bytes()
    }

    #[inline]
    pub fn has_ended(&self) -> bool {
        self.end.is_none()
    }

    /// Whether the child has to wait until some of its output is consumed.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.unread.len() > self.limit
    }

    pub fn received(&self) -> u64 {
        self.received
    }

    /// Where in the output the unread part starts.
    pub fn consumed(&self) -> u64 {
        self.consumed
    }

    #[inline]
    pub(super) fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.end.as_ref().map(Endpoint::fd)
    }

    pub(super) fn close(&mut self) {
        self.end = None;
    }

    pub(super) fn append(&mut self, text: &[u8]) {
        self.unread.push(text);
    }

    /// Consumes `count` bytes, and lends them.
    #[inline]
    pub(super) fn take(&mut self, count: usize) -> &[u8] {
        self.no_line_end_before = self.no_line_end_before.saturating_sub(count);
        let taken = self.unread.take(count);
        self.consumed += taken.len() as u64;
        taken
    }

    /// Once a prompt has been consumed, its line end would pass for an empty line of output.
    pub(super) fn skip_prompt_end(&mut self) {
        while let Some(&end) = self.prompt_ends.front().filter(|&&end| end <= self.consumed) {
            self.prompt_ends.pop_front();
            self.take(if end == self.consumed { b"\r\n".len() } else { 0 });
        }
    }

    /// Drops whole lines from the first `passed` bytes, once they are many. Returns how many bytes.
    pub(super) fn drop_passed(&mut self, passed: usize) -> usize {
        if passed < PIPE_SIZE || passed - CONTEXT <= self.no_line_end_before {
            return 0;
        }
        let from = self.no_line_end_before;
        let to = passed - CONTEXT;
        let count =
            memrchr2(b'\n', b'\r', &self.unread()[from..to]).map_or(0, |end| from + end + 1);
        self.take(count);
        self.no_line_end_before = to - count;
        count
    }

    /// Reads once, and shows `observe` the bytes as they came. The terminal's answers to them go
    /// to `answers`. Returns how many came: none if none were there, if there is no room, or at
    /// the end of output.
    pub(super) fn read(
        &mut self,
        mode: Mode,
        answers: &mut Vec<u8>,
        observe: impl FnOnce(&[u8], &Emulator),
    ) -> io::Result<usize> {
        if self.discarding {
            self.take(self.unread.len().saturating_sub(CONTEXT));
        }
        // One byte more than the limit has room for the newline of a line at the limit.
        let room = if self.discarding { usize::MAX } else { self.limit.saturating_add(1) };
        let before = self.unread.len();
        let most = room.saturating_sub(before).min(self.read_size);
        let Some(end) = self.end.as_ref().filter(|_| most > 0) else { return Ok(0) };
        let count = match end.stream().read(mode, |fd| self.unread.fill(fd, most)) {
            Ok(count @ 1..) => count,
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                return Ok(0);
            }
            Err(error) if error.kind() == ErrorKind::OutOfMemory => return Err(error),
            // A pty reports its end as EIO.
            _ => {
                self.close();
                return Ok(0);
            }
        };
        // Large pipes count against a quota of the user's, so only a busy one is enlarged.
        if count >= PIPE_SIZE / 2 && self.read_size < LARGE_PIPE && matches!(end, Endpoint::Pipe(_))
        {
            sys::enlarge_pipe(end.fd(), LARGE_PIPE);
            self.read_size = LARGE_PIPE;
        }
        self.received += count as u64;
        let fresh = &self.unread.bytes()[before..];
        if let Endpoint::Pty(pty) = end {
            self.emulator.set_line_feed(line_feed(pty));
        }
        let is_stripped = self.emulator.feed(fresh, answers);
        observe(fresh, &self.emulator);
        if is_stripped {
            self.unread.truncate(before);
            self.unread.push(self.emulator.stripped());
            let start = self.consumed + before as u64;
            self.prompt_ends.extend(self.emulator.take_prompt_ends().map(|at| start + at as u64));
            self.skip_prompt_end();
        }
        if self.skips_lf && !self.unread.is_empty() {
            self.skips_lf = false;
            self.take(usize::from(self.unread()[0] == b'\n'));
        }
        Ok(count)
    }
}

fn line_feed(pty: &Pty) -> LineFeed {
    match pty.newlines {
        Newlines::Translated => LineFeed::MovesDown,
        Newlines::Unprocessed => LineFeed::AlsoReturns,
        Newlines::Bare => match pty.discipline() {
            Some(now) if !now.processes_output => LineFeed::MovesDown,
            Some(now) if !now.canonical && !now.maps_cr => LineFeed::ReturnsUnlessFullScreen,
            _ => LineFeed::AlsoReturns,
        },
    }
}

/// A terminal's line without the CRs at its ends.
pub fn trim_crs(mut line: &[u8]) -> &[u8] {
    while let [b'\r', rest @ ..] | [rest @ .., b'\r'] = line {
        line = rest;
    }
    line
}
