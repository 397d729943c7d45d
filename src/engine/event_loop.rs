//! The one loop. Each turn waits for something to happen, and deals with all that has: the
//! children's output and input, standard output, and signals.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use super::child::Process;
use super::children::Children;
use super::output::LARGE_PIPE;
use super::signals::{self, Attached, Situation};
use super::stdout::{Mirror, Stdout};
use super::terminations::Terminations;
use super::{Child, ChildId, Deadline, FOREVER, Launch, PIPE_SIZE, Settings, Stop};
use crate::report::{Cause, Event, Failure, MaxBuffer, Reporter, Who};
use crate::sys::signals::Signals;
use crate::sys::{Console, CpuClocks, Interest, Mode, Poll};
use crate::terminal::Size;

/// More than a pipe or a pty can hold, so all that a child has written so far is within this.
const MOST_IN_KERNEL: usize = 4 * LARGE_PIPE + PIPE_SIZE;

/// How many reads from one child may go by before the others have their turn.
const MOST_READS_PER_POLL: u8 = 16;

/// What an entry of the poll list stands for.
#[derive(Clone, Copy)]
enum Polled {
    Output(ChildId),
    Input(ChildId),
    /// It only has to end the poll.
    Other,
}

pub struct EventLoop {
    pub report: Reporter,
    pub children: Children,
    pub stdout: Stdout,
    pub mirror: Mirror,
    pub signals: Signals,
    pub situation: Situation,
    pub terminations: Terminations,
    pub max_buffer: MaxBuffer,
    /// The person's terminal, while a hand-over has changed its modes.
    pub console: Option<Console>,
    /// WINCH has come, and no hand-over has acted on it yet.
    pub window_changed: bool,
    /// Standard output or a report could not be written, so the run fails however it ends.
    pub write_failed: bool,
    pub case_deadline: Deadline,
    case_timeout: Duration,
    poll: Poll,
    polled: Vec<Polled>,
    reads_since_poll: u8,
}

impl EventLoop {
    pub fn new(settings: &Settings, report: Reporter) -> Result<Self, Failure> {
        let signals = Signals::catch()
            .map_err(|error| report.failure(Cause::System("create a pipe", &error)))?;
        Ok(Self {
            report,
            children: Children::default(),
            stdout: Stdout::new(settings.drops_stdout),
            mirror: Mirror { is_on: settings.mirror, ..Mirror::default() },
            situation: Situation::new(),
            terminations: Terminations::default(),
            max_buffer: settings.max_buffer,
            console: None,
            window_changed: false,
            write_failed: false,
            case_deadline: Deadline::Never,
            case_timeout: FOREVER,
            signals,
            poll: Poll::default(),
            polled: Vec::new(),
            reads_since_poll: 0,
        })
    }

    pub fn set_case_timeout(&mut self, time: Duration) {
        self.case_timeout = time;
        self.case_deadline = Deadline::after(time);
    }

    // Waiting.

    /// Waits until `deadline` at the latest, and returns whether `also` has something to read.
    pub fn turn(&mut self, also: Option<BorrowedFd>, deadline: Deadline) -> Result<bool, Stop> {
        self.flush_writes()?;
        self.poll_once(also, deadline)
    }

    /// Like `turn`, for when one child's output is wanted. A read alone will often do: if the output
    /// is there already, which saves an eighth of a round trip on one core, or if nothing else
    /// could need attention meanwhile, which saves a twentieth.
    #[inline]
    pub fn turn_for_output(&mut self, id: ChildId, deadline: Deadline) -> Result<(), Stop> {
        self.flush_writes()?;
        let child = &self.children[id];
        let timer = deadline.min(self.case_deadline).min(child.input.next_check());
        let may_block = self.children.active().len() == 1
            && child.input.queued() == 0
            && timer == Deadline::Never;
        if self.stdout.queued() == 0
            && !child.output.has_ended()
            && (may_block || self.reads_since_poll < MOST_READS_PER_POLL)
        {
            self.reads_since_poll = self.reads_since_poll.saturating_add(1);
            let mode = if may_block { Mode::Blocking } else { Mode::NonBlocking };
            if self.read(id, mode)? > 0 || may_block || self.children[id].output.has_ended() {
                return self.check();
            }
        }
        self.reads_since_poll = 0;
        self.poll_once(None, deadline).map(|_| ())
    }

    /// Waits until standard output has taken all that is queued.
    pub fn drain_stdout(&mut self) -> Result<(), Stop> {
        self.flush_writes()?;
        while self.stdout.queued() > 0 {
            self.poll_once(None, Deadline::Never)?;
            self.flush_writes()?;
        }
        self.check()
    }

    fn poll_once(&mut self, also: Option<BorrowedFd>, deadline: Deadline) -> Result<bool, Stop> {
        let next_check = self.fill_poll_list(also);
        let give_up =
            if self.terminations.any() { self.stdout.start_timeout() } else { Deadline::Never };
        let deadline = deadline.min(next_check).min(give_up).min(self.case_deadline);
        if let Err(error) = self.poll.wait(deadline.left()) {
            return Err(self.report.failure(Cause::System("wait for events", &error)).into());
        }
        for index in 0..self.polled.len() {
            match self.polled[index] {
                _ if !self.poll.is_ready(index) => {}
                Polled::Output(id) => _ = self.read(id, Mode::NonBlocking)?,
                // A pty with nobody at the other end takes no more, yet reports no error.
                Polled::Input(id) if self.poll.is_hung_up(index) => {
                    self.children[id].input.discard()
                }
                Polled::Input(id) => self.children[id].input.write(),
                Polled::Other => {}
            }
        }
        if next_check.has_passed() {
            let due =
                self.children.iter_mut().filter(|child| child.input.next_check().has_passed());
            due.for_each(|child| child.input.write());
        }
        self.check()?;
        Ok(also.is_some() && self.poll.is_ready(0))
    }

    /// `also` comes first. Returns when a child's terminal next has to be checked.
    fn fill_poll_list(&mut self, also: Option<BorrowedFd>) -> Deadline {
        self.children.prune();
        self.poll.clear();
        self.polled.clear();
        let mut add = |fd: Option<BorrowedFd>, interest, polled| {
            if let Some(fd) = fd {
                self.poll.add(fd, interest);
                self.polled.push(polled);
            }
        };
        add(also, Interest::Read, Polled::Other);
        add(Some(self.signals.fd()), Interest::Read, Polled::Other);
        add((self.stdout.queued() > 0).then(|| self.stdout.fd()), Interest::Write, Polled::Other);

        // A slow reader of the mirror holds the children back, but not from acting on a signal.
        let slack = if self.terminations.any() { self.max_buffer.0.max(PIPE_SIZE) } else { 0 };
        let backpressure = self.mirror.shows_any() && self.stdout.queued() > slack;
        let mut next_check = Deadline::Never;
        for &id in self.children.active() {
            let Child { input, output, .. } = &self.children[id];
            next_check = next_check.min(input.next_check());
            let has_room = !backpressure && (output.discarding || !output.is_full());
            add(output.fd().filter(|_| has_room), Interest::Read, Polled::Output(id));
            add(input.blocked_fd(), Interest::Write, Polled::Input(id));
        }
        next_check
    }

    // The children.

    pub fn start_program(&mut self, launch: &Launch) -> Result<ChildId, Stop> {
        self.check()?;
        self.report.restart_clock();
        let id = self.children.program_id().unwrap_or(self.children.next_id());
        if self.children.program().is_some_and(|before| before.size != launch.size) {
            self.report.emit(Event::Resize { cols: launch.size.cols, rows: launch.size.rows });
        }
        self.start(Who::program(id.0), launch)?;
        if let Some(failure) = self.exec_failure(id) {
            self.report_failure(&failure);
        }
        Ok(id)
    }

    pub fn start_shell(&mut self, name: &str, launch: &Launch) -> Result<ChildId, Stop> {
        let id = self.start(Who::shell(self.children.next_id().0, name), launch)?;
        self.exec_failure(id).map_or(Ok(id), |failure| Err(failure.into()))
    }

    fn start(&mut self, who: Who, launch: &Launch) -> Result<ChildId, Failure> {
        let name = who.name.clone();
        let child =
            Child::start(who, launch, self.max_buffer.0, &self.signals).map_err(|error| {
                let on_pty = launch.pty.is_some();
                self.report.failure(Cause::CannotFork { child: &name, on_pty, error: &error })
            })?;
        if child.is_running() {
            self.report.emit(Event::Start { child: &child.who, command: launch.command });
        }
        Ok(self.children.add(child))
    }

    fn exec_failure(&self, id: ChildId) -> Option<Failure> {
        let Child { program, process: Process::ExecFailed(error), .. } = &self.children[id] else {
            return None;
        };
        Some(self.report.failure(Cause::CannotExec { program, error }))
    }

    /// Reads what a child has written so far. A grandchild that writes on cannot hold this up.
    pub fn read_available(&mut self, id: ChildId) -> Result<(), Stop> {
        let mut total = 0;
        while total < MOST_IN_KERNEL && !self.children[id].output.has_ended() {
            match self.read(id, Mode::NonBlocking)? {
                0 => break,
                count => total += count,
            }
        }
        Ok(())
    }

    /// Reads once from a child, and returns how much came.
    fn read(&mut self, id: ChildId, mode: Mode) -> Result<usize, Stop> {
        let child = &mut self.children[id];
        let shown = self.mirror.shows(id);
        let hidden = self.mirror.hides_from_recording(id);
        // At a hand-over, the person's terminal gives its own answers.
        let is_at_terminal = self.mirror.handed_over == Some(id)
            && self.situation.hand_over() == Some(Attached::Terminal)
            && self.stdout.is_terminal();
        let is_answered = child.is_on_pty() && !is_at_terminal;
        let mut answers = Vec::new();
        let received = child.output.read(mode, &mut answers, |bytes, emulator| {
            let lf_returns = emulator.lf_returns();
            self.report.emit(Event::Output { child: &child.who, bytes, hidden, lf_returns });
            if shown {
                let bytes =
                    if is_answered { self.stdout.without_queries(bytes) } else { bytes.into() };
                self.stdout.relay(&self.report.for_stdout(Some(&child.who), &bytes));
            }
        });
        if child.output.has_ended() {
            self.report.emit(Event::EndOfOutput { child: &child.who, hidden });
        }
        if is_answered && !answers.is_empty() {
            child.input.answer(&answers);
        }
        child.input.check_soon();
        child.output.discarding |= received.is_err();
        received.map_err(|_| self.report.failure(Cause::OutOfMemory(self.max_buffer)).into())
    }

    /// Reads no more of a child's output, and has the reports write what they held back of it.
    pub fn close_output(&mut self, id: ChildId) {
        let hidden = self.mirror.hides_from_recording(id);
        let child = &mut self.children[id];
        child.output.close();
        self.report.emit(Event::EndOfOutput { child: &child.who, hidden });
    }

    pub fn resize(&mut self, id: ChildId, size: Size) -> Result<(), Stop> {
        // What the child has already written was meant for the old size.
        self.read_available(id)?;
        let child = &mut self.children[id];
        if !child.is_on_pty() || child.size == size {
            return Ok(());
        }
        child.size = size;
        child.output.emulator.resize(size);
        self.report.emit(Event::Resize { cols: size.cols, rows: size.rows });
        let resized = child.pty.as_ref().map_or(Ok(()), |pty| pty.resize(size.cols, size.rows));
        resized.map_err(|error| {
            self.report.failure(Cause::System("resize the terminal", &error)).into()
        })
    }

    // Signals.

    /// Acts on signals, and says whether the script must stop. With no news, this is free.
    #[inline]
    pub fn check(&mut self) -> Result<(), Stop> {
        let caught = self.signals.take();
        if !caught.is_empty() {
            signals::handle(self, &caught)?;
        }
        if self.terminations.must_stop() {
            return Err(Stop::Signal);
        }
        if self.case_deadline.has_passed() {
            self.case_deadline = Deadline::Never;
            return Err(self.report.failure(Cause::CaseTimeout(self.case_timeout)).into());
        }
        self.check_stdout()
    }

    // Standard output and the reports.

    #[inline]
    pub fn queue_print(&mut self, text: &[u8]) {
        if self.report.is_tap() {
            self.stdout.push(&self.report.for_stdout(None, &[text, b"\n"].concat()));
        } else {
            self.stdout.push(text);
            self.stdout.push(b"\n");
        }
    }

    /// Tells the stats, if they are on, how much processor time PROGRAM has had.
    pub fn report_cpu(&mut self) {
        if let Some(stats) = self.report.stats()
            && let Some(clocks) =
                self.children.program().and_then(Child::pid).and_then(CpuClocks::of)
        {
            stats.note_clocks(clocks);
        }
    }

    pub fn report_line(&mut self, text: &[u8]) -> Result<(), Stop> {
        if self.report.is_tracing() {
            // Where both streams go to one place, prints should follow their line.
            self.stdout.flush();
        }
        self.report.emit(Event::Command(text));
        if self.report.is_due() { self.flush_reports() } else { Ok(()) }
    }

    #[inline]
    pub fn report_send(&mut self, id: ChildId, pieces: &[&[u8]]) {
        if self.report.is_listening() {
            self.report.emit(Event::Send { child: &self.children[id].who, text: &pieces.concat() });
        }
    }

    pub fn report_failure(&mut self, failure: &Failure) {
        self.stdout.flush();
        self.report.fail(failure);
    }

    /// A failure of the running line that shows the child's unread output.
    pub fn fail_with_output(&self, id: ChildId, cause: Cause) -> Stop {
        let child = &self.children[id];
        let hint = child.hint_for(&cause);
        self.report
            .failure(cause)
            .with_output(child.name(), child.output.unread())
            .with_hint(hint)
            .into()
    }

    /// Writes what is queued for others to see, and tells of a failure to do so.
    #[inline]
    fn flush_writes(&mut self) -> Result<(), Stop> {
        self.stdout.flush();
        self.flush_reports()?;
        self.check_stdout()
    }

    #[inline]
    fn flush_reports(&mut self) -> Result<(), Stop> {
        let result = self.report.flush();
        self.write_failed |= result.is_err();
        Ok(result?)
    }

    #[inline]
    fn check_stdout(&mut self) -> Result<(), Stop> {
        if !self.stdout.is_closed() {
            return Ok(());
        }
        let was_mirroring = self.mirror.end();
        match self.stdout.take_error() {
            Some(error) => {
                self.write_failed = true;
                let cause = Cause::System("write to standard output", &error);
                Err(self.report.failure(cause).at(None).into())
            }
            // After a signal, PROGRAM is left to finish undisturbed.
            None if was_mirroring && !self.terminations.any() => Err(Stop::BrokenPipe),
            None => Ok(()),
        }
    }
}
