//! playio(5), "THE EXTENDED LANGUAGE", with "ENCODING" and "Long lines".

use crate::common::{Scratch, lux, playio};

#[test]
fn a_mistyped_line_says_what_would_work() {
    for (line, advice) in [
        ("[timout 1]", "unknown statement [timout]; did you mean [timeout]?"),
        ("[Spwan a]", "did you mean [spawn]?"),
        ("[endif]", "[select TEXT]"),
        ("[if $a]", "[select TEXT]"),
        ("[xyzzy]", "unknown statement [xyzzy]\n"),
        ("[key Entr]", "did you mean Enter?"),
        ("[key Return]", "did you mean Enter?"),
        ("[key C-c]", "did you mean Ctrl+c?"),
        ("[config multiplyer=2]", "did you mean multiplier?"),
        ("[timeout 5] # slow host", "a comment needs a line of its own"),
        ("[timeout 5] # see [1]", "a comment needs a line of its own"),
        ("[print [a]x", "does not end with ]"),
    ] {
        lux(&[], line).fails(&["t.lux:1: ", advice]);
    }
}

#[test]
fn cr_only_line_ends_are_named_whatever_the_first_line_is() {
    for first in ["[doc Title]", "# note", "", "!true", "\"\"\"?", "[macro m]", "[endloop]", "?a\\"]
    {
        for end in ["", "\r", "\n", "\r\n"] {
            lux(&[], format!("{first}\r[shell a]\r    !true{end}"))
                .fails(&["t.lux:1:", "CR alone"]);
        }
    }
}

#[test]
fn the_habits_of_expect_and_of_the_shell_are_named() {
    lux(&[], "?*assword*").fails(&[".* for any text"]);
    lux(&[], "[spawn sh -c \"read x; echo $x\"]")
        .fails(&["$x is not set; if a dollar sign is meant, write $$"]);
    lux(&[], "[print $1]").fails(&["arguments need [args]"]);
    lux(&["-l"], "[args flag]").fails(&["'-l'; if it is for the script, put -- before it"]);
    lux(&["false"], "[endshell 0]").fails(&["[endshell] expected 0\n"]);
    lux(&[], "[spawn echo a] # run [it]").exits(0).says(&["a comment needs a line of its own"]);
    playio(&["-f", "absent"], "").fails(&["cannot read absent"]);
    lux(&[], "[spawn echo 'a b']").exits(0).says(&["t.lux:1: single quotes do not keep words"]);
    lux(&[], "[spawn echo 'a' \"'b c'\" it's]").prints("");
}

#[test]
fn a_message_knows_other_habits() {
    lux(&[], "?++").fails(&["a regex must follow"]);
    lux(&[], "[key M-x]").fails(&["did you mean Alt+x?"]);
    lux(&[], "[print $host_old]").fails(&["$host_old is not set", "${NAME}_"]);
    lux(&[], "[print $host0ld]").fails(&["write $$\n"]);
    lux(&[], "?[[:a[b:]]").fails(&["unknown class [:a[b:]"]);
}

#[test]
fn quotations_and_continued_lines() {
    let script = r##"
    [global v=one
        """
        -
          two
        """]
    [print $v]
	"""!
	a\
	    b\\
         c
    d
	"""
    """#
    a comment
    """
    """~
    e
    f$_LF_
    """
    """?
    ^ab\\$
     c
    d
    ef
    """
    o
    [print long \
        line]
"##;
    lux(&["cat"], script).prints("one-\n  two\nab\\\n c\nd\nef\nlong line\n");
}

#[test]
fn within_a_body_a_continued_line_keeps_its_indentation_as_in_lux() {
    lux(&[], "[loop\ti\t1\t2]\n[print a\\\n  $i]\n[endloop] # i\n[print b\\\n  c]")
        .prints("a  1\na  2\nbc\n");
}

#[test]
fn scripts_as_people_save_them() {
    let script = "\u{feff}!hé\r\n\"\"\"?\r\nhé\r\n\r\n\"\"\"\r\n[print $0\\\r\n]\r\n";
    lux(&["cat"], script).prints("hé\n\n");
    lux(&["cat"], script.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
        .prints("hé\n\n");
    lux(&["cat"], "# note\r?never\r").fails(&["t.lux:1: ", "CR alone"]);
}

#[test]
fn the_classic_commands_keep_their_meaning() {
    let ran = lux(&["cat"], "  w $HOME \\\n\tf\n  o\np 1ms\np\np -1\no $x\nt at \n");
    assert!(ran.exits(0).out.starts_with("$HOME \\\n$x\nat 1"), "{}", ran.out);
    lux(&["cat"], "wait here\n").fails(&["t.lux:1: unknown line"]);
}

#[test]
fn bad_arguments_name_their_place_and_start_nothing() {
    let cases = [
        ("[key Entr]", "unknown key 'Entr'"),
        ("[key Meta+x]", "Ctrl+, Alt+ or Shift+"),
        ("[key Ctrl+1]", "no code of its own"),
        ("[sleep soon]", "'soon' is not a time"),
        ("p 1,5", "'1,5' is not a time"),
        ("[delay 2 1]", "a shorter and a longer"),
        ("[size 0x0]", "not a size"),
        ("[kill TREM]", "unknown signal 'TREM'"),
        ("[mirror maybe]", "neither on nor off"),
        ("[global x]", "NAME=VALUE"),
        ("[close now]", "takes no argument"),
        ("[endshell]", "needs a regex"),
        ("[frob x]", "unknown statement [frob]"),
        ("[print x] # note", "does not end with ]"),
        ("[invoke m \"a]", "not closed"),
    ];
    for (line, cause) in cases {
        let folder = Scratch::new();
        folder
            .lux(&["touch", "ran"], format!("o no\n{line}\n"))
            .fails(&["t.lux:2: ", cause])
            .stdout("");
        assert!(!folder.has("ran"));
    }
}
