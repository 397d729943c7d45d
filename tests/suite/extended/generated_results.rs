//! Seeded random scripts and programs, whose result a model of the manual predicts for every way
//! of running them.
//!
//! No case depends on timing. A child writes all its words at once, so they have all arrived when
//! the first has, and a short timeout is set only for what will never come.

use crate::common::Signal::{self, *};
use crate::common::random::{Random, for_seeds};
use crate::common::{Ran, Scratch};

/// Prints its third argument and then, unless the fourth is `end`, obeys its input. It ignores HUP,
/// so that a terminal that hangs up is an EOF to it.
const PROGRAM: &str = r#"
ulimit -c 0
ending=$1
end() { case $ending in SIG*) trap - TERM INT HUP; kill -${ending#SIG} $$;; *) exit $ending;; esac; }
hang() { while :; do sleep 0.02; done; }
trap '' HUP
case $2 in dies) ;; deaf) trap '' INT;; *) trap "exit $2" TERM INT;; esac
printf "up $3 "
$4
while read -r line; do eval "$line"; done
end
"#;

const CRASHES: [Signal; 7] = [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS];
/// What the fail, success and break patterns look for.
const BAD: &str = "BAD";
const GOOD: &str = "GOOD";
const STOP: &str = "STOP";

type Word = &'static str;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Ending {
    Exits(i32),
    Dies(Signal),
    /// By the script's `[kill]`.
    Killed(Signal),
    CannotStart,
    Never,
}

impl Ending {
    /// As `[endshell]` sees it.
    fn number(self) -> i32 {
        match self {
            Self::Dies(signal) if CRASHES.contains(&signal) => 128 + signal as i32,
            _ => self.status(),
        }
    }

    fn status(self) -> i32 {
        match self {
            Self::Exits(status) => status,
            Self::CannotStart => 127,
            _ => 1,
        }
    }
}

/// What a program does when it gets a signal.
#[derive(Clone, Copy, PartialEq)]
enum Answer {
    Dies,
    Exits(i32),
    Ignores,
}

#[derive(Clone)]
struct Program {
    words: Vec<Word>,
    ending: Ending,
    /// It reads its input, and ends only when it is told to or at EOF.
    listens: bool,
    /// Its answer to INT.
    answer: Answer,
}

fn words(random: &mut Random) -> Vec<Word> {
    (0..random.below(5)).map(|_| random.pick(&["one", "two", "two", BAD, GOOD, STOP])).collect()
}

impl Program {
    fn new(random: &mut Random) -> Self {
        let ending = match random.below(12) {
            0 => Ending::CannotStart,
            1 | 2 => Ending::Dies(random.pick(&CRASHES)),
            3 => Ending::Dies(random.pick(&[SIGKILL, SIGTERM, SIGINT, SIGHUP, SIGPIPE])),
            4..7 => Ending::Exits(random.pick(&[1, 1, 3, 127, 139, 255])),
            _ => Ending::Exits(0),
        };
        let starts = ending != Ending::CannotStart;
        Self {
            words: if starts { words(random) } else { Vec::new() },
            ending,
            listens: starts && random.below(4) > 0,
            answer: random.pick(&[
                Answer::Dies,
                Answer::Exits(0),
                Answer::Exits(5),
                Answer::Ignores,
            ]),
        }
    }

    /// For a shell and for `[spawn]` alike.
    fn command(&self) -> String {
        let ending = match self.ending {
            Ending::Exits(status) => status.to_string(),
            Ending::Dies(signal) => signal.to_string(),
            _ => return "./absent".into(),
        };
        let trap = match self.answer {
            Answer::Dies => "dies".into(),
            Answer::Exits(status) => status.to_string(),
            Answer::Ignores => "deaf".into(),
        };
        let then = if self.listens { ":" } else { "end" };
        format!("sh program {ending} {trap} \"{}\" {then}", self.words.join(" "))
    }

    /// No program ignores TERM, since each run would then take seconds.
    fn answer_to(&self, signal: Signal) -> Answer {
        match (signal, self.answer) {
            (SIGHUP, _) => Answer::Ignores,
            (SIGTERM, Answer::Ignores) => Answer::Dies,
            (_, answer) => answer,
        }
    }

    /// playio's status if it has passed the signal on to this program, and then EOF.
    fn status_after(&self, signal: Signal) -> Status {
        match self.answer_to(signal) {
            Answer::Dies => Err(signal),
            Answer::Exits(status) => Ok(status),
            Answer::Ignores if self.ending == Ending::Dies(signal) => Err(signal),
            Answer::Ignores => Ok(self.ending.status()),
        }
    }

    /// The line that waits until its traps are set and its words have arrived.
    fn greeting(&self) -> &'static str {
        if self.ending == Ending::CannotStart { "" } else { "?up\n" }
    }
}

#[derive(Clone)]
enum Step {
    Spawn(Program),
    /// Sets the program's fail or success pattern.
    Watch(Word),
    /// Leaves a shell with these words unread, and its fail or success pattern set.
    Shell(Vec<Word>, Word),
    Wait(Word),
    /// A wait in a loop of one item that has a break pattern.
    WaitInLoop(Word),
    /// Has the program write a last word and end.
    Quit(Word),
    Close,
    Kill(Signal),
    /// Makes the program deaf to EOF, and its timeout short.
    Hang,
    /// Expects this status, or any.
    Endshell(Option<i32>),
    Exit(i32),
    /// In a loop whose break pattern may match the unread output.
    ExitInLoop(i32),
    Fail(&'static str),
    /// To playio.
    Signal(Signal),
    /// Switches the mirror on and prints, in either order, when nobody reads standard output.
    Mirror(&'static str),
}

impl Step {
    fn new(random: &mut Random, run: &Run) -> Self {
        let ending = run.program.as_ref().map_or(Ending::Never, |child| child.program.ending);
        let word = random.pick(&["one", "two", "two"]);
        match random.below(35) {
            0..3 => Self::Spawn(Program::new(random)),
            3..8 => Self::Watch(random.pick(&[BAD, GOOD])),
            8 => Self::Shell(words(random), random.pick(&[BAD, GOOD])),
            9..12 => Self::Wait(word),
            12 => Self::WaitInLoop(word),
            13..15 => Self::Quit(random.pick(&["bye", BAD, GOOD])),
            15 => Self::Close,
            16 => Self::Kill(random.pick(&[SIGSEGV, SIGABRT, SIGKILL, SIGUSR1])),
            17 | 28 | 29 => Self::Hang,
            18..24 => Self::Endshell(random.pick(&[None, Some(ending.number()), Some(0), Some(1)])),
            24..26 => Self::Exit(random.pick(&[0, 0, 4])),
            26 => Self::ExitInLoop(random.pick(&[0, 4])),
            27 => Self::Fail(random.pick(&["[fail]", "[fail no luck]", "[print $unset]"])),
            30 | 31 => Self::Mirror(
                random
                    .pick(&["[mirror on]\n[print lost]\n", "[print lost]\np 0.001\n[mirror on]\n"]),
            ),
            _ => Self::Signal(random.pick(&[SIGTERM, SIGINT, SIGINT, SIGHUP])),
        }
    }

    fn text(&self, run: &Run) -> String {
        let sign = |word| if word == BAD { '-' } else { '+' };
        let wait = |word, then| match &run.program {
            Some(child) if child.program.listens && !child.unread.contains(&word) => {
                format!("[timeout 0.01]\n?{word}\n{then}[timeout]\n")
            }
            _ => format!("?{word}\n{then}"),
        };
        match *self {
            Self::Spawn(ref program) => {
                format!("[spawn {}]\n{}", program.command(), program.greeting())
            }
            Self::Watch(word) => format!("{}{word}\n", sign(word)),
            Self::Shell(ref words, word) => format!(
                "[shell s{}]\n!printf '%sp {} ' u\n?up\n{}{word}\n[shell{}]\n",
                run.shell_count,
                words.join(" "),
                sign(word),
                if run.program.is_some() { " program" } else { "" }
            ),
            Self::Wait(word) => wait(word, ""),
            Self::WaitInLoop(word) => format!("[loop i 1]\n@{STOP}\n{}", wait(word, "[endloop]\n")),
            Self::Quit(word) => format!("!printf {word}; end\n[endshell .*]\n"),
            Self::Close => "[close]\n".into(),
            Self::Kill(signal) => format!("[kill {}]\n", &signal.as_str()[3..]),
            Self::Hang => "!hang\n[timeout 0.01]\n".into(),
            Self::Endshell(None) => "[endshell .*]\n".into(),
            Self::Endshell(Some(status)) => format!("[endshell {status}]\n"),
            Self::Exit(status) => format!("[exit {status}]\n"),
            Self::ExitInLoop(status) => format!("[loop]\n@{STOP}\n[exit {status}]\n[endloop]\n"),
            Self::Fail(line) => format!("{line}\n"),
            Self::Signal(signal) => {
                // A program that answers the signal needs more time than `Hang` has left it.
                let answers = |child: &Child| child.program.answer_to(signal) != Answer::Ignores;
                let timeout =
                    if run.program.as_ref().is_some_and(answers) { "[timeout]\n" } else { "" };
                format!("{timeout}[shell sender]\n!kill -{} $$PLAYIO\n[sleep 100]\n", signal as i32)
            }
            Self::Mirror(lines) if run.is_in_cleanup => lines.into(),
            Self::Mirror(lines) => format!("{lines}[sleep 10]\n[exit 9]\n"),
        }
    }
}

struct Child {
    program: Program,
    unread: Vec<Word>,
    /// The words that its patterns look for.
    watched: Vec<Word>,
    /// An `[endshell]` has taken its status.
    is_taken: bool,
}

impl Child {
    fn new(program: &Program) -> Self {
        let (program, unread) = (program.clone(), program.words.clone());
        Self { program, unread, watched: Vec::new(), is_taken: false }
    }

    fn sightings(&self, length: usize) -> Vec<Word> {
        self.unread[..length].iter().copied().filter(|word| self.watched.contains(word)).collect()
    }
}

/// Whether anybody reads playio's standard output.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
enum Reader {
    #[default]
    Stays,
    /// That has cut the script short.
    GoneInScript,
    GoneInCleanup,
}

/// The model: what has happened so far.
#[derive(Default)]
struct Run {
    program: Option<Child>,
    /// The command line names no program.
    may_spawn: bool,
    shell_count: usize,
    /// What the patterns of the shells will find in their unread output.
    in_shells: Vec<Word>,
    is_in_cleanup: bool,
    /// No more lines of this part of the script run.
    is_over: bool,
    ended_early: bool,
    /// The part before the cleanup has ended with lines left to run.
    is_cut_short: bool,
    failed: bool,
    cleanup_failed: bool,
    succeeded: bool,
    exit: Option<i32>,
    signal: Option<Signal>,
    /// The program was running when the signal came.
    was_there: bool,
    reader: Reader,
    /// The cleanup has started the last program.
    is_replaced: bool,
    /// The cleanup has replaced a program that could not start, and the script had not checked that.
    has_lost_failure_to_start: bool,
}

impl Run {
    /// Whether the step makes sense here, and has the same outcome however fast anything runs.
    fn allows(&self, step: &Step) -> bool {
        // The manual does not say whether patterns see the unread output after a signal.
        let may_signal = !self.is_in_cleanup && !self.all_sightings().contains(&BAD);
        // Such a death is excused only if it comes after playio has closed the program's output.
        let dies_as_if_unread =
            |program: &Program| matches!(program.ending, Ending::Dies(SIGPIPE | SIGHUP));
        if let Step::Spawn(program) = step
            && self.reader != Reader::Stays
            && dies_as_if_unread(program)
        {
            return false;
        }
        if let Step::Mirror(_) = step {
            if self.program.as_ref().is_some_and(|child| dies_as_if_unread(&child.program)) {
                return false;
            }
            return may_signal || self.is_in_cleanup && self.reader == Reader::Stays;
        }
        let Some(child) = &self.program else {
            return match step {
                Step::Spawn(_) | Step::Shell(..) | Step::Exit(_) | Step::Fail(_) => true,
                Step::Signal(_) => may_signal,
                _ => false,
            };
        };
        let (listens, hangs) = (child.program.listens, child.program.ending == Ending::Never);
        match step {
            // The manual does not say how far a wait has read that did not find its text.
            Step::Watch(_) | Step::Wait(_) | Step::WaitInLoop(_) => {
                !self.ended_early || self.is_replaced
            }
            Step::Spawn(_) => self.may_spawn,
            // A success pattern would end the wait, perhaps before the last word has come.
            Step::Quit(word) => {
                listens && (*word != BAD || !self.unread_sightings().contains(&GOOD))
            }
            Step::Close | Step::Kill(_) | Step::Hang => listens && self.signal.is_none(),
            Step::Endshell(_) => !(listens || child.is_taken || hangs && self.signal.is_some()),
            Step::Signal(_) => may_signal && (listens || hangs || child.is_taken),
            _ => true,
        }
    }

    fn fail(&mut self) {
        (self.failed, self.is_over, self.cleanup_failed) = (true, true, self.is_in_cleanup);
    }

    /// Acts on what patterns have found. A fail pattern comes first.
    fn see(&mut self, words: &[Word]) {
        if words.contains(&BAD) {
            self.fail();
        } else if words.contains(&GOOD) {
            self.succeeded |= !self.is_in_cleanup;
            self.is_over = true;
        }
    }

    fn unread_sightings(&self) -> Vec<Word> {
        self.program.iter().flat_map(|child| child.sightings(child.unread.len())).collect()
    }

    fn all_sightings(&self) -> Vec<Word> {
        [self.unread_sightings(), self.in_shells.clone()].concat()
    }

    fn child(&mut self) -> &mut Child {
        self.program.as_mut().unwrap()
    }

    fn take(&mut self, step: &Step) {
        match *step {
            Step::Spawn(ref program) => self.spawn(program),
            Step::Watch(word) => self.child().watched.push(word),
            Step::Shell(ref words, word) => {
                self.shell_count += 1;
                self.in_shells.extend(words.contains(&word).then_some(word));
            }
            Step::Wait(word) => self.wait(word, false),
            Step::WaitInLoop(word) => self.wait(word, true),
            Step::Quit(word) => {
                self.child().unread.push(word);
                self.take(&Step::Close);
                self.take(&Step::Endshell(None));
            }
            Step::Close => self.child().program.listens = false,
            Step::Kill(signal) => self.doom(Ending::Killed(signal)),
            Step::Hang => self.doom(Ending::Never),
            Step::Endshell(expected) => {
                self.see(&self.unread_sightings());
                if self.is_over {
                    return;
                }
                let ending = self.child().program.ending;
                self.child().is_taken = ending != Ending::Never;
                if ending == Ending::Never || expected.is_some_and(|it| it != ending.number()) {
                    self.fail();
                }
            }
            Step::Exit(status) | Step::ExitInLoop(status) => {
                // That of the cleanup does not take back a status that the script has chosen.
                (self.exit, self.is_over) = (self.exit.max(Some(status)), true);
                // Only `[exit 0]` claims a success that a fail pattern could deny.
                if status > 0 {
                    self.in_shells.clear();
                    self.program.iter_mut().for_each(|child| child.watched.clear());
                }
            }
            Step::Fail(_) => self.fail(),
            Step::Signal(signal) => {
                (self.signal, self.is_over) = (Some(signal), true);
                self.was_there = self.program.as_ref().is_some_and(|child| !child.is_taken);
            }
            Step::Mirror(_) if self.is_in_cleanup => self.reader = Reader::GoneInCleanup,
            Step::Mirror(_) => (self.reader, self.is_over) = (Reader::GoneInScript, true),
        }
    }

    fn doom(&mut self, ending: Ending) {
        let program = &mut self.child().program;
        (program.ending, program.listens) = (ending, false);
    }

    fn wait(&mut self, word: Word, is_in_loop: bool) {
        let child = self.child();
        let found = child.unread.iter().position(|it| *it == word);
        let length = found.map_or(child.unread.len(), |at| at + 1);
        let (seen, stop) =
            (child.sightings(length), child.unread.iter().position(|it| *it == STOP));
        let end = if is_in_loop { stop.filter(|&at| at < length) } else { found };
        self.see(&seen);
        match end {
            _ if self.is_over => {}
            Some(at) => drop(self.child().unread.drain(..=at)),
            None => self.fail(),
        }
    }

    fn spawn(&mut self, program: &Program) {
        self.see(&self.unread_sightings());
        if self.is_over {
            return;
        }
        let is_terminated = self.ended_early && !self.is_replaced;
        let never_ran = |child: &Child| child.program.ending == Ending::CannotStart;
        self.has_lost_failure_to_start |= is_terminated
            && self.has_failed_unseen()
            && self.program.as_ref().is_some_and(never_ran);
        if !is_terminated && self.has_failed_unseen() {
            self.fail();
            self.is_over = !self.is_in_cleanup;
            self.take(&Step::Close);
        }
        if !self.is_over {
            (self.program, self.is_replaced) = (Some(Child::new(program)), self.is_in_cleanup);
        }
    }

    /// Makes up the part before the cleanup, or that in it, and takes its steps.
    fn part(&mut self, random: &mut Random, most: usize) -> String {
        let mut text = String::new();
        for _ in 0..random.below(most + 1) {
            let step = loop {
                let step = Step::new(random, self);
                if self.allows(&step) {
                    break step;
                }
            };
            text += &step.text(self);
            self.take(&step);
            if self.is_over {
                let unreached = random.pick(&["", "", "[exit 0]\n", "[fail not reached]\n"]);
                self.is_cut_short |= !self.is_in_cleanup && !unreached.is_empty();
                text += unreached;
                break;
            }
        }
        let mut seen = self.all_sightings();
        self.in_shells.clear();
        seen.retain(|word| *word == BAD || !self.is_over);
        self.see(&seen);
        text
    }

    fn start_cleanup(&mut self) -> &'static str {
        (self.is_in_cleanup, self.ended_early, self.is_over) = (true, self.is_over, false);
        let Some(child) = &mut self.program else { return "[cleanup]\n" };
        child.watched.clear();
        let answers = self.signal.is_some_and(|it| child.program.answer_to(it) != Answer::Ignores);
        match child.program.ending {
            Ending::Never if !answers => "[cleanup]\n[shell program]\n[timeout 0.01]\n",
            _ => "[cleanup]\n[shell program]\n[timeout]\n",
        }
    }

    /// After an early end, a program that the cleanup starts is just one of its steps.
    fn end_cleanup(&mut self) {
        if self.ended_early && self.is_replaced && !self.is_over && self.has_failed_unseen() {
            self.fail();
        }
    }

    fn has_failed_unseen(&self) -> bool {
        self.program
            .as_ref()
            .is_some_and(|it| !it.is_taken && it.program.ending != Ending::Exits(0))
    }

    /// Unstable are the script and its program: not a status that it has chosen, nor a program
    /// that never ran.
    fn is_excusable(&self) -> bool {
        let has_run =
            self.program.as_ref().is_none_or(|it| it.program.ending != Ending::CannotStart);
        has_run
            && !self.is_127_for_earlier_program()
            && (self.exit <= Some(0) || self.cleanup_failed)
    }

    /// If the script has failed, that counts instead.
    fn is_127_for_earlier_program(&self) -> bool {
        self.has_lost_failure_to_start && !self.failed
    }

    /// That of playio, for a stable script that is not strict.
    fn status(&self) -> Status {
        let status = self.status_but_for_int();
        let is_cut_by_int = self.signal == Some(SIGINT) && self.is_cut_short;
        if is_cut_by_int && self.exit.is_none() { cut_by_int(status) } else { status }
    }

    fn status_but_for_int(&self) -> Status {
        let ending = self.program.as_ref().map_or(Ending::Exits(0), |child| child.program.ending);
        let is_taken = self.program.as_ref().is_some_and(|child| child.is_taken);
        match (self.exit, self.signal) {
            (Some(status @ 1..), _) if !self.cleanup_failed => Ok(status),
            _ if self.is_127_for_earlier_program() => Ok(127),
            (Some(0), _) if is_taken && !self.failed => Ok(0),
            _ if ending == Ending::CannotStart => Ok(127),
            _ if self.failed => Ok(1),
            (Some(_), _) => Ok(0),
            _ if self.succeeded => Ok(0),
            (_, Some(signal)) if self.is_replaced => Err(signal),
            (_, Some(signal)) => match &self.program {
                Some(child) if self.was_there && !is_taken => child.program.status_after(signal),
                _ if self.was_there && ending != Ending::Dies(signal) => Ok(ending.status()),
                _ => Err(signal),
            },
            _ => Ok(ending.status()),
        }
    }
}

/// A script that INT has cut short is no success.
fn cut_by_int(status: Status) -> Status {
    if status == Ok(0) { Err(SIGINT) } else { status }
}

/// An exit status, or the signal that playio dies of.
type Status = Result<i32, Signal>;

struct Case {
    script: String,
    options: &'static str,
    program: String,
    status: Status,
    mark: Mark,
    reader: Reader,
}

/// What sets the verdict of a strict run apart from its status.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Mark {
    None,
    Skipped,
    /// It has failed, and is unstable.
    Excused,
    Signalled,
    /// A classic script with text, and no command.
    Data,
    /// An `f` with a text has met the end of output, or a line that needs `--lux` was ignored.
    Misread,
}

fn extended(random: &mut Random) -> Case {
    let (mut run, mut script, mut program) = (Run::default(), String::new(), String::new());
    let first = Program::new(random);
    let is_spawning = random.below(2) == 0;
    if random.below(8) > 0 {
        run.may_spawn = is_spawning;
        if is_spawning {
            script = Step::Spawn(first.clone()).text(&run);
        } else {
            (script, program) = (first.greeting().into(), first.command());
        }
        run.spawn(&first);
    } else {
        run.may_spawn = true;
    }
    script += &run.part(random, 7);
    if random.below(2) == 0 {
        script += run.start_cleanup();
        script += &run.part(random, 3);
        run.end_cleanup();
    }
    let (mut status, mut mark) = (run.status(), Mark::None);
    if run.signal.is_some() {
        mark = Mark::Signalled;
    }
    let config = match random.below(20) {
        0 => {
            (status, mark) = (Ok(0), Mark::Skipped);
            random.pick(&["[config skip=PATH]\n", "[config skip_unless=unset]\n"])
        }
        1..5 => {
            if status != Ok(0) && mark == Mark::None && run.is_excusable() {
                (status, mark) = (Ok(0), Mark::Excused);
            }
            random.pick(&["[config unstable=PATH]\n", "[config unstable_unless=unset]\n"])
        }
        5 => random.pick(&["[config unstable=unset]\n", "[config skip=unset]\n"]),
        _ => "",
    };
    let mut options = random.pick(&["-x -t 30", "-x -t 30", "-px -t 30"]);
    // With no reader the terminal is hung up, which may drop the line that makes the program hang.
    let hangs = run.program.as_ref().is_some_and(|child| child.program.ending == Ending::Never);
    if hangs && run.reader != Reader::Stays {
        options = "-x -t 30";
    }
    Case { script: format!("{config}{script}"), options, program, status, mark, reader: run.reader }
}

fn classic(random: &mut Random) -> Case {
    let program = Program::new(random);
    let (mut status, mut mark) = (Ok(program.ending.status()), Mark::None);
    let mut options = random.pick(&["", "-t 30", "-p"]);
    let lines = ["\n", " \n", "# note\n", "Some text\n", "?up\n", "o text\n", "t mark\n", "p 0\n"];
    let lines: Vec<_> = (0..random.below(4)).map(|_| random.pick(&lines)).collect();
    let mut script = lines.concat();
    let has = |starts: &[char]| lines.iter().any(|line| line.starts_with(starts));
    match random.below(8) {
        0 if program.listens => {
            let signal = random.pick(&[SIGTERM, SIGINT, SIGHUP]);
            script += &format!("w kill -{} $PLAYIO\np 100\n", signal as i32);
            (status, mark) = (program.status_after(signal), Mark::Signalled);
            if signal == SIGINT && random.below(2) == 0 {
                script += "o not reached\n";
                status = cut_by_int(status);
            }
        }
        1 if program.listens => {
            script += random.pick(&["f never\n", "w exec sleep 100\n"]);
            (status, options) = (Ok(1), "-t 0.02");
        }
        2 | 3 => {
            script += "w end\nf never\n";
            mark = Mark::Misread;
        }
        4 => script += "w end\nf\nf\n",
        _ if has(&['S', '?']) && !has(&['o', 't', 'p']) => mark = Mark::Data,
        _ => {}
    }
    if mark == Mark::None && has(&['?']) {
        mark = Mark::Misread;
    }
    Case { script, options, program: program.command(), status, mark, reader: Reader::Stays }
}

fn status_of(ran: &Ran) -> Status {
    ran.code.ok_or_else(|| Signal::try_from(ran.signal.unwrap()).unwrap())
}

impl Case {
    /// Runs it by a shell command in which `%` stands for playio and the options.
    #[track_caller]
    fn check(&self, folder: &Scratch, way: &str, holds: impl Fn(Status, &str) -> bool) {
        let playio = format!("export PLAYIO=$$; exec playio {}", self.options);
        let mut command = way.replace('%', &playio).replace("PROGRAM", &self.program);
        if self.reader != Reader::Stays {
            command.insert_str(0, "rm -f unread; mkfifo unread; exec 3<>unread >unread 3<&-; ");
        }
        let ran = folder.sh(&command);
        let status = status_of(&ran);
        assert!(
            holds(status, &ran.out),
            "the model says {:?} and {:?}, but playio {status:?}\n$ {command}\n--- t/s.playio\n{}--- stdout\n{}--- stderr\n{}",
            self.status,
            self.mark,
            self.script,
            ran.out,
            ran.err
        );
    }
}

#[test]
fn every_way_of_running_a_script_gives_the_result_that_the_manual_says() {
    for_seeds(80, |random| {
        let case = if random.below(6) == 0 { classic(random) } else { extended(random) };
        let folder = Scratch::new();
        folder.write("program", PROGRAM).write("t/s.playio", &case.script);
        let alone = |status, _: &str| status == case.status;
        case.check(&folder, "% -f t/s.playio PROGRAM", alone);
        case.check(&folder, "mkfifo pipe; cat t/s.playio >pipe & % PROGRAM <pipe", alone);

        if case.reader == Reader::GoneInScript && case.mark != Mark::Skipped {
            for way in ["% --tap -f t/s.playio PROGRAM", "% -f t PROGRAM"] {
                case.check(&folder, way, |status, _| status != Ok(0));
            }
        }
        // With no reader, there is no verdict to see.
        if case.reader != Reader::Stays {
            return;
        }

        let (word, line) = match case.mark {
            Mark::Skipped => ("SKIP", "ok 1 - t/s.playio # SKIP"),
            Mark::Excused => ("TODO", "not ok 1 - t/s.playio # TODO"),
            Mark::None if case.status == Ok(0) => ("PASS", "ok 1 - t/s.playio"),
            _ => ("FAIL", "not ok 1 - t/s.playio"),
        };
        let is_in_tap = |out: &str| {
            let mut tests = out.lines().filter(|it| it.starts_with("ok") || it.starts_with("not"));
            let is_right = |it: &str| it == line || line.contains('#') && it.starts_with(line);
            tests.next().is_some_and(is_right) && tests.next().is_none()
        };
        let is_right_status = |status: Status, otherwise: Status| match case.mark {
            Mark::Signalled | Mark::Data => status != Ok(0),
            _ => status == otherwise,
        };
        let of_tap = match case.mark {
            Mark::Misread if case.status == Ok(0) => Ok(1),
            _ => case.status,
        };
        case.check(&folder, "% --tap -f t/s.playio PROGRAM", |status, out| {
            is_right_status(status, of_tap) && is_in_tap(out)
        });
        let of_suite = Ok((word == "FAIL").into());
        case.check(&folder, "% -f t PROGRAM", |status, out| {
            is_right_status(status, of_suite) && out.lines().any(|it| it.starts_with(word))
        });
        case.check(&folder, "% --tap -f t PROGRAM", |status, out| {
            is_right_status(status, of_suite) && is_in_tap(out)
        });
        let of_runs = match case.mark {
            Mark::Excused => Ok(1),
            _ => of_tap,
        };
        case.check(&folder, "% --runs 2 -f t/s.playio PROGRAM", |status, out| {
            let has_figures = out.lines().any(|it| it.starts_with("total"));
            is_right_status(status, of_runs) && has_figures == (word == "PASS" && of_runs == Ok(0))
        });
    });
}
