//! Why a script ends before its last line. The wait for PROGRAM's exit can end for the same reasons.

use crate::report::Failure;

pub enum Stop {
    Failed(Failure),
    /// A signal has asked playio to end.
    Signal(Interrupted),
    /// The output is mirrored, and the reader of standard output has gone.
    ReaderGone,
    /// A write to standard output or to a report has failed. The reporter has already said so.
    WriteFailed,
    /// A success pattern has matched.
    Success,
    Exit(u8),
    /// A `[config]` line has skipped the script, for this reason.
    Skip(String),
}

/// What the script was doing when a signal stopped it.
pub enum Interrupted {
    /// A line was running, or lines were left to run.
    CutShort,
    /// The running line had waited for long. The text says what the line was waiting for.
    LongWait(Failure),
    /// The script was in a pause, and no line is known to follow that pause.
    Pause,
    /// The script had nothing to do: it waited for its next line, or a child was handed over.
    Idle,
}

impl Stop {
    /// Records that the script has a line after the one that was stopped. A pause that a signal
    /// interrupts is then no longer the script's end.
    pub fn with_lines_left(self) -> Self {
        match self {
            Self::Signal(Interrupted::Pause) => Self::Signal(Interrupted::CutShort),
            other => other,
        }
    }

    /// If a signal is the reason, records what the script was `doing`.
    pub fn during(self, doing: Interrupted) -> Self {
        match self {
            Self::Signal(_) => Self::Signal(doing),
            other => other,
        }
    }

    /// The text that tells the user of this stop, if it has one.
    pub fn failure(&self) -> Option<&Failure> {
        match self {
            Self::Failed(failure) | Self::Signal(Interrupted::LongWait(failure)) => Some(failure),
            _ => None,
        }
    }

    /// Changes the text that tells the user of this stop, if it has one.
    pub fn map_failure(self, change: impl FnOnce(Failure) -> Failure) -> Self {
        match self {
            Self::Failed(failure) => Self::Failed(change(failure)),
            Self::Signal(Interrupted::LongWait(failure)) => {
                Self::Signal(Interrupted::LongWait(change(failure)))
            }
            other => other,
        }
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}
