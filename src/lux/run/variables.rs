//! The variables of a running script, and the values of arguments.

use std::borrow::Cow;
use std::ffi::OsString;
use std::rc::Rc;
use std::time::UNIX_EPOCH;

use super::{Outcome, Run};
use crate::lux::parse::expand::{self, Table, Value};
use crate::lux::parse::syntax::{Argument, PatternMode, Scope, Text};
use crate::pattern::Captures;
use crate::report::secrets;
use crate::sys::{FOREVER, has_memory_for};

pub struct Variables {
    /// The groups of the last match.
    captures: Vec<Option<Vec<u8>>>,
    /// What a bare `o` prints: the line of the last `f`, or the last match.
    pub last_read: Option<Vec<u8>>,
    /// Those of the running macro, or of the script outside any.
    pub my: Table,
    globals: Table,
    /// A folder that does not exist, in one that does: a script may create it for its files.
    pub extra_logs: OsString,
}

impl Variables {
    pub fn new() -> Self {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
        let extra_logs =
            std::env::temp_dir().join(format!("playio.{now}.{}.extra.logs", std::process::id()));
        Self {
            captures: Vec::new(),
            last_read: None,
            my: Table::new(),
            globals: Table::new(),
            extra_logs: extra_logs.into(),
        }
    }
}

impl Run<'_> {
    /// Expands and reads an argument, unless that was done when the script was parsed.
    pub(super) fn value<T: Clone>(&mut self, argument: &Argument<T>) -> Outcome<T> {
        match argument {
            Argument::Fixed(value) => Ok(value.clone()),
            Argument::Late(text, read) => {
                let limit = self.engine.settings.max_buffer;
                let text = expand::expand(text, limit.0, &|name| self.look_up(name));
                let text = text.or_else(|error| self.fail(error.describe(limit)))?;
                if !has_memory_for(text.len()) {
                    return self.fail(limit.out_of_memory());
                }
                read(&text, self.parser.patterns()).or_else(|error| self.fail(error))
            }
        }
    }

    pub(super) fn optional<T: Clone>(
        &mut self,
        argument: Option<&Argument<T>>,
    ) -> Outcome<Option<T>> {
        argument.map(|argument| self.value(argument)).transpose()
    }

    /// The words of the script's rest argument, if `text` is just that, and it has not been set
    /// anew.
    pub(super) fn rest_words(&self, text: &Text) -> Option<Vec<Rc<[u8]>>> {
        let (Argument::Late(word, _), Some(rest)) = (text, &self.parser.config().rest) else {
            return None;
        };
        let is_it = expand::sole_variable(word.trim_ascii()) == Some(&rest.name)
            && *self.look_up(&rest.name)? == *rest.joined();
        is_it.then(|| rest.words.clone())
    }

    pub(super) fn assign(&mut self, scope: Scope, name: &[u8], value: Rc<[u8]>) -> Outcome {
        let table = match scope {
            Scope::My => &mut self.variables.my,
            Scope::Local => &mut self.shell()?.locals,
            Scope::Global => {
                // As in lux, a global reaches every shell, even one with a local of that name.
                self.shells.iter_mut().for_each(|shell| _ = shell.locals.remove(name));
                &mut self.variables.globals
            }
        };
        table.insert(name.to_vec(), value);
        Ok(())
    }

    /// Makes the groups `$0`, `$1` and so on, and the named ones globals.
    pub(super) fn capture(&mut self, captures: Captures) -> Outcome {
        for (number, name) in &captures.pattern.names {
            if let Some(Some(value)) = captures.groups.get(*number) {
                secrets::add_pieces(value);
                self.assign(Scope::Global, name, value[..].into())?;
            }
        }
        if let Some(Some(whole)) = captures.groups.first() {
            whole.clone_into(self.variables.last_read.get_or_insert_default());
        }
        self.variables.captures = captures.groups;
        Ok(())
    }

    /// Replaces `$0`, and what a bare `o` prints.
    pub(super) fn capture_whole(&mut self, whole: Vec<u8>) {
        self.variables.last_read = Some(whole.clone());
        self.variables.captures.splice(..self.variables.captures.len().min(1), [Some(whole)]);
    }

    fn look_up(&self, name: &[u8]) -> Option<Value<'_>> {
        let Variables { captures, my, globals, .. } = &self.variables;
        let shell = self.selected.map(|index| &self.shells[index]);
        let capture = expand::number(name).and_then(|number| captures.get(number)?.as_deref());
        let capture = capture.inspect(|text| secrets::add_pieces(text));
        let tables = [Some(my), shell.map(|shell| &shell.locals), Some(globals)];
        let stored = capture.or_else(|| {
            tables.into_iter().flatten().find_map(|table| table.get(name).map(|value| &**value))
        });
        stored
            .map(Cow::Borrowed)
            .or_else(|| self.built_in(name))
            .or_else(|| self.parser.config().variable(name))
    }

    fn built_in(&self, name: &[u8]) -> Option<Value<'_>> {
        let shell = self.selected.map(|index| &self.shells[index]);
        Some(Cow::Borrowed(match name {
            b"LUX_EXTRA_LOGS" => self.variables.extra_logs.as_encoded_bytes(),
            b"LUX_START_REASON" => self.cleanup_reason.unwrap_or("normal").as_bytes(),
            b"LUX_SHELLNAME" => &shell?.name,
            b"LUX_FAIL_PATTERN" => shell?.fail.as_ref().map_or(b"", |guard| &guard.pattern.source),
            b"LUX_SUCCESS_PATTERN" => {
                shell?.success.as_ref().map_or(b"", |guard| &guard.pattern.source)
            }
            b"LUX_PATTERN_MODE" => match self.pattern_mode(shell?) {
                PatternMode::All => b"all",
                PatternMode::Skip => b"skip",
            },
            b"LUX_TIMEOUT" => match self.unscaled_timeout(shell?) {
                FOREVER => b"infinity",
                time => return Some(time.as_secs_f64().to_string().into_bytes().into()),
            },
            _ => return None,
        }))
    }
}
