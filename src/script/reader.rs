//! Reads a script line by line, as the lines arrive, while the engine keeps running.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use super::classic::is_command;
use super::decode::Decoder;
use super::find::newline;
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
        let is_next_line =
            |bytes: &[u8]| matches!(bytes, [b'\r', command, b' '] if is_command(command));
        if self.number != 1 {
            None
        } else if self.end == LineEnd::None && self.raw.contains(&b'\r')
            || self.raw.windows(3).any(is_next_line)
        {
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

    #[inline(always)]
    pub fn next_line(&mut self, engine: &mut Engine) -> Result<Option<Line<'_>>, Stop> {
        let length = match newline(self.text.bytes()) {
            Some(length) if length <= engine.settings.max_buffer => Some(length),
            _ => self.wait_for_line(engine)?,
        };
        let number = self.newlines + 1;
        let Some(length) = length else {
            let raw = self.text.take(usize::MAX);
            return Ok((!raw.is_empty()).then_some(Line { number, raw, end: LineEnd::None }));
        };
        self.newlines = number;
        let raw = &self.text.take(length + 1)[..length];
        let end = if let [.., b'\r'] = raw { LineEnd::CrLf } else { LineEnd::Lf };
        Ok(Some(Line { number, raw, end }))
    }

    /// Reads until a line is whole, and returns its length, or else to the end of the script.
    #[cold]
    fn wait_for_line(&mut self, engine: &mut Engine) -> Result<Option<usize>, Stop> {
        let mut searched = 0;
        loop {
            let rest = self.text.bytes().get(searched..).unwrap_or_default();
            let length = newline(rest).map(|at| searched + at);
            if length.unwrap_or(self.text.len()) > engine.settings.max_buffer {
                return Err(
                    self.give_up(format!("the line is longer than {}", engine.max_buffer()))
                );
            } else if length.is_some() || self.ended {
                let affordable = engine.afford(length.unwrap_or(self.text.len()));
                return affordable
                    .map(|()| length)
                    .map_err(|_| self.give_up(engine.out_of_memory()));
            }
            searched = self.text.len();
            self.read_more(engine)?;
        }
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
                return Err(self.give_up(engine.out_of_memory()));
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
        (self.text, self.ended) = (Buffer::default(), true);
    }

    #[cold]
    fn give_up(&mut self, message: String) -> Stop {
        self.end_early();
        Failure::new(message).at(Some(self.position())).into()
    }
}
