//! `--help` and the man pages name the same options and statements as the code, and the README's
//! links to the docs and examples lead somewhere.

use std::collections::BTreeSet;

use crate::common::{lux, playio, project};

fn source(path: &str) -> String {
    std::fs::read_to_string(project(path)).unwrap()
}

/// The words that follow each `before` in `text`.
fn words_after(text: &str, before: &str) -> BTreeSet<String> {
    let word = |rest: &str| {
        rest.chars()
            .take_while(|&c| c.is_ascii_alphabetic() || "-_".contains(c))
            .collect::<String>()
    };
    text.split(before).skip(1).map(word).filter(|word| !word.is_empty()).collect()
}

/// The strings in the patterns of the `match` arms in `text`.
fn match_arms(text: &str) -> BTreeSet<String> {
    let patterns = text.lines().map(str::trim).filter(|line| line.starts_with('"'));
    let patterns = patterns.filter_map(|line| Some(line.split_once(" =>")?.0));
    patterns.flat_map(|pattern| pattern.split('"').skip(1).step_by(2).map(String::from)).collect()
}

/// The tags of a man page's list items, without mdoc's markup.
fn items(page: &str) -> String {
    let items: Vec<_> =
        source(page).lines().filter(|line| line.starts_with(".It ")).map(String::from).collect();
    items.join("\n")
}

#[test]
fn options() {
    let (code, help, page) =
        (source("src/options.rs"), playio(&["--help"], "").out, items("man/playio.1"));
    let (long, short) = (words_after(&code, "Long(\""), words_after(&code, "Short('"));
    assert!(long.len() > 10);
    assert_eq!(words_after(&help, " --"), long);
    assert_eq!(words_after(&page, "Fl -"), long);
    assert_eq!(words_after(help.split_once("Commands").unwrap().0, "\n  -"), short);
    assert_eq!(
        words_after(&page, "Fl ")
            .into_iter()
            .filter(|flag| flag.len() == 1)
            .collect::<BTreeSet<_>>(),
        short
    );
}

#[test]
fn statements() {
    let mut code =
        match_arms(&(source("src/lux/parse/line.rs") + &source("src/lux/parse/structure.rs")));
    code.extend(["doc", "enddoc"].map(String::from));
    let help = playio(&["--help"], "").out;
    let listed = words_after(help.split_once("With --lux").unwrap().1, "[");
    assert_eq!(listed, code);
    assert_eq!(words_after(&items("man/playio.5"), "Bq Ic "), code);
    for keyword in listed.iter().filter(|keyword| *keyword != "enddoc") {
        assert!(!lux(&["--check"], format!("[{keyword}]")).err.contains("unknown"), "{keyword}");
        lux(&[], format!("[{keyword}_]")).fails(&[&format!("did you mean [{keyword}]?")]);
    }
}

#[test]
fn configuration_keys() {
    let mut code = match_arms(&source("src/lux/parse/config.rs"));
    code.retain(|key| !key.starts_with("inf"));
    assert_eq!(words_after(&items("man/playio.5"), "Cm "), code);
    for key in code {
        lux(&[], format!("[config {key}_=1]")).fails(&[&format!("did you mean {key}?")]);
    }
}

#[test]
fn the_readme_s_links() {
    for folder in ["", "src/", "tests/"] {
        let readme = source(&format!("{folder}README.md"));
        let targets = readme.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| !target.starts_with("https:")) {
            assert!(project(folder).join(target).exists(), "{folder}{target}");
        }
    }
    let readme = source("README.md");
    let manual = source("man/playio.5");
    let index = manual.lines().position(|line| line == ".Sh COMING FROM EXPECT").unwrap();
    let link = format!("(man/playio.5#L{})", index + 1);
    assert!(readme.contains(&link), "the link to the table for expect should be {link}");
}
