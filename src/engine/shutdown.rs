//! The end of the run: the children are ended, the reports written, and the exit status chosen.

use std::time::Duration;

use super::child::Process;
use super::deadline::Backoff;
use super::event_loop::EventLoop;
use super::exit_wait::{ClosedBy, ExitWait};
use super::{Child, ChildId, Condition, Deadline, FOREVER, Stop, wait};
use crate::report::{Cause, Failure, Stats, Verdict};
use crate::sys::{Everyone, Signal, Status, signals};

/// How long a child has between TERM, or a hang-up, and KILL.
const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// How long it has to save its state when the signal came from outside.
const SAVE_PERIOD: Duration = Duration::from_secs(5);

/// How the script ended.
#[derive(PartialEq)]
pub enum Ending {
    /// It ran to its end, or a signal stopped it.
    Done,
    /// Nothing reads the mirrored output any more.
    BrokenPipe,
    /// A success pattern has decided the result, so PROGRAM's status no longer counts.
    Succeeded,
    /// The script has chosen the exit status, and has no more use for PROGRAM.
    Exited(u8),
    /// The failure has been reported.
    Failed,
    /// It failed, but for the reason given that does not count.
    Unstable(String),
    Skipped(String),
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
    /// Until when PROGRAM's input stays open, after TERM has been passed on.
    saving_until: Option<Deadline>,
    closed_by: Option<ClosedBy>,
    /// Something has failed since the script ended.
    failed: bool,
}

impl<'a> Shutdown<'a> {
    pub fn new(events: &'a mut EventLoop, drain: Duration, exit_timeout: Duration) -> Self {
        Self { events, drain, exit_timeout, saving_until: None, closed_by: None, failed: false }
    }

    /// Returns the exit status, unless playio has to die of a signal.
    pub fn run(mut self, ending: Ending) -> u8 {
        self.events.report.clear_place();
        self.events.set_case_timeout(FOREVER);
        let ending = self.end_children(ending);
        self.flush();
        let exit = match (self.choose_exit(&ending), self.events.terminations.first()) {
            // In a batch, a script that was cut short must not count as passed.
            (Exit::Status(0), Some(signal)) if self.events.report.is_in_batch() => {
                Exit::Signal(signal)
            }
            (exit, _) => exit,
        };
        match self.write_reports(&ending, exit) {
            Exit::Status(status) => status,
            Exit::Signal(signal) => signals::die_of(signal),
        }
    }

    /// Returns the ending, which becomes a failure if PROGRAM does not exit in time.
    fn end_children(&mut self, mut ending: Ending) -> Ending {
        self.events.children.iter_mut().for_each(|child| child.output.discarding = true);
        let is_orderly = matches!(ending, Ending::Done | Ending::BrokenPipe | Ending::Succeeded);
        self.forward_terminations();
        if is_orderly {
            self.hang_up_shells();
        }
        self.let_program_save();
        if is_orderly && let Err(failure) = self.wait_for_program(&ending) {
            self.events.report_failure(&failure);
            ending = Ending::Failed;
        }
        if self.events.terminations.any() {
            self.terminate_after_signal();
        } else if !matches!(ending, Ending::Done | Ending::BrokenPipe) {
            self.terminate_all();
        }
        ending
    }

    /// Ends PROGRAM as a failure or a signal would, so that the cleanup can start another.
    pub fn abandon_program(mut self, id: ChildId) -> Result<(), Stop> {
        self.events.children[id].output.discarding = true;
        if self.events.terminations.lose_program() {
            self.events.children[id].terminate_with(Signal::SIGTERM);
            wait::for_condition(self.events, Condition::Exit(id), Deadline::after(SAVE_PERIOD))?;
        }
        self.events.children[id].terminate();
        self.kill_after(GRACE_PERIOD, |child| child.who.is_program, None);
        self.events.close_output(id);
        Ok(())
    }

    /// Gives PROGRAM the signals that have waited, and continues it in case it is stopped.
    fn forward_terminations(&mut self) {
        let is_further = self.events.terminations.has_forwarded(Signal::SIGTERM);
        let pending = self.events.terminations.take_pending();
        for &caught in &pending {
            if let Some(program) = self.events.children.program() {
                program.forward_signal(caught);
                program.pid().into_iter().for_each(|pid| pid.signal(Signal::SIGCONT));
            }
        }
        if !pending.is_empty() {
            let is_first_term = !is_further && pending.iter().any(|one| one.is(Signal::SIGTERM));
            self.saving_until = is_first_term.then(|| Deadline::after(SAVE_PERIOD));
        }
    }

    fn hang_up_shells(&mut self) {
        let is_shell = |child: &Child| !child.who.is_program;
        for shell in self.events.children.iter_mut().filter(|child| is_shell(child)) {
            shell.hang_up();
            shell.terminate_with(Signal::SIGHUP);
        }
        self.kill_after(GRACE_PERIOD, is_shell, None);
    }

    /// Keeps EOF back after TERM: many servers crash on it while they save.
    fn let_program_save(&mut self) {
        while let Some(deadline) = self.saving_until.filter(|deadline| !deadline.has_passed())
            && self.events.children.program().is_some_and(Child::is_running)
        {
            self.turn(deadline);
        }
    }

    /// Gives PROGRAM EOF, and time to exit.
    fn wait_for_program(&mut self, ending: &Ending) -> Result<(), Failure> {
        let Some(id) = self.events.children.program_id() else { return Ok(()) };
        // After a success pattern, it is no failure if PROGRAM has to be terminated.
        let is_decided = *ending == Ending::Succeeded;
        let timeout = self.exit_timeout.min(if is_decided { GRACE_PERIOD } else { FOREVER });
        let mut wait = ExitWait::new(id, timeout, self.drain);
        let mut result = if *ending == Ending::BrokenPipe {
            Err(Stop::BrokenPipe)
        } else {
            wait.run(self.events)
        };
        loop {
            match result {
                Err(Stop::Signal) => self.forward_terminations(),
                Err(Stop::BrokenPipe) => wait.close_output(self.events, ClosedBy::BrokenPipe),
                Err(Stop::Failed(failure)) if !is_decided || self.events.write_failed => {
                    return Err(failure);
                }
                _ => break,
            }
            result = wait.run(self.events);
        }
        self.closed_by = wait.closed_by;
        Ok(())
    }

    /// TERM for what is left of the children's groups, or in process 1 for every process. Their
    /// input stays open unless the child itself has failed to exit.
    fn terminate_after_signal(&mut self) {
        let everyone = Everyone::if_init();
        for child in self.events.children.iter_mut() {
            if child.is_running() {
                child.input.discard();
                child.hang_up();
            }
            if everyone.is_none() {
                child.terminate_with(Signal::SIGTERM);
            }
        }
        if let Some(everyone) = &everyone {
            everyone.signal(Signal::SIGTERM);
            everyone.signal(Signal::SIGCONT);
        }
        self.kill_after(SAVE_PERIOD, |_| true, everyone);
    }

    fn terminate_all(&mut self) {
        self.events.children.iter_mut().for_each(Child::terminate);
        self.kill_after(GRACE_PERIOD, |_| true, None);
    }

    /// KILL for what is left after `time` of the chosen children, their groups, and `everyone`.
    fn kill_after(
        &mut self,
        time: Duration,
        is_chosen: fn(&Child) -> bool,
        everyone: Option<Everyone>,
    ) {
        if !self.wait_until_gone(time, is_chosen, everyone.as_ref()) {
            let chosen = self.events.children.iter_mut().filter(|child| is_chosen(child));
            chosen.for_each(|child| child.terminate_with(Signal::SIGKILL));
            everyone.iter().for_each(|everyone| everyone.signal(Signal::SIGKILL));
            self.wait_until_gone(GRACE_PERIOD, is_chosen, everyone.as_ref());
        }
    }

    fn wait_until_gone(
        &mut self,
        time: Duration,
        is_chosen: fn(&Child) -> bool,
        everyone: Option<&Everyone>,
    ) -> bool {
        let deadline = Deadline::after(time);
        // Only the end of a child of playio's is an event.
        let mut checks = Backoff::new();
        while self.events.children.iter_mut().any(|child| is_chosen(child) && child.has_processes())
            || everyone.is_some_and(Everyone::exists)
        {
            if deadline.has_passed() {
                return false;
            }
            self.turn(deadline.min(checks.next()));
        }
        true
    }

    fn turn(&mut self, deadline: Deadline) {
        if let Err(stop) = self.events.turn(None, deadline) {
            self.handle(stop);
        }
    }

    /// Writes out the prints and the reports.
    fn flush(&mut self) {
        for id in 0..self.events.children.next_id().0 {
            self.events.close_output(ChildId(id));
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
            Stop::Signal => self.forward_terminations(),
            Stop::Failed(failure) => {
                self.events.report_failure(&failure);
                self.failed = true;
            }
        }
    }

    /// Where playio chooses 1, this says why.
    fn choose_exit(&mut self, ending: &Ending) -> Exit {
        let program = self.events.children.program();
        let is_taken = program.is_some_and(|program| program.status_is_taken);
        let status = match (ending, program.map(|program| &program.process)) {
            (Ending::Skipped(_), _) => return Exit::Status(0),
            // A script that has not noticed that PROGRAM never ran cannot call it a success.
            (Ending::Exited(0), Some(Process::ExecFailed(_))) if !is_taken => {
                return Exit::Status(127);
            }
            (Ending::Exited(status), _) => return Exit::Status(*status),
            (_, Some(Process::ExecFailed(_))) => return Exit::Status(127),
            (Ending::Failed, _) => return Exit::Status(1),
            (Ending::Succeeded, _) if !self.events.terminations.any() => return Exit::Status(0),
            (Ending::Unstable(_), _) | (_, None | Some(Process::Running(_))) => Status::Exited(0),
            (_, Some(Process::Reaped(status))) => *status,
        };
        if let Some(signal) = self.events.terminations.fatal(status) {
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
        let mut stats = match self.events.report.write_stats(unless_failed(self.failed).status()) {
            Ok(stats) => stats,
            Err(failure) => {
                self.handle(failure.into());
                Stats::default()
            }
        };
        stats.status = unless_failed(self.failed).status();
        let verdict = match (ending, stats.status) {
            (Ending::Skipped(why), 0) => Verdict::Skipped(why.clone()),
            (Ending::Unstable(why), 0) => Verdict::Unstable(why.clone()),
            (_, 0) => Verdict::Passed,
            _ => Verdict::Failed,
        };
        if self.events.report.is_in_batch() && !self.events.report.is_tap() {
            // A verdict or a table is to follow.
            self.events.stdout.end_line();
        }
        self.events.stdout.push(&self.events.report.finish(verdict, stats));
        self.flush();
        unless_failed(self.failed)
    }
}

impl Exit {
    /// As a shell would give it.
    fn status(self) -> u8 {
        match self {
            Self::Status(status) => status,
            Self::Signal(signal) => signals::status_for(signal),
        }
    }
}
