//! The lines that send.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use super::{Outcome, Run};
use crate::engine::{Awaited, ChildId, Miss, Timer};
use crate::lux::parse::expand;
use crate::lux::parse::syntax::{Argument, Text};
use crate::report::secrets;
use crate::sys::{Backoff, Status};
use crate::terminal::keys::Key;

const UNSET_IN_SECRET: &str = "a variable in the secret is not set, or cannot be expanded; \
                               if a dollar sign is meant, write $$";

const ECHO_STAYS_ON: &str = "the terminal would show the secret; if this prompt is the right one, \
                             send the text with ! instead, which no report hides";

impl Run<'_> {
    /// `w`. If the child is gone, the line is dropped.
    pub(super) fn write_line(&mut self, text: &[u8]) -> Outcome {
        let id = self.selected_child()?;
        let line = [text, self.engine.child(id).line_end()].concat();
        self.send(id, &line, characters(&line))
    }

    /// `!`.
    pub(super) fn send_lines(&mut self, lines: &[Text]) -> Outcome {
        let id = self.receiving_child()?;
        let mut text = Vec::new();
        for line in lines {
            text.extend_from_slice(&self.value(line)?);
            text.extend_from_slice(self.engine.child(id).line_end());
        }
        self.send(id, &text, characters(&text))
    }

    /// `~`.
    pub(super) fn send_text(&mut self, text: &Text) -> Outcome {
        let id = self.receiving_child()?;
        let text = self.value(text)?;
        self.send(id, &text, characters(&text))
    }

    /// `[secret]`.
    pub(super) fn send_secret(&mut self, text: &Text) -> Outcome {
        let secret = match self.value(text) {
            // The usual message names the variable. In `Pa$sword`, that name is part of the secret.
            Err(_) if expand::sole_variable(text.source()).is_none() => {
                return Err(self.failure(UNSET_IN_SECRET));
            }
            other => other?,
        };
        secrets::add(&secret);
        let id = self.receiving_child()?;
        if let Err(miss) = self.wait_for_echo_off(id, self.timeout()?) {
            let can_be_sent_to =
                self.engine.child(id).is_running() && !matches!(miss, Miss::EndOfOutput);
            let hint = can_be_sent_to.then_some(ECHO_STAYS_ON);
            let awaited = "the terminal's echo to be turned off";
            return Err(self.engine.explain(id, miss, awaited, hint).into());
        }
        // The child may change its modes as soon as it has the secret, so they are read first.
        let modes =
            self.engine.child(id).terminal.as_ref().and_then(|terminal| terminal.discipline());
        let result = self.write_line(&secret);
        let clock = *self.engine.clock();
        if let (Some(terminal), Some(modes)) = (&mut self.engine.child_mut(id).terminal, modes) {
            terminal.note_secret(modes, &clock);
        }
        result
    }

    /// Waits until the child's terminal has echo off. No event tells of that, so this checks after
    /// each piece of output, and otherwise ever more rarely.
    fn wait_for_echo_off(&mut self, id: ChildId, timeout: Duration) -> Result<(), Miss> {
        let mut timer = Timer::new(timeout);
        let mut checks = Backoff::default();
        loop {
            let clock = *self.engine.clock();
            let child = self.engine.child_mut(id);
            let Some(terminal) = &mut child.terminal else { return Ok(()) };
            // While input is held back, echo may still be off for the secret before. That time is
            // playio's own, so it does not count towards the timeout.
            if terminal.holds_input(&clock) {
                timer = Timer::new(timeout);
            } else if terminal.discipline().is_none_or(|now| !now.echo) {
                return Ok(());
            }
            if child.output.has_ended() {
                return Err(Miss::EndOfOutput);
            }
            let before = child.output.received();
            self.engine.step_within(&mut timer, Awaited::Anything, checks.next())?;
            if self.engine.child(id).output.received() > before {
                checks = Backoff::default();
            }
        }
    }

    /// `[key]`. The bytes of some keys depend on the modes that the child's output has set so far.
    pub(super) fn send_keys(&mut self, keys: &Argument<Vec<Key>>) -> Outcome {
        let keys = self.value(keys)?;
        self.selected_child_on_pty("key")?;
        let id = self.receiving_child()?;
        self.engine.read_available(id)?;
        let Some(screen) = self.engine.child_mut(id).screen() else { return Ok(()) };
        let keys: Vec<_> = keys.iter().map(|key| key.bytes(screen)).collect();
        self.send(id, &keys.concat(), keys.iter().map(Vec::as_slice))
    }

    /// The selected child. The running line fails if it is known that the child cannot be sent to.
    /// PROGRAM's exit does not count: whether it comes before or after a send is a race, so what
    /// PROGRAM misses is dropped, as it is by `w`. Only an endless loop fails for that, in its next round.
    fn receiving_child(&mut self) -> Outcome<ChildId> {
        let id = self.selected_child()?;
        let child = self.engine.child(id);
        let error = match child.status_for_script() {
            _ if child.input.is_closed() => "its input has been closed".into(),
            Some(status) if !child.name().is_program() => format!("it {status}"),
            _ => return Ok(id),
        };
        let message = format!("cannot send to {}: {error}", child.name());
        Err(self.engine.failure_with_output(id, message).into())
    }

    /// Sends `text` at once. Under `[delay]` it is sent in pieces instead, which `strokes` gives.
    fn send<'a>(
        &mut self,
        id: ChildId,
        text: &[u8],
        strokes: impl Iterator<Item = &'a [u8]>,
    ) -> Outcome {
        let timeout = self.io_timeout()?;
        let index = self.selected()?;
        let shell = &mut self.shells[index];
        shell.prompts.wait_before_send(self.engine, id)?;
        self.has_sent = true;
        let mut is_unread = false;
        if let Some(program) = self.program.as_mut().filter(|_| shell.is_program()) {
            program.note_input(self.engine);
            // Unread input shows that nobody reads only if an earlier round of the loop has sent it. What
            // this round has sent may simply not have been read yet.
            let is_first_of_round = self.nesting.note_send();
            let child = self.engine.child(id);
            is_unread = is_first_of_round && !child.is_running() && child.has_unread_input();
        }
        match shell.settings.delay {
            None => self.engine.send(id, &[text], || None, timeout)?,
            Some((shortest, longest)) => {
                let gap = || Some(between(shortest, longest));
                self.engine.send(id, &strokes.collect::<Vec<_>>(), gap, timeout)?;
            }
        }
        let child = self.engine.child(id);
        match child.status_for_script() {
            _ if !shell.is_program() => shell.prompts.note_send(text),
            // A process that PROGRAM has left behind may still read what is sent.
            Some(status) if is_unread || !child.input.is_open() => {
                self.note_dropped_send(id, status)?
            }
            _ => {}
        }
        Ok(())
    }

    /// Fails an endless loop that keeps sending to a PROGRAM which has ended with `status`.
    fn note_dropped_send(&mut self, id: ChildId, status: Status) -> Outcome {
        let line = self.place().map(|place| place.to_string()).unwrap_or_default();
        let output = &self.engine.child(id).output;
        self.nesting.note_unread(output.start()..output.end());
        if self.nesting.note_dropped_send(&line) {
            let message =
                format!("cannot send to program: it {status}, and the loop has not noticed that");
            return Err(self.engine.failure_with_output(id, message).into());
        }
        Ok(())
    }
}

/// Splits before each byte that does not continue a UTF-8 character.
fn characters(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.chunk_by(|_, next| next & 0xc0 == 0x80)
}

/// A random time from `shortest` up to `longest`.
fn between(shortest: Duration, longest: Duration) -> Duration {
    const STEPS: u32 = 1024;
    // Each `RandomState` has new keys, which is random enough for the pace of typing.
    let step = RandomState::new().hash_one(()) as u32 % STEPS;
    shortest.saturating_add((longest - shortest) / STEPS * step)
}
