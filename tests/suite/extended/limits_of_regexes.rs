//! playio(5), "Limits of regexes".

use crate::common::extended::against;
use crate::common::random::Random;
use crate::common::{Clock, Scratch, Signal, eventually, lux};

/// On random letters, this regex has thousands of threads and a new DFA state at each byte.
const SLOW_SCAN: &str = "[ab]*a[ab]{20000}c";

/// On a run of `a`, the DFA soon settles in one state, but the VM has thousands of threads.
const SLOW_GROUPS: &str = "(?:a*){2000}(b)";

/// The same holds for this regex, whose match only the VM can locate.
const SLOW_LOCATION: &str = "(?-m)(?:a*){2000}b$";

fn letters() -> String {
    let mut random = Random(1);
    (0..1_000_000).map(|_| random.pick(&['a', 'b'])).collect()
}

/// A folder with the file `letters` for `SLOW_SCAN`, and the file `run` for the other two regexes.
fn outputs() -> Scratch {
    let folder = Scratch::new();
    folder.write("letters", letters()).write("run", "a".repeat(1_000_000) + "b");
    folder
}

/// Each kind of slow work, as a file to print and the lines that work on it.
fn slow_lines() -> Vec<(&'static str, String)> {
    let select = |regex: &str| format!("[select]\n[case {regex}]\n[case never]\n[endselect]");
    vec![
        ("letters", format!("?{SLOW_SCAN}")),
        ("letters", format!("-{SLOW_SCAN}\n?never")),
        ("letters", format!("-{SLOW_SCAN}\n?")),
        ("letters", format!("?+{SLOW_SCAN}\n?never")),
        ("letters", select(SLOW_SCAN)),
        ("letters", format!("[select {}]\n[case {SLOW_SCAN}]\n[endselect]", letters())),
        ("run", format!("?{SLOW_LOCATION}")),
        ("run", format!("?{SLOW_GROUPS}")),
        ("run", format!("?+a\n?{SLOW_GROUPS}")),
        ("run", select(SLOW_GROUPS)),
    ]
}

/// The processor time that a process has had in user mode, in hundredths of a second.
fn processor_ticks(pid: &str) -> u64 {
    const UTIME_AFTER_NAME: usize = 11;
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let (_, after_name) = stat.rsplit_once(") ").unwrap();
    after_name.split(' ').nth(UTIME_AFTER_NAME).unwrap().parse().unwrap()
}

#[test]
fn a_timeout_ends_slow_regex_work() {
    let folder = outputs();
    for (file, lines) in slow_lines() {
        let script = format!("[quiet inf]\n[timeout 100ms]\n{lines}\n");
        folder.lux(&["cat", file], script).fails(&["timed out after 0.1s"]);
    }
}

#[test]
fn a_signal_ends_slow_regex_work() {
    let folder = outputs();
    for (file, lines) in slow_lines() {
        let script =
            format!("[timeout inf]\n[quiet inf]\no begun\n{lines}\n[cleanup]\no cleaned\n");
        let mut live = folder.write("t.lux", script).start(&["-xf", "t.lux", "cat", file]);
        // The line before the slow work has run, and a third of a second of work has followed it.
        let begun = processor_ticks(&live.expect("begun\n").pid());
        eventually("playio is at work", || processor_ticks(&live.pid()) > begun + 33);
        live.signal(Signal::SIGTERM).expect("cleaned\n");
    }
}

#[test]
fn a_timeout_ends_a_slow_search_of_the_screen() {
    let script = "f done\n[timeout 100ms]\n[screen (?s)(?:.?){60000}a.{900}c]\n";
    let program =
        ["--pty", "--size", "200x100", "sh", "-c", "head -c 20000 letters; echo done; cat"];
    outputs().lux(&program, script).fails(&["timed out after 0.1s"]);
}

/// PROGRAM moves the clock on by 0.3 seconds while the search runs, so the search pauses several
/// times after its timeout.
#[test]
fn a_timeout_loses_no_match_that_has_arrived_and_is_soon_found() {
    let tick = "for n in $(seq 10); do printf %30s >>ticks; sleep 0.02; done";
    let program = format!("head -c 200000 letters; echo c; exec >&- 2>&-; read go; {tick}");
    let script =
        "[quiet inf]\n!go\n[timeout 0]\n?(?:a[ab]{60}|[ab])(c)\n[timeout inf]\n[print $1]\n";
    outputs().on_clock(Clock::Stopped, &["-x", "sh", "-c", &program], script).prints("c\n");
}

#[test]
fn a_fail_pattern_is_reported_when_a_slow_wait_times_out() {
    let script = format!("[quiet inf]\n[timeout 100ms]\n-abba\n?{SLOW_SCAN}\n");
    outputs().lux(&["cat", "letters"], script).fails(&["the fail pattern -abba"]);
}

#[test]
fn a_select_stays_quick_when_an_open_case_overflows_the_cache() {
    let mut random = Random(1);
    let line = |job| format!("INFO job {job} id={} took 5 ms\n", "f".repeat(1 + random.below(31)));
    let log: String = (0..2000).map(line).collect();
    let cases = "[case (?s)INFO.*id=.{0,200}FATAL]\no fatal\n[case took \\d+ ms\\R]\n[again]\n";
    let script = format!("[quiet inf]\n[select]\n{cases}[eof]\no end\n[endselect]\n");
    for (last_line, printed) in [("", "end\n"), ("id=7 FATAL\n", "fatal\n")] {
        let folder = Scratch::new();
        folder.write("log", log.clone() + last_line).lux(&["cat", "log"], &script).prints(printed);
    }
}

#[test]
fn groups_nest_as_deep_as_in_pcre() {
    against("bbac", &format!("?{}a{}\no\n", "(x|b?".repeat(250), "c?)+".repeat(250)))
        .prints("bbac\n");
}

#[test]
fn many_regexes_take_little_memory_and_serve_again() {
    let waits: String = (0..5000).map(|n| format!("?^job {n} (\\w+)\\R\n")).collect();
    let output: String = (0..5000).map(|n| format!("job {n} done\n")).collect();
    let script =
        format!("-fail\\w+\n[loop round 1 2]\n{waits}[endloop]\n!\n?(\\d+) kB\n[print $1]\n");
    let program = ["sh", "-c", "cat output output; read go; grep VmHWM /proc/$PPID/status"];
    let folder = Scratch::new();
    let ran = folder.write("output", output).lux(&program, script);
    let peak: usize = ran.exits(0).out.trim().parse().unwrap();
    assert!(peak < 30_000, "{peak} kB");
}

#[test]
fn a_regex_that_is_too_large_is_found_before_anything_runs() {
    let waits: String = (0..2000).map(|n| format!("?job {n}\\R\n")).collect();
    let unused_groups = "(a){0}".repeat(10_000) + "(b{200})";
    for regex in ["(a{999}){999}", &unused_groups, &"(a)".repeat(1000), r"(?-m)(?:\w{60000})?$"] {
        lux(&["cat"], format!("o ran\n{waits}?{regex}\n"))
            .fails(&["t.lux:2002: bad regex", "too large"])
            .stdout("");
    }
}
