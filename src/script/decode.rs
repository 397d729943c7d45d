//! Undoes what editors do to a script: a byte-order mark is skipped, and UTF-16 becomes UTF-8.

#[derive(Clone, Copy, Default)]
enum Encoding {
    /// Too little has arrived to tell whether the script starts with a byte-order mark.
    #[default]
    Unknown,
    Bytes,
    /// The function joins two bytes in the right order.
    Utf16(fn([u8; 2]) -> u16),
}

const MARKS: [(&[u8], Encoding); 3] = [
    (b"\xef\xbb\xbf", Encoding::Bytes),
    (b"\xff\xfe", Encoding::Utf16(u16::from_le_bytes)),
    (b"\xfe\xff", Encoding::Utf16(u16::from_be_bytes)),
];

#[derive(Default)]
pub struct Decoder {
    encoding: Encoding,
    /// The start of a byte-order mark or of a character, whose rest has not arrived yet.
    held: Vec<u8>,
}

impl Decoder {
    /// Whether all further bytes can be used as they are, without a call of `decode`.
    pub fn is_transparent(&self) -> bool {
        matches!(self.encoding, Encoding::Bytes)
    }

    /// Decodes the next piece of the script. An empty piece means that the script has ended.
    pub fn decode(&mut self, piece: &[u8]) -> Vec<u8> {
        let ended = piece.is_empty();
        self.held.extend_from_slice(piece);
        if matches!(self.encoding, Encoding::Unknown) {
            if let Some((mark, encoding)) =
                MARKS.iter().find(|(mark, _)| self.held.starts_with(mark))
            {
                self.held.drain(..mark.len());
                self.encoding = *encoding;
            } else if ended || !MARKS.iter().any(|(mark, _)| mark.starts_with(&self.held)) {
                self.encoding = Encoding::Bytes;
            }
        }
        match self.encoding {
            Encoding::Unknown => Vec::new(),
            Encoding::Bytes => std::mem::take(&mut self.held),
            Encoding::Utf16(unit) => self.decode_utf16(unit, ended).into_bytes(),
        }
    }

    fn decode_utf16(&mut self, unit: fn([u8; 2]) -> u16, ended: bool) -> String {
        let mut units: Vec<u16> = self.held.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        // A high surrogate is half of a character, and is held until the other half arrives.
        units.pop_if(|last| !ended && (0xd800..0xdc00).contains(last));
        self.held.drain(..2 * units.len());
        let mut text = String::from_utf16_lossy(&units);
        if ended && !self.held.is_empty() {
            // The script ends in an odd byte.
            self.held.clear();
            text.push(char::REPLACEMENT_CHARACTER);
        }
        text
    }
}
