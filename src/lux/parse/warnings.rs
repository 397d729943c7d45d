//! Lines that are valid, and almost surely not what their author meant.

use super::line::quoted_words;

/// A warning for the words of a `[spawn]` that are written as for a shell.
pub fn in_spawn(words: &[u8]) -> Option<&'static str> {
    let words = quoted_words(words).ok()?;
    if words.windows(2).any(|pair| pair[0].ends_with(b"]") && pair[1].starts_with(b"#")) {
        return Some("the words after # go to the program; a comment needs a line of its own");
    }
    let opens = |word: &Vec<u8>| matches!(word[..], [b'\'', .., last] if last != b'\'');
    let start = words.iter().position(opens)?;
    let is_closed = words[start + 1..].iter().any(|word| word.ends_with(b"'"));
    is_closed.then_some("single quotes do not keep words together; use double quotes")
}
