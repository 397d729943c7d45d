//! The search of `f`: the first line that holds a text.

use std::ops::Range;

use memchr::memmem::Finder;
use memchr::{memchr, memrchr};

use super::{Budget, Matcher, Paused};

/// A script that is in step with its program finds its text within this many bytes, so the search
/// looks there before it builds a `Finder`. A million such `f TEXT` lines run seven times as fast.
const NEAR: usize = 64;

/// The offset of the first LF. Most lines end within 16 bytes, and testing those as two machine
/// words is quicker than calling memchr. The benchmark's million `f` / `o` pairs gain 25% from this.
#[inline(always)]
pub fn find_lf(text: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xff;
    if let Some(start) = text.first_chunk::<16>() {
        for (index, &word) in start.as_chunks().0.iter().enumerate() {
            let others = u64::from_le_bytes(word) ^ (ONES * u64::from(b'\n'));
            // Each LF is a zero byte in `others`. The lowest bit set in `zeros` lies in the first
            // such byte.
            let zeros = others.wrapping_sub(ONES) & !others & (ONES << 7);
            if zeros != 0 {
                return Some(8 * index + zeros.trailing_zeros() as usize / 8);
            }
        }
    }
    memchr(b'\n', text)
}

/// Finds the first line that holds a text. The search goes through all the output that has arrived
/// in one go, and looks for line ends only around a hit.
pub struct LineSearch<'a> {
    /// The text that is still to be found. It is empty when only the end of its line is missing.
    text: &'a [u8],
    /// The finder is built only if the text is not within the first `NEAR` bytes.
    finder: Option<Box<Finder<'a>>>,
    /// The index of the byte of the text that `may_be_in` looks for.
    probe: usize,
    /// The start of the line that holds the offset `searched`.
    line: usize,
    /// How much of the output has been searched.
    searched: usize,
}

impl<'a> LineSearch<'a> {
    /// With no text, any line will do.
    #[inline]
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, finder: None, probe: 0, line: 0, searched: 0 }
    }

    /// The first complete line that holds the text, with its LF.
    #[inline(always)]
    pub fn find_line(&mut self, output: &[u8]) -> Option<Range<usize>> {
        if !self.text.is_empty() {
            if !self.advance(output) {
                return None;
            }
            self.text = b"";
        }
        let end = find_lf(&output[self.searched..]).map(|at| self.searched + at + 1);
        self.searched = end.map_or(output.len(), |end| end - 1);
        end.map(|end| self.line..end)
    }

    /// Moves `searched` up to the text, or to the end of `output` if the text is not there. Returns
    /// whether the text is there.
    fn advance(&mut self, output: &[u8]) -> bool {
        let text = self.text;
        let mut from = self.line.max(self.searched.saturating_sub(text.len()));
        if self.searched == 0 {
            for (at, &byte) in output.iter().enumerate().take(NEAR) {
                if byte == text[0] && output[at..].starts_with(text) {
                    self.searched = at;
                    return true;
                } else if byte == b'\n' {
                    self.line = at + 1;
                }
            }
            self.searched = output.len().min(NEAR);
            from = self.searched;
        }
        let mut hit = None;
        if output.len() - from >= text.len() && self.may_be_in(&output[from..]) {
            let finder = self.finder.get_or_insert_with(|| Finder::new(text).into());
            hit = finder.find(&output[from..]).map(|at| from + at);
        }
        let to = hit.unwrap_or(output.len()).max(self.searched);
        if let Some(end) = memrchr(b'\n', &output[self.searched..to]) {
            self.line = self.searched + end + 1;
        }
        self.searched = to;
        hit.is_some()
    }

    /// Rules the text out if one of its bytes is nowhere in `output`. Once a byte has shown up in the
    /// output, later calls try the next byte of the text.
    ///
    /// memchr is twice as fast as memmem. The benchmark's `f TEXT` through 500 MB gains 3 to 5% from
    /// this. On some machines, that decides whether the row meets its target beside the bare loop.
    fn may_be_in(&mut self, output: &[u8]) -> bool {
        let shows_up = memchr(self.text[self.probe], output).is_some();
        self.probe = (self.probe + usize::from(shows_up)) % self.text.len();
        shows_up
    }
}

impl Matcher for LineSearch<'_> {
    #[inline(always)]
    fn find(&mut self, output: &[u8], _: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        Ok(self.find_line(output))
    }

    fn find_at_end(
        &mut self,
        output: &[u8],
        _: &mut Budget,
    ) -> Result<Option<Range<usize>>, Paused> {
        let found = self.find_line(output);
        let is_unterminated = self.text.is_empty() && self.line < output.len();
        Ok(found.or(is_unterminated.then_some(self.line..output.len())))
    }

    fn passed(&self) -> usize {
        self.line
    }

    fn droppable(&self, _: &[u8]) -> usize {
        self.line
    }

    fn shift(&mut self, count: usize) {
        self.line -= count;
        self.searched -= count;
    }
}
