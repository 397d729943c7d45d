//! What goes to a child: a queue, and the care that a terminal needs.

use std::io::ErrorKind;
use std::os::fd::BorrowedFd;

use memchr::{memchr2, memrchr2};

use super::child::End;
use super::deadline::{Backoff, Deadline};
use super::output::CHUNK;
use super::{BATCH, Buffer};
use crate::sys::{self, Pty};

/// How much of one line a terminal in canonical mode is given at a time. It drops what is more.
const LINE_PIECE: usize = if cfg!(target_os = "linux") { 4000 } else { 250 };

pub struct Input {
    /// None once nothing more can be sent.
    end: Option<End>,
    queue: Buffer,
    /// How many bytes have been written so far.
    pub written: u64,
    /// How much the terminal has been given of a line that has not ended.
    column: usize,
    closing: Option<Closing>,
}

/// A terminal has no lasting end of file: each read needs a mark of its own. Nothing tells when
/// the child has taken one, so playio looks, and looks sooner after any sign of life.
#[derive(Clone, Copy)]
struct Closing {
    look_at: Deadline,
    looks: Backoff,
    /// Where `looks` starts over. A program in raw mode may ignore any number of marks, so each
    /// one that it is given slows this down.
    soonest: Backoff,
}

impl Input {
    pub fn new(end: End) -> Self {
        Self { end: Some(end), queue: Buffer::default(), written: 0, column: 0, closing: None }
    }

    #[inline]
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Text for a child that has closed its input, or whose input was closed, is dropped.
    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        if self.end.is_some() && self.closing.is_none() {
            self.queue.push(text);
        }
    }

    /// Writes `text` now, and queues only what does not fit.
    pub fn relay(&mut self, text: &[u8]) {
        let direct = match &self.end {
            Some(end @ End::Pipe(_)) if self.queue.is_empty() && !text.is_empty() => {
                sys::write(end.fd(), text).unwrap_or(0)
            }
            _ => 0,
        };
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

    /// The descriptor to wait on, while something is queued.
    #[inline]
    pub fn blocked_fd(&self) -> Option<BorrowedFd<'_>> {
        self.end.as_ref().filter(|_| !self.queue.is_empty()).map(End::fd)
    }

    pub fn forget_queue(&mut self) {
        self.queue.clear();
    }

    pub fn abandon(&mut self) {
        (self.end, self.closing) = (None, None);
        self.queue.clear();
    }

    /// Gives the child end of file, after what is queued.
    pub fn close(&mut self) {
        if self.end.is_some() && self.closing.is_none() {
            let look_at = Deadline::after(std::time::Duration::ZERO);
            self.closing =
                Some(Closing { look_at, looks: Backoff::new(), soonest: Backoff::new() });
            self.write();
        }
    }

    /// Writes as much of the queue as fits without waiting.
    pub fn write(&mut self) {
        while let Some(end) = self.end.as_ref().filter(|_| !self.queue.is_empty()) {
            let written = match end {
                End::Pipe(_) => sys::write(end.fd(), self.queue.bytes()),
                End::Pty(pty) => type_into(pty, self.queue.bytes(), &mut self.column),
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
        if self.closing.is_some() && matches!(self.end, Some(End::Pipe(_))) {
            self.abandon();
        }
    }

    /// When `keep_closed` next has work to do.
    #[inline]
    pub fn next_look(&self) -> Deadline {
        match (&self.closing, &self.end) {
            (Some(closing), Some(End::Pty(_))) if self.queue.is_empty() => closing.look_at,
            _ => Deadline::Never,
        }
    }

    pub fn note_sign_of_life(&mut self) {
        if let Some(closing) = &mut self.closing {
            closing.looks = closing.soonest;
            closing.look_at = closing.look_at.min(closing.looks.next());
        }
    }

    /// Types the end-of-file character if the child has read all that it was given.
    pub fn keep_closed(&mut self) {
        let (Some(closing), Some(End::Pty(pty))) = (&mut self.closing, &self.end) else { return };
        if let Some(discipline) = pty.discipline().filter(|_| !pty.has_unread_input()) {
            let _ = sys::write(pty.fd(), &[discipline.end_of_file]);
            if !discipline.canonical {
                closing.soonest.next();
            }
            closing.looks = closing.soonest;
        }
        closing.look_at = closing.looks.next();
    }
}

/// Writes the start of `text`, and returns how much. A line that is too long for the terminal is
/// handed on in pieces by the end-of-file character, which in mid-line does only that.
fn type_into(pty: &Pty, text: &[u8], column: &mut usize) -> std::io::Result<usize> {
    let mut room = LINE_PIECE - *column;
    if room == 0 && memchr2(b'\r', b'\n', &text[..1]).is_none() {
        if let Some(discipline) = pty.discipline().filter(|discipline| discipline.canonical) {
            sys::write(pty.fd(), &[discipline.end_of_file])?;
        }
        (*column, room) = (0, LINE_PIECE);
    }
    let count = sys::write(pty.fd(), &text[..text.len().min(room.max(1))])?;
    *column = memrchr2(b'\r', b'\n', &text[..count]).map_or(*column + count, |end| count - end - 1);
    Ok(count)
}
