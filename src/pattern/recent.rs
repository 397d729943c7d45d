//! Decides which automata are kept. A script may have more patterns than fit in memory once they
//! are compiled, so the others are built again when they are needed.
//!
//! Most patterns serve one wait, and freeing them is cheapest while they are in the processor's
//! cache. One that has to be built again is likely to be in a loop, and is kept for longer.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};

use super::automaton::Automaton;

/// This many of each kind are kept, whatever their size.
const FEW: usize = 16;
/// How much memory those that were built again may take.
const BUDGET: usize = 6 << 20;

/// Where a pattern has its automaton.
#[derive(Default)]
pub struct Slot {
    automaton: RefCell<Option<Rc<Automaton>>>,
    was_filled: Cell<bool>,
}

impl Slot {
    pub fn get(&self) -> Option<Rc<Automaton>> {
        self.automaton.borrow().clone()
    }
}

/// The slots that are filled, the newest first.
#[derive(Default)]
pub struct Recent {
    once: VecDeque<Weak<Slot>>,
    again: VecDeque<Weak<Slot>>,
    /// How much has joined `again` since it was weighed. Automata grow with use.
    added: usize,
}

impl Recent {
    pub fn keep(&mut self, slot: &Rc<Slot>, automaton: Automaton) -> Rc<Automaton> {
        if slot.was_filled.replace(true) {
            self.added += automaton.memory_usage();
            if self.added > BUDGET / 32 {
                self.keep_to_budget();
            }
            self.again.push_front(Rc::downgrade(slot));
        } else {
            self.once.push_front(Rc::downgrade(slot));
            keep_first(&mut self.once, FEW);
        }
        slot.automaton.borrow_mut().insert(Rc::new(automaton)).clone()
    }

    fn keep_to_budget(&mut self) {
        self.added = 0;
        self.again.retain(|slot| slot.strong_count() > 0);
        let mut total = 0;
        let fits = |automaton: &Rc<Automaton>| {
            total += automaton.memory_usage();
            total <= BUDGET
        };
        let count =
            self.again.iter().filter_map(|slot| slot.upgrade()?.get()).take_while(fits).count();
        keep_first(&mut self.again, count.max(FEW));
    }
}

fn keep_first(slots: &mut VecDeque<Weak<Slot>>, count: usize) {
    for slot in slots.drain(count.min(slots.len())..).filter_map(|slot| slot.upgrade()) {
        slot.automaton.take();
    }
}
