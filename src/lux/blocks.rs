//! The statements that run others: macros, loops and `[select]`.

use std::rc::Rc;

use super::calls;
use super::line::{lossy, words};
use super::run::{Outcome, Run, Unwind};
use super::syntax::{Block, Case, DEEPEST, Statement, Text};
use crate::engine::Stop;
use crate::report::Failure;

/// How deep macros and the blocks within them may nest in all. It bounds the stack.
const DEEPEST_IN_ALL: usize = 5 * DEEPEST;

impl Run<'_> {
    fn block(&mut self, body: &Block) -> Outcome {
        if self.depth >= DEEPEST_IN_ALL {
            return self
                .fail(format!("macros and blocks nest deeper than {DEEPEST_IN_ALL} in all"));
        }
        // An empty loop has no line at which to notice a signal.
        self.engine.check()?;
        self.depth += 1;
        let result = body.iter().try_for_each(|statement| self.execute(statement));
        self.depth -= 1;
        result
    }

    pub fn invoke(&mut self, name: &Text, arguments: &[Text], statement: &Statement) -> Outcome {
        let name = self.value(name)?;
        let found = self.feed.find_macro(&name, self.engine)?;
        let callee = calls::callee(&name, found.as_deref(), arguments.len())
            .or_else(|fault| self.fail(fault))?;
        if self.invocations >= DEEPEST {
            return self.fail(format!("macros nest deeper than {DEEPEST}"));
        }
        let values =
            arguments.iter().map(|argument| self.value(argument)).collect::<Outcome<Vec<_>>>()?;
        let own = callee.parameters.iter().cloned().zip(values).collect();
        let callers = std::mem::replace(&mut self.variables.my, own);
        self.invocations += 1;
        let result = self.block(&callee.body);
        self.invocations -= 1;
        self.variables.my = callers;
        add_to_chain(result, |failure| calls::within(failure, &name, &statement.place))
    }

    pub fn repeat(
        &mut self,
        items: Option<&(Vec<u8>, Text)>,
        body: &Block,
        statement: &Statement,
    ) -> Outcome {
        let items =
            items.map(|(name, items)| Ok::<_, Unwind>((name, self.value(items)?))).transpose()?;
        let depth = self.loops.len();
        self.loops.push(Vec::new());
        let result = match &items {
            None => std::iter::repeat(()).try_for_each(|()| self.block(body)),
            Some((name, items)) => words(items).flat_map(values_of).try_for_each(|item| {
                self.variables.my.insert(name.to_vec(), item.clone());
                let result = self.block(body);
                add_to_chain(result, |failure| {
                    let value = if self.feed.has_secret() {
                        "***".into()
                    } else {
                        self.engine.quote(&item)
                    };
                    let round = format!("in the loop with {}={value}", lossy(name));
                    failure.within_block(&round, &statement.place)
                })
            }),
        };
        match (result, self.loops.pop().unwrap_or_default().first()) {
            (Err(Unwind::Break(broken)), _) if broken == depth => Ok(()),
            (Ok(()), Some((child, pattern))) => {
                self.engine.report.place = Some(statement.place.clone());
                let message = format!(
                    "the loop ended, and its break pattern @{} never matched",
                    self.engine.quote(&pattern.source)
                );
                Err(self.children[*child].failure(self.engine, message))
            }
            (result, _) => result,
        }
    }

    pub fn select(
        &mut self,
        cases: &[Case],
        otherwise: Option<&Block>,
        statement: &Statement,
    ) -> Outcome {
        loop {
            let mut patterns = Vec::new();
            for case in cases {
                self.engine.report.place = Some(case.place.clone());
                patterns.push(self.value(&case.regex)?);
            }
            self.engine.report.place = Some(statement.place.clone());
            let winner = self.choose(&patterns, otherwise.is_some())?;
            let body = winner.map(|winner| &cases[winner].body).or(otherwise);
            match body.map_or(Ok(()), |body| self.block(body)) {
                Err(Unwind::Again) => self.announce(statement)?,
                result => return result,
            }
        }
    }
}

fn add_to_chain(result: Outcome, add: impl FnOnce(Failure) -> Failure) -> Outcome {
    result.map_err(|unwind| match unwind {
        Unwind::Stop(Stop::Failed(failure)) if failure.place.is_some() => {
            Stop::Failed(add(failure)).into()
        }
        other => other,
    })
}

/// The values of one item of a loop: itself, or one by one those of a range.
fn values_of(item: &[u8]) -> impl Iterator<Item = Rc<[u8]>> {
    let numbers: Option<Vec<i64>> =
        lossy(item).split("..").map(|number| number.parse().ok()).collect();
    let range = match numbers.as_deref() {
        Some(&[from, to]) => Some((from, to, 1)),
        Some(&[from, to, step @ 1..=i64::MAX]) => Some((from, to, step)),
        _ => None,
    };
    let numbers = range.into_iter().flat_map(|(from, to, step)| {
        let step = if from <= to { step } else { -step };
        let all = std::iter::successors(Some(from), move |number| number.checked_add(step));
        all.take_while(move |number| (from.min(to)..=from.max(to)).contains(number))
    });
    numbers
        .map(|number| number.to_string().as_bytes().into())
        .chain(range.is_none().then(|| item.into()))
}
