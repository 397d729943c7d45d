//! What a message adds to lead to the fix: the likely cause of a failed wait, and the name that a
//! mistyped one may stand for.

/// A cause for which there is evidence. Its words hold none of the script's or the child's.
#[derive(Clone, Copy)]
pub enum Hint {
    PlainText,
    BlankInScript,
    BlankInOutput,
    LetterCase,
    Escapes,
    Encoding,
    NoLineEnd,
    SilentOnPipes,
    StoppedAtTerminal,
}

impl Hint {
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::PlainText => r"? takes a regex; to wait for this very text, use ?? or \Q...\E",
            Self::BlankInScript => {
                "it would match without the trailing blank that it has in the script"
            }
            Self::BlankInOutput => "it would match, but for a trailing blank in the output",
            Self::LetterCase => "it would match in another letter case",
            Self::Escapes => {
                "it would match without the output's escape sequences; --escapes strip removes them"
            }
            Self::Encoding => "it would match if the script were saved as UTF-8",
            Self::NoLineEnd => {
                "the text is in an unterminated line; f waits for a line end, and ? (with --lux) does not"
            }
            Self::SilentOnPipes => {
                "the program has written nothing; on pipes many hold their output back, so try --pty"
            }
            Self::StoppedAtTerminal => {
                "the program is stopped for using the terminal; --pty gives it one of its own"
            }
        }
    }
}

/// The end of a message about an unknown `word`: the nearest of the `known`, if one is near.
pub fn did_you_mean<'a>(
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
    show: impl FnOnce(&str) -> String,
) -> String {
    let word: Vec<u8> = word.to_ascii_lowercase().bytes().take(64).collect();
    let near = |name: &'a str| {
        let lower = name.to_ascii_lowercase().into_bytes();
        let distance = distance(&word, &lower);
        let shares_start = word.len().min(lower.len()) > 2
            && (lower.starts_with(&word) || word.starts_with(&lower));
        (shares_start || 5 * distance <= 2 * word.len().max(lower.len()))
            .then_some((distance, name))
    };
    let nearest = known.into_iter().filter_map(near).min_by_key(|(distance, _)| *distance);
    nearest.map(|(_, name)| format!("; did you mean {}?", show(name))).unwrap_or_default()
}

/// How many letters must be added, removed, replaced, or swapped with the next.
fn distance(one: &[u8], other: &[u8]) -> usize {
    let mut table = vec![vec![0; other.len() + 1]; one.len() + 1];
    for i in 0..=one.len() {
        for j in 0..=other.len() {
            table[i][j] = if i == 0 || j == 0 {
                i + j
            } else {
                let replaced = table[i - 1][j - 1] + usize::from(one[i - 1] != other[j - 1]);
                let is_swap = i > 1 && j > 1 && one[i - 2..i] == [other[j - 1], other[j - 2]];
                let swapped = if is_swap { table[i - 2][j - 2] + 1 } else { usize::MAX };
                replaced.min(swapped).min(table[i - 1][j] + 1).min(table[i][j - 1] + 1)
            };
        }
    }
    table[one.len()][other.len()]
}
