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

use super::parse::syntax::{Action, Statement};
use super::parse::{ScriptParser, line};
use crate::engine::Engine;
use crate::interact::Keyboard;
use crate::report::Failure;
use crate::stop::Stop;
use crate::sys::FOREVER;
use blocks::Nesting;
pub use program::NO_PROGRAM;
use program::Program;
use shells::Shell;
use variables::Variables;

/// Why the statements of a block do not go on.
enum Unwind {
    Stop(Stop),
    /// It leaves the loop at this depth.
    Break(usize),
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

type Outcome<T = ()> = Result<T, Unwind>;

/// The state of a running script.
struct Run<'a> {
    engine: &'a mut Engine,
    keyboard: Keyboard,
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
pub fn run(parser: ScriptParser, mut engine: Engine) -> u8 {
    let mut run = Run {
        engine: &mut engine,
        keyboard: Keyboard::default(),
        parser,
        variables: Variables::new(),
        shells: Vec::new(),
        selected: None,
        program: Program::default(),
        nesting: Nesting::default(),
        cleanup_reason: None,
        has_sent: false,
    };
    run.engine.report.extra_logs = Some(run.variables.extra_logs.clone().into());
    match run.start_command_line_program() {
        Ok(()) => run.main_part_and_cleanup(),
        failed => run.engine.note_end(failed),
    }
    // It is that of the part that ran last.
    let timeout = run.exit_timeout();
    // Playio is about to exit, and freeing its patterns can take a tenth of a run.
    std::mem::forget(run);
    engine.finish(timeout)
}

impl Run<'_> {
    /// A failure of the running line.
    fn fail<T>(&self, message: impl Into<String>) -> Outcome<T> {
        Err(self.engine.fail(message).into())
    }

    /// Lets the parser read on. No line is running meanwhile, so no message names one.
    fn read_script<T>(&mut self, read: impl FnOnce(&mut ScriptParser, &mut Engine) -> T) -> T {
        let running = self.engine.report.place.take();
        let result = read(&mut self.parser, self.engine);
        self.engine.report.place = running;
        result
    }

    fn main_part_and_cleanup(&mut self) {
        let mut cleanup = None;
        let mut result = self.top_level(&mut cleanup);
        // No line can select a shell any more, so none need wait for its output to be read.
        let shells = self.engine.children.iter_mut().filter(|child| !child.who.is_program);
        shells.for_each(|shell| shell.output.is_discarded = true);
        let is_interactive = self.engine.settings.interact;
        if is_interactive && matches!(result, Ok(()) | Err(Unwind::Stop(Stop::Success))) {
            result = self.hand_over_program().and(result);
        }
        let mut result = stop_of(result);
        let reason = match result {
            Ok(()) | Err(Stop::Skip(_)) => "normal",
            Err(Stop::Success | Stop::Exit(0)) => "success",
            Err(_) => "fail",
        };
        // The person has had PROGRAM until it exited, so its status counts.
        if is_interactive && matches!(result, Err(Stop::Success)) {
            result = Ok(());
        }
        self.program.abandoned = result.is_err().then_some(self.program.count);
        self.engine.note_end(result);
        // From a pipe, an unmet precondition may come after lines have run. Otherwise none is to.
        let has_run = self.has_sent || !self.parser.has_unmet_precondition();
        if has_run && self.engine.terminations.defer_one() {
            match stop_of(self.clean_up(cleanup, reason)) {
                // It ends the cleanup, and says nothing of the script.
                Err(Stop::Success) => {}
                result => self.engine.note_end(result),
            }
        }
        let result = self.check_timeout_is_used();
        self.engine.note_end(result);
        self.engine.facts.unstable = self.parser.config().unstable.clone();
    }

    /// `cleanup` is the `[cleanup]` line, if the main part has got that far.
    fn clean_up(&mut self, cleanup: Option<Statement>, reason: &'static str) -> Outcome {
        self.engine.set_case_timeout(FOREVER);
        let cleanup = match cleanup {
            None => self.read_script(|parser, engine| parser.skip_to_cleanup(engine))?,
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
            let result = match self.read_script(|parser, engine| parser.next(engine)) {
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
                    self.engine.report.place = place.or(Some(self.parser.position()));
                    if self.parser.is_typed() && end.is_none() {
                        self.engine.report.say(b"\n");
                    }
                    *cleanup = end;
                    return self.check_unread(Ok(()));
                }
                Err(stop) => Err(stop.into()),
            };
            match result {
                Err(Unwind::Stop(Stop::Success)) => return self.check_unread(result),
                Err(Unwind::Stop(stop)) if self.parser.is_typed() => self.return_to_prompt(stop)?,
                other => other?,
            }
        }
    }

    /// At a terminal, a failure or Ctrl-C ends only the line.
    fn return_to_prompt(&mut self, stop: Stop) -> Result<(), Stop> {
        match stop {
            Stop::Failed(failure) => self.engine.report.fail(&failure),
            Stop::Signal if self.engine.terminations.cancel_interrupt() => {
                self.engine.report.say(b"\n")
            }
            other => return Err(other),
        }
        // What follows in the same include is given up too.
        self.parser.discard_parsed();
        Ok(())
    }
}

/// The parser lets no `[break]` or `[again]` stand outside its block.
fn stop_of(outcome: Outcome) -> Result<(), Stop> {
    if let Err(Unwind::Stop(stop)) = outcome { Err(stop) } else { Ok(()) }
}
