//! Exact and approximate solves of linear systems.

pub(crate) mod conjugate_residual;
pub(crate) mod gmres;
pub(crate) mod ldl;
pub(crate) mod lu;
pub(crate) mod preconditioner;
pub(crate) mod row_scales;
pub(crate) mod shifted_lu;

use eigend_kernels::Team;

/// Applies C⁻¹, or an approximation of it, for one matrix C.
pub(crate) trait LinearSolver<S> {
    fn dimension(&self) -> usize;

    /// The most right-hand sides that share the cost of a solve.
    fn width(&self) -> usize {
        1
    }

    /// For each right-hand side.
    fn flops(&self) -> f64;

    /// x ← C⁻¹x, for up to `width` vectors.
    fn solve(&self, team: &Team, vectors: &mut [&mut [S]]);

    /// x ← C⁻ᴴx, which is the same unless the solver says otherwise.
    fn solve_adjoint(&self, team: &Team, vectors: &mut [&mut [S]]) {
        self.solve(team, vectors);
    }
}
