//! Regexes: checked once, and compiled when they are used.
//!
//! The text of a regex is parsed in PCRE's `dialect` with a `cursor`, and compiled to an `nfa`, from
//! which the `automaton` makes a lazy DFA. A `search` runs that DFA through the output, with the
//! `skipper` and the pattern's `bounds` to jump over text. Once the DFA shows a match, the `locator`
//! finds its span and the `vm` its `captures`. `earliest` runs several searches together, and its
//! `trails` keep a loop from searching the same output again.

mod automaton;
mod bounds;
mod captures;
mod cursor;
mod dialect;
mod earliest;
mod locator;
mod nfa;
mod search;
mod skipper;
mod trails;
mod vm;

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, VecDeque};
use std::rc::{Rc, Weak};

use memchr::memmem::Finder;
use regex_syntax::hir::{Hir, HirKind, Look};

use super::{Budget, Matcher, Paused};
use crate::report::quote;
use automaton::Automaton;
use bounds::Bounds;
pub use captures::Captures;
use dialect::Features;
pub use dialect::LOOK_AHEAD;
pub use earliest::Earliest;
pub use nfa::Order;
pub use search::Search;
pub use trails::Trails;

/// How many patterns that nothing refers to are kept for their next use.
const SPARE_PATTERNS: usize = 256;
/// How much memory the automata that are kept may take.
const MOST_MEMORY: usize = 6 << 20;
/// Automata grow with use, so their memory is added up whenever their number is a multiple of this.
const WEIGH_EVERY: usize = 32;

/// How a pattern's source is to be read.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Form {
    Regex,
    Text,
    /// A regex that has to match all of a text.
    Whole,
    /// The source and these earlier regexes, in any order. Only the regex at this index has groups.
    AnyOrder(Vec<Vec<u8>>, Order, Option<usize>),
}

impl Form {
    /// The tree of each part, and the features of the part whose groups count.
    fn parse(&self, source: &[u8]) -> Result<(Vec<Hir>, Features), String> {
        let (last, mut features) = match self {
            Self::Text => dialect::parse(&dialect::escape(source), false)?,
            _ => dialect::parse(source, matches!(self, Self::AnyOrder(..)))?,
        };
        let mut trees = Vec::new();
        if let Self::AnyOrder(earlier, _, with_groups) = self {
            for (index, regex) in earlier.iter().enumerate() {
                let (tree, part) = dialect::parse(regex, true)?;
                if *with_groups == Some(index) {
                    features = part;
                }
                trees.push(tree);
            }
        }
        trees.push(match self {
            Self::Whole => Hir::concat(vec![Hir::look(Look::Start), last, Hir::look(Look::End)]),
            _ => last,
        });
        Ok((trees, features))
    }
}

pub struct Pattern {
    source: Vec<u8>,
    form: Form,
    /// The named groups, with their numbers.
    names: Vec<(usize, Vec<u8>)>,
    /// Whether the pattern has a newline or `\R`, which may match a CR before its LF has come.
    has_line_end: bool,
    has_groups: bool,
    bounds: Bounds,
    /// The search for a pattern that is plain text, and so needs no automaton. A script of many
    /// different `??` lines runs more than twice as fast for it.
    finder: Option<Box<Finder<'static>>>,
    automaton: RefCell<Option<Rc<Automaton>>>,
    /// How often the automaton has been built.
    builds: Cell<u64>,
    /// All the patterns that have an automaton, the newest first.
    built: Rc<RefCell<VecDeque<Weak<Pattern>>>>,
}

impl Pattern {
    /// The regex as the script gave it, or the text if the pattern `is_text`.
    pub fn source(&self) -> &[u8] {
        &self.source
    }

    pub fn is_text(&self) -> bool {
        self.form == Form::Text
    }

    pub fn has_named_groups(&self) -> bool {
        !self.names.is_empty()
    }

    /// Whether the text `matched` may end in the first half of a CRLF that was meant as a line end.
    pub fn may_lack_lf(&self, matched: &[u8]) -> bool {
        self.has_line_end && matched.ends_with(b"\r")
    }

    /// Whether `text` has a match. This search cannot be resumed, so it suits only a question that
    /// may stay open.
    pub fn is_in(self: &Rc<Self>, text: &[u8], budget: &mut Budget) -> Result<bool, Paused> {
        Ok(Search::new(self.clone()).find(text, budget)?.is_some())
    }

    fn automaton(self: &Rc<Self>) -> Rc<Automaton> {
        let kept = self.automaton.borrow().clone();
        kept.unwrap_or_else(|| self.build().expect("the pattern has been checked"))
    }

    fn build(self: &Rc<Self>) -> nfa::Built<Rc<Automaton>> {
        let (trees, _) = self.form.parse(&self.source)?;
        let nfa = match self.form {
            Form::AnyOrder(_, order, with_groups) => nfa::any_order(&trees, order, with_groups)?,
            _ => nfa::single(&trees[0])?,
        };
        let automaton = Rc::new(Automaton::new(nfa, Hir::alternation(trees))?);
        let mut built = self.built.borrow_mut();
        if built.len().is_multiple_of(WEIGH_EVERY) {
            free_automata(&mut built);
        }
        built.push_front(Rc::downgrade(self));
        self.builds.update(|builds| builds + 1);
        Ok(self.automaton.borrow_mut().insert(automaton).clone())
    }
}

/// Frees automata, since a script may have more patterns than fit in memory once they are compiled.
///
/// Most patterns serve one wait, so an automaton that has been built once is freed at once, which is
/// cheapest while it is in the processor's cache. A script with a new regex for each wait runs 12 to 15%
/// faster than if all automata were freed only when memory is short. An automaton that has had to be
/// built again is likely to be in a loop, and is kept if it is among the newest that fit.
fn free_automata(built: &mut VecDeque<Weak<Pattern>>) {
    let mut total = 0;
    built.retain(|pattern| {
        let Some(pattern) = pattern.upgrade() else { return false };
        let mut automaton = pattern.automaton.borrow_mut();
        total += automaton.as_ref().map_or(0, |automaton| automaton.memory_usage());
        let is_kept = pattern.builds.get() > 1 && total <= MOST_MEMORY;
        if !is_kept {
            *automaton = None;
        }
        is_kept
    });
}

/// The patterns checked so far.
#[derive(Default)]
pub struct Patterns {
    known: HashMap<(Vec<u8>, Form), Rc<Pattern>>,
    /// How many patterns were left when the unused ones were last removed from `known`.
    in_use: usize,
    built: Rc<RefCell<VecDeque<Weak<Pattern>>>>,
}

impl Patterns {
    pub fn regex(&mut self, source: &[u8]) -> Result<Rc<Pattern>, String> {
        self.get(source, Form::Regex).map_err(|cause| bad_regex(source, &cause))
    }

    /// A regex that has to match all of a text.
    pub fn whole(&mut self, source: &[u8]) -> Result<Rc<Pattern>, String> {
        self.get(source, Form::Whole).map_err(|cause| bad_regex(source, &cause))
    }

    /// Text to match as it is, except that each newline stands for any line end.
    pub fn text(&mut self, text: &[u8]) -> Result<Rc<Pattern>, String> {
        self.get(text, Form::Text).map_err(|cause| format!("cannot wait for this text: {cause}"))
    }

    /// A pattern for all of `parts` in any order. It has the groups of the part at index
    /// `with_groups`, and no others.
    pub fn any_order(
        &mut self,
        parts: &[Rc<Pattern>],
        order: Order,
        with_groups: Option<usize>,
    ) -> Result<Rc<Pattern>, String> {
        let mut earlier: Vec<_> = parts.iter().map(|part| part.source.clone()).collect();
        let last = earlier.pop().unwrap_or_default();
        self.get(&last, Form::AnyOrder(earlier, order, with_groups)).map_err(|cause| {
            format!("cannot match these {} patterns in any order: {cause}", parts.len())
        })
    }

    fn get(&mut self, source: &[u8], form: Form) -> Result<Rc<Pattern>, String> {
        let key = (source.to_vec(), form.clone());
        if let Some(pattern) = self.known.get(&key) {
            return Ok(pattern.clone());
        }
        if self.known.len() > 2 * self.in_use + SPARE_PATTERNS {
            self.known.retain(|_, pattern| Rc::strong_count(pattern) > 1);
            self.in_use = self.known.len();
        }
        let (trees, features) = form.parse(source)?;
        let finder = match (&trees[..], trees[0].kind()) {
            ([_], HirKind::Literal(text)) => Some(Finder::new(&text.0).into_owned().into()),
            _ => None,
        };
        let is_checked = finder.is_some() || trees.len() == 1 && nfa::is_surely_small(&features);
        let pattern = Rc::new(Pattern {
            source: source.to_vec(),
            has_groups: features.groups > 0,
            names: features.names,
            has_line_end: features.has_line_end,
            bounds: match form {
                Form::AnyOrder(_, Order::Apart, _) => Bounds::ANYTHING,
                _ => Bounds::of_all(&trees, usize::saturating_add),
            },
            form,
            finder,
            automaton: RefCell::default(),
            builds: Cell::new(0),
            built: self.built.clone(),
        });
        if !is_checked && pattern.build().is_err() {
            return Err(format!("it is too large: compiled, it may take {}M", nfa::LARGEST >> 20));
        }
        self.known.insert(key, pattern.clone());
        Ok(pattern)
    }
}

fn bad_regex(source: &[u8], cause: &str) -> String {
    match source.len() {
        ..200 => format!("bad regex '{}': {cause}", quote(source)),
        _ => format!("bad regex: {cause}"),
    }
}
