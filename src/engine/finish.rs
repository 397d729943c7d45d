//! The end of the run: the children are seen off, and the exit status is chosen.

use std::time::Duration;

use super::child::Life;
use super::{ChildId, Deadline, Engine, FOREVER, Stop};
use crate::report::{Event, Failure, Verdict, seconds};
use crate::sys::{Signal, Status, signals};

/// How long a child has between TERM, or a hang-up, and KILL.
const GRACE: Duration = Duration::from_secs(2);

/// How the script ended.
#[derive(PartialEq)]
pub enum Ending {
    /// It ran to its end, or a signal stopped it.
    Done,
    ReaderGone,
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
enum Cut {
    Drain,
    ReaderGone,
}

impl Engine {
    /// Turns the result of a script into its ending, and reports a failure.
    pub fn conclude(&mut self, result: Result<(), Stop>) -> Ending {
        match result.and_then(|()| self.deliver()) {
            Ok(()) | Err(Stop::Signal) => Ending::Done,
            Err(Stop::ReaderGone) => Ending::ReaderGone,
            Err(Stop::Failed(failure)) => {
                self.report_failure(&failure);
                Ending::Failed
            }
        }
    }

    /// Ends the run, and returns the exit status, unless playio has to die of a signal.
    pub fn finish(mut self, mut ending: Ending) -> u8 {
        self.report.place = None;
        self.stops.tolerated = 0;
        self.limit_overall(FOREVER);
        let mut cut = None;
        if ending == Ending::Succeeded {
            // PROGRAM gets end of file, and a moment to act on it.
            self.settings.exit_limit = self.settings.exit_limit.min(GRACE);
            if let Err(failure) = self.let_go(false, &mut cut)
                && self.report.spoiled
            {
                self.report_failure(&failure);
            }
        }
        if matches!(ending, Ending::Done | Ending::ReaderGone)
            && let Err(failure) = self.let_go(ending == Ending::ReaderGone, &mut cut)
        {
            self.report_failure(&failure);
            ending = Ending::Failed;
        }
        if !matches!(ending, Ending::Done | Ending::ReaderGone) {
            self.terminate();
        }
        let written = self.settle();
        let (mut status, mut fatal) = self.outcome(&ending, cut);
        if !(written && self.settle()) {
            (status, fatal) = (1, None);
        }
        if let Err(failure) = self.report.write_stats(status) {
            self.report_failure(&failure);
            (status, fatal) = (1, None);
        }
        let last_words = self.report.last_words(match &ending {
            Ending::Skipped(why) if status == 0 => Verdict::Skipped(why),
            Ending::Unstable(why) if status == 0 => Verdict::Unstable(why),
            _ if status == 0 => Verdict::Passed,
            _ => Verdict::Failed { status },
        });
        self.stdout.push(&last_words);
        if !self.settle() {
            return 1;
        }
        fatal.into_iter().for_each(signals::die_of);
        status
    }

    /// The gentle way: shells are hung up, and PROGRAM gets end of file and time to exit.
    fn let_go(&mut self, reader_gone: bool, cut: &mut Option<Cut>) -> Result<(), Failure> {
        self.pass_on_signals();
        for child in &mut self.children {
            child.output.discarding = true;
            if !child.who.is_program {
                child.hang_up();
                child.end_with(Signal::SIGHUP);
            }
        }
        self.outlast(|is_program| !is_program);
        let Some(id) = self.program else { return Ok(()) };

        // Output from before the script's end does not start the clock of --drain.
        let mut result = if reader_gone { Err(Stop::ReaderGone) } else { self.receive_all(id.0) };
        let quiet = self.children[id.0].output.received;
        let (limit, drain) = (self.settings.exit_limit, self.settings.drain);
        let (deadline, mut close_at) = (Deadline::after(limit), Deadline::Never);
        loop {
            match result {
                Ok(()) => {}
                Err(Stop::Signal) => self.pass_on_signals(),
                Err(Stop::ReaderGone) => self.cut_off(id, Cut::ReaderGone, cut),
                Err(Stop::Failed(failure)) => return Err(failure),
            }
            let output = &self.children[id.0].output;
            if self.stops.any() || output.has_ended() {
                close_at = Deadline::Never;
            } else if close_at == Deadline::Never && (output.received > quiet || drain.is_zero()) {
                close_at = Deadline::after(drain);
            }
            if self.status(id).is_some() {
                return Ok(());
            } else if close_at.has_passed() {
                self.cut_off(id, Cut::Drain, cut);
            } else if deadline.has_passed() {
                let word = &self.program_word;
                let message =
                    format!("timed out after {} waiting for {word} to exit", seconds(limit));
                return Err(Failure::new(message).with_output(self.name(id), self.unread(id)));
            }
            self.children[id.0].input.close();
            result = self.wait(None, deadline.min(close_at)).map(|_| ());
        }
    }

    fn cut_off(&mut self, id: ChildId, why: Cut, cut: &mut Option<Cut>) {
        self.children[id.0].output.close();
        self.children[id.0].hang_up();
        cut.get_or_insert(why);
    }

    /// The firm way: TERM for every child's groups, and KILL for what is left.
    fn terminate(&mut self) {
        self.pass_on_signals();
        for child in &mut self.children {
            child.output.discarding = true;
            child.input.abandon();
            child.hang_up();
            child.end_with(Signal::SIGTERM);
        }
        self.outlast(|_| true);
    }

    /// Waits for the chosen children and their groups to go, and kills those that take too long.
    fn outlast(&mut self, chosen: impl Fn(bool) -> bool) {
        for killing in [false, true] {
            let deadline = Deadline::after(GRACE);
            loop {
                let mut left =
                    self.children.iter_mut().filter(|child| chosen(child.who.is_program));
                if !left.any(|child| child.is_present()) {
                    return;
                } else if deadline.has_passed() {
                    break;
                }
                let result = self.wait(None, deadline);
                self.put_up_with(result.map(|_| ()));
            }
            for child in
                self.children.iter_mut().filter(|child| !killing && chosen(child.who.is_program))
            {
                child.end_with(Signal::SIGKILL);
            }
        }
    }

    /// Writes out the prints and the reports. Returns false if any of that has ever failed.
    fn settle(&mut self) -> bool {
        for child in &mut self.children {
            child.output.close();
            self.report.emit(Event::Output { child: &child.who, bytes: None, hidden: self.hidden });
        }
        loop {
            let result = self.flush_stdout().and_then(|()| Ok(self.report.flush()?));
            if result.is_ok() {
                return !self.report.spoiled;
            }
            self.put_up_with(result);
        }
    }

    /// Deals with what would stop a script, now that there is none to stop.
    fn put_up_with(&mut self, result: Result<(), Stop>) {
        match result {
            Ok(()) | Err(Stop::ReaderGone) => {}
            Err(Stop::Signal) => self.pass_on_signals(),
            Err(Stop::Failed(failure)) => {
                self.report_failure(&failure);
                self.report.spoiled = true;
            }
        }
    }

    /// The exit status, and the signal to die of. This says why, where playio chooses 1.
    fn outcome(&mut self, ending: &Ending, cut: Option<Cut>) -> (u8, Option<Signal>) {
        let program = self.program.map(|id| &self.children[id.0].life);
        let status = match (ending, program) {
            (Ending::Skipped(_), _) => return (0, None),
            (_, Some(Life::Unborn(_))) => return (127, None),
            (Ending::Failed, _) => return (1, None),
            (Ending::Succeeded, _) if !self.stops.any() => return (0, None),
            (Ending::Unstable(_), _) | (_, None | Some(Life::Running(_))) => Status::Exited(0),
            (_, Some(Life::Ended(status))) => *status,
        };
        // A signal that PROGRAM was not there to answer ends playio, as it would any command.
        let is_fatal = |signal: &Signal| !self.stops.met_program || status.is_death_by(*signal);
        if let Some(signal) = self.stops.passed.iter().copied().find(is_fatal) {
            return (128 + signal as u8, Some(signal));
        }
        let was_cut = status.is_death_by(Signal::SIGPIPE) || status.is_death_by(Signal::SIGHUP);
        let why = match (status, cut.filter(|_| was_cut)) {
            (Status::Exited(code), _) => return (code, None),
            (_, Some(Cut::ReaderGone)) => return (0, None),
            (_, Some(Cut::Drain)) => {
                format!(
                    ": its output was closed after the script, by --drain {}",
                    seconds(self.settings.drain)
                )
            }
            (_, None) => String::new(),
        };
        self.report_failure(&Failure::new(format!("{} {status}{why}", self.program_word)));
        (1, None)
    }
}
