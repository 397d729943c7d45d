//! `make test`: the real binary against real processes, with only the usual Unix tools.

#[path = "../common/mod.rs"]
mod common;

mod after_a_signal;
mod benchmarks;
mod compatibility;
mod containers;
mod diagnostics;
mod encoding;
mod exit_status;
mod generated;
mod handing_over;
mod how_a_run_ends;
mod how_the_program_is_started;
mod layers;
mod limits;
mod options;
mod report_formats;
mod signals;
mod strict_runs;
mod the_classic_language;
mod the_terminal;
mod warnings_about_the_figures;
mod when_the_reader_of_stdout_goes_away;

#[cfg(feature = "lux")]
mod extended {
    mod after_a_signal;
    mod benchmarks;
    mod branches_and_loops;
    mod configuration;
    mod containers;
    mod diagnostics;
    mod examples;
    mod exit_status;
    mod fail_success_and_break_patterns;
    mod generated_results;
    mod generated_secrets;
    mod handing_over;
    mod handing_over_to_the_user;
    mod how_a_run_ends;
    mod how_a_script_is_read;
    mod limits;
    mod limits_of_regexes;
    mod macros_and_includes;
    mod manual;
    mod options;
    mod passwords;
    mod printing_and_timing;
    mod programs_arguments_and_the_exit_status;
    mod regexes;
    mod report_formats;
    mod sending;
    mod shells;
    mod signals;
    mod strict_runs;
    mod suites;
    mod the_extended_language;
    mod the_screen;
    mod the_terminal;
    mod time_to_save;
    mod variables;
    mod waiting;
    mod warnings;
    mod what_the_figures_cover;
    mod when_the_reader_of_stdout_goes_away;
}
