//! The statements that run others: macros and loops.

use std::rc::Rc;

use super::{Outcome, Run, Unwind};
use crate::lux::parse::calls;
use crate::lux::parse::line::{lossy, words};
use crate::lux::parse::syntax::{Block, MAX_DEPTH, Statement, Text};
use crate::pattern::Pattern;
use crate::report::{Failure, quote, secrets};
use crate::stop::Stop;

/// How deep macros and the blocks within them may nest in all. It bounds the stack.
const MAX_TOTAL_DEPTH: usize = 5 * MAX_DEPTH;

/// What the running line is within.
#[derive(Default)]
pub struct Nesting {
    /// For each loop, outermost first: its break patterns, each with the index of its shell.
    pub loops: Vec<Vec<(usize, Rc<Pattern>)>>,
    macros: usize,
    /// Of any kind.
    blocks: usize,
}

impl Run<'_> {
    pub(super) fn block(&mut self, body: &Block) -> Outcome {
        if self.nesting.blocks >= MAX_TOTAL_DEPTH {
            return self
                .fail(format!("macros and blocks nest deeper than {MAX_TOTAL_DEPTH} in all"));
        }
        // An empty loop has no line at which to notice a signal.
        self.engine.stop_if_due()?;
        self.nesting.blocks += 1;
        let result = body.iter().try_for_each(|statement| self.execute(statement));
        self.nesting.blocks -= 1;
        result
    }

    pub(super) fn invoke(
        &mut self,
        name: &Text,
        arguments: &[Text],
        statement: &Statement,
    ) -> Outcome {
        let name = self.value(name)?;
        let found = self.read_script(|parser, engine| parser.find_macro(&name, engine))?;
        let callee = calls::callee(&name, found.as_deref(), arguments.len())
            .or_else(|error| self.fail(error))?;
        if self.nesting.macros >= MAX_DEPTH {
            return self.fail(format!("macros nest deeper than {MAX_DEPTH}"));
        }
        let values =
            arguments.iter().map(|argument| self.value(argument)).collect::<Outcome<Vec<_>>>()?;
        let own = callee.parameters.iter().cloned().zip(values).collect();
        let callers = std::mem::replace(&mut self.variables.my, own);
        self.nesting.macros += 1;
        let result = self.block(&callee.body);
        self.nesting.macros -= 1;
        self.variables.my = callers;
        add_to_chain(result, |failure| calls::within(failure, &name, &statement.place))
    }

    pub(super) fn repeat(
        &mut self,
        items: Option<&(Vec<u8>, Text)>,
        body: &Block,
        statement: &Statement,
    ) -> Outcome {
        let rest = items.and_then(|(_, items)| self.rest_words(items));
        let items =
            items.map(|(name, items)| Ok::<_, Unwind>((name, self.value(items)?))).transpose()?;
        // The words of a rest argument are taken as they are.
        let items =
            items.map(|(name, items)| (name, if rest.is_some() { Rc::default() } else { items }));
        let depth = self.nesting.loops.len();
        self.nesting.loops.push(Vec::new());
        let result = match &items {
            None => std::iter::repeat(()).try_for_each(|()| self.block(body)),
            Some((name, items)) => {
                rest.into_iter().flatten().chain(words(items).flat_map(values_of)).try_for_each(
                    |item| {
                        secrets::add_pieces(&item);
                        self.variables.my.insert(name.to_vec(), item.clone());
                        let result = self.block(body);
                        add_to_chain(result, |failure| {
                            let value =
                                if self.parser.has_secret() { "***".into() } else { quote(&item) };
                            let round = format!("in the loop with {}={value}", quote(name));
                            failure.within_block(&round, &statement.place)
                        })
                    },
                )
            }
        };
        match (result, self.nesting.loops.pop().unwrap_or_default().first()) {
            (Err(Unwind::Break(broken)), _) if broken == depth => Ok(()),
            (Ok(()), Some((shell, pattern))) => {
                self.engine.report.place = Some(statement.place.clone());
                let message = format!(
                    "the loop ended, and its break pattern @{} never matched",
                    quote(&pattern.source)
                );
                Err(self.shells[*shell].failure(self.engine, message))
            }
            (result, _) => result,
        }
    }
}

fn add_to_chain(result: Outcome, add: impl FnOnce(Failure) -> Failure) -> Outcome {
    result.map_err(|unwind| match unwind {
        Unwind::Stop(Stop::Failed(failure)) if failure.0.place.is_some() => add(failure).into(),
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
