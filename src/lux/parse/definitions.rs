//! What the lines read so far have defined: the arguments, the configuration and the macros.
//!
//! `[args]` and `[config]` take effect when they are read. So `[include]`, later `[config]` lines
//! and the masking of a `[secret]` can use their variables before anything runs.

use std::collections::HashMap;
use std::ffi::OsString;
use std::mem::take;
use std::rc::Rc;

use super::args::{self, Takes};
use super::config::{self, Config, Rest};
use super::expand::{self, ExpandError};
use super::line::{lossy, quoted_words, split_at};
use super::problems::Problems;
use super::syntax::{Action, Macro};
use crate::pattern::Patterns;
use crate::report::{MaxBuffer, Place};
use crate::script::Script;

/// Why a script is parsed.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Purpose {
    #[default]
    Run,
    Check,
    /// To learn early what the script will do. Only the lines in brackets are parsed.
    Preview,
}

#[derive(Default)]
pub struct Definitions {
    purpose: Purpose,
    /// How long a text may become when its variables are expanded.
    limit: MaxBuffer,
    /// The words after playio's options, until `[args]` takes them.
    words: Vec<OsString>,
    has_args: bool,
    /// A check has not been given the script's arguments, so it passes over what needs them.
    lacks_arguments: bool,
    config: Config,
    /// The keys that `--config` has set.
    overridden: Vec<String>,
    /// `require`, `skip` and `skip_unless` have no effect.
    ignores_preconditions: bool,
    has_unmet_precondition: bool,
    skip_reason: Option<String>,
    macros: HashMap<Vec<u8>, Rc<Macro>>,
    patterns: Patterns,
}

impl Definitions {
    pub fn new(purpose: Purpose, words: Vec<OsString>, limit: MaxBuffer) -> Self {
        // The environment of a check need not be that of the run.
        let ignores_preconditions = purpose != Purpose::Run;
        Self { purpose, words, limit, ignores_preconditions, ..Self::default() }
    }

    /// Starts the definitions of a preview, and lends it the variables so far. A copy of them for
    /// each piece of a piped script would take quadratic time.
    pub fn begin_preview(&mut self, purpose: Purpose) -> Self {
        let mut preview = Self::new(purpose, self.words.clone(), self.limit);
        // As arguments, the variables hide a later `var` of the same name, as they do in the run.
        preview.config.arguments = take(&mut self.config.variables);
        preview
    }

    /// Takes back the variables that `begin_preview` has lent.
    pub fn end_preview(&mut self, preview: &mut Self) {
        self.config.variables = take(&mut preview.config.arguments);
    }

    pub fn purpose(&self) -> Purpose {
        self.purpose
    }

    pub fn limit(&self) -> MaxBuffer {
        self.limit
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn patterns(&mut self) -> &mut Patterns {
        &mut self.patterns
    }

    /// PROGRAM and its arguments from the command line. Empty if `[args]` has taken the words.
    pub fn command(&self) -> &[OsString] {
        &self.words
    }

    pub fn has_args(&self) -> bool {
        self.has_args
    }

    /// `[args]`: gives the words of the command line to the variables that are listed in `names`.
    pub fn take_arguments(
        &mut self,
        names: &[u8],
        script: &Script,
        is_too_late: bool,
    ) -> Result<(), String> {
        let is_run = self.purpose == Purpose::Run;
        if self.has_args {
            return Err("a script can have only one [args]".into());
        }
        self.has_args = true;
        if is_too_late {
            return Err("[args] must come before any line that runs".into());
        } else if is_run && !script.is_whole() {
            return Err(
                "[args] needs a script in a regular file: this one runs as it arrives".into()
            );
        }
        let names = quoted_words(names)?;
        let parameters = args::parameters(&names)?;
        let words = take(&mut self.words);
        if is_run {
            args::check_count(&parameters, words.len(), &script.position().file)?;
        }
        let mut words = words.iter().map(|word| word.as_encoded_bytes());
        for (name, takes) in parameters {
            let value = match (takes, words.next()) {
                (Takes::All, first) => {
                    let words = first.into_iter().chain(&mut words).map(Into::into).collect();
                    let rest = self.config.rest.insert(Rest { name: name.into(), words });
                    Some(rest.joined())
                }
                (Takes::OneOr(default), None) if is_run => Some(self.expand(default)?),
                (Takes::OneOr(default), None) => self.expand(default).ok(),
                (_, word) => word.map(Vec::from),
            };
            self.lacks_arguments |= value.is_none();
            self.config.arguments.extend(value.map(|value| (name.into(), value.into())));
        }
        Ok(())
    }

    /// `--config`. Unless the key accumulates, the script's own lines for it are then ignored.
    pub fn override_setting(
        &mut self,
        (key, value): &(String, Vec<u8>),
        place: &Place,
        problems: &mut Problems,
    ) -> Result<Option<Action>, String> {
        self.overridden.push(key.clone());
        self.set(key, value.clone(), place, problems)
    }

    /// `[config]`. Returns an action only if the line skips the script.
    pub fn configure(
        &mut self,
        setting: &[u8],
        place: &Place,
        problems: &mut Problems,
    ) -> Result<Option<Action>, String> {
        let (key, value) =
            split_at(setting.trim_ascii_start(), b'=').ok_or("[config] takes KEY=VALUE")?;
        let key = lossy(key);
        let is_overridden = self.overridden.contains(&key) && !config::accumulates(&key);
        if is_overridden || self.needs_arguments(value) {
            return Ok(None);
        }
        self.set(&key, self.expand(value)?, place, problems)
    }

    fn set(
        &mut self,
        key: &str,
        value: Vec<u8>,
        place: &Place,
        problems: &mut Problems,
    ) -> Result<Option<Action>, String> {
        if let Some(warning) = config::warning(key, &value) {
            problems.add_warning(place, warning);
        }
        let unmet = self.config.set(key, value, &mut self.patterns)?;
        let Some(unmet) = unmet.filter(|_| !self.ignores_preconditions) else { return Ok(None) };
        self.has_unmet_precondition = true;
        problems.halt();
        match unmet {
            config::Unmet::Requirement(why) => Err(format!("a requirement is not met: {why}")),
            config::Unmet::Skip(why) => {
                self.skip_reason = Some(why.clone());
                Ok(Some(Action::Skip(why)))
            }
        }
    }

    /// After a `[newshell]` line, `[shell]` starts no shell, as with `[config newshell=true]`.
    pub fn require_newshell(&mut self) {
        self.config.newshell = true;
    }

    /// Keeps later preconditions from halting the search for the cleanup.
    pub fn ignore_preconditions(&mut self) {
        self.ignores_preconditions = true;
    }

    /// Whether a setting has skipped the script, or has a requirement that is not met.
    pub fn has_unmet_precondition(&self) -> bool {
        self.has_unmet_precondition
    }

    pub fn skip_reason(&self) -> Option<&str> {
        self.skip_reason.as_deref()
    }

    pub fn define_macro(&mut self, name: Vec<u8>, definition: Macro) {
        self.macros.insert(name, Rc::new(definition));
    }

    pub fn find_macro(&self, name: &[u8]) -> Option<&Rc<Macro>> {
        self.macros.get(name)
    }

    /// Whether `text` may hold a variable that only the missing arguments would set.
    pub fn needs_arguments(&self, text: &[u8]) -> bool {
        let expanded = || expand::expand(text, usize::MAX, &|name| self.config.variable(name));
        self.lacks_arguments && matches!(expanded(), Err(ExpandError::Unset(_)))
    }

    /// Expands a text with the variables that exist before the script runs.
    pub fn expand(&self, text: &[u8]) -> Result<Vec<u8>, String> {
        expand::expand(text, self.limit.0, &|name| self.config.variable(name))
            .map_err(|error| error.describe(self.limit))
    }
}
