//! playio(5), "Variables".

use crate::common::lux;

#[test]
fn variables_expand_once() {
    let script = "[global b=1]\n[global a_1=$$b]\n[global t[1]=x]\n[print $b${b}0 ${a_${b}} ${t[$b]} $$b $ $- ${} ${b a$]\n";
    lux(&[], script).prints("110 $b x $b $ $- ${} ${b a$\n");
    lux(&[], "[print $_TAB_$_CTRL_A_$_ASCII_65_$_ESC_$_DEL_$_BS_$_CR_$LC_ALL]")
        .prints("\t\x01A\x1b\x7f\x08\rC.UTF-8\n");
    lux(&[], "\n[print ${no such}]").fails(&["t.lux:2: the variable $no such is not set"]);
}

#[test]
fn a_variable_cannot_outgrow_max_buffer() {
    lux(&["--max-buffer", "1M"], "[global v=x]\n[loop]\n[global v=$v$v]\n[endloop]\n")
        .fails(&["t.lux:3: ", "--max-buffer (1M)"]);
}

#[test]
fn a_default_may_follow_a_name_that_holds_a_variable() {
    lux(&[], "[global b=1]\n[print ${a_${b}:-none}]").prints("none\n");
}

#[test]
fn a_named_group_that_takes_no_part_in_a_match_is_empty() {
    let regex = r"(?<user>\w+)(?: uid=(?<uid>\d+))?\R";
    let waits = [format!("?{regex}"), format!("[select]\n[case {regex}]\n[endselect]")];
    for wait in waits {
        let script = format!("[loop i 1 2]\n{wait}\n[print $user <$uid>]\n[endloop]");
        lux(&["printf", r"ann uid=7\nbob\n"], script).prints("ann <7>\nbob <>\n");
    }
    let script =
        "[global uid=7]\n[select bob]\n[case bob|(?<uid>\\d)]\n[endselect]\n[print <$uid>]";
    lux(&[], script).prints("<>\n");
    lux(&["echo", "bob"], "?bob|(?<uid>\\d)\n[print <$uid>]").prints("<>\n");
}

#[test]
fn a_default_for_an_unset_or_empty_variable() {
    let script = "[global e=]\n[global s=yes]\n[print ${u:-22} ${e:-a b} ${s:-$u} ${u:-${e:-$s}}${u:-} ${${u:-s}} $${u:-x}]";
    lux(&[], script).prints("22 a b yes yes yes ${u:-x}\n");
    lux(&[], "[print ${u:-$v}]").fails(&["$v is not set"]);
    lux(&[], "[global t=0]\n[sleep ${t:-never}]").prints("");
}
