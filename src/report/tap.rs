//! `--tap`: the run as one test of the Test Anything Protocol.

use super::failure::visible;
use super::secrets::{Streams, mask};

#[derive(Clone, Default, PartialEq)]
pub enum Verdict {
    Passed,
    #[default]
    Failed,
    Skipped(String),
    /// It failed, but was marked as likely to.
    Unstable(String),
}

#[derive(Default)]
pub struct Tap {
    /// The text of the failures so far.
    pub failures: String,
    name: String,
    /// Its number in a suite, which has the plan.
    number: Option<usize>,
    /// The script's prints, and then each child's mirrored output.
    sources: Streams,
    /// A comment has been started, and its line not yet ended.
    in_comment: bool,
    after_cr: bool,
}

impl Tap {
    pub fn new(name: &str, number: Option<usize>) -> Self {
        Self { name: name.into(), number, ..Self::default() }
    }

    /// Turns text into comments, so that none of it can pass for a result.
    pub fn comment(&mut self, child: Option<usize>, text: &[u8]) -> Vec<u8> {
        let text = self.sources.pass(child.map_or(0, |id| id + 1), Some(text));
        self.prefix_lines(&text)
    }

    pub fn result(mut self, verdict: &Verdict, status: u8) -> Vec<u8> {
        let mut lines = Vec::new();
        for source in 0..self.sources.count() {
            let rest = self.sources.pass(source, None);
            lines.extend(self.prefix_lines(&rest));
        }
        if std::mem::take(&mut self.in_comment) {
            lines.push(b'\n');
        }
        let test = format!("ok {} - {}", self.number.unwrap_or(1), escape(&self.name));
        let result = match verdict {
            Verdict::Passed => format!("{test}\n"),
            Verdict::Skipped(why) => format!("{test} # SKIP {}\n", escape(why)),
            Verdict::Unstable(why) => format!("not {test} # TODO {}\n", escape(why)),
            Verdict::Failed => format!("not {test}\n# exit status {status}\n"),
        };
        lines.extend(result.bytes());
        let failures = std::mem::take(&mut self.failures);
        lines.extend(self.prefix_lines(failures.as_bytes()));
        if self.number.is_none() {
            lines.extend(b"1..1\n");
        }
        lines
    }

    /// A lone CR ends a line for some readers, so here it does for all.
    fn prefix_lines(&mut self, text: &[u8]) -> Vec<u8> {
        let mut lines = Vec::with_capacity(text.len());
        for &byte in text {
            if !(std::mem::replace(&mut self.after_cr, byte == b'\r') && byte == b'\n') {
                if !self.in_comment {
                    lines.extend(b"# ");
                }
                self.in_comment = !b"\r\n".contains(&byte);
                lines.push(if self.in_comment { byte } else { b'\n' });
            }
        }
        lines
    }
}

/// An unescaped `#` would start a directive.
fn escape(text: &str) -> String {
    visible(&mask(text.as_bytes())).replace('\\', "\\\\").replace('#', "\\#")
}
