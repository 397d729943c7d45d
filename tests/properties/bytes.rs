//! Results do not depend on how bytes are cut into reads.

use super::{cut, for_seeds, stream};
use crate::pattern::{LineSearch, find_lf};
use crate::report::json::JsonString;
use crate::report::secrets::{self, SECRETS, Streams};
use crate::script::decode::Decoder;
use crate::terminal::{Emulator, Family, QueryFilter, Size};

#[test]
fn f_finds_the_line_that_a_plain_search_finds() {
    for_seeds(3000, |random| {
        let output =
            random.join(&["a", "b", "ab", "\n", "\r", "\x0b\x09", "................"], 120);
        let text = random.join(&["a", "b", "\r"], 5);
        let mut start = 0;
        let expected = output.split_inclusive(|&byte| byte == b'\n').find_map(|line| {
            start += line.len();
            (text.is_empty() || line.windows(text.len()).any(|part| part == text))
                .then_some(start - line.len()..start)
        });
        let pieces = cut(random, &output);
        assert_eq!(stream(random, &mut LineSearch::new(&text), &pieces).0, expected);
        let noise = random.bytes(40);
        assert_eq!(find_lf(&noise), memchr::memchr(b'\n', &noise));
    });
}

#[test]
fn a_script_decodes_to_its_text() {
    for_seeds(2000, |random| {
        let text = String::from_utf8(
            random.join(&["w", "\n", "é", "\u{a0a}", "🙂", "\0", "\u{fffe}"], 30),
        )
        .unwrap();
        let utf16 = |unit: fn(u16) -> [u8; 2]| {
            format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect()
        };
        let garbage =
            [random.pick(&[&b"\xff\xfe"[..], b"\xfe\xff", b"\xef\xbb"]), &random.bytes(9)].concat();
        let mut decode = |saved: &[u8]| {
            let mut decoder = Decoder::default();
            cut(random, saved)
                .into_iter()
                .chain([&[][..]])
                .flat_map(|piece| decoder.decode(piece))
                .collect::<Vec<_>>()
        };
        let saved: [Vec<u8>; 4] = [
            text.clone().into(),
            format!("\u{feff}{text}").into(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ];
        saved.iter().for_each(|saved| assert_eq!(decode(saved), text.as_bytes()));
        assert_eq!(decode(&garbage), decode(&garbage));
    });
}

/// The text that is left of some output, and the answers to its queries.
fn emulate(pieces: &[&[u8]]) -> (Vec<u8>, Vec<u8>) {
    let size = Size { cols: 9, rows: 4 };
    let mut emulator = Emulator::new(Family::Xterm).with_screen(size).with_stripping(size);
    let (mut text, mut answers) = (Vec::new(), Vec::new());
    for piece in pieces {
        emulator.feed(piece, &mut answers);
        text.extend_from_slice(&emulator.stripped);
    }
    (text, answers)
}

#[test]
fn escape_sequences_are_stripped_whole() {
    for_seeds(2000, |random| {
        let sequences = [
            "\x1b[1;31m",
            "\x1b[?25l",
            "\x1b]0;é\n\x07",
            "\x1b]8;;\x1b\\",
            "\x1bPq\x07#\x1b\\",
            "\x1b(B",
            "\x1b7",
            "\x1b[2 q",
            "\x1b[1\x18",
        ];
        let (mut output, mut text) = (Vec::new(), Vec::new());
        for _ in 0..random.below(10) {
            let plain = random.join(&["m", "[", "é", "\r\n", "\x07"], 3);
            output.extend([&plain, &random.join(&sequences, 2)[..]].concat());
            text.extend(plain);
        }
        assert_eq!(emulate(&cut(random, &output)).0, text);

        let parts = [
            &b"\x1b"[..],
            b"\x1b[",
            b"\x1b[6n",
            b"]",
            b"P",
            b"6",
            b"n",
            b"c",
            b">",
            b"\\",
            b"\x07",
            b"\n",
            b"\x18",
            b"\xff",
            b" ",
            b"a",
        ];
        let noise = random.join(&parts, 40);
        assert_eq!(emulate(&cut(random, &noise)), emulate(&[&noise]));
    });
}

#[test]
fn repeats_moves_and_queries_do_not_depend_on_the_reads() {
    for_seeds(3000, |random| {
        let parts = "a|é|🙂| |\r|\n|\x0e|\x0f|\x1b|\x1b[|\x1b]|\x1bk|\x1b[?2004l|\x1b[6n|\x1b[3b|\x1b[2C|\x1b[D|\x1b[m|P|R|E|b|C|0|9|99999999999999999999|\x07";
        let output = random.join(&parts.split('|').collect::<Vec<_>>(), 40);
        let (text, answers) = emulate(&[&output]);
        assert_eq!(emulate(&cut(random, &output)), (text.clone(), answers));
        assert!(text.len() <= 9 * output.len() && !text.contains(&0x1b));

        let mut filter = QueryFilter::default();
        let mirrored: Vec<_> =
            cut(random, &output).iter().flat_map(|piece| filter.filter(piece)).collect();
        assert_eq!(emulate(&[&mirrored]).1, b"");
    });
}

#[test]
fn a_secret_is_followed_over_wraps_after_a_letter_was_drawn_again() {
    SECRETS.take();
    secrets::add(b"wuuuuzzx");
    assert_eq!(&*secrets::mask(b"[wu\ruuu\r\nu\r\nzzx]"), b"[***]");
}

#[test]
fn a_secret_is_masked_through_what_a_line_editor_adds() {
    for_seeds(3000, |random| {
        let secret: Vec<u8> = (0..6 + random.below(30)).map(|_| random.pick(b"uvwxyz")).collect();
        SECRETS.take();
        secrets::add(&secret);
        let gaps =
            [" \r", "\r\n", "\x1b[1;31m", "\x1b[K", "\x1b(B", "\x08", "\\\r\n", "\x1b]0;t\x07"];
        let mut echo = vec![b'[', secret[0]];
        for pair in secret.windows(2) {
            match random.below(8) {
                0 => echo.extend(random.pick(&gaps).bytes()),
                1 => echo.extend([b'\r', pair[0]]),
                _ => {}
            }
            echo.push(pair[1]);
        }
        // An editor that draws a character again looks, for a while, as if it went on.
        let masked = secrets::mask(&echo);
        let left = masked.iter().filter(|byte| secret.contains(byte)).count();
        assert!(
            masked.starts_with(b"[***")
                && left <= echo.iter().filter(|&&byte| byte == b'\r').count() * 2,
            "{} as {} gives {}",
            secret.escape_ascii(),
            echo.escape_ascii(),
            masked.escape_ascii()
        );

        let noise = random.join(
            &[&secret[..5], &secret[2..], b"\r", b"\r<", b"\n", b" ", b"\x1b", b"[", b"u"],
            12,
        );
        let output = [&noise[..], &echo, &noise].concat();
        let mut streams = Streams::default();
        let pieces = cut(random, &output).into_iter().map(Some).chain([None]);
        let shown: Vec<_> = pieces.flat_map(|piece| streams.pass(0, piece)).collect();
        assert_eq!(shown, &*secrets::mask(&output));
    });
}

#[test]
fn secrets_are_masked_and_characters_stay_whole() {
    for_seeds(3000, |random| {
        let parts = ["a", "b", "é", "🙂", "\n"];
        let known = [random.join(&parts, 4), random.join(&parts, 4)];
        SECRETS.take();
        known.iter().for_each(|secret| secrets::add(secret));
        let (output, mut streams) = (random.join(&parts, 60), Streams::default());
        let pieces = cut(random, &output).into_iter().map(Some).chain([None]);
        let shown: String =
            pieces.map(|piece| String::from_utf8(streams.pass(1, piece)).unwrap()).collect();
        assert_eq!(shown.as_bytes(), &*secrets::mask(&output));
        assert!(
            known.iter().all(|secret| secret.is_empty()
                || memchr::memmem::find(shown.as_bytes(), secret).is_none())
        );
    });
}

#[test]
fn any_bytes_are_a_json_string() {
    for_seeds(2000, |random| {
        let bytes =
            [random.bytes(20), random.join(&["\u{2028}", "\u{85}", "\"", "\\"], 4)].concat();
        let read: String = serde_json::from_str(&JsonString(&bytes).to_string()).unwrap();
        assert_eq!(read, String::from_utf8_lossy(&bytes));
    });
}
