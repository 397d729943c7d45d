//! Follows the invocations of macros before a script runs. That finds those that are bound to fail,
//! and tells whether some lines may select PROGRAM.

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

/// Adds an invocation of the macro `name` to the way that has led to a failure.
pub fn within(failure: Failure, name: &[u8], invoked_at: &Place) -> Failure {
    failure.within(&format!("in macro {}, invoked", quote(name)), invoked_at)
}

/// A pass through statements and the macros that they invoke. Unused macros are not checked,
/// because a library's macro may invoke one that only some other script defines.
#[derive(Default)]
pub struct CallCheck<'a> {
    /// Where macros are looked for, in this order.
    defined: &'a [&'a Definitions],
    /// The macros that have been entered. Each is checked once.
    seen: HashSet<&'a [u8]>,
    /// The name and the place of each invocation that leads to the current statement.
    stack: Vec<(&'a [u8], &'a Place)>,
    /// How many blocks and macros the current statement is within.
    depth: usize,
    /// A line has been passed that could end a recursion.
    may_stop: bool,
    /// A `[shell]` line names `program`, or has a variable in its name.
    pub may_select_program: bool,
    pub errors: Vec<Failure>,
}

impl<'a> CallCheck<'a> {
    pub fn through(
        lines: impl IntoIterator<Item = &'a Statement>,
        defined: &'a [&'a Definitions],
    ) -> Self {
        let mut check = Self { defined, ..Self::default() };
        lines.into_iter().for_each(|statement| check.visit(statement));
        check
    }

    fn visit(&mut self, statement: &'a Statement) {
        match &statement.action {
            Action::Invoke { name: Argument::Fixed(name), arguments } => {
                self.invoke(name, arguments.len(), &statement.place)
            }
            Action::Loop { body, .. } => {
                // A loop in a macro may have no items, and so may end a recursion.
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
        // The limit keeps the stack from overflowing. The run refuses what lies deeper.
        if self.depth < 2 * MAX_DEPTH {
            self.depth += 1;
            body.iter().for_each(|statement| self.visit(statement));
            self.depth -= 1;
        }
    }

    fn invoke(&mut self, name: &'a [u8], count: usize, place: &'a Place) {
        let found = self.defined.iter().find_map(|defined| defined.find_macro(name));
        let is_recursive = self.stack.iter().any(|(outer, _)| *outer == name);
        let error = match callee(name, found.map(|found| &**found), count) {
            Ok(callee) if !self.seen.contains(name) => {
                self.seen.insert(name);
                self.stack.push((name, place));
                self.enter(&callee.body);
                self.stack.pop();
                return;
            }
            Ok(_) if self.may_stop || !is_recursive => return,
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
