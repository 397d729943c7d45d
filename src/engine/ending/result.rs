//! Turns the facts of a run into its exit status and verdict. Nothing here does I/O.

use crate::engine::program::End;
use crate::engine::{ClosedBy, Process};
use crate::report::Verdict;
use crate::stop::Stop;
use crate::sys::Signal::SIGTERM;
use crate::sys::Status;

const SUCCESS: Status = Status::Exited(0);
const FAILURE: Status = Status::Exited(1);

/// All that the result depends on.
#[derive(Default)]
pub struct Facts<'a> {
    pub is_strict: bool,
    /// What has stopped the script, its cleanup, and the wait for PROGRAM, in that order.
    pub stops: &'a [Stop],
    /// Why a failure is not to count, if `[config unstable=...]` has said so.
    pub unstable: Option<&'a str>,
    /// A classic script has text, but not one command.
    pub has_no_command: bool,
    /// In a strict run, a line did not do what it stands for, although the script went on.
    pub has_flaw: bool,
    /// Standard output or a report could not be written, or something failed after the script.
    pub has_late_failure: bool,
    pub program: End,
    /// The signals that have asked playio to end.
    pub signals: Vec<i32>,
    /// The first of those signals came while a PROGRAM ran.
    pub signal_met_program: bool,
    /// The QUIT, or the HUP at a terminal, that process 1 has passed on without ending the run.
    pub forwarded_without_ending: Vec<i32>,
    /// The INT or QUIT that has stopped the script's main part before its end.
    pub cut_short_by: Option<i32>,
    /// The signal after which playio had to terminate PROGRAM, because PROGRAM stayed.
    pub terminated_after: Option<i32>,
    /// PROGRAM has been sent the TERM of `--grace`, which takes the place of playio's signals.
    pub has_given_grace: bool,
}

/// What is wrong with a run, if no message has said so yet.
#[derive(Clone, Copy)]
pub enum Unexplained {
    Program(Status),
    NoCommand,
    ReaderGone,
}

pub struct Decision {
    /// How playio itself ends.
    pub exit: Status,
    pub verdict: Verdict,
    pub unexplained: Option<Unexplained>,
}

/// A rule returns None if it does not apply to the run.
type Rule = fn(&Facts) -> Option<Decision>;

/// The first of these rules that applies decides. If none does, PROGRAM's status decides.
const RULES: [Rule; 8] = [
    late_failure,
    skipped,
    chosen_by_exit,
    never_started,
    script_failed,
    success_pattern,
    unanswered_signal,
    no_command,
];

/// These rules apply only to a run whose status would be 0. They keep it from looking right.
const OBJECTIONS: [Rule; 3] = [cut_short_by_signal, cut_short_by_reader, flawed];

pub fn decide(facts: &Facts) -> Decision {
    let first_of = |rules: &[Rule]| rules.iter().find_map(|rule| rule(facts));
    let decision = first_of(&RULES).unwrap_or_else(|| by_program_status(facts));
    if decision.exit == SUCCESS { first_of(&OBJECTIONS).unwrap_or(decision) } else { decision }
}

/// Incomplete output, or an incomplete report, must not look like a success.
fn late_failure(facts: &Facts) -> Option<Decision> {
    facts.has_late_failure.then(|| Decision::new(FAILURE))
}

fn skipped(facts: &Facts) -> Option<Decision> {
    let Stop::Skip(why) = gravest(facts.stops)? else { return None };
    Some(Decision { verdict: Verdict::Skipped(why.clone()), ..Decision::new(SUCCESS) })
}

/// `[exit]` overrides PROGRAM's status. But `[exit 0]` cannot hide that a PROGRAM could not start,
/// unless the script has checked that with `[endshell]`.
fn chosen_by_exit(facts: &Facts) -> Option<Decision> {
    let code = facts.exit_statement()?;
    let is_last_unchecked =
        facts.program.process == Some(Process::NotStarted) && !facts.program.is_status_taken;
    if code == 0 && (is_last_unchecked || facts.program.lost.failure_to_start) {
        return None;
    }
    let decision = Decision::new(Status::Exited(code));
    // A server's benchmark ends with `[exit]`, and its figures mean little if the server has crashed.
    let has_told_failure = facts.stops.iter().any(|stop| matches!(stop, Stop::Failed(_)));
    let is_crash_unnoticed =
        facts.program.has_crashed && !facts.program.is_status_taken && !has_told_failure;
    if facts.is_strict && is_crash_unnoticed {
        return Some(decision.explained_by(Unexplained::Program(facts.program.status())));
    }
    Some(decision)
}

/// A PROGRAM that cannot run gives 127, as it does in a shell.
fn never_started(facts: &Facts) -> Option<Decision> {
    let last_never_started = facts.program.process == Some(Process::NotStarted);
    // If the cleanup has started another PROGRAM since, a failure of the script counts instead.
    let earlier_never_started = facts.program.lost.failure_to_start && !facts.has_failed();
    (last_never_started || earlier_never_started).then(|| Decision::new(Status::Exited(127)))
}

/// PROGRAM's status says nothing after a failure, because playio has terminated PROGRAM.
fn script_failed(facts: &Facts) -> Option<Decision> {
    facts.has_failed().then(|| facts.excuse().unwrap_or(Decision::new(FAILURE)))
}

/// PROGRAM's status does not count after a success pattern, since playio may have terminated it.
fn success_pattern(facts: &Facts) -> Option<Decision> {
    let has_succeeded = matches!(gravest(facts.stops), Some(Stop::Success));
    (has_succeeded && facts.signals.is_empty()).then(|| Decision::new(SUCCESS))
}

/// Like any command, playio dies of a signal, unless PROGRAM has answered it with an exit status.
fn unanswered_signal(facts: &Facts) -> Option<Decision> {
    let has_killed_program = |signal: &&i32| facts.program.status() == Status::Killed(**signal);
    let has_died_of_grace =
        facts.has_given_grace && facts.program.status() == Status::Killed(SIGTERM as i32);
    let could_answer = facts.signal_met_program && !facts.program.lost.answer_to_signal;
    let signal = if let Some(signal) = &facts.terminated_after {
        // PROGRAM stayed, and playio had to terminate it.
        signal
    } else if !could_answer && !facts.signals.is_empty() {
        // No PROGRAM was running that could have answered.
        &facts.signals[0]
    } else if has_died_of_grace {
        facts.signals.first()?
    } else {
        facts.signals.iter().chain(&facts.forwarded_without_ending).find(has_killed_program)?
    };
    Some(Decision::new(Status::Killed(*signal)))
}

/// A script without a command has tested and timed nothing. A plain run ignores that, as PlayIO does.
fn no_command(facts: &Facts) -> Option<Decision> {
    let exit = Status::Exited(facts.program.status().code().max(1));
    (facts.is_strict && facts.has_no_command)
        .then(|| Decision::new(exit).explained_by(Unexplained::NoCommand))
}

fn by_program_status(facts: &Facts) -> Decision {
    let status = facts.program.status();
    // A PROGRAM that dies because nobody reads it has not failed, just as in `yes | head`.
    if status == SUCCESS || facts.program.cut_off_by() == Some(ClosedBy::ReaderGone) {
        return Decision::new(SUCCESS);
    }
    let explanation = Unexplained::Program(status);
    // PROGRAM is part of what the script has called unstable.
    if let Some(excused) = facts.excuse() {
        return excused.explained_by(explanation);
    }
    // Shells and Java answer a signal by exiting with 128 plus its number.
    let is_answer = facts.signals.iter().any(|&signal| i32::from(status.code()) == 128 + signal);
    match status {
        // As in PlayIO, the exit status does not tell the signal, so a message has to.
        Status::Killed(_) => Decision::new(FAILURE).explained_by(explanation),
        Status::Exited(_) if facts.program.is_unseen && !is_answer => {
            Decision::new(status).explained_by(explanation)
        }
        Status::Exited(_) => Decision::new(status),
    }
}

/// A strict run does not pass after a signal that asked playio to end, however well it has cleaned up.
/// In other runs, only an INT or QUIT that has cut the script short counts, so that
/// `playio ... && next` stops.
fn cut_short_by_signal(facts: &Facts) -> Option<Decision> {
    let signal = match facts.is_strict {
        true => facts.signals.first().copied(),
        false => facts.cut_short_by.filter(|_| facts.exit_statement().is_none()),
    };
    Some(Decision::new(Status::Killed(signal?)))
}

/// A strict run does not pass if the reader of its mirror left before the run was over.
fn cut_short_by_reader(facts: &Facts) -> Option<Decision> {
    let is_cut_short = facts.program.closed_by == Some(ClosedBy::ReaderGone)
        || facts.stops.iter().any(|stop| matches!(stop, Stop::ReaderGone));
    (facts.is_strict && is_cut_short)
        .then(|| Decision::new(FAILURE).explained_by(Unexplained::ReaderGone))
}

fn flawed(facts: &Facts) -> Option<Decision> {
    facts.has_flaw.then(|| facts.excuse().unwrap_or(Decision::new(FAILURE)))
}

impl Decision {
    fn new(exit: Status) -> Self {
        let verdict = if exit == SUCCESS { Verdict::Passed } else { Verdict::Failed };
        Self { exit, verdict, unexplained: None }
    }

    fn explained_by(self, cause: Unexplained) -> Self {
        Self { unexplained: Some(cause), ..self }
    }
}

/// The stop that counts. It is the gravest one, so that no cleanup turns a failure into a success. Of
/// two that are equally grave, the later one counts.
pub fn gravest(stops: &[Stop]) -> Option<&Stop> {
    stops.iter().max_by_key(|stop| match stop {
        Stop::Signal(_) | Stop::ReaderGone => 0,
        Stop::Success => 1,
        Stop::Exit(0) => 2,
        Stop::Skip(_) => 3,
        Stop::Exit(_) | Stop::Failed(_) | Stop::WriteFailed => 4,
    })
}

impl Facts<'_> {
    fn has_failed(&self) -> bool {
        matches!(gravest(self.stops), Some(Stop::Failed(_) | Stop::WriteFailed))
    }

    /// The status that `[exit]` has chosen, if that is the stop that counts.
    fn exit_statement(&self) -> Option<u8> {
        if let Some(Stop::Exit(code)) = gravest(self.stops) { Some(*code) } else { None }
    }

    /// The decision for a failure that does not count, because the script is marked as unstable.
    /// Whatever goes wrong after a signal does count.
    fn excuse(&self) -> Option<Decision> {
        let why = self.unstable.filter(|_| self.signals.is_empty())?;
        Some(Decision { verdict: Verdict::Unstable(why.into()), ..Decision::new(SUCCESS) })
    }
}
