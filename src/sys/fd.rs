//! Looking at and tuning descriptors.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::stat::{fchmod, fstat, stat};

/// How much is gathered before it is written, and read at a time: what a pipe holds.
pub const PIPE_SIZE: usize = 64 * 1024;
/// The size of a busy pipe and of a read from it: large, yet within a second-level cache.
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
    // Without /dev/null to compare with, its number on Linux.
    let null = stat("/dev/null").map_or(0x103, |null| null.st_rdev);
    fstat(fd).is_ok_and(|file| file.st_mode & libc::S_IFMT == libc::S_IFCHR && file.st_rdev == null)
}

/// How many bytes wait to be read in a pipe, asked at either end. It is 0 where that is not known.
pub fn unread_bytes(fd: BorrowedFd) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: FIONREAD writes one `int`, and on failure leaves the zero.
    unsafe { libc::ioctl(fd.as_raw_fd(), libc::FIONREAD, &mut count) };
    count as usize
}

/// Whether a read or write has only found nothing to do, and may be tried again.
pub fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

/// Only for descriptors that playio has just opened: the flag is shared with every duplicate.
pub(super) fn set_mode(fd: impl AsFd, mode: Mode) -> io::Result<()> {
    let flags = if mode == Mode::Blocking { OFlag::empty() } else { OFlag::O_NONBLOCK };
    fcntl(fd, FcntlArg::F_SETFL(flags))?;
    Ok(())
}

/// Lets a process of any user open its own end of a pipe anew. Others cannot reach it by a name.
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
