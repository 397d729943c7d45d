//! Why a script ends before its last line.

use crate::report::Failure;

pub enum Stop {
    Failed(Failure),
    /// A signal asks playio to end.
    Signal,
    /// Nothing reads the mirrored output any more.
    BrokenPipe,
    /// A success pattern has matched.
    #[cfg(feature = "lux")]
    Success,
    #[cfg(feature = "lux")]
    Exit(u8),
    #[cfg(feature = "lux")]
    Skip(String),
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}
