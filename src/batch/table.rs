//! The table of `--runs`, and how times are shown.

use std::io::{self, IsTerminal};

use super::phases::Phase;
use crate::report::visible;

const HEADS: [&str; 7] = ["phase", "mean", "σ", "median", "min", "max", "cpu"];

pub fn render(phases: &[Phase]) -> String {
    let rows: Vec<_> =
        [HEADS.map(String::from)].into_iter().chain(phases.iter().map(cells)).collect();
    let width = |cell: &String| cell.chars().count();
    let widths: [_; 7] =
        std::array::from_fn(|at| rows.iter().map(|row| width(&row[at])).max().unwrap_or(0));
    let mut table = String::new();
    for (index, row) in rows.iter().enumerate() {
        let [name, mean, stddev, rest @ ..] =
            std::array::from_fn::<_, 7, _>(|at| match (at, widths[at]) {
                (0, width) => format!("{:<width$}", row[at]),
                (_, width) => format!("{:>width$}", row[at]),
            });
        let mean = if index == 0 { mean } else { styled("1", &mean) };
        let line = format!("{name}   {mean} ± {stddev}   {}", rest.join("   "));
        table += &(if index == 0 { styled("2", &line) } else { line } + "\n");
    }
    table
}

/// The cells of a phase's row. All times in a row have the same unit.
fn cells(phase: &Phase) -> [String; 7] {
    let show = |time: Option<f64>| time.map_or("-".into(), |time| in_unit_of(phase.mean, time));
    [
        visible(phase.name.as_bytes()),
        show(Some(phase.mean)),
        show(phase.stddev),
        show(Some(phase.median)),
        show(Some(phase.min)),
        show(Some(phase.max)),
        show(phase.cpu.map(|(user, system)| user + system)),
    ]
}

/// `seconds` in the unit, and with the decimals, that suit `typical`.
pub fn in_unit_of(typical: f64, seconds: f64) -> String {
    match typical {
        ..0.001 => format!("{:.0} µs", seconds * 1e6),
        ..0.01 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.3} s"),
    }
}

/// `text` with these SGR attributes, if standard output is a terminal that wants them.
pub fn styled(attributes: &str, text: &str) -> String {
    let is_plain = !io::stdout().is_terminal()
        || std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
        || std::env::var_os("TERM").is_none_or(|term| term == "dumb");
    if is_plain { text.into() } else { format!("\x1b[{attributes}m{text}\x1b[m") }
}
