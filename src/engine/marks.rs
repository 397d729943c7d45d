//! The marks that end the phases of a run, and what the script has read and sent between them.

use std::time::{Duration, Instant};

use super::{Child, Engine};

/// A shorter wait than this cannot have moved much time from one phase to another.
const MISLEADING_WAIT: Duration = Duration::from_millis(100);

/// What playio remembers about the marks of the present PROGRAM.
#[derive(Default)]
pub struct Marks {
    /// How much of PROGRAM's output had been read when the last long wait ended.
    end_of_slow_read: u64,
    /// Whether a mark has come since that wait.
    is_slow_read_marked: bool,
    /// How much of PROGRAM's output the script had consumed when playio last waited for a child or paused.
    consumed_before_wait: u64,
    last: Option<Position>,
}

/// How much the script has consumed of PROGRAM's output, and how much it has sent.
#[derive(Clone, Copy, PartialEq)]
struct Position {
    consumed: u64,
    sent: u64,
}

impl Position {
    fn of(program: &Child) -> Self {
        Self { consumed: program.output.start(), sent: program.input.written() }
    }
}

impl Marks {
    /// Notes that a search of the child's output has found its match after it `waited`.
    pub fn note_match(&mut self, child: &Child, waited: Duration) {
        if waited >= MISLEADING_WAIT && child.name().is_program() {
            self.end_of_slow_read = child.output.end();
            self.is_slow_read_marked = false;
        }
    }

    /// Notes that playio is about to wait. The present phase then goes on after the lines that the script
    /// has consumed so far, so it does not matter when those arrived.
    pub fn note_wait(&mut self, program: &Child) {
        self.consumed_before_wait = program.output.start();
    }

    /// Whether the script has had nothing more to do with PROGRAM since a mark.
    pub fn has_nothing_followed(&self, program: &Child) -> bool {
        self.last == Some(Position::of(program))
    }

    /// Notes the end of a phase. Returns whether the lines that end it and the phase before arrived in
    /// one read. Two lines of a fast program often do, so that counts only after a long wait.
    fn note_mark(&mut self, program: &Child) -> bool {
        let now = Position::of(program);
        let has_consumed = self.last.replace(now).is_some_and(|last| last.consumed < now.consumed);
        let follows_mark = std::mem::replace(&mut self.is_slow_read_marked, true);
        let ends_with_line = has_consumed && self.consumed_before_wait < now.consumed;
        follows_mark && ends_with_line && now.consumed <= self.end_of_slow_read
    }
}

impl Engine {
    /// Ends a phase, and returns how long the phase has taken.
    pub fn mark(&mut self, name: &[u8]) -> Duration {
        // The time stamp comes first, because reading the tree takes a while.
        let now = Instant::now();
        let program = self.program_id().map(|id| &self.event_loop.children()[id]);
        let cpu =
            program.zip(self.tree.as_mut()).and_then(|(child, tree)| tree.end_phase(child.pid()));
        let time = self.report.mark(name, now, cpu);
        if let Some(program) = program
            && self.marks.note_mark(program)
        {
            self.report.note_unmeasured_phase(program.is_on_pty());
        }
        time
    }
}
