//! `--log`: every event as a line of JSON.

use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use super::file::ReportFile;
use super::json::{JsonString, Seconds};
use super::secrets::{Streams, mask};
use super::{ChildName, Event, Place};
use crate::sys::Status;

pub struct Log {
    pub file: ReportFile,
    outputs: Streams,
}

impl Log {
    pub fn new(file: ReportFile) -> Self {
        Self { file, outputs: Streams::default() }
    }

    /// `place` is the running line. Output and exits are logged without it, since no line causes them.
    pub fn note(&mut self, event: Event, at: Duration, place: Option<&Place>) {
        let (name, child, place, text) = match event {
            Event::Start { child, command } => {
                let words: Vec<_> = command.iter().map(|word| word.as_bytes()).collect();
                ("start", Some(child), place, mask(&words.join(&b' ')))
            }
            Event::Send { child, pieces } => ("send", Some(child), place, mask(&pieces.concat())),
            Event::Match { child, text } => ("match", Some(child), place, mask(text)),
            Event::Mark(name) => ("mark", None, place, mask(name)),
            Event::Output { child, bytes, .. } => {
                ("output", Some(child), None, self.outputs.pass(child.id, Some(bytes)))
            }
            Event::EndOfOutput(child) => {
                ("output", Some(child), None, self.outputs.pass(child.id, None))
            }
            Event::Failure(text, place) => ("failure", None, place, text.as_bytes().into()),
            Event::Exit { child, status } => {
                self.begin("exit", at, Some(child), None);
                self.file.push(format_args!(",\"status\":{}", status.code()));
                if let Status::Killed(signal) = status {
                    self.file.push(format_args!(",\"signal\":{signal}"));
                }
                return self.file.push(format_args!("}}\n"));
            }
            _ => return,
        };
        if name != "output" || !text.is_empty() {
            self.begin(name, at, child, place);
            self.text(&text);
            self.file.push(format_args!("}}\n"));
        }
    }

    fn begin(
        &mut self,
        event: &str,
        at: Duration,
        child: Option<&ChildName>,
        place: Option<&Place>,
    ) {
        self.file.push(format_args!("{{\"at_s\":{},\"event\":\"{event}\"", Seconds(at)));
        if let Some(child) = child {
            self.file.push(format_args!(",\"child\":{}", JsonString(&child.masked())));
        }
        if let Some(place) = place {
            let file = JsonString(place.file.as_bytes());
            self.file.push(format_args!(",\"file\":{file},\"line\":{}", place.line));
        }
    }

    /// Bytes that a JSON string cannot hold are given in hexadecimal too.
    fn text(&mut self, text: &[u8]) {
        self.file.push(format_args!(",\"text\":{}", JsonString(text)));
        if std::str::from_utf8(text).is_err() {
            self.file.push(format_args!(",\"hex\":\""));
            text.iter().for_each(|byte| self.file.push(format_args!("{byte:02x}")));
            self.file.push(format_args!("\""));
        }
    }
}
