//! The lines of a classic script that would mislead.

use std::time::Duration;

use crate::engine::{Engine, Stop};
use crate::report::{Failure, Reporter, seconds};
use crate::script::{Problems, Script, is_command, parameter};
use crate::sys::atof;

pub const FOR_LUX: &str = "this line is ignored: those that start with ?, !, ~ or [ need --lux";

pub const IGNORED: &str = "this line is ignored: it does not start with f, o, p, t, w or #";

/// Whether it would be a command, but for its indentation or letter case.
pub fn is_like_command(line: &[u8]) -> bool {
    let ([first] | [first, b' ', ..]) = line.trim_ascii() else { return false };
    is_command(&first.to_ascii_lowercase())
}

pub fn is_for_lux(line: &[u8]) -> bool {
    matches!(line, [b'?' | b'!' | b'~' | b'[', ..])
}

/// `--check`.
pub fn check(script: &mut Script, engine: &mut Engine) -> Result<(), Stop> {
    let mut problems = Problems::default();
    let read = check_lines(script, engine, &mut problems);
    problems.verdict(engine.report_mut(), read)
}

fn check_lines(
    script: &mut Script,
    engine: &mut Engine,
    problems: &mut Problems,
) -> Result<(), Stop> {
    let mut place = script.place(0);
    let mut has_named_lux = false;
    while let Some(line) = script.next_line(engine)? {
        place.line = line.number;
        if let Some(error) = line.encoding_error() {
            problems.error(engine.report_mut(), &Failure::new(error).at(Some(place.clone())));
        } else if let Some(warning) = warning(line.text(), engine.report(), &mut has_named_lux) {
            Problems::warning(engine.report_mut(), &place, &warning);
        }
    }
    Ok(())
}

fn warning(line: &[u8], report: &Reporter, has_named_lux: &mut bool) -> Option<String> {
    match line {
        _ if matches!(line.trim_ascii(), [] | [b'#', ..]) => None,
        _ if is_for_lux(line) && !std::mem::replace(has_named_lux, true) => Some(FOR_LUX.into()),
        [first, ..] if !is_command(first) => Some(IGNORED.into()),
        [command, second, ..] if *second != b' ' => Some(format!(
            "the second byte is skipped, so this runs as '{} {}'",
            char::from(*command),
            report.quote(parameter(line))
        )),
        [b'p', ..] => pause_time(parameter(line), report).1,
        _ => None,
    }
}

/// How long `p` pauses for `text`, and a warning if that may not be what was meant.
pub fn pause_time(text: &[u8], report: &Reporter) -> (Duration, Option<String>) {
    let (number, rest) = atof(text);
    // PlayIO does not pause for a number that overflows its count of seconds.
    let time = Duration::try_from_secs_f64(number).ok().filter(|_| number < i64::MAX as f64);
    let time = time.unwrap_or_default();
    let warning = (!rest.trim_ascii().is_empty()).then(|| {
        format!(
            "p takes seconds, such as 0.5: '{}' is ignored, and the pause is {}",
            report.quote(rest),
            seconds(time)
        )
    });
    (time, warning)
}
