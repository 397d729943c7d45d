//! Holds all input back for a moment after a `[secret]`.
//!
//! A program that has read a password restores the modes of its terminal, and most programs discard
//! the unread input as they do so. So nothing may follow the secret until the child has moved on.

use std::time::Duration;

use crate::engine::{Clock, Timer};
use crate::sys::{Deadline, Discipline, Pty};

/// No hold lasts longer than this, even if the child never reads the secret.
const LONGEST: Duration = Duration::from_secs(3);
/// How long a child that has turned echo off for the secret has to turn it on again.
const RESTORE_EXPECTED: Duration = Duration::from_secs(1);
/// The shorter time for any other child, and for one that has answered the secret. Such a child may
/// never restore its modes.
const RESTORE_UNLIKELY: Duration = Duration::from_millis(300);

pub struct Hold {
    /// The modes in which the secret was sent.
    modes: Discipline,
    /// The child has written more than blanks, line ends and stars since the secret.
    has_answered: bool,
    /// The child had not read the secret at the last check.
    was_unread: bool,
    /// Runs from when the child has read the secret.
    timer: Timer,
    longest: Timer,
}

impl Hold {
    pub fn new(modes: Discipline, has_started_with_echo: bool, clock: &Clock) -> Self {
        let expects_restore = has_started_with_echo && modes.canonical;
        let time = if expects_restore { RESTORE_EXPECTED } else { RESTORE_UNLIKELY };
        let (timer, longest) = (Timer::started(time, clock), Timer::started(LONGEST, clock));
        Self { modes, has_answered: false, was_unread: false, timer, longest }
    }

    pub fn note_output(&mut self, bytes: &[u8], clock: &Clock) {
        if is_visible(bytes) {
            self.has_answered = true;
            let sooner = self.timer.elapsed(clock) + RESTORE_UNLIKELY;
            self.timer = self.timer.with_limit(sooner.min(self.timer.limit()));
        }
    }

    /// Whether a wait that has matched `text` has seen the child's answer to the secret. The script
    /// then knows best when to send.
    pub fn is_answer(&self, text: &[u8]) -> bool {
        self.has_answered && is_visible(text)
    }

    /// Whether the child has changed its modes, reads again, or has had its time.
    pub fn is_over(&mut self, pty: &Pty, clock: &Clock) -> bool {
        if self.longest.has_expired(clock) || pty.discipline() != Some(self.modes) {
            return true;
        }
        let is_unread = pty.has_unread_input();
        if is_unread || self.was_unread {
            self.timer = Timer::started(self.timer.limit(), clock);
        }
        self.was_unread = is_unread;
        // A program that only relays keys to another terminal reads all the time.
        let may_relay = !self.modes.canonical && !self.modes.processes_output;
        !is_unread && (!may_relay && pty.has_reader() || self.timer.has_expired(clock))
    }

    /// When the hold is over at the latest, if the child does nothing.
    pub fn deadline(&self, clock: &Clock) -> Deadline {
        self.timer.deadline(clock).min(self.longest.deadline(clock))
    }
}

/// Whether `text` is more than the blanks, line ends and stars with which a prompt echoes a password.
fn is_visible(text: &[u8]) -> bool {
    text.iter().any(|&byte| !byte.is_ascii_whitespace() && byte != b'*')
}
