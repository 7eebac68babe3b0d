"""Operators that are too large to be made dense, against matrices whose eigenvalues are known."""

import itertools
import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as scipys
from numpy.testing import assert_allclose

import eigend

pytestmark = pytest.mark.filterwarnings("error::eigend.EigendWarning")
ROWS, COLS = 50, 43
N = ROWS * COLS


def product(*axes):
    return list(itertools.product(*axes))


def path(n, drift=0.0):
    return sp.diags_array([-1 - drift, 2.0, -1 + drift], offsets=[-1, 0, 1], shape=(n, n))


def path_values(n):
    return 2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))


GRID = sp.kronsum(path(ROWS), path(COLS)).tocsr()
VALUES = np.sort(np.add.outer(path_values(ROWS), path_values(COLS)), axis=None)
# D GRID D and D² have the eigenvalues of GRID.
D = sp.diags_array(np.random.default_rng(0).uniform(1, 2, N))
STIFFNESS, MASS = (D @ GRID @ D).tocsr(), (D @ D).tocsr()
GENERAL = sp.kron(sp.kronsum(path(25), path(43)), [[1, -0.25], [0.25, 1]]).tocsr()
ROOTS = np.outer(np.add.outer(path_values(25), path_values(43)), [1 + 0.25j, 1 - 0.25j]).ravel()


class Hidden(scipys.LinearOperator):
    """Like most that were written for ARPACK, it takes only vectors with one axis."""

    def __init__(self, matrix, dtype=None, noise=0.0):
        super().__init__(dtype or matrix.dtype, matrix.shape)
        self.matrix, self.noise, self.products = matrix.astype(self.dtype), noise, 0
        self.random = np.random.default_rng(0)

    def _times(self, matrix, x):
        assert x.ndim == 1 and x.dtype == self.dtype
        self.products += 1
        return matrix @ x * (1 + self.noise * self.random.standard_normal(matrix.shape[0]))

    def _matvec(self, x):
        return self._times(self.matrix, x)

    def _rmatvec(self, x):
        return self._times(self.matrix.conj().T, x)


def inverse(matrix):
    solve = scipys.splu(sp.csc_array(matrix)).solve
    return scipys.LinearOperator(matrix.shape, solve, dtype=matrix.dtype)


def assert_pairs(A, M, found, expected, tol=1e-10):
    values, vectors = found
    gaps = abs(values[:, None] - expected)
    assert len(values) == len(expected) and max(gaps.min(0).max(), gaps.min(1).max()) <= tol
    weighted = vectors if M is None else M @ vectors
    assert abs(A @ vectors - weighted * values).max() <= tol
    if values.dtype.kind == "f":
        assert_allclose(vectors.conj().T @ weighted, np.eye(len(values)), atol=tol)


def wanted(values, which, k):
    if which == "BE":
        return np.r_[wanted(values, "SA", k // 2), wanted(values, "LA", k - k // 2)]
    merit = {"M": abs(values), "A": values.real, "R": values.real, "I": abs(values.imag)}[which[1]]
    return np.argsort(merit if which[0] == "S" else -merit, kind="stable")[:k]


@pytest.mark.parametrize(("which", "k"), product(["LM", "SM", "LA", "SA", "BE"], [1, 4]))
def test_eigsh_finds_each_part_of_the_spectrum(which, k):
    shift = -0.001 if which == "SM" else 4.2
    A, values = GRID - shift * sp.eye_array(N), VALUES - shift
    assert_pairs(A, None, eigend.eigsh(Hidden(A), k, which=which), values[wanted(values, which, k)])


@pytest.mark.parametrize(("which", "form"), product(["LM", "SM", "LA", "SA", "BE"], range(3)))
def test_eigsh_takes_a_mass_in_any_form(which, form):
    masses = [{"M": MASS}, {"M": Hidden(MASS), "Minv": inverse(MASS)}, {"M": Hidden(MASS)}][form]
    found = eigend.eigsh(Hidden(STIFFNESS), 2, which=which, **masses)
    assert_pairs(STIFFNESS, MASS, found, VALUES[wanted(VALUES, which, 2)])


@pytest.mark.parametrize(
    ("which", "mode", "has_mass"),
    product(["LM", "LA", "SA", "BE"], ["normal", "buckling", "cayley"], [False, True]),
)
def test_eigsh_uses_the_inverse_in_each_mode(which, mode, has_mass):
    A, M, sigma = (STIFFNESS, MASS, 0.3) if has_mass else (GRID, sp.eye_array(N), 0.3)
    thetas = {"normal": 1, "buckling": VALUES, "cayley": VALUES + sigma}[mode] / (VALUES - sigma)
    hidden, solves = Hidden(A), inverse(A - sigma * M)
    values, vectors = eigend.eigsh(
        hidden, 3, Hidden(M) if has_mass else None, sigma, which, OPinv=solves, mode=mode
    )
    vectors *= np.sqrt(values) if mode == "buckling" else 1
    assert_pairs(A, M, (values, vectors), VALUES[wanted(thetas, which, 3)])
    assert hidden.products < 20


@pytest.mark.parametrize(("name", "offset"), product(["eigsh", "eigs"], [1e-7, 1e-13, 0]))
def test_a_shift_on_an_eigenvalue_does_not_drown_the_others(name, offset):
    sigma = VALUES[0] - offset
    solves = inverse(STIFFNESS - sigma * MASS)
    found = getattr(eigend, name)(Hidden(STIFFNESS), 4, MASS, sigma, OPinv=solves)
    assert_pairs(STIFFNESS, MASS, found, VALUES[:4])
    twice = sp.block_diag([GRID, GRID])
    solves = inverse(twice - sigma * sp.eye_array(2 * N))
    found = getattr(eigend, name)(Hidden(twice), 4, sigma=sigma, OPinv=solves)
    assert_pairs(twice, None, found, VALUES[[0, 0, 1, 1]])


def test_a_singular_mass_gives_the_finite_values():
    A, M = sp.block_diag([GRID, GRID]), sp.diags_array(np.r_[np.ones(N), np.zeros(N)])
    assert_pairs(A, M, eigend.eigsh(Hidden(A), 3, Hidden(M), 0, OPinv=inverse(A)), VALUES[:3])


@pytest.mark.parametrize(("which", "k"), product(["LM", "LR", "SR", "LI"], [2, 4]))
def test_eigs_finds_each_edge_of_the_spectrum(which, k):
    found = eigend.eigs(Hidden(GENERAL), k, which=which)
    assert_pairs(GENERAL, None, found, ROOTS[wanted(ROOTS, which, k)])


@pytest.mark.parametrize(
    ("sigma", "part", "dtype"),
    [(0.1, None, "d"), (0.1 + 0.02j, None, "D"), (0.1 + 0.02j, "r", "d"), (0.1 + 0.02j, "i", "d")],
)
def test_eigs_uses_the_inverse(sigma, part, dtype):
    A, thetas = MASS @ GENERAL, 1 / (ROOTS - sigma)
    mirror = 1 / (ROOTS - np.conj(sigma))
    thetas = {None: thetas, "r": thetas + mirror, "i": thetas - mirror}[part]
    found = eigend.eigs(
        Hidden(A, dtype), 4, MASS, sigma, OPinv=inverse(A - sigma * MASS), OPpart=part
    )
    assert_pairs(A, MASS, found, ROOTS[wanted(thetas, "LM", 4)])


def test_without_an_inverse_the_systems_are_solved_by_iteration():
    assert_pairs(
        GENERAL, None, eigend.eigs(Hidden(GENERAL), 2, sigma=-1), ROOTS[wanted(ROOTS + 1, "SM", 2)]
    )
    found = eigend.eigs(Hidden(MASS @ GENERAL), 2, Hidden(MASS))
    assert_pairs(MASS @ GENERAL, MASS, found, ROOTS[wanted(ROOTS, "LM", 2)])
    assert_pairs(
        GRID, None, eigend.eigsh(Hidden(GRID), 2, sigma=0.1), VALUES[wanted(VALUES - 0.1, "SM", 2)]
    )


@pytest.mark.parametrize(("rank", "k"), [(1, 4), (2, 6), (4, 8)])
def test_a_pencil_of_low_rank_gives_its_zeros_too(rank, k):
    values = np.r_[np.zeros(N - rank), 1 + np.arange(rank)]
    warnings.filterwarnings("ignore", "cluster_split")
    found = eigend.eigsh(Hidden(sp.diags_array(values) @ MASS), k, Hidden(MASS))[0]
    assert_allclose(found, values[-k:], atol=1e-12)


@pytest.mark.parametrize(("dtype", "is_wide", "which"), product("dDf", [False, True], ["LM", "SM"]))
def test_svds_takes_either_shape(dtype, is_wide, which):
    A = sp.kron(GRID + sp.eye_array(N), [[0.6, 0.8j if dtype == "D" else 0.8]])
    A, tol = A if is_wide else A.T, 1e-4 if dtype == "f" else 1e-10
    u, s, vh = eigend.svds(Hidden(A, dtype), 2, which=which)
    assert_allclose(s, 1 + (VALUES[-2:] if which == "LM" else VALUES[:2]), atol=tol)
    assert abs(A @ vh.conj().T - u * s).max() <= tol and u.dtype == dtype


@pytest.mark.parametrize("name", ["eigsh", "eigs", "svds"])
def test_every_copy_comes_though_the_start_lacks_them(name):
    A, start = sp.block_diag([GRID] * 3), np.r_[np.ones(N), np.zeros(2 * N)]
    found = getattr(eigend, name)(Hidden(A), 3, v0=start)[name == "svds"]
    assert_allclose(found, [VALUES[-1]] * 3)


@pytest.mark.parametrize("name", ["eigsh", "eigs"])
def test_one_pair_is_found_from_another_pair_s_vector(name):
    A = sp.diags_array(np.r_[np.linspace(0, 1, N), -1.5])
    assert_allclose(getattr(eigend, name)(Hidden(A), 1, v0=np.eye(1, N + 1, N - 1)[0])[0], [-1.5])


def test_of_two_values_that_are_equally_large_the_positive_one_comes():
    with pytest.warns(eigend.EigendWarning, match="cluster_split"):
        assert_allclose(eigend.eigsh(Hidden(GRID - 4 * sp.eye_array(N)), 1)[0], VALUES[-1:] - 4)


@pytest.mark.parametrize(("name", "which"), [("eigsh", "SA"), ("eigs", "SR")])
def test_a_zero_is_given_as_that(name, which):
    laplacian = GRID - sp.diags_array(GRID.sum(axis=1))
    values = np.sort(getattr(eigend, name)(Hidden(laplacian), 2, which=which)[0])
    assert values[0] == 0 and values[1] == pytest.approx(2 - 2 * np.cos(np.pi / ROWS))


def test_a_value_without_digits_is_no_success():
    drifting = sp.kronsum(path(300, 0.9), path(8))
    with pytest.raises(scipys.ArpackNoConvergence):
        eigend.eigs(Hidden(drifting), 1, maxiter=300)
    tiny = sp.diags_array(np.r_[1e-12, np.linspace(1, 2, N)])
    with pytest.raises(scipys.ArpackNoConvergence, match="too few digits"):
        eigend.eigsh(Hidden(tiny), 1, which="SA")
    # Where its entries can be formed, they give the digits.
    assert_allclose(eigend.eigsh(Hidden(tiny.tocsr()[:500, :500]), 1, which="SA")[0], [1e-12])


@pytest.mark.parametrize(
    ("name", "k", "fault"),
    product(["eigsh", "eigs", "svds"], [1, 3], [{"noise": 1e-13}, {"noise": 1e-9}, {"dtype": "f"}]),
)
def test_inexact_products_give_what_they_can(name, k, fault):
    values = getattr(eigend, name)(Hidden(GRID, **fault), k)[name == "svds"]
    assert_allclose(np.sort(values.real), VALUES[-k:], rtol=fault.get("noise", 1e-7) * 10)


@pytest.mark.parametrize(("name", "scale"), product(["eigsh", "eigs", "svds"], [1e-200, 1e200]))
def test_any_scale_will_do(name, scale):
    values = getattr(eigend, name)(Hidden(scale * GRID), 1)[name == "svds"]
    assert_allclose(values, scale * VALUES[-1:])


def test_what_is_wrong_with_an_operator_is_named():
    def giving(image, rmatvec=None):
        return scipys.LinearOperator(GRID.shape, image, rmatvec, dtype=float)

    with pytest.raises(eigend.NotHermitian, match="not Hermitian"):
        eigend.eigsh(Hidden(GENERAL))
    with pytest.raises(eigend.InvalidMatrix, match="rmatvec"):
        eigend.svds(giving(GENERAL.dot, GENERAL.dot))
    with pytest.raises(NotImplementedError, match="rmatvec"):
        eigend.svds(giving(GENERAL.dot))
    with pytest.raises(eigend.InvalidMatrix, match="NaN"):
        eigend.eigs(giving(lambda x: np.nan * x))
    with pytest.raises(eigend.InvalidMatrix, match="complex `dtype`"):
        eigend.eigs(giving(lambda x: 1j * x))
    with pytest.raises(eigend.IndefiniteMass):
        eigend.eigsh(Hidden(GRID), M=Hidden(-MASS), which="SA")
    with pytest.raises(eigend.InvalidRequest, match="OPinv is not the inverse"):
        eigend.eigsh(Hidden(GRID), sigma=1.01, OPinv=inverse(GRID - sp.eye_array(N)))


@pytest.mark.parametrize("at", [1, 40])
def test_an_exception_ends_the_solve_at_once(at):
    calls = itertools.count(1)

    def failing(x):
        if next(calls) == at:
            raise KeyError("mine")
        return GRID @ x

    with pytest.raises(KeyError, match="mine"):
        eigend.eigsh(scipys.LinearOperator(GRID.shape, failing, dtype=float))
    assert next(calls) == at + 1


def test_an_operator_may_solve_in_its_turn_and_stays_here(monkeypatch):
    def scaled(x):
        return eigend.eigsh(Hidden(sp.diags_array(np.r_[np.ones(29), 2])), 1)[0] * x * ramp

    ramp = np.r_[np.linspace(0, 1, N), 3]
    monkeypatch.setenv("EIGEND_URL", "no address")
    assert_allclose(
        eigend.eigsh(scipys.LinearOperator((N + 1,) * 2, scaled, dtype=float), 1)[0], [6]
    )


@pytest.mark.parametrize(("name", "k"), product(["eigsh", "eigs", "svds"], [1, 6]))
def test_it_takes_about_as_few_products_as_arpack(name, k):
    ours, theirs = Hidden(STIFFNESS), Hidden(STIFFNESS)
    theirs._times = lambda matrix, x: Hidden._times(theirs, matrix, x.ravel())
    getattr(eigend, name)(ours, k)
    getattr(scipys, name)(theirs, k, rng=0)
    assert ours.products <= (1 if k == 1 else 1.3) * theirs.products


@pytest.mark.parametrize(("which", "k"), product(["SA", "LA"], [1, 4]))
def test_a_diagonal_saves_products_and_hides_no_block(which, k):
    # The wanted value is in the second block, and the most wanted diagonal entries in the first.
    levels = sp.diags_array(np.sqrt(np.arange(N))) + 0.01 * GRID
    A = sp.block_diag([levels, [[20, 20.5], [20.5, 20]]]) * (1 if which == "SA" else -1)
    plain, informed = Hidden(A), Hidden(A)
    informed.diagonal = A.diagonal
    expected = eigend.eigsh(plain, k, which=which)[0]
    assert_pairs(A, None, eigend.eigsh(informed, k, which=which), expected)
    assert 0.5 in abs(expected).round(9) and informed.products < plain.products


@pytest.mark.parametrize(("name", "dtype"), product(["eigsh", "eigs", "svds"], "fd"))
def test_few_distinct_values_take_few_products(name, dtype):
    Q = la.qr(np.random.default_rng(0).standard_normal((N, 30)), mode="economic")[0]
    for A in (0.7 * sp.eye_array(N), 0.2 * np.eye(N) + 0.5 * Q @ Q.T):
        with pytest.warns(eigend.EigendWarning, match="cluster_split"):
            values = getattr(eigend, name)(hidden := Hidden(A, dtype), 3)[name == "svds"]
        assert_allclose(values, [0.7] * 3, rtol=20 * np.finfo(dtype).eps)
        assert hidden.products < 500


def test_with_an_inverse_a_stiff_beam_has_its_digits_and_a_free_body_its_zero():
    beam = (path(N) @ path(N)).tocsr() + 1e-9 * sp.eye_array(N)
    values = eigend.eigsh(Hidden(beam), 3, sigma=0, OPinv=inverse(beam))[0]
    assert_allclose(values, path_values(N)[:3] ** 2 + (beam[5, 5] - 6), rtol=1e-6)
    free = GRID - sp.diags_array(GRID.sum(axis=1))
    for solve, tol in product([eigend.eigsh, eigend.eigs], [0, 1e-3]):
        values = solve(
            Hidden(free), 2, sigma=-0.01, OPinv=inverse(free + 0.01 * sp.eye_array(N)), tol=tol
        )[0]
        assert values[0] == 0 and values[1] == pytest.approx(2 - 2 * np.cos(np.pi / ROWS))


def test_single_precision_goes_with_an_inverse():
    solves = inverse((GRID - 0.3 * sp.eye_array(N)).astype("f"))
    values, vectors = eigend.eigsh(Hidden(GRID, "f"), 3, sigma=0.3, OPinv=solves)
    assert_pairs(GRID, None, (values, vectors), VALUES[wanted(VALUES - 0.3, "SM", 3)], 1e-4)


def test_no_call_gives_fewer_pairs_than_were_asked_for():
    jordan = sp.diags_array(np.r_[1.0, np.arange(1, N)]).tolil()
    jordan[0, 1] = 1
    found = eigend.eigs(
        Hidden(jordan.tocsr()), 4, sigma=-1, OPinv=inverse(jordan + sp.eye_array(N))
    )
    assert_allclose(found[0], [1, 1, 2, 3], rtol=1e-6)
    low_rank, mass = sp.diags_array(np.r_[1.0, 2, np.zeros(N - 2)]), 2 * sp.eye_array(N)
    with (
        pytest.raises(scipys.ArpackNoConvergence, match="both ends"),
        warnings.catch_warnings(action="ignore"),
    ):
        eigend.eigsh(Hidden(low_rank), 6, mass, which="BE", Minv=inverse(mass))


def test_lobpcg_needs_no_more_copies_than_show_the_tie():
    with pytest.warns(eigend.EigendWarning, match="cluster_split"):
        found = eigend.lobpcg(Hidden(3 * MASS), block(2), MASS)
    assert_pairs(3 * MASS, MASS, found, np.array([3.0, 3]))


def test_lobpcg_takes_a_start_of_exact_vectors():
    A, B = sp.diags_array(np.arange(1.0, N + 1)), 2 * sp.eye_array(N)
    assert_pairs(
        A, B, eigend.lobpcg(Hidden(A), np.eye(N, 3), B, largest=False), np.array([0.5, 1, 1.5])
    )


def block(columns, dtype="d"):
    return np.random.default_rng(1).standard_normal((N, columns)).astype(dtype)


@pytest.mark.parametrize(
    ("form", "has_mass", "largest"),
    product([lambda it: it, Hidden, lambda it: it.__matmul__], [False, True], [False, True]),
)
def test_lobpcg_takes_matrices_operators_and_functions(form, has_mass, largest):
    A, B = (STIFFNESS, MASS) if has_mass else (GRID, None)
    found = eigend.lobpcg(form(A), block(3), form(B) if has_mass else None, largest=largest)
    assert_pairs(A, B, found, VALUES[:-4:-1] if largest else VALUES[:3], 1e-8)
    assert (np.diff(found[0]) < 0).all() == largest


def test_lobpcg_s_preconditioner_is_used_in_blocks_and_hides_no_copy():
    A, widths = sp.block_diag([GRID, GRID]).tocsr(), []

    def multiply(x):
        widths.append(x.shape[1])
        return A @ x

    start = np.vstack([block(4), 0 * block(4)])
    found = eigend.lobpcg(multiply, start, M=inverse(A), largest=False, tol=1e-10)
    assert_pairs(A, None, found, VALUES[[0, 0, 1, 1]])
    assert max(widths) >= 4 and sum(widths) < 250


@pytest.mark.parametrize(("has_mass", "largest", "helped"), product(*[[False, True]] * 3))
def test_lobpcg_keeps_clear_of_its_constraints(has_mass, largest, helped):
    A, B = (STIFFNESS, MASS) if has_mass else (GRID, None)
    M = inverse(9 * MASS - A if largest else A) if helped else None
    Y = eigend.lobpcg(A, block(2), B, largest=largest, tol=1e-13)[1] @ [[1, 2], [3, 4]]
    found = eigend.lobpcg(A, block(2), B, M, Y, largest=largest)
    assert_pairs(A, B, found, VALUES[-4:-2] if largest else VALUES[2:4], 1e-8)


def test_lobpcg_warns_at_its_limit_and_gives_its_best_as_scipy_does():
    with pytest.warns(UserWarning, match="not_converged.*maxiter"):
        found = eigend.lobpcg(Hidden(GRID), block(2), maxiter=1, retResidualNormsHistory=True)
    values, vectors, history = found
    assert_allclose(history[-1], la.norm(GRID @ vectors - vectors * values, axis=0))
    assert eigend.lobpcg(GRID.astype("f"), block(1, "f"))[1].dtype == "f"
