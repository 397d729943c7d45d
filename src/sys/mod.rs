//! What playio needs of the operating system: system calls, and the mechanisms built directly on them,
//! such as the signal pipe and writes that never block. This folder is the only place with `unsafe`.
#![allow(unsafe_code)]

mod buffer;
mod console;
mod cpu;
mod deadline;
mod disposition;
pub mod entry;
mod fd;
mod poll;
mod process;
mod procfs;
mod pty;
pub mod signals;
mod sink;
mod spawn;
mod stream;
mod tree;

pub use buffer::{Buffer, has_memory_for};
pub use console::{Console, ConsoleMode, open_tty, window_size};
pub use cpu::CpuTime;
pub use deadline::{Backoff, Deadline, FOREVER, now, time_blocked};
pub use fd::{
    LARGE_PIPE, Mode, PIPE_SIZE, enlarge_pipe, is_null_device, is_transient, open_to_all, stdin,
    unread_bytes,
};
pub use nix::poll::PollFlags;
pub use nix::sys::signal::{SigSet, Signal};
pub use poll::{has_hung_up, is_ready, poll, sleep_on};
pub use process::{
    Change, Everyone, Group, Pid, Status, has_children, is_init, next_to_change, take_change,
};
pub use pty::{Discipline, Newlines, Pty};
pub use sink::Sink;
pub use spawn::{Isolation, Spawn, run_in_copy};
pub use stream::Stream;
pub use tree::Tree;

use std::ffi::CString;
use std::io;

/// The number that C's `atof` finds at the start of `text`, and the text after it.
pub fn atof(text: &[u8]) -> (f64, &[u8]) {
    let before_nul = text.split(|&byte| byte == 0).next().unwrap_or_default();
    let string = CString::new(before_nul).unwrap_or_default();
    let mut end = std::ptr::null_mut();
    // SAFETY: `string` ends in NUL, and `end` is a place for one pointer.
    let number = unsafe { libc::strtod(string.as_ptr(), &mut end) };
    (number, &text[end.addr() - string.as_ptr().addr()..])
}

/// Turns C's "-1, and look at errno" into a `Result`.
fn checked<T: PartialOrd + Default>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}
