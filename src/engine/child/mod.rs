//! One child, which is PROGRAM or a shell: its process, its `input` and its `output`.

mod groups;
mod input;
mod output;

use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use groups::Groups;
use input::Input;
pub use output::Output;

use super::pty::{PtyModes, Terminal};
use super::{Clock, Timer};
use crate::report::{ChildName, Event, Reporter, quote};
use crate::sys::Signal::*;
use crate::sys::signals::Signals;
use crate::sys::{
    self, Deadline, Mode, PIPE_SIZE, Pid, Pty, SigSet, Signal, Spawn, Status, Stream,
};
use crate::terminal::{Emulator, Family, Screen, Size};

/// For how long after a child's exit more of its output may still come, as through tee(1).
const LAST_OUTPUT: Duration = Duration::from_millis(500);
const CRASHES: [Signal; 7] = [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS];

/// What a child's standard streams are to be.
pub enum Connection {
    Pipes { strips_escapes: bool, size: Size },
    Pty(PtyModes),
}

/// All that it takes to start a child.
pub struct Launch {
    pub spawn: Spawn,
    pub connection: Connection,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Process {
    NotStarted,
    Running(Pid),
    Ended(Status),
}

/// Why playio closed the output of a child that still ran.
#[derive(Clone, Copy, PartialEq)]
pub enum ClosedBy {
    /// PROGRAM went on writing after the script for longer than `--drain` allows.
    Drain,
    /// The output was mirrored, and the reader of standard output had gone.
    ReaderGone,
}

/// What playio has said about a child, and does not repeat.
#[derive(Default)]
pub(super) struct Told {
    /// How the child has ended.
    pub status: bool,
    /// That the child was stopped for using playio's terminal.
    pub terminal_stop: bool,
}

/// The input, the output and the terminal are public, because each of them guards its own fields.
pub struct Child {
    pub(super) told: Told,
    name: ChildName,
    /// The first word of the child's command.
    command: Vec<u8>,
    process: Process,
    /// The signal that has stopped the child, as long as the child is stopped.
    pub stopped_by: Option<Signal>,
    /// The signals that playio has sent at the request of the script or of a person.
    sent: SigSet,
    groups: Groups,
    pub input: Input,
    pub output: Output,
    /// None for a child on pipes.
    pub terminal: Option<Terminal>,
    /// Takes the escape sequences out of the output of a child on pipes, if that was asked for.
    stripper: Option<Emulator>,
    closed_by: Option<ClosedBy>,
    /// Runs for as long as output may still come, once the child has exited.
    last_output_timer: Timer,
}

impl Child {
    /// Starts a child. The error means that no process could be made, as for lack of pipes or ptys. If
    /// only the command cannot run, the result is a child that has no output and drops its input, and the reason.
    pub(super) fn start(
        name: ChildName,
        launch: &Launch,
        signals: &Signals,
    ) -> io::Result<(Self, Option<io::Error>)> {
        let spawn = &launch.spawn;
        let mut terminal = None;
        let mut stripper = None;
        let (input, output, started) = match launch.connection {
            Connection::Pipes { strips_escapes, size } => {
                let (child_stdin, input) = io::pipe()?;
                let (output, child_stdout) = io::pipe()?;
                if sys::is_init() {
                    // A server that has dropped root may open /dev/stdout for its log.
                    sys::open_to_all(child_stdin.as_fd());
                    sys::open_to_all(child_stdout.as_fd());
                }
                if strips_escapes {
                    stripper = Some(Emulator::new(Family::Xterm).with_stripping(size));
                }
                let (input, output) = (Stream::new(input)?, Stream::new(output)?);
                let started =
                    spawn.fork_and_exec(child_stdin.as_fd(), child_stdout.as_fd(), signals)?;
                (input, output, started)
            }
            Connection::Pty(modes) => {
                let (pty, slave) = modes.open()?;
                let started = spawn.fork_and_exec(slave.as_fd(), slave.as_fd(), signals)?;
                let master = pty.master.clone();
                // PROGRAM's output must not end while it runs, as it may open /dev/tty again. A shell's
                // output ends when the shell closes its terminal, as in lux.
                let held_slave = (name.is_program() && started.is_ok()).then_some(slave);
                terminal = Some(Terminal::new(pty, held_slave, modes));
                (master.clone(), master, started)
            }
        };
        let pid = started.as_ref().ok().copied();
        let child = Self {
            told: Told::default(),
            name,
            command: spawn.command[0].as_encoded_bytes().into(),
            process: pid.map_or(Process::NotStarted, Process::Running),
            stopped_by: None,
            sent: SigSet::empty(),
            groups: Groups::new(pid, spawn.isolation),
            input: Input::new(input),
            output: Output::new(output),
            terminal,
            stripper,
            closed_by: None,
            last_output_timer: Timer::new(LAST_OUTPUT),
        };
        Ok((child, started.err()))
    }

    pub fn name(&self) -> &ChildName {
        &self.name
    }

    /// The first word of the child's command, ready for a message.
    pub fn quoted_command(&self) -> String {
        quote(&self.command)
    }

    pub fn output_has_ended(&self) -> bool {
        self.output.has_ended()
    }

    pub fn is_on_pty(&self) -> bool {
        self.terminal.is_some()
    }

    /// What ends a line that is sent to this child. For PROGRAM on a terminal that is the Enter key.
    pub fn line_end(&self) -> &'static [u8] {
        if self.name.is_program() && self.is_on_pty() { b"\r" } else { b"\n" }
    }

    pub fn pid(&self) -> Option<Pid> {
        if let Process::Running(pid) = self.process { Some(pid) } else { None }
    }

    pub fn is_running(&self) -> bool {
        self.pid().is_some()
    }

    /// How the child's process ended. None if it still runs, or never ran.
    pub fn exit_status(&self) -> Option<Status> {
        if let Process::Ended(status) = self.process { Some(status) } else { None }
    }

    /// The child's status as a script sees it. A child that never ran has 127, as in a shell.
    pub fn status_for_script(&self) -> Option<Status> {
        if self.process == Process::NotStarted {
            Some(Status::Exited(127))
        } else {
            self.exit_status()
        }
    }

    /// Whether the child is stopped for using playio's own terminal from the background.
    pub fn is_stopped_by_terminal(&self) -> bool {
        matches!(self.stopped_by, Some(SIGTTIN | SIGTTOU)) && !self.is_on_pty()
    }

    /// Whether playio has sent the child `signal` at the request of the script or of a person.
    pub fn was_sent(&self, signal: Signal) -> bool {
        self.sent.contains(signal)
    }

    /// Whether the child has died of a fault, which neither the script nor a person has sent.
    pub fn has_crashed(&self) -> bool {
        let has_died_of = |signal| self.exit_status() == Some(Status::Killed(signal as i32));
        CRASHES.into_iter().any(|signal| has_died_of(signal) && !self.was_sent(signal))
    }

    // The process.

    pub(super) fn process(&self) -> Process {
        self.process
    }

    pub(super) fn closed_by(&self) -> Option<ClosedBy> {
        self.closed_by
    }

    pub(super) fn last_output_timer(&self) -> Timer {
        self.last_output_timer
    }

    pub(super) fn note_exit(&mut self, status: Status, clock: &Clock) {
        self.process = Process::Ended(status);
        self.stopped_by = None;
        self.last_output_timer.start(clock);
        self.groups.forget_empty();
        // The output ends once no other process has the terminal open.
        if let Some(terminal) = &mut self.terminal {
            terminal.release_slave();
        }
    }

    /// The child's screen, as of the output that has been read. A child on pipes has none.
    pub fn screen(&mut self) -> Option<&mut Screen> {
        self.terminal.as_mut()?.screen()
    }

    /// Closes the child's terminal, as when a window is closed. A child on pipes is not affected.
    pub fn hang_up(&mut self) {
        self.note_foreground_job();
        if let Some(terminal) = &mut self.terminal {
            terminal.close();
            self.input.discard();
            self.output.close();
        }
    }

    // Input.

    /// Writes as much of the queued input as fits without waiting, and then EOF if that is due.
    pub(super) fn write(&mut self, clock: &Clock) {
        self.input.write(self.terminal.as_mut(), clock);
    }

    /// Gives the child EOF, after what is queued.
    pub(super) fn close_input(&mut self, clock: &Clock) {
        if !self.input.is_closed() {
            self.input.close();
            self.write(clock);
        }
    }

    /// Whether the child has been sent something that it has not read.
    pub fn has_unread_input(&self) -> bool {
        match &self.terminal {
            Some(terminal) => terminal.pty().is_some_and(Pty::has_unread_input),
            None => self.input.fd().is_some_and(|pipe| sys::unread_bytes(pipe) > 0),
        }
    }

    /// Whether a send has to wait for the queued input. Usually it has to wait for all of it.
    ///
    /// The exception is a line of over 4K for a terminal in raw mode. playio writes that in parts, each
    /// when the child has read the part before, because the child might leave raw mode and lose the
    /// rest. The kernel would have taken 64K at once, so that much may stay queued without a wait.
    pub(super) fn must_send_wait(&self) -> bool {
        let is_in_parts =
            self.terminal.as_ref().is_some_and(|terminal| terminal.writer.writes_line_in_parts());
        self.input.queued() > if is_in_parts { PIPE_SIZE } else { 0 }
    }

    /// Whether input waits for the end of the hold after a secret.
    pub(super) fn is_input_held(&self) -> bool {
        self.terminal.as_ref().is_some_and(Terminal::has_hold)
            && self.next_write() != Deadline::Never
    }

    /// The descriptor to wait on, while the queued input waits for room.
    pub(super) fn blocked_input(&self) -> Option<BorrowedFd<'_>> {
        let is_blocked = self.input.queued() > 0 && self.next_write() == Deadline::Never;
        self.input.fd().filter(|_| is_blocked)
    }

    /// When `write` has to be called, although no descriptor will say so.
    pub(super) fn next_write(&self) -> Deadline {
        match &self.terminal {
            Some(terminal) if self.input.fd().is_some() => terminal.writer.next_check(),
            _ => Deadline::Never,
        }
    }

    // Output.

    /// Reads once, tells `report` of what came, and returns how many bytes that was.
    pub(super) fn read(
        &mut self,
        limit: usize,
        mode: Mode,
        clock: &Clock,
        report: &mut Reporter,
    ) -> io::Result<usize> {
        let count = self.output.read(limit, mode)?;
        if self.output.has_ended() {
            // The event may come again, from a later read or from `close_output`. That does no harm.
            report.emit(Event::EndOfOutput(&self.name));
            if self.is_on_pty() {
                // No process has the terminal open, yet a write to it would report no error.
                self.input.discard();
            }
        }
        if count == 0 {
            return Ok(0);
        }
        let bytes = self.output.newest(count);
        let mut answers = Vec::new();
        // If escape sequences are stripped, this is the emulator that holds the stripped copy.
        let stripped_by = match &mut self.terminal {
            Some(terminal) => terminal.take_output(&self.name, bytes, &mut answers, clock, report),
            None => {
                let child = &self.name;
                report.emit(Event::Output { child, bytes, shown: bytes, lf_implies_cr: false });
                if let Some(stripper) = &mut self.stripper {
                    stripper.feed(bytes, &mut answers);
                }
                self.stripper.as_mut()
            }
        };
        if let Some(emulator) = stripped_by {
            self.output.replace_newest(count, emulator);
        }
        // What has just come may start with the line end of a prompt that was already consumed.
        self.output.skip_stale_line_end();
        if report.shows(&self.name) {
            self.output.note_shown();
        }
        if !answers.is_empty() {
            self.input.push_answers(&answers);
            self.write(clock);
        }
        Ok(count)
    }

    /// Consumes the output up to the end of a match, tells `report` of the match, and lends its text.
    pub(super) fn take_match(&mut self, found: Range<usize>, report: &mut Reporter) -> &[u8] {
        let text = &self.output.take(found.end)[found.start..];
        if let Some(terminal) = &mut self.terminal {
            terminal.note_match(text);
        }
        report.emit(Event::Match { child: &self.name, text });
        text
    }

    /// Closes the output of a child that still runs. The child's next write gets SIGPIPE, or its
    /// terminal is hung up.
    pub(super) fn cut_off(&mut self, why: ClosedBy) {
        self.output.close();
        self.hang_up();
        self.closed_by.get_or_insert(why);
    }

    /// Reads no more of the output, and lets the reports write what they have held back of it.
    pub fn close_output(&mut self, report: &mut Reporter) {
        self.output.close();
        report.emit(Event::EndOfOutput(&self.name));
    }
}
