//! The extended language, `--lux`: lux's scripts, and playio's own lines.
//!
//! A new statement needs a variant of `Action` in `parse/syntax.rs`, an arm for its keyword in
//! `LineParser::statement`, and an arm that runs it in `Run::execute_simple`. A statement that
//! opens a block is parsed in `parse/structure.rs`, and run from `Run::execute`.
//! `parse/mistakes.rs`, `help.txt` and the manual list the keywords, and a test compares them.

pub mod parse;
pub mod run;

use crate::engine::Engine;
use crate::script::{Script, check_result};
use crate::stop::Stop;
use crate::sys::FOREVER;
use parse::{Purpose, ScriptParser, Setup};

/// Runs or checks a script, and returns the exit status. A script in a regular file is checked as a
/// whole before any of it runs.
pub fn run(script: Script, mut engine: Engine) -> u8 {
    let is_whole = script.is_whole();
    let settings = engine.settings().clone();
    let setup = Setup {
        purpose: if settings.check { Purpose::Check } else { Purpose::Run },
        path: settings.script.as_deref(),
        words: &settings.command,
        config: &settings.config,
        limit: settings.max_buffer,
    };
    let mut parser = ScriptParser::new(script, setup, &mut engine);
    // An unmet precondition from `--config` ends even a script on a pipe before PROGRAM starts.
    if is_whole || engine.settings().check || parser.has_unmet_precondition() {
        let result = check(&mut parser, &mut engine);
        if result.is_err() || engine.settings().check {
            engine.note_end(result);
            return engine.finish(FOREVER);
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
    let has_program = !parser.never_spawns() || !parser.command().is_empty();
    match parser.skip_reason() {
        Some(why) => Err(Stop::Skip(why.into())),
        None if engine.settings().interact && !has_program => {
            Err(engine.failure(run::NO_PROGRAM).into())
        }
        None => Ok(()),
    }
}
