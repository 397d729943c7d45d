//! Standard output as a queue, so that a slow reader never stops the loop.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::BorrowedFd;

use super::output::LARGE_PIPE;
use super::{Buffer, ChildId, Deadline, PIPE_SIZE};
use crate::sys::{self, Sink};
use crate::terminal::QueryFilter;

/// Whose output is copied to standard output.
#[derive(Default)]
pub struct Mirror {
    /// Every child's is.
    pub is_on: bool,
    /// `[mirror off]` is in force, for the recording too.
    pub is_hidden: bool,
    /// The child that is handed over, and after `--interact` PROGRAM to its end.
    pub handed_over: Option<ChildId>,
}

impl Mirror {
    pub fn set(&mut self, on: bool) {
        self.is_on = on;
        self.is_hidden = !on;
    }

    pub fn shows(&self, id: ChildId) -> bool {
        self.is_on || self.handed_over == Some(id)
    }

    pub fn shows_any(&self) -> bool {
        self.is_on || self.handed_over.is_some()
    }

    pub fn hides_from_recording(&self, id: ChildId) -> bool {
        self.is_hidden && self.handed_over != Some(id)
    }

    /// Shows nothing more, and returns whether anything was shown.
    pub fn end(&mut self) -> bool {
        std::mem::take(&mut self.is_on) | self.handed_over.take().is_some()
    }
}

pub struct Stdout {
    sink: Sink,
    queue: Buffer,
    /// The reader has gone, or a write has failed. Later text is dropped.
    closed: bool,
    /// All text is dropped, and that is no failure.
    drops_all: bool,
    /// What was last relayed did not end its line.
    is_mid_line: bool,
    enlarged: bool,
    is_terminal: OnceCell<bool>,
    queries: QueryFilter,
    /// When to give up on a reader that takes nothing. Only a termination signal sets this.
    deadline: Deadline,
    /// Why a write failed, until that has been reported. A broken pipe is no failure.
    error: Option<io::Error>,
}

impl Stdout {
    pub fn new(drops_all: bool) -> Self {
        Self {
            sink: Sink::stdout(),
            queue: Buffer::default(),
            closed: false,
            drops_all,
            is_mid_line: false,
            enlarged: false,
            is_terminal: OnceCell::new(),
            queries: QueryFilter::default(),
            deadline: Deadline::Never,
            error: None,
        }
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.sink.fd()
    }

    #[inline]
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    pub fn is_terminal(&self) -> bool {
        *self.is_terminal.get_or_init(|| self.fd().is_terminal())
    }

    /// Output whose queries playio has answered, as standard output may get it.
    pub fn without_queries<'a>(&mut self, output: &'a [u8]) -> Cow<'a, [u8]> {
        if self.is_terminal() { self.queries.filter(output).into() } else { output.into() }
    }

    pub fn take_error(&mut self) -> Option<io::Error> {
        self.error.take()
    }

    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        if !self.closed && !self.drops_all {
            self.queue.push(text);
        }
    }

    /// Ends a line of relayed output that is open.
    pub fn end_line(&mut self) {
        if std::mem::take(&mut self.is_mid_line) {
            self.push(b"\n");
        }
    }

    /// Writes `text` now, and queues only what does not fit.
    pub fn relay(&mut self, text: &[u8]) {
        if self.drops_all {
            return;
        }
        self.is_mid_line = text.last().map_or(self.is_mid_line, |last| *last != b'\n');
        // A pipe that takes a whole read saves copying the rest to the queue.
        if text.len() > PIPE_SIZE && !std::mem::replace(&mut self.enlarged, true) {
            sys::enlarge_pipe(self.sink.fd(), 2 * LARGE_PIPE);
        }
        self.flush();
        let written =
            if self.queue.is_empty() && !self.closed { write(&mut self.sink, text) } else { Ok(0) };
        match written {
            Ok(count) => self.push(&text[count..]),
            Err(error) => self.close(error),
        }
    }

    /// Writes as much of the queue as fits without waiting.
    #[inline]
    pub fn flush(&mut self) {
        if !self.queue.is_empty() {
            match write(&mut self.sink, self.queue.bytes()) {
                Ok(0) if self.deadline.has_passed() => self.close(ErrorKind::BrokenPipe.into()),
                Ok(0) => {}
                Ok(count) => {
                    self.queue.consume(count);
                    self.deadline = Deadline::Never;
                }
                Err(error) => self.close(error),
            }
        }
    }

    /// Starts the timeout on the reader, if anything is queued. Returns when `flush` will drop it.
    pub fn start_timeout(&mut self) -> Deadline {
        let fresh = Deadline::after(Sink::READER_TIMEOUT);
        self.deadline =
            if self.queue.is_empty() { Deadline::Never } else { self.deadline.min(fresh) };
        self.deadline
    }

    fn close(&mut self, error: io::Error) {
        self.closed = true;
        self.queue.clear();
        self.error = (error.kind() != ErrorKind::BrokenPipe).then_some(error);
    }
}

fn write(sink: &mut Sink, text: &[u8]) -> io::Result<usize> {
    let mut written = 0;
    while written < text.len() {
        match sink.write_some(&text[written..])? {
            0 => break,
            count => written += count,
        }
    }
    Ok(written)
}
