//! The command line, turned into plain values.

use std::env;
use std::ffi::OsString;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use lexopt::Arg::{Long, Short, Value};
use lexopt::Error;

use crate::batch::{Repeats, scripts};
use crate::engine::Settings;
#[cfg(feature = "lux")]
use crate::lux::parse::{setting, takes_arguments};
use crate::report::{MaxBuffer, say};
use crate::script::{is_script, units};

const USAGE: &str = "Usage: playio [OPTION...] PROGRAM [ARG...] < SCRIPT; see playio --help";

pub enum Request {
    Run(Settings),
    Repeat(Settings, Repeats),
    /// Run several scripts, each with its own settings.
    Suite(Vec<Settings>),
    /// Print this text, and do nothing else.
    Show(&'static str),
}

#[derive(Default)]
struct Options {
    settings: Settings,
    /// Scripts and folders. With none, the script is standard input.
    files: Vec<PathBuf>,
    runs: Option<usize>,
    warmup: Option<usize>,
}

pub fn parse(arguments: Vec<OsString>) -> Result<Request, String> {
    let usage = |error: Error| format!("{error}\n{USAGE}");
    let mut options = Options::default();
    if let Some(text) = options.read(lexopt::Parser::from_args(arguments)).map_err(usage)? {
        return Ok(Request::Show(text));
    }
    options.check().map_err(|error| usage(error.into()))?;
    // In `-f *.lux`, an executable script is taken as PROGRAM. Without this note, nobody would know
    // that it has not run as a script.
    if let Some(program) = options.settings.command.first().map(Path::new)
        && options.is_like_script(program)
    {
        say(&format!(
            "playio: {} is executable, and so is taken as PROGRAM; if it is a script, put -f before it\n",
            program.display()
        ));
    }
    let Options { settings, files, runs, warmup, .. } = options;
    if is_suite(&files) {
        let for_script = |path: PathBuf| {
            let settings = Settings { script: Some(path.clone()), ..settings.clone() };
            check_language(&settings).map_err(|error| format!("{}: {error}", path.display()))?;
            Ok(settings)
        };
        let scripts = scripts::find(&files)?.into_iter().map(for_script);
        return scripts.collect::<Result<_, _>>().map(Request::Suite);
    }
    Ok(match runs.filter(|_| !settings.check) {
        Some(runs) => Request::Repeat(settings, Repeats { runs, warmup: warmup.unwrap_or(0) }),
        None => Request::Run(settings),
    })
}

impl Options {
    /// Reads all the arguments. For `--help` and `--version`, returns the text to show.
    fn read(&mut self, mut parser: lexopt::Parser) -> Result<Option<&'static str>, Error> {
        let parser = &mut parser;
        while let Some(argument) = parser.next()? {
            let settings = &mut self.settings;
            match argument {
                Short('f') | Long("file") => self.files.push(parser.value()?.into()),
                Short('s') | Long("script") => {
                    settings.lux = true;
                    self.files.push(parser.value()?.into());
                    settings.command = parser.raw_args()?.collect();
                }
                #[cfg(feature = "lux")]
                Long("config") => {
                    let setting = setting(parser.value()?.as_encoded_bytes());
                    settings.config.push(setting.map_err(|error| format!("--config: {error}"))?);
                }
                Long("runs") => self.runs = value(parser, "--runs", units::count)?,
                Long("warmup") => self.warmup = value(parser, "--warmup", units::count)?,
                Short('x') | Long("lux") => settings.lux = true,
                Short('p') | Long("pty") => settings.pty = true,
                Long("size") => settings.size = value(parser, "--size", units::terminal_size)?,
                Short('e') | Long("echo") => settings.echo = true,
                Long("escapes") => settings.strip_escapes = value(parser, "--escapes", is_strip)?,
                Short('t') | Long("timeout") => {
                    settings.timeout = value(parser, "--timeout", units::time)?
                }
                Long("drain") => settings.drain = value(parser, "--drain", units::time)?,
                Long("grace") => settings.grace = value(parser, "--grace", units::time)?,
                Long("max-buffer") => {
                    let bytes = value(parser, "--max-buffer", units::bytes)?;
                    settings.max_buffer = bytes.map(MaxBuffer).unwrap_or_default();
                }
                Short('m') | Long("mirror") => settings.reports.mirror = true,
                Short('i') | Long("interact") => settings.interact = true,
                Long("strict") => settings.reports.strict = true,
                Long("check") => settings.check = true,
                Short('v') | Long("trace") => settings.reports.trace = true,
                Long("stats") => settings.reports.paths.stats = Some(parser.value()?.into()),
                Long("log") => settings.reports.paths.log = Some(parser.value()?.into()),
                Long("record") => settings.reports.paths.record = Some(parser.value()?.into()),
                Long("tap") => settings.reports.tap = true,
                Short('h') | Long("help") => return Ok(Some(include_str!("help.txt"))),
                Short('V') | Long("version") => {
                    return Ok(Some(concat!("playio ", env!("CARGO_PKG_VERSION"), "\n")));
                }
                Value(word) => {
                    if self.is_like_script(word.as_ref()) && !is_executable(word.as_ref()) {
                        self.files.push(word.into());
                    } else {
                        self.settings.command =
                            [word].into_iter().chain(parser.raw_args()?).collect();
                    }
                }
                _ if self.files.iter().any(|script| takes_arguments(script)) => {
                    let error = argument.unexpected();
                    return Err(
                        format!("{error}; if it is for the script, put -- before it").into()
                    );
                }
                _ => return Err(argument.unexpected()),
            }
        }
        if self.files == [Path::new("-")] {
            self.files.clear();
        }
        self.settings.script = self.files.first().cloned();
        Ok(None)
    }

    /// Whether `word` looks like a further script, as the shell makes them of `-f *.lux`. Both it
    /// and an earlier script must end in `.lux` or `.playio`, and that script must have no
    /// `[args]`.
    fn is_like_script(&self, word: &Path) -> bool {
        let first = self.files.iter().find(|script| is_script(script));
        is_script(word) && first.is_some_and(|script| !takes_arguments(script))
    }

    /// Refuses options that do not go together.
    fn check(&self) -> Result<(), &'static str> {
        let Self { settings, files, .. } = self;
        match self.runs {
            _ if files.iter().any(|file| file == Path::new("-")) => {
                Err("standard input cannot be one of several scripts")
            }
            None if self.warmup.is_some() => Err("--warmup needs --runs"),
            Some(0) => Err("--runs must be at least 1"),
            Some(_) if settings.interact => Err("--runs cannot be combined with --interact"),
            Some(_) if settings.reports.tap => Err("--runs cannot be combined with --tap"),
            Some(_) if is_suite(files) => Err("--runs takes one script, not several or a folder"),
            // A suite is checked script by script, and a missing file has an error of its own.
            _ => match check_language(settings) {
                Err(_) if is_suite(files) || files.iter().any(|file| !file.exists()) => Ok(()),
                result => result,
            },
        }
    }
}

#[cfg(not(feature = "lux"))]
fn takes_arguments(_: &Path) -> bool {
    false
}

/// Whether execvp(3) would find a program by this name.
fn is_executable(word: &Path) -> bool {
    let runs = |path: &Path| {
        path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    if word.as_os_str().as_encoded_bytes().contains(&b'/') {
        return runs(word);
    }
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .any(|folder| runs(&folder.join(word)))
}

fn is_suite(files: &[PathBuf]) -> bool {
    files.len() > 1 || files.iter().any(|file| file.is_dir())
}

/// Checks that the options suit the script's language, and that this build has the language.
fn check_language(settings: &Settings) -> Result<(), &'static str> {
    match settings.is_lux() {
        true if !cfg!(feature = "lux") => {
            Err("--lux is not in this build, which lacks the cargo feature 'lux'")
        }
        false if settings.command.is_empty() && !settings.check => {
            Err("PROGRAM is missing, and only a script for --lux can do without")
        }
        #[cfg(feature = "lux")]
        false if !settings.config.is_empty() => Err("--config needs --lux"),
        _ => Ok(()),
    }
}

/// Reads the value of `option`, and names the option in any error. The result is always Some, for
/// the fields in which None means that the option was not given.
fn value<T>(
    parser: &mut lexopt::Parser,
    option: &str,
    read: fn(&str) -> Result<T, String>,
) -> Result<Option<T>, Error> {
    let value = read(&parser.value()?.to_string_lossy());
    value.map(Some).map_err(|error| format!("{option}: {error}").into())
}

fn is_strip(text: &str) -> Result<bool, String> {
    match text {
        "strip" | "keep" => Ok(text == "strip"),
        _ => Err(format!("'{text}' is neither keep nor strip")),
    }
}
