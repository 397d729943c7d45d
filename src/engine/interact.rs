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
const SECRET_WORDS: [&str; 5] = ["password", "passphrase", "code", "token", "secret"];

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
    /// Nobody yet: the child asks for a password, or the kernel's echo would garble its screen.
    Owed,
    /// playio, at the prompt of a line editor. One that finds echo off shows nothing, and turns
    /// it off again after each line.
    Playio,
}

impl Engine {
    /// Relays between the person and the child until it exits or, if `returnable`, until Ctrl-].
    pub fn hand_over(&mut self, id: ChildId, returnable: bool) -> Result<(), Stop> {
        self.deliver()?;
        if !self.settings.mirror {
            let unread = self.children[id.0].output.unread();
            self.stdout.relay(&self.report.reword(Some(id.0), unread));
        }
        (self.person.shown, self.children[id.0].output.discarding) = (Some(id.0), true);
        let time_left = std::mem::replace(&mut self.overall.0, Deadline::Never).left();
        let before = self.children[id.0].terminal;

        let result = self.flush_stdout().and_then(|()| self.at_console(id, returnable));

        // The script goes on with the terminal that it left, and the output from here.
        self.overall.0 = Deadline::after(time_left.unwrap_or(FOREVER));
        let resized =
            before.filter(|_| returnable).map_or(Ok(()), |terminal| self.resize(id, terminal.size));
        self.person.shown.take_if(|_| returnable);
        let output = &mut self.children[id.0].output;
        output.discarding = false;
        output.take(usize::MAX);
        result.and(resized)
    }

    /// Sets up the person's terminal, if there is one, for the time of the relay.
    fn at_console(&mut self, id: ChildId, returnable: bool) -> Result<(), Stop> {
        let tty = self.settings.script_on_stdin.then(|| File::open("/dev/tty").ok());
        let keyboard = tty.as_ref().map_or(Some(sys::stdin()), |tty| tty.as_ref().map(File::as_fd));
        let window = keyboard.filter(|fd| fd.is_terminal());
        let terminal = self.children[id.0].terminal;
        let keys = match terminal {
            Some(terminal) => {
                Keys::Raw { process_output: terminal.newlines != Newlines::Translated }
            }
            None => Keys::Lines { urgent: if returnable { RETURN_KEY } else { 0 } },
        };
        let _console = window.map(|fd| Console::take(fd, keys)).transpose().map_err(|error| {
            self.fail(format!("cannot set up the terminal: {}", sys::reason(&error)))
        })?;

        let had_echo_off = window.is_some() && terminal.is_some_and(|terminal| !terminal.echo);
        let mut echo = if had_echo_off { Echo::Owed } else { Echo::Child };
        self.needs_echo(id, &mut echo);
        (self.person.child, self.person.at_terminal, self.person.resized) =
            (Some(id.0), window.is_some(), true);
        let result =
            self.relay(id, keyboard, returnable, &mut echo).and_then(|()| self.flush_stdout());
        self.person.child = None;
        if let Some(pty) =
            self.children[id.0].pty.as_ref().filter(|_| had_echo_off && echo == Echo::Child)
        {
            pty.set_echo(false);
        }
        result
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
        let echoing = !self.person.typed.is_empty() && self.needs_echo(id, echo);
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
        let Some(pty) = child.pty.as_ref().filter(|_| *echo != Echo::Child) else { return false };
        let Some(now) = pty.discipline().filter(|now| !now.echo) else { return false };
        let Some(screen) = child.output.screen() else { return false };
        // With echo off already, a child's turning it off leaves no trace but its question.
        let question = screen.text().lines().last().unwrap_or_default().to_lowercase();
        if question.ends_with(':') && SECRET_WORDS.iter().any(|word| question.contains(word)) {
            return false;
        }
        let editing = !now.canonical && now.signals && !screen.is_full_screen();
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
