//! The children of a run, and the one `poll` that serves them.
//!
//! Every wait is a loop around `step`. A step keeps everything moving: the input and output of each
//! child, playio's own standard output, and signals.
//!
//! The README lists the files that a plain run needs, in the order in which to read them. The
//! extensions meet those files at three seams:
//!
//! 1. The state of a terminal is in `pty`, and is one optional part of a `Child`.
//! 2. The mirror and the reports learn what happens through `Reporter::emit`.
//! 3. What only `--lux` or a hand-over asks of the engine is in `extended` and `hand_over`.
//!
//! Some words recur. The *mirror* copies a child's output to standard output. A *hand-over* connects a
//! child to a person. A *judged* run is one under `--tap` or `--runs`, or in a suite, which has to end
//! in a verdict.

mod buffering;
mod child;
mod end_requests;
mod ending;
mod exit_wait;
mod extended;
mod final_wait;
mod find;
mod hand_over;
mod last_output;
mod print;
mod pty;
pub mod result;
mod script_input;
mod send;
mod settings;
mod signals;
mod termination;
mod timer;
mod wait;

use std::ffi::OsString;
use std::os::fd::BorrowedFd;

pub use child::{Child, Output};
pub use extended::AfterExit;
pub use settings::Settings;
pub use signals::{Attached, Response, response_to, terminating};
pub use termination::SAVE_PERIOD;
pub use timer::Timer;
pub use wait::{Miss, Searched};

use crate::report::{ChildName, Event, Failure, Reporter, cannot, seconds};
use crate::stop::{Interrupted, Stop};
use crate::sys::signals::Signals;
use crate::sys::{self, Deadline, FOREVER, Mode, PIPE_SIZE, PollFlags, Spawn};
use child::Connection;

/// How many reads from one child may go by before the other children are looked at.
const MOST_READS_PER_POLL: u8 = 16;
/// More than a pipe or a pty can hold. All that a child has written so far is within this many bytes.
const MOST_IN_KERNEL: usize = 4 * sys::LARGE_PIPE + PIPE_SIZE;

/// Identifies a child. Each PROGRAM takes over the id of the PROGRAM before it.
pub type ChildId = usize;

/// Which part of the run is under way. `check_stop` says what can stop each part.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Script,
    Cleanup,
    Ending,
}

/// What the engine has to remember about the present PROGRAM, apart from its `Child`.
#[derive(Clone, Copy)]
struct Program {
    id: ChildId,
    started_in: Part,
    /// `[endshell]` has looked at how PROGRAM ended.
    is_status_taken: bool,
    /// playio has said how PROGRAM ended, and does not repeat that at the end.
    is_status_told: bool,
    /// playio has said that PROGRAM was stopped for using the terminal.
    is_tty_stop_told: bool,
    has_input_from_cleanup: bool,
}

pub struct Engine {
    settings: Settings,
    report: Reporter,
    children: Vec<Child>,
    program: Option<Program>,
    part: Part,
    facts: result::Facts,
    signals: Signals,
    end_requests: end_requests::EndRequests,
    sends: send::PendingSends,
    person: hand_over::Person,
    clock: timer::Clock,
    /// `[config case_timeout=...]`, which limits the whole script.
    case_timer: Timer,
    buffering: buffering::BufferingWatch,
    /// An `f TEXT` has met the end of output. Only the first one that does can get a message.
    has_missed_line: bool,
    script_has_secret: bool,
    reads_since_poll: u8,
}

impl Engine {
    pub fn new(settings: Settings, report: Reporter) -> Result<Self, String> {
        let signals = Signals::catch(terminating(Attached::Nothing))
            .map_err(|error| cannot("create a pipe", &error))?;
        Ok(Self {
            facts: result::Facts { is_judged: settings.reports.is_judged(), ..Default::default() },
            settings,
            report,
            children: Vec::new(),
            program: None,
            part: Part::Script,
            signals,
            end_requests: Default::default(),
            sends: Default::default(),
            person: Default::default(),
            clock: Default::default(),
            case_timer: Timer::new(FOREVER),
            buffering: Default::default(),
            has_missed_line: false,
            script_has_secret: false,
            reads_since_poll: 0,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Where messages go, and what knows the line that is running.
    pub fn reporter(&mut self) -> &mut Reporter {
        &mut self.report
    }

    pub fn child(&self, id: ChildId) -> &Child {
        &self.children[id]
    }

    pub fn program_id(&self) -> Option<ChildId> {
        self.program.map(|program| program.id)
    }

    /// Builds a failure of the line that is running.
    pub fn failure(&self, message: impl Into<String>) -> Failure {
        self.report.failure(message)
    }

    /// Builds a failure of the line that is running, which shows the unread output of a child.
    pub fn failure_with_output(&self, id: ChildId, message: impl Into<String>) -> Failure {
        let child = &self.children[id];
        self.failure(message).with_unread_output(child.name(), child.output().unread())
    }

    // Starting children.

    /// Starts PROGRAM. If the command cannot run, this says so at once, and the script then meets
    /// the end of output, as it does in PlayIO.
    pub fn start_program(&mut self, command: &[OsString]) -> Result<ChildId, Stop> {
        self.stop_if_due()?;
        let id = self.program_id().unwrap_or(self.children.len());
        let (spawn, connection) = self.settings.for_program(command);
        self.report.start_stopwatches();
        if let Some(failure) = self.start_child(ChildName::program(id), &spawn, connection)? {
            self.report.tell_failure(&failure);
        }
        self.program = Some(Program {
            id,
            started_in: self.part,
            is_status_taken: false,
            is_status_told: false,
            is_tty_stop_told: false,
            has_input_from_cleanup: false,
        });
        self.buffering = Default::default();
        Ok(id)
    }

    /// Adds a child, or replaces the child with the same id. If the child's command cannot run, the
    /// result holds the reason.
    fn start_child(
        &mut self,
        name: ChildName,
        spawn: &Spawn,
        connection: Connection,
    ) -> Result<Option<Failure>, Stop> {
        let needed = if matches!(connection, Connection::Pty(_)) { "a terminal" } else { "pipes" };
        let (child, exec_error) = Child::start(name.clone(), spawn, connection, &self.signals)
            .map_err(|error| {
                self.failure(cannot(&format!("create a process with {needed} for {name}"), &error))
            })?;
        if let Some(pid) = child.pid() {
            self.report.emit(Event::Start { child: &name, pid, command: spawn.command });
        }
        let failure = exec_error.map(|error| {
            self.failure(cannot(&format!("start {}", child.quoted_command()), &error))
        });
        match self.children.get_mut(name.id) {
            Some(earlier) => *earlier = child,
            None => self.children.push(child),
        }
        Ok(failure)
    }

    // The loop.

    /// Waits until something happens, or until `deadline`, and deals with all that has happened.
    /// Returns whether the descriptor `also` has something to read.
    pub fn step(&mut self, also: Option<BorrowedFd>, deadline: Deadline) -> Result<bool, Stop> {
        self.flush_reports()?;
        self.poll(also, deadline)
    }

    /// Writes what is queued for others to see, as far as that needs no waiting. The result of that
    /// decides whether the timeouts run, and may stop the script.
    fn flush_reports(&mut self) -> Result<(), Stop> {
        self.report.flush();
        // Timeouts do not run while output is held back.
        self.clock.set_stopped(self.is_output_held_back());
        self.check_stop()
    }

    /// Whether playio reads no output, because the reader of the mirror has not caught up.
    fn is_output_held_back(&self) -> bool {
        self.report.is_mirror_behind(self.settings.max_buffer.0)
    }

    fn poll(&mut self, also: Option<BorrowedFd>, deadline: Deadline) -> Result<bool, Stop> {
        let stdout = self.report.stdout();
        let mut deadline =
            deadline.min(self.case_timer.deadline(&self.clock)).min(stdout.deadline());
        let mut wanted = vec![
            (also, PollFlags::POLLIN),
            (Some(self.signals.fd()), PollFlags::POLLIN),
            (stdout.blocked_fd(), PollFlags::POLLOUT),
        ];
        let own_entries = wanted.len();
        let is_held_back = self.is_output_held_back();
        for child in &self.children {
            let output = child.output().readable_fd(self.settings.max_buffer.0);
            wanted.push((output.filter(|_| !is_held_back), PollFlags::POLLIN));
            wanted.push((child.blocked_input(), PollFlags::POLLOUT));
            deadline = deadline.min(child.next_write());
        }
        let ready = sys::poll(&wanted, deadline.left())
            .map_err(|error| self.failure(cannot("wait for events", &error)))?;

        let is_also_ready = !ready[0].is_empty();
        let (pairs, _) = ready[own_entries..].as_chunks();
        for (id, &[output, input]) in pairs.iter().enumerate() {
            if !output.is_empty() {
                self.read(id, Mode::NonBlocking)?;
            }
            let child = &mut self.children[id];
            if input.intersects(PollFlags::POLLHUP | PollFlags::POLLERR) {
                // A pty with nobody at the other end takes no more, yet a write reports no error.
                child.input_mut().discard();
            } else if !input.is_empty() || child.next_write().has_passed() {
                self.write_input(id)?;
            }
        }
        self.stop_if_due()?;
        Ok(is_also_ready)
    }

    /// Does the work of `step` when one child's output is wanted, but tries a read before a poll. If
    /// the output is there already, no poll is needed. The benchmark's round trips gain 14% from this.
    ///
    /// If nothing else could need attention, the read may even block. A signal still ends that read,
    /// also one that comes just before it: `Stream::read` sees to that.
    fn read_or_poll(&mut self, id: ChildId, timer: &Timer) -> Result<(), Stop> {
        self.flush_reports()?;
        let child = &self.children[id];
        let deadline = timer.deadline(&self.clock);
        let other_deadlines = self.case_timer.deadline(&self.clock).min(child.next_write());
        let may_block = self.children.len() == 1
            && child.input().queued() == 0
            && deadline.min(other_deadlines) == Deadline::Never;
        if self.report.stdout().queued() == 0
            && !child.output().has_ended()
            && (may_block || self.reads_since_poll < MOST_READS_PER_POLL)
        {
            self.reads_since_poll = self.reads_since_poll.saturating_add(1);
            let mode = if may_block { Mode::Blocking } else { Mode::NonBlocking };
            let count = self.read(id, mode)?;
            if count > 0 || may_block || self.children[id].output().has_ended() {
                return self.stop_if_due();
            }
        }
        self.reads_since_poll = 0;
        self.poll(None, deadline).map(drop)
    }

    /// Reads once from a child, and returns how many bytes came.
    fn read(&mut self, id: ChildId, mode: Mode) -> Result<usize, Stop> {
        let limit = self.settings.max_buffer;
        let count = self.children[id].read(limit.0, mode, &mut self.report);
        count.map_err(|_| self.failure(limit.out_of_memory()).into())
    }

    /// Reads what a child has written so far. A grandchild that keeps writing cannot hold this up.
    pub fn read_available(&mut self, id: ChildId) -> Result<(), Stop> {
        let mut total = 0;
        while total < MOST_IN_KERNEL
            && let count @ 1.. = self.read(id, Mode::NonBlocking)?
        {
            total += count;
        }
        Ok(())
    }

    // Stopping the script.

    /// Acts on the signals that have come, and returns an error if the script has to stop. Unless a
    /// signal has come or output is held back, this makes no system call.
    pub fn stop_if_due(&mut self) -> Result<(), Stop> {
        let caught = self.signals.take();
        if !caught.is_empty() {
            self.handle_signals(&caught)?;
        }
        // Only `flush_reports` restarts the clock of the timeouts, and the script may be in a loop of
        // lines that never wait, and so never call it.
        if self.clock.is_stopped() { self.flush_reports() } else { self.check_stop() }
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
            // The stages in `ending` look at these causes themselves.
            Part::Ending => Ok(()),
            _ if self.case_timer.has_expired(&self.clock) => Err(self.case_timeout()),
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

    /// Notes that a line of the script is about to run. `text` is what `--trace` shows.
    pub fn begin_line(&mut self, number: usize, text: &[u8]) -> Result<(), Stop> {
        self.report.begin_line(number, text);
        // The reporter may just have written its pending lines, and that write may have failed.
        if self.report.wants_each_event() { self.check_stop() } else { Ok(()) }
    }

    /// Reports a line that does not do what it stands for, although the script can go on. That fails
    /// a judged run. A plain run only gets a warning, so that its status stays that of PlayIO.
    pub fn note_flaw(&mut self, message: &str) {
        if self.facts.is_judged {
            self.facts.has_flaw = true;
            self.report.tell_failure(&self.failure(message));
        } else {
            self.report.warn(message);
        }
    }

    /// Notes that a classic script had text, but not one command.
    pub fn note_script_without_command(&mut self) {
        self.facts.has_no_command = true;
    }
}
