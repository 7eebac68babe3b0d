//! The one place where methods multiply, take inner products and get memory.

use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Buffer, Chain, Link, Scalar, Step, Team, vector};

use crate::Operator;
use crate::transform::Transform;

pub(crate) struct Space<'a, S> {
    pub team: &'a Team,
    operator: &'a dyn Operator<S>,
    transform: Transform,
    /// B, if inner products are ⟨x, B y⟩.
    metric: Option<&'a dyn Operator<S>>,
    products: u64,
    /// Fresh pages cost more than a sweep, so vectors are used again.
    spare: Vec<Buffer<S>>,
}

impl<'a, S: Scalar> Space<'a, S> {
    pub fn new(team: &'a Team, operator: &'a dyn Operator<S>) -> Self {
        Self {
            team,
            operator,
            transform: Transform::IDENTITY,
            metric: None,
            products: 0,
            spare: Vec::new(),
        }
    }

    pub fn transformed(self, transform: Transform) -> Self {
        Self { transform, ..self }
    }

    /// Counts products that were made elsewhere.
    pub fn count(&mut self, products: u64) {
        self.products += products;
    }

    /// For an operator that is Hermitian under another inner product.
    pub fn under(self, metric: Option<&'a dyn Operator<S>>) -> Self {
        Self { metric, ..self }
    }

    pub fn dimension(&self) -> usize {
        self.operator.dimension()
    }

    pub fn products(&self) -> u64 {
        self.products
    }

    /// A vector with arbitrary content.
    pub fn take(&mut self) -> Buffer<S> {
        self.spare.pop().unwrap_or_else(|| Buffer::zeroed(self.dimension()))
    }

    pub fn give_back(&mut self, vector: Buffer<S>) {
        self.spare.push(vector);
    }

    pub fn copy_of(&mut self, x: &[S]) -> Buffer<S> {
        let mut copy = self.take();
        self.assign(&mut copy, 1.0, x);
        copy
    }

    /// A step on the transformed operator. Gives ⟨x, y⟩.
    pub fn step(&mut self, step: Step<'_, S>, y: &mut [S]) -> f64 {
        self.step_on(self.operator, self.transform.step(step), y)
    }

    /// An even number of steps on the transformed operator, with their weighted sum.
    pub fn follow(&mut self, mut links: Vec<Link>, chain: Chain<'_, S>) {
        links.iter_mut().for_each(|link| *link = self.transform.link(*link));
        self.products += links.len() as u64 * self.operator.products();
        self.operator.follow(self.team, &links, chain);
    }

    /// A step on another operator, counted like the rest.
    pub fn step_on(&mut self, operator: &dyn Operator<S>, step: Step<'_, S>, y: &mut [S]) -> f64 {
        self.products += operator.products();
        let dot = operator.step(self.team, step, y);
        if self.metric.is_some() { self.dot(step.x, y) } else { dot }
    }

    /// y ← A x for another operator, counted like the rest.
    pub fn apply(&mut self, operator: &dyn Operator<S>, x: &[S], y: &mut [S]) {
        self.products += operator.products();
        operator.apply(self.team, x, y);
    }

    pub fn apply_block(&mut self, operator: &dyn Operator<S>, x: &[&[S]], y: &mut [&mut [S]]) {
        self.products += x.len() as u64 * operator.products();
        operator.apply_block(self.team, x, y);
    }

    /// Gives x unit length, with the first entry of largest magnitude real and positive.
    pub fn normalize(&self, x: &mut [S]) {
        orient(self.team, x, self.norm(x));
    }

    pub fn dot(&self, x: &[S], y: &[S]) -> f64 {
        let Some(metric) = self.metric else { return vector::dot(self.team, x, y) };
        let mut weighted = Buffer::zeroed(y.len());
        metric.apply(self.team, y, &mut weighted);
        vector::dot(self.team, x, &weighted)
    }

    pub fn norm(&self, x: &[S]) -> f64 {
        self.dot(x, x).abs().sqrt()
    }

    /// ‖y − a·x‖.
    pub fn distance(&self, y: &[S], a: f64, x: &[S]) -> f64 {
        match self.metric {
            None => vector::distance_squared(self.team, y, a, x).sqrt(),
            Some(_) => self.update(1.0, &mut Buffer::from(y), -a, x),
        }
    }

    /// y ← c·y + a·x. Gives the new ‖y‖.
    pub fn update(&self, c: f64, y: &mut [S], a: f64, x: &[S]) -> f64 {
        let squares = vector::update(self.team, c, y, a, x);
        self.length(y, squares)
    }

    /// y ← a·x. Gives the new ‖y‖.
    pub fn assign(&self, y: &mut [S], a: f64, x: &[S]) -> f64 {
        let squares = vector::assign(self.team, y, a, x);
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

/// Divides x by `norm`, and turns it so that its first entry of largest magnitude is real and
/// positive. Gives the factor.
pub(crate) fn orient<S: Scalar>(team: &Team, x: &mut [S], norm: f64) -> S {
    let larger = |a: (usize, f64), b: (usize, f64)| if b.1 > a.1 { b } else { a };
    let peaks = team.map(x.chunks(CHUNK).enumerate(), |(chunk, x)| {
        (chunk * CHUNK..).zip(x.iter().map(|x| x.norm_sqr())).fold((0, 0.0), larger)
    });
    let (peak, _) = peaks.into_iter().fold((0, 0.0), larger);
    let size = x[peak].abs();
    let factor = S::from_parts(x[peak].re() / size, -x[peak].im() / size) * norm.recip();
    team.map(x.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x * factor));
    x[peak] = S::real(size / norm);
    factor
}
