//! `--trace`, `--stats`, `--log`, `--record`, `--tap` and `--interact` with classic scripts.

use serde_json::{Value, json};

use crate::common::Signal::{SIGHUP, SIGTERM};
use crate::common::{Scratch, eventually, playio, sh};

#[test]
fn trace_shows_each_command_with_its_line_and_time() {
    let ran = playio(&["-v", "cat"], "w a\x01\n# note\nf\n");
    ran.exits(0).stdout("").says(&["[", "] <stdin>:1: w a\\x01\n[", "] <stdin>:3: f\n"]);
    assert!(ran.err[1..ran.err.find(']').unwrap()].parse::<f64>().is_ok());
}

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
fn interact_shows_unread_output_and_passes_input_on() {
    let folder = Scratch::new();
    folder.write("s", "w first\nw unread\nf first\n");
    folder.playio(&["-i", "-f", "s", "cat"], "second\x1d\n").prints("unread\nsecond\x1d\n");
    folder.playio(&["-pi", "-f", "s", "cat"], "second\n").prints("unread\r\nsecond\r\n");
    folder
        .sh("seq 300000 | playio -i -f /dev/null cat | cksum")
        .prints(&sh("seq 300000 | cksum").out);
}

#[test]
fn what_comes_while_unread_output_is_being_shown_is_not_lost() {
    let folder = Scratch::new();
    folder.sh("mkfifo script gate").exits(0);
    let program = "seq 200000; touch numbered; cat gate; echo late; touch written";
    let mut live = folder.start(&["-i", "-f", "script", "sh", "-c", program]);
    // The script ends once all the numbers are out; showing them then fills standard output.
    let writer =
        std::fs::OpenOptions::new().write(true).open(folder.path().join("script")).unwrap();
    eventually("the numbers are out", || folder.has("numbered"));
    drop(writer);
    live.expect("1\n");
    folder.sh(": >gate").exits(0);
    eventually("PROGRAM has written more", || folder.has("written"));
    assert!(live.finish().exits(0).out.ends_with("200000\nlate\n"));
}

#[test]
fn an_entrypoint_relays_without_a_terminal_and_stops_on_term() {
    let folder = Scratch::new();
    let server = "trap 'echo reload' HUP; trap 'echo saved; exit 0' TERM
read setup; seq 200000; echo got $setup; while :; do sleep 0.05; done";
    folder.write("s", "w ready\n").write("server", server);
    let mut live =
        folder.spawn(&["sh", "-c", "exec setsid playio -i --max-buffer 1K sh server <s"]);
    let ran = live.expect("got ready\n").signal(SIGHUP).expect("reload\n").signal(SIGTERM).wait();
    assert!(ran.exits(0).out.starts_with("1\n2\n") && ran.out.ends_with("saved\n"));
}
