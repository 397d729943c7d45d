//! The five commands of PlayIO: `f`, `o`, `p`, `t` and `w`.
//!
//! `check` has `--check`, and the warnings about lines that mislead. `fast_path` only makes runs of `f`
//! lines quicker. Line 1 never takes the fast path.

mod check;
mod fast_path;

use std::os::fd::BorrowedFd;
use std::time::Duration;

pub use check::check;

use crate::engine::{Awaited, Child, Ending, Engine, Program, Timer, finish_find};
use crate::interact::{Keyboard, hand_over_until_exit};
use crate::pattern::LineSearch;
use crate::script::{
    Host, Line, LineEnd, Lines, Script, is_blank_or_comment, is_command, parameter,
};
use crate::stop::{Interrupted, Stop};
use crate::sys::{self, Deadline, FOREVER, PollFlags, Status};

/// Starts PROGRAM, runs the script against it, and ends the run. Returns the exit status.
pub fn run(script: &mut Script, engine: &mut Engine) -> u8 {
    let settings = engine.settings();
    let timeout = settings.timeout.unwrap_or(FOREVER);
    let launch = settings.launch_of_program(settings.command.clone());
    let program = match Program::start(engine, launch, None) {
        Ok(program) => program,
        Err(stop) => return Ending::without_program(Err(stop), engine),
    };
    let mut ending = Ending::default();
    engine.reporter().move_to(Some(script.place(1)));
    let mut commands = Commands {
        engine,
        program: &program,
        ending: &mut ending,
        timeout,
        last_line: None,
        sends_cr: false,
        has_named_lux: false,
        has_run_command: false,
        has_ignored_text: false,
    };
    let result = commands.run_script(script).and_then(|()| commands.after_last_line());
    ending.note_end(result, engine);
    ending.finish(engine, Some(&program), timeout)
}

/// The state of a running classic script.
struct Commands<'a> {
    engine: &'a mut Engine,
    program: &'a Program,
    ending: &'a mut Ending,
    /// The limit on each `f`, and on each `w` that is blocked.
    timeout: Duration,
    /// The line that the last `f` read, which a bare `o` prints.
    last_line: Option<Vec<u8>>,
    /// The script is not saved with CRLF, so a CR at the end of a `w` line is part of its text.
    sends_cr: bool,
    /// playio has said that a line needs `--lux`.
    has_named_lux: bool,
    has_run_command: bool,
    /// A line has been ignored that was neither blank nor a comment.
    has_ignored_text: bool,
}

impl Commands<'_> {
    /// Runs each line as it arrives.
    ///
    /// If a signal stops the script, the lines that are left tell whether it was cut short.
    fn run_script(&mut self, script: &mut Script) -> Result<(), Stop> {
        loop {
            // The next lines may be slow to come, and PROGRAM must not wait for them.
            self.engine.flush_sends()?;
            let mut lines = match script.next_lines(self) {
                Ok(Some(lines)) => lines,
                Ok(None) => return Ok(()),
                Err(stop) => {
                    let left: Vec<_> = script.arrived_lines().take(2).collect();
                    // The script is as good as over if no line is left, or only a final pause.
                    // Blank lines and comments are not among the lines that are left.
                    let is_at_end = matches!(left[..], [] | [[b'p', ..]]);
                    return Err(stop.during(if is_at_end {
                        Interrupted::Idle
                    } else {
                        Interrupted::CutShort
                    }));
                }
            };
            if let Err(stop) = self.run_all(&mut lines) {
                let has_lines_left = lines.any(|line| !is_blank_or_comment(line.text()))
                    || script.arrived_lines().next().is_some();
                return Err(if has_lines_left { stop.with_lines_left() } else { stop });
            }
        }
    }

    fn after_last_line(&mut self) -> Result<(), Stop> {
        if self.has_ignored_text && !self.has_run_command {
            self.ending.note_script_without_command();
        }
        if self.engine.settings().interact {
            hand_over_until_exit(self.engine, self.program.id(), &mut Keyboard::default())?;
        }
        Ok(())
    }

    fn run_all(&mut self, lines: &mut Lines) -> Result<(), Stop> {
        while let Some(line) = self.next_after_fast_path(lines)? {
            self.run(line)?;
        }
        Ok(())
    }

    fn run(&mut self, line: Line) -> Result<(), Stop> {
        if line.number == 1 {
            self.sends_cr = line.end == LineEnd::Lf;
            if let Some(error) = line.encoding_error() {
                self.note_flaw(error);
            }
        }
        let whole =
            if self.sends_cr && line.raw.starts_with(b"w") { line.raw } else { line.text() };
        let Some(command) = whole.first().filter(|byte| is_command(byte)) else {
            self.ignore(line);
            return Ok(());
        };
        self.has_run_command = true;
        self.engine.begin_line(line.number, whole)?;
        let text = parameter(whole);
        match command {
            b'f' => self.find(text),
            b'o' => self.output(text),
            b'p' => self.pause(text),
            b't' => self.engine.print_time(text),
            // The only command left is `w`.
            _ => self.engine.queue_line(self.program.id(), text, self.timeout),
        }
    }

    fn find(&mut self, text: &[u8]) -> Result<(), Stop> {
        let search = &mut LineSearch::new(text);
        let timer = &mut Timer::new(self.timeout);
        let result = self.engine.search(self.program.id(), search, Child::output_has_ended, timer);
        match finish_find(self.engine, self.ending, self.program.id(), text, result)? {
            Some(line) => line.clone_into(self.last_line.get_or_insert_default()),
            None => self.last_line = None,
        }
        Ok(())
    }

    fn output(&mut self, text: &[u8]) -> Result<(), Stop> {
        let printed = if text.is_empty() { self.last_line.as_deref() } else { Some(text) };
        printed.map_or(Ok(()), |text| self.engine.print_line(text))
    }

    fn pause(&mut self, text: &[u8]) -> Result<(), Stop> {
        let (time, warning) = check::pause_time(text);
        if let Some(warning) = warning {
            self.engine.reporter().warn(&warning);
        }
        self.engine.pause(time)
    }
}

impl Host for Commands<'_> {
    /// A classic script has no deadline. It goes on when PROGRAM is killed, as it does in PlayIO. If its
    /// next line has not arrived, the end of the run may be far off, so this tells of the death at once.
    fn wait_for_script(&mut self, script: BorrowedFd, _: Deadline) -> Result<bool, Stop> {
        loop {
            let status = self.engine.child(self.program.id()).exit_status();
            if let Some(status @ Status::Killed(_)) = status
                && !sys::is_ready(script, PollFlags::POLLIN)
            {
                self.program.tell_status(self.engine, status);
            }
            if self.engine.step(Awaited::Readable(script), Deadline::Never)? {
                return Ok(true);
            }
        }
    }

    fn stop_if_due(&mut self) -> Result<(), Stop> {
        self.engine.stop_if_due()
    }
}
