//! What `/proc` tells of other processes.

use std::fs;
use std::time::Duration;

use super::eventually;

/// A process's state letter, as ps(1) shows it.
pub fn state_of(pid: &str) -> Option<char> {
    fs::read_to_string(format!("/proc/{pid}/stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}

/// Waits until a process has nothing to do for the moment.
#[track_caller]
pub fn wait_until_asleep(pid: &str) {
    eventually("the process sleeps or has ended", || {
        matches!(state_of(pid), Some('S' | 'Z') | None)
    });
}

fn children_of(pid: &str) -> Vec<String> {
    let list = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap_or_default();
    list.split_whitespace().map(String::from).collect()
}

/// The id of a process's first child, once it has one.
pub fn child_of(pid: &str) -> String {
    eventually("it has a child", || !children_of(pid).is_empty());
    children_of(pid).remove(0)
}

/// A process and its descendants.
fn family_of(pid: &str) -> Vec<String> {
    let descendants = children_of(pid).into_iter().flat_map(|child| family_of(&child));
    descendants.chain([pid.into()]).collect()
}

/// Whether a process or one of its descendants is stopped.
pub fn has_stopped(pid: &str) -> bool {
    family_of(pid).iter().any(|pid| state_of(pid) == Some('T'))
}

/// How often a process and its descendants have left the processor, unless one of them wants it.
pub fn switches(pid: &str) -> Option<u64> {
    let of_one = |pid: &String| {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        let counts = status.lines().filter_map(|line| line.split_once("ctxt_switches:\t"));
        let count: u64 = counts.map(|(_, count)| count.parse::<u64>().unwrap()).sum();
        (!matches!(state_of(pid), Some('R' | 'D'))).then_some(count)
    };
    family_of(pid).iter().map(of_one).sum()
}

/// Waits until a process and its descendants sleep, and wake at most `most` times in 0.3 seconds.
#[track_caller]
fn assert_wakes(pid: &str, most: u64) {
    let is_at_rest = || {
        let before = switches(pid);
        std::thread::sleep(Duration::from_millis(if before.is_some() { 300 } else { 100 }));
        before.zip(switches(pid)).is_some_and(|(before, after)| before.abs_diff(after) <= most)
    };
    assert!((0..100).any(|_| is_at_rest()), "process {pid} never comes to rest");
}

#[track_caller]
pub fn assert_never_wakes(pid: &str) {
    assert_wakes(pid, 0);
}

/// Under any load, a process that spins is always ready to run, or wakes far more often.
#[track_caller]
pub fn assert_does_not_spin(pid: &str) {
    assert_wakes(pid, 10);
}
