//! playio runs a program and talks to it from a script.
//!
//! Each layer knows only those to its right:
//!
//! ```text
//! main, options -> script, lux -> engine -> terminal, report -> sys
//! ```

#![cfg_attr(not(test), no_main)]
// The lower layers keep what only the extended language calls.
#![cfg_attr(not(feature = "lux"), allow(dead_code, unused_imports))]

mod engine;
#[cfg(feature = "lux")]
mod lux;
mod options;
mod report;
mod script;
mod sys;
mod terminal;

#[cfg(test)]
#[path = "../tests/properties/mod.rs"]
mod properties;

use std::ffi::OsString;

use engine::{Ending, Engine, FOREVER, Stop};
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
    let mut engine = Engine::new(options.settings(), report)?;
    let ending = match script {
        Ok(script) => play(options, script, &mut engine),
        Err(failure) => engine.conclude(Err(failure.into())),
    };
    Ok(engine.finish(ending))
}

fn open_files(options: &Options, report: &mut Reporter) -> Result<Script, Failure> {
    let script = Script::open(options.file.as_deref()).map_err(Failure::new);
    if !options.check {
        let metadata = script.as_ref().ok().map(|script| &script.metadata);
        report.create_files(&options.reports, metadata, (options.size.cols, options.size.rows))?;
    }
    script
}

fn play(options: &Options, mut script: Script, engine: &mut Engine) -> Ending {
    #[cfg(feature = "lux")]
    if options.lux {
        let setup = lux::Setup {
            program: options.launch(),
            timeout: options.timeout,
            size: options.size,
            strip_escapes: options.strip_escapes.unwrap_or(false),
            interact: options.interact,
            check: options.check,
        };
        return lux::play(script, options.file.as_deref(), &setup, engine);
    }
    let result = play_classic(options, &mut script, engine);
    engine.conclude(result)
}

fn play_classic(options: &Options, script: &mut Script, engine: &mut Engine) -> Result<(), Stop> {
    let Some(launch) = options.launch().filter(|_| !options.check) else {
        return script::check::classic(script, engine);
    };
    let program = engine.start_program(&launch)?;
    script::classic::run(script, engine, program, options.timeout.unwrap_or(FOREVER))?;
    if options.interact { engine.hand_over(program, false) } else { Ok(()) }
}
