//! Times and sizes, as options and scripts give them. Each error says what was wanted.

use std::time::Duration;

use crate::report::quote;
use crate::sys::FOREVER;
use crate::terminal::Size;

pub fn time(text: &str) -> Result<Duration, String> {
    let text = text.trim();
    if matches!(text, "inf" | "infinity") {
        return Ok(FOREVER);
    }
    let (number, unit) = split_unit(text, &[("ms", 0.001), ("s", 1.0), ("m", 60.0)], 1.0);
    // Rust would also parse a sign, `nan` and `inf`.
    let is_plain = number.starts_with(|first: char| first.is_ascii_digit() || first == '.');
    match number.parse::<f64>() {
        Ok(number) if is_plain => Ok(Duration::try_from_secs_f64(number * unit).unwrap_or(FOREVER)),
        _ => Err(format!("'{}' is not a time, such as 10, 0.5, 500ms, 2s, 1m or inf", quote(text))),
    }
}

pub fn count(text: &str) -> Result<usize, String> {
    text.parse().map_err(|_| format!("'{text}' is not a whole number, such as 10"))
}

pub fn bytes(text: &str) -> Result<usize, String> {
    let upper = text.to_ascii_uppercase();
    let (number, unit) = split_unit(&upper, &[("K", 1 << 10), ("M", 1 << 20), ("G", 1 << 30)], 1);
    let bytes = number.parse::<usize>().ok().and_then(|number| number.checked_mul(unit));
    bytes
        .filter(|&bytes| bytes > 0)
        .ok_or_else(|| format!("'{text}' is not a size, such as 4096, 512K, 64M or 1G"))
}

pub fn terminal_size(text: &str) -> Result<Size, String> {
    let side = |text: &str| text.parse().ok().filter(|side| (1..=Size::MOST).contains(side));
    let size = text
        .trim()
        .split_once('x')
        .and_then(|(cols, rows)| Some(Size { cols: side(cols)?, rows: side(rows)? }));
    size.ok_or_else(|| {
        format!("'{}' is not a size from 1x1 to {1}x{1}, such as 80x24", quote(text), Size::MOST)
    })
}

/// Splits off a suffix that is among `units`, and returns its factor. With none, that is `plain`.
fn split_unit<'a, T: Copy>(text: &'a str, units: &[(&str, T)], plain: T) -> (&'a str, T) {
    let split = |&(suffix, unit): &(&str, T)| Some((text.strip_suffix(suffix)?, unit));
    units.iter().find_map(split).unwrap_or((text, plain))
}
