//! One turn of the loop: wait for something to happen, and deal with all that has.

use std::os::fd::BorrowedFd;

use super::output::CHUNK;
use super::{BATCH, ChildId, Deadline, Engine, Stop};
use crate::report::{Event, Failure, seconds};
use crate::sys::{self, Interest};

/// More than a pipe or a pty can hold, so all that a child wrote before its exit is within this.
const LAST_WORDS: usize = 4 * CHUNK + BATCH;

/// How many reads from one child may go by before the others have their turn.
const MOST_UNPOLLED: u8 = 16;

#[derive(Clone, Copy)]
pub enum Source {
    Output(usize),
    Input(usize),
    /// It only has to end the poll.
    Other,
}

impl Engine {
    /// Writes what is queued for others to see, and then waits one turn.
    #[inline]
    pub(super) fn wait(
        &mut self,
        also: Option<BorrowedFd>,
        deadline: Deadline,
    ) -> Result<bool, Stop> {
        self.stdout.flush();
        self.turn(also, deadline)
    }

    /// Like `wait`, for when one child's output is wanted. A read alone will often do, and is
    /// quicker: if the output is there already, or if nothing else could need attention meanwhile.
    #[inline]
    pub(super) fn wait_on(&mut self, id: ChildId, deadline: Deadline) -> Result<(), Stop> {
        self.stdout.flush();
        self.check_writes()?;
        let child = &self.children[id.0];
        let timer = deadline.min(self.overall.0).min(child.input.typist.look_at);
        let is_alone =
            self.linked.len() == 1 && child.input.queued() == 0 && timer == Deadline::Never;
        if self.stdout.queued() == 0
            && !child.output.has_ended()
            && (is_alone || self.unpolled < MOST_UNPOLLED)
        {
            self.unpolled = self.unpolled.saturating_add(1);
            if self.receive(id.0, is_alone)? > 0 || is_alone || self.output_has_ended(id) {
                return self.check();
            }
        }
        self.unpolled = 0;
        self.turn(None, deadline).map(|_| ())
    }

    /// Waits until `deadline` at the latest, and returns whether `also` has something to read.
    pub(super) fn turn(
        &mut self,
        also: Option<BorrowedFd>,
        deadline: Deadline,
    ) -> Result<bool, Stop> {
        self.check_writes()?;
        let next_look = self.gather(also);
        let patience = if self.stops.any() { self.stdout.patience() } else { Deadline::Never };
        let deadline = deadline.min(next_look).min(patience).min(self.overall.0);
        if let Err(error) = self.poll.wait(deadline.left()) {
            return Err(self.fail(format!("cannot wait for events: {}", sys::reason(&error))));
        }
        for index in 0..self.sources.len() {
            match self.sources[index] {
                _ if !self.poll.is_ready(index) => {}
                Source::Output(id) => _ = self.receive(id, false)?,
                // A pty with nobody at the other end takes no more, yet reports no error.
                Source::Input(id) if self.poll.is_hung_up(index) => {
                    self.children[id].input.abandon()
                }
                Source::Input(id) => self.children[id].input.write(),
                Source::Other => {}
            }
        }
        if next_look.has_passed() {
            let due =
                self.children.iter_mut().filter(|child| child.input.typist.look_at.has_passed());
            due.for_each(|child| child.input.write());
        }
        self.check()?;
        Ok(also.is_some() && self.poll.is_ready(0))
    }

    /// Fills the poll list, with `also` first. Returns when a child next needs attention.
    fn gather(&mut self, also: Option<BorrowedFd>) -> Deadline {
        let Self { poll, sources, children, .. } = self;
        poll.clear();
        sources.clear();
        let mut add = |fd: Option<BorrowedFd>, interest, source| {
            if let Some(fd) = fd {
                poll.add(fd, interest);
                sources.push(source);
            }
        };
        add(also, Interest::Read, Source::Other);
        add(Some(self.signals.fd()), Interest::Read, Source::Other);
        add((self.stdout.queued() > 0).then(|| self.stdout.fd()), Interest::Write, Source::Other);

        // A slow reader of the mirror holds the children back, but not from obeying a signal.
        let limit = self.settings.max_buffer;
        let slack = if self.stops.any() { limit.max(BATCH) } else { 0 };
        let held =
            (self.settings.mirror || self.person.shown.is_some()) && self.stdout.queued() > slack;
        let mut next_look = Deadline::Never;
        self.linked.retain(|&id| {
            let child = &mut children[id];
            next_look = next_look.min(child.input.typist.look_at);
            let wanted = !held && (child.output.discarding || !child.output.is_full(limit));
            add(child.output.fd().filter(|_| wanted), Interest::Read, Source::Output(id));
            add(child.input.blocked_fd(), Interest::Write, Source::Input(id));
            child.is_running() || !child.output.has_ended() || child.who.is_program
        });
        next_look
    }

    /// Reads once from a child, and returns how much came.
    fn receive(&mut self, id: usize, patient: bool) -> Result<usize, Stop> {
        let Self { report, stdout, .. } = self;
        let child = &mut self.children[id];
        let relayed = self.person.shown == Some(id);
        let (shown, hidden) = (self.settings.mirror || relayed, self.hidden && !relayed);
        let mut answers = Vec::new();
        let received =
            child.output.receive(self.settings.max_buffer, patient, &mut answers, |bytes| {
                report.emit(Event::Output { child: &child.who, bytes: Some(bytes), hidden });
                if shown {
                    stdout.relay(&report.reword(Some(id), bytes));
                }
            });
        if child.output.has_ended() {
            report.emit(Event::Output { child: &child.who, bytes: None, hidden });
        }
        // A person's terminal gives its own answers.
        if !(answers.is_empty() || self.person.child == Some(id) && self.person.at_terminal) {
            child.input.answer(&answers);
        }
        child.input.typist.look_soon();
        if received.is_err() {
            child.output.discarding = true;
        }
        received.map_err(|_| self.fail(self.out_of_memory()))
    }

    /// Reads what a child has written so far. A grandchild that writes on cannot hold this up.
    pub(super) fn receive_all(&mut self, id: usize) -> Result<(), Stop> {
        let mut total = 0;
        while total < LAST_WORDS && !self.children[id].output.has_ended() {
            match self.receive(id, false)? {
                0 => break,
                count => total += count,
            }
        }
        Ok(())
    }

    /// Acts on signals, and says whether the script must stop. With no news, this is free.
    #[inline]
    pub fn check(&mut self) -> Result<(), Stop> {
        let caught = self.signals.take();
        if !caught.is_empty() {
            self.obey(&caught)?;
        }
        if self.stops.pending.len() > self.stops.tolerated {
            return Err(Stop::Signal);
        }
        if self.overall.0.has_passed() {
            self.overall.0 = Deadline::Never;
            let message =
                format!("the script ran past its case_timeout of {}", seconds(self.overall.1));
            return Err(self.fail(message));
        }
        self.check_stdout()
    }

    /// Writes out the reports, and tells of a failure to write them or standard output.
    #[inline]
    fn check_writes(&mut self) -> Result<(), Stop> {
        self.report.flush()?;
        self.check_stdout()
    }

    #[inline]
    fn check_stdout(&mut self) -> Result<(), Stop> {
        if !self.stdout.is_closed() {
            return Ok(());
        }
        let mirrored =
            std::mem::take(&mut self.settings.mirror) | self.person.shown.take().is_some();
        match self.stdout.error.take() {
            Some(error) => {
                self.report.spoiled = true;
                let message = format!("cannot write to standard output: {}", sys::reason(&error));
                Err(Failure::new(message).into())
            }
            // After a signal, PROGRAM is left to finish in peace.
            None if mirrored && !self.stops.any() => Err(Stop::ReaderGone),
            None => Ok(()),
        }
    }
}
