//! `?+` and `?++`: several regexes, which match in any order.

use std::rc::Rc;

use super::{Outcome, Run};
use crate::engine::{ChildId, Waited};
use crate::lux::parse::syntax::Regex;
use crate::pattern::{Budget, Captures, MOST_COMBINED, Matcher, OneByOne, Order, Pattern, Search};
use crate::report::Place;

/// What `(?-m)$` has to see after a match: a line end, and whether anything follows that.
const LOOK_AHEAD: usize = 3;

/// The `?+` or `?++` lines that wait for their `?`.
pub struct Also {
    parts: Vec<Rc<Pattern>>,
    order: Order,
    /// The first of them, which is the line that fails, as in lux.
    place: Option<Place>,
}

impl Run<'_> {
    /// `?+` and `?++`.
    pub(super) fn expect_also(&mut self, regex: &Regex, order: Order) -> Outcome {
        let pattern = self.value(regex)?;
        let place = self.engine.report.place.clone();
        let also = self.shell()?.also.get_or_insert(Also { parts: Vec::new(), order, place });
        if also.order != order {
            return self.fail("?+ and ?++ cannot be mixed");
        }
        also.parts.push(pattern);
        Ok(())
    }

    /// A `?` after `?+` or `?++`.
    pub(super) fn expect_all(&mut self, id: ChildId, also: Also, last: Rc<Pattern>) -> Outcome {
        let Also { mut parts, order, place } = also;
        parts.push(last);
        let timeout = self.timeout()?;
        self.engine.report.place = place;
        let mut each = OneByOne::new(&parts);
        let is_combined = order == Order::Adjacent || parts.len() <= MOST_COMBINED;
        let waited = if is_combined {
            let all = self.combine(&parts, order, None)?;
            self.search_with_guards(&mut Search::new(all), timeout)?
        } else {
            self.search_with_guards(&mut each, timeout)?
        };
        let unread = &self.engine.children[id].output.unread;
        let Waited::Found(found) = waited else {
            if !is_combined {
                let missing: Vec<_> = each.missing.into_iter().map(|(_, part)| part).collect();
                return self.fail_match(&waited, &missing, " and ");
            }
            let how = if order == Order::Adjacent { " side by side" } else { " in any order" };
            let mut awaited = self.as_written(&parts, " and ") + how;
            parts.retain(|part| part.find(unread).is_none());
            if !parts.is_empty() {
                awaited += &format!(" (not seen: {})", self.as_written(&parts, ", "));
            }
            return self.fail_wait(&waited, &awaited, &parts);
        };
        // The automaton prefers the earliest match at each step too, so if that gives the same span
        // it gives the same groups, and is much quicker than the VM over a long gap.
        let seen = &unread[..unread.len().min(found.end + LOOK_AHEAD)];
        if order == Order::Adjacent
            || each.find(seen, &mut Budget::new()) != Ok(Some(found.clone()))
        {
            each.captures.clear();
            for (index, part) in parts.iter().enumerate() {
                if index == parts.len() - 1 || !part.names.is_empty() {
                    let all = self.combine(&parts, order, Some(index))?;
                    let unread = &self.engine.children[id].output.unread;
                    each.captures.insert(index, Captures::new(&all, unread, found.clone()));
                }
            }
        }
        let text = self.engine.take_match(id, found).to_vec();
        let lacks_lf = text.ends_with(b"\r") && parts.iter().any(|part| part.has_line_end);
        self.engine.children[id].skip_line_end(lacks_lf);
        each.captures.into_values().try_for_each(|captures| self.capture(captures))?;
        self.capture_whole(text);
        Ok(())
    }

    fn combine(
        &mut self,
        parts: &[Rc<Pattern>],
        order: Order,
        with_groups: Option<usize>,
    ) -> Outcome<Rc<Pattern>> {
        let all = self.parser.patterns().any_order(parts, order, with_groups);
        all.or_else(|error| self.fail(error))
    }

    /// Fails if the shell at `index` has `?+` lines that are not going to get their `?`.
    pub(super) fn refuse_pending(&mut self, index: usize) -> Outcome {
        let Some(also) = self.shells[index].also.take() else { return Ok(()) };
        self.engine.report.place = also.place;
        self.fail("?+ and ?++ must be followed by a ? with a regex")
    }
}
