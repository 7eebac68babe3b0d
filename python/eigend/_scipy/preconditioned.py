"""`lobpcg`."""

from typing import Any

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from .._encoding import Array
from .._errors import EigendWarning, InvalidRequest, NotConverged, warn
from .._request import JobFields
from . import arguments
from .call import Call, Pair
from .implicit import by_products_or_entries
from .operators import Operator, Product, composed, of_function, of_matrix

# Of scipy's products in `maxiter` steps, and so many more: for the search for a missed pair.
_ALLOWANCE, _PROBE_PRODUCTS = 4, 100


def lobpcg(
    A: Any,
    X: ArrayLike,
    B: Any = None,
    M: Any = None,
    Y: ArrayLike | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    largest: bool = True,
    verbosityLevel: int = 0,
    retLambdaHistory: bool = False,
    retResidualNormsHistory: bool = False,
    restartControl: int = 20,
) -> tuple[Any, ...]:
    """The largest or smallest pairs of A x = λ B x, the outermost first: one for each column of X.

    It takes and gives what `scipy.sparse.linalg.lobpcg` does. M is a preconditioner, and the vectors
    are kept B-orthogonal to the columns of Y. `tol` bounds the residuals' norms.
    """
    X = _block("X", X)
    n, k = X.shape
    A, B, M = (
        of_function(name, it, n, X.dtype) if callable(it) and not hasattr(it, "shape") else it
        for name, it in zip("ABM", (A, B, M), strict=True)
    )
    A, B, M = arguments.square(A, B=B, M=M)
    Y = None if Y is None else _block("Y", Y)
    if A.shape[0] != n or (Y is not None and len(Y) != n):
        raise ValueError(f"X and Y must have {A.shape[0]} rows, as A has")
    if k + (0 if Y is None else Y.shape[1]) > n:
        raise ValueError(f"X and Y together have more columns than rows (X.shape={X.shape})")
    is_complex = any(it is not None and it.dtype.kind == "c" for it in (A, B, X, Y))
    letter = "f" if A.dtype.char in "fF" and X.dtype.char in "fF" else "d"
    dtype = np.dtype(letter.upper() if is_complex else letter)
    fields: JobFields = {"which": "largest" if largest else "smallest", "k": k}
    if tol is not None and not np.isfinite(tol):
        raise ValueError(f"tol must be finite (tol={tol})")
    if maxiter is not None:
        steps = arguments.whole("maxiter", max(maxiter, 0), 0) + 1
        fields["max_matvecs"] = _ALLOWANCE * k * steps + _PROBE_PRODUCTS

    def solve(A: Any, B: Any, M: Any = None) -> tuple[Array, Array, Array]:
        if Y is not None:
            A, M, project = _constrained(
                of_matrix(A), None if B is None else of_matrix(B), M, X, Y, largest
            )
            values, vectors, residuals = by_products_or_entries(
                lambda: run(A, B, M), run, [A, B], k
            )
            return values, project(vectors).astype(dtype), residuals
        return run(A, B, M)

    def run(A: Any, B: Any, M: Any = None) -> tuple[Array, Array, Array]:
        return _run(A, B, M, X, tol, {**fields}, dtype)

    M = None if M is None else of_matrix(M)
    if M is None and not (isinstance(A, Operator) or isinstance(B, Operator)) or Y is not None:
        values, vectors, residuals = solve(A, B, M)
    else:
        values, vectors, residuals = by_products_or_entries(
            lambda: solve(A, B, M), solve, [A, B], k
        )
    histories = [[values]] * retLambdaHistory + [[residuals]] * retResidualNormsHistory
    return values, vectors, *histories


def _block(name: str, block: ArrayLike) -> Array:
    array = np.asarray(block)
    if (
        array.ndim != 2
        or not array.size
        or array.dtype.kind not in "biufc"
        or not np.isfinite(array).all()
    ):
        raise ValueError(
            f"{name} must be an array of finite numbers with two axes (shape={array.shape})"
        )
    return array


def _run(
    A: Any, B: Any, M: Any, X: Array, tol: float | None, fields: JobFields, dtype: np.dtype[Any]
) -> tuple[Array, Array, Array]:
    """The values, the vectors and the residuals' norms."""
    is_implicit = M is not None or isinstance(A, Operator) or isinstance(B, Operator)
    if is_implicit:
        A, B = of_matrix(A), None if B is None else of_matrix(B)
    is_complex = any(
        it is not None and it.dtype.kind == "c" for it in (A, B, M if is_implicit else None)
    )
    start = X[:, X.any(axis=0)].astype(complex)
    start = start if is_complex else start.real + start.imag
    start = start[:, start.any(axis=0)] if is_implicit else start.sum(axis=1)
    fields["start"], fields["tol"] = start if start.any() else None, 1e-10
    if tol is not None and tol > 0:
        # scipy's residuals are those of vectors that have the length 1 under B.
        weights = (X.conj() * (X if B is None else of_matrix(B) @ X)).real.sum()
        length = np.sqrt(abs(weights)) / (la.norm(X) or 1) or 1
        fields["criterion"], fields["tol"] = "absolute", float(tol * length)
    with Call(A, dtype, fields) as call:
        call.preconditioner = M
        call.store_hermitian("A", A)
        call.store_hermitian("B", B, as_mass=True)
        result, shortfall = call.run(), call.shortfall
        is_whole = result is not None and len(result.values) == fields["k"]
        # As in scipy, a limit or a `tol` that is out of reach gives the best pairs, with a warning.
        if (
            is_whole
            and shortfall
            and (isinstance(shortfall, NotConverged) or "criterion" in fields)
        ):
            advice = shortfall.detail.replace("`max_matvecs`", "`maxiter`")
            warn(EigendWarning(f"{shortfall.code}: {advice}"))
            call.shortfall = None
        columns = range(len(result.values) if result else 0)[
            :: -1 if fields["which"] == "largest" else 1
        ]
        pairs = [Pair(result.values[at], result, at) for at in columns if result]
        values = np.array([pair.value for pair in pairs], dtype.char.lower())
        call.conclude(pairs, lambda: (values, call.vectors(pairs)))
        assert result
        vectors = call.vectors(pairs)
        return values, vectors, result.residuals[list(columns)] * la.norm(vectors, axis=0)


def _constrained(
    A: Operator, B: Operator | None, M: Operator | None, X: Array, Y: Array, largest: bool
) -> tuple[Operator, Operator | None, Product]:
    """A and its preconditioner on the complement of Y, whose own directions get a value that is not
    wanted; and the projection on that complement."""

    def weighted(x: Array) -> Array:
        return B @ x if B else x

    def orthonormal(x: Array, name: str) -> Array:
        basis = la.orth(x / np.maximum(la.norm(x, axis=0), np.finfo(float).tiny))
        try:
            return np.asarray(basis @ la.inv(la.cholesky(basis.conj().T @ weighted(basis))))
        except la.LinAlgError:
            raise InvalidRequest(f"B must be positive definite, and is not so on {name}") from None

    Y = orthonormal(Y.astype(np.result_type(Y, float)), "Y")
    BY = weighted(Y)

    def project(x: Array) -> Array:
        return np.asarray(x - Y @ (BY.conj().T @ x))

    def project_residual(r: Array) -> Array:
        return np.asarray(r - BY @ (Y.conj().T @ r))

    # Each Ritz value of k vectors is on the near side of the wanted eigenvalue of its rank.
    trial = orthonormal(project(np.random.default_rng(0).standard_normal(X.shape)), "X")
    ritz = la.eigvalsh(trial.conj().T @ (A @ trial))
    reach = abs(ritz).max() or 1.0
    beyond = ritz[0] - reach if largest else ritz[-1] + reach

    def product(x: Array) -> Array:
        return np.asarray(project_residual(A @ project(x)) + beyond * BY @ (BY.conj().T @ x))

    def precondition(r: Array) -> Array:
        assert M
        return np.asarray(project(M @ project_residual(r)) + Y @ (Y.conj().T @ r) / reach)

    turn = 1j if Y.dtype.kind == "c" else 1
    return (
        composed(product, A, B, factor=turn),
        M and composed(precondition, M, B, factor=turn),
        project,
    )
