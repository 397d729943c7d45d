//! `--record`: the session as an asciicast, version 2.

use std::borrow::Cow;
use std::time::{Duration, UNIX_EPOCH};

use super::Event;
use super::file::ReportFile;
use super::json::{JsonString, Seconds};
use super::mirror::Mirror;
use super::secrets::{Streams, mask};

pub struct Recording {
    pub file: ReportFile,
    outputs: Streams,
}

impl Recording {
    pub fn new(mut file: ReportFile, (cols, rows): (u16, u16)) -> Self {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        file.push(format_args!(
            "{{\"version\":2,\"width\":{cols},\"height\":{rows},\"timestamp\":{now}}}\n"
        ));
        Self { file, outputs: Streams::default() }
    }

    pub fn note(&mut self, event: Event, at: Duration, mirror: &Mirror) {
        let (code, data) = match event {
            Event::Output { child, bytes, lf_implies_cr, .. } => {
                let bytes = if lf_implies_cr { with_crs(bytes).into() } else { Cow::from(bytes) };
                // Hidden output is filtered too: it may hold the first half of a secret.
                let text = self.outputs.pass(child.id, Some(&bytes));
                ('o', if mirror.hides_from_recording(child.id) { Vec::new() } else { text })
            }
            Event::EndOfOutput(child) => {
                let text = self.outputs.pass(child.id, None);
                ('o', if mirror.hides_from_recording(child.id) { Vec::new() } else { text })
            }
            Event::Print(text) => ('o', with_crs(&[&mask(text), &b"\n"[..]].concat())),
            Event::Resize { cols, rows } => ('r', format!("{cols}x{rows}").into_bytes()),
            Event::Mark(name) => ('m', mask(name)),
            _ => return,
        };
        if code != 'o' || !data.is_empty() {
            self.file.push(format_args!("[{},\"{code}\",{}]\n", Seconds(at), JsonString(&data)));
        }
    }
}

/// Turns each LF into CRLF. A player's terminal is in raw mode, so it would add no CR itself.
fn with_crs(text: &[u8]) -> Vec<u8> {
    text.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..])
}
