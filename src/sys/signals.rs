//! Signals as bytes on a pipe, so that the poll loop sees them like any other event.

use std::ffi::{c_int, c_void};
use std::io::{self, PipeReader, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, IntoRawFd};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

use nix::errno::Errno;
use nix::sys::signal::Signal::{self, *};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, SigmaskHow, raise, sigaction};

use super::fd::{Mode, set_mode};

/// The signals that ask playio to stop.
const STOPS: [Signal; 4] = [SIGTERM, SIGINT, SIGHUP, SIGQUIT];
/// XFSZ is caught so that a file-size limit is an error of the write, like a full disk.
const OTHERS: [Signal; 5] = [SIGUSR1, SIGUSR2, SIGCHLD, SIGWINCH, SIGXFSZ];
/// Set in a signal's byte if a terminal sent it.
const FROM_KEYBOARD: u8 = 0x80;

static PIPE: AtomicI32 = AtomicI32::new(-1);
/// The descriptor of an `interruptibly` that is under way.
static BLOCKING: AtomicI32 = AtomicI32::new(-1);
static ARRIVED: AtomicBool = AtomicBool::new(false);
static STOP_REQUESTED: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy)]
pub struct Caught {
    pub signal: Signal,
    /// A terminal sent it, to the whole of playio's process group.
    pub from_keyboard: bool,
}

pub struct Signals {
    pipe: PipeReader,
    /// The dispositions and the mask that playio was started with, and that children get.
    inherited: Vec<(Signal, SigHandler)>,
    inherited_mask: SigSet,
}

impl Signals {
    /// Catches every signal that the loop acts on, except those that came ignored, as under nohup.
    pub fn catch() -> io::Result<Self> {
        let (pipe, writer) = io::pipe()?;
        set_mode(&pipe, Mode::NonBlocking)?;
        set_mode(&writer, Mode::NonBlocking)?;
        PIPE.store(writer.into_raw_fd(), SeqCst);

        let wanted: SigSet = STOPS.into_iter().chain(OTHERS).collect();
        let inherited_mask = wanted.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
        let mut inherited = vec![(SIGPIPE, SigHandler::SigDfl)];
        for signal in STOPS.into_iter().chain(OTHERS) {
            let before = set(signal, SigHandler::SigAction(handle));
            if matches!(before, SigHandler::SigIgn) && !matches!(signal, SIGCHLD | SIGWINCH) {
                set(signal, before);
            }
            inherited.push((signal, before));
        }
        ignore_broken_pipes();
        wanted.thread_unblock()?;
        Ok(Self { pipe, inherited, inherited_mask })
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }

    /// The signals since the last call, in order. With none, this costs no system call.
    pub fn take(&mut self) -> Vec<Caught> {
        let mut bytes = Vec::new();
        if ARRIVED.load(SeqCst) {
            ARRIVED.store(false, SeqCst);
            // The pipe has no end: this stops at "would block", and keeps what it has read.
            let _ = self.pipe.read_to_end(&mut bytes);
        }
        let caught = |byte: u8| {
            let signal = Signal::try_from(i32::from(byte & !FROM_KEYBOARD)).ok()?;
            Some(Caught { signal, from_keyboard: byte & FROM_KEYBOARD != 0 })
        };
        bytes.into_iter().filter_map(caught).collect()
    }

    /// Undoes `catch` in a child that is about to exec. It allocates nothing.
    pub(super) fn restore(&self) {
        for &(signal, handler) in &self.inherited {
            set(signal, handler);
        }
        let _ = self.inherited_mask.thread_set_mask();
    }
}

/// Runs a blocking `read` that sleeps through no signal: one during the read interrupts it, and
/// one before it makes `fd` non-blocking.
pub(super) fn interruptibly<T>(fd: BorrowedFd, read: impl FnOnce(BorrowedFd) -> T) -> T {
    BLOCKING.store(fd.as_raw_fd(), SeqCst);
    if ARRIVED.load(SeqCst) {
        let _ = set_mode(fd, Mode::NonBlocking);
    }
    let result = read(fd);
    BLOCKING.store(-1, SeqCst);
    result
}

/// Whether any signal waits to be taken.
pub(super) fn have_arrived() -> bool {
    ARRIVED.load(SeqCst)
}

pub fn ignore_broken_pipes() {
    set(SIGPIPE, SigHandler::SigIgn);
}

/// Whether one of `STOPS` has ever arrived.
pub fn stop_was_requested() -> bool {
    STOP_REQUESTED.load(SeqCst)
}

/// Ends playio by `signal`. This returns in process 1, which the kernel shields.
pub fn die_of(signal: Signal) {
    // A core of playio's would be of no use, and could overwrite PROGRAM's.
    let none = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `none` is a valid limit that outlives the call.
    unsafe { libc::setrlimit(libc::RLIMIT_CORE, &none) };
    set(signal, SigHandler::SigDfl);
    let _ = raise(signal);
}

/// Sets a disposition and returns the one before. Without SA_RESTART, a signal ends a blocked call.
fn set(signal: Signal, handler: SigHandler) -> SigHandler {
    let action = SigAction::new(handler, SaFlags::SA_NOCLDSTOP, SigSet::empty());
    // SAFETY: the handlers in `sys` use only atomics and async-signal-safe calls.
    unsafe { sigaction(signal, &action) }.map_or(SigHandler::SigDfl, |before| before.handler())
}

extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    let errno = Errno::last_raw();
    // SAFETY: with SA_SIGINFO the kernel passes a valid `siginfo_t`.
    let typed = matches!(signal, libc::SIGINT | libc::SIGQUIT) && is_from_kernel(unsafe { &*info });
    let byte = signal as u8 | if typed { FROM_KEYBOARD } else { 0 };
    // SAFETY: one byte is written from `byte`, to a pipe that stays open and never blocks.
    unsafe { libc::write(PIPE.load(SeqCst), (&raw const byte).cast(), 1) };
    ARRIVED.store(true, SeqCst);
    if let fd @ 0.. = BLOCKING.load(SeqCst) {
        // SAFETY: `interruptibly` borrows the descriptor for as long as it is stored.
        unsafe { libc::fcntl(fd, libc::F_SETFL, libc::O_NONBLOCK) };
    }
    if STOPS.iter().any(|&stop| stop as c_int == signal) {
        STOP_REQUESTED.store(true, SeqCst);
    }
    Errno::set_raw(errno);
}

/// On Linux a missing sender is not enough: a signal from outside a container has none either.
#[cfg(target_os = "linux")]
fn is_from_kernel(info: &libc::siginfo_t) -> bool {
    info.si_code == libc::SI_KERNEL
}

#[cfg(not(target_os = "linux"))]
fn is_from_kernel(info: &libc::siginfo_t) -> bool {
    // SAFETY: the sender's field is set, or zero, for INT and QUIT.
    unsafe { info.si_pid() == 0 }
}
