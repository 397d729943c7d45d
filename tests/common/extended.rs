//! Programs, and ways to run a script, that several files of `suite/extended` share.

use super::{Ran, Scratch, Signal, lux};

/// Exits with 0 at the end of its input, whatever signal has come.
pub const OBLIGING: &str = "trap '' INT QUIT; echo up; cat >/dev/null";

/// Signals playio once it has come to rest in the lines that follow `?up`.
pub fn stop(rest_of_script: &str, seconds: f64, signal: Signal) -> Ran {
    let folder = Scratch::new();
    folder.write("s", format!("?up\no\n{rest_of_script}"));
    let mut live = folder.start(&["-t", "inf", "-xf", "s", "sh", "-c", OBLIGING]);
    live.expect("up").settle().let_pass(seconds).signal(signal).wait()
}

pub const STOPS_IT: &str = "[cleanup]\n[shell program]\n!stop\n[endshell 0]\n";

pub const SERVER: &str =
    "echo up; while read c; do echo got $c; [ $c = stop ] && exit; done; echo eof";

/// Runs `command` on a terminal at which `person` types. Its status follows it, and then whether
/// the terminal is as it was.
pub fn at_terminal(folder: &Scratch, command: &str, person: &str) -> Ran {
    let session = format!(
        "trap : INT; ulimit -c 0; before=$(stty -g); {command}; echo result $? $([ $(stty -g) = $before ] && echo restored)"
    );
    folder.write("person", format!("{person}\n?result (\\d+ ?\\w*)\\R\n[print $1]\n"));
    folder.start(&["-px", "--echo", "-t", "100", "-f", "person", "sh", "-c", &session]).finish()
}

/// Runs a script against output that is all there before the first wait.
pub fn against(output: impl AsRef<[u8]>, script: &str) -> Ran {
    Scratch::new().write("output", output).lux(&["cat", "output"], format!("[quiet inf]\n{script}"))
}

/// Lines that hold `statement` as text only.
pub fn lookalikes(statement: &str) -> [String; 4] {
    [
        format!("# {statement}\n"),
        format!("[doc]\n{statement}\n[enddoc]\n"),
        format!("[my text=\n\"\"\"\n{statement}\n\"\"\"]\n"),
        format!("# a long comment \\\n{statement}\n"),
    ]
}

/// The screen, 20 by 5, after `printf FORMAT`.
pub fn screen(format: &str) -> Ran {
    lux(&["-p", "--size", "20x5", "printf", format], "[endshell 0]\n[screen]\n")
}
