use eigend_kernels::{Cores, Isa, Scalar, Team};
use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Random = Xoshiro256PlusPlus;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn number<S: Scalar>(random: &mut Random) -> S {
    S::from_parts(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0))
}

pub fn numbers<S: Scalar>(random: &mut Random, len: usize) -> Vec<S> {
    (0..len).map(|_| number(random)).collect()
}

/// The result of `work`, which must be the same on every instruction set and number of threads.
pub fn on_every_team<R: PartialEq>(work: impl Fn(&Team) -> R) -> R {
    let result = work(&Team::solo());
    for isa in Isa::available() {
        assert!(work(&Team::solo_with(isa)) == result, "{isa:?} gives other bits");
    }
    for threads in [2, 5] {
        let shared = Cores::new(threads, 1).unwrap().lead(&work);
        assert!(shared == result, "{threads} threads give other bits");
    }
    result
}
