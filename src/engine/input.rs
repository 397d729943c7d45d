//! What goes to a child: a queue, written as fast as the child takes it.

use std::io::ErrorKind;
use std::os::fd::BorrowedFd;

use super::endpoint::Endpoint;
use super::pty_writer::PtyWriter;
use super::{Buffer, Deadline, PIPE_SIZE};

pub struct Input {
    /// None once nothing more can be sent.
    end: Option<Endpoint>,
    queue: Buffer,
    /// How many bytes have been written so far.
    written: u64,
    /// EOF follows the queue.
    closing: bool,
    /// Idle, if the child is on pipes.
    pty_writer: PtyWriter,
}

impl Input {
    pub fn new(end: Endpoint) -> Self {
        Self {
            end: Some(end),
            queue: Buffer::default(),
            written: 0,
            closing: false,
            pty_writer: PtyWriter::new(),
        }
    }

    #[inline]
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    #[inline]
    pub fn written(&self) -> u64 {
        self.written
    }

    pub fn is_closed(&self) -> bool {
        self.closing
    }

    /// When `write` is due although no descriptor says so.
    #[inline]
    pub fn next_check(&self) -> Deadline {
        self.pty_writer.next_check
    }

    /// The child has written something, so it may soon read.
    #[inline]
    pub fn check_soon(&mut self) {
        self.pty_writer.check_soon();
    }

    /// Text for a child that has closed its input, or whose input was closed, is dropped.
    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        if self.end.is_some() && !self.closing {
            self.queue.push(text);
        }
    }

    /// Queues the terminal's answers to queries, unless the child only asks and never reads.
    pub fn answer(&mut self, answers: &[u8]) {
        if self.end.is_some() && self.queue.len() < PIPE_SIZE {
            self.queue.push(answers);
            self.write();
        }
    }

    /// The descriptor to wait on, while the queue waits for room.
    #[inline]
    pub fn blocked_fd(&self) -> Option<BorrowedFd<'_>> {
        self.end
            .as_ref()
            .filter(|_| !self.queue.is_empty() && self.pty_writer.next_check == Deadline::Never)
            .map(Endpoint::fd)
    }

    pub fn clear_queue(&mut self) {
        self.queue.clear();
    }

    /// Drops what is queued, and all that is sent from now on.
    pub fn discard(&mut self) {
        self.end = None;
        self.queue.clear();
        self.pty_writer.next_check = Deadline::Never;
    }

    /// Gives the child EOF, after what is queued.
    pub fn close(&mut self) {
        if !std::mem::replace(&mut self.closing, true) {
            self.write();
        }
    }

    /// Writes as much of the queue as fits without waiting, and then EOF if that is due.
    pub fn write(&mut self) {
        while let Some(end) = self.end.as_ref().filter(|_| !self.queue.is_empty()) {
            let written = match end {
                Endpoint::Pipe(pipe) => pipe.write(self.queue.bytes()),
                Endpoint::Pty(pty) => self.pty_writer.write(pty, self.queue.bytes()),
            };
            match written {
                Ok(count) => {
                    self.queue.consume(count);
                    self.written += count as u64;
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(_) => self.discard(),
            }
        }
        match &self.end {
            Some(Endpoint::Pty(pty)) if self.closing => self.pty_writer.repeat_eof(pty),
            Some(Endpoint::Pipe(_)) if self.closing => self.discard(),
            _ => self.pty_writer.next_check = Deadline::Never,
        }
    }
}
