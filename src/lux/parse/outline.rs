//! What the lines so far tell about the script as a whole.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;

use super::syntax::Action;
use crate::report::secrets;
use crate::script::Script;

/// Without a limit, files that each include the next one twice would never end.
const MOST_INCLUDES: usize = 10_000;

#[derive(Default)]
pub struct Outline {
    /// A statement has been read that is not within a macro.
    has_line_that_runs: bool,
    has_spawn: bool,
    has_cleanup: bool,
    has_secret: bool,
    /// The texts of `[secret]` lines that `hide_secrets` has yet to give to the mask.
    new_secrets: Vec<Vec<u8>>,
    includes: usize,
    /// The first name by which each file was included, by the device and the inode of the file.
    names: HashMap<(u64, u64), Rc<str>>,
    /// A check has passed over an `[include]`, so some macros may be unknown.
    has_skipped_include: bool,
}

impl Outline {
    pub fn add(&mut self, action: &Action, is_in_macro: bool) {
        self.has_line_that_runs |= !is_in_macro;
        self.has_spawn |= matches!(action, Action::Spawn(_));
        self.has_cleanup |= matches!(action, Action::Cleanup);
    }

    /// Notes a line that is a `[secret]`, or seems meant as one. `text` is None if the secret is
    /// not known before the script runs.
    pub fn add_secret(&mut self, text: Option<Vec<u8>>) {
        self.has_secret = true;
        self.new_secrets.extend(text);
    }

    pub fn add_secrets_of(&mut self, previewed: Self) {
        self.has_secret |= previewed.has_secret;
        self.new_secrets.extend(previewed.new_secrets);
    }

    /// Hides the secrets found so far in every later message and report.
    pub fn hide_secrets(&mut self) {
        for secret in self.new_secrets.drain(..) {
            secrets::add(&secret);
        }
    }

    /// Counts an `[include]`, and fails if it is one too many.
    pub fn add_include(&mut self) -> Result<(), String> {
        self.includes += 1;
        if self.includes > MOST_INCLUDES {
            return Err(format!("the script has more than {MOST_INCLUDES} includes"));
        }
        Ok(())
    }

    /// Gives an included file the name that it had the first time, so that each of its lines has one
    /// place, whatever path has led to it.
    pub fn unify_name(&mut self, file: &mut Script) {
        let identity = (file.metadata().dev(), file.metadata().ino());
        file.name = self.names.entry(identity).or_insert(file.name.clone()).clone();
    }

    pub fn add_skipped_include(&mut self) {
        self.has_skipped_include = true;
    }

    pub fn has_line_that_runs(&self) -> bool {
        self.has_line_that_runs
    }

    pub fn has_spawn(&self) -> bool {
        self.has_spawn
    }

    pub fn has_cleanup(&self) -> bool {
        self.has_cleanup
    }

    pub fn has_secret(&self) -> bool {
        self.has_secret
    }

    pub fn has_skipped_include(&self) -> bool {
        self.has_skipped_include
    }
}
