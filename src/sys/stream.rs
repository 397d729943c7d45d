//! Playio's own end of a child's pipe or pty. It blocks only in a read that asks for that.

use std::cell::Cell;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::rc::Rc;

use super::fd::{self, Mode};
use super::{Buffer, signals};

pub struct Stream {
    fd: OwnedFd,
    /// It changes only when a call needs the other one. So a run of reads that wait pays for it
    /// once, and no system call comes between such a read and the `t` that follows.
    mode: Cell<Mode>,
}

impl Stream {
    /// It is shared, since a pty is both input and output, and closes with the last of its users.
    pub fn new(fd: impl Into<OwnedFd>) -> io::Result<Rc<Self>> {
        let stream = Self { fd: fd.into(), mode: Cell::new(Mode::Blocking) };
        stream.set_mode(Mode::NonBlocking)?;
        Ok(stream.into())
    }

    /// Writes what fits at once.
    pub fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        self.set_mode(Mode::NonBlocking)?;
        Ok(nix::unistd::write(self, bytes)?)
    }

    /// Reads once. If that blocks, it is until there is data, or a signal that has not been taken.
    pub fn read(&self, into: &mut Buffer, most: usize, mode: Mode) -> io::Result<usize> {
        self.set_mode(mode)?;
        if mode == Mode::NonBlocking {
            return into.fill(self.as_fd(), most);
        }
        let result = signals::interruptibly(self.as_fd(), |fd| into.fill(fd, most));
        if signals::have_arrived() {
            // One may have changed the mode. What was read must not be lost over an error here.
            let _ = self.set_mode(Mode::NonBlocking);
        }
        result
    }

    fn set_mode(&self, mode: Mode) -> io::Result<()> {
        if self.mode.get() != mode {
            fd::set_mode(&self.fd, mode)?;
            self.mode.set(mode);
        }
        Ok(())
    }
}

impl AsFd for Stream {
    #[inline]
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
