//! Seeded random secrets, in scripts that go wrong around them. No five bytes of one may show.
//!
//! The scripts keep clear of what the manual excepts: nothing is mirrored, a print never reaches
//! TAP, and a secret that is not known from the start is used only after its line.

use std::fs;

use memchr::memmem;
use serde_json::Value;

use crate::common::Scratch;
use crate::common::random::{Random, for_seeds};

const RUN: usize = 5;

/// Says the secret back: after `$1` bytes of padding, `$2` bytes at a time, and at most `$3` bytes
/// of it. Then it prints `$4`, and runs `$5`.
const PROGRAM: &str = r#"
stty -echo 2>/dev/null
printf 'Password: '
IFS= read -r word
printf "reply\n%$1s pw="
printf %s "$word" | head -c $3 | dd bs=$2 2>/dev/null
printf "$4"
$5
"#;

/// Letters that playio's own words lack stand in every run, so none of them shows by chance.
fn secret(random: &mut Random) -> Vec<u8> {
    let signs = "$ $$ ${ } \" ' [ ] \\ \\n ( ) (? * + ? . | ^ { # = - % & < ; ! ~ .. 7 é € 🙂";
    let mut signs: Vec<_> = signs.split(' ').map(str::as_bytes).collect();
    signs.extend([&b" "[..], b" ", b"  ", b"\t", b"\xc2\xa0", b"\xff", b"\xe9", b"\xe2\x82"]);
    let (length, plainness) = (random.pick(&[6, 9, 14, 24, 90]), random.pick(&[1, 3, 6, 100]));
    let mut secret = Vec::new();
    while secret.len() < length {
        secret.push(random.pick(b"JKQVWXYZjqz"));
        if random.below(plainness) == 0 {
            secret.extend(random.pick(&signs));
        }
    }
    secret
}

fn replace(text: &[u8], from: &str, to: &[u8]) -> Vec<u8> {
    let (mut result, mut done) = (Vec::new(), 0);
    for at in memmem::find_iter(text, from) {
        result.extend([&text[done..at], to].concat());
        done = at + from.len();
    }
    [&result, &text[done..]].concat()
}

/// Lines that send the secret, and whether it is known before they run. `PW` in the environment
/// holds it, as do the script's arguments.
///
/// In all these tables `_` is any separator and `{N}` a count. RAW is the secret, LITERAL has its
/// dollar signs doubled, and QUOTED its quotes and backslashes escaped too.
const SENDS: &[(&str, bool)] = &[
    ("[secret_LITERAL]", true),
    ("[secret_$PW]", true),
    ("[secret_${PW}]", true),
    ("[secret_${unset:-$PW}]", true),
    ("[secret_$given]", true),
    ("[secret_\\\n  LITERAL]", true),
    ("[config_var=pw=LITERAL]\n[secret_$pw]", true),
    ("[macro_login]\n[secret_LITERAL]\n[endmacro]\n[invoke_login]", true),
    ("[select_x]\n[case_x]\n  [secret_LITERAL]\n[endselect]", true),
    ("[include_login.luxinc]", true),
    ("[macro_login_pw]\n[secret_$pw]\n[endmacro]\n[invoke_login_\"QUOTED\"]", false),
    ("[invoke_login_\"QUOTED\"]\n[macro_login_pw]\n[secret_$pw]\n[endmacro]", false),
    ("[my_pw=LITERAL]\n[secret_$pw]", false),
    ("[local_pw=LITERAL]\n[secret_$pw]", false),
    ("[global_pw=$PW]\n[secret_$pw]", false),
    ("[global_pw=\n  \"\"\"\n  LITERAL\n  \"\"\"]\n[secret_$pw]", false),
    ("[loop_pw_$rest]\n[secret_$pw]\n[endloop]", false),
];

/// Lines that are, or may be, wrong.
const BROKEN_SENDS: &[&str] = &[
    "[secret_RAW]",
    "[secret_RAW]",
    "[secret_RAW",
    "[secret_LITERAL",
    "[secret_LITERAL] # a note",
    "[secret_LITERAL]x",
    "[secret_LITERAL$unset]",
    "[secret_${unset}LITERAL]",
    "[secret_x${RAW]",
    "[secret_x${RAW}]",
    "[secret_LITERAL]\\",
    "[_secret_LITERAL]",
    "[secret\u{a0}LITERAL]",
    "\u{a0}[secret_LITERAL]",
    "\u{feff}[secret_LITERAL]",
    "[shell]\n[secret_LITERAL]",
    "[close]\n[secret_LITERAL]",
    "[select]\n[secret_LITERAL]\n[endselect]",
    "\"\"\"?\n[secret_LITERAL]",
];

const MISTAKES: &[&str] =
    &["nonsense", "[nonsense]", "[endloop]", "[loop]", "?(", "[invoke_absent]", "!$unset", "- "];

/// Each goes through a part of the reply, or captures one.
const CUTS: &[&str] = &[
    "?pw=(.{N})",
    "?pw=.{N}(.{N})",
    "?pw=(\\w+)",
    "?pw=.{N}(.*)",
    "?pw=.*(.{N});",
    "?(?<name>[J-Z].{N})",
    "?+pw=.{N}\n?(.{N})",
    "?(pw=)",
    "f pw=\n?(.)",
    "[select]\n[case_pw=.{N}(.{N})]\n[endselect]",
    "[select_$PW]\n[case_.{N}(.{N})]\n[endselect]",
    "-pw=\\w+",
    "-pw=.{N}",
    "-[J-Z].{N}",
    "-.{N};",
    "+[J-Z].{N}",
    "[loop_i_1]\n@[J-Z].{N}\n?;\n[endloop]",
];

/// Each may get a text into a message or a report.
const USES: &[&str] = &[
    "[fail_TEXT]",
    "[fail_got TEXT, which is wrong]",
    "!TEXT",
    "~<TEXT>",
    "?TEXT",
    "?(TEXT",
    "??TEXT never",
    "-TEXT",
    "[mark_TEXT]",
    "[sleep_TEXT]",
    "[timeout_TEXT]",
    "[exit_TEXT]",
    "[kill_TEXT]",
    "[key_TEXT]",
    "[size_TEXT]",
    "[endshell_TEXT]",
    "[screen_TEXT never]",
    "[spawn_./absent TEXT]",
    "[spawn_./TEXT]",
    "[shell_TEXT]\n?never",
    "[invoke_TEXT]",
    "[my_copy=TEXT]",
    "[loop_item_TEXT]\n[fail_at $item]\n[endloop]",
    "[loop_item_TEXT]\n[mark_($item)]\n[endloop]",
    "[loop_i_1]\n@TEXT never\n[endloop]",
    "[macro_show_a]\n[fail_($a)]\n[endmacro]\n[invoke_show_\"TEXT\"]",
    "[my_copy=(TEXT)]\n[mark_$copy]",
    "[my_TEXT=1]",
    "[print_${TEXT}]",
    "[delay_TEXT]",
    "[mirror_TEXT]",
    "?+TEXT never\n?;",
    "[select]\n[case_TEXT never]\n[endselect]",
];

/// These act when the script is read, and so before any `[secret]` line runs.
const EARLY_USES: &[&str] =
    &["[include_$PW]", "[config_require=$PW]", "[config_unstable=PW=$PW]", "[config_timeout=$PW]"];

struct Case {
    secret: Vec<u8>,
    script: Vec<u8>,
    included: Vec<u8>,
    command: String,
}

impl Case {
    fn new(random: &mut Random) -> Self {
        let secret = secret(random);
        let (send, is_known) = match random.below(4) {
            0 => (random.pick(BROKEN_SENDS), false),
            _ => random.pick(SENDS),
        };
        let has_arguments = send.contains("$given") || send.contains("$rest");
        let is_piped = !has_arguments && random.below(3) == 0;
        let mut lines = vec![match has_arguments {
            true => "[args_given_rest...]".to_owned(),
            false => "# no arguments".to_owned(),
        }];
        // A setting is known only once it has been read, which on a pipe is when its turn comes.
        let is_early = is_known && !(is_piped && send.starts_with("[config"));
        // Where the program stops within the secret, its output stops too.
        let (most, tail) = match random.below(4) {
            0 => (1 + random.below(secret.len()), ""),
            _ => (1000, random.pick(&["", ";", ";\\n", "\\n", ";\\n1\\n2\\n3\\n"])),
        };
        lines.push(format!(
            "[spawn_sh program {} {} {most} \"{}\" \"{}\"{}]",
            random.pick(&[0, 0, 60, 150, 1000, 4080, 65500]) + random.below(50),
            random.pick(&[1, 3, 1000]),
            tail.replace('\\', "\\\\"),
            random.pick(&["exit 0", "exit 3", "read line"]),
            if is_early && random.below(3) == 0 { " --password=$PW" } else { "" }
        ));
        lines.push("?Password: $".into());
        let a_use = |random: &mut Random, text| random.pick(USES).replace("TEXT", text);
        match random.below(12) {
            0 => lines.push(random.pick(MISTAKES).into()),
            1 if is_early => lines.push(format!("[timeout_0.05]\n{}", a_use(random, "$PW"))),
            2 if is_early => lines.push(random.pick(EARLY_USES).into()),
            _ => {}
        }
        lines.push(send.into());
        if random.below(12) == 0 {
            lines.push(random.pick(MISTAKES).into());
        }
        // The secret must stay hidden whether or not a wait is long enough.
        lines.push("[timeout_0.5]\n?reply\n[timeout_0.05]".into());
        if !BROKEN_SENDS.contains(&send) {
            for _ in 0..random.below(3) {
                let cut = random.pick(CUTS);
                lines.push(cut.into());
                if cut.contains('(') && random.below(4) > 0 {
                    let text = random.pick(&["$0", "$1"]);
                    lines.push(a_use(random, text));
                }
            }
            if random.below(3) == 0 {
                lines.push(a_use(random, "$PW"));
            }
        }
        lines.push(random.pick(&["", "?never", "?never", "[endshell_0]", "[screen_never]"]).into());
        if random.below(4) == 0 {
            lines.push("[cleanup]\n[shell_program]\n[timeout_0.05]\n?never".into());
        }

        // On the screen a tab is blanks, or at the margin makes a character overwrite another.
        if secret.contains(&b'\t') {
            lines.retain(|line| !line.starts_with("[screen"));
        }

        let line_end = random.pick(&["\n", "\n", "\n  ", "\n\t", "\r\n"]);
        let literal = replace(&secret, "$", b"$$");
        let quoted = replace(&replace(&literal, "\\", b"\\\\"), "\"", b"\\\"");
        let mut fill = |template: &str| {
            let mut text = template.replace('\n', line_end);
            while text.contains("{N}") {
                text = text.replacen("{N}", &format!("{{{}}}", 1 + random.below(9)), 1);
            }
            while text.contains('_') {
                text = text.replacen('_', random.pick(&[" ", " ", " ", "\t", "  ", " \t"]), 1);
            }
            let spellings = [("RAW", &secret), ("LITERAL", &literal), ("QUOTED", &quoted)];
            spellings.iter().fold(text.into_bytes(), |text, (from, to)| replace(&text, from, to))
        };
        let (script, included) = (fill(&(lines.join("\n") + "\n")), fill("[secret_LITERAL]\n"));

        let terminal = random.pick(&["", "", "-p", "-p --echo", "-p --size 20x5"]);
        let way =
            random.pick(&["", "", "--tap", "--tap", "--runs 1", "--check", "--max-buffer 200"]);
        // A check takes no arguments, so it cannot know such a secret.
        let way = if has_arguments && way == "--check" { "" } else { way };
        let reports = "-v --log log --record cast --stats stats";
        let source = match is_piped {
            // A here-document is all there before playio starts.
            true => "<<END\n$(cat s.lux)\nEND",
            false if has_arguments => "-f s.lux -- \"$PW\" \"$PW\"",
            false if !way.contains("runs") && random.below(6) == 0 => "-f .",
            false => "-f s.lux",
        };
        let command = format!(
            "export PW=\"$(cat secret)\"; playio -x -t 5 {terminal} {way} {reports} >out 2>err {source}"
        );
        Self { secret, script, included, command }
    }

    /// The name of a report that shows a run of the secret, and that run.
    fn leak(&self, folder: &Scratch) -> Option<(&'static str, String)> {
        folder.write("program", PROGRAM).write("secret", &self.secret);
        folder.write("s.lux", &self.script).write("login.luxinc", &self.included);
        folder.sh(&self.command);
        assert!(!folder.read("err").contains("panicked"), "{}", folder.read("err"));
        let secret = plain(&self.secret);
        let of_suite = ["log/s.lux.jsonl", "cast/s.lux.cast", "stats/s.lux.json"];
        ["err", "out", "log", "cast", "stats"].into_iter().chain(of_suite).find_map(|name| {
            let views = views(&fs::read(folder.path().join(name)).unwrap_or_default());
            let shows = |run: &&[u8]| views.iter().any(|view| memmem::find(view, run).is_some());
            let run = self.secret.windows(RUN).chain(secret.windows(RUN)).find(shows)?;
            Some((name, run.escape_ascii().to_string()))
        })
    }
}

/// Makes all that is not UTF-8 alike, and like the character that stands for it.
fn plain(text: &[u8]) -> Vec<u8> {
    replace(String::from_utf8_lossy(text).as_bytes(), "\u{fffd}", b"\xff")
}

fn from_hex(digits: &[u8]) -> Option<u8> {
    u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}

/// Undoes the escapes of a message.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut result = Vec::new();
    loop {
        let (byte, length) = match *text {
            [] => return result,
            [b'\\', b'x', a, b, ..] => from_hex(&[a, b]).map_or((b'\\', 1), |byte| (byte, 4)),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte @ (b'\\' | b'"' | b'\''), ..] | [byte @ b'$', b'$', ..] => (byte, 2),
            [byte, ..] => (byte, 1),
        };
        result.push(byte);
        text = &text[length..];
    }
}

fn strings(value: &Value) -> Vec<Vec<u8>> {
    match value {
        Value::String(text) => vec![text.clone().into()],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(fields) => fields.values().flat_map(strings).collect(),
        _ => Vec::new(),
    }
}

/// All that a reader can make of a report: its bytes, its JSON strings, their hexadecimal, and the
/// pieces of output put together again, each also without escapes.
fn views(report: &[u8]) -> Vec<Vec<u8>> {
    let (mut views, mut output) = (vec![report.to_vec()], Vec::new());
    for value in serde_json::Deserializer::from_slice(report).into_iter::<Value>().flatten() {
        views.extend(strings(&value));
        let text: Vec<u8> = match value["hex"].as_str() {
            Some(hex) => hex.as_bytes().chunks(2).map(|pair| from_hex(pair).unwrap()).collect(),
            None => value["text"].as_str().or(value[2].as_str()).unwrap_or_default().into(),
        };
        if value["event"] == "output" || value[1] == "o" {
            output.extend_from_slice(&text);
        }
        views.push(text);
    }
    views.push(output);
    views.into_iter().flat_map(|view| [plain(&view), plain(&unescape(&view)), view]).collect()
}

#[test]
fn no_part_of_a_secret_shows_in_a_failure_or_a_report() {
    for_seeds(80, |random| {
        let (case, folder) = (Case::new(random), Scratch::new());
        if let Some((name, run)) = case.leak(&folder) {
            panic!(
                "{name} shows {run} of {}\n$ {}\n--- s.lux\n{}--- {name}\n{}",
                case.secret.escape_ascii(),
                case.command,
                folder.read("s.lux"),
                folder.read(name)
            );
        }
    });
}

#[test]
fn the_search_finds_a_password_that_is_not_marked_as_a_secret() {
    let options = ["-v", "--tap", "--log log", "--record cast", "--stats stats"];
    for (option, report) in options.into_iter().zip(["err", "out", "log", "cast", "stats"]) {
        let case = Case {
            secret: b"J\xffK\"Q\\V".into(),
            script: b"!J\xffK\"Q\\V\n?pw=(.{7})\n[mark $1]\n[print $1]\n".into(),
            included: Vec::new(),
            command: format!(
                "playio {option} -f s.lux sh program 0 1 99 2>err >{}",
                if report == "out" { "out" } else { "/dev/null" }
            ),
        };
        assert_eq!(case.leak(&Scratch::new()).map(|(name, _)| name), Some(report));
    }
}
