//! playio runs a program and talks to it from a script.
//!
//! Each layer knows only those to its right:
//!
//! ```text
//! main, options -> classic, lux -> script -> pattern -> engine -> terminal, report -> sys
//! ```

#![cfg_attr(not(test), no_main)]
// The lower layers keep what only the extended language calls.
#![cfg_attr(not(feature = "lux"), allow(dead_code, unused_imports))]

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

use engine::{Engine, FOREVER, HandBack, NullInput, Stop};
use options::{Options, Request};
use report::{Failure, Reporter};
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
    result.unwrap_or_else(|message| {
        sys::signals::ignore_broken_pipes();
        let _ = Sink::stderr().write_all(format!("playio: {message}\n").as_bytes());
        1
    })
}

fn show(text: &str) -> Result<u8, String> {
    let written = Sink::stdout().write_all(text.as_bytes());
    written
        .map(|()| 0)
        .map_err(|error| format!("cannot write to standard output: {}", sys::reason(&error)))
}

fn run(options: &Options) -> Result<u8, String> {
    // The files are opened before signals are caught: a named pipe may make that a long wait.
    let mut report = Reporter::new(&options.reports, &Script::name(options.file.as_deref()));
    let script = open_files(options, &mut report);
    let mut engine = Engine::new(options.settings(), report)
        .map_err(|failure| failure.render(&Default::default()))?;
    let timeout = options.timeout.unwrap_or(FOREVER);
    let result = match script {
        #[cfg(feature = "lux")]
        Ok(script) if options.lux && options.check => {
            lux::check(script, options.file.as_deref(), &options.lux_setup(), &mut engine)
        }
        #[cfg(feature = "lux")]
        Ok(script) if options.lux => {
            return Ok(lux::run(script, options.file.as_deref(), &options.lux_setup(), engine));
        }
        Ok(mut script) => run_classic(options, &mut script, &mut engine),
        Err(failure) => Err(failure.into()),
    };
    let ending = engine.conclude(result);
    Ok(engine.finish(ending, timeout))
}

fn open_files(options: &Options, report: &mut Reporter) -> Result<Script, Failure> {
    let script = Script::open(options.file.as_deref()).map_err(Failure::new);
    if !options.check {
        let metadata = script.as_ref().ok().map(Script::metadata);
        report.create_files(&options.reports, metadata, (options.size.cols, options.size.rows))?;
    }
    script
}

fn run_classic(options: &Options, script: &mut Script, engine: &mut Engine) -> Result<(), Stop> {
    if options.check {
        return classic::check(script, engine);
    }
    let program = engine.start_program(&options.launch())?;
    classic::run(script, engine, program, options.timeout.unwrap_or(FOREVER))?;
    if options.interact {
        engine.hand_over(program, HandBack::AtExit, NullInput::EndOfFile)?;
    }
    Ok(())
}
