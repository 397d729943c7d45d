//! Fail, success and break patterns: they watch the text that a wait goes through.

use std::ops::Range;
use std::rc::Rc;

use super::{Outcome, Run, Unwind};
use crate::engine::{ChildId, Engine};
use crate::lux::parse::syntax::{Guard, Regex};
use crate::pattern::{Budget, Guarded, Matcher, Nothing, Pattern, Search};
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
    pub(super) fn guarded<'a>(
        &self,
        index: usize,
        sought: &'a mut dyn Matcher,
    ) -> Guarded<'a, Role> {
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
    pub(super) fn act_on_guards(&mut self, index: usize, search: Guarded<Role>) -> Outcome {
        let shell = &mut self.shells[index];
        let (Some(id), Some((role, hit))) = (shell.id, search.into_hit()) else { return Ok(()) };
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
        let unread = &self.engine.children[id].output.unread;
        while search.find_at_end(unread, &mut Budget::new()).is_err() {}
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
