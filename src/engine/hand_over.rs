//! What only a hand-over asks of the engine.

use std::io::ErrorKind;
use std::os::fd::BorrowedFd;

use super::signals::terminating;
use super::timer::Timer;
use super::{Attached, ChildId, Engine};
use crate::report::{Event, cannot};
use crate::stop::Stop;
use crate::sys::Signal::{self, *};
use crate::sys::signals::{self, Caught};
use crate::sys::{self, Buffer, Console, ConsoleMode, FOREVER};
use crate::terminal::{QueryFilter, Screen, Size};

/// What the handling of signals has to know about the person who has been handed a child.
#[derive(Default)]
pub struct Person {
    attached: Attached,
    /// The person's terminal, for as long as playio has changed its modes.
    console: Option<Console>,
    /// The child has not been given the present size of the person's window.
    has_window_changed: bool,
}

impl Person {
    pub fn note_signal(&mut self, caught: Caught) {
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
    pub fn attached_for(&self, caught: Caught) -> Attached {
        let is_hang_up =
            caught.is(SIGHUP) && self.console.as_ref().is_some_and(Console::has_hung_up);
        if is_hang_up { Attached::Nothing } else { self.attached }
    }

    /// Restores the modes of the person's terminal.
    pub fn give_terminal_back(&mut self) {
        self.console = None;
    }
}

impl Engine {
    /// Mirrors the child from now on, and shows the unread output that the person has not seen.
    pub fn show_child(&mut self, id: ChildId) {
        let child = &mut self.children[id];
        if !self.report.shows(child.name()) {
            let unshown = child.output().unshown();
            if child.is_on_pty() && self.report.stdout().is_terminal() {
                // playio has already answered the queries in this output.
                self.report.relay(child.name(), &QueryFilter::default().filter(unshown));
            } else {
                self.report.relay(child.name(), unshown);
            }
        }
        child.output_mut().note_shown();
        self.report.mirror_hand_over(Some(child.name()));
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
        let elapsed_before = case_timer.elapsed(&self.clock);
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
        case_timer.postpone(case_timer.elapsed(&self.clock) - elapsed_before);
        self.case_timer = case_timer;
        result
    }

    fn attach(&mut self, id: ChildId, attached: Attached) {
        self.person.attached = attached;
        self.signals.set_terminating(terminating(attached));
        if let Some(terminal) = self.children[id].terminal_mut() {
            let is_at_terminal =
                attached == Attached::Terminal && self.report.stdout().is_terminal();
            terminal.leave_queries_to_person(is_at_terminal);
        }
    }

    /// Runs `job` while only the end of the child's output is kept, so that the output has no limit.
    pub fn without_keeping_output<T>(
        &mut self,
        id: ChildId,
        job: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.children[id].output_mut().start_discarding();
        let result = job(self);
        self.children[id].output_mut().stop_discarding();
        result
    }

    /// Gives the child keys that the person has typed. They are in no report, since they may be a
    /// password.
    pub fn pass_keys(&mut self, id: ChildId, keys: &[u8]) -> Result<(), Stop> {
        self.children[id].input_mut().push(keys);
        self.write_input(id)
    }

    /// Gives the child EOF, after what is queued.
    pub fn close_input(&mut self, id: ChildId) {
        self.children[id].close_input();
    }

    /// Signals the child's process group.
    pub fn kill(&mut self, id: ChildId, signal: Signal) {
        self.children[id].kill(signal);
    }

    /// The child's screen, as of the output that has been read. A child on pipes has none.
    pub fn screen(&mut self, id: ChildId) -> Option<&mut Screen> {
        self.children[id].terminal_mut()?.screen()
    }

    /// Changes the size of the child's terminal, if it has one.
    pub fn resize(&mut self, id: ChildId, size: Size) -> Result<(), Stop> {
        // What the child has already written was meant for the old size.
        self.read_available(id)?;
        let terminal = self.children[id].terminal_mut();
        let Some(terminal) = terminal.filter(|terminal| terminal.size() != size) else {
            return Ok(());
        };
        self.report.emit(Event::Resize { cols: size.cols, rows: size.rows });
        let resized = terminal.resize(size);
        resized.map_err(|error| self.failure(cannot("resize the terminal", &error)).into())
    }

    /// Whether the person's terminal has playio's modes. A suspension restores the earlier modes.
    pub fn has_console(&self) -> bool {
        self.person.console.is_some()
    }

    /// Sets the modes of the person's terminal. In the background that stops playio, and this then
    /// returns without the terminal. What had been typed before is added to `typed`.
    pub fn take_console(
        &mut self,
        fd: BorrowedFd,
        mode: ConsoleMode,
        typed: &mut Buffer,
    ) -> Result<(), Stop> {
        match Console::take(fd, mode, typed) {
            Ok(console) => self.person.console = Some(console),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(self.failure(cannot("set up the terminal", &error)).into()),
        }
        self.person.has_window_changed = true;
        Ok(())
    }

    /// Whether the person's window may have changed its size since the last call.
    pub fn take_window_change(&mut self) -> bool {
        std::mem::take(&mut self.person.has_window_changed)
    }

    /// Does what Ctrl-Z would do at playio's own terminal, if that were not in raw mode.
    pub fn suspend_job(&mut self) -> Result<(), Stop> {
        // No shell would continue process 1.
        if sys::is_init() || self.signals.came_ignored(SIGTSTP as i32) {
            self.resume_children();
            return Ok(());
        }
        // The shell may take the terminal back as soon as a wrapper around playio has stopped.
        self.person.give_terminal_back();
        signals::suspend_own_group();
        self.stop_if_due()
    }
}
