//! playio runs a program and talks to it from a script.
//!
//! Each layer knows only those to its right:
//!
//! ```text
//! main, options -> batch -> classic, lux -> script -> engine -> pattern, terminal, report -> sys
//! ```

#![cfg_attr(not(test), no_main)]
// The lower layers keep what only the extended language calls.
#![cfg_attr(not(feature = "lux"), allow(dead_code, unused_imports))]

mod batch;
mod classic;
mod engine;
#[cfg(feature = "lux")]
mod lux;
mod options;
mod pattern;
mod report;
mod script;
mod sys;
mod terminal;

#[cfg(test)]
#[path = "../tests/properties/mod.rs"]
mod properties;

use std::ffi::OsString;
use std::path::Path;

use engine::{Engine, FOREVER, HandBack, NullInput, Stop};
use options::{Options, Request};
use report::{Failure, Reporter, Reports};
use script::Script;
use sys::Sink;

sys::entry::main!(playio);

fn playio(arguments: Vec<OsString>) -> u8 {
    let result = match options::parse(arguments) {
        Ok(Request::Run(options)) => run(&options),
        Ok(Request::Show(text)) => show(text),
        Err(error) => Err(format!(
            "{error}\nUsage: playio [OPTION...] PROGRAM [ARG...] < SCRIPT; see playio --help"
        )),
    };
    result.unwrap_or_else(|message| fail(&message))
}

fn say(message: &str) {
    let _ = Sink::stderr().write_all(format!("playio: {message}\n").as_bytes());
}

fn fail(message: &str) -> u8 {
    sys::signals::ignore_broken_pipes();
    say(message);
    1
}

fn show(text: &str) -> Result<u8, String> {
    let written = Sink::stdout().write_all(text.as_bytes());
    written
        .map(|()| 0)
        .map_err(|error| format!("cannot write to standard output: {}", sys::reason(&error)))
}

fn run(options: &Options) -> Result<u8, String> {
    options.warning().iter().for_each(|warning| say(warning));
    let single =
        |path: Option<&Path>, script, reports: &Reports| run_once(options, path, script, reports);
    if let Some(repeats) = options.repeats() {
        batch::repeat(&repeats, options.file(), &options.reports, &single)
    } else if options.is_suite() {
        let scripts = batch::scripts::find(&options.files)?;
        for path in &scripts {
            options
                .check_for(Some(path))
                .map_err(|error| format!("{}: {error}", path.display()))?;
        }
        let purpose = if options.check { batch::Purpose::Check } else { batch::Purpose::Run };
        batch::suite(&scripts, purpose, &options.reports, &single)
    } else {
        Ok(single(options.file(), None, &options.reports))
    }
}

/// Runs or checks the script at `path`, which may be open already, and returns the exit status.
fn run_once(
    options: &Options,
    path: Option<&Path>,
    script: Option<Script>,
    reports: &Reports,
) -> u8 {
    // The files are opened before signals are caught: a named pipe may make that a long wait.
    let mut report = Reporter::new(reports, &Script::name(path));
    let mut script = script.map_or_else(|| Script::open(path), Ok).map_err(Failure::new);
    if !options.check {
        let metadata = script.as_ref().ok().map(Script::metadata);
        let size = (options.size.cols, options.size.rows);
        script = report.create_files(reports, metadata, size).and(script);
    }
    let mut engine = match Engine::new(options.settings(path), report) {
        Ok(engine) => engine,
        Err(failure) => return fail(&failure.render(&Default::default())),
    };
    let result = match script {
        #[cfg(feature = "lux")]
        Ok(script) if options.is_lux(path) && options.check => {
            lux::check(script, path, &options.lux_setup(path), &mut engine)
        }
        #[cfg(feature = "lux")]
        Ok(script) if options.is_lux(path) => {
            return lux::run(script, path, &options.lux_setup(path), engine);
        }
        Ok(mut script) if options.check => classic::check(&mut script, &mut engine),
        Ok(mut script) => run_classic(options, path, &mut script, &mut engine),
        Err(failure) => Err(failure.into()),
    };
    let ending = engine.conclude(result);
    engine.finish(ending, options.timeout.unwrap_or(FOREVER))
}

fn run_classic(
    options: &Options,
    path: Option<&Path>,
    script: &mut Script,
    engine: &mut Engine,
) -> Result<(), Stop> {
    let program = engine.start_program(&options.launch(path))?;
    classic::run(script, engine, program, options.timeout.unwrap_or(FOREVER))?;
    if options.interact {
        engine.hand_over(program, HandBack::AtExit, NullInput::EndOfFile)?;
    }
    Ok(())
}
