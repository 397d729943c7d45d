//! Hands out the top-level statements of a script: from a file after all of it has been checked,
//! and from a pipe or a terminal as they arrive.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::parse::{Definitions, Parser, invalid};
use super::source::Source;
use super::syntax::{Action, Macro, Statement};
use crate::engine::{Deadline, Engine, Stop};

/// How long a failed script waits for the `[cleanup]` on a pipe, and then for each of its lines.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct Feed {
    pub source: Source,
    pub defined: Definitions,
    /// Parsed, and not yet run.
    pub ahead: VecDeque<Statement>,
    pub typed: bool,
    ended: bool,
    hurried: bool,
}

impl Feed {
    pub fn new(source: Source, checking: bool) -> Self {
        let mut defined = Definitions::default();
        defined.ignore_vetoes = checking;
        let typed = source.script.is_typed() && !checking;
        Self { source, defined, ahead: VecDeque::new(), typed, ended: false, hurried: false }
    }

    /// Parses the whole script. Its faults are left in `defined`.
    pub fn read_all(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        while !self.ended {
            self.parse(engine)?;
        }
        Ok(())
    }

    pub fn next(&mut self, engine: &mut Engine) -> Result<Option<Statement>, Stop> {
        while self.ahead.is_empty() && !self.ended {
            self.read(engine)?;
        }
        Ok(self.ahead.pop_front())
    }

    /// A macro may be defined after its use, so this reads ahead for it, except at a terminal.
    pub fn find_macro(
        &mut self,
        name: &[u8],
        engine: &mut Engine,
    ) -> Result<Option<Rc<Macro>>, Stop> {
        while !(self.defined.macros.contains_key(name) || self.ended || self.typed) {
            self.read(engine)?;
        }
        Ok(self.defined.macros.get(name).cloned())
    }

    /// Skips to just after the `[cleanup]` line, and returns it.
    pub fn skip_to_cleanup(&mut self, engine: &mut Engine) -> Result<Option<Statement>, Stop> {
        self.ended |= self.typed;
        (self.defined.ignore_vetoes, self.defined.halted) = (true, false);
        self.source.script.deadline = Deadline::after(PATIENCE);
        while let Some(statement) = self.next(engine)? {
            if matches!(statement.action, Action::Cleanup) {
                self.hurried = true;
                return Ok(Some(statement));
            }
        }
        Ok(None)
    }

    /// Whether a `[secret]` has been read, or is about to be.
    pub fn has_secret(&self) -> bool {
        self.defined.has_secret
            || memchr::memmem::find(self.source.script.ahead(), b"[secret").is_some()
    }

    /// Parses one more item of a script that is running. A fault in it takes its turn as a line.
    fn read(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        if self.hurried {
            self.source.script.deadline = Deadline::after(PATIENCE);
        }
        let (before, running) = (self.ahead.len(), engine.report.place.take());
        let parsed = self.parse(engine);
        engine.report.place = running;
        if let Some(fault) = self.defined.faults.drain(..).next() {
            self.ahead.truncate(before);
            self.ahead.push_back(invalid(fault));
            self.defined.halted &= !self.typed;
        }
        parsed
    }

    fn parse(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        self.source.prompt = self.typed.then_some("playio> ");
        let mut statements = Vec::new();
        let closer = Parser::new(&self.source, &mut self.defined, engine)
            .item(&mut self.source, &mut statements)?;
        self.ended = closer.is_some();
        self.ahead.extend(statements);
        Ok(())
    }
}
