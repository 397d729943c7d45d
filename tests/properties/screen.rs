//! The screen model, under random output and resizes.

use super::{Random, cut, for_seeds};
use crate::terminal::{Emulator, Family, LineFeed, Screen, Size};

fn size(random: &mut Random) -> Size {
    let mut side = || random.pick(&[1, 2, 3, 5, 24]);
    Size { cols: side(), rows: side() }
}

fn scribble(random: &mut Random) -> Vec<u8> {
    let number = |random: &mut Random| {
        random.pick(&[
            "",
            "0",
            "1",
            "2",
            "3",
            "6",
            "47",
            "1049",
            "69",
            "4",
            "7",
            "200",
            "65535",
            "99999999999",
        ])
    };
    let part = |random: &mut Random| match random.below(7) {
        0 | 1 => {
            let (private, first, second) =
                (random.pick(&["", "", "?"]), number(random), number(random));
            let last = char::from(random.pick(b"@ABCDEFGHJKLMPSTX`bdhlmnrstuIZg"));
            let second = if random.below(2) == 0 { format!(";{second}") } else { String::new() };
            format!("\x1b[{private}{first}{second}{last}").into_bytes()
        }
        2 => random.join(
            &[
                "\x1b7",
                "\x1b8",
                "\x1bM",
                "\x1bc",
                "\r",
                "\n",
                "\t",
                "\x08",
                "\x1b[?69h\x1b[2;4s",
                "\x1bl",
                "\x1b(0",
                "\x1bE",
                "\x1bH",
            ],
            2,
        ),
        3 => random.bytes(2),
        4 => char::from_u32(random.below(0x20000) as u32).unwrap_or('x').to_string().into(),
        _ => random
            .join(&["a", "bcd", "界", "🙂", "\u{301}", "\u{fe0f}", "❤", "\u{200d}", "\u{17d8}"], 3),
    };
    (0..random.below(30)).flat_map(|_| part(random)).collect()
}

#[test]
fn the_screen_takes_any_bytes_at_any_size() {
    for_seeds(2000, |random| {
        let mut now = size(random);
        let mut emulator = Emulator::new(Family::Multiplexer).with_screen(now);
        for _ in 0..6 {
            emulator.line_feed = random.pick(&[LineFeed::MovesDown, LineFeed::AlsoReturns]);
            let output = scribble(random);
            cut(random, &output).iter().for_each(|piece| emulator.feed(piece, &mut Vec::new()));
            let screen = emulator.screen.as_mut().unwrap();
            let (row, col) = screen.cursor();
            assert!(
                row <= now.rows
                    && col <= now.cols
                    && screen.text().lines().count() <= now.rows.into()
            );
            assert!(screen.unwrapped_text().lines().count() <= now.rows.into());
            assert!(screen.before_cursor().is_some());
            now = size(random);
            screen.resize(now);
        }
    });
}

#[test]
fn a_widened_emoji_or_a_very_wide_character_at_the_margin_is_shown() {
    for (text, rows) in
        [("a❤\u{fe0f}b", "a❤\u{fe0f}\nb\n"), ("\u{17d8}\u{17d8}", "\u{17d8}\u{17d8}\n")]
    {
        let mut screen = Screen::new(Size { cols: 2, rows: 2 }, Family::Xterm);
        for byte in text.bytes() {
            screen.print(&[byte]);
            screen.cursor();
        }
        assert_eq!(screen.text(), rows);
    }
}

#[test]
fn lines_that_are_never_drawn_would_not_have_shown() {
    for_seeds(4, |random| {
        let mut output = Vec::new();
        while output.len() < 600_000 {
            output.extend(random.join(
                &["\x1b[2;3r\x1b[2H", "\x1b[r", "\x1b[H", "\x1b[?1049h", "\x1b[?1049l", "top"],
                2,
            ));
            let line = random.join(&["a", "é界", "\x1b[1m", "\x1b[K", "\r", "0123456789"], 6);
            (0..random.below(20_000))
                .for_each(|n| output.extend([&line, format!("{n}\r\n").as_bytes()].concat()));
        }
        let mut emulator = Emulator::new(Family::Xterm).with_screen(Size { cols: 20, rows: 5 });
        output
            .chunks(1000 + random.below(4000))
            .for_each(|piece| emulator.feed(piece, &mut Vec::new()));
        let mut eager = avt::Terminal::new(20, 5).unwrap();
        str::from_utf8(&output).unwrap().split_inclusive('\n').for_each(|line| eager.feed(line));
        let rows: Vec<_> =
            eager.screen().visible_rows().map(|row| row.text().trim_end().to_owned()).collect();
        assert_eq!(emulator.screen.as_mut().unwrap().text().trim_end(), rows.join("\n").trim_end());
    });
}
