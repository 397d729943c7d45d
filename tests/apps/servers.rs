//! Real servers on Unix sockets: playio's figures cover their whole tree, and they get time to save.

use nix::unistd::Uid;
use serde_json::{Value, json};

use crate::common::ways::{STREAMS, with_options};
use crate::common::{Scratch, project, readme_sessions};

const REDIS: &str = "redis-server --port 0 --unixsocket socket";
const REDIS_IS_READY: &str = "(?i)ready to accept connections";
const REDIS_LOAD: &str = "redis-benchmark -s socket -c 4 -n 100 eval 'for i = 1, 3e6 do end' 0";

/// Has the three phases `start`, `load` and `idle`. In the last, only a shell is at work.
const BENCHMARK: &str = "?$READY
[mark start]
[shell load]
!exec bash timed load
[endshell 0]
[mark load]
[shell spin]
!exec bash timed spin
[endshell 0]
[mark idle]
[exit]
";

/// Runs a client's script, and adds its user and system time to the file `client_times`.
const TIMED: &str = "TIMEFORMAT='%U %S'; { time sh -e $1 2>&1; } 2>>client_times";

/// Uses half a second of processor time.
const SPIN: &str = "perl -e 'while ((times)[0] < 0.5) { for (1 .. 1e5) {} }'";

/// Runs playio with `script`, and asserts that it succeeds and leaves no process. Returns the
/// kernel's account of the processor time of all that playio started.
fn run(folder: &Scratch, arguments: &str, ready: &str, script: &str) -> f64 {
    let subreaper = project("tests/apps/account.py");
    let playio = format!("playio -t 100 -xf script {arguments}");
    folder
        .write("script", script)
        .sh(&format!("READY='{ready}' python3 '{}' {playio}", subreaper.display()))
        .exits(0);
    let account = folder.json_lines("account").remove(0);
    assert_eq!(account["left"], json!([]), "processes are left");
    seconds(&account["descendants_s"])
}

fn seconds(figure: &Value) -> f64 {
    figure.as_f64().unwrap_or_else(|| panic!("{figure} is no figure"))
}

/// Puts a server under `load`, and compares playio's figures with the kernel's account.
fn assert_figures(folder: &Scratch, arguments: &str, ready: &str, load: &str) {
    folder.write("timed", TIMED).write("load", load).write("spin", SPIN);
    let all = run(folder, &format!("--stats stats {arguments}"), ready, BENCHMARK);
    let client_times = folder.read("client_times");
    let clients: f64 = client_times.split_whitespace().map(|it| it.parse::<f64>().unwrap()).sum();
    let server = all - clients;

    let stats = folder.json_lines("stats").remove(0);
    let facts = format!("the server used {server:.3} s and the clients {clients:.3} s: {stats}");
    let is_near = |figure: f64, truth: f64| (figure - truth).abs() <= 0.1 * server;
    assert!(is_near(seconds(&stats["user_s"]) + seconds(&stats["system_s"]), server), "{facts}");

    let [start, load, idle] = [0, 1, 2].map(|phase| seconds(&stats["marks"][phase]["cpu_s"]));
    assert!(load > server / 2.0, "the load is not in its phase; {facts}");
    assert!(is_near(idle, 0.0), "the idle phase has work; {facts}");
    // The rest is the server's shutdown, which belongs to no phase.
    let share = (start + load + idle) / server;
    assert!((0.75..1.1).contains(&share), "the phases do not add up; {facts}");
}

/// A shell that stays the parent of `server`, and dies of TERM without waiting for it.
fn behind_a_wrapper(server: &str) -> String {
    format!("sh -c '{server}; echo stopped'")
}

#[test]
fn the_readme_s_example_prints_what_it_says_and_redis_saves() {
    let folder = Scratch::new();
    folder.sh(&format!("ln -s '{}' tests", project("tests").display())).prints("");
    let mut sessions = readme_sessions();
    sessions.retain(|(command, _)| command.contains("redis"));
    assert_eq!(sessions.len(), 2);
    folder.replay(&sessions);
    assert!(folder.has("dump.rdb"));
}

#[test]
fn the_figures_of_redis() {
    assert_figures(&Scratch::new(), REDIS, REDIS_IS_READY, REDIS_LOAD);
}

#[test]
fn the_figures_of_redis_behind_a_wrapper() {
    with_options(&[STREAMS], |options| {
        let arguments = format!("{options} {}", behind_a_wrapper(REDIS));
        assert_figures(&Scratch::new(), &arguments, REDIS_IS_READY, REDIS_LOAD);
    });
}

/// Each connection gets a process in a session of its own, which ends before the mark.
#[test]
fn the_figures_of_postgresql() {
    let folder = Scratch::new();
    let newest = folder.sh("ls -dv /usr/lib/postgresql/*/bin/postgres | tail -1").out;
    let bin = newest.trim().strip_suffix("/postgres").expect("PostgreSQL is not installed");
    // PostgreSQL refuses to run as root.
    let as_user = match Uid::effective().is_root() {
        true => "setpriv --reuid nobody --regid nogroup --clear-groups",
        false => "",
    };
    folder.sh("chmod 711 . && mkdir -m 777 pg").prints("");
    folder.sh(&format!("{as_user} {bin}/initdb --no-sync -A trust -U test pg/data")).exits(0);
    folder.write("query", "select count(*) from (select generate_series(1, 1000000)) numbers;\n");

    let settings = "-c listen_addresses= -c fsync=off -k $PWD/pg";
    let server = format!("--grace 100 {as_user} {bin}/postgres -D pg/data {settings}");
    let load = format!("{bin}/pgbench -h $PWD/pg -U test -n -f query -c 4 -t 6 postgres");
    assert_figures(&folder, &server, "ready to accept connections", &load);
}

/// The workers do the work, and still run at the mark.
#[test]
fn the_figures_of_gunicorn() {
    let application = "import time
def application(environment, respond):
    end = time.process_time() + 0.1
    while time.process_time() < end:
        sum(range(10000))
    respond('200 OK', [])
    return [b'done']
";
    let folder = Scratch::new();
    folder.write("busy.py", application);
    let server = "gunicorn --workers 3 --timeout 0 --bind unix:socket busy";
    let load = "curl -fsS --noproxy '*' --unix-socket socket 'http://localhost/[1-25]'";
    assert_figures(&folder, server, "(?s)(Booting worker.*){3}", load);
}

/// Without `--grace`, playio kills a server 2 seconds after TERM. This save takes 3 seconds.
#[test]
fn redis_saves_under_grace_and_has_its_data_after_a_restart() {
    let slow = format!("{REDIS} --save 3600 1 --rdb-key-save-delay 1000000");
    let fill = "?$READY
[shell client]
!exec redis-cli -s socket mset a one b two c three
[endshell 0]
[exit]
";
    let check = "?$READY
[shell client]
!exec redis-cli -s socket --raw mget a b c >data
[endshell 0]
[exit]
";
    with_options(&[STREAMS, &[&slow, &behind_a_wrapper(&slow)]], |arguments| {
        let folder = Scratch::new();
        run(&folder, &format!("--grace 100 {arguments}"), REDIS_IS_READY, fill);
        run(&folder, REDIS, REDIS_IS_READY, check);
        assert_eq!(folder.read("data"), "one\ntwo\nthree\n");
    });
}
