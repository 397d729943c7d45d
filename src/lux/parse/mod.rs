//! Turns the text of a script into a tree, and checks it. Nothing here touches a child.
//!
//! `source` joins lines, `line` parses one, `structure` parses blocks and includes, and the result
//! is the `syntax` tree, with the macros, `config` and `args` in `definitions`. This file hands out
//! the top-level statements: from a file after all of it has been checked, and from a pipe or a
//! terminal as they arrive.
//!
//! Some things must be known before their line's turn, such as a secret. For those, what has
//! arrived is parsed twice: first in a preview, whose definitions and errors are dropped.

mod args;
pub mod calls;
mod config;
mod definitions;
pub mod expand;
pub mod line;
mod mistakes;
mod source;
mod structure;
pub mod syntax;
mod warnings;

use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

pub use config::{Config, setting};

use crate::engine::Engine;
use crate::pattern::Patterns;
use crate::report::{Failure, Place};
use crate::script::Script;
use crate::stop::Stop;
use crate::sys::Deadline;
use calls::Walk;
use definitions::{Definitions, Purpose};
use source::SourceFile;
use structure::{BlockParser, invalid};
use syntax::{Action, Block, Macro, Statement};

/// How long a failed script waits for the `[cleanup]` on a pipe, and then for each of its lines.
const CLEANUP_READ_TIMEOUT: Duration = Duration::from_secs(1);

pub struct ScriptParser {
    pub file: SourceFile,
    pub defined: Definitions,
    /// Parsed, and not yet run.
    pub ahead: VecDeque<Statement>,
    /// A person types the script at a terminal.
    pub is_typed: bool,
    ended: bool,
    /// The main part has ended early, so the writer of a pipe is not waited for long.
    skipped_to_cleanup: bool,
}

impl ScriptParser {
    pub fn new(script: Script, engine: &mut Engine) -> Self {
        let purpose = if engine.settings.check { Purpose::Check } else { Purpose::Run };
        let words = &engine.settings.command;
        let mut defined = Definitions { words: words.clone(), ..Definitions::new(purpose) };
        defined.around.selects_program = !words.is_empty();
        defined.around.is_check = purpose == Purpose::Check;
        let mut parser = Self {
            is_typed: script.is_typed() && purpose == Purpose::Run,
            file: SourceFile::new(script, engine.settings.script.as_deref(), None),
            defined,
            ahead: VecDeque::new(),
            ended: false,
            skipped_to_cleanup: false,
        };
        parser.configure(engine);
        parser
    }

    /// Applies `--config`, as if each were a line before the script's first. Then the secrets
    /// that have arrived are hidden: PROGRAM may start, or an error be worded, before their lines.
    fn configure(&mut self, engine: &mut Engine) {
        for (index, (key, value)) in engine.settings.config.iter().enumerate() {
            if self.defined.halted {
                break;
            }
            let place = Place { file: "--config".into(), line: index + 1, included_at: None };
            self.defined.overridden.push(key.clone());
            match self.defined.set(key, value.clone(), &place) {
                Ok(None) => {}
                Ok(Some(action)) => {
                    self.ahead.push_back(Statement { place, text: Vec::new(), action })
                }
                Err(error) => self.defined.errors.push((place, error)),
            }
        }
        self.defined.max_buffer = engine.settings.max_buffer.0;
        self.file.script.read_arrived(engine.settings.max_buffer);
        self.look_ahead(engine);
    }

    /// Parses the whole script. Returns its errors, and whether it could be read to its end.
    pub fn parse_all(&mut self, engine: &mut Engine) -> (Vec<Failure>, Result<(), Stop>) {
        let mut read = Ok(());
        while read.is_ok() && !self.ended {
            read = self.parse_item(engine);
        }
        let errors = self.defined.errors.drain(..);
        let mut errors: Vec<_> =
            errors.map(|(place, error)| Failure::new(error).at(Some(place))).collect();
        if read.is_ok() && !self.defined.halted && !self.defined.has_skipped_include {
            errors.extend(Walk::through(&self.ahead, &[&self.defined]).errors);
        }
        (errors, read)
    }

    pub fn next(&mut self, engine: &mut Engine) -> Result<Option<Statement>, Stop> {
        while self.ahead.is_empty() && !self.ended {
            self.read_on(engine)?;
        }
        Ok(self.ahead.pop_front())
    }

    /// A macro may be defined after its use, so this reads ahead for it, except at a terminal.
    pub fn find_macro(
        &mut self,
        name: &[u8],
        engine: &mut Engine,
    ) -> Result<Option<Rc<Macro>>, Stop> {
        while !(self.defined.macros.contains_key(name) || self.ended || self.is_typed) {
            self.read_on(engine)?;
        }
        Ok(self.defined.macros.get(name).cloned())
    }

    /// Skips to just after the `[cleanup]` line, and returns it.
    pub fn skip_to_cleanup(&mut self, engine: &mut Engine) -> Result<Option<Statement>, Stop> {
        self.ended |= self.is_typed;
        self.defined.ignores_preconditions = true;
        self.defined.halted = false;
        self.file.script.deadline = Deadline::after(CLEANUP_READ_TIMEOUT);
        while let Some(statement) = self.next(engine)? {
            if matches!(statement.action, Action::Cleanup) {
                self.skipped_to_cleanup = true;
                return Ok(Some(statement));
            }
        }
        Ok(None)
    }

    /// Whether all of a script that nobody types has been parsed.
    pub fn is_whole(&self) -> bool {
        self.ended
            && !self.is_typed
            && !self.file.script.has_timed_out
            && !self.defined.has_unmet_precondition
    }

    pub fn config(&self) -> &Config {
        &self.defined.config
    }

    pub fn patterns(&mut self) -> &mut Patterns {
        &mut self.defined.patterns
    }

    /// Whether what has arrived of the cleanup, or a macro that it invokes, may select PROGRAM.
    pub fn cleanup_selects_program(&mut self) -> bool {
        let (previewed, later) = self.preview();
        let is_cleanup = |line: &Statement| matches!(line.action, Action::Cleanup);
        let has_begun = self.defined.has_cleanup && !self.ahead.iter().any(is_cleanup);
        let lines = self.ahead.iter().chain(&later);
        let cleanup = lines.skip_while(|line| !has_begun && !is_cleanup(line));
        Walk::through(cleanup, &[&self.defined, &previewed]).may_select_program
    }

    /// Parses one more item of a script that is running. An error in it takes its turn as a line.
    fn read_on(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        if self.skipped_to_cleanup {
            self.file.script.deadline = Deadline::after(CLEANUP_READ_TIMEOUT);
        }
        let before = self.ahead.len();
        let running = engine.report.place.take();
        let parsed = self.parse_item(engine);
        engine.report.place = running;
        if let Some(error) = self.defined.errors.drain(..).next() {
            self.ahead.truncate(before);
            self.ahead.push_back(invalid(error));
            self.defined.halted &= !self.is_typed;
        }
        self.look_ahead(engine);
        parsed
    }

    fn parse_item(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        self.file.prompt = self.is_typed.then_some("playio> ");
        let mut statements = Vec::new();
        let closer =
            BlockParser::new(&mut self.file, &mut self.defined, Some(engine)).item(&mut statements);
        self.defined.report(engine);
        self.ended = closer?.is_some();
        self.ahead.extend(statements);
        Ok(())
    }

    /// Learns from the lines that have arrived since the last time. More is read only when no whole
    /// line is left, so no line is looked at twice.
    fn look_ahead(&mut self, engine: &mut Engine) {
        if std::mem::take(&mut self.file.script.has_grown) {
            let (previewed, _) = self.preview();
            self.defined.has_secret |= previewed.has_secret;
            self.defined.secrets.extend(previewed.secrets);
        }
        self.defined.report(engine);
    }

    /// Parses a copy of the lines that have arrived. What is cut short is one more error to drop.
    fn preview(&mut self) -> (Definitions, Block) {
        let mut file = SourceFile::new(self.file.script.arrived(), None, None);
        file.folder.clone_from(&self.file.folder);
        let mut previewed = Definitions::new(Purpose::Preview);
        previewed.words.clone_from(&self.defined.words);
        previewed.max_buffer = self.defined.max_buffer;
        // The variables so far are lent, not copied. As arguments they hide later ones, as they must.
        previewed.config.arguments = std::mem::take(&mut self.defined.config.variables);
        let statements = BlockParser::new(&mut file, &mut previewed, None).preview();
        self.defined.config.variables = std::mem::take(&mut previewed.config.arguments);
        (previewed, statements)
    }
}

/// Whether the script in this file has an `[args]` line.
pub fn takes_arguments(path: &Path) -> bool {
    let mut previewed = Definitions::new(Purpose::Preview);
    if let Ok(mut file) = SourceFile::open(path, None) {
        BlockParser::new(&mut file, &mut previewed, None).preview();
    }
    previewed.has_args
}
