//! The lines that wait. A `?` that times out, or meets the end of output, ends in `fail_wait`.

use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::{Outcome, Run};
use crate::engine::{Child, ChildId, Waited};
use crate::found_line::found_line;
use crate::lux::parse::syntax::{Regex, Time};
use crate::pattern::{Budget, Captures, LineSearch, Matcher, Nothing, Pattern, Search};
use crate::report::{Hint, quote, seconds};
use crate::script::near_miss::{self, LetterCase, has_text, near_miss};
use crate::sys::{Deadline, Status};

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
        self.engine.children[id].output.unread.consume(usize::MAX);
        Ok(())
    }

    pub(super) fn end_shell(&mut self, status: &Regex) -> Outcome {
        let id = self.id()?;
        let index = self.index()?;
        let pattern = self.value(status)?;
        let timeout = self.timeout()?;
        let nothing = &mut Nothing::default();
        let mut search = self.guarded(index, nothing);
        if let Waited::TimedOut(_) =
            self.engine.search(id, &mut search, |child| !child.is_running(), timeout)?
        {
            let unread = &self.engine.children[id].output.unread;
            while search.find_at_end(unread, &mut Budget::new()).is_err() {}
        }
        self.act_on_guards(index, search)?;
        let shell = &self.shells[index];
        let Some(status) = self.engine.children[id].status() else {
            let awaited = format!("{} to exit", self.engine.children[id].who);
            return Err(self.engine.timed_out(id, timeout, &awaited).into());
        };
        self.engine.facts.is_status_taken |= shell.is_program;
        if !shell.is_program {
            self.engine.children[id].hang_up();
        }
        let code = self.engine.children[id].code_for_script(status).to_string();
        let Some(found) = pattern.find(code.as_bytes()) else {
            let counts = if matches!(status, Status::Killed(_)) {
                format!(", which counts as status {code}")
            } else {
                String::new()
            };
            let message = format!(
                "{} {status}{counts}, and [endshell] expected {}",
                self.engine.children[id].who,
                quote(&pattern.source)
            );
            return Err(shell.failure(self.engine, message));
        };
        self.capture(Captures::new(&pattern, code.as_bytes(), found))
    }

    pub(super) fn quiet(&mut self, time: &Time) -> Outcome {
        let id = self.id()?;
        let time = self.value(time)?;
        let timeout = self.timeout()?;
        let deadline = Deadline::after(timeout);
        while self.engine.wait_for_output(id, Deadline::after(time))? {
            if deadline.has_passed() {
                let awaited = format!("{} with no output", seconds(time));
                return Err(self.engine.timed_out(id, timeout, &awaited).into());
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
            let screen = self.engine.children[id].screen();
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
            let mut unwrapped = || Some(self.engine.children[id].screen()?.unwrapped_text());
            if let Some(captures) = find(&text).or_else(|| find(&unwrapped()?)) {
                return self.capture(captures);
            }
            if deadline.has_passed() || !self.engine.wait_for_output(id, deadline)? {
                let hint = self.hint(pattern, text.as_bytes());
                let missed = self.engine.children[id].missed(timeout);
                let awaited = format!("[screen {}]", quote(&pattern.source));
                let failure = self.engine.missed(id, &missed, &awaited, hint);
                return Err(failure.with_screen(&self.engine.children[id].who, &text).into());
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
        match self.engine.search(id, search, Child::output_has_ended, self.timeout()?)? {
            Waited::Found(found) => self.engine.children[id].output.unread.consume(found.end),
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
        let mut waited = self.engine.search(id, &mut search, Child::output_has_ended, timeout)?;
        if matches!(waited, Waited::Ended) && self.append_death_notice(id, timeout)? {
            waited = self.engine.search(id, &mut search, Child::output_has_ended, timeout)?;
        }
        if let Waited::TimedOut(_) = waited {
            let unread = &self.engine.children[id].output.unread;
            while search.find_at_end(unread, &mut Budget::new()).is_err() {}
        }
        self.act_on_guards(index, search)?;
        self.shells[index].prompts.count(&self.engine.children[id].output);
        Ok(waited)
    }

    /// Ends the output of a shell that was killed with a line that says so, as lux does.
    /// Returns whether it has added one.
    fn append_death_notice(&mut self, id: ChildId, timeout: Duration) -> Outcome<bool> {
        let shell = self.shell()?;
        if shell.is_program || std::mem::replace(&mut shell.eof_seen, true) {
            return Ok(false);
        }
        // Its output may end a moment before it does.
        self.engine.wait_for_death(id, timeout.min(Duration::from_secs(1)))?;
        let child = &mut self.engine.children[id];
        let Some(Status::Killed(signal)) = child.status() else { return Ok(false) };
        child.output.unread.push(format!("Child terminated by signal {signal}\n").as_bytes());
        Ok(true)
    }

    pub(super) fn take_match(
        &mut self,
        id: ChildId,
        pattern: &Rc<Pattern>,
        found: Range<usize>,
    ) -> Outcome {
        let captures =
            Captures::new(pattern, &self.engine.children[id].output.unread, found.clone());
        let lacks_lf = self.engine.take_match(id, found).ends_with(b"\r") && pattern.has_line_end;
        self.engine.children[id].skip_line_end(lacks_lf);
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
        let unread = near_miss::tail(&self.engine.children[id].output.unread).to_vec();
        let hint = patterns.iter().find_map(|pattern| self.hint(pattern, &unread));
        Err(self.engine.missed(id, missed, awaited, hint).into())
    }

    fn hint(&mut self, pattern: &Rc<Pattern>, output: &[u8]) -> Option<Hint> {
        let source = &pattern.source[..];
        if pattern.is_text {
            return near_miss(source, output, &mut has_text);
        } else if has_text(source, output, LetterCase::Exact) && pattern.find(output).is_none() {
            return Some(r"? takes a regex; to wait for this very text, use ?? or \Q...\E");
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
            format!("{sign}{}", quote(&pattern.source))
        };
        patterns.iter().map(written).collect::<Vec<_>>().join(separator)
    }
}
