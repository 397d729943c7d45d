//! `--check`: the lines of a classic script that would mislead, and any script's list of faults.

use super::Script;
use super::classic::{is_command, parameter, pause_time};
use crate::engine::{Engine, Stop};
use crate::report::{Failure, Place};

/// Prints problems as `FILE:LINE: ...`, the form that editors jump to.
#[derive(Default)]
pub struct Problems {
    errors: usize,
}

impl Problems {
    pub fn error(&mut self, engine: &mut Engine, failure: &Failure) {
        self.errors += 1;
        let text = failure.render(&engine.report.secrets) + "\n";
        engine.report.say(text.as_bytes());
    }

    fn warning(engine: &mut Engine, place: &Place, text: &str) {
        engine.report.say(format!("{place}: warning: {text}\n").as_bytes());
    }

    /// The result of the check, given that of reading the script.
    pub fn verdict(mut self, engine: &mut Engine, read: Result<(), Stop>) -> Result<(), Stop> {
        match read {
            Err(Stop::Failed(failure)) => self.error(engine, &failure),
            other => other?,
        }
        match self.errors {
            0 => Ok(()),
            1 => Err(Failure::new("the script has an error").into()),
            count => Err(Failure::new(format!("the script has {count} errors")).into()),
        }
    }
}

pub fn classic(script: &mut Script, engine: &mut Engine) -> Result<(), Stop> {
    let mut problems = Problems::default();
    let read = check_lines(script, engine, &mut problems);
    problems.verdict(engine, read)
}

fn check_lines(
    script: &mut Script,
    engine: &mut Engine,
    problems: &mut Problems,
) -> Result<(), Stop> {
    let mut place = script.place(0);
    while let Some(line) = script.next_line(engine)? {
        place.line = line.number;
        if let Some(fault) = line.saving_fault() {
            problems.error(engine, &Failure::new(fault).at(Some(place.clone())));
        } else if let Some(doubt) = doubt(line.text(), engine) {
            Problems::warning(engine, &place, &doubt);
        }
    }
    Ok(())
}

fn doubt(line: &[u8], engine: &Engine) -> Option<String> {
    match line {
        _ if matches!(line.trim_ascii(), [] | [b'#', ..]) => None,
        [first, ..] if !is_command(first) => {
            Some("this line is ignored: it does not start with f, o, p, t, w or #".into())
        }
        [command, second, ..] if *second != b' ' => Some(format!(
            "the second byte is skipped, so this runs as '{} {}'",
            char::from(*command),
            engine.quote(parameter(line))
        )),
        [b'p', ..] => pause_time(parameter(line), engine).1,
        _ => None,
    }
}
