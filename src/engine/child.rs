//! One child: its process and process groups, its input, and its output.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::rc::Rc;

use super::endpoint::Endpoint;
use super::input::Input;
use super::output::Output;
use crate::report::{Awaited, Cause, Hint, Who};
use crate::sys::signals::{Caught, Signals};
use crate::sys::{self, Group, Isolation, Newlines, Pid, Pty, Signal, Spawn, Status, Stream};
use crate::terminal::{Emulator, Family, Screen, Size};

/// How to start a child.
#[derive(Clone, Copy)]
pub struct Launch<'a> {
    pub command: &'a [OsString],
    pub folder: Option<&'a Path>,
    pub environment: &'a [(&'a str, Option<OsString>)],
    pub size: Size,
    /// None for pipes.
    pub pty: Option<PtySettings>,
    pub strip_escapes: bool,
    pub own_group: bool,
}

impl Launch<'_> {
    fn emulator(&self) -> Emulator {
        let mut emulator = Emulator::new(Family::Xterm);
        if self.pty.is_some() {
            // The TERM that playio itself gives is an xterm.
            let term = std::env::var_os("TERM").unwrap_or_default();
            emulator = Emulator::new(Family::of(&term)).with_screen(self.size);
        }
        if self.strip_escapes { emulator.with_stripping(self.size) } else { emulator }
    }
}

#[derive(Clone, Copy)]
pub struct PtySettings {
    pub echo: bool,
    pub newlines: Newlines,
}

pub(super) enum Process {
    Running(Pid),
    Reaped(Status),
    ExecFailed(io::Error),
}

pub struct Child {
    pub(super) who: Who,
    /// The first word of its command.
    pub(super) program: Vec<u8>,
    pub(super) process: Process,
    pub(super) stopped_by: Option<Signal>,
    /// The script has looked at how it ended.
    pub(super) status_is_taken: bool,
    /// The group that it leads. A group is forgotten once it is empty, since its number is free.
    group: Option<Group>,
    /// Other groups that were in its terminal's foreground, and are to end along with it.
    jobs: Vec<Group>,
    pub(super) pty_settings: Option<PtySettings>,
    pub(super) size: Size,
    /// Outlives the end of output, since closing it would hang up a child that still runs.
    pub(super) pty: Option<Rc<Pty>>,
    /// Held for PROGRAM, whose output has not ended while it may still open `/dev/tty`.
    slave: Option<File>,
    pub(super) input: Input,
    pub(super) output: Output,
}

/// What a language may ask of a child.
impl Child {
    pub fn name(&self) -> &Rc<str> {
        &self.who.name
    }

    /// How the child ended. One that could not start counts as a shell would count it.
    pub fn status(&self) -> Option<Status> {
        match self.process {
            Process::Running(_) => None,
            Process::Reaped(status) => Some(status),
            Process::ExecFailed(_) => Some(Status::Exited(127)),
        }
    }

    /// The same, for a script that deals with it.
    pub fn take_status(&mut self) -> Option<Status> {
        self.status_is_taken = !self.is_running();
        self.status()
    }

    #[inline]
    pub fn is_on_pty(&self) -> bool {
        self.pty_settings.is_some()
    }

    /// What ends a line for this child: Enter on a terminal, as `!` and `w` send it.
    #[inline]
    pub fn line_end(&self) -> &'static [u8] {
        if self.who.is_program && self.is_on_pty() { b"\r" } else { b"\n" }
    }

    #[inline]
    pub fn output(&self) -> &Output {
        &self.output
    }

    /// The unread output that a script may take without a `search`: none while a send is pending,
    /// or if a terminal's CRs have to be trimmed.
    #[inline]
    pub fn ready_output(&self) -> &[u8] {
        if self.input.queued() == 0 && !self.is_on_pty() { self.output.unread() } else { &[] }
    }

    #[inline]
    pub fn consume(&mut self, count: usize) {
        self.output.take(count);
    }

    /// Says that the CR just consumed stood for a line end, of which the LF may be yet to come.
    pub fn skip_next_lf(&mut self) {
        self.output.skips_lf = self.output.unread().is_empty();
    }

    /// Says that a match has been consumed, which may have been a prompt.
    pub fn skip_prompt_end(&mut self) {
        self.output.skip_prompt_end();
    }

    /// Adds text of playio's own to the output.
    pub fn append_output(&mut self, text: &[u8]) {
        self.output.append(text);
    }

    /// The screen, as of the output read so far. A child on pipes has none.
    pub fn screen(&mut self) -> Option<&mut Screen> {
        self.output.emulator.screen()
    }

    /// Gives the child EOF.
    pub fn close_input(&mut self) {
        self.input.close();
    }

    /// Whether EOF has been given, by the script or at a hand-over.
    pub fn input_is_closed(&self) -> bool {
        self.input.is_closed()
    }

    /// Signals the child's process group.
    pub fn kill(&mut self, signal: Signal) {
        if self.has_processes() {
            self.note_foreground_job();
            self.signal_group(signal);
        }
    }

    /// Closes the terminal, as when a window is closed.
    pub fn hang_up(&mut self) {
        self.note_foreground_job();
        self.slave = None;
        if self.pty.take().is_some() {
            self.input.discard();
            self.output.close();
        }
    }
}

impl Child {
    /// An error is a lack of pipes, ptys or processes. A command that cannot run gives a child
    /// that has no output and drops its input.
    pub(super) fn start(
        who: Who,
        launch: &Launch,
        max_buffer: usize,
        signals: &Signals,
    ) -> io::Result<Self> {
        if launch.own_group {
            sys::become_subreaper();
        }
        let spawn = |input: BorrowedFd, output: BorrowedFd, isolation| {
            let Launch { command, folder, environment, .. } = *launch;
            Spawn { command, folder, environment, input, output, isolation }.run(signals)
        };
        let mut kept_slave = None;
        let (started, pty, writer, reader) = if let Some(settings) = launch.pty {
            let (pty, slave) = Pty::open(settings.newlines)?;
            pty.set_echo(settings.echo)?;
            pty.resize(launch.size.cols, launch.size.rows)?;
            let pty = Rc::new(pty);
            let started = spawn(slave.as_fd(), slave.as_fd(), Isolation::Session)?;
            kept_slave = (who.is_program && started.is_ok()).then_some(slave);
            (started, Some(pty.clone()), Endpoint::Pty(pty.clone()), Endpoint::Pty(pty))
        } else {
            let (input, writer) = io::pipe()?;
            let (reader, output) = io::pipe()?;
            let writer = Endpoint::Pipe(Stream::new(writer)?);
            let reader = Endpoint::Pipe(Stream::new(reader)?);
            let isolation = if launch.own_group { Isolation::Group } else { Isolation::None };
            (spawn(input.as_fd(), output.as_fd(), isolation)?, None, writer, reader)
        };
        let leads = launch.own_group || pty.is_some();
        Ok(Self {
            who,
            program: launch.command.first().map_or(&[][..], |word| word.as_encoded_bytes()).into(),
            group: started.as_ref().ok().filter(|_| leads).map(|pid| pid.led_group()),
            jobs: Vec::new(),
            stopped_by: None,
            status_is_taken: false,
            process: started.map_or_else(Process::ExecFailed, Process::Running),
            pty_settings: launch.pty,
            size: launch.size,
            pty,
            slave: kept_slave,
            input: Input::new(writer),
            output: Output::new(reader, max_buffer, launch.emulator()),
        })
    }

    pub(super) fn pid(&self) -> Option<Pid> {
        if let Process::Running(pid) = self.process { Some(pid) } else { None }
    }

    pub(super) fn is_running(&self) -> bool {
        self.pid().is_some()
    }

    /// Whether a timeout is likely to be due to the lack of a terminal.
    pub(super) fn hint_for(&self, cause: &Cause) -> Option<Hint> {
        let Cause::Timeout(_, awaited) = cause else { return None };
        if self.is_on_pty() || !self.is_running() {
            None
        } else if matches!(self.stopped_by, Some(Signal::SIGTTIN | Signal::SIGTTOU)) {
            Some(Hint::StoppedAtTerminal)
        } else {
            let is_for_output = matches!(awaited, Awaited::Line(_) | Awaited::Other(_));
            (is_for_output && self.output.received() == 0).then_some(Hint::SilentOnPipes)
        }
    }

    /// Lets the output end, once nobody else has the terminal open.
    pub(super) fn release_slave(&mut self) {
        self.slave = None;
    }

    pub(super) fn set_reaped(&mut self, status: Status) {
        self.process = Process::Reaped(status);
        self.stopped_by = None;
        self.forget_empty_groups();
        if self.pty.is_some() && self.output.has_ended() {
            self.input.discard();
        }
    }

    /// Whether the child, or anything in its groups, is still there.
    pub(super) fn has_processes(&mut self) -> bool {
        self.forget_empty_groups();
        self.is_running() || self.group.is_some() || !self.jobs.is_empty()
    }

    /// EOF, a hang-up, and TERM for the child and its groups.
    pub(super) fn terminate(&mut self) {
        self.input.discard();
        self.hang_up();
        self.terminate_with(Signal::SIGTERM);
    }

    /// Sends a signal that is meant to end the child and its jobs, and lets them act on it.
    pub(super) fn terminate_with(&mut self, signal: Signal) {
        if self.has_processes() {
            for signal in [signal, Signal::SIGCONT] {
                self.signal_group(signal);
                self.jobs.iter().for_each(|job| job.signal(signal));
            }
        }
    }

    /// Gives the child a signal that playio got, as if playio were not in between.
    pub(super) fn forward_signal(&self, caught: Caught) {
        let Some(pid) = self.pid() else { return };
        match caught.name().filter(|_| caught.from_terminal) {
            None => pid.signal_by_number(caught.number),
            Some(_) if pid.group() == Some(Group::own()) => {}
            Some(signal) => self.signal_group(signal),
        }
    }

    /// Passes a TSTP on. A session leader takes no notice of that, so it gets STOP, and then its
    /// foreground job, which it would otherwise see stop.
    pub(super) fn suspend(&mut self, caught: Caught) {
        if !self.has_processes() || self.group.is_none() {
            self.forward_signal(caught);
        } else if self.is_on_pty() {
            self.signal_group(Signal::SIGSTOP);
            self.foreground_job().into_iter().for_each(|job| job.signal(Signal::SIGSTOP));
        } else {
            self.signal_group(Signal::SIGTSTP);
        }
    }

    pub(super) fn resume(&mut self) {
        self.stopped_by = None;
        if self.has_processes() {
            self.foreground_job().into_iter().for_each(|job| job.signal(Signal::SIGCONT));
            self.signal_group(Signal::SIGCONT);
        }
    }

    /// Signals the child's group. A child that shares playio's is signalled alone.
    fn signal_group(&self, signal: Signal) {
        self.group.into_iter().for_each(|group| group.signal(signal));
        if let Some(pid) = self.pid()
            && (self.group.is_none() || pid.group() != self.group)
        {
            pid.signal(signal);
        }
    }

    fn forget_empty_groups(&mut self) {
        self.group = self.group.filter(|group| group.exists());
        self.jobs.retain(|job| job.exists());
    }

    fn foreground_job(&self) -> Option<Group> {
        self.pty.as_ref()?.foreground().filter(|job| Some(*job) != self.group)
    }

    /// The terminal knows its foreground job only while the child lives.
    fn note_foreground_job(&mut self) {
        self.jobs.extend(self.foreground_job().filter(|job| !self.jobs.contains(job)));
    }
}
