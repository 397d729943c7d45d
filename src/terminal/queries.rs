//! The queries that playio answers, as a terminal would.

use super::scanner::{Scanner, Token};
use super::{Family, Screen};

/// It makes a terminal forget the sequence that it is in.
const CANCEL: u8 = 0x18;

#[derive(Clone, Copy)]
pub enum Query {
    Status,
    Cursor,
    PrivateCursor,
    PrimaryAttributes,
    SecondaryAttributes,
}

impl Query {
    pub fn parse(sequence: &[u8]) -> Option<Self> {
        Some(match sequence {
            b"\x1b[5n" => Self::Status,
            b"\x1b[6n" => Self::Cursor,
            b"\x1b[?6n" => Self::PrivateCursor,
            b"\x1b[c" | b"\x1b[0c" | b"\x1bZ" => Self::PrimaryAttributes,
            b"\x1b[>c" | b"\x1b[>0c" => Self::SecondaryAttributes,
            _ => return None,
        })
    }

    /// The answers of a VT100 or VT102, which promise nothing that would invite further queries.
    pub fn answer(self, family: Family, screen: &mut Screen) -> String {
        let mut position = |prefix| {
            let (row, col) = screen.cursor();
            format!("\x1b[{prefix}{row};{col}R")
        };
        match self {
            Self::Status => "\x1b[0n".into(),
            Self::Cursor => position(""),
            Self::PrivateCursor => position("?"),
            Self::PrimaryAttributes if family == Family::Linux => "\x1b[?6c".into(),
            Self::PrimaryAttributes => "\x1b[?1;2c".into(),
            Self::SecondaryAttributes => "\x1b[>0;0;0c".into(),
        }
    }
}

/// Keeps those queries from a second terminal, which would answer them again.
#[derive(Default)]
pub struct QueryFilter {
    scanner: Scanner,
}

impl QueryFilter {
    /// Nothing is held back: a query whose start has been passed on already is cancelled.
    pub fn filter(&mut self, mut output: &[u8]) -> Vec<u8> {
        let mut kept = Vec::with_capacity(output.len());
        while !output.is_empty() {
            let (token, length) = self.scanner.next(output);
            match token {
                Token::Sequence(sequence) if Query::parse(sequence).is_some() => {
                    kept.extend((length < sequence.len()).then_some(CANCEL))
                }
                _ => kept.extend_from_slice(&output[..length]),
            }
            output = &output[length..];
        }
        kept
    }
}
