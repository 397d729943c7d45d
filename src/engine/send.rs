//! Sending: lines are gathered, and then written while the child's output is read.

use std::time::Duration;

use super::event_loop::EventLoop;
use super::{ChildId, Deadline, PIPE_SIZE, Stop};
use crate::report::{Awaited, Cause};

/// A child whose output is full, and that has taken no input for this long, is deadlocked.
const DEADLOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// The sends that may not have reached the kernel yet. They are all for one child.
#[derive(Default)]
pub struct PendingSends {
    child: ChildId,
    timeout: Duration,
    sends: Vec<PendingSend>,
}

struct PendingSend {
    /// Where it ends in the child's input.
    end: u64,
    /// Its line in the script.
    line: usize,
}

impl PendingSends {
    /// Queues a line, and flushes the queue if it has become large.
    #[inline]
    pub fn queue_line(
        &mut self,
        events: &mut EventLoop,
        id: ChildId,
        text: &[u8],
        timeout: Duration,
    ) -> Result<(), Stop> {
        let end = events.children[id].line_end();
        // On a terminal, a CR before Enter would be a second Enter.
        let text = if end == b"\r" { text.strip_suffix(end).unwrap_or(text) } else { text };
        events.report_send(id, &[text, end]);
        events.children[id].input.push(text);
        self.queue(events, id, end, timeout);
        if events.children[id].input.queued() >= PIPE_SIZE { self.flush(events) } else { Ok(()) }
    }

    #[inline]
    pub fn queue(&mut self, events: &mut EventLoop, id: ChildId, text: &[u8], timeout: Duration) {
        let input = &mut events.children[id].input;
        input.push(text);
        if input.queued() > 0 {
            self.child = id;
            self.timeout = timeout;
            let line = events.report.place().map_or(0, |place| place.line);
            self.sends.push(PendingSend { end: input.written() + input.queued() as u64, line });
        }
    }

    /// Returns when the kernel has every send, or the child has closed its input.
    #[inline]
    pub fn flush(&mut self, events: &mut EventLoop) -> Result<(), Stop> {
        if self.sends.is_empty() { Ok(()) } else { self.write_all(events) }
    }

    fn write_all(&mut self, events: &mut EventLoop) -> Result<(), Stop> {
        let input = &mut events.children[self.child].input;
        input.write();
        let result = if input.queued() > 0 { self.wait_for_room(events) } else { Ok(()) };
        self.sends.clear();
        if result.is_err() {
            events.children[self.child].input.clear_queue();
        }
        result
    }

    fn wait_for_room(&self, events: &mut EventLoop) -> Result<(), Stop> {
        let mut blocked_send = 0;
        let mut deadline = Deadline::after(self.timeout);
        let mut written = 0;
        let mut deadlock = Deadline::Never;
        loop {
            let child = &events.children[self.child];
            let first = self.sends.partition_point(|send| send.end <= child.input.written());
            if first == self.sends.len() || child.input.queued() == 0 {
                return Ok(());
            }
            if first != blocked_send {
                // Each send has the whole timeout to itself, as if it had been written alone.
                blocked_send = first;
                deadline = Deadline::after(self.timeout);
            }
            if !child.output.is_full() {
                deadlock = Deadline::Never;
            } else if child.input.written() != written || deadlock == Deadline::Never {
                deadlock = Deadline::after(DEADLOCK_TIMEOUT);
            }
            written = child.input.written();
            if deadline.min(deadlock).has_passed() {
                let cause = if deadlock.has_passed() {
                    Cause::Deadlock { child: child.name(), limit: events.max_buffer }
                } else {
                    Cause::Timeout(self.timeout, Awaited::Room(child.name()))
                };
                events.report.set_line(self.sends[first].line);
                return Err(events.fail_with_output(self.child, cause));
            }
            events.turn(None, deadline.min(deadlock))?;
        }
    }
}
