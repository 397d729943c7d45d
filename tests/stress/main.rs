//! `make stress`: load, signals at random moments, and resources that run out.

#[path = "../common/mod.rs"]
mod common;

mod faults;
mod limits;
mod load;
mod signals;

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Runs `round` for each number below `count`, eight at a time, while every core is kept busy.
/// No process may be left afterwards.
fn under_load(count: usize, round: impl Fn(&common::Scratch, usize) + Sync) {
    let (next, done) = (AtomicUsize::new(0), AtomicBool::new(false));
    let folders = [(); 8].map(|()| common::Scratch::new());
    let work = |folder| {
        std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
            .take_while(|&n| n < count)
            .for_each(|n| round(folder, n))
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let workers = folders.each_ref().map(|folder| scope.spawn(move || work(folder)));
        let failed = workers.into_iter().filter_map(|worker| worker.join().err()).count();
        done.store(true, Relaxed);
        assert_eq!(failed, 0, "some rounds failed");
    });
    folders.iter().for_each(assert_deserted);
}

/// What the extended language says of a shell that fails unseen, after it has written these lines.
fn failure_of_sh(status: usize, lines: &[&str]) -> String {
    let shown: String = lines.iter().map(|line| format!("  | {line}\n")).collect();
    format!("playio: sh exited with status {status}\n  output of program (last 10 lines):\n{shown}")
}

/// Asserts that every process ends that works in this folder.
fn assert_deserted(folder: &common::Scratch) {
    let is_here = |process: fs::DirEntry| {
        fs::read_link(process.path().join("cwd")).is_ok_and(|cwd| cwd == folder.path())
    };
    common::eventually("no process is left", || {
        !fs::read_dir("/proc").unwrap().flatten().any(is_here)
    });
}
