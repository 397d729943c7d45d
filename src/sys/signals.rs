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
/// XFSZ is caught so that a file-size limit is an error of the write, like a full disk.
const OTHERS: [Signal; 7] = [SIGUSR1, SIGUSR2, SIGCHLD, SIGWINCH, SIGXFSZ, SIGTSTP, SIGCONT];
/// Process 1 catches all but these, which are about playio itself or cannot be caught.
const NOT_FOR_INIT: [Signal; 12] = [
    SIGKILL, SIGSTOP, SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV, SIGSYS, SIGPIPE, SIGTTIN,
    SIGTTOU,
];
/// Set in a signal's byte if a terminal sent it.
const FROM_TERMINAL: u8 = 0x80;

static PIPE: AtomicI32 = AtomicI32::new(-1);
/// The descriptor of an `interruptibly` that is under way.
static BLOCKING: AtomicI32 = AtomicI32::new(-1);
static ARRIVED: AtomicBool = AtomicBool::new(false);
static TERMINATING: AtomicBool = AtomicBool::new(false);
/// The signals that set that, one bit for each.
static TERMINATING_SET: AtomicU32 = AtomicU32::new(0);
/// CONT has come since the last TSTP.
static CONTINUED: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy)]
pub struct Caught {
    pub number: c_int,
    /// A terminal sent it, to the whole of playio's process group.
    pub from_terminal: bool,
}

impl Caught {
    /// A real-time signal has no name.
    pub fn name(self) -> Option<Signal> {
        Signal::try_from(self.number).ok()
    }

    pub fn is(self, signal: Signal) -> bool {
        self.number == signal as c_int
    }
}

pub struct Signals {
    pipe: PipeReader,
    /// The dispositions and the mask that playio was started with, and that children get.
    inherited: Vec<(c_int, Disposition)>,
    inherited_mask: SigSet,
}

impl Signals {
    /// Catches every signal that the loop acts on, except those that came ignored, as under nohup.
    /// Process 1 catches those too, to pass them on.
    pub fn catch(terminating: SigSet) -> io::Result<Self> {
        let (pipe, writer) = io::pipe()?;
        set_mode(&pipe, Mode::NonBlocking)?;
        set_mode(&writer, Mode::NonBlocking)?;
        PIPE.store(writer.into_raw_fd(), SeqCst);

        let is_init = is_init();
        set_terminating(terminating);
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
        mask.thread_unblock()?;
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
        let caught = |byte: u8| Caught {
            number: c_int::from(byte & !FROM_TERMINAL),
            from_terminal: byte & FROM_TERMINAL != 0,
        };
        bytes.into_iter().map(caught).collect()
    }

    pub fn came_ignored(&self, signal: c_int) -> bool {
        let is_it = |entry| matches!(entry, &(number, Disposition::Ignore) if number == signal);
        self.inherited.iter().any(is_it)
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

/// Sends TSTP to playio's own process group, as Ctrl-Z does. playio catches its own copy, and acts
/// on that. The group may be number 1, so kill(2) is given 0 for it.
pub fn suspend_own_group() {
    let _ = kill(nix::unistd::Pid::from_raw(0), SIGTSTP);
}

/// Whether `signal` has been sent while it is blocked.
pub(super) fn is_pending(signal: Signal) -> bool {
    let mut pending = *SigSet::empty().as_ref();
    // SAFETY: `pending` is an initialised set, which the first call fills and the second reads.
    unsafe { libc::sigpending(&mut pending) == 0 && libc::sigismember(&pending, signal as _) == 1 }
}

/// Obeys a TSTP that was caught, and returns when playio is continued: at once if that has
/// happened already, and in process 1 or an orphaned group, which the kernel does not stop.
pub fn suspend() {
    // Once the TSTP is pending, a CONT removes it. One that came before that is seen below.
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
    disposition::set(libc::SIGPIPE, Disposition::Ignore);
}

/// Whether a signal has ever asked playio to end. A write that blocks outside the loop asks this.
pub(super) fn is_terminating() -> bool {
    TERMINATING.load(SeqCst)
}

pub fn note_terminating() {
    TERMINATING.store(true, SeqCst);
}

/// Says which signals count for `is_terminating` from now on.
pub fn set_terminating(signals: SigSet) {
    TERMINATING_SET.store(signals.iter().map(|signal| 1 << signal as u32).sum(), SeqCst);
}

/// The kernel does not stop process 1 for using its terminal from the background, but tries the call
/// again at once, for ever. So the handler stands in for the stop, and sleeps.
pub(super) fn catch_terminal_stops() {
    for number in [libc::SIGTTIN, libc::SIGTTOU] {
        if is_init() && disposition::is_default(number) {
            disposition::set(number, Disposition::Handle(handle));
        }
    }
}

/// Whether a standard stream is a terminal. One that has been hung up no longer tells, so process 1
/// asks at once.
pub fn started_at_terminal() -> bool {
    static IS_SO: LazyLock<bool> = LazyLock::new(|| (0..3).any(|fd| standard(fd).is_terminal()));
    *IS_SO
}

/// Ends playio by a signal. In process 1, which the kernel shields, this returns the status for it.
pub fn die_of(number: c_int) -> u8 {
    // A core of playio's would be of no use, and could overwrite PROGRAM's.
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
    // SAFETY: XFSZ has a sender, which for playio's own write is playio.
    if number == libc::SIGXFSZ && unsafe { info.si_pid() == libc::getpid() } {
        return;
    }
    let errno = Errno::last_raw();
    let from_terminal = is_among(number, &[SIGINT, SIGQUIT, SIGTSTP, SIGWINCH, SIGTTIN, SIGTTOU])
        && is_from_kernel(info);
    let byte = number as u8 | if from_terminal { FROM_TERMINAL } else { 0 };
    // SAFETY: one byte is written from `byte`, to a pipe that never blocks, or before `catch` to -1.
    unsafe { libc::write(PIPE.load(SeqCst), (&raw const byte).cast(), 1) };
    ARRIVED.store(true, SeqCst);
    if let fd @ 0.. = BLOCKING.load(SeqCst) {
        // SAFETY: `interruptibly` borrows the descriptor for as long as it is stored.
        unsafe { libc::fcntl(fd, libc::F_SETFL, libc::O_NONBLOCK) };
    }
    match number {
        libc::SIGTSTP | libc::SIGCONT => CONTINUED.store(number == libc::SIGCONT, SeqCst),
        libc::SIGTTIN | libc::SIGTTOU => std::thread::sleep(Duration::from_millis(250)),
        ..32 if TERMINATING_SET.load(SeqCst) >> number & 1 == 1 => note_terminating(),
        _ => {}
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
    // SAFETY: the sender's field is set, or zero, for the signals that a terminal sends.
    unsafe { info.si_pid() == 0 }
}
