//! Reads a script line by line, as the lines arrive.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, IsTerminal, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use memchr::{memchr, memchr_iter, memrchr};

use super::Host;
use super::decode::Decoder;
use super::line::{Line, LineEnd, Lines, is_blank_or_comment};
use crate::report::{Failure, MaxBuffer, Place, cannot, quote};
use crate::stop::Stop;
use crate::sys::{self, Buffer, Deadline, PIPE_SIZE, PollFlags, has_memory_for};

#[derive(Clone, Copy, PartialEq)]
enum Input {
    /// More of the script may come.
    Open,
    Ended,
    /// `load` has read all of the script, before any of it ran.
    Loaded,
    /// The script counts as ended, because its next line did not come by the deadline.
    TimedOut,
}

pub struct Script {
    /// The name by which messages know the script.
    pub name: Rc<str>,
    file: Rc<File>,
    metadata: Metadata,
    /// No line may be longer than this.
    limit: MaxBuffer,
    decoder: Decoder,
    /// What has been read and decoded, and not yet taken as lines.
    text: Buffer,
    /// How many lines have been taken from `text`.
    lines_taken: usize,
    input: Input,
    deadline: Deadline,
}

impl Script {
    /// The name by which messages know the script at `path`, or on standard input.
    pub fn name(path: Option<&Path>) -> Rc<str> {
        path.map_or("<stdin>".into(), |path| path.to_string_lossy().into())
    }

    pub fn open(path: Option<&Path>, limit: MaxBuffer) -> Result<Self, String> {
        let name = Self::name(path);
        let (file, metadata) =
            open_file(path).map_err(|error| cannot(&format!("read {}", quote(&*name)), &error))?;
        Ok(Self::new(name, file.into(), metadata, limit))
    }

    fn new(name: Rc<str>, file: Rc<File>, metadata: Metadata, limit: MaxBuffer) -> Self {
        Self {
            name,
            file,
            metadata,
            limit,
            decoder: Decoder::default(),
            text: Buffer::default(),
            lines_taken: 0,
            input: Input::Open,
            deadline: Deadline::Never,
        }
    }

    /// Reads all of the script into memory.
    pub fn load(&mut self) -> Result<(), String> {
        let (name, limit) = (self.name.clone(), self.limit);
        while self.input == Input::Open {
            match self.read_once() {
                Ok(()) => {}
                // Whoever shares the pipe may have made it non-blocking.
                Err(error) if sys::is_transient(&error) => {
                    sys::sleep_on(self.file.as_fd(), PollFlags::POLLIN, Deadline::Never)
                }
                Err(error) => return Err(cannot(&format!("read {name}"), &error)),
            }
            if self.text.len() > limit.0 {
                return Err(format!("{name} has to be read whole, and is longer than {limit}"));
            }
        }
        self.input = Input::Loaded;
        Ok(())
    }

    /// Returns a function that moves the file's offset back to where it is at present. Forked
    /// copies of playio share that offset, so each has to rewind before it reads the script.
    pub fn rewinder(&self) -> impl Fn() + use<> {
        let file = self.file.clone();
        let start = (&*file).stream_position().unwrap_or(0);
        move || {
            // A pipe cannot seek, and has been loaded instead.
            let _ = (&*file).seek(SeekFrom::Start(start));
        }
    }

    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// Whether all of the script is there to be checked before it runs.
    pub fn is_whole(&self) -> bool {
        self.metadata.is_file() || self.input == Input::Loaded
    }

    /// Whether a person types the script at a terminal while it runs.
    pub fn is_typed(&self) -> bool {
        !self.is_whole() && self.file.is_terminal()
    }

    pub fn place(&self, line: usize) -> Place {
        Place { file: self.name.clone(), line, included_at: None }
    }

    /// The line that is to be taken next.
    pub fn position(&self) -> Place {
        self.place(self.lines_taken + 1)
    }

    /// Reads what a pipe holds, or a file up to the limit, without waiting. An error is ignored,
    /// because it comes again when a line is needed.
    pub fn read_arrived(&mut self) {
        while self.input == Input::Open
            && !self.is_typed()
            && self.text.len() <= self.limit.0
            && sys::is_ready(self.file.as_fd(), PollFlags::POLLIN)
        {
            // One read empties a pipe. A second could follow a fast writer up to the limit.
            if self.read_once().is_err() || !self.metadata.is_file() {
                return;
            }
        }
    }

    /// The further lines that have begun to arrive, apart from blank lines and comments. This never
    /// waits. The lines that `next_lines` has handed out are not among them.
    pub fn arrived_lines(&mut self) -> impl Iterator<Item = &[u8]> {
        self.read_arrived();
        self.text.split(|&byte| byte == b'\n').filter(|line| !is_blank_or_comment(line))
    }

    pub fn next_line(&mut self, host: &mut dyn Host) -> Result<Option<Line<'_>>, Stop> {
        let number = self.lines_taken + 1;
        let Some(length) = self.wait_for_line(host)? else {
            let raw = self.text.take(usize::MAX);
            self.lines_taken += usize::from(!raw.is_empty());
            return Ok((!raw.is_empty()).then_some(Line { number, raw, end: LineEnd::None }));
        };
        self.lines_taken = number;
        Ok(Some(Line::terminated(number, &self.text.take(length + 1)[..length])))
    }

    /// The next line, and the whole lines after it that have arrived. Compared with `next_line`,
    /// this saves a fifth of the time of a million `w` lines, and it lets `f` lines run in batches.
    pub fn next_lines(&mut self, host: &mut dyn Host) -> Result<Option<Lines<'_>>, Stop> {
        let length = match self.wait_for_line(host)? {
            Some(first) => {
                // No line within this many bytes after the first line can be too long.
                let end = self.text.len().min(first + 1 + self.limit.0.min(PIPE_SIZE));
                memrchr(b'\n', &self.text[..end]).unwrap_or(first) + 1
            }
            None => self.text.len(),
        };
        let lines = Lines { rest: self.text.take(length), number: self.lines_taken };
        self.lines_taken += memchr_iter(b'\n', lines.rest).count();
        Ok((!lines.rest.is_empty()).then_some(lines))
    }

    /// Reads until `text` holds an LF, and returns the length of the line before it. Returns None
    /// if the script ends first.
    fn wait_for_line(&mut self, host: &mut dyn Host) -> Result<Option<usize>, Stop> {
        let limit = self.limit;
        let mut searched = 0;
        loop {
            let rest = self.text.get(searched..).unwrap_or_default();
            let lf = memchr(b'\n', rest).map(|at| searched + at);
            let length = lf.unwrap_or(self.text.len());
            if length > limit.0 {
                return Err(self.give_up(format!("the line is longer than {limit}")));
            } else if lf.is_none() && self.input == Input::Open {
                searched = self.text.len();
                self.wait_and_read(host)?;
            } else if has_memory_for(length) {
                return Ok(lf);
            } else {
                return Err(self.give_up(limit.out_of_memory()));
            }
        }
    }

    fn wait_and_read(&mut self, host: &mut dyn Host) -> Result<(), Stop> {
        if self.metadata.is_file() {
            host.stop_if_due()?;
        } else if !host.wait_for_script(self.file.as_fd(), self.deadline)? {
            // Half a line must not run.
            self.text = Buffer::default();
            self.input = Input::TimedOut;
            return Ok(());
        }
        self.read_once().or_else(|error| match error.kind() {
            _ if sys::is_transient(&error) => Ok(()),
            ErrorKind::OutOfMemory => Err(self.give_up(self.limit.out_of_memory())),
            _ => Err(self.give_up(cannot("read the script", &error))),
        })
    }

    fn read_once(&mut self) -> io::Result<()> {
        let before = self.text.len();
        if self.text.fill(self.file.as_fd(), PIPE_SIZE)? == 0 {
            self.input = Input::Ended;
        }
        if !self.decoder.is_transparent() {
            let decoded = self.decoder.decode(&self.text[before..]);
            self.text.truncate(before);
            self.text.push(&decoded);
        }
        Ok(())
    }

    /// Drops the rest of the script, and returns the failure that says why.
    #[cold]
    fn give_up(&mut self, message: String) -> Stop {
        self.text = Buffer::default();
        self.input = Input::Ended;
        Failure::new(message).at(Some(self.position())).into()
    }
}

/// What only the extended language asks of a script.
impl Script {
    /// The last line that `next_line` has handed out.
    pub fn last_line(&self) -> Place {
        self.place(self.lines_taken.max(1))
    }

    /// Makes the script count as ended if its next line has not come by `deadline`.
    pub fn end_at(&mut self, deadline: Deadline) {
        self.deadline = deadline;
    }

    pub fn has_timed_out(&self) -> bool {
        self.input == Input::TimedOut
    }

    /// How many bytes of text have been read so far.
    pub fn received(&self) -> u64 {
        self.text.consumed() + self.text.len() as u64
    }

    /// A script that consists of the text that has arrived and has not been taken yet. That text is
    /// in memory already, so its lines need no limit.
    pub fn copy_of_arrived(&self) -> Self {
        let (name, file, metadata) = (self.name.clone(), self.file.clone(), self.metadata.clone());
        let mut copy = Self::new(name, file, metadata, MaxBuffer(usize::MAX));
        copy.text.push(&self.text);
        let input = if self.input == Input::Loaded { Input::Loaded } else { Input::Ended };
        Self { lines_taken: self.lines_taken, input, ..copy }
    }
}

fn open_file(path: Option<&Path>) -> io::Result<(File, Metadata)> {
    let file = match path {
        Some(path) => File::open(path)?,
        None => io::stdin().as_fd().try_clone_to_owned()?.into(),
    };
    let metadata = file.metadata()?;
    if metadata.is_dir() { Err(ErrorKind::IsADirectory.into()) } else { Ok((file, metadata)) }
}
