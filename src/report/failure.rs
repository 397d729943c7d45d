//! The whole text of a failure: its place, its cause, the way there, and what came instead.

use std::fmt;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::ChildName;
use super::secrets::mask;

/// How much of a child's output is kept to pick its last lines from.
const EVIDENCE_BYTES: usize = 64 * 1024;
const EVIDENCE_LINES: usize = 10;
/// A longer line of output, or of the script, is shown in part.
const LINE_BYTES: usize = 400;

#[derive(Clone, PartialEq)]
pub struct Place {
    pub file: Rc<str>,
    pub line: usize,
    /// The `[include]` that brought the file in.
    pub included_at: Option<Rc<Place>>,
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)
    }
}

/// A likely cause of a failure. A hint is fixed text, so it cannot give away a secret.
pub type Hint = &'static str;

/// The value of `--max-buffer`. It displays as messages name it: `--max-buffer (64M)`.
#[derive(Clone, Copy)]
pub struct MaxBuffer(pub usize);

impl Default for MaxBuffer {
    fn default() -> Self {
        Self(64 << 20)
    }
}

impl MaxBuffer {
    pub fn out_of_memory(self) -> String {
        format!("out of memory before reaching {self}")
    }
}

impl fmt::Display for MaxBuffer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let units = [(1 << 30, "G"), (1 << 20, "M"), (1 << 10, "K")];
        let fitting = units.into_iter().find(|(unit, _)| self.0.is_multiple_of(*unit));
        let (unit, letter) = fitting.unwrap_or((1, " bytes"));
        write!(out, "--max-buffer ({}{letter})", self.0 / unit)
    }
}

/// The details are boxed, so that the results on the hot path stay small.
pub struct Failure(Box<Details>);

#[derive(Default)]
struct Details {
    place: Option<Place>,
    message: String,
    /// The includes, macros and loops that led to the place, innermost first.
    chain: Vec<String>,
    /// The lines that show what came instead, each after a newline.
    evidence: String,
    /// How the child ended, if its output has ended.
    ending: Option<String>,
    hint: Option<Hint>,
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    pub fn at(mut self, place: Option<Place>) -> Self {
        self.0.chain = place.iter().flat_map(inclusions).collect();
        self.0.place = place;
        self
    }

    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// Adds an outer step to the chain: `what`, and then its place.
    pub fn within(mut self, what: &str, place: &Place) -> Self {
        self.0.chain.push(format!("{what} at {place}"));
        self.0.chain.extend(inclusions(place));
        self
    }

    /// Adds a block to the chain. The includes that led to the block also led to the lines in it,
    /// so they are moved to the end of the chain and not repeated.
    pub fn within_block(mut self, what: &str, place: &Place) -> Self {
        self.0.chain.truncate(self.0.chain.len().saturating_sub(inclusions(place).count()));
        self.within(what, place)
    }

    /// Shows the end of the output that no wait has consumed.
    pub fn with_unread_output(self, child: &ChildName, unread: &[u8]) -> Self {
        self.with_last_lines(&format!("unread output of {child}"), unread)
    }

    /// Shows the end of `output`, under a heading that calls it `what`.
    pub fn with_last_lines(mut self, what: &str, output: &[u8]) -> Self {
        let mut tail = &output[output.len().saturating_sub(EVIDENCE_BYTES)..];
        // A line that was cut could start in the middle of a secret, so it is left out. If it is
        // the only line, it is so long that only its end is shown anyway.
        if tail.len() < output.len()
            && let Some(end) = memchr::memchr(b'\n', tail)
            && end + 1 < tail.len()
        {
            tail = &tail[end + 1..];
        }
        let text = &mut self.0.evidence;
        if tail.is_empty() {
            *text = format!("\n  no {what}");
            return self;
        }
        *text = format!("\n  {what} (last {EVIDENCE_LINES} lines):");
        let tail = mask(tail);
        let lines = tail.strip_suffix(b"\n").unwrap_or(&tail).rsplit(|&byte| byte == b'\n');
        for line in lines.take(EVIDENCE_LINES).collect::<Vec<_>>().into_iter().rev() {
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            let cut = line.len().saturating_sub(LINE_BYTES);
            *text +=
                &format!("\n  | {}{}", if cut > 0 { "..." } else { "" }, visible(&line[cut..]));
        }
        self
    }

    pub fn with_screen(mut self, child: &ChildName, screen: &str) -> Self {
        self.0.evidence = format!("\n  screen of {child}:");
        for row in String::from_utf8_lossy(&mask(screen.as_bytes())).lines() {
            // An editor that scrolls sideways can start a row with any part of a secret, so each
            // row is masked by itself too.
            let row = mask(row.as_bytes());
            self.0.evidence += &format!("\n  | {}", String::from_utf8_lossy(&row));
        }
        self
    }

    /// Adds a line that says how the child ended.
    pub fn with_ending(mut self, ending: Option<String>) -> Self {
        self.0.ending = ending;
        self
    }

    /// Adds a hint, unless the failure has one already.
    pub fn with_hint(mut self, hint: Option<Hint>) -> Self {
        self.0.hint = self.0.hint.or(hint);
        self
    }

    /// The whole text, without a final newline.
    pub fn render(&self) -> String {
        let Details { place, message, chain, evidence, ending, hint } = &*self.0;
        let mut text = place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        text += &visible(message.as_bytes());
        for steps in chain.chunk_by(|one, other| one == other) {
            text += &format!("\n  {}", steps[0]);
            if steps.len() > 1 {
                text += &format!(" ({} times)", steps.len());
            }
        }
        text += evidence;
        if let Some(ending) = ending {
            text += &format!("\n  {ending}");
        }
        if let Some(hint) = hint {
            text += &format!("\n  hint: {hint}");
        }
        text
    }
}

fn inclusions(place: &Place) -> impl Iterator<Item = String> {
    std::iter::successors(Some(place), |place| place.included_at.as_deref()).filter_map(|place| {
        Some(format!("in {}, included at {}", place.file, place.included_at.as_ref()?))
    })
}

/// The message for an `action` that the system has refused, without Rust's "(os error N)".
pub fn cannot(action: &str, error: &io::Error) -> String {
    let error = error.to_string();
    format!("cannot {action}: {}", error.split(" (os error").next().unwrap_or_default())
}

/// Prepares a user's text for a message: hides secrets, spells out control characters, and cuts
/// the text to a readable length.
pub fn quote(text: impl AsRef<[u8]>) -> String {
    let text = mask(text.as_ref());
    let shown = visible(&text[..text.len().min(LINE_BYTES)]);
    if text.len() > LINE_BYTES { shown + "..." } else { shown }
}

/// Spells out control characters, and bytes that are not UTF-8.
pub fn visible(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\x1b' => text.push_str("\\e"),
                '\t' | '\r' | '\n' => text.extend(character.escape_default()),
                _ if character.is_ascii_control() => text += &format!("\\x{:02x}", character as u8),
                _ if character.is_control() || ends_line(character) => {
                    text.extend(character.escape_unicode())
                }
                _ => text.push(character),
            }
        }
        chunk.invalid().iter().for_each(|byte| text += &format!("\\x{byte:02x}"));
    }
    text
}

/// Whether some programs take `character` for the end of a line, as Python's `splitlines` does.
pub fn ends_line(character: char) -> bool {
    matches!(character, '\n'..='\r' | '\x1c'..='\x1e' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

/// A time as a script would give it: `10s`, `0.2s`.
pub fn seconds(time: Duration) -> String {
    format!("{}s", time.as_secs_f64())
}
