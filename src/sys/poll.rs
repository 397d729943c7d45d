//! Waiting for descriptors with poll(2).

use std::io;
use std::os::fd::BorrowedFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};

use super::Deadline;

/// Longer waits are cut to this, which every system's time types can hold.
const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);
/// A wait of this length runs no later than the kernel's usual timer slack of 50 µs allows.
const LONGEST_EXACT: Duration = Duration::from_millis(10);

/// Waits until a descriptor is ready, a signal arrives, or `deadline` is near. Each entry of `wanted`
/// has a key of the caller's choice. Returns the keys of the entries that are ready, with their events.
pub fn poll<Key: Copy>(
    wanted: &[(Key, Option<BorrowedFd>, PollFlags)],
    deadline: Deadline,
) -> io::Result<Vec<(Key, PollFlags)>> {
    // Entries without a descriptor are left out. The kernel would skip them, but it counts them
    // against the limit on open files.
    let present =
        wanted.iter().filter_map(|&(key, fd, flags)| Some((key, PollFd::new(fd?, flags))));
    let mut entries: Vec<_> = present.clone().map(|(_, entry)| entry).collect();
    // Linux lets a wait run late by up to 0.5% of its length. So a long wait ends a hundredth early, and
    // the caller's next wait is short enough to be exact.
    let exact = |limit| if limit > LONGEST_EXACT { limit - limit / 100 } else { limit };
    let limit = deadline.left().map(|limit| exact(limit.min(LONGEST)));
    // ppoll(2) counts in nanoseconds, so that a short pause is not rounded up to a millisecond.
    #[cfg(target_os = "linux")]
    let result = nix::poll::ppoll(&mut entries, limit.map(Into::into), None);
    #[cfg(not(target_os = "linux"))]
    let result = nix::poll::poll(
        &mut entries,
        limit.map(|limit| limit.as_nanos().div_ceil(1_000_000).min(60_000) as u16),
    );
    if result != Err(Errno::EINTR) {
        result?;
    }
    let events = entries.iter().map(|entry| entry.revents().unwrap_or(PollFlags::empty()));
    Ok(present.map(|(key, _)| key).zip(events).filter(|(_, events)| !events.is_empty()).collect())
}

/// Whether the other end of `fd` has gone, as it has when the window of a terminal is closed.
pub fn has_hung_up(fd: BorrowedFd) -> bool {
    events_now(fd, PollFlags::empty()).is_ok_and(|events| events.contains(PollFlags::POLLHUP))
}

/// Whether a call on `fd` would return at once. An error counts as ready, because the next call on
/// the descriptor reports it.
pub fn is_ready(fd: BorrowedFd, flags: PollFlags) -> bool {
    events_now(fd, flags).ok().is_none_or(|events| !events.is_empty())
}

/// Sleeps until `fd` is ready, a signal arrives or `deadline` passes. The caller has to find out
/// which of these has happened.
pub fn sleep_on(fd: BorrowedFd, flags: PollFlags, deadline: Deadline) {
    let _ = poll(&[((), Some(fd), flags)], deadline);
}

fn events_now(fd: BorrowedFd, flags: PollFlags) -> io::Result<PollFlags> {
    let ready = poll(&[((), Some(fd), flags)], Deadline::now())?;
    Ok(ready.first().map_or(PollFlags::empty(), |&(_, events)| events))
}
