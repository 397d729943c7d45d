//! The end of an `f`, which both languages have.

use memchr::{memmem, memrchr};

use super::near_miss::{has_text, near_miss};
use crate::engine::{ChildId, Engine, Stop, Waited};
use crate::report::{Awaited, Hint};

/// Completes the search for `text`, and lends the line, if there was one.
#[inline]
pub fn found_line<'a>(
    engine: &'a mut Engine,
    id: ChildId,
    waited: Waited,
    text: &[u8],
) -> Result<Option<&'a [u8]>, Stop> {
    match waited {
        Waited::Found(found) => Ok(engine.take_line(id, Some(found))),
        Waited::Ended => {
            engine.report_mut().miss_line(text);
            Ok(engine.take_line(id, None))
        }
        missed => Err(timeout(engine, id, &missed, text)),
    }
}

#[cold]
fn timeout(engine: &Engine, id: ChildId, missed: &Waited, text: &[u8]) -> Stop {
    let unread = engine.child(id).output().unread();
    let last = &unread[memrchr(b'\n', unread).map_or(0, |end| end + 1)..];
    let hint = if !last.is_empty() && memmem::find(last, text).is_some() {
        Some(Hint::NoLineEnd)
    } else {
        near_miss(text, unread, &mut has_text)
    };
    engine.fail_with_output(id, missed.cause(Awaited::Line(text))).with_hint(hint)
}
