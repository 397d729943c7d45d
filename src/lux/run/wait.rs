//! The lines that wait. A wait for a pattern that finds nothing ends in `explain_miss`.

use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::guards::Role;
use super::{Outcome, Run, Unwind};
use crate::engine::{Awaited, Child, ChildId, Engine, Miss, Timer, finish_find};
use crate::lux::parse::syntax::{Regex, Time};
use crate::pattern::{
    Budget, Captures, Guarded, LineSearch, Matcher, Nothing, Pattern, Paused, Search,
};
use crate::report::{Hint, quote, seconds};
use crate::script::near_miss::{self, LetterCase, has_text, near_miss};
use crate::stop::{Interrupted, Stop};
use crate::sys::{Deadline, Status};

/// A shell's output may end this long before the shell itself does.
const SHELL_EXIT_AFTER_EOF: Duration = Duration::from_secs(1);

impl Run<'_> {
    /// `f`.
    pub(super) fn find_line(&mut self, text: &[u8]) -> Outcome {
        let id = self.selected_child()?;
        let timer = &mut Timer::new(self.io_timeout()?);
        let result = self.search_with_guards(&mut LineSearch::new(text), timer)?;
        let line = finish_find(self.engine, &mut self.ending, id, text, result)?;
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
        let search = &mut Search::new(pattern.clone());
        let timer = &mut Timer::new(self.timeout()?);
        match self.search_with_guards(search, timer)? {
            Ok(found) => self.take_match(id, search, found, timer),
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
        // This search is for nothing, and only lets the guards watch the output. The child's exit
        // stands for the end of output, so `EndOfOutput` is the result that is wanted.
        let nothing = &mut Nothing::default();
        let mut search = self.guarded(index, nothing);
        let has_exited = |child: &Child| !child.is_running();
        let timer = &mut Timer::new(self.timeout()?);
        let result = self.engine.search(id, &mut search, has_exited, timer);
        let result = self.end_guarded_search(id, &mut search, result)?;
        self.act_on_guards(index, id, search)?;
        let name = self.engine.child(id).name().to_string();
        let (Err(Miss::EndOfOutput), Some(status)) =
            (&result, self.engine.child(id).status_for_script())
        else {
            let miss = result.err().unwrap_or(Miss::EndOfOutput);
            let child = self.engine.child(id);
            let has_had_eof = child.name().is_program() && child.input.is_closed();
            let hint = has_had_eof.then(|| self.engine.settings().hint_for_server());
            return Err(self.engine.explain(id, miss, &format!("{name} to exit"), hint).into());
        };
        match self.program.as_mut().filter(|program| program.id() == id) {
            Some(program) => program.take_status(),
            // Hanging up a shell's terminal ends the shell's jobs.
            None => self.engine.child_mut(id).hang_up(),
        }
        let code = code_for_script(self.engine.child(id), status).to_string();
        let Some(captures) = self.match_value(&pattern, code.as_bytes())? else {
            let counts = match status {
                Status::Killed(_) => format!(", which counts as status {code}"),
                Status::Exited(_) => String::new(),
            };
            let expected = quote(pattern.source());
            let message = format!("{name} {status}{counts}, and [endshell] expected {expected}");
            return Err(self.failure_of_shell(index, message));
        };
        self.variables.capture(captures);
        Ok(())
    }

    /// `[quiet]`.
    pub(super) fn quiet(&mut self, time: &Time) -> Outcome {
        let id = self.selected_child()?;
        let time = self.value(time)?;
        self.wait_for_quiet(id, time, self.timeout()?).map_err(|miss| {
            self.engine.explain(id, miss, &format!("{} with no output", seconds(time)), None).into()
        })
    }

    /// Waits until the child has written nothing for `time`, or its output has ended. Only output that
    /// comes after `timeout` fails the wait, so a silence that has begun in time may finish.
    fn wait_for_quiet(
        &mut self,
        id: ChildId,
        time: Duration,
        timeout: Duration,
    ) -> Result<(), Miss> {
        let timer = Timer::started(timeout, self.engine.clock());
        loop {
            let result = self.wait_for_output(id, &mut Timer::new(time));
            let clock = self.engine.clock();
            match result {
                Ok(()) if timer.has_expired(clock) => return Err(Miss::Timeout(timeout)),
                Ok(()) => {}
                Err(Miss::Timeout(_) | Miss::EndOfOutput) => return Ok(()),
                Err(Miss::Interrupted(_)) => return Err(Miss::Interrupted(timer.elapsed(clock))),
                Err(Miss::Stopped(stop)) => return Err(self.engine.miss(stop, &timer)),
            }
        }
    }

    /// Waits until the child writes something, and consumes nothing.
    fn wait_for_output(&mut self, id: ChildId, timer: &mut Timer) -> Result<(), Miss> {
        let before = self.engine.child(id).output.received();
        let limit = self.engine.settings().max_buffer;
        loop {
            let output = &self.engine.child(id).output;
            if output.received() > before {
                return Ok(());
            } else if output.has_ended() {
                return Err(Miss::EndOfOutput);
            } else if output.room(limit.0) == 0 {
                let message = format!(
                    "this wait consumes nothing, and the unread output has reached {limit}"
                );
                return Err(self.engine.failure_with_output(id, message).into());
            }
            self.engine.step_within(timer, Awaited::Anything, Deadline::Never)?;
        }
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
        let miss = match self.wait_for_screen(id, &pattern, self.timeout()?) {
            Ok(captures) => {
                self.variables.capture(captures);
                let text = self.screen_text(id);
                if let Some(terminal) = &mut self.engine.child_mut(id).terminal {
                    terminal.note_match(text.as_bytes());
                }
                return Ok(());
            }
            Err(Miss::Stopped(stop)) => return Err(stop.into()),
            Err(miss) => miss,
        };
        let text = self.screen_text(id);
        let hint = self.hint(&pattern, text.as_bytes(), &mut Budget::brief());
        let awaited = format!("[screen {}]", quote(pattern.source()));
        let stop = self.engine.explain(id, miss, &awaited, hint);
        let name = self.engine.child(id).name();
        Err(stop.map_failure(|failure| failure.with_screen(name, &text)).into())
    }

    /// Waits until the screen matches, either row by row or with its wrapped lines joined.
    fn wait_for_screen(
        &mut self,
        id: ChildId,
        pattern: &Rc<Pattern>,
        timeout: Duration,
    ) -> Result<Captures, Miss> {
        let timer = &mut Timer::new(timeout);
        loop {
            let rows = self.screen_text(id);
            if let Some(captures) = self.match_text(pattern, rows.as_bytes(), timer)? {
                return Ok(captures);
            }
            let lines = self
                .engine
                .child_mut(id)
                .screen()
                .map(|screen| screen.unwrapped_text())
                .unwrap_or_default();
            if let Some(captures) = self.match_text(pattern, lines.as_bytes(), timer)? {
                return Ok(captures);
            }
            self.wait_for_output(id, timer)?;
        }
    }

    /// The groups of the first match in a text that is no child's unread output.
    fn match_text(
        &mut self,
        pattern: &Rc<Pattern>,
        text: &[u8],
        timer: &mut Timer,
    ) -> Result<Option<Captures>, Miss> {
        let mut search = Search::new(pattern.clone());
        compute(self.engine, timer, |_, budget| search.captures(text, budget))
    }

    /// Like `match_text`, for a test of a value, which is no wait for a child.
    pub(super) fn match_value(
        &mut self,
        pattern: &Rc<Pattern>,
        value: &[u8],
    ) -> Outcome<Option<Captures>> {
        let timer = &mut Timer::new(self.value_timeout());
        self.match_text(pattern, value, timer).map_err(|miss| match miss {
            Miss::Stopped(stop) => stop.into(),
            Miss::Timeout(time) => {
                let regex = quote(pattern.source());
                self.failure(format!(
                    "timed out after {} testing a value against {regex}",
                    seconds(time)
                ))
            }
            // A value is no output, so only the first of these two can happen.
            Miss::Interrupted(_) | Miss::EndOfOutput => Stop::Signal(Interrupted::CutShort).into(),
        })
    }

    fn screen_text(&mut self, id: ChildId) -> String {
        self.engine.child_mut(id).screen().map(|screen| screen.text()).unwrap_or_default()
    }

    /// Waits for `sought` in the output of the selected child, while the child's guards watch. The
    /// outer error is a guard's or a stop, so the inner error is never `Miss::Stopped`.
    pub(super) fn search_with_guards(
        &mut self,
        sought: &mut dyn Matcher,
        timer: &mut Timer,
    ) -> Outcome<Result<Range<usize>, Miss>> {
        let id = self.selected_child()?;
        let index = self.selected()?;
        let mut search = self.guarded(index, sought);
        let mut result = self.engine.search(id, &mut search, Child::output_has_ended, timer);
        if matches!(result, Err(Miss::EndOfOutput))
            && self.append_death_notice(id, timer.limit())?
        {
            result = self.engine.search(id, &mut search, Child::output_has_ended, timer);
        }
        let result = self.end_guarded_search(id, &mut search, result)?;
        self.act_on_guards(index, id, search)?;
        self.shells[index].prompts.count(&self.engine.child(id).output);
        Ok(result)
    }

    /// Turns a stop into the outer error, and gives the guards a last look after a timeout.
    ///
    /// Under `[pattern_mode skip]`, guards ignore text that may still become part of the match. After
    /// a timeout no match will come, so they have to check that text too.
    pub(super) fn end_guarded_search<T>(
        &self,
        id: ChildId,
        search: &mut Guarded<Role>,
        result: Result<T, Miss>,
    ) -> Outcome<Result<T, Miss>> {
        match result {
            Err(Miss::Stopped(stop)) => return Err(stop.into()),
            Err(Miss::Timeout(_)) => search.give_up(self.engine.child(id).output.unread()),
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
        self.engine.wait_briefly_for_exit(id, timeout.min(SHELL_EXIT_AFTER_EOF))?;
        let Some(Status::Killed(signal)) = self.engine.child(id).status_for_script() else {
            return Ok(false);
        };
        let notice = format!("Child terminated by signal {signal}\n");
        self.engine.child_mut(id).output.append(notice.as_bytes());
        Ok(true)
    }

    /// Consumes the match that `search` has `found`, and sets its groups. Finding the groups is a
    /// second search, which gets the rest of the `timer` of the first.
    pub(super) fn take_match(
        &mut self,
        id: ChildId,
        search: &mut Search,
        found: Range<usize>,
        timer: &mut Timer,
    ) -> Outcome {
        let captures =
            self.find_groups(id, timer, |unread, budget| search.captures(unread, budget))?;
        let lacks_lf = search.pattern().may_lack_lf(self.engine.take_match(id, found));
        self.engine.child_mut(id).output.skip_line_end(lacks_lf);
        if let Some(captures) = captures {
            self.variables.capture(captures);
        }
        Ok(())
    }

    /// Completes `work`, which looks for the groups of a match in the child's unread output.
    pub(super) fn find_groups<T>(
        &mut self,
        id: ChildId,
        timer: &mut Timer,
        mut work: impl FnMut(&[u8], &mut Budget) -> Result<T, Paused>,
    ) -> Outcome<T> {
        let result = compute(self.engine, timer, |engine, budget| {
            work(engine.child(id).output.unread(), budget)
        });
        result.map_err(|miss| {
            self.engine.explain(id, miss, "the regex to find the groups of its match", None).into()
        })
    }

    /// Explains a wait that has ended without a match, with a hint if one of `patterns` came close.
    pub(super) fn explain_miss(
        &mut self,
        id: ChildId,
        miss: Miss,
        awaited: &str,
        patterns: &[Rc<Pattern>],
    ) -> Unwind {
        if let Miss::Stopped(stop) = miss {
            return stop.into();
        }
        let unread = near_miss::tail(self.engine.child(id).output.unread()).to_vec();
        let budget = &mut Budget::brief();
        let hint = patterns.iter().find_map(|pattern| self.hint(pattern, &unread, budget));
        self.engine.explain_missing_output(id, miss, awaited, hint).into()
    }

    /// Says what small difference has kept `pattern` from matching, if `budget` is enough to tell.
    fn hint(&mut self, pattern: &Rc<Pattern>, output: &[u8], budget: &mut Budget) -> Option<Hint> {
        let source = pattern.source();
        budget.check().ok()?;
        if pattern.is_text() {
            return near_miss(source, output, &mut has_text);
        } else if has_text(source, output, LetterCase::Exact)
            && !pattern.is_in(output, budget).ok()?
        {
            return Some(r"? takes a regex; to wait for this very text, use ?? or \Q...\E");
        }
        // Once the budget has run out, no later variant is found, so a slow search gives no false hint.
        near_miss(source, output, &mut |regex, output, case| {
            let flags: &[u8] = if case == LetterCase::Ignored { b"(?i)" } else { b"" };
            budget.check().is_ok()
                && (self.parser.patterns().regex(&[flags, regex].concat()))
                    .is_ok_and(|regex| regex.is_in(output, budget) == Ok(true))
        })
    }
}

/// Calls `work` until it has a result, and lets `timer` and signals act between its slices of time.
pub fn compute<T>(
    engine: &mut Engine,
    timer: &mut Timer,
    mut work: impl FnMut(&Engine, &mut Budget) -> Result<T, Paused>,
) -> Result<T, Miss> {
    loop {
        match work(engine, &mut Budget::new()) {
            Ok(value) => return Ok(value),
            Err(Paused) => engine.check_slow_search(timer)?,
        }
    }
}

/// The patterns as a script would write them.
pub fn as_written(patterns: &[Rc<Pattern>], separator: &str) -> String {
    let written = |pattern: &Rc<Pattern>| {
        let sign = if pattern.is_text() { "??" } else { "?" };
        format!("{sign}{}", quote(pattern.source()))
    };
    patterns.iter().map(written).collect::<Vec<_>>().join(separator)
}

/// The number that `[endshell]` sees for `status`. A death by signal counts as 1, as in lux. But a
/// crash of PROGRAM must not pass for a status 1 that a test expects, so it counts as in a shell.
fn code_for_script(child: &Child, status: Status) -> u8 {
    if child.name().is_program() && child.has_crashed() {
        status.shell_code()
    } else {
        status.code()
    }
}
