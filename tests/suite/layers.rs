//! The map in `src/README.md` is true: it is complete, and each place uses only those below it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common::project;

/// The places of each row of the map, from the top.
fn map() -> Vec<Vec<String>> {
    let readme = fs::read_to_string(project("src/README.md")).unwrap();
    let rows = readme.split_once("| `src/` |").unwrap().1.lines().skip(2);
    let places = |row: &str| {
        row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2).map(String::from).collect()
    };
    rows.take_while(|row| row.starts_with('|')).map(places).collect()
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    paths.filter(|path| path.extension().unwrap() == "rs").collect()
}

#[test]
fn each_place_uses_only_those_below_it() {
    let map = map();
    let row_of = |path: &str| {
        let holds = |place: &String| path.starts_with(place.trim_end_matches(".rs"));
        let row = map.iter().rposition(|places| places.iter().any(holds));
        row.unwrap_or_else(|| panic!("{path} is not on the map"))
    };
    map.concat().iter().for_each(|place| assert!(project("src").join(place).exists(), "{place}"));
    for file in sources(&project("src")) {
        let name = file.strip_prefix(project("src")).unwrap().to_str().unwrap();
        for rest in fs::read_to_string(&file).unwrap().split("crate::").skip(1) {
            let used =
                rest.split(|c: char| !c.is_ascii_lowercase() && !":_".contains(c)).next().unwrap();
            let used = used.replace("::", "/") + "/";
            assert!(row_of(&used) >= row_of(name), "{name} uses {used}");
        }
    }
}
