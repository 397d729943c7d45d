//! Runs the statements of the extended language.
//!
//! This file is the life of a script: first its main part, and then its cleanup. `statements` leads
//! from each statement to its handler, and the other files hold the handlers by topic. The handlers
//! keep no data themselves. All that a script remembers is in the types of `state`.

mod any_order;
mod blocks;
pub mod guards;
mod program;
mod select;
mod send;
mod shells;
mod state;
mod statements;
mod timeouts;
mod values;
mod wait;

use std::ffi::OsString;
use std::time::UNIX_EPOCH;

use super::parse::syntax::Statement;
use super::parse::{ScriptParser, line};
use crate::engine::{Ending, Engine, Part, Program};
use crate::interact::Keyboard;
use crate::report::{Failure, Place};
use crate::stop::Stop;
use crate::sys::FOREVER;
pub use program::NO_PROGRAM;
use state::{Nesting, Shells, Variables};

/// Why the statements of a block do not go on.
enum Unwind {
    Stop(Stop),
    /// The loop at this depth is left.
    Break(usize),
    /// `[again]` repeats the `[select]` around it.
    Again,
}

impl From<Stop> for Unwind {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl From<Failure> for Unwind {
    fn from(failure: Failure) -> Self {
        Self::Stop(failure.into())
    }
}

impl Unwind {
    fn map_stop(self, change: impl FnOnce(Stop) -> Stop) -> Self {
        match self {
            Self::Stop(stop) => Self::Stop(change(stop)),
            other => other,
        }
    }
}

type Outcome<T = ()> = Result<T, Unwind>;

/// Which part of the script is running.
#[derive(Clone, Copy, PartialEq)]
enum Section {
    Main,
    /// The reason says how the main part ended, in the words of `$LUX_START_REASON`.
    Cleanup {
        reason: &'static str,
    },
}

impl Section {
    fn start_reason(self) -> &'static str {
        match self {
            Self::Main => "normal",
            Self::Cleanup { reason } => reason,
        }
    }
}

/// A running script.
struct Run<'a> {
    engine: &'a mut Engine,
    /// The last PROGRAM that has been started.
    program: Option<Program>,
    ending: Ending,
    parser: ScriptParser,
    keyboard: Keyboard,
    variables: Variables,
    shells: Shells,
    nesting: Nesting,
    section: Section,
    /// Something has been sent or spawned, so there may be something to clean up.
    has_sent: bool,
    /// `$LUX_EXTRA_LOGS`: a folder that does not exist yet, and that the script may create.
    extra_logs: OsString,
}

/// Runs a script to the end of the run, and returns the exit status.
pub fn run(parser: ScriptParser, engine: &mut Engine) -> u8 {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
    let extra_logs =
        std::env::temp_dir().join(format!("playio.{now}.{}.extra.logs", std::process::id()));
    engine.reporter().name_folder_on_failure(extra_logs.clone());
    let mut run = Run {
        engine,
        program: None,
        ending: Ending::default(),
        parser,
        keyboard: Keyboard::default(),
        variables: Variables::default(),
        shells: Shells::default(),
        nesting: Nesting::default(),
        section: Section::Main,
        has_sent: false,
        extra_logs: extra_logs.into(),
    };
    match run.start_command_line_program() {
        Ok(()) => run.main_part_and_cleanup(),
        failed => run.ending.note_end(failed, run.engine),
    }
    // The wait for PROGRAM's exit uses the timeout of whichever ran last, the script or its cleanup.
    let timeout = run.exit_timeout();
    let status = run.ending.finish(run.engine, run.program.as_ref(), timeout);
    // playio is about to exit. Freeing the patterns would add a quarter to the benchmark's `??` lines.
    std::mem::forget(run);
    status
}

impl Run<'_> {
    /// Builds a failure of the running line.
    fn failure(&self, message: impl Into<String>) -> Unwind {
        self.engine.failure(message).into()
    }

    /// The running line.
    fn place(&mut self) -> Option<Place> {
        self.engine.reporter().place().cloned()
    }

    /// Makes `place` the line that messages and events name.
    fn move_to(&mut self, place: Option<Place>) {
        self.engine.reporter().move_to(place);
    }

    /// Lets the parser read on. No line is running meanwhile, so no message names one.
    fn read_script<T>(&mut self, read: impl FnOnce(&mut ScriptParser, &mut Engine) -> T) -> T {
        let running = self.place();
        self.move_to(None);
        let result = read(&mut self.parser, self.engine);
        self.move_to(running);
        if self.parser.has_secret() {
            self.engine.reporter().note_script_secret();
        }
        result
    }

    fn main_part_and_cleanup(&mut self) {
        let mut cleanup_line = None;
        let mut result = self.top_level(&mut cleanup_line);
        // No line can select these shells any more, so none should wait for its output to be read.
        for id in self.shells.children() {
            self.engine.child_mut(id).output.start_discarding();
        }
        let is_interactive = self.engine.settings().interact;
        if is_interactive && matches!(result, Ok(()) | Err(Unwind::Stop(Stop::Success))) {
            result = self.hand_over_program().and(result);
        }
        let mut result = stop_of(result);
        let reason = match result {
            Ok(()) | Err(Stop::Skip(_)) => "normal",
            Err(Stop::Success | Stop::Exit(0)) => "success",
            Err(_) => "fail",
        };
        // The person has had PROGRAM until it exited, so PROGRAM's status counts after all.
        if is_interactive && matches!(result, Err(Stop::Success)) {
            result = Ok(());
        }
        if let (Err(_), Some(program)) = (&result, &mut self.program) {
            program.abandon();
        }
        self.ending.note_end(result, self.engine);

        // A script whose precondition is not met has no cleanup. But on a pipe the precondition may
        // come after lines that have already run, and those have to be cleaned up.
        let needs_cleanup = self.has_sent || !self.parser.defined().has_unmet_precondition();
        if needs_cleanup && !self.engine.end_requests().has_quit() {
            self.engine.begin_part(Part::Cleanup);
            match stop_of(self.clean_up(cleanup_line, reason)) {
                // A success pattern ends the cleanup, but it says nothing about the main part.
                Err(Stop::Success) => {}
                result => self.ending.note_end(result, self.engine),
            }
        }
        let result = self.check_timeout_is_used();
        self.ending.note_end(result, self.engine);
        if let Some(why) = &self.parser.config().unstable {
            self.ending.mark_as_unstable(why.clone());
        }
    }

    /// Runs the cleanup, if the script has one. `line` is the `[cleanup]` line, if the main part has
    /// got that far.
    fn clean_up(&mut self, line: Option<Statement>, reason: &'static str) -> Outcome {
        let line = match line {
            None => self.read_script(|parser, engine| parser.skip_to_cleanup(engine))?,
            found => found,
        };
        let Some(line) = line else { return Ok(()) };
        self.begin(&line)?;
        self.section = Section::Cleanup { reason };
        self.shells.retire();
        let (_, label) = line::split_keyword(&line.text).unwrap_or_default();
        let shell_name = match label.trim_ascii() {
            b"" => b"cleanup".to_vec(),
            label => [b"cleanup_", label].concat(),
        };
        self.shells.add(shell_name);
        self.top_level(&mut None)?;
        self.finish_program_of_cleanup()
    }

    /// Runs statements up to the end of the script, or up to its `[cleanup]` line, which is then
    /// stored in `cleanup_line`.
    fn top_level(&mut self, cleanup_line: &mut Option<Statement>) -> Outcome {
        let mut case_timeout = None;
        loop {
            let result = match self.read_script(|parser, engine| parser.next(engine)) {
                Ok(Some(statement)) if statement.is_cleanup() => {
                    self.move_to(Some(statement.place.clone()));
                    *cleanup_line = Some(statement);
                    return self.check_unread(Ok(()));
                }
                Ok(Some(statement)) => {
                    let config = self.parser.config();
                    if case_timeout != config.case_timeout {
                        case_timeout = config.case_timeout;
                        self.engine.set_case_timeout(config.scale(case_timeout.unwrap_or(FOREVER)));
                    }
                    self.execute(&statement)
                }
                Ok(None) => {
                    self.move_to(Some(self.parser.last_line()));
                    if self.parser.is_typed() {
                        // The person has typed EOF at the prompt, which has not ended the line.
                        self.engine.reporter().say(b"\n");
                    }
                    return self.check_unread(Ok(()));
                }
                Err(stop) => Err(stop.into()),
            };
            match result {
                Err(Unwind::Stop(Stop::Success)) => return self.check_unread(result),
                Err(Unwind::Stop(stop)) if self.parser.is_typed() => self.return_to_prompt(stop)?,
                Err(Unwind::Stop(stop @ Stop::Signal(_))) if self.parser.has_next_statement() => {
                    return Err(stop.with_lines_left().into());
                }
                other => other?,
            }
        }
    }

    /// When a person types the script, a failure or Ctrl-C ends only the running line.
    fn return_to_prompt(&mut self, stop: Stop) -> Result<(), Stop> {
        match stop {
            Stop::Failed(failure) => self.engine.reporter().tell_failure(&failure),
            Stop::Signal(_) if self.engine.cancel_ctrl_c() => self.engine.reporter().say(b"\n"),
            other => return Err(other),
        }
        // If the line was an `[include]`, the rest of the included file is given up too.
        self.parser.discard_parsed();
        Ok(())
    }
}

/// The parser lets no `[break]` or `[again]` stand outside its block, so only a stop should reach the top
/// level. Anything else must not pass for the script's end.
fn stop_of(outcome: Outcome) -> Result<(), Stop> {
    outcome.map_err(|unwind| match unwind {
        Unwind::Stop(stop) => stop,
        Unwind::Break(_) | Unwind::Again => {
            Failure::new("a [break] or an [again] has found no block around it").into()
        }
    })
}
