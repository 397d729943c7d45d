//! Notices a PROGRAM that seems to buffer its output, which makes the times of its phases wrong.
//!
//! The sign is that the lines which end two phases arrive in one read. Two lines of a fast program
//! can do that by chance, so it counts only if playio has waited long for the earlier line.

use std::time::Duration;

use super::Child;

/// A shorter wait than this cannot have moved much time from one phase to another.
const MISLEADING_WAIT: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct BufferingWatch {
    /// The position in PROGRAM's output at which the read ended that followed the last long wait.
    end_of_slow_read: u64,
    /// How much of PROGRAM's output was consumed at the last mark, if that was within that read.
    marked_at: Option<u64>,
}

impl BufferingWatch {
    /// Notes that a search of the child's output has found its match after it `waited`.
    pub fn note_match(&mut self, child: &Child, waited: Duration) {
        if waited >= MISLEADING_WAIT && child.name().is_program() {
            *self = Self { end_of_slow_read: child.output().end(), marked_at: None };
        }
    }

    /// Notes the end of a phase. Returns whether it has ended in the same read as an earlier phase.
    pub fn note_mark(&mut self, program: &Child) -> bool {
        let consumed = program.output().start();
        if consumed > self.end_of_slow_read {
            return false;
        }
        let earlier = self.marked_at.replace(consumed);
        earlier.is_some_and(|earlier| earlier < consumed)
    }
}
