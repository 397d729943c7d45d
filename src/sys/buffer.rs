//! A queue of bytes that can be searched as one slice.

use std::io;
use std::ops::Deref;
use std::os::fd::{AsRawFd, BorrowedFd};

use super::{PIPE_SIZE, checked};

/// How many of the bytes that were consumed last stay available to `with_history`.
const HISTORY: usize = 4 * 1024;
const CACHE_LINE: usize = 64;

#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// The bytes before this offset have been consumed. It is never beyond the end of `bytes`.
    start: usize,
    consumed: u64,
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl Buffer {
    /// How many bytes have been consumed so far.
    pub fn consumed(&self) -> u64 {
        self.consumed
    }

    /// The queue, preceded by the bytes that were consumed last.
    pub fn with_history(&self) -> &[u8] {
        &self.bytes[self.start.saturating_sub(HISTORY)..]
    }

    pub fn consume(&mut self, count: usize) {
        self.take(count);
    }

    /// Consumes `count` bytes, or all if there are fewer, and lends them.
    pub fn take(&mut self, count: usize) -> &[u8] {
        let rest = &self.bytes[self.start..];
        let taken = &rest[..count.min(rest.len())];
        self.start += taken.len();
        self.consumed += taken.len() as u64;
        taken
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.compact();
        self.bytes.extend_from_slice(bytes);
    }

    /// Keeps only the first `length` bytes.
    pub fn truncate(&mut self, length: usize) {
        self.bytes.truncate(self.start + length);
    }

    /// Reads once, at most `most` bytes. Running out of memory is an error like any other.
    pub fn fill(&mut self, fd: BorrowedFd, most: usize) -> io::Result<usize> {
        self.compact();
        if self.bytes.capacity() - self.bytes.len() < most {
            // Growing by a quarter keeps the address space near the limit that the user set.
            self.bytes.try_reserve_exact(most + 2 * HISTORY + self.bytes.len() / 4)?;
        }
        let spare = self.bytes.spare_capacity_mut()[..most].as_mut_ptr();
        // SAFETY: the kernel writes at most `most` bytes, all within the spare capacity.
        let count = checked(unsafe { libc::read(fd.as_raw_fd(), spare.cast(), most) })? as usize;
        // SAFETY: the read has initialised `count` bytes after the old length.
        unsafe { self.bytes.set_len(self.bytes.len() + count) };
        Ok(count)
    }

    /// Moves the history and the queue to the front, where the memory is still in the cache. This
    /// waits until a fair share has been consumed, so that the copying takes linear time.
    fn compact(&mut self) {
        let stale = self.start.saturating_sub(HISTORY);
        if stale > HISTORY + self.len() / 4 {
            // A few stale bytes stay as padding, so that the next read starts on a cache line. The
            // kernel copies faster to there: without the padding, `--mirror` takes 1.7 times as long.
            let unpadded_end = self.bytes.as_ptr_range().end.addr() - stale;
            let padding = unpadded_end.next_multiple_of(CACHE_LINE) - unpadded_end;
            let dropped = stale - padding;
            self.bytes.drain(..dropped);
            self.start -= dropped;
        }
    }
}

/// Whether there is memory to work with a text of this length, which takes a few copies of the text.
/// If memory ran out in the middle of a copy, playio would abort.
pub fn has_memory_for(length: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    length <= PIPE_SIZE
        || std::hint::black_box(&mut probe).try_reserve_exact(length.saturating_mul(3)).is_ok()
}
