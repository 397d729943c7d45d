//! What happens in a run, as the engine tells it to the mirror and the reports.

use std::ffi::OsString;
use std::fmt;
use std::rc::Rc;

use super::secrets::mask;
use super::{Place, visible};
use crate::sys::Status;

/// How events and messages refer to a child.
#[derive(Clone)]
pub struct ChildName {
    /// The child's number, which is unique among the children that exist at one time.
    pub id: usize,
    /// The name that the script gave a shell. PROGRAM has none.
    shell: Option<Rc<str>>,
}

impl ChildName {
    pub fn program(id: usize) -> Self {
        Self { id, shell: None }
    }

    pub fn shell(id: usize, name: &str) -> Self {
        Self { id, shell: Some(name.into()) }
    }

    pub fn is_program(&self) -> bool {
        self.shell.is_none()
    }

    /// A shell's name is the user's text, so it may hold a secret. The word `program` is playio's.
    pub(super) fn masked(&self) -> Vec<u8> {
        match &self.shell {
            Some(name) => mask(name.as_bytes()),
            None => b"program".into(),
        }
    }
}

impl fmt::Display for ChildName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&visible(&self.masked()))
    }
}

#[derive(Clone, Copy)]
pub enum Event<'a> {
    Start {
        child: &'a ChildName,
        command: &'a [OsString],
    },
    Send {
        child: &'a ChildName,
        pieces: &'a [&'a [u8]],
    },
    Output {
        child: &'a ChildName,
        /// The bytes as the child wrote them.
        bytes: &'a [u8],
        /// The bytes that the mirror shows. They lack the queries that playio has answered.
        shown: &'a [u8],
        /// Whether each LF in `bytes` stands for CRLF.
        lf_implies_cr: bool,
    },
    /// No more output of this child will come. This event may be repeated.
    EndOfOutput(&'a ChildName),
    Match {
        child: &'a ChildName,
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
        child: &'a ChildName,
        status: Status,
    },
    /// The text of a failure, and its place.
    Failure(&'a str, Option<&'a Place>),
}
