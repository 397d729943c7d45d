//! The lines that wait.

use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::guards::Nothing;
use super::line::lossy;
use super::regex::{Earliest, Pattern, Search};
use super::run::{Outcome, Run, Unwind};
use super::scope::Captures;
use super::syntax::{Regex, Time};
use crate::engine::{ChildId, Deadline, Engine, Seek, Status, Waited};
use crate::report::{Place, seconds};
use crate::script::find::LineSearch;

/// Up to this many `?+` patterns become one automaton, which doubles in size with each. More are
/// taken one by one, the earliest first; that differs only if their matches overlap.
const MOST_COMBINED: usize = 8;

/// The `?+` or `?++` lines that wait for their `?`.
pub struct Also {
    parts: Vec<Rc<Pattern>>,
    adjacent: bool,
    /// The first of them, which is the line that fails, as in lux.
    place: Option<Place>,
}

impl Run<'_> {
    /// `f`.
    pub fn find_line(&mut self, text: &[u8]) -> Outcome {
        let (id, limit) = (self.id()?, self.limit()?);
        let waited = self.watch(&mut LineSearch::new(text), limit)?;
        Ok(self.last.finish_find(self.engine, id, waited, text, limit)?)
    }

    pub fn expect_also(&mut self, regex: &Regex, adjacent: bool) -> Outcome {
        let (pattern, place) = (self.value(regex)?, self.engine.report.place.clone());
        let also = self.child()?.also.get_or_insert(Also { parts: Vec::new(), adjacent, place });
        if also.adjacent != adjacent {
            return self.fail("?+ and ?++ cannot be mixed");
        }
        also.parts.push(pattern);
        Ok(())
    }

    /// `?`, and with `is_text` `??` and `???`.
    pub fn expect(&mut self, regex: &Regex, is_text: bool) -> Outcome {
        let (id, pattern) = (self.id()?, self.value(regex)?);
        if is_text {
            self.refuse_pending(self.index()?)?;
        } else if let Some(mut also) = self.child()?.also.take() {
            also.parts.push(pattern);
            return self.expect_all(id, also);
        }
        let limit = self.timeout()?;
        match self.watch(&mut Search::new(pattern.clone()), limit)? {
            Waited::Found(found) => self.take_match(id, &pattern, found),
            missed => Err(self.missed(id, &missed, limit, &self.list(&[pattern], ""))),
        }
    }

    /// A `?` after `?+` or `?++`.
    fn expect_all(&mut self, id: ChildId, Also { mut parts, adjacent, place }: Also) -> Outcome {
        let limit = self.timeout()?;
        self.engine.report.place = place;
        if !adjacent && parts.len() > MOST_COMBINED {
            return self.expect_one_by_one(id, parts, limit);
        }
        let all = self
            .feed
            .defined
            .patterns
            .any_order(&parts, adjacent)
            .or_else(|fault| self.fail(fault))?;
        let waited = self.watch(&mut Search::new(all.clone()), limit)?;
        let Waited::Found(found) = waited else {
            let mut awaited = self.list(&parts, " and ")
                + if adjacent { " side by side" } else { " in any order" };
            parts.retain(|part| part.find(self.engine.unread(id)).is_none());
            if !parts.is_empty() {
                awaited += &format!(" (not seen: {})", self.list(&parts, ", "));
            }
            return Err(self.missed(id, &waited, limit, &awaited));
        };
        let text = self.engine.unread(id)[found.clone()].to_vec();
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
        limit: Duration,
    ) -> Outcome {
        let deadline = Deadline::after(limit);
        // On a tie the longer is more likely to be the one meant: `job 10` rather than `job 1`.
        parts.sort_by_key(|part| std::cmp::Reverse(part.source.len()));
        while !parts.is_empty() {
            let mut search = Earliest::new(&parts);
            match self.watch(&mut search, deadline.left().unwrap_or(limit))? {
                Waited::Found(found) => self.take_match(id, &parts.remove(search.winner), found)?,
                missed => return Err(self.missed(id, &missed, limit, &self.list(&parts, " and "))),
            }
        }
        Ok(())
    }

    /// The wait of a `[select]`. Returns which pattern matched, or None if it `may_miss`.
    pub fn choose(&mut self, patterns: &[Rc<Pattern>], may_miss: bool) -> Outcome<Option<usize>> {
        let (id, limit) = (self.id()?, self.timeout()?);
        self.refuse_pending(self.index()?)?;
        let mut search = Earliest::new(patterns);
        let extent = |engine: &Engine| {
            (engine.unread(id).len(), engine.consumed(id) + engine.unread(id).len() as u64)
        };
        let ((length, end), (barren, barren_to)) = (extent(self.engine), &self.child()?.barren);
        if end == *barren_to {
            search.skip_barren(barren, length);
        }
        let waited = self.watch(&mut search, limit)?;
        let (length, end) = extent(self.engine);
        self.child()?.barren = (search.barren(length), end);
        match waited {
            Waited::Found(found) => {
                self.take_match(id, &patterns[search.winner], found).map(|()| Some(search.winner))
            }
            _ if may_miss => Ok(None),
            missed => Err(self.missed(id, &missed, limit, &self.list(patterns, " or "))),
        }
    }

    /// A bare `?`.
    pub fn discard(&mut self) -> Outcome {
        let (id, index) = (self.id()?, self.index()?);
        self.check_guards(index)?;
        self.engine.consume(id, usize::MAX);
        Ok(())
    }

    pub fn end_shell(&mut self, status: &Regex) -> Outcome {
        let (id, index, pattern, limit) =
            (self.id()?, self.index()?, self.value(status)?, self.timeout()?);
        let nothing = &mut Nothing::default();
        let mut search = self.guarded(index, nothing);
        self.engine.wait_for_exit(id, &mut search, limit)?;
        self.obey_guards(index, search, true)?;
        let name = lossy(&self.children[index].name);
        let Some(status) = self.engine.status(id) else {
            return Err(self.engine.timed_out(id, limit, &format!("{name} to exit")).into());
        };
        if !self.children[index].is_program {
            self.engine.release(id);
        }
        let code = status.code().to_string().into_bytes();
        let Some(found) = pattern.find(&code) else {
            let counts =
                if matches!(status, Status::Killed(_)) { ", which counts as status 1" } else { "" };
            let message = format!(
                "{name} {status}{counts}, and [endshell] expected {}",
                self.engine.quote(&pattern.source)
            );
            return Err(self.engine.fail_with_output(id, message).into());
        };
        self.capture(Captures::new(&pattern, &code, found))
    }

    pub fn quiet(&mut self, time: &Time) -> Outcome {
        let (id, time, limit) = (self.id()?, self.value(time)?, self.timeout()?);
        let deadline = Deadline::after(limit);
        while self.engine.wait_for_more(id, Deadline::after(time))? {
            if deadline.has_passed() {
                return Err(self
                    .engine
                    .timed_out(id, limit, &format!("{} with no output", seconds(time)))
                    .into());
            }
        }
        Ok(())
    }

    pub fn screen(&mut self, regex: Option<&Regex>) -> Outcome {
        let (id, pattern, limit) =
            (self.terminal("screen")?, self.optional(regex)?, self.timeout()?);
        let deadline = Deadline::after(limit);
        self.engine.catch_up(id)?;
        loop {
            let text = self.engine.screen(id).map(|screen| screen.text()).unwrap_or_default();
            let Some(pattern) = &pattern else {
                return Ok(text
                    .lines()
                    .try_for_each(|row| self.engine.print_line(row.as_bytes()))?);
            };
            if let Some(found) = pattern.find(text.as_bytes()) {
                return self.capture(Captures::new(pattern, text.as_bytes(), found));
            }
            if deadline.has_passed() || !self.engine.wait_for_more(id, deadline)? {
                let why =
                    if self.engine.output_has_ended(id) { Waited::Ended } else { Waited::TimedOut };
                let message = why
                    .describe(limit, &format!("[screen {}]", self.engine.quote(&pattern.source)));
                let failure =
                    self.engine.report.failure(message).with_screen(self.engine.name(id), text);
                return Err(Unwind::Stop(failure.into()));
            }
        }
    }

    /// Waits for something that a new shell must print.
    pub fn await_unguarded(&mut self, id: ChildId, pattern: Rc<Pattern>, awaited: &str) -> Outcome {
        let limit = self.timeout()?;
        match self.engine.wait_for(id, &mut Search::new(pattern), limit)? {
            Waited::Found(found) => self.engine.consume(id, found.end),
            missed => return Err(self.missed(id, &missed, limit, awaited)),
        }
        Ok(())
    }

    /// Waits for `sought` in the selected child's output, under its guards.
    fn watch(&mut self, sought: &mut dyn Seek, limit: Duration) -> Outcome<Waited> {
        let (id, index) = (self.id()?, self.index()?);
        let mut search = self.guarded(index, sought);
        let mut waited = self.engine.wait_for(id, &mut search, limit)?;
        if matches!(waited, Waited::Ended) && self.mourn(id, index, limit)? {
            waited = self.engine.wait_for(id, &mut search, limit)?;
        }
        self.obey_guards(index, search, matches!(waited, Waited::TimedOut))?;
        self.children[index].prompts.after_wait(self.engine, id);
        Ok(waited)
    }

    /// Ends the output of a shell that was killed with a line that says so, as lux does.
    /// Returns whether it has added one.
    fn mourn(&mut self, id: ChildId, index: usize, limit: Duration) -> Outcome<bool> {
        let child = &mut self.children[index];
        if child.is_program || std::mem::replace(&mut child.mourned, true) {
            return Ok(false);
        }
        let Some(Status::Killed(signal)) =
            self.engine.wait_for_status(id, limit.min(Duration::from_secs(1)))?
        else {
            return Ok(false);
        };
        self.engine.append(id, format!("Child terminated by signal {signal}\n").as_bytes());
        Ok(true)
    }

    fn take_match(&mut self, id: ChildId, pattern: &Rc<Pattern>, found: Range<usize>) -> Outcome {
        let captures = Captures::new(pattern, self.engine.unread(id), found.clone());
        if self.engine.accept(id, found).ends_with(b"\r") && pattern.has_line_end {
            self.engine.complete_line_end(id);
        }
        self.capture(captures)
    }

    /// Fails if the child at `index` has `?+` lines that are not going to get their `?`.
    pub fn refuse_pending(&mut self, index: usize) -> Outcome {
        let Some(also) = self.children[index].also.take() else { return Ok(()) };
        self.engine.report.place = also.place;
        self.fail("?+ and ?++ must be followed by a ? with a regex")
    }

    fn missed(&self, id: ChildId, waited: &Waited, limit: Duration, awaited: &str) -> Unwind {
        self.engine.fail_with_output(id, waited.describe(limit, awaited)).into()
    }

    fn list(&self, patterns: &[Rc<Pattern>], separator: &str) -> String {
        let quoted: Vec<_> = patterns
            .iter()
            .map(|pattern| {
                format!(
                    "{}{}",
                    if pattern.is_text { "??" } else { "?" },
                    self.engine.quote(&pattern.source)
                )
            })
            .collect();
        quoted.join(separator)
    }
}
