//! `[select]`: a wait with branches, or with a text the language's `if`.

use std::mem::take;
use std::rc::Rc;

use super::{Outcome, Run, Unwind};
use crate::engine::Waited;
use crate::lux::parse::syntax::{Case, Select, Statement, Text};
use crate::pattern::{Captures, Earliest, Nothing, Pattern};

impl Run<'_> {
    pub(super) fn select(&mut self, select: &Select, statement: &Statement) -> Outcome {
        if let Some(text) = &select.text {
            return self.select_text(text, select);
        }
        // The children whose end of output has had its branch since the last match.
        let mut ended = Vec::new();
        loop {
            let patterns = select.cases.iter().map(|case| self.pattern_of(case));
            let patterns = patterns.collect::<Outcome<Vec<_>>>()?;
            self.engine.report.place = Some(statement.place.clone());
            let waited = self.expect_any(&patterns)?;
            let child = (self.index()?, self.program.count);
            let body = match &waited {
                Ok(winner) => {
                    ended.clear();
                    Some(&select.cases[*winner].body)
                }
                Err(Waited::Ended) if ended.contains(&child) => None,
                Err(Waited::Ended) => {
                    ended.retain(|&(_, programs)| programs == self.program.count);
                    ended.push(child);
                    select.at_eof.as_ref().or(select.otherwise.as_ref())
                }
                Err(_) => select.otherwise.as_ref(),
            };
            match (body.map(|body| self.block(body)), waited) {
                (Some(Err(Unwind::Again)), _) => self.begin(statement)?,
                (None, Err(missed)) if patterns.is_empty() => {
                    return self.fail_wait(&missed, "[eof]", &[]);
                }
                (None, Err(missed)) => return self.fail_match(&missed, &patterns, " or "),
                (result, _) => return result.unwrap_or(Ok(())),
            }
        }
    }

    fn select_text(&mut self, text: &Text, select: &Select) -> Outcome {
        let text = self.value(text)?;
        for case in &select.cases {
            let pattern = self.pattern_of(case)?;
            let Some(captures) = Captures::of_value(&pattern, &text) else { continue };
            self.capture(captures)?;
            return self.block(&case.body);
        }
        select.otherwise.as_ref().map_or(Ok(()), |body| self.block(body))
    }

    fn pattern_of(&mut self, case: &Case) -> Outcome<Rc<Pattern>> {
        self.engine.report.place = Some(case.place.clone());
        self.value(&case.regex)
    }

    /// Returns which pattern has matched, or why none has.
    fn expect_any(&mut self, patterns: &[Rc<Pattern>]) -> Outcome<Result<usize, Waited>> {
        let id = self.id()?;
        let index = self.index()?;
        self.refuse_pending(index)?;
        if patterns.is_empty() {
            return self.search_with_guards(&mut Nothing::default(), self.timeout()?).map(Err);
        }
        let mut search = Earliest::new(patterns);
        search.trails = take(&mut self.shells[index].trails);
        search.trails.consumed = self.engine.children[id].output.unread.consumed;
        let waited = self.search_with_guards(&mut search, self.timeout()?);
        self.shells[index].trails = take(&mut search.trails);
        let waited = waited?;
        let Waited::Found(found) = waited else { return Ok(Err(waited)) };
        self.take_match(id, &patterns[search.winner()], found)?;
        Ok(Ok(search.winner()))
    }
}
