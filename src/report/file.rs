//! A report file, which only ever holds whole lines.

use std::fmt::{self, Write};
use std::fs::{Metadata, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::{ReportPaths, cannot};
use crate::sys::{PIPE_SIZE, Sink};

/// The device and the inode of a file.
type Identity = (u64, u64);

/// The files of `--stats`, `--log` and `--record`.
pub struct ReportFiles {
    pub stats: Option<ReportFile>,
    pub log: Option<ReportFile>,
    pub record: Option<ReportFile>,
}

impl ReportFiles {
    /// Opens every file before it empties any, so that a refusal destroys nothing.
    pub fn create(paths: &ReportPaths, script: Option<&Metadata>) -> Result<Self, String> {
        let mut taken = Vec::from_iter(script.map(|script| (identity(script), "the script")));
        let mut open = |path: &Option<PathBuf>| match path {
            Some(path) => ReportFile::open(path, &mut taken)
                .map(Some)
                .map_err(|error| cannot(&format!("create {}", path.display()), &error)),
            None => Ok(None),
        };
        let files = Self {
            stats: open(&paths.stats)?,
            log: open(&paths.log)?,
            record: open(&paths.record)?,
        };
        files.all().for_each(ReportFile::cut_to_length);
        Ok(files)
    }

    pub fn all(&self) -> impl Iterator<Item = &ReportFile> {
        [&self.stats, &self.log, &self.record].into_iter().flatten()
    }
}

pub struct ReportFile {
    path: PathBuf,
    /// None after a failed write.
    sink: Option<Sink>,
    /// How much has been written. None if the file is shared with a standard stream.
    length: Option<u64>,
    /// The text that has not been written yet.
    pending: String,
}

impl ReportFile {
    /// `taken` lists the files that are in use, each with a word for its user.
    fn open(path: &Path, taken: &mut Vec<(Identity, &str)>) -> io::Result<Self> {
        let report = |sink, length| Self {
            path: path.into(),
            sink: Some(sink),
            length,
            pending: String::new(),
        };
        if path == Path::new("-") {
            return Ok(report(Sink::stdout(), None));
        }
        // Opened anew, /dev/stdout would have an offset of its own, and overwrite the prints.
        let wanted = path.metadata().ok().map(|file| identity(&file));
        for stream in [Sink::stdout(), Sink::stderr()] {
            if wanted.is_some() && wanted == stream.identity() {
                return Ok(report(stream, None));
            }
        }
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_file() {
            if let Some((_, user)) = taken.iter().find(|(other, _)| *other == identity(&metadata)) {
                return Err(io::Error::other(format!("it is {user} too")));
            }
            taken.push((identity(&metadata), "another report"));
        }
        Ok(report(Sink::file(file), Some(0)))
    }

    pub fn is_stdout(&self) -> bool {
        self.sink.as_ref().is_some_and(|sink| sink.fd().as_raw_fd() == io::stdout().as_raw_fd())
    }

    /// Whether the file can be opened anew, and emptied.
    pub fn is_regular(&self) -> bool {
        self.length.is_some() && self.path.is_file()
    }

    /// Adds to the current line.
    pub fn push(&mut self, text: fmt::Arguments) {
        let _ = self.pending.write_fmt(text);
    }

    /// Whether so many lines are pending that they should be written without further delay.
    pub(super) fn is_due(&self) -> bool {
        self.pending.len() >= PIPE_SIZE
    }

    pub fn flush_if_due(&mut self) -> Result<(), String> {
        if self.is_due() { self.flush() } else { Ok(()) }
    }

    /// Writes the pending lines, and any that were deferred, however long the reader takes.
    pub fn flush(&mut self) -> Result<(), String> {
        self.flush_with(|sink, lines| {
            sink.write_deferred()?;
            sink.write_all(lines)
        })
    }

    /// Gives the pending lines to `write`. After an error, the file is left alone and its text is
    /// dropped.
    pub(super) fn flush_with(
        &mut self,
        write: impl FnOnce(&mut Sink, &[u8]) -> io::Result<()>,
    ) -> Result<(), String> {
        let written =
            self.sink.as_mut().map_or(Ok(()), |sink| write(sink, self.pending.as_bytes()));
        let count = self.pending.len() as u64;
        self.pending.clear();
        if let Err(error) = written {
            self.cut_to_length();
            self.sink = None;
            return Err(cannot(&format!("write {}", self.path.display()), &error));
        }
        self.length = self.length.map(|length| length + count);
        Ok(())
    }

    fn cut_to_length(&self) {
        if let (Some(sink), Some(length)) = (&self.sink, self.length) {
            sink.truncate(length);
        }
    }
}

fn identity(file: &Metadata) -> Identity {
    (file.dev(), file.ino())
}
