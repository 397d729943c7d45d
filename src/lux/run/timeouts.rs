//! Which timeout applies. The first that is set counts: the shell's own `[timeout]`, the one of
//! `[config]`, and `--timeout`. If none is set, only some waits have a default.

use std::time::Duration;

use super::state::{Shell, ShellIndex};
use super::{Outcome, Run, Section};
use crate::sys::FOREVER;

const DEFAULT: Duration = Duration::from_secs(10);
const DEFAULT_IN_CLEANUP: Duration = Duration::from_secs(100);

impl Run<'_> {
    /// The timeout of `?` and of the waits like it, which have a default.
    pub(super) fn timeout(&self) -> Outcome<Duration> {
        Ok(self.timeout_with_default(&self.shells[self.selected()?]))
    }

    /// The timeout of a test of a value, which needs no child. Without a child it has no default.
    pub(super) fn value_timeout(&self) -> Duration {
        match self.shells.selected() {
            Some(index) => self.timeout_with_default(&self.shells[index]),
            None => self.parser.config().scale(self.configured_timeout().unwrap_or(FOREVER)),
        }
    }

    /// The timeout of `f` and of sends, which have no default.
    pub(super) fn io_timeout(&self) -> Outcome<Duration> {
        Ok(self.timeout_without_default(&self.shells[self.selected()?]))
    }

    /// The timeout of the final wait for PROGRAM, which has no default.
    pub(super) fn exit_timeout(&self) -> Duration {
        self.shells
            .program()
            .map_or(FOREVER, |index| self.timeout_without_default(&self.shells[index]))
    }

    /// The timeout of the wait for PROGRAM before a further `[spawn]`. In the cleanup that wait has a
    /// default, because a signal is waiting for the cleanup to finish.
    pub(super) fn replacement_timeout(&self, program: ShellIndex) -> Duration {
        match self.section {
            Section::Main => self.timeout_without_default(&self.shells[program]),
            Section::Cleanup { .. } => self.timeout_with_default(&self.shells[program]),
        }
    }

    /// The timeout of `?` before `[config multiplier=...]` is applied.
    pub(super) fn unscaled_timeout(&self, shell: &Shell) -> Duration {
        let default = if self.section == Section::Main { DEFAULT } else { DEFAULT_IN_CLEANUP };
        self.explicit_timeout(shell).unwrap_or(default)
    }

    pub(super) fn timeout_with_default(&self, shell: &Shell) -> Duration {
        self.parser.config().scale(self.unscaled_timeout(shell))
    }

    fn timeout_without_default(&self, shell: &Shell) -> Duration {
        self.parser.config().scale(self.explicit_timeout(shell).unwrap_or(FOREVER))
    }

    fn explicit_timeout(&self, shell: &Shell) -> Option<Duration> {
        shell.settings.timeout.or(self.configured_timeout())
    }

    /// The timeout that `[config]` or the command line gives to every child.
    fn configured_timeout(&self) -> Option<Duration> {
        let config = self.parser.config();
        let configured =
            if self.section == Section::Main { config.timeout } else { config.cleanup_timeout };
        configured.or(self.engine.settings().timeout)
    }
}
