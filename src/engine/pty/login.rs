//! The end of a script that has sent a `[secret]`, which may have been wrong.
//!
//! ssh takes EOF at its next prompt for an empty password, and each is a failed login. Some
//! programs even take an EOF that was typed before their prompt. So it waits for a read with echo
//! on, and a read with echo off ends the run.

use std::time::Duration;

use crate::sys::{Deadline, Discipline, Pty};

/// How long EOF waits for a read, which a program that polls never shows. PAM tells of a wrong
/// password within this time.
const READER_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Login {
    /// The script has ended. An EOF that it asks for itself is not held back.
    pub is_ending: bool,
    pub is_asked_again: bool,
    /// The output since the secret ends as a question does.
    has_prompt: bool,
    /// Until when EOF waits, and whether echo was on when that began.
    waiting: Option<(Deadline, bool)>,
}

impl Login {
    pub fn note_output(&mut self, bytes: &[u8]) {
        if let Some(last) = bytes.iter().rfind(|&&byte| byte != b' ') {
            self.has_prompt = b":?".contains(last);
        }
    }

    /// The child has read all that it was given.
    pub fn allows_eof(&mut self, pty: &Pty, now: Discipline) -> bool {
        if !self.is_ending || !now.canonical {
            return true;
        }
        // The child may have changed its modes, and begun to read, since `now`.
        let has_reader = pty.has_reader();
        let is_steady =
            pty.discipline().is_some_and(|then| then.canonical && then.echo == now.echo);
        self.is_asked_again |= is_steady && !now.echo && (has_reader || self.has_prompt);
        self.waiting.take_if(|(_, echo)| *echo != now.echo);
        let (deadline, _) =
            *self.waiting.get_or_insert((Deadline::after(READER_TIMEOUT), now.echo));
        let is_due = is_steady && !self.is_asked_again && (has_reader || deadline.has_passed());
        self.waiting.take_if(|_| is_due);
        is_due
    }
}
