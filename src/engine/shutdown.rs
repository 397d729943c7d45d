//! The end of the run: the children are ended, the reports written, and the exit status chosen.

use std::time::Duration;

use super::child::Process;
use super::event_loop::EventLoop;
use super::{Child, ChildId, Deadline, FOREVER, Stop};
use crate::report::{Awaited, Cause, Event, Verdict};
use crate::sys::{Signal, Status, signals};

/// How long a child has between TERM, or a hang-up, and KILL.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// How the script ended.
#[derive(PartialEq)]
pub enum Ending {
    /// It ran to its end, or a signal stopped it.
    Done,
    /// Nothing reads the mirrored output any more.
    BrokenPipe,
    /// A success pattern has decided the result, so PROGRAM's status no longer counts.
    Succeeded,
    /// The failure has been reported.
    Failed,
    /// It failed, but for the reason given that does not count.
    Unstable(String),
    Skipped(String),
}

/// Why playio closed PROGRAM's output.
#[derive(Clone, Copy, PartialEq)]
enum ClosedBy {
    Drain,
    BrokenPipe,
}

/// How playio itself ends.
#[derive(Clone, Copy)]
enum Exit {
    Status(u8),
    Signal(Signal),
}

pub struct Shutdown<'a> {
    events: &'a mut EventLoop,
    drain: Duration,
    /// How long PROGRAM may take to exit after EOF.
    exit_timeout: Duration,
    closed_by: Option<ClosedBy>,
    /// Something has failed since the script ended.
    failed: bool,
}

impl<'a> Shutdown<'a> {
    pub fn new(events: &'a mut EventLoop, drain: Duration, exit_timeout: Duration) -> Self {
        Self { events, drain, exit_timeout, closed_by: None, failed: false }
    }

    /// Returns the exit status, unless playio has to die of a signal.
    pub fn run(mut self, ending: Ending) -> u8 {
        self.events.report.clear_place();
        self.events.set_case_timeout(FOREVER);
        self.events.forward_stop_signals();
        let ending = self.end_children(ending);
        self.flush();
        let exit = self.choose_exit(&ending);
        match self.write_reports(&ending, exit) {
            Exit::Status(status) => status,
            Exit::Signal(signal) => {
                signals::die_of(signal);
                Exit::Signal(signal).status()
            }
        }
    }

    /// Returns the ending, which becomes a failure if PROGRAM does not exit in time.
    fn end_children(&mut self, mut ending: Ending) -> Ending {
        self.events.children.iter_mut().for_each(|child| child.output.discarding = true);
        if ending == Ending::Succeeded {
            self.exit_timeout = self.exit_timeout.min(GRACE_PERIOD);
        }
        if matches!(ending, Ending::Done | Ending::BrokenPipe | Ending::Succeeded) {
            self.hang_up_shells();
            if let Err(Stop::Failed(failure)) = self.wait_for_program(&ending)
                && (ending != Ending::Succeeded || self.events.write_failed)
            {
                self.events.report_failure(&failure);
                ending = Ending::Failed;
            }
        }
        if !matches!(ending, Ending::Done | Ending::BrokenPipe) {
            self.terminate_all();
        }
        ending
    }

    fn hang_up_shells(&mut self) {
        let is_shell = |child: &Child| !child.who.is_program;
        for shell in self.events.children.iter_mut().filter(|child| is_shell(child)) {
            shell.hang_up();
            shell.terminate_with(Signal::SIGHUP);
        }
        self.kill_after_grace_period(is_shell);
    }

    /// Gives PROGRAM EOF, and time to exit.
    fn wait_for_program(&mut self, ending: &Ending) -> Result<(), Stop> {
        let Some(id) = self.events.children.program_id() else { return Ok(()) };
        // Output from before the script's end does not start the clock of --drain.
        let mut result = match ending {
            Ending::BrokenPipe => Err(Stop::BrokenPipe),
            _ => self.events.read_available(id),
        };
        let received = self.events.children[id].output.received();
        let deadline = Deadline::after(self.exit_timeout);
        let mut drained = Deadline::Never;
        loop {
            match result {
                Ok(()) => {}
                Err(Stop::Signal) => self.events.forward_stop_signals(),
                Err(Stop::BrokenPipe) => self.close_output(id, ClosedBy::BrokenPipe),
                Err(failed) => return Err(failed),
            }
            let program = &self.events.children[id];
            let has_written = program.output.received() > received;
            if self.events.stops.any() || program.output.has_ended() {
                drained = Deadline::Never;
            } else if drained == Deadline::Never && (has_written || self.drain.is_zero()) {
                drained = Deadline::after(self.drain);
            }
            if !program.is_running() {
                return Ok(());
            } else if drained.has_passed() {
                self.close_output(id, ClosedBy::Drain);
            } else if deadline.has_passed() {
                let cause = Cause::Timeout(self.exit_timeout, Awaited::Exit(&program.program));
                return Err(self.events.fail_with_output(id, cause));
            }
            self.events.children[id].close_input();
            result = self.events.turn(None, deadline.min(drained)).map(|_| ());
        }
    }

    fn close_output(&mut self, id: ChildId, why: ClosedBy) {
        self.events.children[id].output.close();
        self.events.children[id].hang_up();
        self.closed_by.get_or_insert(why);
    }

    /// TERM for every child's groups, and KILL for what is left.
    fn terminate_all(&mut self) {
        self.events.forward_stop_signals();
        for child in self.events.children.iter_mut() {
            child.input.discard();
            child.hang_up();
            child.terminate_with(Signal::SIGTERM);
        }
        self.kill_after_grace_period(|_| true);
    }

    fn kill_after_grace_period(&mut self, is_chosen: fn(&Child) -> bool) {
        if !self.wait_for_groups(is_chosen) {
            let chosen = self.events.children.iter_mut().filter(|child| is_chosen(child));
            chosen.for_each(|child| child.terminate_with(Signal::SIGKILL));
            self.wait_for_groups(is_chosen);
        }
    }

    /// Returns whether the chosen children and their groups have gone within the grace period.
    fn wait_for_groups(&mut self, is_chosen: fn(&Child) -> bool) -> bool {
        let deadline = Deadline::after(GRACE_PERIOD);
        while self.events.children.iter_mut().any(|child| is_chosen(child) && child.has_processes())
        {
            if deadline.has_passed() {
                return false;
            }
            if let Err(stop) = self.events.turn(None, deadline) {
                self.handle(stop);
            }
        }
        true
    }

    /// Writes out the prints and the reports.
    fn flush(&mut self) {
        let hidden = self.events.mirror.is_hidden;
        for child in self.events.children.iter_mut() {
            child.output.close();
            self.events.report.emit(Event::EndOfOutput { child: &child.who, hidden });
        }
        while let Err(stop) = self.events.drain_stdout() {
            self.handle(stop);
        }
        self.failed |= self.events.write_failed;
    }

    /// Deals with what would stop a script, now that there is none to stop.
    fn handle(&mut self, stop: Stop) {
        match stop {
            Stop::BrokenPipe => {}
            Stop::Signal => self.events.forward_stop_signals(),
            Stop::Failed(failure) => {
                self.events.report_failure(&failure);
                self.failed = true;
            }
        }
    }

    /// Where playio chooses 1, this says why.
    fn choose_exit(&mut self, ending: &Ending) -> Exit {
        let program = self.events.children.program();
        let status = match (ending, program.map(|program| &program.process)) {
            (Ending::Skipped(_), _) => return Exit::Status(0),
            (_, Some(Process::ExecFailed(_))) => return Exit::Status(127),
            (Ending::Failed, _) => return Exit::Status(1),
            (Ending::Succeeded, _) if !self.events.stops.any() => return Exit::Status(0),
            (Ending::Unstable(_), _) | (_, None | Some(Process::Running(_))) => Status::Exited(0),
            (_, Some(Process::Reaped(status))) => *status,
        };
        if let Some(signal) = self.events.stops.fatal(status) {
            return Exit::Signal(signal);
        }
        let was_cut_off = status.is_death_by(Signal::SIGPIPE) || status.is_death_by(Signal::SIGHUP);
        let drain = match (status, self.closed_by.filter(|_| was_cut_off)) {
            (Status::Exited(code), _) => return Exit::Status(code),
            (_, Some(ClosedBy::BrokenPipe)) => return Exit::Status(0),
            (_, Some(ClosedBy::Drain)) => Some(self.drain),
            (_, None) => None,
        };
        let program = program.map_or(&[][..], |program| &program.program);
        let failure = self.events.report.failure(Cause::Killed { program, status, drain });
        self.events.report_failure(&failure);
        Exit::Status(1)
    }

    /// Writes the stats and the TAP result. Returns `exit`, unless something cannot be written.
    fn write_reports(&mut self, ending: &Ending, exit: Exit) -> Exit {
        let unless_failed = |failed| if failed { Exit::Status(1) } else { exit };
        self.flush();
        if let Err(failure) = self.events.report.write_stats(unless_failed(self.failed).status()) {
            self.handle(failure.into());
        }
        let verdict = match (ending, unless_failed(self.failed).status()) {
            (Ending::Skipped(why), 0) => Verdict::Skipped(why),
            (Ending::Unstable(why), 0) => Verdict::Unstable(why),
            (_, 0) => Verdict::Passed,
            (_, status) => Verdict::Failed { status },
        };
        self.events.stdout.push(&self.events.report.tap_result(verdict));
        self.flush();
        unless_failed(self.failed)
    }
}

impl Exit {
    /// As a shell would give it.
    fn status(self) -> u8 {
        match self {
            Self::Status(status) => status,
            Self::Signal(signal) => 128 + signal as u8,
        }
    }
}
