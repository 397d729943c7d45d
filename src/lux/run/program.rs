//! PROGRAM as a script knows it: from the command line or from `[spawn]`, and handed over.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use super::shells::{NO_CHILD, Shell};
use super::{Outcome, Run};
use crate::engine::ChildId;
use crate::interact::hand_over;
use crate::lux::parse::syntax::{Text, Time};
use crate::report::{Failure, Place};
use crate::stop::Stop;

pub const NO_PROGRAM: &str =
    "PROGRAM is missing: --interact needs one, from the command line or a [spawn]";

#[derive(Default)]
pub struct Program {
    /// Its index among the shells. Each one takes the place of the one before.
    pub shell: Option<usize>,
    /// How many have been started.
    pub count: usize,
    /// A `[timeout]` from before the first `[spawn]`, with which each one starts.
    timeout: Option<Duration>,
    /// The first of those lines.
    timeout_place: Option<Place>,
    /// If the script has ended early or failed: the `count` at that time.
    pub abandoned: Option<usize>,
}

impl Run<'_> {
    pub(super) fn start_command_line_program(&mut self) -> Result<(), Stop> {
        let command = self.parser.command().to_vec();
        if command.is_empty() { Ok(()) } else { self.start_program(&command) }
    }

    /// `[spawn]`.
    pub(super) fn spawn(&mut self, words: &[Text]) -> Outcome {
        let mut command = Vec::new();
        for word in words {
            let values =
                self.rest_words(word).map_or_else(|| self.value(word).map(|one| vec![one]), Ok)?;
            command.extend(values.iter().map(|value| OsStr::from_bytes(value).to_owned()));
        }
        if command.is_empty() {
            return self.fail("[spawn] needs a program, and the script got no argument for it");
        } else if command.iter().any(|word| word.as_bytes().contains(&0)) {
            return self.fail("a word of [spawn] holds a NUL byte");
        }
        self.end_program()?;
        self.has_sent = true;
        Ok(self.start_program(&command)?)
    }

    fn end_program(&mut self) -> Outcome {
        let (Some(index), Some(id)) = (self.program.shell, self.engine.program) else {
            return Ok(());
        };
        if self.program.abandoned == Some(self.program.count) {
            return Ok(self.engine.abandon_program(id)?);
        }
        self.check_guards(index)?;
        self.refuse_pending(index)?;
        match self.engine.end_program(id, self.replacement_timeout(index)) {
            // The run fails, but there is all the more need to clean up.
            failed @ Err(Stop::Failed(_)) if self.cleanup_reason.is_some() => {
                self.engine.note_end(failed);
                self.program.abandoned = Some(self.program.count);
                Ok(self.engine.abandon_program(id)?)
            }
            result => Ok(result?),
        }
    }

    /// The early end of the main part does not concern a program that the cleanup has started.
    pub(super) fn wait_for_cleanup_s_program(&mut self) -> Outcome {
        let has_started_one =
            self.program.abandoned.is_some_and(|count| count < self.program.count);
        if has_started_one { self.end_program() } else { Ok(()) }
    }

    fn start_program(&mut self, command: &[OsString]) -> Result<(), Stop> {
        let id = Some(self.engine.replace_program(command)?);
        let timeout = self.program.timeout;
        let shell =
            Shell { name: b"program".into(), id, is_program: true, timeout, ..Shell::default() };
        let index = *self.program.shell.get_or_insert(self.shells.len());
        self.shells.splice(index..self.shells.len().min(index + 1), [shell]);
        self.nesting
            .loops
            .iter_mut()
            .for_each(|breaks| breaks.retain(|(shell, _)| *shell != index));
        self.program.count += 1;
        self.selected = Some(index);
        Ok(())
    }

    /// `[timeout]`.
    pub(super) fn set_timeout(&mut self, time: Option<&Time>) -> Outcome {
        let time = self.optional(time)?;
        if self.selected.is_none() {
            self.program.timeout = time;
            self.program.timeout_place =
                self.program.timeout_place.take().or(self.engine.report.place.clone());
            return Ok(self.check_timeout_is_used()?);
        }
        self.shell()?.timeout = time;
        Ok(())
    }

    /// A `[timeout]` with no child needs a `[spawn]`. On a pipe, only the script's end tells that
    /// none comes.
    pub(super) fn check_timeout_is_used(&mut self) -> Result<(), Stop> {
        let is_unused = self.parser.never_spawns();
        let place = self.program.timeout_place.take_if(|_| is_unused);
        place.map_or(Ok(()), |place| Err(Failure::new(NO_CHILD).at(Some(place)).into()))
    }

    /// `--interact`.
    pub(super) fn hand_over_program(&mut self) -> Outcome {
        match self.engine.program {
            Some(id) => self.hand_over(id, false),
            None => self.fail(NO_PROGRAM),
        }
    }

    /// An entrypoint that is given `/dev/null` may still have a command for PROGRAM at its end.
    pub(super) fn hand_over(&mut self, id: ChildId, has_return_key: bool) -> Outcome {
        self.keyboard.has_return_key = has_return_key;
        self.keyboard.ignores_null =
            self.engine.program == Some(id) && self.parser.cleanup_selects_program();
        Ok(hand_over(self.engine, id, &mut self.keyboard)?)
    }
}
