//! Sending: lines are gathered, and then delivered while the child's output is read.

use std::time::Duration;

use super::{BATCH, ChildId, Deadline, Engine, Stop};
use crate::report::{Event, seconds};

/// A child that is held back, and has taken no input for this long, is taken to be deadlocked.
const STALL: Duration = Duration::from_secs(1);

/// The sends that may not have reached the kernel yet. They are all for one child.
#[derive(Default)]
pub struct Batch {
    child: usize,
    limit: Duration,
    /// For each send: where it ends in the child's input, and its line in the script.
    sends: Vec<(u64, usize)>,
}

impl Batch {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.sends.is_empty()
    }
}

impl Engine {
    /// What ends a line for this child: Enter on a terminal, as `!` and `w` send it.
    #[inline]
    pub fn line_end(&self, id: ChildId) -> &'static [u8] {
        let child = &self.children[id.0];
        if child.who.is_program && child.terminal.is_some() { b"\r" } else { b"\n" }
    }

    /// Adds a line to the batch, which is delivered when it is large and before any wait.
    #[inline]
    pub fn queue_line(&mut self, id: ChildId, text: &[u8], limit: Duration) -> Result<(), Stop> {
        let end = self.line_end(id);
        // On a terminal, a CR before Enter would be a second Enter.
        let text = if end == b"\r" { text.strip_suffix(end).unwrap_or(text) } else { text };
        if self.report.is_listening() {
            self.announce_send(id, &[text, end].concat());
        }
        self.children[id.0].input.push(text);
        self.queue(id, end, limit);
        if self.children[id.0].input.queued() >= BATCH { self.deliver() } else { Ok(()) }
    }

    /// Tells the reports of a text that `send` is about to be given, whole or in pieces.
    pub fn announce_send(&mut self, id: ChildId, text: &[u8]) {
        self.report.emit(Event::Send { child: &self.children[id.0].who, text });
    }

    /// Returns when the kernel has all of `text`.
    pub fn send(&mut self, id: ChildId, text: &[u8], limit: Duration) -> Result<(), Stop> {
        self.queue(id, text, limit);
        self.deliver()
    }

    /// Gives the child end of file.
    pub fn close_input(&mut self, id: ChildId) {
        self.children[id.0].input.close();
    }

    #[inline]
    fn queue(&mut self, id: ChildId, text: &[u8], limit: Duration) {
        let input = &mut self.children[id.0].input;
        input.push(text);
        if input.queued() == 0 {
            return;
        }
        let line = self.report.place.as_ref().map_or(0, |place| place.line);
        (self.batch.child, self.batch.limit) = (id.0, limit);
        self.batch.sends.push((input.written + input.queued() as u64, line));
    }

    /// Returns when the kernel has the whole batch, or the child has closed its input.
    pub fn deliver(&mut self) -> Result<(), Stop> {
        if self.batch.is_empty() { Ok(()) } else { self.deliver_batch() }
    }

    fn deliver_batch(&mut self) -> Result<(), Stop> {
        let input = &mut self.children[self.batch.child].input;
        input.write();
        let result = if input.queued() > 0 { self.deliver_slowly() } else { Ok(()) };
        self.batch.sends.clear();
        if result.is_err() {
            self.children[self.batch.child].input.forget_queue();
        }
        result
    }

    fn deliver_slowly(&mut self) -> Result<(), Stop> {
        let (id, limit) = (self.batch.child, self.batch.limit);
        // Each send has the whole limit to itself, as if it had been written alone.
        let (mut blocked, mut deadline) = (0, Deadline::after(limit));
        let (mut written, mut stalled) = (0, Deadline::Never);
        loop {
            let child = &self.children[id];
            let first = self.batch.sends.partition_point(|&(end, _)| end <= child.input.written);
            if first == self.batch.sends.len() || child.input.queued() == 0 {
                return Ok(());
            }
            if std::mem::replace(&mut blocked, first) != first {
                deadline = Deadline::after(limit);
            }
            let moved = std::mem::replace(&mut written, child.input.written) != written;
            let held = child.output.is_full(self.settings.max_buffer);
            if !held || moved || stalled == Deadline::Never {
                stalled = if held { Deadline::after(STALL) } else { Deadline::Never };
            }
            if deadline.min(stalled).has_passed() {
                let name = &child.who.name;
                let message = match stalled.has_passed() {
                    true => format!(
                        "cannot send: {name} waits with more unread output than {}",
                        self.max_buffer()
                    ),
                    false => format!(
                        "timed out after {} waiting for {name} to read what was sent",
                        seconds(limit)
                    ),
                };
                if let Some(place) = &mut self.report.place {
                    place.line = self.batch.sends[first].1;
                }
                return Err(self.fail_with_output(ChildId(id), message));
            }
            self.wait(None, deadline.min(stalled))?;
        }
    }
}
