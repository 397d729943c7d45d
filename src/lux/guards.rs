//! Fail, success and break patterns: they watch the text that a wait goes through.

use std::ops::Range;
use std::rc::Rc;

use super::regex::{Pattern, Search};
use super::run::{Outcome, Run, Unwind};
use super::syntax::{Guard, Regex};
use crate::engine::Seek;
use crate::report::Place;

/// A fail or success pattern, and the line that set it.
pub struct Armed {
    pub pattern: Rc<Pattern>,
    place: Option<Place>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Fail,
    Success,
    /// It leaves the loop at this depth.
    Break(usize),
}

/// A search with guards, which see the text up to the end of its match.
pub struct Guarded<'a> {
    sought: &'a mut dyn Seek,
    /// In the order of their precedence.
    guards: Vec<(Role, Search)>,
    /// They see it only up to the start of the match.
    skip_matched: bool,
    tripped: Option<(Role, Range<usize>)>,
}

impl<'a> Guarded<'a> {
    pub fn new(sought: &'a mut dyn Seek, guards: Vec<(Role, Search)>, skip_matched: bool) -> Self {
        Self { sought, guards, skip_matched, tripped: None }
    }
}

impl Seek for Guarded<'_> {
    fn find(&mut self, text: &[u8], ended: bool) -> Option<Range<usize>> {
        let found = self.sought.find(text, ended);
        let seen = found
            .as_ref()
            .map_or(text.len(), |found| if self.skip_matched { found.start } else { found.end });
        let undecided = self.skip_matched && found.is_none() && !ended;
        self.tripped = self.guards.iter_mut().find_map(|(role, search)| {
            let hit = search.find(&text[..seen], ended)?;
            // What has not been passed may yet turn out to be part of the match.
            if undecided {
                self.sought.narrow(text);
            }
            (!undecided || hit.end <= self.sought.passed()).then_some((*role, hit))
        });
        self.tripped.as_ref().map(|(_, hit)| hit.clone()).or(found)
    }

    fn passed(&self) -> usize {
        self.guards.iter().map(|(_, search)| search.passed()).fold(self.sought.passed(), usize::min)
    }

    fn spare(&self, text: &[u8]) -> usize {
        self.guards
            .iter()
            .map(|(_, search)| search.spare(text))
            .fold(self.sought.spare(text), usize::min)
    }

    fn shift(&mut self, count: usize) {
        self.sought.shift(count);
        self.guards.iter_mut().for_each(|(_, search)| search.shift(count));
    }
}

/// Finds nothing, for a wait in which only the guards look at the output.
#[derive(Default)]
pub struct Nothing {
    seen: usize,
}

impl Seek for Nothing {
    fn find(&mut self, text: &[u8], _: bool) -> Option<Range<usize>> {
        self.seen = text.len();
        None
    }

    fn passed(&self) -> usize {
        self.seen
    }

    fn spare(&self, text: &[u8]) -> usize {
        text.len()
    }

    fn shift(&mut self, count: usize) {
        self.seen -= count;
    }
}

impl Run<'_> {
    pub fn set_guard(&mut self, guard: Guard, regex: Option<&Regex>) -> Outcome {
        let (pattern, index) = (self.optional(regex)?, self.index()?);
        let armed =
            pattern.map(|pattern| Armed { pattern, place: self.engine.report.place.clone() });
        match (guard, self.loops.last_mut()) {
            (Guard::Fail, _) => self.children[index].fail = armed,
            (Guard::Success, _) => self.children[index].success = armed,
            (Guard::Break, None) => return self.fail("a break pattern (@) needs a loop around it"),
            (Guard::Break, Some(breaks)) => {
                breaks.retain(|(child, _)| *child != index);
                breaks.extend(armed.map(|armed| (index, armed.pattern)));
            }
        }
        Ok(())
    }

    /// Puts the guards of the child at `index` around a search.
    pub fn guarded<'a>(&self, index: usize, sought: &'a mut dyn Seek) -> Guarded<'a> {
        let child = &self.children[index];
        let own = [(Role::Fail, &child.fail), (Role::Success, &child.success)];
        let own =
            own.into_iter().filter_map(|(role, armed)| Some((role, &armed.as_ref()?.pattern)));
        let breaks = self.loops.iter().enumerate().filter_map(|(depth, breaks)| {
            Some((Role::Break(depth), &breaks.iter().find(|(child, _)| *child == index)?.1))
        });
        let guards = own.chain(breaks).map(|(role, pattern)| (role, Search::new(pattern.clone())));
        Guarded::new(sought, guards.collect(), self.skips_matched(child))
    }

    /// Acts on the guard that has tripped in `search`, if any. With `over`, the wait has been given
    /// up, and the guards first see all that is unread.
    pub fn obey_guards(&mut self, index: usize, mut search: Guarded, over: bool) -> Outcome {
        let child = &mut self.children[index];
        let Some(id) = child.id else { return Ok(()) };
        if over && search.tripped.is_none() {
            search.find(self.engine.unread(id), true);
        }
        let Some((role, hit)) = search.tripped else { return Ok(()) };
        let unread = self.engine.unread(id);
        let unwind = match (role, &child.fail) {
            (Role::Fail, Some(Armed { pattern, place })) => {
                let (regex, text) =
                    (self.engine.quote(&pattern.source), self.engine.quote(&unread[hit.clone()]));
                let set =
                    place.as_ref().map(|place| format!(", set at {place},")).unwrap_or_default();
                let message = format!("the fail pattern -{regex}{set} matched '{text}'");
                self.engine.fail_showing(id, hit.end, message).into()
            }
            (Role::Break(depth), _) => Unwind::Break(depth),
            _ => Unwind::Success,
        };
        child.prompts.after_wait(self.engine, id);
        self.engine.consume(id, hit.end);
        Err(unwind)
    }

    /// Shows a child's guards all of its unread output.
    pub fn check_guards(&mut self, index: usize) -> Outcome {
        let child = &mut self.children[index];
        if let Some(id) = child.id {
            self.engine.catch_up(id)?;
            child.prompts.settle(self.engine, id)?;
        }
        let nothing = &mut Nothing::default();
        self.obey_guards(index, self.guarded(index, nothing), true)
    }

    /// The end of the main part or of the cleanup. A failure beats a success in another child.
    pub fn check_unread(&mut self) -> Outcome {
        let mut result = Ok(());
        for index in 0..self.children.len() {
            match self.check_guards(index) {
                Err(Unwind::Success) => result = Err(Unwind::Success),
                other => other?,
            }
            self.refuse_pending(index)?;
        }
        result
    }
}
