//! The parsers of the extended language take any input without a panic.

use std::borrow::Cow;

use super::for_seeds;
use crate::lux::parse::expand::expand;
use crate::lux::parse::{NoWaiting, ScriptParser, Setup, takes_arguments};
use crate::report::MaxBuffer;
use crate::report::secrets::SECRETS;
use crate::script::Script;
use crate::terminal::keys::Key;
use crate::terminal::{Family, Screen, Size};

#[path = "../common/scratch.rs"]
#[allow(dead_code, reason = "only a part is needed here")]
mod scratch;

#[test]
fn any_script_is_parsed_or_its_faults_have_places() {
    let keywords = "shell newshell endshell global local my macro endmacro invoke include loop endloop timeout sleep cleanup doc enddoc doc2 config select case else again endselect key delay secret screen size kill mirror pattern_mode args spawn exit eof break if";
    let mut starts: Vec<_> =
        keywords.split(' ').flat_map(|word| [format!("[{word} "), format!("[{word}")]).collect();
    starts.extend(
        r#"! ~ ? ?? ??? ?+ ?++ - + @ # """ """? """! """] f p w ["#.split(' ').map(String::from),
    );
    let parts = [
        "m", " ", "\t", "1", "=", "$", "${", "}", "\"", "\\", "(", "]", "\r", "é", "\0", "1..2",
        "skip", "timeout", "s", "80x", ":-", "...", "#", "256", "\"\"\"",
    ];
    let limit = MaxBuffer(200);
    let folder = scratch::Scratch::new();
    for_seeds(2000, |random| {
        let lines = (0..random.below(12)).map(|_| {
            let start = &starts[random.below(starts.len())];
            let end = if start.starts_with('[') && random.below(8) > 0 { "]\n" } else { "\n" };
            [
                random.pick(&["", "", " ", "\t"]).as_bytes(),
                start.as_bytes(),
                &random.join(&parts, 3),
                end.as_bytes(),
            ]
            .concat()
        });
        let script = lines.collect::<Vec<_>>().concat();
        let path = folder.write("s", &script).path().join("s");
        SECRETS.take();
        let setup = Setup { path: Some(&path), limit, ..Setup::default() };
        let mut parser =
            ScriptParser::new(Script::open(Some(&path), limit).unwrap(), setup, &mut NoWaiting);
        let faults = parser.parse_all(&mut NoWaiting).0;
        // A preview finds the same [args] as a check.
        assert_eq!(takes_arguments(&path), parser.defined().has_args());
        for fault in faults {
            assert!(
                (1..=script.iter().filter(|&&byte| byte == b'\n').count())
                    .contains(&fault.place().unwrap().line)
            );
            assert!(!fault.render().contains(['\0', '\r', '\x1b']));
        }
    });
}

#[test]
fn any_text_expands_within_its_limit() {
    for_seeds(5000, |random| {
        let text = random
            .join(&[&b"$"[..], b"${", b"}", b"{", b"a", b"b", b"[", b":-", b" ", b"\xff"], 20);
        let look_up = |name: &[u8]| (name != b"b").then_some(Cow::Borrowed(&b"$a${"[..]));
        assert!(expand(&text, 30, &look_up).ok().is_none_or(|expanded| expanded.len() <= 30));
        let doubled: Vec<_> =
            text.iter().flat_map(|&byte| vec![byte; 1 + usize::from(byte == b'$')]).collect();
        assert_eq!(expand(&doubled, 100, &look_up).ok(), Some(text));
    });
}

#[test]
fn any_key_has_bytes_or_is_refused_by_name() {
    for_seeds(5000, |random| {
        let word = random.join(
            &[
                "Ctrl+", "alt+", "SHIFT+", "+", "F", "1", "Up", "Tab", "a", "?", "é", "ß", "🙂",
                "\0",
            ],
            4,
        );
        let word = String::from_utf8(word).unwrap();
        match Key::parse(&word) {
            Ok(key) => {
                let family = random.pick(&[Family::Xterm, Family::Multiplexer, Family::Linux]);
                let screen = &mut Screen::new(Size { cols: 1, rows: 1 }, family);
                let normal = key.bytes(screen);
                screen.execute(b"\x1b[?1h");
                assert!(!normal.is_empty() && key.bytes(screen).len() == normal.len());
            }
            Err(fault) => assert!(fault.contains(&word)),
        }
    });
}
