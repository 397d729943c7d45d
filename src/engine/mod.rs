//! The children, and the one `poll` that serves them. Each wait loops over `turn`, which keeps
//! everything else moving: each child's input and output, standard output, and signals.
//!
//! A plain run is this file, `child`, `send`, `shutdown` and `result`, with `signals` to reap
//! PROGRAM. The rest meets it at three seams:
//! `Child::terminal` is all of `pty`, `Reporter::emit` tells the mirror and the reports, and what
//! only `--lux` or a hand-over asks for is in `extended` and `hand_over`.

mod child;
#[cfg(feature = "lux")]
mod extended;
mod failures;
mod groups;
mod hand_over;
mod kill;
mod pty;
pub mod result;
mod script_input;
mod send;
mod settings;
mod shutdown;
mod signals;
mod terminations;

use std::ffi::OsString;
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::time::{Duration, UNIX_EPOCH};

pub use child::Child;
#[cfg(feature = "lux")]
pub use child::Output;
pub use kill::SAVE_PERIOD;
pub use pty::Terminal;
pub use settings::Settings;
pub use signals::{Attached, Response, response_to, terminating};

use crate::pattern::{Budget, Matcher};
use crate::report::{Event, Failure, Reporter, Who, cannot};
use crate::stop::Stop;
use crate::sys::signals::Signals;
use crate::sys::{self, Deadline, Mode, PIPE_SIZE, PollFlags, Spawn, has_memory_for};

/// How many reads from one child may go by before the others have their turn.
const MOST_READS_PER_POLL: u8 = 16;
/// More than a pipe or a pty can hold, so all that a child has written so far is within this.
const MOST_IN_KERNEL: usize = 4 * sys::LARGE_PIPE + PIPE_SIZE;

/// An index into `Engine::children`.
pub type ChildId = usize;

/// How a wait for output has ended.
pub enum Waited {
    Found(Range<usize>),
    Ended,
    TimedOut(Duration),
}

pub struct Engine {
    pub settings: Settings,
    pub report: Reporter,
    /// Each PROGRAM takes the place of the one before.
    pub children: Vec<Child>,
    pub program: Option<ChildId>,
    /// What the result depends on.
    pub facts: result::Facts,
    pub terminations: terminations::Terminations,
    signals: Signals,
    sends: send::PendingSends,
    person: hand_over::Person,
    /// When any line fails, and the `case_timeout` that says so.
    case_timeout: (Deadline, Duration),
    reads_since_poll: u8,
}

impl Engine {
    pub fn new(settings: Settings, report: Reporter) -> Result<Self, String> {
        Ok(Self {
            settings,
            report,
            children: Vec::new(),
            program: None,
            facts: Default::default(),
            terminations: Default::default(),
            signals: Signals::catch(signals::terminating(Attached::Nothing))
                .map_err(|error| cannot("create a pipe", &error))?,
            sends: Default::default(),
            person: Default::default(),
            case_timeout: Default::default(),
            reads_since_poll: 0,
        })
    }

    /// If PROGRAM cannot run, that is said now, and the script meets the end of output.
    pub fn start_program(&mut self, command: &[OsString]) -> Result<ChildId, Stop> {
        self.stop_if_due()?;
        self.report.restart_clock();
        let id = self.program.unwrap_or(self.children.len());
        let who = Who { id, name: "program".into(), is_program: true };
        let (spawn, terminal) = self.settings.for_program(command);
        if let Some(failure) = self.start(who, &spawn, terminal)? {
            self.report.fail(&failure);
        }
        self.program = Some(id);
        Ok(id)
    }

    /// Adds a child. Returns why its command could not run, if so.
    fn start(
        &mut self,
        who: Who,
        spawn: &Spawn,
        terminal: Option<Terminal>,
    ) -> Result<Option<Failure>, Stop> {
        let (child, exec_error) = Child::start(who.clone(), spawn, terminal, &self.signals)
            .map_err(|error| self.cannot_fork(&who, spawn, &error))?;
        if let Some(pid) = child.pid() {
            self.report.emit(Event::Start { child: &who, pid, command: spawn.command });
        }
        match self.children.get_mut(who.id) {
            Some(earlier) => *earlier = child,
            None => self.children.push(child),
        }
        Ok(exec_error.map(|error| self.cannot_exec(who.id, &error)))
    }

    // The loop.

    /// Waits until something happens, or until `deadline`, and deals with all that has. Returns
    /// whether `also` has something to read.
    pub fn turn(&mut self, also: Option<BorrowedFd>, deadline: Deadline) -> Result<bool, Stop> {
        self.flush_reports()?;
        self.poll(also, deadline)
    }

    fn poll(&mut self, also: Option<BorrowedFd>, deadline: Deadline) -> Result<bool, Stop> {
        let limit = self.settings.max_buffer.0;
        let mut deadline = deadline.min(self.case_timeout.0).min(self.report.stdout.deadline());
        let mut wanted = vec![
            (also, PollFlags::POLLIN),
            (Some(self.signals.fd()), PollFlags::POLLIN),
            (self.report.stdout.blocked_fd(), PollFlags::POLLOUT),
        ];
        let is_held_back = self.report.is_mirror_behind(limit);
        for child in &self.children {
            let has_room = !is_held_back && child.output.room(limit) > 0;
            wanted.push((child.output.fd().filter(|_| has_room), PollFlags::POLLIN));
            wanted.push((child.blocked_input(), PollFlags::POLLOUT));
            deadline = deadline.min(child.retry_at());
        }
        let ready = sys::poll(&wanted, deadline.left())
            .map_err(|error| self.fail(cannot("wait for events", &error)))?;
        // After playio's own three, each child has two.
        for (id, &[output, input]) in ready[3..].as_chunks().0.iter().enumerate() {
            if !output.is_empty() {
                self.read(id, Mode::NonBlocking)?;
            }
            let child = &mut self.children[id];
            if input.intersects(PollFlags::POLLHUP | PollFlags::POLLERR) {
                // A pty with nobody at the other end takes no more, yet a write reports no error.
                child.input.discard();
            } else if !input.is_empty() || child.retry_at().has_passed() {
                child.write();
            }
        }
        self.stop_if_due()?;
        Ok(!ready[0].is_empty())
    }

    /// Reads once from a child, and returns how much came.
    fn read(&mut self, id: ChildId, mode: Mode) -> Result<usize, Stop> {
        let child = &mut self.children[id];
        let Ok(count) = child.output.read(self.settings.max_buffer.0, mode) else {
            child.output.is_discarded = true;
            return Err(self.fail(self.settings.max_buffer.out_of_memory()));
        };
        if child.output.has_ended() {
            self.report.emit(Event::EndOfOutput(&child.who));
        } else if count > 0 && child.terminal.is_some() {
            child.pass_through_terminal(count, &mut self.report);
        } else if count > 0 {
            let bytes = child.output.newest(count);
            let event = Event::Output { child: &child.who, bytes, shown: bytes, lf_returns: false };
            self.report.emit(event);
        }
        Ok(count)
    }

    /// Reads what a child has written so far. A grandchild that writes on cannot hold this up.
    pub fn read_available(&mut self, id: ChildId) -> Result<(), Stop> {
        let end = self.children[id].output.received + MOST_IN_KERNEL as u64;
        while self.children[id].output.received < end && self.read(id, Mode::NonBlocking)? > 0 {}
        Ok(())
    }

    /// Acts on signals, and says whether the script must stop. With no news, this is free.
    #[inline]
    pub fn stop_if_due(&mut self) -> Result<(), Stop> {
        let caught = self.signals.take();
        if !caught.is_empty() {
            self.handle_signals(&caught)?;
        }
        if self.terminations.must_stop() {
            Err(Stop::Signal)
        } else if self.case_timeout.0.has_passed() {
            Err(self.case_timed_out())
        } else {
            self.check_stdout()
        }
    }

    // The waits. Each first completes the sends before it.

    /// Waits until `matcher` finds something in the child's output, or the child `has_ended`.
    /// Nothing is consumed, but the lines that a long search has passed are dropped.
    #[inline]
    pub fn search(
        &mut self,
        id: ChildId,
        matcher: &mut impl Matcher,
        has_ended: impl Fn(&Child) -> bool,
        timeout: Duration,
    ) -> Result<Waited, Stop> {
        self.flush_sends()?;
        // The clock is read only if there is a wait.
        let mut deadline = None;
        loop {
            let child = &mut self.children[id];
            let (has_ended, unread) = (has_ended(child), &child.output.unread);
            let budget = &mut Budget::new();
            let found = if has_ended {
                matcher.find_at_end(unread, budget)
            } else {
                matcher.find(unread, budget)
            };
            let Ok(found) = found else {
                self.poll(None, Deadline::after(Duration::ZERO))?;
                if deadline.get_or_insert_with(|| Deadline::after(timeout)).has_passed() {
                    return Ok(Waited::TimedOut(timeout));
                }
                continue;
            };
            match found {
                Some(found) if has_memory_for(found.len()) => return Ok(Waited::Found(found)),
                Some(_) => return Err(self.fail(self.settings.max_buffer.out_of_memory())),
                None if has_ended => return Ok(Waited::Ended),
                None if deadline.is_some_and(Deadline::has_passed) => {
                    return Ok(Waited::TimedOut(timeout));
                }
                None if !child.output.make_room(matcher, self.settings.max_buffer.0) => {
                    return Err(self.line_too_long(id));
                }
                None => {}
            }
            self.read_or_poll(id, *deadline.get_or_insert_with(|| Deadline::after(timeout)))?;
        }
    }

    /// Like `turn`, for when one child's output is wanted. A read alone will often do: if the output
    /// is there already, which saves an eighth of a round trip on one core, or if nothing else
    /// could need attention meanwhile, which saves a twentieth.
    #[inline]
    fn read_or_poll(&mut self, id: ChildId, deadline: Deadline) -> Result<(), Stop> {
        self.flush_reports()?;
        let child = &self.children[id];
        let may_block = self.children.len() == 1
            && child.input.queue.is_empty()
            && deadline.min(self.case_timeout.0).min(child.retry_at()) == Deadline::Never;
        if self.report.stdout.queue.is_empty()
            && !child.output.has_ended()
            && (may_block || self.reads_since_poll < MOST_READS_PER_POLL)
        {
            self.reads_since_poll = self.reads_since_poll.saturating_add(1);
            let mode = if may_block { Mode::Blocking } else { Mode::NonBlocking };
            if self.read(id, mode)? > 0 || may_block || self.children[id].output.has_ended() {
                return self.stop_if_due();
            }
        }
        self.reads_since_poll = 0;
        self.poll(None, deadline).map(drop)
    }

    /// Consumes up to the end of a match, and lends its text.
    #[inline]
    pub fn take_match(&mut self, id: ChildId, found: Range<usize>) -> &[u8] {
        let child = &mut self.children[id];
        let text = &child.output.unread.take(found.end)[found.start..];
        self.report.emit(Event::Match { child: &child.who, text });
        text
    }

    /// Waits until `deadline`, or until `fd` has something to read, and returns whether it has.
    pub fn wait(&mut self, fd: Option<BorrowedFd>, deadline: Deadline) -> Result<bool, Stop> {
        self.flush_sends()?;
        loop {
            let is_ready = self.turn(fd, deadline)?;
            if is_ready || deadline.has_passed() {
                return Ok(!deadline.has_passed());
            }
        }
    }

    /// Returns whether the child has ended within `time`.
    pub fn wait_for_death(&mut self, id: ChildId, time: Duration) -> Result<bool, Stop> {
        let deadline = Deadline::after(time);
        while self.children[id].is_running() && !deadline.has_passed() {
            self.turn(None, deadline)?;
        }
        Ok(!self.children[id].is_running())
    }

    pub fn pause(&mut self, time: Duration) -> Result<(), Stop> {
        self.flush_sends()?;
        self.wait(None, Deadline::after(time)).map(drop)
    }

    // Standard output.

    /// Queues `text` and a newline. They are written before the next wait.
    #[inline]
    pub fn print_line(&mut self, text: &[u8]) -> Result<(), Stop> {
        self.report.print_line(text);
        if self.report.stdout.queue.len() >= PIPE_SIZE { self.flush_stdout() } else { Ok(()) }
    }

    /// Sets a mark, and prints its `name` and the microseconds since the epoch.
    pub fn print_time(&mut self, name: &[u8]) -> Result<(), Stop> {
        self.flush_sends()?;
        let now = UNIX_EPOCH.elapsed().unwrap_or_default();
        self.report.mark(name);
        let micros = (now + Duration::from_nanos(500)).as_micros();
        self.print_line(&[name, micros.to_string().as_bytes()].concat())
    }

    /// Waits until standard output has taken all that is queued, unless a signal has come.
    pub fn flush_stdout(&mut self) -> Result<(), Stop> {
        self.flush_reports()?;
        while self.report.stdout.is_behind(self.settings.max_buffer.0) {
            // Whoever is to read this may be waiting for the child, and the child for its input.
            if self.sends.is_empty() {
                self.poll(None, Deadline::Never)?;
            }
            self.flush_sends()?;
            self.flush_reports()?;
        }
        self.stop_if_due()
    }

    /// Writes what is queued for others to see, as far as that needs no waiting.
    #[inline]
    fn flush_reports(&mut self) -> Result<(), Stop> {
        self.report.flush().map_err(Stop::Failed)?;
        self.check_stdout()
    }
}
