//! poll(2), with a list that is reused from call to call.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::Duration;

use super::checked;

/// Longer waits are cut to this, which every system's time types can hold.
const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Clone, Copy)]
pub enum Interest {
    Read,
    Write,
}

#[derive(Default)]
pub struct Poll {
    entries: Vec<libc::pollfd>,
}

impl Poll {
    /// Waits for a single descriptor. An error counts as ready: the next call on it reports it.
    pub fn one(fd: BorrowedFd, interest: Interest, limit: Duration) -> bool {
        let mut entries = [entry(fd, interest)];
        wait(&mut entries, Some(limit)).is_err() || entries[0].revents != 0
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }

    pub fn add(&mut self, fd: BorrowedFd, interest: Interest) {
        self.entries.push(entry(fd, interest));
    }

    /// Returns when a descriptor is ready, a signal arrives, or `limit` has passed.
    pub fn wait(&mut self, limit: Option<Duration>) -> io::Result<()> {
        wait(&mut self.entries, limit)
    }

    /// Whether anything happened to the `index`th descriptor, a hang-up or an error included.
    pub fn is_ready(&self, index: usize) -> bool {
        self.entries[index].revents != 0
    }

    pub fn is_hung_up(&self, index: usize) -> bool {
        self.entries[index].revents & (libc::POLLHUP | libc::POLLERR) != 0
    }
}

fn entry(fd: BorrowedFd, interest: Interest) -> libc::pollfd {
    let events = match interest {
        Interest::Read => libc::POLLIN,
        Interest::Write => libc::POLLOUT,
    };
    libc::pollfd { fd: fd.as_raw_fd(), events, revents: 0 }
}

fn wait(entries: &mut [libc::pollfd], limit: Option<Duration>) -> io::Result<()> {
    match checked(call(entries, limit.map(|limit| limit.min(LONGEST)))) {
        Err(error) if error.kind() != io::ErrorKind::Interrupted => Err(error),
        _ => Ok(()),
    }
}

/// ppoll(2) counts in nanoseconds, so that a short pause is not rounded up to a millisecond.
#[cfg(target_os = "linux")]
fn call(entries: &mut [libc::pollfd], limit: Option<Duration>) -> i32 {
    let limit = limit.map(nix::sys::time::TimeSpec::from_duration);
    let limit = limit.as_ref().map_or(std::ptr::null(), |limit| limit.as_ref());
    // SAFETY: the pointer and length describe `entries`; `limit` is null or outlives the call.
    unsafe { libc::ppoll(entries.as_mut_ptr(), entries.len() as _, limit, std::ptr::null()) }
}

#[cfg(not(target_os = "linux"))]
fn call(entries: &mut [libc::pollfd], limit: Option<Duration>) -> i32 {
    let limit = limit.map_or(-1, |limit| limit.as_nanos().div_ceil(1_000_000) as i32);
    // SAFETY: the pointer and length describe `entries`.
    unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as _, limit) }
}
