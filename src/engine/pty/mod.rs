//! All that a child has only on a terminal: the pty, the emulator that reads its output, and the
//! `writer` that gets its input through the line discipline.

mod login;
mod writer;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::rc::Rc;

use super::{Child, ChildId, Engine};
use crate::report::{Event, Reporter, Who, cannot};
use crate::stop::Stop;
use crate::sys::signals::Signals;
use crate::sys::{Buffer, Deadline, Newlines, PIPE_SIZE, Pid, Pty, Spawn, Stream};
use crate::terminal::{Emulator, Family, LineFeed, QueryFilter, Size};
pub use login::Login;
use writer::Writer;

/// What a pty starts with.
#[derive(Clone, Copy)]
pub struct PtyModes {
    pub echo: bool,
    pub newlines: Newlines,
}

pub struct Terminal {
    /// None for a child on pipes, of whose output only escape sequences and line ends are taken out.
    pub modes: Option<PtyModes>,
    /// It outlives the end of output, since closing it would hang up a child that still runs.
    pub pty: Option<Pty>,
    /// Held for PROGRAM, whose output has not ended while it may still open `/dev/tty`.
    slave: Option<File>,
    pub size: Size,
    pub emulator: Emulator,
    writer: Writer,
    /// Since the last `[secret]`.
    pub(super) login: Option<Login>,
    queries: QueryFilter,
    /// The child is handed over to a person's terminal, which answers its queries.
    pub has_real_terminal: bool,
    /// Where in the output readline has ended a prompt with a CRLF of its own.
    prompt_ends: VecDeque<u64>,
    /// A match has taken a CR as a whole line end. If an LF comes next, it belongs to that.
    pub(super) skips_lf: bool,
}

impl Terminal {
    pub(super) fn new(modes: Option<PtyModes>, size: Size, strips: bool) -> Self {
        // The TERM that playio itself gives is an xterm.
        let emulator = Emulator::new(Family::of(&std::env::var_os("TERM").unwrap_or_default()));
        let emulator = if modes.is_some() { emulator.with_screen(size) } else { emulator };
        Self {
            modes,
            pty: None,
            slave: None,
            size,
            emulator: if strips { emulator.with_stripping(size) } else { emulator },
            writer: Writer::default(),
            login: None,
            queries: QueryFilter::default(),
            has_real_terminal: false,
            prompt_ends: VecDeque::new(),
            skips_lf: false,
        }
    }

    /// Opens the pty, and starts the child on it. Returns playio's ends of its input and output.
    pub(super) fn start(
        &mut self,
        who: &Who,
        spawn: &Spawn,
        signals: &Signals,
    ) -> io::Result<(Rc<Stream>, Rc<Stream>, io::Result<Pid>)> {
        let PtyModes { echo, newlines } = self.modes.ok_or(ErrorKind::Unsupported)?;
        let (pty, slave) = Pty::open(newlines)?;
        pty.set_echo(echo)?;
        pty.resize(self.size.cols, self.size.rows)?;
        let started = spawn.fork_and_exec(slave.as_fd(), slave.as_fd(), signals)?;
        self.slave = (who.is_program && started.is_ok()).then_some(slave);
        let master = &self.pty.insert(pty).master;
        Ok((master.clone(), master.clone(), started))
    }

    /// Writes the start of `text`, and returns how much.
    pub(super) fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        self.writer.write(self.pty.as_ref().ok_or(ErrorKind::BrokenPipe)?, text)
    }

    /// All is written. A terminal has no lasting EOF, so that may have to be given again.
    pub(super) fn finish_write(&mut self, is_closed: bool) {
        match &self.pty {
            Some(pty) if is_closed => self.writer.repeat_eof(pty, self.login.as_mut()),
            _ => self.writer.retry_at = Deadline::Never,
        }
    }

    /// Once a prompt has been consumed, its line end would pass for an empty line of output.
    pub(super) fn skip_prompt_end(&mut self, unread: &mut Buffer) {
        while let Some(&end) = self.prompt_ends.front().filter(|&&end| end <= unread.consumed) {
            self.prompt_ends.pop_front();
            unread.consume(if end == unread.consumed { b"\r\n".len() } else { 0 });
        }
    }

    fn line_feed(&self) -> LineFeed {
        match self.modes.map(|modes| modes.newlines) {
            None | Some(Newlines::Translated) => LineFeed::MovesDown,
            Some(Newlines::Unprocessed) => LineFeed::AlsoReturns,
            #[cfg(feature = "lux")]
            Some(Newlines::Bare) => match self.pty.as_ref().and_then(Pty::discipline) {
                Some(now) if !now.processes_output => LineFeed::MovesDown,
                Some(now) if !now.canonical && !now.maps_cr => LineFeed::ReturnsUnlessFullScreen,
                _ => LineFeed::AlsoReturns,
            },
        }
    }
}

impl Child {
    #[inline]
    pub fn is_on_pty(&self) -> bool {
        self.terminal.as_ref().is_some_and(|terminal| terminal.modes.is_some())
    }

    /// None after a hang-up, too.
    pub fn pty(&self) -> Option<&Pty> {
        self.terminal.as_ref()?.pty.as_ref()
    }

    /// What ends a line for this child: Enter on a terminal, as `!` and `w` send it.
    #[inline]
    pub fn line_end(&self) -> &'static [u8] {
        if self.who.is_program && self.is_on_pty() { b"\r" } else { b"\n" }
    }

    /// When `write` is due although no descriptor says so.
    #[inline]
    pub(super) fn retry_at(&self) -> Deadline {
        let terminal = self.terminal.as_ref().filter(|_| self.input.stream.is_some());
        terminal.map_or(Deadline::Never, |terminal| terminal.writer.retry_at)
    }

    /// Deals with the `count` bytes just read: they are drawn and reported, their queries are
    /// answered, and what the script is not to see is taken out.
    pub(super) fn pass_through_terminal(&mut self, count: usize, report: &mut Reporter) {
        let Some(terminal) = &mut self.terminal else { return };
        let bytes = self.output.newest(count);
        if let Some(login) = &mut terminal.login {
            login.note_output(bytes);
        }
        let mut answers = Vec::new();
        terminal.emulator.line_feed = terminal.line_feed();
        let is_stripped = terminal.emulator.feed(bytes, &mut answers);
        let is_answered = terminal.modes.is_some() && !terminal.has_real_terminal;
        let filtered = (is_answered && report.is_mirrored_to_terminal(&self.who))
            .then(|| terminal.queries.filter(bytes));
        let (shown, lf_returns) =
            (filtered.as_deref().unwrap_or(bytes), terminal.emulator.lf_returns());
        report.emit(Event::Output { child: &self.who, bytes, shown, lf_returns });

        let unread = &mut self.output.unread;
        if is_stripped {
            unread.truncate(unread.len() - count);
            let start = unread.consumed + unread.len() as u64;
            unread.push(&terminal.emulator.stripped);
            let ends = terminal.emulator.take_prompt_ends().map(|at| start + at as u64);
            terminal.prompt_ends.extend(ends);
            terminal.skip_prompt_end(unread);
        }
        if !unread.is_empty() && std::mem::take(&mut terminal.skips_lf) && unread[0] == b'\n' {
            unread.consume(1);
        }
        terminal.writer.check_soon();
        // A child that only asks, and never reads, gets no more.
        let has_room = self.input.stream.is_some() && self.input.queue.len() < PIPE_SIZE;
        if is_answered && !answers.is_empty() && has_room {
            self.input.queue.push(&answers);
            self.write();
        }
    }

    /// The script has no more to send. Returns whether the child asks for a further password.
    pub(super) fn end_login(&mut self) -> bool {
        let login = self.terminal.as_mut().and_then(|terminal| terminal.login.as_mut());
        login.is_some_and(|login| {
            login.is_ending = true;
            login.is_asked_again
        })
    }

    /// The child has exited, so its output ends once nobody else has the terminal open.
    pub(super) fn release_slave(&mut self) {
        if let Some(terminal) = &mut self.terminal {
            terminal.slave = None;
        }
    }

    /// Closes the terminal, as when a window is closed.
    pub fn hang_up(&mut self) {
        self.note_foreground_job();
        self.release_slave();
        if self.terminal.as_mut().and_then(|terminal| terminal.pty.take()).is_some() {
            self.input.discard();
            self.output.stream = None;
        }
    }
}

impl Engine {
    pub fn resize(&mut self, id: ChildId, size: Size) -> Result<(), Stop> {
        // What the child has already written was meant for the old size.
        self.read_available(id)?;
        let is_changed = |old: &&mut Terminal| old.modes.is_some() && old.size != size;
        let Some(terminal) = self.children[id].terminal.as_mut().filter(is_changed) else {
            return Ok(());
        };
        terminal.size = size;
        terminal.emulator.resize(size);
        self.report.emit(Event::Resize { cols: size.cols, rows: size.rows });
        let resized = terminal.pty.as_ref().map_or(Ok(()), |pty| pty.resize(size.cols, size.rows));
        resized.map_err(|error| self.fail(cannot("resize the terminal", &error)))
    }
}
