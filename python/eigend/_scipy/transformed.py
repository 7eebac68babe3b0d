"""ARPACK's spectral transformations, where a matrix is an operator or its inverse is given.

The solver finds an invariant subspace of T = (A − σM)⁻¹M or M⁻¹A, and shows that it missed nothing.
The pairs come from Rayleigh–Ritz with A and M themselves, and are checked against those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from .._encoding import Array
from .._errors import EigendWarning, IndefiniteMass, InvalidRequest, NoConvergence, warn
from .._request import JobFields
from .call import FLOOR_ROUNDINGS, Call, Pair
from .operators import Operator, composed, of_matrix

# A θ that is this much smaller than the largest has lost digits to that one's rounding errors.
_THETA_RANGE = 1e-4
# An inverse that leaves more of a residual is that of another matrix.
_INVERSE_ERROR = 1e-3
_SOLVE_TOL = 1e-13
# The real and imaginary parts of conjugate vectors agree to rounding.
_DEPENDENT = 1e-10
# Six digits in double precision, and as large a share of them in single.
_DIGITS = np.log(1e-6) / np.log(np.finfo(float).eps)

# Gives so many of the wanted pairs of an operator.
Select = Callable[[Call, Operator, int], list[Pair]]


@dataclass(frozen=True)
class Pencil:
    A: Operator
    M: Operator | None
    sigma: complex | None
    # Of A − σM, or without a shift of M.
    inverse: Operator

    @staticmethod
    def of(A: Any, M: Any, sigma: complex | None, inverse: Any) -> "Pencil":
        """Without an `inverse`, a matrix is factored and an operator's systems are solved by iteration."""
        a, m = of_matrix(A), None if M is None else of_matrix(M)
        sigma = sigma if sigma is None or sigma.imag else sigma.real
        system = m
        if sigma is not None:
            system = composed(lambda x: a @ x - sigma * (m @ x if m else x), a, m, factor=sigma)
        assert system
        if inverse is None:
            is_stored = sigma is None and not isinstance(M, Operator)
            return Pencil(a, m, sigma, _factored(M) if is_stored else _iterated(system))
        pencil = Pencil(a, m, sigma, of_matrix(inverse))
        pencil._require_inverse(system)
        return pencil

    def weighted(self, x: Array) -> Array:
        return self.M @ x if self.M else x

    def resolvent(self) -> Operator:
        inner = self.A.__matmul__ if self.sigma is None else self.weighted
        return composed(lambda x: self.inverse @ inner(x), self.inverse, self.A, self.M)

    def _require_inverse(self, system: Operator) -> None:
        b = _random(system)
        x = self.inverse @ b
        size = (
            _norm(self.M) if self.sigma is None else _norm(self.A) + abs(self.sigma) * _norm(self.M)
        )
        rounding = FLOOR_ROUNDINGS * np.finfo(self.resolvent().dtype).eps * size * la.norm(x)
        if not (error := la.norm(system @ x - b, check_finite=False)) <= _INVERSE_ERROR + rounding:
            name, matrix = ("Minv", "M") if self.sigma is None else ("OPinv", "A − sigma·M")
            raise InvalidRequest(
                f"{name} is not the inverse of {matrix}: it leaves a residual of {error:.1e} for a "
                "unit vector. For an approximate inverse, use lobpcg"
            )


class Subspace(NamedTuple):
    basis: Array
    # The largest of its values' condition numbers.
    condition: float


def invariant_subspace(
    T: Operator, k: int, which: str, fields: JobFields, select: Select, at_infinity: float | None
) -> Subspace:
    """Of the values θ that `select` finds. Under LM, any that drown the others are deflated.

    `at_infinity` is the θ of an infinite λ, if T has a shift.
    """
    basis, condition = np.empty((T.shape[0], 0)), 1.0
    # The values of T need no digits of their own.
    fields = {**fields, "criterion": "backward", "tol": fields["tol"] * _THETA_RANGE}
    while (lacking := k - basis.shape[1]) > 0:
        with Call(T, np.dtype(complex), {**fields}) as call:
            call.quiet = ("ill_conditioned",)
            pairs = select(call, rest := _deflated(T, basis), lacking)
            largest = max((abs(pair.value) for pair in pairs), default=0)
            kept = [pair for pair in pairs if not (which == "LM" and _is_drowned(pair, largest))]
            is_last = len(kept) == len(pairs)
            call.conclude(kept if is_last else [], lambda: (np.empty(0), call.vectors([])))
            vectors = call.vectors(kept)
        rounding = 4 * np.finfo(T.dtype).eps * (largest or 1)
        ratios = (it.error_bounds[at] / (it.residuals[at] + rounding) for _, it, at, _ in kept)
        condition = max(condition, *ratios)
        if T.dtype.kind != "c":
            vectors = la.orth(np.hstack([vectors.real, vectors.imag]), _DEPENDENT)
        if at_infinity is not None:
            # One more product takes out what A would magnify, and what lies in the null space of M.
            vectors = rest @ vectors - at_infinity * vectors
        basis = np.hstack([basis, la.qr(_beside(basis, vectors), mode="economic")[0]])
        fields["start"] = None
        if is_last:
            break
    return Subspace(basis, condition)


def hermitian_pairs(pencil: Pencil, basis: Array, is_buckling: bool) -> tuple[Array, Array]:
    """Orthonormal under M, or in buckling under A."""
    a, m = (basis.conj().T @ image for image in (pencil.A @ basis, pencil.weighted(basis)))
    try:
        values, coefficients = la.eigh(m, a) if is_buckling else la.eigh(a, m)
    except la.LinAlgError:
        raise IndefiniteMass(f"{'A' if is_buckling else 'M'} must be positive definite") from None
    return 1 / values if is_buckling else values, _oriented(basis @ coefficients)


def general_pairs(pencil: Pencil, basis: Array) -> tuple[Array, Array]:
    weighted = pencil.weighted(basis)
    test = la.qr(weighted, mode="economic")[0].conj().T
    values, coefficients = la.eig(test @ (pencil.A @ basis), test @ weighted)
    return values, _oriented(basis @ coefficients.astype(complex))


def check(
    pencil: Pencil,
    values: Array,
    vectors: Array,
    condition: float,
    tol: float,
    dtype: np.dtype[Any],
) -> None:
    """Raises unless each value has its digits, or has a residual at the rounding floor; then it warns."""
    weighted, epsilon = pencil.weighted(vectors), np.finfo(pencil.resolvent().dtype).eps
    lengths = la.norm(weighted, axis=0)
    errors = la.norm(pencil.A @ vectors - weighted * values, axis=0, check_finite=False) / lengths
    scales = (_norm(pencil.A) + abs(values) * _norm(pencil.M)) * la.norm(vectors, axis=0) / lengths
    has_digits = condition * errors <= max(epsilon**_DIGITS, 10 * tol) * abs(values)
    floors = FLOOR_ROUNDINGS * epsilon * scales
    is_sound = has_digits | (errors <= floors + tol * abs(values - (pencil.sigma or 0)))
    if not is_sound.all():
        error = NoConvergence(
            f"No convergence ({is_sound.sum()} pairs converged): a value may be off by "
            f"{condition * errors[~is_sound].max():.1e}, since the products or the solves are "
            "inexact; make them more exact, or raise `tol`"
        )
        error.code = "stagnated"
        error.eigenvalues, error.eigenvectors = values[is_sound], vectors[:, is_sound].astype(dtype)
        raise error
    if (vague := ~has_digits & (abs(values) > floors)).any():
        most = condition * errors[vague].max()
        warn(
            EigendWarning(
                f"ill_conditioned: {vague.sum()} of the values may be off by up to {most:.1e}"
            )
        )


def _is_drowned(pair: Pair, largest: float) -> bool:
    """Whether it is small beside the largest, or owes its size to that one's rounding errors."""
    size, residual = abs(pair.value), pair.result.residuals[pair.column]
    return bool(
        size < _THETA_RANGE * largest or (size < largest / 2 and residual > _THETA_RANGE * size)
    )


def _beside(basis: Array, x: Array) -> Array:
    """Twice, since what the first pass takes out may be far larger than what is left."""
    for _ in range(2):
        x = x - basis @ (basis.conj().T @ x)
    return x


def _deflated(T: Operator, basis: Array) -> Operator:
    """T beside an invariant subspace."""
    if not basis.size:
        return T
    projected = la.lu_factor(basis.conj().T @ (T @ basis))

    def product(x: Array) -> Array:
        parts = basis.conj().T @ (image := T @ (x := _beside(basis, x)))
        if _THETA_RANGE * la.norm(parts) > la.norm(rest := _beside(basis, image)):
            # That part has drowned the rest. Without its cause in x, the rest stays the same.
            rest = _beside(basis, T @ (x - basis @ la.lu_solve(projected, parts)))
        return rest

    return composed(product, T)


def _oriented(vectors: Array) -> Array:
    largest = vectors[abs(vectors).argmax(axis=0), range(vectors.shape[1])]
    return np.asfortranarray(vectors * (abs(largest) / largest))


def _random(operator: Operator) -> Array:
    x = np.random.default_rng(0).standard_normal((operator.shape[1], 1))
    return np.asarray(x / la.norm(x))


def _norm(operator: Operator | None) -> float:
    """From below, by two steps of the power method."""
    if operator is None:
        return 1.0
    first = la.norm(image := operator @ _random(operator))
    return float(max(first, la.norm(operator @ (image / first)))) if first else 0.0


def _factored(matrix: Any) -> Operator:
    like = of_matrix(matrix)
    try:
        solve = splu(sp.csc_array(matrix, dtype=like.dtype)).solve
    except RuntimeError:
        raise InvalidRequest("M is singular, so with an operator it needs a `sigma`") from None
    return composed(solve, like)


def _iterated(system: Operator) -> Operator:
    dtype = complex if system.dtype.kind == "c" else float
    linear = LinearOperator(system.shape, lambda x: system @ x.reshape(-1, 1), dtype=dtype)
    tol = max(_SOLVE_TOL, 10 * np.finfo(system.dtype).eps)

    def solve(b: Array) -> Array:
        x, has_failed = gcrotmk(linear, b, rtol=tol, m=40, maxiter=200)
        if has_failed and not la.norm(linear @ x - b) <= tol**0.5 * la.norm(b):
            raise InvalidRequest(
                "the linear systems of this call did not converge by iteration, as where sigma is an "
                "eigenvalue; give `OPinv` or `Minv`, or ask for an end of the spectrum"
            )
        return np.asarray(x)

    return composed(lambda block: np.column_stack([solve(b) for b in block.T]), system)
