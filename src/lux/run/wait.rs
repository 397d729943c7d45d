//! The lines that wait. A `?` that times out, or meets the end of output, ends in `fail_wait`.

use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::guards::Nothing;
use super::variables::Captures;
use super::{Outcome, Run};
use crate::engine::{ChildId, Condition, Deadline, Stop, Until, Waited};
use crate::lux::parse::line::lossy;
use crate::lux::parse::syntax::{Regex, Time};
use crate::pattern::{LineSearch, Matcher, Pattern, Search};
use crate::report::{Awaited, Cause, Hint};
use crate::script::found_line;
use crate::script::near_miss::{self, LetterCase, has_text, near_miss};
use crate::sys::Status;

impl Run<'_> {
    /// `f`.
    pub(super) fn find_line(&mut self, text: &[u8]) -> Outcome {
        let id = self.id()?;
        let waited = self.search_with_guards(&mut LineSearch::new(text), self.io_timeout()?)?;
        match found_line(self.engine, id, waited, text)? {
            Some(line) => line.clone_into(self.variables.last_read.get_or_insert_default()),
            None => self.variables.last_read = None,
        }
        Ok(())
    }

    /// `?`.
    pub(super) fn expect_regex(&mut self, regex: &Regex) -> Outcome {
        let id = self.id()?;
        let pattern = self.value(regex)?;
        match self.shell()?.also.take() {
            None => self.expect(id, pattern),
            Some(also) => self.expect_all(id, also, pattern),
        }
    }

    /// `??` and `???`.
    pub(super) fn expect_text(&mut self, text: &Regex) -> Outcome {
        let id = self.id()?;
        let pattern = self.value(text)?;
        self.refuse_pending(self.index()?)?;
        self.expect(id, pattern)
    }

    fn expect(&mut self, id: ChildId, pattern: Rc<Pattern>) -> Outcome {
        match self.search_with_guards(&mut Search::new(pattern.clone()), self.timeout()?)? {
            Waited::Found(found) => self.take_match(id, &pattern, found),
            missed => self.fail_match(&missed, &[pattern], ""),
        }
    }

    /// A bare `?`.
    pub(super) fn discard(&mut self) -> Outcome {
        let id = self.id()?;
        self.check_guards(self.index()?)?;
        self.engine.child_mut(id).consume(usize::MAX);
        Ok(())
    }

    pub(super) fn end_shell(&mut self, status: &Regex) -> Outcome {
        let id = self.id()?;
        let index = self.index()?;
        let pattern = self.value(status)?;
        let timeout = self.timeout()?;
        let nothing = &mut Nothing::default();
        let mut search = self.guarded(index, nothing);
        if let Waited::TimedOut(_) = self.engine.search(id, &mut search, Until::Exit, timeout)? {
            search.find_at_end(self.engine.child(id).output().unread());
        }
        self.act_on_guards(index, search)?;
        let shell = &self.shells[index];
        let Some(status) = self.engine.child_mut(id).take_status() else {
            let cause = Cause::Timeout(timeout, Awaited::Exit(&shell.name));
            return Err(self.engine.fail_with_output(id, cause).into());
        };
        if !shell.is_program {
            self.engine.child_mut(id).hang_up();
        }
        let code = status.code().to_string().into_bytes();
        let Some(found) = pattern.find(&code) else {
            let counts =
                if matches!(status, Status::Killed(_)) { ", which counts as status 1" } else { "" };
            let regex =
                pattern.source.strip_prefix(b"^(?:").and_then(|rest| rest.strip_suffix(b")$"));
            let message = format!(
                "{} {status}{counts}, and [endshell] expected {}",
                lossy(&shell.name),
                self.engine.report().quote(regex.unwrap_or(&pattern.source))
            );
            return Err(shell.failure(self.engine, message));
        };
        self.capture(Captures::new(&pattern, &code, found))
    }

    pub(super) fn quiet(&mut self, time: &Time) -> Outcome {
        let id = self.id()?;
        let time = self.value(time)?;
        let timeout = self.timeout()?;
        let deadline = Deadline::after(timeout);
        while self.engine.wait(Condition::Output(id), Deadline::after(time))? {
            if deadline.has_passed() {
                let cause = Cause::Timeout(timeout, Awaited::Quiet(time));
                return Err(self.engine.fail_with_output(id, cause).into());
            }
        }
        Ok(())
    }

    pub(super) fn screen(&mut self, regex: Option<&Regex>) -> Outcome {
        let id = self.id_on_pty("screen")?;
        let pattern = self.optional(regex)?;
        let timeout = self.timeout()?;
        let deadline = Deadline::after(timeout);
        self.engine.read_available(id)?;
        loop {
            let screen = self.engine.child_mut(id).screen();
            let text = screen.map(|screen| screen.text()).unwrap_or_default();
            let Some(pattern) = &pattern else {
                return Ok(text
                    .lines()
                    .try_for_each(|row| self.engine.print_line(row.as_bytes()))?);
            };
            let find = |text: &str| {
                pattern
                    .find(text.as_bytes())
                    .map(|found| Captures::new(pattern, text.as_bytes(), found))
            };
            let mut unwrapped = || Some(self.engine.child_mut(id).screen()?.unwrapped_text());
            if let Some(captures) = find(&text).or_else(|| find(&unwrapped()?)) {
                return self.capture(captures);
            }
            if deadline.has_passed() || !self.engine.wait(Condition::Output(id), deadline)? {
                let hint = self.hint(pattern, text.as_bytes());
                let child = self.engine.child(id);
                let cause = Waited::missed(child, timeout).cause(Awaited::Screen(&pattern.source));
                let failure = self.engine.report().failure(cause).with_screen(child.name(), text);
                return Err(Stop::Failed(failure.with_hint(hint)).into());
            }
        }
    }

    /// Waits for something that a new shell must print.
    pub(super) fn expect_unguarded(
        &mut self,
        id: ChildId,
        pattern: Rc<Pattern>,
        awaited: &str,
    ) -> Outcome {
        let search = &mut Search::new(pattern);
        match self.engine.search(id, search, Until::EndOfOutput, self.timeout()?)? {
            Waited::Found(found) => self.engine.child_mut(id).consume(found.end),
            missed => return self.fail_wait(&missed, awaited, &[]),
        }
        Ok(())
    }

    /// Waits for `sought` in the selected child's output, under its guards.
    pub(super) fn search_with_guards(
        &mut self,
        sought: &mut dyn Matcher,
        timeout: Duration,
    ) -> Outcome<Waited> {
        let id = self.id()?;
        let index = self.index()?;
        let mut search = self.guarded(index, sought);
        let mut waited = self.engine.search(id, &mut search, Until::EndOfOutput, timeout)?;
        if matches!(waited, Waited::Ended) && self.append_death_notice(id, timeout)? {
            waited = self.engine.search(id, &mut search, Until::EndOfOutput, timeout)?;
        }
        if let Waited::TimedOut(_) = waited {
            search.find_at_end(self.engine.child(id).output().unread());
        }
        self.act_on_guards(index, search)?;
        self.shells[index].prompts.count(self.engine.child(id).output());
        Ok(waited)
    }

    /// Ends the output of a shell that was killed with a line that says so, as lux does.
    /// Returns whether it has added one.
    fn append_death_notice(&mut self, id: ChildId, timeout: Duration) -> Outcome<bool> {
        let shell = self.shell()?;
        if shell.is_program || std::mem::replace(&mut shell.eof_seen, true) {
            return Ok(false);
        }
        self.engine
            .wait(Condition::Exit(id), Deadline::after(timeout.min(Duration::from_secs(1))))?;
        let child = self.engine.child_mut(id);
        let Some(Status::Killed(signal)) = child.status() else { return Ok(false) };
        child.append_output(format!("Child terminated by signal {signal}\n").as_bytes());
        Ok(true)
    }

    pub(super) fn take_match(
        &mut self,
        id: ChildId,
        pattern: &Rc<Pattern>,
        found: Range<usize>,
    ) -> Outcome {
        let captures =
            Captures::new(pattern, self.engine.child(id).output().unread(), found.clone());
        if self.engine.take_match(id, found).ends_with(b"\r") && pattern.has_line_end {
            self.engine.child_mut(id).skip_next_lf();
        }
        self.engine.child_mut(id).skip_prompt_end();
        self.capture(captures)
    }

    /// The same as `fail_wait`, for a wait that was for `patterns` and nothing more.
    pub(super) fn fail_match(
        &mut self,
        missed: &Waited,
        patterns: &[Rc<Pattern>],
        separator: &str,
    ) -> Outcome {
        self.fail_wait(missed, &self.as_written(patterns, separator), patterns)
    }

    /// Fails the line of a wait that has timed out, or has met the end of output, without a match
    /// of `patterns`.
    pub(super) fn fail_wait(
        &mut self,
        missed: &Waited,
        awaited: &str,
        patterns: &[Rc<Pattern>],
    ) -> Outcome {
        let id = self.id()?;
        let unread = near_miss::tail(self.engine.child(id).output().unread()).to_vec();
        let hint = patterns.iter().find_map(|pattern| self.hint(pattern, &unread));
        let cause = missed.cause(Awaited::Other(awaited));
        Err(self.engine.fail_with_output(id, cause).with_hint(hint).into())
    }

    fn hint(&mut self, pattern: &Rc<Pattern>, output: &[u8]) -> Option<Hint> {
        let source = &pattern.source[..];
        if pattern.is_text {
            return near_miss(source, output, &mut has_text);
        } else if has_text(source, output, LetterCase::Exact) && pattern.find(output).is_none() {
            return Some(Hint::PlainText);
        }
        near_miss(source, output, &mut |regex, output, case| {
            let flags: &[u8] = if case == LetterCase::Ignored { b"(?i)" } else { b"" };
            let regex = self.parser.patterns().regex(&[flags, regex].concat());
            regex.is_ok_and(|regex| regex.find(output).is_some())
        })
    }

    /// The patterns as a script would write them.
    pub(super) fn as_written(&self, patterns: &[Rc<Pattern>], separator: &str) -> String {
        let written = |pattern: &Rc<Pattern>| {
            let sign = if pattern.is_text { "??" } else { "?" };
            format!("{sign}{}", self.engine.report().quote(&pattern.source))
        };
        patterns.iter().map(written).collect::<Vec<_>>().join(separator)
    }
}
