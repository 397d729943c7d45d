//! Seeded random scripts and output, through the real binary.

use crate::common::random::Random;
use crate::common::{PLAYIO, Scratch};

/// What the classic language prints for a script and PROGRAM's whole output, worked out plainly.
fn model(script: &[u8], output: &[u8]) -> Vec<u8> {
    let mut lines = output
        .split_inclusive(|&byte| byte == b'\n')
        .map(|line| line.strip_suffix(b"\n").unwrap_or(line));
    let (mut last, mut printed) = (None, Vec::new());
    for line in script.split(|&byte| byte == b'\n') {
        match (line.first(), line.get(2..).unwrap_or_default()) {
            (Some(b'f'), text) => {
                last = lines.find(|line| {
                    text.is_empty() || line.windows(text.len()).any(|part| part == text)
                })
            }
            (Some(b'o'), []) => {
                printed.extend(last.iter().flat_map(|line| [line, &b"\n"[..]].concat()))
            }
            (Some(b'o'), text) => printed.extend([text, b"\n"].concat()),
            _ => {}
        }
    }
    printed
}

/// With `PLAYIO_C` set, the C original is held to the same model. `ROUNDS` asks for more scripts.
#[test]
fn random_scripts_print_what_the_language_says() {
    let rounds = std::env::var("ROUNDS").map_or(150, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        let (random, folder) = (&mut Random(seed), Scratch::new());
        let starts = [
            "f", "f", "f ", "f:", "o", "o", "o", "o ", "o\t", "w", "w ", "p -", "", "#", " o ",
            "F ",
        ];
        let line = |random: &mut Random| {
            [random.pick(&starts).as_bytes(), &random.join(&["a", "b", " ", "é"], 2)].concat()
        };
        let script = (0..random.below(30)).map(|_| line(random)).collect::<Vec<_>>().join(&b'\n');
        let output =
            random.join(&[&b"a"[..], b"b", b"ab ", b"\n", b"\n", b"\r", b"\xc3\xa9", b"\xff"], 150);
        let status = random.below(4) as i32;
        let piece = if seed % 2 == 0 { 1 + random.below(20) } else { 4096 };
        folder.write("s", &script).write("output", &output);
        let program = format!(
            "dd bs={piece} <output 2>/dev/null; exec >&- 2>&-; cat >/dev/null; exit {status}"
        );
        for tool in [Some(PLAYIO.into()), std::env::var("PLAYIO_C").ok()].into_iter().flatten() {
            let ran =
                folder.sh(&format!("dd bs={piece} <s 2>/dev/null | '{tool}' sh -c '{program}'"));
            assert_eq!(ran.exits(status).bytes, model(&script, &output), "{tool}, seed {seed}");
        }
    }
}

#[test]
fn logs_and_recordings_are_valid_json_and_lose_nothing() {
    for seed in 0..20 {
        let (random, folder) = (&mut Random(seed), Scratch::new());
        let text = random
            .join(&["é", "🙂", "\"", "\\", "\0", "\x1b", "\n", "\u{2028}", "\u{85}", "a"], 300);
        let output = if seed % 2 == 0 { text } else { [text, random.bytes(300)].concat() };
        folder.write("output", &output);
        folder
            .playio(
                &["--log", "l", "--record", "r", "sh", "-c", "dd bs=3 <output 2>/dev/null"],
                "f\n",
            )
            .exits(0);
        let logged: String = folder
            .json_lines("l")
            .iter()
            .filter(|event| event["event"] == "output")
            .map(|event| event["text"].as_str().unwrap())
            .collect();
        let recorded: String =
            folder.json_lines("r")[1..].iter().map(|event| event[2].as_str().unwrap()).collect();
        assert_eq!([&logged, &recorded], [&String::from_utf8_lossy(&output); 2], "seed {seed}");
    }
}

#[test]
fn long_runs_of_f_and_o_print_the_same_with_and_without_a_report() {
    let (random, folder) = (&mut Random(1), Scratch::new());
    let lines = ["f\n", "f\n", "f 7\n", "o\n", "o\n", "o text\n", "# note\n", "w 1\n"];
    let script: Vec<u8> = (0..100_000).flat_map(|_| random.pick(&lines).bytes()).collect();
    let output: String = (0..60_000).map(|n| format!("line {n}\n")).collect();
    folder.write("s", &script).write("output", &output);
    let expected = model(&script, output.as_bytes());
    for options in ["", "--log log"] {
        let program = "cat output; exec >&- 2>&-; cat >/dev/null";
        let ran = folder.sh(&format!("playio {options} sh -c '{program}' <s"));
        assert!(ran.exits(0).bytes == expected, "with '{options}'");
    }
}
