//! What the lines read so far have defined, and the lines that take effect as they are read.

use std::collections::HashMap;
use std::ffi::OsString;
use std::rc::Rc;

use super::config::{self, Config, Unmet};
use super::expand::ExpandError;
use super::line::{lossy, split_at};
use super::syntax::{Action, Macro};
use super::{Purpose, args, expand};
use crate::engine::Engine;
use crate::pattern::Patterns;
use crate::report::Place;
use crate::script::{Problems, Script};

#[derive(Default)]
pub struct Definitions {
    pub purpose: Purpose,
    /// The words after playio's options, until `[args]` takes them.
    pub words: Vec<OsString>,
    pub has_args: bool,
    /// A check has not been given the arguments, and so has to pass over what needs them.
    pub lacks_arguments: bool,
    pub has_skipped_include: bool,
    pub config: Config,
    pub macros: HashMap<Vec<u8>, Rc<Macro>>,
    pub patterns: Patterns,
    pub errors: Vec<(Place, String)>,
    pub skip_reason: Option<String>,
    /// A line has been read that runs.
    pub has_action: bool,
    pub has_secret: bool,
    pub has_spawn: bool,
    pub has_cleanup: bool,
    /// `require` and `skip` have no effect: for `--check`, and on the way to a cleanup.
    pub ignores_preconditions: bool,
    pub has_unmet_precondition: bool,
    /// There is no sense in reading on.
    pub halted: bool,
    pub includes: usize,
    /// The keys that `--config` has set.
    pub overridden: Vec<String>,
}

impl Definitions {
    /// `[args]`.
    pub fn take_arguments(
        &mut self,
        names: &[u8],
        script: &Script,
        engine: &Engine,
    ) -> Result<(), String> {
        let is_run = self.purpose == Purpose::Run;
        if std::mem::replace(&mut self.has_args, true) {
            return Err("a script can have only one [args]".into());
        } else if self.has_action {
            return Err("[args] must come before any line that runs".into());
        } else if is_run && !script.is_whole() {
            return Err(
                "[args] needs a script in a regular file: this one runs as it arrives".into()
            );
        }
        let parameters = args::parameters(names)?;
        let words = std::mem::take(&mut self.words);
        if is_run {
            args::check_count(&parameters, words.len(), &script.place(0).file)?;
        }
        for (index, parameter) in parameters.iter().enumerate() {
            let words = words.get(index..).unwrap_or_default();
            self.config.rest = parameter.rest(words);
            let value = match (&self.config.rest, words, parameter.default()) {
                (Some(rest), ..) => rest.joined(),
                (None, [word, ..], _) => word.as_encoded_bytes().to_vec(),
                (None, [], Some(default)) => match self.expand(default, engine) {
                    Err(_) if !is_run => {
                        self.lacks_arguments = true;
                        continue;
                    }
                    value => value?,
                },
                (None, [], None) => {
                    self.lacks_arguments = true;
                    continue;
                }
            };
            self.config.arguments.insert(parameter.name.clone(), value.into());
        }
        Ok(())
    }

    /// `[config]`.
    pub fn configure(
        &mut self,
        setting: &[u8],
        place: &Place,
        engine: &mut Engine,
    ) -> Result<Option<Action>, String> {
        let (key, value) =
            split_at(setting.trim_ascii_start(), b'=').ok_or("[config] takes KEY=VALUE")?;
        let key = lossy(key);
        if self.overridden.contains(&key) && !config::accumulates(&key) {
            return Ok(None);
        }
        if self.needs_arguments(value) {
            return Ok(None);
        }
        let value = self.expand(value, engine)?;
        self.set(&key, value, place, engine)
    }

    pub fn set(
        &mut self,
        key: &str,
        value: Vec<u8>,
        place: &Place,
        engine: &mut Engine,
    ) -> Result<Option<Action>, String> {
        config::warning(key, &value).iter().for_each(|text| self.warn(text, place, engine));
        let unmet = self.config.set(key, value, &mut self.patterns)?;
        let unmet = unmet.filter(|_| !self.ignores_preconditions);
        self.has_unmet_precondition |= unmet.is_some();
        self.halted = unmet.is_some();
        match unmet {
            Some(Unmet::Require(why)) => Err(why),
            Some(Unmet::Skip(why)) => Ok(Some(Action::Skip(self.skip_reason.insert(why).clone()))),
            None => Ok(None),
        }
    }

    /// Whether `text` may hold a variable that only the missing arguments would set.
    pub fn needs_arguments(&self, text: &[u8]) -> bool {
        let expanded = || expand::expand(text, usize::MAX, &|name| self.config.variable(name));
        self.lacks_arguments && matches!(expanded(), Err(ExpandError::Unset(_)))
    }

    pub fn warn(&self, text: &str, place: &Place, engine: &mut Engine) {
        match self.purpose {
            Purpose::Check => Problems::warning(engine.report_mut(), place, text),
            Purpose::Run => engine.report_mut().warn(&format!("{place}: {text}")),
        }
    }

    /// Expands a text with the variables that exist before the script runs.
    pub fn expand(&self, text: &[u8], engine: &Engine) -> Result<Vec<u8>, String> {
        let limit = engine.max_buffer();
        expand::expand(text, limit.0, &|name| self.config.variable(name))
            .map_err(|error| error.describe(limit))
    }
}
