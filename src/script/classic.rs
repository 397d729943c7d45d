//! The five commands of PlayIO.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::Script;
use super::find::LineSearch;
use super::line::{Line, LineEnd, Lines};
use crate::engine::{BATCH, ChildId, Engine, Seek, Stop, Waited, atof};

#[inline]
pub fn is_command(byte: &u8) -> bool {
    matches!(byte, b'f' | b'o' | b'p' | b't' | b'w')
}

/// The parameter of a command: all after its second byte, whatever that is.
#[inline]
pub fn parameter(line: &[u8]) -> &[u8] {
    line.get(2..).unwrap_or_default()
}

pub fn run(
    script: &mut Script,
    engine: &mut Engine,
    program: ChildId,
    limit: Duration,
) -> Result<(), Stop> {
    let mut last = LastRead::default();
    let mut sends_cr = false;
    engine.report.place = Some(script.place(0));
    while let Some(mut lines) = script.next_lines(engine)? {
        while let Some(line) = skim(&mut lines, engine, program, &mut last)? {
            if let Some(place) = &mut engine.report.place {
                place.line = line.number;
            }
            if line.number == 1 {
                // In a script that is not saved with CRLF, a CR at the end of a `w` line is meant.
                sends_cr = line.end == LineEnd::Lf;
                line.saving_fault().into_iter().for_each(|fault| engine.report.warn(fault));
            }
            let whole = if sends_cr && line.raw.starts_with(b"w") { line.raw } else { line.text() };
            if whole.first().is_some_and(is_command) {
                command(whole, engine, program, limit, &mut last)?;
            }
        }
    }
    Ok(())
}

fn command(
    line: &[u8],
    engine: &mut Engine,
    program: ChildId,
    limit: Duration,
    last: &mut LastRead,
) -> Result<(), Stop> {
    engine.begin_line(line)?;
    let text = parameter(line);
    match line[0] {
        b'f' => {
            let waited = engine.wait_for(program, &mut LineSearch::new(text), limit)?;
            last.finish_find(engine, program, waited, text, limit)
        }
        b'o' => last.print(engine, text),
        b'p' => {
            let (time, doubt) = pause_time(text, engine);
            doubt.into_iter().for_each(|doubt| engine.report.warn(&doubt));
            engine.pause(time)
        }
        b't' => print_time(engine, text),
        _ => engine.queue_line(program, text, limit),
    }
}

/// Runs `f` lines whose output has arrived, and the `o` lines among them, in one go. That is
/// several times quicker than a call to the engine for each. Returns the first line that is left.
fn skim<'a>(
    lines: &mut Lines<'a>,
    engine: &mut Engine,
    program: ChildId,
    last: &mut LastRead,
) -> Result<Option<Line<'a>>, Stop> {
    let output = engine.skimmable(program);
    let (mut rest, mut read, mut printed) = (output, None, Vec::new());
    let left = lines.find(|line| {
        let text = parameter(line.text());
        match (line.raw.first(), read) {
            (Some(b'f'), _) if line.number > 1 => {
                let Some(found) = LineSearch::new(text).find(rest, false) else { return true };
                (read, rest) = (Some(&rest[found.start..found.end - 1]), &rest[found.end..]);
            }
            (Some(b'o'), Some(read)) if printed.len() < BATCH => {
                printed.extend_from_slice(if text.is_empty() { read } else { text });
                printed.push(b'\n');
            }
            _ => return true,
        }
        false
    });
    if let Some(read) = read {
        last.set(read);
        engine.consume(program, output.len() - rest.len());
        printed.strip_suffix(b"\n").map_or(Ok(()), |text| engine.print_line(text))?;
    }
    Ok(left)
}

/// What a bare `o` prints.
#[derive(Default)]
pub struct LastRead {
    text: Vec<u8>,
    present: bool,
}

impl LastRead {
    pub fn set(&mut self, text: &[u8]) {
        self.text.clear();
        self.text.extend_from_slice(text);
        self.present = true;
    }

    /// Completes an `f` for `text`, given the result of its wait.
    pub fn finish_find(
        &mut self,
        engine: &mut Engine,
        child: ChildId,
        waited: Waited,
        text: &[u8],
        limit: Duration,
    ) -> Result<(), Stop> {
        match waited {
            Waited::Found(found) => {
                let line = engine.accept(child, found);
                self.set(line.strip_suffix(b"\n").unwrap_or(line));
                if matches!(self.text[..], [b'\r', ..] | [.., b'\r'])
                    && engine.screen(child).is_some()
                {
                    self.trim_crs();
                }
            }
            Waited::Ended => {
                engine.consume(child, usize::MAX);
                self.present = false;
            }
            Waited::TimedOut if text.is_empty() => {
                return Err(engine.timed_out(child, limit, "f (a whole line)"));
            }
            Waited::TimedOut => {
                return Err(engine.timed_out(child, limit, &format!("f {}", engine.quote(text))));
            }
        }
        Ok(())
    }

    fn trim_crs(&mut self) {
        while self.text.pop_if(|last| *last == b'\r').is_some() {}
        self.text.drain(..self.text.iter().take_while(|&&byte| byte == b'\r').count());
    }

    /// Runs `o`.
    pub fn print(&self, engine: &mut Engine, text: &[u8]) -> Result<(), Stop> {
        match text {
            [] if !self.present => Ok(()),
            [] => engine.print_line(&self.text),
            _ => engine.print_line(text),
        }
    }
}

/// Runs `t`.
pub fn print_time(engine: &mut Engine, text: &[u8]) -> Result<(), Stop> {
    engine.deliver()?;
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    engine.report.mark(text);
    let micros = (now + Duration::from_nanos(500)).as_micros();
    engine.print_line(&[text, micros.to_string().as_bytes()].concat())
}

/// How long `p` pauses for `text`, and a warning if that may not be what was meant.
pub fn pause_time(text: &[u8], engine: &Engine) -> (Duration, Option<String>) {
    let (number, rest) = atof(text);
    // PlayIO does not pause for a number that overflows its count of seconds.
    let time = Duration::try_from_secs_f64(number).ok().filter(|_| number < i64::MAX as f64);
    let time = time.unwrap_or_default();
    let doubt = (!rest.trim_ascii().is_empty()).then(|| {
        let (ignored, pause) = (engine.quote(rest), crate::report::seconds(time));
        format!("p takes seconds, such as 0.5: '{ignored}' is ignored, and the pause is {pause}")
    });
    (time, doubt)
}
