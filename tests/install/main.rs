//! `make test-install`: each way to install gives a playio that works outside the checkout.

#[path = "../common/mod.rs"]
mod common;

mod runc;

use std::process::Command;

use common::{Scratch, project, readme_sessions};

/// Runs a command that builds, which may take long and needs the caller's own environment.
fn build(folder: &Scratch, command: &str) -> String {
    let mut shell = Command::new("sh");
    let output = shell
        .args(["-ec", command])
        .current_dir(folder.path())
        .env_remove("CARGO_TARGET_DIR")
        .output()
        .unwrap();
    assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// A scratch folder with the project's files, as a repository, in `source`.
fn checkout() -> Scratch {
    let folder = Scratch::new();
    let copy = format!(
        "mkdir source; tar -C '{}' --exclude ./target --exclude ./.git -cf - . | tar -C source -xf -",
        project("").display()
    );
    let commit = "cd source; git init -q; git add .; git -c user.name=test -c user.email=test@example.invalid commit -qm test";
    build(&folder, &format!("{copy}; {commit}"));
    folder
}

/// The README's command that builds playio, and what it prints.
fn first_session() -> (String, String) {
    readme_sessions().into_iter().find(|(command, _)| command.starts_with("make")).unwrap()
}

fn does_the_main_job(folder: &Scratch, binary: &str) {
    folder
        .sh(&format!(r"rm -rf source; printf 'w one\nw two\nf tw\no\n' | {binary} cat"))
        .prints("two\n");
    folder.sh(&format!(r"printf '!abc\n?a.c\no\n' | {binary} -px cat")).prints("abc\n");
}

#[test]
fn cargo_install_from_git() {
    let folder = checkout();
    build(&folder, "cargo install --locked --root root --git file://$PWD/source");
    does_the_main_job(&folder, "root/bin/playio");
}

#[test]
fn cargo_install_from_the_package() {
    let folder = checkout();
    build(
        &folder,
        "(cd source; cargo package --locked --no-verify); tar -xf source/target/package/playio-*.crate",
    );
    build(&folder, "cargo install --locked --root root --path playio-*; rm -r playio-*");
    does_the_main_job(&folder, "root/bin/playio");
}

#[test]
fn make_builds_installs_and_uninstalls_a_static_binary() {
    let folder = checkout();
    let (first_command, output) = first_session();
    assert_eq!(build(&folder, &format!("cd source; exec 2>../messages; {first_command}")), output);
    assert!(!folder.read("messages").contains("dynamically"));

    let make = |target, to| {
        build(
            &folder,
            &format!(
                "make -s -C source {target} PREFIX=/usr DESTDIR=\"$PWD/{to}\"; find '{to}' -type f | sort"
            ),
        )
    };
    assert_eq!(
        make("install", "a b"),
        "a b/usr/bin/playio\na b/usr/share/man/man1/playio.1\na b/usr/share/man/man5/playio.5\n"
    );
    assert_eq!(make("uninstall", "a b"), "");
    make("install", "stage");
    does_the_main_job(&folder, "stage/usr/bin/playio");
    assert!(folder.path().join("stage/usr/bin/playio").metadata().unwrap().len() <= 3_000_000);

    // Process 1, in a root that has no /proc, /dev or library.
    folder.sh("mkdir empty; cp stage/usr/bin/playio /bin/busybox empty").prints("");
    let inside = "unshare -rpf --root empty /busybox setsid /playio /busybox sh -c 'read word; echo $word from $PPID; exit 3'";
    folder.sh(&format!(r"printf 'w hello\nf\no\n' | {inside}")).exits(3).stdout("hello from 1\n");
}

/// The README's first command, as on a default Fedora.
#[test]
fn make_links_dynamically_and_says_so_where_there_is_no_static_c_library() {
    let folder = checkout();
    let linker = r#"#!/bin/sh
case " $* " in *" -static"*) echo 'ld: cannot find -lc' >&2; exit 1 ;; esac
PATH=${PATH#*:} exec cc "$@"
"#;
    folder.write_executable("bin/cc", linker);
    let (first_command, output) = first_session();
    let command = format!("PATH=$PWD/bin:$PATH; cd source; exec 2>../messages; {first_command}");
    assert_eq!(build(&folder, &command), output);
    let messages = folder.read("messages");
    let notes: Vec<_> =
        messages.lines().filter(|line| line.contains("linked dynamically")).collect();
    assert!(matches!(notes[..], [note] if note.contains("glibc-static")), "{messages}");
    folder.sh("cp source/target/release/playio . && ldd playio | grep -c libc.so").prints("1\n");
    does_the_main_job(&folder, "./playio");
}
