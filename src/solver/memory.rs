//! What a job may take, and what it needs before a factorization is known.

use bytesize::ByteSize;
use eigend_eigen as eigen;

use super::words;
use crate::error::{Code, Result};
use crate::jobs::words::{Algorithm, ProblemKind};
use crate::jobs::{JobOptions, Operands};

/// The memory settings, in bytes.
#[derive(Clone, Copy)]
pub struct Memory {
    pub limit: u64,
    pub basis: u64,
}

impl Memory {
    /// What this job begins with, if that is within the limit. A solve asks before it takes more.
    pub fn admit(self, operands: &Operands, options: &JobOptions) -> Result<u64> {
        let need = fixed_need(operands, options).saturating_add(self.basis_for(operands, options));
        if need > self.limit {
            let remedy = match (options.m, options.algorithm(), options.k()) {
                (Some(_), ..) => "lower `m`, or ",
                (_, Algorithm::Auto, 1) => "",
                (_, Algorithm::Auto, _) => "lower `k`, or ",
                _ => "use `auto`, or ",
            };
            return Err(Code::TooLarge.error(format!(
                "the job needs {} of memory, and the limit is {}; {remedy}raise `--memory-limit`",
                ByteSize(need),
                ByteSize(self.limit)
            )));
        }
        Ok(need)
    }

    /// The lowest limit that would admit it.
    pub fn least_for(self, operands: &Operands, options: &JobOptions) -> u64 {
        let basis = Self { basis: 0, ..self }.basis_for(operands, options);
        fixed_need(operands, options).saturating_add(basis)
    }

    /// For the vectors that unrestarted Lanczos keeps. Unless `m` asks for them, they give way.
    pub(super) fn basis_for(self, operands: &Operands, options: &JobOptions) -> u64 {
        let is_unrestarted = match options.algorithm() {
            Algorithm::Auto | Algorithm::GramLanczos if options.problem().is_singular() => {
                options.k() == 1
            }
            _ if options.problem() != ProblemKind::Hermitian => false,
            Algorithm::Auto => options.k() == 1 && !options.is_interior() && !operands.has_mass(),
            algorithm => algorithm == Algorithm::Lanczos,
        };
        let vectors = |count: u64| count.saturating_mul(operands.order() * operands.entry_bytes());
        match options.m {
            _ if !is_unrestarted => 0,
            Some(m) => vectors(m.min(operands.order())),
            None => {
                let room = self.limit.saturating_sub(fixed_need(operands, options));
                self.basis.min(room / 4).min(vectors(2 * operands.order()))
            }
        }
    }
}

fn fixed_need(operands: &Operands, options: &JobOptions) -> u64 {
    let request = words::request::<f64>(options);
    let (order, [rows, columns]) = (operands.order() as usize, operands.shape());
    let [short, long] = match options.problem() {
        ProblemKind::Hermitian => [eigen::vectors_needed(&request, order, operands.has_mass()), 0],
        ProblemKind::Nonsymmetric => [eigen::needs::nonsymmetric(&request, order), 0],
        ProblemKind::Svd | ProblemKind::Pca => eigen::needs::svd(&request, order),
        ProblemKind::Pagerank => [eigen::needs::pagerank(operands.rankings() as usize), 0],
    };
    // A component's vectors are copied to their full length.
    let short = short
        + if options.is_on_component() { options.k().max(operands.rankings()) as usize } else { 0 };
    let entries = (short as u64)
        .saturating_mul(order as u64)
        .saturating_add((long as u64).saturating_mul(rows.max(columns)));
    entries.saturating_mul(operands.entry_bytes()).saturating_add(operands.bytes())
}
