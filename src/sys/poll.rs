//! poll(2).

use std::io;
use std::os::fd::BorrowedFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};

/// Longer waits are cut to this, which every system's time types can hold.
const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);

/// Returns when a descriptor is ready, a signal arrives, or `limit` has passed, with what has
/// happened to each of the `wanted`.
pub fn poll(
    wanted: &[(Option<BorrowedFd>, PollFlags)],
    limit: Option<Duration>,
) -> io::Result<Vec<PollFlags>> {
    // The kernel would pass over absent ones, but it counts them against the limit on descriptors.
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
    let happened = wanted.iter().map(|(fd, _)| fd.and_then(|_| entries.next()?.revents()));
    Ok(happened.map(|flags| flags.unwrap_or(PollFlags::empty())).collect())
}

/// Whether the other end has gone, as that of a terminal whose window was closed.
pub fn has_hung_up(fd: BorrowedFd) -> bool {
    let ready = poll(&[(Some(fd), PollFlags::empty())], Some(Duration::ZERO));
    ready.is_ok_and(|ready| ready[0].contains(PollFlags::POLLHUP))
}

/// Waits for a single descriptor. An error counts as ready: the next call on it reports it.
pub fn is_ready(fd: BorrowedFd, flags: PollFlags, limit: Duration) -> bool {
    poll(&[(Some(fd), flags)], Some(limit)).ok().is_none_or(|ready| !ready[0].is_empty())
}
