//! The macros, loops and other blocks that the running line is within.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use super::ShellIndex;
use crate::lux::parse::syntax::MAX_DEPTH;
use crate::pattern::Pattern;

/// How deep macros and the blocks within them may nest in all. This bounds the stack.
const MAX_TOTAL_DEPTH: usize = 5 * MAX_DEPTH;

/// A pattern set with `@`, which leaves its loop when the output of its shell matches.
pub struct BreakPattern {
    pub shell: ShellIndex,
    pub pattern: Rc<Pattern>,
}

#[derive(Default)]
struct OpenLoop {
    patterns: Vec<BreakPattern>,
    /// How many rounds the loop has finished. Only an endless loop counts them.
    rounds: u64,
    /// The places of the sends that were dropped because PROGRAM had exited, each with its first round.
    dropped: HashMap<String, u64>,
}

#[derive(Default)]
pub struct Nesting {
    /// The loops, outermost first. A loop's depth is its index here.
    loops: Vec<OpenLoop>,
    /// Something has been sent to PROGRAM since the last round of an endless loop ended.
    has_sent_in_round: bool,
    /// The positions of the output that PROGRAM has left and that was unread at the last dropped send.
    last_output: Option<Range<u64>>,
    macros: usize,
    /// How many blocks of any kind are open.
    blocks: usize,
}

impl Nesting {
    pub fn enter_block(&mut self) -> Result<(), String> {
        if self.blocks >= MAX_TOTAL_DEPTH {
            return Err(format!("macros and blocks nest deeper than {MAX_TOTAL_DEPTH} in all"));
        }
        self.blocks += 1;
        Ok(())
    }

    pub fn leave_block(&mut self) {
        self.blocks -= 1;
    }

    pub fn enter_macro(&mut self) -> Result<(), String> {
        if self.macros >= MAX_DEPTH {
            return Err(format!("macros nest deeper than {MAX_DEPTH}"));
        }
        self.macros += 1;
        Ok(())
    }

    pub fn leave_macro(&mut self) {
        self.macros -= 1;
    }

    /// Returns the depth of the new loop.
    pub fn enter_loop(&mut self) -> usize {
        self.loops.push(OpenLoop::default());
        self.innermost_loop()
    }

    /// Returns a break pattern that the loop still had, if there is one.
    pub fn leave_loop(&mut self) -> Option<BreakPattern> {
        self.loops.pop()?.patterns.into_iter().next()
    }

    /// The depth of the innermost loop.
    pub fn innermost_loop(&self) -> usize {
        self.loops.len().saturating_sub(1)
    }

    /// Sets or clears the break pattern that `shell` has in the innermost loop.
    pub fn set_break_pattern(
        &mut self,
        shell: ShellIndex,
        pattern: Option<Rc<Pattern>>,
    ) -> Result<(), &'static str> {
        let OpenLoop { patterns, .. } =
            self.loops.last_mut().ok_or("a break pattern (@) needs a loop around it")?;
        patterns.retain(|other| other.shell != shell);
        patterns.extend(pattern.map(|pattern| BreakPattern { shell, pattern }));
        Ok(())
    }

    /// The break patterns of `shell`, outermost first, each with the depth of its loop.
    pub fn break_patterns(&self, shell: ShellIndex) -> impl Iterator<Item = (usize, &Rc<Pattern>)> {
        self.loops.iter().enumerate().filter_map(move |(depth, OpenLoop { patterns, .. })| {
            Some((depth, &patterns.iter().find(|one| one.shell == shell)?.pattern))
        })
    }

    /// Notes a send, and returns whether it is the first since a round of an endless loop ended.
    pub fn note_send(&mut self) -> bool {
        !std::mem::replace(&mut self.has_sent_in_round, true)
    }

    pub fn end_endless_round(&mut self) {
        self.has_sent_in_round = false;
        if let Some(innermost) = self.loops.last_mut() {
            innermost.rounds += 1;
        }
    }

    /// Notes which output is `unread` when a send is dropped. A loop that works through the output that
    /// PROGRAM has left gets to the end of that by itself. So progress there excuses earlier drops.
    pub fn note_unread(&mut self, unread: Range<u64>) {
        let left = self.last_output.get_or_insert(unread.clone());
        let start = unread.start.min(left.end);
        if start > left.start {
            left.start = start;
            self.loops.iter_mut().for_each(|open| open.dropped.clear());
        }
    }

    /// Notes that the send at `place` was dropped. Returns whether that has happened in an earlier round
    /// of an endless loop too.
    pub fn note_dropped_send(&mut self, place: &str) -> bool {
        self.loops
            .iter_mut()
            .any(|open| *open.dropped.entry(place.into()).or_insert(open.rounds) < open.rounds)
    }

    /// Forgets what the loops know of the PROGRAM in `shell`, which another has replaced.
    pub fn forget_program(&mut self, shell: ShellIndex) {
        self.last_output = None;
        for open in &mut self.loops {
            open.patterns.retain(|other| other.shell != shell);
            open.dropped.clear();
        }
    }
}
