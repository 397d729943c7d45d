//! Parses the structure of a script: blocks, macros and includes.
//!
//! An error in the script is noted and parsing goes on, so that `--check` can list them all.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;

use super::definitions::Definitions;
use super::line::{self, LineParser, lossy, split_at, words};
use super::mistakes;
use super::source::{JoinedLine, Source};
use super::syntax::{Action, Block, Case, MAX_DEPTH, Macro, Select, Statement};
use crate::engine::{Engine, Stop};
use crate::report::Place;
use crate::script::Script;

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

pub struct BlockParser<'a> {
    defined: &'a mut Definitions,
    engine: &'a mut Engine,
    /// What the next line is within, outermost first.
    open: Vec<Open>,
}

impl<'a> BlockParser<'a> {
    pub fn new(source: &Source, defined: &'a mut Definitions, engine: &'a mut Engine) -> Self {
        Self { defined, engine, open: vec![identity(&source.script)] }
    }

    /// Adds the statements of one line, or of the block or file that it opens, to `out`.
    pub fn item(&mut self, source: &mut Source, out: &mut Block) -> Result<Option<Closer>, Stop> {
        source.in_body = self.blocks().any(|open| matches!(open, Open::Macro | Open::Loop));
        let next = if self.defined.halted { None } else { source.next(self.engine)? };
        let Some(mut line) = next else { return Ok(Some(Closer::EndOfFile)) };
        let place = source.place(line.number);
        let (keyword, rest) = line::split_keyword(&line.text).unwrap_or_default();
        let parsed = match keyword.as_str() {
            _ if line.error.is_some() => Err(line.error.take().unwrap_or_default()),
            _ if matches!(line.text.trim_ascii(), [] | [b'#', ..]) => Ok(None),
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
            "macro" => self.define(rest, &place, source)?.map(|()| None),
            "loop" => self.repeat(rest, &place, source)?.map(Some),
            "select" => self.select(rest, &place, source)?.map(Some),
            "include" if self.defined.needs_arguments(rest) => {
                self.defined.has_skipped_include = true;
                Ok(None)
            }
            "include" => self.include(rest.trim_ascii(), &place, source, out)?.map(|()| None),
            "config" => self.defined.configure(rest, &place, self.engine),
            "args" if self.open.len() > 1 => {
                Err("[args] cannot be within a block or an included file".into())
            }
            "args" => self.defined.take_arguments(rest, &source.script, self.engine).map(|()| None),
            _ if is_doc(&keyword) && line.text[keyword.len() + 1] != b']' => Ok(None),
            _ if is_doc(&keyword) => self.doc(&keyword, source)?.map(|()| None),
            _ => LineParser(&mut self.defined.patterns)
                .parse(&line.text)
                .and_then(|action| self.admit(action, rest, &place))
                .map(Some),
        };
        match parsed {
            Ok(action) => {
                self.defined.has_action |= action.is_some() && !self.open.contains(&Open::Macro);
                out.extend(action.map(|action| Statement { place, text: line.text, action }))
            }
            Err(error) => self.error(&place, mistakes::explain(error, &line.text)),
        }
        Ok(None)
    }

    /// Checks a statement against its surroundings, and notes what it says of the whole script.
    fn admit(&mut self, action: Action, argument: &[u8], place: &Place) -> Result<Action, String> {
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
            Action::Spawn(_) => {
                self.defined.has_spawn = true;
                if let Some(warning) = mistakes::in_spawn(argument) {
                    self.defined.warn(warning, place, self.engine);
                }
            }
            Action::NewShell(_) => self.defined.config.newshell = true,
            Action::Secret(_) => {
                // What is known already is hidden from the start, in case it shows before its line.
                self.defined.has_secret = true;
                let secret = self.defined.expand(argument, self.engine).unwrap_or_default();
                self.engine.report_mut().add_secret(&secret);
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
        if !self.blocks().any(|open| open.keyword() == opener) {
            Err(format!("[{keyword}] has no [{opener}] before it"))
        } else if rest.trim_ascii().is_empty() == (keyword == "case") {
            Err(if keyword == "case" {
                "[case] needs a regex".into()
            } else {
                format!("[{keyword}] takes no argument")
            })
        } else {
            Ok(())
        }
    }

    /// Parses the statements of a block that was opened at `place`, and returns the line that
    /// ends them, unless that is missing.
    fn block(
        &mut self,
        kind: Open,
        place: &Place,
        source: &mut Source,
    ) -> Result<(Block, Option<JoinedLine>), Stop> {
        let mut body = Block::new();
        match self.within(kind, source, &mut body)? {
            Closer::Line(line, keyword) if opener_of(&keyword) == kind.keyword() => {
                return Ok((body, Some(line)));
            }
            Closer::Line(line, _) => source.give_back(line),
            Closer::EndOfFile if self.defined.halted => return Ok((body, None)),
            Closer::EndOfFile => {}
        }
        let name = kind.keyword();
        self.error(place, format!("[{name}] is not closed: [end{name}] is missing"));
        Ok((body, None))
    }

    fn within(&mut self, open: Open, source: &mut Source, out: &mut Block) -> Result<Closer, Stop> {
        self.open.push(open);
        loop {
            if let Some(closer) = self.item(source, out)? {
                self.open.pop();
                return Ok(closer);
            }
        }
    }

    fn define(
        &mut self,
        head: &[u8],
        place: &Place,
        source: &mut Source,
    ) -> Result<Result<(), String>, Stop> {
        // The way to a macro's line is by its invocation, not by the inclusion of its file.
        let included_at = source.included_at.take();
        let errors = self.defined.errors.len();
        let block = self.block(Open::Macro, place, source);
        source.included_at = included_at;
        let (mut body, _) = block?;
        if let Some(error) = self.defined.errors.get(errors) {
            body = vec![invalid(error.clone())];
        }
        let mut words = words(head).map(<[u8]>::to_vec);
        let Some(name) = words.next() else { return Ok(Err("[macro] needs a name".into())) };
        let is_elsewhere = |other: &&Rc<Macro>| other.place.to_string() != place.to_string();
        if let Some(other) =
            self.defined.macros.get(&name).filter(is_elsewhere).filter(|_| source.prompt.is_none())
        {
            return Ok(Err(format!(
                "the macro {} is already defined at {}",
                lossy(&name),
                other.place
            )));
        }
        self.defined.macros.insert(
            name,
            Rc::new(Macro { place: place.clone(), parameters: words.collect(), body }),
        );
        Ok(Ok(()))
    }

    fn repeat(
        &mut self,
        head: &[u8],
        place: &Place,
        source: &mut Source,
    ) -> Result<Result<Action, String>, Stop> {
        let (body, _) = self.block(Open::Loop, place, source)?;
        let head: Vec<_> =
            head.trim_ascii().iter().map(|&byte| if byte == b'\t' { b' ' } else { byte }).collect();
        let (name, items) = split_at(&head, b' ').unwrap_or((&head, b""));
        let items = LineParser(&mut self.defined.patterns).text(items);
        Ok(items.map(|items| Action::Loop {
            items: (!name.is_empty()).then(|| (name.to_vec(), items)),
            body,
        }))
    }

    fn select(
        &mut self,
        head: &[u8],
        place: &Place,
        source: &mut Source,
    ) -> Result<Result<Action, String>, Stop> {
        let head = head.trim_ascii();
        let kind = if head.is_empty() { Open::Select } else { Open::SelectText };
        let (stray, mut closer) = self.block(kind, place, source)?;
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
            let here = source.place(line.number);
            let error = match keyword.as_str() {
                "eof" if kind == Open::SelectText => {
                    Some("[eof] cannot be in a [select TEXT], which reads no output")
                }
                "eof" => select.at_eof.as_ref().map(|_| "a [select] can have only one [eof]"),
                _ => select.otherwise.as_ref().map(|_| "[else] must come last in a [select]"),
            };
            error.into_iter().for_each(|error| self.error(&here, error.into()));
            let regex = (keyword == "case").then(|| {
                let regex = LineParser(&mut self.defined.patterns).regex(regex);
                regex.map_err(|error| self.error(&here, mistakes::explain(error, &line.text)))
            });
            has_branch |= keyword != "else";
            let body;
            (body, closer) = self.block(kind, place, source)?;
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

    fn include(
        &mut self,
        name: &[u8],
        place: &Place,
        source: &Source,
        out: &mut Block,
    ) -> Result<Result<(), String>, Stop> {
        match self.open_include(name, place, source) {
            Ok(mut inner) => self.within(identity(&inner.script), &mut inner, out).map(|_| Ok(())),
            Err(error) => Ok(Err(error)),
        }
    }

    fn open_include(
        &mut self,
        name: &[u8],
        place: &Place,
        source: &Source,
    ) -> Result<Source, String> {
        self.defined.includes += 1;
        if name.is_empty() {
            return Err("[include] needs a file".into());
        } else if self.defined.includes > MOST_INCLUDES {
            self.defined.halted = true;
            return Err(format!("the script has more than {MOST_INCLUDES} includes"));
        }
        let path = source.folder.join(OsStr::from_bytes(&self.defined.expand(name, self.engine)?));
        if path.metadata().is_ok_and(|file| !file.is_file()) {
            return Err(format!("cannot include {}: it is not a regular file", path.display()));
        }
        let script = Script::open(Some(&path))?;
        if self.open.contains(&identity(&script)) {
            return Err(format!("circular include: {} includes itself", path.display()));
        }
        Ok(Source::new(script, Some(&path), Some(Rc::new(place.clone()))))
    }

    /// Skips a block of documentation.
    fn doc(&mut self, keyword: &str, source: &mut Source) -> Result<Result<(), String>, Stop> {
        let closer = format!("[end{keyword}]");
        while let Some(line) = source.next_as_text(self.engine)? {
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

fn identity(script: &Script) -> Open {
    Open::File(script.metadata().dev(), script.metadata().ino())
}
