//! The variables of a running script, and the values of arguments.

use std::borrow::Cow;
use std::ffi::OsString;
use std::ops::Range;
use std::rc::Rc;
use std::time::{SystemTime, UNIX_EPOCH};

use super::regex::Pattern;
use super::run::{Outcome, Run};
use super::syntax::{Argument, Scope};
use super::variables::{self, Table, Value};
use crate::engine::FOREVER;

pub struct Variables {
    /// The groups of the last match.
    captures: Vec<Option<Vec<u8>>>,
    /// Those of the running macro, or of the script outside any.
    pub my: Table,
    globals: Table,
    /// A folder that does not exist, in one that does: a script may create it for its files.
    pub extra_logs: OsString,
}

impl Variables {
    pub fn new() -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
        let extra_logs =
            std::env::temp_dir().join(format!("playio.{now}.{}.extra.logs", std::process::id()));
        Self {
            captures: Vec::new(),
            my: Table::new(),
            globals: Table::new(),
            extra_logs: extra_logs.into(),
        }
    }
}

/// The groups of a match, before they become variables.
pub struct Captures {
    pattern: Rc<Pattern>,
    groups: Vec<Option<Vec<u8>>>,
}

impl Captures {
    pub fn new(pattern: &Rc<Pattern>, text: &[u8], found: Range<usize>) -> Self {
        Self { pattern: pattern.clone(), groups: pattern.groups(text, found) }
    }
}

impl Run<'_> {
    /// Expands and reads an argument, unless that was done when the script was parsed.
    pub fn value<T: Clone>(&mut self, argument: &Argument<T>) -> Outcome<T> {
        match argument {
            Argument::Fixed(value) => Ok(value.clone()),
            Argument::Late(text, read) => {
                let text = variables::expand(text, self.engine.settings.max_buffer, &|name| {
                    self.look_up(name)
                });
                let text =
                    text.or_else(|fault| self.fail(fault.describe(&self.engine.max_buffer())))?;
                self.engine.afford(text.len())?;
                read(&text, &mut self.feed.defined.patterns).or_else(|fault| self.fail(fault))
            }
        }
    }

    pub fn optional<T: Clone>(&mut self, argument: Option<&Argument<T>>) -> Outcome<Option<T>> {
        argument.map(|argument| self.value(argument)).transpose()
    }

    pub fn assign(&mut self, scope: Scope, name: &[u8], value: Rc<[u8]>) -> Outcome {
        let table = match scope {
            Scope::My => &mut self.variables.my,
            Scope::Local => &mut self.child()?.locals,
            Scope::Global => {
                // As in lux, a global reaches every child, even one with a local of that name.
                self.children.iter_mut().for_each(|child| _ = child.locals.remove(name));
                &mut self.variables.globals
            }
        };
        table.insert(name.to_vec(), value);
        Ok(())
    }

    /// Makes the groups `$0`, `$1` and so on, and the named ones globals.
    pub fn capture(&mut self, captures: Captures) -> Outcome {
        for (number, name) in &captures.pattern.names {
            if let Some(Some(value)) = captures.groups.get(*number) {
                self.assign(Scope::Global, name, value[..].into())?;
            }
        }
        if let Some(Some(whole)) = captures.groups.first() {
            self.last.set(whole);
        }
        self.variables.captures = captures.groups;
        Ok(())
    }

    /// Replaces `$0`, and what a bare `o` prints.
    pub fn capture_whole(&mut self, whole: Vec<u8>) {
        self.last.set(&whole);
        self.variables.captures.splice(..self.variables.captures.len().min(1), [Some(whole)]);
    }

    fn look_up(&self, name: &[u8]) -> Option<Value<'_>> {
        let Variables { captures, my, globals, .. } = &self.variables;
        let child = self.selected.map(|index| &self.children[index]);
        let capture = variables::number(name).and_then(|number| captures.get(number)?.as_deref());
        let tables = [Some(my), child.map(|child| &child.locals), Some(globals)];
        let stored = capture.or_else(|| {
            tables.into_iter().flatten().find_map(|table| table.get(name).map(|value| &**value))
        });
        stored
            .map(Cow::Borrowed)
            .or_else(|| self.built_in(name))
            .or_else(|| self.feed.defined.config.variable(name))
    }

    fn built_in(&self, name: &[u8]) -> Option<Value<'_>> {
        let child = self.selected.map(|index| &self.children[index]);
        Some(Cow::Borrowed(match name {
            b"LUX_EXTRA_LOGS" => self.variables.extra_logs.as_encoded_bytes(),
            b"LUX_START_REASON" => self.cleanup_reason.unwrap_or("normal").as_bytes(),
            b"LUX_SHELLNAME" => &child?.name,
            b"LUX_FAIL_PATTERN" => child?.fail.as_ref().map_or(b"", |guard| &guard.pattern.source),
            b"LUX_SUCCESS_PATTERN" => {
                child?.success.as_ref().map_or(b"", |guard| &guard.pattern.source)
            }
            b"LUX_PATTERN_MODE" => {
                if self.skips_matched(child?) {
                    b"skip"
                } else {
                    b"all"
                }
            }
            b"LUX_TIMEOUT" => match self.unscaled_timeout(child?) {
                FOREVER => b"infinity",
                time => return Some(time.as_secs_f64().to_string().into_bytes().into()),
            },
            _ => return None,
        }))
    }
}
