//! What a script runs on. There are three owners, each with private fields:
//!
//! - The [`Loop`] has the children, the signal pipe and the clock. It polls, reads, writes and reaps.
//! - A [`Program`] is PROGRAM's life: its start, the wait for its exit, and its termination. What the
//!   PROGRAMs of a run have used outlasts each of them, and is counted in one `sys::Tree`.
//! - The [`Ending`] goes from the script's last line to playio's exit, and decides the status.
//!
//! The [`Engine`] joins the loop to the reporter, and knows what stops a script: a signal, a failed
//! write, or the script's own time limit. [`Engine::step`] is the only way to advance the loop. The
//! languages, the `Program` and the `Ending` all wait by calling it.
//!
//! Some words recur. The *mirror* copies a child's output to standard output. A *hand-over* connects a
//! child to a person. A *strict* run is one that fails unless the script has really run, as under
//! `--strict`, `--tap` or `--runs`, and in a suite.

mod child;
mod end_limit;
mod end_requests;
pub mod ending;
mod event_loop;
mod find;
mod marks;
mod person;
mod print;
pub mod program;
mod pty;
mod send;
mod settings;
mod signals;
mod timer;
mod wait;

use std::time::Duration;

pub use child::{Child, ClosedBy, Launch, Output, Process};
pub use ending::Ending;
pub use event_loop::{Awaited, ChildId};
pub use find::finish_find;
pub use program::Program;
pub use settings::Settings;
pub use signals::{Attached, Response, response_to, terminating};
pub use timer::{Clock, Timer};
pub use wait::{LONG_WAIT, Miss, Searched};

use crate::report::{ChildName, Event, Failure, Reporter, cannot, seconds};
use crate::stop::{Interrupted, Stop};
use crate::sys::signals::Signals;
use crate::sys::{Deadline, FOREVER, Tree};
use crate::terminal::Size;
use child::Connection;
use end_requests::EndRequests;
use event_loop::{Error, Loop};

/// Which part of the run is under way. `check_stop` says what can stop each part.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Script,
    Cleanup,
    Ending,
}

pub struct Engine {
    settings: Settings,
    report: Reporter,
    event_loop: Loop,
    part: Part,
    end_requests: EndRequests,
    /// `[config case_timeout=...]`, which limits the whole script.
    case_timer: Timer,
    sends: send::PendingSends,
    person: person::Person,
    marks: marks::Marks,
    /// What all PROGRAMs have used. None if the run reports no figures.
    tree: Option<Tree>,
}

impl Engine {
    pub fn new(settings: Settings, report: Reporter) -> Result<Self, String> {
        let signals = Signals::catch(terminating(Attached::Nothing))
            .map_err(|error| cannot("create a pipe", &error))?;
        Ok(Self {
            event_loop: Loop::new(signals, settings.max_buffer.0),
            tree: report.wants_figures().then(Tree::new),
            end_requests: EndRequests::new(settings.time_to_save()),
            settings,
            report,
            part: Part::Script,
            case_timer: Timer::new(FOREVER),
            sends: Default::default(),
            person: Default::default(),
            marks: Default::default(),
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Where messages go, and what knows the line that is running.
    pub fn reporter(&mut self) -> &mut Reporter {
        &mut self.report
    }

    pub fn clock(&self) -> &Clock {
        self.event_loop.clock()
    }

    pub fn end_requests(&self) -> &EndRequests {
        &self.end_requests
    }

    pub fn child(&self, id: ChildId) -> &Child {
        &self.event_loop.children()[id]
    }

    pub fn child_mut(&mut self, id: ChildId) -> &mut Child {
        &mut self.event_loop.children_mut()[id]
    }

    /// Lends a child together with the reporter, for a change that the reports have to be told of.
    pub fn child_and_reporter(&mut self, id: ChildId) -> (&mut Child, &mut Reporter) {
        (&mut self.event_loop.children_mut()[id], &mut self.report)
    }

    /// Builds a failure of the line that is running.
    pub fn failure(&self, message: impl Into<String>) -> Failure {
        self.report.failure(message)
    }

    /// Builds a failure of the line that is running, which shows the unread output of a child.
    pub fn failure_with_output(&self, id: ChildId, message: impl Into<String>) -> Failure {
        let child = self.child(id);
        self.failure(message).with_unread_output(child.name(), child.output.unread())
    }

    /// Starts the shell with this name, or without a name PROGRAM. If the command cannot run, the
    /// result also holds the reason.
    pub fn start_child(
        &mut self,
        shell: Option<&str>,
        mut launch: Launch,
    ) -> Result<(ChildId, Option<Failure>), Stop> {
        let unused_id = self.event_loop.children().len();
        let name = match shell {
            Some(name) => ChildName::shell(unused_id, name),
            None => self
                .program()
                .map_or(ChildName::program(unused_id), |earlier| earlier.name().clone()),
        };
        launch.spawn.label = shell.and(self.tree.as_mut()).map(Tree::label_for_shell);
        let started = self.event_loop.start(&name, &launch, &mut self.report);
        let exec_error = started.map_err(|error| {
            let needed = match launch.connection {
                Connection::Pty(_) => "a terminal",
                Connection::Pipes { .. } => "pipes",
            };
            self.failure(cannot(&format!("create a process with {needed} for {name}"), &error))
        })?;
        if let (Some(pid), Some(tree)) = (self.child(name.id).pid(), &mut self.tree) {
            tree.note_start(pid, shell.is_some());
        }
        let failure = exec_error.map(|error| {
            self.failure(cannot(&format!("start {}", self.child(name.id).quoted_command()), &error))
        });
        Ok((name.id, failure))
    }

    /// Which child is PROGRAM, if one has been started.
    fn program_id(&self) -> Option<ChildId> {
        self.event_loop.children().iter().position(|child| child.name().is_program())
    }

    fn program(&mut self) -> Option<&mut Child> {
        self.program_id().map(|id| self.child_mut(id))
    }

    /// Does one step of the loop, and returns an error if this part of the run has to stop. The step
    /// may end before anything that was awaited has happened, so a caller repeats it. Returns whether
    /// an `Awaited::Readable` has become readable.
    pub fn step(&mut self, awaited: Awaited, deadline: Deadline) -> Result<bool, Stop> {
        if self.tree.is_some()
            && matches!(awaited, Awaited::Anything | Awaited::Output(_))
            && let Some(id) = self.program_id()
        {
            self.marks.note_wait(&self.event_loop.children()[id]);
        }
        let before = (self.clock().is_stopped(), self.report.stdout().is_lost());
        self.event_loop.flush(&mut self.report);
        self.check_stop()?;
        // If the flush has stopped or started the clock, or has lost the reader, the caller's deadline is
        // out of date. So this step does not wait.
        let has_changed = before != (self.clock().is_stopped(), self.report.stdout().is_lost());
        let limit =
            if has_changed { Deadline::now() } else { self.case_timer.deadline(self.clock()) };
        let result = self.event_loop.step(awaited, deadline.min(limit), &mut self.report);
        let is_readable = result.map_err(|error| self.explain_error(error))?;
        self.stop_if_due()?;
        Ok(is_readable)
    }

    /// Reads what a child has written so far, without waiting.
    pub fn read_available(&mut self, id: ChildId) -> Result<(), Stop> {
        let result = self.event_loop.read_available(id, &mut self.report);
        result.map_err(|error| self.explain_error(error))
    }

    /// Changes the size of the child's terminal, if it has one.
    pub fn resize(&mut self, id: ChildId, size: Size) -> Result<(), Stop> {
        // What the child has already written was meant for the old size.
        self.read_available(id)?;
        let (child, report) = self.child_and_reporter(id);
        let Some(terminal) = child.terminal.as_mut().filter(|terminal| terminal.size() != size)
        else {
            return Ok(());
        };
        report.emit(Event::Resize { cols: size.cols, rows: size.rows });
        let resized = terminal.resize(size);
        resized.map_err(|error| self.failure(cannot("resize the terminal", &error)).into())
    }

    #[cold]
    fn explain_error(&mut self, error: Error) -> Stop {
        match error {
            Error::Poll(error) => self.failure(cannot("wait for events", &error)).into(),
            Error::OutOfMemory => self.failure(self.settings.max_buffer.out_of_memory()).into(),
            Error::Refused(id, why) => self.cannot_send(id, &why.to_string()),
        }
    }

    /// Moves on to the cleanup or the ending, to which the script's time limit does not apply.
    pub fn begin_part(&mut self, part: Part) {
        self.part = part;
        self.case_timer = Timer::new(FOREVER);
    }

    /// Notes that a line of the script is about to run. `text` is what `--trace` shows.
    pub fn begin_line(&mut self, number: usize, text: &[u8]) -> Result<(), Stop> {
        self.report.begin_line(number, text);
        // The reporter may just have written its pending lines, and that write may have failed.
        if self.report.wants_each_event() { self.check_stop() } else { Ok(()) }
    }

    /// Fails the line that is running when `time` has passed from now.
    pub fn set_case_timeout(&mut self, time: Duration) {
        self.case_timer = Timer::started(time, self.clock());
    }

    /// Acts on the signals that have come, and returns an error if this part of the run has to stop.
    /// Unless a signal has come or output is held back, this makes no system call.
    pub fn stop_if_due(&mut self) -> Result<(), Stop> {
        let caught = self.event_loop.take_signals();
        if !caught.is_empty() {
            self.handle_signals(&caught)?;
        }
        // Only a flush restarts the clock, and the script may be in a loop of lines that never wait.
        if self.clock().is_stopped() {
            self.event_loop.flush(&mut self.report);
        }
        self.check_stop()
    }

    /// Returns an error if something that is already known stops this part of the run. Unlike
    /// `stop_if_due`, this does not act on new signals.
    ///
    /// A signal or a failed write is a lasting fact, so it is never missed.
    fn check_stop(&mut self) -> Result<(), Stop> {
        let signal = || Stop::Signal(Interrupted::CutShort);
        match self.part {
            Part::Script if self.end_requests.has_pending() => Err(signal()),
            Part::Cleanup if self.end_requests.stops_cleanup() => Err(signal()),
            // The stages of the ending look at these causes themselves.
            Part::Ending => Ok(()),
            _ if self.case_timer.has_expired(self.clock()) => Err(self.case_timeout()),
            // A cleanup goes on, even if nobody can see its output.
            Part::Script if self.report.has_lost_text() => Err(Stop::WriteFailed),
            Part::Script if self.report.has_mirror_lost_reader() => Err(Stop::ReaderGone),
            _ => Ok(()),
        }
    }

    #[cold]
    fn case_timeout(&mut self) -> Stop {
        let time = seconds(self.case_timer.limit());
        // A person who types the script goes on after a failure, so the timer fires only once.
        self.case_timer = Timer::new(FOREVER);
        self.failure(format!("the script ran past its case_timeout of {time}")).into()
    }
}
