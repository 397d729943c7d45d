//! playio(5), "The screen".

use crate::common::extended::screen;
use crate::common::{Scratch, lux};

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
