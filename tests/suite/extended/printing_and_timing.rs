//! playio(5), "Printing and timing".

use crate::common::lux;

#[test]
fn print_progress_and_fail() {
    let ran = lux(&[], "[print  a]b]\n[print]\n[progress x\\ty]\n[fail no $LC_ALL]\no no\n");
    assert_eq!(ran.exits(1).stdout(" a]b\n\n").err, "x\ty\nplayio: t.lux:4: no C.UTF-8\n");
}

#[test]
fn mirror_can_be_switched() {
    lux(&["cat"], "!a\nf\n[mirror on]\n!b\nf\n[mirror off]\n!c\nf\n").prints("b\n");
}
