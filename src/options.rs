//! The command line, turned into plain values.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lexopt::Arg::{Long, Short, Value};
use lexopt::{Error, Parser};

use crate::batch::Repeats;
use crate::engine::{FOREVER, Launch, PtySettings, Settings};
#[cfg(feature = "lux")]
use crate::lux::parse::{Setting, takes_arguments};
use crate::report::{MaxBuffer, Reports};
use crate::script::{names, units};
use crate::sys::Newlines;
use crate::terminal::Size;

pub enum Request {
    Run(Box<Options>),
    /// Print this, and do nothing else.
    Show(&'static str),
}

#[derive(Default)]
pub struct Options {
    /// PROGRAM and its arguments.
    pub command: Vec<OsString>,
    /// Scripts and folders. With none, the script is standard input.
    pub files: Vec<PathBuf>,
    /// Whether the first script has `[args]`. It is parsed for that only once.
    first_takes_arguments: OnceCell<bool>,
    lux: bool,
    #[cfg(feature = "lux")]
    config: Vec<Setting>,
    runs: Option<usize>,
    warmup: Option<usize>,
    pub check: bool,
    pub interact: bool,
    pub timeout: Option<Duration>,
    pub strip_escapes: Option<bool>,
    pub size: Size,
    pub reports: Reports,
    pty: bool,
    echo: bool,
    mirror: bool,
    drain: Option<Duration>,
    max_buffer: Option<usize>,
    /// Changes to the environment of each child, and to that of PROGRAM.
    environment: Vec<(&'static str, Option<OsString>)>,
    program_environment: Vec<(&'static str, Option<OsString>)>,
}

pub fn parse(arguments: Vec<OsString>) -> Result<Request, Error> {
    let mut options = Options::default();
    let mut parser = Parser::from_args(arguments);
    while let Some(argument) = parser.next()? {
        match argument {
            Short('f') | Long("file") => options.files.push(parser.value()?.into()),
            #[cfg(feature = "lux")]
            Long("config") => {
                let setting = Setting::parse(parser.value()?.as_encoded_bytes());
                options.config.push(setting.map_err(|error| format!("--config: {error}"))?);
            }
            Long("runs") => options.runs = Some(value(&mut parser, "--runs", units::count)?),
            Long("warmup") => options.warmup = Some(value(&mut parser, "--warmup", units::count)?),
            Short('x') | Long("lux") => options.lux = true,
            Short('p') | Long("pty") => options.pty = true,
            Long("size") => {
                options.size = value(&mut parser, "--size", units::terminal_size)?;
                // curses believes these rather than the terminal.
                options.environment = vec![("COLUMNS", None), ("LINES", None)];
            }
            Long("echo") => options.echo = true,
            Long("escapes") => {
                options.strip_escapes = Some(value(&mut parser, "--escapes", is_strip)?)
            }
            Short('t') | Long("timeout") => {
                options.timeout = Some(value(&mut parser, "--timeout", units::time)?)
            }
            Long("drain") => options.drain = Some(value(&mut parser, "--drain", units::time)?),
            Long("max-buffer") => {
                options.max_buffer = Some(value(&mut parser, "--max-buffer", units::bytes)?)
            }
            Short('m') | Long("mirror") => options.mirror = true,
            Short('i') | Long("interact") => options.interact = true,
            Long("check") => options.check = true,
            Short('v') | Long("trace") => options.reports.trace = true,
            Long("stats") => options.reports.stats = Some(parser.value()?.into()),
            Long("log") => options.reports.log = Some(parser.value()?.into()),
            Long("record") => options.reports.record = Some(parser.value()?.into()),
            Long("tap") => options.reports.tap = true,
            Short('h') | Long("help") => return Ok(Request::Show(include_str!("help.txt"))),
            Short('V') | Long("version") => {
                return Ok(Request::Show(concat!("playio ", env!("CARGO_PKG_VERSION"), "\n")));
            }
            Value(word) if options.is_further_script(word.as_ref()) => {
                options.files.push(word.into())
            }
            Value(program) => {
                options.command = [program].into_iter().chain(parser.raw_args()?).collect()
            }
            _ if options.files.iter().any(|script| takes_arguments(script)) => {
                let error = argument.unexpected();
                return Err(format!("{error}; if it is for the script, put -- before it").into());
            }
            _ => return Err(argument.unexpected()),
        }
    }
    if options.files == [Path::new("-")] {
        options.files.clear();
    }
    options.check_combination()?;
    options.program_environment = options.environment.clone();
    if options.pty && std::env::var_os("TERM").is_none() {
        options.program_environment.push(("TERM", Some("xterm-256color".into())));
    }
    Ok(Request::Run(Box::new(options)))
}

fn value<T>(
    parser: &mut Parser,
    option: &str,
    read: fn(&str) -> Result<T, String>,
) -> Result<T, Error> {
    read(&parser.value()?.to_string_lossy()).map_err(|error| format!("{option}: {error}").into())
}

#[cfg(not(feature = "lux"))]
fn takes_arguments(_: &Path) -> bool {
    false
}

fn is_strip(text: &str) -> Result<bool, String> {
    match text {
        "strip" | "keep" => Ok(text == "strip"),
        _ => Err(format!("'{text}' is neither keep nor strip")),
    }
}

impl Options {
    /// After a `.lux` or `.playio` script that takes no arguments, a word like it is one too, as in
    /// `-f *.lux`.
    fn is_further_script(&self, word: &Path) -> bool {
        self.is_like_script(word) && !names::is_executable(word)
    }

    fn is_like_script(&self, word: &Path) -> bool {
        let first = self.files.iter().find(|script| names::is_script(script));
        let takes = |script| *self.first_takes_arguments.get_or_init(|| takes_arguments(script));
        names::is_script(word) && first.is_some_and(|script| !takes(script))
    }

    /// A script of `-f *.lux` that is executable would otherwise not be run, and nobody would know.
    pub fn warning(&self) -> Option<String> {
        let program = Path::new(self.command.first()?);
        self.is_like_script(program).then(|| {
            format!(
                "{} is executable, and so is taken as PROGRAM; if it is a script, put -f before it",
                program.display()
            )
        })
    }

    fn check_combination(&self) -> Result<(), &'static str> {
        match self.runs {
            _ if self.files.iter().any(|file| file == Path::new("-")) => {
                Err("standard input cannot be one of several scripts")
            }
            None if self.warmup.is_some() => Err("--warmup needs --runs"),
            Some(0) => Err("--runs must be at least 1"),
            Some(_) if self.interact => Err("--runs cannot be combined with --interact"),
            Some(_) if self.reports.tap => Err("--runs cannot be combined with --tap"),
            Some(_) if self.is_suite() => Err("--runs takes one script, not several or a folder"),
            // A suite is checked script by script, and a missing file has an error of its own.
            _ => match self.check_for(self.file()) {
                Err(_) if self.is_suite() || self.file().is_some_and(|file| !file.exists()) => {
                    Ok(())
                }
                result => result,
            },
        }
    }

    /// What these options lack for the script at `path`.
    pub fn check_for(&self, path: Option<&Path>) -> Result<(), &'static str> {
        match self.is_lux(path) {
            true if !cfg!(feature = "lux") => {
                Err("--lux is not in this build, which lacks the cargo feature 'lux'")
            }
            false if self.command.is_empty() && !self.check => {
                Err("PROGRAM is missing, and only a script for --lux can do without")
            }
            #[cfg(feature = "lux")]
            false if !self.config.is_empty() => Err("--config needs --lux"),
            _ => Ok(()),
        }
    }

    pub fn is_suite(&self) -> bool {
        self.files.len() > 1 || self.file().is_some_and(Path::is_dir)
    }

    /// The script, if this is no suite.
    pub fn file(&self) -> Option<&Path> {
        self.files.first().map(PathBuf::as_path)
    }

    pub fn is_lux(&self, path: Option<&Path>) -> bool {
        self.lux || path.is_some_and(names::is_lux)
    }

    pub fn repeats(&self) -> Option<Repeats> {
        let runs = self.runs.filter(|_| !self.check)?;
        Some(Repeats {
            runs,
            warmup: self.warmup.unwrap_or(0),
            mirror: self.mirror,
            max_buffer: self.max_buffer(),
        })
    }

    fn max_buffer(&self) -> MaxBuffer {
        MaxBuffer(self.max_buffer.unwrap_or(64 << 20))
    }

    pub fn settings(&self, path: Option<&Path>) -> Settings {
        let output_is_used = self.pty
            || self.is_lux(path)
            || self.mirror
            || self.interact
            || self.reports.record.is_some();
        Settings {
            max_buffer: self.max_buffer(),
            drops_stdout: self.runs.is_some() && !self.mirror,
            mirror: self.mirror,
            drain: self.drain.unwrap_or(if output_is_used {
                FOREVER
            } else {
                Duration::from_secs(1)
            }),
            script_on_stdin: path.is_none(),
        }
    }

    #[cfg(feature = "lux")]
    pub fn lux_setup(&self, path: Option<&Path>) -> crate::lux::Setup<'_> {
        crate::lux::Setup {
            program: self.launch(path),
            config: &self.config,
            timeout: self.timeout,
            environment: &self.environment,
            size: self.size,
            strip_escapes: self.strip_escapes.unwrap_or(false),
            interact: self.interact,
        }
    }

    /// How to start PROGRAM.
    pub fn launch(&self, path: Option<&Path>) -> Launch<'_> {
        // The classic commands cannot tell whether the kernel adds CRs, so it is spared the work.
        let reported = self.reports.record.is_some() || self.reports.log.is_some();
        let seen = self.is_lux(path) || self.mirror || self.interact || reported;
        let newlines = if seen { Newlines::Translated } else { Newlines::Unprocessed };
        let pty = PtySettings { echo: self.echo, newlines };
        Launch {
            command: &self.command,
            folder: None,
            environment: &self.program_environment,
            size: self.size,
            pty: self.pty.then_some(pty),
            strip_escapes: self.strip_escapes.unwrap_or(self.pty),
            own_group: self.pty || self.is_lux(path) || self.timeout.is_some(),
        }
    }
}
