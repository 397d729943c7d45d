//! Reads a script line by line, as the lines arrive, while the engine keeps running.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use memchr::{memchr, memchr_iter, memrchr};

use super::decode::Decoder;
use super::line::{Line, LineEnd, Lines};
use crate::engine::Engine;
use crate::report::{Failure, MaxBuffer, Place, cannot, quote};
use crate::stop::Stop;
use crate::sys::{self, Buffer, Deadline, PIPE_SIZE, has_memory_for};

pub struct Script {
    name: Rc<str>,
    pub file: Rc<File>,
    pub metadata: Metadata,
    decoder: Decoder,
    text: Buffer,
    newlines: usize,
    ended: bool,
    /// It is no regular file, but has been read to its end before anything runs.
    is_loaded: bool,
    /// The script counts as ended if its next line has not come by then.
    pub deadline: Deadline,
    /// It has ended only because its next line came too late.
    pub has_timed_out: bool,
    /// More has been read since the parser last cleared this.
    pub has_grown: bool,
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
            open().map_err(|error| cannot(&format!("read {}", quote(&*name)), &error))?;
        Ok(Self::new(name, file.into(), metadata))
    }

    fn new(name: Rc<str>, file: Rc<File>, metadata: Metadata) -> Self {
        Self {
            name,
            file,
            metadata,
            decoder: Decoder::default(),
            text: Buffer::default(),
            newlines: 0,
            ended: false,
            is_loaded: false,
            deadline: Deadline::Never,
            has_timed_out: false,
            has_grown: false,
        }
    }

    /// Reads all of it now.
    pub fn load(&mut self, limit: MaxBuffer) -> Result<(), String> {
        let mut bytes = Vec::new();
        let read = (&*self.file).take((limit.0 as u64).saturating_add(1)).read_to_end(&mut bytes);
        read.map_err(|error| cannot(&format!("read {}", self.name), &error))?;
        if bytes.len() > limit.0 {
            return Err(format!("{} has to be read whole, and is longer than {limit}", self.name));
        }
        self.text.push(&self.decoder.decode(&bytes));
        self.text.push(&self.decoder.decode(&[]));
        self.ended = true;
        self.is_loaded = true;
        Ok(())
    }

    /// Whether all of it is there to be checked before it runs.
    pub fn is_whole(&self) -> bool {
        self.metadata.is_file() || self.is_loaded
    }

    #[cfg(feature = "lux")]
    pub fn is_typed(&self) -> bool {
        !self.is_loaded && io::IsTerminal::is_terminal(&*self.file)
    }

    pub fn place(&self, line: usize) -> Place {
        Place { file: self.name.clone(), line, included_at: None }
    }

    /// Where reading has got to: at the end of a script, the line after the last newline.
    pub fn position(&self) -> Place {
        self.place(self.newlines + 1)
    }

    /// Reads what a pipe holds, or a file up to `limit`, without waiting. An error comes again when
    /// a line is needed.
    #[cfg(feature = "lux")]
    pub fn read_arrived(&mut self, limit: MaxBuffer) {
        let has_more = |script: &Self| {
            !script.ended
                && !script.is_typed()
                && script.text.len() <= limit.0
                && sys::is_ready(script.file.as_fd(), sys::PollFlags::POLLIN)
        };
        while has_more(self) && self.fill().is_ok() && self.metadata.is_file() {}
        self.has_grown = true;
    }

    /// A script of what has arrived of the lines to come.
    #[cfg(feature = "lux")]
    pub fn arrived(&self) -> Self {
        let mut copy = Self::new(self.name.clone(), self.file.clone(), self.metadata.clone());
        copy.text.push(&self.text);
        Self { newlines: self.newlines, ended: true, ..copy }
    }

    /// The next line of such a copy or of a regular file, for which there is no waiting.
    #[cfg(feature = "lux")]
    pub fn arrived_line(&mut self, limit: MaxBuffer) -> Option<Line<'_>> {
        if !self.ended {
            self.load(limit).ok()?;
        }
        self.take_line(memchr(b'\n', &self.text))
    }

    pub fn next_line(&mut self, engine: &mut Engine) -> Result<Option<Line<'_>>, Stop> {
        let length = self.wait_for_line(engine)?;
        Ok(self.take_line(length))
    }

    /// Takes the line that has an LF after `length` bytes, or else the last one.
    fn take_line(&mut self, length: Option<usize>) -> Option<Line<'_>> {
        let number = self.newlines + 1;
        let Some(length) = length else {
            let raw = self.text.take(usize::MAX);
            return (!raw.is_empty()).then_some(Line { number, raw, end: LineEnd::None });
        };
        self.newlines = number;
        Some(Line::terminated(number, &self.text.take(length + 1)[..length]))
    }

    /// The next line, and whole ones after it that have arrived. Going through them is quicker.
    pub fn next_lines(&mut self, engine: &mut Engine) -> Result<Option<Lines<'_>>, Stop> {
        // No line within this many bytes can be too long.
        let extra = engine.settings.max_buffer.0.min(PIPE_SIZE);
        let length = self.wait_for_line(engine)?.map_or(usize::MAX, |first| {
            let after = &self.text[first + 1..];
            first + 1 + memrchr(b'\n', &after[..extra.min(after.len())]).map_or(0, |last| last + 1)
        });
        let lines = Lines { rest: self.text.take(length), number: self.newlines };
        self.newlines += memchr_iter(b'\n', lines.rest).count();
        Ok((!lines.rest.is_empty()).then_some(lines))
    }

    /// Reads until a line is whole, and returns its length, or else to the end of the script.
    fn wait_for_line(&mut self, engine: &mut Engine) -> Result<Option<usize>, Stop> {
        let limit = engine.settings.max_buffer;
        let mut searched = 0;
        loop {
            let rest = self.text.get(searched..).unwrap_or_default();
            let lf = memchr(b'\n', rest).map(|at| searched + at);
            let length = lf.unwrap_or(self.text.len());
            if length > limit.0 {
                return Err(self.fail(format!("the line is longer than {limit}")));
            } else if lf.is_none() && !self.ended {
                searched = self.text.len();
                self.read_more(engine)?;
            } else if has_memory_for(length) {
                return Ok(lf);
            } else {
                return Err(self.fail(limit.out_of_memory()));
            }
        }
    }

    fn read_more(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        if self.metadata.is_file() {
            engine.stop_if_due()?;
        } else if !engine.wait(Some(self.file.as_fd()), self.deadline)? {
            // Half a line must not run.
            self.has_timed_out = true;
            self.end_early();
            return Ok(());
        }
        self.fill().or_else(|error| match error.kind() {
            _ if sys::is_transient(&error) => Ok(()),
            ErrorKind::OutOfMemory => Err(self.fail(engine.settings.max_buffer.out_of_memory())),
            _ => Err(self.fail(cannot("read the script", &error))),
        })
    }

    fn fill(&mut self) -> io::Result<()> {
        let before = self.text.len();
        self.ended = self.text.fill(self.file.as_fd(), PIPE_SIZE)? == 0;
        self.has_grown = true;
        if !self.decoder.is_transparent() {
            let decoded = self.decoder.decode(&self.text[before..]);
            self.text.truncate(before);
            self.text.push(&decoded);
        }
        Ok(())
    }

    fn end_early(&mut self) {
        self.text = Buffer::default();
        self.ended = true;
    }

    #[cold]
    fn fail(&mut self, message: String) -> Stop {
        self.end_early();
        Failure::new(message).at(Some(self.position())).into()
    }
}
