//! Left and right margins, which xterm has and avt lacks. Editors use them to scroll a split
//! window.

use std::ops::Range;

use avt::ansi::Function::{self, *};
use avt::{Cell, Terminal};

use super::scanner::{FULL_RESET, SOFT_RESET, count, private_mode};

#[derive(Default)]
pub struct Margins {
    /// Private mode 69 is on. In that mode `CSI s` sets the margins, and does not save the cursor.
    are_enabled: bool,
    /// The columns between the margins, or None if the margins are the edges of the screen.
    pub cols: Option<Range<usize>>,
}

impl Margins {
    /// Applies what `sequence` does to the margins. Returns true if it does nothing else.
    pub fn set(&mut self, sequence: &[u8], terminal: &mut Terminal) -> bool {
        match (private_mode(sequence, &[b"69"]), sequence) {
            (Some(true), _) => self.are_enabled = true,
            (Some(false), _) | (_, FULL_RESET | SOFT_RESET) => *self = Self::default(),
            (_, [_, b'[', parameters @ .., b's']) if self.are_enabled => {
                let width = terminal.size().0;
                let mut sides = parameters.split(|&byte| byte == b';').map(count);
                let left = sides.next().flatten().unwrap_or(1) - 1;
                let right = sides.next().flatten().filter(|&right| right > 1);
                let cols = left..right.unwrap_or(width).min(width);
                if cols.len() > 1 {
                    self.cols = (cols.len() < width).then_some(cols);
                    terminal.execute(Cup(1, 1));
                }
                return true;
            }
            _ => {}
        }
        false
    }

    pub fn execute(&self, function: Function, terminal: &mut Terminal) {
        match &self.cols {
            Some(cols) => execute_within(cols, function, terminal),
            None => terminal.execute(function),
        }
    }
}

fn execute_within(cols: &Range<usize>, function: Function, terminal: &mut Terminal) {
    let col = terminal.cursor().col;
    let to = |col: usize| Cha(col as u16 + 1);
    let bounded = |count: u16| usize::from(count.max(1)).min(cols.end - col);
    match function {
        Cr if col >= cols.start => terminal.execute(to(cols.start)),
        Nel => [Cr, Lf].into_iter().for_each(|part| execute_within(cols, part, terminal)),
        Print(text) => {
            for character in text.chars() {
                if terminal.cursor().col == cols.end && col <= cols.end {
                    execute_within(cols, Nel, terminal);
                }
                terminal.execute(Print(character.to_string().into()));
            }
        }
        Dch(count) if cols.contains(&col) => {
            let count = bounded(count);
            terminal.execute([Dch(count as u16), to(cols.end - count), Ich(count as u16), to(col)]);
        }
        Ich(count) if cols.contains(&col) => {
            let count = bounded(count);
            terminal.execute([to(cols.end - count), Dch(count as u16), to(col), Ich(count as u16)]);
        }
        Lf | Ri | Il(_) | Dl(_) | Su(_) | Sd(_) => scroll_within(cols, function, terminal),
        other => terminal.execute(other),
    }
}

/// Scrolls the columns between the margins. avt scrolls whole rows, so the text outside the margins
/// is drawn again afterwards.
fn scroll_within(cols: &Range<usize>, function: Function, terminal: &mut Terminal) {
    let text = |cells: &[Cell]| -> String {
        cells.iter().filter(|cell| cell.width() > 0).map(Cell::char).collect()
    };
    let sides = |row: &avt::Row| [text(&row.cells()[..cols.start]), text(&row.cells()[cols.end..])];
    let before: Vec<_> = terminal.screen().visible_rows().map(sides).collect();
    terminal.execute(function);
    let cursor = terminal.cursor();
    let to = |row: usize, col: usize| Cup(row as u16 + 1, col as u16 + 1);
    for (row, [left, right]) in before.into_iter().enumerate() {
        terminal.execute([to(row, 0), Print(left.into()), to(row, cols.end), Print(right.into())]);
    }
    terminal.execute(to(cursor.row, cursor.col));
}
