//! Notices a PROGRAM that seems to buffer its output, which makes the times of its phases wrong.
//!
//! The sign is that the lines which end two phases arrive in one read. Two lines of a fast program
//! can do that by chance, so it counts only if playio has waited long for the earlier line. On a busy
//! machine even lines that were written apart can arrive together. So it does not count either if the
//! kernel's figures show that PROGRAM makes a write call for each line.

use std::time::Duration;

use super::Child;
use crate::sys::{Deadline, WriteCounter, WriteCounts};

/// A shorter wait than this cannot have moved much time from one phase to another.
const MISLEADING_WAIT: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct BufferingWatch {
    /// The position in PROGRAM's output at which the read ended that followed the last long wait.
    end_of_slow_read: u64,
    /// How much of PROGRAM's output was consumed at the last mark, if that was within that read.
    marked_at: Option<u64>,
    counter: Option<WriteCounter>,
    /// Before this time no wait can have been long, so the counter is not worth the time to read it.
    counts_matter_from: Deadline,
    counts: Option<WriteCounts>,
}

impl BufferingWatch {
    /// Notes that a search has to wait for more output of the child.
    pub fn note_wait(&mut self, child: &Child) {
        if self.counts_matter_from == Deadline::Never && child.name().is_program() {
            self.counts_matter_from = Deadline::after(MISLEADING_WAIT);
            self.counter = child.pid().and_then(WriteCounter::open);
        }
    }

    /// Reads the kernel's figures for PROGRAM. They are gone once PROGRAM has been reaped.
    pub fn read_counts(&mut self) {
        if self.counts_matter_from.has_passed() {
            self.counts = self.counter.as_ref().and_then(WriteCounter::read).or(self.counts);
        }
    }

    /// Notes that a search of the child's output has found its match after it `waited`.
    pub fn note_match(&mut self, child: &Child, waited: Duration) {
        if waited >= MISLEADING_WAIT && child.name().is_program() {
            self.end_of_slow_read = child.output.end();
            self.marked_at = None;
        }
    }

    /// Notes the end of a phase. Returns whether PROGRAM seems to have buffered the line that ends it.
    pub fn note_mark(&mut self, program: &Child) -> bool {
        let consumed = program.output.start();
        if consumed > self.end_of_slow_read {
            return false;
        }
        let earlier = self.marked_at.replace(consumed);
        earlier.is_some_and(|earlier| earlier < consumed) && !self.writes_each_line(program)
    }

    fn writes_each_line(&mut self, program: &Child) -> bool {
        self.read_counts();
        let Some(counts) = self.counts else { return false };
        let received = program.output.received();
        // At worst, each byte that went to another file took a call of its own.
        let calls = counts.calls.saturating_sub(counts.bytes.saturating_sub(received));
        // Counting all lines would slow a large output down, so their number is estimated.
        let sample = program.output.last_lines();
        let share = sample.len() as f64 / program.output.end() as f64;
        let lines = memchr::memchr_iter(b'\n', sample).count() as f64 / share;
        calls as f64 >= 0.9 * lines.max(2.0)
    }
}
