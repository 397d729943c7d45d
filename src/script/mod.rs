//! What the two languages share: bytes become lines, an `f` is completed, and mistakes are named.

pub mod decode;
mod line;
pub mod near_miss;
mod reader;
pub mod units;

use std::path::Path;

use memchr::{memmem, memrchr};

pub use line::{Line, LineEnd, Lines, is_command, parameter};
pub use reader::Script;

use crate::engine::{ChildId, Engine, Stop, Waited};
use crate::report::{Failure, quote};

/// Whether the name is that of a script, by its ending.
pub fn is_script(path: &Path) -> bool {
    [&b".lux"[..], b".playio"].iter().any(|end| path.as_os_str().as_encoded_bytes().ends_with(end))
}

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

/// The result of `--check`, given how many errors it has listed and the result of reading.
pub fn check_result(
    engine: &mut Engine,
    mut errors: usize,
    read: Result<(), Stop>,
) -> Result<(), Stop> {
    if let Err(Stop::Failed(failure)) = &read {
        engine.report.say_problem(failure);
        errors += 1;
    } else {
        read?;
    }
    match errors {
        0 => Ok(()),
        1 => Err(Failure::new("the script has an error").into()),
        count => Err(Failure::new(format!("the script has {count} errors")).into()),
    }
}
