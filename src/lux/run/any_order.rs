//! `?+` and `?++`: several regexes, which match in any order.

use std::rc::Rc;

use super::state::{AnyOrder, ShellIndex};
use super::wait::as_written;
use super::{Outcome, Run, Unwind};
use crate::engine::{ChildId, Miss};
use crate::lux::parse::syntax::Regex;
use crate::pattern::{Budget, Captures, MOST_COMBINED, Matcher, OneByOne, Order, Pattern, Search};

/// How much `(?-m)$` has to see after a match: a line end, and whether anything follows that.
const LOOK_AHEAD: usize = 3;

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
        let timeout = self.timeout()?;
        self.move_to(place);
        let mut each = OneByOne::new(&parts);
        let found = if order == Order::Adjacent || parts.len() <= MOST_COMBINED {
            let all = self.combine(&parts, order, None)?;
            let result = self.search_with_guards(&mut Search::new(all), timeout)?;
            result.map_err(|miss| self.explain_combined_miss(id, miss, &parts, order))?
        } else {
            self.search_with_guards(&mut each, timeout)?.map_err(|miss| {
                let missing: Vec<_> = each.missing.iter().map(|(_, part)| part.clone()).collect();
                self.explain_miss(id, miss, &as_written(&missing, " and "), &missing)
            })?
        };
        // The combined automaton also prefers the earliest match at each step. So if taking the parts
        // one by one gives the same span, it gives the same groups, and over a long gap it is much
        // quicker than finding the groups of the combined pattern.
        let unread = self.engine.child(id).output().unread();
        let seen = &unread[..unread.len().min(found.end + LOOK_AHEAD)];
        if order == Order::Adjacent
            || each.find(seen, &mut Budget::new()) != Ok(Some(found.clone()))
        {
            each.captures.clear();
            for (index, part) in parts.iter().enumerate() {
                if index == parts.len() - 1 || !part.names.is_empty() {
                    let all = self.combine(&parts, order, Some(index))?;
                    let unread = self.engine.child(id).output().unread();
                    each.captures.insert(index, Captures::new(&all, unread, found.clone()));
                }
            }
        }
        let text = self.engine.take_match(id, found).to_vec();
        let lacks_lf = text.ends_with(b"\r") && parts.iter().any(|part| part.has_line_end);
        self.engine.skip_line_end(id, lacks_lf);
        each.captures.into_values().for_each(|captures| self.variables.capture(captures));
        self.variables.capture_whole(text);
        Ok(())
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
        let unread = self.engine.child(id).output().unread();
        let unseen: Vec<_> =
            parts.iter().filter(|part| part.find(unread).is_none()).cloned().collect();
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
