//! Keeps the texts given to `[secret]` out of every message and report. Only users' text and the
//! child's output pass the mask. playio's own wording is known, so stars in the middle of it would
//! tell which word the secret is.
//!
//! A line editor does not echo a text as it is. It puts line ends and escape sequences within it,
//! goes back and draws a part again, or scrolls and shows only a part. So a secret is followed
//! across such gaps, and a piece that an editor has cut off is masked too.

use std::cell::RefCell;

const MASK: &[u8] = b"***";
/// The shortest piece of a secret that is masked. A shorter piece tells little, and is more likely
/// to occur by chance.
const SHORTEST_PIECE: usize = 4;
/// The shortest piece from the middle of a secret that is masked at the start of a row.
const SHORTEST_INNER_PIECE: usize = 8;
/// How many bytes of text are searched for the next byte of a secret that has begun to show.
const LONGEST_DETOUR: usize = 1024;

const BS: u8 = 0x08;
const ESC: u8 = 0x1b;

thread_local! {
    /// The secrets of this run. They are global because any message may quote one, and each run has
    /// a process to itself.
    pub static SECRETS: RefCell<Secrets> = RefCell::default();
}

/// Hides `secret` from now on. A terminal changes line ends and tabs, and a program may drop outer
/// blanks, so each part between those is hidden too. If the secret is not UTF-8, the form that it
/// would have in a message is hidden as well.
pub fn add(secret: &[u8]) {
    let as_text = String::from_utf8_lossy(secret);
    let forms = [secret, as_text.as_bytes()];
    let parts = forms.iter().flat_map(|form| form.split(|byte| b"\r\n\t".contains(byte)));
    for text in parts.map(<[u8]>::trim_ascii).chain(forms) {
        SECRETS.with_borrow_mut(|secrets| {
            if !text.is_empty() && !secrets.texts.iter().any(|known| known == text) {
                secrets.texts.push(text.to_vec());
            }
        });
    }
}

/// Hides the pieces of secrets that `text` holds. A match or a loop may have cut such a piece out
/// of a secret, and a variable can then put it within another text, where the mask would miss it.
pub fn add_pieces(text: &[u8]) {
    let piece =
        |secrets: &Secrets, at| Some(&text[at..at + secrets.length_at(text, at, Ends::Cut).ok()?]);
    let pieces: Vec<_> = SECRETS.with_borrow(|secrets| {
        let starts = 0..if secrets.texts.is_empty() { 0 } else { text.len() };
        starts.filter_map(|at| piece(secrets, at)).filter(|piece| !piece.is_empty()).collect()
    });
    pieces.into_iter().for_each(add);
}

/// Replaces each secret in `text` with stars. `text` may start or end in the middle of a secret.
pub fn mask(text: &[u8]) -> Vec<u8> {
    let mut masked = Vec::new();
    SECRETS.with_borrow(|secrets| secrets.mask_into(text, 0, Ends::Cut, &mut masked));
    masked
}

/// What may lie beyond the ends of a text.
#[derive(Clone, Copy, PartialEq)]
enum Ends {
    /// The rest of a secret, which will not be seen.
    Cut,
    /// More of the text, which is to come.
    Open,
}

/// More of the text is needed to decide whether it shows a secret.
struct NeedsMore;

#[derive(Default)]
pub struct Secrets {
    /// No text in this list is empty.
    texts: Vec<Vec<u8>>,
}

impl Secrets {
    /// Masks `text` from offset `from` on, and returns the offset that it has reached. That is the
    /// end of the text, unless more text is to come and the end may be the start of a secret.
    fn mask_into(&self, text: &[u8], from: usize, ends: Ends, masked: &mut Vec<u8>) -> usize {
        let mut copied = from;
        let mut at = if self.texts.is_empty() { text.len() } else { from };
        while at < text.len() {
            match self.length_at(text, at, ends) {
                Err(NeedsMore) => break,
                Ok(0) => at += 1,
                Ok(length) => {
                    masked.extend_from_slice(&text[copied..at]);
                    masked.extend_from_slice(MASK);
                    at += length;
                    copied = at;
                }
            }
        }
        masked.extend_from_slice(&text[copied..at]);
        at
    }

    /// How much of the text from `at` on is to be masked.
    fn length_at(&self, text: &[u8], at: usize, ends: Ends) -> Result<usize, NeedsMore> {
        let (before, rest) = text.split_at(at);
        // How long a piece must be to count, if one from the middle of a secret can start here.
        let shortest_inner = match before {
            [] | [b'<'] => Some(SHORTEST_PIECE),
            [.., b'\r' | BS] | [.., b'\r', b'<'] => Some(SHORTEST_INNER_PIECE),
            _ => None,
        };
        let mut longest = 0;
        for secret in &self.texts {
            if secret[0] == rest[0] {
                longest =
                    longest.max(follow(secret, SHORTEST_PIECE.min(secret.len()), rest, ends)?);
            }
            let Some(shortest) = shortest_inner else { continue };
            for start in
                (1..=secret.len().saturating_sub(shortest)).filter(|&at| secret[at] == rest[0])
            {
                longest = longest.max(follow(&secret[start..], shortest, rest, ends)?);
            }
        }
        Ok(longest)
    }
}

/// Returns the length of the start of `text` that shows `secret`, or 0. It is enough if `shortest`
/// bytes of the secret show and the text is then cut off.
fn follow(secret: &[u8], shortest: usize, text: &[u8], ends: Ends) -> Result<usize, NeedsMore> {
    // Most often the second byte already shows that the text is not the secret.
    if let ([_, wanted, ..], [_, next, ..]) = (secret, text)
        && next != wanted
        && !may_start_gap(*next)
    {
        return Ok(0);
    }
    // The offsets in the secret that the next byte of text may stand for. After a gap an editor may
    // draw any earlier part again, so every offset that has shown is then possible.
    let mut offsets = vec![0];
    // How much of the secret has shown, and where in the text that ends.
    let mut shown = 0;
    let mut shown_to = 0;
    let mut masked_to = 0;
    // How many line ends have come since the last byte that fitted the secret.
    let mut line_ends = 0;
    let mut at = 0;
    while shown < secret.len() {
        let gap = match text.get(at) {
            _ if at - shown_to > LONGEST_DETOUR => return Ok(masked_to),
            Some(byte) if offsets.iter().any(|&offset| secret[offset] == *byte) => {
                offsets.retain(|&offset| secret[offset] == *byte);
                offsets.iter_mut().for_each(|offset| *offset += 1);
                at += 1;
                line_ends = 0;
                if offsets.last() > Some(&shown) {
                    shown += 1;
                    shown_to = at;
                }
                continue;
            }
            None if ends == Ends::Cut && shown >= shortest => return Ok(shown_to),
            _ => match gap_length(&text[at..]) {
                Err(NeedsMore) if ends == Ends::Open => return Err(NeedsMore),
                Err(NeedsMore) | Ok(0) => return Ok(masked_to),
                Ok(length) => &text[at..at + length],
            },
        };
        // Ordinary text can end at a line end too. Any other gap means that an editor has cut the
        // secret short, so the piece before the gap is masked.
        let is_cut = !gap.ends_with(b"\n");
        if is_cut && at == shown_to && shown >= shortest && starts_character(secret[shown]) {
            masked_to = shown_to;
        }
        at += gap.len();
        line_ends += usize::from(!is_cut);
        if line_ends > 1 {
            return Ok(masked_to);
        }
        offsets = (0..=shown).collect();
    }
    Ok(shown_to)
}

fn may_start_gap(byte: u8) -> bool {
    byte < 0x20 || b" \\>".contains(&byte)
}

/// The length of the line end, control character or escape sequence that `text` starts with, or 0.
/// An editor may put a blank or a sign before it, at the margin.
fn gap_length(text: &[u8]) -> Result<usize, NeedsMore> {
    let mark = usize::from(matches!(text, [b' ' | b'\\' | b'>', ..]));
    let through = |start: usize, is_last: fn(&u8) -> bool| {
        let rest = &text[mark + start..];
        match rest.iter().take(LONGEST_DETOUR).position(is_last) {
            Some(last) => Ok(mark + start + last + 1),
            None if rest.len() < LONGEST_DETOUR => Err(NeedsMore),
            None => Ok(0),
        }
    };
    match text[mark..] {
        [] | [b'\r'] => Err(NeedsMore),
        [b'\r', b'\n', ..] => Ok(mark + 2),
        [ESC, b'[', ..] => through(2, |byte| *byte >= 0x40),
        [ESC, b']' | b'P' | b'_', ..] => through(2, |byte| matches!(byte, 0x07 | b'\\')),
        [ESC, ..] => through(1, |byte| *byte >= 0x30),
        [0..0x20, ..] if text[mark] != b'\t' => Ok(mark + 1),
        _ => Ok(0),
    }
}

fn starts_character(byte: u8) -> bool {
    byte & 0xc0 != 0x80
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
    /// How many bytes at the start of `unmasked` have been masked already. They are kept because the
    /// mask depends on what comes before a text.
    context: usize,
    masked: Vec<u8>,
}

impl Streams {
    /// Takes the next piece of a stream, or None at its end, and returns what may be shown now.
    pub fn pass(&mut self, stream: usize, piece: Option<&[u8]>) -> Vec<u8> {
        if self.held.len() <= stream {
            self.held.resize_with(stream + 1, HeldBack::default);
        }
        let HeldBack { unmasked, context, masked } = &mut self.held[stream];
        unmasked.extend_from_slice(piece.unwrap_or_default());
        let ends = if piece.is_some() { Ends::Open } else { Ends::Cut };
        let used = SECRETS.with_borrow(|all| all.mask_into(unmasked, *context, ends, masked));
        *context = used.min(2);
        unmasked.drain(..used - *context);
        let whole = if piece.is_some() { whole_characters(masked) } else { masked.len() };
        let partial = masked.split_off(whole);
        std::mem::replace(masked, partial)
    }

    pub fn count(&self) -> usize {
        self.held.len()
    }
}

/// The length of `text` without a last character that more bytes could complete.
pub fn whole_characters(text: &[u8]) -> usize {
    let is_cut = |&start: &usize| {
        std::str::from_utf8(&text[start..])
            .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
    };
    (text.len().saturating_sub(3)..text.len()).find(is_cut).unwrap_or(text.len())
}
