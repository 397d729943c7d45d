//! The bytes that a terminal sends for a key. They are those of xterm, except where the terminfo
//! entry of the child's kind of terminal differs.

use super::{Family, Screen};
use crate::report::{did_you_mean, quote, secrets};

/// The bits of the modifiers. xterm's sequences carry their sum plus 1.
const SHIFT: u8 = 1;
const ALT: u8 = 2;
const CTRL: u8 = 4;

#[derive(Clone, Copy)]
enum Base {
    Character(char),
    /// A key that sends this control character. Ctrl and Shift change only Backspace and Tab.
    Control(u8),
    /// `CSI letter`, or `SS3 letter` in application-cursor mode.
    Cursor(char),
    /// `SS3 letter`.
    Function(char),
    /// `CSI number ~`.
    Numbered(u8),
}

const NAMES: [(&str, Base); 29] = [
    ("Enter", Base::Control(b'\r')),
    ("Tab", Base::Control(b'\t')),
    ("Esc", Base::Control(0x1b)),
    ("Escape", Base::Control(0x1b)),
    ("Space", Base::Character(' ')),
    ("Backspace", Base::Control(0x7f)),
    ("Delete", Base::Numbered(3)),
    ("Del", Base::Numbered(3)),
    ("Insert", Base::Numbered(2)),
    ("Up", Base::Cursor('A')),
    ("Down", Base::Cursor('B')),
    ("Right", Base::Cursor('C')),
    ("Left", Base::Cursor('D')),
    ("Home", Base::Cursor('H')),
    ("End", Base::Cursor('F')),
    ("PageUp", Base::Numbered(5)),
    ("PageDown", Base::Numbered(6)),
    ("F1", Base::Function('P')),
    ("F2", Base::Function('Q')),
    ("F3", Base::Function('R')),
    ("F4", Base::Function('S')),
    ("F5", Base::Numbered(15)),
    ("F6", Base::Numbered(17)),
    ("F7", Base::Numbered(18)),
    ("F8", Base::Numbered(19)),
    ("F9", Base::Numbered(20)),
    ("F10", Base::Numbered(21)),
    ("F11", Base::Numbered(23)),
    ("F12", Base::Numbered(24)),
];

#[derive(Clone, Copy)]
pub struct Key {
    base: Base,
    modifiers: u8,
}

impl Key {
    /// Reads a name such as `Enter`, `x` or `Ctrl+Shift+Up`.
    pub fn parse(word: &str) -> Result<Self, String> {
        let shown = String::from_utf8_lossy(&secrets::mask(word.as_bytes())).into_owned();
        let mut name = word;
        let mut modifiers = 0;
        while let Some((prefix, rest)) = name.split_once('+').filter(|(_, rest)| !rest.is_empty()) {
            modifiers |= match prefix.to_ascii_lowercase().as_str() {
                "shift" => SHIFT,
                "alt" => ALT,
                "ctrl" => CTRL,
                _ => {
                    return Err(format!("unknown key '{shown}': use Ctrl+, Alt+ or Shift+"));
                }
            };
            name = rest;
        }
        let named = NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let base = match (named, name.parse()) {
            (Some(&(_, base)), _) => base,
            (None, Ok(character)) => Base::Character(character),
            (None, Err(_)) => {
                return Err(format!("unknown key '{shown}'{}", suggestion(name)));
            }
        };
        let Base::Character(character) = base else { return Ok(Self { base, modifiers }) };
        match modify(character, modifiers) {
            Some(character) => Ok(Self { base: Base::Character(character), modifiers }),
            None => Err(format!("the key '{shown}' has no code of its own on a terminal")),
        }
    }

    /// What the key sends in the modes that the child has set on `screen`.
    pub fn bytes(self, screen: &mut Screen) -> Vec<u8> {
        let own = self.unlike_xterm(screen.family);
        own.unwrap_or_else(|| self.as_xterm(screen)).into_bytes()
    }

    /// What the key sends on this kind of terminal, or None if that is the same as on xterm.
    fn unlike_xterm(self, family: Family) -> Option<String> {
        // Shift+F1 to Shift+F8 are the Linux console's F13 to F20.
        let shifted = |index: u8| {
            Some(format!("\x1b[{}~", [25, 26, 28, 29, 31, 32, 33, 34][usize::from(index)]))
        };
        match (family, self.base, self.modifiers) {
            (Family::Xterm, ..) => None,
            (_, Base::Cursor('H'), 0) => Some("\x1b[1~".into()),
            (_, Base::Cursor('F'), 0) => Some("\x1b[4~".into()),
            (Family::Linux, Base::Control(b'\t'), SHIFT) => Some("\x1b\t".into()),
            (Family::Linux, Base::Function(letter), 0) => {
                Some(format!("\x1b[[{}", char::from(letter as u8 - b'P' + b'A')))
            }
            (Family::Linux, Base::Numbered(15), 0) => Some("\x1b[[E".into()),
            (Family::Linux, Base::Function(letter), SHIFT) => shifted(letter as u8 - b'P'),
            // `shifted` counts from 0 for F1. xterm's number for F5 is 15, and F6 to F8 have 17 to 19.
            (Family::Linux, Base::Numbered(15), SHIFT) => shifted(4),
            (Family::Linux, Base::Numbered(number @ 17..=19), SHIFT) => shifted(number - 12),
            _ => None,
        }
    }

    fn as_xterm(self, screen: &mut Screen) -> String {
        let held = |modifier| self.modifiers & modifier != 0;
        let alt = if held(ALT) { "\x1b" } else { "" };
        let code = self.modifiers + 1;
        match self.base {
            Base::Control(b'\t') if held(SHIFT) => format!("{alt}\x1b[Z"),
            Base::Control(0x7f) if held(CTRL) => format!("{alt}\x08"),
            Base::Control(byte) => format!("{alt}{}", char::from(byte)),
            Base::Character(character) => format!("{alt}{character}"),
            Base::Cursor(letter) | Base::Function(letter) if code > 1 => {
                format!("\x1b[1;{code}{letter}")
            }
            Base::Cursor(letter) if !screen.has_application_cursor() => format!("\x1b[{letter}"),
            Base::Cursor(letter) | Base::Function(letter) => format!("\x1bO{letter}"),
            Base::Numbered(number) if code > 1 => format!("\x1b[{number};{code}~"),
            Base::Numbered(number) => format!("\x1b[{number}~"),
        }
    }
}

/// Applies Shift and Ctrl to a character, or returns None if the result has no code. Shift with a
/// digit or a sign has none, because its result depends on the keyboard.
fn modify(mut character: char, modifiers: u8) -> Option<char> {
    if modifiers & SHIFT != 0 && character != ' ' {
        character = character.to_uppercase().next().filter(|upper| upper.is_alphabetic())?;
    }
    if modifiers & CTRL == 0 {
        return Some(character);
    }
    Some(char::from(match character {
        '@'..='~' => character as u8 & 0x1f,
        ' ' | '2' => 0,
        '3'..='7' => character as u8 - b'3' + 0x1b,
        '/' => 0x1f,
        '8' | '?' => 0x7f,
        _ => return None,
    }))
}

/// A hint for an unknown key name, which may be a typo or the spelling of another tool.
fn suggestion(name: &str) -> String {
    let lower = name.to_ascii_lowercase();
    // What follows one of the prefixes, in the letter case that `name` has.
    let after = |prefixes: &[&str]| {
        prefixes
            .iter()
            .find_map(|prefix| Some(&name[name.len() - lower.strip_prefix(prefix)?.len()..]))
    };
    let meant = match lower.as_str() {
        "return" | "ret" | "cr" => "Enter".into(),
        "pgup" => "PageUp".into(),
        "pgdn" | "pgdown" => "PageDown".into(),
        _ => match (after(&["ctrl-", "c-", "^"]), after(&["alt-", "m-"])) {
            (Some(key), _) => format!("Ctrl+{}", quote(key)),
            (_, Some(key)) => format!("Alt+{}", quote(key)),
            _ => return did_you_mean(name, NAMES.map(|(known, _)| known), str::to_owned),
        },
    };
    format!("; did you mean {meant}?")
}
