//! Turns the lines of a file into those of the language: continued lines are joined, and a
//! quotation becomes the one line that it stands for.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Host, mistakes};
use crate::report::{Failure, MaxBuffer, Place, quote};
use crate::script::{Script, is_command};
use crate::stop::Stop;
use crate::sys::has_memory_for;

const PROMPT: &str = "playio> ";
const CONTINUATION_PROMPT: &str = "   ...> ";
const QUOTES: &[u8] = br#"""""#;
/// lux ignores any text that follows one of these closers on its line.
const LAX_CLOSERS: [&[u8]; 2] = [b"[endmacro]", b"[endloop]"];
const TAB_WIDTH: usize = 8;

/// One line of the language, which may take several lines of the file.
pub struct JoinedLine {
    /// The number of its first line. As in lux, a quotation has that of the line that closes it.
    pub number: usize,
    pub text: Vec<u8>,
    /// Why the line cannot be parsed, if that is known already.
    pub error: Option<String>,
    /// The number of the first line in this one that ends in a backslash and blanks.
    pub blank_after_backslash: Option<usize>,
}

/// A script or an included file.
pub struct SourceFile {
    pub script: Script,
    /// The folder that the names of included files are relative to.
    folder: PathBuf,
    included_at: Option<Rc<Place>>,
    /// If a person types the script, the prompt for the next line.
    prompt: Option<&'static str>,
    /// A line that was read too early, and is the next one again.
    given_back: Option<JoinedLine>,
}

impl SourceFile {
    pub fn new(script: Script, path: Option<&Path>, is_typed: bool) -> Self {
        let folder = path.and_then(Path::parent).unwrap_or(Path::new("")).into();
        let prompt = is_typed.then_some(PROMPT);
        Self { script, folder, included_at: None, prompt, given_back: None }
    }

    /// Opens a regular file. To open a named pipe would be to wait for its writer.
    pub fn open(
        path: &Path,
        included_at: Option<Rc<Place>>,
        limit: MaxBuffer,
    ) -> Result<Self, String> {
        if path.metadata().is_ok_and(|file| !file.is_file()) {
            let name = quote(path.as_os_str().as_encoded_bytes());
            return Err(format!("cannot include {name}: it is not a regular file"));
        }
        Ok(Self { included_at, ..Self::new(Script::open(Some(path), limit)?, Some(path), false) })
    }

    /// A file that consists of the lines that have arrived and have not been taken yet.
    pub fn copy_of_arrived(&self) -> Self {
        let copy = Self::new(self.script.copy_of_arrived(), None, false);
        Self { folder: self.folder.clone(), ..copy }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn is_typed(&self) -> bool {
        self.prompt.is_some()
    }

    /// Makes the next prompt the one for a new statement.
    pub fn reset_prompt(&mut self) {
        self.prompt = self.prompt.and(Some(PROMPT));
    }

    pub fn give_back(&mut self, line: JoinedLine) {
        self.given_back = Some(line);
    }

    pub fn place(&self, line: usize) -> Place {
        Place { included_at: self.included_at.clone(), ..self.script.place(line) }
    }

    /// Changes the `[include]` that the places of later lines lead to, and returns the one before.
    pub fn replace_inclusion(&mut self, included_at: Option<Rc<Place>>) -> Option<Rc<Place>> {
        std::mem::replace(&mut self.included_at, included_at)
    }
}

/// Takes lines from a file, and joins those that belong together.
pub struct Joiner<'a> {
    pub file: &'a mut SourceFile,
    pub host: &'a mut dyn Host,
    pub limit: MaxBuffer,
    /// Within a macro or a loop, lux keeps the indentation of a line that continues another.
    pub in_body: bool,
}

impl Joiner<'_> {
    /// The next line, without its indentation.
    pub fn next(&mut self) -> Result<Option<JoinedLine>, Stop> {
        let Some(mut line) = self.joined()? else { return Ok(None) };
        let indent = take_indent(&mut line.text);
        if line.error.is_some() {
            // The file has the wrong encoding or line ends, so any further error would mislead.
        } else if line.text.starts_with(QUOTES) {
            line.text.drain(..QUOTES.len());
            if line.text.trim_ascii().is_empty() {
                line.error =
                    Some(r#"""" must be followed by the sign of a line, such as ! or ?"#.into());
                return Ok(Some(line));
            }
            self.quotation(&mut line, indent, r#"""""#)?;
        } else if let Some(closer) = LAX_CLOSERS.iter().find(|closer| line.text.starts_with(closer))
        {
            line.text.truncate(closer.len());
        } else if line.text.starts_with(b"[") && !line.text.trim_ascii_end().ends_with(b"]") {
            self.quoted_value(&mut line)?;
        }
        Ok(Some(line))
    }

    /// Completes a statement that lacks its `]`, by appending the quotation that begins on the next
    /// line. If none begins there, the line gets an error.
    fn quoted_value(&mut self, line: &mut JoinedLine) -> Result<(), Stop> {
        // A person who has forgotten the `]` is told at once, unless the line is an assignment.
        let may_go_on = !self.file.is_typed() || line.text.contains(&b'=');
        let next = if may_go_on { self.joined()? } else { None };
        match next {
            Some(mut next) if next.text.trim_ascii() == QUOTES => {
                let indent = take_indent(&mut next.text);
                self.quotation(line, indent, r#""""]"#)?;
                line.text.push(b']');
            }
            next => {
                self.file.given_back = next;
                line.error = Some(mistakes::unclosed(&line.text));
            }
        }
        Ok(())
    }

    /// Appends the lines up to `closer` to `line`, each without `indent` columns of blanks.
    fn quotation(
        &mut self,
        line: &mut JoinedLine,
        indent: usize,
        closer: &str,
    ) -> Result<(), Stop> {
        // The lines of a `~` quotation are sent with no line ends between them.
        let separator: &[u8] = if line.text == b"~" { b"" } else { b"\n" };
        let mut before: &[u8] = b"";
        while let Some(next) = self.next_as_text()? {
            let (removed, text) = unindent(&next.text, indent);
            if text.starts_with(QUOTES) {
                let opened = line.number;
                line.number = next.number;
                if text.trim_ascii_end() != closer.as_bytes() || removed != indent {
                    line.error = Some(format!(
                        "the quotation of line {opened} must end with {closer} alone, \
                         in the column where it began"
                    ));
                }
                return Ok(());
            }
            line.blank_after_backslash = line.blank_after_backslash.or(next.blank_after_backslash);
            self.append(line, &[before, &text].concat())?;
            before = separator;
        }
        line.error =
            Some(format!("the quotation is not closed: {closer} must follow, in the same column"));
        Ok(())
    }

    /// The next line with its continuations. A classic command is never continued.
    fn joined(&mut self) -> Result<Option<JoinedLine>, Stop> {
        if let Some(line) = self.file.given_back.take() {
            return Ok(Some(line));
        }
        match self.physical()? {
            Some(line) if !line.text.trim_ascii_start().first().is_some_and(is_command) => {
                self.join_continuations(line)
            }
            other => Ok(other),
        }
    }

    /// The next line of a quotation or of documentation, with its continuations.
    pub fn next_as_text(&mut self) -> Result<Option<JoinedLine>, Stop> {
        self.physical()?.map_or(Ok(None), |line| self.join_continuations(line))
    }

    /// Adds the lines that a trailing backslash joins to `line`. Two backslashes at the end stand
    /// for one, and join nothing.
    fn join_continuations(&mut self, mut line: JoinedLine) -> Result<Option<JoinedLine>, Stop> {
        let mut last_number = line.number;
        while ends_in_one_backslash(&line.text) {
            line.text.pop();
            let Some(mut next) = self.physical()? else {
                // If the rest is only late, this is half a line, which must not run.
                return Ok(if self.file.script.has_timed_out() { None } else { Some(line) });
            };
            if !self.in_body {
                take_indent(&mut next.text);
            }
            self.append(&mut line, &next.text)?;
            last_number = next.number;
        }
        if line.text.ends_with(br"\\") {
            line.text.pop();
        } else if ends_in_one_backslash(line.text.trim_ascii_end()) {
            line.blank_after_backslash = Some(last_number);
        }
        Ok(Some(line))
    }

    /// The next line as it stands in the file.
    fn physical(&mut self) -> Result<Option<JoinedLine>, Stop> {
        if let Some(prompt) = &mut self.file.prompt {
            self.host.show_prompt(prompt)?;
            *prompt = CONTINUATION_PROMPT;
        }
        let line = self.file.script.next_line(self.host)?;
        Ok(line.map(|line| JoinedLine {
            number: line.number,
            text: line.text().to_vec(),
            error: line.encoding_error().map(String::from),
            blank_after_backslash: None,
        }))
    }

    fn append(&self, line: &mut JoinedLine, more: &[u8]) -> Result<(), Stop> {
        let limit = self.limit;
        if line.text.len() + more.len() > limit.0 || !reserve(&mut line.text, more.len()) {
            let message = format!(
                "the line, with those that continue it, is longer than {limit} or memory allows"
            );
            return Err(Failure::new(message).at(Some(self.file.place(line.number))).into());
        }
        line.text.extend_from_slice(more);
        Ok(())
    }
}

/// Makes room for `more` bytes. Returns false if memory would not suffice to work with the text.
fn reserve(text: &mut Vec<u8>, more: usize) -> bool {
    if text.len() + more <= text.capacity() {
        return true;
    }
    text.try_reserve(more).is_ok() && has_memory_for(text.capacity())
}

fn ends_in_one_backslash(text: &[u8]) -> bool {
    text.ends_with(br"\") && !text.ends_with(br"\\")
}

/// How many columns of indentation a byte makes. None if it is neither a space nor a tab.
fn width(blank: u8) -> Option<usize> {
    match blank {
        b' ' => Some(1),
        b'\t' => Some(TAB_WIDTH),
        _ => None,
    }
}

/// Removes the indentation, and returns its width.
fn take_indent(text: &mut Vec<u8>) -> usize {
    let blanks = text.iter().map_while(|&byte| width(byte)).count();
    text.drain(..blanks).filter_map(width).sum()
}

/// Removes at most `columns` of indentation. Returns how many columns it has removed, and the rest.
/// A tab that reaches past `columns` leaves spaces for the difference.
fn unindent(mut text: &[u8], columns: usize) -> (usize, Vec<u8>) {
    let mut removed = 0;
    while removed < columns
        && let Some(more) = text.first().and_then(|&byte| width(byte))
    {
        removed += more;
        text = &text[1..];
    }
    let left_of_tab = b" ".repeat(removed.saturating_sub(columns));
    (removed.min(columns), [&left_of_tab, text].concat())
}
