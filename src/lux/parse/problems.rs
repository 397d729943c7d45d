//! The errors and warnings that parsing has found, until they are handed on.

use std::collections::HashSet;

use super::Host;
use super::syntax::{Action, Statement};
use crate::report::{Failure, Place};

#[derive(Default)]
pub struct Problems {
    errors: Vec<(Place, String)>,
    warnings: Vec<(Place, String)>,
    /// Every warning so far, with its place. A file that is included twice is warned about once.
    warned: HashSet<String>,
    is_halted: bool,
}

impl Problems {
    pub fn add_error(&mut self, place: &Place, message: String) {
        self.errors.push((place.clone(), message));
    }

    pub fn add_warning(&mut self, place: &Place, message: String) {
        if self.warned.insert(format!("{place}: {message}")) {
            self.warnings.push((place.clone(), message));
        }
    }

    pub fn error_count(&self) -> usize {
        self.errors.len()
    }

    /// The first error after the `earlier` ones, as a statement that fails when it is run.
    pub fn error_as_statement(&self, earlier: usize) -> Option<Statement> {
        let (place, message) = self.errors.get(earlier)?.clone();
        Some(Statement { place, text: Vec::new(), action: Action::Invalid(message) })
    }

    pub fn take_errors(&mut self) -> Vec<Failure> {
        let errors = self.errors.drain(..);
        errors.map(|(place, message)| Failure::new(message).at(Some(place))).collect()
    }

    pub fn hand_warnings_to(&mut self, host: &mut dyn Host) {
        for (place, message) in self.warnings.drain(..) {
            host.warn_about_line(place, &message);
        }
    }

    /// Makes the script seem to end here: a precondition is not met, or a limit has been passed.
    pub fn halt(&mut self) {
        self.is_halted = true;
    }

    pub fn resume(&mut self) {
        self.is_halted = false;
    }

    pub fn is_halted(&self) -> bool {
        self.is_halted
    }
}
