//! The children as a script knows them: which is selected, their settings, and starting one.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;
use std::time::Duration;

use super::any_order::Also;
use super::guards::GuardPattern;
use super::prompts::Prompts;
use super::{Outcome, Run, Unwind};
use crate::engine::{ChildId, Engine};
use crate::lux::parse::expand::Table;
use crate::lux::parse::line::lossy;
use crate::lux::parse::syntax::{PatternMode, Text};
use crate::pattern::{Pattern, Trails};
use crate::report::quote;

pub const NO_CHILD: &str =
    "this line needs a child: select one with [shell NAME], or give a PROGRAM, or [spawn] one";

const PROMPT_COMMAND: &[u8] = b"export PS1=SH-PROMPT:";
/// The prompt, and not the echo of the command. bash may put an escape sequence before it.
const PROMPT_REGEX: &[u8] = br"^(?:\e\[[0-9;?]*[a-zA-Z])*SH-PROMPT:";

/// What `[shell]` selects: a shell, or PROGRAM.
#[derive(Default)]
pub struct Shell {
    pub name: Vec<u8>,
    /// None for a shell that has not been needed yet.
    pub id: Option<ChildId>,
    pub is_program: bool,
    /// The cleanup has begun, and this shell is from before.
    pub predates_cleanup: bool,
    pub locals: Table,
    pub timeout: Option<Duration>,
    pub fail: Option<GuardPattern>,
    pub success: Option<GuardPattern>,
    /// None for the configured one.
    pub pattern_mode: Option<PatternMode>,
    pub also: Option<Also>,
    /// What `[select]` has learnt of the unread output.
    pub trails: Trails,
    /// The shortest and the longest gap between two keys.
    pub delay: Option<(Duration, Duration)>,
    /// A wait has met the end of its output.
    pub eof_seen: bool,
    pub prompts: Prompts,
}

impl Shell {
    /// A failure that shows this shell's unread output.
    pub(super) fn failure(&self, engine: &Engine, message: String) -> Unwind {
        match self.id {
            Some(id) => engine.failure_with_output(id, message).into(),
            None => engine.fail(message).into(),
        }
    }
}

impl Run<'_> {
    pub(super) fn index(&self) -> Outcome<usize> {
        self.selected.map_or_else(|| self.fail(NO_CHILD), Ok)
    }

    /// The selected shell.
    pub(super) fn shell(&mut self) -> Outcome<&mut Shell> {
        let index = self.index()?;
        Ok(&mut self.shells[index])
    }

    /// The selected shell's child, started if it was not yet.
    pub(super) fn id(&mut self) -> Outcome<ChildId> {
        self.shell()?.id.map_or_else(|| self.start_shell(), Ok)
    }

    /// The same, for the statement `keyword`, which needs it to be on a terminal.
    pub(super) fn id_on_pty(&mut self, keyword: &str) -> Outcome<ChildId> {
        let id = self.id()?;
        if !self.engine.children[id].is_on_pty() {
            return self
                .fail(format!("[{keyword}] needs --pty: PROGRAM is on pipes, not a terminal"));
        }
        Ok(id)
    }

    pub(super) fn pattern_mode(&self, shell: &Shell) -> PatternMode {
        shell.pattern_mode.unwrap_or(self.parser.config().pattern_mode)
    }

    /// `[shell]`.
    pub(super) fn select_shell(&mut self, name: Option<&Text>) -> Outcome {
        let Some(name) = self.optional(name)? else {
            self.selected = None;
            return Ok(());
        };
        let error = match self.find_shell(&name) {
            Some(index) if self.shells[index].predates_cleanup => {
                "is from before the [cleanup], and cannot be used in it"
            }
            Some(index) => {
                self.selected = Some(index);
                return Ok(());
            }
            None if self.parser.config().newshell => {
                "does not exist; in this script only [newshell] starts one"
            }
            None => return self.new_shell(&name),
        };
        self.fail(format!("the shell {} {error}", quote(&name)))
    }

    /// `[newshell]`.
    pub(super) fn new_shell(&mut self, name: &[u8]) -> Outcome {
        if self.find_shell(name).is_some() {
            return self
                .fail(format!("the shell {} already exists; [shell] selects it", quote(name)));
        }
        self.add(Shell { name: name.into(), ..Shell::default() });
        self.start_shell().map(|_| ())
    }

    /// Clears all patterns, puts the shells out of use, and selects a fresh one.
    pub(super) fn enter_cleanup(&mut self, label: &[u8], reason: &'static str) {
        for shell in &mut self.shells {
            shell.fail = None;
            shell.success = None;
            shell.also = None;
            shell.predates_cleanup = !shell.is_program;
        }
        self.cleanup_reason = Some(reason);
        let name = [&b"cleanup"[..], if label.is_empty() { b"" } else { b"_" }, label].concat();
        self.add(Shell { name, ..Shell::default() });
    }

    fn find_shell(&self, name: &[u8]) -> Option<usize> {
        self.shells.iter().rposition(|shell| shell.name == name)
    }

    fn add(&mut self, shell: Shell) {
        self.selected = Some(self.shells.len());
        self.shells.push(shell);
    }

    fn start_shell(&mut self) -> Outcome<ChildId> {
        let name = self.shell()?.name.clone();
        let own = [
            ("LUX_SHELLNAME", OsStr::from_bytes(&name).into()),
            ("LUX_START_REASON", self.cleanup_reason.unwrap_or("normal").into()),
            ("LUX_EXTRA_LOGS", self.variables.extra_logs.clone()),
            // An inherited prompt could be empty, or be taken for the one awaited below.
            ("PS1", "$ ".into()),
        ];
        let command = self.parser.config().shell_command();
        let folder = self.parser.folder();
        let id = self.engine.start_shell(&lossy(&name), &command, folder, own)?;
        self.shell()?.id = Some(id);
        self.set_prompt(id)?;
        self.shell()?.prompts = Prompts::at_prompt();
        Ok(id)
    }

    /// The prompt is set once the shell has written something, and so has read its start-up files.
    fn set_prompt(&mut self, id: ChildId) -> Outcome {
        let config = self.parser.config();
        let command = [config.prompt_command.as_deref().unwrap_or(PROMPT_COMMAND), b"\n"].concat();
        let prompt = config.prompt.clone().map_or_else(|| self.regex(PROMPT_REGEX), Ok)?;
        let anything = self.regex(b".")?;
        self.expect_unguarded(id, anything, "the shell to start")?;
        self.engine.send(id, &[&command], || None, self.io_timeout()?)?;
        self.expect_unguarded(id, prompt, "the shell's prompt")
    }

    fn regex(&mut self, source: &[u8]) -> Outcome<Rc<Pattern>> {
        self.parser.patterns().regex(source).or_else(|error| self.fail(error))
    }
}
