//! Words the errors of a script so that they say what would have worked.

use crate::report::{did_you_mean, quote};
use crate::script::near_miss::NO_BREAK_SPACES;

const KEYWORDS: &str = "again args break case cleanup close config delay doc else enddoc endloop \
    endmacro endselect endshell eof exit fail global include interact invoke key kill local loop \
    macro mark mirror my newshell pattern_mode print progress quiet screen secret select shell \
    size sleep spawn timeout";

const OWN_LINE: &str = "a comment needs a line of its own";

/// The error of a line that starts with `[` and does not end with `]`.
pub fn unclosed(line: &[u8]) -> String {
    let count = |sign| line.iter().filter(|&&byte| byte == sign).count();
    let error = "the line starts with [ but does not end with ]";
    // If the brackets are balanced, the text after the last one was probably meant as a comment.
    if count(b']') >= count(b'[') { format!("{error}; {OWN_LINE}") } else { error.into() }
}

/// Whether a wrong line, or its keyword, seems meant as a `[secret]`.
pub fn is_secret(text: &[u8]) -> bool {
    let letters = text.iter().skip_while(|byte| !byte.is_ascii_alphabetic());
    letters.take(6).map(u8::to_ascii_lowercase).eq(*b"secret")
}

pub fn unknown_statement(keyword: &str) -> String {
    if is_secret(keyword.as_bytes()) {
        // The keyword is not quoted, because without a blank after it, it includes the secret.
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
    format!("unknown statement [{}]{advice}", quote(keyword).chars().take(40).collect::<String>())
}

/// Adds to the error of a line what is easily overlooked in it: an invisible character, or a
/// comment that ends in `]`.
pub fn explain(error: String, line: &[u8]) -> String {
    let is_comment = |rest: &[u8]| rest.trim_ascii_start().starts_with(b"#");
    let has_comment =
        line.starts_with(b"[") && line.split(|&byte| byte == b']').skip(1).any(is_comment);
    let mut text = String::from_utf8_lossy(line).to_ascii_lowercase();
    if let Some(keyword) = text.find("secret").filter(|_| is_secret(line)) {
        // No character of a secret may be named. So after the keyword, only the separator and what
        // follows the last `]` are searched.
        let rest = text.split_off(keyword + "secret".len());
        text.extend(rest.chars().next());
        text.extend(rest.rfind(']').map(|end| &rest[end..]));
    }
    match invisible(&text) {
        Some(note) => format!("{error}; {note}"),
        None if has_comment && !error.ends_with(OWN_LINE) => format!("{error}; {OWN_LINE}"),
        None => error,
    }
}

/// Names the first character of `text` that looks like a blank or like nothing, and is neither.
pub fn invisible(text: &str) -> Option<String> {
    text.chars().find_map(|character| {
        let name = match character {
            _ if NO_BREAK_SPACES.contains(&character) => "a no-break space",
            '\u{feff}' => "a byte-order mark",
            '\u{200b}' => "a zero-width space",
            '\u{ad}' | '\u{2000}'..='\u{200f}' | '\u{3000}' => "an invisible character",
            '\u{2028}'..='\u{202e}' | '\u{205f}'..='\u{206f}' => "an invisible character",
            _ => return None,
        };
        Some(format!("the line has {name}, U+{:04X}: type it anew", u32::from(character)))
    })
}
