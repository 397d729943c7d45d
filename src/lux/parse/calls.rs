//! Follows invocations before a script runs, above all to find those that are bound to fail.

use std::collections::HashSet;

use super::definitions::Definitions;
use super::mistakes::explain;
use super::syntax::{Action, Argument, Guard, MAX_DEPTH, Macro, Select, Statement};
use crate::report::{Failure, Place, quote};

/// The macro to run for an invocation of `name` with `count` arguments, or why there is none.
pub fn callee<'a>(
    name: &[u8],
    found: Option<&'a Macro>,
    count: usize,
) -> Result<&'a Macro, String> {
    let missing = || format!("there is no macro named {}", quote(name));
    let callee = found.ok_or_else(|| explain(missing(), name))?;
    match callee.parameters.len() {
        wanted if wanted == count => Ok(callee),
        1 => Err(format!("the macro {} takes 1 argument, not {count}", quote(name))),
        wanted => Err(format!("the macro {} takes {wanted} arguments, not {count}", quote(name))),
    }
}

pub fn within(failure: Failure, name: &[u8], invoked_at: &Place) -> Failure {
    failure.within(&format!("in macro {}, invoked", quote(name)), invoked_at)
}

/// Only the macros that the script uses are looked at: a library may have others, for scripts
/// that define more.
#[derive(Default)]
pub struct Walk<'a> {
    /// Where macros are looked for, in this order.
    defined: &'a [&'a Definitions],
    seen: HashSet<&'a [u8]>,
    /// The invocations that lead here.
    stack: Vec<(&'a [u8], &'a Place)>,
    depth: usize,
    /// A line has been passed that could end a recursion.
    may_stop: bool,
    /// A name that holds a variable may be any.
    pub may_select_program: bool,
    pub errors: Vec<Failure>,
}

impl<'a> Walk<'a> {
    pub fn through(
        lines: impl IntoIterator<Item = &'a Statement>,
        defined: &'a [&'a Definitions],
    ) -> Self {
        let mut walk = Self { defined, ..Self::default() };
        lines.into_iter().for_each(|statement| walk.visit(statement));
        walk
    }

    fn visit(&mut self, statement: &'a Statement) {
        match &statement.action {
            Action::Invoke { name: Argument::Fixed(name), arguments } => {
                self.invoke(name, arguments.len(), &statement.place)
            }
            Action::Loop { body, .. } => {
                // Its items may be none.
                self.may_stop |= !self.stack.is_empty();
                self.enter(body);
            }
            Action::Select(Select { cases, at_eof, otherwise, .. }) => {
                self.may_stop = true;
                let bodies = cases.iter().map(|case| &case.body).chain(at_eof).chain(otherwise);
                bodies.for_each(|body| self.enter(body));
            }
            Action::Break | Action::Exit(_) | Action::Invoke { .. } => self.may_stop = true,
            Action::Guard(Guard::Success | Guard::Break, Some(_)) => self.may_stop = true,
            Action::Shell(Some(Argument::Fixed(name))) if **name != *b"program" => {}
            Action::Shell(Some(_)) => self.may_select_program = true,
            _ => {}
        }
    }

    fn enter(&mut self, body: &'a [Statement]) {
        // What lies deeper is left for the run to refuse.
        if self.depth < 2 * MAX_DEPTH {
            self.depth += 1;
            body.iter().for_each(|statement| self.visit(statement));
            self.depth -= 1;
        }
    }

    fn invoke(&mut self, name: &'a [u8], count: usize, place: &'a Place) {
        let found = self.defined.iter().find_map(|defined| defined.find_macro(name));
        let error = match callee(name, found.map(|found| &**found), count) {
            Ok(callee) if self.seen.insert(name) => {
                self.stack.push((name, place));
                self.enter(&callee.body);
                self.stack.pop();
                return;
            }
            Ok(_) if self.may_stop || self.stack.iter().all(|(outer, _)| *outer != name) => return,
            Ok(_) => format!(
                "endless recursion: the macro {} would nest deeper than {MAX_DEPTH}",
                quote(name)
            ),
            Err(error) => error,
        };
        let failure = Failure::new(error).at(Some(place.clone()));
        self.errors.push(
            self.stack.iter().rfold(failure, |failure, (name, at)| within(failure, name, at)),
        );
    }
}
