//! Handing a child over to a person.

use std::fs::File;
use std::io::{ErrorKind, IsTerminal};
use std::os::fd::{AsFd, BorrowedFd};

use super::output::CHUNK;
use super::{BATCH, Buffer, ChildId, Deadline, Engine, FOREVER, Stop};
use crate::sys::{self, Console, Keys, Newlines};
use crate::terminal::Size;

/// Ctrl-].
const RETURN_KEY: u8 = 0x1d;

#[derive(Default)]
pub struct Person {
    /// The child that is handed over.
    pub child: Option<usize>,
    /// The child whose output is shown: that one, and after `--interact` PROGRAM to its end.
    pub shown: Option<usize>,
    pub at_terminal: bool,
    /// The window has changed size.
    pub resized: bool,
    /// Read and not yet passed on. What follows a Ctrl-] waits here for the next hand-over.
    typed: Buffer,
}

/// Who shows the person what they type, if it was playio that turned the child's echo off.
#[derive(Clone, Copy, PartialEq)]
enum Echo {
    /// The child's terminal, as the child sees fit.
    Child,
    /// Nobody yet. The child is in raw mode, where the kernel's echo would garble its screen.
    Owed,
    /// playio, at the prompt of a line editor. One that finds echo off shows nothing, and turns
    /// it off again after each line.
    Playio,
}

impl Engine {
    /// Relays between the person and the child until it exits or, if `returnable`, until Ctrl-].
    pub fn hand_over(&mut self, id: ChildId, returnable: bool) -> Result<(), Stop> {
        self.deliver()?;
        let tty = self.settings.script_on_stdin.then(|| File::open("/dev/tty").ok()).flatten();
        let keyboard = if self.settings.script_on_stdin {
            tty.as_ref().map(File::as_fd)
        } else {
            Some(sys::stdin())
        };
        let window = keyboard.filter(|fd| fd.is_terminal());
        let before = self.children[id.0].terminal;
        let time_left = std::mem::replace(&mut self.overall.0, Deadline::Never).left();

        if !self.settings.mirror {
            let unread = self.children[id.0].output.unread();
            self.stdout.relay(&self.report.reword(Some(id.0), unread));
        }
        self.flush_stdout()?;
        let keys = match before {
            Some(terminal) => {
                Keys::Raw { process_output: terminal.newlines != Newlines::Translated }
            }
            None => Keys::Lines { urgent: if returnable { RETURN_KEY } else { 0 } },
        };
        let console = window.map(|fd| Console::take(fd, keys)).transpose();
        let console = console.map_err(|error| {
            self.fail(format!("cannot set up the terminal: {}", sys::reason(&error)))
        })?;

        let had_echo_off = window.is_some() && before.is_some_and(|terminal| !terminal.echo);
        let mut echo = if had_echo_off { Echo::Owed } else { Echo::Child };
        (self.person.child, self.person.at_terminal, self.person.resized) =
            (Some(id.0), window.is_some(), true);
        self.person.shown = Some(id.0);
        self.children[id.0].output.discarding = true;
        let result =
            self.relay(id, keyboard, returnable, &mut echo).and_then(|()| self.flush_stdout());
        self.person.child = None;
        self.person.shown.take_if(|_| returnable);
        drop(console);

        // The script goes on with the terminal that it left, and the output from here.
        let child = &mut self.children[id.0];
        child.output.discarding = false;
        child.output.take(usize::MAX);
        if let Some(pty) = child.pty.as_ref().filter(|_| had_echo_off && echo == Echo::Child) {
            pty.set_echo(false);
        }
        self.overall.0 = Deadline::after(time_left.unwrap_or(FOREVER));
        result?;
        before.filter(|_| returnable).map_or(Ok(()), |terminal| self.resize(id, terminal.size))
    }

    fn relay(
        &mut self,
        id: ChildId,
        mut keyboard: Option<BorrowedFd>,
        returnable: bool,
        echo: &mut Echo,
    ) -> Result<(), Stop> {
        let window = keyboard.filter(|_| self.person.at_terminal);
        while self.status(id).is_none() {
            if std::mem::take(&mut self.person.resized)
                && let Some((cols, rows)) = window.and_then(sys::window_size)
            {
                self.resize(id, Size { cols: cols.min(Size::MOST), rows: rows.min(Size::MOST) })?;
            }
            if self.pass_keys(id, returnable, echo) {
                return Ok(());
            }
            let listening = keyboard.filter(|_| self.children[id.0].input.queued() < BATCH);
            if let (true, Some(fd)) = (self.wait(listening, Deadline::Never)?, listening) {
                match self.person.typed.fill(fd, CHUNK) {
                    Ok(BATCH..) => self.children[id.0].input.enlarge(),
                    Ok(1..) => {}
                    Err(error)
                        if matches!(
                            error.kind(),
                            ErrorKind::WouldBlock | ErrorKind::Interrupted
                        ) => {}
                    _ => {
                        keyboard = None;
                        self.close_input(id);
                    }
                }
            }
        }
        self.receive_all(id.0)
    }

    /// Gives the child what was typed, and returns whether that ended in the key to return.
    fn pass_keys(&mut self, id: ChildId, returnable: bool, echo: &mut Echo) -> bool {
        let echoing = *echo != Echo::Child && self.needs_echo(id, echo);
        let typed = &mut self.person.typed;
        let end = returnable.then(|| memchr::memchr(RETURN_KEY, typed.bytes())).flatten();
        let keys = typed.take(end.unwrap_or(usize::MAX));
        if echoing {
            self.stdout.push(&echo_of(keys));
        }
        self.children[id.0].input.relay(keys);
        typed.consume(1);
        end.is_some()
    }

    /// Turns the kernel's echo on when that is safe. Returns whether playio has to echo instead.
    fn needs_echo(&mut self, id: ChildId, echo: &mut Echo) -> bool {
        let child = &mut self.children[id.0];
        let Some(pty) = &child.pty else { return false };
        let Some(now) = pty.discipline().filter(|now| !now.echo) else { return false };
        let full_screen = child.output.screen().is_some_and(|screen| screen.is_full_screen());
        let editing = !now.canonical && now.signals && !full_screen;
        if editing {
            *echo = Echo::Playio;
        } else if now.canonical && *echo == Echo::Owed {
            // Only this once: when echo is next seen off, the child is asking for a password.
            pty.set_echo(true);
            *echo = Echo::Child;
        }
        editing
    }
}

/// What a terminal would show for typed text. Cursor keys and the like show nothing.
fn echo_of(keys: &[u8]) -> Vec<u8> {
    let shown = |key| -> &[u8] {
        match key {
            &b'\r' => b"\r\n",
            0x08 | 0x7f => b"\x08 \x08",
            0..0x20 => b"",
            key => std::slice::from_ref(key),
        }
    };
    keys.iter().take_while(|&&key| key != 0x1b).flat_map(shown).copied().collect()
}
