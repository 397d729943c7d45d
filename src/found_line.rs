//! The end of an `f`, which both languages have.

use memchr::{memmem, memrchr};

use crate::engine::{ChildId, Engine, Waited};
use crate::report::{Failure, quote};
use crate::script::near_miss;
use crate::stop::Stop;

/// Completes the search of an `f` for `text`, and lends the line, if there was one.
#[inline]
pub fn found_line<'a>(
    engine: &'a mut Engine,
    id: ChildId,
    waited: Waited,
    text: &[u8],
) -> Result<Option<&'a [u8]>, Stop> {
    match waited {
        Waited::Found(found) => {
            let is_on_pty = engine.children[id].is_on_pty();
            let line = engine.take_match(id, found);
            let mut line = line.strip_suffix(b"\n").unwrap_or(line);
            while let (true, [b'\r', rest @ ..] | [rest @ .., b'\r']) = (is_on_pty, line) {
                line = rest;
            }
            Ok(Some(line))
        }
        Waited::Ended => {
            engine.report.miss_line(text);
            engine.children[id].output.unread.consume(usize::MAX);
            Ok(None)
        }
        missed => Err(timeout(engine, id, &missed, text).into()),
    }
}

#[cold]
fn timeout(engine: &mut Engine, id: ChildId, missed: &Waited, text: &[u8]) -> Failure {
    let unread = &engine.children[id].output.unread;
    let last = &unread[memrchr(b'\n', unread).map_or(0, |end| end + 1)..];
    let hint = if !last.is_empty() && memmem::find(last, text).is_some() {
        Some(
            "the text is in an unterminated line; f waits for a line end, and ? (with --lux) does not",
        )
    } else {
        near_miss::near_miss(text, unread, &mut near_miss::has_text)
    };
    let awaited = if text.is_empty() { "(a whole line)".into() } else { quote(text) };
    engine.missed(id, missed, &format!("f {awaited}"), hint)
}
