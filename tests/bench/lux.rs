//! Regexes, and whole lux scripts.

use std::process::Command;

use crate::classic::{log, scan};
use crate::measure::Target::{self, AtLeast};
use crate::measure::{Bench, Job, own_path};

/// The shell command that prints an output of some size.
type Source<'a> = &'a dyn Fn(usize) -> String;

/// A job that waits for `regex` in the output of a shell command.
fn search(bench: &Bench, regex: &str, command: &str) -> Job {
    bench.folder.write("regex", format!("[timeout inf]\n?{regex}\no found\n"));
    Job::playio(&["-x", "sh", "-c", command]).reading("regex").printing("found")
}

pub fn regexes(bench: &mut Bench) {
    let patterns = [
        r"^total (\d+)\R",
        r"\w+\s+(\d)\R|^total",
        r".*(?i:total) \d$",
        r"ms\s+[a-z]+al \d",
        r"^\w{5} \d$",
    ];
    for (index, regex) in patterns.into_iter().enumerate() {
        let (work, job) = (format!("?{regex} through 500 MB"), search(bench, regex, &log(500)));
        let has_rare_literal = index != 1 && index != 4;
        bench.faster(
            &work,
            &job,
            ("f TEXT", Some(&scan(500))),
            if has_rare_literal { AtLeast(0.5) } else { Target::None },
        );
        bench.memory(&work, &job, 8.0);
    }
    fail_patterns(bench);
    many_regexes(bench);
}

/// A script file in which each wait has a regex of its own.
fn many_regexes(bench: &mut Bench) {
    let trip = |n| format!("!job {n} took 7 ms\n?^job {n} (\\w+) (\\d+) ms\\R\n");
    let script = (0..20_000).map(trip).collect::<String>() + "!end\n?end\no\n";
    bench.folder.write("many.lux", script);
    let program = "cat; grep VmHWM /proc/$PPID/status >peak";
    let job = Job::playio(&["-xf", "many.lux", "sh", "-c", program]).printing("end");
    bench.memory("20,000 different regexes, all run", &job, 30.0);
}

/// A wait under a fail pattern, beside ripgrep with both patterns on the same pipe.
fn fail_patterns(bench: &mut Bench) {
    let has_ripgrep = Command::new("rg").arg("--version").output().is_ok();
    let patterns = [
        "(?i)exception|segfault|panic",
        r"[A-Z]{5} \d+",
        "(?i)fatal|error|fail",
        r"\bERROR\b",
        r"in \d{4,} ms",
    ];
    for regex in patterns {
        bench.folder.write("regex", format!("[timeout inf]\n-{regex}\n?total \\d\no\n"));
        let ours = Job::playio(&["-x", "sh", "-c", &log(200)]).reading("regex").printing("total 7");
        let pipeline = format!(r"({}) | rg --no-unicode -e '{regex}' -e 'total \d'", log(200));
        let theirs = has_ripgrep.then(|| Job::new(&["sh", "-c", &pipeline]).printing("total 7"));
        let work = format!("-{regex} through 200 MB");
        bench.faster(&work, &ours, ("ripgrep", theirs.as_ref()), AtLeast(0.8));
    }
}

pub fn growth(bench: &mut Bench) {
    let lines = |size: usize| format!("head -c {}000000 50mb; echo; echo total 7", 5 * size);
    let one_line =
        |size: usize| format!("head -c {}000000 50mb | tr -d '\\n'; echo total 7", 5 * size);
    let trickle = |size: usize| format!("'{}' :trickle {}", own_path(), 20_000 * size);
    let cases: [(&str, &str, Source); 6] = [
        ("no literal", r"[s-u][n-p]\w{3}\s\d\s", &lines),
        ("a match that spans all lines", r"(?s)2026.*total \d", &lines),
        ("one huge line", r"\d.*total \d", &one_line),
        ("one huge line, with groups", r"(\d+).*(total) \d", &one_line),
        ("4 bytes at a time", r"x.*total \d", &trickle),
        ("4 bytes at a time, no literal", r"(?s)[w-z].*\d", &trickle),
    ];
    for (name, regex, command) in cases {
        let (small, large) =
            (search(bench, regex, &command(1)), search(bench, regex, &command(10)));
        bench.linear(&format!("?REGEX: {name}"), &small, &large);
    }
}

pub fn shells(bench: &mut Bench) {
    let exchange = |n: usize| {
        format!("[shell {}]\n!echo $$((100+{n}))\n?^10{n}\n?SH-PROMPT:\n", ["one", "two"][n % 2])
    };
    let script = (0..10).map(exchange).collect::<String>()
        + "[cleanup]\n!grep VmHWM /proc/$$PPID/status >peak\n?SH-PROMPT:\n";
    bench.folder.write("two.lux", script);
    let ours = Job::playio(&["-xf", "two.lux"]);
    let theirs = Job::playio(&["two.lux"]).printing("SUCCESS").for_peer("LUX");
    bench.faster("two shells and a cleanup", &ours, ("lux", theirs.as_ref()), AtLeast(30.0));
    bench.memory("two shells and a cleanup", &ours, 6.0);

    let mut grow = |work, sizes: [usize; 2], body: &str| {
        let [small, large] = sizes.map(|size| {
            bench.folder.write(&format!("{size}.lux"), body.replace("SIZE", &size.to_string()));
            Job::playio(&["-xf", &format!("{size}.lux")])
        });
        bench.linear(work, &small, &large);
    };
    let round = "!echo $i\n?^$i$\n?SH-PROMPT:\n[endloop]\n";
    grow(
        "1,000 and 10,000 loop rounds",
        [1000, 10_000],
        &format!("[shell s]\n[loop i 1..SIZE]\n{round}"),
    );
    grow(
        "20 and 200 shells at once",
        [20, 200],
        &format!("[loop i 1..SIZE]\n[shell s$i]\n{round}"),
    );
}
