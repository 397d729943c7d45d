//! Shows a person what they type to a child whose echo playio has turned off.
//!
//! When echo is off from the start, playio cannot see a child turn it off for a password. So at the
//! start of each typed line playio looks at the child's prompt. It shows the line only if that is
//! plainly a command prompt, or if there is no prompt.

use crate::engine::{Child, ChildId, Engine};
use crate::sys::Discipline;
use crate::sys::Signal::{SIGTSTP, SIGTTOU};

/// Who shows the line that is being typed.
#[derive(Clone, Copy, Default, PartialEq)]
enum Showing {
    /// The next key decides.
    #[default]
    Undecided,
    Nobody,
    /// playio shows the keys at the prompt of a line editor, since an editor that finds echo off
    /// shows nothing itself.
    Playio,
    /// playio has turned the echo of the child's terminal on, for the rest of the hand-over. If echo
    /// is off again later, the child has turned it off on purpose.
    Kernel,
}

#[derive(Default)]
pub struct Echo {
    showing: Showing,
    /// The child has a line editor. That turns echo off again after each line, so turning the
    /// terminal's echo on would not help.
    has_line_editor: bool,
    /// The prompt of the last line that was typed.
    last_prompt: Option<String>,
}

impl Echo {
    /// Shows `keys`, if that falls to playio. This must be called before the keys are passed on.
    pub fn show(&mut self, keys: &[u8], engine: &mut Engine, id: ChildId) {
        if self.showing == Showing::Undecided && !keys.is_empty() {
            // An Enter alone may come before the child has asked anything, and settles nothing.
            let is_empty = b"\r\n".contains(&keys[0]);
            self.showing = if is_empty && !self.has_line_editor {
                Showing::Nobody
            } else {
                self.decide(engine, id)
            };
        }
        // Only the first line of a paste is shown. The others answer prompts that have not come yet,
        // and any of those may be for a password.
        let end = keys.iter().position(|key| b"\r\n\x03\x04".contains(key));
        let line = &keys[..end.map_or(keys.len(), |end| end + 1)];
        if self.showing == Showing::Playio && !line.is_empty() {
            engine.reporter().show_to_person(&visible(line));
        }
        if end.is_some() && self.showing != Showing::Kernel {
            self.showing = Showing::Undecided;
        }
    }

    /// Restores the modes that the child's terminal had before the hand-over.
    pub fn restore(&self, child: &Child) {
        let Some(pty) = child.terminal.as_ref().and_then(|terminal| terminal.pty()) else { return };
        if self.last_prompt.is_some() {
            pty.set_marker(false);
        }
        if self.showing == Showing::Kernel {
            let _ = pty.set_echo(false);
        }
    }

    fn decide(&mut self, engine: &mut Engine, id: ChildId) -> Showing {
        let shown = engine.child_mut(id).screen().and_then(|screen| screen.before_cursor());
        let Some(terminal) = engine.child(id).terminal.as_ref() else { return Showing::Nobody };
        let Some(pty) = terminal.pty() else { return Showing::Nobody };
        let Some(now) = pty.discipline().filter(|now| !now.echo) else { return Showing::Nobody };
        let is_editing = !now.canonical && now.signals && !terminal.is_full_screen();
        if !now.canonical && !is_editing {
            // A full-screen program draws the keys itself. It may exit on any key, so the next key
            // decides anew.
            return Showing::Undecided;
        }
        // An interactive shell ignores the signals of job control.
        let is_shell = pty.foreground().is_some_and(|group| group.ignores(&[SIGTSTP, SIGTTOU]));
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

    /// Whether the line that is about to be typed may be a secret. `shown` is what the screen has
    /// before the cursor, if that is known.
    fn may_be_secret(&mut self, shown: Option<&str>, now: Discipline, is_shell: bool) -> bool {
        let prompt = shown.and_then(|shown| shown.rsplit('\n').next()).unwrap_or_default();
        let last_prompt = self.last_prompt.replace(prompt.into());
        let text = shown.unwrap_or_default().trim_end();
        if !now.echo_kill {
            // bash's `read -s` turns ECHOK off along with echo, which playio can see.
            return true;
        } else if is_shell && !prompt.is_empty() {
            return prompt.ends_with(": ") || prompt.ends_with("? ");
        }
        // A prompt that comes again is for commands. The exception is a child that has restored its
        // modes in between, as it does after a password, and has thereby removed playio's marker. A
        // line editor restores its modes after every line, so there the marker tells nothing.
        let is_repeated =
            last_prompt.as_deref() == Some(prompt) && (now.has_marker || !now.canonical);
        let is_readline = !now.canonical && !now.maps_cr;
        let is_command_prompt =
            prompt.trim_end().ends_with(['$', '#', '%', '>']) && (is_repeated || is_readline);
        // The first typed line may answer any output from before the hand-over, not only a prompt.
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
