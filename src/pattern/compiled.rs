//! Patterns: compiled once, and matched against output that arrives in pieces.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use memchr::memmem::Finder;
use regex_syntax::hir::HirKind;

use super::automaton::Automaton;
use super::bounds::Bounds;
use super::dialect::{self, Parsed};
use super::nfa::Order;

/// How many patterns that nothing refers to are kept for their next use.
const SPARE_PATTERNS: usize = 256;

pub(super) enum Kind {
    Text(Box<Finder<'static>>),
    Regex(Box<Automaton>),
}

pub struct Pattern {
    /// The regex as the script gave it, or the text if it `is_text`.
    pub source: Vec<u8>,
    pub is_text: bool,
    /// Whether it matches may depend on what comes before the match, as with `^`.
    pub(super) looks_back: bool,
    /// The named groups, with their numbers.
    pub names: Vec<(usize, Vec<u8>)>,
    /// It has a newline or `\R`, which may take a CR before its LF has come.
    pub has_line_end: bool,
    pub(super) kind: Kind,
    pub(super) bounds: Bounds,
}

impl Pattern {
    fn compile(source: &[u8]) -> Result<Self, String> {
        let Parsed { tree, names, has_line_end } = dialect::parse(source)?;
        let looks_back = !tree.properties().look_set_prefix_any().is_empty();
        let bounds = Bounds::of(&tree);
        let kind = match tree.kind() {
            HirKind::Literal(text) => Kind::Text(Finder::new(&text.0).into_owned().into()),
            _ => Kind::Regex(Automaton::single(tree)?.into()),
        };
        Ok(Self {
            source: source.to_vec(),
            is_text: false,
            looks_back,
            names,
            has_line_end,
            kind,
            bounds,
        })
    }

    /// All of `parts` in any order.
    fn any_order(parts: &[Rc<Self>], order: Order) -> Result<Self, String> {
        let trees = parts.iter().map(|part| Ok(dialect::parse(&part.source)?.tree));
        let trees = trees.collect::<Result<Vec<_>, String>>()?;
        let joined = parts.iter().fold(Bounds::NOTHING, |bounds, part| bounds.then(part.bounds));
        Ok(Self {
            source: Vec::new(),
            is_text: false,
            looks_back: true,
            names: Vec::new(),
            has_line_end: parts.iter().any(|part| part.has_line_end),
            kind: Kind::Regex(Automaton::any_order(&trees, order)?.into()),
            bounds: if order == Order::Adjacent { joined } else { Bounds::ANYTHING },
        })
    }

    /// The groups of the match `found` in `text`. Group 0 is the match itself.
    pub fn groups(&self, text: &[u8], found: Range<usize>) -> Vec<Option<Vec<u8>>> {
        let spans = match &self.kind {
            Kind::Regex(automaton) if automaton.has_groups() => automaton.groups(text, found),
            _ => vec![Some(found)],
        };
        spans.into_iter().map(|span| span.map(|span| text[span].to_vec())).collect()
    }
}

#[derive(PartialEq, Eq, Hash)]
enum CacheKey {
    Regex(Vec<u8>),
    Text(Vec<u8>),
    AnyOrder(Vec<Vec<u8>>, Order),
}

/// The patterns compiled so far.
#[derive(Default)]
pub struct Patterns {
    known: HashMap<CacheKey, Rc<Pattern>>,
    /// How many were in use at the last clear-out.
    in_use: usize,
}

impl Patterns {
    pub fn regex(&mut self, source: &[u8]) -> Result<Rc<Pattern>, String> {
        self.get(CacheKey::Regex(source.to_vec()), || Pattern::compile(source)).map_err(|cause| {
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
        self.get(CacheKey::Text(text.to_vec()), compile)
            .map_err(|cause| format!("cannot wait for this text: {cause}"))
    }

    pub fn any_order(
        &mut self,
        parts: &[Rc<Pattern>],
        order: Order,
    ) -> Result<Rc<Pattern>, String> {
        let key = CacheKey::AnyOrder(parts.iter().map(|part| part.source.clone()).collect(), order);
        let pattern = self.get(key, || Pattern::any_order(parts, order));
        pattern.map_err(|cause| {
            format!("cannot match these {} patterns in any order: {cause}", parts.len())
        })
    }

    fn get(
        &mut self,
        key: CacheKey,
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
