//! Looking at and tuning descriptors.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::stat::{fchmod, fstat, stat};

/// What a pipe holds by default. playio gathers this much for a write, and asks for it in a read.
pub const PIPE_SIZE: usize = 64 * 1024;
/// The size of a busy pipe, and of a read from it. The data still fits in a second-level cache.
pub const LARGE_PIPE: usize = 256 * 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Blocking,
    NonBlocking,
}

pub fn stdin() -> BorrowedFd<'static> {
    standard(libc::STDIN_FILENO)
}

pub(super) fn standard(stream: i32) -> BorrowedFd<'static> {
    // SAFETY: start-up leaves the three standard streams open, and nothing closes them.
    unsafe { BorrowedFd::borrow_raw(stream) }
}

pub fn is_null_device(fd: BorrowedFd) -> bool {
    // An empty container has no /dev/null to compare with. 0x103 is the device's number on Linux.
    let null = stat("/dev/null").map_or(0x103, |null| null.st_rdev);
    fstat(fd).is_ok_and(|file| file.st_mode & libc::S_IFMT == libc::S_IFCHR && file.st_rdev == null)
}

/// How many bytes wait to be read in a pipe, or 0 if that is not known. `fd` may be either end.
pub fn unread_bytes(fd: BorrowedFd) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: FIONREAD writes one `int`, and on failure leaves the zero.
    unsafe { libc::ioctl(fd.as_raw_fd(), libc::FIONREAD, &mut count) };
    count as usize
}

/// How much of what was written to a socket has not been read yet, or 0 if that is not known.
pub(super) fn unsent_bytes(socket: BorrowedFd) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: TIOCOUTQ writes one `int`, and on failure leaves the zero.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::TIOCOUTQ, &mut count) };
    count as usize
}

/// Whether a read or write failed only because it would block or was interrupted, so that it may be
/// tried again.
pub fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

/// Makes `fd` blocking or non-blocking. The flag is shared with every duplicate of a descriptor, so
/// this is only for descriptors that playio has opened itself.
pub(super) fn set_mode(fd: impl AsFd, mode: Mode) -> io::Result<()> {
    let flags = if mode == Mode::Blocking { OFlag::empty() } else { OFlag::O_NONBLOCK };
    fcntl(fd, FcntlArg::F_SETFL(flags))?;
    Ok(())
}

/// Lets a child reopen its end of a pipe, as /dev/stdout for example, after it has changed its
/// user. Other users gain nothing, because the pipe has no name by which they could reach it.
pub fn open_to_all(pipe: BorrowedFd) {
    let _ = fchmod(pipe, nix::sys::stat::Mode::from_bits_truncate(0o666));
}

/// Asks for a larger pipe, which means fewer context switches. A refusal costs only speed.
pub fn enlarge_pipe(fd: BorrowedFd, bytes: usize) {
    #[cfg(target_os = "linux")]
    if fcntl(fd, FcntlArg::F_GETPIPE_SZ).is_ok_and(|size| (size as usize) < bytes) {
        let _ = fcntl(fd, FcntlArg::F_SETPIPE_SZ(bytes as i32));
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (fd, bytes);
}
