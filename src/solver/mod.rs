//! Between a job and the solver crate. Workers and `eigend solve` both come through here.

mod component;
mod inputs;
mod memory;
mod modal;
mod monitor;
mod prepared;
mod result;
mod run;
mod skew;
mod stored_vectors;
mod subset;
mod supports;
mod unstored;

use std::sync::Arc;

use eigend_eigen::{
    Buckling, Count, DataMatrix, Density, Eigenproblem, Field, Hermitian, Monitor, Nonsymmetric,
    PageRank, Pca, Quadratic, SparseMatrix, Svd,
};
use eigend_formats::{Margins, Matrix, Storage, Symmetry, Vectors};
use eigend_kernels::{Csr, Entries, Team};
pub use inputs::Inputs;
pub use memory::Memory;
pub use monitor::JobMonitor;
use num_complex::Complex64;
pub use prepared::Prepared;
pub use result::result;
pub use unstored::Unstored;

use self::prepared::Operator;
use self::run::{Run, Solved};
use self::skew::Skewed;
use crate::error::{Code, Result, invalid_request};
use crate::jobs::words::ProblemKind;
use crate::jobs::{Ending, JobOptions, Journal, Operands};
use crate::matrices::negative_entry;

/// One solve's inputs.
pub struct Task {
    pub operands: Operands,
    /// In the order of the operands.
    pub matrices: Vec<Arc<Prepared>>,
    pub labels: Margins,
    pub vector_labels: Margins,
    pub options: JobOptions,
    /// A start of numbers if there is one, and then any personalization or fixed rows.
    pub given: Vec<Vectors>,
    pub memory: Memory,
    /// Is asked for memory and about checkpoints, and told of each advance.
    pub monitor: Box<dyn Monitor>,
}

impl Task {
    /// Gives a set of vectors for each [`crate::jobs::Side`] that the problem has, or none if it
    /// ended before any pair.
    pub fn solve(mut self, team: &Team, journal: &Journal) -> Solved {
        let mut matrices = std::mem::take(&mut self.matrices);
        let vectors = self.operands.stored_vectors.as_ref().and_then(|_| matrices.pop());
        let (terms, others) = matrices.split_at(self.operands.coefficients.len());
        let mass = others.first().map(Arc::as_ref);
        Run::new(team, self, [mass, vectors.as_deref()], journal)
            .and_then(|run| solve(run, terms, others))
            .unwrap_or_else(|error| (Ending::failure(error), Vec::new()))
    }
}

/// The `others` are any mass, and any damping.
fn solve(mut run: Run<'_>, terms: &[Arc<Prepared>], others: &[Arc<Prepared>]) -> Result<Solved> {
    let mass = others.first().map(Arc::as_ref);
    let (team, problem) = (run.team, run.options.problem());
    if run.operands.is_dense() {
        return Ok(solve_array(run, &terms[0]));
    }
    let (mut matrix, mut operator) = assemble(&run, terms)?;
    let is_graph = problem == ProblemKind::Pagerank || run.options.graph_operator().is_some();
    if let Some(entry) =
        is_graph.then(|| negative_entry(&matrix.clone().into(), &run.labels)).flatten()
    {
        return Err(Operands::negative_weight(&entry));
    }
    run.restrict(&matrix)?;
    if run.is_restricted() {
        (matrix, operator) = (run.part_of(&matrix.into())?.sparse(), None);
    }
    let weights = || match &matrix {
        Matrix::Real(weights) => Ok(SparseMatrix::new(team, weights.clone())),
        Matrix::Complex(_) => Err(Operands::negative_weight("they are complex")),
    };
    if problem == ProblemKind::Pagerank {
        let (links, damping) = (weights()?, run.options.damping());
        let personalization = run.personalization.take().map(|all| all.parts);
        return Ok(run.solve(&PageRank::new(&links, damping, personalization)));
    } else if !problem.is_hermitian() {
        let mut all = vec![matrix];
        for other in others {
            let part = run.part_of(&other.entries)?.sparse();
            all.push(if run.options.transposes() { part.transposed(team) } else { part });
        }
        let real = all.iter().map(|matrix| match matrix {
            Matrix::Real(entries) if !run.operands.is_complex() => Some(entries.clone()),
            _ => None,
        });
        return Ok(match real.collect() {
            Some(real) => general(run, real),
            None => general(run, all.iter().map(Matrix::to_complex).collect()),
        });
    }
    let graph = run
        .options
        .graph_operator()
        .map(|kind| weights().map(|weights| (kind, weights)))
        .transpose()?;
    let prepare = |mass: &Prepared| {
        let operator = mass.sparse_operator().filter(|_| !run.is_restricted());
        run.part_of(&mass.hermitian).map(|entries| (operator, entries.sparse()))
    };
    let mut prepared_mass = mass.map(prepare).transpose()?;
    if let Some((_, entries)) = prepared_mass.as_ref().filter(|_| run.operands.has_supports()) {
        let [free, entries] = supports::without_their_columns(&matrix, entries)?;
        (matrix, operator, prepared_mass) = (free, None, Some((None, entries)));
    } else if run.operands.has_supports() {
        (matrix, operator) = (supports::require_hermitian(matrix, "`matrix`")?, None);
    } else if graph.is_none() {
        run.skewed = skewed(&run, terms, mass)?;
    }
    let operator = || operator.unwrap_or_else(|| Operator::new(team, &matrix));
    let mass = prepared_mass.as_ref().map(|(operator, entries)| {
        (operator.clone().unwrap_or_else(|| Operator::new(team, entries)), entries)
    });
    if run.operands.is_complex() {
        let a = graph.map_or_else(
            || operator().into_complex(team, &matrix),
            |(kind, weights)| kind.of(team, &weights).into(),
        );
        return Ok(hermitian(
            run,
            &a,
            mass.map(|(b, entries)| b.into_complex(team, entries)).as_deref(),
        ));
    }
    let real = |operator: Operator| match operator {
        Operator::Real(operator) => operator,
        Operator::Complex(_) => unreachable!("no operand is complex"),
    };
    let a =
        graph.map_or_else(|| real(operator()), |(kind, weights)| kind.of(team, &weights).into());
    Ok(hermitian(run, &a, mass.map(|mass| real(mass.0)).as_deref()))
}

/// The matrices that are Hermitian only to within rounding, on the rows of the solve.
fn skewed(run: &Run<'_>, terms: &[Arc<Prepared>], mass: Option<&Prepared>) -> Result<Vec<Skewed>> {
    let terms = run
        .operands
        .coefficients
        .iter()
        .zip(terms)
        .filter(|term| term.1.has_skew_part() && !run.operands.sums_stored_entries());
    let terms = terms
        .map(|(&coefficient, term)| Ok(Skewed::Term(coefficient.re, run.part_of(&term.entries)?)));
    let mass = mass.filter(|mass| mass.has_skew_part());
    terms.chain(mass.map(|mass| run.part_of(&mass.entries).map(Skewed::Mass))).collect()
}

/// For a lone matrix that is stored as an array.
fn solve_array(mut run: Run<'_>, stored: &Prepared) -> Solved {
    let (team, transposes) = (run.team, run.options.transposes());
    let turned =
        |matrix: &Storage| if transposes { matrix.transposed(team) } else { matrix.clone() };
    if !run.options.problem().is_hermitian() {
        let array = turned(&stored.entries).array().expect("it is an array").clone();
        return match array.is_complex() {
            true => singular::<Complex64>(run, Entries::of_array(array)),
            false => singular::<f64>(run, Entries::of_array(array)),
        };
    }
    run.skewed.extend(stored.has_skew_part().then(|| Skewed::Term(1.0, stored.entries.clone())));
    let operator = stored.operator.clone().filter(|_| !(transposes && stored.entries.is_complex()));
    match operator.unwrap_or_else(|| Operator::of_storage(team, &turned(&stored.hermitian))) {
        Operator::Real(matrix) => hermitian(run, &matrix, None),
        Operator::Complex(matrix) => hermitian(run, &matrix, None),
    }
}

/// The sum of the terms, transposed if that is asked for; with its operator, if that is at hand.
fn assemble(run: &Run<'_>, terms: &[Arc<Prepared>]) -> Result<(Matrix, Option<Operator>)> {
    let is_hermitian = run.options.problem().is_hermitian() && !run.operands.sums_stored_entries();
    let entries =
        terms.iter().map(|term| if is_hermitian { &term.hermitian } else { &term.entries });
    let entries: Vec<Matrix> = entries.map(Storage::sparse).collect();
    let operator = terms[0].sparse_operator().filter(|_| is_hermitian || !terms[0].has_skew_part());
    let (mut matrix, mut operator) = (entries[0].clone(), operator);
    if run.operands.is_sum() {
        let coefficients = run.operands.coefficients.iter().copied();
        let terms: Vec<_> = coefficients.zip(&entries).collect();
        let overflow = || invalid_request!("the sum in `matrix` overflows; lower its coefficients");
        (matrix, operator) = (Matrix::sum(&terms).ok_or_else(overflow)?, None);
    }
    if run.operands.sums_stored_entries() && !run.operands.has_supports() {
        matrix = match matrix.symmetry() {
            Symmetry::Hermitian => matrix,
            Symmetry::Nearly(_) => matrix.hermitian_part(),
            Symmetry::ButForSupports(why) | Symmetry::NotHermitian(why) => {
                return Err(Code::NotHermitian.error(format!(
                    "the sum in `matrix` is not Hermitian: {why}. Give each term that is not Hermitian its \
                     adjoint too, with the conjugate coefficient; or set `problem` to nonsymmetric"
                )));
            }
        };
    }
    if run.options.transposes() && !matches!(operator, Some(Operator::Real(_))) {
        (matrix, operator) = (matrix.transposed(run.team), None);
    }
    Ok((matrix, operator))
}

fn hermitian<S: Field>(run: Run<'_>, matrix: &Hermitian<S>, mass: Option<&Hermitian<S>>) -> Solved {
    let problem = mass.into_iter().fold(matrix.problem(), Eigenproblem::with_mass);
    let bins = run.options.bins();
    match (run.options.problem(), mass) {
        (ProblemKind::Buckling, Some(geometric)) => {
            run.solve(&Buckling { stiffness: matrix, geometric })
        }
        (ProblemKind::Count, _) => run.solve(&Count(problem)),
        (ProblemKind::Density, _) => run.solve(&Density { problem, bins }),
        _ => run.solve(&problem),
    }
}

/// With the matrix, any mass, and any damping.
fn general<S: Field>(run: Run<'_>, mut all: Vec<Arc<Csr<S>>>) -> Solved {
    let problem = run.options.problem();
    if problem.is_singular() {
        return singular(run, all.swap_remove(0).into());
    }
    let all = Vec::from_iter(all.into_iter().map(|entries| SparseMatrix::new(run.team, entries)));
    match problem {
        ProblemKind::Quadratic => {
            run.solve(&Quadratic { stiffness: &all[0], mass: &all[1], damping: all.get(2) })
        }
        _ => run.solve(&all[1..].iter().fold(Nonsymmetric::new(&all[0]), Nonsymmetric::with_mass)),
    }
}

fn singular<S: Field>(run: Run<'_>, entries: Entries<S>) -> Solved {
    let (matrix, scale) = (&DataMatrix::new(run.team, entries), run.options.scales());
    match run.options.problem() {
        ProblemKind::Pca => run.solve(&Pca { samples: matrix, scale }),
        _ => run.solve(&Svd(matrix)),
    }
}
