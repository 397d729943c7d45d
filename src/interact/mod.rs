//! Hands a child to a person: relays their keys, follows their window, and obeys their Ctrl-Z.

mod echo;

use std::fs::File;
use std::io::IsTerminal;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use crate::engine::{Attached, Child, ChildId, Engine};
use crate::stop::Stop;
use crate::sys::Signal::{SIGSTOP, SIGTSTP};
use crate::sys::{self, Buffer, ConsoleMode, Deadline, Newlines, PIPE_SIZE};
use crate::terminal::{QueryFilter, Size};
use echo::Echo;

/// Ctrl-].
const RETURN_KEY: u8 = 0x1d;
/// A terminal that is closed ends its input a moment before HUP comes. The cleanup that follows may
/// have a command for the child, which must therefore not get that EOF.
const HUP_AFTER_EOF: Duration = Duration::from_millis(500);
const ENTER_FULL_SCREEN: &[u8] = b"\x1b[?1049h";
const LEAVE_FULL_SCREEN: &[u8] = b"\x1b[?1049l\x1b[?25h";

/// The person's input, which outlasts a hand-over.
#[derive(Default)]
pub struct Keyboard {
    /// Ctrl-] gives the child back to the script. Otherwise only its exit does.
    pub has_return_key: bool,
    /// `/dev/null` is not an EOF: nobody is there, and the child's input stays open for the script.
    pub ignores_null: bool,
    /// Read and not yet passed on. What follows a Ctrl-] waits here for the next hand-over.
    typeahead: Buffer,
}

struct HandOver<'a> {
    keyboard: &'a mut Keyboard,
    id: ChildId,
    /// None if there is none, and after its EOF.
    input: Option<BorrowedFd<'a>>,
    /// The person's terminal, if the input is one.
    window: Option<BorrowedFd<'a>>,
    /// For a person at a terminal, if it was playio that turned the child's echo off.
    echo: Option<Echo>,
    /// Ctrl-] has come.
    has_returned: bool,
}

pub fn hand_over(engine: &mut Engine, id: ChildId, keyboard: &mut Keyboard) -> Result<(), Stop> {
    engine.flush_sends()?;
    // Standard input is the person's unless it is the script.
    let tty = engine.settings.script.is_none().then(sys::open_tty);
    let input = tty.as_ref().map_or(Some(sys::stdin()), |tty| tty.as_ref().map(File::as_fd));
    let input = input.filter(|&fd| !(keyboard.ignores_null && sys::is_null_device(fd)));
    let window = input.filter(|fd| fd.is_terminal());
    let child = &engine.children[id];
    if !engine.report.mirror.is_on {
        // Playio has answered the queries in it.
        let has_queries = child.is_on_pty() && engine.report.stdout.is_terminal();
        let filtered = has_queries.then(|| QueryFilter::default().filter(&child.output.unread));
        engine.report.relay(&child.who, filtered.as_deref().unwrap_or(&child.output.unread));
    }
    let size = child.terminal.as_ref().map(|terminal| terminal.size).unwrap_or_default();
    let modes = child.terminal.as_ref().and_then(|terminal| terminal.modes);
    let echo = (window.is_some() && modes.is_some_and(|modes| !modes.echo)).then(Echo::default);
    let attached = if window.is_some() { Attached::Terminal } else { Attached::Stream };
    let mut this = HandOver { keyboard, id, input, window, echo, has_returned: false };

    let mut result = engine.hand_over(id, attached, |engine| this.relay(engine));

    // The script goes on with the terminal that it left, and the output from here.
    if let Some(echo) = &this.echo {
        echo.restore(&engine.children[id]);
    }
    if this.has_returned {
        // The child may have a use for that key, and be waited for in silence.
        engine.report.warn("Ctrl-] has ended [interact], and the script goes on");
    }
    if this.keyboard.has_return_key {
        result = result.and(engine.resize(id, size));
        engine.report.mirror.handed_over = None;
    }
    engine.children[id].output.is_discarded = false;
    engine.children[id].output.unread.consume(usize::MAX);
    result
}

impl HandOver<'_> {
    fn relay(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        while engine.children[self.id].is_running() {
            if let Some(window) = self.window
                && !self.prepare_console(engine, window)?
            {
                continue;
            }
            if self.pass_keys(engine)? {
                self.has_returned = true;
                return Ok(());
            }
            let input = self.input.filter(|_| self.wants_keys(&engine.children[self.id]));
            // After a suspension, the keys may have gone to the shell, and a read would block.
            let was_suspended = |engine: &Engine| self.window.is_some() && !engine.has_console();
            if !was_suspended(engine)
                && let (true, Some(fd)) = (engine.turn(input, Deadline::Never)?, input)
                && !was_suspended(engine)
            {
                self.read_keys(fd, engine)?;
            }
        }
        engine.read_available(self.id)
    }

    /// Sets the terminal's modes and follows its size, at first and after each suspension.
    /// Returns false if there has been one more of those.
    fn prepare_console(&mut self, engine: &mut Engine, window: BorrowedFd) -> Result<bool, Stop> {
        engine.stop_if_due()?;
        let child = &engine.children[self.id];
        // One that was stopped for using a terminal from the background would only do that again.
        if matches!(child.stopped_by, Some(SIGSTOP | SIGTSTP)) {
            return engine.suspend_job().map(|()| false);
        } else if !child.is_running() {
            return Ok(false);
        } else if !engine.has_console() {
            let mode = match child.terminal.as_ref().and_then(|terminal| terminal.modes) {
                Some(pty) => {
                    ConsoleMode::Raw { process_output: pty.newlines != Newlines::Translated }
                }
                None if self.keyboard.has_return_key => ConsoleMode::Lines { urgent: RETURN_KEY },
                None => ConsoleMode::Lines { urgent: 0 },
            };
            engine.take_console(window, mode, &mut self.keyboard.typeahead)?;
        }
        if engine.has_console()
            && engine.take_window_change()
            && let Some((cols, rows)) = sys::window_size(window)
        {
            engine
                .resize(self.id, Size { cols: cols.min(Size::MOST), rows: rows.min(Size::MOST) })?;
        }
        Ok(engine.has_console())
    }

    /// Once the child has closed its input, only a person's Ctrl-] is of use.
    fn wants_keys(&self, Child { input, .. }: &Child) -> bool {
        let may_return = self.keyboard.has_return_key && (self.window.is_some() || input.is_closed);
        input.queue.len() < PIPE_SIZE && (input.is_open() || may_return)
    }

    fn read_keys(&mut self, fd: BorrowedFd, engine: &mut Engine) -> Result<(), Stop> {
        match self.keyboard.typeahead.fill(fd, PIPE_SIZE) {
            Ok(1..) => {}
            Err(error) if sys::is_transient(&error) => {}
            Ok(0) | Err(_) => {
                if self.window.is_some_and(sys::has_hung_up) {
                    engine.pause(HUP_AFTER_EOF)?;
                }
                self.input = None;
                engine.children[self.id].close_input();
            }
        }
        Ok(())
    }

    /// Gives the child what was typed, and returns whether that ended in the key to return.
    fn pass_keys(&mut self, engine: &mut Engine) -> Result<bool, Stop> {
        let Keyboard { typeahead, has_return_key, .. } = self.keyboard;
        let child = &mut engine.children[self.id];
        let end = has_return_key.then(|| memchr::memchr(RETURN_KEY, typeahead)).flatten();
        let typed = &typeahead[..end.unwrap_or(typeahead.len())];
        let suspend = self.window.and_then(|_| find_suspend_key(child, typed));
        let keys = typeahead.take(suspend.unwrap_or(typed.len()));
        if let Some(echo) = &mut self.echo {
            engine.report.stdout.push(&echo.show(keys, child));
        }
        child.input.push(keys);
        child.write();
        typeahead.consume(1);
        if suspend.is_some() {
            // As at any terminal, what was typed ahead is dropped.
            typeahead.truncate(0);
            return suspend_for_key(engine, self.id).map(|()| false);
        }
        Ok(end.is_some())
    }
}

/// Where `keys` hold a Ctrl-Z that would stop the child, had it not been made a session leader:
/// the kernel stops no group that is without a shell to continue it.
fn find_suspend_key(child: &Child, keys: &[u8]) -> Option<usize> {
    let pty = child.pty().filter(|_| keys.iter().any(u8::is_ascii_control))?;
    let discipline = pty.discipline().filter(|now| now.signals)?;
    let at = memchr::memchr(discipline.suspend?, keys)?;
    let group = child.pid()?.led_group();
    (pty.foreground() == Some(group) && !group.ignores(&[SIGTSTP])).then_some(at)
}

/// Does what that key would have done.
fn suspend_for_key(engine: &mut Engine, id: ChildId) -> Result<(), Stop> {
    let terminal = engine.children[id].terminal.as_ref();
    let is_full_screen = terminal.is_some_and(|terminal| terminal.emulator.is_full_screen);
    engine.report.stdout.relay(if is_full_screen { LEAVE_FULL_SCREEN } else { b"" });
    engine.suspend_job()?;
    engine.report.stdout.relay(if is_full_screen { ENTER_FULL_SCREEN } else { b"" });
    // This stops nothing, but a program that catches it draws its screen again.
    engine.children[id].kill(SIGTSTP);
    Ok(())
}
