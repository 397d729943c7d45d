//! The five commands of PlayIO: `f`, `o`, `p`, `t` and `w`.

mod check;

use std::time::Duration;

pub use check::check;

use crate::engine::{Child, ChildId, Engine, Stop};
use crate::interact::{Keyboard, hand_over};
use crate::pattern::{LineSearch, Matcher};
use crate::script::{Line, LineEnd, Lines, Script, found_line, is_command, parameter};
use crate::sys::{FOREVER, PIPE_SIZE};

/// How far `run_ready_reads` looks into the output.
const NEAR: usize = 16 * 1024;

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
        has_command: false,
    };
    while let Some(mut lines) = script.next_lines(commands.engine)? {
        while let Some(line) = commands.run_ready_reads(&mut lines)? {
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
    has_named_lux: bool,
    has_command: bool,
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
        (self.has_command, self.engine.facts.has_no_command) = (true, false);
        self.engine.report.begin_line(line.number, whole)?;
        let text = parameter(whole);
        match command {
            b'f' => self.find(text),
            b'o' => self.output(text),
            b'p' => self.pause(text),
            b't' => self.engine.print_time(text),
            _ => self.engine.queue_line(self.program, text, self.timeout),
        }
    }

    #[inline(never)]
    fn ignore(&mut self, line: Line) {
        self.engine.facts.has_no_command |= !self.has_command && !check::is_comment(line.text());
        let report = &mut self.engine.report;
        let warning = match line.text() {
            text if check::is_for_lux(text) => {
                (!std::mem::replace(&mut self.has_named_lux, true)).then_some(check::FOR_LUX)
            }
            // Without the wait that it was meant to be, the times would be wrong.
            text => {
                (report.stats.is_some() && check::is_like_command(text)).then_some(check::IGNORED)
            }
        };
        if let Some(warning) = warning {
            report.set_line(line.number);
            report.warn(warning);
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

    /// Runs `f` lines whose output has arrived, and the `o` lines among them, in one go. That is
    /// nearly twice as quick as `run` for each. Returns the first line that is left.
    fn run_ready_reads<'a>(&mut self, lines: &mut Lines<'a>) -> Result<Option<Line<'a>>, Stop> {
        let program = &self.engine.children[self.program];
        // Nothing must have to be reported, sent first, or trimmed of a terminal's CRs.
        if lines.rest.first() != Some(&b'f')
            || self.engine.report.is_listening
            || !program.input.queue.is_empty()
            || program.is_on_pty()
        {
            return Ok(lines.next());
        }
        let output = &program.output.unread;
        // `find` searches again where this has found nothing, so this does not look far.
        let output = &output[..output.len().min(NEAR)];
        let mut rest = output;
        let mut last = None;
        let mut printed = Vec::new();
        let left = lines.find(|line| {
            let text = parameter(line.text());
            match (line.raw.first(), last) {
                (Some(b'f'), _) if line.number > 1 => {
                    let Some(found) = LineSearch::new(text).find(rest) else { return true };
                    last = Some(&rest[found.start..found.end - 1]);
                    rest = &rest[found.end..];
                }
                (Some(b'o'), Some(last)) if printed.len() < PIPE_SIZE => {
                    printed.extend_from_slice(if text.is_empty() { last } else { text });
                    printed.push(b'\n');
                }
                _ => return true,
            }
            false
        });
        if let Some(last) = last {
            last.clone_into(self.last.get_or_insert_default());
            let count = output.len() - rest.len();
            self.engine.children[self.program].output.unread.consume(count);
            self.engine.report.set_line(lines.number - usize::from(left.is_some()));
            printed.strip_suffix(b"\n").map_or(Ok(()), |text| self.engine.print_line(text))?;
        }
        Ok(left)
    }
}
