//! The end of every run, from the script's last line to playio's exit.
//!
//! `finish` goes through the stages of the ending, which the manual numbers in the same order. All of
//! them belong to `Part::Ending`, which nothing stops. This is what happens instead:
//!
//! - A signal that asks playio to end is passed on to PROGRAM at once, in every stage.
//! - After such a signal, playio waits for PROGRAM, which may be saving. `final_wait` has the
//!   exceptions: a further Ctrl-C, and a PROGRAM that only waits for keys or at a password prompt.
//! - In `wait_for_program`, a failure such as a timeout ends the wait, so PROGRAM is terminated. That
//!   fails the run, unless a success pattern has matched.
//! - In any other stage, a failure is told at once, and only makes the exit status 1.

use std::time::Duration;

use super::final_wait::FinalWait;
use super::result::{Decision, Unexplained, decide};
use super::termination::{GRACE_PERIOD, Target, Termination};
use super::timer::Timer;
use super::{ChildId, Engine, Part, Program};
use crate::stop::{Interrupted, Stop};
use crate::sys::Signal::{SIGINT, SIGQUIT};
use crate::sys::{self, Deadline, Status, signals};

const NO_COMMAND: &str = "the script has text, but not one command: it is data, which playio does \
                          not pass on, or it needs --lux";
const READER_GONE: &str = "the run does not pass, because the reader of standard output has gone and \
                           has cut it short";

impl Engine {
    /// Notes how the script's main part, its cleanup or the final wait has ended, and tells of a failure.
    pub fn note_end(&mut self, result: Result<(), Stop>) {
        let Err(stop) = result else { return };
        if let Some(failure) = stop.failure() {
            self.report.tell_failure(failure);
        }
        let was_cut_short =
            matches!(stop, Stop::Signal(Interrupted::CutShort | Interrupted::LongWait(_)));
        // A container runtime may stop process 1 with INT, and expects the server's status.
        if was_cut_short && self.part == Part::Script && !sys::is_init() {
            let first = self.end_requests.first();
            let int_or_quit = first.filter(|caught| caught.is(SIGINT) || caught.is(SIGQUIT));
            self.facts.cut_short_by = int_or_quit.map(|caught| caught.number);
        }
        self.facts.stops.push(stop);
    }

    /// Ends the run, and gives PROGRAM `timeout` to exit. Returns the exit status, unless playio
    /// has to die of a signal.
    pub fn finish(mut self, timeout: Duration) -> u8 {
        self.begin_ending();
        self.pass_signals_on();
        let time_to_exit = self.time_to_exit(timeout);
        // If PROGRAM gets time to exit, the shells go first, since their jobs may keep it alive. If it
        // gets none, the shells are terminated together with it, so the grace periods do not add up.
        if time_to_exit.is_some() {
            self.terminate(Target::Shells);
        }
        if let Some(program) = self.program {
            self.let_program_save(program.id);
            if let Some(timeout) = time_to_exit {
                self.wait_for_program(program, timeout);
            }
            let result = self.read_last_output(program.id);
            self.after_step(result);
        }
        self.terminate_the_rest();
        match self.tell_result() {
            Status::Exited(status) => status,
            Status::Killed(signal) => signals::die_of(signal),
        }
    }

    fn begin_ending(&mut self) {
        self.part = Part::Ending;
        self.case_timer = Timer::new(sys::FOREVER);
        self.report.move_to(None);
        self.children.iter_mut().for_each(|child| child.output_mut().start_discarding());
    }

    /// Gives PROGRAM the signals that have asked playio to end, and that it has not had yet.
    fn pass_signals_on(&mut self) {
        for caught in self.end_requests.take_pending() {
            if let Some(id) = self.program_id() {
                self.children[id].forward_end_request(caught);
            }
        }
    }

    /// How long PROGRAM has between EOF and its termination. None if it is terminated without EOF.
    fn time_to_exit(&self, timeout: Duration) -> Option<Duration> {
        if self.facts.has_succeeded() {
            Some(timeout.min(GRACE_PERIOD))
        } else if self.facts.has_given_up_children() {
            None
        } else {
            Some(timeout)
        }
    }

    /// Holds EOF back for a while after TERM, because many servers crash on EOF while they save.
    fn let_program_save(&mut self, id: ChildId) {
        while let Some(deadline) = self.end_requests.saving_until()
            && self.children[id].is_running()
        {
            self.step_while_ending(deadline);
        }
    }

    /// Gives PROGRAM EOF, and waits until it exits or has to be terminated.
    fn wait_for_program(&mut self, program: Program, timeout: Duration) {
        let result = self.run_final_wait(program, timeout);
        self.pass_signals_on();
        // After a success pattern, no failure of this wait counts. PROGRAM is simply terminated.
        if !self.facts.has_succeeded() {
            self.note_end(result);
        }
    }

    fn run_final_wait(&mut self, program: Program, timeout: Duration) -> Result<(), Stop> {
        let mut wait = FinalWait::begin(self, program, timeout)?;
        while wait.goes_on(self)? {
            wait.step(self)?;
            self.pass_signals_on();
        }
        Ok(())
    }

    /// Terminates all that is left after a signal, a failure, `[exit]` or a success pattern. After any
    /// other end, the processes that PROGRAM has left behind may stay, whatever its status was.
    fn terminate_the_rest(&mut self) {
        if self.end_requests.any() && !self.end_requests.user_insists() {
            self.terminate(Target::AllWithTimeToSave);
        } else if self.end_requests.any() || self.facts.has_given_up_children() {
            self.terminate(Target::All);
        }
        for child in &mut self.children {
            child.close_output(&mut self.report);
        }
    }

    fn terminate(&mut self, target: Target) {
        let mut termination = Termination::begin(target, &mut self.children);
        while let Some(deadline) = termination.advance(&mut self.children) {
            self.step_while_ending(deadline);
        }
    }

    /// Tells the result in three parts. A part may fail to be written, which changes the result, so
    /// the result is decided anew after each part.
    fn tell_result(&mut self) -> Status {
        let parts: [fn(&mut Self, Decision); 3] = [
            |engine, decision| engine.explain_result(decision.unexplained),
            |engine, decision| engine.report.write_stats(decision.exit.shell_code()),
            |engine, decision| {
                engine.report.tell_verdict(decision.verdict, decision.exit.shell_code())
            },
        ];
        let mut parts = parts.into_iter();
        loop {
            self.empty_stdout();
            let decision = self.decide();
            match parts.next() {
                Some(tell) => tell(self, decision),
                None => return decision.exit,
            }
        }
    }

    /// Says what is wrong with the run, if no message has said so yet.
    fn explain_result(&mut self, unexplained: Option<Unexplained>) {
        match unexplained {
            Some(Unexplained::NoCommand) => self.report.tell_failure(&self.failure(NO_COMMAND)),
            Some(Unexplained::ReaderGone) => self.report.tell_failure(&self.failure(READER_GONE)),
            Some(Unexplained::Program(status)) => self.tell_program_status(status),
            None => {}
        }
    }

    /// Completes the facts of the run as they are now, and decides.
    fn decide(&mut self) -> Decision {
        if let Some(program) = self.program {
            let child = &self.children[program.id];
            self.facts.program = Some(child.process());
            self.facts.closed_by = child.closed_by();
            self.facts.is_status_taken = program.is_status_taken;
            self.facts.is_program_unseen = self.is_program_unseen();
        }
        self.facts.has_late_failure |= self.report.has_lost_text();
        self.facts.signals = self.end_requests.numbers();
        self.facts.signal_met_program = self.end_requests.met_program();
        decide(&self.facts)
    }

    /// Writes out the reports, and waits until standard output has taken all that is queued.
    fn empty_stdout(&mut self) {
        let result = self.stop_if_due();
        self.after_step(result);
        self.report.flush_deferred();
        while self.report.stdout().queued() > 0 {
            let result = self.poll(None, Deadline::Never).map(drop);
            let has_failed = result.is_err();
            self.after_step(result);
            if has_failed {
                // The run fails, and another poll would probably fail too.
                return;
            }
            self.report.flush();
        }
    }

    fn step_while_ending(&mut self, deadline: Deadline) {
        let result = self.step(None, deadline).map(drop);
        self.after_step(result);
    }

    /// Passes on the signals that came in a step, and tells of the step's failure if it had one.
    fn after_step(&mut self, result: Result<(), Stop>) {
        self.pass_signals_on();
        if let Err(Stop::Failed(failure)) = result {
            self.report.tell_failure(&failure);
            self.facts.has_late_failure = true;
        }
    }
}
