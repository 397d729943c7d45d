//! `--tap`: the run as one test of the Test Anything Protocol.

use super::failure::{ends_line, visible};
use super::secrets::{Streams, mask};

#[derive(Clone, Default, PartialEq)]
pub enum Verdict {
    Passed,
    #[default]
    Failed,
    Skipped(String),
    /// The script failed, but `[config unstable=...]` says that the failure does not count.
    Unstable(String),
}

#[derive(Default)]
pub struct Tap {
    /// The lines that are to follow the result as comments, such as the text of a failure.
    diagnostics: String,
    name: String,
    /// The test's number in a suite. The suite prints the plan, so the run does not.
    number: Option<usize>,
    /// Source 0 is the script's prints. Each child's mirrored output is a further source.
    sources: Streams,
    /// A comment has been started, and its line not yet ended.
    in_comment: bool,
    /// The last character was a CR, so an LF that follows ends no further line.
    after_cr: bool,
}

impl Tap {
    pub fn new(name: &str, number: Option<usize>) -> Self {
        Self { name: name.into(), number, ..Self::default() }
    }

    pub fn add_diagnostic(&mut self, text: &str) {
        self.diagnostics += text;
        self.diagnostics += "\n";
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
        let diagnostics = std::mem::take(&mut self.diagnostics);
        lines.extend(self.prefix_lines(diagnostics.as_bytes()));
        if self.number.is_none() {
            lines.extend(b"1..1\n");
        }
        lines
    }

    /// Puts `# ` before each line, and makes the text UTF-8, as TAP requires. Every character that
    /// some reader takes for a line end, such as a lone CR, becomes a newline.
    fn prefix_lines(&mut self, text: &[u8]) -> Vec<u8> {
        let mut lines = String::with_capacity(text.len());
        for character in String::from_utf8_lossy(text).chars() {
            let completes_crlf = self.after_cr && character == '\n';
            self.after_cr = character == '\r';
            if completes_crlf {
                continue;
            }
            if !self.in_comment {
                lines += "# ";
            }
            self.in_comment = !ends_line(character);
            lines.push(if self.in_comment { character } else { '\n' });
        }
        lines.into()
    }
}

/// An unescaped `#` would start a directive.
fn escape(text: &[u8]) -> String {
    visible(text).replace('\\', "\\\\").replace('#', "\\#")
}
