//! What a script can do with a child's terminal.

use std::time::Duration;

use super::deadline::Backoff;
use super::{ChildId, Deadline, Engine, Stop, Waited};
use crate::report::Event;
use crate::sys;
use crate::terminal::{Screen, Size};

impl Engine {
    /// The screen, as of the output read so far. A child on pipes has none.
    pub fn screen(&mut self, id: ChildId) -> Option<&mut Screen> {
        self.children[id.0].output.screen()
    }

    pub fn resize(&mut self, id: ChildId, size: Size) -> Result<(), Stop> {
        // What the child has already written was meant for the old size.
        self.catch_up(id)?;
        let child = &mut self.children[id.0];
        let Some(terminal) = child.terminal.as_mut().filter(|terminal| terminal.size != size)
        else {
            return Ok(());
        };
        terminal.size = size;
        if let Some(screen) = child.output.screen() {
            screen.resize(size);
        }
        self.report.emit(Event::Resize { cols: size.cols, rows: size.rows });
        let resized = child.pty.as_ref().map_or(Ok(()), |pty| pty.resize(size.cols, size.rows));
        resized.map_err(|error| {
            self.fail(format!("cannot resize the terminal: {}", sys::reason(&error)))
        })
    }

    /// Waits until what is sent to the child is not echoed. No event tells of that, so this looks
    /// after each piece of output, and otherwise ever more rarely.
    pub fn wait_for_echo_off(&mut self, id: ChildId, limit: Duration) -> Result<(), Stop> {
        const AWAITED: &str = "the terminal's echo to be turned off";
        let (deadline, mut looks) = (Deadline::after(limit), Backoff::new());
        loop {
            let child = &self.children[id.0];
            let received = child.output.received;
            if !child.pty.as_ref().and_then(|pty| pty.discipline()).is_some_and(|now| now.echo) {
                return Ok(());
            } else if child.output.has_ended() {
                return Err(self.fail_with_output(id, Waited::Ended.describe(limit, AWAITED)));
            } else if deadline.has_passed() {
                return Err(self.timed_out(id, limit, AWAITED));
            }
            self.wait(None, deadline.min(looks.next()))?;
            if self.children[id.0].output.received > received {
                looks = Backoff::new();
            }
        }
    }

    /// Gives back the terminal of a shell that has exited.
    pub fn release(&mut self, id: ChildId) {
        self.children[id.0].hang_up();
    }
}
