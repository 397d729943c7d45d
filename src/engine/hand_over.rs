//! What only a hand-over asks of the engine.

use std::io::ErrorKind;
use std::os::fd::BorrowedFd;

use super::signals::terminating;
use super::{Attached, Child, ChildId, Engine};
use crate::report::cannot;
use crate::stop::Stop;
use crate::sys::Signal::*;
use crate::sys::signals::{self, Caught};
use crate::sys::{self, Buffer, Console, ConsoleMode, Deadline, FOREVER};

/// What signals have to know of the person.
#[derive(Default)]
pub struct Person {
    pub attached: Attached,
    /// Their terminal, while its modes are changed.
    pub console: Option<Console>,
    /// The child is yet to be given the size of their window.
    window_changed: bool,
}

impl Person {
    pub fn note(&mut self, caught: Caught) {
        self.window_changed |= caught.is(SIGWINCH);
        // The terminal has been another's, who may have changed it, so it is set anew. Process 1
        // has not been stopped, and learns of that when it reads.
        if caught.is(SIGCONT) && !sys::is_init() || caught.is(SIGTTIN) && caught.from_terminal {
            self.console = None;
        }
    }

    pub fn has_hung_up(&self) -> bool {
        self.console.as_ref().is_some_and(Console::has_hung_up)
    }
}

impl Engine {
    /// Runs `relay` while the child's output is only shown, and no timeout applies. The person's
    /// terminal is then as it was, and the script has the output from there on.
    pub fn hand_over(
        &mut self,
        id: ChildId,
        attached: Attached,
        relay: impl FnOnce(&mut Self) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        self.report.mirror.handed_over = Some(id);
        self.children[id].output.is_discarded = true;
        let time_left = std::mem::take(&mut self.case_timeout.0).left();
        // Whoever has seen the output may send HUP, so this comes before anything acts on a signal.
        self.attach(id, attached);
        let result =
            self.flush_stdout().and_then(|()| relay(self)).and_then(|()| self.flush_stdout());
        self.attach(id, Attached::Nothing);
        self.person.console = None;
        self.case_timeout.0 = Deadline::after(time_left.unwrap_or(FOREVER));
        result
    }

    fn attach(&mut self, id: ChildId, attached: Attached) {
        self.person.attached = attached;
        signals::set_terminating(terminating(attached));
        if let Some(terminal) = &mut self.children[id].terminal {
            terminal.has_real_terminal =
                attached == Attached::Terminal && self.report.stdout.is_terminal();
        }
    }

    /// Whether the person's terminal has playio's modes. A suspension takes them away.
    pub fn has_console(&self) -> bool {
        self.person.console.is_some()
    }

    /// In the background this stops playio, and then returns without the terminal.
    pub fn take_console(
        &mut self,
        fd: BorrowedFd,
        mode: ConsoleMode,
        typed: &mut Buffer,
    ) -> Result<(), Stop> {
        match Console::take(fd, mode, typed) {
            Ok(console) => self.person.console = Some(console),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(self.fail(cannot("set up the terminal", &error))),
        }
        self.person.window_changed = true;
        Ok(())
    }

    pub fn take_window_change(&mut self) -> bool {
        std::mem::take(&mut self.person.window_changed)
    }

    /// Does what Ctrl-Z at playio's own terminal would, while that is in raw mode.
    pub fn suspend_job(&mut self) -> Result<(), Stop> {
        // Nobody would continue process 1, and to kill(2) its group, number 1, is every process.
        if sys::is_init() || self.signals.came_ignored(SIGTSTP as i32) {
            self.children.iter_mut().for_each(Child::resume);
            return Ok(());
        }
        // The shell may take the terminal back as soon as a wrapper of playio has stopped.
        self.person.console = None;
        signals::suspend_own_group();
        self.stop_if_due()
    }
}
