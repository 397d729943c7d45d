//! What others see of a run. The engine `emit`s each event, and the mirror and each report that is
//! on take their share. What goes into a report passes the mask of `secrets` on the way.

mod failure;
mod file;
#[cfg(feature = "lux")]
mod hint;
pub mod json;
mod log;
mod record;
pub mod secrets;
mod stats;
mod stdout;
mod summary;
mod tap;

use std::ffi::OsString;
use std::fmt;
use std::fs::Metadata;
use std::io::Write;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

pub use failure::{Failure, Hint, MaxBuffer, Place, cannot, quote, seconds, visible};
pub use file::ReportFile;
#[cfg(feature = "lux")]
pub use hint::did_you_mean;
pub use stats::{Mark, Stats};
pub use summary::{InBatch, Summary};
pub use tap::{Tap, Verdict};

use crate::sys::{Pid, Sink, Status, Usage};
use log::Log;
use record::Recording;
use secrets::mask;
use stats::Collector;
use stdout::{Mirror, Stdout};

/// It returns to the start of a terminal's line, and erases that.
pub const CLEAR_LINE: &str = "\r\x1b[K";

/// The reports that were asked for.
#[derive(Clone, Default)]
pub struct Reports {
    pub mirror: bool,
    pub trace: bool,
    pub tap: bool,
    /// The files of `--stats`, `--log` and `--record`.
    pub paths: [Option<PathBuf>; 3],
    pub in_batch: Option<InBatch>,
}

/// Writes to standard error, outside a run.
pub fn say(text: &str) {
    let _ = Sink::stderr().write_all(text.as_bytes());
}

/// A child, as events name it.
#[derive(Clone)]
pub struct Who {
    pub id: usize,
    pub name: Rc<str>,
    pub is_program: bool,
}

impl Who {
    /// The word `program` is playio's, and a shell's name is the script's.
    fn masked_name(&self) -> Vec<u8> {
        if self.is_program { self.name.as_bytes().into() } else { mask(self.name.as_bytes()) }
    }
}

impl fmt::Display for Who {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&visible(&self.masked_name()))
    }
}

#[derive(Clone, Copy)]
pub enum Event<'a> {
    Start {
        child: &'a Who,
        pid: Pid,
        command: &'a [OsString],
    },
    Send {
        child: &'a Who,
        pieces: &'a [&'a [u8]],
    },
    Output {
        child: &'a Who,
        /// As the child wrote them, and as the mirror is to show them.
        bytes: &'a [u8],
        shown: &'a [u8],
        /// Each LF stands for CRLF.
        lf_returns: bool,
    },
    EndOfOutput(&'a Who),
    Match {
        child: &'a Who,
        text: &'a [u8],
    },
    Mark(&'a [u8]),
    /// The line of a `[print]`.
    #[cfg(feature = "lux")]
    Print(&'a [u8]),
    Resize {
        cols: u16,
        rows: u16,
    },
    /// Once PROGRAM is reaped, its clocks are gone.
    BeforeReaping,
    Exit {
        child: &'a Who,
        status: Status,
        usage: Usage,
    },
    /// The text of a failure, and its place.
    Failure(&'a str, Option<&'a Place>),
}

pub struct Reporter {
    /// The line that is running, if any.
    pub place: Option<Place>,
    pub stdout: Stdout,
    pub mirror: Mirror,
    /// A report wants each line, send and match. Otherwise those cost one branch.
    pub is_listening: bool,
    /// Standard output or a report could not be written.
    pub has_lost_text: bool,
    /// A folder for the script's own files, which a failure names if it exists.
    pub extra_logs: Option<PathBuf>,
    pub trace: bool,
    pub stats: Option<Collector>,
    /// When PROGRAM started. If a time was taken before that, or without one, when playio did.
    origin: Instant,
    origin_is_used: bool,
    last_mark: Instant,
    stderr: Sink,
    tap: Option<Tap>,
    stats_file: Option<ReportFile>,
    log: Option<Log>,
    recording: Option<Recording>,
    summary: Summary,
    in_batch: Option<InBatch>,
}

impl Reporter {
    pub fn new(reports: &Reports, script_name: &str) -> Self {
        let now = Instant::now();
        let in_batch = reports.in_batch.clone();
        let is_timed = in_batch.as_ref().is_some_and(|run| run.is_timed);
        let number = in_batch.as_ref().map(|run| run.number);
        Self {
            place: None,
            stdout: Stdout::new(is_timed && !reports.mirror),
            mirror: Mirror { is_on: reports.mirror, ..Mirror::default() },
            is_listening: reports.trace,
            has_lost_text: false,
            extra_logs: None,
            stats: is_timed.then(Collector::default),
            origin: now,
            origin_is_used: false,
            last_mark: now,
            stderr: Sink::stderr(),
            trace: reports.trace,
            tap: reports.tap.then(|| Tap::new(script_name, number)),
            stats_file: None,
            log: None,
            recording: None,
            summary: Summary::default(),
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
            ReportFile::create_all(&reports.paths, script).map_err(Failure::new)?;
        self.is_listening |= log.is_some() || record.is_some();
        if stats.is_some() {
            self.stats = Some(Collector::default());
        }
        self.stats_file = stats;
        self.log = log.map(Log::new);
        self.recording = record.map(|file| Recording::new(file, size));
        self.write_files(ReportFile::flush)
    }

    pub fn restart_clock(&mut self) {
        if !std::mem::replace(&mut self.origin_is_used, true) {
            self.origin = Instant::now();
            self.last_mark = self.origin;
        }
    }

    /// Moves the place to another line of its file.
    #[inline]
    pub fn set_line(&mut self, line: usize) {
        if let Some(place) = &mut self.place {
            place.line = line;
        }
    }

    /// The line at `number` in the place's file is about to run. `text` has passed the mask.
    #[inline]
    pub fn begin_line(&mut self, number: usize, text: &[u8]) -> Result<(), Failure> {
        self.set_line(number);
        if let (true, Some(place)) = (self.trace, &self.place) {
            // Where both streams go to one place, prints should follow their line.
            self.stdout.flush();
            let (at, text) = (self.origin.elapsed().as_secs_f64(), visible(text));
            let _ = self.stderr.write_all(format!("[{at:.6}] {place}: {text}\n").as_bytes());
        }
        if self.is_listening { self.write_files(ReportFile::flush_if_due) } else { Ok(()) }
    }

    #[inline]
    pub fn emit(&mut self, event: Event) {
        let is_for_stats =
            matches!(event, Event::Start { .. } | Event::BeforeReaping | Event::Exit { .. });
        if self.is_listening || is_for_stats {
            self.dispatch(event, Instant::now());
        }
        if let Event::Output { child, shown, .. } = event
            && self.mirror.shows(child.id)
        {
            self.relay(child, shown);
        }
    }

    /// Ends a phase, and returns how long it has taken.
    pub fn mark(&mut self, name: &[u8]) -> Duration {
        let now = Instant::now();
        self.dispatch(Event::Mark(name), now);
        now - std::mem::replace(&mut self.last_mark, now)
    }

    fn dispatch(&mut self, event: Event, now: Instant) {
        let at = now - self.origin;
        self.origin_is_used |= !matches!(event, Event::BeforeReaping);
        if let Some(stats) = &mut self.stats {
            stats.note(event, at);
        }
        if let Some(log) = &mut self.log {
            log.note(event, at, self.place.as_ref());
        }
        if let Some(recording) = &mut self.recording {
            recording.note(event, at, &self.mirror);
        }
    }

    // Standard output, on which `--tap` turns everything into comments.

    pub fn relay(&mut self, child: &Who, output: &[u8]) {
        let comments = self.tap.as_mut().map(|tap| tap.comment(Some(child.id), output));
        self.stdout.relay(comments.as_deref().unwrap_or(output));
    }

    #[inline]
    pub fn print_line(&mut self, text: &[u8]) {
        if let Some(tap) = &mut self.tap {
            self.stdout.push(&tap.comment(None, &[text, b"\n"].concat()));
        } else {
            self.stdout.push(text);
            self.stdout.push(b"\n");
            self.stdout.is_mid_line = false;
        }
    }

    pub fn is_mirrored_to_terminal(&self, child: &Who) -> bool {
        self.mirror.shows(child.id) && self.stdout.is_terminal()
    }

    /// A slow reader of the mirror holds the children back, but not from acting on a signal.
    pub fn is_mirror_behind(&self, max_buffer: usize) -> bool {
        (self.mirror.is_on || self.mirror.handed_over.is_some())
            && self.stdout.is_behind(max_buffer)
    }

    /// Writes the events so far, and what standard output takes at once. A file that fails is
    /// reported once, and then left alone.
    #[inline]
    pub fn flush(&mut self) -> Result<(), Failure> {
        self.stdout.flush();
        if self.is_listening { self.write_files(ReportFile::flush) } else { Ok(()) }
    }

    fn write_files(
        &mut self,
        write: fn(&mut ReportFile) -> Result<(), String>,
    ) -> Result<(), Failure> {
        let log = self.log.as_mut().map(|log| &mut log.file);
        let recording = self.recording.as_mut().map(|recording| &mut recording.file);
        let result = log.into_iter().chain(recording).try_for_each(write);
        self.has_lost_text |= result.is_err();
        result.map_err(Failure::new)
    }

    // Standard error, where a failure to write has nobody left to tell.

    pub fn say(&mut self, text: &[u8]) {
        let has_progress = self.in_batch.as_ref().is_some_and(|run| run.has_progress);
        let before = if has_progress { CLEAR_LINE } else { "" };
        let _ = self.stderr.write_all(&[before.as_bytes(), text].concat());
    }

    /// A message of playio's own, which starts a line even after a mirrored prompt.
    fn say_line(&mut self, text: &str) {
        self.stdout.flush();
        let before = if self.stdout.leave_line_for(&self.stderr) { "\n" } else { "" };
        self.say(format!("{before}playio: {text}\n").as_bytes());
    }

    /// A problem that `--check` has found, as `FILE:LINE: ...`, the form that editors jump to.
    pub fn say_problem(&mut self, problem: &Failure) {
        self.say((problem.render() + "\n").as_bytes());
    }

    /// Under `--runs`, only the first run does.
    pub fn warn(&mut self, text: &str) {
        if self.in_batch.as_ref().is_none_or(|run| !run.is_timed || run.number == 1) {
            self.say_at_place(text);
        }
    }

    fn say_at_place(&mut self, text: &str) {
        let place = self.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        self.say_line(&(place + text));
    }

    /// An `f` has not found `text`, which is no failure, but makes the times after it worthless.
    pub fn miss_line(&mut self, text: &[u8]) {
        if self.stats.is_some()
            && !text.is_empty()
            && !std::mem::replace(&mut self.summary.missed_line, true)
        {
            let cause = format!("end of output while waiting for f {}", quote(text));
            self.say_at_place(&format!("{cause}, so the times that follow mean nothing"));
        }
    }

    /// A failure of the line that is running.
    pub fn failure(&self, message: impl Into<String>) -> Failure {
        Failure::new(message).at(self.place.clone())
    }

    pub fn fail(&mut self, failure: &Failure) {
        let text = failure.render();
        self.say_line(&text);
        self.emit(Event::Failure(&text, failure.0.place.as_ref()));
        if let Some(tap) = &mut self.tap {
            tap.failures += &(text + "\n");
        }
    }

    // The end.

    pub fn write_stats(&mut self, status: u8) -> Result<(), Failure> {
        let stats = self.stats.take().unwrap_or_default().finish(status, self.origin.elapsed());
        self.summary.stats = stats;
        let written = self.stats_file.take().map(|file| self.summary.stats.write(file));
        written.unwrap_or(Ok(())).map_err(Failure::new)
    }

    /// Tells the result to whoever judges the run.
    pub fn finish(&mut self, verdict: Verdict, status: u8) {
        // A suite gives these reasons with its verdict.
        match &verdict {
            _ if self.in_batch.as_ref().is_some_and(|run| !run.is_timed) => {}
            Verdict::Skipped(why) => self.say_at_place(&format!("skipped: {why}")),
            Verdict::Unstable(why) => self.say_at_place(&format!(
                "the failure does not count, as the script is unstable: {why}"
            )),
            _ => {}
        }
        let has_failed = matches!(verdict, Verdict::Failed | Verdict::Unstable(_));
        let folder = self.extra_logs.take().filter(|folder| has_failed && folder.exists());
        let note = folder.map(|path| format!("the script's own files are in {}", path.display()));
        if let Some(note) = &note {
            self.say_at_place(note);
        }
        if let Some(mut tap) = self.tap.take() {
            tap.failures.extend(note.map(|note| note + "\n"));
            self.stdout.push(&tap.result(&verdict, status));
        } else if self.in_batch.is_some() {
            // A verdict or a table is to follow.
            self.stdout.end_line();
        }
        if let Some(run) = &self.in_batch {
            (self.summary.verdict, self.summary.stats.status) = (verdict, status);
            let _ = (&*run.pipe).write_all(&self.summary.encode());
        }
    }
}
