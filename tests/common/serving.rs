//! Starts playio with a program that runs until a signal or a key ends it.

use super::{AS_PID_1, Live, Scratch};

pub const CTRL_C: &str = "\x03";

/// The same signal within a quarter of a second counts once, so a further one comes this late.
pub const PAST_A_REPEAT: f64 = 0.3;

/// A folder with a script that waits for ever, and a `program` that makes the file `up`.
pub fn serving(program: &str) -> Scratch {
    let folder = Scratch::new();
    folder.write("s", "f never\n").write("program", program).with_gate();
    folder
}

pub fn start(folder: &Scratch, options: &str) -> Live {
    let live = folder.exec(&format!("playio {options} sh program"));
    folder.wait_for("up");
    live
}

pub fn start_at_terminal(folder: &Scratch, options: &str) -> Live {
    let live = folder.exec_on_terminal(&format!("setsid -c playio {options} sh program"));
    folder.wait_for("up");
    live
}

pub fn start_as_process_1(folder: &Scratch, options: &str) -> Live {
    let live = folder.exec_on_terminal(&format!("{AS_PID_1} -c playio {options} sh program"));
    folder.wait_for("up");
    live.signalling_its_child()
}
