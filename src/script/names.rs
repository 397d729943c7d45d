//! What the name of a script says.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub fn is_lux(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(b".lux")
}

pub fn is_script(path: &Path) -> bool {
    is_lux(path) || path.as_os_str().as_encoded_bytes().ends_with(b".playio")
}

/// Whether execvp(3) would find a program by this name.
pub fn is_executable(word: &Path) -> bool {
    let runs = |path: &Path| {
        path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    if word.as_os_str().as_encoded_bytes().contains(&b'/') {
        return runs(word);
    }
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .any(|folder| runs(&folder.join(word)))
}
