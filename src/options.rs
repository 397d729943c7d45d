//! The command line, turned into plain values.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lexopt::Arg::{Long, Short, Value};
use lexopt::{Error, Parser};

use crate::engine::{FOREVER, Launch, PtySettings, Settings};
use crate::report::{MaxBuffer, Reports};
use crate::script::units;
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
    pub file: Option<PathBuf>,
    pub lux: bool,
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
            Short('f') | Long("file") => {
                options.file = Some(parser.value()?).filter(|file| file != "-").map(PathBuf::from)
            }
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
            Value(program) => {
                options.command = [program].into_iter().chain(parser.raw_args()?).collect()
            }
            _ => return Err(argument.unexpected()),
        }
    }
    options.lux |= options.file.as_deref().is_some_and(has_lux_suffix);
    if options.lux && !cfg!(feature = "lux") {
        return Err("--lux is not in this build, which lacks the cargo feature 'lux'".into());
    } else if options.command.is_empty() && !options.check && !options.lux {
        return Err("PROGRAM is missing".into());
    }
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

fn has_lux_suffix(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(b".lux")
}

fn is_strip(text: &str) -> Result<bool, String> {
    match text {
        "strip" | "keep" => Ok(text == "strip"),
        _ => Err(format!("'{text}' is neither keep nor strip")),
    }
}

impl Options {
    pub fn settings(&self) -> Settings {
        let output_is_used =
            self.pty || self.lux || self.mirror || self.interact || self.reports.record.is_some();
        Settings {
            max_buffer: MaxBuffer(self.max_buffer.unwrap_or(64 << 20)),
            mirror: self.mirror,
            drain: self.drain.unwrap_or(if output_is_used {
                FOREVER
            } else {
                Duration::from_secs(1)
            }),
            script_on_stdin: self.file.is_none(),
        }
    }

    #[cfg(feature = "lux")]
    pub fn lux_setup(&self) -> crate::lux::Setup<'_> {
        crate::lux::Setup {
            program: self.launch(),
            timeout: self.timeout,
            environment: &self.environment,
            size: self.size,
            strip_escapes: self.strip_escapes.unwrap_or(false),
            interact: self.interact,
        }
    }

    /// How to start PROGRAM.
    pub fn launch(&self) -> Launch<'_> {
        // The classic commands cannot tell whether the kernel adds CRs, so it is spared the work.
        let reported = self.reports.record.is_some() || self.reports.log.is_some();
        let seen = self.lux || self.mirror || self.interact || reported;
        let newlines = if seen { Newlines::Translated } else { Newlines::Unprocessed };
        let pty = PtySettings { echo: self.echo, newlines };
        Launch {
            command: &self.command,
            folder: None,
            environment: &self.program_environment,
            size: self.size,
            pty: self.pty.then_some(pty),
            strip_escapes: self.strip_escapes.unwrap_or(self.pty),
            own_group: self.pty || self.lux || self.timeout.is_some(),
        }
    }
}
