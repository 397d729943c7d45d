//! playio(5), "Fail, success and break patterns".

use crate::common::extended::against;
use crate::common::{in_parallel, lux};

#[test]
fn a_fail_pattern_sees_what_a_wait_skips_and_matches() {
    let output = "ERROR 1\ndone\nWARN\n";
    against(output, "-ERROR\n?done\no no\n")
        .fails(&["t.lux:3: the fail pattern -ERROR, set at t.lux:2, matched 'ERROR'", "| ERROR 1"])
        .stdout("");
    against(output, "-done\nf done\n").fails(&["t.lux:3: the fail pattern"]);
    against(output, "-WARN\n?done\n-\n?WARN\n").prints("");
    against(output, "-WARN\n?done\no on\n").fails(&["t.lux:4: the fail pattern"]).stdout("on\n");
    against(output, "-WARN\n?\n").fails(&["t.lux:3: the fail pattern"]);
    lux(&["sh", "-c", "echo ERROR; cat"], "-ERROR\n[timeout inf]\n?never\n")
        .fails(&["fail pattern"]);
}

#[test]
fn in_skip_mode_the_matched_text_does_not_count() {
    let program = ["sh", "-c", "printf 'go a<P>'; read go; printf 'b bad<P>'; cat"];
    for awaited in ["good<P>", r"\w+od<P>"] {
        let script =
            format!("[pattern_mode skip]\n[timeout inf]\n-<P>\n?go\n!\n?a<P>b\no\n?{awaited}\n");
        lux(&program, script).fails(&["t.lux:8: the fail pattern"]).stdout("a<P>b\n");
    }
}

#[test]
fn a_success_pattern_ends_the_script_and_loses_to_a_fail_pattern() {
    against("early\n", "+early\n?never\no no\n").prints("");
    against("early", "[config pattern_mode=skip]\n-early\n?early\n").prints("");
    lux(&["sh", "-c", "echo early; cat; echo bye; exit 3"], "+early\n?never\n").prints("");
    lux(&["sh", "-c", "echo early; exec sleep 1000"], "+early\n?never\n").prints("");
    against("early bad\n", "+early\n-bad\n?never\n").fails(&["fail pattern"]);
}

#[test]
fn a_break_pattern_leaves_its_loop_and_those_within() {
    let script = "[loop i 1..999999999999]\n@^2b\n[invoke inner $i]\n[endloop]\nf\no\n[macro inner i]\n[loop j a b]\n!$i$j.\n?\\.\\R\n[print $i$j]\n[endloop]\n[endmacro]";
    lux(&["cat"], script).prints("1a\n1b\n2a\n.\n");
    lux(&["seq", "5"], "[loop]\n@3\nf\no\n[endloop]\n").prints("1\n2\n");
}

#[test]
fn a_break_pattern_must_match_unless_it_is_cleared() {
    lux(&["cat"], "\n[loop i 1 2]\n@x\n[endloop]\n")
        .fails(&["t.lux:2: the loop ended, and its break pattern @x never matched"]);
    lux(&["cat"], "[loop i 1 2]\n@x\n@\n[endloop]\n").prints("");
    lux(&["cat"], "@x\n").fails(&["t.lux:1: ", "needs a loop"]);
}

#[test]
fn a_fail_pattern_on_unread_output_beats_every_other_end() {
    // A wait for the screen consumes nothing.
    let failing = "[shell b]\n-BAD\n!echo B''AD\n[screen (?m)^BAD]\n";
    let scripts = [
        format!(
            "[loop]\n[shell a]\n@stop\n!echo st''op\n[screen stop]\n{failing}[exit 0]\n[endloop]"
        ),
        format!("[shell a]\n+good\n!echo go''od\n[screen good]\n{failing}[exit 0]"),
        format!("[shell a]\n{failing}[shell a]\n+good\n!echo go''od\n?never"),
        format!("[cleanup]\n[shell a]\n{failing}[shell a]\n+good\n!echo go''od\n?never"),
    ];
    in_parallel(scripts, |script| _ = lux(&[], script).fails(&["-BAD", "matched 'BAD'"]));
    lux(&["echo", "good then BAD"], "-BAD\n+good\n?then").fails(&["matched 'BAD'"]);
}
