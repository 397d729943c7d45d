//! Events out. The engine tells the `Reporter` what happens, and each report that is on writes
//! down its share. Every text passes the secret filter on the way.

mod cause;
mod failure;
mod file;
mod hint;
pub mod json;
mod log;
mod record;
pub mod secrets;
mod stats;
mod tap;

use std::borrow::Cow;
use std::ffi::OsString;
use std::fs::Metadata;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

pub use cause::{Awaited, Cause, MaxBuffer};
pub use failure::{Failure, Place, seconds};
pub use hint::{Hint, did_you_mean};
pub use tap::Verdict;

use crate::sys::{Sink, Status, Usage};
use file::ReportFile;
use log::Log;
use record::Recording;
use secrets::Secrets;
use stats::Stats;
use tap::Tap;

/// The reports that were asked for.
#[derive(Default)]
pub struct Reports {
    pub trace: bool,
    pub tap: bool,
    pub stats: Option<PathBuf>,
    pub log: Option<PathBuf>,
    pub record: Option<PathBuf>,
}

/// A child, as events name it.
#[derive(Clone)]
pub struct Who {
    pub id: usize,
    pub name: Rc<str>,
    pub is_program: bool,
}

impl Who {
    pub fn program(id: usize) -> Self {
        Self { id, name: "program".into(), is_program: true }
    }

    pub fn shell(id: usize, name: &str) -> Self {
        Self { id, name: name.into(), is_program: false }
    }
}

#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// A line of the script is about to run.
    Command(&'a [u8]),
    Start {
        child: &'a Who,
        command: &'a [OsString],
    },
    Send {
        child: &'a Who,
        text: &'a [u8],
    },
    /// Bytes as the child wrote them.
    Output {
        child: &'a Who,
        bytes: &'a [u8],
        /// By `[mirror off]`.
        hidden: bool,
        /// Each LF stands for CRLF.
        lf_returns: bool,
    },
    EndOfOutput {
        child: &'a Who,
        hidden: bool,
    },
    Match {
        child: &'a Who,
        text: &'a [u8],
    },
    Mark(&'a [u8]),
    /// The line of a `[print]`.
    Print(&'a [u8]),
    Resize {
        cols: u16,
        rows: u16,
    },
    Exit {
        child: &'a Who,
        status: Status,
        usage: Usage,
    },
    /// The text of a failure, and its place.
    Failure(&'a str, Option<&'a Place>),
}

/// What a report may need besides the event.
#[derive(Clone, Copy)]
struct Context<'a> {
    at: Duration,
    place: Option<&'a Place>,
    secrets: &'a Secrets,
}

pub struct Reporter {
    /// The line that is running, if any.
    place: Option<Place>,
    secrets: Secrets,
    /// When PROGRAM started. If a time was taken before that, or without one, when playio did.
    origin: Instant,
    origin_is_used: bool,
    last_mark: Instant,
    stderr: Sink,
    /// Some report wants more than marks and exits. Otherwise an event costs one branch.
    listening: bool,
    trace: bool,
    tap: Option<Tap>,
    stats: Option<Stats>,
    log: Option<Log>,
    recording: Option<Recording>,
    /// The text of the failures so far, kept for TAP.
    failures: String,
}

impl Reporter {
    pub fn new(reports: &Reports, script_name: &str) -> Self {
        let now = Instant::now();
        Self {
            place: None,
            secrets: Secrets::default(),
            origin: now,
            origin_is_used: false,
            last_mark: now,
            stderr: Sink::stderr(),
            listening: reports.trace,
            trace: reports.trace,
            tap: reports.tap.then(|| Tap::new(script_name)),
            stats: None,
            log: None,
            recording: None,
            failures: String::new(),
        }
    }

    /// Creates the report files, for a terminal of `size`. None may be the `script` itself.
    pub fn create_files(
        &mut self,
        reports: &Reports,
        script: Option<&Metadata>,
        size: (u16, u16),
    ) -> Result<(), Failure> {
        let paths = [&reports.stats, &reports.log, &reports.record];
        let [stats, log, record] = ReportFile::create_all(paths, script).map_err(Failure::new)?;
        self.listening |= log.is_some() || record.is_some();
        self.stats = stats.map(Stats::new);
        self.log = log.map(Log::new);
        self.recording = record.map(|file| Recording::new(file, size));
        self.flush()
    }

    #[inline]
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    #[inline]
    pub fn set_place(&mut self, place: &Place) {
        self.place = Some(place.clone());
    }

    /// Moves the place to another line of its file.
    #[inline]
    pub fn set_line(&mut self, line: usize) {
        self.place.iter_mut().for_each(|place| place.line = line);
    }

    /// Says that no line is running, and returns the one that was.
    pub fn clear_place(&mut self) -> Option<Place> {
        self.place.take()
    }

    pub fn add_secret(&mut self, secret: &[u8]) {
        self.secrets.add(secret);
    }

    pub fn secrets(&self) -> &Secrets {
        &self.secrets
    }

    /// Text from the script, fit for a message.
    pub fn quote(&self, text: &[u8]) -> String {
        failure::quote(text, &self.secrets)
    }

    pub fn restart_clock(&mut self) {
        if !std::mem::replace(&mut self.origin_is_used, true) {
            self.origin = Instant::now();
            self.last_mark = self.origin;
        }
    }

    #[inline]
    pub fn is_listening(&self) -> bool {
        self.listening
    }

    #[inline]
    pub fn is_tap(&self) -> bool {
        self.tap.is_some()
    }

    pub fn is_tracing(&self) -> bool {
        self.trace
    }

    #[inline]
    pub fn emit(&mut self, event: Event) {
        if self.listening || matches!(event, Event::Exit { .. }) {
            self.dispatch(event, Instant::now());
        }
    }

    /// Emits a mark, and returns the time since the one before.
    pub fn mark(&mut self, name: &[u8]) -> Duration {
        let now = Instant::now();
        self.dispatch(Event::Mark(name), now);
        now - std::mem::replace(&mut self.last_mark, now)
    }

    fn dispatch(&mut self, event: Event, now: Instant) {
        let at = now - self.origin;
        self.origin_is_used |= !matches!(event, Event::Command(_));
        let context = Context { at, place: self.place.as_ref(), secrets: &self.secrets };
        if let (true, Event::Command(text), Some(place)) = (self.trace, event, context.place) {
            let text = failure::visible(&self.secrets.mask(text));
            let line = format!("[{:.6}] {place}: {text}\n", at.as_secs_f64());
            let _ = self.stderr.write_all(line.as_bytes());
        }
        if let Some(stats) = &mut self.stats {
            stats.note(event, context);
        }
        if let Some(log) = &mut self.log {
            log.note(event, context);
        }
        if let Some(recording) = &mut self.recording {
            recording.note(event, context);
        }
    }

    /// Writes to standard error, where a failure to write has nobody left to tell.
    pub fn say(&mut self, text: &[u8]) {
        let _ = self.stderr.write_all(&self.secrets.mask(text));
    }

    pub fn warn(&mut self, text: &str) {
        let place = self.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        self.say(format!("playio: {place}{text}\n").as_bytes());
    }

    pub fn announce_skip(&mut self, why: &str) {
        self.place = None;
        self.warn(&format!("skipped: {why}"));
    }

    pub fn announce_unstable(&mut self, why: &str) {
        self.place = None;
        self.warn(&format!("the failure does not count, as the script is unstable: {why}"));
    }

    /// A failure of the line that is running.
    pub fn failure<'a>(&self, cause: impl Into<Cause<'a>>) -> Failure {
        Failure::new(cause.into().describe(&self.secrets)).at(self.place.clone())
    }

    pub fn fail(&mut self, failure: &Failure) {
        let text = failure.render(&self.secrets);
        let _ = self.stderr.write_all(format!("playio: {text}\n").as_bytes());
        self.emit(Event::Failure(&text, failure.place.as_ref()));
        if self.tap.is_some() {
            self.failures += &text;
            self.failures.push('\n');
        }
    }

    /// What standard output gets for `text`: itself, or under `--tap` comments. The `source` is the
    /// child that wrote it, and None for the script.
    pub fn for_stdout<'a>(&mut self, source: Option<&Who>, text: &'a [u8]) -> Cow<'a, [u8]> {
        match &mut self.tap {
            Some(tap) => tap.comment(source.map(|who| who.id), text, &self.secrets).into(),
            None => text.into(),
        }
    }

    /// Writes out the events so far. A file that fails is reported once, and then left alone.
    #[inline]
    pub fn flush(&mut self) -> Result<(), Failure> {
        let log = self.log.as_mut().map(|log| &mut log.file);
        let recording = self.recording.as_mut().map(|recording| &mut recording.file);
        log.into_iter().chain(recording).try_for_each(ReportFile::flush)
    }

    /// Whether enough events wait that they should be written now.
    #[inline]
    pub fn is_due(&self) -> bool {
        self.log.as_ref().is_some_and(|log| log.file.is_due())
            || self.recording.as_ref().is_some_and(|recording| recording.file.is_due())
    }

    pub fn write_stats(&mut self, status: u8) -> Result<(), Failure> {
        self.stats.take().map_or(Ok(()), |stats| stats.write(status, self.origin.elapsed()))
    }

    /// The last lines of standard output: with `--tap` the result of the test, or else nothing.
    pub fn tap_result(&mut self, verdict: Verdict) -> Vec<u8> {
        let tap = self.tap.take();
        tap.map_or_else(Vec::new, |tap| tap.result(verdict, &self.failures, &self.secrets))
    }
}
