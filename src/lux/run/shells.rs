//! Selecting a shell, and starting it when a line first needs it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;

use super::state::{Shell, ShellIndex};
use super::{Outcome, Run, Unwind};
use crate::engine::{Child, ChildId, Timer};
use crate::lux::parse::line::lossy;
use crate::lux::parse::syntax::{PatternMode, Text};
use crate::pattern::{Pattern, Search};
use crate::report::quote;

pub const NO_CHILD: &str =
    "this line needs a child: select one with [shell NAME], or give a PROGRAM, or [spawn] one";

const PROMPT_COMMAND: &[u8] = b"export PS1=SH-PROMPT:";
/// Matches the prompt, but not the echo of the command that sets it. bash may put an escape sequence
/// before its prompt.
const PROMPT_REGEX: &[u8] = br"^(?:\e\[[0-9;?]*[a-zA-Z])*SH-PROMPT:";

impl Run<'_> {
    /// The index of the selected shell. The running line fails if none is selected.
    pub(super) fn selected(&self) -> Outcome<ShellIndex> {
        self.shells.selected().ok_or_else(|| self.failure(NO_CHILD))
    }

    pub(super) fn selected_shell(&mut self) -> Outcome<&mut Shell> {
        let index = self.selected()?;
        Ok(&mut self.shells[index])
    }

    /// The child of the selected shell. This starts the shell if it has not been started yet.
    pub(super) fn selected_child(&mut self) -> Outcome<ChildId> {
        match self.selected_shell()?.child() {
            Some(id) => Ok(id),
            None => self.start_shell(),
        }
    }

    /// The selected child, for the statement `keyword`, which needs a child on a terminal.
    pub(super) fn selected_child_on_pty(&mut self, keyword: &str) -> Outcome<ChildId> {
        let id = self.selected_child()?;
        if !self.engine.child(id).is_on_pty() {
            let message = format!("[{keyword}] needs --pty: PROGRAM is on pipes, not a terminal");
            return Err(self.failure(message));
        }
        Ok(id)
    }

    /// Builds a failure that shows the unread output of a shell, if the shell has been started.
    pub(super) fn failure_of_shell(&self, index: ShellIndex, message: String) -> Unwind {
        match self.shells[index].child() {
            Some(id) => self.engine.failure_with_output(id, message).into(),
            None => self.failure(message),
        }
    }

    pub(super) fn pattern_mode(&self, shell: &Shell) -> PatternMode {
        shell.settings.pattern_mode.unwrap_or(self.parser.config().pattern_mode)
    }

    /// `[shell]`.
    pub(super) fn select_shell(&mut self, name: Option<&Text>) -> Outcome {
        let Some(name) = self.optional(name)? else {
            self.shells.select_none();
            return Ok(());
        };
        let selected = match self.shells.find(&name) {
            Some(index) => self.shells.select(index),
            None if self.parser.config().newshell => {
                Err("does not exist; in this script only [newshell] starts one")
            }
            None => return self.new_shell(&name),
        };
        selected.map_err(|error| self.failure(format!("the shell {} {error}", quote(&name))))
    }

    /// `[newshell]`.
    pub(super) fn new_shell(&mut self, name: &[u8]) -> Outcome {
        if self.shells.find(name).is_some() {
            let message = format!("the shell {} already exists; [shell] selects it", quote(name));
            return Err(self.failure(message));
        }
        self.shells.add(name.into());
        self.start_shell().map(drop)
    }

    fn start_shell(&mut self) -> Outcome<ChildId> {
        let name = self.selected_shell()?.name().to_vec();
        let variables = [
            ("LUX_SHELLNAME", OsStr::from_bytes(&name).into()),
            ("LUX_START_REASON", self.section.start_reason().into()),
            ("LUX_EXTRA_LOGS", self.extra_logs.clone()),
            // An inherited prompt could be empty, or be mistaken for the prompt that is set next.
            ("PS1", "$ ".into()),
        ];
        let mut launch =
            self.engine.settings().launch_of_shell(self.parser.config().shell_command());
        launch.spawn.folder = self.parser.folder().map(Into::into);
        launch.spawn.environment.extend(variables.map(|(name, value)| (name, Some(value))));
        let id = match self.engine.start_child(Some(&lossy(&name)), launch)? {
            (id, None) => id,
            (_, Some(failure)) => return Err(failure.into()),
        };
        self.selected_shell()?.note_start(id);
        self.set_prompt(id)?;
        // The usual prompt counts anywhere, since it may follow output that has not ended its line.
        let prompt = match &self.parser.config().prompt {
            Some(own) => self.regex(&[b"SH-PROMPT:|", own.source()].concat())?,
            None => self.regex(b"SH-PROMPT:")?,
        };
        self.selected_shell()?.prompts.note_first_prompt(prompt);
        Ok(id)
    }

    /// Sets the prompt once the shell has written something, and so has read its start-up files.
    fn set_prompt(&mut self, id: ChildId) -> Outcome {
        let config = self.parser.config();
        let command = [config.prompt_command.as_deref().unwrap_or(PROMPT_COMMAND), b"\n"].concat();
        let prompt = config.prompt.clone().map_or_else(|| self.regex(PROMPT_REGEX), Ok)?;
        let anything = self.regex(b".")?;
        self.expect_from_new_shell(id, anything, "the shell to start")?;
        self.engine.send(id, &[&command], || None, self.io_timeout()?)?;
        self.expect_from_new_shell(id, prompt, "the shell's prompt")
    }

    /// Waits for something that a new shell must print. This sets no groups, and no report shows it
    /// as a match.
    fn expect_from_new_shell(
        &mut self,
        id: ChildId,
        pattern: Rc<Pattern>,
        awaited: &str,
    ) -> Outcome {
        let search = &mut Search::new(pattern);
        let timer = &mut Timer::new(self.timeout()?);
        let found = self
            .engine
            .search(id, search, Child::output_has_ended, timer)
            .map_err(|miss| self.explain_miss(id, miss, awaited, &[]))?;
        self.engine.consume(id, found.end);
        Ok(())
    }

    fn regex(&mut self, source: &[u8]) -> Outcome<Rc<Pattern>> {
        self.parser.patterns().regex(source).map_err(|error| self.failure(error))
    }
}
