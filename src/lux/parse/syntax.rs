//! A parsed script.

use std::rc::Rc;
use std::time::Duration;

pub use crate::pattern::PatternMode;
use crate::pattern::{Order, Pattern, Patterns};
use crate::report::Place;
use crate::sys::Signal;
use crate::terminal::Size;
use crate::terminal::keys::Key;

/// How deep macros, includes, blocks and variable names may each nest.
pub const MAX_DEPTH: usize = 100;

/// Turns the text of an argument into its value, or says what is wrong with it.
pub type Reader<T> = fn(&[u8], &mut Patterns) -> Result<T, String>;

pub enum Argument<T> {
    /// It has no variables, so it was read, and checked, with the script.
    Fixed(T),
    Late(Vec<u8>, Reader<T>),
}

pub type Text = Argument<Rc<[u8]>>;
pub type Regex = Argument<Rc<Pattern>>;
pub type Time = Argument<Duration>;
pub type Block = Vec<Statement>;

impl Text {
    /// As it is written, but for a `$$` in a text without variables.
    pub fn source(&self) -> &[u8] {
        match self {
            Self::Fixed(text) => text,
            Self::Late(text, _) => text,
        }
    }
}

pub struct Statement {
    pub place: Place,
    /// The line as `--trace` shows it.
    pub text: Vec<u8>,
    pub action: Action,
}

impl Statement {
    pub fn is_cleanup(&self) -> bool {
        matches!(self.action, Action::Cleanup)
    }
}

pub struct Macro {
    pub place: Place,
    pub parameters: Vec<Vec<u8>>,
    pub body: Block,
}

#[derive(Clone, Copy)]
pub enum Scope {
    Global,
    Local,
    My,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Guard {
    Fail,
    Success,
    Break,
}

pub enum Action {
    // The classic commands but `p`, which is a `Sleep`.
    Find(Vec<u8>),
    Output(Vec<u8>),
    Time(Vec<u8>),
    Write(Vec<u8>),

    /// `!`: each text, and a line end after it.
    SendLines(Vec<Text>),
    Send(Text),
    Secret(Text),
    Keys(Argument<Vec<Key>>),
    /// The shortest and the longest gap.
    Delay(Argument<Option<(Duration, Duration)>>),
    Close,

    Expect(Regex),
    /// `??` and `???`.
    ExpectText(Regex),
    /// `?+` and `?++`.
    ExpectAlso(Regex, Order),
    Discard,
    Guard(Guard, Option<Regex>),
    PatternMode(Option<Argument<PatternMode>>),
    Timeout(Option<Time>),
    EndShell(Regex),
    Quiet(Time),
    Screen(Option<Regex>),
    Sleep(Time),

    Shell(Option<Text>),
    NewShell(Text),
    Spawn(Vec<Text>),
    Resize(Argument<Size>),
    Kill(Argument<Signal>),
    Mirror(Argument<bool>),
    /// With a regex, the hand-over ends when the output matches it.
    Interact(Option<Regex>),

    Set {
        scope: Scope,
        name: Text,
        value: Text,
    },
    Print(Text),
    Progress(Text),
    Mark(Text),

    Invoke {
        name: Text,
        arguments: Vec<Text>,
    },
    /// With no variable and items, it goes on until a break pattern matches.
    Loop {
        items: Option<(Vec<u8>, Text)>,
        body: Block,
    },
    Select(Select),
    Again,
    Break,
    Exit(Argument<u8>),
    Fail(Text),
    Cleanup,
    /// A `[config]` line has skipped the script, for this reason.
    Skip(String),
    /// A wrong line of a script that runs as it arrives.
    Invalid(String),
}

#[derive(Default)]
pub struct Select {
    /// What the cases are matched against, if not the output.
    pub text: Option<Text>,
    pub cases: Vec<Case>,
    pub at_eof: Option<Block>,
    pub otherwise: Option<Block>,
}

pub struct Case {
    pub place: Place,
    pub regex: Regex,
    pub body: Block,
}
