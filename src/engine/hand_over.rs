//! Handing a child over to a person.

use std::fs::File;
use std::io::{ErrorKind, IsTerminal};
use std::os::fd::{AsFd, BorrowedFd};

use super::echo::Echo;
use super::event_loop::EventLoop;
use super::signals::Attached;
use super::{Buffer, ChildId, Deadline, FOREVER, PIPE_SIZE, Settings, Stop, job_control};
use crate::report::Cause;
use crate::sys::{self, Console, ConsoleMode, Newlines};
use crate::terminal::Size;

/// Ctrl-].
const RETURN_KEY: u8 = 0x1d;

/// When the script gets the child back.
#[derive(Clone, Copy, PartialEq)]
pub enum HandBack {
    AtExit,
    /// Ctrl-] gives it back too.
    AtReturnKey,
}

/// What `/dev/null` means as the person's input.
#[derive(Clone, Copy, PartialEq)]
pub enum NullInput {
    EndOfFile,
    /// Nobody is there, and the child's input stays open for the script.
    Nobody,
}

/// The person's input, which outlasts a hand-over.
pub struct Keyboard {
    /// It is `/dev/tty`, since standard input is the script.
    is_dev_tty: bool,
    /// Read and not yet passed on. What follows a Ctrl-] waits here for the next hand-over.
    typeahead: Buffer,
}

impl Keyboard {
    pub fn new(settings: &Settings) -> Self {
        Self { is_dev_tty: settings.script_on_stdin, typeahead: Buffer::default() }
    }
}

pub struct HandOver<'a> {
    events: &'a mut EventLoop,
    typeahead: &'a mut Buffer,
    id: ChildId,
    back: HandBack,
    /// None if there is none, and after its EOF.
    input: Option<BorrowedFd<'a>>,
    /// The person's terminal, if the input is one.
    window: Option<BorrowedFd<'a>>,
    /// For a person at a terminal, if it was playio that turned the child's echo off.
    echo: Option<Echo>,
}

impl HandOver<'_> {
    pub fn run(
        events: &mut EventLoop,
        keyboard: &mut Keyboard,
        id: ChildId,
        back: HandBack,
        null: NullInput,
    ) -> Result<(), Stop> {
        let tty = keyboard.is_dev_tty.then(sys::open_tty).flatten();
        let input =
            if keyboard.is_dev_tty { tty.as_ref().map(File::as_fd) } else { Some(sys::stdin()) };
        let input = input.filter(|&fd| null == NullInput::EndOfFile || !sys::is_null_device(fd));
        let window = input.filter(|fd| fd.is_terminal());
        let typeahead = &mut keyboard.typeahead;
        HandOver { events, typeahead, id, back, input, window, echo: None }.show_and_relay()
    }

    fn show_and_relay(&mut self) -> Result<(), Stop> {
        let events = &mut *self.events;
        let child = &mut events.children[self.id];
        if !events.mirror.is_on {
            let unread = child.output.unread();
            let unread = if child.is_on_pty() {
                events.stdout.without_queries(unread)
            } else {
                unread.into()
            };
            events.stdout.relay(&events.report.for_stdout(Some(&child.who), &unread));
        }
        events.mirror.handed_over = Some(self.id);
        child.output.discarding = true;
        let size = child.size;
        let time_left = std::mem::replace(&mut events.case_deadline, Deadline::Never).left();

        let mut result = self.events.drain_stdout().and_then(|()| self.relay_at_console());

        // The script goes on with the terminal that it left, and the output from here.
        self.events.case_deadline = Deadline::after(time_left.unwrap_or(FOREVER));
        if self.back == HandBack::AtReturnKey {
            result = result.and(self.events.resize(self.id, size));
            self.events.mirror.handed_over = None;
        }
        let child = &mut self.events.children[self.id];
        child.output.discarding = false;
        child.consume(usize::MAX);
        result
    }

    /// Leaves the person's terminal, and the child's, as they were.
    fn relay_at_console(&mut self) -> Result<(), Stop> {
        let settings = self.events.children[self.id].pty_settings;
        let had_echo_off = self.window.is_some() && settings.is_some_and(|pty| !pty.echo);
        self.echo = had_echo_off.then(Echo::new);
        let attached = if self.window.is_some() { Attached::Terminal } else { Attached::Stream };
        self.events.situation.set_hand_over(Some(attached));
        let result = self.relay().and_then(|()| self.events.drain_stdout());
        self.events.situation.set_hand_over(None);
        self.events.console = None;
        self.echo.iter().for_each(|echo| echo.restore(&self.events.children[self.id]));
        result
    }

    fn relay(&mut self) -> Result<(), Stop> {
        while self.events.children[self.id].is_running() {
            if let Some(window) = self.window
                && !self.prepare_console(window)?
            {
                continue;
            }
            if self.pass_keys()? {
                return Ok(());
            }
            let has_room = self.events.children[self.id].input.queued() < PIPE_SIZE;
            let input = self.input.filter(|_| has_room);
            // After a suspension, the keys may have gone to the shell, and a read would block.
            if !self.was_suspended()
                && let (true, Some(fd)) = (self.events.turn(input, Deadline::Never)?, input)
                && !self.was_suspended()
            {
                self.read_keys(fd);
            }
        }
        self.events.read_available(self.id)
    }

    /// Sets the terminal's modes and follows its size, at first and after each suspension.
    /// Returns false if there has been one more of those.
    fn prepare_console(&mut self, window: BorrowedFd) -> Result<bool, Stop> {
        self.events.check()?;
        if job_control::has_stopped_itself(&self.events.children[self.id]) {
            return job_control::suspend_job(self.events).map(|()| false);
        } else if !self.events.children[self.id].is_running() {
            return Ok(false);
        }
        if self.events.console.is_none() {
            match Console::take(window, self.console_mode()) {
                Ok(console) => self.events.console = Some(console),
                Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(false),
                Err(error) => {
                    let cause = Cause::System("set up the terminal", &error);
                    return Err(self.events.report.failure(cause).into());
                }
            }
            self.events.window_changed = true;
        }
        if std::mem::take(&mut self.events.window_changed)
            && let Some((cols, rows)) = sys::window_size(window)
        {
            let size = Size { cols: cols.min(Size::MOST), rows: rows.min(Size::MOST) };
            self.events.resize(self.id, size)?;
        }
        Ok(true)
    }

    fn was_suspended(&self) -> bool {
        self.window.is_some() && self.events.console.is_none()
    }

    fn console_mode(&self) -> ConsoleMode {
        match (self.events.children[self.id].pty_settings, self.back) {
            (Some(pty), _) => {
                ConsoleMode::Raw { process_output: pty.newlines != Newlines::Translated }
            }
            (None, HandBack::AtReturnKey) => ConsoleMode::Lines { urgent: RETURN_KEY },
            (None, HandBack::AtExit) => ConsoleMode::Lines { urgent: 0 },
        }
    }

    fn read_keys(&mut self, fd: BorrowedFd) {
        let child = &mut self.events.children[self.id];
        match self.typeahead.fill(fd, PIPE_SIZE) {
            Ok(1..) => {}
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            Ok(0) | Err(_) => {
                self.input = None;
                child.close_input();
            }
        }
    }

    /// Gives the child what was typed, and returns whether that ended in the key to return.
    fn pass_keys(&mut self) -> Result<bool, Stop> {
        let end = match self.back {
            HandBack::AtReturnKey => memchr::memchr(RETURN_KEY, self.typeahead.bytes()),
            HandBack::AtExit => None,
        };
        let typed = &self.typeahead.bytes()[..end.unwrap_or(self.typeahead.len())];
        let child = &self.events.children[self.id];
        let suspend = self.window.and_then(|_| job_control::find_suspend_key(child, typed));
        let keys = self.typeahead.take(suspend.unwrap_or(typed.len()));
        if let Some(echo) = &mut self.echo {
            self.events.stdout.push(&echo.show(keys, &mut self.events.children[self.id]));
        }
        let input = &mut self.events.children[self.id].input;
        input.push(keys);
        input.write();
        self.typeahead.consume(1);
        if suspend.is_some() {
            // As at any terminal, what was typed ahead is dropped.
            self.typeahead.clear();
            return job_control::suspend_for_key(self.events, self.id).map(|()| false);
        }
        Ok(end.is_some())
    }
}
