//! playio(1), "REPORT FORMATS".

use serde_json::json;

use crate::common::{Scratch, lux};

#[test]
fn a_recording_has_prints_resizes_and_marks_but_not_what_is_hidden() {
    let folder = Scratch::new();
    let script = "[print title]\n[mirror off]\n!hidden\nf\n[mirror on]\n[size 40x9]\n[mark part]\n!shown\nf\n";
    folder.lux(&["-p", "--record", "r", "cat"], script).exits(0);
    let events = &folder.json_lines("r")[1..];
    let told: String = events
        .iter()
        .map(|event| match (event[1].as_str().unwrap(), event[2].as_str().unwrap()) {
            ("o", text) => text.to_owned(),
            (kind, text) => format!("<{kind} {text}>"),
        })
        .collect();
    assert_eq!(told, "title\r\n<r 40x9><m part>shown\r\n");
}

#[test]
fn the_log_names_each_shell() {
    let folder = Scratch::new();
    folder.lux(&["--log", "l"], "[shell a\"b]\n!echo hi\n?^hi\n").prints("");
    let events = folder.json_lines("l");
    let found = events.iter().find(|event| event["event"] == "match").unwrap();
    assert_eq!(
        json!([found["child"], found["file"], found["line"], found["text"]]),
        json!(["a\"b", "t.lux", 3, "hi"])
    );
    assert_eq!(events.last().unwrap()["event"], "exit");
}

#[test]
fn tap_tells_of_failures_skips_and_unstable_scripts() {
    lux(&["--tap"], "[fail a # b]")
        .exits(1)
        .stdout("not ok 1 - t.lux\n# exit status 1\n# t.lux:1: a # b\n1..1\n");
    lux(&["--tap"], "[config skip=PATH]")
        .exits(0)
        .stdout("ok 1 - t.lux # SKIP the variable PATH is set\n1..1\n");
    let unstable = "not ok 1 - t.lux # TODO the variable PATH is set\n# t.lux:2: x\n1..1\n";
    lux(&["--tap"], "[config unstable=PATH]\n[fail x]").exits(0).stdout(unstable);
    assert!(lux(&["--tap"], "?(").exits(1).out.starts_with("not ok 1 - t.lux\n"));
}

#[test]
fn a_recording_that_cannot_be_written_starts_nothing_not_even_the_cleanup() {
    lux(&["--record", "/dev/full"], "[cleanup]\n[print cleaned]\n")
        .fails(&["/dev/full"])
        .stdout("");
}

#[test]
fn tap_is_utf_8_and_has_no_line_end_within_a_line() {
    let output = r"caf\351\vok 2\fok 3\034ok 4\302\205ok 5\342\200\250ok 6\342\200\251ok 7\n";
    let ran = lux(&["--tap", "-m", "printf", output], "[endshell 0]");
    let comments = "# caf\u{fffd}\n# ok 2\n# ok 3\n# ok 4\n# ok 5\n# ok 6\n# ok 7\n";
    assert_eq!(ran.bytes, format!("{comments}ok 1 - t.lux\n1..1\n").as_bytes());
    let folder = Scratch::new();
    folder
        .write("a\u{2028}b.lux", "")
        .playio(&["--tap", "-f", "a\u{2028}b.lux"], "")
        .prints("ok 1 - a\\\\u{2028}b.lux\n1..1\n");
}

#[test]
fn a_recording_of_a_shell_has_the_crs_that_a_player_needs() {
    let folder = Scratch::new();
    folder.lux(&["--record", "r"], "[shell a]\n!seq 3\n?3\\nSH-PROMPT:\n").prints("");
    let events = &folder.json_lines("r")[1..];
    let shown: String = events.iter().map(|event| event[2].as_str().unwrap()).collect();
    assert!(shown.contains("seq 3\r\n1\r\n2\r\n3\r\nSH-PROMPT:"), "{shown:?}");
}
