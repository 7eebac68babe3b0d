//! The one place where methods multiply, take inner products and get memory.

use eigend_kernels::{Buffer, Chain, Link, Scalar, Step, Team, vector};

use crate::Operator;
use crate::transform::Transform;

pub(crate) struct Space<'a, S> {
    pub team: &'a Team,
    operator: &'a dyn Operator<S>,
    transform: Transform,
    products: u64,
    /// Fresh pages cost more than a sweep, so vectors are used again.
    spare: Vec<Buffer<S>>,
}

impl<'a, S: Scalar> Space<'a, S> {
    pub fn new(team: &'a Team, operator: &'a dyn Operator<S>, transform: Transform) -> Self {
        Self { team, operator, transform, products: 0, spare: Vec::new() }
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
        self.products += links.len() as u64;
        self.operator.follow(self.team, &links, chain);
    }

    /// A step on another operator, counted like the rest.
    pub fn step_on(&mut self, operator: &dyn Operator<S>, step: Step<'_, S>, y: &mut [S]) -> f64 {
        self.products += 1;
        operator.step(self.team, step, y)
    }

    pub fn dot(&self, x: &[S], y: &[S]) -> f64 {
        vector::dot(self.team, x, y)
    }

    pub fn norm(&self, x: &[S]) -> f64 {
        self.dot(x, x).sqrt()
    }

    /// ‖y − a·x‖.
    pub fn distance(&self, y: &[S], a: f64, x: &[S]) -> f64 {
        vector::distance_squared(self.team, y, a, x).sqrt()
    }

    /// y ← c·y + a·x. Gives the new ‖y‖.
    pub fn update(&self, c: f64, y: &mut [S], a: f64, x: &[S]) -> f64 {
        vector::update(self.team, c, y, a, x).sqrt()
    }

    /// y ← a·x. Gives the new ‖y‖.
    pub fn assign(&self, y: &mut [S], a: f64, x: &[S]) -> f64 {
        vector::assign(self.team, y, a, x).sqrt()
    }

    /// y ← y + Σ a·x.
    pub fn accumulate(&self, y: &mut [S], terms: &[(f64, &[S])]) {
        vector::accumulate(self.team, y, terms);
    }
}
