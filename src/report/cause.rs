//! Why a line fails, and the words for it.

use std::fmt;
use std::io;
use std::time::Duration;

use super::failure::{Place, quote, seconds};
use super::secrets::Secrets;
use crate::sys::{Status, reason};

/// The value of `--max-buffer`, which shows as messages name it.
#[derive(Clone, Copy)]
pub struct MaxBuffer(pub usize);

impl fmt::Display for MaxBuffer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let units = [(1 << 30, "G"), (1 << 20, "M"), (1 << 10, "K")];
        let fitting = units.into_iter().find(|(unit, _)| self.0.is_multiple_of(*unit));
        let (unit, letter) = fitting.unwrap_or((1, " bytes"));
        write!(out, "--max-buffer ({}{letter})", self.0 / unit)
    }
}

pub enum Cause<'a> {
    /// A mistake in the script, or a verdict of its own, in the words of its language.
    Script(String),
    Timeout(Duration, Awaited<'a>),
    EndOfOutput(Awaited<'a>),
    CaseTimeout(Duration),
    FailPattern {
        regex: &'a [u8],
        set_at: Option<&'a Place>,
        matched: &'a [u8],
    },
    /// What playio could not do, such as "resize the terminal".
    System(&'a str, &'a io::Error),
    CannotFork {
        child: &'a str,
        on_pty: bool,
        error: &'a io::Error,
    },
    CannotExec {
        program: &'a [u8],
        error: &'a io::Error,
    },
    /// PROGRAM died of a signal: with `drain`, because its output was closed after that time.
    Killed {
        program: &'a [u8],
        status: Status,
        drain: Option<Duration>,
    },
    /// A `[spawn]` has found that the PROGRAM before it failed.
    EarlierProgram {
        program: &'a [u8],
        status: Status,
    },
    /// The child does not read because nobody may read what it writes.
    Deadlock {
        child: &'a str,
        limit: MaxBuffer,
    },
    LongOutputLine(MaxBuffer),
    LongScriptLine(MaxBuffer),
    OutputNotConsumed(MaxBuffer),
    OutOfMemory(MaxBuffer),
}

#[derive(Clone, Copy)]
pub enum Awaited<'a> {
    /// The line of an `f`, which holds this text.
    Line(&'a [u8]),
    /// A match of a `[screen]` regex.
    Screen(&'a [u8]),
    /// The exit of the child, or the program, with this name.
    Exit(&'a [u8]),
    /// Room in this child's input.
    Room(&'a str),
    EchoOff,
    Quiet(Duration),
    /// Anything else, in the words of the script.
    Other(&'a str),
}

impl From<String> for Cause<'_> {
    fn from(message: String) -> Self {
        Self::Script(message)
    }
}

impl From<&str> for Cause<'_> {
    fn from(message: &str) -> Self {
        Self::Script(message.into())
    }
}

impl Cause<'_> {
    pub(super) fn describe(self, secrets: &Secrets) -> String {
        match self {
            Self::Script(message) => message,
            Self::Timeout(time, awaited) => {
                let awaited = awaited.describe(secrets);
                format!("timed out after {} waiting for {awaited}", seconds(time))
            }
            Self::EndOfOutput(awaited) => {
                format!("end of output while waiting for {}", awaited.describe(secrets))
            }
            Self::CaseTimeout(time) => {
                format!("the script ran past its case_timeout of {}", seconds(time))
            }
            Self::FailPattern { regex, set_at, matched } => format!(
                "the fail pattern -{}{} matched '{}'",
                quote(regex, secrets),
                set_at.map(|place| format!(", set at {place},")).unwrap_or_default(),
                quote(matched, secrets)
            ),
            Self::System(action, error) => format!("cannot {action}: {}", reason(error)),
            Self::CannotFork { child, on_pty, error } => {
                let needed = if on_pty { "a terminal" } else { "pipes" };
                format!("cannot create a process with {needed} for {child}: {}", reason(error))
            }
            Self::CannotExec { program, error } => {
                format!("cannot start {}: {}", quote(program, secrets), reason(error))
            }
            Self::Killed { program, status, drain: None } => {
                format!("{} {status}", quote(program, secrets))
            }
            Self::Killed { program, status, drain: Some(drain) } => format!(
                "{} {status}: its output was closed after the script, by --drain {}",
                quote(program, secrets),
                seconds(drain)
            ),
            Self::EarlierProgram { program, status } => format!(
                "the program before, {}, {status}; if that is to be allowed, follow it with [endshell .*]",
                quote(program, secrets)
            ),
            Self::Deadlock { child, limit } => {
                format!("cannot send: {child} waits with more unread output than {limit}")
            }
            Self::LongOutputLine(limit) => format!("a line of output is longer than {limit}"),
            Self::LongScriptLine(limit) => format!("the line is longer than {limit}"),
            Self::OutputNotConsumed(limit) => {
                format!("this wait consumes nothing, and the unread output has reached {limit}")
            }
            Self::OutOfMemory(limit) => format!("out of memory before reaching {limit}"),
        }
    }
}

impl Awaited<'_> {
    fn describe(self, secrets: &Secrets) -> String {
        match self {
            Self::Line([]) => "f (a whole line)".into(),
            Self::Line(text) => format!("f {}", quote(text, secrets)),
            Self::Screen(regex) => format!("[screen {}]", quote(regex, secrets)),
            Self::Exit(name) => format!("{} to exit", quote(name, secrets)),
            Self::Room(child) => format!("{child} to read what was sent"),
            Self::EchoOff => "the terminal's echo to be turned off".into(),
            Self::Quiet(time) => format!("{} with no output", seconds(time)),
            Self::Other(text) => text.into(),
        }
    }
}
