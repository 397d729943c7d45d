//! The line on a terminal that shows how far `--runs` has got.

use std::time::{Duration, Instant};

use crate::report::{CLEAR_LINE, say};
use crate::sys;

/// The line is redrawn only between runs, so that drawing it disturbs no measurement.
pub struct Progress {
    start: Instant,
    shown: Option<Instant>,
}

impl Progress {
    const PACE: Duration = Duration::from_millis(100);
    const WIDTH: usize = 20;

    pub fn new() -> Self {
        Self { start: Instant::now(), shown: None }
    }

    pub fn show(&mut self, label: impl Fn() -> String, done: usize, total: usize) {
        if self.shown.is_some_and(|shown| shown.elapsed() < Self::PACE) {
            return;
        }
        self.shown = Some(Instant::now());
        let share = done as f64 / total as f64;
        let bar = "#".repeat((share * Self::WIDTH as f64) as usize);
        let mut line = format!("[{bar:-<width$}] {}", label(), width = Self::WIDTH);
        if done > 0 {
            let left = (self.start.elapsed().as_secs_f64() * (1.0 / share - 1.0)).ceil() as u64;
            line += &format!(", {}:{:02} left", left / 60, left % 60);
        }
        // A line that wraps could not be erased.
        let cols = sys::window_size(sys::Sink::stderr().fd()).map_or(80, |(cols, _)| cols);
        line.truncate(usize::from(cols) - 1);
        say(&format!("{CLEAR_LINE}{line}"));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        say(CLEAR_LINE);
    }
}
