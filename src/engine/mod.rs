//! The children, their buffers, and the one loop that serves them.
//!
//! This page is all that a language may ask: begin a line, start, send, wait, print and finish.
//! What needs neither the loop nor a report, such as a look at the unread output, it asks of a
//! `Child`. Whatever has to wait runs the `EventLoop`, which keeps everything else moving.

mod buffer;
mod child;
mod children;
mod deadline;
mod echo;
mod endpoint;
mod event_loop;
mod exit_wait;
mod hand_over;
mod input;
mod job_control;
mod output;
mod pty_writer;
mod send;
mod shutdown;
mod signals;
mod stdout;
mod terminations;
mod wait;

use std::ops::Range;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use buffer::{Buffer, has_memory_for};
pub use child::{Child, Launch, PtySettings};
pub use children::ChildId;
pub use deadline::{Deadline, FOREVER};
pub use hand_over::{HandBack, NullInput};
pub use output::Output;
pub use shutdown::Ending;
pub use signals::{Response, Situation};
pub use wait::{Condition, Until, Waited};

use crate::pattern::Matcher;
use crate::report::{Cause, Event, Failure, Hint, MaxBuffer, Reporter};
use crate::terminal::Size;
use event_loop::EventLoop;
use exit_wait::ExitWait;
use hand_over::{HandOver, Keyboard};
use send::PendingSends;
use shutdown::Shutdown;

/// How much is gathered before it is written, and read at a time: what a pipe holds.
pub const PIPE_SIZE: usize = 64 * 1024;

/// Why the script cannot go on.
pub enum Stop {
    Failed(Failure),
    /// A signal asks playio to end. `terminations` keeps it, and `shutdown` passes it on.
    Signal,
    /// Nothing reads the mirrored output any more.
    BrokenPipe,
}

impl Stop {
    pub fn with_hint(self, hint: Option<Hint>) -> Self {
        match self {
            Self::Failed(failure) => failure.with_hint(hint).into(),
            other => other,
        }
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

pub struct Settings {
    pub max_buffer: MaxBuffer,
    pub mirror: bool,
    /// Prints and mirrored output go nowhere.
    pub drops_stdout: bool,
    pub drain: Duration,
    /// Standard input is the script, and so not a person's.
    pub script_on_stdin: bool,
}

pub struct Engine {
    events: EventLoop,
    sends: PendingSends,
    keyboard: Keyboard,
    drain: Duration,
}

impl Engine {
    pub fn new(settings: Settings, report: Reporter) -> Result<Self, Failure> {
        Ok(Self {
            events: EventLoop::new(&settings, report)?,
            sends: PendingSends::default(),
            keyboard: Keyboard::new(&settings),
            drain: settings.drain,
        })
    }

    pub fn max_buffer(&self) -> MaxBuffer {
        self.events.max_buffer
    }

    pub fn report(&self) -> &Reporter {
        &self.events.report
    }

    pub fn report_mut(&mut self) -> &mut Reporter {
        &mut self.events.report
    }

    // Begin a line, or fail it.

    /// Makes this the running line, in the file that the report's place names.
    #[inline]
    pub fn begin_line(&mut self, number: usize, text: &[u8]) -> Result<(), Stop> {
        self.events.report.set_line(number);
        if self.events.report.is_listening() { self.events.report_line(text) } else { Ok(()) }
    }

    /// Acts on signals, and says whether the script must stop. With no news, this is free.
    #[inline]
    pub fn check(&mut self) -> Result<(), Stop> {
        self.events.check()
    }

    /// From now, any line fails once `time` has passed.
    pub fn set_case_timeout(&mut self, time: Duration) {
        self.events.set_case_timeout(time);
    }

    /// A failure of the running line that shows the child's unread output.
    pub fn fail_with_output(&self, id: ChildId, cause: Cause) -> Stop {
        self.events.fail_with_output(id, cause)
    }

    // Start.

    /// Starts PROGRAM. If it cannot run, that is said now, and the script meets end of output.
    pub fn start_program(&mut self, launch: &Launch) -> Result<ChildId, Stop> {
        self.events.start_program(launch)
    }

    /// Ends PROGRAM as the end of a script does, so that another can start.
    pub fn end_program(&mut self, id: ChildId, timeout: Duration) -> Result<(), Stop> {
        self.sends.flush(&mut self.events)?;
        ExitWait::new(id, timeout, self.drain).replace(&mut self.events)
    }

    /// The same after a script that has ended early: PROGRAM is terminated, and its status is lost.
    pub fn abandon_program(&mut self, id: ChildId) -> Result<(), Stop> {
        Shutdown::new(&mut self.events, self.drain, FOREVER).abandon_program(id)
    }

    pub fn start_shell(&mut self, name: &str, launch: &Launch) -> Result<ChildId, Stop> {
        self.events.start_shell(name, launch)
    }

    #[inline]
    pub fn child(&self, id: ChildId) -> &Child {
        &self.events.children[id]
    }

    #[inline]
    pub fn child_mut(&mut self, id: ChildId) -> &mut Child {
        &mut self.events.children[id]
    }

    // Send.

    /// Queues `text` and a line end. They reach the kernel before the next wait or time stamp.
    #[inline]
    pub fn queue_line(&mut self, id: ChildId, text: &[u8], timeout: Duration) -> Result<(), Stop> {
        self.sends.queue_line(&mut self.events, id, text, timeout)
    }

    /// Sends each of `pieces` after a pause of `gap`, if that gives one. Returns when the kernel
    /// has them all.
    pub fn send(
        &mut self,
        id: ChildId,
        pieces: &[&[u8]],
        gap: impl Fn() -> Option<Duration>,
        timeout: Duration,
    ) -> Result<(), Stop> {
        self.events.report_send(id, pieces);
        for piece in pieces {
            if let Some(gap) = gap() {
                self.pause(gap)?;
            }
            self.sends.queue(&mut self.events, id, piece, timeout);
            self.sends.flush(&mut self.events)?;
        }
        Ok(())
    }

    pub fn resize(&mut self, id: ChildId, size: Size) -> Result<(), Stop> {
        self.events.resize(id, size)
    }

    // Wait.

    /// Waits until `matcher` finds something in the child's output. Nothing is consumed, but the
    /// lines that a long search has passed are dropped.
    #[inline]
    pub fn search(
        &mut self,
        id: ChildId,
        matcher: &mut impl Matcher,
        until: Until,
        timeout: Duration,
    ) -> Result<Waited, Stop> {
        self.sends.flush(&mut self.events)?;
        wait::for_match(&mut self.events, id, matcher, until, timeout)
    }

    /// Consumes up to the end of a match, and lends its text.
    #[inline]
    pub fn take_match(&mut self, id: ChildId, found: Range<usize>) -> &[u8] {
        let child = &mut self.events.children[id];
        let text = &child.output.take(found.end)[found.start..];
        self.events.report.emit(Event::Match { child: &child.who, text });
        text
    }

    /// Completes the search of an `f`, and lends the line that it has `found`, or else ends it at
    /// the end of output.
    #[inline]
    pub fn take_line(&mut self, id: ChildId, found: Option<Range<usize>>) -> Option<&[u8]> {
        let Some(found) = found else {
            self.child_mut(id).consume(usize::MAX);
            return None;
        };
        let is_on_pty = self.child(id).is_on_pty();
        let line = self.take_match(id, found);
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        Some(if is_on_pty { output::trim_crs(line) } else { line })
    }

    /// Waits for `condition`, consuming nothing. Returns false if it has not come about by
    /// `deadline`, or never will.
    pub fn wait(&mut self, condition: Condition, deadline: Deadline) -> Result<bool, Stop> {
        self.sends.flush(&mut self.events)?;
        wait::for_condition(&mut self.events, condition, deadline)
    }

    pub fn pause(&mut self, time: Duration) -> Result<(), Stop> {
        self.sends.flush(&mut self.events)?;
        wait::pause(&mut self.events, time)
    }

    /// Takes in what the child has written so far, without waiting.
    pub fn read_available(&mut self, id: ChildId) -> Result<(), Stop> {
        self.events.read_available(id)
    }

    /// Relays between the person and the child.
    pub fn hand_over(&mut self, id: ChildId, back: HandBack, null: NullInput) -> Result<(), Stop> {
        self.sends.flush(&mut self.events)?;
        HandOver::run(&mut self.events, &mut self.keyboard, id, back, null)
    }

    // Print.

    /// Queues `text` and a newline for standard output. They are written before the next wait.
    #[inline]
    pub fn print_line(&mut self, text: &[u8]) -> Result<(), Stop> {
        self.events.queue_print(text);
        if self.events.stdout.queued() >= PIPE_SIZE { self.flush_stdout() } else { Ok(()) }
    }

    /// Ends a phase, and returns how long it has taken.
    pub fn mark(&mut self, name: &[u8]) -> Duration {
        let time = self.events.report.mark(name);
        self.events.report_cpu();
        self.events.report.stats().into_iter().for_each(|stats| stats.end_phase());
        time
    }

    /// Sets a mark, and prints its `name` and the microseconds since the epoch.
    pub fn print_time(&mut self, name: &[u8]) -> Result<(), Stop> {
        self.sends.flush(&mut self.events)?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        self.mark(name);
        let micros = (now + Duration::from_nanos(500)).as_micros();
        self.print_line(&[name, micros.to_string().as_bytes()].concat())
    }

    /// Waits until standard output has taken all that was printed.
    pub fn flush_stdout(&mut self) -> Result<(), Stop> {
        self.events.stdout.flush();
        if self.events.stdout.queued() > 0 {
            // Whoever is to read this may be waiting for the child, and the child for its input.
            self.sends.flush(&mut self.events)?;
        }
        self.events.drain_stdout()
    }

    pub fn set_mirror(&mut self, on: bool) {
        self.events.mirror.set(on);
    }

    // Finish.

    /// Turns the result of a script, or of a part of it, into its ending, and reports a failure.
    pub fn conclude(&mut self, result: Result<(), Stop>) -> Ending {
        match result.and_then(|()| self.sends.flush(&mut self.events)) {
            Ok(()) | Err(Stop::Signal) => Ending::Done,
            Err(Stop::BrokenPipe) => Ending::BrokenPipe,
            Err(Stop::Failed(failure)) => {
                self.events.report_failure(&failure);
                Ending::Failed
            }
        }
    }

    /// Lets one termination signal, whether it has come or is yet to, wait for a cleanup. Returns
    /// false if there is to be no cleanup.
    pub fn defer_signal(&mut self) -> bool {
        self.events.terminations.defer_one()
    }

    /// Forgets a Ctrl-C that was meant for the prompt. Returns false if another signal is pending.
    pub fn cancel_interrupt(&mut self) -> bool {
        self.events.terminations.cancel_interrupt()
    }

    /// Ends the run, giving PROGRAM `exit_timeout` to exit. Returns the exit status, unless playio
    /// has to die of a signal.
    pub fn finish(mut self, ending: Ending, exit_timeout: Duration) -> u8 {
        let status = Shutdown::new(&mut self.events, self.drain, exit_timeout).run(ending);
        // Playio is about to exit, which frees and closes all of this more quickly.
        std::mem::forget(self);
        status
    }
}
