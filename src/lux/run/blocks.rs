//! The statements that run others: macros and loops.

use std::rc::Rc;

use super::{Outcome, Run, Unwind};
use crate::lux::parse::calls;
use crate::lux::parse::line::{lossy, words};
use crate::lux::parse::syntax::{Block, Text};
use crate::report::{Failure, Place, quote, secrets};
use crate::stop::Stop;

impl Run<'_> {
    pub(super) fn block(&mut self, body: &Block) -> Outcome {
        // An empty loop has no line at which a signal would be noticed.
        self.engine.stop_if_due()?;
        self.nesting.enter_block().map_err(|error| self.failure(error))?;
        let mut statements = body.iter();
        let result = statements.try_for_each(|statement| self.execute(statement));
        self.nesting.leave_block();
        if statements.next().is_some() { with_lines_left(result) } else { result }
    }

    /// `[invoke]`.
    pub(super) fn invoke(&mut self, name: &Text, arguments: &[Text], place: &Place) -> Outcome {
        let name = self.value(name)?;
        let found = self.read_script(|parser, engine| parser.find_macro(&name, engine))?;
        let callee = calls::callee(&name, found.as_deref(), arguments.len())
            .map_err(|error| self.failure(error))?;
        let values =
            arguments.iter().map(|argument| self.value(argument)).collect::<Outcome<Vec<_>>>()?;
        self.nesting.enter_macro().map_err(|error| self.failure(error))?;
        let callers =
            self.variables.enter_macro(callee.parameters.iter().cloned().zip(values).collect());
        let result = self.block(&callee.body);
        self.variables.leave_macro(callers);
        self.nesting.leave_macro();
        add_to_chain(result, |failure| calls::within(failure, &name, place))
    }

    /// `[loop]`, with the name of its variable and its items if it has those.
    pub(super) fn repeat(
        &mut self,
        items: Option<&(Vec<u8>, Text)>,
        body: &Block,
        place: &Place,
    ) -> Outcome {
        let depth = self.nesting.enter_loop();
        let result = match items {
            Some((name, items)) => self.repeat_for_items(name, items, body, place),
            None => self.repeat_until_break(body),
        };
        let unmatched = self.nesting.leave_loop();
        match (result, unmatched) {
            (Err(Unwind::Break(broken)), _) if broken == depth => Ok(()),
            (Ok(()), Some(unmatched)) => {
                self.move_to(Some(place.clone()));
                let message = format!(
                    "the loop ended, and its break pattern @{} never matched",
                    quote(unmatched.pattern.source())
                );
                Err(self.failure_of_shell(unmatched.shell, message))
            }
            // A pause at the end of one round is followed by the next round.
            (result, _) => with_lines_left(result),
        }
    }

    fn repeat_until_break(&mut self, body: &Block) -> Outcome {
        loop {
            self.block(body)?;
            self.nesting.end_endless_round();
        }
    }

    fn repeat_for_items(
        &mut self,
        name: &[u8],
        items: &Text,
        body: &Block,
        place: &Place,
    ) -> Outcome {
        // The words of the script's rest argument are taken as they are, and are not split again.
        if let Some(words) = self.rest_words(items) {
            return words.into_iter().try_for_each(|word| self.round(name, word, body, place));
        }
        let items = self.value(items)?;
        words(&items).flat_map(values_of).try_for_each(|item| self.round(name, item, body, place))
    }

    /// Runs the body of a loop once, with the variable `name` set to `item`.
    fn round(&mut self, name: &[u8], item: Rc<[u8]>, body: &Block, place: &Place) -> Outcome {
        secrets::add_pieces(&item);
        self.variables.set_my(name, item.clone());
        let result = self.block(body);
        add_to_chain(result, |failure| {
            // The item may be on its way to a `[secret]`, and not be known as a secret yet.
            let value = if self.parser.has_secret() { "***".into() } else { quote(&item) };
            failure.within_block(&format!("in the loop with {}={value}", quote(name)), place)
        })
    }
}

fn with_lines_left(result: Outcome) -> Outcome {
    result.map_err(|unwind| unwind.map_stop(Stop::with_lines_left))
}

/// If `result` is the failure of a line, lets `add` say which macro or loop that line was in.
fn add_to_chain(result: Outcome, add: impl FnOnce(Failure) -> Failure) -> Outcome {
    let add_if_placed =
        |failure: Failure| if failure.place().is_some() { add(failure) } else { failure };
    result.map_err(|unwind| unwind.map_stop(|stop| stop.map_failure(add_if_placed)))
}

/// The values of one item of a loop. A range such as `1..5` or `0..10..2` gives each of its numbers,
/// and any other item gives itself.
fn values_of(item: &[u8]) -> Box<dyn Iterator<Item = Rc<[u8]>>> {
    let numbers: Option<Vec<i64>> =
        lossy(item).split("..").map(|number| number.parse().ok()).collect();
    let (from, to, step) = match numbers.as_deref() {
        Some(&[from, to]) => (from, to, 1),
        Some(&[from, to, step]) if step > 0 => (from, to, step),
        _ => return Box::new(std::iter::once(item.into())),
    };
    let step = if from <= to { step } else { -step };
    let range = from.min(to)..=from.max(to);
    let numbers = std::iter::successors(Some(from), move |number| number.checked_add(step))
        .take_while(move |number| range.contains(number));
    Box::new(numbers.map(|number| number.to_string().as_bytes().into()))
}
