//! What a run of a batch tells the batch, through a pipe between two copies of playio.

use std::time::Duration;

use super::stats::{Mark, Stats};
use super::{Notices, Verdict};
use crate::sys::CpuTime;

#[derive(Default)]
pub struct Summary {
    pub verdict: Verdict,
    /// What this run and the runs before it have said.
    pub notices: Notices,
    /// How long the run waited for the last output after PROGRAM's exit. That is in no figure.
    pub time_left_out: Duration,
    pub stats: Stats,
}

impl Summary {
    /// Encodes the summary as numbers of eight bytes, and texts that follow their lengths.
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        let (kind, why) = match &self.verdict {
            Verdict::Passed => (0, ""),
            Verdict::Failed => (1, ""),
            Verdict::Skipped(why) => (2, why.as_str()),
            Verdict::Unstable(why) => (3, why.as_str()),
        };
        out.number(kind).text(why.as_bytes());
        let Notices { kill, hang_up, exit_wait } = self.notices;
        out.flag(kill).flag(hang_up).flag(exit_wait).time(self.time_left_out);
        let Stats { status, wall, cpu, max_rss_kb, marks } = &self.stats;
        out.number((*status).into()).time(*wall);
        out.cpu(*cpu).flag(max_rss_kb.is_some()).number(max_rss_kb.unwrap_or(0));
        out.number(marks.len() as u64);
        for Mark { name, at, cpu, is_unmeasured } in marks {
            out.text(name).time(*at).cpu(*cpu).flag(*is_unmeasured);
        }
        out.0
    }

    /// Returns None if the run ended before it had written the whole summary.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut from = Decoder(bytes);
        let kind = from.number()?;
        let why = String::from_utf8_lossy(from.text()?).into();
        let verdict = match kind {
            0 => Verdict::Passed,
            1 => Verdict::Failed,
            2 => Verdict::Skipped(why),
            _ => Verdict::Unstable(why),
        };
        let notices =
            Notices { kill: from.flag()?, hang_up: from.flag()?, exit_wait: from.flag()? };
        let time_left_out = from.time()?;
        let status = from.number()? as u8;
        let wall = from.time()?;
        let cpu = from.cpu()?;
        let is_peak_known = from.flag()?;
        let max_rss_kb = Some(from.number()?).filter(|_| is_peak_known);
        let count = from.number()? as usize;
        let mut marks = Vec::with_capacity(count);
        for _ in 0..count {
            let name = from.text()?.into();
            let at = from.time()?;
            marks.push(Mark { name, at, cpu: from.cpu()?, is_unmeasured: from.flag()? });
        }
        let stats = Stats { status, wall, cpu, max_rss_kb, marks };
        Some(Self { verdict, notices, time_left_out, stats })
    }
}

#[derive(Default)]
struct Encoder(Vec<u8>);

impl Encoder {
    fn number(&mut self, number: u64) -> &mut Self {
        self.0.extend(number.to_ne_bytes());
        self
    }

    fn flag(&mut self, flag: bool) -> &mut Self {
        self.number(flag.into())
    }

    fn cpu(&mut self, cpu: Option<CpuTime>) -> &mut Self {
        let CpuTime { user, system } = cpu.unwrap_or_default();
        self.flag(cpu.is_some()).time(user).time(system)
    }

    fn time(&mut self, time: Duration) -> &mut Self {
        self.number(time.as_nanos() as u64)
    }

    fn text(&mut self, text: &[u8]) -> &mut Self {
        self.number(text.len() as u64);
        self.0.extend(text);
        self
    }
}

/// The bytes that have not been decoded yet.
struct Decoder<'a>(&'a [u8]);

impl<'a> Decoder<'a> {
    fn number(&mut self) -> Option<u64> {
        Some(u64::from_ne_bytes(self.0.split_off(..8)?.try_into().ok()?))
    }

    fn flag(&mut self) -> Option<bool> {
        Some(self.number()? > 0)
    }

    fn cpu(&mut self) -> Option<Option<CpuTime>> {
        let is_known = self.flag()?;
        let cpu = CpuTime { user: self.time()?, system: self.time()? };
        Some(is_known.then_some(cpu))
    }

    fn time(&mut self) -> Option<Duration> {
        self.number().map(Duration::from_nanos)
    }

    fn text(&mut self) -> Option<&'a [u8]> {
        let length = self.number()? as usize;
        self.0.split_off(..length)
    }
}
