//! `?+` and `?++`: several regexes, which match in any order.

use std::ops::Range;
use std::rc::Rc;

use super::state::{AnyOrder, ShellIndex};
use super::wait::as_written;
use super::{Outcome, Run, Unwind};
use crate::engine::{ChildId, Miss, Timer};
use crate::lux::parse::syntax::Regex;
use crate::pattern::{
    Budget, Captures, LOOK_AHEAD, MOST_COMBINED, Matcher, OneByOne, Order, Pattern, Search,
};

impl Run<'_> {
    /// `?+` and `?++`, which only store their pattern for the `?` that follows.
    pub(super) fn expect_also(&mut self, regex: &Regex, order: Order) -> Outcome {
        let pattern = self.value(regex)?;
        let place = self.place();
        self.selected_shell()?
            .add_any_order(pattern, order, place)
            .map_err(|error| self.failure(error))
    }

    /// A `?` with the pattern `last`, after `?+` or `?++`.
    pub(super) fn expect_all(
        &mut self,
        id: ChildId,
        earlier: AnyOrder,
        last: Rc<Pattern>,
    ) -> Outcome {
        let AnyOrder { mut parts, order, place } = earlier;
        parts.push(last);
        let timer = &mut Timer::new(self.timeout()?);
        self.move_to(place);
        let (found, captures) = if order == Order::Adjacent || parts.len() <= MOST_COMBINED {
            let all = &mut Search::new(self.combine(&parts, order, None)?);
            let result = self.search_with_guards(all, timer)?;
            let found =
                result.map_err(|miss| self.explain_combined_miss(id, miss, &parts, order))?;
            (found.clone(), self.groups_of_parts(id, all, found, &parts, order, timer)?)
        } else {
            let mut each = OneByOne::new(&parts);
            let found = self.search_with_guards(&mut each, timer)?.map_err(|miss| {
                let missing = each.missing();
                self.explain_miss(id, miss, &as_written(&missing, " and "), &missing)
            })?;
            (found, each.into_captures())
        };
        let text = self.engine.take_match(id, found).to_vec();
        let lacks_lf = parts.iter().any(|part| part.may_lack_lf(&text));
        self.engine.child_mut(id).output.skip_line_end(lacks_lf);
        captures.into_iter().for_each(|captures| self.variables.capture(captures));
        self.variables.capture_whole(text);
        Ok(())
    }

    /// The groups of `parts` within the match that the search for `all` of them has `found`.
    fn groups_of_parts(
        &mut self,
        id: ChildId,
        all: &Search,
        found: Range<usize>,
        parts: &[Rc<Pattern>],
        order: Order,
        timer: &mut Timer,
    ) -> Outcome<Vec<Captures>> {
        // The combined automaton also prefers the earliest match at each step. So if taking the parts
        // one by one gives the same span, it gives the same groups, and over a long gap it is much
        // quicker than finding the groups of the combined pattern.
        if order == Order::Apart {
            let mut each = OneByOne::new(parts);
            let span = self.find_groups(id, timer, |unread, budget| {
                each.find(&unread[..unread.len().min(found.end + LOOK_AHEAD)], budget)
            })?;
            if span == Some(found) {
                return Ok(each.into_captures());
            }
        }
        let mut captures = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            if index == parts.len() - 1 || part.has_named_groups() {
                let mut search = all.with_groups_of(self.combine(parts, order, Some(index))?);
                captures.extend(
                    self.find_groups(id, timer, |unread, budget| search.captures(unread, budget))?,
                );
            }
        }
        Ok(captures)
    }

    /// Explains a wait for all of `parts`, and names those that are nowhere in the output.
    fn explain_combined_miss(
        &mut self,
        id: ChildId,
        miss: Miss,
        parts: &[Rc<Pattern>],
        order: Order,
    ) -> Unwind {
        let how = if order == Order::Adjacent { " side by side" } else { " in any order" };
        let mut awaited = as_written(parts, " and ") + how;
        let unread = self.engine.child(id).output.unread();
        let budget = &mut Budget::brief();
        let unseen: Vec<_> =
            parts.iter().filter(|part| part.is_in(unread, budget) == Ok(false)).cloned().collect();
        if !unseen.is_empty() {
            awaited += &format!(" (not seen: {})", as_written(&unseen, ", "));
        }
        self.explain_miss(id, miss, &awaited, &unseen)
    }

    fn combine(
        &mut self,
        parts: &[Rc<Pattern>],
        order: Order,
        with_groups: Option<usize>,
    ) -> Outcome<Rc<Pattern>> {
        let all = self.parser.patterns().any_order(parts, order, with_groups);
        all.map_err(|error| self.failure(error))
    }

    /// Fails if the shell at `index` has `?+` lines that are not going to get their `?`.
    pub(super) fn refuse_any_order(&mut self, index: ShellIndex) -> Outcome {
        let Some(waiting) = self.shells[index].take_any_order() else { return Ok(()) };
        self.move_to(waiting.place);
        Err(self.failure("?+ and ?++ must be followed by a ? with a regex"))
    }
}
