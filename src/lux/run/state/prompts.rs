//! Keeps a script from outrunning a shell.
//!
//! lux is slow enough that its scripts get away with leaving out waits: they send two commands
//! and expect the first one's output before the second one's echo, or end on a command. So where
//! a script does not wait for the prompt, playio does, but only for as long as lux would take.

use std::rc::Rc;
use std::time::Duration;

use crate::engine::{Awaited, ChildId, Engine, Output};
use crate::pattern::{Budget, Matcher, Pattern, Search};
use crate::stop::Stop;
use crate::sys::Deadline;

/// A prompt that has arrived in part is searched again, if it is no longer than this.
const LONGEST_PROMPT: usize = 1024;
/// How long after a command the next command waits for the prompt.
const BETWEEN_COMMANDS: Duration = Duration::from_millis(5);
/// How long after a command playio waits for the prompt before it looks at all of the output.
const BEFORE_LOOKING: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Prompts {
    /// What the shell's prompt matches. PROGRAM has none.
    pattern: Option<Rc<Pattern>>,
    /// How far into the shell's output prompts have been counted.
    counted: u64,
    /// Whether the last line of the output has a prompt, and nothing has been sent since.
    is_idle: bool,
    /// A prompt is missing for each line that was sent. If a running job has read some of the lines,
    /// the count is too high.
    all: Missing,
    /// A prompt is missing for each line of the last send, if that was typed at the prompt.
    last_send: Missing,
}

/// Prompts that have not come, and until when they are waited for.
#[derive(Clone, Copy, Default)]
struct Missing {
    count: usize,
    deadline: Deadline,
}

impl Prompts {
    /// Notes that the shell has started, and shows its first prompt.
    pub fn note_first_prompt(&mut self, pattern: Rc<Pattern>) {
        *self = Self { pattern: Some(pattern), is_idle: true, ..Self::default() };
    }

    pub fn note_send(&mut self, text: &[u8]) {
        let lines = memchr::memchr2_iter(b'\n', b'\r', text).count();
        self.all.count += lines;
        self.all.deadline = Deadline::after(BEFORE_LOOKING);
        self.last_send.count = if self.is_idle { lines } else { 0 };
        self.is_idle = false;
        self.last_send.deadline = Deadline::after(BETWEEN_COMMANDS);
    }

    pub fn wait_before_send(&mut self, engine: &mut Engine, id: ChildId) -> Result<(), Stop> {
        self.wait(engine, id, |prompts| prompts.last_send)
    }

    /// Waits for the answers to all that was sent.
    pub fn wait_for_all(&mut self, engine: &mut Engine, id: ChildId) -> Result<(), Stop> {
        self.wait(engine, id, |prompts| prompts.all)
    }

    fn wait(
        &mut self,
        engine: &mut Engine,
        id: ChildId,
        missing: fn(&Self) -> Missing,
    ) -> Result<(), Stop> {
        loop {
            let output = &engine.child(id).output;
            self.count(output);
            let Missing { count, deadline } = missing(self);
            let is_full = output.room(engine.settings().max_buffer.0) == 0;
            if count == 0 || deadline.has_passed() || is_full || output.has_ended() {
                return Ok(());
            }
            engine.step(Awaited::Anything, deadline)?;
        }
    }

    /// Counts the prompts in new output. This must be called before that output is consumed.
    pub fn count(&mut self, output: &Output) {
        let has_sent = self.all.deadline != Deadline::Never;
        let Some(pattern) = self.pattern.as_ref().filter(|_| has_sent) else { return };
        let mut rest = &output.unread()[self.counted.saturating_sub(output.start()) as usize..];
        let budget = &mut Budget::new();
        while let Ok(Some(found)) = Search::new(pattern.clone()).find(rest, budget) {
            rest = &rest[found.end..];
            self.all.count = self.all.count.saturating_sub(1);
            self.last_send.count = self.last_send.count.saturating_sub(1);
            // The shell is working through several lines, so the next prompt is likely near.
            self.last_send.deadline = Deadline::after(BEFORE_LOOKING);
            self.is_idle = true;
        }
        if let Some(end) = memchr::memrchr(b'\n', rest) {
            rest = &rest[end + 1..];
            self.is_idle = false;
        }
        self.counted = output.end() - rest.len().min(LONGEST_PROMPT) as u64;
    }
}
