//! The ways to run the script `s`, for a rule that must hold in all of them.

use std::thread;

/// Alone, many times, and in a suite.
pub const WAYS: &[&str] = &["-f s", "--runs 2 -f s", "-f s -f s"];
/// The ways in which a run gets a verdict.
pub const STRICT: &[&str] = &["--tap -f s", "--runs 2 -f s", "-f s -f s"];
/// PROGRAM on pipes, and on a terminal.
pub const STREAMS: &[&str] = &["", "-p"];
/// PROGRAM in playio's process group, in its own, and in its own session.
pub const GROUPS: &[&str] = &["", "-t inf", "-p"];

/// Runs `test` with each combination of one choice from each list, all at once. A failure names
/// the combination.
pub fn with_options(lists: &[&[&str]], test: impl Fn(&str) + Sync) {
    let mut combinations = vec![String::new()];
    for choices in lists {
        let extend = |start: &String| {
            choices.iter().map(|choice| format!("{start} {choice}")).collect::<Vec<_>>()
        };
        combinations = combinations.iter().flat_map(extend).collect();
    }
    let name = thread::current().name().unwrap_or_default().to_owned();
    thread::scope(|scope| {
        for options in &combinations {
            let thread = thread::Builder::new().name(format!("{name} [{}]", options.trim()));
            thread.spawn_scoped(scope, || test(options.trim())).unwrap();
        }
    });
}

/// playio's exit status when PROGRAM's is `status`. A suite tells only whether all have passed.
pub fn status_under(options: &str, status: i32) -> i32 {
    if options.contains("-f s -f s") { status.min(1) } else { status }
}
