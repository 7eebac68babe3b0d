//! The planner: from what is known of a problem to its first method and the fall-backs.

use eigend_kernels::Scalar;

use crate::driver::Driver;
use crate::interface::algorithm::Algorithm::{
    self, Auto, ChebyshevLanczos, Components, Dense, GolubKahan, GramLanczos, Lanczos,
    MomentumArnoldi, Power, Preconditioned, ShiftInvert,
};
use crate::interface::algorithm::ProblemKind;
use crate::interface::options::{Options, Which};
use crate::interface::stop::StopReason;
use crate::plan::low_end::LowEnd;
use crate::plan::memory::vector_bytes;
use crate::problem::validation::Shape;
use crate::supervisor::checkpoint::CheckpointKind;
use crate::tuning::{
    DENSE_FLOPS, DENSE_HERMITIAN_ORDER, DENSE_LONE_ORDER, DENSE_NONSYMMETRIC_ORDER,
    DENSE_SECOND_PASS_ORDER, FEW_PRODUCTS, FILTERED_SUM_COST, LARGEST_DENSE_ORDER, QUICK_FLOPS,
};

const BY_NAME: &str = "asked for by name";
const INTERIOR: &str = "the wanted eigenvalues may be inside the spectrum";
pub(crate) const FEWEST_PRODUCTS: &str = "it takes the fewest products of an operator";
const NO_ROOM: &str = "the factorization does not fit in memory";
const RESUMED: &str = "it had been chosen before the job was interrupted";
const DENSE_IS_CHEAPER: &str = "products had cost as much as a dense solve, and were not enough";
const ROWS_DIFFER: &str =
    "the rows differ so much in size that only a factorization resolves the small eigenvalues";

/// A method, and why it runs, for people to read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Phase {
    pub algorithm: Algorithm,
    pub reason: &'static str,
}

/// What another method may mend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setback {
    /// The work so far, or that ahead, costs more than the other method.
    Slow,
    /// Rounding errors stopped it.
    Rounding,
    /// There is no memory for a factor, or there are no entries.
    NoFactor,
    SingularMass,
    /// A wanted vector lies on rows that are far smaller than the largest.
    SmallRows,
    /// The residuals are small enough, and the error bounds are not. Another pass with a new balancing may help,
    IllConditioned,
    /// or one that goes to the rounding floor,
    LooseResidual,
    /// or neither.
    TooFewDigits,
}

impl Setback {
    pub fn of(stop: StopReason) -> Option<Self> {
        match stop {
            StopReason::SwitchOver => Some(Self::Slow),
            StopReason::Unsettled | StopReason::AboveRoundingFloor => Some(Self::Rounding),
            StopReason::TooLarge { .. } | StopReason::NoEntries => Some(Self::NoFactor),
            StopReason::NeedsDefiniteMass => Some(Self::SingularMass),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Fallback {
    from: Algorithm,
    on: Setback,
    to: Phase,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Plan {
    pub first: Phase,
    /// The first that applies is taken, and each only once.
    fallbacks: Vec<Fallback>,
    /// The cost of a dense solve: in products for an SVD, and in flops for a nonsymmetric problem.
    pub dense_cost: f64,
    /// The work, in products, after which a method of products alone gives way to a preconditioner.
    pub patience: Option<f64>,
}

/// All that a plan depends on, beside the options.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub shape: Shape,
    /// In the operators' units.
    pub which: Which,
    /// `None` for an operator without entries, which allows no dense solve.
    pub nonzeros: Option<usize>,
    pub product_flops: f64,
    /// Whether the operator is a callback, whose products are taken to be dear.
    pub is_implicit: bool,
    /// What a sum over all ranks costs, in products.
    pub sum_cost: f64,
    /// The wanted pairs that a graph's components give.
    pub known_pairs: usize,
    /// The kind of method that left a checkpoint.
    pub interrupted: Option<CheckpointKind>,
    /// Whether an earlier solve of this problem had to go over to a factorization.
    pub needed_factor: bool,
    /// Whether singular values can come from a factorization: the matrix is as it is stored, and is sparse.
    pub may_factor: bool,
    /// Whether the shift is beyond an end of the spectrum, so that the end's values are the nearest.
    pub is_beyond_an_end: bool,
    /// Takes a pass over the entries, and so is asked only where it matters.
    pub is_graded: &'a dyn Fn() -> bool,
    /// Whether interior values are so near an end that products cost less than a factor. That takes an
    /// ordering and a density estimate.
    pub prefers_products: &'a dyn Fn() -> bool,
    /// Takes a search of the matrix's graph.
    pub low_end: &'a dyn Fn() -> Option<LowEnd>,
}

impl Facts<'_> {
    pub fn of<S: Scalar>(driver: &Driver<'_, S>, shape: Shape) -> Self {
        Self {
            shape,
            which: driver.which,
            nonzeros: driver.problem.entries.map(|entries| entries.nnz()),
            product_flops: driver.problem.product_flops(),
            is_implicit: driver.problem.is_implicit(),
            sum_cost: driver.problem.sum_cost(),
            known_pairs: driver.components().map_or(0, |known| known.len()),
            interrupted: driver.supervisor.interrupted(),
            needed_factor: false,
            may_factor: false,
            is_beyond_an_end: false,
            is_graded: &|| false,
            prefers_products: &|| false,
            low_end: &|| None,
        }
    }

    /// Why a dense solve is the best way to this many Hermitian pairs, if it is. That is so for a third
    /// of the pairs or more; for an eighth, if a tenth of the entries are nonzero.
    pub fn why_dense<S>(&self, options: &Options<S>, count: usize) -> Option<&'static str> {
        let n = self.shape.rows;
        let share = if self.nonzeros? / n >= n / 10 { 8 } else { 3 };
        let reason = match (n <= DENSE_HERMITIAN_ORDER, count * share >= n) {
            (true, _) => "the matrix is small",
            (_, true) => "a large share of the pairs is wanted",
            _ => return None,
        };
        // Its errors go by the largest rows, and could put the wrong eigenvalues nearest a point, or beyond it.
        let is_blind =
            || self.which.side().is_some() || (self.which.is_interior() && (self.is_graded)());
        (self.has_room_for_dense(options) && !is_blind()).then_some(reason)
    }

    fn has_room_for_dense<S>(&self, options: &Options<S>) -> bool {
        self.nonzeros.is_some() && options.memory.fits(vector_bytes(&self.shape, options, Dense))
    }
}

impl Plan {
    pub fn new<S>(facts: &Facts<'_>, options: &Options<S>) -> Self {
        match (options.algorithm, facts.shape.kind) {
            (Auto, ProblemKind::Hermitian) => Self::hermitian(facts, options),
            (Auto, ProblemKind::Nonsymmetric) => Self::nonsymmetric(facts, options),
            (Auto, ProblemKind::Svd | ProblemKind::Pca) => Self::singular(facts, options),
            (Auto, ProblemKind::PageRank) => {
                Self::beginning(Power, "the damping keeps every other eigenvalue away from 1").or(
                    &[Power],
                    Setback::Slow,
                    MomentumArnoldi,
                    "the power method was slow at this damping",
                )
            }
            (Auto, _) => unreachable!("the other problems plan for themselves"),
            (named, _) => Self::beginning(named, BY_NAME),
        }
    }

    /// What would take over.
    pub fn peek(&self, from: Phase, on: Setback) -> Option<Phase> {
        self.position(from, on).map(|at| self.fallbacks[at].to)
    }

    /// What takes over.
    pub fn next(&mut self, from: Phase, on: Setback) -> Option<Phase> {
        let to = self.fallbacks.remove(self.position(from, on)?).to;
        if from.algorithm == Dense {
            // It would end as it has.
            self.rule_out(Dense);
        } else if from.algorithm == ShiftInvert && to.algorithm == GolubKahan {
            self.rule_out(ShiftInvert);
        }
        Some(to)
    }

    pub fn rule_out(&mut self, algorithm: Algorithm) {
        self.fallbacks.retain(|fallback| fallback.to.algorithm != algorithm);
    }

    fn position(&self, from: Phase, on: Setback) -> Option<usize> {
        self.fallbacks
            .iter()
            .position(|fallback| (fallback.from, fallback.on) == (from.algorithm, on))
    }

    fn beginning(algorithm: Algorithm, reason: &'static str) -> Self {
        Self {
            first: Phase { algorithm, reason },
            fallbacks: Vec::new(),
            dense_cost: f64::INFINITY,
            patience: None,
        }
    }

    fn or(
        mut self,
        from: &[Algorithm],
        on: Setback,
        algorithm: Algorithm,
        reason: &'static str,
    ) -> Self {
        self.fallbacks.extend(from.iter().map(|&from| Fallback {
            from,
            on,
            to: Phase { algorithm, reason },
        }));
        self
    }

    fn hermitian<S>(facts: &Facts<'_>, options: &Options<S>) -> Self {
        let (k, has_mass) = (options.k, facts.shape.has_mass);
        if facts.known_pairs >= k {
            return Self::beginning(Components, "each connected component gives a pair");
        } else if facts.is_implicit && facts.which.is_interior() {
            return Self::beginning(ChebyshevLanczos, INTERIOR);
        } else if facts.is_implicit {
            return Self::beginning(Algorithm::ThickRestartLanczos, FEWEST_PRODUCTS);
        } else if facts.shape.is_distributed {
            return Self::distributed(facts, k);
        }
        let is_inverted = has_mass || facts.which.is_interior();
        let why_inverted = if has_mass { "there is a mass matrix" } else { INTERIOR };
        let has_products = is_inverted && !has_mass && facts.which.side().is_none();
        let may_avoid_factor = has_products && !facts.needed_factor;
        let why_dense = facts.why_dense(options, k).filter(|_| is_inverted || k > 1);
        let low_end = (why_dense.is_none() && !facts.needed_factor).then(facts.low_end).flatten();
        let usual = match why_dense {
            Some(reason) => Self::beginning(Dense, reason),
            None if low_end.is_some_and(|it| !it.prefers_factor && (it.is_stiff || has_mass)) => {
                Self::beginning(
                    Preconditioned,
                    "the low end is stiff, and a factorization would cost more than a preconditioner",
                )
            }
            None if !is_inverted && low_end.is_some_and(|it| it.is_stiff) => Self::beginning(
                ShiftInvert,
                "the low end is stiff, and a factorization costs less than products",
            ),
            None if may_avoid_factor && (facts.prefers_products)() => Self::beginning(
                ChebyshevLanczos,
                "the wanted eigenvalues are near an end, and a factorization would cost more than products",
            ),
            None if is_inverted => Self::beginning(ShiftInvert, why_inverted),
            None if facts.needed_factor => {
                Self::beginning(ShiftInvert, "products alone had not been enough")
            }
            None => Self::at_an_end(k),
        };
        let Phase { algorithm, reason } = usual.first;
        let mut plan = match facts.interrupted {
            Some(CheckpointKind::ShiftInvert) if algorithm == ShiftInvert => {
                Self::beginning(ShiftInvert, RESUMED)
            }
            Some(CheckpointKind::ShiftInvert) => Self::beginning(ShiftInvert, RESUMED)
                .or(&[ShiftInvert], Setback::NoFactor, algorithm, reason)
                .or(&[ShiftInvert], Setback::Slow, algorithm, reason),
            Some(CheckpointKind::Preconditioned)
                if low_end.is_some_and(|it| it.may_precondition) =>
            {
                Self::beginning(Preconditioned, RESUMED)
            }
            _ => usual,
        };
        if let Some(low_end) = low_end.filter(|it| it.may_precondition) {
            plan = plan.with_preconditioner(algorithm, low_end, is_inverted);
        }
        let by_products = if k == 1 && !is_inverted { Lanczos } else { ChebyshevLanczos };
        if algorithm == ShiftInvert && !is_inverted && !facts.needed_factor {
            plan = plan.or(&[ShiftInvert], Setback::NoFactor, by_products, NO_ROOM);
        }
        if !has_mass {
            let reason = "the preconditioned method did not settle, and no factor fits in memory";
            plan = plan.or(&[Preconditioned], Setback::NoFactor, by_products, reason);
        }
        if has_products {
            let reason = match facts.is_beyond_an_end {
                true => "the factorization does not fit in memory, and the shift is beyond an end",
                false => NO_ROOM,
            };
            plan = plan.or(&[ShiftInvert], Setback::NoFactor, ChebyshevLanczos, reason);
        }
        let without_factor = if is_inverted && algorithm != ChebyshevLanczos {
            &[Dense][..]
        } else {
            &[Dense, Lanczos, ChebyshevLanczos]
        };
        plan.or(&[Dense], Setback::SingularMass, ShiftInvert, why_inverted)
            .or(
                &[ShiftInvert],
                Setback::Slow,
                Dense,
                "the interval holds a large share of the eigenvalues",
            )
            .or(
                without_factor,
                Setback::Slow,
                ShiftInvert,
                "products had cost as much as a factorization, and were not enough",
            )
            .or(
                without_factor,
                Setback::Rounding,
                ShiftInvert,
                "rounding errors stopped a method without a factorization",
            )
            .or(without_factor, Setback::SmallRows, ShiftInvert, ROWS_DIFFER)
    }

    fn at_an_end(k: usize) -> Self {
        match k {
            1 => Self::beginning(
                Lanczos,
                "one pair at an end of the spectrum needs only products, and no restart",
            ),
            _ => Self::beginning(
                ChebyshevLanczos,
                "several pairs at an end of the spectrum need only products",
            ),
        }
    }

    /// A group has only products, and so no fall-back.
    fn distributed(facts: &Facts<'_>, k: usize) -> Self {
        match facts.interrupted {
            _ if facts.which.is_interior() => Self::beginning(ChebyshevLanczos, INTERIOR),
            Some(CheckpointKind::OnePair) if k == 1 => Self::beginning(Lanczos, RESUMED),
            Some(CheckpointKind::Filtered) => Self::beginning(ChebyshevLanczos, RESUMED),
            _ if k == 1 && facts.sum_cost >= FILTERED_SUM_COST => Self::beginning(
                ChebyshevLanczos,
                "sums over all ranks are slow, and a filter needs few of them",
            ),
            _ => Self::at_an_end(k),
        }
    }

    /// The fall-backs to and from LOBPCG, where the `usual` method is the first.
    fn with_preconditioner(mut self, usual: Algorithm, low_end: LowEnd, is_inverted: bool) -> Self {
        let lobpcg = &[Preconditioned];
        if usual == ShiftInvert && self.first.algorithm != Preconditioned {
            self = self.or(&[ShiftInvert], Setback::NoFactor, Preconditioned, NO_ROOM);
        } else if matches!(usual, Lanczos | ChebyshevLanczos)
            && !is_inverted
            && !low_end.prefers_factor
        {
            self.patience = Some(low_end.patience);
            self = self.or(
                &[usual],
                Setback::Slow,
                Preconditioned,
                "products had cost as much as a preconditioner, and were not enough",
            );
        }
        let why_slow = match is_inverted {
            true => "the preconditioner was slow, or the shift is not below the spectrum",
            false => "the preconditioner was slow",
        };
        self.or(lobpcg, Setback::Slow, ShiftInvert, why_slow)
            .or(lobpcg, Setback::SingularMass, ShiftInvert, "the mass is not clearly definite")
            .or(lobpcg, Setback::Rounding, ShiftInvert, "the preconditioned method did not settle")
            .or(lobpcg, Setback::SmallRows, ShiftInvert, ROWS_DIFFER)
    }

    /// For one irreducible block.
    fn nonsymmetric<S>(facts: &Facts<'_>, options: &Options<S>) -> Self {
        let n = facts.shape.rows;
        let by_products = match facts.which.is_interior() {
            true => Self::beginning(ShiftInvert, INTERIOR),
            false => {
                Self::beginning(MomentumArnoldi, "the edge of the spectrum needs only products")
            }
        };
        // At the rounding floor, a lone pair takes one run: it needs neither a probe nor its left vector.
        let is_one_run = options.k == 1 && options.tol == 0.0 && !facts.which.is_interior();
        if !facts.has_room_for_dense(options) {
            return by_products;
        } else if n <= if is_one_run { DENSE_LONE_ORDER } else { DENSE_NONSYMMETRIC_ORDER } {
            return Self::beginning(Dense, "the matrix is small");
        } else if 3 * options.k >= n {
            return Self::beginning(Dense, "a large share of the pairs is wanted");
        }
        let arnoldi = [by_products.first.algorithm];
        let up_to = |order: usize| if n <= order { &arnoldi[..] } else { &[] };
        Self {
            dense_cost: DENSE_FLOPS * flops_per_product(&facts.shape) * (n as f64).powi(3),
            ..by_products
        }
        .or(&arnoldi, Setback::Slow, Dense, DENSE_IS_CHEAPER)
        .or(&arnoldi, Setback::Rounding, Dense, "rounding errors stopped Krylov–Schur")
        .or(
            up_to(DENSE_SECOND_PASS_ORDER),
            Setback::IllConditioned,
            Dense,
            "the values are ill-conditioned",
        )
        .or(
            up_to(DENSE_SECOND_PASS_ORDER),
            Setback::LooseResidual,
            Dense,
            "the values need all their digits",
        )
        .or(
            up_to(LARGEST_DENSE_ORDER),
            Setback::TooFewDigits,
            Dense,
            "products left the values too few digits",
        )
    }

    /// Lanczos on the Gram matrix is the quickest, since it keeps vectors of the short side alone.
    fn singular<S>(facts: &Facts<'_>, options: &Options<S>) -> Self {
        let (k, short, long) =
            (options.k, facts.shape.order(), facts.shape.rows.max(facts.shape.columns));
        let flops = DENSE_FLOPS
            * flops_per_product(&facts.shape)
            * (short * short) as f64
            * (long + 2 * short) as f64;
        let dense_cost = 2.0 * flops / (facts.product_flops + (8 * short * (2 * k + 20)) as f64);
        let has_room = facts.has_room_for_dense(options);
        let plan = if has_room && (flops <= QUICK_FLOPS || dense_cost <= FEW_PRODUCTS) {
            Self::beginning(Dense, "one side is short")
        } else if has_room && 3 * k >= short {
            Self::beginning(Dense, "a large share of the values is wanted")
        } else if facts.which.is_interior() {
            Self::beginning(ShiftInvert, "the wanted values are inside the spectrum")
        } else if facts.may_factor && facts.interrupted == Some(CheckpointKind::ShiftInvert) {
            Self::beginning(ShiftInvert, RESUMED)
        } else if facts.interrupted == Some(CheckpointKind::GolubKahan) {
            Self::beginning(GolubKahan, RESUMED)
        } else {
            Self::beginning(GramLanczos, "it needs a basis on the short side alone")
        };
        let mut plan = plan.or(
            &[GramLanczos],
            Setback::Rounding,
            GolubKahan,
            "a wanted value is too small to be found from its square",
        );
        let by_products = &[GramLanczos, GolubKahan];
        if facts.may_factor && facts.which == Which::Smallest {
            let reason = "products had cost as much as a factorization, and were not enough";
            plan = plan.or(by_products, Setback::Slow, ShiftInvert, reason);
            if !has_room {
                let reason = "rounding errors stopped the bidiagonalization";
                plan = plan.or(&[GolubKahan], Setback::Rounding, ShiftInvert, reason);
            }
            plan = plan.or(&[ShiftInvert], Setback::NoFactor, GolubKahan, NO_ROOM);
        }
        if !has_room {
            return plan;
        }
        let (second, reason) = (
            if facts.which.is_interior() { ShiftInvert } else { GolubKahan },
            "rounding errors stopped the dense solve",
        );
        Self { dense_cost, ..plan }
            .or(by_products, Setback::Slow, Dense, DENSE_IS_CHEAPER)
            .or(
                &[ShiftInvert],
                Setback::Rounding,
                Dense,
                "rounding errors stopped shift-and-invert",
            )
            .or(
                &[GolubKahan],
                Setback::Rounding,
                Dense,
                "rounding errors stopped the bidiagonalization",
            )
            .or(&[Dense], Setback::Rounding, second, reason)
    }
}

/// The real multiplications in one of the field's.
fn flops_per_product(shape: &Shape) -> f64 {
    if shape.is_complex { 4.0 } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::interface::options::Memory;

    fn facts(kind: ProblemKind, n: usize, which: Which) -> Facts<'static> {
        Facts {
            shape: Shape::of::<f64>(kind, (n, n)),
            which,
            nonzeros: Some(5 * n),
            product_flops: 16.0 * n as f64,
            is_implicit: false,
            sum_cost: 0.0,
            known_pairs: 0,
            interrupted: None,
            needed_factor: false,
            may_factor: false,
            is_beyond_an_end: false,
            is_graded: &|| false,
            prefers_products: &|| false,
            low_end: &|| None,
        }
    }

    fn asking(k: usize) -> Options<f64> {
        Options { k, ..Options::default() }
    }

    /// The methods that run if each meets the next of these setbacks.
    fn course(facts: &Facts<'_>, options: &Options<f64>, setbacks: &[Setback]) -> Vec<Algorithm> {
        let mut plan = Plan::new(facts, options);
        let (mut phase, mut course) = (plan.first, vec![plan.first.algorithm]);
        for &setback in setbacks {
            let Some(next) = plan.next(phase, setback) else { break };
            course.push(next.algorithm);
            phase = next;
        }
        course
    }

    #[test]
    fn hermitian_plans_go_from_products_to_a_factor_and_never_back_to_a_dense_solve() {
        let large = facts(ProblemKind::Hermitian, 100_000, Which::Smallest);
        assert_eq!(
            course(&large, &asking(1), &[Setback::Slow, Setback::Rounding]),
            [Lanczos, ShiftInvert]
        );
        assert_eq!(
            course(&large, &asking(9), &[Setback::SmallRows]),
            [ChebyshevLanczos, ShiftInvert]
        );
        assert_eq!(
            course(&Facts { known_pairs: 9, ..large }, &asking(9), &[Setback::Slow]),
            [Components]
        );
        let resumed = Facts { interrupted: Some(CheckpointKind::ShiftInvert), ..large };
        assert_eq!(course(&resumed, &asking(1), &[Setback::NoFactor]), [ShiftInvert, Lanczos]);

        let small = facts(ProblemKind::Hermitian, 100, Which::Nearest(1.0));
        assert_eq!(
            course(&small, &asking(3), &[Setback::SingularMass, Setback::Slow]),
            [Dense, ShiftInvert]
        );
        assert_eq!(course(&Facts { is_graded: &|| true, ..small }, &asking(3), &[]), [ShiftInvert]);
    }

    #[test]
    fn the_low_end_goes_by_its_survey_and_mends_a_wrong_guess() {
        let solid = LowEnd {
            is_stiff: true,
            may_precondition: true,
            prefers_factor: false,
            patience: 1e3,
            least_factor_cost: 1e4,
        };
        let course = |low_end: LowEnd, interrupted, setbacks: &[Setback]| {
            let large = facts(ProblemKind::Hermitian, 100_000, Which::Smallest);
            course(
                &Facts { low_end: &|| Some(low_end), interrupted, ..large },
                &asking(9),
                setbacks,
            )
        };
        let (sheet, mild) =
            (LowEnd { prefers_factor: true, ..solid }, LowEnd { is_stiff: false, ..solid });
        assert_eq!(course(solid, None, &[Setback::Slow]), [Preconditioned, ShiftInvert]);
        assert_eq!(course(sheet, None, &[Setback::NoFactor]), [ShiftInvert, Preconditioned]);
        assert_eq!(
            course(LowEnd { may_precondition: false, ..sheet }, None, &[Setback::NoFactor]),
            [ShiftInvert, ChebyshevLanczos]
        );
        assert_eq!(
            course(mild, None, &[Setback::Slow; 2]),
            [ChebyshevLanczos, Preconditioned, ShiftInvert]
        );
        assert_eq!(course(solid, None, &[Setback::NoFactor]), [Preconditioned, ChebyshevLanczos]);
        let (resumed, setbacks) =
            (Some(CheckpointKind::Preconditioned), [Setback::Slow, Setback::NoFactor]);
        assert_eq!(
            course(sheet, resumed, &setbacks),
            [Preconditioned, ShiftInvert, ChebyshevLanczos]
        );
        assert_eq!(course(mild, Some(CheckpointKind::Preconditioned), &[]), [Preconditioned]);
    }

    #[test]
    fn a_dense_solve_is_planned_only_where_it_fits() {
        let memory = Memory { held: 0, limit: 1 << 20, threads: 1 };
        for (kind, first) in
            [(ProblemKind::Nonsymmetric, MomentumArnoldi), (ProblemKind::Svd, GramLanczos)]
        {
            let facts = facts(kind, 2000, Which::Largest);
            assert_eq!(course(&facts, &asking(4), &[Setback::Slow]), [first, Dense]);
            assert_eq!(course(&facts, &Options { memory, ..asking(4) }, &[Setback::Slow]), [first]);
        }
    }

    #[test]
    fn a_named_method_has_no_fall_back() {
        let (facts, options) = (
            facts(ProblemKind::Svd, 2000, Which::Largest),
            Options { algorithm: GramLanczos, ..asking(4) },
        );
        assert_eq!(course(&facts, &options, &[Setback::Rounding]), [GramLanczos]);
    }
}
