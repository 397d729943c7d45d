//! Writing without blocking to a descriptor that other processes share, such as standard output.
//!
//! Those processes would notice O_NONBLOCK, so the descriptor's flags are left alone. The exception
//! is in `write_polled`, for the moment of a write after a signal has asked playio to end.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::unistd::write;

use super::deadline::{add_time_blocked, now};
use super::{Buffer, Deadline, PollFlags, fd, is_ready, is_transient, signals, sleep_on};

/// After a signal has asked it to end, playio gives up on a reader that takes nothing for this
/// long.
const READER_TIMEOUT: Duration = Duration::from_secs(1);
/// A socket shows its reader's progress only when all of one write has been read. So a write to a socket
/// has at most this many bytes, and fewer after a signal.
const SOCKET_PIECE: usize = 1024;
/// With more deferred bytes than this, playio waits for the reader after all.
const MOST_DEFERRED: usize = 64 << 20;

#[derive(Clone, Copy)]
enum Method {
    /// An ordinary write, for a file or a device, which never waits for a reader.
    Plain,
    /// A write with RWF_NOWAIT, for a pipe or a socket. It makes a mirror twice as fast as
    /// `Polled` does, but not every kernel offers it.
    NoWait,
    /// A poll(2) and then a write of at most PIPE_BUF bytes, which a writable pipe is sure to take.
    Polled,
}

enum Target {
    Standard(BorrowedFd<'static>),
    File(File),
}

pub struct Sink {
    target: Target,
    /// The method is chosen at the first write.
    method: Option<Method>,
    is_socket: bool,
    stall: Option<Stall>,
    /// What `write_or_defer` has not written yet.
    deferred: Buffer,
}

/// A signal has asked playio to end, and the last write found no room.
struct Stall {
    /// How many bytes the pipe or the socket held at that write. A slow reader changes this count long before it
    /// makes room for a write, so the count shows that the reader is alive.
    unread: usize,
    /// When playio gives up on the reader.
    deadline: Deadline,
}

impl Sink {
    pub fn stdout() -> Self {
        Self::new(Target::Standard(fd::standard(libc::STDOUT_FILENO)))
    }

    pub fn stderr() -> Self {
        Self::new(Target::Standard(fd::standard(libc::STDERR_FILENO)))
    }

    pub fn file(file: File) -> Self {
        Self::new(Target::File(file))
    }

    fn new(target: Target) -> Self {
        Self { target, method: None, is_socket: false, stall: None, deferred: Buffer::default() }
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        match &self.target {
            Target::Standard(fd) => *fd,
            Target::File(file) => file.as_fd(),
        }
    }

    /// The device and the inode, which tell whether two sinks are the same file.
    pub fn identity(&self) -> Option<(u64, u64)> {
        nix::sys::stat::fstat(self.fd()).ok().map(|file| (file.st_dev as _, file.st_ino as _))
    }

    /// When a write will give up on the reader, unless the reader has taken something by then.
    pub fn deadline(&self) -> Deadline {
        self.stall.as_ref().map_or(Deadline::Never, |stall| stall.deadline)
    }

    /// Writes what fits at once, which may be nothing. The error `TimedOut` means that playio has
    /// given up on the reader.
    pub fn write_what_fits(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut written = 0;
        while written < bytes.len() {
            let count = self.write_once(&bytes[written..])?;
            if count == 0 {
                break;
            }
            written += count;
            self.stall = None;
        }
        if written < bytes.len() && signals::is_terminating() {
            self.check_reader()?;
        } else {
            self.stall = None;
        }
        Ok(written)
    }

    fn check_reader(&mut self) -> io::Result<()> {
        let unread =
            if self.is_socket { fd::unsent_bytes(self.fd()) } else { fd::unread_bytes(self.fd()) };
        if self.stall.as_ref().is_none_or(|stall| stall.unread != unread) {
            self.stall = Some(Stall { unread, deadline: Deadline::after(READER_TIMEOUT) });
        }
        if self.deadline().has_passed() {
            return Err(io::Error::new(io::ErrorKind::TimedOut, "nothing reads it"));
        }
        Ok(())
    }

    fn choose_method(&mut self) -> Method {
        let kind = nix::sys::stat::fstat(self.fd()).map(|status| status.st_mode & libc::S_IFMT);
        self.is_socket = kind == Ok(libc::S_IFSOCK);
        match kind {
            Ok(libc::S_IFIFO | libc::S_IFSOCK) => Method::NoWait,
            Ok(libc::S_IFCHR) if self.fd().is_terminal() => Method::Polled,
            _ => Method::Plain,
        }
    }

    fn write_once(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let method = self.method.unwrap_or_else(|| self.choose_method());
        self.method = Some(method);
        let most = match self.is_socket {
            true if signals::is_terminating() => SOCKET_PIECE / 4,
            true => SOCKET_PIECE,
            false => bytes.len(),
        };
        let bytes = &bytes[..bytes.len().min(most)];
        let result = match method {
            Method::Plain => write(self.fd(), bytes).map_err(Into::into),
            Method::NoWait => write_no_wait(self.fd(), bytes),
            // The pipe that stands in for a closed stream counts as ready, because it is hung up.
            // So the write is tried, and reports the error.
            Method::Polled if is_ready(self.fd(), PollFlags::POLLOUT) => {
                write_polled(self.fd(), &bytes[..bytes.len().min(libc::PIPE_BUF)])
            }
            Method::Polled => Ok(0),
        };
        match (result, method) {
            (Err(error), _) if is_transient(&error) => Ok(0),
            // An old kernel, a named pipe or a sandbox refuses RWF_NOWAIT. If the error had another
            // cause, the second try reports it.
            (Err(_), Method::NoWait) => {
                self.method = Some(Method::Polled);
                self.write_once(bytes)
            }
            (result, _) => result,
        }
    }

    /// Writes all of `bytes`, and waits for the reader as long as that takes.
    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_while(bytes, || true).map(drop)
    }

    /// Writes `bytes`, and waits for the reader until a signal has asked playio to end. A slow reader
    /// must not keep that signal from PROGRAM. Returns how many bytes were written.
    pub fn write_until_signal(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_while(bytes, || !signals::is_terminating())
    }

    /// Like `write_until_signal`, but keeps the rest for the next call or for `write_deferred`.
    pub fn write_or_defer(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut deferred = std::mem::take(&mut self.deferred);
        deferred.push(bytes);
        let count = self.write_until_signal(&deferred)?;
        deferred.consume(count);
        self.deferred = deferred;
        if self.deferred.len() > MOST_DEFERRED { self.write_deferred() } else { Ok(()) }
    }

    pub fn write_deferred(&mut self) -> io::Result<()> {
        let deferred = std::mem::take(&mut self.deferred);
        self.write_all(&deferred)
    }

    fn write_while(&mut self, bytes: &[u8], may_wait: fn() -> bool) -> io::Result<usize> {
        let mut written = 0;
        loop {
            written += self.write_what_fits(&bytes[written..])?;
            if written == bytes.len() || !may_wait() {
                return Ok(written);
            }
            // A signal that comes just before the sleep does not end it, so the sleep has a limit.
            let deadline = self.deadline().min(Deadline::after(READER_TIMEOUT));
            let start = now();
            sleep_on(self.fd(), PollFlags::POLLOUT, deadline);
            add_time_blocked(now() - start);
        }
    }

    /// Removes what a failed write has left after the first `length` bytes of a file.
    pub fn truncate(&self, length: u64) {
        if let Target::File(file) = &self.target {
            let _ = file.set_len(length);
        }
    }
}

/// Writes to a descriptor that poll(2) has called writable. A terminal may still take only a part
/// of `bytes`, and block until a signal comes. After a signal has asked playio to end, no further
/// one may come, so the descriptor is made non-blocking for the moment of the write.
fn write_polled(fd: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    if !signals::is_terminating() {
        return Ok(write(fd, bytes)?);
    }
    let flags = OFlag::from_bits_retain(fcntl(fd, FcntlArg::F_GETFL)?);
    fcntl(fd, FcntlArg::F_SETFL(flags | OFlag::O_NONBLOCK))?;
    let written = write(fd, bytes);
    fcntl(fd, FcntlArg::F_SETFL(flags))?;
    Ok(written?)
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn write_no_wait(fd: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    use std::os::fd::AsRawFd;
    let part = libc::iovec { iov_base: bytes.as_ptr().cast_mut().cast(), iov_len: bytes.len() };
    // SAFETY: `part` describes `bytes`, which the kernel only reads.
    let count = unsafe { libc::pwritev2(fd.as_raw_fd(), &part, 1, -1, libc::RWF_NOWAIT) };
    Ok(super::checked(count)? as usize)
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn write_no_wait(_: BorrowedFd, _: &[u8]) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}
