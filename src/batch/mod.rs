//! Runs one script many times, or many scripts once each. A single run never enters this folder.
//!
//! Each run is a copy of playio that does what a single run does, and then sends back a `Summary`.
//! `runs` and `suite` are the two kinds of batch, and this file is what they share.

mod export;
mod phases;
mod progress;
mod runs;
pub mod scripts;
mod spool;
mod suite;
mod table;

use std::collections::HashSet;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::rc::Rc;
use std::time::Duration;

pub use runs::{Repeats, repeat};
pub use suite::suite;

use crate::engine::{Attached, Response, Settings, response_to, terminating};
use crate::report::{BatchKind, InBatch, Notices, Summary, cannot, say};
use crate::script::Script;
use crate::sys::Signal::{self, *};
use crate::sys::signals::{self, Caught, Signals};
use crate::sys::{self, Change, Deadline, Pid, PollFlags, Sink, Status};

const LEFT_RUNNING: &str = "playio: a process of the container has not ended, and gets SIGKILL as \
                            process 1 exits; --grace gives it more time to save\n";

/// The function that does a single run and returns its exit status. The script may be open already.
pub type SingleRun = fn(Settings, Option<Script>) -> u8;

/// How a run has ended.
struct Ended {
    status: Status,
    /// None if the run was killed, or could not even begin.
    summary: Option<Summary>,
}

/// What the batch waits on while a run is under way.
#[derive(Clone, Copy)]
enum Source {
    Summary,
    Signals,
}

struct Batch {
    signals: Signals,
    /// The first signal that has asked playio to end.
    termination: Option<Signal>,
    /// Whether the user has pressed Ctrl-C after that signal.
    user_insists: bool,
    /// How many runs have been started.
    count: usize,
    kind: BatchKind,
    has_progress: bool,
    notices: Notices,
}

impl Batch {
    fn new(kind: BatchKind, has_progress: bool) -> Result<Self, String> {
        let signals = Signals::catch(terminating(Attached::Nothing)).map_err(cannot_start)?;
        Ok(Self {
            signals,
            termination: None,
            user_insists: false,
            count: 0,
            kind,
            has_progress,
            notices: Notices::default(),
        })
    }

    /// Runs `job` in a process of its own, and waits until that process has ended.
    fn run(
        &mut self,
        settings: &Settings,
        job: impl FnOnce(Settings) -> u8,
    ) -> Result<Ended, String> {
        self.count += 1;
        let (reader, writer) = io::pipe().map_err(cannot_start)?;
        let Self { count: number, kind, has_progress, notices, .. } = *self;
        let mut settings = settings.clone();
        settings.reports.in_batch =
            Some(InBatch { pipe: Rc::new(writer), number, kind, has_progress, notices });
        let pid = sys::run_in_copy(&self.signals, || job(settings)).map_err(cannot_start)?;

        let mut reader = Some(reader);
        let mut bytes = Vec::new();
        // A signal that came before the fork has not reached the run, even if a terminal sent it.
        let mut status = self.handle_signals(Some(pid), |_| false);
        loop {
            if let (None, Some(status)) = (&reader, status) {
                let summary = Summary::decode(&bytes);
                self.notices = summary.as_ref().map_or(notices, |summary| summary.notices);
                return Ok(Ended { status, summary });
            }
            let wanted = [
                (Source::Summary, reader.as_ref().map(AsFd::as_fd), PollFlags::POLLIN),
                (Source::Signals, Some(self.signals.fd()), PollFlags::POLLIN),
            ];
            let ready = sys::poll(&wanted, Deadline::Never).map_err(cannot_start)?;
            let is_readable = ready.iter().any(|(source, _)| matches!(source, Source::Summary));
            if let Some(pipe) = reader.as_mut().filter(|_| is_readable) {
                let mut piece = [0; 4096];
                match pipe.read(&mut piece) {
                    Ok(count @ 1..) => bytes.extend_from_slice(&piece[..count]),
                    _ => reader = None,
                }
            }
            // A terminal sends its signals to the whole process group, which the run is in too.
            let run = status.is_none().then_some(pid);
            status = status.or(self.handle_signals(run, |caught| caught.from_terminal));
        }
    }

    /// Passes signals on to the current `run`, and returns its status if it has ended.
    fn handle_signals(
        &mut self,
        run: Option<Pid>,
        has_reached_run: fn(Caught) -> bool,
    ) -> Option<Status> {
        let all = self.signals.take();
        for &caught in &all {
            let response = response_to(caught, Attached::Nothing);
            let is_for_run = !matches!(response, Response::Ignore) || caught.is(SIGCONT);
            if let Some(run) = run.filter(|_| is_for_run && !has_reached_run(caught)) {
                run.signal(caught.number);
            }
            match (response, caught.name()) {
                (Response::EndRun, Some(signal)) if !self.signals.came_ignored(caught.number) => {
                    self.user_insists |= self.termination.is_some() && caught.is_ctrl_c();
                    self.termination.get_or_insert(signal);
                }
                (Response::Suspend, _) => {
                    signals::suspend();
                    if let Some(run) = run {
                        run.signal(SIGCONT as i32);
                    }
                }
                _ => {}
            }
        }
        let mut ended = None;
        // Without a signal there has been no SIGCHLD either, so there is nothing to reap.
        while !all.is_empty()
            && let Some(pid) = sys::next_to_change()
        {
            if let Some(Change::Ended(status, _)) = sys::take_change(pid)
                && Some(pid) == run
            {
                ended = Some(status);
            }
        }
        ended
    }

    /// The signal that has asked playio to end, if one has come.
    fn termination(&mut self) -> Option<Signal> {
        self.handle_signals(None, |_| false);
        self.termination
    }

    /// Returns `status`, unless playio has to die of a signal.
    fn exit_with(mut self, status: u8, time_to_save: Duration) -> u8 {
        // The exit of process 1 kills the processes that earlier runs have left. They may be saving,
        // so they get time to finish.
        let deadline = Deadline::after(time_to_save);
        while sys::is_init()
            && self.termination().is_some()
            && sys::has_children()
            && !self.user_insists
        {
            if deadline.has_passed() {
                if !self.notices.kill {
                    say(LEFT_RUNNING);
                }
                break;
            }
            sys::sleep_on(self.signals.fd(), PollFlags::POLLIN, deadline);
        }
        self.termination.map_or(status, |signal| signals::die_of(signal as i32))
    }
}

/// `name`, with a number added if it is taken.
fn unique(name: String, taken: &mut HashSet<String>) -> String {
    let mut candidate = name.clone();
    for number in 2.. {
        if taken.insert(candidate.clone()) {
            break;
        }
        candidate = format!("{name}-{number}");
    }
    candidate
}

fn print(text: &[u8]) -> Result<(), String> {
    match Sink::stdout().write_all(text) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(cannot("write to standard output", &error))
        }
        _ => Ok(()),
    }
}

fn cannot_start(error: io::Error) -> String {
    cannot("create a process for the run", &error)
}
