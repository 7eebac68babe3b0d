"""The estimators, against scikit-learn's exact solvers and its rules."""

import pickle
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, decomposition, manifold
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import laplacian_kernel, rbf_kernel
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from eigend import EigendWarning
from eigend.estimators import PCA, SpectralEmbedding, TruncatedSVD

ESTIMATORS = [PCA, TruncatedSVD, SpectralEmbedding]
LAYOUTS = [np.asarray, np.asfortranarray, sp.csr_array, sp.csc_matrix, sp.coo_array]
DIGITS, LABELS = (part[:400] for part in datasets.load_digits(return_X_y=True))
CURVE = datasets.make_s_curve(300, random_state=0)[0]
SPECTRUM = ["explained_variance_", "explained_variance_ratio_", "singular_values_"]


@pytest.fixture(autouse=True)
def warnings_are_errors():
    warnings.simplefilter("error")


def normal(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def exact_pca(k, **parameters):
    return decomposition.PCA(k, svd_solver="full", **parameters)


def assert_same(ours, theirs, names, tol=1e-8):
    for name in names:
        assert_allclose(getattr(ours, name), getattr(theirs, name), tol, err_msg=name)
    assert_allclose(ours.components_, theirs.components_, atol=tol)


def assert_same_up_to_sign(ours, theirs):
    assert_allclose(ours * np.sign((ours * theirs).sum(axis=0)), theirs, atol=1e-8)


@pytest.mark.parametrize(
    "estimator",
    [
        *(kind() for kind in ESTIMATORS),
        PCA(0.9, scale=True, whiten=True),
        SpectralEmbedding(affinity="rbf"),
    ],
    ids=repr,
)
def test_scikit_learn_s_rules_are_kept(estimator):
    # Its graphs are too small to be connected.
    warnings.filterwarnings("ignore", "disconnected")
    outcomes = check_estimator(estimator, on_skip=None)
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 30


def test_scikit_learn_is_optional():
    code = """
import sys, eigend
eigend.solve([[2.0]])
assert "sklearn" not in sys.modules
sys.modules["sklearn"] = None
import eigend.estimators
"""
    command = [sys.executable, "-c", code]
    errors = subprocess.run(command, check=False, capture_output=True, text=True).stderr
    assert errors.splitlines()[-1].startswith("ImportError")
    assert "eigend[sklearn]" in errors.splitlines()[-1]


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
def test_a_pipeline_is_searched_and_pickled(kind):
    name = f"{kind.__name__.lower()}__n_components"
    search = GridSearchCV(make_pipeline(kind(), RidgeClassifier()), {name: [1, 20]}, cv=2)
    assert search.fit(DIGITS, LABELS).best_params_ == {name: 20}
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(DIGITS), search.predict(DIGITS))


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_frame_comes_out_with_names(kind):
    frame = pd.DataFrame(CURVE, range(5, 305), list("xyz"))
    pipeline = clone(make_pipeline(StandardScaler(), kind(2)).set_output(transform="pandas"))
    out, names = pipeline.fit_transform(frame), [kind.__name__.lower() + it for it in "01"]
    assert list(out.columns) == list(pipeline.get_feature_names_out()) == names
    assert out.index.equals(frame.index)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_float32_stays_float32(kind):
    model = kind(2)
    out = model.fit_transform(CURVE.astype(np.float32))
    arrays = [it for name, it in vars(model).items() if name[-1] == "_" and type(it) is np.ndarray]
    assert {it.dtype for it in [out, *arrays]} == {np.dtype(np.float32)}
    assert_allclose(out, kind(2).fit_transform(CURVE), atol=1e-5)


@pytest.mark.parametrize("state", [None, 7, np.random.RandomState(1), np.random.default_rng(1)])
def test_a_fit_repeats_its_bits(state):
    first, second = (clone(PCA(3, random_state=state)).fit(DIGITS) for _ in range(2))
    assert_array_equal(first.components_, second.components_)


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("data", [DIGITS, DIGITS[:20]], ids=["tall", "wide"])
def test_pca_agrees(data, layout, whiten):
    ours, theirs = PCA(6, whiten=whiten).fit(layout(data)), exact_pca(6, whiten=whiten).fit(data)
    assert_same(
        ours, theirs, [*SPECTRUM, "mean_", "noise_variance_", "n_components_", "n_samples_"]
    )
    scores = theirs.transform(DIGITS)
    assert_allclose(ours.transform(layout(DIGITS)), scores, atol=1e-7)
    assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-7)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_scale_gives_unit_variance_and_leaves_constant_columns(layout):
    deviations = np.where(DIGITS.std(axis=0) > 0, DIGITS.std(axis=0, ddof=1), 1)
    ours, theirs = PCA(5, scale=True).fit(layout(DIGITS)), exact_pca(5).fit(DIGITS / deviations)
    assert_same(ours, theirs, [*SPECTRUM, "noise_variance_"])
    assert_allclose(ours.scale_, deviations)
    scores = ours.transform(layout(DIGITS))
    assert_allclose(scores, theirs.transform(DIGITS / deviations), atol=1e-7)
    expected = theirs.inverse_transform(scores) * deviations
    assert_allclose(ours.inverse_transform(scores), expected, atol=1e-7)


@pytest.mark.parametrize("share", [0.01, 0.6, 0.8, 0.999])
@pytest.mark.parametrize("width", [20, 300])
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_share_of_the_variance_is_found(share, width, layout):
    data = normal(500, width) * np.arange(1, width + 1) ** -0.4
    ours, theirs = PCA(share).fit(layout(data)), exact_pca(share).fit(data)
    assert_same(ours, theirs, [*SPECTRUM, "n_components_", "noise_variance_"], 1e-7)


DEFICIENT = {
    "digits": DIGITS,
    "wide": normal(7, 40),
    "product": normal(300, 3) @ normal(3, 40),
    "product with a mean": normal(300, 3) @ normal(3, 40) + 1000,
    "repeated columns": np.tile(normal(200, 4), 5),
    "one-hot": np.eye(6)[np.repeat(np.arange(6), np.arange(1, 7))],
    "constant": np.full((10, 4), 0.1),
    "zero": np.zeros((5, 3)),
    "two samples": np.array([[1.0, 2.0, 4.0], [3.0, 2.0, 0.0]]),
    "one feature": normal(5, 1),
    "graded": scipy.linalg.hilbert(40),
}


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("spare", [0, 1])
@pytest.mark.parametrize("name", DEFICIENT)
@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
def test_deficient_data_fits_without_a_warning(kind, name, spare, dtype, layout):
    data = DEFICIENT[name].astype(dtype)
    k, doubles = max(min(data.shape) - spare, 1), data.astype(float)
    model = kind(k).fit(layout(data))
    expected = scipy.linalg.svdvals(doubles - doubles.mean(axis=0) * (kind is PCA))[:k]
    size = np.linalg.norm(doubles)
    assert_allclose(model.singular_values_, expected, 1e-6, 1e-13 * size)
    assert_allclose(model.components_ @ model.components_.T, np.eye(k), atol=1e-6)
    assert 0 <= model.explained_variance_ratio_.sum() < 1 + 1e-6
    if not spare:
        restored = model.inverse_transform(model.transform(layout(data)))
        assert_allclose(restored, data, 0, 100 * np.finfo(dtype).eps * size)


def test_variances_too_small_to_resolve_are_zero():
    data = normal(200, 30) * 1000.0 ** -np.arange(30)
    found = PCA().fit(data).singular_values_
    # With falling units, each value is close to what the earlier columns leave of its own.
    expected = abs(np.linalg.qr(data - data.mean(axis=0), mode="r").diagonal())
    assert found[:5].all()
    assert_allclose(found[found > 0], expected[found > 0], 1e-5)


def test_a_share_of_no_variance_is_one_component():
    model = PCA(0.5).fit(np.ones((100, 80)))
    assert (model.n_components_, model.explained_variance_[0], model.noise_variance_) == (1, 0, 0)


def test_whitening_magnifies_no_rounding_errors():
    scores = PCA(6, whiten=True).fit_transform(DEFICIENT["repeated columns"])
    assert_allclose(scores.std(axis=0, ddof=1), [1, 1, 1, 1, 0, 0], atol=1e-10)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_column_in_large_units_blurs_no_other(dtype):
    data = (normal(2000, 30) * [1e9, *np.linspace(3, 1, 29)]).astype(dtype)
    ours, theirs = PCA(4).fit(data), exact_pca(4).fit(data.astype(float))
    assert_same(ours, theirs, [*SPECTRUM, "noise_variance_"], 1e-5)


def test_a_real_tie_is_warned_of():
    with pytest.warns(EigendWarning, match="cluster_split"):
        PCA(2).fit(np.eye(8))


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_large_mean_costs_float32_no_digits(layout):
    data = (normal(30_000, 20) * np.linspace(3, 1, 20) + 1e5).astype(np.float32)
    doubles = data.astype(float)
    expected = exact_pca(3).fit_transform(doubles - doubles.mean(axis=0))
    assert_allclose(PCA(3).fit_transform(layout(data)), expected, atol=2e-5)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("kind", ["smooth", "binary", "sorted", "steep", "tiny", "huge"])
def test_tall_data_in_single_precision_keeps_its_digits(kind, scale):
    data = normal(30_000, 40) / np.arange(1, 41) ** (3 if kind == "steep" else 0.5)
    data = data @ np.linalg.qr(normal(40, 40))[0]
    if kind in ("binary", "sorted"):
        data = 0.1 + 0.7 * (data > 0.3)
        data = data[np.lexsort(data.T)] if kind == "sorted" else data
    data = ((data + 3) * {"tiny": 1e-17, "huge": 1e17}.get(kind, 1)).astype(np.float32)
    exact = (np.corrcoef if scale else np.cov)(data.T.astype(float))
    found = PCA(12, scale=scale).fit(data).explained_variance_
    assert_allclose(found, np.linalg.eigvalsh(exact)[:-13:-1], rtol=5e-7)


def test_a_feature_whose_squares_vanish_is_not_taken_for_constant():
    data = (normal(2000, 3) * [1, 1e-30, 0]).astype(np.float32)
    assert_allclose(PCA(2, scale=True).fit(data).explained_variance_, 1, atol=0.1)


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_numpy_makes_no_copy_of_the_data(kind, is_sparse):
    data = (normal(20_000, 400) / np.arange(1, 401)).astype(np.float32)
    size = data.nbytes
    if is_sparse:
        data[:, 20:] = 0
        data = sp.csr_array(data)
    tracemalloc.start()
    try:
        kind(2).fit_transform(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size / 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_truncated_svd_agrees(layout):
    ours = TruncatedSVD(6).fit(layout(DIGITS))
    theirs = decomposition.TruncatedSVD(6, algorithm="arpack", random_state=0).fit(DIGITS)
    assert_same(ours, theirs, SPECTRUM)
    scores = theirs.transform(DIGITS)
    assert_allclose(ours.transform(layout(DIGITS)), scores, atol=1e-7)
    assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-7)


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
def test_entries_that_are_listed_twice_add_up(kind):
    once = sp.csr_array(DIGITS)
    twice = sp.csr_array((once.data.repeat(2) / 2, once.indices.repeat(2), 2 * once.indptr))
    assert_same(kind(3).fit(twice), kind(3).fit(once), SPECTRUM)


@pytest.mark.parametrize(
    ("data", "parameters"),
    [
        (CURVE, {}),
        (CURVE, {"n_neighbors": 12}),
        (CURVE, {"affinity": "rbf"}),
        (CURVE, {"affinity": "rbf", "gamma": 2.0}),
        (CURVE, {"affinity": laplacian_kernel}),
        (rbf_kernel(CURVE), {"affinity": "precomputed"}),
        (sp.csr_array(rbf_kernel(CURVE).round(1)), {"affinity": "precomputed"}),
        (
            kneighbors_graph(CURVE, 20, mode="distance", include_self=True),
            {"affinity": "precomputed_nearest_neighbors", "n_neighbors": 12},
        ),
    ],
)
def test_the_embedding_agrees(data, parameters):
    before = data.copy()
    ours = SpectralEmbedding(3, **parameters).fit(data)
    assert abs(data - before).max() == 0
    theirs = manifold.SpectralEmbedding(3, random_state=0, **parameters).fit(before)
    assert_same_up_to_sign(ours.embedding_, theirs.embedding_)
    assert abs(ours.affinity_matrix_ - theirs.affinity_matrix_).max() < 1e-14
    assert_array_equal(ours.embedding_.max(axis=0), abs(ours.embedding_).max(axis=0))


def test_sparse_points_and_distances_give_the_same_neighbours():
    expected = SpectralEmbedding().fit_transform(CURVE)
    assert_allclose(SpectralEmbedding().fit_transform(sp.csr_array(CURVE)), expected)
    model = SpectralEmbedding(affinity="precomputed_nearest_neighbors")
    assert_allclose(model.fit_transform(pairwise_distances(CURVE)), expected)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_one_sided_affinities_are_symmetrized(layout):
    model, affinities = SpectralEmbedding(affinity="precomputed"), rbf_kernel(CURVE)
    with pytest.warns(EigendWarning, match="symmetrized"):
        found = model.fit_transform(layout(2 * np.triu(affinities)))
    assert_allclose(found, model.fit_transform(affinities), atol=1e-10)


@pytest.mark.parametrize("parameters", [{"n_neighbors": 10}, {"affinity": "rbf", "gamma": 0.05}])
def test_the_parts_of_a_disconnected_graph_are_told_apart(parameters):
    points = normal(3, 40, 2) + 40 * np.arange(3)[:, None, None]
    with pytest.warns(EigendWarning, match="disconnected") as caught:
        found = SpectralEmbedding(**parameters).fit_transform(points.reshape(-1, 2))
    assert len(caught) == 1
    parts = found.reshape(3, 40, 2)
    assert parts.std(axis=1).max() < 1e-10
    assert (pairwise_distances(parts[:, 0]) + np.eye(3)).min() > 0.01


def test_a_faint_part_stays_in_proportion():
    points = np.vstack([CURVE, [[100, 0, 0], [120, 0, 0]]]).astype(np.float32)
    with pytest.warns(EigendWarning, match="disconnected"):
        found = SpectralEmbedding(affinity="rbf", gamma=1.0).fit_transform(points)
    assert 0.01 < abs(found).max() < 1


@pytest.mark.parametrize("distance", [8, 15, 26.8])
def test_an_outlier_lies_by_its_neighbours(distance):
    outlier = CURVE[CURVE[:, 1].argmax()] + [0, distance, 0]
    model = SpectralEmbedding(affinity="rbf", gamma=1.0)
    found, without = model.fit_transform(np.vstack([CURVE, outlier])), model.fit_transform(CURVE)
    assert_same_up_to_sign(found[:-1], without)
    links = rbf_kernel([outlier], CURVE, gamma=1.0)[0]
    values = scipy.linalg.eigvalsh(sp.csgraph.laplacian(rbf_kernel(CURVE, gamma=1.0), normed=True))
    assert_allclose((1 - values[1:3]) * found[-1], links / links.sum() @ found[:-1], 1e-6)


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (PCA(0), "n_components"),
        (PCA(4), "n_features=3"),
        (PCA(1.0), "strictly between"),
        (PCA(True), "n_components"),
        (PCA("mle"), "n_components"),
        (PCA(scale="yes"), "scale"),
        (PCA(whiten=None), "whiten"),
        (PCA(tol=-1), "tol"),
        (PCA(tol=np.nan), "tol"),
        (PCA(random_state=-1), "random_state"),
        (TruncatedSVD(0.5), "n_components"),
        (TruncatedSVD(4), "n_features=3"),
        (SpectralEmbedding(300), "n_samples=300"),
        (SpectralEmbedding(affinity="cosine"), "affinity"),
        (SpectralEmbedding(affinity="precomputed"), "square"),
        (SpectralEmbedding(affinity=abs), "returned the shape"),
        (SpectralEmbedding(affinity=lambda X: X @ X.T), "Negative"),
        (SpectralEmbedding(affinity="rbf", gamma=-1), "gamma"),
        (SpectralEmbedding(n_neighbors=0), "n_neighbors"),
        (SpectralEmbedding(n_neighbors=301), "n_neighbors"),
    ],
)
def test_a_bad_parameter_is_named(estimator, cause):
    with pytest.raises(ValueError, match=cause):
        estimator.fit(CURVE)


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
def test_inverse_transform_checks_its_input(kind):
    with pytest.raises(NotFittedError):
        kind(2).inverse_transform(CURVE)
    with pytest.raises(ValueError, match="3 columns.* 2 components"):
        kind(2).fit(CURVE).inverse_transform(CURVE)
