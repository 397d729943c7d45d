//! playio(1), "REPORT FORMATS".

use serde_json::{Value, json};

use crate::common::Signal::SIGTERM;
use crate::common::{Scratch, playio, sh};

#[test]
fn stats_time_the_phases() {
    let folder = Scratch::new();
    let script = b"f up\nt boot \np 0.2\nt \"\xff\n";
    folder.playio(&["--stats", "s", "sh", "-c", "echo up; cat; exit 3"], script).exits(3);
    let stats = &folder.json_lines("s")[0];
    let (marks, number) = (&stats["marks"], |value: &Value| value.as_f64().unwrap());
    assert_eq!(
        json!([stats["status"], marks[0]["name"], marks[1]["name"]]),
        json!([3, "boot ", "\"\u{fffd}"])
    );
    assert_eq!(marks[0]["at_s"], marks[0]["delta_s"]);
    assert!(
        number(&marks[1]["delta_s"]) >= 0.2
            && number(&stats["wall_s"]) >= number(&marks[1]["at_s"])
    );
    assert!(
        number(&stats["max_rss_kb"]) > 0.0
            && number(&stats["user_s"]) + number(&stats["system_s"]) > 0.0
    );
}

#[test]
fn the_log_tells_the_story() {
    let folder = Scratch::new();
    folder.playio(&["--log", "l", "cat"], b"w a\xff\nf\nt x\n").exits(0);
    let mut events = folder.json_lines("l");
    let times: Vec<_> = events
        .iter_mut()
        .map(|event| event.as_object_mut().unwrap().remove("at_s").unwrap().as_f64())
        .collect();
    assert!(times.is_sorted());
    let (text, hex) = ("a\u{fffd}\n", "61ff0a");
    let expected = json!([
        {"event": "start", "child": "program", "text": "cat"},
        {"event": "send", "child": "program", "file": "<stdin>", "line": 1, "text": text, "hex": hex},
        {"event": "output", "child": "program", "text": text, "hex": hex},
        {"event": "match", "child": "program", "file": "<stdin>", "line": 2, "text": text, "hex": hex},
        {"event": "mark", "file": "<stdin>", "line": 3, "text": "x"},
        {"event": "exit", "child": "program", "status": 0},
    ]);
    assert_eq!(json!(events), expected);
}

#[test]
fn a_failed_or_signalled_run_leaves_whole_files() {
    let reports = ["--stats", "s", "--log", "l", "--record", "r", "--tap"];
    let folder = Scratch::new();
    folder
        .playio(&[&reports[..], &["-t", "0.1", "cat"]].concat(), "\nf never\n")
        .fails(&["timed out"]);
    let failure =
        folder.json_lines("l").into_iter().find(|event| event["event"] == "failure").unwrap();
    assert_eq!(json!([failure["line"], folder.json_lines("s")[0]["status"]]), json!([2, 1]));

    let mut live = folder.start(&[&reports[..], &["yes"]].concat());
    let ran = live.send("f\no\n").expect("# y\n").signal(SIGTERM).wait();
    assert!(ran.dies_of(SIGTERM).out.contains("not ok 1"));
    assert_eq!(
        folder.json_lines("l").iter().find(|event| event["event"] == "exit").unwrap()["signal"],
        15
    );
    assert!(folder.json_lines("r").len() > 1);
}

#[test]
fn a_report_that_cannot_be_created_starts_and_destroys_nothing() {
    let folder = Scratch::new();
    folder.write("s", "o script\n").write("old", "kept");
    folder
        .sh("playio --stats old --log no/such touch ran")
        .fails(&["cannot create no/such: No such file"]);
    folder.sh("playio --log s touch ran <s").fails(&["cannot create s: it is the script too"]);
    folder.sh("playio --log old --record old touch ran").fails(&["another report"]);
    assert_eq!(
        (folder.has("ran"), &*folder.read("s"), &*folder.read("old")),
        (false, "o script\n", "kept")
    );
}

#[test]
fn a_report_that_cannot_be_written_is_an_error() {
    for option in ["--stats", "--log", "--record"] {
        playio(&[option, "/dev/full", "echo"], "f\n")
            .fails(&["cannot write /dev/full: No space left"]);
    }
    let folder = Scratch::new();
    folder
        .sh("ulimit -f 8; yes 'w x\nf' | playio --log l cat")
        .fails(&["cannot write l: File too large"]);
    assert!(folder.json_lines("l").len() > 2);
}

#[test]
fn a_report_on_standard_output_follows_the_prints() {
    let ran = sh("echo 'o first' | playio --stats /dev/stdout true >both; cat both");
    assert!(ran.out.starts_with("first\n{\"status\":0,"), "{}", ran.out);
}

#[test]
fn a_recording_is_an_asciicast() {
    let folder = Scratch::new();
    let program = r"printf 'go\n\303'; read go; printf '\251\033[m'";
    folder
        .playio(
            &["-p", "--size", "50x10", "--record", "r", "sh", "-c", program],
            "f go\nt phase\nw\n",
        )
        .exits(0);
    let lines = folder.json_lines("r");
    assert_eq!(
        json!([lines[0]["version"], lines[0]["width"], lines[0]["height"]]),
        json!([2, 50, 10])
    );
    let of_kind = |kind| {
        lines[1..]
            .iter()
            .filter(|event| event[1] == kind)
            .map(|event| event[2].as_str().unwrap())
            .collect::<String>()
    };
    assert_eq!((&*of_kind("o"), &*of_kind("m"), &*of_kind("i")), ("go\r\né\x1b[m", "phase", ""));
}

#[test]
fn tap_turns_prints_into_comments() {
    playio(&["--tap", "true"], "o not ok 7\n").prints("# not ok 7\nok 1 - <stdin>\n1..1\n");
    playio(&["--tap", "-m", "printf", r"a\r\nb\rok 2"], "")
        .prints("# a\n# b\n# ok 2\nok 1 - <stdin>\n1..1\n");
    let why = "# false exited with status 1\n#   no output of program\n";
    playio(&["--tap", "false"], "")
        .exits(1)
        .stdout(&format!("not ok 1 - <stdin>\n# exit status 1\n{why}1..1\n"));
    let ran = playio(&["--tap", "-f", "a # TODO\n", "true"], "");
    assert!(
        ran.exits(1)
            .out
            .starts_with("not ok 1 - a \\# TODO\\\\n\n# exit status 1\n# cannot read a"),
        "{}",
        ran.out
    );
}

#[test]
fn under_stats_an_f_that_finds_nothing_gets_a_warning_and_a_dash_is_standard_output() {
    let ran = playio(&["--stats", "-", "echo", "crashed"], "f\nf\nf done\nf more\n");
    let warning = "playio: <stdin>:3: end of output while waiting for f done, so the times that follow mean nothing\n";
    assert!(ran.exits(0).err == warning && ran.out.starts_with("{\"status\":0,"));
    for option in ["--log", "--record"] {
        assert!(playio(&[option, "-", "echo", "hi"], "f\n").exits(0).out.contains("\"hi\\n\""));
    }
}

#[test]
fn a_line_that_is_almost_a_command_gets_a_warning_when_times_are_taken() {
    let script = "Find it first\nF done\n  f done\nt\n";
    let ran = playio(&["--runs=2", "true"], script);
    assert_eq!(
        ran.exits(0).says(&[":2: this line is ignored", ":3: this"]).err.matches("ignored").count(),
        2
    );
    assert_eq!(playio(&["true"], script).exits(0).err, "");
}

#[test]
fn lines_of_a_log_on_stdout_and_prints_do_not_break_into_each_other() {
    let print = format!("print {}", "x".repeat(70));
    let folder = Scratch::new();
    folder.write("s", format!("o {print}\nt\n").repeat(1500));
    // The reader starts when the pipe is full, and makes room in small pieces.
    let mut live = folder.with_gate().exec("playio --log - -f s cat | (cat gate; dd bs=512)");
    live.settle();
    folder.open_gate();
    let ran = live.finish();
    let (prints, events): (Vec<_>, Vec<_>) = ran.out.lines().partition(|line| *line == print);
    let is_time = |line: &str| line.parse::<u64>().is_ok();
    for event in events.into_iter().filter(|line| !is_time(line)) {
        assert!(serde_json::from_str::<serde_json::Value>(event).is_ok(), "{event}");
    }
    assert_eq!(prints.len(), 1500);
}

#[test]
fn stats_cover_a_process_whose_name_the_kernel_has_cut_within_a_character() {
    let folder = Scratch::new();
    // The kernel keeps 15 bytes of the name.
    folder.write("s", "f up\nt\n").sh("ln -s /bin/sh éééééééé").prints("");
    folder.sh("playio --stats j -f s ./éééééééé -c 'echo up; read x; exit 0'").exits(0);
    let stats = &folder.json_lines("j")[0];
    assert!(stats["marks"][0]["cpu_s"].is_number() && stats["max_rss_kb"].is_number(), "{stats}");
}
