//! `--runs`: one script many times.

use std::io::{self, IsTerminal};
use std::rc::Rc;

use super::progress::Progress;
use super::spool::Spool;
use super::{Batch, Ended, SingleRun, export, phases, print, table};
use crate::engine::Settings;
use crate::report::{BatchKind, ReportFile, ReportFiles, Stats, Summary, Verdict, say, visible};
use crate::script::Script;
use crate::sys::Status;

#[derive(Clone, Copy)]
pub struct Repeats {
    pub runs: usize,
    pub warmup: usize,
}

/// A batch that has ended before its last run, and so has no figures.
struct Stopped {
    status: u8,
    /// The stats of the run that ended the batch.
    stats: Stats,
}

pub fn repeat(mut settings: Settings, plan: Repeats, single: SingleRun) -> Result<u8, String> {
    let mut script = Script::open(settings.script.as_deref(), settings.max_buffer)?;
    if !script.is_whole() {
        script.load()?;
    }
    let reports = &mut settings.reports;
    let files = ReportFiles::create(&reports.paths, Some(script.metadata()))?;
    let has_table = !files.all().any(ReportFile::is_stdout);
    let has_progress = io::stderr().is_terminal() && !reports.trace && !reports.mirror;
    let mut batch = Batch::new(BatchKind::Runs, has_progress)?;
    // The batch writes the stats itself. Each run writes the log and the recording anew.
    reports.paths.stats = None;
    let spools = [
        Spool::new(files.log, &mut reports.paths.log, "log")?,
        Spool::new(files.record, &mut reports.paths.record, "cast")?,
    ];

    let rewind = script.rewinder();
    let mut script = Some(script);
    // This closure runs only in the forked copies, so each run finds the script still there to take.
    let result = run_all(plan, &mut batch, &settings, &mut |settings| {
        rewind();
        single(settings, script.take())
    })?;
    spools.into_iter().flatten().try_for_each(Spool::copy_out)?;

    let status = match result {
        Ok(runs) => {
            let phases = phases::of(&runs);
            if let Some(file) = files.stats {
                export::write(file, &runs, &phases)?;
            }
            if has_table {
                print(table::render(&phases).as_bytes())?;
            }
            let warnings = phases::warnings(&phases, settings.pty);
            warnings.iter().for_each(|text| say(&format!("playio: {text}\n")));
            0
        }
        Err(Stopped { status, stats }) => {
            if let Some(file) = files.stats.filter(|file| !file.is_stdout()) {
                Stats { status, ..stats }.write(file)?;
            }
            status
        }
    };
    Ok(batch.exit_with(status, settings.time_to_save()))
}

/// Returns the stats of each run. The warm-up runs are not among them.
fn run_all(
    plan: Repeats,
    batch: &mut Batch,
    settings: &Settings,
    job: &mut dyn FnMut(Settings) -> u8,
) -> Result<Result<Vec<Stats>, Stopped>, String> {
    let mut progress = batch.has_progress.then(Progress::new);
    let mut runs = Vec::new();
    let mut names = None;
    let total = plan.warmup.saturating_add(plan.runs);
    for index in 0..total {
        let label = || match index.checked_sub(plan.warmup) {
            None => format!("warm-up run {} of {}", index + 1, plan.warmup),
            Some(index) => format!("run {} of {}", index + 1, plan.runs),
        };
        if let Some(progress) = &mut progress {
            progress.show(label, index, total);
        }
        let ended = batch.run(settings, &mut *job)?;
        let fault = match batch.termination() {
            Some(signal) => Some((128 + signal as u8, format!("was ended by {signal}"))),
            None => fault(&ended, names.as_deref()),
        };
        let mut stats = ended.summary.unwrap_or_default().stats;
        if let Some((status, what)) = fault {
            drop(progress);
            say(&format!("playio: {} {what}, so there are no figures\n", label()));
            return Ok(Err(Stopped { status, stats }));
        }
        // All runs share the first run's copy of each name, which saves memory in a long batch.
        let names = names.get_or_insert_with(|| {
            stats.marks.iter().map(|mark| mark.name.clone()).collect::<Vec<_>>()
        });
        stats.marks.iter_mut().zip(names).for_each(|(mark, name)| mark.name = name.clone());
        if index >= plan.warmup {
            runs.push(stats);
        }
    }
    Ok(Ok(runs))
}

/// If something is wrong with a run, returns the exit status and words for it. `names` are the names
/// of the marks in the first run.
fn fault(ended: &Ended, names: Option<&[Rc<[u8]>]>) -> Option<(u8, String)> {
    let (Status::Exited(0), Some(Summary { verdict, stats, .. })) = (ended.status, &ended.summary)
    else {
        return Some((ended.status.code().max(1), ended.status.to_string()));
    };
    let own = |index: usize| stats.marks.get(index).map(|mark| &mark.name);
    let show = |name: Option<&Rc<[u8]>>| {
        name.map_or("none".into(), |name| format!("'{}'", visible(name.trim_ascii())))
    };
    let difference = names.and_then(|names| {
        let at = (0..=names.len()).find(|&at| own(at) != names.get(at))?;
        Some(format!(
            "has other marks than the first (mark {} is {}, and was {})",
            at + 1,
            show(own(at)),
            show(names.get(at))
        ))
    });
    match verdict {
        Verdict::Skipped(_) => Some((0, "was skipped".into())),
        Verdict::Failed | Verdict::Unstable(_) => Some((1, "failed".into())),
        Verdict::Passed => difference.map(|what| (1, what)),
    }
}
