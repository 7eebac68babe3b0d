//! The vector space of a solve: its inner product, its vectors, random and spare, and the count of
//! the products that are taken in it.

pub(crate) mod basis;
pub(crate) mod reductions;
pub(crate) mod start;

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use eigend_kernels::{Buffer, Chain, Link, Scalar, Step, Team, vector};
use eigend_ranks::{Partition, Ranks};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::interface::options::Start;
use crate::operator::Operator;
use crate::space::reductions::Reductions;

/// Its clones share the count, the random stream and the spare vectors.
#[derive(Clone)]
pub(crate) struct Space<'a, S> {
    pub team: &'a Team,
    pub reduce: Reductions<'a>,
    dimension: usize,
    /// If the rows are distributed.
    partition: Option<&'a Partition>,
    /// B, if inner products are ⟨x, B y⟩.
    metric: Option<&'a dyn Operator<S>>,
    products: &'a Cell<u64>,
    seeds: Rc<RefCell<Xoshiro256PlusPlus>>,
    /// Fresh pages cost more than a sweep, so vectors are used again.
    spare: Rc<RefCell<Vec<Buffer<S>>>>,
}

impl<'a, S: Scalar> Space<'a, S> {
    /// With the Euclidean inner product.
    pub fn new(team: &'a Team, dimension: usize, products: &'a Cell<u64>, seed: u64) -> Self {
        let (reduce, seeds) =
            (Reductions { team, ranks: Ranks::alone() }, Xoshiro256PlusPlus::seed_from_u64(seed));
        let (seeds, spare) = (RefCell::new(seeds).into(), Rc::default());
        Self { team, reduce, dimension, partition: None, metric: None, products, seeds, spare }
    }

    /// With its rows distributed, if there is a partition. No vector may have been given back yet.
    pub fn across(self, partition: Option<&'a Partition>) -> Self {
        let ranks = partition.map_or(Ranks::alone(), |partition| &partition.ranks);
        Self { partition, reduce: Reductions { ranks, ..self.reduce }, ..self }
    }

    /// For an operator that is Hermitian in another inner product.
    pub fn under(&self, metric: Option<&'a dyn Operator<S>>) -> Self {
        Self { metric, ..self.clone() }
    }

    /// With spare vectors of its own, which are freed with it.
    pub fn of_dimension(&self, dimension: usize) -> Self {
        Self { dimension, spare: Rc::default(), ..self.clone() }
    }

    pub fn counting_in(&self, products: &'a Cell<u64>) -> Self {
        Self { products, ..self.clone() }
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Those that this rank holds of each vector.
    pub fn rows(&self) -> Range<usize> {
        self.partition.map_or(0..self.dimension, Partition::own)
    }

    /// Counts products that were made elsewhere.
    pub fn count(&self, products: u64) {
        self.products.set(self.products.get() + products);
    }

    pub fn next_seed(&self) -> u64 {
        self.seeds.borrow_mut().random()
    }

    /// Goes over to another random stream, which depends on `salt`.
    pub fn reseed(&self, salt: u64) {
        self.seeds.replace(Xoshiro256PlusPlus::seed_from_u64(self.next_seed() ^ salt));
    }

    /// A vector with arbitrary content.
    pub fn take(&self) -> Buffer<S> {
        self.spare.borrow_mut().pop().unwrap_or_else(|| Buffer::zeroed(self.rows().len()))
    }

    pub fn give_back(&self, vector: Buffer<S>) {
        self.spare.borrow_mut().push(vector);
    }

    pub fn random(&self, seed: u64) -> Buffer<S> {
        let mut x = self.take();
        self.randomize(&mut x, seed);
        x
    }

    pub fn randomize(&self, x: &mut [S], seed: u64) {
        start::randomize_from(self.team, self.rows().start, x, seed);
    }

    /// What the user gave, as at most `count` vectors.
    pub fn given(&self, start: &Start<S>, count: usize) -> Vec<Buffer<S>> {
        match start {
            Start::Random => Vec::new(),
            Start::Ones => vec![Buffer::from(&vec![S::real(1.0); self.rows().len()][..])],
            Start::Vectors(vectors) => self.fold(vectors.chunks(self.rows().len()), count),
        }
    }

    /// At most `count` sums, which hold all of the vectors between them.
    pub fn fold<'v>(&self, vectors: impl Iterator<Item = &'v [S]>, count: usize) -> Vec<Buffer<S>> {
        start::fold(self.reduce.ranks, vectors, count)
    }

    /// Adds a random vector that is `share` times as long.
    pub fn add_random(&self, x: &mut [S], share: f64, seed: u64) {
        let random = self.random(seed);
        self.update(1.0, x, share * self.norm(x) / self.norm(&random), &random);
        self.give_back(random);
    }

    pub fn copy_of(&self, x: &[S]) -> Buffer<S> {
        let mut copy = self.take();
        self.reduce.set(&mut copy, 1.0, x);
        copy
    }

    /// A three-term step. Gives ⟨x, y⟩.
    pub fn step(&self, operator: &dyn Operator<S>, step: Step<'_, S>, y: &mut [S]) -> f64 {
        self.count(operator.products());
        let dot = operator.step(self.team, step, y);
        if self.metric.is_some() { self.dot(step.x, y) } else { self.reduce.ranks.total(dot) }
    }

    /// An even number of steps, with their weighted sum.
    pub fn follow(&self, operator: &dyn Operator<S>, links: &[Link], chain: Chain<'_, S>) {
        self.count(links.len() as u64 * operator.products());
        operator.follow(self.team, links, chain);
        self.reduce.ranks.synchronize();
    }

    /// y ← A x.
    pub fn apply(&self, operator: &dyn Operator<S>, x: &[S], y: &mut [S]) {
        self.count(operator.products());
        operator.apply(self.team, x, y);
    }

    pub fn apply_block(&self, operator: &dyn Operator<S>, x: &[&[S]], y: &mut [&mut [S]]) {
        self.count(x.len() as u64 * operator.products());
        operator.apply_block(self.team, x, y);
    }

    /// Gives x unit length, with the first entry of largest magnitude real and positive.
    pub fn normalize(&self, x: &mut [S]) {
        self.reduce.orient(x, self.norm(x));
    }

    pub fn dot(&self, x: &[S], y: &[S]) -> f64 {
        let Some(metric) = self.metric else { return self.reduce.dot(x, y) };
        let mut weighted = Buffer::zeroed(y.len());
        metric.apply(self.team, y, &mut weighted);
        self.reduce.dot(x, &weighted)
    }

    pub fn norm(&self, x: &[S]) -> f64 {
        self.dot(x, x).abs().sqrt()
    }

    /// ‖y − a·x‖.
    pub fn distance(&self, y: &[S], a: f64, x: &[S]) -> f64 {
        match self.metric {
            None => self.reduce.distance_squared(y, a, x).sqrt(),
            Some(_) => self.update(1.0, &mut Buffer::from(y), -a, x),
        }
    }

    /// y ← c·y + a·x. Gives the new ‖y‖.
    pub fn update(&self, c: f64, y: &mut [S], a: f64, x: &[S]) -> f64 {
        let squares = self.reduce.update(c, y, a, x);
        self.length(y, squares)
    }

    /// y ← a·x. Gives the new ‖y‖.
    pub fn assign(&self, y: &mut [S], a: f64, x: &[S]) -> f64 {
        let squares = self.reduce.assign(y, a, x);
        self.length(y, squares)
    }

    fn length(&self, x: &[S], sum_of_squares: f64) -> f64 {
        if self.metric.is_some() { self.norm(x) } else { sum_of_squares.sqrt() }
    }

    /// y ← y + Σ a·x.
    pub fn accumulate(&self, y: &mut [S], terms: &[(f64, &[S])]) {
        vector::accumulate(self.team, y, terms);
    }
}
