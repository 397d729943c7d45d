//! Signals as bytes on a pipe, so that the poll loop sees them like any other event.

use std::ffi::{c_int, c_void};
use std::io::{self, IsTerminal, PipeReader, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, IntoRawFd};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::Signal::{self, *};
use nix::sys::signal::{SigSet, SigmaskHow, kill, raise};

use super::disposition::{self, Disposition};
use super::fd::{Mode, set_mode, standard};
use super::{Status, is_init};

/// The signals that ask playio to end.
const TERMINATIONS: [Signal; 4] = [SIGTERM, SIGINT, SIGHUP, SIGQUIT];
/// The other signals that playio catches. XFSZ is among them so that a write beyond the file-size
/// limit fails with an error, as on a full disk.
const OTHERS: [Signal; 7] = [SIGUSR1, SIGUSR2, SIGCHLD, SIGWINCH, SIGXFSZ, SIGTSTP, SIGCONT];
/// Process 1 catches every signal except these, which concern playio itself or cannot be caught.
const NOT_FOR_INIT: [Signal; 12] = [
    SIGKILL, SIGSTOP, SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV, SIGSYS, SIGPIPE, SIGTTIN,
    SIGTTOU,
];
/// The handler sets this bit in a signal's byte if a terminal sent the signal.
const FROM_TERMINAL: u8 = 0x80;

/// The write end of the pipe, or -1 before `Signals::catch`.
static PIPE: AtomicI32 = AtomicI32::new(-1);
/// The descriptor that `interruptibly` is reading, or -1.
static BLOCKING: AtomicI32 = AtomicI32::new(-1);
/// Whether the pipe holds a signal that has not been taken.
static ARRIVED: AtomicBool = AtomicBool::new(false);
/// Whether a signal has asked playio to end.
static TERMINATING: AtomicBool = AtomicBool::new(false);
/// The signals for which the handler sets `TERMINATING`. Bit n stands for signal n.
static TERMINATING_SET: AtomicU32 = AtomicU32::new(0);
/// Whether CONT has come since the last TSTP.
static CONTINUED: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy)]
pub struct Caught {
    pub number: c_int,
    /// A terminal sent the signal, so the whole of playio's process group has got it.
    pub from_terminal: bool,
}

impl Caught {
    /// The signal's name, or None for a real-time signal.
    pub fn name(self) -> Option<Signal> {
        Signal::try_from(self.number).ok()
    }

    pub fn is(self, signal: Signal) -> bool {
        self.number == signal as c_int
    }

    pub fn is_ctrl_c(self) -> bool {
        self.from_terminal && self.is(SIGINT)
    }
}

pub struct Signals {
    pipe: PipeReader,
    /// The dispositions and the mask that playio was started with, and that children get.
    inherited: Vec<(c_int, Disposition)>,
    inherited_mask: SigSet,
}

impl Signals {
    /// Catches every signal that the loop acts on. A signal that was ignored when playio started,
    /// as HUP is under nohup, stays ignored. Process 1 catches such a signal too, to pass it on.
    pub fn catch(terminating: SigSet) -> io::Result<Self> {
        let (pipe, writer) = io::pipe()?;
        set_mode(&pipe, Mode::NonBlocking)?;
        set_mode(&writer, Mode::NonBlocking)?;
        PIPE.store(writer.into_raw_fd(), SeqCst);

        let is_init = is_init();
        let wanted: Vec<_> = if is_init {
            disposition::all().filter(|&number| !is_among(number, &NOT_FOR_INIT)).collect()
        } else {
            TERMINATIONS.into_iter().chain(OTHERS).map(|signal| signal as c_int).collect()
        };
        let mask = disposition::set_of(&wanted);
        let inherited_mask = mask.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
        let mut inherited = vec![(libc::SIGPIPE, Disposition::Default)];
        for number in wanted {
            let before = disposition::set(number, Disposition::Handle(handle));
            let is_needed = is_init || is_among(number, &[SIGCHLD, SIGWINCH, SIGCONT]);
            if matches!(before, Disposition::Ignore) && !is_needed {
                disposition::set(number, before);
            }
            inherited.push((number, before));
        }
        ignore_broken_pipes();
        let signals = Self { pipe, inherited, inherited_mask };
        signals.set_terminating(terminating);
        mask.thread_unblock()?;
        Ok(signals)
    }

    /// Says which signals count for `is_terminating` from now on. One that came ignored never does.
    pub fn set_terminating(&self, signals: SigSet) {
        let counted = signals.iter().filter(|&signal| !self.came_ignored(signal as c_int));
        TERMINATING_SET.store(counted.map(|signal| 1 << signal as u32).sum(), SeqCst);
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }

    /// Returns the signals that have come since the last call, in order. If there are none, no
    /// system call is made.
    pub fn take(&mut self) -> Vec<Caught> {
        let mut bytes = Vec::new();
        if ARRIVED.load(SeqCst) {
            ARRIVED.store(false, SeqCst);
            // The pipe never reaches EOF. The read stops at "would block", and keeps what it has
            // got.
            let _ = self.pipe.read_to_end(&mut bytes);
        }
        let caught = |byte: u8| Caught {
            number: c_int::from(byte & !FROM_TERMINAL),
            from_terminal: byte & FROM_TERMINAL != 0,
        };
        bytes.into_iter().map(caught).collect()
    }

    pub fn came_ignored(&self, signal: c_int) -> bool {
        let mut inherited = self.inherited.iter();
        inherited.any(|&(number, before)| number == signal && matches!(before, Disposition::Ignore))
    }

    /// Gives a child the dispositions that playio was started with. This does not allocate.
    pub(super) fn restore_dispositions(&self) {
        for &(number, before) in &self.inherited {
            disposition::set(number, before);
        }
    }

    /// Gives a child the signal mask that playio was started with. This does not allocate.
    pub(super) fn restore_mask(&self) {
        let _ = self.inherited_mask.thread_set_mask();
    }
}

/// Sends TSTP to playio's own process group, as Ctrl-Z does. playio then catches the signal like
/// any other. The group is named by 0, because its number may be 1, and to kill(2) -1 means every
/// process.
pub fn suspend_own_group() {
    let _ = kill(nix::unistd::Pid::from_raw(0), SIGTSTP);
}

/// The signals that have been sent while they are blocked.
pub(super) fn pending() -> SigSet {
    let mut pending = *SigSet::empty().as_ref();
    // SAFETY: `pending` is an initialised set, and stays one when the kernel fills it.
    unsafe {
        libc::sigpending(&mut pending);
        SigSet::from_sigset_t_unchecked(pending)
    }
}

/// Stops playio after it has caught a TSTP, and returns when playio is continued. The function
/// returns at once if the CONT has already come. It also does so in process 1 and in an orphaned
/// process group, which the kernel does not stop.
pub fn suspend() {
    // No CONT may be missed, so TSTP is raised while it is blocked. A later CONT removes the
    // pending TSTP. An earlier CONT has set `CONTINUED`, and then ignoring the TSTP removes it.
    let blocked = SigSet::from(SIGTSTP);
    let _ = blocked.thread_block();
    disposition::set(libc::SIGTSTP, Disposition::Default);
    let _ = raise(SIGTSTP);
    if CONTINUED.load(SeqCst) {
        disposition::set(libc::SIGTSTP, Disposition::Ignore);
    }
    let _ = blocked.thread_unblock();
    disposition::set(libc::SIGTSTP, Disposition::Handle(handle));
}

/// Runs a blocking `read` so that every signal ends it. A signal during the read interrupts it. A
/// signal just before the read makes `fd` non-blocking, so that the read returns at once.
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
    disposition::set(libc::SIGPIPE, Disposition::Ignore);
}

/// Whether a signal has asked playio to end. A write that blocks outside the loop checks this
/// to learn that it may have to give up.
pub fn is_terminating() -> bool {
    TERMINATING.load(SeqCst)
}

pub fn set_is_terminating(is_terminating: bool) {
    TERMINATING.store(is_terminating, SeqCst);
}

/// Catches TTIN and TTOU in process 1. The kernel does not stop process 1 for using its terminal
/// from the background, but retries the call at once and for ever. The handler sleeps in place of
/// the stop.
pub(super) fn catch_terminal_stops() {
    for number in [libc::SIGTTIN, libc::SIGTTOU] {
        if is_init() && disposition::is_default(number) {
            disposition::set(number, Disposition::Handle(handle));
        }
    }
}

/// Whether a standard stream was a terminal at the first call. A terminal that has been hung up no
/// longer counts as one, so process 1 makes that call when it starts.
pub fn started_at_terminal() -> bool {
    static HAS_TERMINAL: LazyLock<bool> =
        LazyLock::new(|| (0..3).any(|fd| standard(fd).is_terminal()));
    *HAS_TERMINAL
}

/// Kills playio with a signal. The kernel shields process 1 from that, so there the function
/// returns the exit status that stands for the signal.
pub fn die_of(number: c_int) -> u8 {
    // A core dump of playio would be of no use, and could overwrite that of PROGRAM.
    let _ = setrlimit(Resource::RLIMIT_CORE, 0, 0);
    disposition::set(number, Disposition::Default);
    let _ = Signal::try_from(number).and_then(raise);
    Status::Killed(number).shell_code()
}

fn is_among(number: c_int, signals: &[Signal]) -> bool {
    signals.iter().any(|&signal| signal as c_int == number)
}

extern "C" fn handle(number: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: with SA_SIGINFO the kernel passes a valid `siginfo_t`.
    let info = unsafe { &*info };
    // SAFETY: the kernel sets `si_pid` for XFSZ.
    if number == libc::SIGXFSZ && unsafe { info.si_pid() == libc::getpid() } {
        // A write of playio's own has passed the file-size limit, and reports that as its error.
        return;
    }
    let errno = Errno::last_raw();
    let from_terminal = is_among(number, &[SIGINT, SIGQUIT, SIGTSTP, SIGWINCH, SIGTTIN, SIGTTOU])
        && is_from_kernel(info);
    let byte = number as u8 | if from_terminal { FROM_TERMINAL } else { 0 };
    // SAFETY: the call reads one byte, from `byte`. The pipe never blocks, and before `catch` the
    // descriptor is -1, so that the call just fails.
    unsafe { libc::write(PIPE.load(SeqCst), (&raw const byte).cast(), 1) };
    ARRIVED.store(true, SeqCst);
    if let fd @ 0.. = BLOCKING.load(SeqCst) {
        // SAFETY: `interruptibly` borrows the descriptor for as long as it is stored.
        unsafe { libc::fcntl(fd, libc::F_SETFL, libc::O_NONBLOCK) };
    }
    match number {
        libc::SIGTSTP | libc::SIGCONT => CONTINUED.store(number == libc::SIGCONT, SeqCst),
        libc::SIGTTIN | libc::SIGTTOU => std::thread::sleep(Duration::from_millis(250)),
        ..32 if TERMINATING_SET.load(SeqCst) & (1 << number) != 0 => set_is_terminating(true),
        _ => {}
    }
    Errno::set_raw(errno);
}

/// Whether the kernel sent the signal, as it does for a terminal. On Linux a sender of 0 does not
/// prove that, because a signal from outside a container has the same.
#[cfg(target_os = "linux")]
fn is_from_kernel(info: &libc::siginfo_t) -> bool {
    info.si_code == libc::SI_KERNEL
}

#[cfg(not(target_os = "linux"))]
fn is_from_kernel(info: &libc::siginfo_t) -> bool {
    // SAFETY: the sender's field is set, or zero, for the signals that a terminal sends.
    unsafe { info.si_pid() == 0 }
}
