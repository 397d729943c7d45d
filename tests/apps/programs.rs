//! Shells, a language prompt, an editor and a pager.

use crate::common::sessions::{manual_sessions, needs_apps};
use crate::common::{Scratch, examples, lux, playio};

#[test]
fn bash_with_readline() {
    let script = r"!PS1='\e[32mready\e[m> '
?ready> $
!echo $$((6 * 7))
?^42\Rready> $
[key Up Home]
~echo again; 
[key Enter]
?^again\R42
!sh -c 'echo up; exec sleep 1000'
?^up
[key Ctrl+C]
?ready> $
!echo $$?
?^(\d+)\R
[print $1]
!(exit 6)
";
    lux(&["-p", "-t", "100", "bash", "--norc"], script).exits(6).stdout("130\n");
}

#[test]
fn bash_takes_a_long_line_at_its_prompt_and_in_a_job() {
    let long = "x".repeat(10_000);
    let script = format!(
        "?[$$#] $\n!echo {long} | wc -c\n?(\\d+)\\R.*[$$#] $\n[print $1]\n!sh -c 'echo up; head -n 1' | tee /dev/tty | wc -c\n?^up\n!{long}\n?^(\\d+)\\R\n[print $1]\n"
    );
    lux(&["-p", "-t", "100", "bash", "--norc"], script).prints("10001\n10004\n");
}

#[test]
fn line_editors_end_even_with_an_unfinished_line() {
    lux(&["-p", "bash", "--norc"], "?[$$#] $\n~unfinished").exits(0);
    lux(&["-p", "python3", "-q"], "?>>> $\n~unfinished").exits(0);
}

#[test]
fn a_long_line_reaches_a_program_that_waits_by_polling() {
    let program = "import select, sys; select.select([0], [], []); print(len(input()))";
    playio(&["-p", "python3", "-c", program], format!("w {}\nf\no\n", "x".repeat(9000)))
        .prints("9000\n");
}

#[test]
fn the_python_prompt() {
    let script = "?>>> $\n!def double(n):\n?\\.\\.\\. $\n!    return 2 * n\n!\n!double(21)\n?^(\\d+)\\R\n[print $1]
!import getpass; len(getpass.getpass())\n?Password: $\n[secret sé cret]\n?^(\\d+)\\R\n[print $1]\n";
    lux(&["-p", "--echo", "-t", "100", "python3", "-q"], script).prints("42\n7\n");
    playio(&["-p", "python3", "-q"], "w print('an' + 'swer', 6 * 7)\nf answer\no\n")
        .prints(">>> answer 42\n");
}

#[test]
fn vim_edits_a_file() {
    let folder = examples();
    let ran =
        folder.sh("playio -t 100 --pty --size 40x6 -xf editor.playio vim -u NONE -N notes.txt");
    assert!(
        ran.exits(0).out.starts_with("first line\nsecond line\nthird line\n~\n~\n"),
        "{}",
        ran.out
    );
    assert_eq!(folder.read("notes.txt"), "first line\nsecond line\nthird line\n");
}

#[test]
fn vim_with_its_defaults_gets_answers_to_its_queries() {
    let script = "[screen VIM - Vi]\n!:set ls=2 stl=%{&columns}x%{&lines}\n[screen ^80x24]\n[size 30x5]\n[screen ^30x5]\n!:cquit 3\n";
    lux(&["-p", "-t", "100", "vim"], script).exits(3);
}

#[test]
fn less_pages_and_searches() {
    let folder = Scratch::new();
    folder.sh("seq 1000 >numbers").exits(0);
    let script = "[screen \\A1\\n2\\n3\\nnumbers]\n[key PageDown Down]\n[screen \\A5\\n6\\n7\\n:]\n!/^500\n[screen \\A500\\n501\\n502\\n:]\n[screen]\n~q\n";
    folder
        .lux(&["-p", "-t", "100", "--size", "20x4", "env", "LESS=", "less", "numbers"], script)
        .prints("500\n501\n502\n:\n");
}

#[test]
fn bash_serves_as_the_shell_of_a_lux_script() {
    let folder = Scratch::new();
    folder.write(
        "t.lux",
        "[config shell_cmd=bash]\n[shell s]\n!echo $${BASH_VERSION:+bash}$$((6*7))\n?bash42\no\n",
    );
    folder.sh("TERM=xterm playio -t 100 -xf t.lux").prints("bash42\n");
}

#[test]
fn a_coprocess_of_bash_and_of_python() {
    let python = r#"from subprocess import PIPE, Popen
with Popen("playio -px sh guessing-game.sh".split(), stdin=PIPE, stdout=PIPE, text=True) as playio:
    for guess in range(40, 50):
        print(f"!{guess}\n?(\\w+)\\R\n[print $1]", file=playio.stdin, flush=True)
        if playio.stdout.readline() == "right\n":
            print(guess, "is right")
"#;
    examples()
        .write("guess.py", python)
        .sh("./guess.bash; python3 guess.py")
        .prints("42 is right\n42 is right\n");
}

#[test]
fn the_first_line_after_a_command_to_bash_is_its_output() {
    let script = "?P> \n!echo 42\n?^(.*)\\R\n[print <$1>]\n";
    lux(&["-p", "-t", "100", "env", "PS1=P> ", "bash", "--norc"], script).prints("<42>\n");
}

#[test]
fn a_secret_that_readline_wraps_or_scrolls_is_in_no_report() {
    let token: String = (100..150).map(|n| format!("Ab{n}")).collect();
    let folder = Scratch::new();
    folder.write("s", format!("?token: \n[secret {token}]\n?thanks\n[screen never]\n"));
    for environment in ["LC_ALL=C TERM=xterm", "TERM=xterm", "TERM=dumb", "TERM=ansi"] {
        let program = "bash -c 'read -ep \"token: \" t; echo thanks'";
        let ran = folder
            .sh(&format!("{environment} playio -t 100 -pxf s --echo --log l --record r {program}"));
        for report in [&ran.exits(1).err, &folder.read("l"), &folder.read("r")] {
            assert!(report.contains("***") && !report.contains("Ab1"), "{environment}: {report}");
        }
    }
}

#[test]
fn a_licence_is_paged_through_and_accepted() {
    let installer = "seq 300 >text; eval $1; printf 'Accept? [y/N] '; read a; printf 'Folder [/opt]: '; read b; echo \"$a,$b\" >answers; exit 4";
    for pager in ["more text", "less <text"] {
        let folder = examples();
        folder
            .write("installer", installer)
            .sh(&format!("LESS= ./licence.playio sh installer '{pager}'"))
            .exits(4);
        assert_eq!(folder.read("answers"), "y,\n");
    }
}

#[test]
fn the_manual_s_examples_with_further_programs() {
    let displays: Vec<_> =
        manual_sessions().into_iter().filter(|display| needs_apps(display)).collect();
    assert_eq!(displays.len(), 3);
    displays.iter().for_each(|display| examples().replay(display));
}
