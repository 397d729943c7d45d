//! Lets time pass while playio reads no output, because nobody reads what playio writes.

use super::{Live, Scratch, eventually, state_of, switches};

/// The options by which a child's output fills playio's standard output.
pub const READERS: &[&str] = &["-m", "--log -", "--record -"];

/// Shell commands that write until `outlast_flood` ends them, and then wait at the gate.
pub const FLOOD: &str =
    "sh -c 'echo $$ >pid; : >floods; exec yes $(printf %0999d 0)'; echo flooded; cat gate";

/// Waits until `FLOOD` is blocked although playio sleeps, and returns the id of its writer.
pub fn wait_until_held_up(folder: &Scratch, live: &Live) -> String {
    let writer = folder.wait_for("floods").read("pid").trim().to_owned();
    let (mut last, mut times) = (None, 0);
    // A terminal passes output on a moment after the write, so one look is not enough.
    eventually("playio reads no more", || {
        let now = switches(&writer);
        let is_still = now.is_some() && now == last;
        times = if is_still { times + usize::from(state_of(&live.pid()) == Some('S')) } else { 0 };
        last = now;
        times == 10
    });
    writer
}

/// Moves the stopped clock on while `FLOOD` is held up, and then reads the output up to its end. The
/// program is left waiting at the gate.
pub fn outlast_flood(folder: &Scratch, live: &mut Live, milliseconds: usize) {
    let writer = wait_until_held_up(folder, live);
    folder.tick(milliseconds);
    folder.sh(&format!("kill -PIPE {writer}")).prints("");
    live.expect("flooded");
}
