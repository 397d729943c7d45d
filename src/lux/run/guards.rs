//! Fail, success and break patterns: they watch the text that a wait goes through.

use std::ops::Range;
use std::rc::Rc;

use super::{Outcome, Run, Unwind};
use crate::engine::{ChildId, Engine};
use crate::lux::parse::syntax::{Guard, PatternMode, Regex};
use crate::pattern::{Matcher, Pattern, Search};
use crate::report::{Failure, Place, quote};
use crate::stop::Stop;

/// A fail or success pattern, and the line that set it.
pub struct GuardPattern {
    pub pattern: Rc<Pattern>,
    place: Option<Place>,
}

impl GuardPattern {
    /// The failure of a fail pattern, which shows the output up to the end of the line it is in.
    fn failure(&self, engine: &Engine, id: ChildId, hit: Range<usize>) -> Failure {
        let child = &engine.children[id];
        let unread = &child.output.unread;
        let end =
            memchr::memchr(b'\n', &unread[hit.end..]).map_or(unread.len(), |lf| hit.end + lf + 1);
        let message = format!(
            "the fail pattern -{}{} matched '{}'",
            quote(&self.pattern.source),
            self.place.as_ref().map(|place| format!(", set at {place},")).unwrap_or_default(),
            quote(&unread[hit])
        );
        engine.report.failure(message).with_output(&child.who, &unread[..end])
    }
}

#[derive(Clone, Copy)]
pub enum Role {
    Fail,
    Success,
    /// It leaves the loop at this depth.
    Break(usize),
}

/// A search with guards, which see the text up to its match.
pub struct Guarded<'a> {
    sought: &'a mut dyn Matcher,
    /// In the order of their precedence.
    guards: Vec<(Role, Search)>,
    mode: PatternMode,
    /// The guard that has matched, and where.
    hit: Option<(Role, Range<usize>)>,
}

impl<'a> Guarded<'a> {
    pub fn new(
        sought: &'a mut dyn Matcher,
        guards: Vec<(Role, Search)>,
        mode: PatternMode,
    ) -> Self {
        Self { sought, guards, mode, hit: None }
    }

    /// Shows the guards the text up to what was `found`, or else all. A match of theirs wins.
    fn guard(&mut self, text: &[u8], found: Option<Range<usize>>) -> Option<Range<usize>> {
        let seen = match (&found, self.mode) {
            (None, _) => text,
            (Some(found), PatternMode::All) => &text[..found.end],
            (Some(found), PatternMode::Skip) => &text[..found.start],
        };
        self.hit =
            self.guards.iter_mut().find_map(|(role, guard)| Some((*role, guard.find(seen)?)));
        self.hit.as_ref().map(|(_, hit)| hit.clone()).or(found)
    }
}

impl Matcher for Guarded<'_> {
    fn find(&mut self, text: &[u8]) -> Option<Range<usize>> {
        let found = self.sought.find(text);
        if found.is_some() || self.mode == PatternMode::All {
            return self.guard(text, found);
        }
        // What has not been passed may yet turn out to be part of the match.
        self.hit = self.guards.iter_mut().find_map(|(role, guard)| {
            let hit = guard.find(text)?;
            self.sought.narrow(text);
            (hit.end <= self.sought.passed()).then_some((*role, hit))
        });
        self.hit.as_ref().map(|(_, hit)| hit.clone())
    }

    fn find_at_end(&mut self, text: &[u8]) -> Option<Range<usize>> {
        let found = self.sought.find_at_end(text);
        self.guard(text, found)
    }

    fn passed(&self) -> usize {
        self.guards.iter().map(|(_, search)| search.passed()).fold(self.sought.passed(), usize::min)
    }

    fn droppable(&self, text: &[u8]) -> usize {
        self.guards
            .iter()
            .map(|(_, search)| search.droppable(text))
            .fold(self.sought.droppable(text), usize::min)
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

impl Matcher for Nothing {
    fn find(&mut self, text: &[u8]) -> Option<Range<usize>> {
        self.seen = text.len();
        None
    }

    fn passed(&self) -> usize {
        self.seen
    }

    fn droppable(&self, text: &[u8]) -> usize {
        text.len()
    }

    /// The next `find` counts anew.
    fn shift(&mut self, _: usize) {}
}

impl Run<'_> {
    pub(super) fn set_guard(&mut self, guard: Guard, regex: Option<&Regex>) -> Outcome {
        let pattern = self.optional(regex)?;
        let index = self.index()?;
        let set = pattern
            .map(|pattern| GuardPattern { pattern, place: self.engine.report.place.clone() });
        match (guard, self.nesting.loops.last_mut()) {
            (Guard::Fail, _) => self.shells[index].fail = set,
            (Guard::Success, _) => self.shells[index].success = set,
            (Guard::Break, None) => return self.fail("a break pattern (@) needs a loop around it"),
            (Guard::Break, Some(breaks)) => {
                breaks.retain(|(shell, _)| *shell != index);
                breaks.extend(set.map(|set| (index, set.pattern)));
            }
        }
        Ok(())
    }

    /// Puts the guards of the shell at `index` around a search.
    pub(super) fn guarded<'a>(&self, index: usize, sought: &'a mut dyn Matcher) -> Guarded<'a> {
        let shell = &self.shells[index];
        let own = [(Role::Fail, &shell.fail), (Role::Success, &shell.success)];
        let own = own.into_iter().filter_map(|(role, set)| Some((role, &set.as_ref()?.pattern)));
        let breaks = self.nesting.loops.iter().enumerate().filter_map(|(depth, breaks)| {
            Some((Role::Break(depth), &breaks.iter().find(|(shell, _)| *shell == index)?.1))
        });
        let guards = own.chain(breaks).map(|(role, pattern)| (role, Search::new(pattern.clone())));
        Guarded::new(sought, guards.collect(), self.pattern_mode(shell))
    }

    /// Acts on the guard that has matched in `search`, if any.
    pub(super) fn act_on_guards(&mut self, index: usize, search: Guarded) -> Outcome {
        let shell = &mut self.shells[index];
        let (Some(id), Some((role, hit))) = (shell.id, search.hit) else { return Ok(()) };
        let unwind = match (role, &shell.fail) {
            (Role::Fail, Some(guard)) => guard.failure(self.engine, id, hit.clone()).into(),
            (Role::Break(depth), _) => Unwind::Break(depth),
            _ => Stop::Success.into(),
        };
        shell.prompts.count(&self.engine.children[id].output);
        self.engine.children[id].output.unread.consume(hit.end);
        Err(unwind)
    }

    /// Shows a shell's guards all of its unread output.
    pub(super) fn check_guards(&mut self, index: usize) -> Outcome {
        let shell = &mut self.shells[index];
        let Some(id) = shell.id else { return Ok(()) };
        self.engine.read_available(id)?;
        shell.prompts.wait_for_all(self.engine, id)?;
        let nothing = &mut Nothing::default();
        let mut search = self.guarded(index, nothing);
        search.find_at_end(&self.engine.children[id].output.unread);
        self.act_on_guards(index, search)
    }

    /// The main part or the cleanup is about to end with `result`, which is no failure. A fail
    /// pattern in any unread output beats that, and the other patterns too.
    pub(super) fn check_unread(&mut self, mut result: Outcome) -> Outcome {
        let has_succeeded = matches!(result, Err(Unwind::Stop(Stop::Success)));
        for index in 0..self.shells.len() {
            if has_succeeded && self.shells[index].fail.is_none() {
                continue;
            }
            match self.check_guards(index) {
                Err(Unwind::Break(_)) => {}
                success @ Err(Unwind::Stop(Stop::Success)) => result = result.and(success),
                other => other?,
            }
            if !has_succeeded {
                self.refuse_pending(index)?;
            }
        }
        result
    }
}
