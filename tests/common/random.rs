//! Seeded random numbers, by SplitMix64.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// No round takes this long, unless something hangs or is quadratic.
const SLOW: Duration = Duration::from_secs(60);

/// Runs `round` with one seed after another. `SEED` repeats a single one, and with
/// `FUZZ_SECONDS` it goes on for that long, with new seeds.
pub fn for_seeds(rounds: u64, round: impl Fn(&mut Random)) {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let (seconds, start) = (number("FUZZ_SECONDS"), Instant::now());
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_nanos() as u64;
    let seeds = match (number("SEED"), seconds) {
        (Some(seed), _) => seed..seed + 1,
        (None, Some(_)) => now..u64::MAX,
        (None, None) => 0..rounds,
    };
    let count = seeds
        .take_while(|_| seconds.is_none_or(|seconds| start.elapsed().as_secs() < seconds))
        .inspect(|&seed| {
            let began = Instant::now();
            assert!(
                catch_unwind(AssertUnwindSafe(|| round(&mut Random(seed)))).is_ok(),
                "SEED={seed} fails"
            );
            assert!(began.elapsed() < SLOW, "SEED={seed} is slow");
        });
    println!("{} rounds", count.count());
}

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Up to `most` of the `parts`, joined.
    pub fn join(&mut self, parts: &[impl AsRef<[u8]>], most: usize) -> Vec<u8> {
        (0..self.below(most + 1))
            .flat_map(|_| parts[self.below(parts.len())].as_ref())
            .copied()
            .collect()
    }

    pub fn bytes(&mut self, length: usize) -> Vec<u8> {
        (0..length).map(|_| self.below(256) as u8).collect()
    }
}
