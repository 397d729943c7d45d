//! Replaces the variables in a text.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ffi::OsStr;
use std::fmt::Display;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::rc::Rc;

use memchr::memchr;

use super::syntax::MAX_DEPTH;
use crate::report::quote;

pub type Table = HashMap<Vec<u8>, Rc<[u8]>>;
pub type Value<'a> = Cow<'a, [u8]>;

pub enum ExpandError {
    Unset(Vec<u8>),
    TooLong,
    TooDeep,
}

impl ExpandError {
    /// The message for this error. `limit` is how the message is to name `--max-buffer`.
    pub fn describe(&self, limit: impl Display) -> String {
        match self {
            Self::Unset(name) => {
                let advice = match number(name) {
                    Some(_) => {
                        "it is a group of the last match, and a script's arguments need [args]"
                    }
                    None if name.contains(&b'_') => {
                        "if a dollar sign is meant, write $$, and to end a name at a _, ${NAME}_"
                    }
                    None => "if a dollar sign is meant, write $$",
                };
                format!("the variable ${} is not set; {advice}", quote(name))
            }
            Self::TooLong => format!(
                "with its variables expanded, the text is longer than {limit} or memory allows"
            ),
            Self::TooDeep => format!("variable names nest deeper than {MAX_DEPTH}"),
        }
    }
}

/// Replaces the variables in `text`, giving at most `limit` bytes.
pub fn expand<'a>(
    text: &[u8],
    limit: usize,
    look_up: &dyn Fn(&[u8]) -> Option<Value<'a>>,
) -> Result<Vec<u8>, ExpandError> {
    expand_within(text, limit, look_up, 0)
}

/// `depth` counts the `${...}` that `text` is within.
fn expand_within<'a>(
    mut text: &[u8],
    limit: usize,
    look_up: &dyn Fn(&[u8]) -> Option<Value<'a>>,
    depth: usize,
) -> Result<Vec<u8>, ExpandError> {
    if depth > MAX_DEPTH {
        return Err(ExpandError::TooDeep);
    }
    let mut expanded = Vec::new();
    let mut append = |part: &[u8]| {
        if expanded.len() + part.len() > limit || expanded.try_reserve(part.len()).is_err() {
            return Err(ExpandError::TooLong);
        }
        expanded.extend_from_slice(part);
        Ok(())
    };
    // The braces are paired once for the whole text. A search from each unclosed `${` would take
    // quadratic time.
    let mut closers = None;
    let whole = text;
    while let Some(dollar) = memchr(b'$', text) {
        append(&text[..dollar])?;
        text = &text[dollar + 1..];
        let at = whole.len() - text.len();
        let word = text.iter().take_while(|byte| is_in_name(byte)).count();
        // An empty name stands for a dollar sign. `length` is how much after the `$` is replaced.
        let (name, length) = match text {
            [b'$', ..] => (&text[..0], 1),
            [b'{', ..] => match closers.get_or_insert_with(|| brace_lengths(whole)).get(&at) {
                Some(&length) if length > 2 => (&text[1..length - 1], length),
                _ => (&text[..0], 0),
            },
            _ => (&text[..word], word),
        };
        text = &text[length..];
        if name.is_empty() {
            append(b"$")?;
        } else {
            let (name, default) = split_default(name);
            let name = expand_within(name, limit, look_up, depth + 1)?;
            let value = look_up(&name);
            let is_unset_or_empty = value.as_ref().is_none_or(|value| value.is_empty());
            match default.filter(|_| is_unset_or_empty) {
                Some(default) => append(&expand_within(default, limit, look_up, depth + 1)?)?,
                None => append(&value.ok_or(ExpandError::Unset(name))?)?,
            }
        }
    }
    append(text)?;
    Ok(expanded)
}

/// The name, if all of `text` is `$NAME` or `${NAME}`.
pub fn sole_variable(text: &[u8]) -> Option<&[u8]> {
    let ([b'$', b'{', name @ .., b'}'] | [b'$', name @ ..]) = text else { return None };
    name.iter().all(is_in_name).then_some(name)
}

pub fn is_in_name(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

/// Splits `NAME:-TEXT`. A `:-` within braces belongs to a variable in the name.
fn split_default(inner: &[u8]) -> (&[u8], Option<&[u8]>) {
    let mut depth = 0;
    for (at, pair) in inner.windows(2).enumerate() {
        match pair {
            b":-" if depth == 0 => return (&inner[..at], Some(&inner[at + 2..])),
            [b'{', _] => depth += 1,
            [b'}', _] => depth -= 1,
            _ => {}
        }
    }
    (inner, None)
}

/// For each `{` that is closed, its offset and the length up to and including its `}`.
fn brace_lengths(text: &[u8]) -> HashMap<usize, usize> {
    let mut open = Vec::new();
    let mut lengths = HashMap::new();
    for at in memchr::memchr2_iter(b'{', b'}', text) {
        if text[at] == b'{' {
            open.push(at);
        } else if let Some(start) = open.pop() {
            lengths.insert(start, at + 1 - start);
        }
    }
    lengths
}

/// Looks up a variable that the script does not set: the name of a character, such as `_TAB_`, or
/// else a variable of the environment.
pub fn ambient(name: &[u8]) -> Option<Value<'static>> {
    let character = match name {
        b"_BS_" => Some(0x08),
        b"_TAB_" => Some(b'\t'),
        b"_LF_" => Some(b'\n'),
        b"_CR_" => Some(b'\r'),
        b"_ESC_" => Some(0x1b),
        b"_DEL_" => Some(0x7f),
        [b'_', b'C', b'T', b'R', b'L', b'_', letter @ b'A'..=b'Z', b'_'] => Some(letter & 0x1f),
        _ => name
            .strip_prefix(b"_ASCII_")
            .and_then(|rest| number(rest.strip_suffix(b"_")?))
            .and_then(|code| u8::try_from(code).ok())
            .filter(u8::is_ascii),
    };
    let inherited = || Some(std::env::var_os(OsStr::from_bytes(name))?.into_vec());
    character.map(|byte| vec![byte]).or_else(inherited).map(Cow::Owned)
}

/// The number that a name spells, if the name is all digits.
pub fn number(name: &[u8]) -> Option<usize> {
    std::str::from_utf8(name).ok().filter(|_| name.iter().all(u8::is_ascii_digit))?.parse().ok()
}
