//! Keeps the texts given to `[secret]` out of every report.

use std::borrow::Cow;

const MASK: &[u8] = b"***";
/// A shorter piece of a secret tells little, and is more likely to be chance.
const SHORTEST_PIECE: usize = 4;

#[derive(Default)]
pub struct Secrets {
    /// None is empty, and the longest comes first.
    texts: Vec<Vec<u8>>,
}

impl Secrets {
    /// Each line counts as a secret too, since a terminal changes the line ends between them.
    /// So does the form that a message gives to bytes that are not UTF-8.
    pub fn add(&mut self, secret: &[u8]) {
        let as_text = String::from_utf8_lossy(secret);
        for text in secret.split(|byte| b"\r\n".contains(byte)).chain([secret, as_text.as_bytes()])
        {
            if !text.is_empty() && !self.texts.iter().any(|known| known == text) {
                self.texts.push(text.to_vec());
            }
        }
        self.texts.sort_by_key(|text| std::cmp::Reverse(text.len()));
    }

    pub fn mask<'a>(&self, text: &'a [u8]) -> Cow<'a, [u8]> {
        if self.texts.is_empty() {
            return Cow::Borrowed(text);
        }
        let mut masked = Vec::new();
        self.mask_into(text, true, &mut masked);
        Cow::Owned(masked)
    }

    /// Masks a text that was cut out of the output, so that its ends may lie within a secret.
    pub fn mask_excerpt(&self, text: &[u8]) -> Vec<u8> {
        let longest = |is_piece: &dyn Fn(&[u8], usize) -> bool| {
            let of = |secret: &Vec<u8>| {
                (SHORTEST_PIECE..secret.len()).rfind(|&length| is_piece(secret, length))
            };
            self.texts.iter().filter_map(of).max().unwrap_or(0)
        };
        let is_inside = |secret: &Vec<u8>| {
            text.len() >= SHORTEST_PIECE && memchr::memmem::find(secret, text).is_some()
        };
        if self.texts.iter().any(is_inside) {
            return MASK.to_vec();
        }
        let masked = self.mask(text);
        let head = longest(&|secret, length| masked.starts_with(&secret[secret.len() - length..]));
        let tail = longest(&|secret, length| masked[head..].ends_with(&secret[..length]));
        let mark = |length| if length > 0 { MASK } else { b"" };
        [mark(head), &masked[head..masked.len() - tail], mark(tail)].concat()
    }

    /// Masks the rows of a screen, where a secret may wrap from one row to the next.
    pub fn mask_rows(&self, mut rows: &[u8]) -> Vec<u8> {
        let mut masked = Vec::new();
        while let Some(&first) = rows.first() {
            let wrapped = |secret: &Vec<u8>| {
                let mut cells = rows.iter().enumerate().filter(|&(_, &byte)| byte != b'\n');
                let mut next = |wanted| cells.next().filter(|&(_, byte)| byte == wanted);
                secret.iter().try_fold(0, |_, wanted| Some(next(wanted)?.0 + 1))
            };
            let length = self.texts.iter().filter(|_| first != b'\n').find_map(wrapped);
            masked.extend_from_slice(if length.is_some() { MASK } else { &rows[..1] });
            rows = &rows[length.unwrap_or(1)..];
        }
        masked
    }

    /// Returns how much of `text` was used. Unless it is `complete`, what could be the start of a
    /// secret is left over.
    fn mask_into(&self, text: &[u8], complete: bool, masked: &mut Vec<u8>) -> usize {
        let mut copied = 0;
        let mut at = if self.texts.is_empty() { text.len() } else { 0 };
        while at < text.len() {
            let rest = &text[at..];
            let fits = |secret: &&Vec<u8>| {
                secret[0] == rest[0]
                    && (rest.starts_with(secret) || !complete && secret.starts_with(rest))
            };
            match self.texts.iter().find(fits) {
                Some(secret) if secret.len() > rest.len() => break,
                Some(secret) => {
                    masked.extend_from_slice(&text[copied..at]);
                    masked.extend_from_slice(MASK);
                    at += secret.len();
                    copied = at;
                }
                None => at += 1,
            }
        }
        masked.extend_from_slice(&text[copied..at]);
        at
    }
}

/// Masks streams that arrive in pieces. It holds back the end of a piece while that may be the
/// first part of a secret, or of a UTF-8 character.
#[derive(Default)]
pub struct Streams {
    held: Vec<HeldBack>,
}

#[derive(Default)]
struct HeldBack {
    unmasked: Vec<u8>,
    masked: Vec<u8>,
}

impl Streams {
    /// Takes the next piece of a stream, or None at its end, and returns what may be shown now.
    pub fn pass(&mut self, stream: usize, piece: Option<&[u8]>, secrets: &Secrets) -> Vec<u8> {
        if self.held.len() <= stream {
            self.held.resize_with(stream + 1, HeldBack::default);
        }
        let HeldBack { unmasked, masked } = &mut self.held[stream];
        unmasked.extend_from_slice(piece.unwrap_or_default());
        let used = secrets.mask_into(unmasked, piece.is_none(), masked);
        unmasked.drain(..used);
        let whole = if piece.is_some() { whole_characters(masked) } else { masked.len() };
        let partial = masked.split_off(whole);
        std::mem::replace(masked, partial)
    }

    pub fn count(&self) -> usize {
        self.held.len()
    }
}

/// The length of `text` without a last character that more bytes could complete.
fn whole_characters(text: &[u8]) -> usize {
    let is_cut = |&start: &usize| {
        std::str::from_utf8(&text[start..])
            .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
    };
    (text.len().saturating_sub(3)..text.len()).find(is_cut).unwrap_or(text.len())
}
