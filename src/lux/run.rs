//! Walks the statements: each goes to its handler, and the blocks steer.

use std::rc::Rc;

use super::feed::Feed;
use super::line::{lossy, words};
use super::regex::Pattern;
use super::scope::Variables;
use super::shells::Child;
use super::syntax::{Action, Argument, Block, Case, DEEPEST, Scope, Statement, Text};
use super::{Setup, calls};
use crate::engine::{Engine, Stop};
use crate::report::json::Seconds;
use crate::report::{Event, Failure};
use crate::script::classic::{self, LastRead};

/// How deep macros and the blocks within them may nest in all. It bounds the stack.
const DEEPEST_IN_ALL: usize = 5 * DEEPEST;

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
    invocations: usize,
    depth: usize,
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

    fn block(&mut self, body: &Block) -> Outcome {
        if self.depth >= DEEPEST_IN_ALL {
            return self
                .fail(format!("macros and blocks nest deeper than {DEEPEST_IN_ALL} in all"));
        }
        // An empty loop has no line at which to notice a signal.
        self.engine.check()?;
        self.depth += 1;
        let result = body.iter().try_for_each(|statement| self.execute(statement));
        self.depth -= 1;
        result
    }

    fn invoke(&mut self, name: &Text, arguments: &[Text], statement: &Statement) -> Outcome {
        let name = self.value(name)?;
        let found = self.feed.find_macro(&name, self.engine)?;
        let callee = calls::callee(&name, found.as_deref(), arguments.len())
            .or_else(|fault| self.fail(fault))?;
        if self.invocations >= DEEPEST {
            return self.fail(format!("macros nest deeper than {DEEPEST}"));
        }
        let values =
            arguments.iter().map(|argument| self.value(argument)).collect::<Outcome<Vec<_>>>()?;
        let own = callee.parameters.iter().cloned().zip(values).collect();
        let callers = std::mem::replace(&mut self.variables.my, own);
        self.invocations += 1;
        let result = self.block(&callee.body);
        self.invocations -= 1;
        self.variables.my = callers;
        add_to_chain(result, |failure| calls::within(failure, &name, &statement.place))
    }

    fn repeat(
        &mut self,
        items: Option<&(Vec<u8>, Text)>,
        body: &Block,
        statement: &Statement,
    ) -> Outcome {
        let items =
            items.map(|(name, items)| Ok::<_, Unwind>((name, self.value(items)?))).transpose()?;
        let depth = self.loops.len();
        self.loops.push(Vec::new());
        let result = match &items {
            None => std::iter::repeat(()).try_for_each(|()| self.block(body)),
            Some((name, items)) => words(items).flat_map(values_of).try_for_each(|item| {
                self.variables.my.insert(name.to_vec(), item.clone());
                let result = self.block(body);
                add_to_chain(result, |failure| {
                    let value = if self.feed.has_secret() {
                        "***".into()
                    } else {
                        self.engine.quote(&item)
                    };
                    let round = format!("in the loop with {}={value}", lossy(name));
                    failure.within_block(&round, &statement.place)
                })
            }),
        };
        match (result, self.loops.pop().unwrap_or_default().first()) {
            (Err(Unwind::Break(broken)), _) if broken == depth => Ok(()),
            (Ok(()), Some((child, pattern))) => {
                self.engine.report.place = Some(statement.place.clone());
                let message = format!(
                    "the loop ended, and its break pattern @{} never matched",
                    self.engine.quote(&pattern.source)
                );
                Err(self.children[*child].failure(self.engine, message))
            }
            (result, _) => result,
        }
    }

    fn select(
        &mut self,
        cases: &[Case],
        otherwise: Option<&Block>,
        statement: &Statement,
    ) -> Outcome {
        loop {
            let mut patterns = Vec::new();
            for case in cases {
                self.engine.report.place = Some(case.place.clone());
                patterns.push(self.value(&case.regex)?);
            }
            self.engine.report.place = Some(statement.place.clone());
            let winner = self.choose(&patterns, otherwise.is_some())?;
            let body = winner.map(|winner| &cases[winner].body).or(otherwise);
            match body.map_or(Ok(()), |body| self.block(body)) {
                Err(Unwind::Again) => self.announce(statement)?,
                result => return result,
            }
        }
    }

    pub fn optional<T: Clone>(&mut self, argument: Option<&Argument<T>>) -> Outcome<Option<T>> {
        argument.map(|argument| self.value(argument)).transpose()
    }
}

fn add_to_chain(result: Outcome, add: impl FnOnce(Failure) -> Failure) -> Outcome {
    result.map_err(|unwind| match unwind {
        Unwind::Stop(Stop::Failed(failure)) if failure.place.is_some() => {
            Stop::Failed(add(failure)).into()
        }
        other => other,
    })
}

/// The values of one item of a loop: itself, or one by one those of a range.
fn values_of(item: &[u8]) -> impl Iterator<Item = Rc<[u8]>> {
    let numbers: Option<Vec<i64>> =
        lossy(item).split("..").map(|number| number.parse().ok()).collect();
    let range = match numbers.as_deref() {
        Some(&[from, to]) => Some((from, to, 1)),
        Some(&[from, to, step @ 1..=i64::MAX]) => Some((from, to, step)),
        _ => None,
    };
    let numbers = range.into_iter().flat_map(|(from, to, step)| {
        let step = if from <= to { step } else { -step };
        let all = std::iter::successors(Some(from), move |number| number.checked_add(step));
        all.take_while(move |number| (from.min(to)..=from.max(to)).contains(number))
    });
    numbers
        .map(|number| number.to_string().as_bytes().into())
        .chain(range.is_none().then(|| item.into()))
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
