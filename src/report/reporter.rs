//! The one owner of a run's standard output, standard error and report files.

use std::fs::Metadata;
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::log::Log;
use super::mirror::{Mirror, MirrorMode};
use super::record::Recording;
use super::secrets::mask;
use super::stdout::Stdout;
use super::stopwatch::Stopwatch;
use super::{
    BatchKind, CLEAR_LINE, ChildName, Event, Failure, Mark, Notices, Place, ReportFile,
    ReportFiles, Reports, Summary, Tap, Verdict, cannot, unmeasured_warning, visible,
};
use crate::sys::{CpuTime, Sink};

pub struct Reporter {
    requested: Reports,
    /// The line that is running, if any.
    place: Option<Place>,
    stdout: Stdout,
    stderr: Sink,
    mirror: Mirror,
    /// The reader of standard output left during a mirror or a hand-over that has since ended.
    had_mirror_lost_reader: bool,
    /// Whether some report wants each line, send and match. If none does, those cost one branch.
    wants_each_event: bool,
    /// Whether a write to standard output or to a report has failed.
    has_lost_text: bool,
    /// A folder for the script's own files. If it exists, a failed run names it.
    script_folder: Option<PathBuf>,
    /// The script has a `[secret]` line, which may not have run yet.
    has_script_secret: bool,
    /// The times of the trace, the log and the recording. Any event fixes their origin.
    event_times: Stopwatch,
    /// The times of the marks and the stats. Before PROGRAM, only a mark fixes their origin.
    figure_times: Stopwatch,
    last_mark: Duration,
    tap: Option<Tap>,
    /// When the last PROGRAM exited.
    program_exit: Option<Duration>,
    has_unmeasured_phase: bool,
    stats_file: Option<ReportFile>,
    log: Option<Log>,
    recording: Option<Recording>,
    summary: Summary,
}

impl Reporter {
    pub fn new(requested: &Reports, script_name: &str) -> Self {
        let stopwatch = Stopwatch::new(Instant::now());
        let is_repeated = requested.is_in(BatchKind::Runs);
        let number = requested.in_batch.as_ref().map(|batch| batch.number);
        let notices = requested.in_batch.as_ref().map(|batch| batch.notices);
        let mode = if requested.mirror { MirrorMode::On } else { MirrorMode::Off };
        Self {
            requested: requested.clone(),
            place: None,
            stdout: if is_repeated && !requested.mirror {
                Stdout::unused()
            } else {
                Stdout::open()
            },
            stderr: Sink::stderr(),
            mirror: Mirror { mode, handed_over: None },
            had_mirror_lost_reader: false,
            wants_each_event: requested.trace,
            has_lost_text: false,
            script_folder: None,
            has_script_secret: false,
            event_times: stopwatch,
            figure_times: stopwatch,
            last_mark: Duration::ZERO,
            tap: requested.tap.then(|| Tap::new(script_name, number)),
            program_exit: None,
            has_unmeasured_phase: false,
            stats_file: None,
            log: None,
            recording: None,
            summary: Summary { notices: notices.unwrap_or_default(), ..Summary::default() },
        }
    }

    /// Creates the report files, for a terminal of `size`. None of them may be the `script` itself.
    pub fn create_files(
        &mut self,
        script: Option<&Metadata>,
        size: (u16, u16),
    ) -> Result<(), String> {
        let ReportFiles { stats, log, record } =
            ReportFiles::create(&self.requested.paths, script)?;
        self.wants_each_event |= log.is_some() || record.is_some();
        self.stats_file = stats;
        self.log = log.map(Log::new);
        self.recording = record.map(|file| Recording::new(file, size));
        // If not even the header of the recording can be written, the run does not begin.
        event_files(&mut self.log, &mut self.recording).try_for_each(ReportFile::flush)
    }

    pub fn name_folder_on_failure(&mut self, folder: PathBuf) {
        self.script_folder = Some(folder);
    }

    pub fn note_script_secret(&mut self) {
        self.has_script_secret = true;
    }

    pub fn has_script_secret(&self) -> bool {
        self.has_script_secret
    }

    // The running line.

    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    /// Makes `place` the one that messages and events name. With None, they name no place.
    pub fn move_to(&mut self, place: Option<Place>) {
        self.place = place;
    }

    /// Moves the place to another line of the same file.
    pub fn move_to_line(&mut self, line: usize) {
        if let Some(place) = &mut self.place {
            place.line = line;
        }
    }

    /// Notes that a line of the place's file is about to run. `text` has already passed the mask.
    pub fn begin_line(&mut self, number: usize, text: &[u8]) {
        self.move_to_line(number);
        if self.wants_each_event {
            self.trace(text);
            self.write_files(ReportFile::is_due);
        }
    }

    fn trace(&mut self, text: &[u8]) {
        if let Some(place) = self.place.as_ref().filter(|_| self.requested.trace) {
            let at = self.event_times.peek(Instant::now()).as_secs_f64();
            let line = format!("[{at:.6}] {place}: {}\n", visible(text));
            self.say(line.as_bytes());
        }
    }

    // Events and times.

    pub fn wants_each_event(&self) -> bool {
        self.wants_each_event
    }

    /// Whether `--stats` or `--runs` wants the figures of this run.
    pub fn wants_figures(&self) -> bool {
        self.stats_file.is_some() || self.requested.is_in(BatchKind::Runs)
    }

    /// Whether the mirror, the log or the recording takes the output of `child`.
    pub fn wants_output(&self, child: &ChildName) -> bool {
        let is_mirrored = self.shows(child) && !self.stdout.has_reader_gone();
        is_mirrored || self.log.is_some() || self.recording.is_some()
    }

    pub fn emit(&mut self, event: Event) {
        if matches!(event, Event::Exit { child, .. } if child.is_program()) {
            self.program_exit = Some(self.figure_times.peek(Instant::now()));
        }
        if self.wants_each_event {
            self.dispatch(event, Instant::now());
        }
        if let Event::Output { child, shown, .. } = event
            && self.shows(child)
        {
            self.relay(child, shown);
        }
    }

    fn dispatch(&mut self, event: Event, now: Instant) {
        let at = self.event_times.take_time(now);
        if let Some(log) = &mut self.log {
            log.note(event, at, self.place.as_ref());
        }
        if let Some(recording) = &mut self.recording {
            recording.note(event, at, &self.mirror);
        }
    }

    /// Notes that PROGRAM is about to start.
    pub fn start_stopwatches(&mut self) {
        let now = Instant::now();
        self.event_times.start_with_program(now);
        self.figure_times.start_with_program(now);
    }

    /// Ends a phase at the time `now`, and returns how long the phase has taken.
    pub fn mark(&mut self, name: &[u8], now: Instant, cpu: Option<CpuTime>) -> Duration {
        let at = self.figure_times.take_time(now);
        if self.wants_figures() {
            self.summary.stats.marks.push(Mark {
                name: mask(name).into(),
                at,
                cpu,
                is_unmeasured: false,
            });
        }
        self.dispatch(Event::Mark(name), now);
        let phase = at.saturating_sub(self.last_mark);
        self.last_mark = at;
        phase
    }

    /// Keeps `time`, which has just passed, out of every figure.
    pub fn leave_out_of_figures(&mut self, time: Duration) {
        self.figure_times.leave_out(time);
        self.summary.time_left_out += time;
    }

    /// Notes that the phase which has just ended was not measured, and warns of the first such phase.
    /// Under `--runs` the batch gives the warning.
    pub fn note_unmeasured_phase(&mut self, is_on_pty: bool) {
        if let Some(mark) = self.summary.stats.marks.last_mut() {
            mark.is_unmeasured = true;
        }
        if !self.has_unmeasured_phase && !self.requested.is_in(BatchKind::Runs) {
            self.say_at_place(&unmeasured_warning("this phase", is_on_pty));
        }
        self.has_unmeasured_phase = true;
    }

    // Standard output. Under `--tap`, all that goes there is turned into comments.

    pub fn stdout(&self) -> &Stdout {
        &self.stdout
    }

    pub fn print_line(&mut self, text: &[u8]) {
        match &mut self.tap {
            Some(tap) => self.stdout.push(&tap.comment(None, &[text, b"\n"].concat())),
            None => self.stdout.push_line(text),
        }
    }

    /// Copies some output of `child` to standard output.
    pub fn relay(&mut self, child: &ChildName, output: &[u8]) {
        match &mut self.tap {
            Some(tap) => self.stdout.relay(&tap.comment(Some(child.id), output)),
            None => self.stdout.relay(output),
        }
    }

    /// Shows text that is meant only for a person at a terminal, such as the echo of their keys.
    pub fn show_to_person(&mut self, text: &[u8]) {
        self.stdout.relay(text);
    }

    pub fn switch_mirror(&mut self, mode: MirrorMode) {
        self.had_mirror_lost_reader = self.has_mirror_lost_reader();
        self.mirror.mode = mode;
    }

    /// Mirrors `child` whatever the mode is. With None, only the mode counts again.
    pub fn mirror_hand_over(&mut self, child: Option<&ChildName>) {
        self.had_mirror_lost_reader = self.has_mirror_lost_reader();
        self.mirror.handed_over = child.map(|child| child.id);
    }

    /// Whether the output of `child` is being mirrored.
    pub fn shows(&self, child: &ChildName) -> bool {
        self.mirror.shows(child.id)
    }

    /// Whether the children have to wait for a slow reader of the mirror.
    pub fn is_mirror_behind(&self, max_buffer: usize) -> bool {
        self.stdout.is_behind(max_buffer) && self.mirror.shows_any()
    }

    /// Whether output has been due for the mirror after the reader of standard output had gone.
    pub fn has_mirror_lost_reader(&self) -> bool {
        self.had_mirror_lost_reader || self.stdout.has_reader_gone() && self.mirror.shows_any()
    }

    // Writing. A write that fails is told once, and `has_lost_text` is true from then on.

    pub fn has_lost_text(&self) -> bool {
        self.has_lost_text
    }

    /// Writes the events so far, and as much of standard output as needs no waiting.
    pub fn flush(&mut self) {
        self.stdout.flush();
        if self.wants_each_event {
            self.write_files(|_| true);
        }
        if let Some(error) = self.stdout.take_error() {
            self.tell_lost_text(cannot("write to standard output", &error));
        }
    }

    /// Completes the writes that were deferred after a signal, however long their readers take.
    pub fn flush_deferred(&mut self) {
        self.flush();
        let errors: Vec<_> = event_files(&mut self.log, &mut self.recording)
            .filter_map(|file| file.flush().err())
            .collect();
        errors.into_iter().for_each(|error| self.tell_lost_text(error));
        let _ = self.stderr.write_deferred();
    }

    fn write_files(&mut self, is_due: fn(&ReportFile) -> bool) {
        let mut errors = Vec::new();
        for file in event_files(&mut self.log, &mut self.recording).filter(|file| is_due(file)) {
            let is_stdout = file.is_stdout();
            let result = file.flush_with(|sink, lines| {
                if is_stdout && !lines.is_empty() && self.stdout.write_report(lines) {
                    return Ok(());
                }
                sink.write_or_defer(lines)
            });
            errors.extend(result.err());
        }
        errors.into_iter().for_each(|error| self.tell_lost_text(error));
    }

    #[cold]
    fn tell_lost_text(&mut self, message: String) {
        self.has_lost_text = true;
        self.tell_failure(&Failure::new(message));
    }

    // Standard error. If a write to it fails, there is nobody left to tell.

    pub fn say(&mut self, text: &[u8]) {
        // Where both streams end up on one screen, prints and messages appear in their true order.
        self.stdout.flush();
        let has_progress = self.requested.in_batch.as_ref().is_some_and(|batch| batch.has_progress);
        let before = if has_progress { CLEAR_LINE } else { "" };
        let text = [before.as_bytes(), text].concat();
        if self.stdout.queued() > 0
            && self.stdout.is_same_file(&self.stderr)
            && self.stdout.write_shared(&text)
        {
            return;
        }
        let _ = self.stderr.write_or_defer(&text);
    }

    /// Gives a message of playio's own. It starts a new line, even after a mirrored prompt.
    pub fn say_line(&mut self, text: &str) {
        let before = if self.stdout.leave_line_for(&self.stderr) { "\n" } else { "" };
        self.say(format!("{before}playio: {text}\n").as_bytes());
    }

    pub fn say_at_place(&mut self, text: &str) {
        let place = self.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        self.say_line(&(place + text));
    }

    /// Gives a problem that `--check` has found, as `FILE:LINE: ...`, the form that editors jump to.
    pub fn say_problem(&mut self, problem: &Failure) {
        self.say((problem.render() + "\n").as_bytes());
    }

    /// Gives a warning. Under `--runs` only the first run warns, since every run would say the same.
    pub fn warn(&mut self, text: &str) {
        let batch = self.requested.in_batch.as_ref();
        if !batch.is_some_and(|batch| batch.kind == BatchKind::Runs && batch.number > 1) {
            self.say_at_place(text);
        }
    }

    pub fn notices(&self) -> Notices {
        self.summary.notices
    }

    /// Gives a notice, unless this run or an earlier run of the batch has. `which` picks its flag.
    pub fn say_once(&mut self, which: fn(&mut Notices) -> &mut bool, notice: Failure) {
        if !std::mem::replace(which(&mut self.summary.notices), true) {
            self.say_line(&notice.render());
        }
    }

    /// Builds a failure of the line that is running.
    pub fn failure(&self, message: impl Into<String>) -> Failure {
        Failure::new(message).at(self.place.clone())
    }

    /// Puts a failure on standard error, in the log, and below the TAP result.
    pub fn tell_failure(&mut self, failure: &Failure) {
        let text = failure.render();
        self.say_line(&text);
        self.emit(Event::Failure(&text, failure.place()));
        if let Some(tap) = &mut self.tap {
            tap.add_diagnostic(&text);
        }
    }

    // The end of the run.

    pub fn write_stats(&mut self, status: u8, cpu: Option<CpuTime>, max_rss_kb: Option<u64>) {
        let stats = &mut self.summary.stats;
        stats.status = status;
        stats.cpu = cpu;
        stats.max_rss_kb = max_rss_kb;
        stats.wall = self.program_exit.unwrap_or(self.figure_times.peek(Instant::now()));
        if let Some(file) = self.stats_file.take()
            && let Err(error) = self.summary.stats.write(file)
        {
            self.tell_lost_text(error);
        }
    }

    /// Tells the result to whoever judges the run: the user, a TAP reader, or the batch.
    pub fn tell_verdict(&mut self, verdict: Verdict, status: u8) {
        // A suite gives these reasons itself, on the line of its verdict.
        if !self.requested.is_in(BatchKind::Suite) {
            match &verdict {
                Verdict::Skipped(why) => self.say_at_place(&format!("skipped: {why}")),
                Verdict::Unstable(why) => self.say_at_place(&format!(
                    "the failure does not count, as the script is unstable: {why}"
                )),
                Verdict::Passed | Verdict::Failed => {}
            }
        }
        if matches!(verdict, Verdict::Failed | Verdict::Unstable(_)) {
            self.name_script_folder();
        }
        if let Some(tap) = self.tap.take() {
            self.stdout.push(&tap.result(&verdict, status));
        } else if self.requested.in_batch.is_some() {
            // The batch is going to print a verdict or a table, which has to start a line.
            self.stdout.end_line();
        }
        if let Some(batch) = &self.requested.in_batch {
            self.summary.verdict = verdict;
            self.summary.stats.status = status;
            let _ = (&*batch.pipe).write_all(&self.summary.encode());
        }
    }

    fn name_script_folder(&mut self) {
        let Some(folder) = self.script_folder.take().filter(|folder| folder.exists()) else {
            return;
        };
        let note = format!("the script's own files are in {}", folder.display());
        self.say_at_place(&note);
        if let Some(tap) = &mut self.tap {
            tap.add_diagnostic(&note);
        }
    }
}

/// The files of the reports that are written while the run goes on.
fn event_files<'a>(
    log: &'a mut Option<Log>,
    recording: &'a mut Option<Recording>,
) -> impl Iterator<Item = &'a mut ReportFile> {
    let log = log.iter_mut().map(|log| &mut log.file);
    log.chain(recording.iter_mut().map(|recording| &mut recording.file))
}
