//! The classic commands, on pipes and on a terminal.

use std::process::{Command, Stdio};

use crate::measure::Target::{self, AtLeast, AtMost};
use crate::measure::{Bench, Job, own_path, percentile};

const TRIPS: usize = 20_000;
/// A pty's pace changes from moment to moment, so its jobs are short, and their pairs many.
const PTY_TRIPS: usize = 4_000;

/// A shell command that prints `megabytes` of log lines, notes its parent's peak memory, and ends.
pub fn log(megabytes: usize) -> String {
    format!(
        "cat{}; grep VmHWM /proc/$PPID/status >peak; echo 'total 7'",
        " 50mb".repeat(megabytes / 50)
    )
}

pub fn prepare(bench: &Bench) {
    let mut lines = String::new();
    for n in (0_u64..).map(|n| n * 7919) {
        let (level, worker) = (["INFO", "DEBUG", "WARN"][n as usize % 3], n % 16);
        lines += &format!(
            "2026-01-{:02} 12:{:02}:{:02} {level} worker-{worker} served request {n} in {} ms\n",
            n % 28 + 1,
            n % 60,
            n % 59,
            n % 997
        );
        if lines.len() >= 50_000_000 {
            break;
        }
    }
    let numbered = |count, line: fn(usize) -> String| (0..count).map(line).collect::<String>();
    bench.folder.write("10mb", &lines[..10_000_000]);
    bench.folder.write("50mb", lines).write("find", "f total \no\n").write("nothing", "");
    bench.folder.write("trips", numbered(TRIPS, |n| format!("w ping {n}\nf ping {n}\n")) + "o\n");
    bench
        .folder
        .write("writes", numbered(1_000_000, |n| format!("w line {n}\n")) + "w end\nf end\no\n");
    bench.folder.write("million", numbered(1_000_000, |n| format!("line {n}\n")));
    bench.folder.write("texts", numbered(1_000_000, |n| format!("f line {n}\n")) + "o\n");
    bench.folder.write("pairs", "f\no\n".repeat(1_000_000));
}

pub fn scan(megabytes: usize) -> Job {
    Job::playio(&["sh", "-c", &log(megabytes)]).reading("find").printing("total 7")
}

pub fn texts() -> Job {
    Job::playio(&["cat", "million"]).reading("texts").printing("line 999999\n")
}

pub fn pipes(bench: &mut Bench) {
    let mut beside_c = |work, job: &Job, least| {
        bench.faster(work, job, ("PlayIO", job.for_peer("PLAYIO_C").as_ref()), AtLeast(least));
    };
    let trips = Job::playio(&["cat"]).reading("trips").printing("ping 19999");
    let writes = Job::playio(&["grep", "--line-buffered", "end"]).reading("writes").printing("end");
    let pairs = Job::playio(&["cat", "million"]).reading("pairs").printing("line 999999\n");
    let start = Job::playio(&["/bin/true"]).reading("nothing");
    beside_c("f TEXT through 500 MB", &scan(500), 3.0);
    beside_c("20,000 w / f round trips", &trips, 1.15);
    beside_c("1,000,000 w lines", &writes, 8.0);
    beside_c("1,000,000 f / o pairs", &pairs, 2.0);
    beside_c("1,000,000 f TEXT lines", &texts(), 1.0);
    beside_c("start /bin/true and exit", &start, 1.05);

    let mut beside_bare = |work, job: &Job, bare: Job, target| {
        bench.faster(work, job, ("bare loop", Some(&bare)), target)
    };
    beside_bare(
        "f TEXT through 500 MB",
        &scan(500),
        Job::helper(&[":read", "sh", "-c", &log(500)]),
        AtLeast(0.9),
    );
    beside_bare(
        "20,000 w / f round trips",
        &trips,
        Job::helper(&[":trips", "20000"]),
        Target::None,
    );
    beside_bare(
        "1,000,000 w lines",
        &writes,
        Job::helper(&[":read", "cat", "writes"]),
        Target::None,
    );
    beside_bare(
        "1,000,000 f / o pairs",
        &pairs,
        Job::helper(&[":read", "cat", "million"]),
        Target::None,
    );
    beside_bare(
        "start /bin/true and exit",
        &start,
        Job::helper(&[":read", "/bin/true"]),
        Target::None,
    );
    bench.memory("f TEXT through 500 MB", &scan(500), 4.0);
    bench.memory("f TEXT through 5 GB", &scan(5000), 4.0);
}

/// Runs the `jobs` in turns, pinned and then unpinned, and returns the samples of each job. A job prints
/// pairs of time stamps, and `sample` turns each pair into a sample.
fn samples_in_turns(
    bench: &mut Bench,
    jobs: &[Job],
    rounds: usize,
    sample: fn(i64, i64) -> f64,
) -> [Vec<Vec<f64>>; 2] {
    bench.both_ways(|| {
        let mut samples = vec![Vec::new(); jobs.len()];
        for (index, job) in jobs.iter().enumerate().cycle().take(rounds * jobs.len()) {
            bench.time(job);
            let stamps: Vec<i64> =
                bench.folder.read("out").lines().map(|line| line.parse().unwrap()).collect();
            samples[index].extend(stamps.chunks(2).map(|pair| sample(pair[0], pair[1])));
        }
        samples
    })
}

/// The time from PROGRAM's write to the `t` after the `f` that finds it. The target comes from a
/// bare loop that flushes its prints before each wait, as playio must to serve as a coprocess.
pub fn lag(bench: &mut Bench) {
    const WORK: &str = "lag from a write to t";
    if !bench.wants(WORK) {
        return;
    }
    bench.folder.write("stamps", "f\nt\no\n".repeat(500));
    let ours = Job::playio(&[&own_path(), ":clock", "500"]).reading("stamps");
    let bare = Job::helper(&[":stamps", &own_path(), ":clock", "500"]);
    let peer = ours.for_peer("PLAYIO_C");
    let jobs: Vec<_> = [ours, bare].into_iter().chain(peer).collect();
    let mut lags = samples_in_turns(bench, &jobs, 20, |found, written| (found - written) as f64);
    // The stamps count whole microseconds, and the tail is noisy.
    let limit = |[pinned, _]: [f64; 2]| (pinned * 1.25).round() + 1.0;
    for (name, percent) in [("median", 50), ("99th", 99)] {
        let mut figures = (0..jobs.len())
            .map(|job| lags.each_mut().map(|lags| percentile(&mut lags[job], percent)));
        let (ours, bare, peer) = (figures.next().unwrap(), figures.next().unwrap(), figures.next());
        bench.row(WORK, &format!("{name}, us, bare loop"), bare, None, Target::None);
        bench.row(WORK, &format!("{name}, us"), ours, None, AtMost(limit(bare)));
        if let Some(peer) = peer {
            let cause = "playio flushes its prints before each wait, and PlayIO does not";
            bench.row(WORK, &format!("{name}, us, PlayIO"), peer, None, Target::None);
            bench.row(
                WORK,
                &format!("{name}, us, beside PlayIO"),
                ours,
                None,
                Target::KnownMiss(limit(peer), cause),
            );
        }
    }
}

/// How much too long a pause lasts. playio and PlayIO take turns.
pub fn pause(bench: &mut Bench) {
    const WORK: &str = "a pause of 5 s";
    if !bench.wants(WORK) {
        return;
    }
    bench.folder.write("pause", "t\np 5\nt\n");
    let ours = Job::playio(&["cat"]).reading("pause");
    let peer = ours.for_peer("PLAYIO_C");
    let jobs: Vec<_> = [ours].into_iter().chain(peer).collect();
    let error_ms = |start, end| (end - start) as f64 / 1000.0 - 5000.0;
    let mut errors = samples_in_turns(bench, &jobs, 3, error_ms);
    let mut medians =
        (0..jobs.len()).map(|job| errors.each_mut().map(|errors| percentile(&mut errors[job], 50)));
    let (ours, peer) = (medians.next().unwrap(), medians.next());
    if let Some(peer) = peer {
        bench.row(WORK, "error, ms, PlayIO", peer, None, Target::None);
    }
    let target =
        peer.map_or(Target::None, |[pinned, _]| AtMost((pinned * 100.0 + 30.0).round() / 100.0));
    bench.row(WORK, "error, ms", ours, None, target);
}

pub fn relays(bench: &mut Bench) {
    let size = bench.folder.path().join("50mb").metadata().unwrap().len();
    let count = format!("relayed {} bytes", 10 * size);
    let pipeline = |text: String| {
        Job::new(&["sh", "-c", &format!("echo relayed $({text} | wc -c) bytes")]).printing(&count)
    };
    let (playio, source) = (env!("CARGO_BIN_EXE_playio"), format!("cat{}", " 50mb".repeat(10)));
    let cat = pipeline(format!("{source} | cat"));
    for option in ["--mirror", "--interact"] {
        let ours = pipeline(format!("'{playio}' {option} -f nothing {source}"));
        bench.faster(&format!("{option} relays 500 MB"), &ours, ("cat", Some(&cat)), AtLeast(0.8));
    }
    let both_ways = pipeline(format!("{source} | '{playio}' --interact -f nothing cat"));
    let cats = pipeline(format!("{source} | cat | cat | cat"));
    bench.faster(
        "--interact relays 500 MB in and out",
        &both_ways,
        ("cat", Some(&cats)),
        AtLeast(0.8),
    );
}

pub fn terminals(bench: &mut Bench) {
    let installed = |words: &[&str]| {
        Command::new(words[0])
            .args(&words[1..])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status()
            .is_ok_and(|status| status.success())
    };
    let has_expect = installed(&["expect", "-v"]);
    let python = ["python3", "/usr/bin/python3"]
        .into_iter()
        .find(|python| installed(&[python, "-c", "import pexpect"]));
    let last_trip = format!("ping {}", PTY_TRIPS - 1);
    let pty_trips = |trip: &str| {
        (0..PTY_TRIPS).map(|n| trip.replace('N', &n.to_string())).collect::<String>() + "o\n"
    };
    bench.folder.write("pty-trips", pty_trips("w ping N\nf ping N\n"));
    bench.folder.write("lux-find", "?total \\d\no\n").write("source", "cat 10mb; echo total 7");

    let trips = (
        format!("pty: {PTY_TRIPS} trips, w / f"),
        Job::playio(&["-p", "cat"]).reading("pty-trips").printing(&last_trip),
        Job::helper(&[":pty-trips", &PTY_TRIPS.to_string()]),
        r#"spawn cat; for {set n 0} {$n < TRIPS} {incr n} { send "ping $n\r"; expect -ex "ping $n\r\n" }"#,
        "c = spawn('cat', echo=False); c.delaybeforesend = None\nfor n in range(TRIPS): c.sendline(f'ping {n}'); c.expect_exact(f'ping {n}\\r\\n')",
    );
    let bulk = (
        "pty: f TEXT through 10 MB".into(),
        Job::playio(&["-p", "sh", "source"]).reading("find").printing("total 7"),
        Job::helper(&[":pty-read", "sh", "source"]),
        r#"spawn sh source; expect -ex "total 7""#,
        "spawn('sh source', maxread=65536).expect_exact('total 7', timeout=None)",
    );
    for (work, ours, bare, tcl, pexpect) in [trips, bulk] {
        let work = work.as_str();
        let [tcl, pexpect] =
            [tcl, pexpect].map(|code| code.replace("TRIPS", &PTY_TRIPS.to_string()));
        bench.faster(work, &ours, ("bare pty loop", Some(&bare)), AtLeast(0.85));
        let tcl = has_expect.then(|| {
            Job::new(&[
                "expect",
                "-c",
                &format!("log_user 0; set timeout -1; set stty_init -echo; {tcl}"),
            ])
        });
        bench.faster(work, &ours, ("expect", tcl.as_ref()), Target::None);
        let pexpect = python.map(|python| {
            Job::new(&[python, "-c", &format!("from pexpect import spawn\n{pexpect}")])
        });
        bench.faster(work, &ours, ("pexpect", pexpect.as_ref()), Target::None);
    }
    // A regex can see the CRs, so under --lux the kernel adds them, and for the bare loop too.
    let bare = Job::helper(&[":cooked-pty-trips", &PTY_TRIPS.to_string()]);
    let kinds = [
        ("w / f, --lux", "w ping N\nf ping N\n", AtLeast(0.85)),
        ("! / ?REGEX", "!ping N\n?ping \\d+\\R\n", AtLeast(0.85)),
        // These also compile a pattern for each trip, which the bare loop has no part in.
        ("! / ?TEXT, all new", "!ping N\n?ping N\n", Target::None),
        ("! / ?REGEX, all new", "!ping N\n?ping N\\R\n", Target::None),
    ];
    for (kind, trip, target) in kinds {
        bench.folder.write("pty-trips", pty_trips(trip));
        let ours = Job::playio(&["-px", "cat"]).reading("pty-trips").printing(&last_trip);
        let work = format!("pty: {PTY_TRIPS} trips, {kind}");
        bench.faster(&work, &ours, ("bare pty loop", Some(&bare)), target);
    }
    let bulk = Job::playio(&["-px", "sh", "source"]).reading("lux-find").printing("total 7");
    let bare = Job::helper(&[":cooked-pty-read", "sh", "source"]);
    bench.faster("pty: ?REGEX through 10 MB", &bulk, ("bare pty loop", Some(&bare)), AtLeast(0.85));
}
