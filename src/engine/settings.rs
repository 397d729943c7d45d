//! What the command line says about a run, and the defaults that follow from it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use super::pty::{PtyModes, Terminal};
use crate::report::{MaxBuffer, Reports};
use crate::sys::{FOREVER, Isolation, Newlines, Spawn};
use crate::terminal::Size;

/// Most fields are the option of their name, and None if that was not given.
#[derive(Clone, Default)]
pub struct Settings {
    /// The words after the options: PROGRAM and its arguments, or those of the script.
    pub command: Vec<OsString>,
    /// None for standard input.
    pub script: Option<PathBuf>,
    pub lux: bool,
    /// The key and the value of each `--config`.
    #[cfg(feature = "lux")]
    pub config: Vec<(String, Vec<u8>)>,
    pub check: bool,
    pub pty: bool,
    pub echo: bool,
    pub size: Option<Size>,
    pub strip_escapes: Option<bool>,
    pub timeout: Option<Duration>,
    pub drain: Option<Duration>,
    pub max_buffer: MaxBuffer,
    pub interact: bool,
    pub reports: Reports,
}

impl Settings {
    /// A script whose name ends in `.lux` needs no `--lux`.
    pub fn is_lux(&self) -> bool {
        let name = self.script.as_ref().map(|path| path.as_os_str().as_encoded_bytes());
        self.lux || name.is_some_and(|name| name.ends_with(b".lux"))
    }

    /// Whether anything but the classic commands and the log looks at PROGRAM's output.
    fn is_output_used(&self) -> bool {
        let [.., record] = &self.reports.paths;
        self.is_lux() || self.interact || self.reports.mirror || record.is_some()
    }

    pub(super) fn drain(&self) -> Duration {
        // A job that is cut off would give a time that looks right.
        let is_timed = self.reports.in_batch.as_ref().is_some_and(|run| run.is_timed);
        let is_unlimited = self.pty || self.is_output_used() || is_timed;
        self.drain.unwrap_or(if is_unlimited { FOREVER } else { Duration::from_secs(1) })
    }

    /// How to start any child.
    pub(super) fn spawn<'a>(&self, command: &'a [OsString], isolation: Isolation) -> Spawn<'a> {
        // curses believes these rather than the terminal.
        let removed = self.size.iter().flat_map(|_| [("COLUMNS", None), ("LINES", None)]);
        Spawn { command, folder: None, environment: removed.collect(), isolation }
    }

    pub(super) fn for_program<'a>(&self, command: &'a [OsString]) -> (Spawn<'a>, Option<Terminal>) {
        let isolation = match self.pty {
            true => Isolation::Session,
            // A failure ends all that PROGRAM has started.
            false if self.is_lux() || self.timeout.is_some() => Isolation::Group,
            false => Isolation::None,
        };
        let mut spawn = self.spawn(command, isolation);
        if self.pty && std::env::var_os("TERM").is_none() {
            spawn.environment.push(("TERM", Some("xterm-256color".into())));
        }
        // The classic commands cannot tell whether the kernel adds CRs, so it is spared the work.
        let [_, log, _] = &self.reports.paths;
        let is_seen = self.is_output_used() || log.is_some();
        let newlines = if is_seen { Newlines::Translated } else { Newlines::Unprocessed };
        let modes = self.pty.then_some(PtyModes { echo: self.echo, newlines });
        let strips = self.strip_escapes.unwrap_or(self.pty);
        let size = self.size.unwrap_or_default();
        (spawn, (self.pty || strips).then(|| Terminal::new(modes, size, strips)))
    }
}
