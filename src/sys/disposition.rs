//! What the process does when a signal comes. The functions take signal numbers, because real-time
//! signals have no names.

use std::ffi::{c_int, c_void};

use nix::sys::signal::{SigSet, Signal};

/// A signal handler, which must use only atomics and async-signal-safe calls.
pub type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

#[derive(Clone, Copy)]
pub enum Disposition {
    Default,
    Ignore,
    Handle(Handler),
}

/// The number of every signal.
pub fn all() -> impl Iterator<Item = c_int> {
    let named = Signal::iterator().map(|signal| signal as c_int);
    #[cfg(target_os = "linux")]
    let named = named.chain(libc::SIGRTMIN()..=libc::SIGRTMAX());
    named
}

pub fn set_of(numbers: &[c_int]) -> SigSet {
    let mut set = *SigSet::empty().as_ref();
    for &number in numbers {
        // SAFETY: `set` is an initialised set.
        unsafe { libc::sigaddset(&mut set, number) };
    }
    // SAFETY: `set` began as an empty set, and only sigaddset(3) has changed it.
    unsafe { SigSet::from_sigset_t_unchecked(set) }
}

/// Sets the disposition of a signal, and returns the previous one. A previous handler is returned
/// as `Default`, which is what an exec makes of it.
///
/// A handler is set without SA_RESTART, so its signal interrupts a blocked system call.
pub fn set(number: c_int, disposition: Disposition) -> Disposition {
    // SAFETY: `sigaction` holds only integers and pointers, for which zero is valid.
    let [mut action, mut before]: [libc::sigaction; 2] = unsafe { std::mem::zeroed() };
    (action.sa_sigaction, action.sa_flags) = match disposition {
        Disposition::Default => (libc::SIG_DFL, 0),
        Disposition::Ignore => (libc::SIG_IGN, 0),
        Disposition::Handle(handler) => (handler as libc::sighandler_t, libc::SA_SIGINFO),
    };
    // SAFETY: both pointers are to locals, and a `Handler` is safe to run at any moment.
    unsafe { libc::sigaction(number, &action, &mut before) };
    if before.sa_sigaction == libc::SIG_IGN { Disposition::Ignore } else { Disposition::Default }
}

pub fn is_default(number: c_int) -> bool {
    // SAFETY: `sigaction` holds only integers and pointers, for which zero is valid.
    let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
    // SAFETY: with a null pointer for the new action, this only writes the old one.
    unsafe { libc::sigaction(number, std::ptr::null(), &mut action) };
    action.sa_sigaction == libc::SIG_DFL
}
