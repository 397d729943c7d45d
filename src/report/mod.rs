//! Events out. The engine tells the `Reporter` what happens, and each report that is on writes
//! down its share. Every text passes the secret filter on the way.

mod cause;
mod event;
mod failure;
mod file;
mod hint;
pub mod json;
mod log;
mod record;
pub mod secrets;
mod stats;
mod summary;
mod tap;

use std::borrow::Cow;
use std::fs::Metadata;
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use cause::{Awaited, Cause, MaxBuffer};
pub use event::{Event, Who};
pub use failure::{Failure, Place, seconds, visible};
pub use file::ReportFile;
pub use hint::{Hint, did_you_mean};
pub use stats::{Mark, Stats};
pub use summary::{InBatch, Summary};
pub use tap::{Tap, Verdict};

use crate::sys::Sink;
use log::Log;
use record::Recording;
use secrets::Secrets;
use stats::Collector;

/// The reports that were asked for.
#[derive(Clone, Default)]
pub struct Reports {
    pub trace: bool,
    pub tap: bool,
    pub stats: Option<PathBuf>,
    pub log: Option<PathBuf>,
    pub record: Option<PathBuf>,
    pub in_batch: Option<InBatch>,
}

impl Reports {
    pub fn paths(&self) -> [&Option<PathBuf>; 3] {
        [&self.stats, &self.log, &self.record]
    }
}

/// It returns to the start of a terminal's line, and erases that.
pub const CLEAR_LINE: &str = "\r\x1b[K";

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
    stats: Option<Collector>,
    stats_file: Option<ReportFile>,
    log: Option<Log>,
    recording: Option<Recording>,
    /// The text of the failures so far, kept for TAP.
    failures: String,
    /// A folder for the script's own files, which a failure names if it exists.
    extra_logs: Option<PathBuf>,
    missed_line: bool,
    in_batch: Option<InBatch>,
}

impl Reporter {
    pub fn new(reports: &Reports, script_name: &str) -> Self {
        let now = Instant::now();
        let in_batch = reports.in_batch.clone();
        Self {
            place: None,
            secrets: Secrets::default(),
            origin: now,
            origin_is_used: false,
            last_mark: now,
            stderr: Sink::stderr(),
            listening: reports.trace,
            trace: reports.trace,
            tap: reports
                .tap
                .then(|| Tap::new(script_name, in_batch.as_ref().map(|run| run.number))),
            stats: in_batch.as_ref().filter(|run| run.is_timed).map(|_| Collector::default()),
            stats_file: None,
            log: None,
            recording: None,
            failures: String::new(),
            extra_logs: None,
            missed_line: false,
            in_batch,
        }
    }

    /// Creates the report files, for a terminal of `size`. None may be the `script` itself.
    pub fn create_files(
        &mut self,
        reports: &Reports,
        script: Option<&Metadata>,
        size: (u16, u16),
    ) -> Result<(), Failure> {
        let [stats, log, record] =
            ReportFile::create_all(reports.paths(), script).map_err(Failure::new)?;
        self.listening |= log.is_some() || record.is_some();
        if stats.is_some() {
            self.stats = Some(Collector::default());
        }
        self.stats_file = stats;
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

    pub fn is_in_batch(&self) -> bool {
        self.in_batch.is_some()
    }

    pub fn stats(&mut self) -> Option<&mut Collector> {
        self.stats.as_mut()
    }

    pub fn set_extra_logs(&mut self, folder: PathBuf) {
        self.extra_logs = Some(folder);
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
        self.write_stderr(&self.secrets.mask(text));
    }

    fn write_stderr(&mut self, text: &[u8]) {
        let has_progress = self.in_batch.as_ref().is_some_and(|run| run.has_progress);
        let before = if has_progress { CLEAR_LINE } else { "" };
        let _ = self.stderr.write_all(&[before.as_bytes(), text].concat());
    }

    pub fn warn(&mut self, text: &str) {
        if self.in_batch.as_ref().is_none_or(|run| !run.is_timed || run.number == 1) {
            self.say_at_place(text);
        }
    }

    fn say_at_place(&mut self, text: &str) {
        let place = self.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        self.say(format!("playio: {place}{text}\n").as_bytes());
    }

    /// An `f` has not found `text`, which is no failure, but makes the times after it worthless.
    pub fn miss_line(&mut self, text: &[u8]) {
        if self.stats.is_some()
            && !text.is_empty()
            && !std::mem::replace(&mut self.missed_line, true)
        {
            let cause = Cause::EndOfOutput(Awaited::Line(text)).describe(&self.secrets);
            self.say_at_place(&format!("{cause}, so the times that follow mean nothing"));
        }
    }

    pub fn announce_skip(&mut self, why: &str) {
        self.announce(&format!("skipped: {why}"));
    }

    pub fn announce_unstable(&mut self, why: &str) {
        self.announce(&format!("the failure does not count, as the script is unstable: {why}"));
    }

    /// A suite gives the reason with its verdict.
    fn announce(&mut self, text: &str) {
        self.place = None;
        if self.in_batch.as_ref().is_none_or(|run| run.is_timed) {
            self.say_at_place(text);
        }
    }

    /// A failure of the line that is running.
    pub fn failure<'a>(&self, cause: impl Into<Cause<'a>>) -> Failure {
        Failure::new(cause.into().describe(&self.secrets)).at(self.place.clone())
    }

    pub fn fail(&mut self, failure: &Failure) {
        let text = failure.render(&self.secrets);
        self.write_stderr(format!("playio: {text}\n").as_bytes());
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

    pub fn write_stats(&mut self, status: u8) -> Result<Stats, Failure> {
        let stats = self.stats.take().unwrap_or_default().finish(status, self.origin.elapsed());
        self.stats_file.take().map_or(Ok(()), |file| stats.write(file))?;
        Ok(stats)
    }

    /// Tells the result, and returns the last lines of standard output, which only `--tap` has.
    pub fn finish(&mut self, verdict: Verdict, stats: Stats) -> Vec<u8> {
        let has_failed = matches!(verdict, Verdict::Failed | Verdict::Unstable(_));
        if let Some(folder) = self.extra_logs.take().filter(|folder| has_failed && folder.exists())
        {
            let text = format!("the script's own files are in {}", folder.display());
            self.say_at_place(&text);
            self.failures += &(text + "\n");
        }
        let tap = self.tap.take();
        let lines =
            tap.map(|tap| tap.result(&verdict, stats.status, &self.failures, &self.secrets));
        if let Some(run) = &self.in_batch {
            let summary = Summary { verdict, missed_line: self.missed_line, stats };
            let _ = (&*run.pipe).write_all(&summary.encode());
        }
        lines.unwrap_or_default()
    }
}
