//! Runs the statements of the extended language.
//!
//! This file is the life of a script: its main part, and then its cleanup. `statements` leads from
//! each statement to its handler, in `send`, `wait`, `guards`, `select`, `blocks`, `program`,
//! `shells` or `variables`.

mod any_order;
mod blocks;
pub mod guards;
mod program;
mod prompts;
mod select;
mod send;
mod shells;
mod statements;
mod timeouts;
mod variables;
mod wait;

use std::ffi::OsString;
use std::time::Duration;

use super::parse::syntax::{Action, Statement};
use super::parse::{ScriptParser, Setting, line};
use crate::engine::{Ending, Engine, FOREVER, Launch, Stop};
use crate::report::Cause;
use crate::terminal::Size;
use blocks::Nesting;
pub use program::NOTHING_TO_HAND_OVER;
use program::Program;
use shells::Shell;
use variables::Variables;

/// What the command line says.
pub struct Setup<'a> {
    /// How PROGRAM is started. Its command is the words after the options, which may be none.
    pub program: Launch<'a>,
    pub timeout: Option<Duration>,
    /// For the shells: changes to their environment, their size, and whether they are stripped.
    pub environment: &'a [(&'a str, Option<OsString>)],
    pub size: Size,
    pub strip_escapes: bool,
    pub interact: bool,
    pub config: &'a [Setting],
}

/// Why the statements of a block do not go on.
enum Unwind {
    Stop(Stop),
    /// A success pattern has matched.
    Success,
    Skip(String),
    Exit(u8),
    /// It leaves the loop at this depth.
    Break(usize),
    Again,
}

impl From<Stop> for Unwind {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

type Outcome<T = ()> = Result<T, Unwind>;

/// The state of a running script.
struct Run<'a> {
    engine: &'a mut Engine,
    setup: &'a Setup<'a>,
    parser: ScriptParser,
    variables: Variables,
    shells: Vec<Shell>,
    selected: Option<usize>,
    program: Program,
    nesting: Nesting,
    /// In the cleanup: how the main part ended.
    cleanup_reason: Option<&'static str>,
    /// Something has been sent or spawned, so there may be something to clean up.
    has_sent: bool,
}

/// Runs a script to the end of the run, and returns the exit status.
pub fn run(parser: ScriptParser, setup: &Setup, mut engine: Engine) -> u8 {
    let mut run = Run {
        engine: &mut engine,
        setup,
        parser,
        variables: Variables::new(),
        shells: Vec::new(),
        selected: None,
        program: Program::default(),
        nesting: Nesting::default(),
        cleanup_reason: None,
        has_sent: false,
    };
    run.engine.report_mut().set_extra_logs(run.variables.extra_logs.clone().into());
    let (ending, exit_timeout) = match run.start_command_line_program() {
        Ok(()) => run.main_part_and_cleanup(),
        Err(stop) => (run.engine.conclude(Err(stop)), FOREVER),
    };
    // Playio is about to exit, and freeing its patterns can take a tenth of a run.
    std::mem::forget(run);
    engine.finish(ending, exit_timeout)
}

impl Run<'_> {
    /// A failure of the running line.
    fn fail<'a, T>(&self, cause: impl Into<Cause<'a>>) -> Outcome<T> {
        Err(Stop::Failed(self.engine.report().failure(cause)).into())
    }

    /// Returns the ending, and how long PROGRAM may take to exit: as in the part that ran last.
    fn main_part_and_cleanup(&mut self) -> (Ending, Duration) {
        let mut cleanup = None;
        let mut result = self.top_level(&mut cleanup);
        if self.setup.interact && matches!(result, Ok(()) | Err(Unwind::Success)) {
            result = self.hand_over_program().and(result);
        }
        let (mut ending, reason) = match result {
            Ok(()) => (Ending::Done, "normal"),
            Err(Unwind::Skip(why)) => {
                self.engine.report_mut().announce_skip(&why);
                (Ending::Skipped(why), "normal")
            }
            Err(Unwind::Stop(stop)) => (self.engine.conclude(Err(stop)), "fail"),
            Err(Unwind::Exit(0)) => (Ending::Exited(0), "success"),
            Err(Unwind::Exit(status)) => (Ending::Exited(status), "fail"),
            Err(_) if self.setup.interact => (Ending::Done, "success"),
            Err(_) => (Ending::Succeeded, "success"),
        };
        let is_early = reason == "fail" || ending != Ending::Done;
        self.program.abandoned = is_early.then_some(self.program.count);
        // From a pipe, an unmet precondition may come after lines have run. Otherwise none is to.
        let has_run = self.has_sent || !self.parser.defined.has_unmet_precondition;
        if has_run && self.engine.defer_signal() {
            let result = match self.clean_up(cleanup, reason) {
                Err(Unwind::Stop(stop)) => Err(stop),
                // No status of the cleanup's turns a failure into a success.
                Err(Unwind::Exit(status))
                    if status > 0 || matches!(ending, Ending::Done | Ending::Succeeded) =>
                {
                    ending = Ending::Exited(status);
                    Ok(())
                }
                _ => Ok(()),
            };
            match self.engine.conclude(result) {
                Ending::Done => {}
                worse if ending != Ending::Failed => ending = worse,
                _ => {}
            }
        }
        if let (Ending::Failed, Some(why)) = (&ending, &self.parser.config().unstable) {
            self.engine.report_mut().announce_unstable(why);
            ending = Ending::Unstable(why.clone());
        }
        (ending, self.exit_timeout())
    }

    /// `cleanup` is the `[cleanup]` line, if the main part has got that far.
    fn clean_up(&mut self, cleanup: Option<Statement>, reason: &'static str) -> Outcome {
        self.engine.set_case_timeout(FOREVER);
        let cleanup = match cleanup {
            None => self.parser.skip_to_cleanup(self.engine)?,
            found => found,
        };
        let Some(cleanup) = cleanup else { return Ok(()) };
        self.begin(&cleanup)?;
        let label = line::split_keyword(&cleanup.text).map(|(_, label)| label.trim_ascii());
        self.enter_cleanup(label.unwrap_or_default(), reason);
        self.top_level(&mut None)?;
        self.wait_for_cleanup_s_program()
    }

    /// Runs statements up to the end of the script, or to the line that becomes `cleanup`.
    fn top_level(&mut self, cleanup: &mut Option<Statement>) -> Outcome {
        let mut case_timeout = None;
        loop {
            let result = match self.parser.next(self.engine) {
                Ok(Some(statement)) if !matches!(statement.action, Action::Cleanup) => {
                    let config = self.parser.config();
                    if case_timeout != config.case_timeout {
                        case_timeout = config.case_timeout;
                        self.engine.set_case_timeout(config.scale(case_timeout.unwrap_or(FOREVER)));
                    }
                    self.execute(&statement)
                }
                Ok(end) => {
                    let place = end.as_ref().map(|end| end.place.clone());
                    self.engine
                        .report_mut()
                        .set_place(&place.unwrap_or(self.parser.file.script.position()));
                    if self.parser.is_typed && end.is_none() {
                        self.engine.report_mut().say(b"\n");
                    }
                    *cleanup = end;
                    return self.check_unread();
                }
                Err(stop) => Err(stop.into()),
            };
            match result {
                Err(Unwind::Stop(stop)) if self.parser.is_typed => self.return_to_prompt(stop)?,
                other => other?,
            }
        }
    }

    /// At a terminal, a failure or Ctrl-C ends only the line.
    fn return_to_prompt(&mut self, stop: Stop) -> Result<(), Stop> {
        match stop {
            Stop::Failed(_) => _ = self.engine.conclude(Err(stop)),
            Stop::Signal if self.engine.cancel_interrupt() => self.engine.report_mut().say(b"\n"),
            other => return Err(other),
        }
        // What follows in the same include is given up too.
        self.parser.ahead.clear();
        Ok(())
    }
}
