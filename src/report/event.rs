//! What the engine tells the reports.

use std::ffi::OsString;
use std::rc::Rc;

use super::Place;
use crate::sys::{Status, Usage};

/// A child, as events name it.
#[derive(Clone)]
pub struct Who {
    pub id: usize,
    pub name: Rc<str>,
    pub is_program: bool,
}

impl Who {
    pub fn program(id: usize) -> Self {
        Self { id, name: "program".into(), is_program: true }
    }

    pub fn shell(id: usize, name: &str) -> Self {
        Self { id, name: name.into(), is_program: false }
    }
}

#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// A line of the script is about to run.
    Command(&'a [u8]),
    Start {
        child: &'a Who,
        command: &'a [OsString],
    },
    Send {
        child: &'a Who,
        text: &'a [u8],
    },
    /// Bytes as the child wrote them.
    Output {
        child: &'a Who,
        bytes: &'a [u8],
        /// By `[mirror off]`.
        hidden: bool,
        /// Each LF stands for CRLF.
        lf_returns: bool,
    },
    EndOfOutput {
        child: &'a Who,
        hidden: bool,
    },
    Match {
        child: &'a Who,
        text: &'a [u8],
    },
    Mark(&'a [u8]),
    /// The line of a `[print]`.
    Print(&'a [u8]),
    Resize {
        cols: u16,
        rows: u16,
    },
    Exit {
        child: &'a Who,
        status: Status,
        usage: Usage,
    },
    /// The text of a failure, and its place.
    Failure(&'a str, Option<&'a Place>),
}
