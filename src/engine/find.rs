//! The end of an `f`, which both languages have.

use std::ops::Range;

use memchr::{memmem, memrchr};

use super::wait::EXIT_AFTER_EOF;
use super::{ChildId, Engine, Miss};
use crate::report::{Hint, quote};
use crate::script::near_miss::{has_text, near_miss};
use crate::stop::Stop;

const UNTERMINATED: Hint =
    "the text is in an unterminated line; f waits for a line end, and ? (with --lux) does not";

impl Engine {
    /// Completes an `f` for `text`, whose search has had this `result`. Lends the line that was
    /// found, without its line end. At the end of output there is no line, and the script goes on.
    pub fn finish_find(
        &mut self,
        id: ChildId,
        text: &[u8],
        result: Result<Range<usize>, Miss>,
    ) -> Result<Option<&[u8]>, Stop> {
        match result {
            Ok(found) => {
                let is_on_pty = self.children[id].is_on_pty();
                let line = self.take_match(id, found);
                let line = line.strip_suffix(b"\n").unwrap_or(line);
                Ok(Some(if is_on_pty { without_outer_crs(line) } else { line }))
            }
            Err(Miss::EndOfOutput) => {
                if !text.is_empty() {
                    self.note_missed_line(id, text)?;
                }
                self.consume(id, usize::MAX);
                Ok(None)
            }
            Err(miss) => {
                let hint = hint(text, self.children[id].output().unread());
                Err(self.explain_missing_output(id, miss, &awaited(text), hint))
            }
        }
    }

    /// An `f TEXT` that finds nothing fails a judged run. In a plain run it is no failure, as in
    /// PlayIO, but it makes the times after it worthless. Only the first such `f` is reported.
    #[cold]
    fn note_missed_line(&mut self, id: ChildId, text: &[u8]) -> Result<(), Stop> {
        if self.has_missed_line {
            return Ok(());
        }
        self.has_missed_line = true;
        if self.facts.is_judged {
            let waited = self.wait_briefly_for_exit(id, EXIT_AFTER_EOF);
            let hint = hint(text, self.children[id].output().unread());
            let failure = self.end_of_output(id, &awaited(text)).with_hint(hint);
            self.report.tell_failure(&failure);
            self.facts.has_flaw = true;
            // If PROGRAM has exited, that failure has shown its status and its last output.
            if let Some(program) = self.program.as_mut().filter(|program| program.id == id) {
                program.is_status_told |= !self.children[id].is_running();
            }
            waited?;
        } else if self.report.wants_figures() {
            self.report.say_at_place(&format!(
                "end of output while waiting for {}, so the times that follow mean nothing",
                awaited(text)
            ));
        }
        Ok(())
    }
}

fn without_outer_crs(mut line: &[u8]) -> &[u8] {
    while let [b'\r', rest @ ..] | [rest @ .., b'\r'] = line {
        line = rest;
    }
    line
}

fn awaited(text: &[u8]) -> String {
    if text.is_empty() { "f (a whole line)".into() } else { format!("f {}", quote(text)) }
}

#[cold]
fn hint(text: &[u8], unread: &[u8]) -> Option<Hint> {
    let last_line = &unread[memrchr(b'\n', unread).map_or(0, |end| end + 1)..];
    if !last_line.is_empty() && memmem::find(last_line, text).is_some() {
        return Some(UNTERMINATED);
    }
    near_miss(text, unread, &mut has_text)
}
