//! The one `poll` loop, which serves the pipes and the terminals of all children.
//!
//! The loop has no policy. A caller calls [`Loop::step`], looks at the children, and decides whether
//! to take another step. The loop tells the `Reporter` what the children have written, and when they exit.

use std::io;
use std::os::fd::BorrowedFd;

use super::child::{Child, Launch};
use super::timer::Clock;
use crate::report::{ChildName, Event, Reporter};
use crate::sys::Signal::SIGHUP;
use crate::sys::signals::{Caught, Signals};
use crate::sys::{self, Change, Deadline, Group, Mode, PIPE_SIZE, PollFlags, Status, Tree};

/// How many reads that do not block may go by without a poll, which looks at the other children.
const MOST_READS_PER_POLL: u8 = 16;
/// More than a pipe or a pty can hold. All that a child has written so far is within this many bytes.
const MOST_IN_KERNEL: usize = 4 * sys::LARGE_PIPE + PIPE_SIZE;
const KILLED_BY_HUP: Status = Status::Killed(SIGHUP as i32);

/// A child's index in the loop. A child is a shell, or a PROGRAM that playio was asked to run. Only one
/// PROGRAM runs at a time, and each takes over the id of the PROGRAM before it.
pub type ChildId = usize;

/// What the caller of a step is waiting for. A step skips the poll if it can tell that this has come.
#[derive(Clone, Copy)]
pub enum Awaited<'a> {
    Anything,
    /// More output of this child, whose unread output has room for more.
    Output(ChildId),
    /// A descriptor of the caller's own, such as the script's, to become readable.
    Readable(BorrowedFd<'a>),
    /// Standard output to take what is queued for it.
    Stdout,
}

/// What a descriptor in the `poll` belongs to.
#[derive(Clone, Copy)]
enum Source {
    Caller,
    Signals,
    Stdout,
    Output(ChildId),
    Input(ChildId),
}

pub enum Error {
    Poll(io::Error),
    /// A child's unread output could not grow.
    OutOfMemory,
    /// The child's terminal cannot take the queued input, such as a line that is too long.
    Refused(ChildId, io::Error),
}

pub struct Loop {
    children: Vec<Child>,
    signals: Signals,
    clock: Clock,
    /// A child whose unread output has this many bytes is not read.
    max_buffer: usize,
    reads_since_poll: u8,
}

impl Loop {
    pub fn new(signals: Signals, max_buffer: usize) -> Self {
        let clock = Clock::default();
        Self { children: Vec::new(), signals, clock, max_buffer, reads_since_poll: 0 }
    }

    pub fn children(&self) -> &[Child] {
        &self.children
    }

    pub fn children_mut(&mut self) -> &mut [Child] {
        &mut self.children
    }

    pub fn signals(&self) -> &Signals {
        &self.signals
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Adds a child with the next id, or replaces the child with the same id. The error means that no
    /// process could be made. If only the command cannot run, the child is added, and the result is
    /// `Ok(Some(reason))`.
    pub fn start(
        &mut self,
        name: &ChildName,
        launch: &Launch,
        report: &mut Reporter,
    ) -> io::Result<Option<io::Error>> {
        let (child, exec_error) = Child::start(name.clone(), launch, &self.signals)?;
        if child.is_running() {
            report.emit(Event::Start { child: name, command: &launch.spawn.command });
        }
        match self.children.get_mut(name.id) {
            Some(earlier) => *earlier = child,
            None => self.children.push(child),
        }
        Ok(exec_error)
    }

    /// Writes what is queued for standard output and the reports. While the children's output is copied
    /// to standard output and the reader is behind, the clock of the timeouts is stopped. A step reads no
    /// output while that clock is stopped.
    pub fn flush(&mut self, report: &mut Reporter) {
        report.flush();
        self.clock.set_stopped(report.is_mirror_behind(self.max_buffer));
    }

    /// Waits until a descriptor is ready, a signal comes or `deadline` passes. Then reads from and
    /// writes to each child that is ready. Returns whether an `Awaited::Readable` has become readable.
    ///
    /// The caller has to `flush` before each step, and to `take_signals` after it.
    pub fn step(
        &mut self,
        awaited: Awaited,
        deadline: Deadline,
        report: &mut Reporter,
    ) -> Result<bool, Error> {
        let callers_fd = match awaited {
            Awaited::Output(id) if self.read_without_poll(id, deadline, report)? => {
                return Ok(false);
            }
            Awaited::Stdout if report.stdout().queued() == 0 => return Ok(false),
            Awaited::Readable(fd) => Some(fd),
            _ => None,
        };
        let mut is_readable = false;
        for (source, events) in self.poll(callers_fd, deadline, report).map_err(Error::Poll)? {
            match source {
                Source::Caller => is_readable = true,
                // These two only end the wait. `take_signals` and `flush` do the rest.
                Source::Signals | Source::Stdout => {}
                Source::Output(id) => _ = self.read(id, Mode::NonBlocking, report)?,
                // A pty with nobody at the other end takes no more, yet a write reports no error.
                Source::Input(id) if events.intersects(PollFlags::POLLHUP | PollFlags::POLLERR) => {
                    self.children[id].input.discard()
                }
                Source::Input(id) => self.write(id)?,
            }
        }
        // Some input waits until the child reads its terminal or changes its modes, which no descriptor
        // announces.
        for id in 0..self.children.len() {
            if self.children[id].next_write().has_passed() {
                self.write(id)?;
            }
        }
        Ok(is_readable)
    }

    /// Sleeps in poll(2), and returns the sources that are ready, each with its events.
    fn poll(
        &self,
        callers_fd: Option<BorrowedFd>,
        deadline: Deadline,
        report: &Reporter,
    ) -> io::Result<Vec<(Source, PollFlags)>> {
        let mut deadline = deadline.min(report.stdout().deadline());
        let mut wanted = vec![
            (Source::Caller, callers_fd, PollFlags::POLLIN),
            (Source::Signals, Some(self.signals.fd()), PollFlags::POLLIN),
            (Source::Stdout, report.stdout().blocked_fd(), PollFlags::POLLOUT),
        ];
        for (id, child) in self.children.iter().enumerate() {
            if !self.clock.is_stopped() {
                let output = child.output.readable_fd(self.max_buffer);
                wanted.push((Source::Output(id), output, PollFlags::POLLIN));
            }
            wanted.push((Source::Input(id), child.blocked_input(), PollFlags::POLLOUT));
            deadline = deadline.min(child.next_write());
        }
        sys::poll(&wanted, deadline)
    }

    /// Tries a read of the awaited child, and returns whether that has made the poll needless. A
    /// script that sends a line and waits for the answer, again and again, runs 14% faster for this.
    ///
    /// If nothing else could need attention, the read may even block. A signal still ends that read,
    /// also one that comes just before it: `Stream::read` sees to that.
    fn read_without_poll(
        &mut self,
        id: ChildId,
        deadline: Deadline,
        report: &mut Reporter,
    ) -> Result<bool, Error> {
        let child = &self.children[id];
        let may_block = self.children.len() == 1
            && child.input.queued() == 0
            && deadline.min(child.next_write()) == Deadline::Never;
        if report.stdout().queued() == 0
            && !child.output.has_ended()
            && (may_block || self.reads_since_poll < MOST_READS_PER_POLL)
        {
            self.reads_since_poll = self.reads_since_poll.saturating_add(1);
            let mode = if may_block { Mode::Blocking } else { Mode::NonBlocking };
            let count = self.read(id, mode, report)?;
            if count > 0 || may_block || self.children[id].output.has_ended() {
                return Ok(true);
            }
        }
        self.reads_since_poll = 0;
        Ok(false)
    }

    /// Reads once from a child, and returns how many bytes came. A failed read ends the child's output, so
    /// the only error is a lack of memory.
    fn read(&mut self, id: ChildId, mode: Mode, report: &mut Reporter) -> Result<usize, Error> {
        self.children[id]
            .read(self.max_buffer, mode, &self.clock, report)
            .map_err(|_| Error::OutOfMemory)
    }

    /// Reads what a child has written so far, up to `max_buffer`. A grandchild that keeps writing cannot
    /// hold this up.
    pub fn read_available(&mut self, id: ChildId, report: &mut Reporter) -> Result<(), Error> {
        let mut total = 0;
        while total < MOST_IN_KERNEL
            && let count @ 1.. = self.read(id, Mode::NonBlocking, report)?
        {
            total += count;
        }
        Ok(())
    }

    /// Writes as much of a child's queued input as fits without waiting.
    pub fn write(&mut self, id: ChildId) -> Result<(), Error> {
        let child = &mut self.children[id];
        child.write(&self.clock);
        child.input.take_refusal().map_or(Ok(()), |why| Err(Error::Refused(id, why)))
    }

    /// Gives a child EOF, after what is queued.
    pub fn close_input(&mut self, id: ChildId) {
        self.children[id].close_input(&self.clock);
    }

    /// The signals that have come since the last call. If there are any, the caller has to `reap`.
    pub fn take_signals(&mut self) -> Vec<Caught> {
        self.signals.take()
    }

    /// Collects the status of each process that has ended, stopped or continued. Orphans are reaped too.
    /// If there is a `tree`, it gets the processor time and the memory that the processes have used.
    /// Returns the process groups of the orphans that HUP has killed. Such an orphan may be a server that
    /// was writing its data to disk, so the caller may want to warn of that.
    pub fn reap(
        &mut self,
        mut tree: Option<&mut Tree>,
        report: &mut Reporter,
    ) -> Result<Vec<Group>, Error> {
        let mut result = Ok(());
        let mut hung_up = Vec::new();
        while let Some(pid) = sys::next_to_change() {
            let group = pid.group();
            let change = match &mut tree {
                Some(tree) => tree.take_change(pid),
                None => sys::take_change(pid),
            };
            let id = self.children.iter().position(|child| child.pid() == Some(pid));
            match (id, change) {
                (Some(id), Some(Change::Ended(status, _))) => {
                    self.children[id].note_exit(status, &self.clock);
                    // The reports get the child's output before they get its exit.
                    result = result.and(self.read_available(id, report));
                    report.emit(Event::Exit { child: self.children[id].name(), status });
                }
                (Some(id), Some(Change::Stopped(by))) => self.children[id].stopped_by = Some(by),
                (Some(id), Some(Change::Continued)) => self.children[id].stopped_by = None,
                (None, Some(Change::Ended(KILLED_BY_HUP, _))) => hung_up.extend(group),
                _ => {}
            }
        }
        result.and(Ok(hung_up))
    }
}
