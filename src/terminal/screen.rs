//! The screen, drawn by avt.
//!
//! Plain text waits in a backlog until the screen is looked at. Lines that have scrolled off by
//! then are never drawn, which saves nine tenths of playio's user time in a long search. Colours
//! and other attributes are not kept.

use avt::ansi::Function;
use avt::{Cell, Row, Terminal};
use memchr::{memchr, memrchr_iter};

use super::charsets::Charsets;
use super::combining::{Clusters, is_zero_width};
use super::margins::Margins;
use super::scanner::count;
use super::{Family, Size};
use crate::report::secrets::whole_characters;

const BACKLOG: usize = 64 * 1024;

pub struct Screen {
    size: Size,
    pub family: Family,
    charsets: Charsets,
    /// Text, and erasures to the end of a line, that are yet to be drawn. No sequence in the
    /// backlog reaches beyond its own line, so whole lines can be dropped.
    backlog: Vec<u8>,
    /// The pty does not add a CR to each LF, so the screen must.
    lf_implies_cr: bool,
    /// The grid is made when something is first drawn.
    grid: Option<Box<Grid>>,
}

struct Grid {
    parser: avt::Parser,
    terminal: Terminal,
    clusters: Clusters,
    margins: Margins,
    /// The child has limited scrolling to some of the rows.
    has_scrolling_region: bool,
}

impl Screen {
    pub fn new(size: Size, family: Family) -> Self {
        let charsets = Charsets::default();
        Self { size, family, charsets, backlog: Vec::new(), lf_implies_cr: false, grid: None }
    }

    pub fn set_lf_implies_cr(&mut self, returns: bool) {
        if returns != self.lf_implies_cr && memchr(b'\n', &self.backlog).is_some() {
            self.draw();
        }
        self.lf_implies_cr = returns;
    }

    /// Adds characters, and control characters such as LF.
    pub fn print(&mut self, text: &[u8]) {
        if self.backlog.len() >= BACKLOG {
            self.drop_scrolled_off();
            if self.backlog.len() >= BACKLOG / 2 {
                self.draw();
            }
        }
        let translated = self.charsets.translate(text, self.family);
        self.backlog.extend_from_slice(translated.as_deref().unwrap_or(text));
    }

    /// Acts on a whole escape sequence.
    pub fn execute(&mut self, sequence: &[u8]) {
        let is_done = self.charsets.execute(sequence);
        if is_done {
            return;
        }
        match sequence {
            // Colours and other attributes are not kept.
            [_, b'[', .., b'm'] => {}
            // Coloured output often erases to the end of the line. That sequence can wait in the
            // backlog with the text, because no character set changes its bytes.
            b"\x1b[K" if self.backlog.len() < BACKLOG => self.backlog.extend_from_slice(sequence),
            _ => self.draw().execute(sequence),
        }
    }

    pub fn resize(&mut self, size: Size) {
        let grid = self.draw();
        grid.terminal.resize(size.cols.into(), size.rows.into());
        grid.margins.cols = None;
        self.size = size;
    }

    /// The cursor's row and column, counted from 1.
    pub fn cursor(&mut self) -> (u16, u16) {
        let cursor = self.draw().terminal.cursor();
        // After a character in the last column, avt's cursor is beyond it.
        (cursor.row as u16 + 1, self.size.cols.min(cursor.col as u16 + 1))
    }

    pub fn has_application_cursor(&mut self) -> bool {
        self.draw().terminal.cursor_key_app_mode()
    }

    /// The rows, each with a newline, without trailing blanks and trailing empty rows.
    pub fn text(&mut self) -> String {
        let grid = self.draw();
        without_empty_rows(
            grid.terminal.screen().visible_rows().map(|row| grid.line(row)).collect(),
        )
    }

    /// The rows as `text` gives them, but with wrapped rows joined. The cursor's row keeps its
    /// blanks up to the cursor.
    pub fn unwrapped_text(&mut self) -> String {
        let grid = self.draw();
        let cursor = grid.terminal.cursor();
        let rows: Vec<_> = grid.terminal.screen().visible_rows().collect();
        let mut text = String::new();
        for (index, row) in rows.iter().enumerate() {
            let cells = row.cells();
            let used = without_trailing_blanks(cells).len();
            if row.wraps_to_next() {
                // A wide character that did not fit has left the last cell empty.
                let is_wide = rows.get(index + 1).is_some_and(|next| next.cells()[0].width() == 2);
                let filled = cells.len() - usize::from(is_wide);
                text += &grid.spell(&cells[..used.max(filled)]);
            } else {
                let end = if index == cursor.row { used.max(cursor.col) } else { used };
                text += &grid.spell(&cells[..end]);
                text.push('\n');
            }
        }
        without_empty_rows(text)
    }

    /// All that the screen shows before the cursor.
    pub fn before_cursor(&mut self) -> Option<String> {
        let grid = self.draw();
        let cursor = grid.terminal.cursor();
        let screen = grid.terminal.screen();
        let above: String =
            screen.visible_rows().take(cursor.row).map(|row| grid.line(row)).collect();
        Some(above + &grid.spell(&screen.row(cursor.row)?.cells()[..cursor.col]))
    }

    /// Drops the lines of the backlog that would scroll off the screen. Two screens of lines are
    /// kept: one moves the cursor to the bottom row, wherever it was, and the other fills the
    /// screen.
    fn drop_scrolled_off(&mut self) {
        let scrolls_in_part =
            |grid: &Grid| grid.has_scrolling_region || grid.margins.cols.is_some();
        let ends_line = |&at: &usize| self.lf_implies_cr || self.backlog[..at].ends_with(b"\r");
        let first = memchr(b'\n', &self.backlog).filter(ends_line);
        let last = memrchr_iter(b'\n', &self.backlog).nth(2 * usize::from(self.size.rows));
        if let (Some(first), Some(last)) = (first, last.filter(ends_line))
            && !self.grid.as_deref().is_some_and(scrolls_in_part)
        {
            self.backlog.drain(first + 1..last + 1);
        }
    }

    fn draw(&mut self) -> &mut Grid {
        self.drop_scrolled_off();
        let grid = self.grid.get_or_insert_with(|| Grid::new(self.size).into());
        // An incomplete UTF-8 character stays in the backlog until the rest of it has come.
        let whole = whole_characters(&self.backlog);
        let mut text = String::from_utf8_lossy(&self.backlog[..whole]);
        if !text.is_ascii() {
            // avt would take the C1 control characters for the starts of sequences.
            text.to_mut().retain(|character| !('\u{80}'..='\u{9f}').contains(&character));
        }
        if self.lf_implies_cr {
            text = text.replace('\n', "\r\n").into();
        }
        grid.feed(&text);
        self.backlog.drain(..whole);
        grid
    }
}

impl Grid {
    fn new(size: Size) -> Self {
        let side = |length: u16| usize::from(length.max(1));
        Self {
            parser: avt::Parser::new(),
            terminal: Terminal::new(side(size.cols), side(size.rows)).expect("no side is zero"),
            clusters: Clusters::default(),
            margins: Margins::default(),
            has_scrolling_region: false,
        }
    }

    fn execute(&mut self, sequence: &[u8]) {
        let is_done = self.margins.set(sequence, &mut self.terminal);
        if is_done {
            return;
        }
        let cursor = self.terminal.cursor();
        let row = cursor.row + 1;
        let col = cursor.col + 1;
        match sequence {
            // xterm's memory lock keeps the rows above the cursor from scrolling.
            b"\x1bl" => self.feed(&format!("\x1b[{row}r\x1b[{row};{col}H")),
            b"\x1bm" => self.feed(&format!("\x1b[r\x1b[{row};{col}H")),
            // A repeat of the last character is cut to the width of a row.
            [_, b'[', parameter @ .., b'b'] => {
                if let Some(count) = count(parameter) {
                    self.feed(&format!("\x1b[{}b", count.min(self.terminal.size().0)));
                }
            }
            _ => self.feed(&with_small_counts(sequence)),
        }
    }

    /// Draws `text`. avt is given one function at a time, because it keeps the rows that scroll off
    /// in memory until a call ends.
    fn feed(&mut self, text: &str) {
        let is_ascii = text.is_ascii();
        for function in self.parser.feed(text) {
            match function {
                Function::Print(text) if !is_ascii => {
                    for piece in text.split_inclusive(is_zero_width) {
                        let spacing = piece.trim_end_matches(is_zero_width);
                        self.margins.execute(Function::Print(spacing.into()), &mut self.terminal);
                        for mark in piece[spacing.len()..].chars() {
                            self.clusters.attach(mark, &mut self.terminal);
                        }
                    }
                }
                Function::Decstbm(top, bottom) => {
                    let rows = self.terminal.size().1 as u16;
                    // A bottom beyond the screen means its last row.
                    let bottom = if bottom == 0 { rows } else { bottom.min(rows) };
                    if top.max(1) < bottom {
                        self.has_scrolling_region = top > 1 || bottom < rows;
                        self.terminal.execute(Function::Decstbm(top, bottom));
                    }
                }
                other => self.margins.execute(other, &mut self.terminal),
            }
        }
    }

    fn line(&self, row: &Row) -> String {
        self.spell(without_trailing_blanks(row.cells())) + "\n"
    }

    fn spell(&self, cells: &[Cell]) -> String {
        let mut text = String::with_capacity(cells.len());
        for cell in cells.iter().filter(|cell| cell.width() > 0) {
            self.clusters.spell(cell.char(), &mut text);
        }
        text
    }
}

/// Returns the sequence with every number above 9999 replaced by 9999, because avt's numbers wrap
/// around at 65536. No screen is large enough to show the difference.
fn with_small_counts(sequence: &[u8]) -> String {
    let part = |part: &[u8]| match count(part) {
        Some(10_000..) => "9999".into(),
        _ => String::from_utf8_lossy(part).into_owned(),
    };
    let has_long_number = sequence.windows(5).any(|five| five.iter().all(u8::is_ascii_digit));
    if !has_long_number {
        return String::from_utf8_lossy(sequence).into_owned();
    }
    sequence.chunk_by(|one, next| one.is_ascii_digit() == next.is_ascii_digit()).map(part).collect()
}

fn without_trailing_blanks(cells: &[Cell]) -> &[Cell] {
    let last = cells.iter().rposition(|cell| cell.char() != ' ' || cell.width() == 0);
    &cells[..last.map_or(0, |last| last + 1)]
}

fn without_empty_rows(mut text: String) -> String {
    let used = text.trim_end_matches('\n').len();
    text.truncate(if used == 0 { 0 } else { used + 1 });
    text
}
