//! The entry point of the process.
//!
//! playio does without Rust's own start-up code. That code costs a twentieth of a short run, and it
//! would turn a closed standard output into `/dev/null`, so that a lost print looked like a
//! success.

use std::ffi::{CStr, OsStr, OsString, c_char, c_int};
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;

/// Defines C's `main`, which passes the arguments to `$run` and exits with its result.
macro_rules! main {
    ($run:path) => {
        #[allow(unsafe_code)]
        #[cfg_attr(not(test), unsafe(no_mangle))]
        extern "C" fn main(count: i32, values: *const *const std::ffi::c_char) -> i32 {
            // SAFETY: these are the arguments that C's start-up passes to `main`.
            i32::from($run(unsafe { $crate::sys::entry::start(count, values) }))
        }
    };
}
pub(crate) use main;

/// Prepares the process, and returns its arguments without its name.
///
/// # Safety
/// `values` points to `count` strings that end in NUL.
pub unsafe fn start(count: c_int, values: *const *const c_char) -> Vec<OsString> {
    reserve_closed_streams();
    super::signals::catch_terminal_stops();
    let argument = |index| {
        // SAFETY: `index` is below `count`.
        let value = unsafe { CStr::from_ptr(*values.add(index)) };
        OsStr::from_bytes(value.to_bytes()).to_owned()
    };
    (1..count as usize).map(argument).collect()
}

/// Fills the place of each closed standard stream, so that no file that is opened later gets its
/// number. The filler is the read end of a pipe with no writer, which acts as a closed stream
/// should: it is empty, and refuses writes.
fn reserve_closed_streams() {
    for stream in 0..3 {
        // SAFETY: F_GETFD only asks whether the number is in use.
        let closed = unsafe { libc::fcntl(stream, libc::F_GETFD) } < 0;
        if closed && let Ok((reader, _)) = std::io::pipe() {
            // A new descriptor takes the lowest free number, which is `stream`.
            let _ = reader.into_raw_fd();
        }
    }
}
