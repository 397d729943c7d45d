//! playio runs a program and talks to it from a script. `src/README.md` has a map of the source, and
//! the order in which to read it.

#![cfg_attr(not(test), no_main)]
// Without the feature `lux`, much of what the extended language needs is compiled but not used.
#![cfg_attr(not(feature = "lux"), allow(dead_code, unused_imports))]

mod batch;
mod classic;
mod engine;
mod interact;
#[cfg(feature = "lux")]
mod lux;
mod options;
mod pattern;
mod report;
mod script;
mod stop;
mod sys;
mod terminal;

#[cfg(test)]
#[path = "../tests/properties/mod.rs"]
mod properties;

use std::ffi::OsString;

use engine::{Ending, Engine, Settings};
use options::Request;
use report::{Failure, Reporter, cannot};
use script::Script;
use sys::Sink;

// This is C's `main`. `sys/entry.rs` says why Rust's is left out.
sys::entry::main!(playio);

/// Returns the exit status.
fn playio(arguments: Vec<OsString>) -> u8 {
    let result = options::parse(arguments).and_then(|request| match request {
        Request::Run(settings) => Ok(run(settings, None)),
        Request::Repeat(settings, counts) => batch::repeat(settings, counts, run),
        Request::Suite(scripts) => batch::suite(scripts, run),
        Request::Show(text) => match Sink::stdout().write_all(text.as_bytes()) {
            Ok(()) => Ok(0),
            Err(error) => Err(cannot("write to standard output", &error)),
        },
    });
    result.unwrap_or_else(say_error)
}

/// Tells of an error outside a run, and returns the exit status for it.
fn say_error(message: String) -> u8 {
    sys::signals::ignore_broken_pipes();
    report::say(&format!("playio: {message}\n"));
    1
}

/// Runs or checks one script, which may be open already, and returns the exit status.
fn run(settings: Settings, script: Option<Script>) -> u8 {
    // The files are opened before signals are caught, because opening a named pipe can block.
    let path = settings.script.as_deref();
    let mut report = Reporter::new(&settings.reports, &Script::name(path));
    let mut script = script.map_or_else(|| Script::open(path, settings.max_buffer), Ok);
    if !settings.check {
        let metadata = script.as_ref().ok().map(Script::metadata);
        let size = settings.size.unwrap_or_default();
        // The reports are created even if the script cannot be read, so that they can say so.
        if let Err(error) = report.create_files(metadata, (size.cols, size.rows)) {
            script = Err(error);
        }
    }
    let mut engine = match Engine::new(settings, report) {
        Ok(engine) => engine,
        Err(message) => return say_error(message),
    };
    let result = match script {
        Err(message) => Err(Failure::new(message).into()),
        #[cfg(feature = "lux")]
        Ok(script) if engine.settings().is_lux() => return lux::run(script, &mut engine),
        Ok(mut script) if engine.settings().check => classic::check(&mut script, &mut engine),
        Ok(mut script) => return classic::run(&mut script, &mut engine),
    };
    Ending::without_program(result, &mut engine)
}
