//! Messages that say what would have worked.

use super::line::quoted_words;
use crate::report::did_you_mean;

const KEYWORDS: &str = "again args break case cleanup close config delay doc else enddoc endloop \
    endmacro endselect endshell eof exit fail global include interact invoke key kill local loop \
    macro mark mirror my newshell pattern_mode print progress quiet screen secret select shell \
    size sleep spawn timeout";

const OWN_LINE: &str = "a comment needs a line of its own";

/// The error of a line that starts with `[` and does not end with `]`.
pub fn unclosed(line: &[u8]) -> String {
    let count = |sign| line.iter().filter(|&&byte| byte == sign).count();
    let error = "the line starts with [ but does not end with ]";
    if count(b']') >= count(b'[') { format!("{error}; {OWN_LINE}") } else { error.into() }
}

pub fn unknown_statement(keyword: &str) -> String {
    let advice = match keyword.to_ascii_lowercase().as_str() {
        "if" | "elif" | "elseif" | "endif" | "switch" => {
            "; [select TEXT] branches on a value".into()
        }
        "for" | "foreach" | "while" => "; [loop] repeats".into(),
        "expect" => "; ?REGEX waits for output, and [select] for one of several".into(),
        "send" => "; !TEXT sends a line".into(),
        "set" => "; [global NAME=VALUE] sets a variable".into(),
        "puts" | "echo" | "send_user" => "; [print] prints".into(),
        "exp_continue" | "continue" => "; [again] repeats a [select]".into(),
        "wait" => "; [endshell] waits for an exit, and [sleep] for a time".into(),
        _ => did_you_mean(keyword, KEYWORDS.split(' '), |known| format!("[{known}]")),
    };
    format!("unknown statement [{}]{advice}", keyword.chars().take(40).collect::<String>())
}

/// Adds to the error of a statement that seems to have a comment after it, which ends in `]`.
pub fn explain(error: String, line: &[u8]) -> String {
    let has_comment = |rest: &[u8]| rest.trim_ascii_start().starts_with(b"#");
    let is_so = line.starts_with(b"[") && line.split(|&byte| byte == b']').skip(1).any(has_comment);
    if is_so && !error.ends_with(OWN_LINE) { format!("{error}; {OWN_LINE}") } else { error }
}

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
