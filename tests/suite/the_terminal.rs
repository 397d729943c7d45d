//! playio(1), "THE TERMINAL", with "Escape sequences".

use crate::common::{Ran, Scratch, can_run, in_parallel, playio, sh};

fn on_pty(program: &str, script: &str) -> crate::common::Ran {
    playio(&["-p", "sh", "-c", program], script)
}

#[test]
fn stdio_flushes_each_line() {
    playio(&["-p", "sed", "s/b/X/"], "w abc\nf\no\n").prints("aXc\n");
}

#[test]
fn program_leads_a_session_on_a_sized_terminal() {
    let program =
        "stty size; echo $TERM >/dev/tty; [ $(cut -d' ' -f6 /proc/$$/stat) = $$ ] && exit 3";
    on_pty(program, "f\no\nf\no\n").exits(3).stdout("24 80\nxterm-256color\n");
    sh(r"printf 'f\no\n' | TERM=vt100 playio -p --size 100x30 sh -c 'echo $TERM $(stty size)'")
        .prints("vt100 30 100\n");
}

#[test]
fn echo_is_off_unless_asked_for() {
    playio(&["-p", "sed", "s/^/out /"], "w a\nf a\no\n").prints("out a\n");
    playio(&["-p", "--echo", "sed", "s/^/out /"], "w a\nf a\no\nf a\no\n").prints("a\nout a\n");
}

#[test]
fn o_prints_a_line_without_its_outer_crs() {
    on_pty(r"printf '\ra\rb\r\r\n'", "f\no\n").prints("a\rb\n");
}

#[test]
fn output_just_before_exit_is_never_lost() {
    for _ in 0..50 {
        playio(&["-p", "printf", "done"], "f\no\n").prints("done\n");
    }
    assert!(playio(&["-pm", "seq", "20000"], "").out.ends_with("19999\r\n20000\r\n"));
}

#[test]
fn escapes_are_stripped_even_when_split() {
    let program =
        r"printf 'go\n\033]0;t\007a\033P1\033\\b\033(B\0337c\033['; read go; printf '1;31md\n'";
    on_pty(program, "f go\nw\nf\no\n").prints("abcd\n");
}

#[test]
fn escapes_can_be_kept_on_a_terminal_and_stripped_on_a_pipe() {
    let coloured = r"\033[1ma\n";
    playio(&["-p", "--escapes", "keep", "printf", coloured], "f\no\n").prints("\x1b[1ma\n");
    playio(&["--escapes", "strip", "printf", coloured], "f\no\n").prints("a\n");
    playio(&["printf", coloured], "f\no\n").prints("\x1b[1ma\n");
    playio(&["-pm", "printf", coloured], "").prints("\x1b[1ma\r\n");
}

#[test]
fn a_line_past_the_canonical_limit_arrives_whole() {
    let lengths = [4094, 4095, 4096, 4097, 8190, 100_000];
    let script: String =
        lengths.iter().map(|&length| format!("w {}\nf\no\n", "x".repeat(length))).collect();
    let expected: String = lengths.iter().map(|length| format!("{length}\n")).collect();
    on_pty("while read -r line; do echo ${#line}; done", &script).prints(&expected);
    let line = "y".repeat(20_000);
    playio(&["-p", "cat"], format!("w {line}\nf\no\n")).prints(&format!("{line}\n"));
    on_pty(
        "stty raw; echo go; head -c 20001 | tr -d y | od -An -tx1",
        &format!("f go\nw {line}\nf\no\n"),
    )
    .prints(" 0d\n");
}

#[test]
fn a_long_line_gains_nothing_if_program_turns_to_raw_mode_before_it_reads() {
    let script = format!("w {}\nf\no\n", "y".repeat(10_000));
    on_pty("stty -icanon; head -n 1 | tr -d y | od -An -tx1", &script).prints(" 0a\n");
}

#[test]
fn crlf_on_purpose_is_one_enter() {
    playio(&["-p", "cat"], "\nw a\r\nw b\nf\no\nf\no\n").prints("a\nb\n");
}

#[test]
fn many_lines_do_not_deadlock() {
    let script: String = (0..30_000).map(|n| format!("w line {n}\n")).collect();
    playio(&["-p", "cat"], script + "f line 29999\no\n").prints("line 29999\n");
}

#[test]
fn sends_to_a_program_that_has_gone_are_dropped() {
    playio(&["-p", "true"], "w 123456789\n".repeat(50_000) + "o done\n").prints("done\n");
}

#[test]
fn the_end_of_the_script_is_end_of_file_each_time() {
    on_pty("cat; cat; sleep 0.3; cat; exit 2", "w x\n").exits(2);
    playio(&["-p", "sh"], "w (exit 6)\n").exits(6);
}

#[test]
fn closing_its_streams_does_not_hang_program_up() {
    on_pty("exec <&- >&- 2>&-; sleep 0.2; exit 4", "f\n").exits(4);
}

#[test]
fn queries_are_answered() {
    let ask = |query: &str, answer: &str| {
        let program =
            format!(r"stty raw; printf '{query}'; echo $(head -c {} | tr '\033' E)", answer.len());
        on_pty(&program, "f E\no\n").prints(&format!("{answer}\n"));
    };
    ask(r"\033[5n", "E[0n");
    ask(r"\033[c", "E[?1;2c");
    ask(r"\033[>0c", "E[>0;0;0c");
    ask(r"\033[6n", "E[1;1R");
    #[cfg(feature = "lux")]
    ask(r"\033[999;999H\033[6n\033[3;2H\033[?6n", "E[24;80RE[?3;2R");
}

#[test]
fn where_no_terminal_can_be_opened_the_message_names_ptmx() {
    let one = "mount -t devpts -o newinstance,max=1,ptmxmode=666 devpts /dev/pts; mount --bind /dev/pts/ptmx /dev/ptmx";
    for setup in ["mount -t tmpfs none /dev", &format!("{one}; exec 7<>/dev/ptmx")] {
        if can_run(&format!("unshare -rm sh -ec '{setup}'")) {
            sh(&format!("unshare -rm sh -ec '{setup}; playio -p true'")).fails(&["/dev/ptmx"]);
        }
    }
}

#[test]
fn on_a_terminal_the_signals_of_the_keyboard_start_at_their_defaults() {
    let ignored = |signals: &str, playio: &str| {
        let show = "grep SigIgn /proc/self/status";
        sh(&format!("env --ignore-signal={signals} {playio} {show}")).exits(0).out.trim().to_owned()
    };
    let all = "INT,QUIT,TSTP,HUP";
    assert_eq!(ignored(all, "playio -m"), ignored(all, ""));
    assert_eq!(ignored(all, "playio -pm"), ignored("HUP", ""));
}

#[test]
fn in_raw_mode_eof_is_the_terminal_s_character_or_ctrl_d_if_that_is_disabled() {
    for (character, byte) in [("undef", "04"), ("^X", "18")] {
        let folder = Scratch::new();
        let program = format!("stty raw eof {character}; echo go; head -c 1 | od -An -tx1 >got");
        folder.playio(&["-p", "sh", "-c", &program], "f go\n").prints("");
        assert_eq!(folder.read("got").trim(), byte);
    }
}

/// Sends a line that is longer than a terminal's limit, to a PROGRAM that prints its length.
fn send_long_line(modes: &str) -> Ran {
    let script = format!("f go\nw {}\nf\no\n", "x".repeat(10_000));
    playio(&["-p", "sh", "-c", &format!("{modes}; head -n 1 | wc -c")], script)
}

#[test]
fn a_long_line_arrives_whole_if_program_leaves_raw_mode_before_it_reads() {
    in_parallel(["0", "0.3", "1.3"], |time| {
        send_long_line(&format!("stty -icanon; echo go; sleep {time}; stty icanon"))
            .prints("10001\n");
    });
}

#[test]
fn with_no_eof_character_a_long_line_arrives_whole_or_fails() {
    let ran = send_long_line("stty eof undef; echo go");
    if ran.code == Some(0) {
        ran.prints("10001\n");
    } else {
        ran.fails(&["<stdin>:2:"]).stdout("");
    }
}

#[test]
fn a_long_line_for_a_child_in_raw_mode_that_reads_later_does_not_hold_the_script_up() {
    let folder = Scratch::new();
    let line = "x".repeat(10_000);
    folder.write("s", format!("f up\nw {line}\nt sent\nf\no\n")).with_gate();
    folder.write("program", "stty -icanon; echo up; cat gate; stty icanon; head -n 1 | wc -c");
    let mut live = folder.exec("playio -pf s sh program");
    live.expect("sent");
    folder.open_gate();
    assert!(live.wait().exits(0).out.ends_with("\n10001\n"));
}

#[test]
fn short_sends_to_a_program_that_does_not_read_never_block_playio_in_a_write() {
    let folder = Scratch::new();
    // The program reads only after it has written more than the terminal holds. So playio has to read
    // on while its send waits. Without a timeout, each `f` is a blocking read.
    let (rounds, line) = (2000, "x".repeat(99));
    folder.write("s", format!("f up\n{}f got\no\n", format!("w {line}\nf\n").repeat(rounds)));
    let program = format!(
        "stty raw; echo up; i=0; while [ $((i += 1)) -le 4000 ]; do echo {line}; done
        echo got $(head -c {} | wc -c)",
        rounds * 100
    );
    folder.start(&["-pf", "s", "sh", "-c", &program]).finish().prints("got 200000\n");
}
