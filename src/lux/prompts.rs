//! Keeps a script from outrunning a shell.
//!
//! lux is slow enough that its scripts get away with leaving out waits: they send two commands
//! and expect the first one's output before the second one's echo, or end on a command. So where
//! a script does not wait for the prompt, playio does, but only for as long as lux would take.

use std::time::{Duration, Instant};

use memchr::memmem;

use crate::engine::{ChildId, Deadline, Engine, Stop};

const PROMPT: &[u8] = b"SH-PROMPT:";
/// How long after a command the next one waits for its prompt, and how long anything else does.
const BETWEEN_COMMANDS: Duration = Duration::from_millis(5);
const BEFORE_LOOKING: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Prompts {
    /// How far into the shell's output prompts have been counted.
    counted: u64,
    /// Lines sent, less prompts seen. Lines that a running job has read make this too high.
    owed: usize,
    /// The output so far ends in a prompt.
    idle: bool,
    sent_at: Option<Instant>,
    /// The lines of the last send, if it was typed at the prompt, whose prompts have not come.
    commands: usize,
    /// Until when the next send waits for those.
    patience: Option<Deadline>,
}

impl Prompts {
    pub fn at_prompt() -> Self {
        Self { idle: true, ..Self::default() }
    }

    pub fn before_send(&mut self, engine: &mut Engine, id: ChildId) -> Result<(), Stop> {
        self.wait(engine, id, |now| now.patience.filter(|_| now.commands > 0))
    }

    pub fn after_send(&mut self, text: &[u8]) {
        let lines = memchr::memchr2_iter(b'\n', b'\r', text).count();
        self.owed += lines;
        self.commands = if std::mem::take(&mut self.idle) { lines } else { 0 };
        self.patience = Some(Deadline::after(BETWEEN_COMMANDS));
        self.sent_at = Some(Instant::now());
    }

    /// To be called before output is consumed.
    pub fn after_wait(&mut self, engine: &Engine, id: ChildId) {
        self.count(engine, id);
    }

    /// Waits for the answers to all that was sent.
    pub fn settle(&mut self, engine: &mut Engine, id: ChildId) -> Result<(), Stop> {
        let deadline = self.sent_at.map(|sent_at| Deadline::at(sent_at, BEFORE_LOOKING));
        self.wait(engine, id, |now| deadline.filter(|_| now.owed > 0))
    }

    /// Waits for output for as long as `until` gives a time that has not passed.
    fn wait(
        &mut self,
        engine: &mut Engine,
        id: ChildId,
        until: impl Fn(&Self) -> Option<Deadline>,
    ) -> Result<(), Stop> {
        loop {
            self.count(engine, id);
            let Some(deadline) = until(self).filter(|deadline| !deadline.has_passed()) else {
                return Ok(());
            };
            if engine.is_held_back(id) || !engine.wait_for_more(id, deadline)? {
                return Ok(());
            }
        }
    }

    fn count(&mut self, engine: &Engine, id: ChildId) {
        let (unread, start) = (engine.unread(id), engine.consumed(id));
        let end = start + unread.len() as u64;
        if self.sent_at.is_some() && end > self.counted {
            // A prompt may have been cut in two.
            let from = self.counted.saturating_sub(start + PROMPT.len() as u64 - 1) as usize;
            let prompts = memmem::find_iter(&unread[from..], PROMPT).count();
            self.owed = self.owed.saturating_sub(prompts);
            self.commands = self.commands.saturating_sub(prompts);
            if prompts > 0 {
                // The shell is working through several lines, so the next prompt is likely near.
                self.patience = Some(Deadline::after(BEFORE_LOOKING));
            }
            (self.idle, self.counted) = (unread.ends_with(PROMPT), end);
        }
    }
}
