//! All that a child has only on a terminal: the pty, the emulator that reads the child's output,
//! and the `writer` that gets its input through the line discipline.

mod hold;
mod login;
mod writer;

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;

use hold::Hold;
use login::Login;
use memchr::{memchr_iter, memmem};
use writer::Writer;

use super::Clock;
use crate::report::{ChildName, Event, Reporter};
use crate::sys::{Discipline, Newlines, Pty};
use crate::terminal::{Emulator, Family, LineFeed, QueryFilter, Screen, Size};

/// How a terminal is set up when its child starts.
#[derive(Clone, Copy)]
pub struct PtyModes {
    pub echo: bool,
    pub newlines: Newlines,
    pub size: Size,
    pub strips_escapes: bool,
}

impl PtyModes {
    /// Opens a pty with these modes, and returns its master and its slave.
    pub fn open(self) -> io::Result<(Pty, File)> {
        let (pty, slave) = Pty::open(self.newlines)?;
        pty.set_echo(self.echo)?;
        pty.resize(self.size.cols, self.size.rows)?;
        Ok((pty, slave))
    }
}

pub struct Terminal {
    first_modes: PtyModes,
    size: Size,
    /// None after a hang-up. The pty outlives the end of output, because closing it would hang up a
    /// child that still runs.
    pty: Option<Pty>,
    /// playio holds PROGRAM's slave open, so that the output does not end while PROGRAM may still
    /// open `/dev/tty`.
    slave: Option<File>,
    emulator: Emulator,
    pub(super) writer: Writer,
    /// What has happened since the last `[secret]`, if there was one.
    login: Option<Login>,
    /// The hold on input after the last `[secret]`, until it is found to be over.
    hold: Option<Hold>,
    /// After a write that ended a text with Enter, how many rows the cursor may move down and still be in
    /// the same prompt. None if the last write was of another kind, or once the cursor has gone further.
    rows_left_in_prompt: Option<isize>,
    queries: QueryFilter,
    /// The child is handed over to a person's terminal, which answers the child's queries itself.
    has_real_terminal: bool,
}

impl Terminal {
    pub(super) fn new(pty: Pty, slave: Option<File>, modes: PtyModes) -> Self {
        // Where TERM is not set, playio sets it to an xterm, which is the default family too.
        let family = Family::of(&std::env::var_os("TERM").unwrap_or_default());
        let mut emulator = Emulator::new(family).with_screen(modes.size);
        if modes.strips_escapes {
            emulator = emulator.with_stripping(modes.size);
        }
        Self {
            first_modes: modes,
            size: modes.size,
            pty: Some(pty),
            slave,
            emulator,
            writer: Writer::default(),
            login: None,
            hold: None,
            rows_left_in_prompt: None,
            queries: QueryFilter::default(),
            has_real_terminal: false,
        }
    }

    /// None after a hang-up.
    pub fn pty(&self) -> Option<&Pty> {
        self.pty.as_ref()
    }

    /// The modes that the terminal has now. None after a hang-up.
    pub fn discipline(&self) -> Option<Discipline> {
        self.pty()?.discipline()
    }

    pub fn first_modes(&self) -> PtyModes {
        self.first_modes
    }

    pub fn size(&self) -> Size {
        self.size
    }

    /// Whether the child is on the alternate screen, as an editor or a pager is.
    pub fn is_full_screen(&self) -> bool {
        self.emulator.is_full_screen
    }

    pub(super) fn screen(&mut self) -> Option<&mut Screen> {
        self.emulator.screen.as_mut()
    }

    pub(super) fn resize(&mut self, size: Size) -> io::Result<()> {
        self.size = size;
        self.emulator.resize(size);
        self.pty().map_or(Ok(()), |pty| pty.resize(size.cols, size.rows))
    }

    /// Says whether a person's terminal answers the child's queries, in place of playio.
    pub(super) fn leave_queries_to_person(&mut self, has_real_terminal: bool) {
        self.has_real_terminal = has_real_terminal;
    }

    pub(super) fn release_slave(&mut self) {
        self.slave = None;
    }

    pub(super) fn close(&mut self) {
        self.slave = None;
        self.pty = None;
    }

    // Input.

    /// Writes the start of `text`, and returns how many bytes that was.
    pub(super) fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        let pty = self.pty.as_ref().ok_or(ErrorKind::BrokenPipe)?;
        if let Some(slave) = &self.slave {
            pty.master.find_room(text.len(), slave.as_fd());
        }
        let has_text_and_enter = match text {
            b"\r" => pty.has_unread_input(),
            _ => text.ends_with(b"\r"),
        };
        self.rows_left_in_prompt = has_text_and_enter.then(|| self.rows_that_enter_may_add());
        self.writer.write(pty, text)
    }

    /// By how many rows a prompt may grow if it misses an Enter that is written now.
    ///
    /// Ink hides the cursor and draws its prompt before it turns to raw mode. An Enter that comes in
    /// between arrives as an LF, which adds a row to the prompt. The Enter's echo may add another.
    fn rows_that_enter_may_add(&self) -> isize {
        let is_before_raw_mode =
            self.emulator.is_cursor_hidden && self.discipline().is_some_and(|now| now.canonical);
        if is_before_raw_mode { 2 } else { 0 }
    }

    /// Whether the child, in raw mode, has read a text and Enter together and has not gone on to a new
    /// line. Some prompts, such as those of Ink, take all that one read gives them for one key.
    pub(super) fn may_have_missed_enter(&self) -> bool {
        let is_raw = |now: Discipline| !now.canonical && !now.signals;
        self.rows_left_in_prompt.is_some()
            && !self.is_full_screen()
            && self
                .pty()
                .is_some_and(|pty| pty.discipline().is_some_and(is_raw) && !pty.has_unread_input())
    }

    /// Whether input is still held back after a `[secret]`.
    pub fn holds_input(&mut self, clock: &Clock) -> bool {
        self.hold.take_if(|hold| self.pty.as_ref().is_none_or(|pty| hold.is_over(pty, clock)));
        self.hold.is_some()
    }

    /// Whether input was held back at the last check.
    pub(super) fn has_hold(&self) -> bool {
        self.hold.is_some()
    }

    /// Returns whether input is held back, and if so plans the next try.
    pub(super) fn defer_write(&mut self, clock: &Clock) -> bool {
        let is_held = self.holds_input(clock);
        if let Some(hold) = &self.hold {
            self.writer.plan_check(hold.deadline(clock));
        }
        is_held
    }

    /// Notes that all input is written. If the input `is_closed`, this gives the child EOF. A
    /// terminal has no lasting EOF, so the EOF is repeated whenever the child has read it.
    pub(super) fn finish_write(&mut self, is_closed: bool, clock: &Clock) {
        match &self.pty {
            Some(pty) if is_closed => self.writer.repeat_eof(pty, self.login.as_mut(), clock),
            _ => self.writer.stop_checking(),
        }
    }

    /// Notes that a `[secret]` has just been sent, while the terminal had these `modes`.
    pub fn note_secret(&mut self, modes: Discipline, clock: &Clock) {
        self.hold = Some(Hold::new(modes, self.first_modes.echo, clock));
        // Echo that is off shows a further password prompt only on a terminal that started with echo on.
        self.login = self.first_modes.echo.then(Login::default);
    }

    /// Notes that a wait has matched `text`, in the output or on the screen.
    pub fn note_match(&mut self, text: &[u8]) {
        self.hold.take_if(|hold| hold.is_answer(text));
    }

    /// Notes that the script has nothing more to send.
    pub(super) fn end_login(&mut self) {
        if let Some(login) = &mut self.login {
            login.end();
        }
    }

    /// Whether the child has asked for a further password since `end_login`.
    pub(super) fn prompts_for_password_again(&self) -> bool {
        self.login.as_ref().is_some_and(Login::is_asked_again)
    }

    // Output.

    /// Draws and reports `bytes`, which the child has just written, and adds the answers to its
    /// queries to `answers`. Returns the emulator if that holds a stripped copy of the bytes.
    pub(super) fn take_output(
        &mut self,
        child: &ChildName,
        bytes: &[u8],
        answers: &mut Vec<u8>,
        clock: &Clock,
        report: &mut Reporter,
    ) -> Option<&mut Emulator> {
        if let Some(login) = &mut self.login {
            login.note_output(bytes);
        }
        if let Some(hold) = &mut self.hold {
            hold.note_output(bytes, clock);
        }
        self.rows_left_in_prompt =
            self.rows_left_in_prompt.map(|rows| rows - rows_down(bytes)).filter(|&rows| rows >= 0);
        self.writer.check_soon();
        self.emulator.line_feed = self.line_feed();
        self.emulator.feed(bytes, answers);
        let mut without_queries = None;
        if self.has_real_terminal {
            answers.clear();
        } else if report.shows(child) && report.stdout().is_terminal() {
            // The user's terminal would answer the queries a second time.
            without_queries = Some(self.queries.filter(bytes));
        }
        let shown = without_queries.as_deref().unwrap_or(bytes);
        report.emit(Event::Output {
            child,
            bytes,
            shown,
            lf_implies_cr: self.emulator.lf_implies_cr(),
        });
        self.first_modes.strips_escapes.then_some(&mut self.emulator)
    }

    fn line_feed(&self) -> LineFeed {
        match self.first_modes.newlines {
            Newlines::Translated => LineFeed::MovesDown,
            Newlines::Unprocessed => LineFeed::AlsoReturns,
            Newlines::Bare => match self.discipline() {
                Some(now) if !now.processes_output => LineFeed::MovesDown,
                Some(now) if !now.canonical && !now.maps_cr => LineFeed::ReturnsUnlessFullScreen,
                _ => LineFeed::AlsoReturns,
            },
        }
    }
}

/// How far `output` moves the cursor down. A prompt that is drawn again first goes up row by row.
fn rows_down(output: &[u8]) -> isize {
    let up = if output.contains(&0x1b) { memmem::find_iter(output, b"\x1b[1A").count() } else { 0 };
    memchr_iter(b'\n', output).count() as isize - up as isize
}
