//! The table of children.

use std::ops::{Index, IndexMut};

use super::Child;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct ChildId(pub(super) usize);

#[derive(Default)]
pub struct Children {
    all: Vec<Child>,
    /// Those that the loop still serves: PROGRAM, and each shell until it has exited and its
    /// output has ended.
    active: Vec<ChildId>,
    program: Option<ChildId>,
}

impl Children {
    pub fn next_id(&self) -> ChildId {
        ChildId(self.all.len())
    }

    /// A PROGRAM takes the place of the one before, which has ended.
    pub fn add(&mut self, child: Child) -> ChildId {
        let id = ChildId(child.who.id);
        if child.who.is_program && self.program.replace(id).is_some() {
            self[id] = child;
        } else {
            self.all.push(child);
            self.active.push(id);
        }
        id
    }

    pub fn program_id(&self) -> Option<ChildId> {
        self.program
    }

    pub fn program(&self) -> Option<&Child> {
        self.program.map(|id| &self[id])
    }

    #[inline]
    pub fn active(&self) -> &[ChildId] {
        &self.active
    }

    /// Takes the shells that are done with off the active list.
    #[inline]
    pub fn prune(&mut self) {
        self.active.retain(|id| {
            let child = &self.all[id.0];
            child.is_running() || !child.output.has_ended() || child.who.is_program
        });
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Child> {
        self.all.iter_mut()
    }
}

impl Index<ChildId> for Children {
    type Output = Child;

    #[inline]
    fn index(&self, id: ChildId) -> &Child {
        &self.all[id.0]
    }
}

impl IndexMut<ChildId> for Children {
    #[inline]
    fn index_mut(&mut self, id: ChildId) -> &mut Child {
        &mut self.all[id.0]
    }
}
