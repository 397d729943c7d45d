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

/// ripgrep with these arguments on a pipe of log lines, if it is installed.
fn ripgrep(megabytes: usize, arguments: &str) -> Option<Job> {
    Command::new("rg").arg("--version").output().ok()?;
    let pipeline = format!("({}) | rg --no-unicode {arguments}", log(megabytes));
    Some(Job::new(&["sh", "-c", &pipeline]).printing("total 7"))
}

pub fn regexes(bench: &mut Bench) {
    let patterns = [
        (r"^total (\d+)\R", true),
        (r"\w+\s+(\d)\R|^total", false),
        (r".*(?i:total) \d$", true),
        (r"ms\s+[a-z]+al \d", true),
        (r"^\w{5} \d$", false),
    ];
    for (regex, has_rare_literal) in patterns {
        let (work, job) = (format!("?{regex} through 500 MB"), search(bench, regex, &log(500)));
        if has_rare_literal {
            bench.faster(&work, &job, ("f TEXT", Some(&scan(500))), AtLeast(0.5));
        } else {
            // ripgrep searches single lines, and has no \R.
            let theirs = ripgrep(500, &format!("-e '{}'", regex.replace(r"\R", "$")));
            bench.faster(&work, &job, ("ripgrep", theirs.as_ref()), AtLeast(0.9));
        }
        bench.memory(&work, &job, 8.0);
    }
    fail_patterns(bench);
    many_regexes(bench);
    many_texts(bench);
    selects(bench);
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

/// A script file in which each wait has a plain text of its own, beside the same waits with `f`.
fn many_texts(bench: &mut Bench) {
    let job = |sign: &str, file: &str| {
        let waits = (0..100_000).map(|n| format!("{sign}line {n}\n"));
        bench.folder.write(file, waits.collect::<String>() + "o\n");
        Job::playio(&["-xf", file, "head", "-n", "100000", "million"]).printing("line 99999")
    };
    let (ours, theirs) = (job("??", "texts.lux"), job("f ", "lines.lux"));
    bench.faster("100,000 ??TEXT lines", &ours, ("f TEXT", Some(&theirs)), Target::None);
}

/// A `[select]` that goes through a backlog line by line, beside a loop of `?` that does the same. The
/// open case starts at each line, and only the end of the output shows that it has no match.
fn selects(bench: &mut Bench) {
    let job = |bench: &Bench, file: &str, lines: &str| {
        bench.folder.write(file, format!("[quiet 5]\n{lines}[print last $1]\n"));
        Job::playio(&["-xf", file, "head", "-n", "100000", "million"]).printing("last 99999")
    };
    let plain = job(bench, "loop.lux", "[loop i 1..100000]\n?^line (\\d+)\\R\n[endloop]\n");
    for (kind, case) in [("", "^error"), (", a case stays open", "^line[^#]*#")] {
        let select = format!(
            "[select]\n[case {case}]\n[case ^line (\\d+)\\R]\n[again]\n[eof]\n[endselect]\n"
        );
        let work = format!("100,000 [select] rounds{kind}");
        bench.faster(
            &work,
            &job(bench, "select.lux", &select),
            ("?REGEX", Some(&plain)),
            Target::None,
        );
    }
}

/// A wait under a fail pattern, beside ripgrep with both patterns on the same pipe.
fn fail_patterns(bench: &mut Bench) {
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
        let theirs = ripgrep(200, &format!(r"-e '{regex}' -e 'total \d'"));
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
