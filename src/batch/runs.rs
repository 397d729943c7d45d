//! `--runs`: one script many times.

use std::io::{self, IsTerminal, SeekFrom};
use std::path::Path;
use std::rc::Rc;

use super::progress::Progress;
use super::spool::Spool;
use super::{Ended, Runner, SingleRun, export, phases, print, say, table};
use crate::report::{MaxBuffer, ReportFile, Reports, Stats, Summary, Verdict, visible};
use crate::script::Script;
use crate::sys::Status;
use crate::sys::signals::{die_of, status_for};

pub struct Repeats {
    pub runs: usize,
    pub warmup: usize,
    pub mirror: bool,
    pub max_buffer: MaxBuffer,
}

/// Why there are no figures.
struct Stopped {
    status: u8,
    /// Those of the last run.
    stats: Stats,
}

pub fn repeat(
    plan: &Repeats,
    path: Option<&Path>,
    reports: &Reports,
    single: &SingleRun,
) -> Result<u8, String> {
    let mut script = Script::open(path)?;
    if !script.is_whole() {
        script.load(plan.max_buffer)?;
    }
    let [stats_file, log, record] =
        ReportFile::create_all(reports.paths(), Some(script.metadata()))?;
    let has_table = ![&stats_file, &log, &record].into_iter().flatten().any(ReportFile::is_stdout);
    let mut runner = Runner::new()?;
    runner.is_timed = true;
    runner.has_progress = io::stderr().is_terminal() && !reports.trace && !plan.mirror;
    let spools = [Spool::new(log, "log")?, Spool::new(record, "cast")?];
    let [log, record] = [(&spools[0], &reports.log), (&spools[1], &reports.record)]
        .map(|(spool, path)| spool.as_ref().map(|spool| spool.path.clone()).or(path.clone()));
    let for_runs = Reports { stats: None, log, record, ..reports.clone() };

    let start = script.seek(SeekFrom::Current(0));
    let mut script = Some(script);
    // Only the copy of playio takes the script.
    let result = run_all(plan, &mut runner, &for_runs, &mut |reports| {
        start.and_then(|start| script.as_ref()?.seek(SeekFrom::Start(start)));
        single(path, script.take(), reports)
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
                export::write_last(file, &Stats { status, ..stats })?;
            }
            status
        }
    };
    Ok(runner.termination.map_or(status, die_of))
}

fn run_all(
    plan: &Repeats,
    runner: &mut Runner,
    reports: &Reports,
    job: &mut dyn FnMut(&Reports) -> u8,
) -> Result<Result<Vec<Stats>, Stopped>, String> {
    let mut progress = runner.has_progress.then(Progress::new);
    let mut runs: Vec<Stats> = Vec::new();
    let mut names = None;
    let total = plan.warmup.saturating_add(plan.runs);
    for index in 0..total {
        let label = || match index.checked_sub(plan.warmup) {
            None => format!("warm-up run {} of {}", index + 1, plan.warmup),
            Some(index) => format!("run {} of {}", index + 1, plan.runs),
        };
        progress.iter_mut().for_each(|progress| progress.show(label, index, total));
        let ended = runner.run(reports, &mut *job)?;
        let fault = match runner.termination() {
            Some(signal) => Some((status_for(signal), format!("was ended by {signal}"))),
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
