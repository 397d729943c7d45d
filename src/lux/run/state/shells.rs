//! The children as a script knows them: their names, their settings, and which one is selected.

use std::ops::{Index, IndexMut};
use std::rc::Rc;
use std::time::Duration;

use super::Prompts;
use crate::engine::ChildId;
use crate::lux::parse::syntax::PatternMode;
use crate::pattern::{Order, Pattern, Trails};
use crate::report::Place;

/// Identifies a shell among the `Shells`. Each PROGRAM takes over the index of the one before it.
pub type ShellIndex = usize;

/// A fail or success pattern, and the line that set it.
pub struct GuardPattern {
    pub pattern: Rc<Pattern>,
    pub place: Option<Place>,
}

/// The `?+` or `?++` lines that are waiting for their `?`.
pub struct AnyOrder {
    pub parts: Vec<Rc<Pattern>>,
    pub order: Order,
    /// The first of those lines. As in lux, it is the line that fails.
    pub place: Option<Place>,
}

/// What statements have set for a shell. The fields are public, because any combination is valid.
#[derive(Default)]
pub struct ShellSettings {
    pub timeout: Option<Duration>,
    pub fail_pattern: Option<Rc<GuardPattern>>,
    pub success_pattern: Option<Rc<GuardPattern>>,
    /// None for the mode that `[config]` has set.
    pub pattern_mode: Option<PatternMode>,
    /// The shortest and the longest gap between two keys.
    pub delay: Option<(Duration, Duration)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Program,
    Shell,
    /// A shell of the main part, which the cleanup cannot use.
    Retired,
}

/// What `[shell]` selects: a shell, or PROGRAM.
pub struct Shell {
    pub settings: ShellSettings,
    name: Vec<u8>,
    kind: Kind,
    /// None for a shell that has not been needed yet.
    child: Option<ChildId>,
    any_order: Option<AnyOrder>,
    /// What `[select]` has learnt about the unread output.
    pub trails: Trails,
    pub prompts: Prompts,
    /// A wait has met the end of the shell's output.
    has_met_end: bool,
}

impl Shell {
    fn new(name: Vec<u8>, kind: Kind) -> Self {
        Self {
            settings: ShellSettings::default(),
            name,
            kind,
            child: None,
            any_order: None,
            trails: Trails::default(),
            prompts: Prompts::default(),
            has_met_end: false,
        }
    }

    pub fn name(&self) -> &[u8] {
        &self.name
    }

    pub fn child(&self) -> Option<ChildId> {
        self.child
    }

    pub fn is_program(&self) -> bool {
        self.kind == Kind::Program
    }

    pub fn note_start(&mut self, child: ChildId) {
        self.child = Some(child);
    }

    /// Adds the pattern of a `?+` or `?++` line at `place`.
    pub fn add_any_order(
        &mut self,
        pattern: Rc<Pattern>,
        order: Order,
        place: Option<Place>,
    ) -> Result<(), &'static str> {
        let waiting = self.any_order.get_or_insert(AnyOrder { parts: Vec::new(), order, place });
        if waiting.order != order {
            return Err("?+ and ?++ cannot be mixed");
        }
        waiting.parts.push(pattern);
        Ok(())
    }

    pub fn take_any_order(&mut self) -> Option<AnyOrder> {
        self.any_order.take()
    }

    /// Notes that a wait has met the end of output. Returns whether that is the first time.
    pub fn meet_end_of_output(&mut self) -> bool {
        !std::mem::replace(&mut self.has_met_end, true)
    }
}

#[derive(Default)]
pub struct Shells {
    all: Vec<Shell>,
    selected: Option<ShellIndex>,
    /// A `[timeout]` that was set while no child was selected. Each PROGRAM starts with it.
    program_timeout: Option<Duration>,
    /// The first line that set such a timeout. That line is an error if no `[spawn]` ever uses it.
    program_timeout_place: Option<Place>,
}

impl Shells {
    pub fn indices(&self) -> std::ops::Range<ShellIndex> {
        0..self.all.len()
    }

    pub fn selected(&self) -> Option<ShellIndex> {
        self.selected
    }

    pub fn program(&self) -> Option<ShellIndex> {
        self.all.iter().position(Shell::is_program)
    }

    /// The children of the shells that have been started. PROGRAM is not among them.
    pub fn children(&self) -> impl Iterator<Item = ChildId> {
        self.all.iter().filter(|shell| !shell.is_program()).filter_map(Shell::child)
    }

    /// The newest shell of that name.
    pub fn find(&self, name: &[u8]) -> Option<ShellIndex> {
        self.all.iter().rposition(|shell| shell.name == name)
    }

    /// Selects a shell. The error says why the shell cannot be used, and follows its name.
    pub fn select(&mut self, index: ShellIndex) -> Result<(), &'static str> {
        if self.all[index].kind == Kind::Retired {
            return Err("is from before the [cleanup], and cannot be used in it");
        }
        self.selected = Some(index);
        Ok(())
    }

    pub fn select_none(&mut self) {
        self.selected = None;
    }

    /// Adds a shell that has not been started yet, and selects it.
    pub fn add(&mut self, name: Vec<u8>) {
        self.selected = Some(self.all.len());
        self.all.push(Shell::new(name, Kind::Shell));
    }

    pub fn set_program_timeout(&mut self, time: Option<Duration>, place: Option<Place>) {
        self.program_timeout = time;
        self.program_timeout_place = self.program_timeout_place.take().or(place);
    }

    /// The line to blame for a timeout that no `[spawn]` uses. It is taken, so it is blamed only once.
    pub fn take_program_timeout_place(&mut self) -> Option<Place> {
        self.program_timeout_place.take()
    }

    /// Puts a new PROGRAM in place of the one before, and selects it. Returns its index.
    pub fn replace_program(&mut self, child: ChildId) -> ShellIndex {
        let mut program = Shell::new(b"program".into(), Kind::Program);
        program.child = Some(child);
        program.settings.timeout = self.program_timeout;
        let index = self.program().unwrap_or(self.all.len());
        match self.all.get_mut(index) {
            Some(earlier) => *earlier = program,
            None => self.all.push(program),
        }
        self.selected = Some(index);
        index
    }

    /// Prepares for the cleanup: clears all patterns, and puts every shell but PROGRAM out of use.
    /// The caller then has to `add` the shell of the cleanup, which selects that shell.
    pub fn retire(&mut self) {
        for shell in &mut self.all {
            shell.settings.fail_pattern = None;
            shell.settings.success_pattern = None;
            shell.any_order = None;
            if !shell.is_program() {
                shell.kind = Kind::Retired;
            }
        }
    }
}

impl Index<ShellIndex> for Shells {
    type Output = Shell;

    fn index(&self, index: ShellIndex) -> &Shell {
        &self.all[index]
    }
}

impl IndexMut<ShellIndex> for Shells {
    fn index_mut(&mut self, index: ShellIndex) -> &mut Shell {
        &mut self.all[index]
    }
}
