//! What a script prints.

use std::time::{Duration, UNIX_EPOCH};

use super::{Awaited, Engine};
use crate::stop::Stop;
use crate::sys::{Deadline, PIPE_SIZE};

impl Engine {
    /// Queues `text` and a newline for standard output. They are written before the next wait.
    pub fn print_line(&mut self, text: &[u8]) -> Result<(), Stop> {
        self.report.print_line(text);
        if self.report.stdout().queued() >= PIPE_SIZE { self.flush_stdout() } else { Ok(()) }
    }

    /// `t`: sets a mark, and prints its `name` and the microseconds since the epoch.
    pub fn print_time(&mut self, name: &[u8]) -> Result<(), Stop> {
        self.flush_sends()?;
        let now = UNIX_EPOCH.elapsed().unwrap_or_default();
        self.mark(name);
        let rounded_micros = (now + Duration::from_nanos(500)).as_micros();
        self.print_line(&[name, rounded_micros.to_string().as_bytes()].concat())
    }

    /// Waits until the reader of standard output has caught up.
    pub fn flush_stdout(&mut self) -> Result<(), Stop> {
        self.event_loop.flush(&mut self.report);
        while self.report.stdout().is_behind(self.settings.max_buffer.0) {
            if self.sends.is_empty() {
                self.step(Awaited::Stdout, Deadline::Never)?;
            } else {
                // The reader may be waiting for the child, and the child for this input.
                self.flush_sends()?;
            }
        }
        self.stop_if_due()
    }
}
