//! playio(1), "BENCHMARKS".

use std::io::{Write, pipe};
use std::process::{Command, Stdio};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use serde_json::Value;

use crate::common::{Clock, PLAYIO, Scratch, eventually, playio, sh, state_of};

const PHASES: &str = "f ready\nt start \nw go\nf done\nt  work \no printed\n";

const SERVER: &str = "echo >>count; echo ready; read x; sleep 0.05; echo done";

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

fn first_words(table: &str) -> Vec<&str> {
    table.lines().skip(1).map(|row| row.split("  ").next().unwrap()).collect()
}

#[test]
fn each_phase_gets_a_row_and_a_result_from_a_pipe_or_a_file() {
    for source in ["cat s | playio", "playio -f s", "playio <s"] {
        let folder = Scratch::new();
        let ran = folder
            .write("s", PHASES)
            .sh(&format!("{source} --runs 4 --warmup 2 --stats j sh -c '{SERVER}'"));
        assert_eq!(first_words(&ran.exits(0).out), ["start", "work", "total"]);
        assert!(
            ran.out.lines().all(|row| row.chars().count() == ran.out.find('\n').unwrap() - 2),
            "{}",
            ran.out
        );
        assert_eq!(folder.read("count").len(), 6);

        let stats = &folder.json_lines("j")[0];
        let runs = stats["runs"].as_array().unwrap();
        assert_eq!(
            (runs.len(), &stats["marks"], &stats["status"]),
            (4, &runs[3]["marks"], &0.into())
        );
        let work = &stats["results"][1];
        let mut times = numbers(&work["times"]);
        assert_eq!(
            times,
            numbers(&runs.iter().map(|run| run["marks"][1]["delta_s"].clone()).collect())
        );
        times.sort_by(f64::total_cmp);
        let mean = times.iter().sum::<f64>() / 4.0;
        let stddev = (times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / 3.0).sqrt();
        let median = (times[1] + times[2]) / 2.0;
        for (name, value) in [
            ("mean", mean),
            ("stddev", stddev),
            ("median", median),
            ("min", times[0]),
            ("max", times[3]),
        ] {
            assert!((work[name].as_f64().unwrap() - value).abs() < 1e-8, "{name}");
        }
        assert!(work["command"] == "work" && times[0] >= 0.04);
    }
}

#[test]
fn equal_and_missing_names_are_told_apart_and_stay_text() {
    let script = "t\nt a\nt a \nt\nt total\nt a #3\nt \x1b\"\n";
    let ran = playio(&["--runs", "1", "true"], script);
    let names = ["phase 1", "a", "a #3", "phase 4", "total #5", "a #3 #6", "\\e\"", "total"];
    assert_eq!(first_words(&ran.exits(0).out), names);
    let stats: Value =
        serde_json::from_str(&playio(&["--runs=1", "--stats=-", "true"], script).out).unwrap();
    assert!(stats["results"][6]["command"] == "\x1b\"" && stats["results"][6]["stddev"].is_null());
}

#[test]
fn prints_are_dropped_unless_the_output_is_mirrored_and_warnings_come_once() {
    let ran = playio(&["--runs", "2", "-m", "echo", "hi"], "f\no printed\np 0x\n");
    assert!(ran.exits(0).out.starts_with("hi\nprinted\nhi\nprinted\nphase"));
    assert_eq!(ran.err.matches("p takes seconds").count(), 1);
}

#[test]
fn a_run_that_goes_wrong_stops_it_all_with_no_figures() {
    let third = "echo >>count; [ $(wc -l <count) = 3 ] &&";
    for (fault, status, cause) in [
        ("exit 7", 7, "s:1: end of output while waiting for f done"),
        ("exit", 1, "s:1: end of output while waiting for f done"),
        ("echo done && exit 7", 7, "run 2 of 5 exited with status 7"),
        ("echo done && kill -9 $$", 1, "killed by signal 9"),
        ("kill -9 $PPID", 1, "run 2 of 5 was killed by signal 9"),
    ] {
        let folder = Scratch::new();
        let program = format!("{third} {fault}; echo done");
        let ran = folder
            .write("s", "f done\nt work\n")
            .playio(&["--runs=5", "--warmup=1", "-fs", "--stats=j", "sh", "-c", &program], "");
        ran.exits(status).stdout("").says(&[cause, "no figures"]);
        let stats = &folder.json_lines("j")[0];
        assert!(
            folder.read("count").len() == 3
                && stats["status"] == status
                && stats["results"].is_null()
        );
    }
    playio(&["--runs=2", "--stats=-", "no-such-thing"], "").exits(127).stdout("");
    playio(&["--runs=2", "-t0.05", "cat"], "f\n").fails(&["timed out", "no figures"]).stdout("");
}

#[test]
fn the_log_and_the_recording_hold_the_last_run() {
    let folder = Scratch::new();
    let program = "echo >>count; n=$(wc -l <count); echo run $n; [ $n != 6 ]";
    folder.playio(&["--runs=3", "--log=l", "--record=r", "sh", "-c", program], "f\n").exits(0);
    for report in ["l", "r"] {
        assert!(folder.json_lines(report).len() > 1);
        assert_eq!(
            folder.read(report).matches("\"run 3\\n").count(),
            1 + usize::from(report == "l")
        );
        assert!(!folder.read(report).contains("run 2"));
    }
    let ran =
        folder.sh(&format!("echo f | TMPDIR=. playio --runs 5 --record - sh -c '{program}'; ls"));
    let lines: Vec<_> = ran.out.lines().collect();
    assert!(lines[1].contains("run 6") && lines[2..] == ["count", "l", "r"], "{}", ran.out);
}

#[test]
fn a_terminal_shows_progress_which_makes_way_for_messages() {
    let ran = sh(
        "playio -pm sh -c 'playio --runs 2 sleep 0.15 </dev/null >table; playio --runs 2 -t0 cat </dev/null'",
    );
    let shown: Vec<_> = ran.out.split("\r\x1b[K").collect();
    assert_eq!(shown[1], "[--------------------] run 1 of 2");
    assert!(shown[2].starts_with("[##########----------] run 2 of 2, 0:") && shown[3].is_empty());
    assert!(shown[5].starts_with("playio: timed out"), "{shown:?}");
}

#[test]
fn bad_input_is_refused_before_anything_runs() {
    let folder = Scratch::new();
    folder.write("d/s.playio", "").write("s", "");
    for (options, cause) in [
        ("--runs 0", "--runs must be at least 1"),
        ("--runs -1", "'-1' is not a whole number"),
        ("--warmup 1", "--warmup needs --runs"),
        ("--runs 2 -i", "--interact"),
        ("--runs 2 --tap", "--tap"),
        ("--runs 2 -f s -f s", "--runs takes one script"),
        ("--runs 2 -f d", "--runs takes one script"),
        ("--runs 2 --stats d", "cannot create d: Is a directory"),
        ("--runs 2 -f s --log s", "it is the script too"),
        ("--runs 2 --max-buffer 1K", "<stdin> has to be read whole"),
    ] {
        folder.sh(&format!("seq 1000 | playio {options} touch ran")).fails(&[cause]).stdout("");
    }
    assert!(!folder.has("ran"));
}

#[test]
fn each_mark_has_the_processor_time_of_its_phase() {
    let program = "echo up; read x; echo idle; read x; i=0; while [ $i -lt 50000 ]; do i=$((i + 1)); done; echo spun";
    let folder = Scratch::new();
    let script = "f up\nt\np 0.1\nw\nf idle\nt\nw\nf spun\nf\np 0.05\nt\nt\n";
    folder.playio(&["--stats", "j", "sh", "-c", program], script).exits(0);
    let stats = &folder.json_lines("j")[0];
    let cpu = numbers(
        &stats["marks"].as_array().unwrap().iter().map(|mark| mark["cpu_s"].clone()).collect(),
    );
    let all = stats["user_s"].as_f64().unwrap() + stats["system_s"].as_f64().unwrap();
    assert!(cpu[2] > 4.0 * cpu[1] && (cpu.iter().sum::<f64>() - all).abs() < all / 10.0, "{stats}");
}

#[test]
fn the_table_neither_follows_half_a_line_nor_a_report_on_standard_output() {
    assert!(
        playio(&["--runs=1", "-m", "printf", "half"], "").exits(0).out.starts_with("half\nphase")
    );
    assert_eq!(
        playio(&["--runs=1", "--stats=/dev/stdout", "true"], "").exits(0).out.lines().count(),
        1
    );
}

#[test]
fn the_table_and_the_verdicts_are_styled_only_on_a_terminal_that_wants_it() {
    let folder = Scratch::new();
    folder.write("s", "t\n");
    for (terminal, environment, is_styled) in [
        ("playio -pm", "TERM=xterm", true),
        ("playio -pm", "TERM=xterm NO_COLOR=", true),
        ("playio -pm", "TERM=xterm NO_COLOR=1", false),
        ("playio -pm", "TERM=dumb", false),
        ("playio -pm", "-u TERM", false),
        ("", "TERM=xterm", false),
    ] {
        for (batch, styled) in [("--runs 1", "\x1b[1m"), ("-f s", "PASS\x1b[m")] {
            let inner = format!("playio {batch} -f s true 2>/dev/null");
            let ran =
                folder.sh(&format!("{terminal} env -u NO_COLOR {environment} sh -c '{inner}'"));
            let seen = [styled, "\x1b"].map(|text| ran.exits(0).out.contains(text));
            assert_eq!(seen, [is_styled; 2], "{environment}: {:?}", ran.out);
        }
    }
}

#[test]
fn the_progress_never_fills_a_row() {
    let ran = sh("playio -pm --size 10x5 sh -c 'playio --runs 1 true </dev/null >table'");
    assert_eq!(ran.out.split("\r\x1b[K").nth(1), Some("[--------"));
}

#[test]
fn runs_waits_for_a_script_on_a_non_blocking_pipe() {
    let (reader, mut writer) = pipe().unwrap();
    fcntl(&reader, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
    writer.write_all(b"t first\nt sec").unwrap();
    let mut command = Command::new(PLAYIO);
    command.args(["--runs", "2", "true"]).stdin(reader).stdout(Stdio::piped());
    let child = command.spawn().unwrap();
    eventually("playio has found the pipe empty", || {
        matches!(state_of(&child.id().to_string()), Some('S' | 'Z'))
    });
    writer.write_all(b"ond\n").unwrap();
    drop(writer);
    let ran = child.wait_with_output().unwrap();
    let table = String::from_utf8_lossy(&ran.stdout);
    assert!(ran.status.success() && table.contains("first") && table.contains("second"), "{table}");
}

#[test]
fn runs_read_a_script_from_a_pipe_that_does_not_block() {
    let folder = Scratch::new();
    let command = "dd iflag=nonblock count=0 2>/dev/null; exec playio --runs 2 true";
    let mut live = folder.spawn(&["sh", "-c", command]);
    let ran = live.send("t first\n").settle().send("t second\n").finish();
    assert!(ran.exits(0).out.contains("\nsecond "), "{}", ran.out);
}

#[test]
fn a_pause_is_never_shorter_than_asked() {
    let folder = Scratch::new();
    let script = "t\np 0.005\nt\np 0.011\nt\np 0.2\nt\n";
    folder.on_clock(Clock::CountsWaits, &["--stats=j", "cat"], script).exits(0);
    let stats = &folder.json_lines("j")[0];
    let pauses = [1, 2, 3].map(|mark| stats["marks"][mark]["delta_s"].as_f64().unwrap());
    assert_eq!(pauses, [0.005, 0.011, 0.2]);
}
