//! Tells text from escape sequences, however the output is cut into reads.
//!
//! The states are those of DEC's terminals and xterm. The 8-bit introducers are not recognised,
//! since in UTF-8 those bytes are parts of characters.

use memchr::memchr3;

const BEL: u8 = 0x07;
pub const CAN: u8 = 0x18;
const SUB: u8 = 0x1a;
const ESC: u8 = 0x1b;
/// Shift Out and Shift In switch between character sets, and so count as sequences.
pub const SHIFT_OUT: u8 = 0x0e;
pub const SHIFT_IN: u8 = 0x0f;

pub const FULL_RESET: &[u8] = b"\x1bc";
pub const SOFT_RESET: &[u8] = b"\x1b[!p";

/// A sequence of more bytes than this is ignored.
const LONGEST: usize = 256;

#[derive(Clone, Copy)]
pub enum Token<'a> {
    /// Characters, and control characters such as LF.
    Text(&'a [u8]),
    /// A whole sequence, even if it began in an earlier read.
    Sequence(&'a [u8]),
    /// An unfinished sequence, or a sequence that neither shows nor asks anything, such as a title.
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
    /// An OSC string. Unlike the other strings, it may also end with BEL.
    Osc,
    /// The Linux console's `OSC P`, which has no terminator. The number is how many digits are
    /// left.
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
    /// Returns the token at the start of `bytes`, and how many bytes it takes. The length is 0 only
    /// if the state has changed, so a loop over this function always makes progress.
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
                // No sequence holds a byte outside ASCII. The sequence is dropped, and the byte is
                // text.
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

/// Reads the parameter of a sequence that takes one count. An empty parameter and 0 both mean 1.
pub fn count(parameter: &[u8]) -> Option<usize> {
    let append = |count: usize, digit: &u8| {
        let digit = char::from(*digit).to_digit(10)? as usize;
        Some(count.saturating_mul(10).saturating_add(digit))
    };
    parameter.iter().try_fold(0, append).map(|count| count.max(1))
}

/// Returns true if the sequence sets one of these private modes, false if it resets one, and None
/// if it does neither.
pub fn private_mode(sequence: &[u8], modes: &[&[u8]]) -> Option<bool> {
    let [ESC, b'[', b'?', list @ .., last @ (b'h' | b'l')] = sequence else { return None };
    list.split(|&byte| byte == b';').any(|mode| modes.contains(&mode)).then_some(*last == b'h')
}
