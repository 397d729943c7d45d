//! The user's own terminal, whose modes playio changes for a hand-over and restores afterwards.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

use nix::sys::termios::SpecialCharacterIndices::{VEOF, VEOL};
use nix::sys::termios::{
    _POSIX_VDISABLE, LocalFlags, SetArg, Termios, cfmakeraw, tcdrain, tcgetattr, tcsetattr,
};

use super::disposition::{self, Disposition};
use super::pty::special_character;
use super::{Buffer, PIPE_SIZE, PollFlags, has_hung_up, is_init, is_ready};

/// The modes that `restore_and_die` restores. The pointer is null unless a `Console` exists, and at
/// most one exists at a time.
static SAVED: AtomicPtr<Saved> = AtomicPtr::new(std::ptr::null_mut());

struct Saved {
    fd: OwnedFd,
    modes: libc::termios,
}

#[derive(Clone, Copy)]
pub enum ConsoleMode {
    /// Each key is passed on as it is. Output is unchanged too, unless `process_output` leaves it
    /// to the terminal to add a CR to each LF.
    Raw { process_output: bool },
    /// Lines are edited as usual, but the key `urgent` is delivered without waiting for Enter.
    Lines { urgent: u8 },
}

pub struct Console {
    saved: Box<Saved>,
    /// The signals that would kill playio at once. They are caught, to restore the modes first.
    caught: Vec<c_int>,
}

impl Console {
    /// Puts the terminal into `mode` until the `Console` is dropped. Input that has to be read
    /// before the modes change is added to `typed`.
    ///
    /// If playio is in the background, the kernel stops it here. When playio is continued, the call
    /// fails with `Interrupted`.
    pub fn take(fd: BorrowedFd, mode: ConsoleMode, typed: &mut Buffer) -> io::Result<Self> {
        // tcdrain(3) stops a background job. That keeps playio from saving the modes of another
        // program, which has the terminal until playio is in the foreground.
        tcdrain(fd)?;
        let before = tcgetattr(fd)?;
        let mut modes = before.clone();
        match mode {
            ConsoleMode::Raw { process_output } => {
                cfmakeraw(&mut modes);
                if process_output {
                    modes.output_flags = before.output_flags;
                }
            }
            ConsoleMode::Lines { urgent } => modes.control_chars[VEOL as usize] = urgent,
        }
        let mut saved =
            Box::new(Saved { fd: fd.try_clone_to_owned()?, modes: before.clone().into() });
        SAVED.store(&raw mut *saved, SeqCst);
        let caught: Vec<_> = disposition::all().filter(|&number| is_fatal(number)).collect();
        for &number in &caught {
            disposition::set(number, Disposition::Handle(restore_and_die));
        }
        let console = Self { saved, caught };
        if matches!(mode, ConsoleMode::Raw { .. })
            && before.local_flags.contains(LocalFlags::ICANON)
        {
            read_lines(fd, before, typed)?;
        }
        tcsetattr(fd, SetArg::TCSANOW, &modes)?;
        Ok(console)
    }

    pub fn has_hung_up(&self) -> bool {
        has_hung_up(self.saved.fd.as_fd())
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.saved.restore();
        for &number in &self.caught {
            disposition::set(number, Disposition::Default);
        }
        SAVED.store(std::ptr::null_mut(), SeqCst);
    }
}

impl Saved {
    /// Restores the modes, unless another job has taken the terminal while playio was stopped.
    fn restore(&self) {
        let fd = self.fd.as_raw_fd();
        // SAFETY: `modes` is a valid `termios`, and the calls are async-signal-safe.
        unsafe {
            let foreground = libc::tcgetpgrp(fd);
            if foreground <= 0 || foreground == libc::getpgrp() {
                libc::tcsetattr(fd, libc::TCSANOW, &self.modes);
            }
        }
    }
}

/// Reads the lines that were typed in canonical mode, and turns each EOF among them back into its
/// key. After the change to raw mode, such an EOF would be read as NUL.
fn read_lines(fd: BorrowedFd, mut modes: Termios, typed: &mut Buffer) -> io::Result<()> {
    let Some(end_of_file) = special_character(&modes, VEOF) else { return Ok(()) };
    // With the EOF character disabled, a later press of that key arrives as an ordinary byte.
    modes.control_chars[VEOF as usize] = _POSIX_VDISABLE;
    tcsetattr(fd, SetArg::TCSANOW, &modes)?;
    while typed.len() < PIPE_SIZE && !has_hung_up(fd) && is_ready(fd, PollFlags::POLLIN) {
        // Only an empty read is an EOF. A read without a line end may be text that was typed while
        // a shell's line editor had the terminal.
        if typed.fill(fd, PIPE_SIZE)? == 0 {
            // In the middle of a line, the first press of the key only passes that line on.
            if typed.last().is_some_and(|last| ![b'\n', b'\r', end_of_file].contains(last)) {
                typed.push(&[end_of_file]);
            }
            typed.push(&[end_of_file]);
        }
    }
    Ok(())
}

/// Opens the controlling terminal.
pub fn open_tty() -> Option<File> {
    // poll(2) on macOS refuses /dev/tty, but takes the terminal by its own name.
    let named = || nix::unistd::ttyname(io::stderr()).or(nix::unistd::ttyname(io::stdout())).ok();
    let path = cfg!(target_vendor = "apple").then(named).flatten();
    File::open(path.unwrap_or("/dev/tty".into())).ok()
}

/// The columns and rows of a terminal, if it has been given a size.
pub fn window_size(fd: BorrowedFd) -> Option<(u16, u16)> {
    let mut size = libc::winsize { ws_col: 0, ws_row: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: TIOCGWINSZ writes one `winsize`, and on failure leaves the zeros.
    unsafe { libc::ioctl(fd.as_raw_fd(), libc::TIOCGWINSZ, &mut size) };
    (size.ws_col > 0 && size.ws_row > 0).then_some((size.ws_col, size.ws_row))
}

/// Whether this signal would kill playio, and can be caught. The kernel shields process 1 from
/// default actions.
fn is_fatal(number: c_int) -> bool {
    use libc::{SIGKILL, SIGSTOP, SIGTTIN, SIGTTOU, SIGURG};
    !is_init()
        && !matches!(number, SIGKILL | SIGSTOP | SIGTTIN | SIGTTOU | SIGURG)
        && disposition::is_default(number)
}

extern "C" fn restore_and_die(number: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: `SAVED` is cleared before what it points to is freed.
    if let Some(saved) = unsafe { SAVED.load(SeqCst).as_ref() } {
        saved.restore();
    }
    disposition::set(number, Disposition::Default);
    // SAFETY: `raise` is async-signal-safe. The signal is delivered when this handler returns.
    unsafe { libc::raise(number) };
}
