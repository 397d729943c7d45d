//! The search of `f`: the first line that holds a text.

use std::ops::Range;

use memchr::memmem::Finder;
use memchr::{memchr, memrchr};

use crate::engine::Seek;

/// Searches all that has arrived in one go, and looks for line ends only around a hit.
pub struct LineSearch<'a> {
    /// None once the text has been seen, when only the end of its line is missing.
    text: Option<&'a Finder<'a>>,
    /// Where the line that `searched` is in starts.
    line: usize,
    searched: usize,
}

impl<'a> LineSearch<'a> {
    /// With no text, any line will do.
    #[inline]
    pub fn new(text: Option<&'a Finder<'a>>) -> Self {
        Self { text, line: 0, searched: 0 }
    }
}

impl Seek for LineSearch<'_> {
    /// Finds the line, with its LF if it has one.
    #[inline]
    fn find(&mut self, output: &[u8], ended: bool) -> Option<Range<usize>> {
        if let Some(finder) = self.text {
            let from = self.line.max(self.searched.saturating_sub(finder.needle().len()));
            let hit = finder.find(&output[from..]).map(|at| from + at);
            let to = hit.unwrap_or(output.len()).max(self.searched);
            if let Some(end) = memrchr(b'\n', &output[self.searched..to]) {
                self.line = self.searched + end + 1;
            }
            self.searched = to;
            hit?;
            self.text = None;
        }
        let end = memchr(b'\n', &output[self.searched..]).map(|at| self.searched + at + 1);
        self.searched = end.map_or(output.len(), |end| end - 1);
        let unterminated = (ended && self.line < output.len()).then_some(output.len());
        end.or(unterminated).map(|end| self.line..end)
    }

    fn passed(&self) -> usize {
        self.line
    }

    fn spare(&self, _: &[u8]) -> usize {
        self.line
    }

    fn shift(&mut self, count: usize) {
        self.line -= count;
        self.searched -= count;
    }
}
