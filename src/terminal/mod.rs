//! What a terminal does with bytes, without any I/O: keys, escape sequences and the screen.

#[cfg(feature = "lux")]
mod charsets;
#[cfg(feature = "lux")]
mod combining;
#[cfg(feature = "lux")]
pub mod keys;
#[cfg(feature = "lux")]
mod margins;
mod queries;
mod scanner;
#[cfg_attr(not(feature = "lux"), path = "no_screen.rs")]
mod screen;
mod strip;

use std::ffi::OsStr;

use queries::Query;
pub use queries::QueryFilter;
use scanner::{Scanner, Token, private_mode};
pub use screen::Screen;
use strip::Stripper;

#[derive(Clone, Copy, PartialEq)]
pub struct Size {
    pub cols: u16,
    pub rows: u16,
}

impl Size {
    /// The limit on each side.
    pub const MOST: u16 = 1000;
}

impl Default for Size {
    fn default() -> Self {
        Self { cols: 80, rows: 24 }
    }
}

/// The kind of terminal that a child takes itself to be on.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Xterm,
    /// screen and tmux.
    Multiplexer,
    Linux,
}

impl Family {
    pub fn of(term: &OsStr) -> Self {
        match term.as_encoded_bytes().split(|byte| b"-.".contains(byte)).next() {
            Some(b"screen" | b"tmux") => Self::Multiplexer,
            Some(name) if name.starts_with(b"linux") => Self::Linux,
            _ => Self::Xterm,
        }
    }
}

/// What an LF does, where the kernel would add a CR to it if playio had not turned that off.
#[derive(Clone, Copy, PartialEq)]
pub enum LineFeed {
    MovesDown,
    AlsoReturns,
    /// The child has the modes of both a line editor, which counts on the CR, and curses, which
    /// counts on its absence. Only curses takes the alternate screen.
    ReturnsUnlessFullScreen,
}

/// Reads a child's output as a terminal would.
pub struct Emulator {
    scanner: Scanner,
    family: Family,
    /// Only a child on a pty has one, and has its queries answered.
    pub screen: Option<Screen>,
    stripper: Option<Stripper>,
    /// What is left of the last `feed`, if that has changed it.
    pub stripped: Vec<u8>,
    pub line_feed: LineFeed,
    /// The child is on the alternate screen.
    pub is_full_screen: bool,
}

impl Emulator {
    /// One that does nothing yet.
    pub fn new(family: Family) -> Self {
        Self {
            scanner: Scanner::default(),
            family,
            screen: None,
            stripper: None,
            stripped: Vec::new(),
            line_feed: LineFeed::MovesDown,
            is_full_screen: false,
        }
    }

    pub fn with_screen(self, size: Size) -> Self {
        Self { screen: Some(Screen::new(size, self.family)), ..self }
    }

    pub fn with_stripping(self, size: Size) -> Self {
        Self { stripper: Some(Stripper::new(size.cols.into())), ..self }
    }

    pub fn resize(&mut self, size: Size) {
        if let Some(screen) = &mut self.screen {
            screen.resize(size);
        }
        if let Some(stripper) = &mut self.stripper {
            stripper.width = size.cols.into();
        }
    }

    /// Whether an LF now stands for CRLF.
    pub fn lf_returns(&self) -> bool {
        self.line_feed.returns(self.is_full_screen)
    }

    /// Takes in `output`, and adds the answers to its queries to `answers`. Returns whether
    /// stripping has changed it.
    pub fn feed(&mut self, output: &[u8], answers: &mut Vec<u8>) -> bool {
        self.stripped.clear();
        let mut rest = output;
        let mut is_changed = false;
        while !rest.is_empty() && (self.screen.is_some() || self.stripper.is_some()) {
            let (token, length) = self.scanner.next(rest);
            match (token, &mut self.screen) {
                (Token::Text(text), Some(screen)) => {
                    screen.set_lf_returns(self.line_feed.returns(self.is_full_screen));
                    screen.print(text);
                }
                (Token::Sequence(sequence), Some(screen)) => match Query::parse(sequence) {
                    Some(query) => answers.extend(query.answer(self.family, screen).bytes()),
                    None => {
                        let switch = private_mode(sequence, &[b"47", b"1047", b"1049"]);
                        self.is_full_screen =
                            switch.unwrap_or(self.is_full_screen && sequence != b"\x1bc");
                        screen.execute(sequence);
                    }
                },
                _ => {}
            }
            match (token, &mut self.stripper) {
                (Token::Text(text), Some(stripper))
                    if length == output.len() && stripper.is_idle() =>
                {
                    stripper.note(text)
                }
                (_, Some(stripper)) => {
                    stripper.strip(token, &mut self.stripped);
                    is_changed |= length > 0;
                }
                (_, None) => {}
            }
            rest = &rest[length..];
        }
        is_changed
    }

    /// The offsets in `stripped` of the CRLFs with which readline has ended a prompt.
    pub fn take_prompt_ends(&mut self) -> impl Iterator<Item = usize> {
        self.stripper.iter_mut().flat_map(|stripper| stripper.prompt_ends.drain(..))
    }
}

impl LineFeed {
    fn returns(self, is_full_screen: bool) -> bool {
        self == Self::AlsoReturns || self == Self::ReturnsUnlessFullScreen && !is_full_screen
    }
}
