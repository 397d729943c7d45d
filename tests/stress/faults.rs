//! Signals at random moments, and programs and streams that misbehave.

use std::io::{Read, Write};
use std::process::Command;
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, fcntl};

use crate::common::Signal::{SIGCONT, SIGHUP, SIGINT, SIGSTOP, SIGTERM};
use crate::common::random::Random;
use crate::common::{PLAYIO, Scratch, eventually, playio, sh, state_of};
use crate::{failure_of_sh, under_load};

#[test]
fn a_signal_at_any_moment_ends_everything_and_leaves_whole_files() {
    let runs: [(&[&str], &str); 7] = [
        (&["sleep", "1000"], "f never\n"),
        (&["sleep", "1000"], "p 1000\n"),
        (&["-p", "sleep", "1000"], "f never\n"),
        (&["-t", "1000", "sleep", "1000"], ""),
        (&["-m", "yes"], ""),
        (&["-x"], "[shell s]\n!sleep 1000\n[sleep inf]\n[cleanup]\n!true\n?SH-PROMPT:\n"),
        (&["-x", "sleep", "1000"], "[loop]\no chatter\n[endloop]\n"),
    ];
    under_load(700, |folder, n| {
        let (random, (arguments, script)) = (&mut Random(n as u64), runs[n % runs.len()]);
        folder.write("s", script).write("log", "").write("stats", "");
        let mut live =
            folder.start(&[&["-f", "s", "--log", "log", "--stats", "stats"], arguments].concat());
        // Until env(1) has started playio, a signal may be ignored, as INT is in a background job.
        let name = format!("/proc/{}/comm", live.pid());
        while std::fs::read(&name).unwrap() != b"playio\n" {
            std::thread::yield_now();
        }
        let longest = random.pick(&[500, 5000, 50_000]);
        std::thread::sleep(Duration::from_micros(random.below(longest) as u64));
        let signal = random.pick(&[SIGTERM, SIGINT, SIGHUP]);
        // Nothing reads standard output, so two of the runs have it blocked.
        live.signal(signal).wait_unread().dies_of(signal);
        if !folder.read("log").is_empty() {
            folder.json_lines("log");
            assert_eq!(folder.json_lines("stats")[0]["status"], 128 + signal as i32);
        }
    });
}

#[test]
fn program_and_playio_may_be_stopped_and_continued() {
    for options in ["-m", "-pm"] {
        let folder = Scratch::new();
        let mut live = folder.start(&[
            options,
            "sh",
            "-c",
            "echo $$ >pid; echo up; kill -STOP $$; read word; echo $word; exit 3",
        ]);
        live.expect("up").send("w on\n");
        eventually("PROGRAM has stopped", || state_of(folder.read("pid").trim()) == Some('T'));
        let pid = live.pid();
        live.signal(SIGSTOP);
        eventually("playio has stopped", || state_of(&pid) == Some('T'));
        folder.sh("kill -CONT $(cat pid)").exits(0);
        live.signal(SIGCONT).expect("on").finish().exits(3);
    }
}

#[test]
fn program_may_close_one_stream() {
    for options in ["-x", "-p"] {
        playio(&[options, "sh", "-c", "exec >&-; read word; echo $word >&2"], "w hi\nf\no\n")
            .prints("hi\n");
        playio(&[options, "sh", "-c", "exec <&-; echo closed; seq 3"], "f\nw hi\nf 3\no\n")
            .prints("3\n");
    }
    playio(
        &["sh", "-c", "exec >&- 2>&-; exit $(wc -l)"],
        "f\n".to_owned() + &"w x\n".repeat(100_007),
    )
    .exits(100_007 % 256);
}

#[test]
fn a_daemon_is_neither_awaited_nor_ended() {
    for options in ["", "-t 100", "-p", "-x"] {
        let daemon = "setsid -f sh -c \"echo up; exec cat gate >heard\"; read go; exit 4";
        let ran = sh(&format!(
            r"mkfifo gate; printf 'f up\nw\n' | playio {options} sh -c '{daemon}'; echo $?; echo alive >gate"
        ));
        let message = if options == "-x" { failure_of_sh(4, &["up"]) } else { String::new() };
        assert_eq!(ran.exits(0).stdout("4\n").err, message);
    }
}

#[test]
fn any_of_the_standard_streams_may_be_closed() {
    for closed in ["<&-", ">&-", "2>&-", "<&- >&-", "<&- 2>&-", ">&- 2>&-", "<&- >&- 2>&-"] {
        for options in ["", "-p", "-xv"] {
            let folder = Scratch::new();
            let program = "sh -c 'read word; echo $word; exit 3'";
            folder
                .write("s", "w hi\nf hi\n")
                .sh(&format!("playio {options} --log l -f s {program} {closed}; echo $?"))
                .stdout("3\n");
            assert!(folder.json_lines("l").iter().any(|event| event["event"] == "match"));
        }
    }
}

#[test]
fn the_standard_streams_may_be_non_blocking() {
    let ((script, mut writer), (mut reader, output)) =
        (std::io::pipe().unwrap(), std::io::pipe().unwrap());
    fcntl(&script, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
    fcntl(&output, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
    let errors = output.try_clone().unwrap();
    let mut child = Command::new(PLAYIO)
        .args(["-v", "seq", "100000"])
        .stdin(script)
        .stdout(output)
        .stderr(errors)
        .spawn()
        .unwrap();
    std::thread::spawn(move || (0..100_000).for_each(|_| writer.write_all(b"f\no\n").unwrap()));
    let mut all = Vec::new();
    let mut piece = [0; 100];
    while let count @ 1.. = reader.read(&mut piece).unwrap() {
        all.extend_from_slice(&piece[..count]);
    }
    let text = String::from_utf8(all).unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!((text.matches("<stdin>:").count(), text.lines().count()), (200_000, 300_000));
}
