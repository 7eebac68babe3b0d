//! Locked Schur vectors: an invariant subspace A Q = Q T, and the wanted eigenpairs in it.

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Buffer, Scalar};
use num_complex::Complex64;

use crate::converge::condition::ConditionSample;
use crate::converge::locked::{LockedPairs, VectorKind};
use crate::converge::pair::Pair;
use crate::interface::monitor::Stage;
use crate::interface::stop::StopReason;
use crate::linear::LinearSolver;
use crate::operator::Operator;
use crate::problem::hermitian::Eigenproblem;
use crate::problem::target::Target;
use crate::projected::schur::Schur;
use crate::projected::why_no_schur_form;
use crate::space::basis::{Basis, column_blocks, slices_mut};
use crate::space::reductions::Reductions;
use crate::supervisor::checkpoint::State;
use crate::transform::Transform;
use crate::tuning::{CHECK_BATCH, QUICK_SCHUR_ORDER};

pub(crate) type LockedSchur<'a, S> = LockedPairs<'a, S, SchurVectors<'a, S>>;

/// The locked pairs have the magnitudes of the wanted values, and not one for each column.
pub(crate) struct SchurVectors<'a, S> {
    problem: &'a Eigenproblem<'a, S>,
    pub target: Target,
    projection: Mat<S>,
    /// The eigenvalues of T, the most wanted first.
    pub values: Vec<Complex64>,
    /// One for each pair.
    checked: Vec<CheckedVector<S>>,
}

impl<'a, S: Scalar> SchurVectors<'a, S> {
    pub fn new(problem: &'a Eigenproblem<'a, S>, target: Target) -> Self {
        Self {
            problem,
            target,
            projection: dense::zeros(0, 0),
            values: Vec::new(),
            checked: Vec::new(),
        }
    }
}

impl<S: Scalar> VectorKind for SchurVectors<'_, S> {
    fn columns(&self, _pairs: usize) -> usize {
        self.projection.nrows()
    }

    /// The pairs have vectors of their own, and stay as the best so far.
    fn release(&mut self, _pairs: &mut Vec<Pair>) {
        (self.projection, self.values) = (dense::zeros(0, 0), Vec::new());
    }
}

struct CheckedVector<S> {
    value: Complex64,
    /// Of the vector, in Q.
    coefficients: Vec<Complex64>,
    /// The vector; in a real field, its real part and any imaginary one.
    parts: Vec<Buffer<S>>,
}

impl<S: Scalar> CheckedVector<S> {
    fn into_vector(self) -> Vec<Complex64> {
        match &self.parts[..] {
            [re, im] => joined(re, im).collect(),
            parts => parts[0].iter().map(|entry| entry.complex()).collect(),
        }
    }

    fn conjugate(&self) -> Self {
        let mut parts: Vec<_> = self.parts.iter().map(|part| Buffer::from(&part[..])).collect();
        parts[1].iter_mut().for_each(|entry| *entry = S::default() - *entry);
        Self { value: self.value.conj(), coefficients: Vec::new(), parts }
    }
}

fn joined<'a, S: Scalar>(re: &'a [S], im: &'a [S]) -> impl Iterator<Item = Complex64> + 'a {
    re.iter().zip(im).map(|(re, im)| Complex64::new(re.re(), im.re()))
}

impl<'a, S: Scalar> LockedPairs<'a, S, SchurVectors<'a, S>> {
    pub fn are_all_sound(&self) -> bool {
        self.pairs.iter().all(|pair| pair.is_sound(&self.test))
    }

    /// The checked pairs with their values, vectors and residuals, without the conjugates of a real
    /// field; the next value, if one is known; and the basis, whose memory is at hand.
    pub fn into_pairs(self) -> (Vec<CheckedPair>, Option<Complex64>, Basis<'a, S>) {
        let Self { basis, pairs, count, kind: SchurVectors { values, checked, .. }, .. } = self;
        let is_first = |value: Complex64| S::PARTS == 2 || value.im >= 0.0;
        let firsts = checked.into_iter().zip(pairs).filter(|(checked, _)| is_first(checked.value));
        let pairs = firsts.map(|(checked, pair)| CheckedPair {
            value: checked.value,
            vector: checked.into_vector(),
            residual: pair.residual,
        });
        (pairs.collect(), values.into_iter().skip(count).find(|&value| is_first(value)), basis)
    }

    /// Those of the pairs that `into_pairs` gives.
    pub fn checked_values(&self) -> impl Iterator<Item = Complex64> {
        self.kind
            .checked
            .iter()
            .map(|checked| checked.value)
            .filter(|value| S::PARTS == 2 || value.im >= 0.0)
    }

    /// One for each pair that `into_pairs` gives.
    pub fn samples(&self, transform: &dyn Transform<S>) -> Vec<ConditionSample> {
        let sample = |(checked, pair): (&CheckedVector<S>, &Pair)| {
            // So far from the value, its copies all weigh alike.
            let shift = checked.value + 1e-12 * checked.value.norm() + 4.0 * pair.residual;
            let entry = |i: usize, j: usize| {
                self.kind.projection[(i, j)].complex() - shift * f64::from(i == j)
            };
            let mut y = checked.coefficients.clone();
            dense::Lu::of(Mat::from_fn(self.len(), self.len(), entry).as_ref()).solve(&mut y, true);
            self.space.reduce.normalize(&mut y);
            let overlap = self.space.reduce.inner_product(&y, &checked.coefficients).norm();
            ConditionSample::new(transform.image(checked.value), y, overlap)
        };
        self.kind
            .checked
            .iter()
            .zip(&self.pairs)
            .filter(|(checked, _)| S::PARTS == 2 || checked.value.im >= 0.0)
            .map(sample)
            .collect()
    }

    /// The backward-error scale of A x for the checked vectors, from the lengths of A's `columns`.
    pub fn scale_of_products(&self, columns: &[f64]) -> f64 {
        let of = |x: &Buffer<S>| {
            x.iter().zip(columns).map(|(x, length)| x.norm_sqr() * length * length).sum::<f64>()
        };
        self.kind
            .checked
            .iter()
            .flat_map(|checked| &checked.parts)
            .map(of)
            .fold(0.0, f64::max)
            .sqrt()
    }

    /// Takes the next `count` columns too, which are orthonormal, and checks the wanted pairs.
    pub fn extend(&mut self, count: usize) -> Result<(), StopReason> {
        let (first, end) = (self.len(), self.len() + count);
        self.kind.projection.resize_with(end, end, |_, _| S::default());
        for block in column_blocks(first..end, self.width()) {
            if block.start >= first + CHECK_BATCH && self.supervisor.limits.is_overdue() {
                self.kind.projection.truncate(block.start, block.start);
                break;
            }
            let images =
                self.images(self.kind.problem.operator, &self.basis.columns(block.clone()));
            for (j, image) in block.zip(images) {
                let parts = self.basis.products_with(0..end, &image);
                self.kind.projection.col_as_slice_mut(j).copy_from_slice(parts.col_as_slice(0));
                self.space.give_back(image);
            }
        }
        self.check()
    }

    /// As `extend` where none is locked, with the projection that their run has left. That spares its products.
    pub fn begin_with(&mut self, projection: Mat<S>) -> Result<(), StopReason> {
        self.kind.projection = projection;
        self.check()
    }

    /// Only solves and callbacks gain enough from a block to be worth its vectors.
    fn width(&self) -> usize {
        let operator = self.kind.problem.operator;
        if operator.solves() || self.kind.problem.is_implicit() { operator.width() } else { 1 }
    }

    fn images(&self, operator: &dyn Operator<S>, vectors: &[&[S]]) -> Vec<Buffer<S>> {
        let mut images = Vec::from_iter(vectors.iter().map(|_| self.space.take()));
        for (x, y) in vectors.chunks(self.width()).zip(images.chunks_mut(self.width())) {
            match (x, y) {
                ([x], [y]) => self.space.apply(operator, x, y),
                (x, y) => self.space.apply_block(operator, x, &mut slices_mut(y)),
            }
        }
        images
    }

    /// Unlocks all but the best `count` values.
    pub fn keep_best(&mut self, count: usize) -> Result<(), StopReason> {
        let mut schur = self.schur()?;
        let order = &self.kind.values;
        let place = |value: Complex64| {
            let distance = |&j: &usize| (order[j] - value).norm();
            (0..order.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
        };
        let halt = || self.supervisor.limits.is_halted();
        schur
            .sort(count, &|value| -(place(value) as f64), &halt)
            .ok_or_else(|| why_no_schur_form(self.supervisor.limits))?;
        let kept = schur.whole(count);
        self.basis.rotate(0, schur.q.get(.., ..kept));
        for CheckedVector { coefficients, .. } in &mut self.kind.checked {
            let along = |j: usize| {
                coefficients
                    .iter()
                    .zip(schur.q.col_as_slice(j))
                    .map(|(c, q)| q.conj().complex() * c)
                    .sum()
            };
            *coefficients = (0..kept).map(along).collect();
        }
        self.kind.projection = Mat::from_fn(kept, kept, |i, j| schur.t[(i, j)] * schur.unit);
        let values = &schur.values()[..kept];
        self.kind.values = self.ranking(values).into_iter().map(|j| values[j]).collect();
        Ok(())
    }

    /// Inverse iteration in the form Q − (A − σ)⁻¹(A Q − Q T), which the factor's own errors do not
    /// limit. It needs room for twice the columns.
    pub fn correct(&mut self, solver: &dyn LinearSolver<S>) -> Result<(), StopReason> {
        let (count, mut correction) = (self.len(), self.space.take());
        self.supervisor.allow(2 * count)?;
        for j in 0..count {
            let (x, mut y) = self.basis.split(j..j + 1, count + j);
            self.space.apply(self.kind.problem.operator, x[0], y[0]);
            self.basis.project(count + j..count + j + 1, 0..count);
            self.space.count(1);
            correction.copy_from_slice(self.basis.column(count + j));
            solver.solve(self.space.team, &mut [&mut correction]);
            self.space.reduce.update(-1.0, &mut correction, 1.0, self.basis.column(j));
            self.basis.column_mut(count + j).copy_from_slice(&correction);
        }
        self.space.give_back(correction);
        self.kind.release(&mut self.pairs);
        (0..count).for_each(|j| self.basis.swap(j, count + j));
        let count = self.basis.orthonormalize(0..count, 0).nrows();
        self.extend(count)
    }

    /// Locks again what was locked, and gives the start of the run that was under way. A halted solve
    /// takes that run's vectors too, as its best pairs.
    pub fn restore(
        &mut self,
        earlier: Option<State<Buffer<S>>>,
    ) -> Result<Option<Buffer<S>>, StopReason> {
        let earlier = earlier.filter(|state| state.numbers.len() == 1);
        let Some(State { numbers, vectors }) = earlier else {
            return Ok(None);
        };
        let is_halted = self.supervisor.limits.is_halted();
        let count =
            if is_halted { vectors.len().min(QUICK_SCHUR_ORDER) } else { numbers[0] as usize };
        let (locked, others) = vectors.split_at(count);
        self.load(locked.iter().map(|vector| &vector[..]));
        self.extend(count)?;
        if is_halted {
            return Err(self.supervisor.limits.why_halted());
        }
        Ok(self.space.fold(others.iter().map(|vector| &vector[..]), 1).pop())
    }

    /// Fails if T is not finite, or is large and a halted solve has no time left for it.
    fn schur(&self) -> Result<Schur<S>, StopReason> {
        let halt = || self.len() > QUICK_SCHUR_ORDER && self.supervisor.limits.is_overdue();
        Schur::of(self.kind.projection.clone(), &halt)
            .ok_or_else(|| why_no_schur_form(self.supervisor.limits))
    }

    fn check(&mut self) -> Result<(), StopReason> {
        let mut schur = self.schur()?;
        schur.values().iter().for_each(|value| self.test.learn(value.norm()));
        let least = schur.values().iter().map(|value| value.norm()).fold(f64::MAX, f64::min);
        let slack = self.tie_width(least) / 4.0;
        schur.flatten(slack);
        let (values, triangular) = (schur.values(), schur.triangular());
        let order = self.ranking(&values);
        self.kind.values = order.iter().map(|&index| values[index]).collect();
        self.pairs.clear();
        let vectors = self.kind.checked.drain(..).flat_map(|checked| checked.parts);
        vectors.for_each(|vector| self.space.give_back(vector));
        let (wanted, mut next) = (&order[..self.count.min(order.len())], 0);
        let is_second = |at: usize| S::PARTS == 1 && at > 0 && values[wanted[at]].im < 0.0;
        while next < wanted.len() {
            if next >= CHECK_BATCH && self.supervisor.limits.is_overdue() {
                return Err(self.supervisor.limits.why_halted());
            }
            let end = (next + self.width()..wanted.len()).find(|&at| !is_second(at));
            let batch = next..end.unwrap_or(wanted.len());
            let form =
                |index: usize| self.vector(triangular.eigenvector(index, slack), values[index]);
            let firsts = Vec::from_iter(
                batch.clone().filter(|&at| !is_second(at)).map(|at| form(wanted[at])),
            );
            let parts =
                Vec::from_iter(firsts.iter().flat_map(|it| &it.parts).map(|part| &part[..]));
            let mut images = self.images(self.kind.problem.stored, &parts).into_iter();
            let mut firsts = firsts.into_iter();
            for at in batch.clone() {
                let (checked, pair) = match self.kind.checked.last().zip(self.pairs.last()) {
                    Some((last, &pair)) if is_second(at) => (last.conjugate(), pair),
                    _ => self.pair(firsts.next().expect("it has been formed"), &mut images),
                };
                self.kind.checked.push(checked);
                self.pairs.push(pair);
            }
            next = batch.end;
        }
        let worst = self
            .pairs
            .iter()
            .zip(&self.kind.checked)
            .max_by(|a, b| a.0.residual.total_cmp(&b.0.residual));
        worst.inspect(|(pair, checked)| {
            self.supervisor.record(checked.value.re, pair.residual, Stage::Check)
        });
        Ok(())
    }

    /// Gives the vector its final length and phase first, so that the residual is that of these
    /// very bits. In a real field, it is handled as its two parts.
    fn vector(&self, coefficients: Vec<Complex64>, value: Complex64) -> CheckedVector<S> {
        let (reduce, is_real) = (self.space.reduce, value.im == 0.0);
        let turns = &[1.0.into(), -Complex64::i()][..if S::PARTS == 1 && !is_real { 2 } else { 1 }];
        let part = |&turn: &Complex64| {
            let by: Vec<S> =
                coefficients.iter().map(|z| z * turn).map(|z| S::from_parts(z.re, z.im)).collect();
            let mut part = self.space.take();
            self.basis.combine(&by, &mut part);
            part
        };
        let mut parts: Vec<_> = turns.iter().map(part).collect();
        if let [re, im] = &mut parts[..] {
            let mut x: Vec<_> = joined(re, im).collect();
            let norm = reduce.norm(&x);
            reduce.orient(&mut x, norm);
            for ((re, im), x) in re.iter_mut().zip(im.iter_mut()).zip(&x) {
                (*re, *im) = (S::real(x.re), S::real(x.im));
            }
        } else {
            self.space.normalize(&mut parts[0]);
        }
        CheckedVector { value, coefficients, parts }
    }

    /// The next `images` are those of its parts.
    fn pair(
        &self,
        checked: CheckedVector<S>,
        images: &mut impl Iterator<Item = Buffer<S>>,
    ) -> (CheckedVector<S>, Pair) {
        let (reduce, parts) = (self.space.reduce, &checked.parts);
        let images = Vec::from_iter(images.take(parts.len()));
        let (value, residual) = match (&parts[..], &images[..]) {
            ([re, im], [a, b]) => {
                rayleigh(reduce, &Vec::from_iter(joined(re, im)), &Vec::from_iter(joined(a, b)))
            }
            _ => rayleigh(reduce, &parts[0], &images[0]),
        };
        images.into_iter().for_each(|image| self.space.give_back(image));
        let (size, test) = (value.norm(), &self.test);
        // The first of two conjugates stays above the axis, however near it.
        let value = if parts.len() == 2 {
            Complex64::new(value.re, value.im.max(f64::MIN_POSITIVE))
        } else {
            value
        };
        let pair = Pair::normwise(size, residual, test.scale(size), test);
        (CheckedVector { value, ..checked }, pair)
    }

    /// How far apart two eigenvalues of this size may be, and still tie.
    pub fn tie_width(&self, size: f64) -> f64 {
        Pair::normwise(size, 0.0, 0.0, &self.test).digits(&self.test).max(self.test.floor(size))
    }

    /// The indices, the most wanted first. A tie goes to the larger real part, and the conjugates of a
    /// real matrix stay side by side.
    fn ranking(&self, values: &[Complex64]) -> Vec<usize> {
        let is_second =
            |index: usize| S::PARTS == 1 && values.get(index).is_some_and(|value| value.im < 0.0);
        let mut order =
            self.kind.target.ranking(values, |index| self.tie_width(values[index].norm()));
        order.retain(|&index| !is_second(index));
        order
            .into_iter()
            .flat_map(|index| index..=index + usize::from(is_second(index + 1)))
            .collect()
    }
}

pub(crate) struct CheckedPair {
    pub value: Complex64,
    pub vector: Vec<Complex64>,
    pub residual: f64,
}

/// The Rayleigh quotient and the residual of a unit vector.
fn rayleigh<S: Scalar>(reduce: Reductions<'_>, x: &[S], ax: &[S]) -> (Complex64, f64) {
    let value = reduce.inner_product(x, ax) * reduce.dot(x, x).recip();
    let [squares] = reduce.sums(x.len(), |rows| {
        [x[rows.clone()].iter().zip(&ax[rows]).map(|(&x, &ax)| (ax - value * x).norm_sqr()).sum()]
    });
    (value.complex(), squares.sqrt())
}
