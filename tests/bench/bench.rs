//! `make bench`: one table of playio's speed and memory, beside its peers and beside bare loops.
//!
//! Each ratio is the median over alternating pairs of runs, pinned to one core and then not.
//! The exit status is 1 if a pinned figure misses its target, unless that is a known miss.
//!
//! If `PLAYIO_BEFORE` names an earlier playio binary, only the rows for speed are measured, and
//! each beside that binary. This takes about three minutes.

mod classic;
mod helpers;
mod lux;
mod measure;
mod runs;
#[path = "../common/scratch.rs"]
mod scratch;

use std::process::ExitCode;

use measure::Bench;

fn main() -> ExitCode {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if let Some((role, rest)) = arguments.split_first().filter(|(role, _)| role.starts_with(':')) {
        helpers::play(role, rest);
        return ExitCode::SUCCESS;
    }
    let mut bench = Bench::new(arguments.join(" "));
    classic::prepare(&bench);
    classic::pipes(&mut bench);
    classic::lag(&mut bench);
    classic::relays(&mut bench);
    classic::terminals(&mut bench);
    classic::pause(&mut bench);
    runs::phases(&mut bench);
    runs::mark_on_a_tree(&mut bench);
    lux::regexes(&mut bench);
    lux::growth(&mut bench);
    lux::shells(&mut bench);
    ExitCode::from(u8::from(bench.missed))
}
