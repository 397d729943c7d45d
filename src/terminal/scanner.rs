//! Tells text from escape sequences, however the output is cut into reads.
//!
//! The states are those of DEC's terminals and xterm. The 8-bit introducers are not recognised,
//! since in UTF-8 those bytes are parts of characters.

use memchr::memchr3;

const BEL: u8 = 0x07;
const CAN: u8 = 0x18;
const SUB: u8 = 0x1a;
const ESC: u8 = 0x1b;
/// These two switch between character sets, and so count as sequences.
const SHIFT_OUT: u8 = 0x0e;
const SHIFT_IN: u8 = 0x0f;

/// A longer sequence is ignored.
const LONGEST: usize = 256;

#[derive(Clone, Copy)]
pub enum Token<'a> {
    /// Characters, and control characters such as LF.
    Text(&'a [u8]),
    /// A whole sequence, even if it began in an earlier read.
    Sequence(&'a [u8]),
    /// The start of a sequence, or one that neither shows nor asks anything, such as a title.
    Nothing,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Ground,
    Escape,
    /// After ESC and an intermediate byte, as in the choice of a character set.
    Intermediate,
    Csi,
    OscStart,
    /// An OSC string, which BEL ends too.
    Osc,
    /// The Linux console's `OSC P`, which has no terminator, and this many digits to go.
    Palette(u8),
    /// A DCS, SOS, PM or APC string, or the title of a window in screen and tmux. The ESC of its
    /// terminator starts a sequence of its own.
    String,
}

#[derive(Default)]
pub struct Scanner {
    state: State,
    sequence: Vec<u8>,
}

impl Scanner {
    /// What `bytes` starts with, and how much of them it takes. That is none only if the state has
    /// changed.
    #[inline]
    pub fn next<'a>(&'a mut self, bytes: &'a [u8]) -> (Token<'a>, usize) {
        if self.state == State::Ground && !matches!(bytes, [ESC | SHIFT_OUT | SHIFT_IN, ..]) {
            let length = memchr3(ESC, SHIFT_OUT, SHIFT_IN, bytes).unwrap_or(bytes.len());
            return (Token::Text(&bytes[..length]), length);
        }
        for (index, &byte) in bytes.iter().enumerate() {
            self.state = match (self.state, byte) {
                (_, ESC) if index > 0 => return (Token::Nothing, index),
                (_, ESC) => {
                    self.sequence.clear();
                    State::Escape
                }
                (_, CAN | SUB) | (State::OscStart | State::Osc, BEL) => return self.end(index + 1),
                (State::OscStart, b'R') => return self.end(index + 1),
                (State::OscStart, b'P') => State::Palette(7),
                (State::Palette(_), _) if !byte.is_ascii_hexdigit() => return self.end(index),
                (State::Palette(1), _) => return self.end(index + 1),
                (State::Palette(digits), _) => State::Palette(digits - 1),
                (State::OscStart | State::Osc, _) => State::Osc,
                (State::String, _) => State::String,
                // A control character amid a sequence takes effect, and the sequence goes on.
                (_, 0..0x20) if index > 0 => return (Token::Nothing, index),
                (_, SHIFT_OUT | SHIFT_IN) => return (Token::Sequence(&bytes[..1]), 1),
                (_, 0..0x20) => return (Token::Text(&bytes[..1]), 1),
                (_, 0x7f) => continue,
                // No sequence holds such a byte, so it is text, and the sequence was none.
                (_, 0x80..) => return self.end(index),
                (State::Csi, 0x20..0x40) | (State::Escape, b'[') => State::Csi,
                (State::Escape | State::Intermediate, 0x20..0x30) => State::Intermediate,
                (State::Escape, b']') => State::OscStart,
                (State::Escape, b'P' | b'X' | b'^' | b'_' | b'k') => State::String,
                _ if self.sequence.len() == LONGEST => return self.end(index + 1),
                _ => {
                    self.state = State::Ground;
                    self.sequence.push(byte);
                    return (Token::Sequence(&self.sequence), index + 1);
                }
            };
            if self.sequence.len() < LONGEST {
                self.sequence.push(byte);
            }
        }
        (Token::Nothing, bytes.len())
    }

    fn end(&mut self, length: usize) -> (Token<'static>, usize) {
        self.state = State::Ground;
        (Token::Nothing, length)
    }
}

/// The parameter of a sequence that takes one count, for which none or 0 means 1.
pub fn count(parameter: &[u8]) -> Option<usize> {
    let append = |count: usize, digit: &u8| {
        let digit = char::from(*digit).to_digit(10)? as usize;
        Some(count.saturating_mul(10).saturating_add(digit))
    };
    parameter.iter().try_fold(0, append).map(|count| count.max(1))
}

/// Whether the sequence sets or resets one of these private modes, if it does either.
pub fn private_mode(sequence: &[u8], modes: &[&[u8]]) -> Option<bool> {
    let [ESC, b'[', b'?', list @ .., last @ (b'h' | b'l')] = sequence else { return None };
    list.split(|&byte| byte == b';').any(|mode| modes.contains(&mode)).then_some(*last == b'h')
}
