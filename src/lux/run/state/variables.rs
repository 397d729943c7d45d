//! The variables of a running script, and the groups of its last match.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::ShellIndex;
use crate::lux::parse::expand::{self, Table};
use crate::pattern::{Captures, Pattern};
use crate::report::secrets;

#[derive(Default)]
pub struct Variables {
    /// The groups of the last match: `$0`, `$1` and so on.
    groups: Vec<Option<Vec<u8>>>,
    /// What a bare `o` prints: the line of the last `f`, or the last match.
    last_read: Option<Vec<u8>>,
    /// The `[my]` variables of the running macro, or of the script outside any macro.
    my: Table,
    locals: BTreeMap<ShellIndex, Table>,
    globals: Table,
}

/// The `[my]` variables of the code that has invoked a macro, while that macro runs.
pub struct CallersVariables(Table);

impl Variables {
    /// Looks in the groups, and then among the `[my]` variables, those of `shell`, and the globals.
    pub fn look_up(&self, name: &[u8], shell: Option<ShellIndex>) -> Option<&[u8]> {
        let group = expand::number(name).and_then(|number| self.groups.get(number)?.as_deref());
        if let Some(group) = group {
            secrets::add_pieces(group);
            return Some(group);
        }
        let locals = shell.and_then(|shell| self.locals.get(&shell));
        let tables = [Some(&self.my), locals, Some(&self.globals)];
        tables.into_iter().flatten().find_map(|table| Some(&**table.get(name)?))
    }

    pub fn set_my(&mut self, name: &[u8], value: Rc<[u8]>) {
        self.my.insert(name.to_vec(), value);
    }

    pub fn set_local(&mut self, shell: ShellIndex, name: &[u8], value: Rc<[u8]>) {
        self.locals.entry(shell).or_default().insert(name.to_vec(), value);
    }

    /// As in lux, a global reaches every shell, even one that has a local of that name.
    pub fn set_global(&mut self, name: &[u8], value: Rc<[u8]>) {
        for locals in self.locals.values_mut() {
            locals.remove(name);
        }
        self.globals.insert(name.to_vec(), value);
    }

    pub fn clear_locals(&mut self, shell: ShellIndex) {
        self.locals.remove(&shell);
    }

    /// Makes the macro's `arguments` the only `[my]` variables, until `leave_macro`.
    pub fn enter_macro(&mut self, arguments: Table) -> CallersVariables {
        CallersVariables(std::mem::replace(&mut self.my, arguments))
    }

    pub fn leave_macro(&mut self, callers: CallersVariables) {
        self.my = callers.0;
    }

    /// Sets `$0`, `$1` and so on to the groups of a match, and a global for each named group. A named
    /// group that took no part in the match is empty, so it does not keep an earlier value.
    pub fn capture(&mut self, captures: Captures) {
        for (name, value) in captures.named() {
            secrets::add_pieces(value);
            self.set_global(name, value.into());
        }
        let groups = captures.into_groups();
        if let Some(Some(whole)) = groups.first() {
            self.note_read(Some(whole));
        }
        self.groups = groups;
    }

    /// Replaces `$0`, and what a bare `o` prints, but leaves the other groups as they are.
    pub fn capture_whole(&mut self, whole: Vec<u8>) {
        self.note_read(Some(&whole));
        match self.groups.first_mut() {
            Some(first) => *first = Some(whole),
            None => self.groups.push(Some(whole)),
        }
    }

    /// Sets what a bare `o` prints. With None, it prints nothing.
    pub fn note_read(&mut self, text: Option<&[u8]>) {
        match text {
            Some(text) => text.clone_into(self.last_read.get_or_insert_default()),
            None => self.last_read = None,
        }
    }

    pub fn last_read(&self) -> Option<&[u8]> {
        self.last_read.as_deref()
    }

    /// Leaves no trace of an earlier match, after a wait for `pattern` has ended without one.
    pub fn capture_nothing(&mut self, pattern: Rc<Pattern>) {
        self.capture(Captures::none(&pattern));
        self.note_read(None);
    }
}
