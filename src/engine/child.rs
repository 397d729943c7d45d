//! One child: its process, what goes to it, and what comes from it.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::rc::Rc;

use memchr::memrchr2;

use super::groups::Groups;
use super::pty::Terminal;
use super::result::Process;
use crate::pattern::Matcher;
use crate::report::Who;
use crate::sys::signals::Signals;
use crate::sys::{
    self, Buffer, Deadline, LARGE_PIPE, Mode, PIPE_SIZE, Pid, SigSet, Signal, Spawn, Stream,
};

/// How much of what was passed or discarded is kept, for the text of a failure.
const CONTEXT: usize = 4 * 1024;

pub struct Child {
    pub who: Who,
    /// The first word of its command.
    pub(super) command: Vec<u8>,
    pub process: Process,
    pub stopped_by: Option<Signal>,
    /// What `kill` has sent it.
    pub(super) sent: SigSet,
    pub(super) groups: Groups,
    pub input: Input,
    pub output: Output,
    /// None for a child on plain pipes.
    pub terminal: Option<Terminal>,
}

/// A queue, written as fast as the child takes it.
#[derive(Default)]
pub struct Input {
    /// None once nothing more can be sent.
    pub(super) stream: Option<Rc<Stream>>,
    pub queue: Buffer,
    /// EOF follows the queue.
    pub is_closed: bool,
}

/// It is kept until a wait consumes or passes it.
#[derive(Default)]
pub struct Output {
    /// None at the end of output.
    pub(super) stream: Option<Rc<Stream>>,
    pub unread: Buffer,
    /// How many bytes have arrived so far.
    pub received: u64,
    /// No script will read what comes. It is only mirrored and reported.
    pub is_discarded: bool,
    /// It has come in large pieces, and is read so.
    is_busy: bool,
    /// The unread output has no line end before this place in all of the output.
    no_line_end_before: u64,
}

impl Child {
    /// The error is a lack of pipes, ptys or processes. A command that cannot run gives a child
    /// that has no output and drops its input, and the reason.
    pub(super) fn start(
        who: Who,
        spawn: &Spawn,
        mut terminal: Option<Terminal>,
        signals: &Signals,
    ) -> io::Result<(Self, Option<io::Error>)> {
        let (input, output, started) = match &mut terminal {
            Some(terminal) if terminal.modes.is_some() => terminal.start(&who, spawn, signals)?,
            _ => {
                // `stdin` and `stdout` are the child's ends.
                let (stdin, input) = io::pipe()?;
                let (output, stdout) = io::pipe()?;
                if sys::is_init() {
                    // A server that has dropped root may open /dev/stdout for its log.
                    [stdin.as_fd(), stdout.as_fd()].into_iter().for_each(sys::open_to_all);
                }
                let (input, output) = (Stream::new(input)?, Stream::new(output)?);
                (input, output, spawn.fork_and_exec(stdin.as_fd(), stdout.as_fd(), signals)?)
            }
        };
        let pid = started.as_ref().ok().copied();
        let child = Self {
            who,
            command: spawn.command[0].as_encoded_bytes().into(),
            process: pid.map_or(Process::NotStarted, Process::Running),
            stopped_by: None,
            sent: SigSet::empty(),
            groups: Groups::new(pid, spawn.isolation),
            input: Input { stream: Some(input), ..Input::default() },
            output: Output { stream: Some(output), ..Output::default() },
            terminal,
        };
        Ok((child, started.err()))
    }

    pub fn pid(&self) -> Option<Pid> {
        if let Process::Running(pid) = self.process { Some(pid) } else { None }
    }

    pub fn is_running(&self) -> bool {
        self.pid().is_some()
    }

    #[inline]
    pub fn output_has_ended(&self) -> bool {
        self.output.has_ended()
    }

    /// Writes as much of the queue as fits without waiting, and then EOF if that is due.
    pub fn write(&mut self) {
        let input = &mut self.input;
        let mut terminal = self.terminal.as_mut().filter(|terminal| terminal.modes.is_some());
        while let Some(stream) = input.stream.as_ref().filter(|_| !input.queue.is_empty()) {
            let written = match &mut terminal {
                Some(terminal) => terminal.write(&input.queue),
                None => stream.write(&input.queue),
            };
            match written {
                Ok(count) => input.queue.consume(count),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(_) => input.discard(),
            }
        }
        match terminal {
            Some(terminal) => terminal.finish_write(input.is_closed && input.stream.is_some()),
            None if input.is_closed => input.discard(),
            None => {}
        }
    }

    /// Gives the child EOF, after what is queued.
    pub fn close_input(&mut self) {
        if !std::mem::replace(&mut self.input.is_closed, true) {
            self.write();
        }
    }

    /// The descriptor to wait on, while the queue waits for room.
    pub(super) fn blocked_input(&self) -> Option<BorrowedFd<'_>> {
        let is_blocked = !self.input.queue.is_empty() && self.retry_at() == Deadline::Never;
        Some(self.input.stream.as_ref().filter(|_| is_blocked)?.as_fd())
    }
}

impl Input {
    #[inline]
    pub fn is_open(&self) -> bool {
        self.stream.is_some() && !self.is_closed
    }

    /// Text for a child that has closed its input, or whose input was closed, is dropped.
    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        if self.is_open() {
            self.queue.push(text);
        }
    }

    /// Drops what is queued, and all that is sent from now on.
    pub(super) fn discard(&mut self) {
        self.stream = None;
        self.queue.truncate(0);
    }
}

impl Output {
    #[inline]
    pub fn has_ended(&self) -> bool {
        self.stream.is_none()
    }

    pub(super) fn fd(&self) -> Option<BorrowedFd<'_>> {
        Some(self.stream.as_ref()?.as_fd())
    }

    /// How much more may be read. One byte beyond `limit` is for the newline of a line that long.
    #[inline]
    pub fn room(&self, limit: usize) -> usize {
        let most = if self.is_discarded { usize::MAX } else { limit.saturating_add(1) };
        most.saturating_sub(self.unread.len())
    }

    /// Reads once, and returns how much came: nothing if nothing was there, if there is no room,
    /// or at the end of output. The only error is a lack of memory.
    pub(super) fn read(&mut self, limit: usize, mode: Mode) -> io::Result<usize> {
        if self.is_discarded {
            self.unread.consume(self.unread.len().saturating_sub(CONTEXT));
        }
        let most = self.room(limit).min(if self.is_busy { LARGE_PIPE } else { PIPE_SIZE });
        let Some(stream) = self.stream.as_ref().filter(|_| most > 0) else { return Ok(0) };
        match stream.read(&mut self.unread, most, mode) {
            Ok(count @ 1..) => {
                // Large pipes count against a quota of the user's, so only a busy one is enlarged.
                if count >= PIPE_SIZE / 2 && !std::mem::replace(&mut self.is_busy, true) {
                    sys::enlarge_pipe(stream.as_fd(), LARGE_PIPE);
                }
                self.received += count as u64;
                return Ok(count);
            }
            Err(error) if sys::is_transient(&error) => {}
            Err(error) if error.kind() == ErrorKind::OutOfMemory => return Err(error),
            // A pty reports its end as EIO.
            _ => self.stream = None,
        }
        Ok(0)
    }

    /// The last `count` bytes that were read.
    pub(super) fn newest(&self, count: usize) -> &[u8] {
        &self.unread[self.unread.len() - count..]
    }

    /// Drops the whole lines that `matcher` has passed, once they are many, and at the `limit` all
    /// that it can do without. Returns false if that leaves no room.
    #[inline]
    pub(super) fn make_room(&mut self, matcher: &mut impl Matcher, limit: usize) -> bool {
        let from = self.no_line_end_before.saturating_sub(self.unread.consumed) as usize;
        let passed = matcher.passed();
        if passed >= PIPE_SIZE.max(from + CONTEXT) {
            let to = passed - CONTEXT;
            self.no_line_end_before = self.unread.consumed + to as u64;
            if let Some(end) = memrchr2(b'\n', b'\r', &self.unread[from..to]) {
                matcher.shift(self.unread.take(from + end + 1).len());
            }
        }
        if self.unread.len() <= limit {
            return true;
        }
        let count = matcher.droppable(&self.unread);
        matcher.shift(self.unread.take(count).len());
        count > 0
    }
}
