//! Sending: lines are gathered, and then written while the child's output is read.

use std::time::Duration;

use super::{ChildId, Engine};
use crate::report::Event;
use crate::stop::Stop;
use crate::sys::{Deadline, PIPE_SIZE};

/// A child whose output is full, and that has taken no input for this long, is deadlocked.
const DEADLOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// The sends that may not have reached the kernel yet. They are all for one child.
#[derive(Default)]
pub struct PendingSends {
    child: ChildId,
    timeout: Duration,
    /// For each, where it ends in the child's input, and its line in the script.
    ends: Vec<(u64, usize)>,
}

impl PendingSends {
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }
}

impl Engine {
    /// Queues `text` and a line end. They reach the kernel before the next wait or time stamp.
    #[inline]
    pub fn queue_line(&mut self, id: ChildId, text: &[u8], timeout: Duration) -> Result<(), Stop> {
        let child = &mut self.children[id];
        let end = child.line_end();
        // On a terminal, a CR before Enter would be a second Enter.
        let text = if end == b"\r" { text.strip_suffix(end).unwrap_or(text) } else { text };
        self.report.emit(Event::Send { child: &child.who, pieces: &[text, end] });
        child.input.push(text);
        self.queue(id, end, timeout);
        if self.children[id].input.queue.len() >= PIPE_SIZE { self.flush_sends() } else { Ok(()) }
    }

    #[inline]
    pub(super) fn queue(&mut self, id: ChildId, text: &[u8], timeout: Duration) {
        let input = &mut self.children[id].input;
        input.push(text);
        if !input.queue.is_empty() {
            (self.sends.child, self.sends.timeout) = (id, timeout);
            let line = self.report.place.as_ref().map_or(0, |place| place.line);
            self.sends.ends.push((input.queue.consumed + input.queue.len() as u64, line));
        }
    }

    /// Returns when the kernel has every send, or the child has closed its input.
    #[inline]
    pub fn flush_sends(&mut self) -> Result<(), Stop> {
        if self.sends.is_empty() {
            return Ok(());
        }
        let id = self.sends.child;
        self.children[id].write();
        let result =
            if self.children[id].input.queue.is_empty() { Ok(()) } else { self.wait_for_room() };
        self.sends.ends.clear();
        result.inspect_err(|_| self.children[id].input.queue.truncate(0))
    }

    fn wait_for_room(&mut self) -> Result<(), Stop> {
        let PendingSends { child: id, timeout, .. } = self.sends;
        let limit = self.settings.max_buffer;
        let mut blocked_send = 0;
        let mut deadline = Deadline::after(timeout);
        let mut written = 0;
        let mut deadlock = Deadline::Never;
        loop {
            let child = &self.children[id];
            let queue = &child.input.queue;
            let first = self.sends.ends.partition_point(|(end, _)| *end <= queue.consumed);
            if first == self.sends.ends.len() || queue.is_empty() {
                return Ok(());
            }
            if first != blocked_send {
                // Each send has the whole timeout to itself, as if it had been written alone.
                blocked_send = first;
                deadline = Deadline::after(timeout);
            }
            if child.output.room(limit.0) > 0 {
                deadlock = Deadline::Never;
            } else if queue.consumed != written || deadlock == Deadline::Never {
                deadlock = Deadline::after(DEADLOCK_TIMEOUT);
            }
            written = queue.consumed;
            if deadline.min(deadlock).has_passed() {
                let name = &child.who;
                self.report.set_line(self.sends.ends[first].1);
                return Err(Stop::Failed(if deadlock.has_passed() {
                    let why = format!("{name} waits with more unread output than {limit}");
                    self.failure_with_output(id, format!("cannot send: {why}"))
                } else {
                    self.timed_out(id, timeout, &format!("{name} to read what was sent"))
                }));
            }
            self.turn(None, deadline.min(deadlock))?;
        }
    }
}
