//! The children, their buffers, and the one loop that serves them.
//!
//! A script calls `send`, `wait_for`, `pause` and at last `finish`. Whichever of them has to wait
//! runs `turn`, which keeps every child's output, standard output and the signals moving.

mod buffer;
mod child;
mod deadline;
mod finish;
mod input;
mod interact;
mod output;
mod send;
mod signals;
mod stdout;
mod terminal;
mod turn;
mod typist;
mod wait;

use std::ffi::OsString;
use std::rc::Rc;
use std::time::Duration;

pub use buffer::Buffer;
pub use child::{Launch, Terminal};
pub use deadline::{Deadline, FOREVER};
pub use finish::Ending;
pub use wait::{Seek, Waited};

pub use crate::sys::{Newlines, Signal, Status, atof, reason};

use crate::report::{self, Event, Failure, Reporter, Who};
use crate::sys::signals::Signals;
use crate::sys::{self, Poll};
use child::{Child, Life};
use stdout::Stdout;

/// How much is gathered before it is written, and read at a time: what a pipe holds.
pub const BATCH: usize = 64 * 1024;

#[derive(Clone, Copy, PartialEq)]
pub struct ChildId(usize);

/// Why the script cannot go on.
pub enum Stop {
    Failed(Failure),
    /// A signal asks playio to stop. The engine keeps it, to pass it on in `finish`.
    Signal,
    /// Nothing reads the mirrored output any more.
    ReaderGone,
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

pub struct Settings {
    pub max_buffer: usize,
    pub mirror: bool,
    pub drain: Duration,
    /// How long PROGRAM may take to exit after the script.
    pub exit_limit: Duration,
    /// Standard input is the script, and so not a person's.
    pub script_on_stdin: bool,
}

pub struct Engine {
    pub settings: Settings,
    pub report: Reporter,
    children: Vec<Child>,
    /// The children that still have a descriptor to poll.
    linked: Vec<usize>,
    program: Option<ChildId>,
    /// PROGRAM as the user wrote it.
    program_word: String,
    stdout: Stdout,
    poll: Poll,
    /// What each entry of `poll` stands for.
    sources: Vec<turn::Source>,
    /// How many reads there have been since the last poll.
    unpolled: u8,
    signals: Signals,
    stops: signals::Stops,
    batch: send::Batch,
    person: interact::Person,
    /// `[mirror off]` is in force, for the recording too.
    hidden: bool,
    /// The limit on the whole script, and the time that it was set to.
    overall: (Deadline, Duration),
}

impl Engine {
    pub fn new(settings: Settings, report: Reporter) -> Result<Self, String> {
        let refuse = |error| format!("cannot create a pipe: {}", reason(&error));
        Ok(Self {
            settings,
            report,
            children: Vec::new(),
            linked: Vec::new(),
            program: None,
            program_word: String::new(),
            stdout: Stdout::new(),
            poll: Poll::default(),
            sources: Vec::new(),
            unpolled: 0,
            signals: Signals::catch().map_err(refuse)?,
            stops: signals::Stops::default(),
            batch: send::Batch::default(),
            person: interact::Person::default(),
            hidden: false,
            overall: (Deadline::Never, FOREVER),
        })
    }

    /// Starts PROGRAM. If it cannot run, that is said now, and the script meets end of output.
    pub fn start_program(&mut self, launch: &Launch) -> Result<ChildId, Stop> {
        self.check()?;
        self.program_word = self.quote(command_word(launch.command));
        self.report.restart_clock();
        let id = self.start("program", true, launch)?;
        self.program = Some(id);
        if let Some(failure) = self.birth_failure(id, launch) {
            self.report_failure(&failure.at(None));
        }
        Ok(id)
    }

    pub fn start_shell(&mut self, name: &str, launch: &Launch) -> Result<ChildId, Stop> {
        let id = self.start(name, false, launch)?;
        self.birth_failure(id, launch).map_or(Ok(id), |failure| Err(failure.into()))
    }

    fn start(&mut self, name: &str, is_program: bool, launch: &Launch) -> Result<ChildId, Stop> {
        if launch.own_group {
            sys::adopt_orphans();
        }
        let id = self.children.len();
        let who = Who { id, name: name.into(), is_program };
        let child = Child::start(who, launch, &self.signals).map_err(|error| {
            let lacking = if launch.terminal.is_some() { "a terminal" } else { "pipes" };
            let message =
                format!("cannot create a process with {lacking} for {name}: {}", reason(&error));
            self.report.failure(message)
        })?;
        if child.is_running() {
            self.report.emit(Event::Start { child: &child.who, command: launch.command });
        }
        self.children.push(child);
        self.linked.push(id);
        Ok(ChildId(id))
    }

    fn birth_failure(&self, id: ChildId, launch: &Launch) -> Option<Failure> {
        let Life::Unborn(error) = &self.children[id.0].life else { return None };
        let word = self.quote(command_word(launch.command));
        Some(self.report.failure(format!("cannot start {word}: {}", reason(error))))
    }

    pub fn name(&self, id: ChildId) -> &Rc<str> {
        &self.children[id.0].who.name
    }

    /// How the child ended. One that could not start counts as a shell would count it.
    pub fn status(&self, id: ChildId) -> Option<Status> {
        match self.children[id.0].life {
            Life::Running(_) => None,
            Life::Ended(status) => Some(status),
            Life::Unborn(_) => Some(Status::Exited(127)),
        }
    }

    /// Signals the child's process group.
    pub fn kill(&mut self, id: ChildId, signal: Signal) {
        let child = &mut self.children[id.0];
        if child.is_present() {
            child.note_job();
            child.signal_group(signal);
        }
    }

    pub fn set_mirror(&mut self, on: bool) {
        (self.settings.mirror, self.hidden) = (on, !on);
    }

    /// From now, any line fails once `time` has passed.
    pub fn limit_overall(&mut self, time: Duration) {
        self.overall = (Deadline::after(time), time);
    }

    /// Queues `text` and a newline for standard output. They are written before the next wait.
    pub fn print_line(&mut self, text: &[u8]) -> Result<(), Stop> {
        if self.report.is_tap() {
            self.stdout.push(&self.report.reword(None, &[text, b"\n"].concat()));
        } else {
            self.stdout.push_line(text);
        }
        if self.stdout.queued() >= BATCH { self.flush_stdout() } else { Ok(()) }
    }

    /// Announces the script line that runs next.
    pub fn begin_line(&mut self, text: &[u8]) -> Result<(), Stop> {
        if self.report.is_listening() { self.report_line(text) } else { Ok(()) }
    }

    fn report_line(&mut self, text: &[u8]) -> Result<(), Stop> {
        if self.report.is_tracing() {
            // Where both streams go to one place, prints should follow their line.
            self.stdout.flush();
        }
        self.report.emit(Event::Command(text));
        if self.report.is_due() {
            self.report.flush()?;
        }
        Ok(())
    }

    pub fn report_failure(&mut self, failure: &Failure) {
        self.stdout.flush();
        self.report.fail(failure);
    }

    /// A failure of the running line.
    pub fn fail(&self, message: impl Into<String>) -> Stop {
        self.report.failure(message).into()
    }

    /// A failure of the running line that shows the child's unread output.
    pub fn fail_with_output(&self, id: ChildId, message: String) -> Stop {
        self.fail_showing(id, usize::MAX, message)
    }

    /// The same, with the output shown only to the end of the line that `offset` is in.
    pub fn fail_showing(&self, id: ChildId, offset: usize, message: String) -> Stop {
        let unread = self.unread(id);
        let newline = unread.get(offset..).and_then(|rest| memchr::memchr(b'\n', rest));
        let shown = newline.map_or(unread, |newline| &unread[..=offset + newline]);
        self.report.failure(message).with_output(self.name(id), shown).into()
    }

    /// Text from the script, fit for a message.
    pub fn quote(&self, text: &[u8]) -> String {
        report::quote(text, &self.report.secrets)
    }

    /// Fails if memory is too short to work with a text of this length, which takes a few copies.
    /// Running out later, in the middle of one, would abort.
    pub fn afford(&self, length: usize) -> Result<(), Stop> {
        let is_short = || {
            std::hint::black_box(Vec::<u8>::new())
                .try_reserve_exact(length.saturating_mul(3))
                .is_err()
        };
        if length > BATCH && is_short() { Err(self.fail(self.out_of_memory())) } else { Ok(()) }
    }

    #[cold]
    pub fn out_of_memory(&self) -> String {
        format!("out of memory before reaching {}", self.max_buffer())
    }

    /// The limit as a message names it.
    pub fn max_buffer(&self) -> String {
        let bytes = self.settings.max_buffer;
        let units = [(1 << 30, "G"), (1 << 20, "M"), (1 << 10, "K")];
        let (unit, letter) = units
            .into_iter()
            .find(|(unit, _)| bytes.is_multiple_of(*unit))
            .unwrap_or((1, " bytes"));
        format!("--max-buffer ({}{letter})", bytes / unit)
    }
}

fn command_word(command: &[OsString]) -> &[u8] {
    command.first().map_or(&[], |word| word.as_encoded_bytes())
}
