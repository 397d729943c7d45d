//! Parses the structure of a script: blocks, macros and includes.
//!
//! An error in the script is noted and parsing goes on, so that `--check` can list them all.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;

use super::definitions::{Definitions, Purpose};
use super::line::{self, LineParser, split_at, words};
use super::source::{JoinedLine, Joiner, SourceFile};
use super::syntax::{Action, Block, Case, MAX_DEPTH, Macro, Select, Statement};
use super::{args, mistakes, warnings};
use crate::engine::Engine;
use crate::report::{MaxBuffer, Place, quote};
use crate::stop::Stop;

/// Files that each include the next twice would otherwise never end.
const MOST_INCLUDES: usize = 10_000;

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
    defined: &'a mut Definitions,
    lines: Joiner<'a>,
    /// What the next line is within, outermost first.
    open: Vec<Open>,
}

impl<'a> BlockParser<'a> {
    pub fn new(
        file: &'a mut SourceFile,
        defined: &'a mut Definitions,
        engine: Option<&'a mut Engine>,
    ) -> Self {
        let open = vec![identity(file)];
        let lines = Joiner { file, engine, limit: MaxBuffer(defined.max_buffer), in_body: false };
        Self { defined, lines, open }
    }

    /// The statements up to the end of the file, or to a line that cannot be read.
    pub fn preview(mut self) -> Block {
        let mut statements = Block::new();
        while let Ok(None) = self.item(&mut statements) {}
        statements
    }

    /// Adds the statements of one line, or of the block or file that it opens, to `out`.
    pub fn item(&mut self, out: &mut Block) -> Result<Option<Closer>, Stop> {
        let in_body = self.blocks().any(|open| matches!(open, Open::Macro | Open::Loop));
        self.lines.in_body = in_body;
        let next = if self.defined.halted { None } else { self.lines.next()? };
        let Some(mut line) = next else { return Ok(Some(Closer::EndOfFile)) };
        let place = self.lines.file.place(line.number);
        let (keyword, rest) = line::split_keyword(&line.text).unwrap_or_default();
        let parsed = match keyword.as_str() {
            _ if line.error.is_some() => Err(line.error.take().unwrap_or_default()),
            _ if matches!(line.text.trim_ascii(), [] | [b'#', ..]) => Ok(None),
            _ if keyword.is_empty() && self.defined.purpose == Purpose::Preview => Ok(None),
            "endmacro" | "endloop" | "case" | "eof" | "else" | "endselect" => {
                match self.check_closer(&keyword, rest) {
                    Ok(()) => return Ok(Some(Closer::Line(line, keyword))),
                    Err(error) => Err(error),
                }
            }
            "macro" | "loop" | "select" | "include" if self.open.len() > MAX_DEPTH => {
                self.defined.halted = true;
                Err(format!("blocks and includes nest deeper than {MAX_DEPTH}"))
            }
            "macro" => self.define(rest, &place)?.map(|()| None),
            "loop" => self.repeat(rest, &place)?.map(Some),
            "select" => self.select(rest, &place)?.map(Some),
            "include" if self.defined.needs_arguments(rest) => {
                self.defined.has_skipped_include = true;
                Ok(None)
            }
            "include" => self.include(rest.trim_ascii(), &place, out)?.map(|()| None),
            "config" => self.defined.configure(rest, &place),
            "args" if self.open.len() > 1 => {
                Err("[args] cannot be within a block or an included file".into())
            }
            "args" => args::take(rest, &self.lines.file.script, self.defined).map(|()| None),
            _ if is_doc(&keyword) && line.text[keyword.len() + 1] != b']' => Ok(None),
            _ if is_doc(&keyword) => self.doc(&keyword)?.map(|()| None),
            _ => LineParser(&mut self.defined.patterns)
                .parse(&line.text)
                .and_then(|action| self.admit(action, rest))
                .map(Some),
        };
        match parsed {
            Ok(None) => {}
            Ok(Some(action)) => {
                self.defined.around.in_select = self.is_within(Open::Select);
                let warning = warnings::warning(&action, &line.text, self.defined.around);
                self.defined.warnings.extend(warning.map(|text| (place.clone(), text)));
                self.defined.around.add(&action);
                self.defined.has_action |= !self.open.contains(&Open::Macro);
                out.push(Statement { place, text: line.text, action })
            }
            Err(error) => {
                self.defined.has_secret |= mistakes::is_secret(&line.text);
                self.error(&place, mistakes::explain(error, &line.text))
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
            Action::Cleanup if std::mem::replace(&mut self.defined.has_cleanup, true) => {
                return Err("a script can have only one [cleanup]".into());
            }
            Action::Again if !self.is_within(Open::Select) => {
                return Err("[again] must be within a [select] that waits for output".into());
            }
            Action::Break if !self.is_within(Open::Loop) => {
                return Err("[break] must be within a [loop]".into());
            }
            Action::Spawn(_) => self.defined.has_spawn = true,
            Action::NewShell(_) => self.defined.config.newshell = true,
            Action::Secret(_) => {
                // What is known already is hidden from the start, in case it shows before its line.
                self.defined.has_secret = true;
                self.defined.secrets.extend(self.defined.expand(argument));
            }
            _ => {}
        }
        Ok(action)
    }

    fn error(&mut self, place: &Place, message: String) {
        self.defined.errors.push((place.clone(), message));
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
        // The line before a block is not just above its first, and a macro or a branch may not run.
        let selects_program = self.defined.around.selects_program;
        self.defined.around.sets_for_program = false;
        let closer = self.within(kind, &mut body)?;
        self.defined.around.sets_for_program = false;
        if kind != Open::Loop {
            self.defined.around.selects_program = selects_program;
        }
        match closer {
            Closer::Line(line, keyword) if opener_of(&keyword) == kind.keyword() => {
                return Ok((body, Some(line)));
            }
            Closer::Line(line, _) => self.lines.file.given_back = Some(line),
            Closer::EndOfFile if self.defined.halted => return Ok((body, None)),
            Closer::EndOfFile => {}
        }
        let name = kind.keyword();
        self.error(place, format!("[{name}] is not closed: [end{name}] is missing"));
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
        let included_at = self.lines.file.included_at.take();
        let errors = self.defined.errors.len();
        let block = self.block(Open::Macro, place);
        self.lines.file.included_at = included_at;
        let (mut body, _) = block?;
        if let Some(error) = self.defined.errors.get(errors) {
            body = vec![invalid(error.clone())];
        }
        let mut words = line::split_name(words(head).map(Vec::from).collect()).into_iter();
        let Some(name) = words.next() else { return Ok(Err("[macro] needs a name".into())) };
        // A file may be included twice, and a person may mend a macro by typing it again.
        if let Some(Macro { place: other, .. }) = self.defined.macros.get(&name).map(Rc::as_ref)
            && other.to_string() != place.to_string()
            && self.lines.file.prompt.is_none()
        {
            return Ok(Err(format!("the macro {} is already defined at {other}", quote(&name))));
        }
        let new = Macro { place: place.clone(), parameters: words.collect(), body };
        self.defined.macros.insert(name, Rc::new(new));
        Ok(Ok(()))
    }

    fn repeat(&mut self, head: &[u8], place: &Place) -> Checked<Action> {
        let (body, _) = self.block(Open::Loop, place)?;
        let head: Vec<_> =
            head.trim_ascii().iter().map(|&byte| if byte == b'\t' { b' ' } else { byte }).collect();
        let (name, items) = split_at(&head, b' ').unwrap_or((&head, b""));
        let items = LineParser(&mut self.defined.patterns).text(items);
        let items = items.map(|items| (!name.is_empty()).then(|| (name.to_vec(), items)));
        Ok(items.map(|items| Action::Loop { items, body }))
    }

    fn select(&mut self, head: &[u8], place: &Place) -> Checked<Action> {
        let head = head.trim_ascii();
        let kind = if head.is_empty() { Open::Select } else { Open::SelectText };
        let (stray, mut closer) = self.block(kind, place)?;
        if let Some(statement) = stray.first() {
            self.error(&statement.place, "a [case] must come first in a [select]".into());
        }
        let mut select = Select::default();
        let mut has_branch = false;
        while let Some(line) = closer.take() {
            let (keyword, regex) = line::split_keyword(&line.text).unwrap_or_default();
            if keyword == "endselect" {
                break;
            }
            let here = self.lines.file.place(line.number);
            let error = match keyword.as_str() {
                "eof" if kind == Open::SelectText => {
                    Some("[eof] cannot be in a [select TEXT], which reads no output")
                }
                "eof" => select.at_eof.as_ref().map(|_| "a [select] can have only one [eof]"),
                _ => select.otherwise.as_ref().map(|_| "[else] must come last in a [select]"),
            };
            self.defined.errors.extend(error.map(|error| (here.clone(), error.into())));
            let regex = (keyword == "case").then(|| {
                let regex = LineParser(&mut self.defined.patterns).regex(regex);
                regex.map_err(|error| self.error(&here, mistakes::explain(error, &line.text)))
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
        let text = (!head.is_empty()).then(|| LineParser(&mut self.defined.patterns).text(head));
        Ok(match text.transpose() {
            _ if !has_branch => Err("[select] needs a [case]".into()),
            text => text.map(|text| Action::Select(Select { text, ..select })),
        })
    }

    fn include(&mut self, name: &[u8], place: &Place, out: &mut Block) -> Checked<()> {
        let outer = match self.open_include(name, place) {
            Ok(inner) => std::mem::replace(self.lines.file, inner),
            Err(error) => return Ok(Err(error)),
        };
        let read = self.within(identity(self.lines.file), out);
        *self.lines.file = outer;
        read.map(|_| Ok(()))
    }

    fn open_include(&mut self, name: &[u8], place: &Place) -> Result<SourceFile, String> {
        self.defined.includes += 1;
        if name.is_empty() {
            return Err("[include] needs a file".into());
        } else if self.defined.includes > MOST_INCLUDES {
            self.defined.halted = true;
            return Err(format!("the script has more than {MOST_INCLUDES} includes"));
        }
        let path = self.lines.file.folder.join(OsStr::from_bytes(&self.defined.expand(name)?));
        let file = SourceFile::open(&path, Some(Rc::new(place.clone())))?;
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
        while let Some(line) = self.lines.next_as_text()? {
            if line.text.trim_ascii_start().starts_with(closer.as_bytes()) {
                return Ok(Ok(()));
            }
        }
        Ok(Err(format!("[{keyword}] is not closed: {closer} is missing")))
    }
}

/// The statement that stands for an error, in a script that runs as it arrives.
pub fn invalid((place, error): (Place, String)) -> Statement {
    Statement { place, text: Vec::new(), action: Action::Invalid(error) }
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
    Open::File(file.script.metadata.dev(), file.script.metadata.ino())
}
