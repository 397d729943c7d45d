//! Turns the text of a script into a tree, and checks it. Nothing here touches a child.
//!
//! `source` joins continued lines, `line` parses one line, and `structure` parses blocks and
//! includes. The result is the `syntax` tree. Parsing also fills in the `definitions` (arguments,
//! settings and macros), the `outline` (facts about the whole script) and the `problems` (errors
//! and warnings).
//!
//! This file hands out the top-level statements. Those of a regular file come after all of it has
//! been checked. Those from a pipe or a terminal come as they arrive.
//!
//! A secret must be hidden before its line's turn. So the lines that have arrived are first parsed
//! in a preview, of which only the secrets are kept.

mod args;
pub mod calls;
mod config;
mod definitions;
pub mod expand;
pub mod line;
mod mistakes;
mod outline;
mod problems;
mod source;
mod structure;
pub mod syntax;
mod warnings;

use std::collections::VecDeque;
use std::ffi::OsString;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

pub use config::{Config, setting};
pub use definitions::Purpose;

use crate::pattern::Patterns;
use crate::report::{Failure, MaxBuffer, Place};
use crate::script::{self, Script};
use crate::stop::Stop;
use crate::sys::Deadline;
use calls::CallCheck;
use definitions::Definitions;
use outline::Outline;
use problems::Problems;
use source::SourceFile;
use structure::BlockParser;
use syntax::{Block, Macro, Statement};
use warnings::Surroundings;

/// How long a failed script waits for the `[cleanup]` on a pipe, and then for each of its lines.
const CLEANUP_READ_TIMEOUT: Duration = Duration::from_secs(1);

/// What the parser needs from whoever runs the script, beyond the reading of its lines.
pub trait Host: script::Host {
    /// Asks the person who types the script for its next line.
    fn show_prompt(&mut self, prompt: &str) -> Result<(), Stop>;

    fn warn_about_line(&mut self, place: Place, warning: &str);
}

/// What the command line tells the parser.
#[derive(Clone, Copy, Default)]
pub struct Setup<'a> {
    pub purpose: Purpose,
    /// Where the script is. None for standard input.
    pub path: Option<&'a Path>,
    /// The words after playio's options.
    pub words: &'a [OsString],
    /// The key and the value of each `--config`.
    pub config: &'a [(String, Vec<u8>)],
    pub limit: MaxBuffer,
}

/// All that parsing learns apart from the statements. Each part guards its own fields.
struct Findings {
    defined: Definitions,
    outline: Outline,
    problems: Problems,
    around: Surroundings,
}

impl Findings {
    fn new(defined: Definitions) -> Self {
        let around = Surroundings::new(defined.purpose(), !defined.command().is_empty());
        Self { defined, outline: Outline::default(), problems: Problems::default(), around }
    }
}

pub struct ScriptParser {
    file: SourceFile,
    found: Findings,
    /// The statements that have been parsed, and not yet handed out.
    ahead: VecDeque<Statement>,
    has_ended: bool,
    /// The main part has ended early, so the writer of a pipe is not waited for long.
    has_skipped_to_cleanup: bool,
    /// How many bytes of the script had arrived at the last search for secrets.
    previewed: u64,
}

impl ScriptParser {
    pub fn new(mut script: Script, setup: Setup, host: &mut dyn Host) -> Self {
        script.read_arrived();
        let shows_prompts = script.is_typed() && setup.purpose == Purpose::Run;
        let defined = Definitions::new(setup.purpose, setup.words.to_vec(), setup.limit);
        let mut parser = Self {
            file: SourceFile::new(script, setup.path, shows_prompts),
            found: Findings::new(defined),
            ahead: VecDeque::new(),
            has_ended: false,
            has_skipped_to_cleanup: false,
            previewed: 0,
        };
        parser.configure(setup.config);
        // PROGRAM may start, or an error be worded, before the line of a secret has its turn.
        parser.hide_arrived_secrets();
        parser.found.problems.hand_warnings_to(host);
        parser
    }

    /// Applies each `--config`, as if it were a line before the script's first.
    fn configure(&mut self, settings: &[(String, Vec<u8>)]) {
        let Findings { defined, problems, .. } = &mut self.found;
        for (index, setting) in settings.iter().enumerate() {
            if problems.is_halted() {
                break;
            }
            let place = Place { file: "--config".into(), line: index + 1, included_at: None };
            match defined.override_setting(setting, &place, problems) {
                Ok(None) => {}
                Ok(Some(action)) => {
                    self.ahead.push_back(Statement { place, text: Vec::new(), action })
                }
                Err(error) => problems.add_error(&place, error),
            }
        }
    }

    /// Parses the rest of the script. Returns its errors, and whether it could be read to its end.
    pub fn parse_all(&mut self, host: &mut dyn Host) -> (Vec<Failure>, Result<(), Stop>) {
        let mut read = Ok(());
        while read.is_ok() && !self.has_ended {
            read = self.parse_item(host);
            self.found.problems.hand_warnings_to(host);
        }
        let Findings { defined, outline, problems, .. } = &mut self.found;
        let mut errors = problems.take_errors();
        let knows_all_macros =
            read.is_ok() && !problems.is_halted() && !outline.has_skipped_include();
        if knows_all_macros {
            errors.extend(CallCheck::through(&self.ahead, &[defined]).errors);
        }
        (errors, read)
    }

    /// The next top-level statement. This waits for its lines, if they have not arrived.
    pub fn next(&mut self, host: &mut dyn Host) -> Result<Option<Statement>, Stop> {
        while self.ahead.is_empty() && !self.has_ended {
            self.read_on(host)?;
        }
        Ok(self.ahead.pop_front())
    }

    /// Whether a further top-level statement has arrived that is not `[cleanup]`. This never waits.
    pub fn has_next_statement(&mut self) -> bool {
        if !self.ahead.is_empty() || self.has_ended {
            return self.ahead.front().is_some_and(|next| !next.is_cleanup());
        }
        self.file.script.read_arrived();
        let (_, arrived) = self.preview(Purpose::Check);
        arrived.first().is_some_and(|next| !next.is_cleanup())
    }

    /// A macro may be defined after its use, so this reads ahead for it, except at a terminal.
    pub fn find_macro(
        &mut self,
        name: &[u8],
        host: &mut dyn Host,
    ) -> Result<Option<Rc<Macro>>, Stop> {
        while self.found.defined.find_macro(name).is_none() && !self.has_ended && !self.is_typed() {
            self.read_on(host)?;
        }
        Ok(self.found.defined.find_macro(name).cloned())
    }

    /// Skips to just after the `[cleanup]` line, and returns that line.
    pub fn skip_to_cleanup(&mut self, host: &mut dyn Host) -> Result<Option<Statement>, Stop> {
        self.has_ended |= self.is_typed();
        self.found.defined.ignore_preconditions();
        self.found.problems.resume();
        self.file.script.end_at(Deadline::after(CLEANUP_READ_TIMEOUT));
        while let Some(statement) = self.next(host)? {
            if statement.is_cleanup() {
                self.has_skipped_to_cleanup = true;
                return Ok(Some(statement));
            }
        }
        Ok(None)
    }

    /// Forgets the statements that have been parsed and not run, such as the rest of an include.
    pub fn discard_parsed(&mut self) {
        self.ahead.clear();
    }

    /// Whether a person types the script at a terminal.
    pub fn is_typed(&self) -> bool {
        self.file.is_typed()
    }

    /// The last line that has been read.
    pub fn last_line(&self) -> Place {
        self.file.script.last_line()
    }

    /// The folder that holds the script. None stands for the working directory.
    pub fn folder(&self) -> Option<&Path> {
        Some(self.file.folder()).filter(|path| !path.as_os_str().is_empty())
    }

    pub fn config(&self) -> &Config {
        self.found.defined.config()
    }

    pub fn patterns(&mut self) -> &mut Patterns {
        self.found.defined.patterns()
    }

    /// What the lines so far have defined.
    pub fn defined(&self) -> &Definitions {
        &self.found.defined
    }

    /// Whether the lines that have arrived hold a `[secret]`.
    pub fn has_secret(&self) -> bool {
        self.found.outline.has_secret()
    }

    /// Whether all of the script is known, and no line of it is a `[spawn]`.
    pub fn never_spawns(&self) -> bool {
        let is_all_known = self.has_ended
            && !self.is_typed()
            && !self.file.script.has_timed_out()
            && !self.defined().has_unmet_precondition();
        is_all_known && !self.found.outline.has_spawn()
    }

    /// Whether what has arrived of the cleanup, or a macro that it invokes, may select PROGRAM.
    pub fn cleanup_selects_program(&mut self) -> bool {
        let (previewed, later) = self.preview(Purpose::Preview);
        let is_in_cleanup =
            self.found.outline.has_cleanup() && !self.ahead.iter().any(Statement::is_cleanup);
        let lines = self.ahead.iter().chain(&later);
        let cleanup = lines.skip_while(|line| !is_in_cleanup && !line.is_cleanup());
        CallCheck::through(cleanup, &[&self.found.defined, &previewed.defined]).may_select_program
    }

    /// Parses one more item of a script that is running. An item with an error becomes a statement
    /// that fails when its turn comes.
    fn read_on(&mut self, host: &mut dyn Host) -> Result<(), Stop> {
        if self.has_skipped_to_cleanup {
            self.file.script.end_at(Deadline::after(CLEANUP_READ_TIMEOUT));
        }
        let before = self.ahead.len();
        let parsed = self.parse_item(host);
        self.found.problems.hand_warnings_to(host);
        if let Some(invalid) = self.found.problems.error_as_statement(0) {
            self.found.problems.take_errors();
            self.ahead.truncate(before);
            self.ahead.push_back(invalid);
            if self.is_typed() {
                self.found.problems.resume();
            }
        }
        self.hide_arrived_secrets();
        parsed
    }

    /// Parses one top-level line, with the block or the file that it opens.
    fn parse_item(&mut self, host: &mut dyn Host) -> Result<(), Stop> {
        self.file.reset_prompt();
        let mut statements = Vec::new();
        let closer = BlockParser::new(&mut self.file, &mut self.found, host).item(&mut statements);
        self.found.outline.hide_secrets();
        self.has_ended = closer?.is_some();
        self.ahead.extend(statements);
        Ok(())
    }

    /// Hides the secrets in the lines that have arrived since the last call. The script is read
    /// further only when no whole line is left, so no line is previewed twice.
    fn hide_arrived_secrets(&mut self) {
        let received = self.file.script.received();
        if received != self.previewed {
            self.previewed = received;
            let (previewed, _) = self.preview(Purpose::Preview);
            self.found.outline.add_secrets_of(previewed.outline);
            self.found.outline.hide_secrets();
        }
    }

    /// Parses a copy of the lines that have arrived. A block that is cut short only adds an error
    /// to the findings, and no caller looks at those errors.
    fn preview(&mut self, purpose: Purpose) -> (Findings, Block) {
        let mut previewed = Findings::new(self.found.defined.begin_preview(purpose));
        let statements = parse_without_waiting(&mut self.file.copy_of_arrived(), &mut previewed);
        self.found.defined.end_preview(&mut previewed.defined);
        (previewed, statements)
    }
}

/// The host of a preview, which never waits and shows nothing.
pub struct NoWaiting;

impl script::Host for NoWaiting {
    fn wait_for_script(&mut self, _: BorrowedFd, _: Deadline) -> Result<bool, Stop> {
        Ok(false)
    }

    fn stop_if_due(&mut self) -> Result<(), Stop> {
        Ok(())
    }
}

impl Host for NoWaiting {
    fn show_prompt(&mut self, _: &str) -> Result<(), Stop> {
        Ok(())
    }

    fn warn_about_line(&mut self, _: Place, _: &str) {}
}

/// Parses `file` up to its end, or to a line that cannot be read.
fn parse_without_waiting(file: &mut SourceFile, found: &mut Findings) -> Block {
    let mut statements = Block::new();
    let mut host = NoWaiting;
    let mut parser = BlockParser::new(file, found, &mut host);
    while let Ok(None) = parser.item(&mut statements) {}
    statements
}

/// Whether the script in this file has an `[args]` line.
pub fn takes_arguments(path: &Path) -> bool {
    let limit = MaxBuffer(usize::MAX);
    let Ok(mut file) = SourceFile::open(path, None, limit) else { return false };
    let mut found = Findings::new(Definitions::new(Purpose::Preview, Vec::new(), limit));
    parse_without_waiting(&mut file, &mut found);
    found.defined.has_args()
}
