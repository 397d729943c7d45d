//! Parses the structure of a script: blocks, macros, includes and configuration.
//!
//! An error in the script is noted and parsing goes on, so that `--check` can list them all.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;

use super::config::{Config, Unmet};
use super::expand;
use super::line::{self, LineParser, lossy, split_at, words};
use super::source::{JoinedLine, Source};
use super::syntax::{Action, Block, Case, MAX_DEPTH, Macro, Statement};
use crate::engine::{Engine, Stop};
use crate::pattern::Patterns;
use crate::report::Place;
use crate::script::Script;

/// Files that each include the next twice would otherwise never end.
const MOST_INCLUDES: usize = 10_000;

/// What the lines read so far have defined.
#[derive(Default)]
pub struct Definitions {
    pub config: Config,
    pub macros: HashMap<Vec<u8>, Rc<Macro>>,
    pub patterns: Patterns,
    pub errors: Vec<(Place, String)>,
    pub skip_reason: Option<String>,
    pub has_secret: bool,
    /// `require` and `skip` have no effect: for `--check`, and on the way to a cleanup.
    pub ignores_preconditions: bool,
    pub has_unmet_precondition: bool,
    /// There is no sense in reading on.
    pub halted: bool,
    pub has_cleanup: bool,
    includes: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Open {
    /// A file, by its device and inode.
    File(u64, u64),
    Macro,
    Loop,
    Select,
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
            "endmacro" | "endloop" | "case" | "else" | "endselect" => {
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
            "include" => self.include(rest.trim_ascii(), &place, source, out)?.map(|()| None),
            "config" => self.configure(rest),
            _ if is_doc(&keyword) && line.text[keyword.len() + 1] != b']' => Ok(None),
            _ if is_doc(&keyword) => self.doc(&keyword, source)?.map(|()| None),
            _ => LineParser(&mut self.defined.patterns)
                .parse(&line.text)
                .and_then(|action| self.admit(action, rest))
                .map(Some),
        };
        match parsed {
            Ok(action) => {
                out.extend(action.map(|action| Statement { place, text: line.text, action }))
            }
            Err(error) => self.defined.errors.push((place, error)),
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
            Action::Again
                if self.open.iter().rfind(|open| matches!(open, Open::Select | Open::Macro))
                    != Some(&Open::Select) =>
            {
                return Err("[again] must be within a [select]".into());
            }
            Action::NewShell(_) => self.defined.config.newshell = true,
            Action::Secret(_) => {
                // What is known already is hidden from the start, in case it shows before its line.
                self.defined.has_secret = true;
                let secret = self.expand(argument).unwrap_or_default();
                self.engine.report_mut().add_secret(&secret);
            }
            _ => {}
        }
        Ok(action)
    }

    fn error(&mut self, place: &Place, message: String) {
        self.defined.errors.push((place.clone(), message));
    }

    /// The open blocks of the current file, innermost first.
    fn blocks(&self) -> impl Iterator<Item = &Open> {
        self.open.iter().rev().take_while(|open| !matches!(open, Open::File(..)))
    }

    fn check_closer(&self, keyword: &str, rest: &[u8]) -> Result<(), String> {
        let (kind, opener) = opener_of(keyword);
        if !self.blocks().any(|open| *open == kind) {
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
            Closer::Line(line, keyword) if opener_of(&keyword).0 == kind => {
                return Ok((body, Some(line)));
            }
            Closer::Line(line, _) => source.give_back(line),
            Closer::EndOfFile if self.defined.halted => return Ok((body, None)),
            Closer::EndOfFile => {}
        }
        let name = match kind {
            Open::Macro => "macro",
            Open::Loop => "loop",
            _ => "select",
        };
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
        let (stray, mut closer) = self.block(Open::Select, place, source)?;
        if let Some(statement) = stray.first() {
            self.error(&statement.place, "a [case] must come first in a [select]".into());
        }
        let mut cases = Vec::new();
        let mut otherwise = None;
        let mut has_case = false;
        while let Some(line) = closer.take() {
            let (keyword, regex) = line::split_keyword(&line.text).unwrap_or_default();
            if keyword == "endselect" {
                break;
            }
            let here = source.place(line.number);
            if otherwise.is_some() {
                self.error(&here, "[else] must come last in a [select]".into());
            }
            let regex = (keyword == "case").then(|| {
                let regex = LineParser(&mut self.defined.patterns).regex(regex);
                regex.map_err(|error| self.error(&here, error))
            });
            has_case |= regex.is_some();
            let body;
            (body, closer) = self.block(Open::Select, place, source)?;
            match regex {
                Some(regex) => cases.extend(regex.map(|regex| Case { place: here, regex, body })),
                None => otherwise = Some(body),
            }
        }
        Ok(match (head.trim_ascii(), has_case) {
            ([], true) => Ok(Action::Select { cases, otherwise }),
            ([], false) => Err("[select] needs a [case]".into()),
            _ => Err("[select] takes no argument".into()),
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
        let path = source.folder.join(OsStr::from_bytes(&self.expand(name)?));
        if path.metadata().is_ok_and(|file| !file.is_file()) {
            return Err(format!("cannot include {}: it is not a regular file", path.display()));
        }
        let script = Script::open(Some(&path))?;
        if self.open.contains(&identity(&script)) {
            return Err(format!("circular include: {} includes itself", path.display()));
        }
        Ok(Source::new(script, Some(&path), Some(Rc::new(place.clone()))))
    }

    fn configure(&mut self, setting: &[u8]) -> Result<Option<Action>, String> {
        let (key, value) =
            split_at(setting.trim_ascii_start(), b'=').ok_or("[config] takes KEY=VALUE")?;
        let value = self.expand(value)?;
        let defined = &mut *self.defined;
        let unmet = defined
            .config
            .set(&lossy(key), value, &mut defined.patterns)?
            .filter(|_| !defined.ignores_preconditions);
        defined.has_unmet_precondition |= unmet.is_some();
        defined.halted = unmet.is_some();
        match unmet {
            Some(Unmet::Require(why)) => Err(why),
            Some(Unmet::Skip(why)) => {
                Ok(Some(Action::Skip(defined.skip_reason.insert(why).clone())))
            }
            None => Ok(None),
        }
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

    /// Expands a text with the variables that exist before the script runs.
    fn expand(&self, text: &[u8]) -> Result<Vec<u8>, String> {
        let expanded = expand::expand(text, self.engine.max_buffer().0, &|name| {
            self.defined.config.variable(name)
        });
        expanded.map_err(|error| error.describe(self.engine.max_buffer()))
    }
}

/// The statement that stands for an error, in a script that runs as it arrives.
pub fn invalid((place, error): (Place, String)) -> Statement {
    Statement { place, text: Vec::new(), action: Action::Invalid(error) }
}

fn opener_of(closer: &str) -> (Open, &'static str) {
    match closer {
        "endmacro" => (Open::Macro, "macro"),
        "endloop" => (Open::Loop, "loop"),
        _ => (Open::Select, "select"),
    }
}

/// `doc`, or `doc` and a level.
fn is_doc(keyword: &str) -> bool {
    keyword.strip_prefix("doc").is_some_and(|level| level.bytes().all(|byte| byte.is_ascii_digit()))
}

fn identity(script: &Script) -> Open {
    Open::File(script.metadata().dev(), script.metadata().ino())
}
