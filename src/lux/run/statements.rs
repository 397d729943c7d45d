//! The way from each statement to its handler, and the handlers that take only a few lines.

use super::{Outcome, Run, Unwind};
use crate::lux::parse::line::{lossy, split_keyword};
use crate::lux::parse::syntax::{Action, Scope, Statement, Text};
use crate::report::json::Seconds;
use crate::report::{Event, secrets};
use crate::stop::Stop;

impl Run<'_> {
    pub(super) fn execute(&mut self, statement: &Statement) -> Outcome {
        self.begin(statement)?;
        match &statement.action {
            Action::Invoke { name, arguments } => self.invoke(name, arguments, statement),
            Action::Loop { items, body } => self.repeat(items.as_ref(), body, statement),
            Action::Select(select) => self.select(select, statement),
            action => self.execute_simple(action),
        }
    }

    /// Makes `statement` the running line.
    pub(super) fn begin(&mut self, statement: &Statement) -> Outcome {
        self.engine.report.place = Some(statement.place.clone());
        self.engine.stop_if_due()?;
        // A value may be on its way to a `[secret]`, and not be known as one yet.
        let hides_values = self.engine.report.trace && self.parser.has_secret();
        let hidden = |name: &[u8], sign: &str| {
            let (keyword, _) = split_keyword(&statement.text).unwrap_or_default();
            [b"[", keyword.as_bytes(), b" ", &secrets::mask(name), sign.as_bytes(), b"***]"]
                .concat()
        };
        let shown = match &statement.action {
            Action::Invalid(_) => return Ok(()),
            Action::Secret(_) => &hidden(b"", ""),
            _ if !hides_values => &statement.text,
            Action::Set { name, .. } => &hidden(name.source(), "="),
            Action::Invoke { name, arguments } if !arguments.is_empty() => {
                &hidden(name.source(), " ")
            }
            Action::Loop { items: Some((name, _)), .. } => &hidden(name, " "),
            _ => &secrets::mask(&statement.text),
        };
        Ok(self.engine.report.begin_line(statement.place.line, shown)?)
    }

    /// Runs a statement that has no block. It is not inlined, since `execute` recurses, and
    /// would have these locals on the stack at each level.
    #[inline(never)]
    fn execute_simple(&mut self, action: &Action) -> Outcome {
        match action {
            Action::Find(text) => self.find_line(text)?,
            Action::Output(text) => {
                let last = self.variables.last_read.as_ref();
                if let Some(text) = if text.is_empty() { last } else { Some(text) } {
                    self.engine.print_line(text)?;
                }
            }
            Action::Time(text) => self.engine.print_time(text)?,
            Action::Write(text) => self.write_line(text)?,
            Action::SendLines(lines) => self.send_lines(lines)?,
            Action::Send(text) => self.send_text(text)?,
            Action::Secret(text) => self.send_secret(text)?,
            Action::Keys(keys) => self.send_keys(keys)?,
            Action::Delay(gaps) => self.shell()?.delay = self.value(gaps)?,
            Action::Close => self.close()?,
            Action::Expect(regex) => self.expect_regex(regex)?,
            Action::ExpectText(text) => self.expect_text(text)?,
            Action::ExpectAlso(regex, order) => self.expect_also(regex, *order)?,
            Action::Discard => self.discard()?,
            Action::Guard(guard, regex) => self.set_guard(*guard, regex.as_ref())?,
            Action::PatternMode(mode) => {
                self.shell()?.pattern_mode = self.optional(mode.as_ref())?
            }
            Action::Timeout(time) => self.set_timeout(time.as_ref())?,
            Action::EndShell(status) => self.end_shell(status)?,
            Action::Quiet(time) => self.quiet(time)?,
            Action::Screen(regex) => self.screen(regex.as_ref())?,
            Action::Sleep(time) => {
                let time = self.value(time)?;
                self.engine.pause(time)?;
            }
            Action::Shell(name) => self.select_shell(name.as_ref())?,
            Action::NewShell(name) => {
                let name = self.value(name)?;
                self.new_shell(&name)?;
            }
            Action::Spawn(words) => self.spawn(words)?,
            Action::Resize(size) => {
                let size = self.value(size)?;
                let id = self.id_on_pty("size")?;
                self.engine.resize(id, size)?;
            }
            Action::Kill(signal) => {
                let signal = self.value(signal)?;
                let id = self.id()?;
                self.engine.children[id].kill(signal);
            }
            Action::Mirror(on) => {
                let on = self.value(on)?;
                (self.engine.report.mirror.is_on, self.engine.report.mirror.is_hidden) = (on, !on);
            }
            Action::Interact(Some(regex)) => {
                self.value(regex)?;
                return self.fail("[interact] cannot end on a regex");
            }
            Action::Interact(None) => {
                let id = self.id()?;
                self.hand_over(id, true)?;
            }
            Action::Set { scope, name, value } => {
                let name = self.value(name)?;
                let value = self.value(value)?;
                self.assign(*scope, &name, value)?;
            }
            Action::Print(text) => {
                let text = self.value(text)?;
                self.engine.report.emit(Event::Print(&text));
                self.engine.print_line(&text)?;
            }
            Action::Progress(text) => {
                let text = progress_line(&secrets::mask(&self.value(text)?));
                self.engine.flush_stdout()?;
                self.engine.report.say(&text);
            }
            Action::Mark(name) => {
                let name = self.value(name)?;
                let seconds = Seconds(self.engine.report.mark(&name)).to_string();
                self.assign(Scope::Global, &name, seconds.as_bytes().into())?;
            }
            Action::Fail(text) => return self.fail_by_request(text),
            Action::Invalid(error) => return self.fail(error.as_str()),
            Action::Skip(why) => return Err(Stop::Skip(why.clone()).into()),
            Action::Again => return Err(Unwind::Again),
            Action::Break => return Err(Unwind::Break(self.nesting.loops.len().saturating_sub(1))),
            Action::Exit(status) => match self.value(status)? {
                0 => return self.check_unread(Err(Stop::Exit(0).into())),
                status => return Err(Stop::Exit(status).into()),
            },
            Action::Cleanup | Action::Invoke { .. } | Action::Loop { .. } | Action::Select(_) => {}
        }
        Ok(())
    }

    /// `[fail]`, which shows the selected child's unread output if there is any.
    fn fail_by_request(&mut self, text: &Text) -> Outcome {
        let text = self.value(text)?;
        let text = lossy(&secrets::mask(&text));
        let message = if text.is_empty() { "failed by [fail]".into() } else { text };
        match self.selected.and_then(|index| self.shells[index].id) {
            Some(id) if !self.engine.children[id].output.unread.is_empty() => {
                Err(self.engine.failure_with_output(id, message).into())
            }
            _ => self.fail(message),
        }
    }
}

/// The text of a `[progress]` as a line, with `\n`, `\t` and `\\` read as in C.
fn progress_line(mut text: &[u8]) -> Vec<u8> {
    let mut line = Vec::new();
    while let Some(&first) = text.first() {
        let (byte, length) = match text {
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'\\', ..] => (b'\\', 2),
            _ => (first, 1),
        };
        line.push(byte);
        text = &text[length..];
    }
    line.extend((!line.ends_with(b"\n")).then_some(b'\n'));
    line
}
