//! `?+` and `?++`: several regexes, which match in any order.

use std::rc::Rc;
use std::time::Duration;

use super::variables::Captures;
use super::{Outcome, Run};
use crate::engine::{ChildId, Waited};
use crate::lux::parse::syntax::Regex;
use crate::pattern::{Earliest, Order, Pattern, Search};
use crate::report::Place;
use crate::sys::Deadline;

/// Up to this many `?+` patterns become one automaton, which doubles in size with each. More are
/// taken one by one, the earliest first; that differs only if their matches overlap.
const MOST_COMBINED: usize = 8;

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
        if order == Order::Apart && parts.len() > MOST_COMBINED {
            return self.expect_one_by_one(id, parts, timeout);
        }
        let all =
            self.parser.patterns().any_order(&parts, order).or_else(|error| self.fail(error))?;
        let waited = self.search_with_guards(&mut Search::new(all.clone()), timeout)?;
        let unread = &self.engine.children[id].output.unread;
        let Waited::Found(found) = waited else {
            let how = if order == Order::Adjacent { " side by side" } else { " in any order" };
            let mut awaited = self.as_written(&parts, " and ") + how;
            parts.retain(|part| part.find(unread).is_none());
            if !parts.is_empty() {
                awaited += &format!(" (not seen: {})", self.as_written(&parts, ", "));
            }
            return self.fail_wait(&waited, &awaited, &parts);
        };
        let text = unread[found.clone()].to_vec();
        self.take_match(id, &all, found)?;
        for part in &parts {
            if let Some(found) = part.find(&text) {
                self.capture(Captures::new(part, &text, found))?;
            }
        }
        self.capture_whole(text);
        Ok(())
    }

    fn expect_one_by_one(
        &mut self,
        id: ChildId,
        mut parts: Vec<Rc<Pattern>>,
        timeout: Duration,
    ) -> Outcome {
        let deadline = Deadline::after(timeout);
        // On a tie the longer is more likely to be the one meant: `job 10` rather than `job 1`.
        parts.sort_by_key(|part| std::cmp::Reverse(part.source.len()));
        while !parts.is_empty() {
            let mut search = Earliest::new(&parts);
            match self.search_with_guards(&mut search, deadline.left().unwrap_or(timeout))? {
                Waited::Found(found) => self.take_match(id, &parts.remove(search.winner), found)?,
                _ => {
                    let missed = self.engine.children[id].missed(timeout);
                    return self.fail_match(&missed, &parts, " and ");
                }
            }
        }
        Ok(())
    }

    /// Fails if the shell at `index` has `?+` lines that are not going to get their `?`.
    pub(super) fn refuse_pending(&mut self, index: usize) -> Outcome {
        let Some(also) = self.shells[index].also.take() else { return Ok(()) };
        self.engine.report.place = also.place;
        self.fail("?+ and ?++ must be followed by a ? with a regex")
    }
}
