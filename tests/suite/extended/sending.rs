//! playio(5), "Sending".

use crate::common::{Ran, Scratch, lux};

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
fn terminal_statements_on_a_pipe_ask_for_pty() {
    for line in ["[key Up]", "[screen]", "[screen x]", "[size 9x9]"] {
        lux(&["cat"], line).fails(&["t.lux:1: ", "needs --pty"]);
    }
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
fn kill_signals_the_whole_group() {
    let program =
        ["sh", "-c", "trap : TERM USR1; sh -c 'echo up; exec sleep 1000'; echo status $?"];
    lux(&program, "?up\n[kill]\nf status\no\n").prints("status 143\n");
    lux(&program, "?up\n[kill sigusr1]\nf status\no\n").prints("status 138\n");
    lux(&program, "?up\n[kill 9]\n[endshell 0]\n")
        .fails(&["signal 9 (SIGKILL), which counts as status 1"]);
}

#[test]
fn keys_are_those_of_the_child_s_term() {
    let cases = [
        ("xterm-256color", "E[HE[FEOPE[15~E[ZE[1;2P"),
        ("tmux-256color", "E[1~E[4~EOPE[15~E[ZE[1;2P"),
        ("screen.xterm-256color", "E[1~E[4~EOPE[15~E[ZE[1;2P"),
        ("linux", "E[1~E[4~E[[AE[[EE\tE[25~"),
    ];
    for (term, sent) in cases {
        let folder = Scratch::new();
        folder.write("s", "?go\n[key Home End F1 F5 Shift+Tab Shift+F1]\n[endshell 0]\n?.+\no\n");
        let program = format!(r"stty raw; printf go; head -c {} | tr \\033 E", sent.len());
        folder
            .sh(&format!("TERM={term} playio -pxf s sh -c '{program}'"))
            .prints(&format!("{sent}\n"));
    }
}

/// Runs `send` and then a wait that fails, when the program has set `modes`, has read four bytes, and
/// has written `answer`.
fn fails_after(modes: &str, send: &str, answer: &str, then: &str) -> Ran {
    let program = format!("stty {modes}; printf Name:; head -c 4 >got; printf '{answer}.'; {then}");
    lux(&["-pt100", "sh", "-c", &program], format!("?Name:\n{send}\n??.\n[timeout 50ms]\n?Hello"))
}

#[test]
fn a_failed_wait_names_delay_if_a_raw_program_has_not_acted_on_the_enter_after_a_text() {
    // The second prompt is drawn again in place, as Ink does it.
    for answer in ["ann", r"\033[2K\033[1A\033[2K\033[GName: ann\r\n"] {
        fails_after("raw", "!ann", answer, "exec cat").fails(&["timed out", "hint: ", "[delay"]);
    }
}

/// Ink hides the cursor and draws its prompt before it turns to raw mode. An Enter that comes in between
/// becomes an LF, which Ink takes for a part of the text.
#[test]
fn a_failed_wait_names_delay_if_the_enter_came_before_raw_mode_and_has_made_the_prompt_taller() {
    let run = |options, before_prompt| {
        let program = format!(
            r"printf '\033[?25l'; {before_prompt}; echo Name:; head -c 4 >got; stty raw
            printf '\033[2K\033[1A\033[2K\033[GName: ann\r\n \r\n.'; exec sleep 1000"
        );
        lux(&[options, "sh", "-c", &program], "?Name:\\R+\n!ann\n??.\n[timeout 50ms]\n?Hello")
    };
    for options in ["-pt100", "-ept100"] {
        run(options, "true").fails(&["timed out", "[delay"]);
    }
    // These two have moved on to a further question.
    for before_prompt in ["stty raw", r"printf '\033[?25h'"] {
        run("-pt100", before_prompt).fails(&["timed out"]).never_says("[delay");
    }
}

#[test]
fn a_failed_wait_names_delay_if_an_enter_of_its_own_has_joined_the_unread_text() {
    let folder = Scratch::new();
    let program = "stty raw; printf Name:; cat gate; head -c 4; printf .; exec cat";
    let script = "?Name:\n~ann\n[key Enter]\no sent\n??.\n[timeout 50ms]\n?Hello";
    let mut live =
        folder.with_gate().write("s", script).start(&["-pxt100", "-f", "s", "sh", "-c", program]);
    live.expect("sent");
    folder.open_gate();
    live.wait().fails(&["timed out", "[delay"]);
}

#[test]
fn a_failed_wait_does_not_name_delay_without_signs_of_a_missed_enter() {
    for (modes, send, answer) in [
        ("icanon", "!ann", "ann"),
        ("-icanon", "!ann", "ann"),
        ("raw", "!ann", r"ann\r\n"),
        ("raw", "!ann", r"\033[?1049h"),
        ("raw", "~anna", "anna"),
        // The program has not read the Enter.
        ("raw", "!anna", "anna"),
    ] {
        fails_after(modes, send, answer, "exec sleep 1000")
            .fails(&["timed out"])
            .never_says("[delay");
    }
}

/// Under `[delay]`, a program that keeps up reads the Enter on its own, so the hint would be wrong.
#[test]
fn a_failed_wait_does_not_name_delay_if_the_program_has_read_the_text_before_the_enter_came() {
    let program = "stty raw; printf Name:; head -c 3; head -c 1 >got; printf .; exec sleep 1000";
    let script = "?Name:\n[delay 1ms]\n~ann\n?ann\n!\n??.\n[timeout 50ms]\n?Hello";
    lux(&["-pt100", "sh", "-c", program], script).fails(&["?Hello"]).never_says("[delay");
}

#[test]
fn a_failed_wait_does_not_name_delay_if_the_program_has_exited_after_the_enter() {
    let program = "stty raw; printf Name:; head -c 4 >got; exit 3";
    lux(&["-pt100", "sh", "-c", program], "?Name:\n!ann\n?Hello")
        .fails(&["end of output"])
        .never_says("[delay");
}
