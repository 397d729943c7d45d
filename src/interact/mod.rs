//! Hands a child to a person: relays their keys, follows their window, and obeys their Ctrl-Z.
//!
//! This file says how each kind of hand-over begins and ends. `relay` is the loop in between.

mod echo;
mod relay;

use std::ops::Range;
use std::time::Duration;

use relay::{End, Relay};

use crate::engine::{Child, ChildId, Engine, Miss, Timer};
use crate::pattern::Matcher;
use crate::stop::Stop;
use crate::sys::Buffer;

/// The person's input, which outlasts a hand-over.
#[derive(Default)]
pub struct Keyboard {
    /// Keys that have been read and not passed on. Those after a Ctrl-] wait for the next hand-over.
    typeahead: Buffer,
    /// Whether `/dev/null` as the input means that nobody is there, and does not mean EOF.
    ignores_null: bool,
}

impl Keyboard {
    /// Says whether the script will still send to the child after the next hand-over. If so,
    /// `/dev/null` must not close the child's input.
    pub fn keep_child_open(&mut self, is_needed_later: bool) {
        self.ignores_null = is_needed_later;
    }
}

/// `--interact`: the person has the child until it exits, and its output is mirrored to the end.
pub fn hand_over_until_exit(
    engine: &mut Engine,
    id: ChildId,
    keyboard: &mut Keyboard,
) -> Result<(), Stop> {
    // No line of the script is running during this hand-over.
    engine.reporter().move_to(None);
    Relay::new(engine, id, keyboard, End::Exit).run_without_keeping_output(engine)
}

/// `[interact]`: the person has the child until it exits, or until they press Ctrl-].
pub fn lend(engine: &mut Engine, id: ChildId, keyboard: &mut Keyboard) -> Result<(), Stop> {
    Relay::new(engine, id, keyboard, End::ReturnKey).run_without_keeping_output(engine)
}

/// `[interact REGEX]`: the person has the child until `matcher` finds something in its output.
/// Returns the match, which is not consumed yet, or None if the person has pressed Ctrl-].
///
/// Once nobody can type, `timeout` limits the wait. It does so too if the child exits, since a process
/// that the child has started may still write the match.
pub fn lend_until_match(
    engine: &mut Engine,
    id: ChildId,
    keyboard: &mut Keyboard,
    matcher: &mut dyn Matcher,
    timeout: Duration,
) -> Result<Option<Range<usize>>, Miss> {
    let mut relay = Relay::new(engine, id, keyboard, End::Match);
    let timer = &mut Timer::new(timeout);
    let mut result = relay.run(engine, |relay, engine| relay.until_match(engine, matcher, timer));
    if matches!(result, Ok(None)) && !relay.has_person_left(engine) {
        result = engine.search(id, matcher, Child::output_has_ended, timer).map(Some);
    }
    let returned = relay.return_to_script(engine);
    let found = result?;
    returned?;
    Ok(found)
}
