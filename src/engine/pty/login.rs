//! Holds EOF back at the end of a script that has sent a `[secret]`, which may have been wrong.
//!
//! ssh takes an EOF at its next prompt for an empty password, and each of those is a failed login.
//! Some programs even take an EOF that was typed before their prompt. So playio sends EOF only when
//! the child reads with echo on. If the child reads with echo off, it is asking for a password
//! again, and the run ends.

use std::time::Duration;

use crate::engine::{Clock, Timer};
use crate::sys::{Discipline, Pty};

/// How long EOF waits for the child to read. A child that polls is never seen reading. PAM reports
/// a wrong password within this time.
const READER_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Login {
    /// Whether the script has ended. An EOF that the script itself asks for is not held back.
    is_ending: bool,
    is_asked_again: bool,
    /// Whether the output since the secret ends as a question does.
    has_prompt: bool,
    held: Option<HeldEof>,
}

#[derive(Clone, Copy)]
struct HeldEof {
    /// When this expires, EOF is sent even if the child is not seen reading.
    timer: Timer,
    /// Whether echo was on when the wait began. A change of echo starts the wait anew.
    echo: bool,
}

impl Login {
    pub fn end(&mut self) {
        self.is_ending = true;
    }

    pub fn is_asked_again(&self) -> bool {
        self.is_asked_again
    }

    pub fn note_output(&mut self, bytes: &[u8]) {
        if let Some(last) = bytes.iter().rfind(|&&byte| byte != b' ') {
            self.has_prompt = b":?".contains(last);
        }
    }

    /// Whether EOF may be sent to a child that has read all of its input, and has the modes `now`.
    pub fn allows_eof(&mut self, pty: &Pty, now: Discipline, clock: &Clock) -> bool {
        if !self.is_ending || !now.canonical {
            return true;
        }
        let has_reader = pty.has_reader();
        // The child may have changed its modes, and begun to read, since `now` was read.
        let is_steady =
            pty.discipline().is_some_and(|later| later.canonical && later.echo == now.echo);
        self.is_asked_again |= is_steady && !now.echo && (has_reader || self.has_prompt);
        let held = match self.held {
            Some(held) if held.echo == now.echo => held,
            _ => HeldEof { timer: Timer::started(READER_TIMEOUT, clock), echo: now.echo },
        };
        let is_due =
            is_steady && !self.is_asked_again && (has_reader || held.timer.has_expired(clock));
        self.held = if is_due { None } else { Some(held) };
        is_due
    }
}
