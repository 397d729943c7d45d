//! The examples that log in, against an sshd of the test's own, on loopback.

use std::os::fd::{AsRawFd, OwnedFd};

use nix::sys::socket::{self, AddressFamily, Backlog, SockFlag, SockType, SockaddrIn, sockopt};
use nix::unistd::{Uid, User};

use crate::common::{Live, Scratch, Signal, examples, in_parallel, project, readme_sessions};

const PASSPHRASE: &str = "open $esame [1]";

/// Gives the folder keys, and an `ssh` that takes any host for the one at `port`.
fn client(folder: &Scratch, port: u16) {
    let options = format!(
        "-F config -p {port} -i key -o HostName=127.0.0.1 -o IdentitiesOnly=yes -o IdentityAgent=none -o UserKnownHostsFile=known -o GlobalKnownHostsFile=/dev/null"
    );
    folder.write_executable("bin/ssh", format!("#!/bin/sh\nexec /usr/bin/ssh {options} \"$@\"\n"));
    folder.write("config", "Host down\nProxyCommand false\nHost mute\nProxyCommand sleep 1000\n");
    let keys = format!(
        "ssh-keygen -q -t ed25519 -N '' -f host && ssh-keygen -q -t ed25519 -a 1 -N '{PASSPHRASE}' -f key"
    );
    folder.sh(&format!("mkdir tests && ln -s .. tests/examples && {keys}")).prints("");
}

pub fn remove_passphrase(folder: &Scratch) {
    folder.sh(&format!("ssh-keygen -p -P '{PASSPHRASE}' -N '' -f key")).exits(0);
}

pub fn server(folder: &Scratch) -> Live {
    server_of(folder, "exec env -i PATH=/usr/bin:/bin /bin/sh -i")
}

pub fn server_of(folder: &Scratch, command: &str) -> Live {
    server_with(folder, &format!("PasswordAuthentication no\nForceCommand {command}"))
}

/// Binds a socket to a free port, which the kernel then gives to no other test. sshd can still bind
/// that port, by SO_REUSEADDR. A listener that is closed again would not do, because it goes on
/// listening in each child that another test is just starting.
fn reserve_port() -> (OwnedFd, u16) {
    let flags = SockFlag::SOCK_CLOEXEC;
    let bound = socket::socket(AddressFamily::Inet, SockType::Stream, flags, None).unwrap();
    socket::setsockopt(&bound, sockopt::ReuseAddr, &true).unwrap();
    socket::bind(bound.as_raw_fd(), &SockaddrIn::new(127, 0, 0, 1, 0)).unwrap();
    let address: SockaddrIn = socket::getsockname(bound.as_raw_fd()).unwrap();
    (bound, address.port())
}

fn server_with(folder: &Scratch, more: &str) -> Live {
    let (_reservation, port) = reserve_port();
    client(folder, port);
    let path = folder.path().display();
    // The session gets a HOME of its own, so that its shell reads none of the user's start-up files.
    let mut settings = format!("ListenAddress 127.0.0.1:{port}\nHostKey {path}/host\nAuthorizedKeysFile {path}/key.pub\nPidFile none
SetEnv HOME={path}\nPermitUserRC no
StrictModes no\nMaxStartups 100\nUsePAM no\nKbdInteractiveAuthentication no\nSubsystem sftp internal-sftp\n{more}\n");
    if Uid::effective().is_root() {
        std::fs::create_dir_all("/run/sshd").unwrap();
    } else {
        // Without privilege, Debian's sshd closes a session that has a terminal.
        settings += "PermitTTY no\n";
    }
    let mut sshd = folder.write("sshd_config", settings).spawn(&[
        "sh",
        "-c",
        "exec /usr/sbin/sshd -D -e -f sshd_config 2>&1",
    ]);
    sshd.expect("Server listening");
    sshd
}

/// What the `#!` line makes of `command`, with these options added.
fn with_options(options: &str, command: &str) -> String {
    format!("playio {options} --echo -ps {command}")
}

/// The README's command, with these options added.
fn login(folder: &Scratch, password: &str, options: &str) -> crate::common::Ran {
    let (command, _) =
        readme_sessions().into_iter().find(|(command, _)| command.contains("login")).unwrap();
    folder.sh(&format!(
        "PATH=$PWD/bin:$PATH PASSWORD='{password}' {}",
        with_options(options, &command)
    ))
}

#[test]
fn a_login_with_and_without_the_host_key_question() {
    let folder = examples();
    let _sshd = server(&folder);
    let user = User::from_uid(Uid::effective()).unwrap().unwrap().name;
    for is_new_host in [true, false] {
        let ran = login(&folder, PASSPHRASE, "-t 100 -v --log log --record cast");
        ran.exits(0).stdout(&format!("{user}\n"));
        assert_eq!(ran.err.contains("!yes"), is_new_host);
        assert!(
            [ran.err, folder.read("log"), folder.read("cast")]
                .iter()
                .all(|report| !report.contains("esame"))
        );
    }
}

#[test]
fn a_wrong_passphrase_and_a_key_that_is_not_welcome() {
    let folder = examples();
    let _sshd = server(&folder);
    login(&folder, "wrong", "-t 100").fails(&["ssh has refused the password"]);
    folder.sh("cp host.pub key.pub").exits(0);
    login(&folder, PASSPHRASE, "-t 100").fails(&["ssh says: Permission denied"]);
}

/// A server may lock the account after a few failures, and ssh takes EOF for an empty password.
#[test]
fn one_wrong_password_is_one_failed_login() {
    let readme = std::fs::read_to_string(project("README.md")).unwrap();
    let excerpt = readme.split("```\n").find(|block| block.contains("[spawn ssh $host]")).unwrap();
    let bare = "?password: $\n[secret $PASSWORD]\n";
    for command in [
        "./login.playio box",
        "./excerpt box",
        "playio --echo -pxf bare ssh -o StrictHostKeyChecking=no box",
    ] {
        let folder = examples();
        let mut sshd = server_with(&folder, "PasswordAuthentication yes");
        // The user is made up, so that the failure counts against no real account.
        folder.write("config", "User playio-test\nPubkeyAuthentication no\n");
        folder.write_executable("excerpt", excerpt).write("bare", bare);
        let ran = folder.sh(&format!("PATH=$PWD/bin:$PATH PASSWORD=stale {command}"));
        let log = sshd.expect("Connection closed by").signal(Signal::SIGTERM).finish().out;
        assert_eq!(log.matches("Failed ").count(), 1, "{command}\n{log}\n{}", ran.err);
        ran.fails(&[]);
    }
}

/// ssh discards what has been typed when it turns echo on again. The sessions run side by side,
/// because on a busy machine ssh does that late.
#[test]
fn commands_that_are_piped_in_straight_after_the_secret_all_run() {
    let folder = Scratch::new();
    let _sshd = server(&folder);
    let script = r"[spawn bin/ssh -o StrictHostKeyChecking=no box]
?passphrase.*: $
[secret $PASSWORD]
";
    // The terminal's echo of a command does not hold the command's result.
    let commands = "echo ran $((1))\necho ran $((2))\necho ran $((3))\nexit 7\n";
    folder.write("script", script).write("commands", commands);
    let session = format!("PASSWORD='{PASSPHRASE}' playio -t 100 -eips script <commands");
    in_parallel(0..10, |_| {
        for _ in 0..5 {
            let ran = folder.sh(&session);
            let results = ran.exits(7).out.split("ran ").skip(1).filter_map(|it| it.lines().next());
            let numbers: Vec<u8> = results.filter_map(|it| it.trim().parse().ok()).collect();
            assert_eq!(numbers, [1, 2, 3], "{}", ran.out);
        }
    });
}

/// Ends the ssh that listens on the socket `control`, even if the test fails.
struct Master<'a>(&'a Scratch);

impl Drop for Master<'_> {
    fn drop(&mut self) {
        self.0.sh("bin/ssh -S control -O exit box");
    }
}

/// When the first ssh exits, the kernel sends HUP to its process group. The ssh that it has forked
/// may not have left that group yet.
#[test]
fn an_ssh_that_goes_into_the_background_under_nohup_outlives_the_terminal() {
    let script = r"[spawn nohup bin/ssh -f -N -M -S control -o StrictHostKeyChecking=no box]
?passphrase.*: $
[secret $PASSWORD]
[endshell 0]
";
    in_parallel(0..10, |_| {
        let folder = Scratch::new();
        let _sshd = server_of(&folder, "echo connected");
        let _master = Master(&folder);
        let start = format!("PASSWORD='{PASSPHRASE}' playio -t 100 -eps script");
        folder.write("script", script).sh(&start).prints("");
        // A new connection would need the passphrase, so only the first one can serve this.
        folder.sh("bin/ssh -S control -o BatchMode=yes box true").prints("connected\n");
    });
}

#[test]
fn a_host_that_never_answers_and_one_that_refuses() {
    let folder = examples();
    let (bound, port) = reserve_port();
    client(&folder, port);
    login(&folder, PASSPHRASE, "-t 100").fails(&["ssh says: Connection refused"]);
    socket::listen(&bound, Backlog::MAXCONN).unwrap();
    login(&folder, PASSPHRASE, "-t 0.5").fails(&["no prompt came"]);
}

#[test]
fn an_upload_to_the_first_host_that_answers() {
    let folder = examples();
    let _sshd = server_of(&folder, &format!("internal-sftp -d {}/remote", folder.path().display()));
    folder
        .write_executable("bin/sftp", "#!/bin/sh\nexec /usr/bin/sftp -S bin/ssh \"$@\"\n")
        .write("a b", "data");
    folder.sh("mkdir remote").prints("");
    let upload = |options: &str, words: &str| {
        let command = with_options(options, &format!("upload.playio {words}"));
        folder.sh(&format!("PATH=$PWD/bin:$PATH PASSWORD='{PASSPHRASE}' {command}"))
    };
    upload("-t 100", "'a b' down up never")
        .exits(0)
        .stdout("a b is on up\n")
        .says(&["down does not answer"]);
    assert_eq!(folder.read("remote/a b"), "data");
    upload("-t 100", "absent up").fails(&["No such file"]).stdout("");
    upload("-t 0.5", "'a b' mute mute").exits(2).says(&["mute does not", "mute does not"]);
}

#[test]
fn a_key_gets_its_passphrase_and_is_not_overwritten() {
    let folder = examples();
    let keygen = with_options("-t 100", "keygen.playio 'my key'");
    let keygen = format!("PASSPHRASE='{PASSPHRASE}' {keygen}");
    let fingerprint = folder.sh(&keygen).exits(0).out.clone();
    folder.sh(&keygen).exits(3).says(&["my key is there already"]);
    folder.sh("ssh-keygen -y -P '' -f 'my key'").exits(255);
    let shown =
        format!("ssh-keygen -y -P '{PASSPHRASE}' -f 'my key' | ssh-keygen -lf - | cut -d' ' -f2");
    folder.sh(&shown).prints(&fingerprint);
}
