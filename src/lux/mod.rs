//! The extended language, `--lux`: lux's scripts, and playio's own lines.
//!
//! A new statement needs a variant of `Action` in `parse/syntax.rs`, an arm for its keyword in
//! `LineParser::statement`, and an arm that runs it in `Run::execute_simple`. One that opens a
//! block is parsed in `parse/structure.rs`, and run from `Run::execute`. `parse/mistakes.rs`,
//! `help.txt` and the manual list the keywords, and a test compares them.

pub mod parse;
pub mod run;

use std::path::Path;

use crate::engine::{Ending, Engine, FOREVER, Stop};
use crate::report::Failure;
use crate::script::{Problems, Script};
use parse::{Purpose, ScriptParser};
pub use run::Setup;

/// Runs a script, and returns the exit status. One in a regular file is checked whole first.
pub fn run(script: Script, path: Option<&Path>, setup: &Setup, mut engine: Engine) -> u8 {
    let is_whole = script.is_whole();
    let mut parser = ScriptParser::new(script, path, setup.program.command, Purpose::Run);
    parser.configure(setup.config, &mut engine);
    // A precondition of `--config` is known before a script on a pipe has started anything.
    if is_whole || parser.defined.has_unmet_precondition {
        let (errors, read) = parser.parse_all(&mut engine);
        let mut result = errors.into_iter().next().map_or(read, |error| Err(error.into()));
        let has_program = parser.defined.has_spawn || !parser.defined.words.is_empty();
        if setup.interact && !has_program && parser.defined.skip_reason.as_deref().is_none() {
            result = result.and(Err(Failure::new(run::NOTHING_TO_HAND_OVER).into()));
        }
        if result.is_err() {
            let ending = engine.conclude(result);
            return engine.finish(ending, FOREVER);
        } else if let Some(why) = parser.defined.skip_reason.as_deref() {
            engine.report_mut().announce_skip(why);
            return engine.finish(Ending::Skipped(why.into()), FOREVER);
        }
    }
    run::run(parser, setup, engine)
}

/// `--check`.
pub fn check(
    script: Script,
    path: Option<&Path>,
    setup: &Setup,
    engine: &mut Engine,
) -> Result<(), Stop> {
    let mut parser = ScriptParser::new(script, path, setup.program.command, Purpose::Check);
    parser.configure(setup.config, engine);
    let (errors, read) = parser.parse_all(engine);
    let mut problems = Problems::default();
    errors.iter().for_each(|error| problems.error(engine.report_mut(), error));
    problems.verdict(engine.report_mut(), read)
}
