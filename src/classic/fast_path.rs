//! A quicker way through many `f` and `o` lines. A run would do the same without this file.

use super::Commands;
use crate::pattern::LineSearch;
use crate::script::{Line, Lines, parameter};
use crate::stop::Stop;
use crate::sys::PIPE_SIZE;

/// How far the fast path looks into the output. Where it finds nothing, the ordinary `f` searches
/// the same output again, so it must not look far.
const NEAR: usize = 16 * 1024;

impl Commands<'_> {
    /// Runs the `f` lines whose output has already arrived, and the `o` lines among them, in one go.
    /// Together with `Script::next_lines`, that makes a million `f` and `o` pairs about three times as
    /// quick. Returns the first line that is left.
    pub(super) fn next_after_fast_path<'a>(
        &mut self,
        lines: &mut Lines<'a>,
    ) -> Result<Option<Line<'a>>, Stop> {
        if lines.rest.first() != Some(&b'f') || !self.may_take_fast_path() {
            return Ok(lines.next());
        }
        let unread = self.engine.child(self.program.id()).output.unread();
        let near = &unread[..unread.len().min(NEAR)];
        let mut rest = near;
        let mut last_line = None;
        let mut printed = Vec::new();
        let left = loop {
            let Some(line) = lines.next() else { break None };
            let text = parameter(line.text());
            match (line.raw.first(), last_line) {
                // The first line settles the script's line ends, so it is always left to `run`.
                (Some(b'f'), _) if line.number > 1 => {
                    let Some(found) = LineSearch::new(text).find_line(rest) else {
                        break Some(line);
                    };
                    last_line = Some(&rest[found.start..found.end - 1]);
                    rest = &rest[found.end..];
                }
                (Some(b'o'), Some(last_line)) if printed.len() < PIPE_SIZE => {
                    printed.extend_from_slice(if text.is_empty() { last_line } else { text });
                    printed.push(b'\n');
                }
                _ => break Some(line),
            }
        };
        let Some(last_line) = last_line else { return Ok(left) };
        last_line.clone_into(self.last_line.get_or_insert_default());
        self.has_run_command = true;
        self.engine.consume(self.program.id(), near.len() - rest.len());
        self.engine.reporter().move_to_line(lines.number - usize::from(left.is_some()));
        if let Some(text) = printed.strip_suffix(b"\n") {
            self.engine.print_line(text)?;
        }
        Ok(left)
    }

    /// The fast path reports no line, completes no send, and takes no CRs off a terminal's lines.
    fn may_take_fast_path(&mut self) -> bool {
        let program = self.engine.child(self.program.id());
        program.input.queued() == 0
            && !program.is_on_pty()
            && !self.engine.reporter().wants_each_event()
    }
}
