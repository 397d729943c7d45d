//! The statistics of each phase, over all runs.

use std::collections::HashSet;
use std::time::Duration;

use crate::report::{Mark, Stats, unmeasured_warning, visible};
use crate::sys::CpuTime;

/// The statistics of one phase. All times are in seconds.
pub struct Phase {
    pub name: String,
    pub times: Vec<f64>,
    pub mean: f64,
    /// None for a single run.
    pub stddev: Option<f64>,
    pub median: f64,
    pub min: f64,
    pub max: f64,
    /// The mean user and system time.
    pub cpu: Option<(f64, f64)>,
    /// The phase was not measured in any run. In one run that may happen by chance, on a busy machine.
    is_unmeasured: bool,
}

/// Returns a phase for each mark, and then one for the total. `runs` is never empty.
pub fn of(runs: &[Stats]) -> Vec<Phase> {
    let mut taken = HashSet::from(["total".to_owned()]);
    let phase = |(index, mark): (usize, &Mark)| {
        let name = match String::from_utf8_lossy(mark.name.trim_ascii()).into_owned() {
            name if name.is_empty() => format!("phase {}", index + 1),
            name => name,
        };
        let name = if taken.contains(&name) { format!("{name} #{}", index + 1) } else { name };
        let name = super::unique(name, &mut taken);
        let is_unmeasured = runs.iter().all(|run| run.marks[index].is_unmeasured);
        Phase {
            is_unmeasured,
            ..Phase::new(name, runs, |run| (run.delta(index), run.marks[index].cpu))
        }
    };
    let total = Phase::new("total".into(), runs, |run| {
        let end = run.marks.last().map_or(run.wall, |last| last.at.max(run.wall));
        // A run without a PROGRAM has a usage of zero.
        (end, run.cpu.filter(|_| run.max_rss_kb != Some(0)))
    });
    runs[0].marks.iter().enumerate().map(phase).chain([total]).collect()
}

impl Phase {
    fn new(
        name: String,
        runs: &[Stats],
        figures: impl Fn(&Stats) -> (Duration, Option<CpuTime>),
    ) -> Self {
        // The times are cut to microseconds, so that they agree with the stats of each run.
        let times: Vec<_> =
            runs.iter().map(|run| figures(run).0.as_micros() as f64 / 1e6).collect();
        let count = times.len() as f64;
        let mean = mean(times.iter().copied());
        let squares: f64 = times.iter().map(|time| (time - mean).powi(2)).sum();
        let cpu = runs.iter().try_fold((0.0, 0.0), |(user, system), run| {
            let cpu = figures(run).1?;
            Some((user + cpu.user.as_secs_f64() / count, system + cpu.system.as_secs_f64() / count))
        });
        Self {
            name,
            mean,
            stddev: (times.len() > 1).then(|| (squares / (count - 1.0)).sqrt()),
            median: median(times.clone()),
            min: times.iter().copied().fold(f64::INFINITY, f64::min),
            max: times.iter().copied().fold(0.0, f64::max),
            cpu,
            times,
            is_unmeasured: false,
        }
    }

    /// The runs that lie far outside the spread of the others. They count only if they move the mean
    /// by more than a twentieth, and by more than the 0.2 ms that scheduling alone can cause.
    fn outliers(&self) -> Vec<usize> {
        let distance = |time: &f64| (time - self.median).abs();
        // Fifteen median deviations are ten standard deviations of a normal distribution. Times
        // have a long tail, so a lower limit would warn of nearly every batch.
        let limit = 15.0 * median(self.times.iter().map(distance).collect());
        let usual = mean(self.times.iter().copied().filter(|time| distance(time) <= limit));
        let is_spoiled = (self.mean - usual).abs() > f64::max(usual / 20.0, 0.0002);
        (0..self.times.len())
            .filter(|&run| is_spoiled && distance(&self.times[run]) > limit)
            .collect()
    }
}

/// Returns at most three warnings: for a slow first run, for other outliers, and for a phase that was
/// not measured.
pub fn warnings(phases: &[Phase], is_on_pty: bool) -> Vec<String> {
    let is_slow_at_first =
        |phase: &Phase, runs: &[usize]| runs[0] == 0 && phase.times[0] == phase.max;
    let outliers =
        phases.iter().map(|phase| (phase, phase.outliers())).filter(|(_, runs)| !runs.is_empty());
    let (first, other): (Vec<_>, Vec<_>) =
        outliers.partition(|(phase, runs)| is_slow_at_first(phase, runs));
    let name = |phase: &Phase| visible(phase.name.as_bytes());
    let first = first.first().map(|(phase, _)| {
        format!("the first run was much slower than the others in '{}'; --warmup fills the caches before any run counts", name(phase))
    });
    let other = other.first().map(|(phase, runs)| {
        format!(
            "outliers ({} of {} runs) spoil the mean of '{}'; trust its median, or try a quieter machine",
            runs.len(), phase.times.len(), name(phase)
        )
    });
    let unmeasured = phases.iter().find(|phase| phase.is_unmeasured);
    let unmeasured = unmeasured
        .map(|phase| unmeasured_warning(&format!("the phase '{}'", name(phase)), is_on_pty));
    first.into_iter().chain(other).chain(unmeasured).collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    f64::midpoint(values[(values.len() - 1) / 2], values[values.len() / 2])
}
