//! Under `--runs`, each run empties the log or the recording and writes it anew. A pipe cannot be
//! emptied, so the runs write to a temporary file instead. What the last run wrote is copied out.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use crate::report::{ReportFile, cannot};

pub struct Spool {
    path: PathBuf,
    report: ReportFile,
}

impl Spool {
    /// Creates a temporary file if `report` needs one. The path in `for_runs` is then replaced with
    /// the path of that file.
    pub fn new(
        report: Option<ReportFile>,
        for_runs: &mut Option<PathBuf>,
        suffix: &str,
    ) -> Result<Option<Self>, String> {
        let Some(report) = report.filter(|report| !report.is_regular()) else { return Ok(None) };
        let nanos = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let path =
            std::env::temp_dir().join(format!("playio.{nanos}.{}.{suffix}", std::process::id()));
        let created = File::options().write(true).create_new(true).mode(0o600).open(&path);
        created.map_err(|error| cannot(&format!("create {}", path.display()), &error))?;
        *for_runs = Some(path.clone());
        Ok(Some(Self { path, report }))
    }

    pub fn copy_out(mut self) -> Result<(), String> {
        let unreadable = |error| cannot(&format!("read {}", self.path.display()), &error);
        for line in BufReader::new(File::open(&self.path).map_err(unreadable)?).lines() {
            self.report.push(format_args!("{}\n", line.map_err(unreadable)?));
            self.report.flush_if_due()?;
        }
        self.report.flush()
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
