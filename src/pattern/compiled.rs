//! Patterns: checked once, and compiled when they are used.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use memchr::memmem::Finder;
use regex_syntax::hir::HirKind;

use super::automaton::Automaton;
use super::bounds::Bounds;
use super::dialect::{self, Parsed};
use super::nfa::{self, Order};
use super::recent::{Recent, Slot};

/// How many patterns that nothing refers to are kept for their next use.
const SPARE_PATTERNS: usize = 256;

/// What a pattern is made from.
#[derive(PartialEq, Eq, Hash)]
enum Recipe {
    Regex(Vec<u8>),
    Text(Vec<u8>),
    AnyOrder(Vec<Vec<u8>>, Order),
}

impl Recipe {
    fn build(&self) -> Result<Automaton, String> {
        let tree = |regex: &Vec<u8>| Ok::<_, String>(dialect::parse(regex)?.tree);
        match self {
            Self::Regex(regex) => Automaton::single(tree(regex)?),
            Self::Text(text) => Automaton::single(tree(&dialect::escape(text))?),
            Self::AnyOrder(parts, order) => Automaton::any_order(
                &parts.iter().map(tree).collect::<Result<Vec<_>, _>>()?,
                *order,
            ),
        }
    }
}

pub(super) enum Kind {
    Text(Box<Finder<'static>>),
    Regex(Regex),
}

/// An automaton that is known to build.
pub(super) struct Regex {
    recipe: Rc<Recipe>,
    slot: Rc<Slot>,
    recent: Rc<RefCell<Recent>>,
}

impl Regex {
    pub fn automaton(&self) -> Rc<Automaton> {
        self.slot.get().unwrap_or_else(|| self.build().expect("the pattern has been checked"))
    }

    fn build(&self) -> Result<Rc<Automaton>, String> {
        Ok(self.recent.borrow_mut().keep(&self.slot, self.recipe.build()?))
    }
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
    fn single(source: &[u8], regex: Regex) -> Result<Self, String> {
        let Parsed { tree, groups, names, has_line_end } = dialect::parse(source)?;
        let kind = match tree.kind() {
            HirKind::Literal(text) => Kind::Text(Finder::new(&text.0).into_owned().into()),
            _ if nfa::is_surely_small(&tree, groups) => Kind::Regex(regex),
            _ => regex.build().map(|_| Kind::Regex(regex))?,
        };
        Ok(Self {
            source: source.to_vec(),
            is_text: false,
            looks_back: !tree.properties().look_set_prefix_any().is_empty(),
            names,
            has_line_end,
            kind,
            bounds: Bounds::of(&tree),
        })
    }

    /// All of `parts` in any order.
    fn any_order(parts: &[Rc<Self>], order: Order, regex: Regex) -> Result<Self, String> {
        regex.build()?;
        let joined = parts.iter().fold(Bounds::NOTHING, |bounds, part| bounds.then(part.bounds));
        Ok(Self {
            source: Vec::new(),
            is_text: false,
            looks_back: true,
            names: Vec::new(),
            has_line_end: parts.iter().any(|part| part.has_line_end),
            kind: Kind::Regex(regex),
            bounds: if order == Order::Adjacent { joined } else { Bounds::ANYTHING },
        })
    }

    /// The groups of the match `found` in `text`. Group 0 is the match itself.
    pub fn groups(&self, text: &[u8], found: Range<usize>) -> Vec<Option<Vec<u8>>> {
        let spans = match &self.kind {
            Kind::Regex(regex) => regex.automaton().groups(text, found),
            Kind::Text(_) => vec![Some(found)],
        };
        spans.into_iter().map(|span| span.map(|span| text[span].to_vec())).collect()
    }
}

/// The patterns checked so far.
#[derive(Default)]
pub struct Patterns {
    known: HashMap<Rc<Recipe>, Rc<Pattern>>,
    /// How many were in use at the last clear-out.
    in_use: usize,
    recent: Rc<RefCell<Recent>>,
}

impl Patterns {
    pub fn regex(&mut self, source: &[u8]) -> Result<Rc<Pattern>, String> {
        self.get(Recipe::Regex(source.to_vec()), |regex| Pattern::single(source, regex)).map_err(
            |cause| match source.len() {
                ..200 => format!("bad regex '{}': {cause}", String::from_utf8_lossy(source)),
                _ => format!("bad regex: {cause}"),
            },
        )
    }

    /// Text to match as it is, except that each newline stands for any line end.
    pub fn text(&mut self, text: &[u8]) -> Result<Rc<Pattern>, String> {
        let make = |regex| {
            Ok(Pattern {
                source: text.to_vec(),
                is_text: true,
                ..Pattern::single(&dialect::escape(text), regex)?
            })
        };
        self.get(Recipe::Text(text.to_vec()), make)
            .map_err(|cause| format!("cannot wait for this text: {cause}"))
    }

    pub fn any_order(
        &mut self,
        parts: &[Rc<Pattern>],
        order: Order,
    ) -> Result<Rc<Pattern>, String> {
        let recipe =
            Recipe::AnyOrder(parts.iter().map(|part| part.source.clone()).collect(), order);
        let pattern = self.get(recipe, |regex| Pattern::any_order(parts, order, regex));
        pattern.map_err(|cause| {
            format!("cannot match these {} patterns in any order: {cause}", parts.len())
        })
    }

    fn get(
        &mut self,
        recipe: Recipe,
        make: impl FnOnce(Regex) -> Result<Pattern, String>,
    ) -> Result<Rc<Pattern>, String> {
        if let Some(pattern) = self.known.get(&recipe) {
            return Ok(pattern.clone());
        }
        if self.known.len() > 2 * self.in_use + SPARE_PATTERNS {
            self.known.retain(|_, pattern| Rc::strong_count(pattern) > 1);
            self.in_use = self.known.len();
        }
        let recipe = Rc::new(recipe);
        let regex =
            Regex { recipe: recipe.clone(), slot: Rc::default(), recent: self.recent.clone() };
        let pattern = Rc::new(make(regex)?);
        self.known.insert(recipe, pattern.clone());
        Ok(pattern)
    }
}
