//! The reports that the command line asks for.

use std::io::PipeWriter;
use std::path::PathBuf;
use std::rc::Rc;

#[derive(Clone, Default)]
pub struct Reports {
    pub mirror: bool,
    pub trace: bool,
    pub tap: bool,
    pub strict: bool,
    pub paths: ReportPaths,
    /// None for a single run.
    pub in_batch: Option<InBatch>,
}

/// The values of `--stats`, `--log` and `--record`.
#[derive(Clone, Default)]
pub struct ReportPaths {
    pub stats: Option<PathBuf>,
    pub log: Option<PathBuf>,
    pub record: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum BatchKind {
    /// `--runs` repeats one script, and wants the figures of each run.
    Runs,
    /// A suite runs many scripts, and wants the verdict of each.
    Suite,
}

/// What a run has to know when it is one of a batch.
#[derive(Clone)]
pub struct InBatch {
    pub kind: BatchKind,
    /// The run's number in the batch, counted from 1.
    pub number: usize,
    /// The run writes its `Summary` to this pipe.
    pub pipe: Rc<PipeWriter>,
    /// Whether the batch shows a progress line on standard error, which a message must erase.
    pub has_progress: bool,
    /// What the earlier runs have said.
    pub notices: Notices,
}

/// The messages that a batch gives once, however many of its runs have a reason for them.
#[derive(Clone, Copy, Default)]
pub struct Notices {
    /// A process of PROGRAM has been killed, and may not have saved its state.
    pub kill: bool,
    /// PROGRAM's exit has hung up its terminal, and that has killed a process in spite of `--grace`.
    pub hang_up: bool,
    /// playio is waiting for PROGRAM's exit.
    pub exit_wait: bool,
}

impl Reports {
    pub fn is_in(&self, kind: BatchKind) -> bool {
        self.in_batch.as_ref().is_some_and(|batch| batch.kind == kind)
    }

    /// `--tap`, `--runs` and a suite imply `--strict`.
    pub fn is_strict(&self) -> bool {
        self.strict || self.tap || self.in_batch.is_some()
    }
}
