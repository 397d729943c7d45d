//! The lines that send.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use super::line::lossy;
use super::run::{Outcome, Run};
use super::syntax::{Argument, Text};
use crate::engine::ChildId;
use crate::terminal::keys::Key;

impl Run<'_> {
    /// `w`, which a child that is gone ignores.
    pub fn write_line(&mut self, text: &[u8]) -> Outcome {
        let id = self.id()?;
        let line = [text, self.engine.line_end(id)].concat();
        self.transmit(id, &line, characters(&line))
    }

    pub fn send_lines(&mut self, lines: &[Text]) -> Outcome {
        let id = self.listener()?;
        let mut text = Vec::new();
        for line in lines {
            text.extend_from_slice(&self.value(line)?);
            text.extend_from_slice(self.engine.line_end(id));
        }
        self.transmit(id, &text, characters(&text))
    }

    pub fn send_text(&mut self, text: &Text) -> Outcome {
        let (id, text) = (self.listener()?, self.value(text)?);
        self.transmit(id, &text, characters(&text))
    }

    pub fn send_secret(&mut self, text: &Text) -> Outcome {
        let secret = self.value(text)?;
        self.engine.report.secrets.add(&secret);
        let id = self.listener()?;
        self.engine.wait_for_echo_off(id, self.timeout()?)?;
        self.write_line(&secret)
    }

    pub fn send_keys(&mut self, keys: &Argument<Vec<Key>>) -> Outcome {
        let keys = self.value(keys)?;
        let id = self.terminal("key").and_then(|_| self.listener())?;
        self.engine.catch_up(id)?;
        let application =
            self.engine.screen(id).is_some_and(|screen| screen.has_application_cursor());
        let keys: Vec<_> = keys.iter().map(|key| key.bytes(application)).collect();
        self.transmit(id, &keys.concat(), keys.iter().map(Vec::as_slice))
    }

    pub fn close(&mut self) -> Outcome {
        let id = self.id()?;
        self.child()?.closed = true;
        self.engine.close_input(id);
        Ok(())
    }

    /// The selected child, unless it is known that it cannot be sent to. When PROGRAM exits is a
    /// race, so what it misses is dropped, as by `w`.
    fn listener(&mut self) -> Outcome<ChildId> {
        let id = self.id()?;
        let child = &self.children[self.index()?];
        let fault = match self.engine.status(id) {
            _ if child.closed => "its input has been closed".into(),
            Some(status) if !child.is_program => format!("it {status}"),
            _ => return Ok(id),
        };
        Err(child.failure(self.engine, format!("cannot send to {}: {fault}", lossy(&child.name))))
    }

    /// Sends `text`: at once, or under `[delay]` as these `strokes`.
    fn transmit<'a>(
        &mut self,
        id: ChildId,
        text: &[u8],
        strokes: impl Iterator<Item = &'a [u8]>,
    ) -> Outcome {
        let (limit, index) = (self.limit()?, self.index()?);
        self.children[index].prompts.before_send(self.engine, id)?;
        self.has_sent = true;
        self.engine.announce_send(id, text);
        match self.child()?.delay {
            None => self.engine.send(id, text, limit)?,
            Some((shortest, longest)) => {
                for stroke in strokes {
                    self.engine.pause(between(shortest, longest))?;
                    self.engine.send(id, stroke, limit)?;
                }
            }
        }
        let child = self.child()?;
        if !child.is_program {
            child.prompts.after_send(text);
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
    // Each `RandomState` has new keys, which is random enough for a typist.
    let step = RandomState::new().hash_one(()) as u32 % STEPS;
    shortest.saturating_add((longest - shortest) / STEPS * step)
}
