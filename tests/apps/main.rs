//! `make test-apps`: playio with real programs, as its users would run it.

#[path = "../common/mod.rs"]
mod common;

mod endings;
mod programs;
mod reports;
mod screens;
mod servers;
mod ssh;
mod tmux;
