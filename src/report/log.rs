//! `--log`: every event as a line of JSON.

use std::os::unix::ffi::OsStrExt;

use super::file::ReportFile;
use super::json::{JsonString, Seconds};
use super::secrets::Streams;
use super::{Context, Event, Who};
use crate::sys::Status;

pub struct Log {
    pub file: ReportFile,
    outputs: Streams,
}

impl Log {
    pub fn new(file: ReportFile) -> Self {
        Self { file, outputs: Streams::default() }
    }

    pub fn note(&mut self, event: Event, context: Context) {
        let masked = |text| context.secrets.mask(text);
        let nowhere = Context { place: None, ..context };
        match event {
            Event::Start { child, command } => {
                let words: Vec<_> = command.iter().map(|word| word.as_bytes()).collect();
                self.begin("start", Some(child), context);
                self.text(&context.secrets.mask(&words.join(&b' ')));
            }
            Event::Send { child, text } => {
                self.begin("send", Some(child), context).text(&masked(text))
            }
            Event::Match { child, text } => {
                self.begin("match", Some(child), context).text(&context.secrets.mask_excerpt(text))
            }
            Event::Mark(name) => self.begin("mark", None, context).text(&masked(name)),
            Event::Output { child, .. } | Event::EndOfOutput { child, .. } => {
                let bytes =
                    if let Event::Output { bytes, .. } = event { Some(bytes) } else { None };
                let text = self.outputs.pass(child.id, bytes, context.secrets);
                if text.is_empty() {
                    return;
                }
                self.begin("output", Some(child), nowhere).text(&text);
            }
            Event::Exit { child, status, .. } => {
                self.begin("exit", Some(child), nowhere);
                self.file.push(format_args!(",\"status\":{}", status.code()));
                if let Status::Killed(signal) = status {
                    self.file.push(format_args!(",\"signal\":{signal}"));
                }
            }
            Event::Failure(text, place) => {
                self.begin("failure", None, Context { place, ..context }).text(text.as_bytes());
            }
            Event::Command(_) | Event::Print(_) | Event::Resize { .. } => return,
        }
        self.file.push(format_args!("}}\n"));
    }

    fn begin(&mut self, event: &str, child: Option<&Who>, context: Context) -> &mut Self {
        self.file.push(format_args!("{{\"at_s\":{},\"event\":\"{event}\"", Seconds(context.at)));
        if let Some(child) = child {
            self.file.push(format_args!(",\"child\":{}", JsonString(child.name.as_bytes())));
        }
        if let Some(place) = context.place {
            let file = JsonString(place.file.as_bytes());
            self.file.push(format_args!(",\"file\":{file},\"line\":{}", place.line));
        }
        self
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
