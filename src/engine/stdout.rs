//! Standard output as a queue, so that a slow reader never stops the loop.

use std::io::{self, ErrorKind};
use std::os::fd::BorrowedFd;

use super::output::CHUNK;
use super::{BATCH, Buffer, Deadline};
use crate::sys::{self, Sink};

pub struct Stdout {
    sink: Sink,
    queue: Buffer,
    /// The reader has gone, or a write has failed. Later text is dropped.
    closed: bool,
    enlarged: bool,
    /// When to give up on a reader that takes nothing. Only a signal to stop sets this.
    patience: Deadline,
    /// Why a write failed, until that has been reported. A broken pipe is no failure.
    pub error: Option<io::Error>,
}

impl Stdout {
    pub fn new() -> Self {
        Self {
            sink: Sink::stdout(),
            queue: Buffer::default(),
            closed: false,
            enlarged: false,
            patience: Deadline::Never,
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

    pub fn push(&mut self, text: &[u8]) {
        if !self.closed {
            self.queue.push(text);
        }
    }

    pub fn push_line(&mut self, text: &[u8]) {
        if !self.closed {
            self.queue.push(text);
            self.queue.push(b"\n");
        }
    }

    /// Writes `text` now, and queues only what does not fit.
    pub fn relay(&mut self, text: &[u8]) {
        // A pipe that takes a whole read saves copying the rest to the queue.
        if text.len() > BATCH && !std::mem::replace(&mut self.enlarged, true) {
            sys::enlarge_pipe(self.sink.fd(), 2 * CHUNK);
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
                Ok(0) if self.patience.has_passed() => self.close(ErrorKind::BrokenPipe.into()),
                Ok(0) => {}
                Ok(count) => {
                    self.queue.consume(count);
                    self.patience = Deadline::Never;
                }
                Err(error) => self.close(error),
            }
        }
    }

    /// Starts to lose patience, if anything is queued. Returns when `flush` will drop it.
    pub fn patience(&mut self) -> Deadline {
        let fresh = Deadline::after(Sink::PATIENCE);
        self.patience =
            if self.queue.is_empty() { Deadline::Never } else { self.patience.min(fresh) };
        self.patience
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
