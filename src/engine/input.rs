//! What goes to a child: a queue, written as fast as the child takes it.

use std::io::ErrorKind;
use std::os::fd::BorrowedFd;

use super::child::End;
use super::output::CHUNK;
use super::typist::Typist;
use super::{BATCH, Buffer, Deadline};
use crate::sys;

pub struct Input {
    /// None once nothing more can be sent.
    end: Option<End>,
    queue: Buffer,
    /// How many bytes have been written so far.
    pub written: u64,
    /// End of file follows the queue.
    closing: bool,
    /// Idle, if the child is on pipes.
    pub typist: Typist,
}

impl Input {
    pub fn new(end: End) -> Self {
        Self {
            end: Some(end),
            queue: Buffer::default(),
            written: 0,
            closing: false,
            typist: Typist::new(),
        }
    }

    #[inline]
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Text for a child that has closed its input, or whose input was closed, is dropped.
    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        if self.end.is_some() && !self.closing {
            self.queue.push(text);
        }
    }

    /// Writes `text` now, and queues only what does not fit.
    pub fn relay(&mut self, text: &[u8]) {
        let mut direct = 0;
        if let Some(End::Pipe(pipe)) =
            self.end.as_ref().filter(|_| self.queue.is_empty() && !text.is_empty())
        {
            direct = pipe.write(text).unwrap_or(0);
        }
        self.written += direct as u64;
        self.push(&text[direct..]);
        self.write();
    }

    /// Prepares for a large stream.
    pub fn enlarge(&self) {
        if let Some(end @ End::Pipe(_)) = &self.end {
            sys::enlarge_pipe(end.fd(), CHUNK);
        }
    }

    /// Queues the terminal's answers to queries, unless the child only asks and never reads.
    pub fn answer(&mut self, answers: &[u8]) {
        if self.end.is_some() && self.queue.len() < BATCH {
            self.queue.push(answers);
            self.write();
        }
    }

    /// The descriptor to wait on, while the queue waits for room.
    #[inline]
    pub fn blocked_fd(&self) -> Option<BorrowedFd<'_>> {
        self.end
            .as_ref()
            .filter(|_| !self.queue.is_empty() && self.typist.look_at == Deadline::Never)
            .map(End::fd)
    }

    pub fn forget_queue(&mut self) {
        self.queue.clear();
    }

    pub fn abandon(&mut self) {
        self.end = None;
        self.queue.clear();
        self.typist.look_at = Deadline::Never;
    }

    /// Gives the child end of file, after what is queued.
    pub fn close(&mut self) {
        if !std::mem::replace(&mut self.closing, true) {
            self.write();
        }
    }

    /// Writes as much of the queue as fits without waiting, and then end of file if that is due.
    pub fn write(&mut self) {
        while let Some(end) = self.end.as_ref().filter(|_| !self.queue.is_empty()) {
            let written = match end {
                End::Pipe(pipe) => pipe.write(self.queue.bytes()),
                End::Pty(pty) => self.typist.write(pty, self.queue.bytes()),
            };
            match written {
                Ok(count) => {
                    self.queue.consume(count);
                    self.written += count as u64;
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(_) => self.abandon(),
            }
        }
        match &self.end {
            Some(End::Pty(pty)) if self.closing => self.typist.keep_closed(pty),
            Some(End::Pipe(_)) if self.closing => self.abandon(),
            _ => self.typist.look_at = Deadline::Never,
        }
    }
}
