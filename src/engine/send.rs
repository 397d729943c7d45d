//! Sending: lines are gathered, and then written while the child's output is read.

use std::time::Duration;

use super::timer::Timer;
use super::{Awaited, ChildId, Engine, Miss};
use crate::report::Event;
use crate::stop::Stop;
use crate::sys::{Deadline, PIPE_SIZE};

/// A child whose output is full, and that has taken no input for this long, is deadlocked.
const DEADLOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// The sends that may not have reached the kernel yet. They are all for one child: only the classic
/// `w` leaves a send pending, and a classic script has no child but PROGRAM.
#[derive(Default)]
pub struct PendingSends {
    child: ChildId,
    /// How long each send may be blocked.
    timeout: Duration,
    sends: Vec<PendingSend>,
}

struct PendingSend {
    /// How many bytes the child will have been given in all when this send is written.
    end: u64,
    /// The line of the script that made the send.
    line: usize,
}

impl PendingSends {
    pub fn is_empty(&self) -> bool {
        self.sends.is_empty()
    }

    /// The first send that is not complete when `written` bytes have been written in all.
    fn first_unfinished(&self, written: u64) -> Option<&PendingSend> {
        self.sends.get(self.sends.partition_point(|send| send.end <= written))
    }
}

impl Engine {
    /// `w`: queues `text` and a line end. `flush_sends` follows before the next wait or time stamp.
    pub fn queue_line(&mut self, id: ChildId, text: &[u8], timeout: Duration) -> Result<(), Stop> {
        let (child, report) = self.child_and_reporter(id);
        let end = child.line_end();
        // On a terminal, a CR before Enter would be a second Enter.
        let text = if end == b"\r" { text.strip_suffix(end).unwrap_or(text) } else { text };
        report.emit(Event::Send { child: child.name(), pieces: &[text, end] });
        child.input.push(text);
        child.input.push(end);
        self.note_send(id, timeout);
        if self.child(id).input.queued() >= PIPE_SIZE { self.flush_sends() } else { Ok(()) }
    }

    /// Sends each of `pieces`, after a pause if `gap` gives one. Returns when all are sent.
    pub fn send(
        &mut self,
        id: ChildId,
        pieces: &[&[u8]],
        gap: impl Fn() -> Option<Duration>,
        timeout: Duration,
    ) -> Result<(), Stop> {
        let (child, report) = self.child_and_reporter(id);
        report.emit(Event::Send { child: child.name(), pieces });
        for piece in pieces {
            if let Some(gap) = gap() {
                self.pause(gap).map_err(Stop::with_lines_left)?;
            }
            self.child_mut(id).input.push(piece);
            self.note_send(id, timeout);
            self.flush_sends()?;
        }
        Ok(())
    }

    /// Notes that the running line has queued input for the child.
    fn note_send(&mut self, id: ChildId, timeout: Duration) {
        let input = &self.child(id).input;
        if input.queued() > 0 {
            let end = input.written() + input.queued() as u64;
            let line = self.report.place().map_or(0, |place| place.line);
            self.sends.child = id;
            self.sends.timeout = timeout;
            self.sends.sends.push(PendingSend { end, line });
        }
    }

    /// Writes the queued sends, and waits for as long as `Child::must_send_wait` says.
    pub fn flush_sends(&mut self) -> Result<(), Stop> {
        if self.sends.is_empty() {
            return Ok(());
        }
        let id = self.sends.child;
        let result = self.wait_for_sends(id);
        let result = result.map_err(|miss| self.explain_blocked_send(id, miss));
        self.sends.sends.clear();
        result
    }

    /// Writes as much of the child's queued input as fits without waiting.
    pub fn write_input(&mut self, id: ChildId) -> Result<(), Stop> {
        self.event_loop.write(id).map_err(|error| self.explain_error(error))
    }

    /// Gives the child EOF, after what is queued.
    pub fn close_input(&mut self, id: ChildId) {
        self.event_loop.close_input(id);
    }

    /// `[close]`: like `close_input`, but a hold after a secret is waited out, as it is by a send.
    pub fn send_eof(&mut self, id: ChildId) -> Result<(), Stop> {
        self.close_input(id);
        while self.child(id).is_input_held() {
            self.step(Awaited::Anything, Deadline::Never)?;
        }
        Ok(())
    }

    fn wait_for_sends(&mut self, id: ChildId) -> Result<(), Miss> {
        self.write_input(id)?;
        // Each send has the whole timeout to itself, as if it had been written alone.
        while self.child(id).must_send_wait()
            && let Some(send) = self.sends.first_unfinished(self.child(id).input.written())
        {
            self.wait_until_written(id, send.end)?;
        }
        Ok(())
    }

    /// Waits until the child has been given `end` bytes in all, or the rest no longer blocks.
    fn wait_until_written(&mut self, id: ChildId, end: u64) -> Result<(), Miss> {
        let limit = self.settings.max_buffer;
        let mut timer = Timer::new(self.sends.timeout);
        let mut last_written = 0;
        let mut deadlock = Deadline::Never;
        loop {
            let child = self.child(id);
            let written = child.input.written();
            if written >= end || !child.must_send_wait() {
                return Ok(());
            }
            if child.output.room(limit.0) > 0 {
                deadlock = Deadline::Never;
            } else if written != last_written || deadlock == Deadline::Never {
                deadlock = Deadline::after(DEADLOCK_TIMEOUT);
            } else if deadlock.has_passed() {
                let why = format!("{} waits with more unread output than {limit}", child.name());
                return Err(self.cannot_send(id, &why).into());
            }
            last_written = written;
            // The hold after a secret is playio's own, so the child is not to blame for that time.
            if child.is_input_held() {
                timer = Timer::new(self.sends.timeout);
            }
            self.step_within(&mut timer, Awaited::Anything, deadlock)?;
        }
    }

    #[cold]
    pub(super) fn cannot_send(&mut self, id: ChildId, why: &str) -> Stop {
        self.move_to_unfinished_send(id);
        self.failure_with_output(id, format!("cannot send: {why}")).into()
    }

    #[cold]
    fn explain_blocked_send(&mut self, id: ChildId, miss: Miss) -> Stop {
        self.move_to_unfinished_send(id);
        // A script that has stopped must not go on sending, in its cleanup or while the run ends.
        self.child_mut(id).input.drop_queue();
        let awaited = format!("{} to read what was sent", self.child(id).name());
        self.explain(id, miss, &awaited, None)
    }

    /// The script may have gone on since the send that is blocked, but a message names the send.
    fn move_to_unfinished_send(&mut self, id: ChildId) {
        if let Some(send) = self.sends.first_unfinished(self.child(id).input.written()) {
            self.report.move_to_line(send.line);
        }
    }
}
