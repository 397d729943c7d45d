//! The reports of extended scripts, and the secrets that they must not hold.

use serde_json::json;

use crate::common::{Scratch, lux};

#[test]
fn a_secret_is_in_no_report() {
    let program = "read -r p; printf 'go hun'; read go; printf 'ter\"2 \\t'";
    for (secret, through) in [("hunter\"2", ""), ("$pw", "[global pw=hunter\"2]\n")] {
        for last in ["?never", "[screen never]", "[fail $0]"] {
            let script = format!(
                "{through}[secret {secret}]\n?go\n!\n[screen (?s)hun.*2]\n[print {secret}]\n[mark {secret}]\n{last}\n"
            );
            let folder = Scratch::new();
            let reports =
                ["-pvm", "--tap", "--log", "l", "--record", "r", "--stats", "s", "sh", "program"];
            let ran = folder.write("program", program).lux(&reports, script);
            for text in [
                &ran.exits(1).err,
                &ran.out,
                &folder.read("l"),
                &folder.read("r"),
                &folder.read("s"),
            ] {
                assert!(
                    text.contains("***")
                        && !text.contains("hunter")
                        && !text.replace("never", "").contains("r\\\"2"),
                    "{text}"
                );
            }
        }
    }
}

#[test]
fn a_secret_is_hidden_when_it_is_quoted_or_cut() {
    let hides = |secret: &[u8], rest: &str, shown: &str| {
        let folder = Scratch::new();
        let script =
            [b"[config var=pw=", secret, b"]\n[secret $pw]\n[endshell 0]\n", rest.as_bytes()]
                .concat();
        let ran = folder.lux(&["--tap", "--log", "l", "head", "-n", "1"], script);
        for text in [&ran.err, &ran.out, &folder.read("l")] {
            assert!(
                text.contains(shown) && !text.contains("hunt") && !text.contains("ter2"),
                "{text}"
            );
        }
    };
    hides(b"hunt.er+", "??hi $pw", "??hi ***");
    hides(b"hunt\xe9r", "?($pw", "(***");
    hides(b"hunter2", "?hun\n?never", "| ***");
    hides(b"hunter2", "?.{6}\n[loop p $pw]\n[fail]\n[endloop]", "p=***");
    hides(b"hunter2", "[config unstable=pw=$pw]\n[fail]\n[fail]", "[fail]");
}

#[test]
fn a_secret_that_wraps_on_the_screen_is_hidden() {
    let ran =
        lux(&["-p", "--size", "5x5", "head", "-n", "1"], "[secret hunter2]\n[screen never]\n");
    ran.fails(&["screen of program:\n  | ***\n"]);
}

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
fn a_secret_is_hidden_however_a_line_editor_echoes_it() {
    let logged = |echo: &str| {
        let folder = Scratch::new();
        let script = "[secret tok-0123456789abcdef]\n[endshell 0]\n";
        folder.lux(&["--log", "l", "printf", echo], script).prints("");
        let events = folder.json_lines("l");
        let output = events.iter().filter(|event| event["event"] == "output");
        output.map(|event| event["text"].as_str().unwrap()).collect::<String>()
    };
    for echo in [
        r"tok-012 \r3456789abcdef",
        r"tok-0123\r3456789abcde\r\nf",
        r"t\bto\033[1mk-0123456\033]0;x\007\033(B\033[m \r\033[K7\r789abcdef",
        r"tok-01234\\\r\n56789abcdef",
    ] {
        assert_eq!(logged(&format!("<{echo}>")), "<***>");
    }
    assert_eq!(logged(r"> tok-0123\r> tok-01234567\r<6789abcdef\n"), "> ***\r> ***\r<***\n");
    assert_eq!(logged(r"tok-0123456x tok-\nabcdef\n"), "tok-0123456x tok-\nabcdef\n");
}

#[test]
fn the_trace_hides_values_only_in_a_script_with_a_secret() {
    let script = "[macro m a b]\n[endmacro]\n[global v=one]\n[invoke m two three]\n[loop i four five]\n[endloop]\n";
    lux(&["-v", "cat"], script).exits(0).says(&["v=one]", "m two three]", "i four five]"]);
    lux(&["-v", "cat"], format!("{script}[secret other]\n")).exits(0).says(&[
        ":3: [global v=***]\n",
        ":4: [invoke m ***]\n",
        ":5: [loop i ***]\n",
    ]);
}
