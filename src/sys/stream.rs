//! playio's own end of a child's pipe or pty. Only a read with `Mode::Blocking` blocks.

use std::cell::Cell;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::rc::Rc;

use super::fd::{self, Mode};
use super::{Buffer, PollFlags, is_ready, signals};

/// A pty with no unread input takes at least this many bytes at once. On Linux the true figure is 8K.
const ROOM_IN_EMPTY_PTY: usize = if cfg!(target_os = "linux") { 2048 } else { 0 };

pub struct Stream {
    fd: OwnedFd,
    /// The descriptor's mode, which is changed only when a call needs the other mode. So a series
    /// of blocking reads pays for one change, and no system call delays the `t` that follows a
    /// read.
    mode: Cell<Mode>,
    /// How many bytes can be written without blocking, even in blocking mode.
    room: Cell<usize>,
}

impl Stream {
    /// A stream is shared, because a pty is both input and output. It closes when its last user
    /// drops it.
    pub fn new(fd: impl Into<OwnedFd>) -> io::Result<Rc<Self>> {
        let stream = Self { fd: fd.into(), mode: Cell::new(Mode::Blocking), room: Cell::new(0) };
        stream.set_mode(Mode::NonBlocking)?;
        Ok(stream.into())
    }

    /// Writes what fits at once.
    pub fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.len() > self.room.get() {
            self.set_mode(Mode::NonBlocking)?;
        }
        self.room.set(self.room.get().saturating_sub(bytes.len()));
        Ok(nix::unistd::write(self, bytes)?)
    }

    /// Spares the next writes to a pty's master their change of mode, if the `slave` has no unread input.
    /// Reads and writes share the mode, so each round trip would otherwise change it twice.
    pub fn find_room(&self, length: usize, slave: BorrowedFd) {
        let needs_room = self.mode.get() == Mode::Blocking && length > self.room.get();
        if needs_room && !is_ready(slave, PollFlags::POLLIN) {
            self.room.set(ROOM_IN_EMPTY_PTY);
        }
    }

    /// Reads once. A blocking read waits until there is data, or a signal that has not been taken.
    pub fn read(&self, into: &mut Buffer, most: usize, mode: Mode) -> io::Result<usize> {
        self.set_mode(mode)?;
        if mode == Mode::NonBlocking {
            return into.fill(self.as_fd(), most);
        }
        let result = signals::interruptibly(self.as_fd(), |fd| into.fill(fd, most));
        if signals::have_arrived() {
            // The signal handler may have made the descriptor non-blocking, so `mode` has to
            // follow. An error is ignored here, because it would hide what was read.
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
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
