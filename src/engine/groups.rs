//! Signalling a child: its process, the group that it leads, and the jobs on its terminal.

use super::Child;
use crate::sys::Signal::{self, *};
use crate::sys::signals::Caught;
use crate::sys::{Group, Isolation, Pid};

/// A group is forgotten once it is empty, since its number is then free.
pub struct Groups {
    /// None for a child that shares playio's.
    own: Option<Group>,
    /// Others that were in its terminal's foreground, and are to end along with it.
    jobs: Vec<Group>,
}

impl Groups {
    pub fn new(pid: Option<Pid>, isolation: Isolation) -> Self {
        let leader = pid.filter(|_| isolation != Isolation::None);
        Self { own: leader.map(Pid::led_group), jobs: Vec::new() }
    }

    pub fn forget_empty(&mut self) {
        self.own = self.own.filter(|group| group.exists());
        self.jobs.retain(|job| job.exists());
    }
}

impl Child {
    /// Whether the child, or anything in its groups, is still there.
    pub(super) fn has_processes(&mut self) -> bool {
        self.groups.forget_empty();
        self.is_running() || self.groups.own.is_some() || !self.groups.jobs.is_empty()
    }

    /// Signals the child's group. The job that it may leave behind is ended with the run.
    pub fn kill(&mut self, signal: Signal) {
        self.sent.add(signal);
        self.note_foreground_job();
        self.signal_group(signal);
    }

    /// A child that shares playio's group, or has left its own, is signalled alone.
    fn signal_group(&mut self, signal: Signal) {
        self.groups.forget_empty();
        if let Some(group) = self.groups.own {
            group.signal(signal);
        }
        if let Some(pid) =
            self.pid().filter(|pid| self.groups.own.is_none() || pid.group() != self.groups.own)
        {
            pid.signal(signal as i32);
        }
    }

    /// Sends a signal that is meant to end the child and its jobs, and lets them act on it.
    pub(super) fn terminate(&mut self, signal: Signal) {
        for signal in [signal, SIGCONT] {
            self.signal_group(signal);
            self.groups.jobs.iter().for_each(|job| job.signal(signal));
        }
    }

    /// Gives the child a signal that playio got, as if playio were not in between.
    pub(super) fn forward_signal(&mut self, caught: Caught) {
        let Some(pid) = self.pid() else { return };
        match caught.name().filter(|_| caught.from_terminal) {
            None => pid.signal(caught.number),
            Some(_) if pid.shares_group() => {}
            Some(signal) => self.signal_group(signal),
        }
    }

    /// Passes a TSTP on. A session leader takes no notice of that, so it gets STOP, and then its
    /// foreground job, which it would otherwise see stop.
    pub(super) fn suspend(&mut self, caught: Caught) {
        self.groups.forget_empty();
        if self.groups.own.is_none() {
            return self.forward_signal(caught);
        }
        self.signal_group(if self.is_on_pty() { SIGSTOP } else { SIGTSTP });
        if let Some(job) = self.foreground_job() {
            job.signal(SIGSTOP);
        }
    }

    pub(super) fn resume(&mut self) {
        self.stopped_by = None;
        if let Some(job) = self.foreground_job() {
            job.signal(SIGCONT);
        }
        self.signal_group(SIGCONT);
    }

    /// The terminal knows its foreground job only while the child lives.
    pub(super) fn note_foreground_job(&mut self) {
        let job = self.foreground_job().filter(|job| !self.groups.jobs.contains(job));
        self.groups.jobs.extend(job);
    }

    fn foreground_job(&self) -> Option<Group> {
        self.pty()?.foreground().filter(|job| Some(*job) != self.groups.own)
    }
}
