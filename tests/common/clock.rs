//! Runs playio on a clock that the test controls, so that times are exact under any load.
//!
//! Each byte that is added to the file `ticks` moves the clock on by a millisecond. The clock is
//! in `clock.c`.

use std::fs::File;
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::sync::LazyLock;

use super::compiled::preload;
use super::{Live, Ran, Scratch, eventually};

/// The assignment that preloads the clock.
static PRELOAD: LazyLock<String> = LazyLock::new(|| preload("clock"));

#[derive(Clone, Copy)]
pub enum Clock {
    /// Only ticks move the clock, so a wait lasts until what it waits for has happened.
    Stopped,
    /// A wait that reaches its time limit also moves the clock, by exactly that limit.
    CountsWaits,
}

/// A shell command for PROGRAM that moves the clock on, once playio has begun to wait for it.
pub fn work_for(milliseconds: usize) -> String {
    format!("until grep -q ') S' /proc/$PPID/stat; do :; done; printf %{milliseconds}s >>ticks")
}

impl Scratch {
    /// Runs playio on `clock`, with the script in a file.
    pub fn on_clock(&self, clock: Clock, arguments: &[&str], script: &str) -> Ran {
        self.write("ticks", "").write("script", script);
        let mut words = vec![PRELOAD.as_str()];
        if let Clock::CountsWaits = clock {
            words.push("CLOCK_COUNTS_WAITS=1");
        }
        self.spawn(&[&words, &["playio", "-f", "script"][..], arguments].concat()).finish()
    }

    /// Like `exec`, on the stopped clock.
    pub fn exec_on_stopped_clock(&self, command: &str) -> Live {
        self.write("ticks", "").spawn(&[&PRELOAD, "sh", "-c", &format!("exec {command}")])
    }

    /// Like `exec_on_stopped_clock`, with a socket as standard output.
    pub fn exec_on_socket(&self, command: &str) -> (Live, UnixStream) {
        self.write("ticks", "").spawn_on_socket(&[&PRELOAD, "sh", "-c", &format!("exec {command}")])
    }

    /// Moves the clock on.
    pub fn tick(&self, milliseconds: usize) {
        let mut ticks = File::options().append(true).open(self.path().join("ticks")).unwrap();
        ticks.write_all(&vec![b' '; milliseconds]).unwrap();
    }

    /// Moves the clock on by up to `most` milliseconds, one at a time, until the file `name` is there.
    /// playio makes its checks of a terminal only when the clock moves.
    #[track_caller]
    pub fn tick_until(&self, name: &str, most: usize) {
        let mut ticks = 0..most;
        eventually(&format!("the file {name} is there within {most} ms"), || {
            self.tick(usize::from(ticks.next().is_some()));
            self.has(name)
        });
    }
}
