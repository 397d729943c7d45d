//! The extended language, `--lux`: lux's scripts, and playio's own lines.
//!
//! A new statement needs a variant of `Action` in `parse/syntax.rs`, an arm for its keyword in
//! `LineParser::statement`, and an arm that runs it in `Run::execute_simple`. A statement that
//! opens a block is parsed in `parse/structure.rs`, and run from `Run::execute`.
//! `parse/mistakes.rs`, `help.txt` and the manual list the keywords, and a test compares them.

pub mod parse;
pub mod run;

use crate::engine::{Ending, Engine};
use crate::report::{Failure, Place};
use crate::script::{Script, check_result};
use crate::stop::Stop;
use parse::{Host, Purpose, ScriptParser, Setup};

/// Runs or checks a script, and returns the exit status. A script in a regular file is checked as a
/// whole before any of it runs.
pub fn run(script: Script, engine: &mut Engine) -> u8 {
    let is_whole = script.is_whole();
    let settings = engine.settings().clone();
    let setup = Setup {
        purpose: if settings.check { Purpose::Check } else { Purpose::Run },
        path: settings.script.as_deref(),
        words: &settings.command,
        config: &settings.config,
        limit: settings.max_buffer,
    };
    let mut parser = ScriptParser::new(script, setup, engine);
    // An unmet precondition from `--config` ends even a script on a pipe before PROGRAM starts.
    if is_whole || engine.settings().check || parser.defined().has_unmet_precondition() {
        let result = check(&mut parser, engine);
        if result.is_err() || engine.settings().check {
            return Ending::without_program(result, engine);
        }
    }
    run::run(parser, engine)
}

/// Parses the rest of the script. `--check` lists every error, and a run stops at the first.
fn check(parser: &mut ScriptParser, engine: &mut Engine) -> Result<(), Stop> {
    let (errors, read) = parser.parse_all(engine);
    if engine.settings().check {
        errors.iter().for_each(|error| engine.reporter().say_problem(error));
        return check_result(errors.len(), read, |error| engine.reporter().say_problem(error));
    }
    if let Some(first) = errors.into_iter().next() {
        return Err(first.into());
    }
    read?;
    let has_program = !parser.never_spawns() || !parser.defined().command().is_empty();
    match parser.defined().skip_reason() {
        Some(why) => Err(Stop::Skip(why.into())),
        None if engine.settings().interact && !has_program => {
            Err(engine.failure(run::NO_PROGRAM).into())
        }
        None => Ok(()),
    }
}

impl Host for Engine {
    fn show_prompt(&mut self, prompt: &str) -> Result<(), Stop> {
        self.flush_stdout()?;
        self.reporter().say(prompt.as_bytes());
        Ok(())
    }

    fn warn_about_line(&mut self, place: Place, warning: &str) {
        if self.settings().check {
            let place = Place { included_at: None, ..place };
            self.reporter()
                .say_problem(&Failure::new(format!("warning: {warning}")).at(Some(place)));
        } else {
            self.reporter().warn(&format!("{place}: {warning}"));
        }
    }
}
