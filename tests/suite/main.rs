//! `make test`: the real binary against real processes, with only the usual Unix tools.

#[path = "../common/mod.rs"]
mod common;

mod classic;
mod command_line;
mod endings;
mod explanations;
mod generated;
mod judged;
mod layers;
mod processes;
mod pty;
mod reports;
mod runs;
mod signals;
mod streams;

#[cfg(feature = "lux")]
mod extended {
    mod endings;
    mod entrypoint;
    mod examples;
    mod generated_results;
    mod generated_secrets;
    mod interact;
    mod interact_until;
    mod job_control;
    mod manual;
    mod misreads;
    mod mistakes;
    mod patterns;
    mod prompts;
    mod reading;
    mod regex_budget;
    mod reports;
    mod results;
    mod scripts;
    mod secrets;
    mod shells;
    mod standalone;
    mod statements;
    mod suites;
    mod terminal;
}
