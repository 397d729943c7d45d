//! `[args]`, which takes effect when it is read, so that `[include]`, `[config]` and the masking of
//! a `[secret]` know the arguments too.

use super::config::Rest;
use super::definitions::{Definitions, Purpose};
use super::expand::is_in_name;
use super::line::{quoted_words, split_at};
use crate::report::quote;
use crate::script::Script;

#[derive(PartialEq)]
enum Takes<'a> {
    One,
    /// One, or else this text, which is yet to be expanded.
    OneOr(&'a [u8]),
    All,
}

type Parameter<'a> = (&'a [u8], Takes<'a>);

pub fn take(names: &[u8], script: &Script, defined: &mut Definitions) -> Result<(), String> {
    let is_run = defined.purpose == Purpose::Run;
    if std::mem::replace(&mut defined.has_args, true) {
        return Err("a script can have only one [args]".into());
    } else if defined.has_action {
        return Err("[args] must come before any line that runs".into());
    } else if is_run && !script.is_whole() {
        return Err("[args] needs a script in a regular file: this one runs as it arrives".into());
    }
    let names = quoted_words(names)?;
    let parameters = parameters(&names)?;
    let words = std::mem::take(&mut defined.words);
    defined.around.selects_program = false;
    if is_run {
        check_count(&parameters, words.len(), &script.place(0).file)?;
    }
    let mut words = words.iter().map(|word| word.as_encoded_bytes());
    for (name, takes) in parameters {
        let value = match (takes, words.next()) {
            (Takes::All, first) => {
                let words: Vec<_> = first.into_iter().chain(&mut words).map(Into::into).collect();
                Some(defined.config.rest.insert(Rest { name: name.into(), words }).joined())
            }
            (Takes::OneOr(default), None) if is_run => Some(defined.expand(default)?),
            (Takes::OneOr(default), None) => defined.expand(default).ok(),
            (_, word) => word.map(Vec::from),
        };
        defined.lacks_arguments |= value.is_none();
        defined.config.arguments.extend(value.map(|value| (name.into(), value.into())));
    }
    Ok(())
}

fn parameters(words: &[Vec<u8>]) -> Result<Vec<Parameter<'_>>, String> {
    let mut all: Vec<Parameter> = Vec::new();
    for word in words {
        let (name, takes) = match (split_at(word, b'='), word.strip_suffix(b"...")) {
            (Some((name, default)), _) => (name, Takes::OneOr(default)),
            (None, Some(name)) => (name, Takes::All),
            (None, None) => (&word[..], Takes::One),
        };
        let error = match (all.last(), &takes) {
            _ if !name.iter().all(is_in_name) || name.iter().all(u8::is_ascii_digit) => {
                "is not a name"
            }
            _ if all.iter().any(|(other, _)| *other == name) => "is named twice",
            (Some((_, Takes::All)), _) => "follows a NAME..., which must be last",
            (Some((_, Takes::OneOr(_))), Takes::One) => "needs a default, as one before it has",
            _ => {
                all.push((name, takes));
                continue;
            }
        };
        return Err(format!("in [args], '{}' {error}", quote(name)));
    }
    Ok(all)
}

/// Fails with a usage line if `count` arguments do not fit.
fn check_count(parameters: &[Parameter], count: usize, script: &str) -> Result<(), String> {
    let count_of = |kind| parameters.iter().filter(|(_, takes)| *takes == kind).count();
    let what = match count {
        _ if count < count_of(Takes::One) => "few",
        _ if count > parameters.len() && count_of(Takes::All) == 0 => "many",
        _ => return Ok(()),
    };
    let show = |(name, takes): &Parameter| match takes {
        Takes::One => format!(" {}", quote(name)),
        Takes::OneOr(_) => format!(" [{}]", quote(name)),
        Takes::All => format!(" [{}...]", quote(name)),
    };
    let names: String = parameters.iter().map(show).collect();
    Err(format!("too {what} arguments; usage: {script}{names}"))
}
