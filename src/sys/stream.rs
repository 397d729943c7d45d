//! Playio's own end of a child's pipe or pty. It blocks only in a read that asks for that.

use std::cell::Cell;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use nix::fcntl::{FcntlArg, OFlag, fcntl};

use super::{fd, signals};

pub struct Stream {
    fd: OwnedFd,
    /// The mode changes only when a call needs the other one. So a run of reads that wait pays for
    /// it once, and no system call comes between such a read and the `t` that follows.
    blocking: Cell<bool>,
}

impl Stream {
    pub fn new(fd: impl Into<OwnedFd>) -> io::Result<Self> {
        let fd = fd.into();
        fd::set_nonblocking(&fd)?;
        Ok(Self { fd, blocking: Cell::new(false) })
    }

    /// Writes what fits at once.
    pub fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        self.set_blocking(false)?;
        fd::write(self.as_fd(), bytes)
    }

    /// Runs `read`. If `patient`, that waits for data, or for a signal that has not been taken.
    pub fn read(
        &self,
        patient: bool,
        read: impl FnOnce(BorrowedFd) -> io::Result<usize>,
    ) -> io::Result<usize> {
        self.set_blocking(patient)?;
        if !patient {
            return read(self.as_fd());
        }
        let (result, signalled) = signals::unblocking(self.as_fd(), read);
        if signalled {
            // What was read must not be lost over this.
            let _ = self.set_blocking(false);
        }
        result
    }

    fn set_blocking(&self, blocking: bool) -> io::Result<()> {
        if self.blocking.get() != blocking {
            let flags = if blocking { OFlag::empty() } else { OFlag::O_NONBLOCK };
            fcntl(&self.fd, FcntlArg::F_SETFL(flags))?;
            self.blocking.set(blocking);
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
