//! What only the extended language asks of the engine.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use super::child::Connection;
use super::exit_wait::{ExitWait, PROMPTS_AGAIN};
use super::pty::PtyModes;
use super::result::Process;
use super::termination::{SAVE_PERIOD, Target, Termination};
use super::wait::LONG_WAIT;
use super::{ChildId, Engine, Miss, Part, Timer};
use crate::pattern::{Budget, Paused};
use crate::report::{ChildName, Event};
use crate::stop::Stop;
use crate::sys::Signal::SIGTERM;
use crate::sys::{Backoff, Deadline, Isolation, Newlines, Status, signals};

/// What the script is going to do when PROGRAM has exited.
#[derive(Clone, Copy, PartialEq)]
pub enum AfterExit {
    Spawn,
    EndOfCleanup,
}

impl Engine {
    // The course of a script.

    /// Fails the line that is running when `time` has passed from now.
    pub fn set_case_timeout(&mut self, time: Duration) {
        self.case_timer = Timer::new(time);
        self.case_timer.start(&self.clock);
    }

    /// Keeps only the end of each shell's output from now on. No line can select these shells any
    /// more, so none of them should have to wait for its output to be read.
    pub fn retire_shells(&mut self) {
        let shells = self.children.iter_mut().filter(|child| !child.name().is_program());
        shells.for_each(|shell| shell.output_mut().start_discarding());
    }

    /// Begins the cleanup. Returns false if there is to be none, because QUIT has come.
    pub fn begin_cleanup(&mut self) -> bool {
        self.part = Part::Cleanup;
        !self.end_requests.has_quit()
    }

    /// Forgets a Ctrl-C that was meant for one typed line. Returns false if another signal has come.
    pub fn cancel_ctrl_c(&mut self) -> bool {
        self.end_requests.forget_ctrl_c();
        signals::set_is_terminating(self.end_requests.any());
        !self.end_requests.any()
    }

    /// Notes that the script has a `[secret]` line, which may not have run yet.
    pub fn note_script_has_secret(&mut self) {
        self.script_has_secret = true;
    }

    /// Says that a failure of this run is not to count, and why.
    pub fn mark_as_unstable(&mut self, why: String) {
        self.facts.unstable = Some(why);
    }

    // Starting and ending children.

    pub fn start_shell(
        &mut self,
        name: &str,
        command: &[OsString],
        folder: Option<&Path>,
        variables: [(&'static str, OsString); 4],
    ) -> Result<ChildId, Stop> {
        let id = self.children.len();
        let mut spawn = self.settings.spawn(command, Isolation::Session);
        spawn.folder = folder;
        spawn.environment.extend(variables.map(|(name, value)| (name, Some(value))));
        let modes = PtyModes {
            echo: true,
            newlines: Newlines::Bare,
            size: self.settings.size.unwrap_or_default(),
            strips_escapes: self.settings.strip_escapes.unwrap_or(false),
        };
        match self.start_child(ChildName::shell(id, name), &spawn, Connection::Pty(modes))? {
            Some(failure) => Err(failure.into()),
            None => Ok(id),
        }
    }

    /// Starts PROGRAM in place of the one before, if there was one. Its terminal has the first size
    /// again, which a recording has to be told.
    pub fn replace_program(&mut self, command: &[OsString]) -> Result<ChildId, Stop> {
        let size = self.settings.size.unwrap_or_default();
        let earlier = self.program_id().and_then(|id| self.children[id].terminal());
        if earlier.is_some_and(|earlier| earlier.size() != size) {
            self.report.emit(Event::Resize { cols: size.cols, rows: size.rows });
        }
        self.start_program(command)
    }

    /// Gives PROGRAM EOF and waits for its exit, as the end of a script does. This fails if PROGRAM
    /// has failed and the script has not noticed that, since the status would otherwise be lost.
    pub fn end_program(
        &mut self,
        id: ChildId,
        timeout: Duration,
        next: AfterExit,
    ) -> Result<(), Stop> {
        self.without_keeping_output(id, |engine| {
            engine.wait_for_exit_at_eof(id, timeout, next)?;
            engine.read_last_output(id)
        })?;
        let program = &self.children[id];
        if let Some(status) = program.status_for_script().filter(|status| status.code() != 0)
            && !self.is_status_taken()
        {
            let which = match next {
                AfterExit::Spawn => "the program before",
                AfterExit::EndOfCleanup => "the cleanup's last program",
            };
            let message = format!(
                "{which}, {}, {status}; if that is to be allowed, follow it with [endshell .*]",
                program.quoted_command()
            );
            return Err(self.failure_with_last_lines(id, message).into());
        }
        self.children[id].close_output(&mut self.report);
        Ok(())
    }

    fn wait_for_exit_at_eof(
        &mut self,
        id: ChildId,
        timeout: Duration,
        next: AfterExit,
    ) -> Result<(), Stop> {
        let mut wait = ExitWait::begin(self, id, timeout)?;
        // A server that ignores EOF would otherwise hold a `[spawn]` up in silence.
        let mut notice_due =
            if next == AfterExit::Spawn { Deadline::after(LONG_WAIT) } else { Deadline::Never };
        while self.children[id].is_running() {
            if wait.prompts_for_password_again(self) {
                // The secret was probably wrong, unless a further `[spawn]` or a signal has kept the
                // script from answering this prompt.
                let may_blame_secret = next == AfterExit::EndOfCleanup && !self.end_requests.any();
                let message = if may_blame_secret {
                    PROMPTS_AGAIN
                } else {
                    "the program asks again with echo off, so it cannot be ended with EOF"
                };
                return Err(self.failure_with_output(id, message).into());
            }
            if notice_due.has_passed() {
                notice_due = Deadline::Never;
                self.report.warn(&format!(
                    "[spawn] is waiting for the program before, {}, to exit; \
                     if that does not exit at EOF, end it with [kill] and [endshell .*]",
                    self.children[id].quoted_command()
                ));
            }
            wait.step(self, notice_due)?;
        }
        Ok(())
    }

    /// Terminates the PROGRAM of a script that has ended early, so that the cleanup can start
    /// another. The status of the terminated PROGRAM is lost.
    pub fn abandon_program(&mut self, id: ChildId) -> Result<(), Stop> {
        self.children[id].output_mut().start_discarding();
        self.end_requests.forget_program();
        if self.children[id].process() == Process::NotStarted && !self.is_status_taken() {
            self.facts.has_abandoned_unstarted = true;
        }
        if self.end_requests.any() {
            self.children[id].terminate(SIGTERM);
            self.wait_briefly_for_exit(id, SAVE_PERIOD)?;
        }
        self.read_last_output(id)?;
        let mut termination = Termination::begin(Target::Program, &mut self.children);
        while let Some(deadline) = termination.advance(&mut self.children) {
            self.step(None, deadline)?;
        }
        self.children[id].close_output(&mut self.report);
        Ok(())
    }

    /// `[endshell]`: returns how the child ended, or None if it still runs. From now on the script
    /// answers for PROGRAM's status. A shell's terminal is hung up, which ends the shell's jobs.
    pub fn take_status(&mut self, id: ChildId) -> Option<Status> {
        let status = self.children[id].status_for_script()?;
        match self.program.as_mut().filter(|program| program.id == id) {
            Some(program) => program.is_status_taken = true,
            None => self.children[id].hang_up(),
        }
        Some(status)
    }

    fn is_status_taken(&self) -> bool {
        self.program.is_some_and(|program| program.is_status_taken)
    }

    // Input and output.

    /// Sends each of `pieces`, after a pause if `gap` gives one. Returns when all are sent.
    pub fn send(
        &mut self,
        id: ChildId,
        pieces: &[&[u8]],
        gap: impl Fn() -> Option<Duration>,
        timeout: Duration,
    ) -> Result<(), Stop> {
        self.report.emit(Event::Send { child: self.children[id].name(), pieces });
        if let Some(program) = self.program.as_mut().filter(|program| program.id == id) {
            program.has_input_from_cleanup |= self.part == Part::Cleanup;
        }
        for piece in pieces {
            if let Some(gap) = gap() {
                self.pause(gap).map_err(Stop::with_lines_left)?;
            }
            self.children[id].input_mut().push(piece);
            self.note_send(id, timeout);
            self.flush_sends()?;
        }
        Ok(())
    }

    /// Notes that a `[secret]` is about to be sent to the child.
    pub fn note_secret(&mut self, id: ChildId) {
        if let Some(terminal) = self.children[id].terminal_mut() {
            terminal.note_secret();
        }
    }

    /// Consumes a line end that belongs to the match just taken; see `Output::skip_line_end`.
    pub fn skip_line_end(&mut self, id: ChildId, lacks_lf: bool) {
        self.children[id].output_mut().skip_line_end(lacks_lf);
    }

    /// Adds text of playio's own to the child's output, for the script to match.
    pub fn append_output(&mut self, id: ChildId, text: &[u8]) {
        self.children[id].output_mut().append(text);
    }

    // Waits that consume nothing.

    /// Waits until the child writes something.
    pub fn wait_for_output(&mut self, id: ChildId, timer: &mut Timer) -> Result<(), Miss> {
        let before = self.children[id].output().received();
        let limit = self.settings.max_buffer;
        loop {
            let output = self.children[id].output();
            if output.received() > before {
                return Ok(());
            } else if output.has_ended() {
                return Err(Miss::EndOfOutput);
            } else if output.room(limit.0) == 0 {
                let message = format!(
                    "this wait consumes nothing, and the unread output has reached {limit}"
                );
                return Err(self.failure_with_output(id, message).into());
            }
            self.step_within(timer, Deadline::Never)?;
        }
    }

    /// Waits until the child has written nothing for `time`, or its output has ended. Only output that
    /// comes after `timeout` fails the wait, so a silence that has begun in time may finish.
    pub fn wait_for_quiet(
        &mut self,
        id: ChildId,
        time: Duration,
        timeout: Duration,
    ) -> Result<(), Miss> {
        let mut timer = Timer::new(timeout);
        timer.start(&self.clock);
        loop {
            match self.wait_for_output(id, &mut Timer::new(time)) {
                Ok(()) if timer.has_expired(&self.clock) => return Err(Miss::Timeout(timeout)),
                Ok(()) => {}
                Err(Miss::Timeout(_) | Miss::EndOfOutput) => return Ok(()),
                Err(Miss::Interrupted(_)) => {
                    return Err(Miss::Interrupted(timer.elapsed(&self.clock)));
                }
                Err(Miss::Stopped(stop)) => return Err(self.miss(stop, &timer)),
            }
        }
    }

    /// Waits until the child's terminal has echo off. No event tells of that, so this checks after
    /// each piece of output, and otherwise ever more rarely.
    pub fn wait_for_echo_off(&mut self, id: ChildId, timeout: Duration) -> Result<(), Miss> {
        let mut timer = Timer::new(timeout);
        let mut checks = Backoff::default();
        loop {
            let child = &self.children[id];
            let modes = child.terminal().and_then(|terminal| terminal.discipline());
            if modes.is_none_or(|now| !now.echo) {
                return Ok(());
            } else if child.output().has_ended() {
                return Err(Miss::EndOfOutput);
            }
            let before = child.output().received();
            self.step_within(&mut timer, checks.next())?;
            if self.children[id].output().received() > before {
                checks = Backoff::default();
            }
        }
    }

    /// Calls `work` until it has a result, and lets `timer` and signals act between its slices of
    /// time. Meanwhile no output is read.
    pub fn compute<T>(
        &mut self,
        timer: &mut Timer,
        mut work: impl FnMut(&Self, &mut Budget) -> Result<T, Paused>,
    ) -> Result<T, Miss> {
        loop {
            match work(self, &mut Budget::new()) {
                Ok(value) => return Ok(value),
                Err(Paused) => self.between_slices(timer)?,
            }
        }
    }
}
