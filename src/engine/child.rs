//! One child: its process, and the way to it and back.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::rc::Rc;

use super::input::Input;
use super::output::Output;
use crate::report::Who;
use crate::sys::signals::{Caught, Signals};
use crate::sys::{self, Group, Isolation, Newlines, Pid, Pty, Signal, Spawn, Status};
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
    Pipe(OwnedFd),
    Pty(Rc<Pty>),
}

impl End {
    #[inline]
    pub fn fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Pipe(pipe) => pipe.as_fd(),
            Self::Pty(pty) => pty.fd(),
        }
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
    /// The groups to end along with the child. One is forgotten when empty: its number is free.
    groups: Vec<Group>,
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
            sys::set_nonblocking(&writer)?;
            sys::set_nonblocking(&reader)?;
            let isolation = if launch.own_group { Isolation::Group } else { Isolation::None };
            let born = spawn(input.as_fd(), output.as_fd(), isolation)?;
            (born, None, End::Pipe(writer.into()), End::Pipe(reader.into()))
        };
        let leads = launch.own_group || pty.is_some();
        let screen = launch.terminal.map(|terminal| {
            Screen::new(terminal.size, terminal.newlines != Newlines::Translated, terminal.watched)
        });
        let emulator = (screen.is_some() || launch.strip_escapes).then(|| Emulator::new(screen));
        Ok(Self {
            who,
            groups: born.iter().filter(|_| leads).map(|pid| pid.led_group()).collect(),
            life: born.map_or_else(Life::Unborn, Life::Running),
            terminal: launch.terminal,
            pty,
            input: Input::new(writer),
            output: Output::new(reader, emulator, launch.strip_escapes),
        })
    }

    pub fn is_running(&self) -> bool {
        matches!(self.life, Life::Running(_))
    }

    /// Whether the child, or anything in its groups, is still there.
    pub fn is_present(&mut self) -> bool {
        self.groups.retain(|group| group.exists());
        self.is_running() || !self.groups.is_empty()
    }

    /// Signals the child's groups. A child that shares playio's is signalled alone.
    pub fn signal_all(&self, signal: Signal) {
        self.groups.iter().for_each(|group| group.signal(signal));
        if let Life::Running(pid) = self.life
            && !pid.group().is_some_and(|group| self.groups.contains(&group))
        {
            pid.signal(signal);
        }
    }

    /// Sends a signal that is meant to end the child, and makes sure that it can act on it.
    pub fn end_with(&mut self, signal: Signal) {
        if self.is_present() {
            self.signal_all(signal);
            self.signal_all(Signal::SIGCONT);
        }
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
            self.signal_all(caught.signal);
        }
    }

    /// Closes the terminal, as when a window is closed. The job in its foreground has a group of
    /// its own, which is from now on ended along with the child.
    pub fn hang_up(&mut self) {
        let Some(pty) = self.pty.take() else { return };
        let job = pty.foreground().filter(|job| !self.groups.contains(job));
        self.groups.extend(job);
        self.input.abandon();
        self.output.close();
    }
}
