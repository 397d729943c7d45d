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
fn only_a_real_args_line_makes_a_further_script_an_argument() {
    for script in lookalikes("[args word]") {
        let folder = Scratch::new();
        let ran = folder.write("b.lux", "[print b]").lux(&["b.lux"], &script);
        assert!(ran.exits(0).out.contains("2 passed"), "{script}");
    }
    lux(&["b.lux"], "[ar\\\ngs word]\n[print $word]").prints("b.lux\n");
}
