//! Starting PROGRAM, from the command line or with `[spawn]`, and handing a child over.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use super::shells::NO_CHILD;
use super::{Outcome, Run, Section};
use crate::engine::program::{Next, PROMPTS_AGAIN};
use crate::engine::{ChildId, Engine, LONG_WAIT, Program, Timer};
use crate::interact;
use crate::lux::parse::syntax::{Regex, Text, Time};
use crate::pattern::Search;
use crate::report::{Failure, Hint, quote};
use crate::stop::Stop;
use crate::sys::FOREVER;

pub const NO_PROGRAM: &str =
    "PROGRAM is missing: --interact needs one, from the command line or a [spawn]";

const BESIDE_SERVER: Hint = "a server may ignore EOF: run a client beside it in a [shell], or first end \
                             it with [kill] and [endshell .*]";

/// What the script is going to do when PROGRAM has exited.
#[derive(Clone, Copy, PartialEq)]
enum AfterExit {
    Spawn,
    EndOfCleanup,
}

impl Run<'_> {
    pub(super) fn start_command_line_program(&mut self) -> Result<(), Stop> {
        let command = self.parser.defined().command().to_vec();
        if command.is_empty() { Ok(()) } else { self.start_program(command) }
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
        Ok(self.start_program(command)?)
    }

    /// Waits for a PROGRAM that the cleanup has started after the main part ended early. The end of
    /// the run would otherwise terminate it, and lose its status.
    pub(super) fn finish_program_of_cleanup(&mut self) -> Outcome {
        let is_in_use = self.program.as_ref().is_some_and(|program| !program.is_abandoned());
        if is_in_use && self.ending.has_stop() {
            self.end_program(AfterExit::EndOfCleanup)?;
        }
        Ok(())
    }

    fn end_program(&mut self, next: AfterExit) -> Outcome {
        let Some(index) = self.shells.program() else { return Ok(()) };
        if !self.program.as_ref().is_some_and(Program::is_abandoned) {
            self.check_guards(index)?;
            self.refuse_any_order(index)?;
        }
        let timeout = self.replacement_timeout(index);
        let Some(program) = &mut self.program else { return Ok(()) };
        if !program.is_abandoned() {
            let result = end_with_eof(self.engine, program, timeout, next);
            // The script goes on if a person types it, and may then want PROGRAM's output.
            self.engine.child_mut(program.id()).output.stop_discarding();
            match result {
                // This failure fails the run, but it is no reason to leave out the rest of the cleanup.
                Err(Stop::Failed(_)) if self.section != Section::Main => {
                    self.ending.note_end(result, self.engine);
                    program.abandon();
                }
                _ => return Ok(result?),
            }
        }
        Ok(program.terminate(self.engine)?)
    }

    fn start_program(&mut self, command: Vec<OsString>) -> Result<(), Stop> {
        let launch = self.engine.settings().launch_of_program(command);
        let program = Program::start(self.engine, launch, self.program.as_ref())?;
        let index = self.shells.replace_program(program.id());
        self.program = Some(program);
        self.variables.clear_locals(index);
        self.nesting.forget_program(index);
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
        self.shells.set_program_timeout(time, place);
        Ok(self.check_timeout_is_used()?)
    }

    /// Fails if a `[timeout]` had no child, and the script has no `[spawn]`. For a script on a pipe,
    /// that is known only at its end.
    pub(super) fn check_timeout_is_used(&mut self) -> Result<(), Stop> {
        if self.parser.never_spawns()
            && let Some(place) = self.shells.take_program_timeout_place()
        {
            return Err(Failure::new(NO_CHILD).at(Some(place)).into());
        }
        Ok(())
    }

    /// `--interact`.
    pub(super) fn hand_over_program(&mut self) -> Outcome {
        let id = self.program.as_ref().map(Program::id).ok_or_else(|| self.failure(NO_PROGRAM))?;
        self.prepare_keyboard(id);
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
        let result = self.end_guarded_search(id, &mut search, result)?;
        self.act_on_guards(index, id, search)?;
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
        let is_program = self.engine.child(id).name().is_program();
        self.keyboard.keep_child_open(is_program && self.parser.cleanup_selects_program());
    }
}

/// Gives PROGRAM EOF and waits for its exit, as the end of a script does. This fails if PROGRAM has
/// failed and the script has not noticed that, since the status would otherwise be lost.
fn end_with_eof(
    engine: &mut Engine,
    program: &Program,
    timeout: Duration,
    next: AfterExit,
) -> Result<(), Stop> {
    let id = program.id();
    let command = engine.child(id).quoted_command();
    // A server that ignores EOF would otherwise hold a `[spawn]` up in silence.
    let mut notice_after = if next == AfterExit::Spawn { LONG_WAIT } else { FOREVER };
    let hint =
        if next == AfterExit::Spawn { BESIDE_SERVER } else { engine.settings().hint_for_server() };
    program.wait_for_exit(engine, timeout, hint, |engine, wait| {
        if wait.prompts_for_password_again(engine) {
            // The secret was probably wrong, unless a further `[spawn]` or a signal has kept the
            // script from answering this prompt.
            let message = if next == AfterExit::EndOfCleanup && !engine.end_requests().any() {
                PROMPTS_AGAIN
            } else {
                "the program asks again with echo off, so it cannot be ended with EOF"
            };
            return Err(engine.failure_with_output(id, message).into());
        }
        if wait.elapsed(engine) >= notice_after {
            notice_after = FOREVER;
            engine.reporter().warn(&format!(
                "[spawn] is waiting for the program before, {command}, to exit; {BESIDE_SERVER}"
            ));
        }
        Ok(Next::WaitUntil(notice_after))
    })?;
    program.read_last_output(engine)?;
    if let Some(status) = program.unchecked_failure(engine) {
        let which = match next {
            AfterExit::Spawn => "the program before",
            AfterExit::EndOfCleanup => "the cleanup's last program",
        };
        let message = format!(
            "{which}, {command}, {status}; if that is to be allowed, follow it with [endshell .*]"
        );
        return Err(program.failure_with_last_lines(engine, message).into());
    }
    let (child, report) = engine.child_and_reporter(id);
    child.close_output(report);
    Ok(())
}
