//! A suite: many scripts, one after another.

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};
use std::time::Instant;

use super::table::{in_unit_of, styled};
use super::{Ended, Runner, SingleRun, print, say, unique};
use crate::report::secrets::Secrets;
use crate::report::{Reports, Tap, Verdict, visible};
use crate::sys::signals::die_of;
use crate::sys::{Status, reason};

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Run,
    /// Only the problems are shown, and no report is written.
    Check,
}

pub fn suite(
    scripts: &[PathBuf],
    purpose: Purpose,
    reports: &Reports,
    single: &SingleRun,
) -> Result<u8, String> {
    if purpose == Purpose::Run {
        create_folders(reports)?;
    }
    let mut runner = Runner::new()?;
    if reports.tap {
        print(format!("1..{}\n", scripts.len()).as_bytes())?;
    }
    let has_lines = purpose == Purpose::Run && !reports.tap;
    let width = scripts.iter().map(|path| name(path).chars().count()).max().unwrap_or(0).min(60);
    let start = Instant::now();
    let mut stems = HashSet::new();
    let mut verdicts = Vec::new();
    for path in scripts {
        if runner.termination().is_some() {
            break;
        }
        let reports = reports_for(reports, &unique(stem(path), &mut stems));
        let start = Instant::now();
        let ended = runner.run(&reports, |reports| single(Some(path), None, reports))?;
        let time = start.elapsed().as_secs_f64();
        let (verdict, line) = judge(&ended);
        if has_lines {
            let (word, note) = line;
            let time = in_unit_of(time.max(0.01), time);
            print(format!("{word}  {:<width$}  {time:>9}{note}\n", name(path)).as_bytes())?;
        } else if reports.tap && ended.summary.is_none() {
            let tap = Tap::new(&path.to_string_lossy(), Some(runner.count));
            let why = format!("it {}\n", ended.status);
            print(&tap.result(&verdict, ended.status.code(), &why, &Secrets::default()))?;
        }
        verdicts.push(verdict);
    }
    let summary = summary(scripts, &verdicts, start.elapsed().as_secs_f64());
    let has_failed = verdicts.contains(&Verdict::Failed);
    match runner.termination() {
        Some(signal) if reports.tap => print(format!("Bail out! ended by {signal}\n").as_bytes())?,
        _ if has_lines => print(format!("\n{summary}").as_bytes())?,
        _ if has_failed && !reports.tap => {
            let count = verdicts.iter().filter(|verdict| **verdict == Verdict::Failed).count();
            say(&format!("playio: there are errors in {count} of {} scripts\n", scripts.len()))
        }
        _ => {}
    }
    Ok(runner.termination.map_or(has_failed.into(), die_of))
}

/// The verdict, and for its line a word and a note.
fn judge(ended: &Ended) -> (Verdict, (String, String)) {
    let verdict = match (ended.status, &ended.summary) {
        (Status::Exited(0), Some(summary)) => summary.verdict.clone(),
        _ => Verdict::Failed,
    };
    let (colour, word, note) = match &verdict {
        Verdict::Passed => ("32", "PASS", String::new()),
        Verdict::Skipped(why) => ("33", "SKIP", format!("  {why}")),
        Verdict::Unstable(why) => ("33", "TODO", format!("  unstable: {why}")),
        Verdict::Failed => match ended.status {
            Status::Exited(code) => ("1;31", "FAIL", format!("  status {code}")),
            killed => ("1;31", "FAIL", format!("  it {killed}")),
        },
    };
    (verdict, (styled(colour, word), visible(note.as_bytes())))
}

/// The scripts that have failed, and the count of each verdict.
fn summary(scripts: &[PathBuf], verdicts: &[Verdict], seconds: f64) -> String {
    let failed = scripts.iter().zip(verdicts).filter(|(_, verdict)| **verdict == Verdict::Failed);
    let failed: String = failed.map(|(path, _)| format!("failed: {}\n", name(path))).collect();
    let count =
        |is_it: fn(&Verdict) -> bool| verdicts.iter().filter(|verdict| is_it(verdict)).count();
    let counts = [
        (count(|verdict| matches!(verdict, Verdict::Passed)), "passed"),
        (count(|verdict| matches!(verdict, Verdict::Failed)), "failed"),
        (count(|verdict| matches!(verdict, Verdict::Skipped(_))), "skipped"),
        (count(|verdict| matches!(verdict, Verdict::Unstable(_))), "unstable"),
        (scripts.len() - verdicts.len(), "not run"),
    ];
    let counts = counts.iter().filter(|(count, _)| *count > 0);
    let counts: Vec<_> = counts.map(|(count, word)| format!("{count} {word}")).collect();
    let scripts =
        if let [_] = scripts { "1 script".into() } else { format!("{} scripts", scripts.len()) };
    format!(
        "{failed}{scripts} in {}: {}\n",
        in_unit_of(seconds.max(0.01), seconds),
        counts.join(", ")
    )
}

fn name(path: &Path) -> String {
    visible(path.as_os_str().as_encoded_bytes())
}

/// Looks at all three before it creates any.
fn create_folders(reports: &Reports) -> Result<(), String> {
    for (option, path) in ["--stats", "--log", "--record"].into_iter().zip(reports.paths()) {
        if let Some(path) =
            path.as_ref().filter(|path| *path == Path::new("-") || path.exists() && !path.is_dir())
        {
            return Err(format!(
                "for a suite, {option} names a folder, and {} is not one",
                path.display()
            ));
        }
    }
    reports.paths().into_iter().flatten().try_for_each(|path| {
        let created = std::fs::create_dir_all(path);
        created.map_err(|error| format!("cannot create {}: {}", path.display(), reason(&error)))
    })
}

/// A script's path as the name of a file.
fn stem(path: &Path) -> String {
    let names = path.components().filter(|part| matches!(part, Component::Normal(_)));
    let names: Vec<_> = names.map(|part| part.as_os_str().to_string_lossy()).collect();
    let stem = names.join("_");
    // The end tells more, and a name may have 255 bytes.
    let start = (stem.len().saturating_sub(230)..).find(|&at| stem.is_char_boundary(at));
    stem[start.unwrap_or(0)..].into()
}

fn reports_for(reports: &Reports, stem: &str) -> Reports {
    let file =
        |folder: &Option<PathBuf>, suffix| Some(folder.as_ref()?.join(format!("{stem}.{suffix}")));
    Reports {
        stats: file(&reports.stats, "json"),
        log: file(&reports.log, "jsonl"),
        record: file(&reports.record, "cast"),
        ..reports.clone()
    }
}
