//! Signalling a child: its process, the group that it leads, and the jobs on its terminal.

use super::Child;
use crate::sys::Signal::{self, *};
use crate::sys::signals::Caught;
use crate::sys::{Group, Isolation, Pid};

/// The process groups of a child. A group is forgotten once it is empty, because another process
/// may then get its number.
pub struct Groups {
    /// The group that the child leads. None if the child is in playio's own group.
    own: Option<Group>,
    /// Other groups that have been in the foreground of the child's terminal. They are terminated
    /// together with the child.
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
    /// Whether the child, or any process in its groups, still exists.
    pub(in crate::engine) fn has_processes(&mut self) -> bool {
        self.groups.forget_empty();
        self.is_running() || self.groups.own.is_some() || !self.groups.jobs.is_empty()
    }

    /// Whether `group` is the child's own, or one of its jobs.
    pub(in crate::engine) fn has_group(&self, group: Group) -> bool {
        self.groups.own == Some(group) || self.groups.jobs.contains(&group)
    }

    /// Signals the child's group at the request of the script or of a person.
    pub fn kill(&mut self, signal: Signal) {
        self.sent.add(signal);
        // If the child dies of the signal, its job can still be terminated at the end of the run.
        self.note_foreground_job();
        self.signal_group(signal);
    }

    /// Sends the child and its jobs a signal that is meant to end them. CONT follows, because a
    /// stopped process would not act on the signal.
    pub(in crate::engine) fn terminate(&mut self, signal: Signal) {
        for signal in [signal, SIGCONT] {
            self.signal_group(signal);
            self.groups.jobs.iter().for_each(|job| job.signal(signal));
        }
    }

    /// Gives the child a signal that playio got, as if playio were not in between. A signal from a
    /// terminal is for a whole process group, and any other signal is for one process.
    pub(in crate::engine) fn forward_signal(&mut self, caught: Caught) {
        let Some(pid) = self.pid() else { return };
        match caught.name().filter(|_| caught.from_terminal) {
            None => pid.signal(caught.number),
            // The terminal has already signalled the child.
            Some(_) if pid.shares_group() => {}
            Some(signal) => self.signal_group(signal),
        }
    }

    /// Gives the child a signal that has asked playio to end. The job in the foreground of the
    /// child's terminal gets it too, since a shell does nothing until that job has ended. Both are
    /// continued, in case they are stopped.
    pub(in crate::engine) fn forward_end_request(&mut self, caught: Caught) {
        if !self.is_running() {
            return;
        }
        self.note_foreground_job();
        let job = self.foreground_job();
        self.forward_signal(caught);
        if let (Some(job), Some(signal)) = (job, caught.name()) {
            job.signal(signal);
        }
        self.resume();
    }

    /// Passes a TSTP on. A session leader takes no notice of TSTP, so it gets STOP. Its foreground
    /// job is stopped after it, so that the leader does not see the job stop.
    pub(in crate::engine) fn suspend(&mut self, caught: Caught) {
        self.groups.forget_empty();
        if self.groups.own.is_none() {
            return self.forward_signal(caught);
        }
        self.signal_group(if self.is_on_pty() { SIGSTOP } else { SIGTSTP });
        if let Some(job) = self.foreground_job() {
            job.signal(SIGSTOP);
        }
    }

    pub(in crate::engine) fn resume(&mut self) {
        if let Some(job) = self.foreground_job() {
            job.signal(SIGCONT);
        }
        self.signal_group(SIGCONT);
    }

    /// Signals the group that the child leads. A child that is not in that group is signalled alone.
    fn signal_group(&mut self, signal: Signal) {
        self.groups.forget_empty();
        if let Some(group) = self.groups.own {
            group.signal(signal);
        }
        if let Some(pid) = self.pid()
            && (self.groups.own.is_none() || pid.group() != self.groups.own)
        {
            pid.signal(signal as i32);
        }
    }

    /// Remembers the foreground job. The terminal knows that job only as long as the child lives.
    pub(in crate::engine) fn note_foreground_job(&mut self) {
        let job = self.foreground_job().filter(|job| !self.groups.jobs.contains(job));
        self.groups.jobs.extend(job);
    }

    /// The group in the foreground of the child's terminal, unless that is the child's own group.
    fn foreground_job(&self) -> Option<Group> {
        self.terminal.as_ref()?.pty()?.foreground().filter(|job| Some(*job) != self.groups.own)
    }
}
