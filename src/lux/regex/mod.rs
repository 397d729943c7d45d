//! Patterns: compiled once, and matched against output that arrives in pieces.

mod automaton;
mod dialect;
mod reach;
mod search;

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use memchr::memmem::Finder;

use automaton::Automaton;
use reach::Reach;
pub use search::{Earliest, Search};

/// How many patterns that nothing refers to are kept for their next use.
const SPARE_PATTERNS: usize = 256;

enum Matcher {
    Text(Box<Finder<'static>>),
    Regex(Box<Automaton>),
}

pub struct Pattern {
    /// The regex as the script gave it, or the text if it `is_text`.
    pub source: Vec<u8>,
    pub is_text: bool,
    /// Whether it matches may depend on what comes before the match, as with `^`.
    looks_back: bool,
    /// The named groups, with their numbers.
    pub names: Vec<(usize, Vec<u8>)>,
    /// It has a newline or `\R`, which may take a CR before its LF has come.
    pub has_line_end: bool,
    matcher: Matcher,
    reach: Reach,
}

impl Pattern {
    fn compile(source: &[u8]) -> Result<Self, String> {
        let translation = dialect::translate(source)?;
        let mut looks_back = false;
        let (matcher, reach) = match translation.plain_text() {
            Some(text) => {
                (Matcher::Text(Finder::new(text).into_owned().into()), Reach::of_text(text))
            }
            None => {
                let tree = translation.parse()?;
                looks_back = !tree.properties().look_set_prefix_any().is_empty();
                let reach = Reach::of(&tree);
                (Matcher::Regex(Automaton::single(tree)?.into()), reach)
            }
        };
        let dialect::Translation { names, has_line_end, .. } = translation;
        Ok(Self {
            source: source.to_vec(),
            is_text: false,
            looks_back,
            names,
            has_line_end,
            matcher,
            reach,
        })
    }

    /// All of `parts` in any order: `adjacent`, or with anything between them.
    fn any_order(parts: &[Rc<Self>], adjacent: bool) -> Result<Self, String> {
        let trees = parts.iter().map(|part| dialect::translate(&part.source)?.parse());
        let trees = trees.collect::<Result<Vec<_>, _>>()?;
        let joined = parts.iter().fold(Reach::NOTHING, |reach, part| reach.then(part.reach));
        Ok(Self {
            source: Vec::new(),
            is_text: false,
            looks_back: true,
            names: Vec::new(),
            has_line_end: parts.iter().any(|part| part.has_line_end),
            matcher: Matcher::Regex(Automaton::any_order(&trees, adjacent)?.into()),
            reach: if adjacent { joined } else { Reach::ANYTHING },
        })
    }

    /// The first match in a text that is all there.
    pub fn find(self: &Rc<Self>, text: &[u8]) -> Option<Range<usize>> {
        Search::new(self.clone()).advance(text, text.len())
    }

    /// The groups of the match `found` in `text`. Group 0 is the match itself.
    pub fn groups(&self, text: &[u8], found: Range<usize>) -> Vec<Option<Vec<u8>>> {
        let spans = match &self.matcher {
            Matcher::Regex(automaton) if automaton.has_groups() => automaton.groups(text, found),
            _ => vec![Some(found)],
        };
        spans.into_iter().map(|span| span.map(|span| text[span].to_vec())).collect()
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Regex(Vec<u8>),
    Text(Vec<u8>),
    AnyOrder(Vec<Vec<u8>>, bool),
}

/// The patterns compiled so far.
#[derive(Default)]
pub struct Patterns {
    known: HashMap<Key, Rc<Pattern>>,
    /// How many were in use at the last clear-out.
    in_use: usize,
}

impl Patterns {
    pub fn regex(&mut self, source: &[u8]) -> Result<Rc<Pattern>, String> {
        self.get(Key::Regex(source.to_vec()), || Pattern::compile(source)).map_err(|cause| {
            match source.len() {
                ..200 => format!("bad regex '{}': {cause}", String::from_utf8_lossy(source)),
                _ => format!("bad regex: {cause}"),
            }
        })
    }

    /// Text to match as it is, except that each newline stands for any line end.
    pub fn text(&mut self, text: &[u8]) -> Result<Rc<Pattern>, String> {
        let compile = || {
            Ok(Pattern {
                source: text.to_vec(),
                is_text: true,
                ..Pattern::compile(&dialect::escape(text))?
            })
        };
        self.get(Key::Text(text.to_vec()), compile)
            .map_err(|cause| format!("cannot wait for this text: {cause}"))
    }

    pub fn any_order(
        &mut self,
        parts: &[Rc<Pattern>],
        adjacent: bool,
    ) -> Result<Rc<Pattern>, String> {
        let key = Key::AnyOrder(parts.iter().map(|part| part.source.clone()).collect(), adjacent);
        let pattern = self.get(key, || Pattern::any_order(parts, adjacent));
        pattern.map_err(|cause| {
            format!("cannot match these {} patterns in any order: {cause}", parts.len())
        })
    }

    fn get(
        &mut self,
        key: Key,
        compile: impl FnOnce() -> Result<Pattern, String>,
    ) -> Result<Rc<Pattern>, String> {
        if let Some(pattern) = self.known.get(&key) {
            return Ok(pattern.clone());
        }
        if self.known.len() > 2 * self.in_use + SPARE_PATTERNS {
            self.known.retain(|_, pattern| Rc::strong_count(pattern) > 1);
            self.in_use = self.known.len();
        }
        let pattern = Rc::new(compile()?);
        self.known.insert(key, pattern.clone());
        Ok(pattern)
    }
}
