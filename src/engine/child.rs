//! One child: its process, and the way to it and back.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::rc::Rc;

use super::input::Input;
use super::output::Output;
use crate::report::Who;
use crate::sys::signals::{Caught, Signals};
use crate::sys::{Group, Isolation, Newlines, Pid, Pty, Signal, Spawn, Status, Stream};
use crate::terminal::{Emulator, Screen, Size};

/// How to start a child.
pub struct Launch<'a> {
    pub command: &'a [OsString],
    pub folder: Option<&'a Path>,
    pub environment: &'a [(&'a str, OsString)],
    /// None for pipes.
    pub terminal: Option<Terminal>,
    pub strip_escapes: bool,
    pub own_group: bool,
}

#[derive(Clone, Copy)]
pub struct Terminal {
    pub size: Size,
    pub echo: bool,
    pub newlines: Newlines,
    /// The script may look at the screen.
    pub watched: bool,
}

/// Where a child's input goes, or its output comes from. A pty closes with the last of its ends.
pub enum End {
    Pipe(Stream),
    Pty(Rc<Pty>),
}

impl End {
    #[inline]
    pub fn stream(&self) -> &Stream {
        match self {
            Self::Pipe(pipe) => pipe,
            Self::Pty(pty) => &pty.master,
        }
    }

    #[inline]
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.stream().as_fd()
    }
}

pub enum Life {
    Running(Pid),
    Ended(Status),
    Unborn(io::Error),
}

pub struct Child {
    pub who: Who,
    pub life: Life,
    /// The group that it leads. A group is forgotten once it is empty, since its number is free.
    group: Option<Group>,
    /// Other groups that were in its terminal's foreground, and are to end along with it.
    jobs: Vec<Group>,
    pub terminal: Option<Terminal>,
    /// Outlives the end of output, since closing it would hang up a child that still runs.
    pub pty: Option<Rc<Pty>>,
    pub input: Input,
    pub output: Output,
}

impl Child {
    /// An error is a lack of pipes, ptys or processes. A command that cannot run gives a child
    /// that is `Unborn`, with no output and deaf to input.
    pub fn start(who: Who, launch: &Launch, signals: &Signals) -> io::Result<Self> {
        let spawn = |input: BorrowedFd, output: BorrowedFd, isolation| {
            let Launch { command, folder, environment, .. } = *launch;
            Spawn { command, folder, environment, input, output, isolation }.run(signals)
        };
        let (born, pty, writer, reader) = if let Some(terminal) = launch.terminal {
            let (pty, slave) = Pty::open(terminal.echo, terminal.newlines)?;
            pty.resize(terminal.size.cols, terminal.size.rows)?;
            let pty = Rc::new(pty);
            let born = spawn(slave.as_fd(), slave.as_fd(), Isolation::Session)?;
            (born, Some(pty.clone()), End::Pty(pty.clone()), End::Pty(pty))
        } else {
            let ((input, writer), (reader, output)) = (io::pipe()?, io::pipe()?);
            let (writer, reader) = (Stream::new(writer)?, Stream::new(reader)?);
            let isolation = if launch.own_group { Isolation::Group } else { Isolation::None };
            let born = spawn(input.as_fd(), output.as_fd(), isolation)?;
            (born, None, End::Pipe(writer), End::Pipe(reader))
        };
        let leads = launch.own_group || pty.is_some();
        let screen = launch.terminal.map(|terminal| {
            Screen::new(terminal.size, terminal.newlines != Newlines::Translated, terminal.watched)
        });
        let emulator = (screen.is_some() || launch.strip_escapes).then(|| Emulator::new(screen));
        Ok(Self {
            who,
            group: born.as_ref().ok().filter(|_| leads).map(|pid| pid.led_group()),
            jobs: Vec::new(),
            life: born.map_or_else(Life::Unborn, Life::Running),
            terminal: launch.terminal,
            pty,
            input: Input::new(writer),
            output: Output::new(reader, emulator, launch.strip_escapes),
        })
    }

    pub fn pid(&self) -> Option<Pid> {
        if let Life::Running(pid) = self.life { Some(pid) } else { None }
    }

    pub fn is_running(&self) -> bool {
        self.pid().is_some()
    }

    /// Whether the child, or anything in its groups, is still there.
    pub fn is_present(&mut self) -> bool {
        self.group = self.group.filter(|group| group.exists());
        self.jobs.retain(|job| job.exists());
        self.is_running() || self.group.is_some() || !self.jobs.is_empty()
    }

    /// Signals the child's group. A child that shares playio's is signalled alone.
    pub fn signal_group(&self, signal: Signal) {
        self.group.into_iter().for_each(|group| group.signal(signal));
        if let Life::Running(pid) = self.life
            && (self.group.is_none() || pid.group() != self.group)
        {
            pid.signal(signal);
        }
    }

    /// Sends a signal that is meant to end the child and its jobs, and lets them act on it.
    pub fn end_with(&mut self, signal: Signal) {
        if self.is_present() {
            for signal in [signal, Signal::SIGCONT] {
                self.signal_group(signal);
                self.jobs.iter().for_each(|job| job.signal(signal));
            }
        }
    }

    /// Remembers the foreground job, of which the terminal knows only while the child lives.
    pub fn note_job(&mut self) {
        let job = self.pty.as_ref().and_then(|pty| pty.foreground());
        self.jobs.extend(job.filter(|job| Some(*job) != self.group && !self.jobs.contains(job)));
    }

    /// Continues the child, in case it is stopped.
    pub fn wake(&self) {
        if let Life::Running(pid) = self.life {
            pid.signal(Signal::SIGCONT);
        }
    }

    /// Gives the child a signal that playio got, as if playio were not in between.
    pub fn pass_on(&self, caught: Caught) {
        let Life::Running(pid) = self.life else { return };
        if !caught.from_keyboard {
            pid.signal(caught.signal);
        } else if pid.group() != Some(Group::own()) {
            self.signal_group(caught.signal);
        }
    }

    /// Closes the terminal, as when a window is closed.
    pub fn hang_up(&mut self) {
        self.note_job();
        if self.pty.take().is_some() {
            self.input.abandon();
            self.output.close();
        }
    }
}
