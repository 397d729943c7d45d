//! What PROGRAM and all its descendants have used.
//!
//! A process that still exists is read from its clocks. When it is reaped, its usage passes to its
//! parent, and in the end to playio, which is the parent of all orphans. So each is counted once.

use std::collections::BTreeSet;

use nix::sys::signal::Signal::SIGCHLD;
use nix::unistd::{Pid, getpid, getsid};

use super::cpu::CpuClocks;
use super::process::{Usage, become_subreaper, take_change};
use super::procfs::{self, Stat};
use super::{Change, CpuTime, has_children};

/// The descendants of playio, except for the script's shells and their descendants.
#[derive(Default)]
pub struct Tree {
    /// The children that playio had at its start, such as those of a shell's process substitution.
    strangers: BTreeSet<Pid>,
    /// The sessions of the shells. A client under su(1) loses its label, but usually not its session.
    shell_sessions: BTreeSet<Pid>,
    /// The label of the shells, once one has been started.
    label: Option<u64>,
    /// What the members that playio has reaped have used.
    reaped: Usage,
    /// Whether playio has reaped any member, such as an earlier PROGRAM.
    has_reaped: bool,
    /// None if the sum at the last mark is not known.
    at_last_mark: Option<CpuClocks>,
    /// Some usage has gone uncounted, or may have, so no figure can be known from now on.
    is_incomplete: bool,
}

impl Tree {
    pub fn new() -> Self {
        become_subreaper();
        let strangers =
            if has_children() { procfs::children(getpid()) } else { Some(BTreeSet::new()) };
        Self {
            is_incomplete: strangers.is_none(),
            strangers: strangers.unwrap_or_default(),
            at_last_mark: Some(CpuClocks::default()),
            ..Self::default()
        }
    }

    /// The label for a shell that is about to start. An orphan that has left its session has no other
    /// sign of where it came from. `Spawn::label` says how a process carries a label.
    pub fn label_for_shell(&mut self) -> u64 {
        // A process may always lower its limit, so the label is just below playio's own. If there is no
        // such number, the shells cannot be told from PROGRAM.
        let label = label_of(getpid()).and_then(|own| own.checked_sub(1));
        self.is_incomplete |= label.is_none();
        *self.label.insert(label.unwrap_or(0))
    }

    /// Notes that playio has started a child. Each shell leads a session.
    pub fn note_start(&mut self, super::Pid(pid): super::Pid, is_shell: bool) {
        if is_shell {
            self.shell_sessions.insert(pid);
        } else {
            // PROGRAM may have been given the id of a session that has ended.
            self.shell_sessions.remove(&pid);
        }
    }

    /// Like `sys::take_change`, and counts what a member that has ended has used.
    pub fn take_change(&mut self, child: super::Pid) -> Option<Change> {
        let super::Pid(pid) = child;
        let is_member = self.includes(pid);
        if is_member == Some(true) && !self.is_only_member(pid) {
            self.is_incomplete |= Stat::of(pid).is_some_and(|stat| loses_children(&stat));
        }
        let change = take_change(child)?;
        if let Change::Ended(_, usage) = change {
            self.strangers.remove(&pid);
            match is_member {
                Some(true) => {
                    self.reaped = self.reaped.and(usage);
                    self.has_reaped = true;
                }
                Some(false) => {}
                None => self.is_incomplete = true,
            }
        }
        Some(change)
    }

    /// The processor time since the last call. `program` is the id of PROGRAM, if that is running.
    pub fn end_phase(&mut self, program: Option<super::Pid>) -> Option<CpuTime> {
        let live = match program {
            Some(super::Pid(pid)) if self.is_only_member(pid) => CpuClocks::of(pid),
            _ => self.members().and_then(|members| self.read_clocks(members)),
        };
        let now = live.map(|live| live + self.reaped.cpu.into());
        let before = self.at_last_mark;
        // A sum can fall, because the time of a process is rounded down when its parent reaps it.
        self.at_last_mark = now.and(before.max(now));
        Some(now?.since(before?))
    }

    /// The processor time that the members have used so far.
    pub fn total(&mut self) -> Option<CpuTime> {
        let live = self.read_clocks(self.members()?)?;
        Some((live + self.reaped.cpu.into()).since(CpuClocks::default()))
    }

    /// The peak memory of the largest member so far. Call `total` first, which finds out whether the
    /// figures are complete.
    pub fn max_rss_kb(&self) -> Option<u64> {
        let members = self.members().filter(|_| !self.is_incomplete)?;
        let peak = |&pid| procfs::value(pid, "status", "VmHWM:")?.parse().ok();
        let largest = members.iter().filter_map(peak).fold(self.reaped.max_rss_kb, u64::max);
        // The kernel does not tell the peak of the children that a running process has reaped. But a
        // process grows by a page with each fault, so their faults tell whether one may have been larger.
        let may_hide_larger = |stat: Stat| stat.faults_of_children * page_kb() > largest;
        let is_unknown = members.into_iter().filter_map(Stat::of).any(may_hide_larger);
        (!is_unknown).then_some(largest)
    }

    /// Whether `member` is known to have no descendants, because no process at all has started after it,
    /// and playio has reaped no member before it. If `member` is PROGRAM, it is then the only member that
    /// there has ever been. Looking for descendants instead would add about 0.1 ms to each phase.
    fn is_only_member(&self, member: Pid) -> bool {
        !self.has_reaped && !self.is_incomplete && procfs::last_id() == Some(member)
    }

    /// Whether a child of playio is a member. None if that cannot be told.
    fn includes(&self, child: Pid) -> Option<bool> {
        let is_of_shell = match self.label {
            Some(label) => {
                self.shell_sessions.contains(&getsid(Some(child)).ok()?)
                    || label_of(child)? == label
            }
            None => false,
        };
        Some(!is_of_shell && !self.strangers.contains(&child))
    }

    /// The members that have not been reaped, each after its parent.
    fn members(&self) -> Option<Vec<Pid>> {
        let mut members = Vec::new();
        if has_children() {
            for child in procfs::children(getpid())? {
                members.extend(self.includes(child)?.then_some(child));
            }
        }
        let mut next = 0;
        while let Some(&parent) = members.get(next) {
            members.extend(procfs::children(parent).unwrap_or_default());
            next += 1;
        }
        Some(members)
    }

    /// Adds up the clocks of `members`, and the times of the children that they have reaped.
    fn read_clocks(&mut self, mut members: Vec<Pid>) -> Option<CpuClocks> {
        let mut sum = CpuClocks::default();
        let mut next = 0;
        while let Some(&pid) = members.get(next) {
            match (Stat::of(pid), CpuClocks::of(pid)) {
                (Some(stat), Some(clocks)) if !stat.is_reaped => {
                    self.is_incomplete |= loses_children(&stat);
                    sum = sum + clocks + stat.of_children.into();
                    next += 1;
                }
                // The process exists, but `/proc` hides it from this user.
                (None, Some(_)) => return None,
                // The process has just been reaped, perhaps after its parent was read.
                _ => {
                    members.remove(next);
                    sum = CpuClocks::default();
                    next = 0;
                }
            }
        }
        (!self.is_incomplete).then_some(sum)
    }
}

/// The kernel keeps no account of the children of a process that ignores SIGCHLD.
fn loses_children(stat: &Stat) -> bool {
    stat.ignores(SIGCHLD)
}

fn page_kb() -> u64 {
    // SAFETY: this takes only an integer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as u64 / 1024 }
}

fn label_of(pid: Pid) -> Option<u64> {
    let limit = procfs::value(pid, "limits", "Max file locks")?;
    // The limit is a number, or the word "unlimited".
    Some(limit.parse().unwrap_or(u32::MAX.into()))
}
