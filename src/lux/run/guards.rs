//! Guards are the fail, success and break patterns. They watch the text that a wait goes through.

use std::ops::Range;
use std::rc::Rc;

use super::state::{GuardPattern, ShellIndex};
use super::wait::compute;
use super::{Outcome, Run, Unwind};
use crate::engine::{ChildId, Timer};
use crate::lux::parse::syntax::{Guard, Regex};
use crate::pattern::{Guarded, Matcher, Nothing, Search};
use crate::report::{Failure, quote};
use crate::stop::Stop;

/// What happens when a guard matches.
#[derive(Clone)]
pub enum Role {
    Fail(Rc<GuardPattern>),
    Success,
    /// The loop at this depth is left.
    Break(usize),
}

impl Run<'_> {
    /// `-`, `+` and `@`. Without a regex, the line clears the pattern.
    pub(super) fn set_guard(&mut self, guard: Guard, regex: Option<&Regex>) -> Outcome {
        let pattern = self.optional(regex)?;
        let index = self.selected()?;
        let place = self.place();
        let with_place = |pattern| Rc::new(GuardPattern { pattern, place });
        let settings = &mut self.shells[index].settings;
        match guard {
            Guard::Fail => settings.fail_pattern = pattern.map(with_place),
            Guard::Success => settings.success_pattern = pattern.map(with_place),
            Guard::Break => self
                .nesting
                .set_break_pattern(index, pattern)
                .map_err(|error| self.failure(error))?,
        }
        Ok(())
    }

    /// Puts the guards of the shell at `index` around a search.
    pub(super) fn guarded<'a>(
        &self,
        index: ShellIndex,
        sought: &'a mut dyn Matcher,
    ) -> Guarded<'a, Role> {
        let shell = &self.shells[index];
        let fail = shell
            .settings
            .fail_pattern
            .iter()
            .map(|guard| (Role::Fail(guard.clone()), &guard.pattern));
        let success =
            shell.settings.success_pattern.iter().map(|guard| (Role::Success, &guard.pattern));
        let breaks = self
            .nesting
            .break_patterns(index)
            .map(|(depth, pattern)| (Role::Break(depth), pattern));
        let guards = fail.chain(success).chain(breaks);
        let guards = guards.map(|(role, pattern)| (role, Search::new(pattern.clone())));
        Guarded::new(sought, guards.collect(), self.pattern_mode(shell))
    }

    /// Acts on the guard that has matched in `search`, if one has.
    pub(super) fn act_on_guards(
        &mut self,
        index: ShellIndex,
        id: ChildId,
        search: Guarded<Role>,
    ) -> Outcome {
        let Some((role, hit)) = search.into_hit() else { return Ok(()) };
        let unwind = match role {
            Role::Fail(guard) => self.fail_pattern_failure(&guard, id, hit.clone()).into(),
            Role::Success => Stop::Success.into(),
            Role::Break(depth) => Unwind::Break(depth),
        };
        self.shells[index].prompts.count(&self.engine.child(id).output);
        self.engine.consume(id, hit.end);
        Err(unwind)
    }

    /// Builds the failure of a fail pattern. It shows the output up to the end of the matched line.
    fn fail_pattern_failure(
        &self,
        guard: &GuardPattern,
        id: ChildId,
        hit: Range<usize>,
    ) -> Failure {
        let child = self.engine.child(id);
        let unread = child.output.unread();
        let end =
            memchr::memchr(b'\n', &unread[hit.end..]).map_or(unread.len(), |lf| hit.end + lf + 1);
        let message = format!(
            "the fail pattern -{}{} matched '{}'",
            quote(guard.pattern.source()),
            guard.place.as_ref().map(|place| format!(", set at {place},")).unwrap_or_default(),
            quote(&unread[hit])
        );
        self.engine.failure(message).with_unread_output(child.name(), &unread[..end])
    }

    /// Lets the guards of a shell look at all of its unread output.
    pub(super) fn check_guards(&mut self, index: ShellIndex) -> Outcome {
        let Some(id) = self.shells[index].child() else { return Ok(()) };
        self.engine.read_available(id)?;
        self.shells[index].prompts.wait_for_all(self.engine, id)?;
        let nothing = &mut Nothing::default();
        let mut search = self.guarded(index, nothing);
        let timer = &mut Timer::new(self.timeout_with_default(&self.shells[index]));
        compute(self.engine, timer, |engine, budget| {
            search.find_at_end(engine.child(id).output.unread(), budget)
        })
        .map_err(|miss| self.engine.explain(id, miss, "the patterns to search the output", None))?;
        self.act_on_guards(index, id, search)
    }

    /// Checks the unread output of every shell, when the main part or the cleanup is about to end
    /// with `result`, which is no failure. A fail pattern that matches there wins over that result,
    /// and over any success pattern.
    pub(super) fn check_unread(&mut self, mut result: Outcome) -> Outcome {
        let has_succeeded = matches!(result, Err(Unwind::Stop(Stop::Success)));
        for index in self.shells.indices() {
            if has_succeeded && self.shells[index].settings.fail_pattern.is_none() {
                continue;
            }
            match self.check_guards(index) {
                Err(Unwind::Break(_)) => {}
                success @ Err(Unwind::Stop(Stop::Success)) => result = result.and(success),
                other => other?,
            }
            if !has_succeeded {
                self.refuse_any_order(index)?;
            }
        }
        result
    }
}
