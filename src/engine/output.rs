//! What comes from a child, kept until a wait consumes or passes it.

use std::io::{self, ErrorKind};
use std::os::fd::BorrowedFd;

use memchr::memrchr2;

use super::child::End;
use super::{BATCH, Buffer};
use crate::sys;
use crate::terminal::{Emulator, Screen};

/// The size of a busy pipe and of a read from it: large, yet within a second-level cache.
pub const CHUNK: usize = 256 * 1024;
/// How much of what was passed or discarded is kept, for the text of a failure.
const CONTEXT: usize = 4 * 1024;

pub struct Output {
    /// None at the end of output.
    end: Option<End>,
    unread: Buffer,
    /// No script will read what comes. It is only mirrored and reported.
    pub discarding: bool,
    /// How many bytes have arrived so far.
    pub received: u64,
    /// How many have left `unread`.
    pub consumed: u64,
    emulator: Option<Emulator>,
    strip_escapes: bool,
    stripped: Vec<u8>,
    read_size: usize,
    /// `unread` has no line end before this offset.
    unbroken: usize,
    /// A match has taken a CR as a whole line end. If an LF comes next, it belongs to that.
    pub owes_lf: bool,
}

impl Output {
    pub fn new(end: End, emulator: Option<Emulator>, strip_escapes: bool) -> Self {
        Self {
            end: Some(end),
            unread: Buffer::default(),
            discarding: false,
            received: 0,
            consumed: 0,
            emulator,
            strip_escapes,
            stripped: Vec::new(),
            read_size: BATCH,
            unbroken: 0,
            owes_lf: false,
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

    #[inline]
    pub fn is_full(&self, limit: usize) -> bool {
        self.unread.len() > limit
    }

    #[inline]
    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.end.as_ref().map(End::fd)
    }

    pub fn screen(&mut self) -> Option<&mut Screen> {
        self.emulator.as_mut()?.screen.as_mut()
    }

    pub fn close(&mut self) {
        self.end = None;
    }

    pub fn append(&mut self, text: &[u8]) {
        self.unread.push(text);
    }

    /// Consumes `count` bytes, and lends them.
    #[inline]
    pub fn take(&mut self, count: usize) -> &[u8] {
        self.unbroken = self.unbroken.saturating_sub(count);
        let taken = self.unread.take(count);
        self.consumed += taken.len() as u64;
        taken
    }

    /// Drops whole lines from the first `passed` bytes, once they are many. Returns how many bytes.
    pub fn drop_passed(&mut self, passed: usize) -> usize {
        if passed < BATCH || passed - CONTEXT <= self.unbroken {
            return 0;
        }
        let (from, to) = (self.unbroken, passed - CONTEXT);
        let count =
            memrchr2(b'\n', b'\r', &self.unread()[from..to]).map_or(0, |end| from + end + 1);
        self.take(count);
        self.unbroken = to - count;
        count
    }

    /// Reads once, waiting only if `patient`, and shows `observe` the bytes as they came. The
    /// terminal's answers to them go to `answers`. Returns how many came: none if none were there,
    /// if there is no room, or at the end of output.
    pub fn receive(
        &mut self,
        limit: usize,
        patient: bool,
        answers: &mut Vec<u8>,
        observe: impl FnOnce(&[u8]),
    ) -> io::Result<usize> {
        if self.discarding {
            self.take(self.unread.len().saturating_sub(CONTEXT));
        }
        // One byte more than the limit has room for the newline of a line at the limit.
        let room = if self.discarding { usize::MAX } else { limit.saturating_add(1) };
        let (before, most) =
            (self.unread.len(), room.saturating_sub(self.unread.len()).min(self.read_size));
        let Some(end) = self.end.as_ref().filter(|_| most > 0) else { return Ok(0) };
        let count = match end.stream().read(patient, |fd| self.unread.fill(fd, most)) {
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
        if count >= BATCH / 2 && self.read_size < CHUNK && matches!(end, End::Pipe(_)) {
            sys::enlarge_pipe(end.fd(), CHUNK);
            self.read_size = CHUNK;
        }
        self.received += count as u64;
        let fresh = &self.unread.bytes()[before..];
        observe(fresh);
        if let Some(emulator) = &mut self.emulator
            && emulator.feed(fresh, &mut self.stripped, answers)
            && self.strip_escapes
        {
            self.unread.truncate(before);
            self.unread.push(&self.stripped);
        }
        if self.owes_lf && !self.unread.is_empty() {
            self.owes_lf = false;
            self.take(usize::from(self.unread()[0] == b'\n'));
        }
        Ok(count)
    }
}
