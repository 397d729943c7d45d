//! Lines that are valid, and almost surely not what their author meant. No warning quotes the
//! script, so none shows a secret.

use super::definitions::Purpose;
use super::line::{lossy, marked_words, split_keyword};
use super::mistakes::invisible;
use super::syntax::Action;

/// What the statements above a line have done, as far as a warning depends on it.
#[derive(Clone, Copy)]
pub struct Surroundings {
    is_check: bool,
    /// PROGRAM is the selected child.
    selects_program: bool,
    /// The previous statement has set a pattern or the timeout of PROGRAM.
    sets_for_program: bool,
    has_timeout: bool,
}

impl Surroundings {
    pub fn new(purpose: Purpose, has_program: bool) -> Self {
        Self {
            is_check: purpose == Purpose::Check,
            selects_program: has_program,
            sets_for_program: false,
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
    }

    /// A macro or a branch may not run, so after it the child counts as selected that was `before` it.
    pub fn restore_selection(&mut self, before: Self) {
        self.selects_program = before.selects_program;
    }

    pub fn add(&mut self, action: &Action) {
        let sets = matches!(action, Action::Guard(_, Some(_)) | Action::Timeout(Some(_)));
        self.sets_for_program = sets && self.selects_program;
        self.has_timeout |= matches!(action, Action::Timeout(Some(_)));
        self.selects_program = match action {
            Action::Spawn(_) => true,
            Action::Shell(Some(name)) => name.source() == b"program",
            Action::Shell(None) | Action::NewShell(_) | Action::Cleanup => false,
            _ => self.selects_program,
        };
    }
}

pub fn warning(
    action: &Action,
    line: &[u8],
    around: Surroundings,
    in_select: bool,
) -> Option<String> {
    let text = match (action, line) {
        (Action::Guard(_, Some(_)), [_, regex @ ..]) if regex.trim_ascii().is_empty() => {
            "a blank is a regex, which matches nearly anything; remove it to clear the pattern"
        }
        (Action::Guard(..), [.., b'A'..=b'Z' | b'a'..=b'z', b' ']) if around.is_check => {
            "the blank at the end is part of the regex; remove it, or write [ ] if it is meant"
        }
        (Action::Set { name, .. }, _) if matches!(name.source(), [.., b' ' | b'\t']) => {
            "the blank before = is part of the variable's name; write NAME=VALUE"
        }
        (Action::Timeout(None), _) if in_select && !around.has_timeout => {
            "this only goes back to the default timeout; the branch for a time-out is [else]"
        }
        (Action::Send(_), [.., b'\\', b'r' | b'n']) => {
            "a backslash is sent as it is; to end the line, leave that out and write ! for ~"
        }
        (Action::Spawn(_), _) if around.sets_for_program => {
            "the pattern or [timeout] above concerns the earlier program; put it below this line"
        }
        (Action::Spawn(_), _) => {
            // A word in double quotes is as it was meant.
            let words = marked_words(split_keyword(line)?.1).ok()?;
            let bare = words.iter().filter(|(_, is_quoted)| !is_quoted);
            let bare: Vec<_> = bare.map(|(word, _)| lossy(word)).collect();
            let opens = |word: &&String| word.starts_with('\'') && !word.ends_with('\'');
            if bare.windows(2).any(|pair| pair[0].ends_with(']') && pair[1].starts_with('#')) {
                "the words after # go to the program; a comment needs a line of its own"
            } else if bare.iter().skip_while(|word| !opens(word)).any(|word| word.ends_with('\'')) {
                "single quotes do not keep words together; use double quotes"
            } else if bare.iter().any(|word| word.starts_with('‘') || word.contains(['“', '”']))
            {
                "curly quotes do not keep words together; use straight double quotes"
            } else if bare.iter().any(|word| matches!(word.as_str(), ">" | "<" | "|")) {
                "no shell sees >, < or |; write sh -c \"COMMAND\", or quote the sign to pass it on"
            } else {
                return invisible(&lossy(&words.first()?.0));
            }
        }
        _ => return None,
    };
    Some(text.into())
}
