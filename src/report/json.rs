//! The kinds of JSON value that need care.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use super::failure::ends_line;

/// Displays any bytes as a JSON string. Bytes that are not UTF-8 become U+FFFD.
pub struct JsonString<'a>(pub &'a [u8]);

impl Display for JsonString<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        // U+2028 and U+2029 are valid in JSON, but some readers of JSON Lines split at them.
        let special = |c: char| c.is_control() || ends_line(c) || matches!(c, '"' | '\\');
        let text = String::from_utf8_lossy(self.0);
        let mut copied = 0;
        out.write_str("\"")?;
        for (at, character) in text.char_indices().filter(|&(_, character)| special(character)) {
            out.write_str(&text[copied..at])?;
            match character {
                '"' | '\\' | '\n' | '\r' | '\t' => character.escape_default().fmt(out)?,
                _ => write!(out, "\\u{:04x}", u32::from(character))?,
            }
            copied = at + character.len_utf8();
        }
        out.write_str(&text[copied..])?;
        out.write_str("\"")
    }
}

pub fn or_null(value: Option<impl Display>) -> String {
    value.map_or("null".into(), |value| value.to_string())
}

/// Seconds with six decimals.
pub struct Seconds(pub Duration);

impl Display for Seconds {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "{}.{:06}", self.0.as_secs(), self.0.subsec_micros())
    }
}
