//! How often, and how much, another process has written. Only Linux tells.

use std::fs::File;
use std::os::unix::fs::FileExt;

use super::Pid;

#[derive(Clone, Copy)]
pub struct WriteCounts {
    /// The number of write calls, to any file.
    pub calls: u64,
    pub bytes: u64,
}

/// A process's `/proc/PID/io`. The file is held open, because only root can open that of a zombie.
pub struct WriteCounter(File);

impl WriteCounter {
    pub fn open(pid: Pid) -> Option<Self> {
        File::open(format!("/proc/{}/io", pid.0)).ok().map(Self)
    }

    /// Returns None once the process has been reaped.
    pub fn read(&self) -> Option<WriteCounts> {
        let mut text = [0; 512];
        let length = self.0.read_at(&mut text, 0).ok()?;
        let text = str::from_utf8(&text[..length]).ok()?;
        let field = |name| text.lines().find_map(|line| line.strip_prefix(name))?.parse().ok();
        Some(WriteCounts { calls: field("syscw: ")?, bytes: field("wchar: ")? })
    }
}
