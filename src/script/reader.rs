//! Reads a script line by line, as the lines arrive, while the engine keeps running.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use memchr::{memchr, memchr_iter, memrchr};

use super::decode::Decoder;
use super::line::{Line, Lines};
use crate::engine::{BATCH, Buffer, Deadline, Engine, Stop, reason};
use crate::report::{Failure, Place};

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

    pub fn next_line(&mut self, engine: &mut Engine) -> Result<Option<Line<'_>>, Stop> {
        Ok(self.take_lines(engine, 0)?.and_then(|mut lines| lines.next()))
    }

    /// The next line, and those after it that have arrived. Going through them is quicker.
    pub fn next_lines(&mut self, engine: &mut Engine) -> Result<Option<Lines<'_>>, Stop> {
        self.take_lines(engine, engine.settings.max_buffer.min(BATCH))
    }

    /// Takes the next line, and any further whole ones within `extra` bytes after it.
    fn take_lines(&mut self, engine: &mut Engine, extra: usize) -> Result<Option<Lines<'_>>, Stop> {
        let length = self.wait_for_line(engine)?.map_or(usize::MAX, |first| {
            let after = &self.text.bytes()[first + 1..];
            first + 1 + memrchr(b'\n', &after[..extra.min(after.len())]).map_or(0, |last| last + 1)
        });
        let lines = Lines { rest: self.text.take(length), number: self.newlines };
        self.newlines += memchr_iter(b'\n', lines.rest).count();
        Ok((!lines.rest.is_empty()).then_some(lines))
    }

    /// Reads until a line is whole, and returns its length, or else to the end of the script.
    fn wait_for_line(&mut self, engine: &mut Engine) -> Result<Option<usize>, Stop> {
        let mut searched = 0;
        loop {
            let rest = self.text.bytes().get(searched..).unwrap_or_default();
            let length = memchr(b'\n', rest).map(|at| searched + at);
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
