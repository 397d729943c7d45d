//! The extended language, `--lux`: lux's scripts, and playio's own lines.
//!
//! `source`, `line` and `parse` turn text into the `syntax` tree, and `feed` hands that out.
//! `run` and `blocks` walk it, with `shells`, `send`, `wait` and `guards` for the lines that
//! concern a child. This file is the life of a script: its check, its main part and its cleanup.

mod blocks;
mod calls;
mod config;
pub mod feed;
pub mod guards;
mod line;
mod parse;
mod prompts;
pub mod regex;
mod run;
mod scope;
mod send;
mod shells;
pub mod source;
mod syntax;
pub mod variables;
mod wait;

use std::mem::ManuallyDrop;
use std::path::Path;
use std::time::Duration;

use crate::engine::{Ending, Engine, FOREVER, Launch, Stop};
use crate::report::Failure;
use crate::script::Script;
use crate::script::check::Problems;
use crate::terminal::Size;
use feed::Feed;
use run::{Run, Unwind};
use source::Source;
use syntax::{Action, Statement};

/// What the command line says.
pub struct Setup<'a> {
    pub program: Option<Launch<'a>>,
    pub timeout: Option<Duration>,
    /// The size of the shells' terminals, and whether their output is stripped.
    pub size: Size,
    pub strip_escapes: bool,
    pub interact: bool,
    pub check: bool,
}

pub fn play(script: Script, path: Option<&Path>, setup: &Setup, engine: &mut Engine) -> Ending {
    let mut feed = Feed::new(Source::new(script, path, None), setup.check);
    if setup.check || feed.source.script.metadata.is_file() {
        let read = feed.read_all(engine);
        let faults = faults(&mut feed, read.is_ok());
        let result = if setup.check {
            let mut problems = Problems::default();
            faults.iter().for_each(|fault| problems.error(engine, fault));
            problems.verdict(engine, read)
        } else {
            faults.into_iter().next().map_or(read, |fault| Err(fault.into()))
        };
        if setup.check || result.is_err() {
            return engine.conclude(result);
        } else if let Some(why) = feed.defined.skipped {
            return skip(why, engine);
        }
    }
    match Run::start(feed, setup, engine) {
        // Playio is about to exit, and freeing a long script's patterns would only delay that.
        Ok(run) => ManuallyDrop::new(run).play(),
        Err(stop) => engine.conclude(Err(stop)),
    }
}

/// The faults of a script that has been read, `whole` or in part.
pub fn faults(feed: &mut Feed, whole: bool) -> Vec<Failure> {
    let syntax =
        feed.defined.faults.drain(..).map(|(place, fault)| Failure::new(fault).at(Some(place)));
    let mut faults: Vec<_> = syntax.collect();
    if whole && !feed.defined.halted {
        faults.extend(calls::faults(feed.ahead.iter(), &feed.defined));
    }
    faults
}

fn skip(why: String, engine: &mut Engine) -> Ending {
    engine.report.place = None;
    engine.report.warn(&format!("skipped: {why}"));
    Ending::Skipped(why)
}

impl Run<'_> {
    fn play(&mut self) -> Ending {
        let mut marker = None;
        let mut result = self.top_level(&mut marker);
        if let (Ok(()) | Err(Unwind::Success), true) = (&result, self.setup.interact) {
            result = self.hand_over_program().and(result);
        }
        let (mut ending, reason) = match result {
            Ok(()) => (Ending::Done, "normal"),
            Err(Unwind::Skip(why)) => (skip(why, self.engine), "normal"),
            Err(Unwind::Stop(stop)) => (self.engine.conclude(Err(stop)), "fail"),
            Err(_) if self.setup.interact => (Ending::Done, "success"),
            Err(_) => (Ending::Succeeded, "success"),
        };
        // PROGRAM's exit is timed as in the part of the script that ran last.
        self.engine.settings.exit_limit = self.exit_limit();
        // From a pipe, a `[config]` veto may come after lines have run. Otherwise none is to run.
        let vetoed = self.feed.defined.vetoed && !self.has_sent;
        if !vetoed && self.engine.defer_signal() {
            let result = match self.clean_up(marker, reason) {
                Err(Unwind::Stop(stop)) => Err(stop),
                _ => Ok(()),
            };
            match self.engine.conclude(result) {
                Ending::Done => {}
                worse if ending != Ending::Failed => ending = worse,
                _ => {}
            }
        }
        match self.feed.defined.config.unstable.take() {
            Some(why) if ending == Ending::Failed => {
                self.engine.report.place = None;
                self.engine
                    .report
                    .warn(&format!("the failure does not count, as the script is unstable: {why}"));
                Ending::Unstable(why)
            }
            _ => ending,
        }
    }

    fn clean_up(&mut self, marker: Option<Statement>, reason: &'static str) -> Result<(), Unwind> {
        self.engine.limit_overall(FOREVER);
        let marker = match marker {
            None => self.feed.skip_to_cleanup(self.engine)?,
            found => found,
        };
        let Some(marker) = marker else { return Ok(()) };
        self.announce(&marker)?;
        let label = line::statement(&marker.text).map(|(_, label)| label.trim_ascii());
        self.enter_cleanup(label.unwrap_or_default(), reason);
        let result = self.top_level(&mut None);
        self.engine.settings.exit_limit = self.exit_limit();
        result
    }

    /// Runs statements up to the end of the script, or to the `[cleanup]`, which becomes `marker`.
    fn top_level(&mut self, marker: &mut Option<Statement>) -> Result<(), Unwind> {
        let mut limit = None;
        loop {
            let result = match self.feed.next(self.engine) {
                Ok(Some(statement)) if !matches!(statement.action, Action::Cleanup) => {
                    let config = &self.feed.defined.config;
                    if std::mem::replace(&mut limit, config.case_timeout) != config.case_timeout {
                        self.engine
                            .limit_overall(limit.map_or(FOREVER, |limit| config.scale(limit)));
                    }
                    self.execute(&statement)
                }
                Ok(end) => {
                    let place = end.as_ref().map_or_else(
                        || self.feed.source.script.position(),
                        |end| end.place.clone(),
                    );
                    self.engine.report.place = Some(place);
                    if self.feed.typed && end.is_none() {
                        self.engine.report.say(b"\n");
                    }
                    *marker = end;
                    return self.check_unread();
                }
                Err(stop) => Err(stop.into()),
            };
            self.forgive(result)?;
        }
    }

    /// At a terminal, a failure or Ctrl-C ends only the line.
    fn forgive(&mut self, result: Result<(), Unwind>) -> Result<(), Unwind> {
        match result {
            Err(Unwind::Stop(Stop::Failed(failure))) if self.feed.typed => {
                self.engine.report_failure(&failure)
            }
            Err(Unwind::Stop(Stop::Signal))
                if self.feed.typed && self.engine.dismiss_interrupt() =>
            {
                self.engine.report.say(b"\n");
            }
            other => return other,
        }
        // What follows in the same include is given up too.
        self.feed.ahead.clear();
        Ok(())
    }
}
