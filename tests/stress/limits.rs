//! Resources that run out, and the stated limits within a small address space.

use crate::assert_deserted;
use crate::common::{Scratch, sh};

#[test]
fn descriptors_run_out() {
    let mut refusals = 0;
    for limit in 4..16 {
        for options in ["", "-p", "--log l"] {
            let folder = Scratch::new();
            let ran = folder
                .write("s", "w hi\nf\no\n")
                .sh(&format!("ulimit -n {limit}; exec playio {options} -f s cat"));
            if ran.code == Some(0) {
                ran.prints("hi\n");
            } else {
                ran.fails(&["Too many open files"]);
                refusals += 1;
            }
            assert_deserted(&folder);
        }
    }
    assert!((3..36).contains(&refusals));
}

const SHELLS: &str = "[loop i 1..100]\n[shell s$i]\n[endloop]\n";

#[test]
fn descriptors_run_out_among_shells() {
    let folder = Scratch::new();
    folder.write("s", SHELLS).sh("ulimit -n 30; exec playio -xf s").fails(&[
        "s:2: cannot create",
        "terminal",
        "Too many open files",
    ]);
    assert_deserted(&folder);
}

#[test]
fn ptys_run_out() {
    let folder = Scratch::new();
    let few = "mount -t devpts -o newinstance,max=5,ptmxmode=666 devpts /dev/pts && mount --bind /dev/pts/ptmx /dev/ptmx";
    let ran =
        folder.write("s", SHELLS).sh(&format!("unshare -rm sh -c '{few} && exec playio -xf s'"));
    ran.fails(&["s:2: cannot create", "terminal for s6", "no terminal is free"]);
    assert_deserted(&folder);
}

#[test]
fn a_refused_larger_pipe_is_harmless() {
    // Past their quota of pipe memory, users without privilege get small pipes that cannot grow.
    let hog = "import fcntl, os, subprocess, sys
if os.getuid() == 0: os.setuid(65534)
try:
    while True: fcntl.fcntl(os.pipe()[0], fcntl.F_SETPIPE_SZ, 1 << 20)
except PermissionError:
    sys.exit(subprocess.call('seq 900000 | ./playio -i -f /dev/null cat | cksum', shell=True))";
    let folder = Scratch::new();
    let ran = folder
        .write("hog.py", hog)
        .sh("chmod 755 .; install $(command -v playio) .; /usr/bin/python3 hog.py");
    ran.prints(&sh("seq 900000 | cksum").out);
}

#[test]
fn each_limit_refuses_within_a_small_address_space_and_is_named() {
    let cases = [
        ("echo f | playio cat /dev/zero", "--max-buffer"),
        ("echo '?a.*b' | playio -x -t inf cat /dev/zero", "--max-buffer"),
        ("echo '[quiet 1m]' | playio -x -t inf yes", "--max-buffer"),
        ("yes 'w 123456789' | playio cat", "--max-buffer"),
        ("playio cat </dev/zero", "--max-buffer"),
        ("yes '!long \\' | playio -x cat", "--max-buffer"),
        ("(echo '\"\"\"!'; yes 123456789) | playio -x cat", "--max-buffer"),
        (r"printf '[global v=x]\n[loop]\n[global v=$v$v]\n[endloop]' | playio -x", "--max-buffer"),
        (r"printf '[macro m]\n[invoke m]\n[endmacro]\n[invoke m]' | playio -x", "100"),
        ("yes '[loop]' | playio -x", "100"),
        ("echo '?((a{999}){999}){999}' | playio -x cat", "16M"),
        (r"(printf '?'; yes 'a?' | head -n 100000 | tr -d '\n') | playio -x cat", "128K"),
        ("playio -p --size 1001x1000 cat", "1000x1000"),
    ];
    // The smaller space cannot hold the default --max-buffer at all.
    for kilobytes in [400_000, 60_000] {
        for (command, limit) in cases {
            sh(&format!("ulimit -v {kilobytes}; {command}")).fails(&[limit]);
        }
    }
    sh("ulimit -v 120000; printf 'f\\no' | playio head -c 60000000 /dev/zero")
        .fails(&["out of memory", "--max-buffer"]);
    sh(r"ulimit -v 60000; (yes '!123456789\' | head -n 2800000; echo) | playio -x cat")
        .fails(&["<stdin>:1:", "--max-buffer"]);
    sh("ulimit -v 30000; yes 'w x' | head -n 5000000 >s; playio -f s true").prints("");
    let ranges = r"printf '[loop i 1..999999999999]\n[fail at $i]\n[endloop]' | playio -x";
    sh(&format!("ulimit -v 60000; {ranges}")).fails(&["at 1"]);
}

#[test]
fn a_failure_after_reads_whose_output_was_ready_names_the_last_of_them() {
    let folder = Scratch::new();
    let command = r"ulimit -v 60000; exec playio sh -c 'printf a\\nb\\nc\\n; exec cat /dev/zero'";
    folder
        .spawn(&["sh", "-c", command])
        .send("f\nf\nf\n")
        .wait()
        .fails(&["<stdin>:3: out of memory"]);
}
