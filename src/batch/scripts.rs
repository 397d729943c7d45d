//! Which scripts a suite has.

use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::report::cannot;
use crate::script::{Script, is_script};

/// Each file in `paths`, and the scripts in each folder. Any that cannot be read is an error.
pub fn find(paths: &[PathBuf]) -> Result<Vec<PathBuf>, String> {
    let mut scripts = Vec::new();
    for path in paths {
        let metadata = path.metadata().map_err(|error| cannot_read(path, &error))?;
        let mut found = Vec::new();
        if metadata.is_dir() {
            search(path, &metadata, &mut Vec::new(), &mut found)?;
        } else {
            found.push(path.clone());
        }
        if found.is_empty() {
            let path = path.display();
            return Err(format!("cannot read {path}: the directory has no *.lux or *.playio file"));
        }
        found.sort_by(|one, other| one.as_os_str().cmp(other.as_os_str()));
        scripts.extend(found);
    }
    // Only regular files are opened as a test, because a named pipe can be opened only once.
    let mut files = scripts.iter().filter(|path| path.is_file());
    files.try_for_each(|path| Script::open(Some(path), Default::default()).map(drop))?;
    Ok(scripts)
}

/// Adds the scripts in and below `folder` to `found`. `above` has the device and inode of each folder
/// on the way to this one, which shows a loop of symbolic links.
fn search(
    folder: &Path,
    metadata: &Metadata,
    above: &mut Vec<(u64, u64)>,
    found: &mut Vec<PathBuf>,
) -> Result<(), String> {
    let identity = (metadata.dev(), metadata.ino());
    if above.contains(&identity) {
        return Err(format!("cannot read {}: it is a loop of symbolic links", folder.display()));
    }
    above.push(identity);
    let entries = fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    for entry in entries.map_err(|error| cannot_read(folder, &error))? {
        let (name, path) = (entry.file_name(), entry.path());
        let name = name.as_encoded_bytes();
        // Hidden files are skipped, as a shell's `*` skips them. Editors keep their locks in them.
        let is_script = !name.starts_with(b".") && is_script(&path);
        match path.metadata() {
            _ if name == b"lux_logs" => {}
            Ok(inner) if inner.is_dir() => search(&path, &inner, above, found)?,
            Ok(file) if is_script && file.is_file() => found.push(path),
            Ok(_) if is_script => {
                return Err(format!("cannot read {}: it is not a regular file", path.display()));
            }
            Err(error) if is_script || error.kind() != ErrorKind::NotFound => {
                return Err(cannot_read(&path, &error));
            }
            _ => {}
        }
    }
    above.pop();
    Ok(())
}

fn cannot_read(path: &Path, error: &io::Error) -> String {
    cannot(&format!("read {}", path.display()), error)
}
