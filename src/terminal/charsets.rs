//! The line-drawing character set, and the sequences that switch to it and back.
//!
//! avt has these too, but not the arrows, and its state would keep coloured text from being
//! skipped: xterm's `sgr0` selects a character set.

use avt::Charset;

use super::Family;

#[derive(Clone, Copy, Default)]
struct Selection {
    /// Whether G0 and G1 are the line-drawing set.
    draws: [bool; 2],
    active: usize,
}

#[derive(Default)]
pub struct Charsets {
    now: Selection,
    /// It is saved and restored with the cursor.
    saved: Selection,
}

impl Charsets {
    /// Returns whether that is all that the sequence does.
    pub fn execute(&mut self, sequence: &[u8]) -> bool {
        match sequence {
            [0x0f] => self.now.active = 0,
            [0x0e] => self.now.active = 1,
            [_, b'(', set] => self.now.draws[0] = *set == b'0',
            [_, b')', set] => self.now.draws[1] = *set == b'0',
            b"\x1b7" => self.saved = self.now,
            b"\x1b8" => self.now = self.saved,
            b"\x1bc" | b"\x1b[!p" => *self = Self::default(),
            _ => {}
        }
        matches!(sequence, [0x0e | 0x0f] | [_, b'(' | b')', _])
    }

    /// What `text` shows as, if the line-drawing set is in use.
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
