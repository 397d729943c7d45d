//! The script's view of its children: which is selected, their settings, and starting a shell.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;
use std::time::Duration;

use super::guards::Armed;
use super::line::lossy;
use super::prompts::Prompts;
use super::regex::Pattern;
use super::run::{Outcome, Run, Unwind};
use super::syntax::Text;
use super::variables::Table;
use super::wait::Also;
use crate::engine::{ChildId, Engine, FOREVER, Launch, Newlines, Terminal};

const TIMEOUT: Duration = Duration::from_secs(10);
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(100);

const PROMPT_COMMAND: &[u8] = b"export PS1=SH-PROMPT:";
/// The prompt, and not the echo of the command. bash may put an escape sequence before it.
const PROMPT_REGEX: &[u8] = br"^(?:\e\[[0-9;?]*[a-zA-Z])*SH-PROMPT:";

#[derive(Default)]
pub struct Child {
    pub name: Vec<u8>,
    /// None for a shell that has not been needed yet.
    pub id: Option<ChildId>,
    pub is_program: bool,
    /// The cleanup has begun, and this shell is from before.
    retired: bool,
    pub locals: Table,
    pub timeout: Option<Duration>,
    pub fail: Option<Armed>,
    pub success: Option<Armed>,
    /// None for the default.
    pub skip_matched: Option<bool>,
    pub also: Option<Also>,
    /// The cases of the last `[select]` that had no match, and how far the output then went.
    pub barren: (Vec<Rc<Pattern>>, u64),
    pub delay: Option<(Duration, Duration)>,
    pub closed: bool,
    /// The end of a shell's output has been met, and it has been told how the shell ended.
    pub mourned: bool,
    pub prompts: Prompts,
}

impl Child {
    pub fn program(id: ChildId) -> Self {
        Self { name: b"program".to_vec(), id: Some(id), is_program: true, ..Self::default() }
    }

    /// A failure that shows this child's unread output.
    pub fn failure(&self, engine: &Engine, message: String) -> Unwind {
        match self.id {
            Some(id) => engine.fail_with_output(id, message).into(),
            None => engine.fail(message).into(),
        }
    }
}

impl Run<'_> {
    pub fn index(&self) -> Outcome<usize> {
        self.selected.map_or_else(
            || {
                self.fail(
                    "this line needs a child: select one with [shell NAME], or give a PROGRAM",
                )
            },
            Ok,
        )
    }

    /// The selected child's settings.
    pub fn child(&mut self) -> Outcome<&mut Child> {
        let index = self.index()?;
        Ok(&mut self.children[index])
    }

    /// The selected child, started if it was not yet.
    pub fn id(&mut self) -> Outcome<ChildId> {
        self.child()?.id.map_or_else(|| self.start_shell(), Ok)
    }

    /// The selected child, which the statement `keyword` needs to be on a terminal.
    pub fn terminal(&mut self, keyword: &str) -> Outcome<ChildId> {
        let id = self.id()?;
        match self.engine.screen(id) {
            Some(_) => Ok(id),
            None => {
                self.fail(format!("[{keyword}] needs --pty: PROGRAM is on pipes, not a terminal"))
            }
        }
    }

    pub fn select_shell(&mut self, name: Option<&Text>, new: bool) -> Outcome {
        let Some(name) = self.optional(name)? else {
            self.selected = None;
            return Ok(());
        };
        let fault = match self.children.iter().rposition(|child| *child.name == *name) {
            Some(_) if new => "already exists; [shell] selects it",
            Some(index) if self.children[index].retired => {
                "is from before the [cleanup], and cannot be used in it"
            }
            None if !new && self.feed.defined.config.newshell => {
                "does not exist; in this script only [newshell] starts one"
            }
            Some(index) => {
                self.selected = Some(index);
                return Ok(());
            }
            None => {
                self.add_shell(name.to_vec());
                return self.start_shell().map(|_| ());
            }
        };
        self.fail(format!("the shell {} {fault}", lossy(&name)))
    }

    /// Clears all patterns, retires the shells, and selects a fresh one.
    pub fn enter_cleanup(&mut self, label: &[u8], reason: &'static str) {
        for child in &mut self.children {
            (child.fail, child.success, child.retired) = (None, None, !child.is_program);
            child.also = None;
        }
        self.cleanup_reason = Some(reason);
        self.add_shell(
            [&b"cleanup"[..], if label.is_empty() { b"" } else { b"_" }, label].concat(),
        );
    }

    fn add_shell(&mut self, name: Vec<u8>) {
        self.selected = Some(self.children.len());
        self.children.push(Child { name, ..Child::default() });
    }

    fn start_shell(&mut self) -> Outcome<ChildId> {
        let name = self.child()?.name.clone();
        let launch = Launch {
            command: &self.feed.defined.config.shell_command(),
            folder: Some(self.feed.source.folder.as_path())
                .filter(|folder| !folder.as_os_str().is_empty()),
            environment: &[
                ("LUX_SHELLNAME", OsStr::from_bytes(&name).into()),
                ("LUX_START_REASON", self.cleanup_reason.unwrap_or("normal").into()),
                ("LUX_EXTRA_LOGS", self.variables.extra_logs.clone()),
                // An inherited prompt could be empty, or be taken for the one awaited below.
                ("PS1", "$ ".into()),
            ],
            terminal: Some(Terminal {
                size: self.setup.size,
                echo: true,
                newlines: Newlines::Bare,
                watched: true,
            }),
            strip_escapes: self.setup.strip_escapes,
            own_group: true,
        };
        let id = self.engine.start_shell(&lossy(&name), &launch)?;
        self.child()?.id = Some(id);

        // The prompt is set once the shell has spoken, and so has read its start-up files.
        let defined = &mut self.feed.defined;
        let command =
            [defined.config.prompt_command.as_deref().unwrap_or(PROMPT_COMMAND), b"\n"].concat();
        let prompt =
            defined.config.prompt.clone().map_or_else(|| defined.patterns.regex(PROMPT_REGEX), Ok);
        let (anything, prompt) = defined
            .patterns
            .regex(b".")
            .and_then(|any| Ok((any, prompt?)))
            .or_else(|fault| self.fail(fault))?;
        self.await_unguarded(id, anything, "the shell to start")?;
        self.engine.announce_send(id, &command);
        self.engine.send(id, &command, self.limit()?)?;
        self.await_unguarded(id, prompt, "the shell's prompt")?;
        self.child()?.prompts = Prompts::at_prompt();
        Ok(id)
    }

    pub fn hand_over_program(&mut self) -> Outcome {
        match self.children.first().and_then(|child| child.id) {
            Some(program) => Ok(self.engine.hand_over(program, false)?),
            None => Ok(()),
        }
    }

    pub fn skips_matched(&self, child: &Child) -> bool {
        child.skip_matched.unwrap_or(self.feed.defined.config.skip_matched)
    }

    /// The time-out that was set for a child, if any was.
    fn set_timeout(&self, child: &Child) -> Option<Duration> {
        let config = &self.feed.defined.config;
        let configured =
            if self.cleanup_reason.is_some() { config.cleanup_timeout } else { config.timeout };
        child.timeout.or(configured).or(self.setup.timeout)
    }

    pub fn unscaled_timeout(&self, child: &Child) -> Duration {
        self.set_timeout(child).unwrap_or(if self.cleanup_reason.is_some() {
            CLEANUP_TIMEOUT
        } else {
            TIMEOUT
        })
    }

    /// The limit on `?` and the like.
    pub fn timeout(&self) -> Outcome<Duration> {
        Ok(self.feed.defined.config.scale(self.unscaled_timeout(&self.children[self.index()?])))
    }

    /// The limit on `f` and on sends, which have none by default.
    pub fn limit(&self) -> Outcome<Duration> {
        Ok(self.limit_for(&self.children[self.index()?]))
    }

    /// The limit on the final wait for PROGRAM.
    pub fn exit_limit(&self) -> Duration {
        self.children.first().map_or(FOREVER, |program| self.limit_for(program))
    }

    fn limit_for(&self, child: &Child) -> Duration {
        self.feed.defined.config.scale(self.set_timeout(child).unwrap_or(FOREVER))
    }
}
