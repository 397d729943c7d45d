//! Sends, variables, and the statements of playio's own.

use std::time::Instant;

use crate::common::{Scratch, lux, playio, sh};

/// The bytes that a script sends to a terminal in raw mode, with E for ESC.
fn typed(before: &str, script: &str, expected: &str) {
    let program =
        format!(r"stty raw; printf '{before}go'; head -c {} | tr '\033' E", expected.len());
    lux(&["-p", "sh", "-c", &program], format!("?go\n{script}\n[endshell 0]\n?(?s).+\no\n"))
        .prints(&format!("{expected}\n"));
}

#[test]
fn a_line_ends_in_lf_on_a_pipe_and_in_cr_on_a_terminal() {
    lux(&["cat"], "~a\n~ b\n!\n!c\nf\no\nf\no\n").prints("a b\nc\n");
    typed("", "!a\n~b$_LF_\nw c\n\"\"\"!\nd\ne\n\"\"\"", "a\rb\nc\rd\re\r");
}

#[test]
fn the_classic_commands_keep_their_meaning() {
    let ran = lux(&["cat"], "  w $HOME \\\n\tf\n  o\np 1ms\np\np -1\no $x\nt at \n");
    assert!(ran.exits(0).out.starts_with("$HOME \\\n$x\nat 1"), "{}", ran.out);
    lux(&["cat"], "wait here\n").fails(&["t.lux:1: unknown line"]);
}

#[test]
fn keys_send_what_xterm_sends() {
    typed("", "[key Enter tab ESC Escape Space Backspace Del Insert é +]", "\r\tEE \x7fE[3~E[2~é+");
    typed(
        "",
        "[key Up Left Home End PageUp PageDown F1 F4 F5 F11 F12]",
        "E[AE[DE[HE[FE[5~E[6~EOPEOSE[15~E[23~E[24~",
    );
    typed(
        "",
        "[key Ctrl+A ctrl+] Alt+x Shift+a Ctrl+Alt+b Shift+Tab Alt++]",
        "\x01\x1dExAE\x02E[ZE+",
    );
    typed("", "[key Ctrl+Up Shift+F1 Alt+Delete Ctrl+Shift+End]", "E[1;5AE[1;2PE[3;3~E[1;6F");
    typed(r"\033[?1h", "[key Up Home Ctrl+Up]", "EOAEOHE[1;5A");
}

#[test]
fn bad_arguments_name_their_place_and_start_nothing() {
    let cases = [
        ("[key Entr]", "unknown key 'Entr'"),
        ("[key Meta+x]", "Ctrl+, Alt+ or Shift+"),
        ("[key Ctrl+1]", "no code of its own"),
        ("[sleep soon]", "'soon' is not a time"),
        ("p 1,5", "'1,5' is not a time"),
        ("[delay 2 1]", "a shorter and a longer"),
        ("[size 0x0]", "not a size"),
        ("[kill TREM]", "unknown signal 'TREM'"),
        ("[mirror maybe]", "neither on nor off"),
        ("[global x]", "NAME=VALUE"),
        ("[close now]", "takes no argument"),
        ("[endshell]", "needs a regex"),
        ("[frob x]", "unknown statement [frob]"),
        ("[print x] # note", "does not end with ]"),
        ("[invoke m \"a]", "not closed"),
    ];
    for (line, cause) in cases {
        let folder = Scratch::new();
        folder
            .lux(&["touch", "ran"], format!("o no\n{line}\n"))
            .fails(&["t.lux:2: ", cause])
            .stdout("");
        assert!(!folder.has("ran"));
    }
}

#[test]
fn terminal_statements_on_a_pipe_ask_for_pty() {
    for line in ["[key Up]", "[screen]", "[screen x]", "[size 9x9]"] {
        lux(&["cat"], line).fails(&["t.lux:1: ", "needs --pty"]);
    }
}

#[test]
fn variables_expand_once() {
    let script = "[global b=1]\n[global a_1=$$b]\n[global t[1]=x]\n[print $b${b}0 ${a_${b}} ${t[$b]} $$b $ $- ${} ${b a$]\n";
    lux(&[], script).prints("110 $b x $b $ $- ${} ${b a$\n");
    lux(&[], "[print $_TAB_$_CTRL_A_$_ASCII_65_$_ESC_$_DEL_$_BS_$_CR_$LC_ALL]")
        .prints("\t\x01A\x1b\x7f\x08\rC.UTF-8\n");
    lux(&[], "\n[print ${no such}]").fails(&["t.lux:2: the variable $no such is not set"]);
}

#[test]
fn a_variable_cannot_outgrow_max_buffer() {
    lux(&["--max-buffer", "1M"], "[global v=x]\n[loop]\n[global v=$v$v]\n[endloop]\n")
        .fails(&["t.lux:3: ", "--max-buffer (1M)"]);
}

#[test]
fn print_progress_and_fail() {
    let ran = lux(&[], "[print  a]b]\n[print]\n[progress x\\ty]\n[fail no $LC_ALL]\no no\n");
    assert_eq!(ran.exits(1).stdout(" a]b\n\n").err, "x\ty\nplayio: t.lux:4: no C.UTF-8\n");
}

#[test]
fn delay_quiet_sleep_and_mark_take_their_time() {
    let script = "[delay 50ms 60ms]\n!aé\n[mark typed]\n[delay]\n[quiet 100ms]\n[mark idle]\n[sleep 0.1]\n[mark slept]\n[print $typed $idle $slept]\n";
    let ran = lux(&["cat"], script);
    let times: Vec<f64> =
        ran.exits(0).out.split_whitespace().map(|time| time.parse().unwrap()).collect();
    assert!(times[0] >= 0.15 && times[1] >= 0.1 && times[2] >= 0.1, "{times:?}");
    assert!(ran.out.split_whitespace().all(|time| time.split_once('.').unwrap().1.len() == 6));
}

#[test]
fn quiet_gives_up_under_steady_output() {
    lux(&["sh", "-c", "while echo; do sleep 0.01; done"], "[timeout 0.2]\n[quiet 1m]\n")
        .fails(&["t.lux:2: timed out", "60s with no output"]);
    lux(&["--max-buffer", "1K", "yes"], "[quiet 1m]\n").fails(&["--max-buffer"]);
}

#[test]
fn the_screen_is_what_a_person_sees() {
    let program = r"printf 'junk\033[2J\033[3;3Hlow  \033[Htop 界'; cat";
    lux(
        &["-p", "--size", "20x4", "sh", "-c", program],
        "[screen ^(t\\w+) 界$]\n[print $1]\n[screen]\n?junk\n",
    )
    .prints("top\ntop 界\n\n  low\n");
    let ran = lux(&["-p", "sh", "-c", r"printf 'a\n\nb'"], "[screen absent]\n");
    ran.fails(&["t.lux:1: end of output while waiting for [screen absent]\n  screen of program:\n  | a\n  | \n  | b\n"]);
}

#[test]
fn the_screen_survives_a_long_stream() {
    let program = r"printf 'title\033[2;3r\033[2H'; seq 200000; printf end; cat";
    lux(&["-p", "--size", "20x4", "sh", "-c", program], "f 200000\n?end\n[screen]\n")
        .prints("title\n200000\nend\n");
}

#[test]
fn size_resizes_the_terminal_and_the_screen() {
    let program =
        "trap 'stty size; echo 1234567; exit' WINCH; echo up; while :; do sleep 0.05; done";
    lux(&["-p", "sh", "-c", program], "?up\n[size 5x6]\n?1234567\n[screen]\n")
        .prints("up\n6 5\n12345\n67\n");
}

#[test]
fn mirror_can_be_switched() {
    lux(&["cat"], "!a\nf\n[mirror on]\n!b\nf\n[mirror off]\n!c\nf\n").prints("b\n");
}

#[test]
fn close_lets_a_filter_finish() {
    for options in ["-x", "-p"] {
        lux(&[options, "sort"], "!b\n~a\n[close]\nf\no\n[endshell 0]\n").prints("a\n");
    }
    lux(&["cat"], "[close]\n!late\n")
        .fails(&["t.lux:2: cannot send to program: its input has been closed"]);
}

#[test]
fn endshell_matches_the_whole_status() {
    lux(&["sh", "-c", "seq 100000; exit 12"], "[endshell 1(\\d)|7]\n[print $1]\n")
        .exits(12)
        .stdout("2\n");
    lux(&["sh", "-c", "exit 12"], "[endshell 1]\n")
        .fails(&["t.lux:1: program exited with status 12"]);
    lux(&["cat"], "[timeout 50ms]\n[endshell 0]\n").fails(&["waiting for program to exit"]);
}

#[test]
fn kill_signals_the_whole_group() {
    let program =
        ["sh", "-c", "trap : TERM USR1; sh -c 'echo up; exec sleep 1000'; echo status $?"];
    lux(&program, "?up\n[kill]\nf status\no\n").prints("status 143\n");
    lux(&program, "?up\n[kill sigusr1]\nf status\no\n").prints("status 138\n");
    lux(&program, "?up\n[kill 9]\n[endshell 0]\n")
        .fails(&["signal 9 (SIGKILL), which counts as status 1"]);
}

#[test]
fn a_secret_waits_until_echo_is_off() {
    let program = "printf 'Password: '; sleep 0.2; stty -echo; read -r p; echo got ${#p}";
    lux(&["-pm", "--echo", "sh", "-c", program], "?Password:\n[secret hunter2]\n?got\n")
        .prints("Password: got 7\r\n");
    lux(&["-p", "--echo", "cat"], "[timeout 50ms]\n[secret hunter2]\n")
        .fails(&["t.lux:2: timed out", "echo"]);
}

#[test]
fn each_time_out_overrides_the_one_before() {
    lux(&["cat"], "[print $LUX_TIMEOUT]\n[cleanup]\n[print $LUX_TIMEOUT]").prints("10\n100\n");
    let script = "[print $LUX_TIMEOUT]\n[timeout inf]\n[print $LUX_TIMEOUT]\n[timeout]\n[print $LUX_TIMEOUT]\n[cleanup]\n[print $LUX_TIMEOUT]\n";
    lux(&["-t", "70", "cat"], script).prints("70\ninfinity\n70\n70\n");
    lux(
        &["-t", "70", "cat"],
        format!("{script}[config timeout=60500]\n[config cleanup_timeout=90000]"),
    )
    .prints("60.5\ninfinity\n60.5\n90\n");
}

#[test]
fn f_and_the_final_wait_obey_a_time_out_that_is_set() {
    lux(&["cat"], "[timeout 50ms]\nf x\n")
        .fails(&["t.lux:2: timed out after 0.05s waiting for f x"]);
    lux(&["sleep", "1000"], "[config timeout=50]\n").fails(&["waiting for sleep to exit"]);
}

#[test]
fn the_multiplier_scales_time_outs_and_case_timeout_limits_all() {
    let start = Instant::now();
    lux(&["cat"], "[config multiplier=3000]\n[timeout 50ms]\n?x\n").fails(&["after 0.15s"]);
    assert!(start.elapsed().as_secs_f64() >= 0.15);
    let ran = lux(&[], "[config case_timeout=500]\n[loop]\n[endloop]\n[cleanup]\no cleaned\n");
    ran.fails(&["case_timeout of 0.5s"]).stdout("cleaned\n");
}

#[test]
fn a_script_can_be_its_own_command() {
    sh(r"printf '#!/usr/bin/env -S playio -xf\n!hi\nf\no\n' >s; chmod +x s; ./s cat")
        .prints("hi\n");
    playio(&["-x", "./absent"], "?x\n").exits(127);
}

#[test]
fn a_default_may_follow_a_name_that_holds_a_variable() {
    lux(&[], "[global b=1]\n[print ${a_${b}:-none}]").prints("none\n");
}
