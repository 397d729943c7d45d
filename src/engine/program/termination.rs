//! Terminates children: first a hang-up and a signal that can be caught, and after a while KILL.

use std::time::Duration;

use crate::engine::{Awaited, Child, Engine, SAVE_PERIOD};
use crate::stop::Stop;
use crate::sys::Signal::{self, *};
use crate::sys::{self, Backoff, Deadline, Everyone};

/// How long a child has between TERM, or a hang-up, and KILL.
pub const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// Which children are terminated, and why.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// The script has ended well, and its shells are no longer needed.
    Shells,
    /// The cleanup has to replace PROGRAM.
    Program,
    /// The script has ended early, or the user insists on the end.
    All,
    /// A signal has asked playio to end, so every child gets time to save.
    AllWithTimeToSave,
}

impl Target {
    fn includes(self, child: &Child) -> bool {
        match self {
            Self::Shells => !child.name().is_program(),
            Self::Program => child.name().is_program(),
            Self::All | Self::AllWithTimeToSave => true,
        }
    }
}

/// A termination that is under way.
pub struct Termination {
    target: Target,
    /// Process 1 lets every process of its container save, since its own exit kills them all.
    everyone: Option<Everyone>,
    has_sent_kill: bool,
    /// When KILL is sent. After that, when playio gives up on a process that even KILL does not end.
    deadline: Deadline,
    checks: Backoff,
}

impl Termination {
    pub fn begin(target: Target, engine: &mut Engine) -> Self {
        let children = engine.event_loop.children_mut();
        let is_saving = target == Target::AllWithTimeToSave;
        for child in children.iter_mut().filter(|child| target.includes(child)) {
            // A child that has exited may have left workers that are saving. They keep their input.
            if child.is_running() || !is_saving {
                child.input.discard();
                child.hang_up();
            }
        }
        let termination = Self {
            target,
            everyone: Everyone::if_init().filter(|_| is_saving),
            has_sent_kill: false,
            deadline: Deadline::after(if is_saving { SAVE_PERIOD } else { GRACE_PERIOD }),
            checks: Backoff::default(),
        };
        termination.signal(if target == Target::Shells { SIGHUP } else { SIGTERM }, children);
        termination
    }

    /// Waits until the children have ended. After an error, a further call goes on with the wait.
    pub fn complete(&mut self, engine: &mut Engine) -> Result<(), Stop> {
        while let Some(deadline) = self.advance(engine.event_loop.children_mut()) {
            engine.step(Awaited::Anything, deadline)?;
        }
        Ok(())
    }

    /// Sends KILL if that is due. Returns when to call this again, or None when all is over.
    fn advance(&mut self, children: &mut [Child]) -> Option<Deadline> {
        if !self.has_processes(children) {
            return None;
        }
        if self.deadline.has_passed() {
            if self.has_sent_kill {
                return None;
            }
            self.signal(SIGKILL, children);
            self.has_sent_kill = true;
            self.deadline = Deadline::after(GRACE_PERIOD);
            self.checks = Backoff::default();
        }
        if self.everyone.is_some() {
            // SIGCHLD tells process 1 of each exit.
            return Some(self.deadline);
        }
        // No event tells that a process group has become empty, so playio has to check for that.
        Some(self.deadline.min(self.checks.next()))
    }

    fn signal(&self, signal: Signal, children: &mut [Child]) {
        if let Some(everyone) = &self.everyone {
            everyone.signal(signal);
            everyone.signal(SIGCONT);
            return;
        }
        for child in children.iter_mut().filter(|child| self.target.includes(child)) {
            child.terminate(signal);
        }
    }

    fn has_processes(&self, children: &mut [Child]) -> bool {
        if self.everyone.is_some() {
            // Only playio's descendants are waited for: a shell of `docker exec` has nothing to save.
            return sys::has_children();
        }
        children.iter_mut().any(|child| self.target.includes(child) && child.has_processes())
    }
}
