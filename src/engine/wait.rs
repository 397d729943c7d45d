//! The waits that both languages have, and the explanation of a wait that has found nothing.
//!
//! Before a line of the script waits, `flush_sends` writes what earlier lines have sent.

use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use super::end_limit::EndLimit;
use super::pty::Terminal;
use super::timer::Timer;
use super::{Awaited, Child, ChildId, Engine};
use crate::pattern::{Budget, Matcher, Paused};
use crate::report::{Failure, Hint, seconds};
use crate::script::Host;
use crate::stop::{Interrupted, Stop};
use crate::sys::{self, Deadline, has_memory_for};

/// If a signal interrupts a wait that has taken longer than this, playio says what was awaited.
pub const LONG_WAIT: Duration = Duration::from_secs(2);
/// A child's output may end this long before the child itself does.
pub const EXIT_AFTER_EOF: Duration = Duration::from_millis(500);
/// A search through output that has arrived may go on for this long after its timeout. So a short
/// timeout does not lose a match in a long backlog.
const OVERTIME: Duration = Duration::from_millis(400);

pub const TTY_STOP_HINT: Hint =
    "the program is stopped for using the terminal; --pty gives it one of its own";
const MISSED_ENTER: Hint = "the program seems to have missed the Enter that came with the last text; \
                            with --lux, [delay 100ms] before that send types one key at a time";
const SILENT: Hint =
    "the program has written nothing; on pipes many hold their output back, so try --pty";

/// Why a wait has ended without what it was waiting for. `Engine::explain` makes a `Stop` of it.
pub enum Miss {
    EndOfOutput,
    Timeout(Duration),
    /// A signal has stopped the script after a long wait, which has taken this time.
    Interrupted(Duration),
    /// The script has to stop, for a reason that has nothing to do with this wait.
    Stopped(Stop),
}

impl From<Stop> for Miss {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<Failure> for Miss {
    fn from(failure: Failure) -> Self {
        Self::Stopped(failure.into())
    }
}

/// How far a search has got with the output that has been read.
pub enum Searched {
    Found(Range<usize>),
    NeedsOutput,
    /// The search has used up its slice of time, and can go on without more output.
    Paused,
}

impl Engine {
    /// Waits until `matcher` finds something in the child's output, or until `has_ended` says that
    /// no more output will come. The match is not consumed, but a long search drops the lines that
    /// it has gone past.
    pub fn search(
        &mut self,
        id: ChildId,
        matcher: &mut (impl Matcher + ?Sized),
        has_ended: impl Fn(&Child) -> bool,
        timer: &mut Timer,
    ) -> Result<Range<usize>, Miss> {
        self.flush_sends()?;
        loop {
            match self.search_once(id, matcher, has_ended(self.child(id)))? {
                Searched::Found(found) => {
                    if self.report.wants_figures() {
                        let waited = timer.elapsed(self.clock());
                        self.marks.note_match(&self.event_loop.children()[id], waited);
                    }
                    return Ok(found);
                }
                Searched::NeedsOutput => {
                    self.step_within(timer, Awaited::Output(id), Deadline::Never)?;
                }
                Searched::Paused => self.check_slow_search(timer)?,
            }
        }
    }

    /// Gives `matcher` one slice of time with the output that has been read so far.
    pub fn search_once(
        &mut self,
        id: ChildId,
        matcher: &mut (impl Matcher + ?Sized),
        has_ended: bool,
    ) -> Result<Searched, Miss> {
        let limit = self.settings.max_buffer;
        let child = self.child_mut(id);
        let unread = child.output.unread();
        let budget = &mut Budget::new();
        let result = if has_ended {
            matcher.find_at_end(unread, budget)
        } else {
            matcher.find(unread, budget)
        };
        match result {
            Ok(Some(found)) if has_memory_for(found.len()) => Ok(Searched::Found(found)),
            Ok(Some(_)) => Err(self.failure(limit.out_of_memory()).into()),
            Ok(None) if has_ended => Err(Miss::EndOfOutput),
            Ok(None) => {
                if child.output.make_room(matcher, limit.0) {
                    return Ok(Searched::NeedsOutput);
                }
                let message = format!("a line of output is longer than {limit}");
                Err(self.failure_with_output(id, message).into())
            }
            Err(Paused) => Ok(Searched::Paused),
        }
    }

    /// Consumes the output up to the end of a match, and lends the text of the match.
    pub fn take_match(&mut self, id: ChildId, found: Range<usize>) -> &[u8] {
        let (child, report) = self.child_and_reporter(id);
        child.take_match(found, report)
    }

    /// Consumes `count` bytes of output, or all if there are fewer, without reporting a match.
    pub fn consume(&mut self, id: ChildId, count: usize) {
        self.child_mut(id).output.take(count);
    }

    pub fn pause(&mut self, time: Duration) -> Result<(), Stop> {
        self.flush_sends()?;
        let deadline = Deadline::after(time);
        loop {
            self.step(Awaited::Anything, deadline)
                .map_err(|stop| stop.during(Interrupted::Pause))?;
            if deadline.has_passed() {
                return Ok(());
            }
        }
    }

    /// Waits until the child has exited, but no longer than `time`.
    pub fn wait_briefly_for_exit(&mut self, id: ChildId, time: Duration) -> Result<(), Stop> {
        self.wait_briefly(id, Timer::started(time, self.clock()), |child| !child.is_running())
    }

    /// Reads on for a moment after a child's exit, since a last line may still be on its way through
    /// tee(1). The time that this takes is in no figure.
    pub fn read_last_output(&mut self, id: ChildId) -> Result<(), Stop> {
        let child = self.child(id);
        if child.exit_status().is_none() || child.output.has_ended() {
            return Ok(());
        }
        let start = Instant::now();
        let result = self.wait_briefly(id, child.last_output_timer(), Child::output_has_ended);
        self.report.leave_out_of_figures(start.elapsed());
        result?;
        self.read_available(id)
    }

    /// Waits until `is_done` holds for the child, or `timer` expires, which is no failure.
    fn wait_briefly(
        &mut self,
        id: ChildId,
        timer: Timer,
        is_done: fn(&Child) -> bool,
    ) -> Result<(), Stop> {
        let mut limit = EndLimit::new(timer, self);
        while !is_done(self.child(id)) && !limit.is_reached(self) {
            self.step(Awaited::Anything, timer.deadline(self.clock()))?;
        }
        Ok(())
    }

    /// Does one `step` of a wait that `timer` limits. The timer starts at the first call, and only a
    /// later call finds it expired. So even a wait with a timeout of zero looks once at what has arrived.
    pub fn step_within(
        &mut self,
        timer: &mut Timer,
        awaited: Awaited,
        deadline: Deadline,
    ) -> Result<(), Miss> {
        if timer.has_expired(self.clock()) {
            return Err(Miss::Timeout(timer.limit()));
        }
        timer.start(self.clock());
        let result = self.step(awaited, deadline.min(timer.deadline(self.clock())));
        result.map(drop).map_err(|stop| self.miss(stop, timer))
    }

    /// Lets signals and `timer` act between two slices of a slow search. This is no step of the loop:
    /// no output is read, so a child cannot pile up more output than the search gets through.
    #[cold]
    pub fn check_slow_search(&mut self, timer: &mut Timer) -> Result<(), Miss> {
        timer.start(self.clock());
        self.event_loop.flush(&mut self.report);
        self.stop_if_due().map_err(|stop| self.miss(stop, timer))?;
        if timer.elapsed(self.clock()).saturating_sub(timer.limit()) > OVERTIME {
            return Err(Miss::Timeout(timer.limit()));
        }
        Ok(())
    }

    /// What `stop` means for a wait that `timer` has measured.
    pub fn miss(&self, stop: Stop, timer: &Timer) -> Miss {
        let waited = timer.elapsed(self.clock());
        match stop {
            Stop::Signal(_) if waited > LONG_WAIT => Miss::Interrupted(waited),
            other => Miss::Stopped(other),
        }
    }

    /// Like `explain`, for a wait that was for some output of the child.
    pub fn explain_missing_output(
        &mut self,
        id: ChildId,
        miss: Miss,
        awaited: &str,
        hint: Option<Hint>,
    ) -> Stop {
        let child = self.child(id);
        let is_silent = child.is_running()
            && !child.is_on_pty()
            && !child.output.has_ended()
            && child.output.received() == 0;
        self.explain(id, miss, awaited, hint.or(is_silent.then_some(SILENT)))
    }

    /// Says what a wait was for, why it has ended, and what the child has written instead.
    #[cold]
    pub fn explain(&mut self, id: ChildId, miss: Miss, awaited: &str, hint: Option<Hint>) -> Stop {
        let child = self.child(id);
        let has_missed_enter = child.is_running()
            && !child.output.has_ended()
            && child.terminal.as_ref().is_some_and(Terminal::may_have_missed_enter);
        let hint = hint.or(has_missed_enter.then_some(MISSED_ENTER));
        let hint = if child.is_stopped_by_terminal() { Some(TTY_STOP_HINT) } else { hint };
        match miss {
            Miss::Stopped(stop) => stop,
            Miss::Timeout(time) => {
                let message = format!("timed out after {} waiting for {awaited}", seconds(time));
                self.failure_with_output(id, message).with_hint(hint).into()
            }
            // The user can see for themselves what the child is doing.
            Miss::Interrupted(_) if self.report.shows(child.name()) => {
                Stop::Signal(Interrupted::CutShort)
            }
            Miss::Interrupted(time) => {
                let signal = self.end_requests.latest_name();
                let time = time.as_secs_f64();
                let message =
                    format!("interrupted by {signal} after {time:.1}s waiting for {awaited}");
                let failure = self.failure_with_output(id, message).with_hint(hint);
                Stop::Signal(Interrupted::LongWait(failure))
            }
            Miss::EndOfOutput => {
                // The script stops anyway. A signal that cuts this wait short stays pending.
                if let Err(Stop::Failed(other)) = self.wait_briefly_for_exit(id, EXIT_AFTER_EOF) {
                    self.report.tell_failure(&other);
                }
                self.end_of_output(id, awaited).with_hint(hint).into()
            }
        }
    }

    /// The failure of a wait that has met the end of output. It says how the child has ended.
    pub(super) fn end_of_output(&self, id: ChildId, awaited: &str) -> Failure {
        let child = self.child(id);
        let ending = child.exit_status().map(|status| format!("{} {status}", child.name()));
        let message = format!("end of output while waiting for {awaited}");
        self.failure_with_output(id, message).with_ending(ending)
    }
}

/// The engine keeps running while a script is read.
impl Host for Engine {
    fn wait_for_script(&mut self, script: BorrowedFd, deadline: Deadline) -> Result<bool, Stop> {
        loop {
            let is_readable = self.step(Awaited::Readable(script), deadline).map_err(|stop| {
                // If more of the script has arrived, a signal does cut the script short.
                if sys::unread_bytes(script) > 0 { stop } else { stop.during(Interrupted::Idle) }
            })?;
            if deadline.has_passed() {
                return Ok(false);
            } else if is_readable {
                return Ok(true);
            }
        }
    }

    fn stop_if_due(&mut self) -> Result<(), Stop> {
        Engine::stop_if_due(self)
    }
}
