//! What the command line says about a run, and the defaults that follow from it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use super::child::{Connection, Launch};
use super::end_requests::SAVE_PERIOD;
use super::pty::PtyModes;
use crate::report::{BatchKind, Hint, MaxBuffer, Reports};
use crate::sys::{FOREVER, Isolation, Newlines, Spawn};
use crate::terminal::Size;

/// Most fields hold the option of the same name. An `Option` is None if the option was not given.
#[derive(Clone, Default)]
pub struct Settings {
    /// The words after the options: PROGRAM and its arguments, or those of the script.
    pub command: Vec<OsString>,
    /// The script's file. None for standard input.
    pub script: Option<PathBuf>,
    pub lux: bool,
    /// The key and the value of each `--config`.
    pub config: Vec<(String, Vec<u8>)>,
    pub check: bool,
    pub pty: bool,
    pub echo: bool,
    pub size: Option<Size>,
    pub strip_escapes: Option<bool>,
    pub timeout: Option<Duration>,
    pub drain: Option<Duration>,
    pub grace: Option<Duration>,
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
        self.is_lux() || self.interact || self.reports.mirror || self.reports.paths.record.is_some()
    }

    /// Whether playio shows the last lines of a PROGRAM that has failed unseen. A plain classic run adds
    /// nothing to the output of PlayIO.
    pub(super) fn shows_unseen_failure(&self) -> bool {
        self.is_lux() || self.reports.is_strict()
    }

    /// The hint for a PROGRAM that does not exit at EOF.
    pub fn hint_for_server(&self) -> Hint {
        match self.is_lux() {
            true => "a server may ignore EOF; [exit] at the end of the script terminates it",
            false => {
                "a server may ignore EOF; with -x, [exit] at the end of the script terminates it"
            }
        }
    }

    /// How long PROGRAM has to save its state when a signal has asked playio to end.
    pub fn time_to_save(&self) -> Duration {
        self.grace.unwrap_or(SAVE_PERIOD)
    }

    /// How long PROGRAM may go on writing after the script has ended.
    pub(super) fn drain(&self) -> Duration {
        // Under `--runs`, a PROGRAM that was cut off would give a time that looks right.
        let is_unlimited = self.pty || self.is_output_used() || self.reports.is_in(BatchKind::Runs);
        self.drain.unwrap_or(if is_unlimited { FOREVER } else { Duration::from_secs(1) })
    }

    fn spawn(&self, command: Vec<OsString>, isolation: Isolation) -> Spawn {
        // curses believes COLUMNS and LINES rather than the terminal's size.
        let removed = self.size.iter().flat_map(|_| [("COLUMNS", None), ("LINES", None)]);
        Spawn { command, folder: None, environment: removed.collect(), isolation, label: None }
    }

    pub fn launch_of_shell(&self, command: Vec<OsString>) -> Launch {
        let connection = Connection::Pty(PtyModes {
            echo: true,
            newlines: Newlines::Bare,
            size: self.size.unwrap_or_default(),
            strips_escapes: self.strip_escapes.unwrap_or(false),
        });
        Launch { spawn: self.spawn(command, Isolation::Session), connection }
    }

    pub fn launch_of_program(&self, command: Vec<OsString>) -> Launch {
        let isolation = match self.pty {
            true => Isolation::Session,
            // A group of its own lets a failure end all the processes that PROGRAM has started.
            false if self.is_lux() || self.timeout.is_some() || self.grace.is_some() => {
                Isolation::Group
            }
            false => Isolation::None,
        };
        let mut spawn = self.spawn(command, isolation);
        if self.pty && std::env::var_os("TERM").is_none() {
            spawn.environment.push(("TERM", Some("xterm-256color".into())));
        }
        let size = self.size.unwrap_or_default();
        let strips_escapes = self.strip_escapes.unwrap_or(self.pty);
        if !self.pty {
            return Launch { spawn, connection: Connection::Pipes { strips_escapes, size } };
        }
        // The classic commands cannot tell whether the kernel adds CRs, so it is spared that work.
        let is_seen = self.is_output_used() || self.reports.paths.log.is_some();
        let newlines = if is_seen { Newlines::Translated } else { Newlines::Unprocessed };
        let modes = PtyModes { echo: self.echo, newlines, size, strips_escapes };
        Launch { spawn, connection: Connection::Pty(modes) }
    }
}
