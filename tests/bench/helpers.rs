//! The roles that this binary plays in a measurement: bare loops, and programs to talk to.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::sys::termios::{LocalFlags, OutputFlags, SetArg, tcgetattr, tcsetattr};

/// The size of pipe and of read at which the bare loop is fastest.
const CHUNK: usize = 256 * 1024;

pub fn play(role: &str, arguments: &[String]) {
    let count = || arguments[0].parse::<usize>().unwrap();
    match role {
        ":read" => {
            let (reader, writer) = io::pipe().unwrap();
            let _ = fcntl(&reader, FcntlArg::F_SETPIPE_SZ(CHUNK as i32));
            let child = Command::new(&arguments[0]).args(&arguments[1..]).stdout(writer).spawn();
            drain(reader, child.unwrap());
        }
        ":trips" => {
            let ((input, writer), (reader, output)) = (io::pipe().unwrap(), io::pipe().unwrap());
            let child = Command::new("cat").stdin(input).stdout(output).spawn().unwrap();
            round_trips(writer, reader, count(), child);
        }
        ":pty-read" | ":cooked-pty-read" => {
            let (master, child) = on_pty(arguments, role == ":cooked-pty-read");
            drain(master, child);
        }
        ":pty-trips" | ":cooked-pty-trips" => {
            let (master, child) = on_pty(&["cat".into()], role == ":cooked-pty-trips");
            round_trips(&master, &master, count(), child);
        }
        ":stamps" => stamp_lines(arguments),
        ":clock" => (0..count()).for_each(|_| {
            std::thread::sleep(Duration::from_micros(200));
            println!("{}", microseconds_now());
        }),
        ":spin" => {
            println!("ready");
            io::stdin().read_line(&mut String::new()).unwrap();
            let start = Instant::now();
            while start.elapsed() < Duration::from_millis(count() as u64) {}
            println!("done");
        }
        ":threads" => {
            for _ in 1..count() {
                std::thread::spawn(|| std::thread::sleep(Duration::MAX));
            }
            println!("ready");
            io::stdin().read_line(&mut String::new()).unwrap();
        }
        ":trickle" => {
            // Yielding lets the reader run, so that it gets each piece on its own.
            for _ in 0..count() {
                nix::unistd::write(io::stdout(), b"xab ").unwrap();
                std::thread::yield_now();
            }
            println!("total 7");
        }
        _ => panic!("unknown role {role}"),
    }
}

fn microseconds_now() -> u128 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_micros()
}

/// Does what `f`, `t` and `o` do for each line of a command's output: it prints the time at which
/// the line was read, and then the line. The prints are flushed before each read that may wait.
fn stamp_lines(command: &[String]) {
    let mut child =
        Command::new(&command[0]).args(&command[1..]).stdout(Stdio::piped()).spawn().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    let mut prints = BufWriter::new(io::stdout().lock());
    let mut line = String::new();
    while output.read_line(&mut line).unwrap() > 0 {
        write!(prints, "{}\n{line}", microseconds_now()).unwrap();
        line.clear();
        if output.buffer().is_empty() {
            prints.flush().unwrap();
        }
    }
    child.wait().unwrap();
}

fn on_pty(command: &[String], process_output: bool) -> (File, Child) {
    let pty = nix::pty::openpty(None, None).unwrap();
    fcntl(&pty.master, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).unwrap();
    let mut modes = tcgetattr(&pty.slave).unwrap();
    modes.local_flags.remove(LocalFlags::ECHO);
    modes.output_flags.set(OutputFlags::OPOST, process_output);
    tcsetattr(&pty.slave, SetArg::TCSANOW, &modes).unwrap();
    // The child leads a session, as on any terminal. Linux schedules by session.
    let child = Command::new("setsid")
        .arg("--ctty")
        .args(command)
        .stdin(pty.slave.try_clone().unwrap())
        .stdout(pty.slave)
        .spawn();
    (pty.master.into(), child.unwrap())
}

fn drain(mut output: impl Read, mut child: Child) {
    // Reads are fastest into the start of a page.
    let mut memory = vec![0_u8; CHUNK + 4096];
    let gap = memory.as_ptr().align_offset(4096);
    while output.read(&mut memory[gap..gap + CHUNK]).is_ok_and(|count| count > 0) {}
    child.wait().unwrap();
}

fn round_trips(mut input: impl Write, mut output: impl Read, count: usize, mut child: Child) {
    let mut buffer = [0; 4096];
    for trip in 0..count {
        input.write_all(format!("ping {trip}\n").as_bytes()).unwrap();
        while output.read(&mut buffer).map(|count| buffer[count - 1] != b'\n').unwrap() {}
    }
    child.kill().unwrap();
    child.wait().unwrap();
}
