//! The examples in the README and the manual: commands after `$ `, each with what it prints.

use std::fs;

use super::{Scratch, project};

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

/// Those of each display of both man pages.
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

/// A command goes on after a `|` or a backslash, and to the end of a here-document.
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

/// Whether `make test-apps` has to run it, for a program that not every system has.
pub fn needs_apps(display: &[Session]) -> bool {
    let programs = ["openssl ", "jq ", "bash "];
    display.iter().any(|(command, _)| programs.iter().any(|program| command.contains(program)))
}

impl Scratch {
    /// Asserts that each command succeeds and prints its text, apart from the times in it.
    pub fn replay<'a>(&self, sessions: impl IntoIterator<Item = &'a Session>) {
        for (command, output) in sessions {
            let ran = self.sh(command);
            assert_eq!(
                (ran.code, without_times(&ran.out)),
                (Some(0), without_times(output)),
                "{command}\n{}",
                ran.err
            );
        }
    }
}

/// The text with each time as `N`: a number that has a fraction or a unit. The blanks that align
/// times are squeezed.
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
