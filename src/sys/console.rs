//! The terminal of a person, borrowed for a while and given back as it was.

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

use nix::sys::signal::Signal::{self, *};
use nix::sys::termios::SpecialCharacterIndices::VEOL;
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

/// The signals that would end playio without passing through its loop.
const FATAL: [Signal; 12] = [
    SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV, SIGALRM, SIGXCPU, SIGVTALRM, SIGPROF, SIGIO,
    SIGSYS,
];

/// What the signal handler restores: null, or the `Saved` of the one live `Console`.
static SAVED: AtomicPtr<Saved> = AtomicPtr::new(std::ptr::null_mut());

struct Saved {
    fd: RawFd,
    modes: libc::termios,
}

pub enum ConsoleMode {
    /// Each key is passed on as it is, and output too unless the terminal must add the CRs.
    Raw { process_output: bool },
    /// Lines are edited as usual, but this key is delivered without waiting for Enter.
    Lines { urgent: u8 },
}

pub struct Console<'a> {
    saved: Box<Saved>,
    _fd: BorrowedFd<'a>,
    caught: Vec<c_int>,
}

impl<'a> Console<'a> {
    pub fn take(fd: BorrowedFd<'a>, mode: ConsoleMode) -> io::Result<Self> {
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
        let mut saved = Box::new(Saved { fd: fd.as_raw_fd(), modes: before.into() });
        SAVED.store(&raw mut *saved, SeqCst);
        let caught = fatal_signals().filter(|&signal| catch_if_default(signal)).collect();
        let console = Self { saved, _fd: fd, caught };
        tcsetattr(fd, SetArg::TCSANOW, &modes)?;
        Ok(console)
    }
}

impl Drop for Console<'_> {
    fn drop(&mut self) {
        self.saved.restore();
        for &signal in &self.caught {
            set_default(signal);
        }
        SAVED.store(std::ptr::null_mut(), SeqCst);
    }
}

impl Saved {
    fn restore(&self) {
        // SAFETY: `modes` is a valid `termios`, and the call is async-signal-safe.
        unsafe { libc::tcsetattr(self.fd, libc::TCSANOW, &self.modes) };
    }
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

fn fatal_signals() -> impl Iterator<Item = c_int> {
    let signals = FATAL.into_iter().map(|signal| signal as c_int);
    #[cfg(target_os = "linux")]
    let signals =
        signals.chain([libc::SIGSTKFLT, libc::SIGPWR]).chain(libc::SIGRTMIN()..=libc::SIGRTMAX());
    signals
}

fn catch_if_default(signal: c_int) -> bool {
    // SAFETY: the handler uses only an atomic and async-signal-safe calls.
    let before =
        unsafe { libc::signal(signal, restore_and_die as *const () as libc::sighandler_t) };
    if before != libc::SIG_DFL {
        // SAFETY: this puts back the disposition that was there.
        unsafe { libc::signal(signal, before) };
    }
    before == libc::SIG_DFL
}

fn set_default(signal: c_int) {
    // SAFETY: the default disposition is always valid.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

extern "C" fn restore_and_die(signal: c_int) {
    // SAFETY: `SAVED` is cleared before what it points to is freed.
    if let Some(saved) = unsafe { SAVED.load(SeqCst).as_ref() } {
        saved.restore();
    }
    set_default(signal);
    // SAFETY: `raise` is async-signal-safe. The signal is delivered when this handler returns.
    unsafe { libc::raise(signal) };
}
