//! The end of an `f`, which both languages have.

use std::ops::Range;

use memchr::{memmem, memrchr};

use super::wait::EXIT_AFTER_EOF;
use super::{ChildId, Ending, Engine, Miss};
use crate::report::{Hint, quote};
use crate::script::near_miss::{has_text, near_miss};
use crate::stop::Stop;

const UNTERMINATED: Hint =
    "the text is in an unterminated line; f waits for a line end, and ? (with --lux) does not";

/// Completes an `f` for `text`, whose search has had this `result`. Lends the line that was found,
/// without its line end. At the end of output there is no line, and the script goes on.
pub fn finish_find<'a>(
    engine: &'a mut Engine,
    ending: &mut Ending,
    id: ChildId,
    text: &[u8],
    result: Result<Range<usize>, Miss>,
) -> Result<Option<&'a [u8]>, Stop> {
    match result {
        Ok(found) => {
            let is_on_pty = engine.child(id).is_on_pty();
            let line = engine.take_match(id, found);
            let line = line.strip_suffix(b"\n").unwrap_or(line);
            Ok(Some(if is_on_pty { without_outer_crs(line) } else { line }))
        }
        Err(Miss::EndOfOutput) => {
            if !text.is_empty() && ending.note_missed_line() {
                tell_of_missed_line(engine, ending, id, text)?;
            }
            engine.consume(id, usize::MAX);
            Ok(None)
        }
        Err(Miss::Stopped(stop)) => Err(stop),
        Err(miss) => {
            let hint = hint(text, engine.child(id).output.unread());
            Err(engine.explain_missing_output(id, miss, &awaited(text), hint))
        }
    }
}

/// An `f TEXT` that finds nothing fails a strict run. In a plain run it is no failure, as in PlayIO,
/// but it makes the times after it worthless.
#[cold]
fn tell_of_missed_line(
    engine: &mut Engine,
    ending: &mut Ending,
    id: ChildId,
    text: &[u8],
) -> Result<(), Stop> {
    if engine.settings().reports.is_strict() {
        let waited = engine.wait_briefly_for_exit(id, EXIT_AFTER_EOF);
        let hint = hint(text, engine.child(id).output.unread());
        ending.note_flaw(engine.end_of_output(id, &awaited(text)).with_hint(hint), engine);
        // If the child has exited, that failure has shown its status and its last output.
        if !engine.child(id).is_running() {
            engine.child_mut(id).told.status = true;
        }
        waited?;
    } else if engine.reporter().wants_figures() {
        engine.reporter().say_at_place(&format!(
            "end of output while waiting for {}, so the times that follow mean nothing",
            awaited(text)
        ));
    }
    Ok(())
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
