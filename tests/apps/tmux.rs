//! A person at a real terminal emulator.

use crate::common::{Scratch, eventually};

/// A tmux server of the test's own, with a shell in its one window.
struct Window(Scratch);

impl Window {
    fn new() -> Self {
        let window = Self(Scratch::new());
        window.tmux("-f /dev/null new-session -d -x 90 -y 30 'env PS1=outer: sh' >/dev/null 2>&1");
        window.sees("outer:");
        window
    }

    fn tmux(&self, command: &str) -> String {
        self.0.sh(&format!("tmux -S socket {command}")).exits(0).out.clone()
    }

    fn keys(&self, keys: &str) -> &Self {
        self.tmux(&format!("send-keys {keys}"));
        self
    }

    fn enter(&self, line: &str) -> &Self {
        self.keys(&format!("-l '{line}'")).keys("Enter")
    }

    #[track_caller]
    fn sees(&self, text: &str) -> &Self {
        eventually(&format!("the window shows {text:?}"), || {
            self.tmux("capture-pane -p").contains(text)
        });
        self
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        let shown = self.0.sh("tmux -S socket capture-pane -p; tmux -S socket kill-server");
        println!("{}", shown.out);
    }
}

const SESSION: &str = "before=$(stty -g); playio -t 100 $OPTIONS -pxf s $PROGRAM; echo status $? $([ $(stty -g) = $before ] && echo restored)";

#[test]
fn work_by_hand_in_vim_resize_and_return_to_the_script() {
    for options in ["", "--echo"] {
        let window = Window::new();
        window.0.write("session", SESSION).write("s", "!PS1=inner: ; echo re''ady\n?ready\n[interact]\n!cat notes\n?by hand\n[print script got $0]\n!exit 3\n");
        window.enter(&format!("OPTIONS={options} PROGRAM=sh sh session")).sees("inner:");
        window.enter("vim -u NONE -N notes").sees("\"notes\" [New]");
        window.keys("-l 'iby hand'").sees("by hand\n~").keys("Escape");
        // The window has room for the report of status 3 below the script's print.
        window.tmux("resize-window -x 70 -y 60");
        eventually("vim has the new size", || {
            window
                .enter(":echo \"size\" &columns &lines")
                .tmux("capture-pane -p")
                .contains("size 70 60")
        });
        window
            .enter(":wq")
            .sees("inner:vim -u NONE -N notes\ninner:")
            .keys("C-]")
            .sees("script got by hand")
            .sees("status 3 restored");
    }
}

#[test]
fn typing_shows_at_the_prompt_of_bash() {
    for options in ["", "--echo"] {
        let window = Window::new();
        window
            .0
            .write("session", SESSION)
            .write("s", "!PS1=in''ner:\n?inner:\n[print yours]\n[interact]\n");
        window
            .enter(&format!("OPTIONS={options} PROGRAM=\"bash --norc\" sh session"))
            .sees("yours");
        window.enter("echo $((1+1))").sees("echo $((1+1))\n").sees("\n2\ninner:");
        window.enter("echo $((2+2))").sees("inner:echo $((2+2))\n").sees("\n4\ninner:");
        window
            .enter("sh -c \"stty -echo; echo pass\\word:; read p; echo got \\${#p}\"")
            .sees("password:")
            .enter("hunter2")
            .sees("got 7");
        assert!(!window.tmux("capture-pane -p").contains("hunter2"));
        window.enter("exit").sees("status 0 restored");
    }
}

#[test]
fn the_terminal_is_restored_after_a_failure_and_each_fatal_signal() {
    let window = Window::new();
    window
        .0
        .write("session", format!("ulimit -c 0; {SESSION}"))
        .write("s", "[interact]\n[fail afterwards]\n");
    window.0.write("program", "echo up; read signal; kill -$signal $PPID; exec sleep 1000");
    let start = || window.enter("clear; PROGRAM=\"sh program\" sh session").sees("up\n");
    for signal in [1, 2, 3, 4, 5, 6, 7, 8, 11, 14, 15, 16, 24, 26, 27, 29, 30, 31, 34, 64] {
        start().enter(&signal.to_string()).sees(&format!("status {} restored", 128 + signal));
        window.enter(r"clear; echo cle\ared").sees("cleared\n");
    }
    start().keys("C-]").sees("afterwards").sees("status 1 restored");
}

#[test]
fn working_a_script_out_at_the_prompt() {
    let window = Window::new();
    window.enter("playio -px sh; echo status $?").sees("playio>");
    window.enter("[timout 1]").sees("unknown statement [timout]");
    window.enter("[timeout 10ms]").enter("?never").sees("timed out after 0.01s");
    window
        .enter("[timeout inf]")
        .enter("!echo $$((6*7))")
        .enter("?(\\d+)\\R")
        .enter("[print got $1]")
        .sees("got 42");
    window.enter("?never again").keys("C-c").sees("^C\nplayio>");
    window.enter("!exit 4").keys("C-d").sees("status 4");
}
