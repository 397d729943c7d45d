//! Messages that say what would have worked.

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

/// Whether a wrong line, or its keyword, seems meant as a `[secret]`.
pub fn is_secret(text: &[u8]) -> bool {
    let letters = text.iter().skip_while(|byte| !byte.is_ascii_alphabetic());
    letters.take(6).map(u8::to_ascii_lowercase).eq(*b"secret")
}

pub fn unknown_statement(keyword: &str) -> String {
    if is_secret(keyword.as_bytes()) {
        // The text may have run into the keyword, which is therefore not quoted.
        return "unknown statement; did you mean [secret]? A blank comes before its text".into();
    }
    let advice = match keyword.to_ascii_lowercase().as_str() {
        "if" | "elif" | "elseif" | "endif" | "switch" => "; [select TEXT] branches on a value",
        "for" | "foreach" | "while" => "; [loop] repeats",
        "expect" => "; ?REGEX waits for output, and [select] for one of several",
        "send" => "; !TEXT sends a line",
        "set" => "; [global NAME=VALUE] sets a variable",
        "puts" | "echo" | "send_user" => "; [print] prints",
        "exp_continue" | "continue" => "; [again] repeats a [select]",
        "wait" => "; [endshell] waits for an exit, and [sleep] for a time",
        _ => &did_you_mean(keyword, KEYWORDS.split(' '), |known| format!("[{known}]")),
    };
    format!("unknown statement [{}]{advice}", keyword.chars().take(40).collect::<String>())
}

/// Adds to the error of a statement that seems to have a comment after it, which ends in `]`.
pub fn explain(error: String, line: &[u8]) -> String {
    let has_comment = |rest: &[u8]| rest.trim_ascii_start().starts_with(b"#");
    let is_so = line.starts_with(b"[") && line.split(|&byte| byte == b']').skip(1).any(has_comment);
    if is_so && !error.ends_with(OWN_LINE) { format!("{error}; {OWN_LINE}") } else { error }
}
