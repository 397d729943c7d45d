//! The lines that wait. A wait for a pattern that finds nothing ends in `explain_miss`.

use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::guards::Role;
use super::{Outcome, Run, Unwind};
use crate::engine::{Child, ChildId, Miss, Timer};
use crate::lux::parse::syntax::{Regex, Time};
use crate::pattern::{Budget, Captures, Guarded, LineSearch, Matcher, Nothing, Pattern, Search};
use crate::report::{Hint, quote, seconds};
use crate::script::near_miss::{self, LetterCase, has_text, near_miss};
use crate::sys::Signal::*;
use crate::sys::Status;

/// A shell's output may end this long before the shell itself does.
const EXIT_AFTER_EOF: Duration = Duration::from_secs(1);

impl Run<'_> {
    /// `f`.
    pub(super) fn find_line(&mut self, text: &[u8]) -> Outcome {
        let id = self.selected_child()?;
        let result = self.search_with_guards(&mut LineSearch::new(text), self.io_timeout()?)?;
        let line = self.engine.finish_find(id, text, result)?;
        self.variables.note_read(line);
        Ok(())
    }

    /// `?`.
    pub(super) fn expect_regex(&mut self, regex: &Regex) -> Outcome {
        let id = self.selected_child()?;
        let pattern = self.value(regex)?;
        match self.selected_shell()?.take_any_order() {
            None => self.expect(id, pattern),
            Some(earlier) => self.expect_all(id, earlier, pattern),
        }
    }

    /// `??` and `???`.
    pub(super) fn expect_text(&mut self, text: &Regex) -> Outcome {
        let id = self.selected_child()?;
        let pattern = self.value(text)?;
        self.refuse_any_order(self.selected()?)?;
        self.expect(id, pattern)
    }

    fn expect(&mut self, id: ChildId, pattern: Rc<Pattern>) -> Outcome {
        match self.search_with_guards(&mut Search::new(pattern.clone()), self.timeout()?)? {
            Ok(found) => self.take_match(id, &pattern, found),
            Err(miss) => {
                let patterns = [pattern];
                Err(self.explain_miss(id, miss, &as_written(&patterns, ""), &patterns))
            }
        }
    }

    /// A bare `?`, which discards the unread output.
    pub(super) fn discard(&mut self) -> Outcome {
        let id = self.selected_child()?;
        self.check_guards(self.selected()?)?;
        self.engine.consume(id, usize::MAX);
        Ok(())
    }

    /// `[endshell]`.
    pub(super) fn end_shell(&mut self, expected: &Regex) -> Outcome {
        let id = self.selected_child()?;
        let index = self.selected()?;
        let pattern = self.value(expected)?;
        let nothing = &mut Nothing::default();
        let mut search = self.guarded(index, nothing);
        let has_exited = |child: &Child| !child.is_running();
        let result = self.engine.search(id, &mut search, has_exited, self.timeout()?);
        let result = self.end_guarded_search(id, &mut search, result)?;
        self.act_on_guards(index, search)?;
        let name = self.engine.child(id).name().to_string();
        let Some(status) = self.engine.take_status(id) else {
            let miss = result.err().unwrap_or(Miss::EndOfOutput);
            return Err(self.engine.explain(id, miss, &format!("{name} to exit"), None).into());
        };
        let code = code_for_script(self.engine.child(id), status).to_string();
        let Some(found) = pattern.find(code.as_bytes()) else {
            let counts = match status {
                Status::Killed(_) => format!(", which counts as status {code}"),
                Status::Exited(_) => String::new(),
            };
            let expected = quote(&pattern.source);
            let message = format!("{name} {status}{counts}, and [endshell] expected {expected}");
            return Err(self.failure_of_shell(index, message));
        };
        self.variables.capture(Captures::new(&pattern, code.as_bytes(), found));
        Ok(())
    }

    /// `[quiet]`.
    pub(super) fn quiet(&mut self, time: &Time) -> Outcome {
        let id = self.selected_child()?;
        let time = self.value(time)?;
        self.engine.wait_for_quiet(id, time, self.timeout()?).map_err(|miss| {
            self.engine.explain(id, miss, &format!("{} with no output", seconds(time)), None).into()
        })
    }

    /// `[screen]` prints the screen, and `[screen REGEX]` waits until the screen matches.
    pub(super) fn screen(&mut self, regex: Option<&Regex>) -> Outcome {
        let id = self.selected_child_on_pty("screen")?;
        let pattern = self.optional(regex)?;
        self.engine.read_available(id)?;
        let Some(pattern) = pattern else {
            for row in self.screen_text(id).lines() {
                self.engine.print_line(row.as_bytes())?;
            }
            return Ok(());
        };
        let mut timer = Timer::new(self.timeout()?);
        loop {
            let text = self.screen_text(id);
            let find = |text: &str| {
                let found = pattern.find(text.as_bytes())?;
                Some(Captures::new(&pattern, text.as_bytes(), found))
            };
            let mut unwrapped = || Some(self.engine.screen(id)?.unwrapped_text());
            if let Some(captures) = find(&text).or_else(|| find(&unwrapped()?)) {
                self.variables.capture(captures);
                return Ok(());
            }
            if let Err(miss) = self.engine.wait_for_output(id, &mut timer) {
                if let Miss::Stopped(stop) = miss {
                    return Err(stop.into());
                }
                let hint = self.hint(&pattern, text.as_bytes());
                let awaited = format!("[screen {}]", quote(&pattern.source));
                let stop = self.engine.explain(id, miss, &awaited, hint);
                let name = self.engine.child(id).name();
                return Err(stop.map_failure(|failure| failure.with_screen(name, &text)).into());
            }
        }
    }

    fn screen_text(&mut self, id: ChildId) -> String {
        self.engine.screen(id).map(|screen| screen.text()).unwrap_or_default()
    }

    /// Waits for `sought` in the output of the selected child, while the child's guards watch. The
    /// outer error is a guard's or a stop, so the inner error is never `Miss::Stopped`.
    pub(super) fn search_with_guards(
        &mut self,
        sought: &mut dyn Matcher,
        timeout: Duration,
    ) -> Outcome<Result<Range<usize>, Miss>> {
        let id = self.selected_child()?;
        let index = self.selected()?;
        let mut search = self.guarded(index, sought);
        let mut result = self.engine.search(id, &mut search, Child::output_has_ended, timeout);
        if matches!(result, Err(Miss::EndOfOutput)) && self.append_death_notice(id, timeout)? {
            result = self.engine.search(id, &mut search, Child::output_has_ended, timeout);
        }
        let result = self.end_guarded_search(id, &mut search, result)?;
        self.act_on_guards(index, search)?;
        self.shells[index].prompts().count(self.engine.child(id).output());
        Ok(result)
    }

    /// Turns a stop into the outer error. After a timeout, this lets the guards look at the text that
    /// they had left for the match, for one slice of time.
    fn end_guarded_search(
        &self,
        id: ChildId,
        search: &mut Guarded<Role>,
        result: Result<Range<usize>, Miss>,
    ) -> Outcome<Result<Range<usize>, Miss>> {
        match result {
            Err(Miss::Stopped(stop)) => return Err(stop.into()),
            Err(Miss::Timeout(_)) => {
                let _ =
                    search.find_at_end(self.engine.child(id).output().unread(), &mut Budget::new());
            }
            _ => {}
        }
        Ok(result)
    }

    /// Ends the output of a shell that was killed with a line that says so, as lux does. Returns
    /// whether it has added that line.
    fn append_death_notice(&mut self, id: ChildId, timeout: Duration) -> Outcome<bool> {
        let shell = self.selected_shell()?;
        let is_first_time = shell.meet_end_of_output();
        if shell.is_program() || !is_first_time {
            return Ok(false);
        }
        self.engine.wait_briefly_for_exit(id, timeout.min(EXIT_AFTER_EOF))?;
        let Some(Status::Killed(signal)) = self.engine.child(id).status() else { return Ok(false) };
        self.engine.append_output(id, format!("Child terminated by signal {signal}\n").as_bytes());
        Ok(true)
    }

    /// Consumes the match `found` of `pattern`, and sets its groups.
    pub(super) fn take_match(
        &mut self,
        id: ChildId,
        pattern: &Rc<Pattern>,
        found: Range<usize>,
    ) -> Outcome {
        let captures =
            Captures::new(pattern, self.engine.child(id).output().unread(), found.clone());
        let text = self.engine.take_match(id, found);
        let lacks_lf = text.ends_with(b"\r") && pattern.has_line_end;
        self.engine.skip_line_end(id, lacks_lf);
        self.variables.capture(captures);
        Ok(())
    }

    /// Explains a wait that has ended without a match, with a hint if one of `patterns` came close.
    pub(super) fn explain_miss(
        &mut self,
        id: ChildId,
        miss: Miss,
        awaited: &str,
        patterns: &[Rc<Pattern>],
    ) -> Unwind {
        let unread = near_miss::tail(self.engine.child(id).output().unread()).to_vec();
        let hint = patterns.iter().find_map(|pattern| self.hint(pattern, &unread));
        self.engine.explain_missing_output(id, miss, awaited, hint).into()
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
}

/// The patterns as a script would write them.
pub fn as_written(patterns: &[Rc<Pattern>], separator: &str) -> String {
    let written = |pattern: &Rc<Pattern>| {
        let sign = if pattern.is_text { "??" } else { "?" };
        format!("{sign}{}", quote(&pattern.source))
    };
    patterns.iter().map(written).collect::<Vec<_>>().join(separator)
}

/// The number that `[endshell]` sees for `status`. A death by signal counts as 1, as in lux. But a
/// crash of PROGRAM must not pass for a status 1 that a test expects, so it counts as in a shell.
fn code_for_script(child: &Child, status: Status) -> u8 {
    let crashes = [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS];
    let is_crash = |signal| status == Status::Killed(signal as i32) && !child.was_sent(signal);
    if child.name().is_program() && crashes.into_iter().any(is_crash) {
        status.shell_code()
    } else {
        status.code()
    }
}
