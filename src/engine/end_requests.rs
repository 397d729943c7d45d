//! The signals that have asked playio to end: TERM, INT, HUP and QUIT.
//!
//! Such a signal stops the script, and waits here until the cleanup has run. It is passed on to
//! PROGRAM when the `ending` begins.

use std::time::Duration;

use super::{Clock, Timer};
use crate::sys::Deadline;
use crate::sys::Signal::*;
use crate::sys::signals::Caught;

/// How long a child has to save its state when a signal has asked playio to end.
pub const SAVE_PERIOD: Duration = Duration::from_secs(5);
/// A signal that is repeated within this time counts once, because timeout(1) and npm send two.
const REPEAT: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct EndRequests {
    /// The signals that have not been passed on yet.
    pending: Vec<Caught>,
    passed_on: Vec<Caught>,
    /// The latest signal, and until when the same signal counts as a repetition of it.
    latest: Option<(Caught, Deadline)>,
    /// Whether the first signal came while a PROGRAM ran.
    met_program: bool,
    time_to_save: Duration,
    /// Runs while PROGRAM's input stays open, after TERM has been passed on.
    saving: Option<Timer>,
    /// Whether PROGRAM is a part of the cleanup, so that it gets only the signals that stop a cleanup.
    spares_program: bool,
    /// Runs while PROGRAM is saving after a TERM of playio's own, under `--grace`.
    grace: Option<Timer>,
    /// Whether the user has pressed Ctrl-C after PROGRAM had already been given a signal.
    user_insists: bool,
    /// The signals that process 1 has only passed on, although their sender may have meant the end.
    forwarded: Vec<i32>,
}

impl EndRequests {
    pub fn new(time_to_save: Duration) -> Self {
        Self { time_to_save, ..Self::default() }
    }

    pub fn add(&mut self, caught: Caught, program_runs: bool) {
        if let Some((latest, until)) = &mut self.latest {
            // Two presses of a key are two requests, however quickly they follow each other.
            let is_second_press = latest.from_terminal && caught.from_terminal;
            if latest.number == caught.number && !is_second_press && !until.has_passed() {
                latest.from_terminal |= caught.from_terminal;
                return;
            }
        }
        if !self.any() {
            self.met_program = program_runs;
        }
        self.user_insists |=
            caught.is_ctrl_c() && (self.grace.is_some() || !self.passed_on.is_empty());
        self.pending.push(caught);
        self.latest = Some((caught, Deadline::after(REPEAT)));
    }

    pub fn count(&self) -> usize {
        self.passed_on.len() + self.pending.len()
    }

    pub fn any(&self) -> bool {
        self.count() > 0
    }

    pub fn first(&self) -> Option<Caught> {
        self.passed_on.first().or(self.pending.first()).copied()
    }

    /// The name of the signal that came last, such as SIGINT.
    pub fn latest_name(&self) -> &'static str {
        self.latest.and_then(|(caught, _)| caught.name()).map_or("a signal", |name| name.as_str())
    }

    /// The numbers of all the signals, in the order in which they came.
    pub fn numbers(&self) -> Vec<i32> {
        self.passed_on.iter().chain(&self.pending).map(|caught| caught.number).collect()
    }

    pub fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    /// One signal waits for the cleanup to finish. A second signal does not, and QUIT never does.
    pub fn stops_cleanup(&self) -> bool {
        self.count() > 1 || self.has_quit()
    }

    pub fn has_quit(&self) -> bool {
        self.pending.iter().any(|caught| caught.is(SIGQUIT))
    }

    /// Forgets each Ctrl-C, which was meant for one line that a person typed.
    pub fn forget_ctrl_c(&mut self) {
        self.pending.retain(|caught| !caught.is_ctrl_c());
    }

    pub fn add_forwarded(&mut self, number: i32) {
        if !self.forwarded.contains(&number) {
            self.forwarded.push(number);
        }
    }

    pub fn forwarded(&self) -> &[i32] {
        &self.forwarded
    }

    pub fn met_program(&self) -> bool {
        self.met_program
    }

    pub fn spare_program(&mut self) {
        self.spares_program = true;
    }

    pub fn grace(&self) -> Option<Timer> {
        self.grace
    }

    pub fn set_grace(&mut self, timer: Option<Timer>) {
        self.grace = timer;
    }

    /// Whether PROGRAM has been given a TERM that playio got, or is saving after one of playio's own.
    pub fn has_given_term(&self) -> bool {
        self.grace.is_some() || self.passed_on.iter().any(|caught| caught.is(SIGTERM))
    }

    pub fn user_insists(&self) -> bool {
        self.user_insists
    }

    /// Returns the signals to pass on now. The first TERM gives PROGRAM time to save before it gets
    /// EOF. A signal that comes after that TERM has been passed on ends that time.
    pub fn take_pending(&mut self, clock: &Clock) -> Vec<Caught> {
        if self.pending.is_empty() || self.spares_program && !self.stops_cleanup() {
            return Vec::new();
        }
        let has_term = self.pending.iter().any(|caught| caught.is(SIGTERM));
        let is_first_term = has_term && !self.has_given_term();
        self.saving = is_first_term.then(|| Timer::started(self.time_to_save, clock));
        self.passed_on.extend(&self.pending);
        // A server that is saving after playio's own TERM may quit without saving at a further signal.
        if self.grace.is_some() && !self.user_insists {
            self.pending.clear();
        }
        std::mem::take(&mut self.pending)
    }

    /// When PROGRAM's time to save ends. None if it has no such time, or if that is over.
    pub fn saving_until(&self, clock: &Clock) -> Option<Deadline> {
        self.saving.filter(|timer| !timer.has_expired(clock)).map(|timer| timer.deadline(clock))
    }
}
