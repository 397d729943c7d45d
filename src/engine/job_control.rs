//! Ctrl-Z and `fg`: playio and its children stop and go on as one job.

use std::time::Instant;

use super::event_loop::EventLoop;
use super::{Child, Stop, deadline};
use crate::sys::Signal::*;
use crate::sys::signals::{self, Caught};

/// Obeys a TSTP, and returns when playio has been continued.
pub fn suspend(events: &mut EventLoop, caught: Caught) {
    events.children.iter_mut().for_each(|child| child.suspend(caught));
    events.stdout.flush();
    events.console = None;
    let start = Instant::now();
    signals::suspend();
    deadline::postpone_all(start.elapsed());
    events.children.iter_mut().for_each(Child::resume);
}

/// Does what Ctrl-Z at playio's own terminal would, while a hand-over has that in raw mode.
pub fn suspend_job(events: &mut EventLoop) -> Result<(), Stop> {
    if events.signals.came_ignored(SIGTSTP) {
        events.children.iter_mut().for_each(Child::resume);
        return Ok(());
    }
    // The shell may take the terminal back as soon as a wrapper of playio has stopped.
    events.console = None;
    signals::suspend_own_group();
    events.check()
}

/// Whether the child has stopped other than for using a terminal from the background, which it
/// would only do again.
pub fn has_stopped_itself(child: &Child) -> bool {
    matches!(child.stopped_by, Some(SIGSTOP | SIGTSTP))
}

/// Whether `keys` hold a Ctrl-Z that would stop the child, had it not been made a session leader:
/// the kernel stops no group that is without a shell to continue it.
pub fn has_suspend_key(child: &Child, keys: &[u8]) -> bool {
    let Some(pty) = child.pty.as_ref().filter(|_| keys.iter().any(u8::is_ascii_control)) else {
        return false;
    };
    let group = child.pid().map(|pid| pid.led_group());
    pty.discipline()
        .is_some_and(|now| now.signals && now.suspend != 0 && keys.contains(&now.suspend))
        && group.is_some_and(|group| pty.foreground() == Some(group) && !group.ignores(&[SIGTSTP]))
}
