//! The whole text of a failure: its place, its `cause`, the way there, and what came instead.

use std::fmt::{self, Write};
use std::rc::Rc;
use std::time::Duration;

use super::Hint;
use super::secrets::Secrets;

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

enum Evidence {
    Output { child: Rc<str>, tail: Vec<u8> },
    Screen { child: Rc<str>, text: String },
}

/// Boxed, so that the results on the hot path stay small.
pub struct Failure(Box<Details>);

pub struct Details {
    pub place: Option<Place>,
    message: String,
    /// The way to the place, innermost first.
    chain: Vec<String>,
    evidence: Option<Evidence>,
    hint: Option<Hint>,
}

impl std::ops::Deref for Failure {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            place: None,
            message,
            chain: Vec::new(),
            evidence: None,
            hint: None,
        }))
    }

    pub fn at(mut self, place: Option<Place>) -> Self {
        self.0.chain = place.iter().flat_map(inclusions).collect();
        self.0.place = place;
        self
    }

    /// Adds an outer step to the chain: `what`, and then its place.
    pub fn within(mut self, what: &str, place: &Place) -> Self {
        self.0.chain.push(format!("{what} at {place}"));
        self.0.chain.extend(inclusions(place));
        self
    }

    /// The same for a block, whose lines came by the same includes as it did.
    pub fn within_block(mut self, what: &str, place: &Place) -> Self {
        self.0.chain.truncate(self.chain.len().saturating_sub(inclusions(place).count()));
        self.within(what, place)
    }

    pub fn with_output(mut self, child: &Rc<str>, unread: &[u8]) -> Self {
        let mut tail = &unread[unread.len().saturating_sub(EVIDENCE_BYTES)..];
        // A cut line could start in the middle of a secret. A lone one is shown only by its end.
        if let Some(end) = memchr::memchr(b'\n', tail).filter(|_| tail.len() < unread.len()) {
            tail = if end + 1 < tail.len() { &tail[end + 1..] } else { tail };
        }
        self.0.evidence = Some(Evidence::Output { child: child.clone(), tail: tail.to_vec() });
        self
    }

    pub fn with_screen(mut self, child: &Rc<str>, text: String) -> Self {
        self.0.evidence = Some(Evidence::Screen { child: child.clone(), text });
        self
    }

    pub fn with_hint(mut self, hint: Option<Hint>) -> Self {
        self.0.hint = hint.or(self.hint);
        self
    }

    /// The whole text, without a final newline.
    pub fn render(&self, secrets: &Secrets) -> String {
        let shown = |text: &str| visible(&secrets.mask(text.as_bytes()));
        let mut text = self.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        text += &shown(&self.message);
        for steps in self.chain.chunk_by(|one, other| one == other) {
            let _ = write!(text, "\n  {}", shown(&steps[0]));
            if steps.len() > 1 {
                let _ = write!(text, " ({} times)", steps.len());
            }
        }
        match &self.evidence {
            Some(Evidence::Output { child, tail }) if tail.is_empty() => {
                let _ = write!(text, "\n  no unread output of {}", shown(child));
            }
            Some(Evidence::Output { child, tail }) => {
                let child = shown(child);
                let _ = write!(text, "\n  unread output of {child} (last {EVIDENCE_LINES} lines):");
                let tail = secrets.mask_excerpt(tail);
                let lines = tail.strip_suffix(b"\n").unwrap_or(&tail).rsplit(|&byte| byte == b'\n');
                let lines: Vec<_> = lines.take(EVIDENCE_LINES).collect();
                lines.into_iter().rev().for_each(|line| push_output_line(&mut text, line));
            }
            Some(Evidence::Screen { child, text: screen }) => {
                let _ = write!(text, "\n  screen of {}:", shown(child));
                for row in String::from_utf8_lossy(&secrets.mask(screen.as_bytes())).lines() {
                    // An editor that scrolls sideways shows any part of a secret.
                    let row = secrets.mask_excerpt(row.as_bytes());
                    let _ = write!(text, "\n  | {}", String::from_utf8_lossy(&row));
                }
            }
            None => {}
        }
        if let Some(hint) = self.hint {
            let _ = write!(text, "\n  hint: {}", hint.words());
        }
        text
    }
}

fn inclusions(place: &Place) -> impl Iterator<Item = String> {
    std::iter::successors(Some(place), |place| place.included_at.as_deref()).filter_map(|place| {
        Some(format!("in {}, included at {}", place.file, place.included_at.as_ref()?))
    })
}

fn push_output_line(text: &mut String, line: &[u8]) {
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    let cut = line.len().saturating_sub(LINE_BYTES);
    let _ = write!(text, "\n  | {}{}", if cut > 0 { "..." } else { "" }, visible(&line[cut..]));
}

/// The script's own text for a message: without secrets, visible, and of a readable length.
pub fn quote(text: &[u8], secrets: &Secrets) -> String {
    let text = secrets.mask(text);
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
                _ if character.is_control() => text.extend(character.escape_unicode()),
                _ => text.push(character),
            }
        }
        chunk.invalid().iter().for_each(|byte| text += &format!("\\x{byte:02x}"));
    }
    text
}

/// A time as a script would give it: `10s`, `0.2s`.
pub fn seconds(time: Duration) -> String {
    format!("{}s", time.as_secs_f64())
}
