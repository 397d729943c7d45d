//! playio(1), "BENCHMARKS", with "Warnings about the figures".

use serde_json::Value;

use crate::common::ways::{STREAMS, with_options};
use crate::common::{Clock, Scratch, in_parallel, lux, work_for};

#[test]
fn marks_whose_matches_came_in_one_read_get_the_warning_about_buffering() {
    let program = &format!("read go; {}; printf 'loaded\\ndone\\n'", work_for(300));
    let waits = ["?done", "??done", "[select]\n[case done]\n[endselect]", "?+do\n?ne"];
    in_parallel(waits, |wait| {
        for option in ["--stats=j", "--runs=2"] {
            let script = format!("!go\n?loaded\n[mark load]\n{wait}\n[mark work]\n");
            let arguments = ["-x", option, "sh", "-c", program];
            Scratch::new()
                .on_clock(Clock::Stopped, &arguments, &script)
                .exits(0)
                .says_once("--pty");
        }
    });
}

#[test]
fn a_phase_that_goes_on_after_its_match_gets_no_warning_about_buffering() {
    let program = format!("read go; {}; echo ready on port 80; exec sleep 1000", work_for(300));
    let waits = ["[sleep 0]", "[shell client]\n!exit\n[endshell 0]", "[kill]\n[endshell .*]"];
    in_parallel(waits, |wait| {
        let script = format!("!go\n?ready\n[mark start]\n?port \\d+\n{wait}\n[mark load]\n[exit]");
        let arguments = ["-x", "--stats=j", "sh", "-c", &program];
        Scratch::new().on_clock(Clock::Stopped, &arguments, &script).prints("");
    });
}

#[test]
fn matches_in_the_first_reads_of_two_programs_get_no_warning_about_buffering() {
    let script = "[spawn sh slow]\n!go\n?a\n[mark slow]\n[spawn echo b c]\n?c\n[mark fast]\n";
    let folder = Scratch::new();
    folder.write("slow", format!("read go; {}; echo a and more", work_for(300)));
    folder.on_clock(Clock::Stopped, &["-x", "--stats=j"], script).prints("");
}

/// A shell takes half a second, and then PROGRAM a quarter.
const AFTER_A_SHELL: &str = r#"[shell before]
!printf %500s >>ticks; echo o''k
?ok
[spawn sh -c "read go; printf %250s >>ticks; echo up"]
!go
?up
[mark start]
[progress $start]
[endshell 0]
"#;

/// Runs the script, and returns the value of its `[mark start]`.
fn mark_of(folder: &Scratch, options: &str, script: &str) -> f64 {
    let command = format!("playio {options} -xf s");
    let ran = folder.write("s", script).exec_on_stopped_clock(&command).wait();
    ran.exits(0).err.trim().parse().unwrap()
}

/// The length and the end of the last phase, the whole time, and under `--runs` the total.
fn figures(stats: &Value) -> Vec<f64> {
    let phase = stats["marks"].as_array().unwrap().last().unwrap();
    let total = stats["results"].as_array().and_then(|rows| rows.last()).map(|row| &row["mean"]);
    let all = [&phase["delta_s"], &phase["at_s"], &stats["wall_s"]].into_iter().chain(total);
    all.map(|time| time.as_f64().unwrap()).collect()
}

#[test]
fn figures_leave_out_a_shell_that_started_before_program() {
    with_options(&[STREAMS, &["", "--runs 1"], &["", "--log l", "--record r"]], |options| {
        let folder = Scratch::new();
        assert_eq!(mark_of(&folder, options, AFTER_A_SHELL), 0.25);
        assert_eq!(mark_of(&folder, &format!("{options} --stats j"), AFTER_A_SHELL), 0.25);
        let figures = figures(&folder.json_lines("j")[0]);
        assert!(figures.iter().all(|&time| time == 0.25), "{figures:?}");
    });
}

#[test]
fn after_an_earlier_mark_figures_hold_that_shell() {
    with_options(&[&["--stats j"], &["", "--runs 1"], &["", "--log l"]], |options| {
        let folder = Scratch::new();
        assert_eq!(mark_of(&folder, options, &format!("[mark early]\n{AFTER_A_SHELL}")), 0.75);
        let figures = figures(&folder.json_lines("j")[0]);
        assert!(figures.iter().all(|&time| time == 0.75), "{figures:?}");
    });
}

#[test]
fn times_in_the_log_and_the_recording_still_count_from_before_that_shell() {
    let folder = Scratch::new();
    mark_of(&folder, "--stats j --log l --record r", AFTER_A_SHELL);
    let (log, recording) = (folder.json_lines("l"), folder.json_lines("r"));
    assert_eq!(log.iter().find(|event| event["event"] == "mark").unwrap()["at_s"], 0.75);
    assert_eq!(recording.iter().find(|event| event[1] == "m").unwrap()[0], 0.75);
}

#[test]
fn runs_of_a_script_that_spawns_must_keep_their_marks_and_really_pass() {
    let script = "[spawn sh -c \"echo >>count; wc -l <count\"]\n?\\d\n[select $0]\n[case 3]\n[mark other]\n[else]\n[mark usual]\n[endselect]";
    lux(&["--runs=2"], script).exits(0);
    lux(&["--runs=3"], script)
        .fails(&["run 3 of 3 has other marks", "'other', and was 'usual'"])
        .stdout("");
    lux(&["--runs=3"], "[config unstable=PATH]\n[fail flaky]")
        .fails(&["flaky", "no figures"])
        .stdout("");
    lux(&["--runs=3"], "[config skip=PATH]").exits(0).says(&["skipped"]).stdout("");
}
