//! `--stats`: the figures of a run, and their JSON.

use std::rc::Rc;
use std::time::Duration;

use super::Event;
use super::file::ReportFile;
use super::json::{JsonString, Seconds};
use super::secrets::mask;
use crate::sys::{CpuClocks, CpuTime, Pid, Usage};

#[derive(Default)]
pub struct Stats {
    pub status: u8,
    pub wall: Duration,
    /// The resources that all PROGRAMs of the run have used together.
    pub usage: Usage,
    pub marks: Vec<Mark>,
}

pub struct Mark {
    pub name: Rc<[u8]>,
    pub at: Duration,
    /// The processor time that PROGRAM has used since the mark before.
    pub cpu: Option<CpuTime>,
}

/// Gathers the figures while the script runs.
#[derive(Default)]
pub struct Collector {
    stats: Stats,
    program_ended_at: Option<Duration>,
    /// PROGRAM, while it runs.
    program: Option<Pid>,
    /// The last reading of PROGRAM's clocks.
    clocks: CpuClocks,
    /// The processor time since the last mark. None until the clocks have been read once.
    cpu: Option<CpuTime>,
}

impl Collector {
    pub(super) fn note(&mut self, event: Event, at: Duration) {
        match event {
            Event::Start { child, pid, .. } if child.is_program() => {
                self.program = Some(pid);
                self.clocks = CpuClocks::default();
            }
            Event::Mark(name) => {
                self.read_clocks();
                let cpu = self.cpu.as_mut().map(std::mem::take);
                self.stats.marks.push(Mark { name: mask(name).into(), at, cpu });
            }
            Event::BeforeReaping => self.read_clocks(),
            Event::Exit { child, usage, .. } if child.is_program() => {
                self.program = None;
                self.program_ended_at = Some(at);
                self.stats.usage = self.stats.usage.and(usage);
            }
            _ => {}
        }
    }

    fn read_clocks(&mut self) {
        if let Some(clocks) = self.program.and_then(CpuClocks::of) {
            *self.cpu.get_or_insert_default() += clocks.since(self.clocks);
            self.clocks = clocks;
        }
    }

    pub(super) fn finish(self, status: u8, now: Duration) -> Stats {
        Stats { status, wall: self.program_ended_at.unwrap_or(now), ..self.stats }
    }
}

impl Stats {
    /// The time from the mark before the one at `index`, or from the start.
    pub fn delta(&self, index: usize) -> Duration {
        let before = index.checked_sub(1).map_or(Duration::ZERO, |before| self.marks[before].at);
        self.marks[index].at.saturating_sub(before)
    }

    /// Writes the figures to `file` as one JSON object.
    pub fn write(&self, mut file: ReportFile) -> Result<(), String> {
        self.begin_object(&mut file);
        file.push(format_args!("}}\n"));
        file.flush()
    }

    /// Adds the JSON object without its closing brace, so that the caller can add fields.
    pub fn begin_object(&self, file: &mut ReportFile) {
        file.push(format_args!(
            "{{\"status\":{},\"wall_s\":{},\"user_s\":{},\"system_s\":{},\"max_rss_kb\":{},\"marks\":[",
            self.status,
            Seconds(self.wall),
            Seconds(self.usage.user),
            Seconds(self.usage.system),
            self.usage.max_rss_kb,
        ));
        for (index, mark) in self.marks.iter().enumerate() {
            file.push(format_args!(
                "{}{{\"name\":{},\"at_s\":{},\"delta_s\":{}",
                if index > 0 { "," } else { "" },
                JsonString(&mark.name),
                Seconds(mark.at),
                Seconds(self.delta(index)),
            ));
            if let Some(cpu) = mark.cpu {
                file.push(format_args!(",\"cpu_s\":{}", Seconds(cpu.user + cpu.system)));
            }
            file.push(format_args!("}}"));
        }
        file.push(format_args!("]"));
    }
}

/// The warning that the lines which end two phases have arrived in one read.
pub fn buffering_warning(is_on_pty: bool) -> String {
    let remedy = if is_on_pty { "" } else { "; --pty makes most programs write each line at once" };
    format!(
        "the lines that end two phases arrived in one read, so the program may buffer its output, \
         and the times of these phases may be wrong{remedy}"
    )
}
