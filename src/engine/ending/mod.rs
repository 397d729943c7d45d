//! The end of every run, from the script's last line to playio's exit.
//!
//! `finish` goes through the stages of the ending, which the manual numbers in the same order. All of
//! them belong to `Part::Ending`, which nothing stops. This is what happens instead:
//!
//! - A signal that asks playio to end is passed on to PROGRAM at once, in every stage. Only a
//!   PROGRAM that the cleanup has started does not get the first one, and one that is saving under
//!   `--grace` gets none but a Ctrl-C.
//! - After such a signal, playio waits for PROGRAM, which may be saving. `final_wait` has the
//!   exceptions: a further Ctrl-C, and a PROGRAM that only waits for keys or at a password prompt.
//! - In `wait_for_program`, a failure such as a timeout ends the wait, so PROGRAM is terminated. That
//!   fails the run, unless a success pattern has matched.
//! - In any other stage, a failure is told at once, and only makes the exit status 1.

mod final_wait;
pub mod result;

use std::time::Duration;

use super::program::{KILL_DELAY, Target, begin_grace, finish_grace, terminate};
use super::{Awaited, Engine, LONG_WAIT, Part, Program};
use crate::report::{BatchKind, Failure, Verdict};
use crate::stop::{Interrupted, Stop};
use crate::sys::Signal::{self, SIGINT, SIGQUIT, SIGTERM};
use crate::sys::{self, Deadline, Status, Tree, signals};
use result::{Decision, Facts, Unexplained, decide, gravest};

const NO_COMMAND: &str = "the script has text, but not one command: it is data, which playio does \
                          not pass on, or it needs --lux";
const READER_GONE: &str = "the run does not pass, because the reader of standard output has gone and \
                           has cut it short";
const OUTSIDE_GROUP: &str = "a process outside the program's process group still runs, and gets SIGKILL \
                             when process 1 exits; --grace gives only that group time to save";

/// Collects what the result depends on while the script runs, and then ends the run. `Facts` says
/// what the fields mean.
#[derive(Default)]
pub struct Ending {
    stops: Vec<Stop>,
    unstable: Option<String>,
    has_no_command: bool,
    has_flaw: bool,
    cut_short_by: Option<i32>,
    terminated_after: Option<i32>,
    has_given_grace: bool,
    has_late_failure: bool,
    /// An `f TEXT` has met the end of output.
    has_missed_line: bool,
}

impl Ending {
    /// Ends a run that has started no child, such as a check, and returns the exit status.
    pub fn without_program(result: Result<(), Stop>, engine: &mut Engine) -> u8 {
        let mut ending = Self::default();
        ending.note_end(result, engine);
        ending.finish(engine, None, sys::FOREVER)
    }

    /// Notes how the script's main part, its cleanup or the final wait has ended, and tells of a failure.
    pub fn note_end(&mut self, result: Result<(), Stop>, engine: &mut Engine) {
        let Err(stop) = result else { return };
        if let Some(failure) = stop.failure() {
            engine.reporter().tell_failure(failure);
        }
        let was_cut_short =
            matches!(stop, Stop::Signal(Interrupted::CutShort | Interrupted::LongWait(_)));
        // A container runtime may stop process 1 with INT, and expects the server's status.
        if was_cut_short && engine.part == Part::Script && !sys::is_init() {
            let first = engine.end_requests().first();
            let int_or_quit = first.filter(|caught| caught.is(SIGINT) || caught.is(SIGQUIT));
            self.cut_short_by = int_or_quit.map(|caught| caught.number);
        }
        self.stops.push(stop);
    }

    /// Whether the script or its cleanup has ended early, or failed.
    pub fn has_stop(&self) -> bool {
        !self.stops.is_empty()
    }

    /// Tells of a line that does not do what it stands for, although the script can go on. That fails
    /// the run, so it is only for a strict one.
    pub fn note_flaw(&mut self, failure: Failure, engine: &mut Engine) {
        self.has_flaw = true;
        engine.reporter().tell_failure(&failure);
    }

    /// Notes that an `f TEXT` has met the end of output. Returns whether it is the first that has.
    pub fn note_missed_line(&mut self) -> bool {
        !std::mem::replace(&mut self.has_missed_line, true)
    }

    /// Notes that a classic script had text, but not one command.
    pub fn note_script_without_command(&mut self) {
        self.has_no_command = true;
    }

    /// Says that a failure of this run is not to count, and why.
    pub fn mark_as_unstable(&mut self, why: String) {
        self.unstable = Some(why);
    }

    /// Ends the run, and gives PROGRAM `timeout` to exit. Returns the exit status, unless playio
    /// has to die of a signal.
    pub fn finish(
        &mut self,
        engine: &mut Engine,
        program: Option<&Program>,
        timeout: Duration,
    ) -> u8 {
        // A benchmark that ends with a mark has measured all that it wants to. If PROGRAM then stays, it
        // is probably a server, and the batch would wait for ever in silence.
        let is_stay_suspect = engine.settings().reports.is_in(BatchKind::Runs)
            && !self.has_stop()
            && program.is_some_and(|program| {
                engine.marks.has_nothing_followed(engine.child(program.id()))
            });
        engine.begin_part(Part::Ending);
        engine.reporter().move_to(None);
        for child in engine.event_loop.children_mut() {
            child.output.start_discarding();
        }
        if program.is_some_and(Program::is_of_cleanup) {
            engine.end_requests.spare_program();
        }
        if program.is_some() {
            self.begin_grace(engine);
        }
        engine.pass_signals_on();
        let time_to_exit = self.time_to_exit(timeout);
        // If PROGRAM gets time to exit, the shells go first, since their jobs may keep it alive. If it
        // gets none, the shells are terminated together with it, so that their delays do not add up.
        if time_to_exit.is_some() {
            self.terminate(engine, Target::Shells);
        }
        if let Some(program) = program {
            self.let_program_save(engine, program);
            if let Some(timeout) = time_to_exit {
                let notice_after = if is_stay_suspect { LONG_WAIT } else { sys::FOREVER };
                self.wait_for_program(engine, program, timeout, notice_after);
            }
            let result = program.read_last_output(engine);
            self.note_late_failure(result, engine);
        }
        self.terminate_the_rest(engine);
        match self.tell_result(engine, program) {
            Status::Exited(status) => status,
            Status::Killed(signal) => signals::die_of(signal),
        }
    }

    /// Whether a success pattern has decided the result.
    fn has_succeeded(&self) -> bool {
        matches!(gravest(&self.stops), Some(Stop::Success))
    }

    /// Whether a failure, `[exit]`, a skip or a success pattern has ended the run, which then has no
    /// more use for its children. A signal, or the loss of the reader, does not count.
    fn has_given_up_children(&self) -> bool {
        !matches!(gravest(&self.stops), None | Some(Stop::Signal(_) | Stop::ReaderGone))
    }

    /// How long PROGRAM has between EOF and its termination. None if it is terminated without EOF.
    fn time_to_exit(&self, timeout: Duration) -> Option<Duration> {
        if self.has_succeeded() {
            Some(timeout.min(KILL_DELAY))
        } else if self.has_given_up_children() {
            None
        } else {
            Some(timeout)
        }
    }

    /// Holds EOF back for a while after a TERM, whether playio has passed that on or has sent it for
    /// `--grace`. Many servers crash on EOF while they save.
    fn let_program_save(&mut self, engine: &mut Engine, program: &Program) {
        while let Some(deadline) = engine.end_requests().saving_until(engine.clock())
            && engine.child(program.id()).is_running()
        {
            let result = engine.step(Awaited::Anything, deadline);
            self.note_late_failure(result, engine);
        }
        let result = finish_grace(engine);
        self.note_late_failure(result, engine);
    }

    /// Gives a PROGRAM that playio is about to terminate the time of `--grace`, unless an earlier TERM
    /// has already done so.
    fn begin_grace(&mut self, engine: &mut Engine) {
        let requests = engine.end_requests();
        if let Some(time) = engine.settings().grace
            && self.has_given_up_children()
            && !requests.has_given_term()
            && !requests.user_insists()
        {
            self.has_given_grace = true;
            begin_grace(engine, time);
        }
    }

    fn wait_for_program(
        &mut self,
        engine: &mut Engine,
        program: &Program,
        timeout: Duration,
        notice_after: Duration,
    ) {
        match final_wait::wait(engine, program, timeout, notice_after) {
            Ok(stayed_after) => self.terminated_after = stayed_after,
            // After a success pattern, no failure of this wait counts. PROGRAM is simply terminated.
            Err(_) if self.has_succeeded() => {}
            Err(stop) => {
                self.note_end(Err(stop), engine);
                self.begin_grace(engine);
                self.let_program_save(engine, program);
            }
        }
    }

    /// Terminates all that is left after a signal, a failure, `[exit]` or a success pattern. After any
    /// other end, the processes that PROGRAM has left behind may stay, whatever its status was.
    fn terminate_the_rest(&mut self, engine: &mut Engine) {
        let requests = engine.end_requests();
        if requests.any() && !requests.user_insists() {
            self.terminate(engine, Target::AllWithTimeToSave);
        } else if requests.any() || self.has_given_up_children() {
            self.terminate(engine, Target::All);
            // The kernel kills what is left when process 1 exits, although the user has asked for a save.
            if engine.settings().grace.is_some() && sys::is_init() && sys::has_children() {
                engine.report.say_once(|notices| &mut notices.kill, Failure::new(OUTSIDE_GROUP));
            }
        }
        for child in engine.event_loop.children_mut() {
            child.close_output(&mut engine.report);
        }
    }

    fn terminate(&mut self, engine: &mut Engine, target: Target) {
        let result = terminate(engine, target);
        self.note_late_failure(result, engine);
    }

    /// Tells the result in three parts. A part may fail to be written, which changes the result, so
    /// the result is decided anew after each part.
    fn tell_result(&mut self, engine: &mut Engine, program: Option<&Program>) -> Status {
        match (self.settle(engine, program).unexplained, program) {
            (Some(Unexplained::NoCommand), _) => {
                engine.report.tell_failure(&Failure::new(NO_COMMAND))
            }
            (Some(Unexplained::ReaderGone), _) => {
                engine.report.tell_failure(&Failure::new(READER_GONE))
            }
            (Some(Unexplained::Program(status)), Some(program)) => {
                program.tell_status(engine, status)
            }
            _ => {}
        }
        let decision = self.settle(engine, program);
        if let Some(program) = program.filter(|_| decision.verdict == Verdict::Failed) {
            self.suggest_exit(engine, program);
        }
        let cpu = engine.tree.as_mut().and_then(Tree::total);
        let max_rss_kb = engine.tree.as_ref().and_then(Tree::max_rss_kb);
        engine.reporter().write_stats(decision.exit.shell_code(), cpu, max_rss_kb);
        let decision = self.settle(engine, program);
        engine.reporter().tell_verdict(decision.verdict, decision.exit.shell_code());
        self.settle(engine, program).exit
    }

    /// A script that has accepted PROGRAM's status probably expects to pass. In a plain run the status
    /// may be meant for playio's caller, unless the script has caused it itself.
    fn suggest_exit(&self, engine: &mut Engine, program: &Program) {
        let Some(status) = program.accepted_failure(engine) else { return };
        let child = engine.child(program.id());
        let named = Signal::try_from(i32::from(status.shell_code()) - 128);
        let was_killed =
            [SIGTERM, SIGINT].into_iter().chain(named).any(|signal| child.was_sent(signal));
        let is_only_cause = !self.has_stop() && !self.has_flaw && !engine.end_requests().any();
        if is_only_cause && (was_killed || engine.settings().reports.is_strict()) {
            let command = child.quoted_command();
            engine.reporter().say_line(&format!(
                "[endshell] has accepted that {command} {status}, but the run still ends with that \
                 status; [exit 0] ends the script with success"
            ));
        }
    }

    /// Writes out all that has been told so far, and then decides the result.
    fn settle(&mut self, engine: &mut Engine, program: Option<&Program>) -> Decision {
        let result = engine.stop_if_due();
        self.note_late_failure(result, engine);
        engine.reporter().flush_deferred();
        // After a failed step, another one would probably fail too.
        let mut result = Ok(false);
        while result.is_ok() && engine.reporter().stdout().queued() > 0 {
            result = engine.step(Awaited::Stdout, Deadline::Never);
        }
        self.note_late_failure(result, engine);

        let requests = engine.end_requests();
        decide(&Facts {
            is_strict: engine.settings().reports.is_strict(),
            stops: &self.stops,
            unstable: self.unstable.as_deref(),
            has_no_command: self.has_no_command,
            has_flaw: self.has_flaw,
            has_late_failure: self.has_late_failure || engine.report.has_lost_text(),
            program: program.map(|program| program.end(engine)).unwrap_or_default(),
            signals: requests.numbers(),
            signal_met_program: requests.met_program(),
            forwarded_without_ending: requests.forwarded().to_vec(),
            cut_short_by: self.cut_short_by,
            terminated_after: self.terminated_after,
            has_given_grace: self.has_given_grace,
        })
    }

    fn note_late_failure<T>(&mut self, result: Result<T, Stop>, engine: &mut Engine) {
        if let Err(Stop::Failed(failure)) = result {
            engine.reporter().tell_failure(&failure);
            self.has_late_failure = true;
        }
    }
}
