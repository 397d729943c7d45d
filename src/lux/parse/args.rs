//! `[args]`, which takes effect when it is read, so that `[include]`, `[config]` and the masking of
//! a `[secret]` know the arguments too.

use std::ffi::OsString;
use std::rc::Rc;

use super::line::{lossy, quoted_words, split_at};

enum Kind {
    Required,
    Default(Vec<u8>),
    Rest,
}

pub struct Parameter {
    pub name: Vec<u8>,
    kind: Kind,
}

/// The words that a last `NAME...` has taken.
pub struct Rest {
    pub name: Vec<u8>,
    pub words: Vec<Rc<[u8]>>,
}

pub fn parameters(text: &[u8]) -> Result<Vec<Parameter>, String> {
    let mut all: Vec<Parameter> = Vec::new();
    for word in quoted_words(text)? {
        let (name, kind) = match (split_at(&word, b'='), word.strip_suffix(b"...")) {
            (Some((name, default)), _) => (name, Kind::Default(default.to_vec())),
            (None, Some(name)) => (name, Kind::Rest),
            (None, None) => (&word[..], Kind::Required),
        };
        let is_word = name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let error = match (all.last().map(|last| &last.kind), &kind) {
            _ if !is_word || name.iter().all(u8::is_ascii_digit) => "is not a name",
            _ if all.iter().any(|other| other.name == name) => "is named twice",
            (Some(Kind::Rest), _) => "follows a NAME..., which must be last",
            (Some(Kind::Default(_)), Kind::Required) => "needs a default, as one before it has",
            _ => {
                all.push(Parameter { name: name.to_vec(), kind });
                continue;
            }
        };
        return Err(format!("in [args], '{}' {error}", lossy(name)));
    }
    Ok(all)
}

/// Fails with a usage line if `count` arguments do not fit.
pub fn check_count(parameters: &[Parameter], count: usize, script: &str) -> Result<(), String> {
    let required = parameters.iter().filter(|one| matches!(one.kind, Kind::Required)).count();
    let has_rest = parameters.iter().any(|one| matches!(one.kind, Kind::Rest));
    let what = match count {
        _ if count < required => "few",
        _ if count > parameters.len() && !has_rest => "many",
        _ => return Ok(()),
    };
    let show = |parameter: &Parameter| match (&parameter.kind, lossy(&parameter.name)) {
        (Kind::Required, name) => format!(" {name}"),
        (Kind::Default(_), name) => format!(" [{name}]"),
        (Kind::Rest, name) => format!(" [{name}...]"),
    };
    let names: String = parameters.iter().map(show).collect();
    Err(format!("too {what} arguments; usage: {script}{names}"))
}

impl Parameter {
    /// It is yet to be expanded.
    pub fn default(&self) -> Option<&[u8]> {
        if let Kind::Default(text) = &self.kind { Some(text) } else { None }
    }

    /// `words` are the arguments from this one's on.
    pub fn rest(&self, words: &[OsString]) -> Option<Rest> {
        let words = words.iter().map(|word| word.as_encoded_bytes().into());
        matches!(self.kind, Kind::Rest)
            .then(|| Rest { name: self.name.clone(), words: words.collect() })
    }
}

impl Rest {
    /// Its value within a text.
    pub fn joined(&self) -> Vec<u8> {
        self.words.join(&b' ')
    }

    /// Whether `word` is `$NAME` or `${NAME}`, and nothing else.
    pub fn is_named_by(&self, word: &[u8]) -> bool {
        word == [b"$", &self.name[..]].concat() || word == [b"${", &self.name[..], b"}"].concat()
    }
}
