//! The screen of a build without the `lux` feature: it shows nothing, and its cursor stays home.

use super::Size;

pub struct Screen;

impl Screen {
    pub fn new(_size: Size, _bare_newlines: bool, _exact: bool) -> Self {
        Self
    }

    pub fn push(&mut self, _bytes: &[u8], _plain: bool) {}

    pub fn resize(&mut self, _size: Size) {}

    pub fn cursor(&mut self) -> (u16, u16) {
        (1, 1)
    }

    pub fn text(&mut self) -> String {
        String::new()
    }

    pub fn is_full_screen(&mut self) -> bool {
        false
    }
}
