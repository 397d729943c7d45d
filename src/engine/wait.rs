//! The waits: for a match in the output, for a condition, and for time to pass.

use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::time::Duration;

use super::deadline::Backoff;
use super::event_loop::EventLoop;
use super::{Child, ChildId, Deadline, Stop, has_memory_for};
use crate::pattern::Matcher;
use crate::report::{Awaited, Cause};

/// What ends a search that finds nothing, besides its timeout.
#[derive(Clone, Copy)]
pub enum Until {
    EndOfOutput,
    Exit,
}

pub enum Waited {
    Found(Range<usize>),
    Ended,
    TimedOut(Duration),
}

impl Waited {
    /// How a wait for a `Condition` of the child's output has ended, given that it did not hold.
    pub fn missed(child: &Child, timeout: Duration) -> Self {
        if child.output.has_ended() { Self::Ended } else { Self::TimedOut(timeout) }
    }

    /// Why a wait that found nothing fails.
    pub fn cause<'a>(&self, awaited: Awaited<'a>) -> Cause<'a> {
        match self {
            Self::TimedOut(timeout) => Cause::Timeout(*timeout, awaited),
            _ => Cause::EndOfOutput(awaited),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Condition<'a> {
    /// The child writes more.
    Output(ChildId),
    Exit(ChildId),
    /// What is sent to the child is not echoed.
    EchoOff(ChildId),
    /// The script on this descriptor has more.
    Readable(BorrowedFd<'a>),
}

#[inline]
pub fn for_match(
    events: &mut EventLoop,
    id: ChildId,
    matcher: &mut impl Matcher,
    until: Until,
    timeout: Duration,
) -> Result<Waited, Stop> {
    // The clock is read only if there is a wait.
    let mut deadline = None;
    loop {
        let child = &events.children[id];
        let ended = match until {
            Until::EndOfOutput => child.output.has_ended(),
            Until::Exit => !child.is_running(),
        };
        let unread = child.output.unread();
        if let Some(found) = if ended { matcher.find_at_end(unread) } else { matcher.find(unread) }
        {
            if !has_memory_for(found.len()) {
                return Err(events.report.failure(Cause::OutOfMemory(events.max_buffer)).into());
            }
            return Ok(Waited::Found(found));
        } else if ended {
            return Ok(Waited::Ended);
        } else if deadline.is_some_and(Deadline::has_passed) {
            return Ok(Waited::TimedOut(timeout));
        }
        make_room(events, id, matcher)?;
        events.turn_for_output(id, *deadline.get_or_insert_with(|| Deadline::after(timeout)))?;
    }
}

fn make_room(events: &mut EventLoop, id: ChildId, matcher: &mut impl Matcher) -> Result<(), Stop> {
    let output = &mut events.children[id].output;
    matcher.shift(output.drop_passed(matcher.passed()));
    if output.is_full() {
        let count = matcher.droppable(output.unread());
        if count == 0 {
            return Err(events.fail_with_output(id, Cause::LongOutputLine(events.max_buffer)));
        }
        output.take(count);
        matcher.shift(count);
    }
    Ok(())
}

pub fn for_condition(
    events: &mut EventLoop,
    condition: Condition,
    deadline: Deadline,
) -> Result<bool, Stop> {
    match condition {
        Condition::Output(id) => output(events, id, deadline),
        Condition::EchoOff(id) => echo_off(events, id, deadline),
        Condition::Exit(id) => {
            while events.children[id].is_running() && !deadline.has_passed() {
                events.turn(None, deadline)?;
            }
            Ok(!events.children[id].is_running())
        }
        Condition::Readable(fd) => {
            while !deadline.has_passed() {
                if events.turn(Some(fd), deadline)? {
                    return Ok(true);
                }
            }
            Ok(false)
        }
    }
}

pub fn pause(events: &mut EventLoop, time: Duration) -> Result<(), Stop> {
    let deadline = Deadline::after(time);
    loop {
        events.turn(None, deadline)?;
        if deadline.has_passed() {
            return Ok(());
        }
    }
}

fn output(events: &mut EventLoop, id: ChildId, deadline: Deadline) -> Result<bool, Stop> {
    let before = events.children[id].output.received();
    loop {
        let output = &events.children[id].output;
        if output.has_ended() {
            return Ok(false);
        } else if output.is_full() {
            return Err(events.fail_with_output(id, Cause::OutputNotConsumed(events.max_buffer)));
        }
        events.turn(None, deadline)?;
        let came = events.children[id].output.received() > before;
        if came || deadline.has_passed() {
            return Ok(came);
        }
    }
}

/// No event tells that echo is off, so this checks after each piece of output, and otherwise ever
/// more rarely.
fn echo_off(events: &mut EventLoop, id: ChildId, deadline: Deadline) -> Result<bool, Stop> {
    let mut checks = Backoff::new();
    loop {
        let child = &events.children[id];
        let received = child.output.received();
        if !child.pty.as_ref().and_then(|pty| pty.discipline()).is_some_and(|now| now.echo) {
            return Ok(true);
        } else if child.output.has_ended() || deadline.has_passed() {
            return Ok(false);
        }
        events.turn(None, deadline.min(checks.next()))?;
        if events.children[id].output.received() > received {
            checks = Backoff::new();
        }
    }
}
