//! Who shows a person what they type to a child whose echo playio has turned off.
//!
//! With echo off from the start, a child's turning it off for a password leaves no trace. So at
//! the start of each typed line playio looks at what the child has asked, and hides the line
//! unless that is plainly a command prompt, or nothing.

use crate::engine::{Child, Terminal};
use crate::sys::Discipline;
use crate::sys::Signal::{SIGTSTP, SIGTTOU};

#[derive(Clone, Copy, Default, PartialEq)]
enum Showing {
    /// Decided at the next key.
    #[default]
    Undecided,
    Nobody,
    /// playio, at the prompt of a line editor. One that finds echo off shows nothing.
    Playio,
    /// The child's terminal, for good: when its echo is next off, the child wants it so.
    Kernel,
}

#[derive(Default)]
pub struct Echo {
    showing: Showing,
    /// A line editor turns echo off again after each line, so the kernel's is of no use to it.
    has_line_editor: bool,
    /// The prompt of the last line that was typed.
    last_prompt: Option<String>,
}

impl Echo {
    /// To be called before `keys` are passed on. Returns what playio has to show of them.
    pub fn show(&mut self, keys: &[u8], child: &mut Child) -> Vec<u8> {
        if self.showing == Showing::Undecided && !keys.is_empty() {
            // An Enter alone may come before the child has asked anything, and settles nothing.
            let is_empty = b"\r\n".contains(&keys[0]);
            self.showing = if is_empty && !self.has_line_editor {
                Showing::Nobody
            } else {
                self.decide(child)
            };
        }
        // The lines of a paste answer questions that have not been asked yet.
        let end = keys.iter().position(|key| b"\r\n\x03\x04".contains(key));
        let line = &keys[..end.map_or(keys.len(), |end| end + 1)];
        let shown = if self.showing == Showing::Playio { visible(line) } else { Vec::new() };
        if end.is_some() && self.showing != Showing::Kernel {
            self.showing = Showing::Undecided;
        }
        shown
    }

    /// Gives the script the terminal as it left it.
    pub fn restore(&self, child: &Child) {
        let Some(pty) = child.pty() else { return };
        if self.last_prompt.is_some() {
            pty.set_marker(false);
        }
        if self.showing == Showing::Kernel {
            let _ = pty.set_echo(false);
        }
    }

    fn decide(&mut self, child: &mut Child) -> Showing {
        let Some(Terminal { pty: Some(pty), emulator, .. }) = &mut child.terminal else {
            return Showing::Nobody;
        };
        let Some(now) = pty.discipline().filter(|now| !now.echo) else { return Showing::Nobody };
        let is_editing = !now.canonical && now.signals && !emulator.is_full_screen;
        if !now.canonical && !is_editing {
            // A full-screen program draws the keys itself, and may end on any of them.
            return Showing::Undecided;
        }
        // An interactive shell ignores the signals of job control.
        let is_shell = pty.foreground().is_some_and(|group| group.ignores(&[SIGTSTP, SIGTTOU]));
        let shown = emulator.screen.as_mut().and_then(|screen| screen.before_cursor());
        let may_be_secret = self.may_be_secret(shown.as_deref(), now, is_shell);
        pty.set_marker(may_be_secret && now.canonical);
        if may_be_secret {
            Showing::Nobody
        } else if is_editing {
            self.has_line_editor = true;
            Showing::Playio
        } else if self.has_line_editor || pty.set_echo(true).is_err() {
            Showing::Nobody
        } else {
            Showing::Kernel
        }
    }

    /// `shown` is what the screen has before the cursor, if that is known.
    fn may_be_secret(&mut self, shown: Option<&str>, now: Discipline, is_shell: bool) -> bool {
        let prompt = shown.and_then(|shown| shown.rsplit('\n').next()).unwrap_or_default();
        let last_prompt = self.last_prompt.replace(prompt.into());
        let text = shown.unwrap_or_default().trim_end();
        if !now.echo_kill {
            // bash's `read -s` does leave a trace.
            return true;
        } else if is_shell && !prompt.is_empty() {
            return prompt.ends_with(": ") || prompt.ends_with("? ");
        }
        // A prompt that comes again is for commands, unless the child has put its modes back
        // since, as after a password. A line editor does that anyway, and readline takes CR as it
        // is.
        let is_repeated =
            last_prompt.as_deref() == Some(prompt) && (now.has_marker || !now.canonical);
        let is_command_prompt = prompt.trim_end().ends_with(['$', '#', '%', '>'])
            && (is_repeated || !now.canonical && !now.maps_cr);
        // The first line may answer anything that came before the hand-over.
        let is_asked =
            !prompt.is_empty() || last_prompt.is_none() && !is_shell && shown != Some("");
        text.ends_with([':', '?', '：', '？']) || is_asked && !is_command_prompt
    }
}

/// What a terminal would show for typed text. Cursor keys and the like show nothing.
fn visible(keys: &[u8]) -> Vec<u8> {
    let shown = |key| -> &[u8] {
        match key {
            &b'\r' => b"\r\n",
            0x08 | 0x7f => b"\x08 \x08",
            0..0x20 => b"",
            key => std::slice::from_ref(key),
        }
    };
    keys.iter().take_while(|&&key| key != 0x1b).flat_map(shown).copied().collect()
}
