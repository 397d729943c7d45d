//! Characters that take no cell of their own: accents, joiners and variation selectors.
//!
//! avt holds one character in a cell, and would give each such mark a cell of its own. So a
//! character and its marks, together called a cluster, are drawn as one stand-in character of the
//! same width. The stand-ins come from parts of Unicode that are not in use.

use std::collections::HashMap;

use avt::Terminal;
use avt::ansi::Function;

/// The first stand-in that is one cell wide, and the first that is two.
const NARROW: u32 = 0xe_8000;
const WIDE: u32 = 0x3_8000;
/// The limits on the number of different clusters, and on the bytes in one. A mark that would exceed
/// either is dropped.
const MOST_CLUSTERS: usize = 0x7000;
const LONGEST_CLUSTER: usize = 32;

pub fn is_zero_width(character: char) -> bool {
    // The standard library has no test for the property Grapheme_Extend. But `escape_debug` escapes
    // such a character when it stands alone, and not when it follows another.
    let extends = || {
        character.escape_debug().len() > 1 && format!("a{character}").escape_debug().count() == 2
    };
    match character {
        // The two half-width sound marks of katakana extend a character, but take a cell of their own.
        ..'\u{300}' | '\u{ff9e}' | '\u{ff9f}' => false,
        // Zero-width spaces and joiners, and the controls for the direction of text.
        '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' => true,
        // The vowels and final consonants of Hangul, the byte-order mark, and tags.
        '\u{1160}'..='\u{11ff}' | '\u{feff}' | '\u{e0020}'..='\u{e007f}' => true,
        _ => extends(),
    }
}

#[derive(Default)]
pub struct Clusters {
    texts: Vec<String>,
    indices: HashMap<String, usize>,
}

impl Clusters {
    /// Adds a mark to the character before the cursor.
    pub fn attach(&mut self, mark: char, terminal: &mut Terminal) {
        let cursor = terminal.cursor();
        let Some(row) = terminal.screen().row(cursor.row) else { return };
        let cells = &row.cells()[..cursor.col];
        let Some(col) = cells.iter().rposition(|cell| cell.width() > 0) else { return };
        let mut text = String::new();
        self.spell(cells[col].char(), &mut text);
        text.push(mark);
        let first = if cells[col].width() == 2 { WIDE } else { NARROW };
        let Some(index) = self.find_or_add(text) else { return };
        if let Some(stand_in) = char::from_u32(first + index as u32) {
            let print = Function::Print(stand_in.to_string().into());
            terminal.execute([Function::Cha(col as u16 + 1), print]);
        }
    }

    /// Adds a cell's character to `text`, or its cluster if the character is a stand-in.
    pub fn spell(&self, character: char, text: &mut String) {
        let cluster = |first| self.texts.get(u32::from(character).checked_sub(first)? as usize);
        match cluster(NARROW).or(cluster(WIDE)) {
            Some(cluster) => text.push_str(cluster),
            None => text.push(character),
        }
    }

    /// Returns the index of a cluster, or None if the cluster is new and there is no room for it.
    fn find_or_add(&mut self, text: String) -> Option<usize> {
        let has_room = self.texts.len() < MOST_CLUSTERS && text.len() <= LONGEST_CLUSTER;
        if has_room && !self.indices.contains_key(&text) {
            self.indices.insert(text.clone(), self.texts.len());
            self.texts.push(text.clone());
        }
        self.indices.get(&text).copied()
    }
}
