//! The master side of a pseudo-terminal.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::rc::Rc;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::pty::{grantpt, posix_openpt, ptsname, unlockpt};
use nix::sys::termios::SpecialCharacterIndices::{self, VEOF, VKILL, VSUSP};
use nix::sys::termios::{_POSIX_VDISABLE, tcgetattr, tcsetattr};
use nix::sys::termios::{InputFlags, LocalFlags, OutputFlags, SetArg, Termios};

use super::fd::{Mode, set_mode};
use super::{Group, PollFlags, Stream, checked, is_ready};

/// What the kernel does to the line ends that a child writes.
#[derive(Clone, Copy, PartialEq)]
pub enum Newlines {
    /// LF becomes CRLF, as on any terminal.
    Translated,
    /// LF stays LF.
    Bare,
    /// All output processing is off, which doubles the throughput.
    Unprocessed,
}

/// The line discipline: how the child has set its terminal to treat input and output.
#[derive(Clone, Copy, PartialEq)]
pub struct Discipline {
    pub echo: bool,
    /// The kernel collects lines, and `end_of_file` ends one without adding to it.
    pub canonical: bool,
    /// Ctrl-C and its like become signals.
    pub signals: bool,
    /// ICRNL: a CR in the input becomes an LF.
    pub maps_cr: bool,
    /// ECHOK: the character that erases a line is echoed with a line end.
    pub echo_kill: bool,
    /// OPOST: the kernel processes output, for example by adding a CR to each LF.
    pub processes_output: bool,
    /// The marker that `Pty::set_marker` has put into the modes is still there.
    pub has_marker: bool,
    /// The characters VEOF, VKILL and VSUSP. Each is None if the child has disabled it.
    pub end_of_file: Option<u8>,
    pub erase_line: Option<u8>,
    pub suspend: Option<u8>,
}

pub struct Pty {
    pub master: Rc<Stream>,
    path: String,
}

impl Pty {
    /// Returns the master and the slave.
    pub fn open(newlines: Newlines) -> io::Result<(Self, File)> {
        let master =
            posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).map_err(|error| {
                // The system's message for ENOSPC would suggest a full disk, and that for EAGAIN
                // would explain nothing.
                let is_full = matches!(error, Errno::ENOSPC | Errno::EAGAIN);
                io::Error::other(format!(
                    "/dev/ptmx: {}",
                    if is_full { "no terminal is free" } else { error.desc() }
                ))
            })?;
        grantpt(&master)?;
        unlockpt(&master)?;
        // SAFETY: playio has a single thread, so nothing else uses ptsname's static buffer.
        let path = unsafe { ptsname(&master) }?;
        let pty = Self { master: Stream::new(master)?, path };
        let slave = pty.open_slave()?;
        pty.change(|modes| {
            modes.local_flags.insert(LocalFlags::ECHOK);
            #[cfg(any(target_os = "linux", target_vendor = "apple"))]
            modes.input_flags.insert(InputFlags::IUTF8);
            modes.output_flags.set(OutputFlags::ONLCR, newlines == Newlines::Translated);
            modes.output_flags.set(OutputFlags::OPOST, newlines != Newlines::Unprocessed);
        })?;
        Ok((pty, slave))
    }

    pub fn resize(&self, cols: u16, rows: u16) -> io::Result<()> {
        let size = libc::winsize { ws_col: cols, ws_row: rows, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: TIOCSWINSZ reads one `winsize`.
        checked(unsafe { libc::ioctl(self.master.as_fd().as_raw_fd(), libc::TIOCSWINSZ, &size) })?;
        Ok(())
    }

    pub fn discipline(&self) -> Option<Discipline> {
        let modes = tcgetattr(&*self.master).ok()?;
        Some(Discipline {
            echo: modes.local_flags.contains(LocalFlags::ECHO),
            canonical: modes.local_flags.contains(LocalFlags::ICANON),
            signals: modes.local_flags.contains(LocalFlags::ISIG),
            maps_cr: modes.input_flags.contains(InputFlags::ICRNL),
            echo_kill: modes.local_flags.contains(LocalFlags::ECHOK),
            processes_output: modes.output_flags.contains(OutputFlags::OPOST),
            has_marker: !modes.local_flags.contains(LocalFlags::ECHOKE),
            end_of_file: special_character(&modes, VEOF),
            erase_line: special_character(&modes, VKILL),
            suspend: special_character(&modes, VSUSP),
        })
    }

    pub fn set_echo(&self, echo: bool) -> io::Result<()> {
        self.change(|modes| modes.local_flags.set(LocalFlags::ECHO, echo))
    }

    /// Marks the current modes by clearing ECHOKE, which has no effect while echo is off. The
    /// marker disappears when the child restores modes that it saved earlier, so playio can tell
    /// that it has.
    pub fn set_marker(&self, is_set: bool) {
        let _ = self.change(|modes| modes.local_flags.set(LocalFlags::ECHOKE, !is_set));
    }

    /// Whether a read by the child would find something, an end-of-file mark included.
    /// The slave is opened only for this check. If it stayed open, the output would never end.
    pub fn has_unread_input(&self) -> bool {
        self.open_slave().is_ok_and(|slave| is_ready(slave.as_fd(), PollFlags::POLLIN))
    }

    /// Whether a process is waiting in a read of the terminal. Linux allows one read at a time, and
    /// refuses a second, non-blocking one with EAGAIN even if that asks for no bytes. Where playio
    /// cannot tell, as on other systems, the answer is yes.
    pub fn has_reader(&self) -> bool {
        if !cfg!(target_os = "linux") {
            return true;
        }
        let Ok(slave) = self.open_slave() else { return true };
        if set_mode(&slave, Mode::NonBlocking).is_err() {
            return false;
        }
        nix::unistd::read(&slave, &mut []) == Err(Errno::EAGAIN)
    }

    pub fn foreground(&self) -> Option<Group> {
        Group::with_id(nix::unistd::tcgetpgrp(&*self.master).ok()?)
    }

    fn open_slave(&self) -> io::Result<File> {
        OpenOptions::new().read(true).write(true).custom_flags(libc::O_NOCTTY).open(&self.path)
    }

    fn change(&self, edit: impl FnOnce(&mut Termios)) -> io::Result<()> {
        let mut modes = tcgetattr(&*self.master)?;
        edit(&mut modes);
        Ok(tcsetattr(&*self.master, SetArg::TCSANOW, &modes)?)
    }
}

/// One of a terminal's special characters, unless it is disabled.
pub(super) fn special_character(modes: &Termios, index: SpecialCharacterIndices) -> Option<u8> {
    Some(modes.control_chars[index as usize]).filter(|&character| character != _POSIX_VDISABLE)
}
