//! The rules of the result as a table: the facts of a run, and what follows from them.

use crate::engine::ending::result::{Facts, Unexplained, decide};
use crate::engine::{ClosedBy, Process};
use crate::report::{Failure, Verdict};
use crate::stop::{Interrupted, Stop};
use crate::sys::Status::{Exited, Killed};

/// `exited:N` and `killed:N` are PROGRAM's end, and `signal:N` has come to playio while it ran.
const TABLE: &str = "
                                        => 0 pass
exited:0                                => 0 pass
exited:3                                => 3 fail
killed:11                               => 1 fail, says the signal
unstarted                               => 127 fail
late                                    => 1 fail
late skip                               => 1 fail
late exit:3                             => 1 fail
late unstable failed                    => 1 fail
late signal:15 killed:15                => 1 fail
skip                                    => 0 skip
skip unstarted                          => 0 skip
skip exit:0                             => 0 skip
skip failed                             => 1 fail
exit:0 exited:3                         => 0 pass
exit:4 exited:0                         => 4 fail
exit:4 unstable                         => 4 fail
exit:0 unstarted                        => 127 fail
exit:4 unstarted                        => 4 fail
exit:0 unstarted taken                  => 0 pass
exit:0 abandoned exited:0               => 127 fail
exit:0 abandoned exited:0 taken         => 127 fail
failed abandoned exited:0               => 1 fail
failed exit:0                           => 1 fail
failed exit:4                           => 4 fail
exit:4 failed                           => 1 fail
exit:4 exit:0                           => 4 fail
pipe exit:0 exited:3                    => 0 pass
success exit:0 signal:15 killed:15      => 0 pass
failed skip                             => 1 fail
failed pipe                             => 1 fail
failed stopped signal:15 exited:0       => 1 fail
failed unstarted                        => 127 fail
failed exited:3                         => 1 fail
failed killed:15 signal:15              => 1 fail
failed unstable killed:15               => 0 todo
failed unstable signal:15 killed:15     => 1 fail
unstable exited:0                       => 0 pass
unstable exited:3                       => 0 todo, says the status
unstable killed:11                      => 0 todo, says the signal
unstable unstarted                      => 127 fail
unstable exited:3 signal:15             => 3 fail
success killed:15                       => 0 pass
success exited:3 unstable               => 0 pass
success stopped signal:15 killed:15     => signal 15 fail
stopped signal:15 exited:0              => 0 pass
stopped signal:15 exited:3              => 3 fail
stopped signal:15 killed:15             => signal 15 fail
stopped signal:2 signal:15 killed:15    => signal 15 fail
stopped signal:15 killed:9              => 1 fail, says the signal
stopped signal:15 exited:0 gone         => signal 15 fail
strict stopped signal:15 exited:0       => signal 15 fail
strict stopped signal:15 exit:0         => signal 15 fail
strict stopped signal:15 exited:3       => 3 fail
strict exited:0                         => 0 pass
passed:3 killed:3                       => signal 3 fail
passed:3 killed:9                       => 1 fail, says the signal
passed:3 exited:0                       => 0 pass
data exited:0                           => 0 pass
strict data exited:0                    => 1 fail, says no command
strict data exited:3                    => 3 fail, says no command
pipe unread killed:13                   => 0 pass
pipe unread killed:1                    => 0 pass
pipe unread killed:11                   => 1 fail, says the signal
pipe unread exited:3                    => 3 fail
drained killed:13                       => 1 fail, says the signal
unseen exited:3                         => 3 fail, says the status
unseen exited:0                         => 0 pass
unseen exited:143 signal:15             => 143 fail
unseen exited:143                       => 143 fail, says the status
unseen exited:3 exit:0                  => 0 pass
stopped signal:2 cut:2 exited:0         => signal 2 fail
stopped signal:2 cut:2 exited:3         => 3 fail
stopped signal:2 cut:2 exit:0           => 0 pass
signal:15 terminated:15 killed:1        => signal 15 fail
signal:15 signal:2 terminated:2 exited:0 => signal 2 fail
strict pipe exited:0                    => 1 fail, says the reader left
strict unread killed:13                 => 1 fail, says the reader left
strict pipe exit:0 unstable             => 1 fail, says the reader left
strict flaw exited:0                    => 1 fail
strict flaw exited:3                    => 3 fail
strict flaw exit:0                      => 1 fail
strict flaw success                     => 1 fail
strict flaw unstable exited:0           => 0 todo
";

fn add(facts: &mut Facts, stops: &mut Vec<Stop>, word: &str) {
    let (name, number) = word.split_once(':').unwrap_or((word, "0"));
    let number: u8 = number.parse().unwrap();
    match name {
        "failed" => stops.push(Stop::Failed(Failure::new(""))),
        "stopped" => stops.push(Stop::Signal(Interrupted::CutShort)),
        "pipe" => stops.push(Stop::ReaderGone),
        "success" => stops.push(Stop::Success),
        "exit" => stops.push(Stop::Exit(number)),
        "skip" => stops.push(Stop::Skip(String::new())),
        "unstable" => facts.unstable = Some(""),
        "exited" => facts.program.process = Some(Process::Ended(Exited(number))),
        "killed" => facts.program.process = Some(Process::Ended(Killed(number.into()))),
        "unstarted" => facts.program.process = Some(Process::NotStarted),
        "abandoned" => facts.program.lost.failure_to_start = true,
        "taken" => facts.program.is_status_taken = true,
        "data" => facts.has_no_command = true,
        "unread" => facts.program.closed_by = Some(ClosedBy::ReaderGone),
        "drained" => facts.program.closed_by = Some(ClosedBy::Drain),
        "signal" => facts.signals.push(number.into()),
        "gone" => facts.signal_met_program = false,
        "passed" => facts.forwarded_without_ending.push(number.into()),
        "late" => facts.has_late_failure = true,
        "unseen" => facts.program.is_unseen = true,
        "flaw" => facts.has_flaw = true,
        "cut" => facts.cut_short_by = Some(number.into()),
        "terminated" => facts.terminated_after = Some(number.into()),
        "strict" => facts.is_strict = true,
        other => panic!("{other} is no fact"),
    }
}

#[test]
fn each_rule_has_its_place() {
    for row in TABLE.lines().skip(1) {
        let (words, expected) = row.split_once("=> ").unwrap();
        let mut facts = Facts { signal_met_program: true, ..Facts::default() };
        let mut stops = Vec::new();
        words.split_whitespace().for_each(|word| add(&mut facts, &mut stops, word));
        let decision = decide(&Facts { stops: &stops, ..facts });
        let exit = match decision.exit {
            Exited(status) => status.to_string(),
            Killed(signal) => format!("signal {signal}"),
        };
        let verdict = match decision.verdict {
            Verdict::Passed => "pass",
            Verdict::Failed => "fail",
            Verdict::Skipped(_) => "skip",
            Verdict::Unstable(_) => "todo",
        };
        let says = match decision.unexplained {
            None => "",
            Some(Unexplained::Program(Exited(_))) => ", says the status",
            Some(Unexplained::Program(Killed(_))) => ", says the signal",
            Some(Unexplained::ReaderGone) => ", says the reader left",
            Some(Unexplained::NoCommand) => ", says no command",
        };
        assert_eq!(format!("{exit} {verdict}{says}"), expected, "{words}");
    }
}
