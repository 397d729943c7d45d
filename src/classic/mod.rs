//! The five commands of PlayIO: `f`, `o`, `p`, `t` and `w`.

mod check;
mod fast_path;

use std::time::Duration;

pub use check::check;

use crate::engine::{Child, ChildId, Engine};
use crate::found_line::found_line;
use crate::interact::{Keyboard, hand_over};
use crate::pattern::LineSearch;
use crate::script::{Line, LineEnd, Script, is_command, parameter};
use crate::stop::Stop;
use crate::sys::FOREVER;

/// Starts PROGRAM, and runs the script against it.
pub fn run(script: &mut Script, engine: &mut Engine) -> Result<(), Stop> {
    let program = engine.start_program(&engine.settings.command.clone())?;
    let timeout = engine.settings.timeout.unwrap_or(FOREVER);
    engine.report.place = Some(script.place(1));
    let mut commands = Commands {
        engine,
        program,
        timeout,
        last: None,
        sends_cr: false,
        has_named_lux: false,
        has_run_command: false,
    };
    while let Some(mut lines) = script.next_lines(commands.engine)? {
        while let Some(line) = commands.next_after_fast_path(&mut lines)? {
            commands.run(line)?;
        }
    }
    if engine.settings.interact {
        hand_over(engine, program, &mut Keyboard::default())
    } else {
        Ok(())
    }
}

struct Commands<'a> {
    engine: &'a mut Engine,
    program: ChildId,
    /// It limits each `f`, and each `w` that is blocked.
    timeout: Duration,
    /// The line that the last `f` read, which a bare `o` prints.
    last: Option<Vec<u8>>,
    /// The script is not saved with CRLF, so a CR at the end of a `w` line is meant.
    sends_cr: bool,
    /// The warning that a line needs `--lux` has been given.
    has_named_lux: bool,
    has_run_command: bool,
}

impl Commands<'_> {
    #[inline]
    fn run(&mut self, line: Line) -> Result<(), Stop> {
        if line.number == 1 {
            self.sends_cr = line.end == LineEnd::Lf;
            if let Some(error) = line.encoding_error() {
                self.engine.report.warn(error);
            }
        }
        let whole =
            if self.sends_cr && line.raw.starts_with(b"w") { line.raw } else { line.text() };
        let Some(command) = whole.first().filter(|byte| is_command(byte)) else {
            self.ignore(line);
            return Ok(());
        };
        (self.has_run_command, self.engine.facts.has_no_command) = (true, false);
        self.engine.report.begin_line(line.number, whole)?;
        let text = parameter(whole);
        match command {
            b'f' => self.find(text),
            b'o' => self.output(text),
            b'p' => self.pause(text),
            b't' => self.engine.print_time(text),
            // `w`.
            _ => self.engine.queue_line(self.program, text, self.timeout),
        }
    }

    fn find(&mut self, text: &[u8]) -> Result<(), Stop> {
        let search = &mut LineSearch::new(text);
        let waited =
            self.engine.search(self.program, search, Child::output_has_ended, self.timeout)?;
        match found_line(self.engine, self.program, waited, text)? {
            Some(line) => line.clone_into(self.last.get_or_insert_default()),
            None => self.last = None,
        }
        Ok(())
    }

    fn output(&mut self, text: &[u8]) -> Result<(), Stop> {
        let printed = if text.is_empty() { self.last.as_deref() } else { Some(text) };
        printed.map_or(Ok(()), |text| self.engine.print_line(text))
    }

    fn pause(&mut self, text: &[u8]) -> Result<(), Stop> {
        let (time, warning) = check::pause_time(text);
        if let Some(warning) = warning {
            self.engine.report.warn(&warning);
        }
        self.engine.pause(time)
    }
}
