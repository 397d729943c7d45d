//! The whole text of a failure: its place, its cause, the way there, and what came instead.

use std::fmt;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::Who;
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

/// A cause for which there is evidence. Its words hold none of the script's or the child's.
pub type Hint = &'static str;

/// The value of `--max-buffer`, which shows as messages name it.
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

/// Boxed, so that the results on the hot path stay small.
pub struct Failure(pub Box<Details>);

#[derive(Default)]
pub struct Details {
    pub place: Option<Place>,
    message: String,
    /// The way to the place, innermost first.
    chain: Vec<String>,
    /// The lines that show what came instead, each after a newline.
    evidence: String,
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

    /// Adds an outer step to the chain: `what`, and then its place.
    #[cfg(feature = "lux")]
    pub fn within(mut self, what: &str, place: &Place) -> Self {
        self.0.chain.push(format!("{what} at {place}"));
        self.0.chain.extend(inclusions(place));
        self
    }

    /// The same for a block, whose lines came by the same includes as it did.
    #[cfg(feature = "lux")]
    pub fn within_block(mut self, what: &str, place: &Place) -> Self {
        self.0.chain.truncate(self.0.chain.len().saturating_sub(inclusions(place).count()));
        self.within(what, place)
    }

    pub fn with_output(mut self, child: &Who, unread: &[u8]) -> Self {
        let mut tail = &unread[unread.len().saturating_sub(EVIDENCE_BYTES)..];
        // A cut line could start in the middle of a secret. A lone one is shown only by its end.
        if let Some(end) = memchr::memchr(b'\n', tail).filter(|_| tail.len() < unread.len()) {
            tail = if end + 1 < tail.len() { &tail[end + 1..] } else { tail };
        }
        let text = &mut self.0.evidence;
        if tail.is_empty() {
            *text = format!("\n  no unread output of {child}");
            return self;
        }
        *text = format!("\n  unread output of {child} (last {EVIDENCE_LINES} lines):");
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

    #[cfg(feature = "lux")]
    pub fn with_screen(mut self, child: &Who, screen: &str) -> Self {
        self.0.evidence = format!("\n  screen of {child}:");
        for row in String::from_utf8_lossy(&mask(screen.as_bytes())).lines() {
            // An editor that scrolls sideways shows any part of a secret.
            let row = mask(row.as_bytes());
            self.0.evidence += &format!("\n  | {}", String::from_utf8_lossy(&row));
        }
        self
    }

    /// Adds a line on what came after the output.
    pub fn with_ending(mut self, ending: Option<String>) -> Self {
        self.0.ending = ending;
        self
    }

    /// Of several hints, the first is shown.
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
        let last = ending.iter().cloned().chain(hint.map(|hint| format!("hint: {hint}")));
        last.fold(text + evidence, |text, line| text + "\n  " + &line)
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

/// The way of users' text into a message: without secrets, visible, and of a readable length.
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

/// Whether some reader of lines, such as Python's `splitlines`, ends one at this.
pub fn ends_line(character: char) -> bool {
    matches!(character, '\n'..='\r' | '\x1c'..='\x1e' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

/// A time as a script would give it: `10s`, `0.2s`.
pub fn seconds(time: Duration) -> String {
    format!("{}s", time.as_secs_f64())
}
