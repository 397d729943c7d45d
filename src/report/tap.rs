//! `--tap`: the run as one test of the Test Anything Protocol.

use super::failure::{ends_line, visible};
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
        let test =
            format!("ok {} - {}", self.number.unwrap_or(1), escape(&mask(self.name.as_bytes())));
        let result = match verdict {
            Verdict::Passed => format!("{test}\n"),
            Verdict::Skipped(why) => format!("{test} # SKIP {}\n", escape(why.as_bytes())),
            Verdict::Unstable(why) => format!("not {test} # TODO {}\n", escape(why.as_bytes())),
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

    /// What ends a line for some readers, such as a lone CR, here does for all. TAP is UTF-8.
    fn prefix_lines(&mut self, text: &[u8]) -> Vec<u8> {
        let mut lines = String::with_capacity(text.len());
        for character in String::from_utf8_lossy(text).chars() {
            if !(std::mem::replace(&mut self.after_cr, character == '\r') && character == '\n') {
                if !self.in_comment {
                    lines += "# ";
                }
                self.in_comment = !ends_line(character);
                lines.push(if self.in_comment { character } else { '\n' });
            }
        }
        lines.into()
    }
}

/// An unescaped `#` would start a directive.
fn escape(text: &[u8]) -> String {
    visible(text).replace('\\', "\\\\").replace('#', "\\#")
}
