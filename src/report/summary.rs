//! What a run of a batch tells the batch, through a pipe between two copies of playio.

use std::io::PipeWriter;
use std::rc::Rc;
use std::time::Duration;

use super::Verdict;
use super::stats::{Mark, Stats};
use crate::sys::{CpuTime, Usage};

/// How a run differs when it is one of a batch.
#[derive(Clone)]
pub struct InBatch {
    /// The `Summary` goes here.
    pub pipe: Rc<PipeWriter>,
    /// Counted from 1.
    pub number: usize,
    /// It is one of `--runs`, which wants its figures, and its warnings only once.
    pub is_timed: bool,
    /// A line on standard error shows the progress, and has to make way for a message.
    pub has_progress: bool,
}

#[derive(Default)]
pub struct Summary {
    pub verdict: Verdict,
    /// An `f TEXT` has met the end of output.
    pub missed_line: bool,
    pub stats: Stats,
}

impl Summary {
    /// As numbers of eight bytes, and texts after their lengths.
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut add = |numbers: &[u64], text: &[u8]| {
            let numbers = numbers.iter().copied().chain([text.len() as u64]);
            bytes.extend(numbers.flat_map(u64::to_ne_bytes).chain(text.iter().copied()));
        };
        let nanos = |time: Duration| time.as_nanos() as u64;
        let (kind, why) = match &self.verdict {
            Verdict::Passed => (0, ""),
            Verdict::Failed => (1, ""),
            Verdict::Skipped(why) => (2, why.as_str()),
            Verdict::Unstable(why) => (3, why.as_str()),
        };
        let Stats { status, wall, usage, marks } = &self.stats;
        add(&[kind, self.missed_line.into(), (*status).into(), marks.len() as u64], why.as_bytes());
        add(&[nanos(*wall), nanos(usage.user), nanos(usage.system), usage.max_rss_kb], b"");
        for Mark { name, at, cpu } in marks {
            let CpuTime { user, system } = cpu.unwrap_or_default();
            add(&[nanos(*at), cpu.is_some().into(), nanos(user), nanos(system)], name);
        }
        bytes
    }

    /// None if the run ended before it had told all.
    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        let time = Duration::from_nanos;
        let ([kind, missed_line, status, count], why) = take(&mut bytes)?;
        let why = String::from_utf8_lossy(why).into();
        let verdict = match kind {
            0 => Verdict::Passed,
            1 => Verdict::Failed,
            2 => Verdict::Skipped(why),
            _ => Verdict::Unstable(why),
        };
        let ([wall, user, system, max_rss_kb], _) = take(&mut bytes)?;
        let usage = Usage { user: time(user), system: time(system), max_rss_kb };
        let mut marks = Vec::with_capacity(count as usize);
        for _ in 0..count {
            let ([at, has_cpu, user, system], name) = take(&mut bytes)?;
            let cpu = (has_cpu > 0).then(|| CpuTime { user: time(user), system: time(system) });
            marks.push(Mark { name: name.into(), at: time(at), cpu });
        }
        let stats = Stats { status: status as u8, wall: time(wall), usage, marks };
        Some(Self { verdict, missed_line: missed_line > 0, stats })
    }
}

/// Takes four numbers and a text.
fn take<'a>(bytes: &mut &'a [u8]) -> Option<([u64; 4], &'a [u8])> {
    let (words, _) = bytes.split_off(..40)?.as_chunks();
    let [a, b, c, d, length] = <[[u8; 8]; 5]>::try_from(words).ok()?.map(u64::from_ne_bytes);
    Some(([a, b, c, d], bytes.split_off(..length as usize)?))
}
