//! Which timeout applies: the shell's own, the configured one, `--timeout`, or a default.

use std::time::Duration;

use super::shells::Shell;
use super::{Outcome, Run};
use crate::sys::FOREVER;

const DEFAULT: Duration = Duration::from_secs(10);
const DEFAULT_IN_CLEANUP: Duration = Duration::from_secs(100);

impl Run<'_> {
    /// The timeout of `?` and the like.
    pub(super) fn timeout(&self) -> Outcome<Duration> {
        Ok(self.parser.config().scale(self.unscaled_timeout(&self.shells[self.index()?])))
    }

    /// The timeout of `f` and of sends, which have none by default.
    pub(super) fn io_timeout(&self) -> Outcome<Duration> {
        Ok(self.explicit_timeout_or_none(&self.shells[self.index()?]))
    }

    /// The timeout of the final wait for PROGRAM, which has none by default.
    pub(super) fn exit_timeout(&self) -> Duration {
        self.program
            .shell
            .map_or(FOREVER, |index| self.explicit_timeout_or_none(&self.shells[index]))
    }

    /// The same before a further `[spawn]`. In the cleanup, for which a signal waits, there is one.
    pub(super) fn replacement_timeout(&self, index: usize) -> Duration {
        let in_cleanup = self.parser.config().scale(self.unscaled_timeout(&self.shells[index]));
        if self.cleanup_reason.is_some() { in_cleanup } else { self.exit_timeout() }
    }

    /// The timeout of `?` before the multiplier is applied.
    pub(super) fn unscaled_timeout(&self, shell: &Shell) -> Duration {
        let default = if self.cleanup_reason.is_some() { DEFAULT_IN_CLEANUP } else { DEFAULT };
        self.explicit_timeout(shell).unwrap_or(default)
    }

    fn explicit_timeout_or_none(&self, shell: &Shell) -> Duration {
        self.parser.config().scale(self.explicit_timeout(shell).unwrap_or(FOREVER))
    }

    fn explicit_timeout(&self, shell: &Shell) -> Option<Duration> {
        let config = self.parser.config();
        let configured =
            if self.cleanup_reason.is_some() { config.cleanup_timeout } else { config.timeout };
        shell.timeout.or(configured).or(self.engine.settings.timeout)
    }
}
