//! Looks for the small difference that has kept a wait from matching. This runs only after a wait
//! has failed, so it need not be quick.

use memchr::memmem;

use crate::report::Hint;
use crate::terminal::{Emulator, Family, Size};

pub const NO_BREAK_SPACES: [char; 3] = ['\u{a0}', '\u{2007}', '\u{202f}'];

/// The last megabyte of the output, which is all that is searched for a hint.
pub fn tail(output: &[u8]) -> &[u8] {
    &output[output.len().saturating_sub(1 << 20)..]
}

#[derive(Clone, Copy, PartialEq)]
pub enum LetterCase {
    Exact,
    Ignored,
}

/// A search. Its arguments are what is sought, the output, and whether letter case matters.
pub type Finds<'a> = dyn FnMut(&[u8], &[u8], LetterCase) -> bool + 'a;

/// The search for a plain text, as opposed to a regex.
pub fn has_text(sought: &[u8], output: &[u8], case: LetterCase) -> bool {
    let has = |sought: &[u8], output: &[u8]| memmem::find(output, sought).is_some();
    match case {
        _ if sought.is_empty() => false,
        LetterCase::Exact => has(sought, output),
        LetterCase::Ignored => has(&sought.to_ascii_lowercase(), &output.to_ascii_lowercase()),
    }
}

/// Tries small changes to `sought` and to the output, and names the first with which `finds`
/// succeeds.
pub fn near_miss(sought: &[u8], output: &[u8], finds: &mut Finds) -> Option<Hint> {
    let output = tail(output);
    let stripped = without_escapes(output);
    let mut has = |sought: &[u8], output: &[u8]| finds(sought, output, LetterCase::Exact);
    Some(if has(sought, output) {
        // There is no difference: the text came too late, or the wait needed other texts too.
        return None;
    } else if has(&without_last_blanks(sought), output) {
        "it would match without the trailing blank that it has in the script"
    } else if has(sought, &lines_without_trailing_blanks(output)) {
        "it would match, but for a trailing blank in the output"
    } else if with_plain_blanks(sought).is_some_and(|sought| has(sought.as_bytes(), output)) {
        "it would match, but for a no-break space in the script, such as U+00A0; type the line anew"
    } else if has(sought, &stripped) {
        "it would match without the output's escape sequences; --escapes strip removes them"
    } else if has(sought, &without_controls(&stripped)) {
        "it would match, but for control characters in the output"
    } else if from_latin_1(sought).is_some_and(|sought| has(sought.as_bytes(), output)) {
        "it would match if the script were saved as UTF-8"
    } else if finds(sought, output, LetterCase::Ignored) {
        "it would match in another letter case"
    } else {
        return None;
    })
}

/// Removes the blanks at the end of a pattern, or those before its final `$` or `\R`.
fn without_last_blanks(sought: &[u8]) -> Vec<u8> {
    let text = sought.strip_suffix(b"$").or(sought.strip_suffix(br"\R")).unwrap_or(sought);
    [without_trailing_blanks(text), &sought[text.len()..]].concat()
}

fn without_trailing_blanks(text: &[u8]) -> &[u8] {
    let blanks = text.iter().rev().take_while(|byte| b" \t".contains(byte)).count();
    &text[..text.len() - blanks]
}

fn lines_without_trailing_blanks(output: &[u8]) -> Vec<u8> {
    let is_end = |byte: &u8| b"\r\n".contains(byte);
    let trim = |line: &[u8]| {
        let (text, end) = line.split_at(line.len() - usize::from(line.last().is_some_and(is_end)));
        [without_trailing_blanks(text), end].concat()
    };
    output.split_inclusive(is_end).flat_map(trim).collect()
}

/// Replaces each no-break space. Returns None if the text has none, or is not UTF-8.
fn with_plain_blanks(text: &[u8]) -> Option<String> {
    let text = str::from_utf8(text).ok().filter(|text| text.contains(NO_BREAK_SPACES))?;
    Some(text.replace(NO_BREAK_SPACES, " "))
}

/// Removes the control characters other than tabs and line ends.
fn without_controls(output: &[u8]) -> Vec<u8> {
    let is_kept = |byte: &u8| !byte.is_ascii_control() || b"\t\r\n".contains(byte);
    output.iter().copied().filter(is_kept).collect()
}

fn without_escapes(output: &[u8]) -> Vec<u8> {
    let mut emulator = Emulator::new(Family::Xterm).with_stripping(Size::default());
    emulator.feed(output, &mut Vec::new());
    emulator.stripped
}

/// Decodes a text as Windows-1252, which extends Latin-1. Returns None if the text is valid UTF-8.
fn from_latin_1(text: &[u8]) -> Option<String> {
    const FROM_0X80: &str = "€ ‚ƒ„…†‡ˆ‰Š‹Œ Ž  ‘’“”•–—˜™š›œ žŸ";
    let character = |&byte: &u8| {
        let windows = byte.checked_sub(0x80).and_then(|at| FROM_0X80.chars().nth(at.into()));
        windows.unwrap_or(byte.into())
    };
    str::from_utf8(text).is_err().then(|| text.iter().map(character).collect())
}
