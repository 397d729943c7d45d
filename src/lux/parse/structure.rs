//! Parses the structure of a script: blocks, macros and includes.
//!
//! An error in the script is noted and parsing goes on, so that `--check` can list them all.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;

use super::Findings;
use super::definitions::{Definitions, Purpose};
use super::line::{self, LineParser, split_at, words};
use super::mistakes;
use super::outline::Outline;
use super::problems::Problems;
use super::source::{JoinedLine, Joiner, SourceFile};
use super::syntax::{Action, Block, Case, MAX_DEPTH, Macro, Select, Statement};
use super::warnings::{BLANK_AFTER_BACKSLASH, Surroundings};
use crate::report::{Place, quote};
use crate::script::{Host, is_blank_or_comment};
use crate::stop::Stop;

#[derive(Clone, Copy, PartialEq)]
enum Open {
    /// A file, by its device and inode.
    File(u64, u64),
    Macro,
    Loop,
    Select,
    /// One that matches a text, and does not wait.
    SelectText,
}

/// What ends a run of statements.
pub enum Closer {
    /// A line such as `[endloop]` or `[case ...]`, with its keyword.
    Line(JoinedLine, String),
    EndOfFile,
}

/// The inner error is a mistake in the script, after which parsing goes on.
type Checked<T> = Result<Result<T, String>, Stop>;

pub struct BlockParser<'a> {
    file: &'a mut SourceFile,
    host: &'a mut dyn Host,
    defined: &'a mut Definitions,
    outline: &'a mut Outline,
    problems: &'a mut Problems,
    around: &'a mut Surroundings,
    /// The files and blocks that the next line is within, outermost first.
    open: Vec<Open>,
}

impl<'a> BlockParser<'a> {
    pub(super) fn new(
        file: &'a mut SourceFile,
        found: &'a mut Findings,
        host: &'a mut dyn Host,
    ) -> Self {
        let Findings { defined, outline, problems, around } = found;
        let open = vec![identity(file)];
        Self { file, host, defined, outline, problems, around, open }
    }

    fn lines(&mut self) -> Joiner<'_> {
        let in_body = self.blocks().any(|open| matches!(open, Open::Macro | Open::Loop));
        Joiner { file: self.file, host: self.host, limit: self.defined.limit(), in_body }
    }

    fn line_parser(&mut self) -> LineParser<'_> {
        LineParser(self.defined.patterns())
    }

    /// Adds the statements of one line, or of the block or file that it opens, to `out`.
    pub fn item(&mut self, out: &mut Block) -> Result<Option<Closer>, Stop> {
        let next = if self.problems.is_halted() { None } else { self.lines().next()? };
        let Some(mut line) = next else { return Ok(Some(Closer::EndOfFile)) };
        let place = self.file.place(line.number);
        if let Some(number) = line.blank_after_backslash
            && !is_blank_or_comment(&line.text)
        {
            self.problems.add_warning(&self.file.place(number), BLANK_AFTER_BACKSLASH.into());
        }
        let (keyword, rest) = line::split_keyword(&line.text).unwrap_or_default();
        let parsed = match keyword.as_str() {
            _ if line.error.is_some() => Err(line.error.take().unwrap_or_default()),
            _ if is_blank_or_comment(&line.text) => Ok(None),
            _ if keyword.is_empty() && self.defined.purpose() == Purpose::Preview => Ok(None),
            "endmacro" | "endloop" | "case" | "eof" | "else" | "endselect" => {
                match self.check_closer(&keyword, rest) {
                    Ok(()) => return Ok(Some(Closer::Line(line, keyword))),
                    Err(error) => Err(error),
                }
            }
            "macro" | "loop" | "select" | "include" if self.open.len() > MAX_DEPTH => {
                self.problems.halt();
                Err(format!("blocks and includes nest deeper than {MAX_DEPTH}"))
            }
            "macro" => self.define(rest, &place)?.map(|()| None),
            "loop" => self.repeat(rest, &place)?.map(Some),
            "select" => self.select(rest, &place)?.map(Some),
            "include" if self.defined.needs_arguments(rest) => {
                self.outline.add_skipped_include();
                Ok(None)
            }
            "include" => self.include(rest.trim_ascii(), &place, out)?.map(|()| None),
            "config" => self.defined.configure(rest, &place, self.problems),
            "args" if self.open.len() > 1 => {
                Err("[args] cannot be within a block or an included file".into())
            }
            "args" => {
                let is_too_late = self.outline.has_line_that_runs();
                let taken = self.defined.take_arguments(rest, self.file.script(), is_too_late);
                self.around.forget_program();
                taken.map(|()| None)
            }
            _ if is_doc(&keyword) && line.text[keyword.len() + 1] != b']' => Ok(None),
            _ if is_doc(&keyword) => self.doc(&keyword)?.map(|()| None),
            _ => self
                .line_parser()
                .parse(&line.text)
                .and_then(|action| self.admit(action, rest))
                .map(Some),
        };
        match parsed {
            Ok(None) => {}
            Ok(Some(action)) => {
                let in_select = self.is_within(Open::Select);
                if let Some(text) = self.around.warning(&action, &line.text, in_select) {
                    self.problems.add_warning(&place, text);
                }
                self.around.add(&action);
                self.outline.add(&action, self.open.contains(&Open::Macro));
                out.push(Statement { place, text: line.text, action })
            }
            Err(error) => {
                if mistakes::is_secret(&line.text) {
                    self.outline.add_secret(None);
                }
                self.problems.add_error(&place, mistakes::explain(error, &line.text))
            }
        }
        Ok(None)
    }

    /// Checks a statement against its surroundings, and notes what it says of the whole script.
    fn admit(&mut self, action: Action, argument: &[u8]) -> Result<Action, String> {
        match action {
            Action::Cleanup if self.open.iter().any(|open| !matches!(open, Open::File(..))) => {
                return Err("[cleanup] cannot be within a macro, loop or [select]".into());
            }
            Action::Cleanup if self.outline.has_cleanup() => {
                return Err("a script can have only one [cleanup]".into());
            }
            Action::Again if !self.is_within(Open::Select) => {
                return Err("[again] must be within a [select] that waits for output".into());
            }
            Action::Break if !self.is_within(Open::Loop) => {
                return Err("[break] must be within a [loop]".into());
            }
            Action::NewShell(_) => self.defined.require_newshell(),
            // A text that is known already is hidden from the start, in case it shows before its line.
            Action::Secret(_) => self.outline.add_secret(self.defined.expand(argument).ok()),
            _ => {}
        }
        Ok(action)
    }

    /// Whether such a block is open, and within a macro, whether it is open in that.
    fn is_within(&self, kind: Open) -> bool {
        self.open.iter().rfind(|&&open| open == kind || open == Open::Macro) == Some(&kind)
    }

    /// The open blocks of the current file, innermost first.
    fn blocks(&self) -> impl Iterator<Item = &Open> {
        self.open.iter().rev().take_while(|open| !matches!(open, Open::File(..)))
    }

    fn check_closer(&self, keyword: &str, rest: &[u8]) -> Result<(), String> {
        let opener = opener_of(keyword);
        let is_open = self.blocks().any(|open| open.keyword() == opener);
        match (keyword == "case", rest.trim_ascii().is_empty()) {
            _ if !is_open => Err(format!("[{keyword}] has no [{opener}] before it")),
            (true, true) => Err("[case] needs a regex".into()),
            (false, false) => Err(format!("[{keyword}] takes no argument")),
            _ => Ok(()),
        }
    }

    /// Parses the statements of a block that was opened at `place`, and returns the line that
    /// ends them, unless that is missing.
    fn block(&mut self, kind: Open, place: &Place) -> Result<(Block, Option<JoinedLine>), Stop> {
        let mut body = Block::new();
        let before = *self.around;
        self.around.cross_block_edge();
        let closer = self.within(kind, &mut body)?;
        self.around.cross_block_edge();
        if kind != Open::Loop {
            self.around.restore_selection(before);
        }
        match closer {
            Closer::Line(line, keyword) if opener_of(&keyword) == kind.keyword() => {
                return Ok((body, Some(line)));
            }
            Closer::Line(line, _) => self.file.give_back(line),
            Closer::EndOfFile if self.problems.is_halted() => return Ok((body, None)),
            Closer::EndOfFile => {}
        }
        let name = kind.keyword();
        self.problems.add_error(place, format!("[{name}] is not closed: [end{name}] is missing"));
        Ok((body, None))
    }

    fn within(&mut self, open: Open, out: &mut Block) -> Result<Closer, Stop> {
        self.open.push(open);
        loop {
            if let Some(closer) = self.item(out)? {
                self.open.pop();
                return Ok(closer);
            }
        }
    }

    fn define(&mut self, head: &[u8], place: &Place) -> Checked<()> {
        // The way to a macro's line is by its invocation, not by the inclusion of its file.
        let included_at = self.file.replace_inclusion(None);
        let errors = self.problems.error_count();
        let block = self.block(Open::Macro, place);
        self.file.replace_inclusion(included_at);
        let (mut body, _) = block?;
        if let Some(invalid) = self.problems.error_as_statement(errors) {
            body = vec![invalid];
        }
        let mut words = line::split_name(words(head).map(Vec::from).collect()).into_iter();
        let Some(name) = words.next() else { return Ok(Err("[macro] needs a name".into())) };
        // A file may be included twice, and a person may mend a macro by typing it again.
        if let Some(Macro { place: other, .. }) = self.defined.find_macro(&name).map(Rc::as_ref)
            && other.to_string() != place.to_string()
            && !self.file.is_typed()
        {
            return Ok(Err(format!("the macro {} is already defined at {other}", quote(&name))));
        }
        let new = Macro { place: place.clone(), parameters: words.collect(), body };
        self.defined.define_macro(name, new);
        Ok(Ok(()))
    }

    fn repeat(&mut self, head: &[u8], place: &Place) -> Checked<Action> {
        let (body, _) = self.block(Open::Loop, place)?;
        let head: Vec<_> =
            head.trim_ascii().iter().map(|&byte| if byte == b'\t' { b' ' } else { byte }).collect();
        let (name, items) = split_at(&head, b' ').unwrap_or((&head, b""));
        let items = self.line_parser().text(items);
        let items = items.map(|items| (!name.is_empty()).then(|| (name.to_vec(), items)));
        Ok(items.map(|items| Action::Loop { items, body }))
    }

    fn select(&mut self, head: &[u8], place: &Place) -> Checked<Action> {
        let head = head.trim_ascii();
        let kind = if head.is_empty() { Open::Select } else { Open::SelectText };
        let (stray, mut closer) = self.block(kind, place)?;
        if let Some(statement) = stray.first() {
            self.problems
                .add_error(&statement.place, "a [case] must come first in a [select]".into());
        }
        let mut select = Select::default();
        let mut has_branch = false;
        while let Some(line) = closer.take() {
            let (keyword, regex) = line::split_keyword(&line.text).unwrap_or_default();
            if keyword == "endselect" {
                break;
            }
            let here = self.file.place(line.number);
            let error = match keyword.as_str() {
                "eof" if kind == Open::SelectText => {
                    Some("[eof] cannot be in a [select TEXT], which reads no output")
                }
                "eof" => select.at_eof.as_ref().map(|_| "a [select] can have only one [eof]"),
                _ => select.otherwise.as_ref().map(|_| "[else] must come last in a [select]"),
            };
            if let Some(error) = error {
                self.problems.add_error(&here, error.into());
            }
            let regex = (keyword == "case").then(|| {
                let regex = self.line_parser().regex(regex);
                regex.map_err(|error| {
                    self.problems.add_error(&here, mistakes::explain(error, &line.text))
                })
            });
            has_branch |= keyword != "else";
            let body;
            (body, closer) = self.block(kind, place)?;
            match regex {
                Some(regex) => {
                    select.cases.extend(regex.map(|regex| Case { place: here, regex, body }))
                }
                None if keyword == "eof" => select.at_eof = Some(body),
                None => select.otherwise = Some(body),
            }
        }
        let text = (!head.is_empty()).then(|| self.line_parser().text(head));
        Ok(match text.transpose() {
            _ if !has_branch => Err("[select] needs a [case]".into()),
            text => text.map(|text| Action::Select(Select { text, ..select })),
        })
    }

    fn include(&mut self, name: &[u8], place: &Place, out: &mut Block) -> Checked<()> {
        let outer = match self.open_include(name, place) {
            Ok(inner) => std::mem::replace(self.file, inner),
            Err(error) => return Ok(Err(error)),
        };
        self.around.cross_file_edge();
        let read = self.within(identity(self.file), out);
        self.around.cross_file_edge();
        *self.file = outer;
        read.map(|_| Ok(()))
    }

    fn open_include(&mut self, name: &[u8], place: &Place) -> Result<SourceFile, String> {
        if name.is_empty() {
            return Err("[include] needs a file".into());
        } else if let Err(error) = self.outline.add_include() {
            self.problems.halt();
            return Err(error);
        }
        let path = self.file.folder().join(OsStr::from_bytes(&self.defined.expand(name)?));
        let file = SourceFile::open(&path, Some(Rc::new(place.clone())), self.defined.limit())?;
        if self.open.contains(&identity(&file)) {
            return Err(format!(
                "circular include: {} includes itself",
                quote(path.as_os_str().as_bytes())
            ));
        }
        Ok(file)
    }

    /// Skips a block of documentation.
    fn doc(&mut self, keyword: &str) -> Checked<()> {
        let closer = format!("[end{keyword}]");
        while let Some(line) = self.lines().next_as_text()? {
            if line.text.trim_ascii_start().starts_with(closer.as_bytes()) {
                return Ok(Ok(()));
            }
        }
        Ok(Err(format!("[{keyword}] is not closed: {closer} is missing")))
    }
}

impl Open {
    fn keyword(self) -> &'static str {
        match self {
            Self::File(..) => "include",
            Self::Macro => "macro",
            Self::Loop => "loop",
            Self::Select | Self::SelectText => "select",
        }
    }
}

fn opener_of(closer: &str) -> &str {
    closer.strip_prefix("end").unwrap_or("select")
}

/// `doc`, or `doc` and a level.
fn is_doc(keyword: &str) -> bool {
    keyword.strip_prefix("doc").is_some_and(|level| level.bytes().all(|byte| byte.is_ascii_digit()))
}

fn identity(file: &SourceFile) -> Open {
    let metadata = file.script().metadata();
    Open::File(metadata.dev(), metadata.ino())
}
