//! `--runs`: how right its figures are, and what it costs beside hyperfine.

use std::process::Command;

use serde_json::Value;

use crate::measure::Target::{AtLeast, AtMost};
use crate::measure::{Bench, Job, own_path, percentile};

pub fn phases(bench: &mut Bench) {
    let work = "--runs 31, a phase of 20 ms";
    if bench.wants(work) {
        bench.folder.write("phase", "f ready\nt start\nw\nf done\nt spin\n");
        let job =
            Job::playio(&["--runs=31", "--stats=-", &own_path(), ":spin", "20"]).reading("phase");
        let errors = bench.both_ways(|| {
            bench.time(&job);
            let stats: Value = serde_json::from_str(&bench.folder.read("out")).unwrap();
            (stats["results"][1]["median"].as_f64().unwrap() * 1000.0 - 20.0).abs()
        });
        bench.row(work, "error of the median, ms", errors, None, AtMost(0.2));
    }

    // Both warn of outliers on a noisy machine.
    let quietly = |command: &str| Job::new(&["sh", "-c", &format!("exec {command} 2>&1")]);
    let playio = env!("CARGO_BIN_EXE_playio");
    let ours = quietly(&format!("'{playio}' --runs 500 /bin/true")).printing("total");
    let has_hyperfine = Command::new("hyperfine").arg("-V").output().is_ok();
    let theirs =
        has_hyperfine.then(|| quietly("hyperfine -N --runs 500 /bin/true").printing("500 runs"));
    bench.faster("--runs 500 /bin/true", &ours, ("hyperfine -N", theirs.as_ref()), AtLeast(0.67));

    // PROGRAM's parent is a copy of the batch, as that is before the run.
    let peak = "read -r _ _ _ batch _ </proc/$PPID/stat; while read -r line; do case $line in VmHWM*) echo $line >peak; esac; done </proc/$batch/status";
    bench.folder.write("marks", "t a\nt b\n").write("note-peak", peak);
    let job = quietly(&format!("'{playio}' --runs 10000 -f marks sh note-peak"));
    bench.memory("--runs 10,000, with two phases", &job, 6.0);
}

/// A phase between two marks that follow each other directly is the cost of the first mark.
pub fn mark_on_a_tree(bench: &mut Bench) {
    let work = "a mark on 8 processes and 70 threads";
    if !bench.wants(work) {
        return;
    }
    // The pauses keep the marks apart, as they are in a real script.
    bench.folder.write("tree", "f ready\n".repeat(8) + &"p 0.01\nt\nt\n".repeat(101));
    let worker = format!("'{}' :threads 10 <&3 &", own_path());
    let program = format!("exec 3<&0; {} echo ready; wait", worker.repeat(7));
    let job = Job::playio(&["--stats=tree.json", "sh", "-c", &program]).reading("tree");
    let costs = bench.both_ways(|| {
        bench.time(&job);
        let stats: Value = serde_json::from_str(&bench.folder.read("tree.json")).unwrap();
        let marks = stats["marks"].as_array().unwrap();
        assert!(marks.iter().all(|mark| mark["cpu_s"].is_f64()));
        let second_marks = marks.iter().skip(1).step_by(2);
        let mut costs: Vec<_> =
            second_marks.map(|mark| mark["delta_s"].as_f64().unwrap() * 1000.0).collect();
        percentile(&mut costs, 50)
    });
    bench.row(work, "median, ms", costs, None, AtMost(1.0));
}
