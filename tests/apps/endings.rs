//! Every run can be ended: real programs, in each mode, stopped in each way while the script waits.
//!
//! expect runs beside playio as the yardstick. The runs mostly sleep, so all of them run at once.

use std::collections::HashMap;
use std::fs;
use std::io::Write;
use std::time::{Duration, Instant};

use nix::sys::signal::kill;
use nix::unistd::Pid;

use crate::common::{Live, Scratch, Signal, can_run, eventually, lux, succeeds};
use crate::ssh;

/// A run has ended if all of its processes are gone this long after it was stopped.
const LIMIT: Duration = Duration::from_secs(10);
/// The time between the two presses of Ctrl-C.
const SECOND_PRESS: Duration = Duration::from_secs(1);

struct Program {
    name: &'static str,
    command: String,
    /// A regex for output which shows that the program waits for keys.
    prompt: &'static str,
    /// A line that is typed at the prompt. It prints `busy`, and then takes a long time.
    job: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    Single,
    Runs,
    Suite,
    Expect,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    CtrlCTwice,
    Term,
    HangUp,
}

struct Run {
    program: &'static str,
    mode: Mode,
    way: Way,
    folder: Scratch,
    live: Live,
    ended_after: Option<Duration>,
}

fn program(name: &'static str, command: &str, prompt: &'static str) -> Program {
    Program { name, command: command.into(), prompt, job: None }
}

impl Program {
    fn busy_with(self, job: &'static str) -> Self {
        Self { job: Some(job), ..self }
    }
}

impl Run {
    /// Starts a run on a terminal of its own. The file `ready` appears before the last wait.
    fn start(program: &Program, mode: Mode, way: Way) -> Self {
        let Program { name, command, prompt, job } = program;
        let mut script = format!("?{prompt}\n");
        let mut tcl =
            format!("log_user 0; set timeout -1; spawn {command}; expect -re {{{prompt}}}\n");
        if let Some(job) = job {
            script += &format!("!{job}\n?busy\n");
            tcl += &format!("send {{{job}}}; send \\r; expect busy\n");
        }
        script += "[shell note]\n!: >ready\n[shell program]\n?never comes\n";
        tcl += "close [open ready w]; expect {never comes}\n";
        let folder = Scratch::new();
        folder.write("one", &script).write("two", &script).write("tcl", tcl);
        folder.write("text", "a line\n".repeat(100)).write("job", "echo busy; exec sleep 1000");
        let driver = match mode {
            Mode::Single => format!("playio -t 1000 -px -f one {command}"),
            Mode::Runs => format!("playio -t 1000 -px -f one --runs 3 {command}"),
            Mode::Suite => format!("playio -t 1000 -px -f one -f two {command}"),
            Mode::Expect => "expect tcl".into(),
        };
        let live = folder.exec_on_terminal(&format!("env TERM=xterm setsid -c {driver} 2>&1"));
        Self { program: name, mode, way, folder, live, ended_after: None }
    }

    fn stop(&mut self) {
        match self.way {
            Way::CtrlCTwice => self.live.send("\x03"),
            Way::Term => self.live.signal(Signal::SIGTERM),
            Way::HangUp => self.live.hang_up(),
        };
    }

    fn home(&self) -> &[u8] {
        self.folder.path().as_os_str().as_encoded_bytes()
    }
}

/// The runs of one test. Dropping them kills whatever they have left behind.
struct Matrix(Vec<Run>);

impl Matrix {
    /// Runs each program in each mode, stops it in each way, and prints the table.
    fn measure(programs: &[Program]) -> Self {
        let mut modes = vec![Mode::Single, Mode::Runs, Mode::Suite];
        if can_run("expect -v") {
            modes.push(Mode::Expect);
        }
        let mut matrix = Self(Vec::new());
        for program in programs {
            let name = program.name;
            assert!(
                succeeds(&["sh", "-c", &format!("command -v {name}")]),
                "{name} is not installed"
            );
            for way in [Way::CtrlCTwice, Way::Term, Way::HangUp] {
                matrix.0.extend(modes.iter().map(|&mode| Run::start(program, mode, way)));
            }
        }
        for run in &matrix.0 {
            let what = format!("{} shows its prompt in mode {:?}", run.program, run.mode);
            eventually(&what, || run.folder.has("ready"));
        }
        matrix.stop_all();
        matrix.print(&modes);
        matrix
    }

    fn stop_all(&mut self) {
        let processes = processes_by_home();
        assert!(
            self.0.iter().all(|run| processes.get(run.home()).is_some_and(|all| all.len() > 1))
        );
        self.0.iter_mut().for_each(Run::stop);
        let start = Instant::now();
        self.note_endings(start, SECOND_PRESS);
        for run in &mut self.0 {
            if run.way == Way::CtrlCTwice && run.ended_after.is_none() {
                run.stop();
            }
        }
        self.note_endings(start, LIMIT);
    }

    /// Notes when each run ends, until all have ended or `limit` has passed since `start`.
    fn note_endings(&mut self, start: Instant, limit: Duration) {
        while start.elapsed() < limit && self.0.iter().any(|run| run.ended_after.is_none()) {
            std::thread::sleep(Duration::from_millis(100));
            let processes = processes_by_home();
            for run in &mut self.0 {
                if run.ended_after.is_none() && !processes.contains_key(run.home()) {
                    run.ended_after = Some(start.elapsed());
                }
            }
        }
    }

    fn print(&self, modes: &[Mode]) {
        let mut table = format!("\n{:<20}", "seconds to the end");
        for mode in modes {
            table += &format!("{:>8}", format!("{mode:?}"));
        }
        for row in self.0.chunks(modes.len()) {
            table += &format!("\n{:<9}{:<11}", row[0].program, format!("{:?}", row[0].way));
            for run in row {
                let seconds = run.ended_after.map(|time| format!("{:.1}", time.as_secs_f64()));
                table += &format!("{:>8}", seconds.as_deref().unwrap_or("STAYS"));
            }
        }
        let all = self.0.iter().filter(|run| run.mode != Mode::Expect).count();
        let ended = all - self.staying().len();
        table += &format!("\nUnder playio, {ended} of {all} runs have ended.\n");
        // libtest would hide an `eprint!` of a test that passes.
        std::io::stderr().write_all(table.as_bytes()).unwrap();
    }

    /// The runs under playio that have not ended.
    fn staying(&self) -> Vec<(&'static str, Mode, Way)> {
        let staying =
            self.0.iter().filter(|run| run.mode != Mode::Expect && run.ended_after.is_none());
        staying.map(|run| (run.program, run.mode, run.way)).collect()
    }

    fn ends_under_expect(&self, program: &str, way: Way) -> bool {
        let mut ended = self.0.iter().filter(|run| run.ended_after.is_some());
        ended.any(|run| (run.program, run.mode, run.way) == (program, Mode::Expect, way))
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // A batch may start its next run before it is killed, so one pass may not be enough.
        eventually("no process is left", || {
            let processes = processes_by_home();
            let left: Vec<_> =
                self.0.iter().filter_map(|run| processes.get(run.home())).flatten().collect();
            for &&pid in &left {
                let _ = kill(pid, Signal::SIGKILL);
            }
            left.is_empty()
        });
    }
}

/// The living processes, by the HOME that they were started with. Each run has its scratch folder
/// as HOME, so this finds its processes even if they are orphans or in another session.
fn processes_by_home() -> HashMap<Vec<u8>, Vec<Pid>> {
    let mut processes: HashMap<_, Vec<_>> = HashMap::new();
    for entry in fs::read_dir("/proc").unwrap().flatten() {
        let Ok(pid) = entry.file_name().to_string_lossy().parse() else { continue };
        let environment = fs::read(entry.path().join("environ")).unwrap_or_default();
        let mut variables = environment.split(|&byte| byte == 0);
        if let Some(home) = variables.find_map(|variable| variable.strip_prefix(b"HOME=")) {
            processes.entry(home.to_vec()).or_default().push(Pid::from_raw(pid));
        }
    }
    processes
}

/// The command that starts ssh or sftp as a client of the server in `folder`.
fn client_of(folder: &Scratch, program: &str) -> String {
    ssh::remove_passphrase(folder);
    format!("env -C {} {program} -o StrictHostKeyChecking=no box", folder.path().display())
}

#[test]
fn shells_prompts_and_full_screen_programs_end_when_they_are_stopped() {
    let matrix = Matrix::measure(&[
        program("bash", "env PS1=ready: bash --norc", "ready:"),
        program("zsh", "env PS1=ready: zsh -f", "ready:"),
        program("python3", "python3 -q", ">>>"),
        program("sqlite3", "sqlite3", "sqlite>"),
        program("gdb", "gdb -q -nx", r"\(gdb\)"),
        program("vim", "vim -u NONE -N", "IMproved"),
        program("less", "env LESS= less text", "text"),
        program("nano", "nano", "Exit"),
        program("htop", "htop", "Quit"),
    ]);
    let staying = matrix.staying();
    for &(program, mode, way) in &staying {
        assert!(
            !matrix.ends_under_expect(program, way),
            "only expect ends {program}: {mode:?}, {way:?}"
        );
    }
    // At least 75 of the 81 runs end. After TERM or a hang-up gdb may stay, as it may under expect.
    assert!(staying.len() <= 6, "these runs stay: {staying:?}");
}

#[test]
fn programs_that_are_busy_with_a_job_end_when_they_are_stopped() {
    let matrix = Matrix::measure(&[
        program("bash", "env PS1=ready: bash --norc", "ready:").busy_with("sh job"),
        program("zsh", "env PS1=ready: zsh -f", "ready:").busy_with("sh job"),
        program("python3", "python3 -q", ">>>").busy_with("import os; os.system('sh job')"),
        program("sqlite3", "sqlite3", "sqlite>").busy_with(".shell sh job"),
        program("gdb", "gdb -q -nx sh", r"\(gdb\)").busy_with("run job"),
        program("vim", "vim -u NONE -N", "IMproved").busy_with(":!sh job"),
        program("less", "env LESS= less text", "text").busy_with("!sh job"),
    ]);
    // vim ignores TERM and HUP while its job runs. The job is in vim's own process group, as the
    // worker of a server would be, so playio does not signal it.
    let may_stay = |&(program, _, way): &_| program == "vim" && way != Way::CtrlCTwice;
    let staying = matrix.staying();
    assert!(staying.iter().all(may_stay), "these runs stay: {staying:?}");
}

#[test]
fn network_clients_and_tcsh_end_when_they_are_stopped() {
    let (shell_host, file_host) = (Scratch::new(), Scratch::new());
    let _servers = [ssh::server(&shell_host), ssh::server_of(&file_host, "internal-sftp")];
    let matrix = Matrix::measure(&[
        // `\x24` is the dollar sign, which a script would take for a variable.
        program("ssh", &client_of(&shell_host, "bin/ssh"), r"[#\x24] "),
        program("sftp", &client_of(&file_host, "sftp -S bin/ssh"), "sftp>"),
        program("ftp", "ftp", "ftp>"),
        program("tcsh", "tcsh -f", "[#>%] "),
    ]);
    assert_eq!(matrix.staying(), []);
}

#[test]
fn programs_that_disable_the_eof_character_get_eof_at_the_end_of_the_script() {
    let host = Scratch::new();
    let _server = ssh::server_of(&host, "internal-sftp");
    let sftp = client_of(&host, "sftp -S bin/ssh");
    for (command, script) in [(&*sftp, "?sftp>"), ("ftp", "?ftp>"), ("tcsh -f", "?[#>%] ")] {
        let words: Vec<_> = ["-pt100"].into_iter().chain(command.split(' ')).collect();
        lux(&words, script).prints("");
    }
}

#[test]
fn ftp_and_sftp_get_eof_although_the_first_one_was_typed_before_they_started() {
    let wait_for_input = "perl -e 'vec($in, 0, 1) = 1; select $in, undef, undef, undef'";
    let host = Scratch::new();
    let _server = ssh::server_of(&host, "internal-sftp");
    for program in ["ftp", &client_of(&host, "sftp -S bin/ssh")] {
        lux(&["-pt100", "sh", "-c", &format!("{wait_for_input}; exec {program}")], "").prints("");
    }
}

#[test]
fn ftp_gets_eof_although_the_first_one_was_typed_before_it_started() {
    let program = "perl -e 'vec($in, 0, 1) = 1; select $in, undef, undef, undef'; exec ftp";
    lux(&["-pt100", "sh", "-c", program], "").prints("");
}
