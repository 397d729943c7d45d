//! The state of a running script, and the way from each statement to its handler.

use std::rc::Rc;

use super::Setup;
use super::feed::Feed;
use super::line::lossy;
use super::regex::Pattern;
use super::scope::Variables;
use super::shells::Child;
use super::syntax::{Action, Scope, Statement, Text};
use crate::engine::{Engine, Stop};
use crate::report::Event;
use crate::report::json::Seconds;
use crate::script::classic::{self, LastRead};

/// Why the statements of a block do not go on.
pub enum Unwind {
    Stop(Stop),
    /// A success pattern has matched.
    Success,
    Skip(String),
    /// The break pattern of the loop at this depth has matched.
    Break(usize),
    Again,
}

impl From<Stop> for Unwind {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

pub type Outcome<T = ()> = Result<T, Unwind>;

pub struct Run<'a> {
    pub engine: &'a mut Engine,
    pub setup: &'a Setup<'a>,
    pub feed: Feed,
    pub variables: Variables,
    /// PROGRAM, if there is one, is the first.
    pub children: Vec<Child>,
    pub selected: Option<usize>,
    /// For each running loop, outermost first: its break patterns, each with its child.
    pub loops: Vec<Vec<(usize, Rc<Pattern>)>>,
    pub last: LastRead,
    /// In the cleanup: how the main part ended.
    pub cleanup_reason: Option<&'static str>,
    /// Something has been sent, so there may be something to clean up.
    pub has_sent: bool,
    /// How many macros are running, and how many blocks of any kind.
    pub invocations: usize,
    pub depth: usize,
}

impl<'a> Run<'a> {
    pub fn start(feed: Feed, setup: &'a Setup, engine: &'a mut Engine) -> Result<Self, Stop> {
        let program =
            setup.program.as_ref().map(|launch| engine.start_program(launch)).transpose()?;
        Ok(Self {
            engine,
            setup,
            feed,
            variables: Variables::new(),
            children: program.map(Child::program).into_iter().collect(),
            selected: program.map(|_| 0),
            loops: Vec::new(),
            last: LastRead::default(),
            cleanup_reason: None,
            has_sent: false,
            invocations: 0,
            depth: 0,
        })
    }

    /// A failure of the running line.
    pub fn fail<T>(&self, message: impl Into<String>) -> Outcome<T> {
        Err(self.engine.fail(message).into())
    }

    pub fn execute(&mut self, statement: &Statement) -> Outcome {
        self.announce(statement)?;
        match &statement.action {
            Action::Invoke { name, arguments } => self.invoke(name, arguments, statement),
            Action::Loop { items, body } => self.repeat(items.as_ref(), body, statement),
            Action::Select { cases, otherwise } => {
                self.select(cases, otherwise.as_ref(), statement)
            }
            action => self.act(action),
        }
    }

    /// Makes `statement` the running line.
    pub fn announce(&mut self, statement: &Statement) -> Outcome {
        self.engine.report.place = Some(statement.place.clone());
        self.engine.check()?;
        let text = &statement.text[..];
        // A value may be on its way to a `[secret]`, and not be known as one yet.
        let hides_values = || self.engine.report.is_tracing() && self.feed.has_secret();
        let kept = match &statement.action {
            Action::Invalid(_) => return Ok(()),
            Action::Secret(_) => Some(b"[secret ".len()),
            Action::Set { .. } if hides_values() => memchr::memchr(b'=', text).map(|at| at + 1),
            Action::Invoke { .. } | Action::Loop { .. } if hides_values() => {
                memchr::memchr_iter(b' ', text).nth(1).map(|at| at + 1)
            }
            _ => None,
        };
        let hidden = kept.map(|length| [&text[..length], b"***]"].concat());
        Ok(self.engine.begin_line(hidden.as_deref().unwrap_or(text))?)
    }

    /// Runs a statement that has no block. Apart from `execute`, its locals stay off a deep stack.
    #[inline(never)]
    fn act(&mut self, action: &Action) -> Outcome {
        match action {
            Action::Find(text) => self.find_line(text)?,
            Action::Output(text) => self.last.print(self.engine, text)?,
            Action::Time(text) => classic::print_time(self.engine, text)?,
            Action::Write(text) => self.write_line(text)?,
            Action::SendLines(lines) => self.send_lines(lines)?,
            Action::Send(text) => self.send_text(text)?,
            Action::Secret(text) => self.send_secret(text)?,
            Action::Keys(keys) => self.send_keys(keys)?,
            Action::Delay(gaps) => self.child()?.delay = self.value(gaps)?,
            Action::Close => self.close()?,
            Action::Expect(regex) => self.expect(regex, false)?,
            Action::ExpectText(text) => self.expect(text, true)?,
            Action::ExpectAlso { regex, adjacent } => self.expect_also(regex, *adjacent)?,
            Action::Discard => self.discard()?,
            Action::Guard(guard, regex) => self.set_guard(*guard, regex.as_ref())?,
            Action::SkipMatched(skip) => {
                self.child()?.skip_matched = self.optional(skip.as_ref())?
            }
            Action::Timeout(time) => self.child()?.timeout = self.optional(time.as_ref())?,
            Action::EndShell(status) => self.end_shell(status)?,
            Action::Quiet(time) => self.quiet(time)?,
            Action::Screen(regex) => self.screen(regex.as_ref())?,
            Action::Sleep(time) => {
                self.value(time).and_then(|time| Ok(self.engine.pause(time)?))?
            }
            Action::Shell { name, new } => self.select_shell(name.as_ref(), *new)?,
            Action::Resize(size) => {
                let (size, id) = (self.value(size)?, self.terminal("size")?);
                self.engine.resize(id, size)?;
            }
            Action::Kill(signal) => {
                let (signal, id) = (self.value(signal)?, self.id()?);
                self.engine.kill(id, signal);
            }
            Action::Mirror(on) => self.value(on).map(|on| self.engine.set_mirror(on))?,
            Action::Interact => self.id().and_then(|id| Ok(self.engine.hand_over(id, true)?))?,
            Action::Set { scope, name, value } => {
                let (name, value) = (self.value(name)?, self.value(value)?);
                self.assign(*scope, &name, value)?;
            }
            Action::Print(text) => {
                let text = self.value(text)?;
                self.engine.report.emit(Event::Print(&text));
                self.engine.print_line(&text)?;
            }
            Action::Progress(text) => {
                let text = progress_line(&self.value(text)?);
                self.engine.flush_stdout()?;
                self.engine.report.say(&text);
            }
            Action::Mark(name) => {
                let name = self.value(name)?;
                let seconds = Seconds(self.engine.report.mark(&name)).to_string();
                self.assign(Scope::Global, &name, seconds.as_bytes().into())?;
            }
            Action::Fail(text) => return self.give_up(text),
            Action::Invalid(fault) => return self.fail(fault.as_str()),
            Action::Skip(why) => return Err(Unwind::Skip(why.clone())),
            Action::Again => return Err(Unwind::Again),
            Action::Cleanup
            | Action::Invoke { .. }
            | Action::Loop { .. }
            | Action::Select { .. } => {}
        }
        Ok(())
    }

    /// `[fail]`, which shows the selected child's unread output if there is any.
    fn give_up(&mut self, text: &Text) -> Outcome {
        let text = self.value(text)?;
        let text = lossy(&self.engine.report.secrets.mask(&text));
        let message = if text.is_empty() { "failed by [fail]".into() } else { text };
        match self.selected.and_then(|index| self.children[index].id) {
            Some(id) if !self.engine.unread(id).is_empty() => {
                Err(self.engine.fail_with_output(id, message).into())
            }
            _ => self.fail(message),
        }
    }
}

/// The text of a `[progress]` as a line, with `\n`, `\t` and `\\` read as in C.
fn progress_line(mut text: &[u8]) -> Vec<u8> {
    let mut line = Vec::new();
    while let Some(&first) = text.first() {
        let (byte, length) = match text {
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'\\', ..] => (b'\\', 2),
            _ => (first, 1),
        };
        line.push(byte);
        text = &text[length..];
    }
    line.extend((!line.ends_with(b"\n")).then_some(b'\n'));
    line
}
