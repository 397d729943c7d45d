//! Parses the lines that stand alone: all but blocks, `[args]`, `[include]`, `[config]` and
//! `[doc]`.

use std::cell::Cell;
use std::mem::take;
use std::rc::Rc;
use std::time::Duration;

use super::expand;
use super::mistakes::unknown_statement;
use super::syntax::{Action, Argument, Guard, PatternMode, Reader, Regex, Scope, Text};
use crate::pattern::{Order, Patterns};
use crate::report::quote;
use crate::script::{is_command, parameter, units};
use crate::sys::Signal;
use crate::terminal::keys::Key;

const UNKNOWN_LINE: &str = "unknown line: it must start with one of ! ~ ? - + @ [ #, \
                            or with f, o, p, t or w and a space";

/// The keyword of a `[statement]`, and what follows its first blank.
pub fn split_keyword(line: &[u8]) -> Option<(String, &[u8])> {
    let inner = line.trim_ascii_end().strip_prefix(b"[")?.strip_suffix(b"]")?;
    let length = inner.iter().position(|byte| b" \t".contains(byte)).unwrap_or(inner.len());
    Some((lossy(&inner[..length]), inner.get(length + 1..).unwrap_or_default()))
}

/// The text before the first `sign`, and the text after it.
pub fn split_at(text: &[u8], sign: u8) -> Option<(&[u8], &[u8])> {
    memchr::memchr(sign, text).map(|at| (&text[..at], &text[at + 1..]))
}

pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b' ').filter(|word| !word.is_empty())
}

pub fn lossy(text: &[u8]) -> String {
    String::from_utf8_lossy(text).into_owned()
}

/// Parses one line into an action, and compiles those of its patterns that have no variables.
pub struct LineParser<'a>(pub &'a mut Patterns);

impl LineParser<'_> {
    pub fn parse(&mut self, line: &[u8]) -> Result<Action, String> {
        if let Some((keyword, rest)) = split_keyword(line) {
            return self.statement(&keyword, rest);
        }
        Ok(match line {
            [b'!', text @ ..] => {
                let lines = text.split(|&byte| byte == b'\n').map(|line| self.text(line));
                Action::SendLines(lines.collect::<Result<_, _>>()?)
            }
            [b'~', text @ ..] => Action::Send(self.text(text)?),
            b"?" | b"??" | b"???" => Action::Discard,
            b"?+" | b"?++" => return Err("a regex must follow ?+ and ?++".into()),
            [b'?', b'+', b'+', regex @ ..] => {
                Action::ExpectAlso(self.regex(regex)?, Order::Adjacent)
            }
            [b'?', b'+', regex @ ..] => Action::ExpectAlso(self.regex(regex)?, Order::Apart),
            [b'?', b'?', b'?', text @ ..] => {
                Action::ExpectText(Argument::Fixed(self.0.text(text)?))
            }
            [b'?', b'?', text @ ..] => Action::ExpectText(self.argument(text, Patterns::text)?),
            [b'?', regex @ ..] => Action::Expect(self.regex(regex)?),
            [b'-', regex @ ..] => {
                Action::Guard(Guard::Fail, self.optional(regex, Patterns::regex)?)
            }
            [b'+', regex @ ..] => {
                Action::Guard(Guard::Success, self.optional(regex, Patterns::regex)?)
            }
            [b'@', regex @ ..] => {
                Action::Guard(Guard::Break, self.optional(regex, Patterns::regex)?)
            }
            [command] | [command, b' ', ..] if is_command(command) => {
                classic(*command, parameter(line))?
            }
            // The line is not quoted: it may be a password that lacks its sign.
            _ => return Err(UNKNOWN_LINE.into()),
        })
    }

    fn statement(&mut self, keyword: &str, rest: &[u8]) -> Result<Action, String> {
        let word = rest.trim_ascii();
        let needs = |what| {
            if word.is_empty() { Err(format!("[{keyword}] needs {what}")) } else { Ok(word) }
        };
        let bare = |action| {
            if word.is_empty() { Ok(action) } else { Err(format!("[{keyword}] takes no argument")) }
        };
        Ok(match keyword {
            "shell" => Action::Shell(self.optional(word, plain)?),
            "newshell" => Action::NewShell(self.text(needs("a name")?)?),
            "endshell" => Action::EndShell(self.argument(
                needs("a regex for the exit status, such as 0 or .*")?,
                Patterns::whole,
            )?),
            "global" => self.assignment(Scope::Global, rest)?,
            "local" => self.assignment(Scope::Local, rest)?,
            "my" => self.assignment(Scope::My, rest)?,
            "invoke" => {
                let mut arguments =
                    self.words(split_name(quoted_words(needs("the name of a macro")?)?))?;
                Action::Invoke { name: arguments.remove(0), arguments }
            }
            "spawn" => Action::Spawn(self.words(quoted_words(needs("a program")?)?)?),
            "exit" => Action::Exit(self.argument(word, status)?),
            "break" => bare(Action::Break)?,
            "timeout" => Action::Timeout(self.optional(word, time)?),
            "sleep" => Action::Sleep(self.argument(needs("a time")?, time)?),
            "quiet" => Action::Quiet(self.argument(needs("a time")?, time)?),
            "delay" => Action::Delay(self.argument(word, gaps)?),
            "pattern_mode" => {
                Action::PatternMode(self.optional(word, |_, word| pattern_mode(word))?)
            }
            "mirror" => Action::Mirror(
                self.argument(needs("on or off")?, |_, word| choice(word, "on", "off"))?,
            ),
            "size" => Action::Resize(
                self.argument(needs("COLSxROWS")?, |_, size| units::terminal_size(&lossy(size)))?,
            ),
            "key" => Action::Keys(self.argument(needs("a key")?, |_, keys| {
                words(keys).map(|key| Key::parse(&lossy(key))).collect()
            })?),
            "kill" => Action::Kill(self.argument(word, signal)?),
            "screen" => Action::Screen(self.optional(rest, Patterns::regex)?),
            "secret" => Action::Secret(self.text(rest)?),
            "print" => Action::Print(self.text(rest)?),
            "progress" => Action::Progress(self.text(rest)?),
            "fail" => Action::Fail(self.text(rest)?),
            "mark" => Action::Mark(self.text(needs("a name")?)?),
            "cleanup" => Action::Cleanup,
            "again" => bare(Action::Again)?,
            "close" => bare(Action::Close)?,
            "interact" if word.is_empty() => Action::Interact(None),
            "interact" => Action::Interact(Some(self.regex(rest)?)),
            _ => return Err(unknown_statement(keyword)),
        })
    }

    fn words(&mut self, words: Vec<Vec<u8>>) -> Result<Vec<Text>, String> {
        words.iter().map(|word| self.text(word)).collect()
    }

    fn assignment(&mut self, scope: Scope, text: &[u8]) -> Result<Action, String> {
        let parts = split_at(text.trim_ascii_start(), b'=').filter(|(name, _)| !name.is_empty());
        let (name, value) = parts.ok_or("a variable is set by NAME=VALUE")?;
        Ok(Action::Set { scope, name: self.text(name)?, value: self.text(value)? })
    }

    pub fn text(&mut self, text: &[u8]) -> Result<Text, String> {
        self.argument(text, plain)
    }

    pub fn regex(&mut self, text: &[u8]) -> Result<Regex, String> {
        self.argument(text, Patterns::regex)
    }

    /// An argument that may be left out, which gives None.
    fn optional<T>(&mut self, text: &[u8], read: Reader<T>) -> Result<Option<Argument<T>>, String> {
        if text.is_empty() { Ok(None) } else { self.argument(text, read).map(Some) }
    }

    /// Reads an argument at once if it has no variables, and otherwise keeps its text for the run.
    fn argument<T>(&mut self, text: &[u8], read: Reader<T>) -> Result<Argument<T>, String> {
        // An expansion in which no variable is set finds out whether there is one, and undoes `$$`.
        let has_variable = Cell::new(false);
        let note = |_: &[u8]| {
            has_variable.set(true);
            None
        };
        match expand::expand(text, usize::MAX, &note) {
            _ if has_variable.get() => Ok(Argument::Late(text.to_vec(), read)),
            Ok(text) => read(self.0, &text).map(Argument::Fixed),
            Err(error) => Err(error.describe("--max-buffer")),
        }
    }
}

fn classic(command: u8, text: &[u8]) -> Result<Action, String> {
    Ok(match command {
        b'f' => Action::Find(text.to_vec()),
        b'o' => Action::Output(text.to_vec()),
        b't' => Action::Time(text.to_vec()),
        b'w' => Action::Write(text.to_vec()),
        // The command is `p`. As in a classic script, an empty or negative time is no error.
        _ => {
            let text = lossy(text.trim_ascii());
            let is_none = text.is_empty() || text.parse().is_ok_and(|seconds: f64| seconds <= 0.0);
            let time = if is_none { Duration::ZERO } else { units::time(&text)? };
            Action::Sleep(Argument::Fixed(time))
        }
    })
}

pub struct Word {
    pub text: Vec<u8>,
    pub is_quoted: bool,
}

/// The texts of `marked_words`.
pub fn quoted_words(text: &[u8]) -> Result<Vec<Vec<u8>>, String> {
    Ok(marked_words(text)?.into_iter().map(|word| word.text).collect())
}

/// Splits at blanks outside double quotes. A backslash escapes a quote or a backslash.
pub fn marked_words(mut text: &[u8]) -> Result<Vec<Word>, String> {
    let mut words = Vec::new();
    let mut word = Vec::new();
    let mut is_quoted = false;
    while let Some(&byte) = text.split_off_first() {
        match (byte, text) {
            (b'\\', [escaped @ (b'\\' | b'"'), rest @ ..]) => {
                word.push(*escaped);
                text = rest;
            }
            (b'"', _) if is_quoted => {
                words.push(Word { text: take(&mut word), is_quoted });
                is_quoted = false;
            }
            (b'"', _) => is_quoted = true,
            (b' ', _) if !is_quoted && word.is_empty() => {}
            (b' ', _) if !is_quoted => words.push(Word { text: take(&mut word), is_quoted }),
            _ => word.push(byte),
        }
    }
    if is_quoted {
        return Err("an argument's double quote is not closed".into());
    } else if !word.is_empty() {
        words.push(Word { text: word, is_quoted });
    }
    Ok(words)
}

/// Splits the first word, which is a macro's name, at tabs. Otherwise an argument after a tab would
/// be part of the name, and the trace would show it even if it is secret. In later words a tab is
/// plain text, as in lux.
pub fn split_name(mut words: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    if let Some(first) = words.first().filter(|first| !first.trim_ascii().is_empty()).cloned() {
        let parts = first.split(|&byte| byte == b'\t').filter(|part| !part.is_empty());
        words.splice(..1, parts.map(Vec::from));
    }
    words
}

// The readers of arguments. Each has the form of `Reader`, and some need no patterns.

fn plain(_: &mut Patterns, text: &[u8]) -> Result<Rc<[u8]>, String> {
    Ok(text.into())
}

fn time(_: &mut Patterns, text: &[u8]) -> Result<Duration, String> {
    units::time(&lossy(text))
}

fn status(_: &mut Patterns, word: &[u8]) -> Result<u8, String> {
    let status = if word.is_empty() { Ok(0) } else { lossy(word).parse() };
    status.map_err(|_| format!("'{}' is not an exit status from 0 to 255", quote(word)))
}

/// The shortest and the longest gap of a `[delay]`. None turns the delay off.
fn gaps(patterns: &mut Patterns, text: &[u8]) -> Result<Option<(Duration, Duration)>, String> {
    match words(text).map(|word| time(patterns, word)).collect::<Result<Vec<_>, _>>()?[..] {
        [] => Ok(None),
        [gap] => Ok(Some((gap, gap))),
        [shortest, longest] if shortest <= longest => Ok(Some((shortest, longest))),
        _ => Err("[delay] takes one time, or a shorter and a longer".into()),
    }
}

pub fn pattern_mode(word: &[u8]) -> Result<PatternMode, String> {
    choice(word, "skip", "all").map(|skip| if skip { PatternMode::Skip } else { PatternMode::All })
}

/// Returns true for the word `yes`, and false for the word `no`.
fn choice(word: &[u8], yes: &str, no: &str) -> Result<bool, String> {
    match lossy(word) {
        word if word == yes || word == no => Ok(word == yes),
        word => Err(format!("'{}' is neither {yes} nor {no}", quote(word))),
    }
}

fn signal(_: &mut Patterns, word: &[u8]) -> Result<Signal, String> {
    let name = lossy(word).to_ascii_uppercase();
    let signal = match name.parse::<i32>() {
        _ if name.is_empty() => Ok(Signal::SIGTERM),
        Ok(number) => Signal::try_from(number),
        Err(_) => format!("SIG{}", name.strip_prefix("SIG").unwrap_or(&name)).parse(),
    };
    signal.map_err(|_| format!("unknown signal '{}'", quote(word)))
}
