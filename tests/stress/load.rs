//! Many runs, and much data.

use std::io::{BufWriter, Read, Write};
use std::process::{Command, Stdio};

use crate::common::random::Random;
use crate::common::{PLAYIO, Scratch};
use crate::{failure_of_sh, under_load};

/// PROGRAM answers and exits at once, so its output and its end race with each other.
fn short_run(folder: &Scratch, options: &[&str], n: usize) {
    let program = format!("read word; printf 'a\\n%s' $word; exit {}", n % 100);
    let ran = folder
        .playio(&[options, &["sh", "-c", &program]].concat(), format!("w run{n}\nf run\no\n"));
    let is_extended = options.iter().any(|option| option.contains('x'));
    let message = match n % 100 {
        status @ 1.. if is_extended => failure_of_sh(status, &["a", &format!("run{n}")]),
        _ => String::new(),
    };
    assert_eq!(ran.exits(n as i32 % 100).stdout(&format!("run{n}\n")).err, message);
}

#[test]
fn ten_thousand_runs_on_pipes() {
    under_load(10_000, |folder, n| short_run(folder, [&[][..], &["-x"]][n % 2], n));
}

#[test]
fn two_thousand_runs_on_ptys() {
    under_load(2000, |folder, n| match n % 4 {
        0 => {
            _ = folder
                .playio(&["-pm", "sh", "-c", "cat; cat; printf bye"], "w hi\n")
                .prints("hi\r\nbye")
        }
        1 => {
            _ = folder
                .lux(&["-t", "100"], "[shell s]\n!echo $$((6*7))\n?^42\no\n!sleep 1000\n")
                .prints("42\n")
        }
        kind => short_run(folder, [&["-p"][..], &["-px"]][kind % 2], n),
    });
}

#[test]
fn a_gigabyte_through_cat_arrives_byte_for_byte() {
    const LINES: usize = 1 << 20;
    let noise: Vec<u8> = Random(1)
        .bytes(1 << 20)
        .into_iter()
        .map(|byte| if byte == b'\n' { 0 } else { byte })
        .collect();
    let line = |n: usize| [&noise[n * 7919 % 1_000_000..][..n * 31 % 2048], b"\n"].concat();
    let mut playio = Command::new(PLAYIO)
        .arg("cat")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut script, mut output) = (
        BufWriter::new(playio.stdin.take().unwrap()),
        std::io::BufReader::new(playio.stdout.take().unwrap()),
    );
    std::thread::scope(|scope| {
        scope.spawn(move || {
            // The first line ends in a bare LF, so a CR at the end of a later one is sent.
            script.write_all(b"\n").unwrap();
            for batch in (0..LINES).step_by(4096) {
                (batch..batch + 4096)
                    .for_each(|n| script.write_all(&[b"w ", &line(n)[..]].concat()).unwrap());
                script.write_all(&b"f\no\n".repeat(4096)).unwrap();
            }
        });
        let mut total = 0;
        for expected in (0..LINES).map(line) {
            let mut got = vec![0; expected.len()];
            output.read_exact(&mut got).unwrap();
            assert!(got == expected, "a difference after {total} bytes");
            total += got.len();
        }
        assert!(total >= 1 << 30 && output.read(&mut [0]).unwrap() == 0);
    });
    assert!(playio.wait().unwrap().success());
}

#[test]
fn a_relay_takes_constant_memory() {
    let folder = Scratch::new();
    let server = "peak() { grep VmHWM /proc/$PPID/status; }; yes | head -c 10000000; peak >early; yes | head -c 2000000000; peak >late";
    folder
        .sh(&format!("setsid -w playio -i sh -c '{server}' </dev/null | wc -c"))
        .prints("2010000000\n");
    let kilobytes =
        |name| folder.read(name).split_whitespace().nth(1).unwrap().parse::<usize>().unwrap();
    assert!(kilobytes("late") <= kilobytes("early") + 2048);
}
