//! Turns the lines of a file into those of the language: continued lines are joined, and a
//! quotation becomes the one line that it stands for.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::engine::{Engine, Stop};
use crate::report::{Failure, Place};
use crate::script::Script;
use crate::script::classic::is_command;

const QUOTES: &[u8] = br#"""""#;
/// lux ignores what follows these on their line.
const LAX_CLOSERS: [&[u8]; 2] = [b"[endmacro]", b"[endloop]"];
const TAB_WIDTH: usize = 8;

pub struct Line {
    /// For a quotation, the line that closes it, as in lux.
    pub number: usize,
    pub text: Vec<u8>,
    /// Why the line cannot be understood.
    pub fault: Option<String>,
}

pub struct Source {
    pub script: Script,
    /// What the names of included files are relative to.
    pub folder: PathBuf,
    pub included_at: Option<Rc<Place>>,
    /// A person types the script, and gets this prompt for the next line.
    pub prompt: Option<&'static str>,
    /// Within a macro or a loop, lux keeps the indentation of a line that continues another.
    pub in_body: bool,
    given_back: Option<Line>,
}

impl Source {
    pub fn new(script: Script, path: Option<&Path>, included_at: Option<Rc<Place>>) -> Self {
        let folder = path.and_then(Path::parent).unwrap_or(Path::new("")).into();
        Self { script, folder, included_at, prompt: None, in_body: false, given_back: None }
    }

    pub fn place(&self, line: usize) -> Place {
        Place { included_at: self.included_at.clone(), ..self.script.place(line) }
    }

    pub fn give_back(&mut self, line: Line) {
        self.given_back = Some(line);
    }

    /// The next line, without its indentation.
    pub fn next(&mut self, engine: &mut Engine) -> Result<Option<Line>, Stop> {
        let Some(mut line) = self.joined(engine, true)? else { return Ok(None) };
        let indent = take_indent(&mut line.text);
        if line.text.starts_with(QUOTES) {
            line.text.drain(..QUOTES.len());
            if line.text.trim_ascii().is_empty() {
                line.fault =
                    Some(r#"""" must be followed by the sign of a line, such as ! or ?"#.into());
                return Ok(Some(line));
            }
            let separator: &[u8] = if line.text == b"~" { b"" } else { b"\n" };
            self.quotation(&mut line, indent, QUOTES, separator, engine)?;
        } else if let Some(closer) = LAX_CLOSERS.iter().find(|closer| line.text.starts_with(closer))
        {
            line.text.truncate(closer.len());
        } else if line.text.starts_with(b"[") && !line.text.trim_ascii_end().ends_with(b"]") {
            self.quoted_value(&mut line, engine)?;
        }
        engine.afford(line.text.len()).map_err(|_| self.too_long(&line, engine))?;
        Ok(Some(line))
    }

    /// Completes a statement that lacks its `]` with the quotation on the next line.
    fn quoted_value(&mut self, line: &mut Line, engine: &mut Engine) -> Result<(), Stop> {
        // A person is told of a typo at once.
        let may_go_on = self.prompt.is_none() || line.text.contains(&b'=');
        match if may_go_on { self.joined(engine, true)? } else { None } {
            Some(mut next) if next.text.trim_ascii() == QUOTES => {
                self.quotation(line, take_indent(&mut next.text), br#""""]"#, b"\n", engine)?;
                line.text.push(b']');
            }
            next => {
                self.given_back = next;
                line.fault = Some("the line starts with [ but does not end with ]".into());
            }
        }
        Ok(())
    }

    /// Appends the lines up to `closer` to `line`, each without `indent` columns of blanks.
    fn quotation(
        &mut self,
        line: &mut Line,
        indent: usize,
        closer: &[u8],
        separator: &[u8],
        engine: &mut Engine,
    ) -> Result<(), Stop> {
        let mut before: &[u8] = b"";
        while let Some(next) = self.joined(engine, false)? {
            let (removed, text) = unindent(&next.text, indent);
            if text.starts_with(QUOTES) {
                let (wanted, opened) = (
                    String::from_utf8_lossy(closer),
                    std::mem::replace(&mut line.number, next.number),
                );
                if text.trim_ascii_end() != closer || removed != indent {
                    line.fault = Some(format!(
                        "the quotation of line {opened} must end with {wanted} alone, \
                         in the column where it began"
                    ));
                }
                return Ok(());
            }
            self.append(line, &[before, &text].concat(), engine)?;
            before = separator;
        }
        line.fault = Some(format!(
            "the quotation is not closed: {} must follow, in the same column",
            String::from_utf8_lossy(closer)
        ));
        Ok(())
    }

    /// The next line and those that a trailing backslash joins to it. Two there stand for one.
    /// Where it may be a classic command, such a line is taken as it is.
    pub fn joined(
        &mut self,
        engine: &mut Engine,
        may_be_classic: bool,
    ) -> Result<Option<Line>, Stop> {
        if let Some(line) = self.given_back.take() {
            return Ok(Some(line));
        }
        let Some(mut line) = self.physical(engine)? else { return Ok(None) };
        if may_be_classic && line.text.trim_ascii_start().first().is_some_and(is_command) {
            return Ok(Some(line));
        }
        while line.text.pop_if(|last| *last == b'\\').is_some() && !line.text.ends_with(b"\\") {
            let Some(mut next) = self.physical(engine)? else {
                // If the rest is only late, this is half a line, which must not run.
                return Ok((!self.script.deadline.has_passed()).then_some(line));
            };
            if !self.in_body {
                take_indent(&mut next.text);
            }
            self.append(&mut line, &next.text, engine)?;
        }
        Ok(Some(line))
    }

    fn physical(&mut self, engine: &mut Engine) -> Result<Option<Line>, Stop> {
        if let Some(prompt) = &mut self.prompt {
            engine.flush_stdout()?;
            engine.report.say(std::mem::replace(prompt, "   ...> ").as_bytes());
        }
        Ok(self.script.next_line(engine)?.map(|line| Line {
            number: line.number,
            text: line.text().to_vec(),
            fault: line.saving_fault().map(String::from),
        }))
    }

    fn append(&self, line: &mut Line, more: &[u8], engine: &Engine) -> Result<(), Stop> {
        if line.text.len() + more.len() > engine.settings.max_buffer
            || line.text.try_reserve(more.len()).is_err()
        {
            return Err(self.too_long(line, engine));
        }
        line.text.extend_from_slice(more);
        Ok(())
    }

    fn too_long(&self, line: &Line, engine: &Engine) -> Stop {
        let message = format!(
            "the line, with those that continue it, is longer than {} or memory allows",
            engine.max_buffer()
        );
        Failure::new(message).at(Some(self.place(line.number))).into()
    }
}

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

/// Removes at most `columns` of indentation, and says how many. Of a tab, spaces may be left.
fn unindent(mut text: &[u8], columns: usize) -> (usize, Vec<u8>) {
    let mut removed = 0;
    while let Some(more) = text.first().and_then(|&byte| width(byte)).filter(|_| removed < columns)
    {
        (removed, text) = (removed + more, &text[1..]);
    }
    (removed.min(columns), [&b" ".repeat(removed.saturating_sub(columns)), text].concat())
}
