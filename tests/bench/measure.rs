//! Runs commands in alternating pairs, and prints the table.

use std::collections::HashSet;
use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use nix::unistd::Pid;

use crate::scratch::Scratch;

/// A comparison takes at least this many pairs, and more until it has taken this many seconds.
/// One with a slow peer makes do with three.
const PAIRS: usize = 31;
const SECONDS: f64 = 2.0;
/// A comparison with an earlier playio takes this long, and at least five pairs.
const QUICK_SECONDS: f64 = 6.0;
/// The least speed, as a multiple of an earlier playio's, that counts as no loss. The rest is
/// noise.
const NO_LOSS: f64 = 0.95;

const PLAYIO: &str = env!("CARGO_BIN_EXE_playio");

/// A command, its script, and a text that it must print for its time to count.
#[derive(Clone)]
pub struct Job {
    words: Vec<String>,
    script: Option<&'static str>,
    proof: String,
}

impl Job {
    pub fn new(words: &[&str]) -> Self {
        Self {
            words: words.iter().map(|word| word.to_string()).collect(),
            script: None,
            proof: String::new(),
        }
    }

    pub fn playio(arguments: &[&str]) -> Self {
        Self::new(&[&[PLAYIO], arguments].concat())
    }

    /// One of the roles in `helpers`.
    pub fn helper(arguments: &[&str]) -> Self {
        Self::new(&[&[&*own_path()], arguments].concat())
    }

    /// The same job for the peer that the environment variable names, if it is set.
    pub fn for_peer(&self, variable: &str) -> Option<Self> {
        path_in(variable).map(|peer| self.with_binary(&peer))
    }

    /// The same job with another binary in place of playio, also within a shell command.
    fn with_binary(&self, path: &str) -> Self {
        let words = self.words.iter().map(|word| word.replace(PLAYIO, path)).collect();
        Self { words, ..self.clone() }
    }

    pub fn reading(self, script: &'static str) -> Self {
        Self { script: Some(script), ..self }
    }

    pub fn printing(self, proof: &str) -> Self {
        Self { proof: proof.into(), ..self }
    }
}

/// The absolute path of the file that an environment variable names, if the variable is set.
fn path_in(variable: &str) -> Option<String> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(std::env::var_os(variable)?);
    Some(std::fs::canonicalize(path).expect(variable).display().to_string())
}

pub fn own_path() -> String {
    std::env::current_exe().unwrap().display().to_string()
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    /// A limit that playio is known to miss, for this cause. The miss does not fail the benchmark.
    KnownMiss(f64, &'static str),
    None,
}

pub struct Bench {
    pub folder: Scratch,
    pub missed: bool,
    only: String,
    all_cores: CpuSet,
    /// The earlier playio that takes the place of every peer, if `PLAYIO_BEFORE` names one.
    before: Option<String>,
    /// The work that has been compared with the earlier playio.
    compared: HashSet<String>,
}

impl Bench {
    pub fn new(only: String) -> Self {
        let before = path_in("PLAYIO_BEFORE");
        let [first, second] =
            if before.is_some() { ["pinned", "cpu only"] } else { ["pinned", "unpinned"] };
        println!("{:<44} {:<25} {first:>8} {second:>9} {:>9}  target", "work", "figure", "playio");
        // Changing folder for each command would make Rust fork, which costs more than a short job.
        let folder = Scratch::new();
        std::env::set_current_dir(folder.path()).unwrap();
        let all_cores = sched_getaffinity(Pid::this()).unwrap();
        Self { folder, missed: false, only, all_cores, before, compared: HashSet::new() }
    }

    /// Whether to measure a row. Beside an earlier playio, only the rows of `faster` are measured.
    pub fn wants(&self, work: &str) -> bool {
        work.contains(&self.only) && self.before.is_none()
    }

    /// Runs a job and returns its seconds. Its output is left in the file `out`.
    pub fn time(&self, job: &Job) -> f64 {
        let path = |name| self.folder.path().join(name);
        let mut command = Command::new(&job.words[0]);
        // Cargo's library path would slow every dynamically linked program down.
        command.env_remove("LD_LIBRARY_PATH").args(&job.words[1..]);
        command.stdin(
            job.script.map_or(Stdio::null(), |script| File::open(path(script)).unwrap().into()),
        );
        command.stdout(File::create(path("out")).unwrap());
        let start = Instant::now();
        let status = command.status().unwrap();
        let seconds = start.elapsed().as_secs_f64();
        assert!(
            status.success() && self.folder.read("out").contains(&job.proof),
            "{:?}: {status}",
            job.words
        );
        seconds
    }

    /// A row for how many times faster `ours` is than `theirs`, if that is there to run.
    pub fn faster(
        &mut self,
        work: &str,
        ours: &Job,
        (name, theirs): (&str, Option<&Job>),
        target: Target,
    ) {
        if let Some(before) = &self.before {
            self.beside_earlier(work, ours, &ours.with_binary(before));
        } else if let Some(theirs) = theirs.filter(|_| self.wants(work)) {
            let [pinned, free] = self.both_ways(|| self.pairs(ours, theirs));
            self.row(work, &format!("speed / {name}"), [pinned.0, free.0], Some(pinned.1), target);
        }
    }

    /// A row for how many times faster `ours` is than the same job under an earlier playio, pinned.
    /// The second figure counts only processor time, which other load disturbs less.
    fn beside_earlier(&mut self, work: &str, ours: &Job, earlier: &Job) {
        let is_new = self.compared.insert(work.into());
        if !is_new || !work.contains(&self.only) {
            return;
        }
        sched_setaffinity(Pid::this(), &self.one_core()).unwrap();
        let measure = |job| {
            let cpu_before = cpu_seconds_of_children();
            let seconds = self.time(job);
            (seconds, cpu_seconds_of_children() - cpu_before)
        };
        let (mut ratios, mut cpu_ratios, mut times) = (Vec::new(), Vec::new(), Vec::new());
        let start = Instant::now();
        while times.len() < 5 || start.elapsed().as_secs_f64() < QUICK_SECONDS {
            let [(our_time, our_cpu), (their_time, their_cpu)] =
                alternate(times.len(), [ours, earlier], measure);
            ratios.push(their_time / our_time);
            cpu_ratios.push(their_cpu / our_cpu);
            times.push(our_time);
        }
        let medians = [percentile(&mut ratios, 50), percentile(&mut cpu_ratios, 50)];
        let seconds = percentile(&mut times, 50);
        self.row(work, "speed / earlier playio", medians, Some(seconds), Target::AtLeast(NO_LOSS));
    }

    /// A row for how much longer the job takes that is ten times the size.
    pub fn linear(&mut self, work: &str, small: &Job, large: &Job) {
        if self.wants(work) {
            let [pinned, free] = self.both_ways(|| self.pairs(small, large));
            self.row(
                work,
                "time at 10x / at 1x",
                [pinned.0, free.0],
                Some(pinned.1),
                Target::AtMost(13.0),
            );
        }
    }

    /// A row for the peak memory that the job's child has copied to the file `peak`.
    pub fn memory(&mut self, work: &str, job: &Job, most_mb: f64) {
        if self.wants(work) {
            let peaks = self.both_ways(|| {
                self.time(job);
                self.folder.read("peak").split_whitespace().nth(1).unwrap().parse::<f64>().unwrap()
                    / 1024.0
            });
            self.row(work, "peak memory, MB", peaks, None, Target::AtMost(most_mb));
        }
    }

    pub fn both_ways<T>(&self, measure: impl Fn() -> T) -> [T; 2] {
        [self.one_core(), self.all_cores].map(|cores| {
            sched_setaffinity(Pid::this(), &cores).unwrap();
            measure()
        })
    }

    fn one_core(&self) -> CpuSet {
        let last = (0..CpuSet::count()).rfind(|&core| self.all_cores.is_set(core).unwrap());
        let mut cores = CpuSet::new();
        cores.set(last.unwrap()).unwrap();
        cores
    }

    /// The median of the second job's time over the first's, and the first's median time.
    fn pairs(&self, first: &Job, second: &Job) -> (f64, f64) {
        let (mut ratios, mut times, start) = (Vec::new(), Vec::new(), Instant::now());
        let is_enough = |pairs| match start.elapsed().as_secs_f64() {
            seconds if seconds > 8.0 * SECONDS => pairs >= 3,
            seconds => pairs >= PAIRS && seconds > SECONDS,
        };
        while !is_enough(ratios.len()) {
            let [one, other] = alternate(ratios.len(), [first, second], |job| self.time(job));
            ratios.push(other / one);
            times.push(one);
        }
        (percentile(&mut ratios, 50), percentile(&mut times, 50))
    }

    pub fn row(
        &mut self,
        work: &str,
        figure: &str,
        [pinned, free]: [f64; 2],
        seconds: Option<f64>,
        target: Target,
    ) {
        let (goal, met) = match target {
            Target::AtLeast(least) => (format!(">= {least}"), pinned >= least),
            Target::AtMost(most) | Target::KnownMiss(most, _) => {
                (format!("<= {most}"), pinned <= most)
            }
            Target::None => (String::new(), true),
        };
        let verdict = match target {
            _ if met => String::new(),
            Target::KnownMiss(_, cause) => format!("  MISSED, as is known: {cause}"),
            _ => "  MISSED".into(),
        };
        self.missed |= !met && !matches!(target, Target::KnownMiss(..));
        let time = seconds.map(|seconds| format!("{:.1} ms", seconds * 1000.0)).unwrap_or_default();
        println!("{work:<44} {figure:<25} {pinned:>8.2} {free:>9.2} {time:>9}  {goal}{verdict}");
    }
}

/// Measures two jobs. Which of them goes first changes from one `round` to the next.
fn alternate<'a, T>(
    round: usize,
    [one, other]: [&'a Job; 2],
    measure: impl Fn(&'a Job) -> T,
) -> [T; 2] {
    if round.is_multiple_of(2) {
        [measure(one), measure(other)]
    } else {
        let of_other = measure(other);
        [measure(one), of_other]
    }
}

fn cpu_seconds_of_children() -> f64 {
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
    (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
}

pub fn percentile(values: &mut [f64], percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() * percent / 100]
}
