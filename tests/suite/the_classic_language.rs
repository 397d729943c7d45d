//! playio(5), "THE CLASSIC LANGUAGE".

use std::time::{Instant, SystemTime, UNIX_EPOCH};

use crate::common::playio;

#[test]
fn f_reads_a_line_or_up_to_a_text() {
    playio(&["cat"], "w a\nw b\nw cde\nw f\nf\no\nf d\no\nf\no\n").prints("a\ncde\nf\n");
}

#[test]
fn o_prints_its_text_or_repeats_the_line() {
    playio(&["printf", "a\\n\\n"], "o\nf\no\no text\no\nf\no\n").prints("a\ntext\na\n\n");
}

#[test]
fn the_end_of_output_ends_a_wait_and_clears_the_line() {
    playio(&["printf", "a\\nrest\\n"], "f\nf absent\no\nf\no\no after\n").prints("after\n");
}

#[test]
fn last_lines_need_no_newline() {
    playio(&["printf", "a\\nthe end"], "f end\no").prints("the end\n");
    playio(&["cat"], "w x\nf\no\no z").prints("x\nz\n");
}

#[test]
fn the_second_byte_is_skipped_and_other_lines_are_ignored() {
    let script = "o:x\no  y \no \nWait here\n o no\n# no\n\nwait here\nw\nf\no\nf\no\n";
    playio(&["cat"], script).prints("x\n y \nit here\n\n");
}

#[test]
fn a_cr_in_output_stays_on_a_pipe() {
    playio(&["printf", "a\\r\\n"], "f\no\n").prints("a\r\n");
}

#[test]
fn t_prints_the_microseconds_since_the_epoch() {
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_micros();
    let (before, ran, after) = (now(), playio(&["true"], "t at \nt\n"), now() + 1);
    let stamps: Vec<u128> =
        ran.out.strip_prefix("at ").unwrap().lines().map(|line| line.parse().unwrap()).collect();
    assert!([before, stamps[0], stamps[1], after].is_sorted(), "{stamps:?}");
}

#[test]
fn p_reads_its_number_as_atof_does() {
    let start = Instant::now();
    playio(&["true"], "p  +.1\np 1e-1 \np 0x.2\np\np 0\np -500\np inf\np nan\np 1e300\n")
        .prints("");
    assert!(start.elapsed().as_secs_f64() >= 0.325);
}

#[test]
fn w_to_a_closed_input_is_ignored() {
    playio(&["sh", "-c", "exec <&-; echo closed"], "f\nw a\nt\nw b\nf\no alive\n").exits(0);
}

#[test]
fn a_check_names_lux_for_an_indented_wait() {
    playio(&["--check"], "w a\n    ?ready\n\t?again\n")
        .exits(0)
        .says(&["<stdin>:2: warning: ", "need --lux"])
        .says_once("--lux");
}
