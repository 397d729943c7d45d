//! Lines that are valid, and almost surely not what their author meant. No warning quotes the
//! script, so none shows a secret.

use super::definitions::Purpose;
use super::line::{lossy, marked_words, split_keyword, words};
use super::mistakes::invisible;
use super::syntax::{Action, Guard};
use crate::script::near_miss::NO_BREAK_SPACES;

pub const BLANK_AFTER_BACKSLASH: &str = "the next line is not joined, because a blank follows the \
    backslash; remove the blank, or write [ ] for one in a regex";

/// What the statements above a line have done, as far as a warning depends on it.
#[derive(Clone, Copy)]
pub struct Surroundings {
    is_check: bool,
    /// PROGRAM is the selected child.
    selects_program: bool,
    /// The previous statement has set a pattern or the timeout of PROGRAM.
    sets_for_program: bool,
    /// The kind of pattern that the previous statement has set, if that is in the same file.
    guard_above: Option<Guard>,
    has_timeout: bool,
}

impl Surroundings {
    pub fn new(purpose: Purpose, has_program: bool) -> Self {
        Self {
            is_check: purpose == Purpose::Check,
            selects_program: has_program,
            sets_for_program: false,
            guard_above: None,
            has_timeout: false,
        }
    }

    /// `[args]` has taken the words of the command line, so they name no PROGRAM.
    pub fn forget_program(&mut self) {
        self.selects_program = false;
    }

    /// A block begins or ends. The statements on either side are not directly above one another.
    pub fn cross_block_edge(&mut self) {
        self.sets_for_program = false;
        self.guard_above = None;
    }

    /// An included file begins or ends. One file may well replace the pattern that another has set.
    pub fn cross_file_edge(&mut self) {
        self.guard_above = None;
    }

    /// Goes back to the child that was selected `before` a macro or a branch, which may never run.
    pub fn restore_selection(&mut self, before: Self) {
        self.selects_program = before.selects_program;
    }

    /// Moves on to the line below `action`.
    pub fn add(&mut self, action: &Action) {
        self.guard_above = match action {
            Action::Guard(guard, Some(_)) => Some(*guard),
            _ => None,
        };
        let sets_timeout = matches!(action, Action::Timeout(Some(_)));
        self.has_timeout |= sets_timeout;
        self.sets_for_program =
            self.selects_program && (sets_timeout || self.guard_above.is_some());
        self.selects_program = match action {
            Action::Spawn(_) => true,
            Action::Shell(Some(name)) => name.source() == b"program",
            Action::Shell(None) | Action::NewShell(_) | Action::Cleanup => false,
            _ => self.selects_program,
        };
    }

    /// The warning for the next statement, which was parsed from `line`.
    pub fn warning(&self, action: &Action, line: &[u8], in_select: bool) -> Option<String> {
        let text = match (action, line) {
            (Action::Guard(guard, Some(_)), [_, regex @ ..]) => {
                self.about_pattern(*guard, regex)?
            }
            (Action::Set { name, .. }, _) if matches!(name.source(), [.., b' ' | b'\t']) => {
                "the blank before = is part of the variable's name; write NAME=VALUE"
            }
            (Action::Timeout(None), _) if in_select && !self.has_timeout => {
                "this only goes back to the default timeout; the branch for a time-out is [else]"
            }
            (Action::Loop { items: Some((_, items)), .. }, _) if items.source().is_empty() => {
                "the loop has a name and no items, so it never runs; write [loop NAME 1..5]"
            }
            (Action::Loop { items: Some((_, items)), .. }, _) if has_quotes(items.source()) => {
                "quotes become part of a loop's items, and do not keep words together"
            }
            (Action::Send(_), [.., b'\\', b'r' | b'n']) => {
                "a backslash is sent as it is; to end the line, leave that out and write ! for ~"
            }
            (Action::Send(_) | Action::SendLines(_), [_, text @ ..]) if is_control_escape(text) => {
                "a backslash is sent as it is; for a control character, write a line like [key Ctrl+c]"
            }
            (Action::Spawn(_), _) if self.sets_for_program => {
                "the pattern or [timeout] above concerns the earlier program; put it below this line"
            }
            (Action::Spawn(_), _) => return about_command(split_keyword(line)?.1),
            _ => return None,
        };
        Some(text.into())
    }

    fn about_pattern(&self, guard: Guard, regex: &[u8]) -> Option<&'static str> {
        let text = lossy(regex);
        // A pattern can take in the one before it by a variable.
        let extends_earlier =
            text.contains("LUX_FAIL_PATTERN") || text.contains("LUX_SUCCESS_PATTERN");
        Some(if regex.trim_ascii().is_empty() {
            "a blank is a regex, which matches nearly anything; remove it to clear the pattern"
        } else if self.guard_above == Some(guard) && !extends_earlier {
            "this pattern replaces the one above it; to watch for both, join them with |"
        } else if guard == Guard::Fail && text.contains(NO_BREAK_SPACES) {
            "the fail pattern has a no-break space, which matches no blank; type it anew, \
             or write \\xc2\\xa0 if U+00A0 is meant"
        } else if self.is_check && matches!(regex, [.., b'A'..=b'Z' | b'a'..=b'z', b' ']) {
            "the blank at the end is part of the regex; remove it, or write [ ] if it is meant"
        } else {
            return None;
        })
    }
}

/// Whether one of a loop's `items` opens a quotation that the same item or a later one closes.
fn has_quotes(items: &[u8]) -> bool {
    let is_quotation = |(open, close): (&str, &str)| {
        let mut rest = words(items).skip_while(|item| !item.starts_with(open.as_bytes()));
        rest.any(|item| item.len() > close.len() && item.ends_with(close.as_bytes()))
    };
    [("\"", "\""), ("'", "'"), ("“", "”"), ("‘", "’")].into_iter().any(is_quotation)
}

/// Whether all of `text` is a control character as C writes it, such as `\003` or `\x1b`.
fn is_control_escape(text: &[u8]) -> bool {
    match text {
        [b'\\', b'0', b'0'..=b'3', b'0'..=b'7'] => true,
        [b'\\', b'x', b'0' | b'1', digit] => digit.is_ascii_hexdigit(),
        _ => false,
    }
}

/// The warning for the words of a `[spawn]`, if they are written as if a shell were to read them.
fn about_command(command: &[u8]) -> Option<String> {
    let words = marked_words(command).ok()?;
    // A word in double quotes is as it was meant.
    let unquoted = words.iter().filter(|word| !word.is_quoted);
    let unquoted: Vec<_> = unquoted.map(|word| lossy(&word.text)).collect();
    let opens_quote = |word: &String| word.starts_with('\'') && !word.ends_with('\'');
    let mut after_opening = unquoted.iter().skip_while(|word| !opens_quote(word));
    let text = if unquoted.windows(2).any(|pair| pair[0].ends_with(']') && pair[1].starts_with('#'))
    {
        "the words after # go to the program; a comment needs a line of its own"
    } else if after_opening.any(|word| word.ends_with('\'')) {
        "single quotes do not keep words together; use double quotes"
    } else if unquoted.iter().any(|word| word.starts_with('‘') || word.contains(['“', '”'])) {
        "curly quotes do not keep words together; use straight double quotes"
    } else if unquoted.iter().any(|word| matches!(word.as_str(), ">" | "<" | "|")) {
        "no shell sees >, < or |; write sh -c \"COMMAND\", or quote the sign to pass it on"
    } else {
        return invisible(&lossy(&words.first()?.text));
    };
    Some(text.into())
}
