//! Standard output as a queue, so that a slow reader never stops the loop.

use std::cell::OnceCell;
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::BorrowedFd;

use crate::sys::{self, Buffer, Deadline, LARGE_PIPE, PIPE_SIZE, Sink, signals};

/// In every state but `Open`, text is dropped. Those states last until the run ends.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    /// `--runs` wants no prints.
    Unused,
    ReaderGone,
    Failed,
}

pub struct Stdout {
    sink: Sink,
    state: State,
    queue: Buffer,
    /// Where the last line of a report ends, counted in bytes that have gone through the queue. If the
    /// reader leaves before that point, the report is incomplete.
    report_end: u64,
    /// The error of a write that has lost text, until a message has named it.
    untold_error: Option<io::Error>,
    /// Whether the output that was relayed last has left its line open.
    is_mid_line: bool,
    is_enlarged: bool,
    is_terminal: OnceCell<bool>,
}

impl Stdout {
    pub(super) fn open() -> Self {
        Self {
            sink: Sink::stdout(),
            state: State::Open,
            queue: Buffer::default(),
            report_end: 0,
            untold_error: None,
            is_mid_line: false,
            is_enlarged: false,
            is_terminal: OnceCell::new(),
        }
    }

    pub(super) fn unused() -> Self {
        Self { state: State::Unused, ..Self::open() }
    }

    /// How many bytes wait to be written.
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// The descriptor to wait on, while the queue waits for room.
    pub fn blocked_fd(&self) -> Option<BorrowedFd<'_>> {
        (!self.queue.is_empty()).then(|| self.sink.fd())
    }

    /// When a write will give up on the reader. That happens only after a signal.
    pub fn deadline(&self) -> Deadline {
        if self.queue.is_empty() { Deadline::Never } else { self.sink.deadline() }
    }

    pub fn is_terminal(&self) -> bool {
        *self.is_terminal.get_or_init(|| self.sink.fd().is_terminal())
    }

    pub fn has_reader_gone(&self) -> bool {
        self.state == State::ReaderGone
    }

    /// Whether nothing that is written from now on can be seen.
    pub fn is_lost(&self) -> bool {
        matches!(self.state, State::ReaderGone | State::Failed)
    }

    /// Whether playio has to wait for the reader. After a signal, a slow reader must not keep a
    /// child from saving, so playio then waits only when the queue has reached `limit`.
    pub fn is_behind(&self, limit: usize) -> bool {
        !self.queue.is_empty()
            && (!signals::is_terminating() || self.queue.len() > limit.max(PIPE_SIZE))
    }

    pub(super) fn push(&mut self, text: &[u8]) {
        if self.state == State::Open {
            self.queue.push(text);
        }
    }

    pub(super) fn push_line(&mut self, text: &[u8]) {
        self.push(text);
        self.push(b"\n");
        self.is_mid_line = false;
    }

    /// Ends the line that relayed output has left open, if there is one.
    pub(super) fn end_line(&mut self) {
        if self.is_mid_line {
            self.push_line(b"");
        }
    }

    /// Whether a message on `other` needs a newline first, so as not to continue a line of relayed
    /// output. If both go to the same file, that newline ends the line for good.
    pub(super) fn leave_line_for(&mut self, other: &Sink) -> bool {
        if !self.is_mid_line {
            return false;
        }
        if self.is_same_file(other) {
            self.is_mid_line = false;
            return true;
        }
        other.fd().is_terminal()
    }

    /// Writes a child's output now, and queues only what does not fit. Not copying all of it to the
    /// queue makes the benchmark's relays 3 to 5% faster. On some machines, that decides whether they
    /// meet their target.
    pub(super) fn relay(&mut self, text: &[u8]) {
        if let Some(&last) = text.last() {
            self.is_mid_line = last != b'\n';
        }
        self.flush();
        if self.state != State::Open || !self.queue.is_empty() {
            return self.push(text);
        }
        // A pipe that takes a whole read at once makes the benchmark's mirror 18% faster.
        if text.len() > PIPE_SIZE && !self.is_enlarged {
            self.is_enlarged = true;
            sys::enlarge_pipe(self.sink.fd(), 2 * LARGE_PIPE);
        }
        match self.sink.write_what_fits(text) {
            Ok(count) => self.push(&text[count..]),
            Err(error) => self.close(error),
        }
    }

    /// Writes as much of the queue as fits without waiting.
    pub(super) fn flush(&mut self) {
        if !self.queue.is_empty() {
            match self.sink.write_what_fits(&self.queue) {
                Ok(count) => self.queue.consume(count),
                Err(error) => self.close(error),
            }
        }
    }

    /// Writes the text of another stream that goes to the same file, such as a message or `--log -`.
    /// The text passes through the queue, so it cannot land in the middle of a line. Returns false if
    /// standard output is closed, in which case the caller has to write the text itself.
    pub(super) fn write_shared(&mut self, text: &[u8]) -> bool {
        self.push(text);
        match self.sink.write_until_signal(&self.queue) {
            Ok(count) => self.queue.consume(count),
            Err(error) => self.close(error),
        }
        self.state == State::Open
    }

    /// Like `write_shared`, for the lines of a report. A print that nobody reads is no failure, but
    /// a report that is left incomplete is one.
    pub(super) fn write_report(&mut self, lines: &[u8]) -> bool {
        let is_written = self.write_shared(lines);
        self.report_end = self.queue.consumed() + self.queue.len() as u64;
        is_written
    }

    /// The error of a failed write. Only the first call after the write returns it.
    pub(super) fn take_error(&mut self) -> Option<io::Error> {
        self.untold_error.take()
    }

    pub(super) fn is_same_file(&self, other: &Sink) -> bool {
        self.sink.identity() == other.identity()
    }

    fn close(&mut self, error: io::Error) {
        self.queue.truncate(0);
        // `TimedOut` means that playio has given up on a reader that takes nothing.
        let has_left = matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::TimedOut);
        let has_hung_up = signals::is_terminating() && sys::has_hung_up(self.sink.fd());
        self.state = if has_left || has_hung_up { State::ReaderGone } else { State::Failed };
        if self.state == State::Failed || self.queue.consumed() < self.report_end {
            self.untold_error = Some(error);
        }
    }
}
