//! The state of a running script. Each type owns one part of it, and keeps its fields to itself.

mod nesting;
mod prompts;
mod shells;
mod variables;

pub use nesting::Nesting;
pub use prompts::Prompts;
pub use shells::{AnyOrder, GuardPattern, Shell, ShellIndex, Shells};
pub use variables::Variables;
