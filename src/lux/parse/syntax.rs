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
pub type Reader<T> = fn(&mut Patterns, &[u8]) -> Result<T, String>;

pub enum Argument<T> {
    /// The argument has no variables, so it was read and checked when the script was parsed.
    Fixed(T),
    /// The argument has variables. Each time its line runs, the text is expanded and then read.
    Late(Vec<u8>, Reader<T>),
}

pub type Text = Argument<Rc<[u8]>>;
pub type Regex = Argument<Rc<Pattern>>;
pub type Time = Argument<Duration>;
pub type Block = Vec<Statement>;

impl Text {
    /// The text as the script has it, except that `$$` has become `$` if there are no variables.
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
    // The classic commands `f`, `o`, `t` and `w`. A `p` becomes a `Sleep`.
    Find(Vec<u8>),
    Output(Vec<u8>),
    Time(Vec<u8>),
    Write(Vec<u8>),

    /// `!` sends each text with a line end after it. Only a quotation has more than one text.
    SendLines(Vec<Text>),
    Send(Text),
    Secret(Text),
    Keys(Argument<Vec<Key>>),
    /// The shortest and the longest gap between two keys. None turns the delay off.
    Delay(Argument<Option<(Duration, Duration)>>),
    Close,

    Expect(Regex),
    /// `??` and `???`.
    ExpectText(Regex),
    /// `?+` and `?++`.
    ExpectAlso(Regex, Order),
    /// A bare `?`, which drops the output so far.
    Discard,
    /// `-`, `+` and `@`. None clears the pattern.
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
    Loop {
        /// The name of the variable, and its values. With None, the loop repeats until it is left.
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
    /// Stands for a line with an error, in a script that runs as it arrives. Running it fails.
    Invalid(String),
}

#[derive(Default)]
pub struct Select {
    /// The text that the cases are matched against. With None, they wait for output.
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
