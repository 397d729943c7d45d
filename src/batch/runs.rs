//! `--runs`: one script many times.

use std::io::{self, IsTerminal};
use std::rc::Rc;

use super::progress::Progress;
use super::spool::Spool;
use super::{Batch, Ended, SingleRun, export, phases, print, table};
use crate::engine::Settings;
use crate::report::{ReportFile, Stats, Summary, Verdict, say, visible};
use crate::script::Script;
use crate::sys::Status;

#[derive(Clone, Copy)]
pub struct Repeats {
    pub runs: usize,
    pub warmup: usize,
}

/// Why there are no figures.
struct Stopped {
    status: u8,
    /// Those of the last run.
    stats: Stats,
}

pub fn repeat(mut settings: Settings, plan: Repeats, single: SingleRun) -> Result<u8, String> {
    let mut script = Script::open(settings.script.as_deref(), settings.max_buffer)?;
    if !script.is_whole() {
        script.load()?;
    }
    let reports = &mut settings.reports;
    let files = ReportFile::create_all(&reports.paths, Some(script.metadata()))?;
    let has_table = !files.iter().flatten().any(ReportFile::is_stdout);
    let has_progress = io::stderr().is_terminal() && !reports.trace && !reports.mirror;
    let mut batch = Batch::new(true, has_progress)?;
    let [stats_file, log, record] = files;
    let [stats_path, log_path, record_path] = &mut reports.paths;
    *stats_path = None;
    let spools = [Spool::new(log, log_path, "log")?, Spool::new(record, record_path, "cast")?];

    let rewind = script.rewinder();
    // Only a forked copy of playio takes the script.
    let mut script = Some(script);
    let result = run_all(plan, &mut batch, &settings, &mut |settings| {
        rewind();
        single(settings, script.take())
    })?;
    spools.into_iter().flatten().try_for_each(Spool::copy_out)?;

    let status = match result {
        Ok(runs) => {
            let phases = phases::of(&runs);
            stats_file.map_or(Ok(()), |file| export::write(file, &runs, &phases))?;
            if has_table {
                print(table::render(&phases).as_bytes())?;
            }
            phases::warnings(&phases).iter().for_each(|text| say(&format!("playio: {text}\n")));
            0
        }
        Err(Stopped { status, stats }) => {
            if let Some(file) = stats_file.filter(|file| !file.is_stdout()) {
                Stats { status, ..stats }.write(file)?;
            }
            status
        }
    };
    Ok(batch.exit_with(status))
}

fn run_all(
    plan: Repeats,
    batch: &mut Batch,
    settings: &Settings,
    job: &mut dyn FnMut(Settings) -> u8,
) -> Result<Result<Vec<Stats>, Stopped>, String> {
    let mut progress = batch.has_progress.then(Progress::new);
    let mut runs: Vec<Stats> = Vec::new();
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
        let mut stats = ended.summary.map(|summary| summary.stats).unwrap_or_default();
        if let Some((status, what)) = fault {
            drop(progress);
            say(&format!("playio: {} {what}, so there are no figures\n", label()));
            return Ok(Err(Stopped { status, stats }));
        }
        // All runs share the first one's names.
        let names = names.get_or_insert_with(|| {
            stats.marks.iter().map(|mark| mark.name.clone()).collect::<Vec<_>>()
        });
        stats.marks.iter_mut().zip(names).for_each(|(mark, name)| mark.name = name.clone());
        runs.extend((index >= plan.warmup).then_some(stats));
    }
    Ok(Ok(runs))
}

/// What is wrong with a run, and the status for it. `names` are the marks of the first run.
fn fault(ended: &Ended, names: Option<&[Rc<[u8]>]>) -> Option<(u8, String)> {
    let (Status::Exited(0), Some(Summary { verdict, missed_line, stats })) =
        (ended.status, &ended.summary)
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
        Verdict::Passed if *missed_line => Some((1, "has an f that found nothing".into())),
        Verdict::Passed => difference.map(|what| (1, what)),
    }
}
