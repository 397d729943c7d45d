//! Runs commands in alternating pairs, and prints the table.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

use crate::scratch::Scratch;

/// A comparison takes at least this many pairs, and more until it has taken this many seconds.
/// One with a slow peer makes do with three.
const PAIRS: usize = 31;
const SECONDS: f64 = 2.0;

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
        Self::new(&[&[env!("CARGO_BIN_EXE_playio")], arguments].concat())
    }

    /// One of the roles in `helpers`.
    pub fn helper(arguments: &[&str]) -> Self {
        Self::new(&[&[&*own_path()], arguments].concat())
    }

    /// The same job for the peer that the environment variable names, if it is set.
    pub fn for_peer(&self, variable: &str) -> Option<Self> {
        let mut job = self.clone();
        job.words[0] = std::fs::canonicalize(
            Path::new(env!("CARGO_MANIFEST_DIR")).join(std::env::var_os(variable)?),
        )
        .expect(variable)
        .display()
        .to_string();
        Some(job)
    }

    pub fn reading(self, script: &'static str) -> Self {
        Self { script: Some(script), ..self }
    }

    pub fn printing(self, proof: &str) -> Self {
        Self { proof: proof.into(), ..self }
    }
}

pub fn own_path() -> String {
    std::env::current_exe().unwrap().display().to_string()
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    None,
}

pub struct Bench {
    pub folder: Scratch,
    pub missed: bool,
    only: String,
    all_cores: CpuSet,
}

impl Bench {
    pub fn new(only: String) -> Self {
        println!(
            "{:<44} {:<25} {:>8} {:>9} {:>9}  target",
            "work", "figure", "pinned", "unpinned", "playio"
        );
        // Changing folder for each command would make Rust fork, which costs more than a short job.
        let folder = Scratch::new();
        std::env::set_current_dir(folder.path()).unwrap();
        Self { folder, missed: false, only, all_cores: sched_getaffinity(Pid::this()).unwrap() }
    }

    pub fn wants(&self, work: &str) -> bool {
        work.contains(&self.only)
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
        if let Some(theirs) = theirs.filter(|_| self.wants(work)) {
            let [pinned, free] = self.both_ways(|| self.pairs(ours, theirs));
            self.row(work, &format!("speed / {name}"), [pinned.0, free.0], Some(pinned.1), target);
        }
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
        let mut one_core = CpuSet::new();
        one_core
            .set((0..CpuSet::count()).rfind(|&core| self.all_cores.is_set(core).unwrap()).unwrap())
            .unwrap();
        [one_core, self.all_cores].map(|cores| {
            sched_setaffinity(Pid::this(), &cores).unwrap();
            measure()
        })
    }

    /// The median of the second job's time over the first's, and the first's median time.
    fn pairs(&self, first: &Job, second: &Job) -> (f64, f64) {
        let (mut ratios, mut times, start) = (Vec::new(), Vec::new(), Instant::now());
        let is_enough = |pairs| match start.elapsed().as_secs_f64() {
            seconds if seconds > 8.0 * SECONDS => pairs >= 3,
            seconds => pairs >= PAIRS && seconds > SECONDS,
        };
        while !is_enough(ratios.len()) {
            let (one, other) = if ratios.len() % 2 == 0 {
                (self.time(first), self.time(second))
            } else {
                let other = self.time(second);
                (self.time(first), other)
            };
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
            Target::AtMost(most) => (format!("<= {most}"), pinned <= most),
            Target::None => (String::new(), true),
        };
        self.missed |= !met;
        let time = seconds.map(|seconds| format!("{:.1} ms", seconds * 1000.0)).unwrap_or_default();
        println!(
            "{work:<44} {figure:<25} {pinned:>8.2} {free:>9.2} {time:>9}  {goal}{}",
            if met { "" } else { "  MISSED" }
        );
    }
}

pub fn percentile(values: &mut [f64], percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() * percent / 100]
}
