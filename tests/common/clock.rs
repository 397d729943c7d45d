//! Runs playio on a clock that the test controls, so that times are exact under any load.
//!
//! Each byte that is added to the file `ticks` moves the clock on by a millisecond. The clock is
//! in `clock.c`, and is built with the C compiler that Rust needs as its linker.

use super::{Ran, Scratch, project};

#[derive(Clone, Copy)]
pub enum Clock {
    /// Only ticks move the clock, so a wait lasts until what it waits for has happened.
    Stopped,
    /// A wait that reaches its time limit also moves the clock, by exactly that limit.
    CountsWaits,
}

impl Scratch {
    /// Runs playio on `clock`, with the script in a file.
    pub fn on_clock(&self, clock: Clock, arguments: &[&str], script: &str) -> Ran {
        let source = project("tests/common/clock.c");
        self.sh(&format!("cc -shared -fPIC -o clock.so '{}' -ldl", source.display())).exits(0);
        self.write("ticks", "").write("script", script);
        let preload = format!("LD_PRELOAD={}/clock.so", self.path().display());
        let mut words = vec![preload.as_str()];
        if let Clock::CountsWaits = clock {
            words.push("CLOCK_COUNTS_WAITS=1");
        }
        self.spawn(&[&words, &["playio", "-f", "script"][..], arguments].concat()).finish()
    }
}
