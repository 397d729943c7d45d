//! What the lines read so far have defined, and the lines that take effect as they are read.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::rc::Rc;

use super::config::{self, Config};
use super::expand::{self, ExpandError};
use super::line::{lossy, split_at};
use super::syntax::{Action, Macro};
use super::warnings::Surroundings;
use crate::engine::Engine;
use crate::pattern::Patterns;
use crate::report::{Failure, MaxBuffer, Place, secrets};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Purpose {
    #[default]
    Run,
    Check,
    /// To learn what the script will do. Only the lines in brackets can tell.
    Preview,
}

#[derive(Default)]
pub struct Definitions {
    pub purpose: Purpose,
    pub max_buffer: usize,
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
    /// These two wait for `report`.
    pub warnings: Vec<(Place, String)>,
    pub secrets: Vec<Vec<u8>>,
    /// The warnings so far, since a file may be included twice.
    pub warned: HashSet<String>,
    pub around: Surroundings,
    pub skip_reason: Option<String>,
    /// A line has been read that runs.
    pub has_action: bool,
    pub has_secret: bool,
    pub has_spawn: bool,
    pub has_cleanup: bool,
    /// `require` and `skip` have no effect: for `--check`, and on the way to a cleanup.
    pub ignores_preconditions: bool,
    /// A `[config]` line has skipped the script, or has a requirement that is not met.
    pub has_unmet_precondition: bool,
    /// There is no sense in reading on.
    pub halted: bool,
    pub includes: usize,
    /// The keys that `--config` has set.
    pub overridden: Vec<String>,
}

impl Definitions {
    pub fn new(purpose: Purpose) -> Self {
        // The environment of a check is not that of the run.
        let ignores_preconditions = purpose != Purpose::Run;
        Self { purpose, ignores_preconditions, max_buffer: usize::MAX, ..Self::default() }
    }

    /// `[config]`.
    pub fn configure(&mut self, setting: &[u8], place: &Place) -> Result<Option<Action>, String> {
        let (key, value) =
            split_at(setting.trim_ascii_start(), b'=').ok_or("[config] takes KEY=VALUE")?;
        let key = lossy(key);
        let is_overridden = self.overridden.contains(&key) && !config::accumulates(&key);
        if is_overridden || self.needs_arguments(value) {
            return Ok(None);
        }
        self.set(&key, self.expand(value)?, place)
    }

    pub fn set(&mut self, key: &str, value: Vec<u8>, at: &Place) -> Result<Option<Action>, String> {
        self.warnings.extend(config::warning(key, &value).map(|text| (at.clone(), text)));
        let unmet = self.config.set(key, value, &mut self.patterns)?;
        let unmet = unmet.filter(|_| !self.ignores_preconditions);
        self.has_unmet_precondition |= unmet.is_some();
        self.halted = unmet.is_some();
        match &unmet {
            Some(Action::Invalid(why)) => return Err(why.clone()),
            Some(Action::Skip(why)) => self.skip_reason = Some(why.clone()),
            _ => {}
        }
        Ok(unmet)
    }

    /// Whether `text` may hold a variable that only the missing arguments would set.
    pub fn needs_arguments(&self, text: &[u8]) -> bool {
        let expanded = || expand::expand(text, usize::MAX, &|name| self.config.variable(name));
        self.lacks_arguments && matches!(expanded(), Err(ExpandError::Unset(_)))
    }

    /// Expands a text with the variables that exist before the script runs.
    pub fn expand(&self, text: &[u8]) -> Result<Vec<u8>, String> {
        expand::expand(text, self.max_buffer, &|name| self.config.variable(name))
            .map_err(|error| error.describe(MaxBuffer(self.max_buffer)))
    }

    /// Has the new secrets hidden, and gives the new warnings.
    pub fn report(&mut self, engine: &mut Engine) {
        let report = &mut engine.report;
        self.secrets.drain(..).for_each(|secret| secrets::add(&secret));
        for (place, text) in self.warnings.drain(..) {
            match self.purpose {
                _ if !self.warned.insert(format!("{place}: {text}")) => {}
                Purpose::Check => report.say_problem(
                    &Failure::new(format!("warning: {text}"))
                        .at(Some(Place { included_at: None, ..place })),
                ),
                _ => report.warn(&format!("{place}: {text}")),
            }
        }
    }
}
