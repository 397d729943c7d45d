//! The way from each statement to its handler, and the handlers that take only a few lines.

use super::{Outcome, Run, Unwind};
use crate::lux::parse::line::{lossy, split_keyword};
use crate::lux::parse::syntax::{Action, Statement, Text};
use crate::report::json::Seconds;
use crate::report::{Event, MirrorMode, secrets};
use crate::stop::Stop;

impl Run<'_> {
    pub(super) fn execute(&mut self, statement: &Statement) -> Outcome {
        self.begin(statement)?;
        match &statement.action {
            Action::Invoke { name, arguments } => self.invoke(name, arguments, &statement.place),
            Action::Loop { items, body } => self.repeat(items.as_ref(), body, &statement.place),
            Action::Select(select) => self.select(select, statement),
            action => self.execute_simple(action),
        }
    }

    /// Makes `statement` the running line.
    pub(super) fn begin(&mut self, statement: &Statement) -> Outcome {
        self.move_to(Some(statement.place.clone()));
        // A pause notices a signal itself, and a signal may mean less to a pause than to other lines.
        if !matches!(statement.action, Action::Sleep(_)) {
            self.engine.stop_if_due()?;
        }
        if matches!(statement.action, Action::Invalid(_)) {
            return Ok(());
        }
        let is_traced = self.engine.settings().reports.trace;
        let shown = if is_traced { self.text_for_trace(statement) } else { Vec::new() };
        Ok(self.engine.begin_line(statement.place.line, &shown)?)
    }

    /// The line as `--trace` shows it. In a script with a secret, the values that a line assigns are
    /// hidden too: such a value may be on its way to a `[secret]`, and not be known as a secret yet.
    fn text_for_trace(&self, statement: &Statement) -> Vec<u8> {
        let hidden = |name: &[u8], sign: &str| {
            let (keyword, _) = split_keyword(&statement.text).unwrap_or_default();
            [b"[", keyword.as_bytes(), b" ", &secrets::mask(name), sign.as_bytes(), b"***]"]
                .concat()
        };
        match &statement.action {
            Action::Secret(_) => hidden(b"", ""),
            _ if !self.parser.has_secret() => statement.text.clone(),
            Action::Set { name, .. } => hidden(name.source(), "="),
            Action::Invoke { name, arguments } if !arguments.is_empty() => {
                hidden(name.source(), " ")
            }
            Action::Loop { items: Some((name, _)), .. } => hidden(name, " "),
            _ => secrets::mask(&statement.text),
        }
    }

    /// Runs a statement that has no block. This function must not be inlined: `execute` recurses,
    /// and would then have all of these locals on the stack at each level.
    #[inline(never)]
    fn execute_simple(&mut self, action: &Action) -> Outcome {
        match action {
            Action::Find(text) => self.find_line(text)?,
            Action::Output(text) => {
                let printed =
                    if text.is_empty() { self.variables.last_read() } else { Some(&text[..]) };
                if let Some(text) = printed {
                    self.engine.print_line(text)?;
                }
            }
            Action::Time(text) => self.engine.print_time(text)?,
            Action::Write(text) => self.write_line(text)?,
            Action::SendLines(lines) => self.send_lines(lines)?,
            Action::Send(text) => self.send_text(text)?,
            Action::Secret(text) => self.send_secret(text)?,
            Action::Keys(keys) => self.send_keys(keys)?,
            Action::Delay(gaps) => self.selected_shell()?.settings.delay = self.value(gaps)?,
            Action::Close => {
                let id = self.selected_child()?;
                self.engine.send_eof(id)?;
            }
            Action::Expect(regex) => self.expect_regex(regex)?,
            Action::ExpectText(text) => self.expect_text(text)?,
            Action::ExpectAlso(regex, order) => self.expect_also(regex, *order)?,
            Action::Discard => self.discard()?,
            Action::Guard(guard, regex) => self.set_guard(*guard, regex.as_ref())?,
            Action::PatternMode(mode) => {
                self.selected_shell()?.settings.pattern_mode = self.optional(mode.as_ref())?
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
                let id = self.selected_child_on_pty("size")?;
                self.engine.resize(id, size)?;
            }
            Action::Kill(signal) => {
                let signal = self.value(signal)?;
                let id = self.selected_child()?;
                self.engine.child_mut(id).kill(signal);
            }
            Action::Mirror(on) => {
                let mode = if self.value(on)? { MirrorMode::On } else { MirrorMode::Hidden };
                self.engine.reporter().switch_mirror(mode);
            }
            Action::Interact(regex) => self.interact(regex.as_ref())?,
            Action::Set { scope, name, value } => self.assign(*scope, name, value)?,
            Action::Print(text) => {
                let text = self.value(text)?;
                self.engine.reporter().emit(Event::Print(&text));
                self.engine.print_line(&text)?;
            }
            Action::Progress(text) => {
                let text = progress_line(&secrets::mask(&self.value(text)?));
                self.engine.flush_stdout()?;
                self.engine.reporter().say(&text);
            }
            Action::Mark(name) => {
                let name = self.value(name)?;
                let seconds = Seconds(self.engine.mark(&name)).to_string();
                self.variables.set_global(&name, seconds.as_bytes().into());
            }
            Action::Fail(text) => return self.fail_by_request(text),
            Action::Invalid(error) => return Err(self.failure(error.as_str())),
            Action::Skip(why) => return Err(Stop::Skip(why.clone()).into()),
            Action::Again => return Err(Unwind::Again),
            Action::Break => return Err(Unwind::Break(self.nesting.innermost_loop())),
            Action::Exit(status) => match self.value(status)? {
                // A fail pattern in the unread output wins over a success.
                0 => return self.check_unread(Err(Stop::Exit(0).into())),
                status => return Err(Stop::Exit(status).into()),
            },
            // `top_level` and `execute` have dealt with these.
            Action::Cleanup | Action::Invoke { .. } | Action::Loop { .. } | Action::Select(_) => {}
        }
        Ok(())
    }

    /// `[fail]`, which shows the selected child's unread output if there is any.
    fn fail_by_request(&mut self, text: &Text) -> Outcome {
        let text = self.value(text)?;
        let text = lossy(&secrets::mask(&text));
        let message = if text.is_empty() { "failed by [fail]".into() } else { text };
        match self.shells.selected().and_then(|index| self.shells[index].child()) {
            Some(id) if !self.engine.child(id).output.unread().is_empty() => {
                Err(self.engine.failure_with_output(id, message).into())
            }
            _ => Err(self.failure(message)),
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
    if !line.ends_with(b"\n") {
        line.push(b'\n');
    }
    line
}
