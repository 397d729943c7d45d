//! The waits: for output, for an exit, for time to pass, and for the script itself.

use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::time::Duration;

use super::{BATCH, ChildId, Deadline, Engine, Status, Stop};
use crate::report::{Event, seconds};

/// A search through output that arrives in pieces. Offsets count from the first unread byte.
pub trait Seek {
    /// Looks at `text`, which starts as it did at the last call and may have grown since.
    fn find(&mut self, text: &[u8], ended: bool) -> Option<Range<usize>>;

    /// Nothing before this offset can be part of what is sought.
    fn passed(&self) -> usize;

    /// Makes `passed` as large as it can be, at some cost.
    fn narrow(&mut self, _text: &[u8]) {}

    /// How much of `text` may be given up because it fills the buffer. Zero is a failure.
    fn spare(&self, text: &[u8]) -> usize;

    /// The first `count` bytes are gone.
    fn shift(&mut self, count: usize);
}

pub enum Waited {
    Found(Range<usize>),
    Ended,
    TimedOut,
}

impl Waited {
    /// Why a wait that found nothing is over.
    pub fn describe(&self, limit: Duration, awaited: &str) -> String {
        match self {
            Self::Ended => format!("end of output while waiting for {awaited}"),
            _ => format!("timed out after {} waiting for {awaited}", seconds(limit)),
        }
    }
}

impl Engine {
    #[inline]
    pub fn unread(&self, id: ChildId) -> &[u8] {
        self.children[id.0].output.unread()
    }

    /// The unread output that a script may go through without calling `wait_for`: none if a send
    /// must be delivered first, a report hear of each step, or a terminal's CRs be seen to.
    pub fn skimmable(&self, id: ChildId) -> &[u8] {
        let is_plain = self.batch.is_empty()
            && !self.report.is_listening()
            && self.children[id.0].terminal.is_none();
        let unread = self.unread(id);
        &unread[..if is_plain { unread.len().min(BATCH) } else { 0 }]
    }

    /// Where in the child's output the unread part starts.
    pub fn consumed(&self, id: ChildId) -> u64 {
        self.children[id.0].output.consumed
    }

    pub fn output_has_ended(&self, id: ChildId) -> bool {
        self.children[id.0].output.has_ended()
    }

    /// Whether the child has to wait until some of its output is consumed.
    pub fn is_held_back(&self, id: ChildId) -> bool {
        self.children[id.0].output.is_full(self.settings.max_buffer)
    }

    pub fn consume(&mut self, id: ChildId, count: usize) {
        self.children[id.0].output.take(count);
    }

    /// Consumes up to the end of a match, and lends its text.
    pub fn accept(&mut self, id: ChildId, found: Range<usize>) -> &[u8] {
        let child = &mut self.children[id.0];
        let text = &child.output.take(found.end)[found.start..];
        self.report.emit(Event::Match { child: &child.who, text });
        text
    }

    /// Adds text of playio's own to the child's output.
    pub fn append(&mut self, id: ChildId, text: &[u8]) {
        self.children[id.0].output.append(text);
    }

    /// Says that the CR just consumed stood for a line end, of which an LF may still be missing.
    pub fn complete_line_end(&mut self, id: ChildId) {
        self.children[id.0].output.owes_lf = self.unread(id).is_empty();
    }

    /// Waits until `seek` finds something in the child's output. Nothing is consumed, but the
    /// lines that a long search has passed are dropped.
    pub fn wait_for(
        &mut self,
        id: ChildId,
        seek: &mut impl Seek,
        limit: Duration,
    ) -> Result<Waited, Stop> {
        self.search(id, seek, limit, |engine| engine.output_has_ended(id))
    }

    /// Like `wait_for`, but the end is the child's exit, and not that of its output.
    pub fn wait_for_exit(
        &mut self,
        id: ChildId,
        seek: &mut impl Seek,
        limit: Duration,
    ) -> Result<Waited, Stop> {
        self.search(id, seek, limit, |engine| engine.status(id).is_some())
    }

    fn search(
        &mut self,
        id: ChildId,
        seek: &mut impl Seek,
        limit: Duration,
        has_ended: impl Fn(&Self) -> bool,
    ) -> Result<Waited, Stop> {
        self.deliver()?;
        let mut deadline = None;
        loop {
            let ended = has_ended(self);
            if let Some(found) = seek.find(self.unread(id), ended) {
                self.afford(found.len())?;
                return Ok(Waited::Found(found));
            } else if ended {
                return Ok(Waited::Ended);
            } else if deadline.is_some_and(Deadline::has_passed) {
                return Ok(Waited::TimedOut);
            }
            self.make_room(id, seek)?;
            self.wait_on(id, *deadline.get_or_insert_with(|| Deadline::after(limit)))?;
        }
    }

    fn make_room(&mut self, id: ChildId, seek: &mut impl Seek) -> Result<(), Stop> {
        let output = &mut self.children[id.0].output;
        seek.shift(output.drop_passed(seek.passed()));
        if output.is_full(self.settings.max_buffer) {
            let count = seek.spare(output.unread());
            if count == 0 {
                let message = format!("a line of output is longer than {}", self.max_buffer());
                return Err(self.fail_with_output(id, message));
            }
            output.take(count);
            seek.shift(count);
        }
        Ok(())
    }

    /// The failure of a wait that ran out of time.
    pub fn timed_out(&self, id: ChildId, limit: Duration, awaited: &str) -> Stop {
        self.fail_with_output(id, Waited::TimedOut.describe(limit, awaited))
    }

    /// Waits for more output without reading any. Returns false at the deadline or end of output.
    pub fn wait_for_more(&mut self, id: ChildId, deadline: Deadline) -> Result<bool, Stop> {
        let before = self.children[id.0].output.received;
        loop {
            let output = &self.children[id.0].output;
            if output.has_ended() {
                return Ok(false);
            } else if self.is_held_back(id) {
                let message = format!(
                    "this wait consumes nothing, and the unread output has reached {}",
                    self.max_buffer()
                );
                return Err(self.fail_with_output(id, message));
            }
            self.wait(None, deadline)?;
            let came = self.children[id.0].output.received > before;
            if came || deadline.has_passed() {
                return Ok(came);
            }
        }
    }

    /// Waits for the child's exit without reading any output.
    pub fn wait_for_status(
        &mut self,
        id: ChildId,
        limit: Duration,
    ) -> Result<Option<Status>, Stop> {
        let deadline = Deadline::after(limit);
        while self.status(id).is_none() && !deadline.has_passed() {
            self.wait(None, deadline)?;
        }
        Ok(self.status(id))
    }

    /// Takes in what the child has written so far, without waiting.
    pub fn catch_up(&mut self, id: ChildId) -> Result<(), Stop> {
        self.receive_all(id.0)
    }

    pub fn pause(&mut self, time: Duration) -> Result<(), Stop> {
        self.deliver()?;
        let deadline = Deadline::after(time);
        loop {
            self.wait(None, deadline)?;
            if deadline.has_passed() {
                return Ok(());
            }
        }
    }

    /// Waits until the script on `fd`, or standard input, has more. False means too late.
    pub fn wait_for_script(&mut self, fd: BorrowedFd, deadline: Deadline) -> Result<bool, Stop> {
        self.deliver()?;
        while !deadline.has_passed() {
            if self.wait(Some(fd), deadline)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Waits until standard output has taken all that was printed.
    pub fn flush_stdout(&mut self) -> Result<(), Stop> {
        self.stdout.flush();
        while self.stdout.queued() > 0 {
            // Whoever is to read this may be waiting for the child, and the child for its input.
            if self.batch.is_empty() {
                self.turn(None, Deadline::Never)?;
            }
            self.deliver()?;
            self.stdout.flush();
        }
        self.check()
    }
}
