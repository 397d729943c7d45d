//! `--record`: the session as an asciicast, version 2.

use std::time::{SystemTime, UNIX_EPOCH};

use super::file::ReportFile;
use super::json::{JsonString, Seconds};
use super::secrets::Streams;
use super::{Context, Event};

pub struct Recording {
    pub file: ReportFile,
    outputs: Streams,
}

impl Recording {
    pub fn new(mut file: ReportFile, (cols, rows): (u16, u16)) -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        file.push(format_args!(
            "{{\"version\":2,\"width\":{cols},\"height\":{rows},\"timestamp\":{now}}}\n"
        ));
        Self { file, outputs: Streams::default() }
    }

    pub fn note(&mut self, event: Event, context: Context) {
        let (code, data) = match event {
            Event::Output { child, bytes, hidden } => {
                // Hidden output is filtered too: it may hold the first half of a secret.
                let text = self.outputs.pass(child.id, bytes, context.secrets);
                ('o', if hidden { Vec::new() } else { text })
            }
            Event::Print(text) => {
                // A player's terminal is raw: it adds no CR.
                let text = context.secrets.mask(text);
                let lines = text.split(|&byte| byte == b'\n');
                ('o', lines.flat_map(|line| [line, b"\r\n"].concat()).collect())
            }
            Event::Resize { cols, rows } => ('r', format!("{cols}x{rows}").into_bytes()),
            Event::Mark(name) => ('m', context.secrets.mask(name).into_owned()),
            _ => return,
        };
        if code != 'o' || !data.is_empty() {
            self.file.push(format_args!(
                "[{},\"{code}\",{}]\n",
                Seconds(context.at),
                JsonString(&data)
            ));
        }
    }
}
