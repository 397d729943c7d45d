//! `[config]`, which takes effect when it is read and holds for the whole script.

use std::borrow::Cow;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::rc::Rc;
use std::time::Duration;

use super::expand::{self, Table, Value};
use super::line::{lossy, pattern_mode, split_at};
use super::syntax::PatternMode;
use crate::pattern::{Pattern, Patterns};
use crate::report::{did_you_mean, quote};
use crate::sys::FOREVER;

const KEYS: &str = "case_timeout cleanup_timeout multiplier newshell pattern_mode require \
    shell_args shell_cmd shell_prompt_cmd shell_prompt_regexp skip skip_unless timeout unstable \
    unstable_unless var";

/// The keys that playio ignores, because they concern lux's own logs, debugger and suites.
const IGNORED: &str = "case_prefix case_subset config_dir debug debug_file log_dir post_case \
    progress risky_threshold shell_wrapper_mode skip_skip skip_unstable sloppy_threshold \
    suite_timeout system_env";

/// The keys that playio ignores although they can change a verdict of lux, each with lux's default.
const UNSUPPORTED: [(&str, &[&str]); 4] = [
    ("fail_when_warning", &["false"]),
    // The default is 0 in lux's manual, and 10 in its code.
    ("flush_timeout", &["0", "10"]),
    ("poll_timeout", &["0"]),
    ("shell_wrapper", &[]),
];

/// Whether the script's lines with this key still apply when `--config` gives the key too.
/// `shell_args` is left out on purpose: the arguments of two different shells must not be mixed.
pub fn accumulates(key: &str) -> bool {
    matches!(key, "var" | "require" | "skip" | "skip_unless" | "unstable" | "unstable_unless")
}

/// Checks the argument of a `--config`, and splits it into its key and its value.
pub fn setting(text: &[u8]) -> Result<(String, Vec<u8>), String> {
    let (key, value) = split_at(text, b'=').ok_or("it takes KEY=VALUE")?;
    let key = String::from_utf8_lossy(key).into_owned();
    Config::default().set(&key, value.to_vec(), &mut Patterns::default())?;
    Ok((key, value.to_vec()))
}

/// The warning for a setting that playio ignores, if its value is not lux's default.
pub fn warning(key: &str, value: &[u8]) -> Option<String> {
    let (_, defaults) = UNSUPPORTED.into_iter().find(|(known, _)| *known == key)?;
    let effect = "has no effect in playio, so the verdict may differ from that of lux";
    (!defaults.contains(&&*lossy(value))).then(|| format!("[config {key}] {effect}"))
}

/// The words that the last `NAME...` of `[args]` has taken.
pub struct Rest {
    pub name: Vec<u8>,
    pub words: Vec<Rc<[u8]>>,
}

impl Rest {
    /// The value of the variable within a longer text: the words, with a blank between each two.
    pub fn joined(&self) -> Vec<u8> {
        self.words.join(&b' ')
    }
}

/// A precondition that keeps the script from running, with the reason in words.
pub enum Unmet {
    Requirement(String),
    Skip(String),
}

#[derive(Default)]
pub struct Config {
    pub timeout: Option<Duration>,
    pub cleanup_timeout: Option<Duration>,
    pub case_timeout: Option<Duration>,
    /// The factor for every timeout, in thousandths.
    multiplier: Option<u32>,
    /// Only `[newshell]` starts a shell, and `[shell]` only selects one.
    pub newshell: bool,
    pub pattern_mode: PatternMode,
    /// If the script is marked as unstable, so that its failure does not count, the reason.
    pub unstable: Option<String>,
    /// The variables that `[args]` has set. They take precedence over `variables`.
    pub arguments: Table,
    pub rest: Option<Rest>,
    /// The variables that `[config var=...]` has set.
    pub variables: Table,
    shell: Option<OsString>,
    shell_arguments: Vec<OsString>,
    pub prompt_command: Option<Vec<u8>>,
    pub prompt: Option<Rc<Pattern>>,
}

impl Config {
    /// Applies one line, whose `value` has been expanded. Returns the precondition that the line
    /// states, if that keeps the script from running.
    pub fn set(
        &mut self,
        key: &str,
        value: Vec<u8>,
        patterns: &mut Patterns,
    ) -> Result<Option<Unmet>, String> {
        let text = lossy(&value);
        let wrong = |wanted| format!("[config {key}] takes {wanted}, not '{}'", quote(&value));
        let time = || match text.as_str() {
            "infinity" | "inf" => Ok(FOREVER),
            _ => text.parse().map(Duration::from_millis).or(Err(wrong("milliseconds or infinity"))),
        };
        match key {
            "timeout" => self.timeout = Some(time()?),
            "cleanup_timeout" => self.cleanup_timeout = Some(time()?),
            "case_timeout" => self.case_timeout = Some(time()?),
            "multiplier" => self.multiplier = Some(text.parse().map_err(|_| wrong("thousandths"))?),
            "newshell" => self.newshell = text.parse().map_err(|_| wrong("true or false"))?,
            "pattern_mode" => self.pattern_mode = pattern_mode(&value)?,
            "require" => return Ok(self.test(&value).err().map(Unmet::Requirement)),
            "skip" => return Ok(self.test(&value).ok().map(Unmet::Skip)),
            "skip_unless" => return Ok(self.test(&value).err().map(Unmet::Skip)),
            "unstable" => self.unstable = self.unstable.take().or(self.test(&value).ok()),
            "unstable_unless" => self.unstable = self.unstable.take().or(self.test(&value).err()),
            "var" => {
                let (name, value) = split_at(&value, b'=').ok_or_else(|| wrong("NAME=VALUE"))?;
                self.variables.entry(name.to_vec()).or_insert(value.into());
            }
            "shell_cmd" => self.shell = Some(OsString::from_vec(value)),
            "shell_args" => self.shell_arguments.push(OsString::from_vec(value)),
            "shell_prompt_cmd" => self.prompt_command = Some(value),
            "shell_prompt_regexp" => self.prompt = Some(patterns.regex(&value)?),
            _ if ignored_keys().any(|ignored| ignored == key) => {}
            _ => {
                let nearest =
                    did_you_mean(key, KEYS.split(' ').chain(ignored_keys()), str::to_owned);
                return Err(format!("unknown [config] key '{}'{nearest}", quote(key)));
            }
        }
        Ok(None)
    }

    /// Looks a name up among the variables that exist before the script runs.
    pub fn variable(&self, name: &[u8]) -> Option<Value<'_>> {
        self.arguments
            .get(name)
            .or(self.variables.get(name))
            .map(|value| Cow::Borrowed(&**value))
            .or_else(|| expand::ambient(name))
    }

    /// Tests `NAME` or `NAME=VALUE`. The result is Ok if the test holds and Err if it does not, and
    /// both carry a sentence that says so.
    fn test(&self, test: &[u8]) -> Result<String, String> {
        let (name, value) =
            split_at(test, b'=').map_or((test, None), |(name, value)| (name, Some(value)));
        let holds =
            self.variable(name).is_some_and(|actual| value.is_none_or(|value| *actual == *value));
        let to = value.map(|value| format!(" to '{}'", quote(value))).unwrap_or_default();
        let say = |is| format!("the variable {} {is} set{to}", quote(name));
        if holds { Ok(say("is")) } else { Err(say("is not")) }
    }

    /// A timeout with the multiplier applied.
    pub fn scale(&self, time: Duration) -> Duration {
        let Some(multiplier) = self.multiplier.filter(|_| time != FOREVER) else { return time };
        time.checked_mul(multiplier).map_or(FOREVER, |time| time / 1000)
    }

    /// The command that starts a shell. An empty `shell_args` only removes the default `-i`.
    pub fn shell_command(&self) -> Vec<OsString> {
        let shell = self.shell.clone().unwrap_or("/bin/sh".into());
        let given = self.shell_arguments.iter().filter(|argument| !argument.is_empty()).cloned();
        let default = self.shell_arguments.is_empty().then(|| "-i".into());
        [shell].into_iter().chain(given).chain(default).collect()
    }
}

fn ignored_keys() -> impl Iterator<Item = &'static str> {
    IGNORED.split(' ').chain(UNSUPPORTED.map(|(key, _)| key))
}
