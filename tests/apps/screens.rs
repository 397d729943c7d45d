//! playio's screen beside that of tmux, and its keys and text beside terminfo.

use std::collections::BTreeMap;

use crate::common::{Scratch, eventually};

const TERMS: [&str; 4] = ["xterm-256color", "tmux-256color", "screen", "linux"];

/// Shows the same bytes to playio and to a tmux server of the test's own, both 60 by 20.
struct Replay(Scratch);

impl Replay {
    fn new() -> Self {
        let replay = Self(Scratch::new());
        replay.tmux(r"-f /dev/null new -d -x 60 -y 20 cat \; set -g status off >/dev/null 2>&1");
        replay.0.write("show", "[endshell 0]\n[screen]\n");
        replay
    }

    fn tmux(&self, command: &str) -> String {
        self.0.sh(&format!("tmux -u -S socket {command}")).exits(0).out.clone()
    }

    #[track_caller]
    fn assert_same(&self, term: &str, output: &[u8], about: &str) {
        const PLAY: &str = "stty raw -echo; cat output";
        self.0.write("output", output);
        let ours =
            self.0.sh(&format!("TERM={term} playio -p --size 60x20 -xf show sh -c '{PLAY}'"));
        self.tmux(&format!(r#"neww '{PLAY}; printf "\033]2;played\007"; exec sleep 1000'"#));
        eventually("tmux has drawn it", || self.tmux("display -p '#T'") == "played\n");
        let theirs = self.tmux(r"capture-pane -ep \; killw");
        assert_eq!(ours.exits(0).out.trim_end(), as_shown(&theirs).trim_end(), "{term}: {about}");
    }
}

impl Drop for Replay {
    fn drop(&mut self) {
        self.0.sh("tmux -S socket kill-server");
    }
}

/// tmux gives the attributes as SGR, and line drawing as letters between SO and SI.
fn as_shown(captured: &str) -> String {
    let drawn: BTreeMap<_, _> =
        "jklmnqtuvwx+,-.0a".chars().zip("┘┐┌└┼─├┤┴┬│→←↑↓▮▒".chars()).collect();
    let mut characters = captured.chars();
    let mut is_drawing = false;
    let mut shown = String::new();
    while let Some(character) = characters.next() {
        match character {
            '\x1b' => _ = characters.find(|&last| last == 'm'),
            '\x0e' | '\x0f' => is_drawing = character == '\x0e',
            _ if is_drawing => shown.push(*drawn.get(&character).unwrap_or(&character)),
            _ => shown.push(character),
        }
    }
    shown.lines().map(|row| format!("{}\n", row.trim_end())).collect()
}

const CURSES: &str = r#"import curses, locale
locale.setlocale(locale.LC_ALL, "")
def main(screen):
    screen.box(); screen.addstr(1, 2, "pay 1000000000 to " + "=" * 30)
    if locale.getpreferredencoding() == "UTF-8" and locale.setlocale(locale.LC_CTYPE) != "C":
        screen.addstr(2, 2, "caf\u00e9 cafe\u0301 \u754c\u9762 end")
    screen.hline(3, 1, curses.ACS_HLINE, 58); screen.refresh()
    log = curses.newwin(12, 58, 4, 1); log.scrollok(True); log.idlok(True)
    for n in range(30):
        log.addstr("\n" + " " * (n % 7) + f"line {n}\tof " + "x" * n); log.refresh()
    log.move(3, 0); log.insertln(); log.insstr(4, 2, "inserted"); log.delch(6, 9); log.refresh()
    screen.addstr(17, 2, "finished"); screen.refresh(); screen.getch()
curses.wrapper(main)
"#;

#[test]
fn full_screen_programs_look_as_they_do_in_tmux() {
    let programs = [
        (
            "dialog --no-shadow --menu 'pay 1000000000' 12 40 4 1 a 2 b 3 c 4 d 5 e 6 last",
            "[screen pay 1000000000]\n[key End]\n[screen last]",
        ),
        (
            "vim -u NONE -N -n notes",
            "[screen row 1 ]\n!:vsplit\n[key Ctrl+D Ctrl+D]\n~ddOnew text\n[key Esc]\n!:echo 'fin'.'ished'\n[screen finished]",
        ),
        (
            "nano -I notes",
            "[screen row 1 ]\n[key PageDown PageDown End]\n~ finished\n[screen finished]",
        ),
        ("less notes", "[screen row 1 ]\n~Gkkk\n!/row 9\n[screen row 9\\d]"),
        ("python3 curses_program.py", "[screen finished]"),
    ];
    let replay = Replay::new();
    let notes: String =
        (1..100).map(|n| format!("row {n} {}\té界\n", "-".repeat(n % 70))).collect();
    replay.0.write("curses_program.py", CURSES);
    for (program, script) in programs {
        replay.0.write("use", format!("[timeout 100]\n{script}\n[mirror off]\n[kill 9]\n"));
        for (term, locale) in TERMS.into_iter().flat_map(|term| [(term, "C.UTF-8"), (term, "C")]) {
            // In the C locale they would write half a character, which terminals show variously.
            let notes = if locale == "C" { notes.replace("é界", "end") } else { notes.clone() };
            replay.0.write("notes", notes);
            let environment = format!("TERM={term} LC_ALL={locale} LESS= PYTHONCOERCECLOCALE=0");
            let ran =
                replay.0.sh(&format!("{environment} playio -pm --size 60x20 -xf use {program}"));
            let output = &ran.fails(&["was killed by signal 9"]).bytes;
            // Half-way, and at the end, short of a sequence that may be incomplete.
            for end in [output.len() / 2, output.len()] {
                let end = output[..end].iter().rposition(|&byte| byte == 0x1b).unwrap();
                replay.assert_same(term, &output[..end], &format!("{program}, {locale}, {end}"));
            }
        }
    }
}

/// The capabilities of `term` that a program may write, with 2, 3 and so on for parameters.
fn output_capabilities(folder: &Scratch, term: &str) -> BTreeMap<String, Vec<u8>> {
    // Those that describe input or another capability, and the starts of a status line.
    let other = ["acsc", "u6", "u8", "xm", "PS", "PE", "rv", "xr", "tsl", "TS", "S0"];
    let entry = folder.sh(&format!("infocmp -1x {term}")).exits(0).out.clone();
    let strings = entry.lines().filter_map(|line| line.trim().split_once('='));
    let written = |(name, value): (&str, &str)| {
        let count = (1..=9).rfind(|n| value.contains(&format!("%p{n}"))).unwrap_or(0);
        let mut parameters: Vec<_> = (2..2 + count).map(|n| n.to_string()).collect();
        if name == "rep" {
            parameters[0] = u32::from('=').to_string();
        }
        let ran = folder.sh(&format!("tput -x -T {term} {name} {}", parameters.join(" ")));
        (name.to_owned(), ran.exits(0).bytes.clone())
    };
    strings
        .filter(|(name, _)| !name.starts_with('k') && !other.contains(name))
        .map(written)
        .collect()
}

#[test]
fn each_output_capability_is_drawn_as_in_tmux() {
    // tmux lacks these. The suite has their right results.
    let beyond_tmux = |term, name: &str| match term {
        "linux" => ["initc", "oc", "rs1"].contains(&name),
        // These reset the 132-column mode, which clears tmux's screen and not xterm's.
        "xterm-256color" if ["is2", "rs2"].contains(&name) => true,
        _ => name.starts_with("smg") || name.starts_with("mem"),
    };
    let replay = Replay::new();
    let rows: String = (1..=20).map(|n| format!("\r\n{n} abcdefghijklmnopqrstuvwxyz")).collect();
    let mut seen = Vec::new();
    for term in TERMS {
        for (name, bytes) in output_capabilities(&replay.0, term) {
            if !seen.contains(&bytes) && !beyond_tmux(term, &name) {
                // In insert mode, tmux overwrites with the first character after a wrap.
                let length = if name == "smir" { 20 } else { 60 };
                let after = format!("lqk\tx{}\r\nEND", "Z".repeat(length));
                // Terminals differ on restoring a cursor that was never saved.
                let before = b"\x1b)0\x1b[3;4H\x1b[?1049h\x1b[?1049l\x1b7\x1b[6;12H";
                let output = [rows.as_bytes(), before, &bytes, after.as_bytes()];
                replay.assert_same(term, &output.concat(), &name);
                seen.push(bytes);
            }
        }
    }
    assert!(seen.len() > 100);
}

#[test]
fn each_output_capability_is_stripped_and_leaves_the_text() {
    let folder = Scratch::new();
    folder.write("s", "[endshell 0]\n?(?s).+\no\n");
    for term in TERMS {
        for (name, bytes) in output_capabilities(&folder, term) {
            let left = match name.as_str() {
                "cuf1" => " ",
                "cuf" => "  ",
                "rep" => "===",
                "nel" => "\r\n",
                "bel" | "cr" | "cub1" | "cud1" | "fsl" | "ht" | "ind" => {
                    str::from_utf8(&bytes).unwrap()
                }
                _ => "",
            };
            folder.write("output", [b"before", &bytes[..], b"after"].concat());
            let ran =
                folder.sh(&format!("TERM={term} playio -pxf s sh -c 'stty raw -echo; cat output'"));
            assert_eq!(ran.exits(0).out, format!("before{left}after\n"), "{term}: {name}");
        }
    }
}

#[test]
fn each_key_is_the_terminfo_entry_s_own() {
    let named = "Backspace kbs Delete kdch1 Insert kich1 Up kcuu1 Down kcud1 Left kcub1 Right kcuf1 \
        Home khome End kend PageUp kpp PageDown knp Shift+Tab kcbt Shift+Up kri Shift+Down kind";
    let named: Vec<_> = named.split_whitespace().collect();
    let mut keys: Vec<(String, String)> =
        named.chunks(2).map(|pair| (pair[0].into(), pair[1].into())).collect();
    let modifiers = ["", "Shift+", "Ctrl+", "Ctrl+Shift+", "Alt+", "Alt+Shift+"];
    keys.extend(
        (0..63).map(|n| (format!("{}F{}", modifiers[n / 12], n % 12 + 1), format!("kf{}", n + 1))),
    );
    let suffixes = [
        ("Shift+", ""),
        ("Alt+", "3"),
        ("Alt+Shift+", "4"),
        ("Ctrl+", "5"),
        ("Ctrl+Shift+", "6"),
        ("Ctrl+Alt+", "7"),
    ];
    let modified = "Delete DC Insert IC Up UP Down DN Left LFT Right RIT Home HOM End END PageUp PRV PageDown NXT";
    for pair in modified.split(' ').collect::<Vec<_>>().chunks(2) {
        keys.extend(
            suffixes.map(|(held, n)| (format!("{held}{}", pair[0]), format!("k{}{n}", pair[1]))),
        );
    }
    let folder = Scratch::new();
    for term in TERMS {
        let of_entry = |(key, name): &(String, String)| {
            let ran = folder.sh(&format!("tput -T {term} {name}"));
            (ran.code == Some(0)).then(|| (format!("{key} Space"), ran.out + " "))
        };
        let (keys, sent): (Vec<_>, String) = keys.iter().filter_map(of_entry).unzip();
        assert!(keys.len() >= 24);
        folder.write("s", format!("?go\n[key {}]\n[endshell 0]\n", keys.join(" ")));
        let program = format!("stty raw; tput smkx; printf go; head -c {} >got", sent.len());
        folder.sh(&format!("TERM={term} playio -t 100 -pxf s sh -c '{program}'")).prints("");
        assert_eq!(folder.read("got"), sent, "{term}");
    }
}

#[test]
fn home_and_end_reach_curses_under_each_term() {
    let program = "import curses; print(curses.wrapper(lambda s: (s.addstr('go'), s.getkey(), s.getkey())[1:]))";
    let folder = Scratch::new();
    folder.write("keys.py", program).write("s", "?go\n[key Home End]\n?\\(.*\\)\no\n");
    for term in TERMS {
        folder
            .sh(&format!("TERM={term} playio -t 100 -pxf s python3 keys.py"))
            .prints("('KEY_HOME', 'KEY_END')\n");
    }
}
