//! `[select]`: a wait with branches. With a text, it is the language's `if`.

use std::rc::Rc;

use super::wait::as_written;
use super::{Outcome, Run, Unwind};
use crate::engine::{ChildId, Miss, Program, Timer};
use crate::lux::parse::syntax::{Case, Select, Statement, Text};
use crate::pattern::{Captures, Earliest, Nothing, Pattern};

impl Run<'_> {
    pub(super) fn select(&mut self, select: &Select, statement: &Statement) -> Outcome {
        if let Some(text) = &select.text {
            return self.select_text(text, select);
        }
        // The children whose end of output has had its branch since the last match. If one of them
        // had the branch again, `[again]` would loop for ever. PROGRAMs share an id, so each child is
        // listed with the number of the PROGRAM at that time.
        let mut ended = Vec::new();
        loop {
            let patterns = select.cases.iter().map(|case| self.pattern_of(case));
            let patterns = patterns.collect::<Outcome<Vec<_>>>()?;
            self.move_to(Some(statement.place.clone()));
            let id = self.selected_child()?;
            let program = self.program.as_ref().map(Program::number);
            let child = (id, program);
            let body = match self.expect_any(id, &patterns)? {
                Ok(winner) => {
                    ended.clear();
                    &select.cases[winner].body
                }
                Err(miss) => {
                    let branch = match miss {
                        Miss::EndOfOutput if !ended.contains(&child) => {
                            ended.retain(|&(_, number)| number == program);
                            ended.push(child);
                            select.at_eof.as_ref().or(select.otherwise.as_ref())
                        }
                        Miss::Timeout(_) => select.otherwise.as_ref(),
                        _ => None,
                    };
                    branch.ok_or_else(|| self.explain_select_miss(id, miss, &patterns))?
                }
            };
            match self.block(body) {
                Err(Unwind::Again) => self.begin(statement)?,
                result => return result,
            }
        }
    }

    fn explain_select_miss(&mut self, id: ChildId, miss: Miss, patterns: &[Rc<Pattern>]) -> Unwind {
        let awaited =
            if patterns.is_empty() { "[eof]".into() } else { as_written(patterns, " or ") };
        self.explain_miss(id, miss, &awaited, patterns)
    }

    fn select_text(&mut self, text: &Text, select: &Select) -> Outcome {
        let text = self.value(text)?;
        for case in &select.cases {
            let pattern = self.pattern_of(case)?;
            let captures = self.match_value(&pattern, &text)?;
            let Some(captures) = captures.or_else(|| Captures::of_empty_match(&pattern, &text))
            else {
                continue;
            };
            self.variables.capture(captures);
            return self.block(&case.body);
        }
        select.otherwise.as_ref().map_or(Ok(()), |body| self.block(body))
    }

    /// The pattern of a case. If it cannot be made, the failure names the line of the case.
    fn pattern_of(&mut self, case: &Case) -> Outcome<Rc<Pattern>> {
        self.move_to(Some(case.place.clone()));
        self.value(&case.regex)
    }

    /// Waits for the earliest match of any of `patterns`. Returns which has matched, or why none has.
    fn expect_any(
        &mut self,
        id: ChildId,
        patterns: &[Rc<Pattern>],
    ) -> Outcome<Result<usize, Miss>> {
        let index = self.selected()?;
        self.refuse_any_order(index)?;
        let timer = &mut Timer::new(self.timeout()?);
        if patterns.is_empty() {
            let result = self.search_with_guards(&mut Nothing::default(), timer)?;
            return Ok(Err(result.err().unwrap_or(Miss::EndOfOutput)));
        }
        let trails = std::mem::take(&mut self.shells[index].trails);
        let consumed = self.engine.child(id).output.start();
        let mut search = Earliest::new(patterns).with_trails(trails, consumed);
        let result = self.search_with_guards(&mut search, timer);
        self.shells[index].trails = search.take_trails();
        match (result?, search.winner()) {
            (Ok(found), Some((winner, search))) => {
                self.take_match(id, search, found, timer)?;
                Ok(Ok(winner))
            }
            (result, _) => Ok(Err(result.err().unwrap_or(Miss::EndOfOutput))),
        }
    }
}
