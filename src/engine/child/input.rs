//! What goes to a child: a queue that is written as fast as the child takes it.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::rc::Rc;

use crate::engine::Clock;
use crate::engine::pty::Terminal;
use crate::sys::{Buffer, PIPE_SIZE, Stream};

pub struct Input {
    /// None once nothing more can be sent.
    stream: Option<Rc<Stream>>,
    queue: Buffer,
    /// Whether the child is to get EOF after the queue.
    is_closed: bool,
    /// Why the terminal could not take the queue, until a send has failed with that reason.
    refusal: Option<io::Error>,
}

impl Input {
    pub(super) fn new(stream: Rc<Stream>) -> Self {
        Self { stream: Some(stream), queue: Buffer::default(), is_closed: false, refusal: None }
    }

    /// Whether text that is sent now can reach the child.
    pub fn is_open(&self) -> bool {
        self.stream.is_some() && !self.is_closed
    }

    /// Whether playio has given the child EOF, or is going to after the queue.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// How many bytes wait to be written.
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// How many bytes have been written so far.
    pub fn written(&self) -> u64 {
        self.queue.consumed()
    }

    pub(super) fn fd(&self) -> Option<BorrowedFd<'_>> {
        Some(self.stream.as_ref()?.as_fd())
    }

    /// Queues `text`. If the input is not open, the text is dropped.
    pub fn push(&mut self, text: &[u8]) {
        if self.is_open() {
            self.queue.push(text);
        }
    }

    /// Queues a terminal's answers to the child's queries. They are due even after EOF, but a child
    /// that only asks, and never reads, gets no more of them.
    pub(super) fn push_answers(&mut self, answers: &[u8]) {
        if self.stream.is_some() && self.queue.len() < PIPE_SIZE {
            self.queue.push(answers);
        }
    }

    pub(super) fn close(&mut self) {
        self.is_closed = true;
    }

    /// Writes as much of the queue as fits without waiting, and then EOF if that is due.
    pub(super) fn write(&mut self, mut terminal: Option<&mut Terminal>, clock: &Clock) {
        let has_input = !self.queue.is_empty() || self.is_closed;
        if has_input && terminal.as_mut().is_some_and(|terminal| terminal.defer_write(clock)) {
            return;
        }
        while let Some(stream) = &self.stream
            && !self.queue.is_empty()
        {
            let written = match &mut terminal {
                Some(terminal) => terminal.write(&self.queue),
                None => stream.write(&self.queue),
            };
            match written {
                Ok(count) => self.queue.consume(count),
                Err(error) => match error.kind() {
                    ErrorKind::WouldBlock => return,
                    ErrorKind::Interrupted => {}
                    ErrorKind::Unsupported => {
                        self.refusal = Some(error);
                        self.drop_queue();
                    }
                    // The child has closed its end.
                    _ => self.discard(),
                },
            }
        }
        match terminal {
            Some(terminal) => terminal.finish_write(self.is_closed && self.stream.is_some(), clock),
            None if self.is_closed => self.discard(),
            None => {}
        }
    }

    /// Why the terminal has not taken the queue, if it has refused it since the last call.
    pub fn take_refusal(&mut self) -> Option<io::Error> {
        self.refusal.take()
    }

    /// Drops what is queued. What is sent later is not affected.
    pub fn drop_queue(&mut self) {
        self.queue.truncate(0);
    }

    /// Drops what is queued, and all that is sent from now on.
    pub fn discard(&mut self) {
        self.stream = None;
        self.drop_queue();
    }
}
