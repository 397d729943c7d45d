//! The one function that turns the facts of a run into its exit status and verdict. No I/O.

use std::time::Duration;

use crate::report::Verdict;
use crate::stop::Stop;
use crate::sys::{Pid, Signal, Status};

#[derive(Clone, Copy, PartialEq)]
pub enum Process {
    NotStarted,
    Running(Pid),
    Ended(Status),
}

/// Why playio closed PROGRAM's output.
#[derive(Clone, Copy, PartialEq)]
pub enum ClosedBy {
    Drain,
    BrokenPipe,
}

#[derive(Default)]
pub struct Facts {
    /// What has stopped the script, its cleanup, and the wait for PROGRAM, in that order.
    pub stops: Vec<Stop>,
    /// Why a failure is not to count, if `[config unstable=...]` has said so.
    pub unstable: Option<String>,
    /// The last PROGRAM.
    pub program: Option<Process>,
    /// The script has looked at how that ended.
    #[cfg(feature = "lux")]
    pub is_status_taken: bool,
    /// The cleanup has replaced a PROGRAM that never ran, and the script had not noticed that.
    pub has_abandoned_unstarted: bool,
    /// A classic script has text, but not one command.
    pub has_no_command: bool,
    pub closed_by: Option<ClosedBy>,
    /// The signals that have asked playio to end, and whether PROGRAM ran when the first came.
    pub signals: Vec<i32>,
    pub signal_met_program: bool,
    /// Those that process 1 has only passed on, and that end a run elsewhere.
    pub passed_on: Vec<i32>,
    /// Standard output or a report could not be written, or something failed after the script.
    pub has_late_failure: bool,
    /// The run is one under `--tap` or `--runs`, or in a suite.
    pub is_judged: bool,
}

/// What is wrong with a run, if no message has said so yet.
#[derive(Clone, Copy)]
pub enum Unexplained {
    Program(Status),
    NoCommand,
}

pub struct Decision {
    /// How playio itself ends.
    pub exit: Status,
    pub verdict: Verdict,
    pub unexplained: Option<Unexplained>,
}

/// The rules stand in order of priority. A plain run gives PROGRAM's status, 127 if that never ran,
/// and 1 if it was killed or the script has failed.
pub fn decide(facts: &Facts) -> Decision {
    let ending = facts.ending();
    let has_failed = matches!(ending, Some(Stop::Failed(_)));
    let status = match facts.program {
        // After a failure, it is playio that has ended PROGRAM.
        Some(Process::Ended(status)) if !has_failed => status,
        _ => Status::Exited(0),
    };
    let never_ran = facts.program == Some(Process::NotStarted);
    let is_fatal = |signal: &&i32| !facts.signal_met_program || status == Status::Killed(**signal);
    // What goes wrong in answer to a signal is no part of an unstable test.
    let may_excuse = facts.unstable.is_some() && facts.signals.is_empty();
    let mut unexplained = None;
    let mut is_excused = has_failed;
    let exit = match (ending, facts.signals.iter().find(is_fatal), status) {
        // Whoever reads the output or a report would take a part for the whole.
        _ if facts.has_late_failure => Status::Exited(1),
        #[cfg(feature = "lux")]
        (Some(Stop::Skip(_)), ..) => Status::Exited(0),
        // The script has the last word, but it cannot call a PROGRAM that never ran a success
        // without having noticed that.
        #[cfg(feature = "lux")]
        (Some(Stop::Exit(code)), ..)
            if *code > 0
                || !facts.has_abandoned_unstarted && (!never_ran || facts.is_status_taken) =>
        {
            Status::Exited(*code)
        }
        // As from a shell.
        _ if never_ran || facts.has_abandoned_unstarted && !has_failed => Status::Exited(127),
        _ if has_failed && !may_excuse => Status::Exited(1),
        // PROGRAM may have had to be terminated.
        _ if facts.has_succeeded() && facts.signals.is_empty() => Status::Exited(0),
        // As any command would, playio dies of a signal that PROGRAM has not answered.
        (_, Some(&signal), _) => Status::Killed(signal),
        (.., Status::Killed(signal)) if facts.passed_on.contains(&signal) => status,
        // Such a script has tested and timed nothing. PlayIO ignores it, and so does a plain run.
        _ if facts.is_judged && facts.has_no_command => {
            unexplained = Some(Unexplained::NoCommand);
            Status::Exited(status.code().max(1))
        }
        (.., Status::Exited(0)) => status,
        // `yes | head` is no failure either.
        _ if facts.cut_off_by() == Some(ClosedBy::BrokenPipe) => Status::Exited(0),
        // PROGRAM is part of what the script has called unstable.
        _ if may_excuse => {
            (unexplained, is_excused) = (Some(Unexplained::Program(status)), true);
            Status::Exited(0)
        }
        (.., Status::Exited(_)) => status,
        // As in PlayIO, the status does not tell the signal, so a message has to.
        (.., Status::Killed(_)) => {
            unexplained = Some(Unexplained::Program(status));
            Status::Exited(1)
        }
    };
    let exit = match (exit, facts.signals.first()) {
        // A script that was cut short must not count as passed, however well it has cleaned up.
        (Status::Exited(0), Some(&signal)) if facts.is_judged => Status::Killed(signal),
        _ => exit,
    };
    let verdict = match (ending, &facts.unstable) {
        _ if exit != Status::Exited(0) => Verdict::Failed,
        #[cfg(feature = "lux")]
        (Some(Stop::Skip(why)), _) => Verdict::Skipped(why.clone()),
        (_, Some(why)) if is_excused => Verdict::Unstable(why.clone()),
        _ => Verdict::Passed,
    };
    Decision { exit, verdict, unexplained }
}

impl Facts {
    /// The stop that counts: the gravest, and of equals the last. So no cleanup turns a failure
    /// into a success.
    pub fn ending(&self) -> Option<&Stop> {
        self.stops.iter().max_by_key(|stop| match stop {
            Stop::Signal => 0,
            #[cfg(feature = "lux")]
            Stop::Success => 1,
            #[cfg(feature = "lux")]
            Stop::Exit(0) => 2,
            Stop::BrokenPipe => 3,
            #[cfg(feature = "lux")]
            Stop::Skip(_) => 4,
            _ => 5,
        })
    }

    /// Whether a success pattern has decided the result, so that PROGRAM's status does not count.
    pub fn has_succeeded(&self) -> bool {
        #[cfg(feature = "lux")]
        if let Some(Stop::Success) = self.ending() {
            return true;
        }
        false
    }

    /// Whether the script has no more use for its children.
    pub fn has_ended_early(&self) -> bool {
        !matches!(self.ending(), None | Some(Stop::Signal | Stop::BrokenPipe))
    }

    /// How long PROGRAM has between EOF and its termination, if it gets EOF first.
    pub fn time_to_exit(&self, usual: Duration, after_success: Duration) -> Option<Duration> {
        match self.has_succeeded() {
            true => Some(usual.min(after_success)),
            false => (!self.has_ended_early()).then_some(usual),
        }
    }

    /// Why playio closed PROGRAM's output, if it has died of that.
    pub fn cut_off_by(&self) -> Option<ClosedBy> {
        let died_of = |signal| self.program == Some(Process::Ended(Status::Killed(signal as i32)));
        self.closed_by.filter(|_| died_of(Signal::SIGPIPE) || died_of(Signal::SIGHUP))
    }
}
