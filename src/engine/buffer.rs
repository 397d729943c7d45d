//! A queue of bytes that can be searched as one slice.

use std::io;
use std::os::fd::BorrowedFd;

use super::PIPE_SIZE;
use crate::sys;

const CACHE_LINE: usize = 64;

#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// What comes before this has been consumed. It is never beyond the end of `bytes`.
    start: usize,
    last_read: usize,
}

impl Buffer {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() - self.start
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn consume(&mut self, count: usize) {
        self.start += count.min(self.len());
    }

    /// Consumes `count` bytes, and lends them.
    #[inline]
    pub fn take(&mut self, count: usize) -> &[u8] {
        let rest = &self.bytes[self.start..];
        let taken = &rest[..count.min(rest.len())];
        self.start += taken.len();
        taken
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.start = 0;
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
        if self.bytes.capacity() - self.bytes.len() < most + CACHE_LINE {
            // Growing by a quarter keeps the address space near the limit that the user set.
            self.bytes.try_reserve_exact(most + CACHE_LINE + self.bytes.len() / 4)?;
        }
        if self.len() <= self.last_read / 4 {
            self.align_end();
        }
        self.last_read = sys::read_into(fd, &mut self.bytes, most)?;
        Ok(self.last_read)
    }

    /// On a Xeon, the kernel copies to the start of a cache line up to twice as fast as to
    /// elsewhere. On an EPYC it makes no difference.
    fn align_end(&mut self) {
        let end = self.bytes.len();
        let gap = self.bytes.as_ptr_range().end.addr().wrapping_neg() % CACHE_LINE;
        self.bytes.resize(end + gap, 0);
        self.bytes.copy_within(self.start..end, self.start + gap);
        self.start += gap;
    }

    /// Moves what is left to the front, where the memory is still in the cache. Waiting until a
    /// fair share has been consumed keeps the copying linear.
    #[inline]
    fn compact(&mut self) {
        if self.start > self.len() / 4 {
            self.move_to_front();
        }
    }

    #[cold]
    fn move_to_front(&mut self) {
        self.bytes.drain(..self.start);
        self.start = 0;
    }
}

/// Whether there is memory to work with a text of this length, which takes a few copies. Running
/// out later, in the middle of one, would abort.
#[inline]
pub fn has_memory_for(length: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    length <= PIPE_SIZE
        || std::hint::black_box(&mut probe).try_reserve_exact(length.saturating_mul(3)).is_ok()
}
