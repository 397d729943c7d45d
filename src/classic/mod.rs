//! The five commands of PlayIO: `f`, `o`, `p`, `t` and `w`.
//!
//! `check` has `--check`, and the warnings about lines that mislead. `fast_path` only makes runs of `f`
//! lines quicker. Line 1 never takes the fast path.

mod check;
mod fast_path;

use std::time::Duration;

pub use check::check;

use crate::engine::{Child, ChildId, Engine, Timer};
use crate::interact::{Keyboard, hand_over_until_exit};
use crate::pattern::LineSearch;
use crate::script::{Line, LineEnd, Lines, Script, is_blank_or_comment, is_command, parameter};
use crate::stop::{Interrupted, Stop};
use crate::sys::FOREVER;

/// Starts PROGRAM, and runs the script against it.
pub fn run(script: &mut Script, engine: &mut Engine) -> Result<(), Stop> {
    let command = engine.settings().command.clone();
    let program = engine.start_program(&command)?;
    let timeout = engine.settings().timeout.unwrap_or(FOREVER);
    engine.reporter().move_to(Some(script.place(1)));
    let mut commands = Commands {
        engine,
        program,
        timeout,
        last_line: None,
        sends_cr: false,
        has_named_lux: false,
        has_run_command: false,
        has_ignored_text: false,
    };
    commands.run_script(script)?;
    if commands.has_ignored_text && !commands.has_run_command {
        engine.note_script_without_command();
    }
    if engine.settings().interact {
        // No line of the script is running during the hand-over.
        engine.reporter().move_to(None);
        hand_over_until_exit(engine, program, &mut Keyboard::default())?;
    }
    Ok(())
}

/// The state of a running classic script.
struct Commands<'a> {
    engine: &'a mut Engine,
    program: ChildId,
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
            let mut lines = match script.next_lines(self.engine) {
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
                self.engine.note_flaw(error);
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
            _ => self.engine.queue_line(self.program, text, self.timeout),
        }
    }

    fn find(&mut self, text: &[u8]) -> Result<(), Stop> {
        let search = &mut LineSearch::new(text);
        let timer = &mut Timer::new(self.timeout);
        let result = self.engine.search(self.program, search, Child::output_has_ended, timer);
        match self.engine.finish_find(self.program, text, result)? {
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
