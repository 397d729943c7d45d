//! Holds all input back for a moment after a `[secret]`.
//!
//! A program that has read a password restores the modes of its terminal, and most programs discard
//! the unread input as they do so. So nothing may follow the secret until the child has moved on.

use std::time::Duration;

use crate::engine::{Clock, Timer};
use crate::sys::{Discipline, Pty};

/// The longest hold. It applies while the child has not read the secret, and while the child is silent
/// and has yet to turn on again the echo that it turned off.
const LONGEST: Duration = Duration::from_secs(3);
/// In any other case the child may never restore its modes, so it gets only this long to do so.
const BRIEF: Duration = Duration::from_millis(300);

pub struct Hold {
    /// The modes in which the secret was sent.
    modes: Discipline,
    /// The terminal started with echo on, and the child has turned that off to read a line.
    expects_restore: bool,
    /// The child has written more than blanks and line ends since the secret.
    has_answered: bool,
    longest: Timer,
    brief: Timer,
}

impl Hold {
    pub fn new(modes: Discipline, has_started_with_echo: bool, clock: &Clock) -> Self {
        Self {
            modes,
            expects_restore: has_started_with_echo && modes.canonical,
            has_answered: false,
            longest: Timer::started(LONGEST, clock),
            brief: Timer::new(BRIEF),
        }
    }

    pub fn note_output(&mut self, bytes: &[u8], clock: &Clock) {
        if is_visible(bytes) {
            self.has_answered = true;
            self.brief.start(clock);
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
        } else if pty.has_unread_input() {
            return false;
        }
        if !self.expects_restore {
            self.brief.start(clock);
        }
        pty.has_reader() || self.brief.has_expired(clock)
    }
}

fn is_visible(text: &[u8]) -> bool {
    !text.trim_ascii().is_empty()
}
