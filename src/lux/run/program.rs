//! Starting PROGRAM, from the command line or with `[spawn]`, and handing a child over.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use super::shells::NO_CHILD;
use super::{Outcome, Part, Run};
use crate::engine::{AfterExit, ChildId, Timer};
use crate::interact;
use crate::lux::parse::syntax::{Regex, Text, Time};
use crate::pattern::Search;
use crate::report::{Failure, quote};
use crate::stop::Stop;
use crate::sys::FOREVER;

pub const NO_PROGRAM: &str =
    "PROGRAM is missing: --interact needs one, from the command line or a [spawn]";

impl Run<'_> {
    pub(super) fn start_command_line_program(&mut self) -> Result<(), Stop> {
        let command = self.parser.command().to_vec();
        if command.is_empty() { Ok(()) } else { self.start_program(&command) }
    }

    /// `[spawn]`.
    pub(super) fn spawn(&mut self, words: &[Text]) -> Outcome {
        let mut command = Vec::new();
        for word in words {
            let values = match self.rest_words(word) {
                Some(values) => values,
                None => vec![self.value(word)?],
            };
            command.extend(values.iter().map(|value| OsStr::from_bytes(value).to_owned()));
        }
        if command.is_empty() {
            return Err(
                self.failure("[spawn] needs a program, and the script got no argument for it")
            );
        } else if command.iter().any(|word| word.as_bytes().contains(&0)) {
            return Err(self.failure("a word of [spawn] holds a NUL byte"));
        }
        self.end_program(AfterExit::Spawn)?;
        self.has_sent = true;
        Ok(self.start_program(&command)?)
    }

    /// Waits for a PROGRAM that the cleanup has started after the main part ended early. The end of
    /// the run would otherwise terminate it, or give it a signal that was meant for the main part.
    pub(super) fn finish_program_of_cleanup(&mut self) -> Outcome {
        if self.programs.follows_abandoned() {
            self.end_program(AfterExit::EndOfCleanup)
        } else {
            Ok(())
        }
    }

    fn end_program(&mut self, next: AfterExit) -> Outcome {
        let (Some(index), Some(id)) = (self.shells.program(), self.engine.program_id()) else {
            return Ok(());
        };
        if self.programs.is_abandoned() {
            return Ok(self.engine.abandon_program(id)?);
        }
        self.check_guards(index)?;
        self.refuse_any_order(index)?;
        match self.engine.end_program(id, self.replacement_timeout(index), next) {
            // This failure fails the run, but it is no reason to leave out the rest of the cleanup.
            failed @ Err(Stop::Failed(_)) if self.part != Part::Main => {
                self.engine.note_end(failed);
                self.programs.abandon();
                Ok(self.engine.abandon_program(id)?)
            }
            result => Ok(result?),
        }
    }

    fn start_program(&mut self, command: &[OsString]) -> Result<(), Stop> {
        let id = self.engine.replace_program(command)?;
        let index = self.shells.replace_program(id, self.programs.starting_timeout());
        self.variables.clear_locals(index);
        self.nesting.clear_break_patterns(index);
        self.programs.note_start();
        Ok(())
    }

    /// `[timeout]`. With no child selected, it is meant for the PROGRAMs that `[spawn]` will start.
    pub(super) fn set_timeout(&mut self, time: Option<&Time>) -> Outcome {
        let time = self.optional(time)?;
        if let Some(index) = self.shells.selected() {
            self.shells[index].settings.timeout = time;
            return Ok(());
        }
        let place = self.place();
        self.programs.set_starting_timeout(time, place);
        Ok(self.check_timeout_is_used()?)
    }

    /// Fails if a `[timeout]` had no child, and the script has no `[spawn]`. For a script on a pipe,
    /// that is known only at its end.
    pub(super) fn check_timeout_is_used(&mut self) -> Result<(), Stop> {
        if self.parser.never_spawns()
            && let Some(place) = self.programs.take_timeout_place()
        {
            return Err(Failure::new(NO_CHILD).at(Some(place)).into());
        }
        Ok(())
    }

    /// `--interact`.
    pub(super) fn hand_over_program(&mut self) -> Outcome {
        let id = self.engine.program_id().ok_or_else(|| self.failure(NO_PROGRAM))?;
        self.prepare_keyboard(id);
        // No line of the script is running during the hand-over.
        self.move_to(None);
        Ok(interact::hand_over_until_exit(self.engine, id, &mut self.keyboard)?)
    }

    /// `[interact]`, and `[interact REGEX]`.
    pub(super) fn interact(&mut self, regex: Option<&Regex>) -> Outcome {
        let id = self.selected_child()?;
        let index = self.selected()?;
        self.prepare_keyboard(id);
        let Some(pattern) = self.optional(regex)? else {
            return Ok(interact::lend(self.engine, id, &mut self.keyboard)?);
        };
        self.refuse_any_order(index)?;
        let timeout = self.timeout()?;
        let sought = &mut Search::new(pattern.clone());
        let mut search = self.guarded(index, sought);
        let result =
            interact::lend_until_match(self.engine, id, &mut self.keyboard, &mut search, timeout);
        self.act_on_guards(index, search)?;
        match result {
            Ok(Some(found)) => self.take_match(id, sought, found, &mut Timer::new(FOREVER)),
            Ok(None) => {
                self.engine.consume(id, usize::MAX);
                self.variables.capture_nothing(pattern);
                Ok(())
            }
            Err(miss) => {
                let awaited = format!("[interact {}]", quote(pattern.source()));
                Err(self.explain_miss(id, miss, &awaited, &[pattern]))
            }
        }
    }

    /// An entrypoint is often given `/dev/null`, and its cleanup may still have a command for PROGRAM.
    fn prepare_keyboard(&mut self, id: ChildId) {
        let is_program = self.engine.program_id() == Some(id);
        self.keyboard.keep_child_open(is_program && self.parser.cleanup_selects_program());
    }
}
