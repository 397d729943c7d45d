//! Parses the structure of a script: blocks, macros and includes.
//!
//! An error in the script is noted and parsing goes on, so that `--check` can list them all.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;

use super::definitions::{Definitions, Purpose};
use super::line::{self, LineParser, split_at, words};
use super::mistakes;
use super::outline::Outline;
use super::problems::Problems;
use super::source::{JoinedLine, Joiner, SourceFile};
use super::syntax::{Action, Block, Case, MAX_DEPTH, Macro, Select, Statement};
use super::warnings::{BLANK_AFTER_BACKSLASH, Surroundings};
use super::{Findings, Host};
use crate::report::{Place, quote};
use crate::script::is_blank_or_comment;
use crate::stop::Stop;

/// A file or a block whose end has not been read yet.
#[derive(Clone, Copy, PartialEq)]
enum Open {
    /// A file, by its device and inode.
    File(u64, u64),
    Macro,
    Loop,
    /// A `[select]` that waits for output.
    Select,
    /// A `[select TEXT]`, which matches that text and does not wait.
    SelectText,
}

/// What ends a run of statements.
pub enum Closer {
    /// A line such as `[endloop]` or `[case ...]`, with its keyword.
    Line(JoinedLine, String),
    EndOfFile,
}

/// Why a line gives no statement.
enum Error {
    /// The script is wrong here. Parsing goes on.
    Mistake(String),
    /// The script cannot be read any further.
    Stop(Stop),
}

impl<T: Into<String>> From<T> for Error {
    fn from(message: T) -> Self {
        Self::Mistake(message.into())
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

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

    /// Adds the statements of one line, or of the block or file that it opens, to `out`. Returns a
    /// closer if the line ends a block instead, or if there is no further line.
    pub fn item(&mut self, out: &mut Block) -> Result<Option<Closer>, Stop> {
        let next = if self.problems.is_halted() { None } else { self.lines().next()? };
        let Some(line) = next else { return Ok(Some(Closer::EndOfFile)) };
        if line.error.is_none() && is_blank_or_comment(&line.text) {
            return Ok(None);
        }
        if let Some(number) = line.blank_after_backslash {
            self.problems.add_warning(&self.file.place(number), BLANK_AFTER_BACKSLASH.into());
        }
        let place = self.file.place(line.number);
        let (keyword, rest) = line::split_keyword(&line.text).unwrap_or_default();
        let parsed = match keyword.as_str() {
            _ if line.error.is_some() => Err(line.error.clone().unwrap_or_default().into()),
            "endmacro" | "endloop" | "case" | "eof" | "else" | "endselect" => {
                match self.check_closer(&keyword, rest) {
                    Ok(()) => return Ok(Some(Closer::Line(line, keyword))),
                    Err(error) => Err(error.into()),
                }
            }
            _ => self.parse_line(&line.text, &keyword, rest, &place, out),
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
            Err(Error::Mistake(error)) => {
                if mistakes::is_secret(&line.text) {
                    self.outline.add_secret(None);
                }
                self.problems.add_error(&place, mistakes::explain(error, &line.text))
            }
            Err(Error::Stop(stop)) => return Err(stop),
        }
        Ok(None)
    }

    /// Parses a line that closes no block. `rest` is what follows its `keyword`, and both are empty
    /// if the line is not in brackets. Returns None if the line only defines or includes something.
    fn parse_line(
        &mut self,
        line: &[u8],
        keyword: &str,
        rest: &[u8],
        place: &Place,
        out: &mut Block,
    ) -> Result<Option<Action>, Error> {
        match keyword {
            _ if keyword.is_empty() && self.defined.purpose() == Purpose::Preview => {}
            "macro" | "loop" | "select" | "include" if self.open.len() > MAX_DEPTH => {
                self.problems.halt();
                return Err(format!("blocks and includes nest deeper than {MAX_DEPTH}").into());
            }
            "macro" => self.define_macro(rest, place)?,
            "loop" => return self.parse_loop(rest, place).map(Some),
            "select" => return self.parse_select(rest, place).map(Some),
            "include" if self.defined.needs_arguments(rest) => self.outline.add_skipped_include(),
            "include" => self.include(rest.trim_ascii(), place, out)?,
            "config" => return Ok(self.defined.configure(rest, place, self.problems)?),
            "args" if self.open.len() > 1 => {
                return Err("[args] cannot be within a block or an included file".into());
            }
            "args" => {
                self.around.forget_program();
                let is_too_late = self.outline.has_line_that_runs();
                self.defined.take_arguments(rest, &self.file.script, is_too_late)?
            }
            // A bare `[doc]` opens a block, and `[doc TEXT]` is complete in one line.
            _ if is_doc(keyword) && line[keyword.len() + 1] == b']' => self.skip_doc(keyword)?,
            _ if is_doc(keyword) => {}
            _ => {
                let action = self.line_parser().parse(line)?;
                self.admit(&action, rest)?;
                return Ok(Some(action));
            }
        }
        Ok(None)
    }

    /// Checks that a statement may stand here, and notes what it means for the whole script.
    fn admit(&mut self, action: &Action, argument: &[u8]) -> Result<(), &'static str> {
        match action {
            Action::Cleanup if self.open.iter().any(|open| !matches!(open, Open::File(..))) => {
                return Err("[cleanup] cannot be within a macro, loop or [select]");
            }
            Action::Cleanup if self.outline.has_cleanup() => {
                return Err("a script can have only one [cleanup]");
            }
            Action::Again if !self.is_within(Open::Select) => {
                return Err("[again] must be within a [select] that waits for output");
            }
            Action::Break if !self.is_within(Open::Loop) => {
                return Err("[break] must be within a [loop]");
            }
            Action::NewShell(_) => self.defined.require_newshell(),
            // A secret that is known already is hidden early, as it may show before its line runs.
            Action::Secret(_) => self.outline.add_secret(self.defined.expand(argument).ok()),
            _ => {}
        }
        Ok(())
    }

    /// Whether a block of this kind is open. In a macro, the blocks around the macro do not count.
    fn is_within(&self, kind: Open) -> bool {
        self.open.iter().rev().take_while(|&&open| open != Open::Macro).any(|&open| open == kind)
    }

    /// The open blocks of the current file, innermost first.
    fn blocks(&self) -> impl Iterator<Item = &Open> {
        self.open.iter().rev().take_while(|open| !matches!(open, Open::File(..)))
    }

    /// Checks that a line such as `[endloop]` has a block to close, and the right argument.
    fn check_closer(&self, keyword: &str, rest: &[u8]) -> Result<(), String> {
        let opener = opener_of(keyword);
        let has_argument = !rest.trim_ascii().is_empty();
        if !self.blocks().any(|open| open.keyword() == opener) {
            Err(format!("[{keyword}] has no [{opener}] before it"))
        } else if keyword == "case" && !has_argument {
            Err("[case] needs a regex".into())
        } else if keyword != "case" && has_argument {
            Err(format!("[{keyword}] takes no argument"))
        } else {
            Ok(())
        }
    }

    /// Parses the statements of a block that was opened at `place`. Returns them with the line that
    /// ends them, which is None if the block is not closed.
    fn block(&mut self, kind: Open, place: &Place) -> Result<(Block, Option<JoinedLine>), Stop> {
        let mut body = Block::new();
        let before = *self.around;
        self.around.cross_block_edge();
        let closer = self.parse_until_closer(kind, &mut body)?;
        self.around.cross_block_edge();
        if kind != Open::Loop {
            self.around.restore_selection(before);
        }
        match closer {
            Closer::Line(line, keyword) if opener_of(&keyword) == kind.keyword() => {
                return Ok((body, Some(line)));
            }
            // The line closes an outer block, which has to see it too.
            Closer::Line(line, _) => self.file.give_back(line),
            Closer::EndOfFile if self.problems.is_halted() => return Ok((body, None)),
            Closer::EndOfFile => {}
        }
        let name = kind.keyword();
        self.problems.add_error(place, format!("[{name}] is not closed: [end{name}] is missing"));
        Ok((body, None))
    }

    fn parse_until_closer(&mut self, open: Open, out: &mut Block) -> Result<Closer, Stop> {
        self.open.push(open);
        loop {
            if let Some(closer) = self.item(out)? {
                self.open.pop();
                return Ok(closer);
            }
        }
    }

    fn define_macro(&mut self, head: &[u8], place: &Place) -> Result<(), Error> {
        // A failure in a macro names the invocation that led there, and not the `[include]`.
        let included_at = self.file.replace_inclusion(None);
        let earlier_errors = self.problems.error_count();
        let block = self.block(Open::Macro, place);
        self.file.replace_inclusion(included_at);
        let (mut body, _) = block?;
        // A script that runs as it arrives must not run the rest of a macro that has an error.
        if let Some(invalid) = self.problems.error_as_statement(earlier_errors) {
            body = vec![invalid];
        }
        let mut words = line::split_name(words(head).map(Vec::from).collect()).into_iter();
        let name = words.next().ok_or("[macro] needs a name")?;
        // A file may be included twice, and a person may mend a macro by typing it again.
        if let Some(Macro { place: other, .. }) = self.defined.find_macro(&name).map(Rc::as_ref)
            && other.to_string() != place.to_string()
            && !self.file.is_typed()
        {
            return Err(format!("the macro {} is already defined at {other}", quote(&name)).into());
        }
        let new = Macro { place: place.clone(), parameters: words.collect(), body };
        self.defined.define_macro(name, new);
        Ok(())
    }

    fn parse_loop(&mut self, head: &[u8], place: &Place) -> Result<Action, Error> {
        let (body, _) = self.block(Open::Loop, place)?;
        let tab_as_blank = |&byte: &u8| if byte == b'\t' { b' ' } else { byte };
        let head: Vec<_> = head.trim_ascii().iter().map(tab_as_blank).collect();
        if head.is_empty() {
            return Ok(Action::Loop { items: None, body });
        }
        let (name, items) = split_at(&head, b' ').unwrap_or((&head, b""));
        let items = self.line_parser().text(items)?;
        Ok(Action::Loop { items: Some((name.to_vec(), items)), body })
    }

    fn parse_select(&mut self, head: &[u8], place: &Place) -> Result<Action, Error> {
        let head = head.trim_ascii();
        let kind = if head.is_empty() { Open::Select } else { Open::SelectText };
        let (stray, mut closer) = self.block(kind, place)?;
        if let Some(Statement { place, .. }) = stray.first() {
            self.problems.add_error(place, "a [case] must come first in a [select]".into());
        }
        let mut select = Select::default();
        let mut has_case_or_eof = false;
        // The line that closes one branch opens the next.
        while let Some(line) = closer {
            let (keyword, regex) = line::split_keyword(&line.text).unwrap_or_default();
            if keyword == "endselect" {
                break;
            }
            let here = self.file.place(line.number);
            if let Some(error) = misplaced_branch(&select, kind, &keyword) {
                self.problems.add_error(&here, error.into());
            }
            let regex = (keyword == "case").then(|| self.line_parser().regex(regex));
            if let Some(Err(error)) = &regex {
                self.problems.add_error(&here, mistakes::explain(error.clone(), &line.text));
            }
            has_case_or_eof |= keyword != "else";
            let (body, next_closer) = self.block(kind, place)?;
            closer = next_closer;
            match regex {
                Some(Ok(regex)) => select.cases.push(Case { place: here, regex, body }),
                Some(Err(_)) => {}
                None if keyword == "eof" => select.at_eof = Some(body),
                None => select.otherwise = Some(body),
            }
        }
        if !has_case_or_eof {
            return Err("[select] needs a [case]".into());
        } else if kind == Open::SelectText {
            select.text = Some(self.line_parser().text(head)?);
        }
        Ok(Action::Select(select))
    }

    /// Adds the statements of the file `name` to `out`.
    fn include(&mut self, name: &[u8], place: &Place, out: &mut Block) -> Result<(), Error> {
        let inner = self.open_include(name, place)?;
        let outer = std::mem::replace(self.file, inner);
        self.around.cross_file_edge();
        let read = self.parse_until_closer(identity(self.file), out);
        self.around.cross_file_edge();
        *self.file = outer;
        read?;
        Ok(())
    }

    fn open_include(&mut self, name: &[u8], place: &Place) -> Result<SourceFile, String> {
        if name.is_empty() {
            return Err("[include] needs a file".into());
        } else if let Err(error) = self.outline.add_include() {
            self.problems.halt();
            return Err(error);
        }
        let path = self.file.folder().join(OsStr::from_bytes(&self.defined.expand(name)?));
        let mut file = SourceFile::open(&path, Some(Rc::new(place.clone())), self.defined.limit())?;
        if self.open.contains(&identity(&file)) {
            return Err(format!(
                "circular include: {} includes itself",
                quote(path.as_os_str().as_bytes())
            ));
        }
        self.outline.unify_name(&mut file.script);
        Ok(file)
    }

    /// Skips a block of documentation.
    fn skip_doc(&mut self, keyword: &str) -> Result<(), Error> {
        let closer = format!("[end{keyword}]");
        while let Some(line) = self.lines().next_as_text()? {
            if line.text.trim_ascii_start().starts_with(closer.as_bytes()) {
                return Ok(());
            }
        }
        Err(format!("[{keyword}] is not closed: {closer} is missing").into())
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

/// The error, if a branch with this `keyword` may not follow those that `select` has so far.
fn misplaced_branch(select: &Select, kind: Open, keyword: &str) -> Option<&'static str> {
    let is_eof = keyword == "eof";
    if is_eof && kind == Open::SelectText {
        Some("[eof] cannot be in a [select TEXT], which reads no output")
    } else if is_eof && select.at_eof.is_some() {
        Some("a [select] can have only one [eof]")
    } else if !is_eof && select.otherwise.is_some() {
        Some("[else] must come last in a [select]")
    } else {
        None
    }
}

/// The keyword that opens the block of `closer`. `case`, `eof` and `else` belong to `select`.
fn opener_of(closer: &str) -> &str {
    closer.strip_prefix("end").unwrap_or("select")
}

/// Whether the keyword is `doc`, with or without a level, as in `doc2`.
fn is_doc(keyword: &str) -> bool {
    keyword.strip_prefix("doc").is_some_and(|level| level.bytes().all(|byte| byte.is_ascii_digit()))
}

fn identity(file: &SourceFile) -> Open {
    let metadata = file.script.metadata();
    Open::File(metadata.dev(), metadata.ino())
}
