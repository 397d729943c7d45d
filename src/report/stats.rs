//! `--stats`: the figures of a run, and their JSON.

use std::rc::Rc;
use std::time::Duration;

use super::file::ReportFile;
use super::json::{JsonString, Seconds, or_null};
use crate::sys::CpuTime;

#[derive(Default)]
pub struct Stats {
    pub status: u8,
    pub wall: Duration,
    /// The processor time of all PROGRAMs of the run and their descendants, if that is known.
    pub cpu: Option<CpuTime>,
    /// The peak memory of the largest of those processes, if that is known.
    pub max_rss_kb: Option<u64>,
    pub marks: Vec<Mark>,
}

pub struct Mark {
    pub name: Rc<[u8]>,
    pub at: Duration,
    /// The processor time since the mark before, if there is a PROGRAM and the time is known.
    pub cpu: Option<CpuTime>,
    /// The line that ends this phase arrived in one read with the line that ends the phase before.
    pub is_unmeasured: bool,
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
            or_null(self.cpu.map(|cpu| Seconds(cpu.user))),
            or_null(self.cpu.map(|cpu| Seconds(cpu.system))),
            or_null(self.max_rss_kb),
        ));
        for (index, mark) in self.marks.iter().enumerate() {
            file.push(format_args!(
                "{}{{\"name\":{},\"at_s\":{},\"delta_s\":{},\"cpu_s\":{}}}",
                if index > 0 { "," } else { "" },
                JsonString(&mark.name),
                Seconds(mark.at),
                Seconds(self.delta(index)),
                or_null(mark.cpu.map(|cpu| Seconds(cpu.user + cpu.system))),
            ));
        }
        file.push(format_args!("]"));
    }
}

/// The warning for a mark that `is_unmeasured`. `phase` is how the warning is to name the phase.
pub fn unmeasured_warning(phase: &str, is_on_pty: bool) -> String {
    let cure = if is_on_pty { "" } else { "; --pty is the usual cure" };
    format!(
        "{phase} was not measured: the lines that end it and the phase before arrived in one read, \
         as they do if a program buffers its output{cure}"
    )
}
