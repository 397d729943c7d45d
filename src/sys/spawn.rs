//! Starting a process.

use std::ffi::{CStr, CString, OsStr, OsString, c_int, c_void};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use nix::errno::Errno;
use nix::sys::signal::Signal::{self, SIGTSTP, SIGTTIN, SIGTTOU};
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::unistd::getpid;

use super::disposition::{self, Disposition};
use super::process::{become_subreaper, terminate_with};
use super::signals::{self, Signals};
use super::{Pid, checked};

/// The signals that stop a process, and that it can catch.
const STOPS: [Signal; 3] = [SIGTSTP, SIGTTIN, SIGTTOU];
/// The words before a command that make the shell run it. A script without `#!` needs that where
/// execvp(3) does not fall back on the shell, as in musl.
const BY_SHELL: [&CStr; 3] = [c"/bin/sh", c"-c", cr#"exec "$0" "$@""#];

#[derive(Clone, Copy, PartialEq)]
pub enum Isolation {
    /// The child stays in playio's process group.
    None,
    Group,
    /// The child leads a session, with its input as the controlling terminal.
    Session,
}

pub struct Spawn {
    /// The program, which is found as execvp(3) finds it, and its arguments.
    pub command: Vec<OsString>,
    pub folder: Option<PathBuf>,
    /// Changes to playio's environment. A variable with no value is removed.
    pub environment: Vec<(&'static str, Option<OsString>)>,
    pub isolation: Isolation,
    /// A number by which the child and all its descendants can be recognised. It becomes their limit on
    /// file locks, which Linux does not enforce, and which survives fork, exec and setsid.
    pub label: Option<u64>,
}

impl Spawn {
    /// Starts the child, with `output` as both its standard output and its standard error. The
    /// outer error means that playio could not make a process. The inner error means that the
    /// program could not be run in that process.
    pub fn fork_and_exec(
        &self,
        input: BorrowedFd,
        output: BorrowedFd,
        signals: &Signals,
    ) -> io::Result<io::Result<Pid>> {
        if self.isolation != Isolation::None || super::is_init() {
            // playio may have to wait until the child's whole group has ended, or reap its orphans.
            become_subreaper();
        }
        let words = self.command.iter().map(|word| c_string(word));
        let words = words.collect::<io::Result<Vec<_>>>()?;
        let all_words = BY_SHELL.into_iter().chain(words.iter().map(CString::as_c_str));
        let by_shell: Vec<_> = all_words.map(CStr::as_ptr).chain([std::ptr::null()]).collect();
        let argv = &by_shell[BY_SHELL.len()..];
        let folder = self.folder.as_ref().map(|folder| c_string(folder.as_os_str())).transpose()?;
        // Setting a variable to a value with a NUL byte would panic.
        for value in self.environment.iter().filter_map(|(_, value)| value.as_ref()) {
            c_string(value)?;
        }
        // A successful exec closes this pipe; after a failed one it carries errno.
        let (mut error_reader, error_writer) = io::pipe()?;

        // No handler of playio's may run in the child, which shares its memory until the exec.
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
        // The child must not allocate before its exec. So playio changes its own environment for
        // the child to inherit, and changes it back afterwards.
        let mut replaced = Vec::new();
        for (name, value) in &self.environment {
            replaced.push((name, std::env::var_os(name)));
            set_variable(name, value.as_ref());
        }
        let parent = getpid();
        let pid = vfork(argv.len(), &mut || {
            if self.prepare(input.as_raw_fd(), output.as_raw_fd(), folder.as_ref()) {
                self.prepare_signals(signals, parent);
                // SAFETY: both lists have strings that end in NUL, and then a null pointer.
                unsafe {
                    libc::execvp(argv[0], argv.as_ptr());
                    if Errno::last() == Errno::ENOEXEC {
                        libc::execv(by_shell[0], by_shell.as_ptr());
                    }
                }
            }
            let errno = Errno::last_raw().to_ne_bytes();
            let _ = nix::unistd::write(&error_writer, &errno);
            // SAFETY: `_exit` ends the child without running anything of the parent's.
            unsafe { libc::_exit(127) }
        });
        for (name, value) in replaced.into_iter().rev() {
            set_variable(name, value.as_ref());
        }
        let pid = pid.map(|pid| Pid(nix::unistd::Pid::from_raw(pid)));
        if let (Ok(pid), Isolation::None) = (&pid, self.isolation) {
            // A stop signal that came to the whole job before the exec was lost to the child, as
            // `prepare_signals` explains. playio has its own copy pending, and sends the signal again.
            let pending = signals::pending();
            for signal in STOPS.into_iter().filter(|&signal| pending.contains(signal)) {
                pid.signal(signal as c_int);
            }
        }
        mask.thread_set_mask()?;

        let pid = pid?;
        drop(error_writer);
        let mut errno = [0; 4];
        Ok(match error_reader.read_exact(&mut errno) {
            Ok(()) => Err(io::Error::from_raw_os_error(i32::from_ne_bytes(errno))),
            Err(_) => Ok(pid),
        })
    }

    /// Sets up the child's label, its group or session, its streams and its folder. On failure it returns
    /// false, with errno set. This function runs in the child, so it must not allocate.
    fn prepare(&self, input: c_int, output: c_int, folder: Option<&CString>) -> bool {
        #[cfg(target_os = "linux")]
        if let Some(label) = self.label {
            use nix::sys::resource::{Resource::RLIMIT_LOCKS, getrlimit, setrlimit};
            let _ = getrlimit(RLIMIT_LOCKS)
                .and_then(|(_, hard)| setrlimit(RLIMIT_LOCKS, label as _, hard));
        }
        // SAFETY: these calls take integers, and strings that end in NUL.
        unsafe {
            let isolated = match self.isolation {
                Isolation::None => true,
                Isolation::Group => libc::setpgid(0, 0) == 0,
                Isolation::Session => {
                    libc::setsid() >= 0 && libc::ioctl(input, libc::TIOCSCTTY as _, 0) == 0
                }
            };
            isolated
                && libc::dup2(input, 0) >= 0
                && libc::dup2(output, 1) >= 0
                && libc::dup2(output, 2) >= 0
                && folder.is_none_or(|folder| libc::chdir(folder.as_ptr()) == 0)
        }
    }

    /// Sets up the child's signals, which are all blocked until the last step. This function runs
    /// in the child, so it must not allocate.
    fn prepare_signals(&self, signals: &Signals, parent: nix::unistd::Pid) {
        signals.restore_dispositions();
        if self.isolation == Isolation::Session {
            // A shell makes its background jobs ignore these signals. That is meant for the keys of
            // the shell's terminal, and not for those of the child's own.
            for number in [libc::SIGINT, libc::SIGQUIT, libc::SIGTSTP] {
                disposition::set(number, Disposition::Default);
            }
        }
        if self.isolation != Isolation::None {
            // Whoever kills playio's process group does not reach this child.
            terminate_with(parent);
        }
        // playio sleeps until the exec, so a child that stopped before it would hang both. The exec
        // turns these handlers back into the default action.
        for number in STOPS.map(|signal| signal as c_int) {
            let before = disposition::set(number, Disposition::Handle(do_nothing));
            if matches!(before, Disposition::Ignore) {
                disposition::set(number, before);
            }
        }
        signals.restore_mask();
    }
}

extern "C" fn do_nothing(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {}

fn c_string(text: &OsStr) -> io::Result<CString> {
    CString::new(text.as_bytes())
        .map_err(|_| io::Error::other("a name or argument holds a NUL byte"))
}

/// Sets an environment variable, or removes it if there is no `value`.
fn set_variable(name: &str, value: Option<&OsString>) {
    // SAFETY: playio has a single thread, so nothing reads the environment meanwhile.
    unsafe {
        match value {
            Some(value) => std::env::set_var(name, value),
            None => std::env::remove_var(name),
        }
    }
}

/// Runs `child`, which never returns, in a new process. `words` is the length of its argument list.
///
/// The child borrows playio's memory until its exec. That spares copying the page tables, which
/// takes a tenth of a short run. posix_spawn(3) spares that too, but it cannot set a
/// controlling terminal or run a script with no `#!`, and glibc's version leaves two signals
/// ignored.
#[cfg(target_os = "linux")]
fn vfork(words: usize, mut child: &mut dyn FnMut() -> c_int) -> io::Result<c_int> {
    extern "C" fn enter(child: *mut c_void) -> c_int {
        // SAFETY: this is the pointer passed to `clone` below, whose caller is suspended.
        let child = unsafe { &mut *child.cast::<&mut dyn FnMut() -> c_int>() };
        child()
    }
    // execvp(3) builds a path on the stack, and for a script a copy of the argument list.
    let mut stack = Vec::<u128>::with_capacity(4096 + words);
    let top = stack.spare_capacity_mut().as_mut_ptr_range().end;
    let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD;
    // SAFETY: the stack is aligned and the child's alone, and with CLONE_VFORK this call returns
    // only when the child has left it, by exec or exit.
    checked(unsafe { libc::clone(enter, top.cast(), flags, (&raw mut child).cast()) })
}

#[cfg(not(target_os = "linux"))]
fn vfork(_: usize, child: &mut dyn FnMut() -> c_int) -> io::Result<c_int> {
    // SAFETY: playio has a single thread, and `child` never returns.
    let pid = checked(unsafe { libc::fork() })?;
    Ok(if pid == 0 { child() } else { pid })
}

/// Runs `job` in a copy of playio, which exits with the job's result. The copy has the signal
/// settings that playio was started with, and gets TERM if playio is killed.
pub fn run_in_copy(signals: &Signals, job: impl FnOnce() -> u8) -> io::Result<Pid> {
    // Signals are blocked until the copy has dropped playio's handlers. Those write to playio's
    // pipe, so playio would take a signal to the copy for its own.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let parent = getpid();
    // SAFETY: playio has a single thread, so the copy may do all that playio may.
    let pid = checked(unsafe { libc::fork() });
    if let Ok(0) = pid {
        signals.restore_dispositions();
        terminate_with(parent);
        signals.restore_mask();
        let status = job();
        // SAFETY: `_exit` ends the copy without returning into its caller.
        unsafe { libc::_exit(status.into()) }
    }
    mask.thread_set_mask()?;
    Ok(Pid(nix::unistd::Pid::from_raw(pid?)))
}
