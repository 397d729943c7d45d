//! One script many times, or many scripts. A single run never enters this.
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
use std::path::Path;
use std::rc::Rc;

pub use runs::{Repeats, repeat};
pub use suite::{Purpose, suite};

use crate::engine::{Response, Situation};
use crate::report::{InBatch, Reports, Summary};
use crate::script::Script;
use crate::sys::Signal::{self, *};
use crate::sys::signals::{self, Signals};
use crate::sys::{self, Change, Interest, Pid, Poll, Sink, Status};

/// A single run of the script at a path, which may be open already. It returns the exit status.
pub type SingleRun<'a> = dyn Fn(Option<&Path>, Option<Script>, &Reports) -> u8 + 'a;

/// How a run has ended. It has no summary if it was killed, or could not even begin.
struct Ended {
    status: Status,
    summary: Option<Summary>,
}

struct Runner {
    signals: Signals,
    situation: Situation,
    /// The first signal that has asked playio to end.
    termination: Option<Signal>,
    count: usize,
    is_timed: bool,
    has_progress: bool,
}

impl Runner {
    fn new() -> Result<Self, String> {
        let signals = Signals::catch().map_err(cannot_start)?;
        Ok(Self {
            signals,
            situation: Situation::new(),
            termination: None,
            count: 0,
            is_timed: false,
            has_progress: false,
        })
    }

    /// Runs `job` in a process of its own, and waits for that.
    fn run(
        &mut self,
        reports: &Reports,
        job: impl FnOnce(&Reports) -> u8,
    ) -> Result<Ended, String> {
        self.count += 1;
        let (reader, writer) = io::pipe().map_err(cannot_start)?;
        let Self { count: number, is_timed, has_progress, .. } = *self;
        let in_batch = InBatch { pipe: Rc::new(writer), number, is_timed, has_progress };
        let job = move || job(&Reports { in_batch: Some(in_batch), ..reports.clone() });
        let pid = sys::run_in_copy(&self.signals, job).map_err(cannot_start)?;

        let mut reader = Some(reader);
        let mut bytes = Vec::new();
        let mut status = None;
        let mut poll = Poll::default();
        loop {
            poll.clear();
            poll.add(self.signals.fd(), Interest::Read);
            match (&reader, status) {
                (Some(reader), _) => poll.add(reader.as_fd(), Interest::Read),
                (None, Some(status)) => {
                    return Ok(Ended { status, summary: Summary::decode(&bytes) });
                }
                (None, None) => {}
            }
            poll.wait(None).map_err(cannot_start)?;
            if let Some(pipe) = reader.as_mut().filter(|_| poll.is_ready(1)) {
                let mut piece = [0; 4096];
                match pipe.read(&mut piece) {
                    Ok(count @ 1..) => bytes.extend_from_slice(&piece[..count]),
                    _ => reader = None,
                }
            }
            status = status.or(self.handle_signals(status.is_none().then_some(pid)));
        }
    }

    /// Passes signals on to the current `run`, and returns its status if it has ended.
    fn handle_signals(&mut self, run: Option<Pid>) -> Option<Status> {
        let all = self.signals.take();
        for &caught in &all {
            let response = self.situation.response_to(caught);
            // What a terminal sends, the run has got too.
            let is_for_run = !matches!(response, Response::Ignore) || caught.is(SIGCONT);
            if let Some(run) = run.filter(|_| is_for_run && !caught.from_terminal) {
                run.signal_by_number(caught.number);
            }
            match (response, caught.name()) {
                (Response::Terminate, Some(signal)) if !self.signals.came_ignored(signal) => {
                    self.termination.get_or_insert(signal);
                }
                (Response::Suspend, _) => {
                    signals::suspend();
                    run.into_iter().for_each(|run| run.signal(SIGCONT));
                }
                _ => {}
            }
        }
        let mut ended = None;
        while let Some((pid, change)) = all.first().and_then(|_| sys::next_change()) {
            if let (Change::Ended(status, _), true) = (change, Some(pid) == run) {
                ended = Some(status);
            }
        }
        ended
    }

    /// The signal that the batch is to end by, if one has come.
    fn termination(&mut self) -> Option<Signal> {
        self.handle_signals(None);
        self.termination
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
            Err(format!("cannot write to standard output: {}", sys::reason(&error)))
        }
        _ => Ok(()),
    }
}

fn say(text: &str) {
    let _ = Sink::stderr().write_all(text.as_bytes());
}

fn cannot_start(error: io::Error) -> String {
    format!("cannot create a process for the run: {}", sys::reason(&error))
}
