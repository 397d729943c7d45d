//! The values of arguments, whose variables are expanded when their line runs.

use std::borrow::Cow;
use std::rc::Rc;

use super::state::GuardPattern;
use super::{Outcome, Run};
use crate::lux::parse::expand::{self, Value};
use crate::lux::parse::syntax::{Argument, PatternMode, Scope, Text};
use crate::sys::{FOREVER, has_memory_for};

impl Run<'_> {
    /// Expands and reads an argument, unless that was done when the script was parsed.
    pub(super) fn value<T: Clone>(&mut self, argument: &Argument<T>) -> Outcome<T> {
        match argument {
            Argument::Fixed(value) => Ok(value.clone()),
            Argument::Late(text, read) => {
                let limit = self.engine.settings().max_buffer;
                let text = expand::expand(text, limit.0, &|name| self.look_up(name))
                    .map_err(|error| self.failure(error.describe(limit)))?;
                if !has_memory_for(text.len()) {
                    return Err(self.failure(limit.out_of_memory()));
                }
                read(self.parser.patterns(), &text).map_err(|error| self.failure(error))
            }
        }
    }

    pub(super) fn optional<T: Clone>(
        &mut self,
        argument: Option<&Argument<T>>,
    ) -> Outcome<Option<T>> {
        argument.map(|argument| self.value(argument)).transpose()
    }

    /// The *rest argument* is the `name...` of `[args]`, which takes all remaining words. If `text` is
    /// nothing but that variable, this returns those words. Once the script has given the variable
    /// another value, it is an ordinary text.
    pub(super) fn rest_words(&self, text: &Text) -> Option<Vec<Rc<[u8]>>> {
        let (Argument::Late(word, _), Some(rest)) = (text, &self.parser.config().rest) else {
            return None;
        };
        let is_rest = expand::sole_variable(word.trim_ascii()) == Some(&rest.name)
            && *self.look_up(&rest.name)? == *rest.joined();
        is_rest.then(|| rest.words.clone())
    }

    /// `[my]`, `[local]` and `[global]`.
    pub(super) fn assign(&mut self, scope: Scope, name: &Text, value: &Text) -> Outcome {
        let name = self.value(name)?;
        let value = self.value(value)?;
        match scope {
            Scope::My => self.variables.set_my(&name, value),
            Scope::Local => self.variables.set_local(self.selected()?, &name, value),
            Scope::Global => self.variables.set_global(&name, value),
        }
        Ok(())
    }

    fn look_up(&self, name: &[u8]) -> Option<Value<'_>> {
        self.variables
            .look_up(name, self.shells.selected())
            .map(Cow::Borrowed)
            .or_else(|| self.built_in(name))
            .or_else(|| self.parser.config().variable(name))
    }

    fn built_in(&self, name: &[u8]) -> Option<Value<'_>> {
        let shell = self.shells.selected().map(|index| &self.shells[index]);
        Some(Cow::Borrowed(match name {
            b"LUX_EXTRA_LOGS" => self.extra_logs.as_encoded_bytes(),
            b"LUX_START_REASON" => self.section.start_reason().as_bytes(),
            b"LUX_SHELLNAME" => shell?.name(),
            b"LUX_FAIL_PATTERN" => source_of(&shell?.settings.fail_pattern),
            b"LUX_SUCCESS_PATTERN" => source_of(&shell?.settings.success_pattern),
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

fn source_of(guard: &Option<Rc<GuardPattern>>) -> &[u8] {
    guard.as_ref().map_or(b"", |guard| guard.pattern.source())
}
