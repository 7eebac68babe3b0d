//! Times a fused step in every layout.
//!
//!     cargo bench --bench layouts -- FILE...
//!
//! Machines are noisy, so every ratio is the median over turns of two things timed one after the
//! other. A step's bytes are its layout's, x read once, and y read and written.

use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use eigend_formats::{Matrix, Options};
use eigend_kernels::single::{BlockStep, SingleMatrix};
use eigend_kernels::{
    Buffer, Chain, Cores, Csr, Layout, Link, Previous, Product, Scalar, Step, Team, vector,
};

#[global_allocator]
static ALLOCATOR: eigend_kernels::HugePages = eigend_kernels::HugePages;

/// Entries in each of two vectors that no cache holds.
const STREAMED: usize = 1 << 25;

fn main() -> Result<(), Box<dyn Error>> {
    let cores = Cores::new(std::thread::available_parallelism()?.get(), 1)?;
    for path in std::env::args().skip(1).filter(|argument| argument != "--bench") {
        let matrix =
            eigend_formats::read(&std::fs::read(&path)?, &Options::default())?.matrix.sparse();
        println!("{path}: n {}, nnz {}", matrix.shape().0, matrix.nnz());
        cores.lead(|team| match &matrix {
            Matrix::Real(matrix) => report(team, matrix),
            Matrix::Complex(matrix) => report(team, matrix),
        });
    }
    Ok(())
}

fn report<S: Scalar>(team: &Team, matrix: &Arc<Csr<S>>) {
    let (plain, chosen) = (Product::plain(matrix.clone()), Product::fastest(team, matrix));
    println!("  layout   build ms   step µs  bytes/nnz  speed-up over CSR (* is the choice)");
    for layout in Layout::ALL.into_iter().filter(|&layout| layout != Layout::Csr) {
        let began = Instant::now();
        let Some(product) = Product::in_layout(team, matrix, layout) else {
            continue;
        };
        let build = began.elapsed().as_secs_f64();
        let (seconds, ratio) = race(steps(team, &product), steps(team, &plain));
        println!(
            "{} {:8}{:9.1}{:10.1}{:11.2}{ratio:10.2}",
            if layout == chosen.layout() { '*' } else { ' ' },
            format!("{layout:?}"),
            build * 1e3,
            seconds * 1e6,
            product.bytes() as f64 / matrix.nnz() as f64,
        );
    }
    compare_with_bandwidth(team, &chosen);
    compare_chains(team, &chosen);
    compare_blocks(team, &chosen, matrix);
}

/// A filter's steps on a block, for each of its vectors, beside those on one vector in the chosen layout.
fn compare_blocks<S: Scalar>(team: &Team, product: &Product<S>, matrix: &Csr<S>) {
    let (n, links) =
        (product.dimension(), [Link { scale: 1e-3, previous: 1.0, shift: 0.0, weight: 0.0 }; 8]);
    let mut gains = Vec::new();
    for width in [8, 16].map(|lanes| lanes / S::PARTS) {
        let mut block = Vec::from_iter((0..width).map(|_| filled::<S>(n)));
        let mut block = Vec::from_iter(block.iter_mut().map(|x| &mut x[..]));
        let (_, ratio) =
            race(|| product.recur_block(team, &links, &mut block), steps(team, product));
        gains.push(format!("{:.2} with {width}", ratio * (width * links.len()) as f64));
    }
    if S::PARTS == 1 {
        let fill = |i: usize, columns: &mut [u32], values: &mut [f32]| {
            let row = matrix.outer_view(i).expect("it is a row");
            columns.copy_from_slice(row.indices());
            values
                .iter_mut()
                .zip(row.data())
                .for_each(|(single, entry)| *single = entry.re() as f32);
        };
        let single =
            SingleMatrix::new(team, [1, n], matrix.outer_iterator().map(|row| row.nnz()), &fill);
        // The multigrid cycle's width, which this kernel is tuned for.
        const WIDTH: usize = 24;
        let mut both = Buffer::<f32>::zeroed(2 * WIDTH * n);
        both.fill(1.0);
        let (mut x, mut y) = both.as_chunks_mut::<WIDTH>().0.split_at_mut(n);
        let step = || {
            single.step(team, BlockStep { scale: 1e-9, x, previous: 1.0, terms: &[] }, y);
            std::mem::swap(&mut x, &mut y);
        };
        gains.push(format!(
            "{:.2} with {WIDTH} in single precision",
            WIDTH as f64 * race(step, steps(team, product)).1
        ));
    }
    println!("  a block's step is so many times as fast for each vector: {}", gains.join(", "));
}

/// The vectors change places as in a solve, and keep their size.
fn steps<S: Scalar>(team: &Team, product: &Product<S>) -> impl FnMut() {
    let (mut x, mut y) = (filled::<S>(product.dimension()), filled::<S>(product.dimension()));
    move || {
        let step = Step { previous: Previous::InPlace(1.0), ..Step::product(&x, 1e-100) };
        product.step(team, step, &mut y);
        std::mem::swap(&mut x, &mut y);
    }
}

fn compare_with_bandwidth<S: Scalar>(team: &Team, product: &Product<S>) {
    let (x, y) = (filled::<f64>(STREAMED), filled::<f64>(STREAMED));
    let (seconds, ratio) = race(steps(team, product), || _ = black_box(vector::dot(team, &x, &y)));
    let bytes = (product.bytes() + 3 * product.dimension() * size_of::<S>()) as f64;
    println!(
        "  a step moves {:.0} MB at {:.1} GB/s, {:.0}% of the read bandwidth",
        bytes / 1e6,
        bytes / seconds / 1e9,
        100.0 * ratio * bytes / (16 * STREAMED) as f64
    );
}

/// Steps without inner products, as in Lanczos's second pass: several to a cache block, and singly.
fn compare_chains<S: Scalar>(team: &Team, product: &Product<S>) {
    let depth = product.wavefront_depth(team.size());
    if depth == 0 {
        return;
    }
    let links = [Link { scale: 1e-100, previous: 1.0, shift: 0.0, weight: 1e-9 }; 8];
    let chain = |in_blocks: bool| {
        let [mut x, mut y, mut sum] = [(); 3].map(|()| filled::<S>(product.dimension()));
        move || {
            let mut chain = Chain { x: &mut x, y: &mut y, sum: &mut sum };
            match in_blocks {
                true => product.follow_in_blocks(team, &links, chain),
                false => chain.follow(team, &links, |step, y| product.step(team, step, y)),
            }
        }
    };
    let (_, ratio) = race(chain(true), chain(false));
    println!("  {depth} steps to a cache block are {ratio:.2} times as fast as single ones");
}

fn filled<S: Scalar>(len: usize) -> Buffer<S> {
    let mut vector = Buffer::zeroed(len);
    vector.fill(S::from_parts(1.0, 0.5));
    vector
}

/// The seconds that `work` takes, and how many times as long `rival` takes.
fn race(mut work: impl FnMut(), mut rival: impl FnMut()) -> (f64, f64) {
    let turns = (0..9).map(|_| {
        let seconds = warm_seconds(&mut work);
        (seconds, warm_seconds(&mut rival) / seconds)
    });
    let (times, ratios) = turns.unzip();
    (median(times), median(ratios))
}

fn warm_seconds(work: &mut impl FnMut()) -> f64 {
    work();
    let (began, mut count) = (Instant::now(), 0.0);
    while began.elapsed() < Duration::from_millis(10) {
        work();
        count += 1.0;
    }
    began.elapsed().as_secs_f64() / count
}

fn median(mut numbers: Vec<f64>) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers[numbers.len() / 2]
}
