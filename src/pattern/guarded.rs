//! A search together with its guards: the fail, success and break patterns that watch its text.

use std::ops::Range;

use super::{Budget, Matcher, Paused, Search};

/// What fail, success and break patterns see of the text that a wait goes through.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum PatternMode {
    #[default]
    All,
    /// The guards see only the text that the wait skips, and not the text that it matches.
    Skip,
}

/// A search with guards, which see the text up to its match. A guard's match wins over that of the
/// search. The caller tells the guards apart by a `Role` of its own choice.
pub struct Guarded<'a, Role> {
    sought: &'a mut dyn Matcher,
    /// The guards, in the order of their precedence.
    guards: Vec<(Role, Search)>,
    mode: PatternMode,
    hit: Option<(Role, Range<usize>)>,
}

impl<'a, Role: Clone> Guarded<'a, Role> {
    pub fn new(
        sought: &'a mut dyn Matcher,
        guards: Vec<(Role, Search)>,
        mode: PatternMode,
    ) -> Self {
        Self { sought, guards, mode, hit: None }
    }

    /// The guard that has matched, and where.
    pub fn into_hit(self) -> Option<(Role, Range<usize>)> {
        self.hit
    }

    /// Gives the guards a last look after a timeout, when the search needs none of the text for its
    /// match. A slow search does not keep the guards from looking, and a slow guard is given up.
    pub fn give_up(&mut self, text: &[u8]) {
        let found = self.sought.find_at_end(text, &mut Budget::new()).unwrap_or(None);
        _ = self.guard(text, found, &mut Budget::brief());
    }

    /// Shows the guards the text up to what was `found`, or all of it if nothing was.
    fn guard(
        &mut self,
        text: &[u8],
        found: Option<Range<usize>>,
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, Paused> {
        let seen = match (&found, self.mode) {
            (None, _) => text,
            (Some(found), PatternMode::All) => &text[..found.end],
            (Some(found), PatternMode::Skip) => &text[..found.start],
        };
        for (role, guard) in &mut self.guards {
            if let Some(hit) = guard.find(seen, budget)? {
                self.hit = Some((role.clone(), hit.clone()));
                return Ok(Some(hit));
            }
        }
        Ok(found)
    }
}

impl<Role: Clone> Matcher for Guarded<'_, Role> {
    fn find(&mut self, text: &[u8], budget: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        self.hit = None;
        let found = self.sought.find(text, budget)?;
        if found.is_some() || self.mode == PatternMode::All {
            return self.guard(text, found, budget);
        }
        let mut hits = Vec::new();
        for (role, guard) in &mut self.guards {
            hits.extend(guard.find(text, budget)?.map(|hit| (role.clone(), hit)));
        }
        if !hits.is_empty() {
            self.sought.narrow(text, &mut Budget::new());
        }
        // Text that the search has not passed may yet turn out to be part of its match.
        self.hit = hits.into_iter().find(|(_, hit)| hit.end <= self.sought.passed());
        Ok(self.hit.as_ref().map(|(_, hit)| hit.clone()))
    }

    fn find_at_end(
        &mut self,
        text: &[u8],
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, Paused> {
        self.hit = None;
        let found = self.sought.find_at_end(text, budget)?;
        self.guard(text, found, budget)
    }

    fn passed(&self) -> usize {
        self.guards.iter().map(|(_, search)| search.passed()).fold(self.sought.passed(), usize::min)
    }

    fn droppable(&self, text: &[u8]) -> usize {
        self.guards
            .iter()
            .map(|(_, search)| search.droppable(text))
            .fold(self.sought.droppable(text), usize::min)
    }

    fn shift(&mut self, count: usize) {
        self.sought.shift(count);
        self.guards.iter_mut().for_each(|(_, search)| search.shift(count));
    }
}

/// Finds nothing, for a wait in which only the guards look at the output.
#[derive(Default)]
pub struct Nothing {
    seen: usize,
}

impl Matcher for Nothing {
    fn find(&mut self, text: &[u8], _: &mut Budget) -> Result<Option<Range<usize>>, Paused> {
        self.seen = text.len();
        Ok(None)
    }

    fn passed(&self) -> usize {
        self.seen
    }

    fn droppable(&self, text: &[u8]) -> usize {
        text.len()
    }

    /// The next `find` sets `seen` anew, so nothing has to be adjusted.
    fn shift(&mut self, _: usize) {}
}
