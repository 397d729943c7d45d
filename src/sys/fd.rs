//! Reading, writing and tuning descriptors.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::stat::{fstat, stat};

use super::checked;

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

/// Reads at most `most` bytes into the spare capacity of `bytes`, without clearing it first.
pub fn read_into(fd: BorrowedFd, bytes: &mut Vec<u8>, most: usize) -> io::Result<usize> {
    let spare = bytes.spare_capacity_mut();
    let room = spare.len().min(most);
    // SAFETY: the kernel writes at most `room` bytes, all within the spare capacity.
    let count = checked(unsafe { libc::read(fd.as_raw_fd(), spare.as_mut_ptr().cast(), room) })?;
    // SAFETY: the read has initialised `count` bytes after the old length.
    unsafe { bytes.set_len(bytes.len() + count as usize) };
    Ok(count as usize)
}

pub(super) fn write(fd: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    Ok(nix::unistd::write(fd, bytes)?)
}

/// Only for descriptors that playio has just opened: the flag is shared with every duplicate.
pub(super) fn set_mode(fd: impl AsFd, mode: Mode) -> io::Result<()> {
    let flags = if mode == Mode::Blocking { OFlag::empty() } else { OFlag::O_NONBLOCK };
    fcntl(fd, FcntlArg::F_SETFL(flags))?;
    Ok(())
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
