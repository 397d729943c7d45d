//! playio(5), "Configuration".

use std::time::Instant;

use crate::common::{Scratch, lux, playio};

#[test]
fn the_case_timeout_ends_a_strict_run_while_an_f_meets_the_end_of_output() {
    let script = "[config case_timeout=300]\nf nope\n[sleep inf]\n";
    lux(&["--tap", "sh", "-c", "exec sleep 1000 >&- 2>&-"], script).fails(&["case_timeout"]);
}

#[test]
fn the_case_timeout_runs_again_when_the_reader_of_the_mirror_has_caught_up() {
    let folder = Scratch::new();
    folder.write("s", "[config case_timeout=1000]\n[sleep 0.3]\n[loop]\n[global a=1]\n[endloop]\n");
    let mut live = folder.exec("playio -mxf s sh -c 'seq 200000; cat'");
    live.let_pass(0.6).wait().fails(&["case_timeout"]);
}

#[test]
fn of_two_config_var_lines_the_first_counts() {
    lux(&[], "[config var=port=mine]\n[config var=port=default]\n[print $port]").prints("mine\n");
}

#[test]
fn a_setting_that_would_change_a_verdict_of_lux_gets_a_warning() {
    for setting in
        ["fail_when_warning=true", "poll_timeout=100", "flush_timeout=1000", "shell_wrapper="]
    {
        let warning = format!("[config {}] has no effect", setting.split('=').next().unwrap());
        lux(&[], format!("[config {setting}]")).exits(0).says(&["playio: t.lux:1: ", &warning]);
        lux(&["--check"], format!("[config {setting}]"))
            .exits(0)
            .says(&["t.lux:1: warning: ", &warning]);
    }
    lux(&[], "[config fail_when_warning=false]\n[config poll_timeout=0]\n[config flush_timeout=0]")
        .prints("");
}

#[test]
fn config_can_skip_a_script_or_excuse_its_failure() {
    for line in
        ["skip=PATH", "skip=LC_ALL=C.UTF-8", "skip_unless=UNSET", "skip_unless=LC_ALL=other"]
    {
        let folder = Scratch::new();
        folder
            .lux(&["touch", "ran"], format!("o no\n[config {line}]\n[include $UNSET]\n"))
            .exits(0)
            .stdout("")
            .says(&["skipped: the variable"]);
        assert!(!folder.has("ran"));
    }
    playio(&["-x", "sleep", "1000"], "[config skip=PATH]\no no\n").exits(0).stdout("");
    lux(&[], "[config skip=UNSET]\n[config require=PATH]\n[config poll_timeout=0]\no on\n")
        .prints("on\n");
    lux(&[], "o no\n[config require=UNSET]\n").fails(&["t.lux:2: ", "UNSET is not set"]).stdout("");
    lux(&[], "[config unstable=PATH]\n[fail flaky]\n").exits(0).says(&["flaky", "unstable"]);
    lux(&[], "[config unstable_unless=PATH]\n[fail flaky]\n").fails(&["flaky"]);
}

#[test]
fn the_multiplier_scales_time_outs_and_case_timeout_limits_all() {
    let start = Instant::now();
    lux(&["cat"], "[config multiplier=3000]\n[timeout 50ms]\n?x\n").fails(&["after 0.15s"]);
    assert!(start.elapsed().as_secs_f64() >= 0.15);
    let ran = lux(&[], "[config case_timeout=500]\n[loop]\n[endloop]\n[cleanup]\no cleaned\n");
    ran.fails(&["case_timeout of 0.5s"]).stdout("cleaned\n");
}
