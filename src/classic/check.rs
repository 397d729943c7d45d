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

/// Whether `line` would be a command, but for its indentation or letter case.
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
        self.has_ignored_text |= !is_blank_or_comment(line.text());
        // Scripts for --lux are often indented. A plain run stays as quiet about that as PlayIO.
        let is_strict = self.engine.settings().reports.is_strict();
        let text = if is_strict { line.text().trim_ascii_start() } else { line.text() };
        if is_for_lux(text) && !self.has_named_lux {
            self.has_named_lux = true;
            self.engine.reporter().move_to_line(line.number);
            self.note_flaw(FOR_LUX);
        } else if is_like_command(text) && (is_strict || self.engine.reporter().wants_figures()) {
            // The line may have been meant as a wait, and without that wait the result is wrong.
            self.engine.reporter().move_to_line(line.number);
            self.engine.reporter().warn(IGNORED);
        }
    }

    /// Tells of a line that does not do what it stands for. That fails a strict run. A plain run only
    /// gets a warning, so that its status stays that of PlayIO.
    pub(super) fn note_flaw(&mut self, message: &str) {
        if self.engine.settings().reports.is_strict() {
            self.ending.note_flaw(self.engine.failure(message), self.engine);
        } else {
            self.engine.reporter().warn(message);
        }
    }
}

/// `--check`: lists the problems of a classic script, and runs nothing.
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
        let problem = if let Some(error) = line.encoding_error() {
            errors += 1;
            error.into()
        } else if is_for_lux(line.text().trim_ascii_start()) && !has_named_lux {
            has_named_lux = true;
            format!("warning: {FOR_LUX}")
        } else if let Some(warning) = warning(line.text()) {
            format!("warning: {warning}")
        } else {
            continue;
        };
        engine.reporter().say_problem(&Failure::new(problem).at(Some(place.clone())));
    };
    check_result(errors, read, |error| engine.reporter().say_problem(error))
}

fn warning(line: &[u8]) -> Option<String> {
    match line {
        _ if is_blank_or_comment(line) => None,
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
