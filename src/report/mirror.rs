//! Whose output is copied to standard output.

#[derive(Clone, Copy, PartialEq)]
pub enum MirrorMode {
    Off,
    /// Every child's output is copied: `--mirror`, or `[mirror on]`.
    On,
    /// `[mirror off]`, which hides the output from the recording too.
    Hidden,
}

pub struct Mirror {
    pub mode: MirrorMode,
    /// The child that is handed over to a person. Its output is copied in every mode.
    pub handed_over: Option<usize>,
}

impl Mirror {
    pub fn shows(&self, child: usize) -> bool {
        self.mode == MirrorMode::On || self.handed_over == Some(child)
    }

    pub fn shows_any(&self) -> bool {
        self.mode == MirrorMode::On || self.handed_over.is_some()
    }

    pub fn hides_from_recording(&self, child: usize) -> bool {
        self.mode == MirrorMode::Hidden && self.handed_over != Some(child)
    }
}
