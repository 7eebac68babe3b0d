//! Times a fused step in every layout, beside the read bandwidth of the same run.
//!
//!     cargo run --release -p eigend-benchmarks -- FILE...
//!
//! A star marks the layout that the solver chooses. A step's bytes are its layout's, x read once,
//! and y read and written.

use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use eigend_formats::{Matrix, Options};
use eigend_kernels::{
    Buffer, Chain, Cores, Csr, Layout, Link, Previous, Product, Scalar, Step, Team, vector,
};

fn main() -> Result<(), Box<dyn Error>> {
    let cores = Cores::new(std::thread::available_parallelism()?.get(), 1)?;
    let bandwidth = cores.lead(read_bandwidth);
    println!("read bandwidth: {:.1} GB/s on {} threads", bandwidth / 1e9, cores.threads());
    for path in std::env::args().skip(1) {
        let file = std::fs::read(&path)?;
        let began = Instant::now();
        let matrix = eigend_formats::read(&file, &Options::default())?.matrix;
        let seconds = began.elapsed().as_secs_f64();
        println!("\n{path}: n {}, nnz {}, read in {seconds:.3} s", matrix.shape().0, matrix.nnz());
        println!("  layout   build ms   step µs  speed-up  bytes/nnz   GB/s  of bandwidth");
        cores.lead(|team| match &matrix {
            Matrix::Real(matrix) => compare_layouts(team, matrix, bandwidth),
            Matrix::Complex(matrix) => compare_layouts(team, matrix, bandwidth),
        });
    }
    Ok(())
}

/// Bytes a second, of an inner product of two vectors that no cache holds.
fn read_bandwidth(team: &Team) -> f64 {
    const ENTRIES: usize = 1 << 26;
    let (x, y) = (filled::<f64>(ENTRIES), filled::<f64>(ENTRIES));
    (16 * ENTRIES) as f64 / median_seconds(|| _ = black_box(vector::dot(team, &x, &y)))
}

fn compare_layouts<S: Scalar>(team: &Team, matrix: &Arc<Csr<S>>, bandwidth: f64) {
    let (n, chosen) = (matrix.rows(), Product::fastest(team, matrix));
    let csr_bytes = matrix.nnz() * (size_of::<S>() + 4) + 8 * n;
    let mut plain_seconds = None;
    for layout in Layout::ALL {
        let began = Instant::now();
        let Some(product) = Product::in_layout(team, matrix, layout) else { continue };
        let build = began.elapsed().as_secs_f64();
        let (mut x, mut y) = (filled::<S>(n), filled::<S>(n));
        // The vectors change places as in a solve, and keep their size.
        let seconds = median_seconds(|| {
            let step = Step { previous: Previous::InPlace(1.0), ..Step::product(&x, 1e-100) };
            product.step(team, step, &mut y);
            std::mem::swap(&mut x, &mut y);
        });
        let bytes = if layout == Layout::Rows { csr_bytes } else { product.bytes() };
        let rate = (bytes + 3 * n * size_of::<S>()) as f64 / seconds;
        println!(
            "{} {:8}{:9.1}{:10.1}{:10.2}{:11.2}{:7.1}{:13.0}%",
            if layout == chosen.layout() { '*' } else { ' ' },
            format!("{layout:?}"),
            build * 1e3,
            seconds * 1e6,
            *plain_seconds.get_or_insert(seconds) / seconds,
            bytes as f64 / matrix.nnz() as f64,
            rate / 1e9,
            100.0 * rate / bandwidth
        );
    }
    compare_chains(team, &chosen);
}

/// Steps without inner products, as in Lanczos's second pass: singly, and several to a cache block.
fn compare_chains<S: Scalar>(team: &Team, product: &Product<S>) {
    let depth = product.wavefront_depth(team.size());
    if depth == 0 {
        return;
    }
    let links = [Link { scale: 1e-100, previous: 1.0, shift: 0.0, weight: 1e-9 }; 24];
    let [mut x, mut y, mut sum] = [(); 3].map(|()| filled::<S>(product.dimension()));
    let singly = median_seconds(|| {
        let mut chain = Chain { x: &mut x, y: &mut y, sum: &mut sum };
        chain.follow(team, &links, |step, y| product.step(team, step, y));
    });
    let blocked = median_seconds(|| {
        product.follow(team, &links, Chain { x: &mut x, y: &mut y, sum: &mut sum })
    });
    println!(
        "  {depth} steps to a cache block: {:.1} µs a step, {:.2} times as fast as singly",
        blocked * 1e6 / links.len() as f64,
        singly / blocked
    );
}

fn filled<S: Scalar>(len: usize) -> Buffer<S> {
    let mut vector = Buffer::zeroed(len);
    vector.fill(S::from_parts(1.0, 0.5));
    vector
}

fn median_seconds(mut work: impl FnMut()) -> f64 {
    let (began, mut times) = (Instant::now(), Vec::new());
    while times.len() < 7 || began.elapsed() < Duration::from_millis(200) {
        let start = Instant::now();
        work();
        times.push(start.elapsed());
    }
    times.sort();
    times[times.len() / 2].as_secs_f64()
}
