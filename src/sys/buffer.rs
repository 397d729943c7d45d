//! A queue of bytes that can be searched as one slice.

use std::io;
use std::ops::Deref;
use std::os::fd::{AsRawFd, BorrowedFd};

use super::{PIPE_SIZE, checked};

const CACHE_LINE: usize = 64;

#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// What comes before this has been consumed. It is never beyond the end of `bytes`.
    start: usize,
    /// How many bytes have been consumed so far.
    pub consumed: u64,
    last_read: usize,
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl Buffer {
    #[inline]
    pub fn consume(&mut self, count: usize) {
        self.take(count);
    }

    /// Consumes `count` bytes, or all, and lends them.
    #[inline]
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
        if self.bytes.capacity() - self.bytes.len() < most + CACHE_LINE {
            // Growing by a quarter keeps the address space near the limit that the user set.
            self.bytes.try_reserve_exact(most + CACHE_LINE + self.bytes.len() / 4)?;
        }
        if self.len() <= self.last_read / 4 {
            self.align_end();
        }
        let spare = self.bytes.spare_capacity_mut()[..most].as_mut_ptr();
        // SAFETY: the kernel writes at most `most` bytes, all within the spare capacity.
        self.last_read =
            checked(unsafe { libc::read(fd.as_raw_fd(), spare.cast(), most) })? as usize;
        // SAFETY: the read has initialised that many bytes after the old length.
        unsafe { self.bytes.set_len(self.bytes.len() + self.last_read) };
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
            self.bytes.drain(..self.start);
            self.start = 0;
        }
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
