//! Reads a script line by line, as the lines arrive, while the engine keeps running.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use memchr::memchr;

use super::decode::Decoder;
use crate::engine::{BATCH, Buffer, Deadline, Engine, Stop, reason};
use crate::report::{Failure, Place};

#[derive(Clone, Copy, PartialEq)]
pub enum LineEnd {
    Lf,
    CrLf,
    /// The script ends here.
    None,
}

pub struct Line<'a> {
    pub number: usize,
    /// Everything before the LF, so with the CR of a CRLF.
    pub raw: &'a [u8],
    pub end: LineEnd,
}

impl<'a> Line<'a> {
    #[inline]
    pub fn text(&self) -> &'a [u8] {
        &self.raw[..self.raw.len() - usize::from(self.end == LineEnd::CrLf)]
    }

    /// What the first line shows to be wrong with the way that the script was saved.
    pub fn saving_fault(&self) -> Option<&'static str> {
        let wide = |half: usize| self.raw.iter().skip(half).step_by(2).take(3).eq(&[0; 3]);
        let wide = |half| wide(half) && self.raw[1 - half] != 0;
        if self.number != 1 {
            None
        } else if self.end == LineEnd::None && self.raw.contains(&b'\r') {
            Some(
                "the script's lines end in CR alone, so it is read as one line; save it with LF or CRLF",
            )
        } else if wide(0) || wide(1) {
            Some(
                "the script looks like UTF-32, or UTF-16 with no byte-order mark; save it as UTF-8",
            )
        } else {
            None
        }
    }
}

pub struct Script {
    name: Rc<str>,
    file: File,
    pub metadata: Metadata,
    decoder: Decoder,
    text: Buffer,
    /// `text` has no LF before this offset.
    searched: usize,
    newlines: usize,
    ended: bool,
    /// The script counts as ended if its next line has not come by then.
    pub deadline: Deadline,
}

impl Script {
    /// The name by which messages know the script at `path`, or on standard input.
    pub fn name(path: Option<&Path>) -> Rc<str> {
        path.map_or("<stdin>".into(), |path| path.to_string_lossy().into())
    }

    pub fn open(path: Option<&Path>) -> Result<Self, String> {
        let name = Self::name(path);
        let open = || {
            let file = match path {
                Some(path) => File::open(path)?,
                None => io::stdin().as_fd().try_clone_to_owned()?.into(),
            };
            let metadata = file.metadata()?;
            if metadata.is_dir() {
                Err(ErrorKind::IsADirectory.into())
            } else {
                Ok((file, metadata))
            }
        };
        let (file, metadata) =
            open().map_err(|error| format!("cannot read {name}: {}", reason(&error)))?;
        Ok(Self {
            name,
            file,
            metadata,
            decoder: Decoder::default(),
            text: Buffer::default(),
            searched: 0,
            newlines: 0,
            ended: false,
            deadline: Deadline::Never,
        })
    }

    pub fn is_typed(&self) -> bool {
        self.file.is_terminal()
    }

    pub fn place(&self, line: usize) -> Place {
        Place { file: self.name.clone(), line, included_at: None }
    }

    /// Where reading has got to: at the end of a script, the line after the last newline.
    pub fn position(&self) -> Place {
        self.place(self.newlines + 1)
    }

    /// What has arrived of the lines to come.
    pub fn ahead(&self) -> &[u8] {
        self.text.bytes()
    }

    #[inline]
    pub fn next_line(&mut self, engine: &mut Engine) -> Result<Option<Line<'_>>, Stop> {
        let newline = loop {
            let newline =
                memchr(b'\n', &self.text.bytes()[self.searched..]).map(|at| self.searched + at);
            if newline.unwrap_or(self.text.len()) > engine.settings.max_buffer {
                return Err(
                    self.give_up(format!("the line is longer than {}", engine.max_buffer()))
                );
            } else if newline.is_some() || self.ended {
                break newline;
            }
            self.searched = self.text.len();
            self.read_more(engine)?;
        };
        self.searched = 0;
        let number = self.newlines + 1;
        self.newlines += usize::from(newline.is_some());
        let (raw, end) = match newline {
            Some(at) => {
                let raw = &self.text.take(at + 1)[..at];
                (raw, if raw.ends_with(b"\r") { LineEnd::CrLf } else { LineEnd::Lf })
            }
            None if self.text.is_empty() => return Ok(None),
            None => (self.text.take(usize::MAX), LineEnd::None),
        };
        Ok(Some(Line { number, raw, end }))
    }

    fn read_more(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        if self.metadata.is_file() {
            engine.check()?;
        } else if !engine.wait_for_script(self.file.as_fd(), self.deadline)? {
            // Half a line must not run.
            self.end_early();
            return Ok(());
        }
        let before = self.text.len();
        match self.text.fill(self.file.as_fd(), BATCH) {
            Ok(count) => self.ended = count == 0,
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                return Ok(());
            }
            Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                return Err(
                    self.give_up(format!("out of memory before reaching {}", engine.max_buffer()))
                );
            }
            Err(error) => {
                return Err(self.give_up(format!("cannot read the script: {}", reason(&error))));
            }
        }
        if !self.decoder.is_transparent() {
            let decoded = self.decoder.decode(&self.text.bytes()[before..]);
            self.text.truncate(before);
            self.text.push(&decoded);
        }
        Ok(())
    }

    fn end_early(&mut self) {
        (self.text, self.searched, self.ended) = (Buffer::default(), 0, true);
    }

    fn give_up(&mut self, message: String) -> Stop {
        self.end_early();
        Failure::new(message).at(Some(self.position())).into()
    }
}
