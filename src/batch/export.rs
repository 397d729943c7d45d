//! `--stats` for `--runs`. Its `results` have the fields of hyperfine's export.

use super::phases::Phase;
use crate::report::json::{JsonString, or_null};
use crate::report::{ReportFile, Stats};

/// `runs` is never empty. The object starts with the fields of the last run, so that a reader of the
/// stats of a single run can read this file too.
pub fn write(mut file: ReportFile, runs: &[Stats], phases: &[Phase]) -> Result<(), String> {
    runs[runs.len() - 1].begin_object(&mut file);
    file.push(format_args!(",\"runs\":"));
    list(&mut file, runs, |file, run| {
        run.begin_object(file);
        file.push(format_args!("}}"));
        Ok(())
    })?;
    file.push(format_args!(",\"results\":"));
    list(&mut file, phases, result)?;
    file.push(format_args!("}}\n"));
    file.flush()
}

fn result(file: &mut ReportFile, phase: &Phase) -> Result<(), String> {
    file.push(format_args!("{{\"command\":{}", JsonString(phase.name.as_bytes())));
    for (name, value) in [
        ("mean", Some(phase.mean)),
        ("stddev", phase.stddev),
        ("median", Some(phase.median)),
        ("user", phase.cpu.map(|(user, _)| user)),
        ("system", phase.cpu.map(|(_, system)| system)),
        ("min", Some(phase.min)),
        ("max", Some(phase.max)),
    ] {
        let value = or_null(value.map(|value| format!("{value:.9}")));
        file.push(format_args!(",\"{name}\":{value}"));
    }
    let numbers = |file: &mut ReportFile, name, show: fn(&f64) -> String| {
        file.push(format_args!(",\"{name}\":"));
        list(file, &phase.times, |file, time| {
            file.push(format_args!("{}", show(time)));
            Ok(())
        })
    };
    numbers(file, "times", |time| format!("{time:.6}"))?;
    // Any other status would have stopped the batch.
    numbers(file, "exit_codes", |_| "0".into())?;
    file.push(format_args!("}}"));
    Ok(())
}

fn list<T>(
    file: &mut ReportFile,
    items: &[T],
    add: impl Fn(&mut ReportFile, &T) -> Result<(), String>,
) -> Result<(), String> {
    file.push(format_args!("["));
    for (index, item) in items.iter().enumerate() {
        file.push(format_args!("{}", if index > 0 { "," } else { "" }));
        add(file, item)?;
        file.flush_if_due()?;
    }
    file.push(format_args!("]"));
    Ok(())
}
