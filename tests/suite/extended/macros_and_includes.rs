//! playio(5), "Macros and includes".

use crate::common::{Scratch, lux, playio};

#[test]
fn documentation_is_not_run() {
    lux(&[], "[doc One]\n[doc ]\n[doc2 Two]\n[doc]\nfree text\n[fail]\n[enddoc]\no on\n")
        .prints("on\n");
}

#[test]
fn macros_have_their_own_variables() {
    let script = r#"[global g=global]
[my m=top]
[invoke outer "two \"words\"" ""]
[print $m]
[macro outer a b]
    [my m=outer]
    [my g=mine]
    [invoke in$LC_ALL $a]
    [print <$b> $m $g]
[endmacro]
[macro inC.UTF-8 text]
    [print $text $g]
[endmacro]
"#;
    let expected = "two \"words\" global\n<> outer mine\ntop\n";
    lux(&[], script).prints(expected);
    playio(&["-x"], script).prints(expected);
    lux(&[], "[my m=1]\n[invoke m]\n[macro m]\n[print $m]\n[endmacro]")
        .fails(&["t.lux:4: the variable $m"]);
}

#[test]
fn nesting_is_limited() {
    let chain = |depth: usize| {
        (1..=depth)
            .map(|n| {
                format!("[macro m{n}]\n[loop i 1]\n[invoke m{}]\n[endloop]\n[endmacro]\n", n + 1)
            })
            .collect::<String>()
    };
    lux(&[], chain(99) + "[macro m100]\no deep\n[endmacro]\n[invoke m1]").prints("deep\n");
    lux(&[], chain(100) + "[macro m101]\n[endmacro]\n[invoke m1]")
        .fails(&["macros nest deeper than 100"]);
    playio(&["-x"], "[macro m]\n[invoke m]\n[endmacro]\n[invoke m]\n")
        .fails(&["deeper than 100", "(99 times)"]);
    lux(&[], "[loop]\n".repeat(100_000)).fails(&["t.lux:101: ", "deeper than 100"]);
    let nest = format!(
        "[macro m]\n{}[invoke m]\n{}[endmacro]\n[invoke m]",
        "[loop i 1]\n".repeat(90),
        "[endloop]\n".repeat(90)
    );
    lux(&[], nest).fails(&["deeper than 500 in all"]);
    lux(&[], format!("[print {}x{}]", "${".repeat(5000), "}".repeat(5000)))
        .fails(&["deeper than 100"]);

    let folder = Scratch::new();
    (0..40)
        .for_each(|n| _ = folder.write(&n.to_string(), format!("[include {}]\n", n + 1).repeat(2)));
    folder.write("40", "").lux(&[], "[include 0]").fails(&["more than 10000 includes"]);
}

#[test]
fn a_file_is_the_same_include_whatever_path_names_it() {
    let folder = Scratch::new();
    folder.write("common", "[macro hi]\no hi\n[endmacro]\n").write("a/x", "[include ../common]\n");
    folder.sh("ln -s common soft; ln common hard; cp common copy").prints("");
    for other in ["a/x", "./common", "soft", "hard"] {
        folder.lux(&[], format!("[include common]\n[include {other}]\n[invoke hi]")).prints("hi\n");
    }
    folder.lux(&[], "[include common]\n[include copy]\n").fails(&["copy:1: ", "common:1"]);
}
