//! playio(1), "OPTIONS".

use crate::common::{Scratch, playio, sh};

#[test]
fn help_and_version() {
    playio(&["-V"], "").prints(concat!("playio ", env!("CARGO_PKG_VERSION"), "\n"));
    assert!(playio(&["--help"], "").exits(0).out.starts_with("Usage: playio "));
    sh("playio -V >/dev/full").fails(&["No space left"]);
}

#[test]
fn usage_errors_name_their_cause() {
    let cases: [(&[&str], &str); 10] = [
        (&[], "PROGRAM is missing"),
        (&["--frob", "cat"], "--frob"),
        (&["-t"], "-t"),
        (&["-t", "1,5", "cat"], "--timeout: '1,5' is not a time"),
        (&["--drain=-1", "cat"], "--drain: '-1' is not a time"),
        (&["-t", "nan", "cat"], "not a time"),
        (&["--max-buffer", "0", "cat"], "--max-buffer: '0' is not a size"),
        (&["--size", "1001x5", "cat"], "1000x1000"),
        (&["--escapes", "drop", "cat"], "neither keep nor strip"),
        (&["--pty=yes", "cat"], "--pty"),
    ];
    for (arguments, cause) in cases {
        playio(arguments, "").fails(&[cause, "--help"]).stdout("");
    }
}

#[test]
fn times_have_units() {
    for (time, shown) in
        [("0.05", "0.05s"), ("20ms", "0.02s"), ("0.01s", "0.01s"), ("0.001m", "0.06s")]
    {
        playio(&["-t", time, "cat"], "f\n").fails(&[&format!("after {shown} ")]);
    }
    for time in ["inf", "infinity", "1e300"] {
        playio(&["-t", time, "cat"], "w a\nf\no\n").prints("a\n");
    }
}

#[test]
fn options_end_at_program() {
    playio(&["printf", "%s|%s|%s|%s\\n", "-V", "--", "", "a b"], "f\no\n").prints("-V|--||a b\n");
    playio(&["--", "-V"], "").exits(127);
    assert_eq!(sh(r#"printf 'f\no\n' | playio echo "$(printf '\377')""#).bytes, b"\xff\n");
}

#[test]
fn the_script_may_be_a_file() {
    let folder = Scratch::new();
    folder.write("s", "w a\nf\no\n").playio(&["--file", "s", "cat"], "o not this\n").prints("a\n");
    folder.playio(&["-f", "-", "cat"], "o this\n").prints("this\n");
    folder
        .playio(&["-f", "absent", "touch", "ran"], "")
        .fails(&["cannot read absent", "No such file"]);
    folder.playio(&["-f", ".", "touch", "ran"], "").fails(&["cannot read .", "directory"]);
    assert!(!folder.has("ran"));
}

#[test]
fn e_turns_the_echo_on() {
    let script = "f echoe\no\n";
    assert!(playio(&["-ep", "stty", "-a"], script).exits(0).out.contains(" echo "));
    assert!(playio(&["-p", "stty", "-a"], script).exits(0).out.contains(" -echo "));
}

#[cfg(not(feature = "lux"))]
#[test]
fn a_build_without_lux_says_so() {
    playio(&["-x", "cat"], "").fails(&["--lux is not in this build"]);
}

#[test]
fn check_names_the_lines_that_would_mislead() {
    let folder = Scratch::new();
    let ran = folder
        .write("s", "# note\n\nW hello\nwait here\nw fine\np 1,5\n  # note\nf\n")
        .sh("playio --check -f s touch ran");
    ran.exits(0).says(&["s:3: warning: ", "s:4: warning: ", "'w it here'", "s:6: warning: "]);
    assert_eq!(ran.err.lines().count(), 3);
    assert!(!folder.has("ran"));
    playio(&["--check"], "w a\rw b").fails(&["<stdin>:1: ", "CR alone"]);
}

#[test]
fn mirror_shows_all_output_unchanged() {
    playio(&["-m", "sh", "-c", r"printf 'a\033[1m\r\n'; cat; sleep 1.1; printf b"], "")
        .prints("a\x1b[1m\r\nb");
    sh("playio -m seq 500000 | cksum").prints(&sh("seq 500000 | cksum").out);
}

#[test]
fn trace_shows_each_command_with_its_line_and_time() {
    let ran = playio(&["-v", "cat"], "w a\x01\n# note\nf\n");
    ran.exits(0).stdout("").says(&["[", "] <stdin>:1: w a\\x01\n[", "] <stdin>:3: f\n"]);
    assert!(ran.err[1..ran.err.find(']').unwrap()].parse::<f64>().is_ok());
}

#[test]
fn a_bad_time_for_grace_is_a_usage_error() {
    for time in ["soon", "-1", "nan", "1,5", ""] {
        let cause = format!("--grace: '{time}' is not a time");
        playio(&["--grace", time, "true"], "").fails(&[&cause, "--help"]).stdout("");
    }
    playio(&["--grace"], "").fails(&["missing argument", "--grace"]);
}

#[test]
fn grace_gives_program_a_process_group_of_its_own() {
    let leads_group = "set -- $(cat /proc/$$/stat); [ $1 = $5 ]";
    playio(&["--grace", "1", "sh", "-c", leads_group], "").prints("");
    playio(&["sh", "-c", leads_group], "").exits(1);
}

#[test]
fn grace_lets_a_program_save_when_a_classic_script_fails() {
    let folder = Scratch::new();
    let program = "sleep 1000 & trap 'trap - TERM; : >saving; read x <gate; exit' TERM
: >up; wait";
    folder.write("s", "f never\n").write("program", program).with_gate();
    let mut live = folder.exec_on_stopped_clock("playio -t 1 --grace 10 -f s sh program");
    folder.wait_for("up");
    live.settle();
    folder.tick(1000);
    folder.wait_for("saving");
    live.settle();
    folder.tick(9000);
    assert!(live.settle().is_running());
    folder.open_gate();
    live.wait().fails(&["timed out"]).never_says("KILL");
}
