//! What a terminal does with bytes, without any I/O: keys, escape sequences and the screen.

mod escapes;
#[cfg(feature = "lux")]
pub mod keys;
#[cfg_attr(not(feature = "lux"), path = "no_screen.rs")]
mod screen;

use escapes::{Piece, Query, Scanner};
pub use screen::Screen;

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

/// Reads a child's output as a terminal would.
pub struct Emulator {
    scanner: Scanner,
    /// Only a child on a pty has one, and has its queries answered.
    pub screen: Option<Screen>,
}

impl Emulator {
    pub fn new(screen: Option<Screen>) -> Self {
        Self { scanner: Scanner::default(), screen }
    }

    /// Takes in `output` and adds the answers to its queries to `answers`. Returns whether it held
    /// any part of an escape sequence; if so, `text` is set to what is left without them.
    pub fn feed(&mut self, mut output: &[u8], text: &mut Vec<u8>, answers: &mut Vec<u8>) -> bool {
        let whole = output.len();
        text.clear();
        while !output.is_empty() {
            let (piece, length) = self.scanner.next(output);
            let (bytes, rest) = output.split_at(length);
            output = rest;
            if let Some(screen) = &mut self.screen {
                screen.push(bytes, matches!(piece, Piece::Text | Piece::Cosmetic));
                if let Piece::Query(query) = piece {
                    answers.extend_from_slice(answer(query, screen).as_bytes());
                }
            }
            match piece {
                Piece::Text if length == whole => return false,
                Piece::Text | Piece::Control => text.extend_from_slice(bytes),
                _ => {}
            }
        }
        text.len() < whole
    }
}

/// The answers of a VT100, which promise nothing that would invite further queries.
fn answer(query: Query, screen: &mut Screen) -> String {
    match query {
        Query::Status => "\x1b[0n".into(),
        Query::PrimaryAttributes => "\x1b[?1;2c".into(),
        Query::SecondaryAttributes => "\x1b[>0;0;0c".into(),
        Query::Cursor { private } => {
            let (row, col) = screen.cursor();
            format!("\x1b[{}{row};{col}R", if private { "?" } else { "" })
        }
    }
}
