//! The parameters that an `[args]` line declares.

use super::expand::is_in_name;
use super::line::split_at;
use crate::report::quote;

/// How many words of the command line a parameter takes.
#[derive(PartialEq)]
pub enum Takes<'a> {
    One,
    /// One word if any is left, and otherwise this default, which has yet to be expanded.
    OneOr(&'a [u8]),
    /// All the words that are left.
    All,
}

/// A parameter's name, and what it takes.
type Parameter<'a> = (&'a [u8], Takes<'a>);

pub fn parameters(words: &[Vec<u8>]) -> Result<Vec<Parameter<'_>>, String> {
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
pub fn check_count(parameters: &[Parameter], count: usize, script: &str) -> Result<(), String> {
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
