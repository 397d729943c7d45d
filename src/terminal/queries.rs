//! The queries that playio answers, as a terminal would.

use super::scanner::{CAN, Scanner, Token};
use super::{Family, Screen};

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

    /// Answers as a VT100 or VT102 does. Those claim no feature that would invite further queries.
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

/// Removes the queries that playio answers from mirrored output. The user's terminal would answer
/// them a second time.
#[derive(Default)]
pub struct QueryFilter {
    scanner: Scanner,
}

impl QueryFilter {
    /// Returns `output` without its queries. No bytes are held back for the next call, so the start
    /// of a query may have been passed on already. CAN then makes the terminal forget that start.
    pub fn filter(&mut self, mut output: &[u8]) -> Vec<u8> {
        let mut kept = Vec::with_capacity(output.len());
        while !output.is_empty() {
            let (token, length) = self.scanner.next(output);
            match token {
                Token::Sequence(sequence) if Query::parse(sequence).is_some() => {
                    let began_earlier = length < sequence.len();
                    if began_earlier {
                        kept.push(CAN);
                    }
                }
                _ => kept.extend_from_slice(&output[..length]),
            }
            output = &output[length..];
        }
        kept
    }
}
