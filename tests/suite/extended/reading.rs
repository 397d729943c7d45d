//! What is learnt of a script before its lines run, from a file and from a pipe.

use crate::common::Signal::SIGTERM;
use crate::common::{Scratch, lux, playio};

/// Lines that hold `statement` as text only.
fn lookalikes(statement: &str) -> [String; 4] {
    [
        format!("# {statement}\n"),
        format!("[doc]\n{statement}\n[enddoc]\n"),
        format!("[my text=\n\"\"\"\n{statement}\n\"\"\"]\n"),
        format!("# a long comment \\\n{statement}\n"),
    ]
}

#[test]
fn only_a_real_secret_hides_values_from_the_trace() {
    let trace = |rest: &str| playio(&["-vx", "cat"], format!("[my a=shown]\n{rest}")).err;
    for rest in lookalikes("[secret x]") {
        assert!(trace(&rest).contains("[my a=shown]"), "{rest}");
    }
    for rest in ["[secret\tx]\n", "[macro m]\n[secret x]\n[endmacro]\n", "[sec\\\nret x]"] {
        assert!(trace(rest).contains("[my a=***]"), "{rest}");
    }
}

#[test]
fn half_a_block_or_line_does_not_hold_up_the_lines_before_it() {
    for (start, end) in [
        ("[loop i 1]\n[print b]\n", "[endloop]\n"),
        ("[print \n\"\"\"\nb", "\n\"\"\"]\n"),
        ("[doc]\n", "[enddoc]\n[print b]\n"),
        ("[print \\\n", "b]\n"),
        ("[pri", "nt b]\n"),
    ] {
        let folder = Scratch::new();
        let mut live = folder.start(&["-x"]);
        live.send(format!("[print a]\n{start}")).expect("a\n").send(end).finish().prints("a\nb\n");
    }
}

#[test]
fn a_line_that_has_arrived_takes_effect_only_in_its_turn() {
    let script = "[print ${v:-unset}]\n[config var=v=1]\n[print $v]\n";
    playio(&["-x"], script).prints("unset\n1\n");
    playio(&["-x"], "[shell a]\n[newshell b]\n[print ok]\n").prints("ok\n");
    let script = "[macro m]\n[print 1]\n[endmacro]\n[invoke m]\n[macro m]\n[endmacro]\n";
    playio(&["-x"], script).stdout("1\n").fails(&["<stdin>:5: the macro m is already defined"]);
    let ran = playio(&["-x"], "[exit]\n[config var=a=b]\n[spawn echo 'a b']\n[cleanup]\n");
    assert_eq!(ran.exits(0).err.matches("single quotes").count(), 1);
}

#[test]
fn only_a_real_cleanup_keeps_program_s_input_open() {
    let start = |folder: &Scratch, rest: &str| {
        folder.write("s", format!("[cleanup]\n{rest}")).write("p", "echo up; read x; echo got $x");
        // The script is all there on a pipe, and playio gets the shell's process id.
        let command = "exec playio -mixf /dev/fd/3 sh p </dev/null 3<<END\n$(cat s)\nEND";
        folder.spawn(&["sh", "-c", command])
    };
    for rest in lookalikes("[shell program]") {
        start(&Scratch::new(), &rest).wait().prints("up\ngot\n");
    }
    let by_macro = "[invoke m]\n[macro m]\n[shell\tprogram]\n[endmacro]\n";
    for rest in ["[shell  program]\n", by_macro] {
        let folder = Scratch::new();
        let mut live = start(&folder, &format!("{rest}!stop\n[endshell 0]"));
        live.expect("up\n").signal(SIGTERM).wait().prints("up\ngot stop\n");
    }
}

#[test]
fn a_timeout_before_the_first_spawn_holds_however_late_that_arrives() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-x"]);
    live.send("[timeout 77]\n[print set]\n").expect("set\n");
    live.send("[spawn true]\n[print $LUX_TIMEOUT]\n").finish().prints("set\n77\n");
}

#[test]
fn no_message_quotes_part_of_a_secret_line() {
    let deep = format!("{}sword99{}", "${".repeat(200), "}".repeat(200));
    for (line, cause) in [
        ("[secret Pa$sword99]", "not set"),
        ("[secret $sword99!]", "write $$"),
        ("[secret ${sword 99}]", "not set"),
        ("[secret ${a:-$sword99}]", "not set"),
        ("[secret Pa$sw\\\n  ord99]", "not set"),
        ("[secret \n\"\"\"\nPa$sword99\n\"\"\"]", "not set"),
        ("[secret \n\"\"\"\nsword99", "not closed"),
        ("[secret\n\"\"\"\nsword99\n\"\"\"]", "[secret]?"),
        ("[secret\\\n  sword99]", "[secret]?"),
        ("[secret sword99", "does not end with ]"),
        ("[secret=sword99]", "[secret]?"),
        ("[secretsword99]", "[secret]?"),
        ("[SECRET:sword99]", "[secret]?"),
        ("[Secret sword99]", "[secret]?"),
        ("[secret sword99] # mine", "a line of its own"),
        ("[secret Pa$sword99] # see [1]", "not set"),
        (&format!("[secret {deep}]"), "nest deeper"),
        (&format!("[secret $HOME{deep}]"), "cannot be expanded"),
    ] {
        let folder = Scratch::new();
        let options = ["-vx", "--tap", "--log", "log", "cat"];
        for ran in [folder.lux(&options, line), folder.playio(&options, line)] {
            let all = ran.fails(&[cause]).err.clone() + &ran.out + &folder.read("log");
            assert!(!all.contains("sword"), "{all}");
        }
        assert!(!folder.lux(&["--check"], line).err.contains("sword"), "{line}");
    }
    for line in ["[secret $ABSENT]", "[secret ${ABSENT}]"] {
        lux(&["cat"], line).fails(&["the variable $ABSENT is not set"]);
    }
}

#[test]
fn a_secret_that_has_arrived_on_a_pipe_is_hidden_from_the_start() {
    for (program, script) in [
        ("echo $PW", "[secret $PW]"),
        ("", "[spawn echo $PW]\n?never\n[secret $PW]"),
        ("echo $PW", "[config var=a=$PW]\n?never\n[loop]\n[secret $a]"),
    ] {
        let folder = Scratch::new();
        // The pipe is full before playio starts.
        let playio = format!("until [ -e sent ]; do sleep 0.01; done; playio -x --log l {program}");
        let command = format!("export PW=tulip-8842; (cat s; : >sent) | ({playio})");
        let all = folder.write("s", script).sh(&command).err + &folder.read("l");
        assert!(all.contains("***") && !all.contains("tulip"), "{all}");
    }
}

#[test]
fn a_message_about_an_earlier_line_of_a_file_hides_a_later_secret() {
    for line in [
        "[timeout tulip-8842]",
        "[invoke tulip-8842]",
        "[include tulip-8842]",
        "[config require=ABSENT=tulip-8842]",
        "[config skip_unless=ABSENT=tulip-8842]",
        "[config unstable_unless=ABSENT=tulip-8842]\n[fail]",
    ] {
        let folder = Scratch::new();
        folder.write("inc", "[secret tulip-8842]");
        for rest in ["[secret tulip-8842]", "[include inc]"] {
            let script = format!("{line}\n{rest}");
            let loaded = folder.playio(&["-x", "--runs", "1"], &script);
            for ran in [folder.lux(&[], &script), loaded] {
                assert!(ran.err.contains("***") && !ran.err.contains("tulip"), "{}", ran.err);
            }
        }
    }
}

#[test]
fn a_file_with_an_error_gets_each_warning_once() {
    let ran = lux(&[], "[my a =1]\n[timeout soon]");
    assert_eq!(ran.fails(&["not a time"]).err.matches("NAME=VALUE").count(), 1);
}

#[test]
fn a_secret_that_arrives_later_is_hidden_from_then_on_and_program_does_not_wait() {
    let folder = Scratch::new();
    let mut live = folder.start(&["-mx", "sh", "-c", "echo up; read x; echo tulip-8842"]);
    let ran = live.expect("up\n").send("!\n?never\n[secret tulip-8842]\n").finish();
    assert!(!ran.fails(&["| ***"]).err.contains("tulip"));
}

#[test]
fn the_trace_hides_values_whatever_separates_the_words() {
    for (line, shown) in [
        ("[invoke\tlogin\ttulip]", "[invoke login ***]"),
        ("[invoke login\t\ttulip]", "[invoke login ***]"),
        ("[invoke   login   tulip]", "[invoke login ***]"),
        ("[invoke \"login\"\"tulip 2\"]", "[invoke login ***]"),
        ("[invoke login \n\"\"\"\ntulip\n\"\"\"]", "[invoke login ***]"),
        ("[loop\tpw\ttulip]\n[endloop]", "[loop pw ***]"),
        ("[loop pw\ttulip 2]\n[endloop]", "[loop pw ***]"),
        ("[global\t pw=tulip=2]", "[global pw=***]"),
        ("[my pw=\n\"\"\"\ntulip\n\"\"\"]", "[my pw=***]"),
    ] {
        let ran =
            lux(&["-v", "cat"], format!("[macro login\tpw]\n[secret\t$pw]\n[endmacro]\n{line}"));
        assert!(!ran.exits(0).says(&[shown]).err.contains("tulip"), "{}", ran.err);
    }
    playio(&["-vx"], "[my pw=tulip]\n[Secret $pw]\n").fails(&["[my pw=***]"]);
}

#[test]
fn only_a_real_args_line_makes_a_further_script_an_argument() {
    for script in lookalikes("[args word]") {
        let folder = Scratch::new();
        let ran = folder.write("b.lux", "[print b]").lux(&["b.lux"], &script);
        assert!(ran.exits(0).out.contains("2 passed"), "{script}");
    }
    lux(&["b.lux"], "[ar\\\ngs word]\n[print $word]").prints("b.lux\n");
}
