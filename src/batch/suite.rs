//! A suite: many scripts, one after another.

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, Instant};

use super::table::{in_unit_of, styled};
use super::{Batch, Ended, SingleRun, print, unique};
use crate::engine::Settings;
use crate::report::{BatchKind, ReportPaths, Tap, Verdict, cannot, say, visible};
use crate::sys::Status;

/// Runs each script with its settings, and returns the exit status. `all` is never empty. With
/// `--check` only the problems are shown, and no report is written.
pub fn suite(all: Vec<Settings>, single: SingleRun) -> Result<u8, String> {
    let scripts: Vec<_> = all.iter().filter_map(|settings| settings.script.clone()).collect();
    let time_to_save = all[0].time_to_save();
    let Settings { reports, check, .. } = all[0].clone();
    if !check {
        create_folders(&reports.paths)?;
    }
    let mut batch = Batch::new(BatchKind::Suite, false)?;
    if reports.tap {
        print(format!("1..{}\n", scripts.len()).as_bytes())?;
    }
    let has_lines = !check && !reports.tap;
    let width = scripts.iter().map(|path| name(path).chars().count()).max().unwrap_or(0).min(60);
    let start = Instant::now();
    let mut all_left_out = Duration::ZERO;
    let mut stems = HashSet::new();
    let mut verdicts = Vec::new();
    for (path, mut settings) in scripts.iter().zip(all) {
        if batch.termination().is_some() {
            break;
        }
        let stem = unique(stem(path), &mut stems);
        settings.reports.paths = files_in(&reports.paths, &stem);
        let start = Instant::now();
        let ended = batch.run(&settings, |settings| single(settings, None))?;
        let left_out =
            ended.summary.as_ref().map_or(Duration::ZERO, |summary| summary.time_left_out);
        let time = start.elapsed().saturating_sub(left_out).as_secs_f64();
        all_left_out += left_out;
        let verdict = verdict_of(&ended);
        if has_lines {
            let (word, note) = describe(&verdict, ended.status);
            let time = in_unit_of(time.max(0.01), time);
            print(format!("{word}  {:<width$}  {time:>9}{note}\n", name(path)).as_bytes())?;
        } else if reports.tap && ended.summary.is_none() {
            let mut tap = Tap::new(&path.to_string_lossy(), Some(batch.count));
            tap.add_diagnostic(&format!("it {}", ended.status));
            print(&tap.result(&verdict, ended.status.code()))?;
        }
        verdicts.push(verdict);
    }
    let time = start.elapsed().saturating_sub(all_left_out);
    let summary = summary(&scripts, &verdicts, time.as_secs_f64());
    let has_failed = verdicts.contains(&Verdict::Failed);
    match batch.termination() {
        Some(signal) if reports.tap => print(format!("Bail out! ended by {signal}\n").as_bytes())?,
        _ if has_lines => print(format!("\n{summary}").as_bytes())?,
        _ if has_failed && !reports.tap => {
            let count = verdicts.iter().filter(|verdict| **verdict == Verdict::Failed).count();
            say(&format!("playio: there are errors in {count} of {} scripts\n", scripts.len()))
        }
        _ => {}
    }
    Ok(batch.exit_with(has_failed.into(), time_to_save))
}

fn verdict_of(ended: &Ended) -> Verdict {
    match (ended.status, &ended.summary) {
        (Status::Exited(0), Some(summary)) => summary.verdict.clone(),
        _ => Verdict::Failed,
    }
}

/// The word that starts a script's line of the suite's output, and the note that ends that line.
fn describe(verdict: &Verdict, status: Status) -> (String, String) {
    let (colour, word, note) = match verdict {
        Verdict::Passed => ("32", "PASS", String::new()),
        Verdict::Skipped(why) => ("33", "SKIP", format!("  {why}")),
        Verdict::Unstable(why) => ("33", "TODO", format!("  unstable: {why}")),
        Verdict::Failed => match status {
            Status::Exited(code) => ("1;31", "FAIL", format!("  status {code}")),
            killed => ("1;31", "FAIL", format!("  it {killed}")),
        },
    };
    (styled(colour, word), visible(note.as_bytes()))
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

/// Creates the folders of the reports. All are checked first, so that a refusal creates nothing.
fn create_folders(paths: &ReportPaths) -> Result<(), String> {
    let options = [("--stats", &paths.stats), ("--log", &paths.log), ("--record", &paths.record)];
    let folders = options.map(|(option, path)| Some((option, path.as_ref()?)));
    for &(option, path) in folders.iter().flatten() {
        if path == Path::new("-") || path.exists() && !path.is_dir() {
            let path = path.display();
            return Err(format!("for a suite, {option} names a folder, and {path} is not one"));
        }
    }
    folders.iter().flatten().try_for_each(|(_, path)| {
        let created = std::fs::create_dir_all(path);
        created.map_err(|error| cannot(&format!("create {}", path.display()), &error))
    })
}

/// The report files of one script, within the `folders` that the command line names.
fn files_in(folders: &ReportPaths, stem: &str) -> ReportPaths {
    let file =
        |folder: &Option<PathBuf>, suffix| Some(folder.as_ref()?.join(format!("{stem}.{suffix}")));
    ReportPaths {
        stats: file(&folders.stats, "json"),
        log: file(&folders.log, "jsonl"),
        record: file(&folders.record, "cast"),
    }
}

/// Turns a script's path into the name of its report files, without their suffix.
fn stem(path: &Path) -> String {
    let names = path.components().filter(|part| matches!(part, Component::Normal(_)));
    let names: Vec<_> = names.map(|part| part.as_os_str().to_string_lossy()).collect();
    let stem = names.join("_");
    // A file name may have only 255 bytes. The end of a long path is kept, since it tells more.
    let start = (stem.len().saturating_sub(230)..).find(|&at| stem.is_char_boundary(at));
    stem[start.unwrap_or(0)..].into()
}
