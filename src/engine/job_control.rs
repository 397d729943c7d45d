//! Ctrl-Z and `fg`: playio and its children stop and go on as one job.

use std::time::Instant;

use super::event_loop::EventLoop;
use super::{Child, ChildId, Stop, deadline};
use crate::sys::Signal::*;
use crate::sys::signals::{self, Caught};

const ENTER_FULL_SCREEN: &[u8] = b"\x1b[?1049h";
const LEAVE_FULL_SCREEN: &[u8] = b"\x1b[?1049l\x1b[?25h";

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

/// Where `keys` hold a Ctrl-Z that would stop the child, had it not been made a session leader:
/// the kernel stops no group that is without a shell to continue it.
pub fn find_suspend_key(child: &Child, keys: &[u8]) -> Option<usize> {
    let pty = child.pty.as_ref().filter(|_| keys.iter().any(u8::is_ascii_control))?;
    let discipline = pty.discipline().filter(|now| now.signals && now.suspend != 0)?;
    let at = memchr::memchr(discipline.suspend, keys)?;
    let group = child.pid()?.led_group();
    (pty.foreground() == Some(group) && !group.ignores(&[SIGTSTP])).then_some(at)
}

/// Does what that key would have done.
pub fn suspend_for_key(events: &mut EventLoop, id: ChildId) -> Result<(), Stop> {
    let is_full_screen = events.children[id].output.emulator.is_full_screen();
    events.stdout.relay(if is_full_screen { LEAVE_FULL_SCREEN } else { b"" });
    suspend_job(events)?;
    events.stdout.relay(if is_full_screen { ENTER_FULL_SCREEN } else { b"" });
    // This stops nothing, but a program that catches it draws its screen again.
    events.children[id].kill(SIGTSTP);
    Ok(())
}
