//! The loop of a hand-over, which passes the person's keys to the child.

use std::fs::File;
use std::io::IsTerminal;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::rc::Rc;
use std::time::Duration;

use super::Keyboard;
use super::echo::Echo;
use crate::engine::{Attached, Awaited, Child, ChildId, Engine, Miss, Searched, Timer};
use crate::pattern::Matcher;
use crate::report::cannot;
use crate::stop::{Interrupted, Stop};
use crate::sys::Signal::{SIGSTOP, SIGTSTP};
use crate::sys::{self, ConsoleMode, Deadline, FOREVER, Newlines, PIPE_SIZE};
use crate::terminal::{QueryFilter, Size};

/// Ctrl-].
const RETURN_KEY: u8 = 0x1d;
/// A terminal that is closed ends its input a moment before HUP comes. The cleanup that follows may
/// have a command for the child, so the child must not get that EOF in the meantime.
const HUP_AFTER_EOF: Duration = Duration::from_millis(500);
/// How long `[interact REGEX]` waits for its match after a pipe or a file has ended, before it passes
/// the EOF on. The script needs the child's input after a match.
const MATCH_AFTER_EOF: Duration = Duration::from_secs(3);
const ENTER_FULL_SCREEN: &[u8] = b"\x1b[?1049h";
const LEAVE_FULL_SCREEN: &[u8] = b"\x1b[?1049l\x1b[?25h";

/// What ends a hand-over. Each kind also ends on whatever ends the kinds before it.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Exit,
    ReturnKey,
    Match,
}

/// Where the person's keys come from.
#[derive(Clone)]
enum Source {
    Stdin,
    /// The controlling terminal is used when standard input is the script.
    Tty(Rc<File>),
}

impl AsFd for Source {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Stdin => sys::stdin(),
            Self::Tty(file) => file.as_fd(),
        }
    }
}

pub struct Relay<'a> {
    keyboard: &'a mut Keyboard,
    id: ChildId,
    end: End,
    /// None if there is no input, and after its EOF.
    input: Option<Source>,
    /// The person's terminal, if the input is one.
    window: Option<Source>,
    /// When this expires, the child gets the EOF that the input has reached.
    eof_timer: Timer,
    /// Shows the keys of a person at a terminal, if it was playio that turned the child's echo off.
    echo: Option<Echo>,
    /// The size that the child's terminal had before the hand-over.
    size: Size,
    /// The person has pressed Ctrl-].
    has_returned: bool,
}

impl<'a> Relay<'a> {
    pub fn new(engine: &Engine, id: ChildId, keyboard: &'a mut Keyboard, end: End) -> Self {
        let source = match engine.settings().script {
            Some(_) => Some(Source::Stdin),
            None => sys::open_tty().map(|tty| Source::Tty(tty.into())),
        };
        let has_no_input = source.is_none() && !keyboard.ignores_null;
        let input =
            source.filter(|source| !(keyboard.ignores_null && sys::is_null_device(source.as_fd())));
        let window = input.clone().filter(|source| source.as_fd().is_terminal());
        let terminal = engine.child(id).terminal.as_ref();
        let is_echo_off = terminal.is_some_and(|terminal| !terminal.first_modes().echo);
        Self {
            keyboard,
            id,
            end,
            input,
            // With nobody to answer the child, only EOF can make it go on.
            eof_timer: if has_no_input && end == End::Match {
                Timer::started(MATCH_AFTER_EOF, engine.clock())
            } else {
                Timer::new(FOREVER)
            },
            echo: (window.is_some() && is_echo_off).then(Echo::default),
            window,
            size: terminal.map(|terminal| terminal.size()).unwrap_or_default(),
            has_returned: false,
        }
    }

    /// Attaches the person to the child for as long as `until` runs.
    pub fn run<T, E: From<Stop>>(
        &mut self,
        engine: &mut Engine,
        until: impl FnOnce(&mut Self, &mut Engine) -> Result<T, E>,
    ) -> Result<T, E> {
        show_child(engine, self.id);
        let attached = if self.window.is_some() { Attached::Terminal } else { Attached::Stream };
        let result = engine.with_person(self.id, attached, |engine| until(self, engine));
        if let Some(echo) = &self.echo {
            echo.restore(engine.child(self.id));
        }
        result
    }

    /// Runs a hand-over that looks for no match. All output is consumed, so it needs no limit.
    pub fn run_without_keeping_output(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        engine.child_mut(self.id).output.start_discarding();
        let mut result = self.run(engine, Self::until_exit);
        if self.end == End::ReturnKey {
            result = result.and(self.return_to_script(engine));
        }
        engine.child_mut(self.id).output.stop_discarding();
        engine.consume(self.id, usize::MAX);
        result.map_err(|stop| stop.during(Interrupted::Idle))
    }

    fn until_exit(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        while engine.child(self.id).is_running() && !self.has_person_left(engine) {
            self.step(engine, &mut Timer::new(FOREVER), Deadline::Never)?;
        }
        let (child, report) = engine.child_and_reporter(self.id);
        if report.wants_output(child.name()) { engine.read_last_output(self.id) } else { Ok(()) }
    }

    /// Returns None if the person leaves, or the child exits, before `matcher` has found something.
    pub fn until_match(
        &mut self,
        engine: &mut Engine,
        matcher: &mut dyn Matcher,
        timer: &mut Timer,
    ) -> Result<Option<Range<usize>>, Miss> {
        while engine.child(self.id).is_running() {
            let has_ended = engine.child(self.id).output_has_ended();
            let deadline = match engine.search_once(self.id, matcher, has_ended)? {
                Searched::Found(found) => return Ok(Some(found)),
                _ if self.has_person_left(engine) => break,
                Searched::NeedsOutput => Deadline::Never,
                Searched::Paused => Deadline::now(),
            };
            if timer.has_expired(engine.clock()) {
                return Err(Miss::Timeout(timer.limit()));
            }
            self.step(engine, timer, deadline)?;
        }
        Ok(None)
    }

    /// Gives the script the child's terminal at the size that it had, and ends the mirroring.
    pub fn return_to_script(&self, engine: &mut Engine) -> Result<(), Stop> {
        if self.has_returned {
            // The person may have meant the key for the child. The script would then wait in silence.
            engine.reporter().warn("Ctrl-] has ended [interact], and the script goes on");
        }
        let result = engine.resize(self.id, self.size);
        engine.reporter().mirror_hand_over(None);
        result
    }

    /// Whether the person has pressed Ctrl-], or can no longer see the output. The latter also stops
    /// a script's main part, but in a cleanup it ends only the hand-over.
    pub fn has_person_left(&self, engine: &mut Engine) -> bool {
        self.has_returned || engine.reporter().stdout().is_lost()
    }

    /// Passes on the keys that have been typed, and waits for the next event or until `deadline`. Once
    /// nobody can type any more, `timer` starts, and limits the wait too.
    fn step(
        &mut self,
        engine: &mut Engine,
        timer: &mut Timer,
        deadline: Deadline,
    ) -> Result<(), Stop> {
        if let Some(window) = self.window.clone() {
            self.prepare_console(engine, window.as_fd())?;
        }
        if self.lacks_console(engine) || !engine.child(self.id).is_running() {
            return Ok(());
        }
        self.pass_keys(engine)?;
        if self.eof_timer.has_expired(engine.clock()) {
            self.eof_timer = Timer::new(FOREVER);
            engine.close_input(self.id);
        }
        // Passing a Ctrl-Z suspends playio, which gives the terminal back.
        if self.has_returned || self.lacks_console(engine) {
            return Ok(());
        }
        let child = engine.child(self.id);
        let input = self.input.clone().filter(|_| self.has_use_for_keys(child));
        if input.is_none() {
            timer.start(engine.clock());
        }
        let deadline = deadline.min(timer.deadline(engine.clock()));
        let input = input.filter(|_| child.input.queued() < PIPE_SIZE);
        let input = input.as_ref().map(Source::as_fd);
        let is_readable = engine.step(
            input.map_or(Awaited::Anything, Awaited::Readable),
            deadline.min(self.eof_timer.deadline(engine.clock())),
        )?;
        match input {
            // If playio was suspended in the step, the shell may have taken the keys, and a read
            // would block.
            Some(fd) if is_readable && !self.lacks_console(engine) => self.read_keys(engine, fd),
            _ => Ok(()),
        }
    }

    /// Whether the person has a terminal whose modes playio has yet to set.
    fn lacks_console(&self, engine: &mut Engine) -> bool {
        self.window.is_some() && !engine.person().has_terminal_taken()
    }

    /// Sets the modes of the person's terminal, at first and after each suspension, and follows the
    /// size of its window. If the child has stopped, this suspends playio instead.
    fn prepare_console(&mut self, engine: &mut Engine, window: BorrowedFd) -> Result<(), Stop> {
        engine.stop_if_due()?;
        let child = engine.child(self.id);
        // TTIN and TTOU do not count. After `fg`, such a child would only be stopped again.
        if matches!(child.stopped_by, Some(SIGSTOP | SIGTSTP)) {
            return engine.suspend_job();
        }
        if child.is_running() && self.lacks_console(engine) {
            let mode = match engine.child(self.id).terminal.as_ref() {
                Some(terminal) => ConsoleMode::Raw {
                    process_output: terminal.first_modes().newlines != Newlines::Translated,
                },
                None if self.end == End::Exit => ConsoleMode::Lines { urgent: 0 },
                None => ConsoleMode::Lines { urgent: RETURN_KEY },
            };
            let taken = engine.person().take_terminal(window, mode, &mut self.keyboard.typeahead);
            taken.map_err(|error| engine.failure(cannot("set up the terminal", &error)))?;
        }
        if engine.person().has_terminal_taken()
            && engine.person().take_window_change()
            && let Some((cols, rows)) = sys::window_size(window)
        {
            let size = Size { cols: cols.min(Size::MOST), rows: rows.min(Size::MOST) };
            engine.resize(self.id, size)?;
        }
        Ok(())
    }

    /// Whether a key can have any effect. Once the child's input is closed, only a Ctrl-] can.
    fn has_use_for_keys(&self, child: &Child) -> bool {
        let input = &child.input;
        let may_return = self.end != End::Exit && (self.window.is_some() || input.is_closed());
        input.is_open() || may_return
    }

    fn read_keys(&mut self, engine: &mut Engine, fd: BorrowedFd) -> Result<(), Stop> {
        let has_hung_up = || self.window.is_some() && sys::has_hung_up(fd);
        match self.keyboard.typeahead.fill(fd, PIPE_SIZE) {
            Ok(1..) => return Ok(()),
            Err(error) if sys::is_transient(&error) => return Ok(()),
            Ok(0) | Err(_) if has_hung_up() => engine.pause(HUP_AFTER_EOF)?,
            Ok(0) => {}
            // nohup(1) gives a /dev/null that is not open for reading.
            Err(_) if sys::is_null_device(fd) => {}
            Err(error) => {
                return Err(engine
                    .failure(cannot("read the input of the hand-over", &error))
                    .into());
            }
        }
        self.input = None;
        let holds_eof = self.end == End::Match && self.window.is_none();
        let hold = if holds_eof { MATCH_AFTER_EOF } else { Duration::ZERO };
        self.eof_timer = Timer::started(hold, engine.clock());
        Ok(())
    }

    /// Gives the child what was typed, up to a Ctrl-] or a Ctrl-Z that is meant for playio.
    fn pass_keys(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        let typeahead = &mut self.keyboard.typeahead;
        let return_at =
            if self.end == End::Exit { None } else { memchr::memchr(RETURN_KEY, typeahead) };
        let typed = &typeahead[..return_at.unwrap_or(typeahead.len())];
        let suspend_at = if self.window.is_some() {
            find_suspend_key(engine.child(self.id), typed)
        } else {
            None
        };
        let keys = typeahead.take(suspend_at.unwrap_or(typed.len()));
        if let Some(echo) = &mut self.echo {
            echo.show(keys, engine, self.id);
        }
        // The keys are in no report, since they may be a password.
        engine.child_mut(self.id).input.push(keys);
        engine.write_input(self.id)?;
        if suspend_at.is_some() {
            // As at any terminal, Ctrl-Z drops what was typed ahead.
            typeahead.truncate(0);
            return suspend_for_key(engine, self.id);
        }
        if return_at.is_some() {
            typeahead.consume(1);
            self.has_returned = true;
        }
        Ok(())
    }
}

/// Mirrors the child from now on, and shows the unread output that the person has not seen.
fn show_child(engine: &mut Engine, id: ChildId) {
    let (child, report) = engine.child_and_reporter(id);
    if !report.shows(child.name()) {
        let unshown = child.output.unshown();
        if child.is_on_pty() && report.stdout().is_terminal() {
            // playio has already answered the queries in this output.
            report.relay(child.name(), &QueryFilter::default().filter(unshown));
        } else {
            report.relay(child.name(), unshown);
        }
    }
    child.output.note_shown();
    report.mirror_hand_over(Some(child.name()));
}

/// Finds a Ctrl-Z in `keys` that would stop the child if the child were not a session leader. The
/// kernel does not stop a process group that has no shell to continue it, so playio has to.
fn find_suspend_key(child: &Child, keys: &[u8]) -> Option<usize> {
    let pty = child.terminal.as_ref()?.pty().filter(|_| keys.iter().any(u8::is_ascii_control))?;
    let discipline = pty.discipline().filter(|now| now.signals)?;
    let at = memchr::memchr(discipline.suspend?, keys)?;
    let group = child.pid()?.led_group();
    (pty.foreground() == Some(group) && !group.ignores(&[SIGTSTP])).then_some(at)
}

/// Does what Ctrl-Z would have done: suspends playio and the child as one job.
fn suspend_for_key(engine: &mut Engine, id: ChildId) -> Result<(), Stop> {
    let is_full_screen =
        engine.child(id).terminal.as_ref().is_some_and(|terminal| terminal.is_full_screen());
    if is_full_screen {
        engine.reporter().show_to_person(LEAVE_FULL_SCREEN);
    }
    engine.suspend_job()?;
    if is_full_screen {
        engine.reporter().show_to_person(ENTER_FULL_SCREEN);
    }
    // This TSTP stops nothing, but a program that catches it draws its screen again.
    engine.child_mut(id).kill(SIGTSTP);
    Ok(())
}
