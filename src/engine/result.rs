//! The one function that turns the facts of a run into its exit status and verdict. No I/O.

use std::time::Duration;

use super::Stop;
use crate::report::Verdict;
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
    /// Why a failure of the script is not to count.
    pub unstable: Option<String>,
    /// The last PROGRAM.
    pub program: Option<Process>,
    /// The script has looked at how that ended.
    #[cfg(feature = "lux")]
    pub is_status_taken: bool,
    pub closed_by: Option<ClosedBy>,
    /// The signals that have asked playio to end, and whether PROGRAM ran when the first came.
    pub signals: Vec<i32>,
    pub signal_met_program: bool,
    /// Standard output or a report could not be written, or something failed after the script.
    pub has_late_failure: bool,
    pub is_in_batch: bool,
}

pub struct Decision {
    /// How playio itself ends.
    pub exit: Status,
    pub verdict: Verdict,
    /// The death of PROGRAM, if the run fails for that and nothing has said so.
    pub unexplained: Option<Status>,
}

pub fn decide(facts: &Facts) -> Decision {
    let ending = facts.ending();
    let has_failed = matches!(ending, Some(Stop::Failed(_)));
    let status = match facts.program {
        Some(Process::Ended(status)) if !has_failed => status,
        _ => Status::Exited(0),
    };
    // As any command would, playio dies of a signal that PROGRAM was not there to answer.
    let is_fatal = |signal: &&i32| !facts.signal_met_program || status == Status::Killed(**signal);
    let never_ran = facts.program == Some(Process::NotStarted);
    let mut unexplained = None;
    // The first rule that fits decides.
    let exit = match (ending, facts.signals.iter().find(is_fatal), status) {
        #[cfg(feature = "lux")]
        (Some(Stop::Skip(_)), ..) => Status::Exited(0),
        // A script that has not noticed that PROGRAM never ran cannot call it a success.
        #[cfg(feature = "lux")]
        (Some(Stop::Exit(code)), ..) if *code > 0 || !never_ran || facts.is_status_taken => {
            Status::Exited(*code)
        }
        _ if never_ran => Status::Exited(127),
        _ if has_failed && facts.unstable.is_none() => Status::Exited(1),
        _ if facts.has_succeeded() && facts.signals.is_empty() => Status::Exited(0),
        (_, Some(&signal), _) => Status::Killed(signal),
        (.., Status::Exited(_)) => status,
        // So does `yes | head`.
        _ if facts.cut_off_by() == Some(ClosedBy::BrokenPipe) => Status::Exited(0),
        _ => {
            unexplained = Some(status);
            Status::Exited(1)
        }
    };
    let exit = match (exit, facts.signals.first()) {
        _ if facts.has_late_failure => Status::Exited(1),
        // In a batch, a script that was cut short must not count as passed.
        (Status::Exited(0), Some(&signal)) if facts.is_in_batch => Status::Killed(signal),
        _ => exit,
    };
    let verdict = match (ending, &facts.unstable) {
        _ if exit != Status::Exited(0) => Verdict::Failed,
        #[cfg(feature = "lux")]
        (Some(Stop::Skip(why)), _) => Verdict::Skipped(why.clone()),
        (_, Some(why)) if has_failed => Verdict::Unstable(why.clone()),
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
