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
use scanner::{FULL_RESET, Scanner, Token, private_mode};
pub use screen::Screen;
use strip::Stripper;

const ALTERNATE_SCREEN_MODES: &[&[u8]] = &[b"47", b"1047", b"1049"];
const VISIBLE_CURSOR_MODE: &[u8] = b"25";

#[derive(Clone, Copy, PartialEq)]
pub struct Size {
    pub cols: u16,
    pub rows: u16,
}

impl Size {
    /// The largest number of columns, and of rows.
    pub const MOST: u16 = 1000;
}

impl Default for Size {
    fn default() -> Self {
        Self { cols: 80, rows: 24 }
    }
}

/// The kind of terminal that a child expects, according to TERM.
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

/// What an LF in the output does on the screen. A kernel usually adds a CR to each LF. Where playio
/// has turned that off, the child still counts on the CR, so the screen has to supply it.
#[derive(Clone, Copy, PartialEq)]
pub enum LineFeed {
    MovesDown,
    AlsoReturns,
    /// The child's modes would fit a line editor, which counts on the CR, and also curses, which
    /// counts on its absence. Only curses uses the alternate screen, so that tells them apart.
    ReturnsUnlessFullScreen,
}

/// Reads a child's output as a terminal would.
pub struct Emulator {
    scanner: Scanner,
    family: Family,
    /// Only a child on a pty has a screen. Queries are answered only if there is a screen.
    pub screen: Option<Screen>,
    stripper: Option<Stripper>,
    /// The output of the last `feed` without its escape sequences, if the emulator strips them.
    pub stripped: Vec<u8>,
    pub line_feed: LineFeed,
    /// The child is on the alternate screen.
    pub is_full_screen: bool,
    pub is_cursor_hidden: bool,
}

impl Emulator {
    /// An emulator that does nothing until `with_screen` or `with_stripping` gives it a job.
    pub fn new(family: Family) -> Self {
        Self {
            scanner: Scanner::default(),
            family,
            screen: None,
            stripper: None,
            stripped: Vec::new(),
            line_feed: LineFeed::MovesDown,
            is_full_screen: false,
            is_cursor_hidden: false,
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

    /// Whether an LF stands for CRLF at this point of the output.
    pub fn lf_implies_cr(&self) -> bool {
        self.line_feed.returns(self.is_full_screen)
    }

    /// Takes in `output`, and adds the answers to its queries to `answers`.
    pub fn feed(&mut self, output: &[u8], answers: &mut Vec<u8>) {
        self.stripped.clear();
        let mut rest = output;
        while !rest.is_empty() {
            let (token, length) = self.scanner.next(rest);
            match (token, &mut self.screen) {
                (Token::Text(text), Some(screen)) => {
                    screen.set_lf_implies_cr(self.line_feed.returns(self.is_full_screen));
                    screen.print(text);
                }
                (Token::Sequence(sequence), Some(screen)) => match Query::parse(sequence) {
                    Some(query) => answers.extend(query.answer(self.family, screen).bytes()),
                    None => {
                        if let Some(is_set) = private_mode(sequence, ALTERNATE_SCREEN_MODES) {
                            self.is_full_screen = is_set;
                        } else if let Some(is_set) = private_mode(sequence, &[VISIBLE_CURSOR_MODE])
                        {
                            self.is_cursor_hidden = !is_set;
                        } else if sequence == FULL_RESET {
                            self.is_full_screen = false;
                            self.is_cursor_hidden = false;
                        }
                        screen.execute(sequence);
                    }
                },
                _ => {}
            }
            if let Some(stripper) = &mut self.stripper {
                stripper.strip(token, &mut self.stripped);
            }
            rest = &rest[length..];
        }
    }

    /// The offsets in `stripped` of the CRLFs with which readline has ended a prompt.
    pub fn take_prompt_ends(&mut self) -> impl Iterator<Item = usize> {
        self.stripper.iter_mut().flat_map(|stripper| stripper.prompt_ends.drain(..))
    }
}

impl LineFeed {
    fn returns(self, is_full_screen: bool) -> bool {
        self == Self::AlsoReturns || (self == Self::ReturnsUnlessFullScreen && !is_full_screen)
    }
}
