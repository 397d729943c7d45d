//! The lines of a classic script that would mislead.

use std::time::Duration;

use super::Commands;
use crate::engine::Engine;
use crate::report::{Failure, quote, seconds};
use crate::script::{Line, Script, check_result, is_blank_or_comment, is_command, parameter};
use crate::stop::Stop;
use crate::sys::atof;

const FOR_LUX: &str = "this line is ignored: those that start with ?, !, ~ or [ need --lux";

const IGNORED: &str = "this line is ignored: it does not start with f, o, p, t, w or #";

/// Whether it would be a command, but for its indentation or letter case.
fn is_like_command(line: &[u8]) -> bool {
    let ([first] | [first, b' ', ..]) = line.trim_ascii() else { return false };
    is_command(&first.to_ascii_lowercase())
}

fn is_for_lux(line: &[u8]) -> bool {
    matches!(line, [b'?' | b'!' | b'~' | b'[', ..])
}

impl Commands<'_> {
    /// Passes over a line that is no command.
    #[inline(never)]
    pub(super) fn ignore(&mut self, line: Line) {
        self.engine.facts.has_no_command |=
            !self.has_run_command && !is_blank_or_comment(line.text());
        let report = &mut self.engine.report;
        let warning = match line.text() {
            text if is_for_lux(text) => {
                (!std::mem::replace(&mut self.has_named_lux, true)).then_some(FOR_LUX)
            }
            // Without the wait that it was meant to be, the times would be wrong.
            text => (report.stats.is_some() && is_like_command(text)).then_some(IGNORED),
        };
        if let Some(warning) = warning {
            report.set_line(line.number);
            report.warn(warning);
        }
    }
}

/// `--check`.
pub fn check(script: &mut Script, engine: &mut Engine) -> Result<(), Stop> {
    let mut errors = 0;
    let mut has_named_lux = false;
    let mut place = script.place(0);
    let read = loop {
        let line = match script.next_line(engine) {
            Ok(Some(line)) => line,
            other => break other.map(drop),
        };
        place.line = line.number;
        let error = line.encoding_error();
        errors += usize::from(error.is_some());
        let warning = || Some(format!("warning: {}", warning(line.text(), &mut has_named_lux)?));
        if let Some(problem) = error.map(String::from).or_else(warning) {
            engine.report.say_problem(&Failure::new(problem).at(Some(place.clone())));
        }
    };
    check_result(errors, read, |error| engine.report.say_problem(error))
}

fn warning(line: &[u8], has_named_lux: &mut bool) -> Option<String> {
    match line {
        _ if is_blank_or_comment(line) => None,
        _ if is_for_lux(line) && !std::mem::replace(has_named_lux, true) => Some(FOR_LUX.into()),
        [first, ..] if !is_command(first) => Some(IGNORED.into()),
        [command, second, ..] if *second != b' ' => Some(format!(
            "the second byte is skipped, so this runs as '{} {}'",
            char::from(*command),
            quote(parameter(line))
        )),
        [b'p', ..] => pause_time(parameter(line)).1,
        _ => None,
    }
}

/// How long `p` pauses for `text`, and a warning if that may not be what was meant.
pub fn pause_time(text: &[u8]) -> (Duration, Option<String>) {
    let (number, rest) = atof(text);
    // PlayIO does not pause for a number that overflows its count of seconds.
    let time = Duration::try_from_secs_f64(number).ok().filter(|_| number < i64::MAX as f64);
    let time = time.unwrap_or_default();
    let warning = (!rest.trim_ascii().is_empty()).then(|| {
        format!(
            "p takes seconds, such as 0.5: '{}' is ignored, and the pause is {}",
            quote(rest),
            seconds(time)
        )
    });
    (time, warning)
}
