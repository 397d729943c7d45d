//! The examples in the README, the manual and `--help`: commands after `$ `, each followed by what
//! it prints.

use std::fs;

use super::{Scratch, project};

/// A command, and what it prints.
pub type Session = (String, String);

pub fn readme_sessions() -> Vec<Session> {
    let readme = fs::read_to_string(project("README.md")).unwrap();
    let blocks = readme.split("```console\n").skip(1);
    blocks.flat_map(|rest| sessions(rest.split("```").next().unwrap())).collect()
}

/// The words of the README's `ENTRYPOINT`.
pub fn readme_entrypoint() -> Vec<String> {
    let readme = fs::read_to_string(project("README.md")).unwrap();
    let list = readme.lines().find_map(|line| line.strip_prefix("ENTRYPOINT ")).unwrap();
    serde_json::from_str(list).unwrap()
}

/// The commands in the first indented block of `--help`.
pub fn help_sessions(help: &str) -> Vec<Session> {
    let block = help.split("\n\n").find(|block| block.starts_with("  $ ")).unwrap();
    let lines: Vec<_> = block.lines().map(str::trim_start).collect();
    sessions(&lines.join("\n"))
}

/// The commands of both man pages, in one list for each display.
pub fn manual_sessions() -> Vec<Vec<Session>> {
    let manual = ["man/playio.1", "man/playio.5"]
        .map(|page| fs::read_to_string(project(page)).unwrap())
        .concat();
    let plain = |text: &str| {
        let escapes = [(r"\&", ""), (r"\(aq", "'"), (r"\(+-", "±"), (r"\(*s", "σ"), (r"\e", "\\")];
        escapes.iter().fold(text.to_owned(), |text, (from, to)| text.replace(from, to))
    };
    let displays = manual.split(".Bd -literal -offset indent\n").skip(1);
    displays.map(|rest| sessions(&plain(rest.split(".Ed\n").next().unwrap()))).collect()
}

/// Splits a block into commands. A command continues after a line that ends in `|` or a backslash,
/// and up to the end of its here-document.
fn sessions(block: &str) -> Vec<Session> {
    let session = |text: &str| {
        let lines: Vec<_> = text.lines().collect();
        let length = match lines[0].contains("<<'END'") {
            true => lines.iter().take_while(|line| **line != "END").count(),
            false => lines.iter().take_while(|line| line.ends_with(['|', '\\'])).count(),
        };
        let (command, output) = lines.split_at(length + 1);
        (command.join("\n"), output.iter().map(|line| format!("{line}\n")).collect())
    };
    format!("\n{block}").split("\n$ ").skip(1).map(session).collect()
}

/// Whether a display uses a program that not every system has, and so is left to `make test-apps`.
pub fn needs_apps(display: &[Session]) -> bool {
    let programs = ["openssl ", "jq ", "bash "];
    display.iter().any(|(command, _)| programs.iter().any(|program| command.contains(program)))
}

impl Scratch {
    /// Asserts that each command shows its text on stdout and stderr together, as a terminal would,
    /// apart from the times in it. A command must succeed, unless its text is a message of playio.
    pub fn replay<'a>(&self, sessions: impl IntoIterator<Item = &'a Session>) {
        for (command, output) in sessions {
            let ran = self.sh(&format!("exec 2>&1\n{command}"));
            let shown: String =
                ran.out.split_inclusive('\n').filter(|line| !is_about_load(line)).collect();
            assert_eq!(without_times(&shown), without_times(output), "{command}");
            let status = if output.starts_with("playio: ") { 1 } else { 0 };
            assert_eq!(ran.code, Some(status), "{command}");
        }
    }
}

/// Whether this line is a warning of `--runs` that a busy machine can cause.
fn is_about_load(line: &str) -> bool {
    line.starts_with("playio: outliers")
        || line.starts_with("playio: the first run was much slower")
}

/// The text with each time replaced by `N`. A time is a number that has a fraction or a unit. The
/// blanks that align times are squeezed.
pub fn without_times(text: &str) -> String {
    let is_unit = |word: &str| ["µs", "ms", "s"].contains(&word.trim_end_matches(':'));
    let line = |line: &str| {
        let words: Vec<_> = line.split_whitespace().collect();
        let is_time = |at: usize| {
            let has_unit = words.get(at + 1).is_some_and(|next| is_unit(next));
            words[at].parse::<f64>().is_ok() && (has_unit || words[at].contains('.'))
        };
        if !(0..words.len()).any(is_time) && !line.contains('±') {
            return line.to_owned();
        }
        let kept = (0..words.len()).filter(|&at| !is_unit(words[at]));
        kept.map(|at| if is_time(at) { "N" } else { words[at] }).collect::<Vec<_>>().join(" ")
            + "\n"
    };
    text.split_inclusive('\n').map(line).collect()
}
