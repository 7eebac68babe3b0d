"""ARPACK's spectral transformations, where a matrix is an operator or its inverse is given.

The solver finds an invariant subspace of T = (A − σM)⁻¹M or M⁻¹A, and shows that it missed nothing.
The pairs come from Rayleigh–Ritz with A and M themselves, and are checked against those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from .._encoding import Array
from .._errors import IndefiniteMass, InvalidRequest, NoConvergence
from .._request import JobFields
from .call import FLOOR_ROUNDINGS, Call, Pair
from .operators import Operator, composed, of_matrix

# An inverse that leaves more of a residual is that of another matrix.
_INVERSE_ERROR = 1e-3
_SOLVE_TOL = 1e-13
# With the margin of its estimate, the condition number of a zero that is not defective.
_ZERO_CONDITION = 1e3
# Conjugate vectors have the same parts, and those of a defective value differ by about √ε.
_DEPENDENT = 1e-6
# Six digits in double precision, and as large a share of them in single.
_DIGITS = np.log(1e-6) / np.log(np.finfo(float).eps)

# Gives so many of the wanted pairs of an operator.
Select = Callable[[Call, Operator, int], list[Pair]]
# From the values of T to those of the pencil.
Back = Callable[[Array], Array]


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

    def eigenvalues(self, thetas: Array) -> Array:
        """From those of the resolvent."""
        return thetas if self.sigma is None else self.sigma + 1 / thetas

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
    thetas: Array
    theta_errors: Array


def invariant_subspace(
    T: Operator, k: int, which: str, fields: JobFields, select: Select, at_infinity: float | None
) -> Subspace:
    """Of the values θ that `select` finds. Under LM, any that drown the others are deflated, and so is
    the eigenvector of a defective one.

    `at_infinity` is the θ of an infinite λ, if T has a shift.
    """
    basis, condition, least_share = np.empty((T.shape[0], 0)), 1.0, _least_share(T)
    found: list[Pair] = []
    # The values of T need no digits of their own. With a shift, all of them cost few solves more.
    tol = fields["tol"] * least_share if at_infinity is None else 0
    fields = {**fields, "criterion": "backward", "tol": tol}
    while (lacking := k - basis.shape[1]) > 0:
        with Call(T, np.dtype(complex), {**fields}) as call:
            call.quiet = ("ill_conditioned",)
            pairs = select(call, rest := _deflated(T, basis), lacking)
            largest = max((abs(pair.value) for pair in pairs), default=0)
            kept = [
                pair
                for pair in pairs
                if not (which == "LM" and _is_drowned(pair, largest, least_share))
            ]
            is_last = len(kept) == len(pairs)
            call.conclude(kept if is_last else [], lambda: (np.empty(0), call.vectors([])))
            vectors = call.vectors(kept)
        rounding = 4 * np.finfo(T.dtype).eps * (largest or 1)
        ratios = (it.error_bounds[at] / (it.residuals[at] + rounding) for _, it, at, _ in kept)
        condition, found = max(condition, *ratios), found + kept
        parts = vectors if T.dtype.kind == "c" else np.hstack([vectors.real, vectors.imag])
        vectors = la.orth(parts, _DEPENDENT)
        if at_infinity is not None:
            # One more product takes out what A would magnify, and what lies in the null space of M.
            vectors = rest @ vectors - at_infinity * vectors
        basis = np.hstack([basis, la.qr(_beside(basis, vectors), mode="economic")[0]])
        fields["start"] = None
        if is_last and which != "LM" and basis.shape[1] < k:
            _fail("an eigenvalue is defective, or belongs to both ends", np.empty(0), basis[:, :0])
    errors = [pair.result.error_bounds[pair.column] for pair in found]
    return Subspace(basis, condition, np.array([pair.value for pair in found]), np.array(errors))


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


def checked(
    pencil: Pencil, values: Array, vectors: Array, found: Subspace, tol: float, back: Back | None
) -> Array:
    """Raises unless each value has its digits, or is zero to within rounding; it is then given as that.

    A residual at the rounding floor of A may say too little of a small value. That then has its digits if
    the value that comes `back` from θ agrees, since the two have separate rounding errors.
    """
    weighted, epsilon = pencil.weighted(vectors), np.finfo(pencil.resolvent().dtype).eps
    lengths = la.norm(weighted, axis=0)
    residuals = (
        la.norm(pencil.A @ vectors - weighted * values, axis=0, check_finite=False) / lengths
    )
    scales = (_norm(pencil.A) + abs(values) * _norm(pencil.M)) * la.norm(vectors, axis=0) / lengths
    floors, errors = FLOOR_ROUNDINGS * epsilon * scales, found.condition * residuals
    is_sound = residuals <= floors + tol * abs(values - (pencil.sigma or 0))
    if back:
        with np.errstate(all="ignore"):
            others = back(found.thetas)
            doubts = abs(back(found.thetas + found.theta_errors) - others)
            gaps = np.nan_to_num(abs(values[:, None] - others) + doubts, nan=np.inf).min(axis=1)
        errors = np.where(is_sound, np.minimum(errors, gaps), errors)
    has_digits = errors <= max(epsilon**_DIGITS, 10 * tol) * abs(values)
    is_zero = (
        ~has_digits
        & (residuals <= floors)
        & (abs(values) <= np.minimum(errors + epsilon * scales, floors))
    )
    is_zero &= errors <= _ZERO_CONDITION * floors
    if not (passes := has_digits | is_zero).all():
        cause = (
            f"a value may be off by {errors[~passes].max():.1e}. It is too sensitive to rounding errors, "
            "or the products or the solves are inexact; raise `tol` to accept fewer digits"
        )
        _fail(cause, values[passes], vectors[:, passes])
    return np.where(is_zero, 0, values)


def _least_share(T: Operator) -> float:
    """A θ that is this share of the largest has lost a quarter of its digits to that one's rounding errors."""
    return float(np.finfo(T.dtype).eps ** 0.25)


def _fail(cause: str, values: Array, vectors: Array) -> NoReturn:
    error = NoConvergence(f"No convergence ({len(values)} pairs converged): {cause}")
    error.code, error.eigenvalues, error.eigenvectors = "stagnated", values, vectors
    raise error


def _is_drowned(pair: Pair, largest: float, least_share: float) -> bool:
    """Whether it is small beside the largest, or owes its size to that one's rounding errors."""
    size, residual = abs(pair.value), pair.result.residuals[pair.column]
    return bool(
        size < least_share * largest or (size < largest / 2 and residual > least_share * size)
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
    projected = basis.conj().T @ (T @ basis)

    def product(x: Array) -> Array:
        parts = basis.conj().T @ (image := T @ (x := _beside(basis, x)))
        if _least_share(T) * la.norm(parts) > la.norm(rest := _beside(basis, image)):
            # That part has drowned the rest. Without its cause in x, the rest stays the same.
            # By least squares, since the basis may hold null vectors.
            rest = _beside(basis, T @ (x - basis @ la.lstsq(projected, parts)[0]))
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
