//! The loop under every sweep: whole vector registers, and sums in a fixed order.

/// Enough independent sums to hide the latency of an add on every instruction set.
const LANES: usize = 16;

/// The sum of `term` over the entries of `inputs`.
#[inline(always)]
pub(crate) fn sum<const N: usize>(inputs: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    let len = inputs[0].len();
    let blocks = whole_blocks(inputs, len);
    let mut sums = [0.0; LANES];
    for block in 0..len / LANES {
        let block = load(&blocks, block);
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += term(entry(&block, lane));
        }
    }
    let tail = len - len % LANES..len;
    tail.fold(total(sums), |sum, at| sum + term(entry(&inputs, at)))
}

/// Replaces each entry of `output` by the first result of `rule`, and sums the second.
#[inline(always)]
pub(crate) fn update<const N: usize>(
    output: &mut [f64],
    inputs: [&[f64]; N],
    rule: impl Fn(f64, [f64; N]) -> (f64, f64),
) -> f64 {
    let len = output.len();
    let blocks = whole_blocks(inputs, len);
    let (outputs, tail) = output.as_chunks_mut::<LANES>();
    let mut sums = [0.0; LANES];
    for (block, output) in outputs.iter_mut().enumerate() {
        // Copies tell the compiler that a store cannot change a later load.
        let (block, mut values) = (load(&blocks, block), *output);
        for lane in 0..LANES {
            let (value, term) = rule(values[lane], entry(&block, lane));
            values[lane] = value;
            sums[lane] += term;
        }
        *output = values;
    }
    let mut sum = total(sums);
    for (at, output) in (len - len % LANES..).zip(tail) {
        let (value, term) = rule(*output, entry(&inputs, at));
        *output = value;
        sum += term;
    }
    sum
}

#[inline(always)]
fn whole_blocks<const N: usize>(inputs: [&[f64]; N], len: usize) -> [&[[f64; LANES]]; N] {
    let mut blocks: [&[[f64; LANES]]; N] = [&[]; N];
    for (blocks, input) in blocks.iter_mut().zip(inputs) {
        *blocks = input[..len].as_chunks().0;
    }
    blocks
}

#[inline(always)]
fn load<const N: usize>(blocks: &[&[[f64; LANES]]; N], block: usize) -> [[f64; LANES]; N] {
    let mut loaded = [[0.0; LANES]; N];
    for (loaded, blocks) in loaded.iter_mut().zip(blocks) {
        *loaded = blocks[block];
    }
    loaded
}

#[inline(always)]
fn entry<const N: usize>(inputs: &[impl AsRef<[f64]>; N], at: usize) -> [f64; N] {
    let mut entry = [0.0; N];
    for (entry, input) in entry.iter_mut().zip(inputs) {
        *entry = input.as_ref()[at];
    }
    entry
}

/// Not inlined: seeing the reduction makes the compiler shuffle lanes inside the loop before it.
#[inline(never)]
fn total(sums: [f64; LANES]) -> f64 {
    sums.iter().sum()
}
