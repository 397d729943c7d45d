//! What only the extended language asks of the engine.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use super::kill::{GRACE_PERIOD, SAVE_PERIOD};
use super::pty::{Login, PtyModes, Terminal};
use super::result::Process;
use super::{Child, ChildId, Engine, Waited};
use crate::report::{Event, Who, quote};
use crate::stop::Stop;
use crate::sys::Signal::*;
use crate::sys::{Backoff, Deadline, Isolation, Newlines, Pty, Status};
use crate::terminal::{Screen, Size};

impl Engine {
    /// From now, any line fails once `time` has passed.
    pub fn set_case_timeout(&mut self, time: Duration) {
        self.case_timeout = (Deadline::after(time), time);
    }

    pub fn start_shell(
        &mut self,
        name: &str,
        command: &[OsString],
        folder: Option<&Path>,
        variables: [(&'static str, OsString); 4],
    ) -> Result<ChildId, Stop> {
        let id = self.children.len();
        let who = Who { id, name: name.into(), is_program: false };
        let mut spawn = self.settings.spawn(command, Isolation::Session);
        spawn.folder = folder;
        spawn.environment.extend(variables.map(|(name, value)| (name, Some(value))));
        let terminal = Terminal::new(
            Some(PtyModes { echo: true, newlines: Newlines::Bare }),
            self.settings.size.unwrap_or_default(),
            self.settings.strip_escapes.unwrap_or(false),
        );
        self.start(who, &spawn, Some(terminal))?.map_or(Ok(id), |failure| Err(failure.into()))
    }

    /// Ends PROGRAM as the end of a script does, so that another can start. It is a failure if it
    /// has failed unnoticed.
    pub fn end_program(&mut self, id: ChildId, timeout: Duration) -> Result<(), Stop> {
        self.children[id].output.is_discarded = true;
        let result = self.wait_for_exit(id, timeout, false);
        self.children[id].output.is_discarded = false;
        result?;
        let program = &self.children[id];
        if let Some(status) = program.status().filter(|status| status.code() != 0)
            && !self.facts.is_status_taken
        {
            let message = format!(
                "the program before, {}, {status}; if that is to be allowed, follow it with [endshell .*]",
                quote(&program.command)
            );
            return Err(self.failure_with_output(id, message).into());
        }
        self.close_output(id);
        Ok(())
    }

    /// The same after a script that has ended early: PROGRAM is terminated, and its status is lost.
    pub fn abandon_program(&mut self, id: ChildId) -> Result<(), Stop> {
        self.children[id].output.is_discarded = true;
        self.terminations.met_program = false;
        self.facts.has_abandoned_unstarted |=
            self.children[id].process == Process::NotStarted && !self.facts.is_status_taken;
        if self.terminations.any() {
            self.children[id].terminate(SIGTERM);
            self.wait_for_death(id, SAVE_PERIOD)?;
        }
        self.terminate(|child| child.who.is_program, SIGTERM, GRACE_PERIOD);
        self.close_output(id);
        Ok(())
    }

    /// Starts a further PROGRAM, of which nothing is known yet, on a terminal of the first size.
    pub fn replace_program(&mut self, command: &[OsString]) -> Result<ChildId, Stop> {
        let Size { cols, rows } = self.settings.size.unwrap_or_default();
        let before = self.program.and_then(|id| self.children[id].terminal.as_ref());
        if before.is_some_and(|before| before.size != Size { cols, rows }) {
            self.report.emit(Event::Resize { cols, rows });
        }
        let id = self.start_program(command)?;
        self.facts.is_status_taken = false;
        self.facts.closed_by = None;
        Ok(id)
    }

    /// Sends each of `pieces` after a pause of `gap`, if that gives one. Returns when the kernel
    /// has them all.
    pub fn send(
        &mut self,
        id: ChildId,
        pieces: &[&[u8]],
        gap: impl Fn() -> Option<Duration>,
        timeout: Duration,
    ) -> Result<(), Stop> {
        self.report.emit(Event::Send { child: &self.children[id].who, pieces });
        for piece in pieces {
            if let Some(gap) = gap() {
                self.pause(gap)?;
            }
            self.queue(id, piece, timeout);
            self.flush_sends()?;
        }
        Ok(())
    }

    // These waits consume nothing. They return false if what they wait for has not come about in
    // time, or never will.

    pub fn wait_for_output(&mut self, id: ChildId, deadline: Deadline) -> Result<bool, Stop> {
        let before = self.children[id].output.received;
        let limit = self.settings.max_buffer;
        while !self.children[id].output.has_ended() {
            if self.children[id].output.room(limit.0) == 0 {
                let message = format!(
                    "this wait consumes nothing, and the unread output has reached {limit}"
                );
                return Err(self.failure_with_output(id, message).into());
            }
            self.turn(None, deadline)?;
            let came = self.children[id].output.received > before;
            if came || deadline.has_passed() {
                return Ok(came);
            }
        }
        Ok(false)
    }

    /// No event tells that echo is off, so this checks after each piece of output, and otherwise
    /// ever more rarely.
    pub fn wait_for_echo_off(&mut self, id: ChildId, deadline: Deadline) -> Result<bool, Stop> {
        let mut checks = Backoff::default();
        while self.children[id].pty().and_then(Pty::discipline).is_some_and(|now| now.echo) {
            let received = self.children[id].output.received;
            if self.children[id].output.has_ended() || deadline.has_passed() {
                return Ok(false);
            }
            self.turn(None, deadline.min(checks.next()))?;
            if self.children[id].output.received > received {
                checks = Backoff::default();
            }
        }
        Ok(true)
    }
}

impl Child {
    /// How the child ended. One that could not start counts as a shell would count it.
    pub fn status(&self) -> Option<Status> {
        match self.process {
            Process::Running(_) => None,
            Process::Ended(status) => Some(status),
            Process::NotStarted => Some(Status::Exited(127)),
        }
    }

    /// The `status` as `[endshell]` sees it. A death by signal counts as 1, as in lux, but a crash of
    /// PROGRAM must not pass for a status 1 that a test expects.
    pub fn code_for_script(&self, status: Status) -> u8 {
        let crashes = [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS];
        let is_crash =
            |signal| status == Status::Killed(signal as i32) && !self.sent.contains(signal);
        if self.who.is_program && crashes.into_iter().any(is_crash) {
            status.shell_code()
        } else {
            status.code()
        }
    }

    /// A `[secret]` is about to be sent. Only where echo was on does its being off tell of a prompt.
    pub fn note_secret(&mut self) {
        if let Some(terminal) = &mut self.terminal {
            terminal.login = terminal.modes.filter(|modes| modes.echo).map(|_| Login::default());
        }
    }

    /// How one of the waits above has ended, given that it returned false.
    pub fn missed(&self, timeout: Duration) -> Waited {
        if self.output.has_ended() { Waited::Ended } else { Waited::TimedOut(timeout) }
    }

    /// The screen, as of the output read so far. A child on pipes has none.
    pub fn screen(&mut self) -> Option<&mut Screen> {
        self.terminal.as_mut()?.emulator.screen.as_mut()
    }

    /// A match has been consumed. It may have been a prompt, or have ended in half of a CRLF.
    pub fn skip_line_end(&mut self, lacks_lf: bool) {
        if lacks_lf {
            let on_pipes = || Terminal::new(None, Size::default(), false);
            self.terminal.get_or_insert_with(on_pipes).skips_lf = self.output.unread.is_empty();
        }
        if let Some(terminal) = &mut self.terminal {
            terminal.skip_prompt_end(&mut self.output.unread);
        }
    }
}
