//! The name that a mistyped one may stand for.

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

/// The edit distance: how many letters must be added, removed, replaced, or swapped with the next.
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
