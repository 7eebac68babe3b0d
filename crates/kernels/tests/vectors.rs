//! Vector sweeps against plain loops.

mod common;

use common::{Random, numbers, on_every_team, seeded};
use eigend_kernels::{Buffer, Scalar, vector};
use num_complex::Complex64;
use proptest::prelude::*;
use rand::SeedableRng;

fn sweeps_match_plain_loops<S: Scalar>(seed: u64, len: usize) {
    let random = &mut Random::seed_from_u64(seed);
    let (x, y) = (numbers::<S>(random, len), numbers::<S>(random, len));
    let combined =
        |c: f64, a: f64| x.iter().zip(&y).map(|(&x, &y)| y * c + x * a).collect::<Vec<_>>();
    let squares = |v: &[S]| v.iter().map(|v| v.norm_sqr()).sum::<f64>();
    let close = |a: f64, b: f64| assert!((a - b).abs() <= 1e-13 * len as f64, "{a} is not {b}");

    let dot = x.iter().zip(&y).map(|(&x, &y)| (x.conj() * y).re()).sum();
    close(on_every_team(|team| vector::dot(team, &x, &y)), dot);
    let distance = on_every_team(|team| vector::distance_squared(team, &y, 0.3, &x));
    close(distance, squares(&combined(1.0, -0.3)));

    let (norm, updated) = on_every_team(|team| {
        let mut y = y.clone();
        (vector::update(team, 0.7, &mut y, -0.3, &x), y)
    });
    assert_eq!(updated, combined(0.7, -0.3));
    close(norm, squares(&updated));

    let assigned = on_every_team(|team| {
        let mut y = vec![S::from_parts(f64::NAN, f64::NAN); len];
        vector::assign(team, &mut y, 0.3, &x);
        y
    });
    assert_eq!(assigned, combined(0.0, 0.3));

    let accumulated = on_every_team(|team| {
        let mut sum = vec![S::default(); len];
        vector::accumulate(team, &mut sum, &[(0.7, &y), (0.3, &x)]);
        sum
    });
    assert_eq!(accumulated, combined(0.7, 0.3));
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn sweeps(seed: u64, len in prop_oneof![0..40usize, 2000..20_000usize]) {
        sweeps_match_plain_loops::<f64>(seed, len);
        sweeps_match_plain_loops::<Complex64>(seed, len);
    }
}

#[test]
fn buffers_are_zeroed_and_aligned_at_every_size() {
    for len in [1, 7, 1000, 200_000, 1 << 20] {
        let buffer = Buffer::<f64>::zeroed(len);
        assert_eq!((buffer.len(), buffer.as_ptr().addr() % 64), (len, 0));
        assert!(buffer.iter().all(|&entry| entry == 0.0));
    }
    assert!(Buffer::<f64>::default().is_empty());
}
