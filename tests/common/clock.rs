//! Runs playio on a clock that the test controls, so that times are exact under any load.
//!
//! Each byte that is added to the file `ticks` moves the clock on by a millisecond. The clock is
//! in `clock.c`, and is built with the C compiler that Rust needs as its linker.

use std::fs::{self, File};
use std::io::Write;
use std::sync::LazyLock;

use super::{Live, Ran, Scratch, project, sh};

/// The assignment that preloads the clock.
static PRELOAD: LazyLock<String> = LazyLock::new(|| {
    let library = format!("{}/clock.so", env!("CARGO_TARGET_TMPDIR"));
    // Another test program may be using the library, so it is replaced and not overwritten.
    let new = format!("{library}.{}", std::process::id());
    let source = project("tests/common/clock.c");
    sh(&format!("cc -shared -fPIC -o '{new}' '{}' -ldl", source.display())).exits(0);
    fs::rename(new, &library).unwrap();
    format!("LD_PRELOAD={library}")
});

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

    /// Moves the clock on.
    pub fn tick(&self, milliseconds: usize) {
        let mut ticks = File::options().append(true).open(self.path().join("ticks")).unwrap();
        ticks.write_all(&vec![b' '; milliseconds]).unwrap();
    }
}
