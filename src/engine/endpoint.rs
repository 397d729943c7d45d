//! Playio's end of a child's input or output.

use std::os::fd::{AsFd, BorrowedFd};
use std::rc::Rc;

use crate::sys::{Pty, Stream};

/// A pty closes with the last of its endpoints.
pub enum Endpoint {
    Pipe(Stream),
    Pty(Rc<Pty>),
}

impl Endpoint {
    #[inline]
    pub fn stream(&self) -> &Stream {
        match self {
            Self::Pipe(pipe) => pipe,
            Self::Pty(pty) => &pty.master,
        }
    }

    #[inline]
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.stream().as_fd()
    }
}
