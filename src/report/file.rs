//! A report file, which only ever holds whole lines.

use std::fmt::{self, Write};
use std::fs::{Metadata, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::cannot;
use crate::sys::{PIPE_SIZE, Sink};

pub struct ReportFile {
    path: PathBuf,
    /// None after a failed write.
    sink: Option<Sink>,
    /// How much has been written, unless the file is shared with a standard stream.
    length: Option<u64>,
    pending: String,
}

impl ReportFile {
    /// Opens every file before it empties any, so that a refusal destroys nothing.
    pub fn create_all(
        paths: &[Option<PathBuf>; 3],
        script: Option<&Metadata>,
    ) -> Result<[Option<Self>; 3], String> {
        let mut taken: Vec<_> =
            script.map(|script| (identity(script), "the script")).into_iter().collect();
        let mut reports = [const { None }; 3];
        for (path, report) in paths.iter().zip(&mut reports) {
            if let Some(path) = path {
                let refuse = |error| cannot(&format!("create {}", path.display()), &error);
                *report = Some(Self::open(path, &mut taken).map_err(refuse)?);
            }
        }
        reports.iter().flatten().for_each(Self::cut_to_length);
        Ok(reports)
    }

    fn open(path: &Path, taken: &mut Vec<((u64, u64), &str)>) -> io::Result<Self> {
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

    /// Whether it can be opened anew, and emptied.
    pub fn is_regular(&self) -> bool {
        self.length.is_some() && self.path.is_file()
    }

    /// Adds to the current line.
    pub fn push(&mut self, text: fmt::Arguments) {
        let _ = self.pending.write_fmt(text);
    }

    /// Lines wait until playio does, or until there are many.
    pub fn flush_if_due(&mut self) -> Result<(), String> {
        if self.pending.len() >= PIPE_SIZE { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<(), String> {
        let written =
            self.sink.as_mut().map_or(Ok(()), |sink| sink.write_all(self.pending.as_bytes()));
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

fn identity(file: &Metadata) -> (u64, u64) {
    (file.dev(), file.ino())
}
