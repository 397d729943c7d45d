//! Turns the text of a script into a tree, and checks it. Nothing here touches a child.
//!
//! `source` joins lines, `line` parses one, `structure` parses blocks and includes, and the result
//! is the `syntax` tree, with the macros, `config` and `args` in `definitions`. This file hands out
//! the top-level statements: from a file after all of it has been checked, and from a pipe or a
//! terminal as they arrive.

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

use std::collections::VecDeque;
use std::ffi::OsString;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use memchr::memmem;

pub use config::{Config, Setting};

use crate::engine::{Deadline, Engine, Stop};
use crate::pattern::Patterns;
use crate::report::{Failure, Place};
use crate::script::Script;
use definitions::Definitions;
use source::Source;
use structure::{BlockParser, invalid};
use syntax::{Action, Macro, Statement};

/// How long a failed script waits for the `[cleanup]` on a pipe, and then for each of its lines.
const CLEANUP_READ_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Purpose {
    #[default]
    Run,
    Check,
}

pub struct Parser {
    source: Source,
    defined: Definitions,
    /// Parsed, and not yet run.
    ahead: VecDeque<Statement>,
    is_typed: bool,
    ended: bool,
    /// The main part has ended early, so the writer of a pipe is not waited for long.
    skipped_to_cleanup: bool,
}

impl Parser {
    /// `words` are those after playio's options.
    pub fn new(script: Script, path: Option<&Path>, words: &[OsString], purpose: Purpose) -> Self {
        let defined = Definitions {
            purpose,
            words: words.to_vec(),
            // The environment of a check is not that of the run.
            ignores_preconditions: purpose == Purpose::Check,
            ..Definitions::default()
        };
        Self {
            is_typed: script.is_typed() && purpose == Purpose::Run,
            source: Source::new(script, path, None),
            defined,
            ahead: VecDeque::new(),
            ended: false,
            skipped_to_cleanup: false,
        }
    }

    /// Applies `--config`, as if each were a line before the script's first.
    pub fn configure(&mut self, settings: &[Setting], engine: &mut Engine) {
        for (index, Setting { key, value }) in settings.iter().enumerate() {
            if self.defined.halted {
                break;
            }
            let place = Place { file: "--config".into(), line: index + 1, included_at: None };
            self.defined.overridden.push(key.clone());
            match self.defined.set(key, value.clone(), &place, engine) {
                Ok(None) => {}
                Ok(Some(action)) => {
                    self.ahead.push_back(Statement { place, text: Vec::new(), action })
                }
                Err(error) => self.defined.errors.push((place, error)),
            }
        }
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
            errors.extend(calls::errors(self.ahead.iter(), &self.defined));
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
        self.source.script.set_deadline(Deadline::after(CLEANUP_READ_TIMEOUT));
        while let Some(statement) = self.next(engine)? {
            if matches!(statement.action, Action::Cleanup) {
                self.skipped_to_cleanup = true;
                return Ok(Some(statement));
            }
        }
        Ok(None)
    }

    /// Drops the statements that are parsed and not yet run.
    pub fn discard_ahead(&mut self) {
        self.ahead.clear();
    }

    pub fn config(&self) -> &Config {
        &self.defined.config
    }

    pub fn patterns(&mut self) -> &mut Patterns {
        &mut self.defined.patterns
    }

    /// The folder of the script, which is empty for the current one.
    pub fn folder(&self) -> &Path {
        &self.source.folder
    }

    /// Where reading has got to.
    pub fn position(&self) -> Place {
        self.source.script.position()
    }

    /// Whether a person types the script at a terminal.
    pub fn is_typed(&self) -> bool {
        self.is_typed
    }

    pub fn skip_reason(&self) -> Option<&str> {
        self.defined.skip_reason.as_deref()
    }

    /// Whether a `[config]` line has skipped the script, or has a requirement that is not met.
    pub fn has_unmet_precondition(&self) -> bool {
        self.defined.has_unmet_precondition
    }

    /// PROGRAM and its arguments, if the command line has them.
    pub fn command(&self) -> &[OsString] {
        &self.defined.words
    }

    /// Whether a `[spawn]` has been read, or is about to be.
    pub fn has_spawn(&self) -> bool {
        self.defined.has_spawn || memmem::find(self.source.script.ahead(), b"[spawn").is_some()
    }

    /// Whether a `[secret]` has been read, or is about to be.
    pub fn has_secret(&self) -> bool {
        self.defined.has_secret || memmem::find(self.source.script.ahead(), b"[secret").is_some()
    }

    /// Whether what has arrived of the cleanup, or a macro that it invokes, may select PROGRAM.
    pub fn cleanup_selects_program(&self) -> bool {
        let start = self.ahead.iter().position(|line| matches!(line.action, Action::Cleanup));
        let cleanup = self.ahead.iter().skip(start.unwrap_or(0));
        let unparsed = self.source.script.ahead();
        let unparsed = match memmem::find(unparsed, b"[cleanup") {
            _ if self.defined.has_cleanup => unparsed,
            Some(start) => &unparsed[start..],
            None => return false,
        };
        memmem::find(unparsed, b"[shell program]").is_some()
            || self.defined.has_cleanup && calls::may_select_program(cleanup, &self.defined)
    }

    /// Parses one more item of a script that is running. An error in it takes its turn as a line.
    fn read_on(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        if self.skipped_to_cleanup {
            self.source.script.set_deadline(Deadline::after(CLEANUP_READ_TIMEOUT));
        }
        let before = self.ahead.len();
        let running = engine.report_mut().clear_place();
        let parsed = self.parse_item(engine);
        running.into_iter().for_each(|place| engine.report_mut().set_place(&place));
        if let Some(error) = self.defined.errors.drain(..).next() {
            self.ahead.truncate(before);
            self.ahead.push_back(invalid(error));
            self.defined.halted &= !self.is_typed;
        }
        parsed
    }

    fn parse_item(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        self.source.prompt = self.is_typed.then_some("playio> ");
        let mut statements = Vec::new();
        let closer = BlockParser::new(&self.source, &mut self.defined, engine)
            .item(&mut self.source, &mut statements)?;
        self.ended = closer.is_some();
        self.ahead.extend(statements);
        Ok(())
    }
}
