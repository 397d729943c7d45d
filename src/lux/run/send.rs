//! The lines that send.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use super::{Outcome, Run};
use crate::engine::ChildId;
use crate::lux::parse::expand;
use crate::lux::parse::syntax::{Argument, Text};
use crate::report::secrets;
use crate::sys::Deadline;
use crate::terminal::keys::Key;

const UNSET_IN_SECRET: &str = "a variable in the secret is not set, or cannot be expanded; \
                               if a dollar sign is meant, write $$";

const ECHO_STAYS_ON: &str = "the terminal would show the secret; if this prompt is the right one, \
                             send the text with ! instead, which no report hides";

impl Run<'_> {
    /// `w`, which a child that is gone ignores.
    pub(super) fn write_line(&mut self, text: &[u8]) -> Outcome {
        let id = self.id()?;
        let line = [text, self.engine.children[id].line_end()].concat();
        self.send(id, &line, characters(&line))
    }

    pub(super) fn send_lines(&mut self, lines: &[Text]) -> Outcome {
        let id = self.open_input()?;
        let mut text = Vec::new();
        for line in lines {
            text.extend_from_slice(&self.value(line)?);
            text.extend_from_slice(self.engine.children[id].line_end());
        }
        self.send(id, &text, characters(&text))
    }

    pub(super) fn send_text(&mut self, text: &Text) -> Outcome {
        let id = self.open_input()?;
        let text = self.value(text)?;
        self.send(id, &text, characters(&text))
    }

    pub(super) fn send_secret(&mut self, text: &Text) -> Outcome {
        // The usual message names the variable, which in `Pa$sword` is part of the secret.
        let secret = match self.value(text) {
            Err(_) if expand::sole_variable(text.source()).is_none() => self.fail(UNSET_IN_SECRET),
            other => other,
        }?;
        secrets::add(&secret);
        let id = self.open_input()?;
        let timeout = self.timeout()?;
        if !self.engine.wait_for_echo_off(id, Deadline::after(timeout))? {
            let missed = self.engine.children[id].missed(timeout);
            let awaited = "the terminal's echo to be turned off";
            return Err(self.engine.missed(id, &missed, awaited, Some(ECHO_STAYS_ON)).into());
        }
        self.engine.children[id].note_secret();
        self.write_line(&secret)
    }

    pub(super) fn send_keys(&mut self, keys: &Argument<Vec<Key>>) -> Outcome {
        let keys = self.value(keys)?;
        let id = self.id_on_pty("key").and_then(|_| self.open_input())?;
        self.engine.read_available(id)?;
        let Some(screen) = self.engine.children[id].screen() else { return Ok(()) };
        let keys: Vec<_> = keys.iter().map(|key| key.bytes(screen)).collect();
        self.send(id, &keys.concat(), keys.iter().map(Vec::as_slice))
    }

    pub(super) fn close(&mut self) -> Outcome {
        let id = self.id()?;
        self.engine.children[id].close_input();
        Ok(())
    }

    /// The selected child, unless it is known that it cannot be sent to. When PROGRAM exits is a
    /// race, so what it misses is dropped, as by `w`.
    fn open_input(&mut self) -> Outcome<ChildId> {
        let id = self.id()?;
        let shell = &self.shells[self.index()?];
        let error = match self.engine.children[id].status() {
            _ if self.engine.children[id].input.is_closed => "its input has been closed".into(),
            Some(status) if !shell.is_program => format!("it {status}"),
            _ => return Ok(id),
        };
        let message = format!("cannot send to {}: {error}", self.engine.children[id].who);
        Err(self.engine.failure_with_output(id, message).into())
    }

    /// Sends `text`: at once, or under `[delay]` as these `strokes`.
    fn send<'a>(
        &mut self,
        id: ChildId,
        text: &[u8],
        strokes: impl Iterator<Item = &'a [u8]>,
    ) -> Outcome {
        let timeout = self.io_timeout()?;
        let index = self.index()?;
        let shell = &mut self.shells[index];
        shell.prompts.wait_before_send(self.engine, id)?;
        self.has_sent = true;
        match shell.delay {
            None => self.engine.send(id, &[text], || None, timeout)?,
            Some((shortest, longest)) => {
                let gap = || Some(between(shortest, longest));
                self.engine.send(id, &strokes.collect::<Vec<_>>(), gap, timeout)?;
            }
        }
        if !shell.is_program {
            shell.prompts.note_send(text);
        }
        Ok(())
    }
}

/// Splits before each byte that does not continue a UTF-8 character.
fn characters(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.chunk_by(|_, next| next & 0xc0 == 0x80)
}

fn between(shortest: Duration, longest: Duration) -> Duration {
    const STEPS: u32 = 1024;
    // Each `RandomState` has new keys, which is random enough for the pace of typing.
    let step = RandomState::new().hash_one(()) as u32 % STEPS;
    shortest.saturating_add((longest - shortest) / STEPS * step)
}
