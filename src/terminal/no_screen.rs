//! The screen of a build without the `lux` feature. It shows nothing, and its cursor never moves.

use super::{Family, Size};

pub struct Screen;

impl Screen {
    pub fn new(_size: Size, _family: Family) -> Self {
        Self
    }

    pub fn set_lf_implies_cr(&mut self, _returns: bool) {}

    pub fn print(&mut self, _text: &[u8]) {}

    pub fn execute(&mut self, _sequence: &[u8]) {}

    pub fn resize(&mut self, _size: Size) {}

    pub fn cursor(&mut self) -> (u16, u16) {
        (1, 1)
    }

    pub fn before_cursor(&mut self) -> Option<String> {
        None
    }
}
