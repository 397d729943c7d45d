//! What a script sees of a terminal is what a person would see.

use crate::common::{Ran, Scratch, lux, playio};

/// The screen, 20 by 5, after `printf FORMAT`.
fn screen(format: &str) -> Ran {
    lux(&["-p", "--size", "20x5", "printf", format], "[endshell 0]\n[screen]\n")
}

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
fn the_screen_has_line_drawing_insert_mode_tab_stops_and_a_saved_cursor() {
    screen(r"\033(0lqk\033(B ok \033)0\016mj\017 x").prints("┌─┐ ok └┘ x\n");
    screen(r"\033(0\0337\033(Ba\0338q").prints("─\n");
    screen(r"world\r\033[4hhello \033[4l").prints("hello world\n");
    screen(r"step \033[s1/3\033[u3/3").prints("step 3/3\n");
    screen(r"\033[3gabc\033H\r\tX").prints("abcX\n");
    screen(r"\033[?7l0123456789012345678901234").prints("01234567890123456784\n");
    Scratch::new()
        .write("s", "[endshell 0]\n[screen]\n")
        .sh(r"TERM=linux playio -pxf s printf '\033)0\016+,-.\017'")
        .prints("→←↑↓\n");
}

#[test]
fn the_screen_has_xterm_s_margins_and_memory_lock() {
    let rows = r"aa|11|xx\nbb|22|yy\ncc|33|zz\033[?69h\033[4;5s";
    screen(&format!(r"{rows}\033[1;4H\033[M")).prints("aa|22|xx\nbb|33|yy\ncc|  |zz\n");
    screen(&format!(r"{rows}\033[1;4H789\r0")).prints("aa|78|xx\nbb|02|yy\ncc|33|zz\n");
    screen(&format!(r"{rows}\033[1;4H\033[P\033[2;4H\033[@\033[?69l\033[3;4H789"))
        .prints("aa|1 |xx\nbb| 2|yy\ncc|789zz\n");
    screen(r"top\n\033l1\n2\n3\n4\n5\n6").prints("top\n3\n4\n5\n6\n");
}

#[test]
fn an_accent_or_a_joiner_takes_no_cell() {
    screen("e\u{301}a\u{308}\u{304}界\u{200d}กิ\\033[7Gx")
        .prints("e\u{301}a\u{308}\u{304}界\u{200d}กิ x\n");
    screen(r"a\302\235b\377c").prints("ab\u{fffd}c\n");
}

#[test]
fn a_screen_wait_finds_wrapped_text_and_a_prompt_with_its_blank() {
    lux(
        &["-p", "--size", "20x5", "echo", "0123456789 build finished"],
        "[screen build (\\w+d)$]\n[print $1]",
    )
    .prints("finished\n");
    lux(&["-p", "--size", "4x5", "echo", "abc d e界"], "[screen ^abc d e界$]").prints("");
    lux(&["-p", "sh", "-c", "printf 'Name: '; read x"], "[screen Name: $]\n[screen Name:$]\n!\n")
        .prints("");
}

#[test]
fn in_a_shell_lf_returns_the_cursor_only_with_output_processing() {
    let shown = |modes: &str, switch: &str| {
        let command = format!(r"stty {modes}; printf '{switch}\033[H\033[Ja\nb\nen''d'; read x");
        lux(&[], format!("[shell s]\n!{command}\n[screen end]\n[screen]\n"))
    };
    shown("opost", "").prints("a\nb\nend\n");
    shown("-opost", "").prints("a\n b\n  end\n");
    // A line editor, and curses.
    shown("-icanon -icrnl", "").prints("a\nb\nend\n");
    shown("-icanon -icrnl", r"\033[?1049h").prints("a\n b\n  end\n");
}

#[test]
fn a_recording_of_a_shell_has_the_crs_that_a_player_needs() {
    let folder = Scratch::new();
    folder.lux(&["--record", "r"], "[shell a]\n!seq 3\n?3\\nSH-PROMPT:\n").prints("");
    let events = &folder.json_lines("r")[1..];
    let shown: String = events.iter().map(|event| event[2].as_str().unwrap()).collect();
    assert!(shown.contains("seq 3\r\n1\r\n2\r\n3\r\nSH-PROMPT:"), "{shown:?}");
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

#[test]
fn size_removes_columns_and_lines() {
    let folder = Scratch::new();
    folder.write("s", "f\no\n[shell s]\n!env | grep -c -e ^COLUMNS= -e ^LINES=\n?^\\d\no\n");
    let run =
        |size| format!("COLUMNS=200 LINES=50 playio -p {size} -xf s sh -c 'echo $COLUMNS.$LINES'");
    folder.sh(&run("--size 100x30")).prints(".\n0\n");
    folder.sh(&run("")).prints("200.50\n2\n");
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

/// The screen after `output`, and after a `y` has replaced the cell with this index.
fn with_cell_replaced(output: &str, index: usize) -> String {
    let output = format!("{output}\x1b[{}Gy", index + 1);
    lux(&["-p", "printf", "%s", &output], "[endshell 0]\n[screen]").exits(0).out.trim_end().into()
}

#[test]
fn a_mark_takes_no_cell_of_its_own() {
    for mark in "\u{301}\u{200d}\u{202c}\u{2060}\u{1161}\u{feff}\u{e0041}\u{fe0f}".chars() {
        let screen = with_cell_replaced(&format!("e{mark}e{mark}漢{mark}o{mark}xz"), 5);
        assert_eq!(screen, format!("e{mark}e{mark}漢{mark}o{mark}yz"));
    }
    for letter in "é\u{ff9e}\u{ff9f}ж\u{2003}".chars() {
        assert_eq!(with_cell_replaced(&format!("a{letter}xz"), 2), format!("a{letter}yz"));
    }
    // A cell keeps 32 bytes.
    let accents = |count| "\u{301}".repeat(count);
    assert_eq!(with_cell_replaced(&format!("é{}x", accents(20)), 1), format!("é{}y", accents(15)));
}

#[test]
fn a_reset_ends_line_drawing() {
    for reset in ["\x1bc", "\x1b[!p"] {
        assert_eq!(with_cell_replaced(&format!("\x1b(0{reset}qx"), 1), "qy");
    }
}
