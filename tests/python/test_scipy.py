"""eigsh, eigs and svds beside scipy's, on matrices that are too large for the dense solver."""

import inspect
import itertools
import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.ndimage
import scipy.sparse as sp
import scipy.sparse.linalg as scipys

import eigend

pytestmark = pytest.mark.filterwarnings("error::eigend.EigendWarning")
N = 260


def product(*axes):
    return list(itertools.product(*axes))


def noise(rows, cols, dtype, seed=0):
    random = np.random.default_rng(seed)
    entries = random.standard_normal((2, rows, cols)) * (random.random((rows, cols)) < 6 / cols)
    return sp.csr_array(entries[0] + 1j * entries[1] if dtype in "FD" else entries[0])


def general(dtype="d", low=-20):
    diagonal = np.linspace(low, 31, N) + np.random.default_rng(1).uniform(-0.05, 0.05, N)
    return (sp.diags_array(diagonal) + 0.4 * noise(N, N, dtype)).astype(dtype).tocsr()


def hermitian(dtype="d", low=-20):
    return (general(dtype, low) + general(dtype, low).conj().T) / 2


def mass(dtype="d"):
    return sp.diags_array([0.1, 2.0, 0.1], offsets=[-1, 0, 1], shape=(N, N), dtype=dtype).tocsr()


def path(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def accuracy(array):
    return 2e-3 if array.dtype.char in "fF" else 1e-8


def both(name, *arguments, **options):
    """ARPACK gets a wide basis, which the interior of a spectrum needs."""
    ours = getattr(eigend, name)(*arguments, **options)
    ncv = N if options.get("which") == "SM" and name != "svds" else 120
    theirs = getattr(scipys, name)(*arguments, **{"ncv": ncv, "rng": 0, "maxiter": 100, **options})
    assert type(ours) is type(theirs)
    ours, theirs = (it if isinstance(it, tuple) else (it,) for it in (ours, theirs))
    kinds = [
        [None if it is None else (it.shape, it.dtype) for it in side] for side in (ours, theirs)
    ]
    assert kinds[0] == kinds[1]
    return ours, theirs


def assert_same(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=accuracy(ours), atol=accuracy(ours))


def assert_same_set(ours, theirs):
    gaps = abs(ours[:, None] - theirs)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) <= 30 * accuracy(ours), (
        ours,
        theirs,
    )


def assert_pairs(A, M, values, vectors):
    residuals = A @ vectors - (vectors if M is None else M @ vectors) * values
    assert abs(residuals).max() <= (1e-4 if values.dtype.char in "fF" else 1e-9)


def assert_same_vectors(ours, theirs):
    phases = (theirs.conj() * ours).sum(axis=0)
    np.testing.assert_allclose(ours, theirs * phases / abs(phases), atol=10 * accuracy(ours))


@pytest.mark.parametrize("name", ["eigsh", "eigs", "svds", "lobpcg"])
def test_the_arguments_and_defaults_are_scipy_s(name):
    ours, theirs = (inspect.signature(getattr(it, name)).parameters for it in (eigend, scipys))
    assert list(ours)[: len(theirs)] == list(theirs)
    assert all(ours[it].default == theirs[it].default for it in theirs)


@pytest.mark.parametrize(
    ("which", "sigma", "has_mass", "k"),
    product(["LM", "SM", "LA", "SA", "BE"], [None, 2.5], [False, True], [2, 5]),
)
def test_eigsh_gives_the_same_pairs_in_the_same_order(which, sigma, has_mass, k):
    A, options = hermitian(), {"M": mass() if has_mass else None, "sigma": sigma, "which": which}
    ours, theirs = both("eigsh", A, k, **options)
    assert_same(ours[0], theirs[0])
    assert_same_vectors(ours[1], theirs[1])
    assert_same(*(it[0] for it in both("eigsh", A, k, return_eigenvectors=False, **options)))


@pytest.mark.parametrize(
    ("dtype", "which", "sigma"), product("fFD", ["LM", "LA", "SA"], [None, 2.5])
)
def test_eigsh_keeps_the_type(dtype, which, sigma):
    A = hermitian(dtype)
    ours, theirs = both("eigsh", A, 4, which=which, sigma=sigma)
    assert_same(np.sort(ours[0]), np.sort(theirs[0]))
    assert_pairs(A, None, *ours)


def test_complex_values_have_the_most_wanted_first_or_without_vectors_last():
    A = sp.diags_array(np.arange(-20, 21) + 0.3 + 0j)
    assert_same(eigend.eigsh(A, 3)[0], [20.3, -19.7, 19.3])
    assert_same(eigend.eigsh(A, 3, sigma=2, return_eigenvectors=False), [3.3, 1.3, 2.3])


@pytest.mark.parametrize(
    ("mode", "which", "sigma"),
    product(["cayley", "buckling"], ["LM", "SM", "LA", "SA", "BE"], [7.0, -7.0]),
)
def test_eigsh_has_scipy_s_modes(mode, which, sigma):
    A, M = hermitian(), mass()
    if mode == "buckling":
        A, M = hermitian(low=4), mass() - sp.diags_array(4.0 * (np.arange(N) % 3 == 0))
    ours, theirs = both("eigsh", A, 3, M=M, sigma=sigma, which=which, mode=mode)
    assert_same(ours[0], theirs[0])
    assert_same_vectors(ours[1], theirs[1])


@pytest.mark.parametrize(
    ("sigma", "which"), product([-9.0, 1.0001, 60.0, 1000.5, 5000.0], ["LA", "SA", "BE"])
)
def test_a_side_of_sigma_is_found_across_a_gap_and_round_the_ends(sigma, which):
    values = np.r_[np.linspace(0.5, 1, 300), 50, 50, np.linspace(100, 101, 300), 1000, 1001]
    by_theta = values[np.argsort(1 / (values - sigma))]
    expected = {"LA": by_theta[-5:], "SA": by_theta[:5], "BE": [*by_theta[:2], *by_theta[-3:]]}
    found, vectors = eigend.eigsh(sp.diags_array(values), 5, sigma=sigma, which=which)
    assert_same(found, np.sort(expected[which]))
    assert_same(vectors.T @ vectors, np.eye(5))


def test_an_eigenvalue_at_sigma_counts_for_the_side_that_is_wanted():
    A = path(300) - sp.diags_array(np.r_[1, np.zeros(298), 1.0])
    exact = 2 - 2 * np.cos(np.arange(3) * np.pi / 300)
    assert_same(eigend.eigsh(A, 3, sigma=0, which="LA")[0], exact)
    assert_same(eigend.eigsh(-A, 3, sigma=0, which="SA")[0], -exact[::-1])


@pytest.mark.parametrize(
    ("dtype", "which", "sigma"),
    [
        *product("dD", ["LM", "SM", "LR", "SR"], [None]),
        *product("dD", ["LM", "LR", "SR"], [2.5, 2.5 + 0.4j]),
        *product("D", ["LI", "SI"], [None, 2.5j]),
        *product("fF", ["LM"], [None, 2.5]),
        ("d", "SM", 0),
    ],
)
def test_eigs_gives_the_same_values(dtype, which, sigma):
    A = general(dtype) * (1j if which in ("LI", "SI") else 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "cluster_split")
        ours, theirs = both("eigs", A, 4, which=which, sigma=sigma)
        assert_same(eigend.eigs(A, 4, which=which, sigma=sigma, return_eigenvectors=False), ours[0])
    # Either value of a split pair will do.
    assert_same_set(*(it[0].real + 1j * abs(it[0].imag) for it in (ours, theirs)))
    assert_pairs(A, None, *ours)
    assert_same(np.linalg.norm(ours[1], axis=0), 1)


@pytest.mark.parametrize(("part", "sigma"), product("ri", [1 + 1.5j, 1 - 1.5j]))
def test_a_complex_shift_of_a_real_matrix_gives_both_of_a_pair(part, sigma):
    A = noise(N, N, "d") + sp.diags_array(np.linspace(-1, 1, N))
    ours, theirs = both("eigs", A, 6, sigma=sigma, OPpart=part)
    assert_same_set(ours[0], theirs[0])
    assert_pairs(A, None, *ours)


@pytest.mark.parametrize(("which", "sigma"), product(["LM", "SR"], [None, 2.5]))
def test_eigs_takes_a_mass_with_a_hermitian_matrix(which, sigma):
    ours, theirs = both("eigs", hermitian(), 3, M=mass(), which=which, sigma=sigma)
    assert_same_set(ours[0], theirs[0])
    assert_pairs(hermitian(), mass(), *ours)


@pytest.mark.parametrize("kind", ["definite", "indefinite", "unsymmetric", "singular"])
@pytest.mark.parametrize("which", ["LM", "SM", "LR", "SR", "LI", "near"])
def test_eigs_takes_any_mass(kind, which):
    warnings.filterwarnings("ignore", "cluster_split")
    weights = {"indefinite": (-1.0) ** np.arange(N), "singular": 1.0 * (np.arange(N) % 9 > 0)}
    M = sp.diags_array(weights.get(kind, np.ones(N))) @ mass()
    M += (kind == "unsymmetric") * 0.3 * sp.eye_array(N, k=2)
    A = general() + 3 * (sp.eye_array(N, k=1) - sp.eye_array(N, k=-1))
    exact = scipy.linalg.eigvals(A.toarray(), M.toarray())
    exact = exact[abs(exact) < 1e8]
    merit = {"M": abs, "R": np.real, "I": lambda z: abs(z.imag), "e": lambda z: abs(z - 2.5)}[
        which[1]
    ]
    options = {"sigma": 2.5} if which == "near" else {"which": which}
    values, vectors = eigend.eigs(A, 4, M=M, **options)
    ranked = np.sort(merit(exact))
    assert_same(np.sort(merit(values)), ranked[-4:] if which[0] == "L" else ranked[:4])
    assert_pairs(A, M, values, vectors)


def test_eigs_goes_by_the_size_of_the_imaginary_parts_of_a_real_matrix():
    warnings.filterwarnings("ignore", "cluster_split")
    A = sp.block_diag([[[j, -j], [j, j]] for j in (1.0, 2.0)] + [path(N)])
    assert_same(eigend.eigs(A, 3, which="LI")[0], [2 + 2j, 2 - 2j, 1 + 1j])
    values, vectors = eigend.eigs(A, 6, which="LI")
    assert_same(abs(values.imag), [2, 2, 1, 1, 0, 0])
    assert_pairs(A, None, values, vectors)
    assert not eigend.eigs(A, 5, which="SI")[0].imag.any()


def test_eigs_takes_a_hermitian_mass_that_is_indefinite():
    M = sp.diags_array((-1.0) ** np.arange(N))
    exact = scipy.linalg.eigvals(hermitian(low=5).toarray(), M.toarray())
    assert_same(
        eigend.eigs(hermitian(low=5), 3, M=M, sigma=1.0)[0],
        sorted(exact, key=lambda z: abs(z - 1))[:3],
    )


@pytest.mark.parametrize(
    ("dtype", "shape", "which"), product("fdD", [(400, N), (N, 400)], ["LM", "SM"])
)
def test_svds_gives_the_same_triplets_in_the_same_order(dtype, shape, which):
    A = (noise(*shape, dtype) + 3 * sp.eye_array(*shape)).astype(dtype)
    (u, s, vh), theirs = both("svds", A, 3, which=which)
    assert_same(s, theirs[1])
    assert_same(A @ vh.conj().T, u * s)
    assert_same(u.conj().T @ u, np.eye(3))


@pytest.mark.parametrize(
    ("sides", "shape", "solver"),
    product([False, "u", "vh"], [(400, N), (N, 400)], ["arpack", "propack"]),
)
def test_svds_gives_the_sides_that_are_asked_for_from_scipy_s_start(sides, shape, solver):
    v0 = np.ones(shape[0] if solver == "propack" else N)
    options = {"return_singular_vectors": sides, "solver": solver, "v0": v0, "maxiter": 200}
    ours, theirs = both("svds", noise(*shape, "d"), 3, **options)
    assert_same(ours[bool(sides)], theirs[bool(sides)])


@pytest.mark.parametrize(
    ("name", "options"),
    product(
        ["eigsh", "eigs", "svds"],
        [{"ncv": 8}, {"ncv": 200}, {"maxiter": 60}, {"v0": np.ones(N)}, {"tol": 1e-6}, {"k": 1}],
    ),
)
def test_the_controls_change_no_answer(name, options):
    A = hermitian() if name == "eigsh" else general()
    ours, theirs = both(name, A, **{"k": 3, "ncv": None, **options})
    at = int(name == "svds")
    np.testing.assert_allclose(np.sort(abs(ours[at])), np.sort(abs(theirs[at])), rtol=1e-6)


def test_a_tolerance_of_zero_asks_for_all_the_digits():
    A = path(3000)
    residuals = [
        np.linalg.norm(A @ vectors - vectors * values)
        for values, vectors in (eigend.eigsh(A, 1), eigend.eigsh(A, 1, tol=1e-3))
    ]
    assert residuals[0] < 2e-13 and 1e-9 < residuals[1] < 4e-3


def test_the_seed_and_the_start_decide_the_bits():
    def bits(**options):
        return eigend.eigsh(hermitian(), 1, tol=1e-4, **options)[1].tobytes()

    assert bits() == bits() and bits(rng=1) == bits(rng=np.random.default_rng(1))
    assert len({bits(), bits(rng=1), bits(rng=np.random.RandomState(2)), bits(v0=range(N))}) == 4


@pytest.mark.parametrize(
    "form",
    [
        *(sp.csc_matrix, sp.coo_array, sp.lil_array, sp.dok_array, sp.bsr_array),
        scipys.aslinearoperator,
        lambda A: scipys.LinearOperator(A.shape, lambda x: A @ x, dtype=float),
        lambda A: A.toarray(),
        lambda A: np.asfortranarray(A.toarray()).astype(">f8"),
        lambda A: np.repeat(A.toarray(), 2, axis=1)[:, ::2],
        lambda A: A.toarray().astype(np.longdouble),
    ],
)
def test_a_matrix_may_come_in_any_form(form):
    values, vectors = eigend.eigs(form(general()), 1)
    assert_pairs(general(), None, values, vectors)
    assert_same(values, scipys.eigs(general(), 1)[0])


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64])
def test_whole_numbers_give_doubles(dtype):
    assert_same(*(it[0] for it in both("eigsh", (hermitian() != 0).astype(dtype), 2)))


@pytest.mark.parametrize(("name", "k"), [("eigsh", 6), ("eigsh", 9), ("eigs", 5)])
def test_a_k_near_n_gives_all_the_pairs_with_a_warning(name, k):
    with pytest.warns(RuntimeWarning) as caught:
        ours, theirs = both(name, path(6).toarray() + 2 * (name == "eigs") * np.eye(6, k=1), k)
    assert len(caught) == 2
    assert_same_set(ours[0], theirs[0])


@pytest.mark.parametrize("name", ["eigsh", "eigs", "svds"])
def test_scipy_s_exception_has_the_pairs_that_converged(name):
    A = path(20_000) + sp.diags_array(np.r_[100.0, np.zeros(9), 200.0, np.zeros(19_989)])
    A = A + sp.eye_array(20_000, k=1) * 0.01 * (name == "eigs")
    with pytest.raises(scipys.ArpackNoConvergence, match="2 pairs converged.*maxiter") as caught:
        getattr(eigend, name)(A, 4, maxiter=2, tol=1e-5 if name == "svds" else 1e-10)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.code, error.eigenvectors.shape) == ("not_converged", (20_000, 2))
    operator = A.T @ A if name == "svds" else A
    residuals = operator @ error.eigenvectors - error.eigenvectors * error.eigenvalues
    assert abs(residuals / error.eigenvalues).max() < 1e-9


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: eigend.eigsh(path(99), sigma=1, OPinv=path(99)), "InvalidRequest", "OPinv is not"),
        (lambda: eigend.eigs(path(99), M=path(99), Minv=path(99)), "InvalidRequest", "Minv is not"),
        (lambda: eigend.eigs(sp.eye_array(2000, k=1), which="SI"), "NotOffered", "1000 rows"),
        (
            lambda: eigend.eigs(sp.eye_array(2000, k=1), sigma=1, which="SM"),
            "NotOffered",
            "which='LM'",
        ),
        (lambda: eigend.eigsh(general()), "NotHermitian", r"A\[\d+, \d+\] is .* use eigs"),
        (lambda: eigend.eigsh(path(9), M=-path(9)), "IndefiniteMass", "negative"),
        (lambda: eigend.eigsh(path(9) * np.nan), "InvalidMatrix", "(?i)nan"),
    ],
)
def test_what_is_not_served_says_what_to_do(call, kind, words, serve, monkeypatch):
    for url in ["", serve()]:
        monkeypatch.setenv("EIGEND_URL", url)
        with pytest.raises(getattr(eigend, kind), match=words):
            call()
    assert list(eigend.Client().matrices()) == list(eigend.Client().jobs()) == []


@pytest.mark.parametrize(
    ("name", "options"),
    product(
        ["eigsh", "eigs", "svds"],
        [{"k": 0}, {"which": "XX"}, {"ncv": 6}, {"maxiter": 0}, {"A": np.ones((9, 0))}],
    ),
)
def test_what_scipy_refuses_is_refused(name, options):
    for module in (eigend, scipys):
        with pytest.raises(ValueError):
            getattr(module, name)(**{"A": path(30), **options})


def test_eigs_keeps_a_difference_in_the_last_digit():
    ring = np.roll(np.eye(40), 1, axis=1)
    drift = 1.00001 * ring + ring.T
    turn = np.exp(2j * np.pi / 40)
    found = eigend.eigs(drift, 3, which="LR", return_eigenvectors=False)
    assert abs(found[1] - (1.00001 * turn + 1 / turn)) < 1e-9


def test_rounding_errors_in_a_product_are_no_asymmetry():
    Q, values = scipy.linalg.hadamard(64) / 8, np.linspace(-1, 1, 64)
    Q = Q @ scipy.linalg.qr(np.random.default_rng(0).standard_normal((64, 64)))[0]
    A = Q * values @ Q.T
    A[3, 5], A[5, 3], A[3, 3] = 1e-16, -1e-16, 0
    assert_same(eigend.eigsh(A, 2, which="LA")[0], np.linalg.eigvalsh(A)[-2:])
    # Only a dense matrix gets this much room from the service.
    sparse = sp.block_diag([A, A / 2, A / 2])
    with pytest.warns(eigend.EigendWarning, match="symmetrized"):
        assert_same(eigend.eigsh(sparse, 2, which="LA")[0], np.linalg.eigvalsh(A)[-2:])


@pytest.mark.parametrize("options", [{}, {"sigma": 0.5, "which": "LA"}])
def test_a_warning_has_its_code_and_the_caller_s_line(options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        eigend.eigsh(sp.eye_array(300), 2, **options)
    assert [(it.message.code, it.filename) for it in caught] == [("cluster_split", __file__)]


def reusing_its_output(A):
    image = np.empty(A.shape[0])
    return lambda x: np.dot(A, x, out=image)


def in_the_type_of_x(A):
    return lambda x: (A @ x).astype(x.dtype)


@pytest.mark.parametrize(
    "product_with",
    [
        reusing_its_output,
        in_the_type_of_x,
        lambda A: lambda x: scipy.ndimage.convolve1d(x, A[1, :3], mode="constant"),
    ],
)
def test_an_operator_is_called_as_arpack_calls_it(product_with):
    A = 1.7 * path(50).toarray()
    dtype = np.int8 if product_with is in_the_type_of_x else float
    operator = scipys.LinearOperator(A.shape, product_with(A), dtype=dtype)
    assert_same(eigend.eigsh(operator, 2)[0], np.linalg.eigvalsh(A)[-2:])


@pytest.mark.parametrize("dtype", ["f", "D"])
def test_a_wide_operator_keeps_its_type(dtype):
    A = noise(130, N, dtype).astype(dtype)
    operator = scipys.LinearOperator(A.shape, A.dot, A.conj().T.dot, dtype=dtype)
    (u, s, vh), theirs = both("svds", operator, 2)
    assert_same(s, theirs[1])
    assert_same(A @ vh.conj().T, u * s)


@pytest.mark.parametrize("dtype", [bool, np.int8])
def test_entries_that_are_listed_again_add_up_beyond_their_type(dtype):
    places = [0] * 300 + [1, 2]
    assert eigend.eigsh(sp.coo_array((np.ones(302, dtype), (places, places))), 1)[0] == [300]
