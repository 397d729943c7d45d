//! `--stats`: one JSON object, written at exit.

use std::time::Duration;

use super::file::ReportFile;
use super::json::{JsonString, Seconds};
use super::{Context, Event, Failure};
use crate::sys::Usage;

pub struct Stats {
    file: ReportFile,
    marks: Vec<(Vec<u8>, Duration)>,
    /// When PROGRAM ended, and what it had used.
    program: Option<(Duration, Usage)>,
}

impl Stats {
    pub fn new(file: ReportFile) -> Self {
        Self { file, marks: Vec::new(), program: None }
    }

    pub fn note(&mut self, event: Event, context: Context) {
        match event {
            Event::Mark(name) => self.marks.push((context.secrets.mask(name).into(), context.at)),
            Event::Exit { child, usage, .. } if child.is_program => {
                let before = self.program.map(|(_, usage)| usage).unwrap_or_default();
                self.program = Some((context.at, before.and(usage)));
            }
            _ => {}
        }
    }

    pub fn write(mut self, status: u8, now: Duration) -> Result<(), Failure> {
        let (wall, usage) = self.program.unwrap_or((now, Usage::default()));
        self.file.push(format_args!(
            "{{\"status\":{status},\"wall_s\":{},\"user_s\":{},\"system_s\":{},\"max_rss_kb\":{},\"marks\":[",
            Seconds(wall),
            Seconds(usage.user),
            Seconds(usage.system),
            usage.max_rss_kb,
        ));
        let mut before = Duration::ZERO;
        let mut comma = "";
        for (name, at) in &self.marks {
            self.file.push(format_args!(
                "{comma}{{\"name\":{},\"at_s\":{},\"delta_s\":{}}}",
                JsonString(name),
                Seconds(*at),
                Seconds(at.saturating_sub(before)),
            ));
            before = *at;
            comma = ",";
        }
        self.file.push(format_args!("]}}\n"));
        self.file.flush()
    }
}
