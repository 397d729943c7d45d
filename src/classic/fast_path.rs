//! A quicker way through many `f` and `o` lines. Without it, a run does the same.

use super::Commands;
use crate::pattern::LineSearch;
use crate::script::{Line, Lines, parameter};
use crate::stop::Stop;
use crate::sys::PIPE_SIZE;

/// How far it looks into the output.
const NEAR: usize = 16 * 1024;

impl Commands<'_> {
    /// Runs `f` lines whose output has arrived, and the `o` lines among them, in one go. That is
    /// nearly twice as quick as `run` for each. Returns the first line that is left.
    #[inline]
    pub(super) fn next_after_fast_path<'a>(
        &mut self,
        lines: &mut Lines<'a>,
    ) -> Result<Option<Line<'a>>, Stop> {
        let program = &self.engine.children[self.program];
        // Nothing must have to be reported, sent first, or trimmed of a terminal's CRs.
        if lines.rest.first() != Some(&b'f')
            || self.engine.report.is_listening
            || !program.input.queue.is_empty()
            || program.is_on_pty()
        {
            return Ok(lines.next());
        }
        let output = &program.output.unread;
        // `find` searches again where this has found nothing, so this does not look far.
        let output = &output[..output.len().min(NEAR)];
        let mut rest = output;
        let mut last = None;
        let mut printed = Vec::new();
        let left = lines.find(|line| {
            let text = parameter(line.text());
            match (line.raw.first(), last) {
                // The first line settles the script's line ends, and is always left to `run`.
                (Some(b'f'), _) if line.number > 1 => {
                    let Some(found) = LineSearch::new(text).find_line(rest) else { return true };
                    last = Some(&rest[found.start..found.end - 1]);
                    rest = &rest[found.end..];
                }
                (Some(b'o'), Some(last)) if printed.len() < PIPE_SIZE => {
                    printed.extend_from_slice(if text.is_empty() { last } else { text });
                    printed.push(b'\n');
                }
                _ => return true,
            }
            false
        });
        if let Some(last) = last {
            last.clone_into(self.last.get_or_insert_default());
            let count = output.len() - rest.len();
            self.engine.children[self.program].output.unread.consume(count);
            self.engine.report.set_line(lines.number - usize::from(left.is_some()));
            printed.strip_suffix(b"\n").map_or(Ok(()), |text| self.engine.print_line(text))?;
        }
        Ok(left)
    }
}
