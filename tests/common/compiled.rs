//! The helpers in C. They are built with the C compiler that Rust needs as its linker.

use std::fs;
use std::os::unix::fs::symlink;
use std::sync::LazyLock;

use super::{Scratch, project, sh};

/// Builds `NAME.c`, and returns the path of the result.
fn build(name: &str, options: &str) -> String {
    let path = format!("{}/{name}", env!("CARGO_TARGET_TMPDIR"));
    // Another test program may be using the file, so it is replaced and not overwritten.
    let new = format!("{path}.{}", std::process::id());
    let source = project(&format!("tests/common/{name}.c"));
    sh(&format!("cc -o '{new}' '{}' {options}", source.display())).exits(0);
    fs::rename(new, &path).unwrap();
    path
}

/// Builds `NAME.c` as a library, and returns the assignment that preloads it.
pub fn preload(name: &str) -> String {
    format!("LD_PRELOAD={}", build(name, "-shared -fPIC -ldl"))
}

impl Scratch {
    /// Provides `./terminal`, which `terminal.c` describes.
    pub fn with_terminal_tool(&self) -> &Self {
        static TOOL: LazyLock<String> = LazyLock::new(|| build("terminal", ""));
        symlink(&*TOOL, self.path().join("terminal")).unwrap();
        self
    }
}
