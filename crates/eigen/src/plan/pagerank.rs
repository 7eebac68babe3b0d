//! Carries out the plan for PageRank.

use std::cell::Cell;
use std::rc::Rc;

use eigend_kernels::Team;
use eigend_kernels::vector::by_halves;

use crate::converge::pair::Settled;
use crate::driver::Driver;
use crate::driver::pagerank::{Rankings, rank_nodes};
use crate::driver::verdict::Report;
use crate::interface::algorithm::Algorithm;
use crate::interface::options::Options;
use crate::interface::outcome::Outcome;
use crate::operator::distributed::HaloProduct;
use crate::operator::google::Google;
use crate::plan::planner::{Facts, Phase, Plan, Setback};
use crate::problem::Problem;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::pagerank::{PageRank, with_rows_in_range};
use crate::supervisor::Supervisor;
use crate::tuning::MOST_POWER_STEPS_AHEAD;

pub(crate) fn solve_pagerank(
    team: &Team,
    pagerank: &PageRank<'_>,
    options: &Options<f64>,
    supervisor: Supervisor<'_>,
) -> Outcome<f64> {
    let (shape, damping, links) =
        (pagerank.shape(), pagerank.damping, with_rows_in_range(team, pagerank.links));
    let (n, inflow) = (links.entries.rows(), links.adjoint(team));
    let weight_out = |node: usize| Some(by_halves(links.row(node).1)).filter(|&sum| sum > 0.0);
    let shares: Vec<f64> =
        (0..n).map(|node| weight_out(node).map_or(0.0, |sum| damping / sum)).collect();
    let jumps = Cell::new(&pagerank.personalizations[..n]);
    let (distribution, partition) =
        (pagerank.distribution, pagerank.distribution.map(|it| &it.rows));
    let nonzeros = distribution.map_or(inflow.nnz(), |it| it.nonzeros) + 3 * shape.rows;
    let [stored, fast] = HaloProduct::both(team, inflow, distribution.map(|it| &it.halo), true)
        .map(|product| Google::new(product, partition, damping, &shares, &jumps));
    let spectrum = Spectrum { norm_at_least: 1.0, ..Spectrum::UNKNOWN };
    let problem = Eigenproblem { stored: &stored, nonzeros, ..Eigenproblem::new(&fast, spectrum) };
    let mut driver = Driver::new(team, &problem, options, supervisor);
    let (sensitivity, test) = ((1.0 - damping).recip(), Rc::make_mut(&mut driver.test));
    test.limit_tol(test.allowed_error(1.0) / sensitivity / 2.0);

    let plan = Plan::new(&Facts::of(&driver, shape), options);
    let (arnoldi, most_steps_ahead) = match plan.peek(plan.first, Setback::Slow) {
        Some(phase) => (phase, MOST_POWER_STEPS_AHEAD),
        None if plan.first.algorithm == Algorithm::Power => (plan.first, f64::INFINITY),
        None => (plan.first, 0.0),
    };
    let Rankings { ending, ranks, pairs, has_used_arnoldi } =
        rank_nodes(&driver, (&pagerank.personalizations, &jumps), sensitivity, most_steps_ahead);
    let phase = if has_used_arnoldi {
        arnoldi
    } else {
        Phase { algorithm: Algorithm::Power, ..plan.first }
    };
    Report::new(ending.map(|()| Settled::verified(false)), phase.algorithm, phase.reason)
        .outcome(&driver, &pairs, 0, ranks)
}
