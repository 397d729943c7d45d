//! The line-drawing character set, and the sequences that switch to it and back.
//!
//! avt has character sets too, but it lacks the arrows. Also, xterm's `sgr0`, which ends a colour,
//! selects a character set. If avt had to see that sequence, all coloured text would have to be
//! drawn, and none could be skipped in the screen's backlog.

use avt::Charset;

use super::Family;
use super::scanner::{FULL_RESET, SHIFT_IN, SHIFT_OUT, SOFT_RESET};

#[derive(Clone, Copy, Default)]
struct Selection {
    /// Whether G0 and G1 are the line-drawing set.
    draws: [bool; 2],
    /// Which of G0 and G1 is in use.
    active: usize,
}

#[derive(Default)]
pub struct Charsets {
    now: Selection,
    /// The selection that was saved along with the cursor, and is restored with it.
    saved: Selection,
}

impl Charsets {
    /// Applies what `sequence` does to the character sets. Returns true if it does nothing else.
    pub fn execute(&mut self, sequence: &[u8]) -> bool {
        match sequence {
            [SHIFT_IN] => self.now.active = 0,
            [SHIFT_OUT] => self.now.active = 1,
            [_, b'(', set] => self.now.draws[0] = *set == b'0',
            [_, b')', set] => self.now.draws[1] = *set == b'0',
            b"\x1b7" => self.saved = self.now,
            b"\x1b8" => self.now = self.saved,
            FULL_RESET | SOFT_RESET => *self = Self::default(),
            _ => {}
        }
        matches!(sequence, [SHIFT_IN | SHIFT_OUT] | [_, b'(' | b')', _])
    }

    /// The characters that `text` draws, or None if the line-drawing set is not in use.
    pub fn translate(&self, text: &[u8], family: Family) -> Option<Vec<u8>> {
        if !self.now.draws[self.now.active] {
            return None;
        }
        let mut shown = Vec::new();
        for &byte in text {
            let character = match byte {
                0x80.. => {
                    shown.push(byte);
                    continue;
                }
                _ if family == Family::Xterm => Charset::Drawing.translate(byte.into()),
                b'+' => '→',
                b',' => '←',
                b'-' => '↑',
                b'.' => '↓',
                b'0' => '▮',
                _ => Charset::Drawing.translate(byte.into()),
            };
            shown.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        Some(shown)
    }
}
