//! Tells text from escape sequences, however the output is cut into reads.
//!
//! The states are those of DEC's terminals and xterm. The 8-bit introducers are not recognised,
//! since in UTF-8 those bytes are parts of characters.

use memchr::memchr;

const BEL: u8 = 0x07;
const CAN: u8 = 0x18;
const SUB: u8 = 0x1a;
const ESC: u8 = 0x1b;

#[derive(Clone, Copy)]
pub enum Piece {
    Text,
    /// A control character amid a sequence. It takes effect, and the sequence goes on.
    Control,
    /// A sequence that affects no more than the current line, or the start of any.
    Cosmetic,
    Query(Query),
    /// Any other sequence, or a part of one.
    Other,
}

#[derive(Clone, Copy)]
pub enum Query {
    Status,
    Cursor { private: bool },
    PrimaryAttributes,
    SecondaryAttributes,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Ground,
    Escape,
    /// After ESC and an intermediate byte, as in the choice of a character set.
    Intermediate,
    Csi,
    /// An OSC string, which BEL ends too.
    Command,
    /// A DCS, SOS, PM or APC string. The ESC of its terminator starts a sequence of its own.
    String,
}

#[derive(Default)]
pub struct Scanner {
    state: State,
    /// The last bytes of the CSI parameters, the latest lowest: enough to recognise a query.
    parameters: u32,
}

impl Scanner {
    /// What `bytes` starts with, and its length. That is zero only if the state has changed.
    pub fn next(&mut self, bytes: &[u8]) -> (Piece, usize) {
        if self.state == State::Ground && bytes.first() != Some(&ESC) {
            return (Piece::Text, memchr(ESC, bytes).unwrap_or(bytes.len()));
        }
        let mut so_far = Piece::Cosmetic;
        for (index, &byte) in bytes.iter().enumerate() {
            let finished = match (self.state, byte) {
                (_, CAN | SUB) | (State::Command, BEL) => Some(Piece::Other),
                (_, ESC) => self.enter(State::Escape),
                (State::Command | State::String, _) => {
                    so_far = Piece::Other;
                    None
                }
                (_, 0..0x20) if index == 0 => return (Piece::Control, 1),
                (_, 0..0x20) => return (so_far, index),
                (_, 0x7f) => None,
                // No sequence holds such a byte, so it is text, and the sequence was none.
                (_, 0x80..) => {
                    self.state = State::Ground;
                    return (Piece::Other, index);
                }
                (State::Csi, 0x20..0x40) => {
                    self.parameters = self.parameters << 8 | u32::from(byte);
                    None
                }
                (State::Csi, _) => Some(self.classify(byte)),
                (_, 0x20..0x30) => self.enter(State::Intermediate),
                (State::Escape, b'[') => self.enter(State::Csi),
                (State::Escape, b']') => self.enter(State::Command),
                (State::Escape, b'P' | b'X' | b'^' | b'_') => self.enter(State::String),
                (State::Escape, b'Z') => Some(Piece::Query(Query::PrimaryAttributes)),
                (State::Intermediate, b'B') => Some(so_far),
                _ => Some(Piece::Other),
            };
            if let Some(piece) = finished {
                self.state = State::Ground;
                return (if matches!(piece, Piece::Cosmetic) { so_far } else { piece }, index + 1);
            }
        }
        (so_far, bytes.len())
    }

    fn enter(&mut self, state: State) -> Option<Piece> {
        *self = Self { state, parameters: 0 };
        None
    }

    fn classify(&self, last: u8) -> Piece {
        Piece::Query(match (self.parameters.to_be_bytes(), last) {
            ([0, 0, 0, b'5'], b'n') => Query::Status,
            ([0, 0, 0, b'6'], b'n') => Query::Cursor { private: false },
            ([0, 0, b'?', b'6'], b'n') => Query::Cursor { private: true },
            ([0, 0, 0, 0 | b'0'], b'c') => Query::PrimaryAttributes,
            ([0, 0, 0, b'>'] | [0, 0, b'>', b'0'], b'c') => Query::SecondaryAttributes,
            (_, b'm' | b'K') => return Piece::Cosmetic,
            _ => return Piece::Other,
        })
    }
}
