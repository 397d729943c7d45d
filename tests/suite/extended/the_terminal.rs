//! playio(1), "THE TERMINAL", with "Escape sequences".

use crate::common::extended::screen;
use crate::common::{Ran, Scratch, lux, playio};

/// All that a script can read after `printf FORMAT` on a terminal that is 20 wide.
fn text(format: &str) -> Ran {
    lux(&["-p", "--size", "20x5", "printf", format], "[endshell 0]\n?(?s).+\no\n")
}

#[test]
fn a_repeated_character_is_text() {
    playio(&["-p", "printf", r"10\033[8b bytes"], "f\no\n").prints("1000000000 bytes\n");
    text(r"─\033[2b|\n\033[5b|a\033[b").prints("───|\r\n|aa\n");
    text(r"x\033[99999999999999999999999b").prints(&format!("{}\n", "x".repeat(21)));
    screen(r"10\033[8b x\033[99999999999b").prints("1000000000 xxxxxxxxx\nxxxxxxxxxxxx\n");
}

#[test]
fn a_forward_move_keeps_words_apart() {
    text(r"trust\033[Cthis\033[1m\033[3C\033[mfolder").prints("trust this   folder\n");
    screen(r"a\033[65536Cb").prints(&format!("a{}b\n", " ".repeat(18)));
    text(r"a\033[9999Cb").prints(&format!("a{}b\n", " ".repeat(20)));
    text(r">>> \033[4D\033[4C").prints(">>> \n");
    text(r"\033[2Ca \033[2Cb\033[2C c\033[2C\nabc\033[3D\033[3Cd").prints("a b c\r\nabcd\n");
}

#[test]
fn the_cr_that_ends_readline_s_paste_mode_is_no_line() {
    text(r"a\n\033[?2004l\r42\n").prints("a\r\n42\r\n\n");
    text(r"a\033[?2004l\nb\033[?2004h\rc").prints("a\r\nb\rc\n");
}

#[test]
fn the_line_end_that_readline_adds_to_a_prompt_goes_with_the_prompt() {
    let output = r"P> \033[?2004l\r\n42\nP> \033[?2004l\r\n43\nP> 44\n\033[?2004l\r\n45\n";
    let script = "[endshell 0]\n?P> \nf\no\n?^43$\n?44\\R\nf\no\nf\no\n";
    lux(&["-p", "printf", output], script).prints("42\n\n45\n");
}

#[test]
fn no_terminal_s_sequences_are_left_in_the_text_or_take_any_of_it() {
    text(r"\033[1mbold\033[m\017 \016q\017 \033]P1ff0000red \033]Rplain \033kname\033\\a\033Eb")
        .prints("bold q red plain a\r\nb\n");
}

#[test]
fn a_prompt_on_dev_tty_is_seen_after_the_three_streams_are_closed() {
    let folder = Scratch::new();
    let program = "exec </dev/null >out 2>&1; touch closed; until [ -e go ]; do sleep 0.01; done
        printf Password: >/dev/tty; read p </dev/tty; echo got $p";
    let mut live = folder.start(&["-px", "sh", "-c", program]);
    crate::common::eventually("the streams are closed", || folder.has("closed"));
    live.send("[sleep 0]\no looked\n").expect("looked\n");
    folder.write("go", "");
    live.send("?Password:\n!x\n[endshell 0]\n").finish().exits(0);
    assert_eq!(folder.read("out"), "got x\n");
}

#[test]
fn an_answered_query_is_not_mirrored_to_a_terminal() {
    let folder = Scratch::new();
    folder.write("ask", r"stty raw; printf 'a\033[6nb\033['; head -c 6 >/dev/null; printf 5nc; head -c 4 >/dev/null");
    let inner = "playio -pm -f s sh ask";
    folder.write("s", "f\n").sh(inner).prints("a\x1b[6nb\x1b[5nc");
    // The outer playio is the person's terminal, and mirrors what that gets.
    let ran = folder.playio(&["-pm", "sh", "-c", inner], "f\n");
    assert_eq!(ran.exits(0).out.replace("\x1b[\x18", ""), "abc");
}

#[test]
fn an_endless_sequence_takes_bounded_memory() {
    // Accents are text, so their line is kept, in a buffer that doubles.
    for (start, filler, sent_kb, allowed_kb) in [
        (r"\033[", "1", 4000, 2000),
        (r"\033]", "1", 4000, 2000),
        (r"\033P", "1", 4000, 2000),
        (r"\033(", "!", 4000, 2000),
        ("e", "\u{301}", 1600, 4000),
    ] {
        let peak = "grep VmHWM /proc/$PPID/status";
        let program = format!(
            r"{peak}; read go; printf '{start}'; yes {filler} | tr -d '\n' | head -c {sent_kb}000; printf '\030\ndone\n'; {peak}"
        );
        let ask = "?(\\d+) kB\n[print $1]\n";
        let script = format!("{ask}!\nf done\n{ask}");
        let ran = lux(&["-p", "-t", "100", "sh", "-c", &program], script);
        let peaks: Vec<usize> = ran.exits(0).out.lines().map(|kb| kb.parse().unwrap()).collect();
        assert!(peaks[1] < (peaks[0] + allowed_kb).min(20_000), "{start}: {peaks:?}");
    }
}
