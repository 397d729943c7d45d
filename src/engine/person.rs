//! The person who has been handed a child, as far as signals and the script's time limit depend on them.

use std::io::{self, ErrorKind};
use std::os::fd::BorrowedFd;

use super::signals::terminating;
use super::timer::Timer;
use super::{Attached, ChildId, Engine};
use crate::stop::Stop;
use crate::sys::Signal::*;
use crate::sys::signals::Caught;
use crate::sys::{self, Buffer, Console, ConsoleMode, FOREVER};

#[derive(Default)]
pub struct Person {
    attached: Attached,
    /// The person's terminal, for as long as playio has changed its modes.
    console: Option<Console>,
    /// The child has not been given the present size of the person's window.
    has_window_changed: bool,
}

impl Person {
    pub(super) fn note_signal(&mut self, caught: Caught) {
        self.has_window_changed |= caught.is(SIGWINCH);
        // Another job may have had the terminal and changed its modes, so they are set anew. Most
        // processes learn of that from CONT. Process 1 is never stopped, and learns of it from the
        // TTIN that its next read causes.
        if caught.is(SIGCONT) && !sys::is_init() || caught.is(SIGTTIN) && caught.from_terminal {
            self.give_terminal_back();
        }
    }

    /// What is attached, as far as the meaning of `caught` goes. The HUP of a terminal that has hung
    /// up ends the run, as it would without a hand-over.
    pub(super) fn attached_for(&self, caught: Caught) -> Attached {
        let is_hang_up =
            caught.is(SIGHUP) && self.console.as_ref().is_some_and(Console::has_hung_up);
        if is_hang_up { Attached::Nothing } else { self.attached }
    }

    /// Sets the modes of the person's terminal. In the background that stops playio, and this then
    /// returns without the terminal. What had been typed before is added to `typed`.
    pub fn take_terminal(
        &mut self,
        fd: BorrowedFd,
        mode: ConsoleMode,
        typed: &mut Buffer,
    ) -> io::Result<()> {
        match Console::take(fd, mode, typed) {
            Ok(console) => self.console = Some(console),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        self.has_window_changed = true;
        Ok(())
    }

    /// Whether the person's terminal has playio's modes. A suspension restores the earlier modes.
    pub fn has_terminal_taken(&self) -> bool {
        self.console.is_some()
    }

    /// Restores the modes of the person's terminal.
    pub(super) fn give_terminal_back(&mut self) {
        self.console = None;
    }

    /// Whether the person's window may have changed its size since the last call.
    pub fn take_window_change(&mut self) -> bool {
        std::mem::take(&mut self.has_window_changed)
    }
}

impl Engine {
    pub fn person(&mut self) -> &mut Person {
        &mut self.person
    }

    /// Runs `relay` with the person attached to the child. No timeout applies meanwhile, and the
    /// person's terminal is restored afterwards.
    pub fn with_person<T, E: From<Stop>>(
        &mut self,
        id: ChildId,
        attached: Attached,
        relay: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut case_timer = std::mem::replace(&mut self.case_timer, Timer::new(FOREVER));
        let elapsed_before = case_timer.elapsed(self.clock());
        // Whoever has seen the output may send HUP, so this comes before anything acts on a signal.
        self.attach(id, attached);
        let relay_between_flushes = || {
            self.flush_stdout()?;
            let value = relay(self)?;
            self.flush_stdout()?;
            Ok(value)
        };
        let result = relay_between_flushes();
        self.attach(id, Attached::Nothing);
        self.person.give_terminal_back();
        case_timer.postpone(case_timer.elapsed(self.clock()) - elapsed_before);
        self.case_timer = case_timer;
        result
    }

    fn attach(&mut self, id: ChildId, attached: Attached) {
        self.person.attached = attached;
        self.event_loop.signals().set_terminating(terminating(attached));
        let is_at_terminal = attached == Attached::Terminal && self.report.stdout().is_terminal();
        if let Some(terminal) = self.child_mut(id).terminal.as_mut() {
            terminal.leave_queries_to_person(is_at_terminal);
        }
    }
}
