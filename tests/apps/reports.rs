//! The reports, read by the tools that they are meant for.

use serde_json::Value;

use crate::common::Scratch;

#[test]
fn asciinema_reads_a_recording() {
    let folder = Scratch::new();
    let script = r"[print A shell can count:]
?\$$ $
[delay 20ms 80ms]
!seq 3
?^3\R\$$ $
[mark counted]
!exit
";
    folder
        .write("demo.playio", script)
        .sh("PS1='$ ' playio -t 100 --pty --echo --record demo.cast -xf demo.playio sh")
        .prints("A shell can count:\n");
    // asciinema wants a terminal, and sets it so that it adds no CRs.
    folder
        .sh("playio -pm asciinema cat demo.cast")
        .prints("A shell can count:\r\n$ seq 3\r\n1\r\n2\r\n3\r\n$ exit\r\n");
}

#[test]
fn prove_runs_a_suite_and_then_what_failed_and_jq_reads_why() {
    let folder = Scratch::new();
    folder.write("pass # TODO.lux", "[shell s]\n!echo h''i\n?hi\no not ok 7\no Bail out!\n");
    folder
        .write("skip.lux", "[config skip=PATH]\n")
        .write("unstable.lux", "[config unstable=PATH]\n[fail flaky]\n");
    folder.write("fail.lux", "[shell s]\n-^missing\n!test -e fixed || echo missing\n?SH-PROMPT:\n");

    let first = folder.sh("prove -j2 --state=save -e 'playio -t 100 --tap -xf' *.lux");
    let summary = first.exits(1).out.split_once("Test Summary Report").unwrap().1;
    assert!(
        summary.contains("Files=4, Tests=4") && summary.matches(".lux").count() == 1,
        "{}",
        first.out
    );
    assert!(
        summary.contains("fail.lux")
            && first.out.contains("Result: FAIL")
            && !first.out.contains("Parse errors")
    );

    let again = "prove --state=failed,save -e 'playio -t 100 --tap --log run.log -xf'";
    assert!(folder.sh(again).exits(1).out.contains("Files=1, Tests=1"));
    let why =
        folder.sh(r#"jq -r 'select(.event == "failure") | "\(.file) \(.line) \(.text)"' run.log"#);
    assert!(why.exits(0).out.starts_with("fail.lux 4 fail.lux:4: the fail pattern"), "{}", why.out);
    assert!(folder.write("fixed", "").sh(again).exits(0).out.ends_with("Result: PASS\n"));
}

#[test]
fn prove_reads_the_tap_of_a_suite() {
    let folder = Scratch::new();
    folder
        .write("t/a.lux", "o ok 5\no 1..9")
        .write("t/b.lux", "[fail no]")
        .write("t/c.lux", "[config skip=PATH]");
    let out = folder.sh("playio --tap -f t >results; prove -e cat results").exits(1).out.clone();
    assert!(
        out.contains("Failed test:  2\n")
            && out.contains("Tests=3")
            && !out.contains("Parse errors"),
        "{out}"
    );
    assert!(
        folder
            .sh("rm t/b.lux; playio --tap -f t >results; prove -e cat results")
            .exits(0)
            .out
            .ends_with("PASS\n")
    );
}

#[test]
fn the_results_have_the_fields_and_types_of_hyperfine_s() {
    fn shape(value: &Value) -> Value {
        match value {
            Value::Object(fields) => {
                fields.iter().map(|(name, value)| (name.clone(), shape(value))).collect()
            }
            Value::Array(items) => items.iter().map(shape).collect(),
            Value::Number(number) => if number.is_f64() { "float" } else { "integer" }.into(),
            Value::String(_) => "string".into(),
            other => other.clone(),
        }
    }
    let folder = Scratch::new();
    folder.sh("hyperfine -N --runs 3 --export-json theirs true && echo t | playio --runs 3 --stats ours true").exits(0);
    let results =
        |name| shape(&serde_json::from_str::<Value>(&folder.read(name)).unwrap()["results"]);
    let mut theirs = results("theirs")[0].clone();
    // Later versions add this, which a phase does not have.
    theirs.as_object_mut().unwrap().remove("memory_usage_byte");
    assert_eq!(results("ours"), Value::Array(vec![theirs.clone(), theirs]));
}
