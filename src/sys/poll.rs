//! Waiting for descriptors with poll(2).

use std::io;
use std::os::fd::BorrowedFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};

use super::Deadline;

/// Longer waits are cut to this, which every system's time types can hold.
const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);

/// Waits until a descriptor is ready, a signal arrives, or `limit` has passed. Returns the events
/// of each entry of `wanted`, in order. An entry without a descriptor has no events.
pub fn poll(
    wanted: &[(Option<BorrowedFd>, PollFlags)],
    limit: Option<Duration>,
) -> io::Result<Vec<PollFlags>> {
    // Entries without a descriptor are left out. The kernel would skip them, but it counts them
    // against the limit on open files.
    let mut entries: Vec<_> =
        wanted.iter().filter_map(|&(fd, flags)| Some(PollFd::new(fd?, flags))).collect();
    let limit = limit.map(|limit| limit.min(LONGEST));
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
    let mut entries = entries.iter();
    let mut events = Vec::with_capacity(wanted.len());
    for (fd, _) in wanted {
        let entry = if fd.is_some() { entries.next() } else { None };
        events.push(entry.and_then(PollFd::revents).unwrap_or(PollFlags::empty()));
    }
    Ok(events)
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
    let _ = poll(&[(Some(fd), flags)], deadline.left());
}

fn events_now(fd: BorrowedFd, flags: PollFlags) -> io::Result<PollFlags> {
    Ok(poll(&[(Some(fd), flags)], Some(Duration::ZERO))?[0])
}
