//! The groups of a match.

use std::ops::Range;
use std::rc::Rc;

use super::Pattern;

/// The groups of a match.
pub struct Captures {
    pub pattern: Rc<Pattern>,
    pub groups: Vec<Option<Vec<u8>>>,
}

impl Captures {
    /// Those of the first match in a value, for which an empty one at its start counts too.
    pub fn of_value(pattern: &Rc<Pattern>, value: &[u8]) -> Option<Self> {
        let groups = pattern.find(value).map(|found| pattern.groups(value, found));
        Some(Self {
            pattern: pattern.clone(),
            groups: groups.or_else(|| pattern.empty_match(value))?,
        })
    }

    pub fn new(pattern: &Rc<Pattern>, text: &[u8], found: Range<usize>) -> Self {
        Self { pattern: pattern.clone(), groups: pattern.groups(text, found) }
    }
}
