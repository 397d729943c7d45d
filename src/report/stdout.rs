//! Standard output as a queue, so that a slow reader never stops the loop.

use std::cell::OnceCell;
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::BorrowedFd;

use crate::sys::{self, Buffer, Deadline, LARGE_PIPE, PIPE_SIZE, Sink};

/// Whose output is copied to standard output.
#[derive(Default)]
pub struct Mirror {
    /// Every child's is.
    pub is_on: bool,
    /// `[mirror off]` is in force, for the recording too.
    pub is_hidden: bool,
    /// The child that is handed over, and after `--interact` PROGRAM to its end.
    pub handed_over: Option<usize>,
}

impl Mirror {
    #[inline]
    pub(super) fn shows(&self, child: usize) -> bool {
        self.is_on || self.handed_over == Some(child)
    }

    pub(super) fn hides_from_recording(&self, child: usize) -> bool {
        self.is_hidden && self.handed_over != Some(child)
    }

    /// Shows nothing more, and returns whether anything was shown.
    pub fn end(&mut self) -> bool {
        std::mem::take(&mut self.is_on) | self.handed_over.take().is_some()
    }
}

pub struct Stdout {
    sink: Sink,
    pub queue: Buffer,
    /// Text is dropped: the reader has gone, a write has failed, or `--runs` wants none.
    is_closed: bool,
    /// Why a write failed, until the engine has dealt with that.
    pub error: Option<io::Error>,
    /// Playio has been asked to end, so a reader that takes nothing is given up on at `deadline`.
    pub is_impatient: bool,
    /// What was last relayed did not end its line.
    pub(super) is_mid_line: bool,
    is_enlarged: bool,
    is_terminal: OnceCell<bool>,
}

impl Stdout {
    pub(super) fn new(is_closed: bool) -> Self {
        Self {
            sink: Sink::stdout(),
            queue: Buffer::default(),
            is_closed,
            error: None,
            is_impatient: false,
            is_mid_line: false,
            is_enlarged: false,
            is_terminal: OnceCell::new(),
        }
    }

    /// The descriptor to wait on, while the queue waits for room.
    pub fn blocked_fd(&self) -> Option<BorrowedFd<'_>> {
        (!self.queue.is_empty()).then(|| self.sink.fd())
    }

    pub fn is_terminal(&self) -> bool {
        *self.is_terminal.get_or_init(|| self.sink.fd().is_terminal())
    }

    pub fn has_hung_up(&self) -> bool {
        sys::has_hung_up(self.sink.fd())
    }

    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        if !self.is_closed {
            self.queue.push(text);
        }
    }

    /// Ends a line of relayed output that is open.
    pub(super) fn end_line(&mut self) {
        if std::mem::take(&mut self.is_mid_line) {
            self.push(b"\n");
        }
    }

    /// Whether text for `other` would be seen to continue a line of relayed output. If it goes to
    /// the same file, it is taken to end that line.
    pub(super) fn leave_line_for(&mut self, other: &Sink) -> bool {
        let is_shared = self.is_mid_line && self.sink.identity() == other.identity();
        self.is_mid_line &= !is_shared;
        is_shared || self.is_mid_line && other.fd().is_terminal()
    }

    /// Whether the reader is to be waited for. After a signal, that is only at the `limit`.
    pub fn is_behind(&self, limit: usize) -> bool {
        self.queue.len() > if self.is_impatient { limit.max(PIPE_SIZE) } else { 0 }
    }

    /// Writes `text` now, and queues only what does not fit.
    pub fn relay(&mut self, text: &[u8]) {
        self.is_mid_line = text.last().map_or(self.is_mid_line, |last| *last != b'\n');
        self.flush();
        if self.is_closed || !self.queue.is_empty() {
            return self.push(text);
        }
        // A pipe that takes a whole read saves copying the rest to the queue.
        if text.len() > PIPE_SIZE && !std::mem::replace(&mut self.is_enlarged, true) {
            sys::enlarge_pipe(self.sink.fd(), 2 * LARGE_PIPE);
        }
        match self.sink.write_what_fits(text) {
            Ok(count) => self.push(&text[count..]),
            Err(error) => self.close(error),
        }
    }

    /// Writes as much of the queue as fits without waiting.
    #[inline]
    pub fn flush(&mut self) {
        if !self.queue.is_empty() {
            match self.sink.write_what_fits(&self.queue) {
                Ok(count) => self.queue.consume(count),
                Err(error) => self.close(error),
            }
        }
    }

    /// When `flush` will give up on the reader. The time starts with the first call.
    pub fn deadline(&self) -> Deadline {
        if self.queue.is_empty() { Deadline::Never } else { self.sink.deadline() }
    }

    fn close(&mut self, error: io::Error) {
        self.is_closed = true;
        self.queue.truncate(0);
        self.error = Some(if error.kind() == ErrorKind::TimedOut {
            ErrorKind::BrokenPipe.into()
        } else {
            error
        });
    }
}
