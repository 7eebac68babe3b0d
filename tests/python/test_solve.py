"""`solve`, in this process and on a service alike."""

import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import eigend

SAMPLES = Path(__file__).resolve().parents[2] / "samples"
K, M = (scipy.io.mmread(SAMPLES / f"{name}.mtx").toarray() for name in ("springs", "masses"))
FRAMES = [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch]


@pytest.fixture(autouse=True, params=["here", "on a service"])
def place(request, serve, monkeypatch):
    if request.param != "here":
        monkeypatch.setenv("EIGEND_URL", serve())
    yield
    if request.param != "here":
        assert list(eigend.Client().matrices()) == list(eigend.Client().jobs()) == []


def test_a_matrix_may_come_in_any_form():
    unsorted = sp.csr_array(K)[:, ::-1][:, ::-1]
    wide = sp.csr_array(
        (unsorted.data, unsorted.indices.astype("i8"), unsorted.indptr.astype("i8"))
    )
    path, padded = SAMPLES / "springs.mtx", np.repeat(K, 2, axis=1)
    arrays = [K, K.tolist(), K.astype(">f8"), K.astype("g"), np.asfortranarray(K), padded[:, ::2]]
    sparse = [unsorted, wide, sp.csc_matrix(K), sp.lil_array(K), sp.dia_array(K)]
    for source in [*arrays, *sparse, K.astype(complex), path, str(path), path.read_bytes()]:
        assert_allclose(eigend.solve(source, k=2).values, la.eigvalsh(K)[-2:], rtol=1e-12)


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i4", "u8", "e", "f", "F"])
def test_a_large_array_of_any_type_is_read_exactly(dtype):
    top = 1 if dtype == "?" else 2**24 + 1 if dtype in ("i4", "u8") else 101
    assert_allclose(eigend.solve(np.full((520, 520), top, dtype)).values, [520 * top], rtol=1e-13)


def test_arrays_go_wherever_a_job_takes_an_id():
    ones = np.ones(len(K))
    modes = eigend.solve(
        [(K, 2), (sp.csr_array(M), 1)], mass=M, k=3, which="smallest", directions=ones
    )
    assert_allclose(modes.values, 2 * la.eigvalsh(K, M)[:3] + 1)
    assert_allclose(modes.participation_factors[:, 0], modes.vectors.T @ M @ ones, atol=1e-12)
    damped = eigend.solve(
        K, mass=SAMPLES / "masses.mtx", damping_matrix=0.1 * M, problem="quadratic", k=2
    )
    assert_allclose(damped.values.real, -0.05)
    assert damped.left_vectors.shape == (len(K), 2)
    again = eigend.solve(K, mass=M, k=3, which="smallest", start=modes, fixed=[0])
    assert_allclose(again.values, la.eigvalsh(K[1:, 1:], M[1:, 1:])[:3])
    ranks = eigend.solve(abs(K), problem="pagerank", personalization=np.eye(len(K))[:, :2])
    assert ranks.vectors.shape == (len(K), 2) and ranks.vectors[0, 0] > ranks.vectors[0, 1]


def test_one_file_may_hold_the_matrix_and_the_mass(tmp_path):
    scipy.io.savemat(path := tmp_path / "model.mat", {"K": K, "M": M})
    found = eigend.solve(path, variable="K", mass_variable="M", which="smallest")
    assert_allclose(found.values, la.eigvalsh(K, M)[:1])


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_keeps_its_columns_names(frame):
    edges = frame(
        {"weight": [2.0, 2.0, 2.0], "source": ["a", "b", "=c"], "target": ["b", "=c", "a"]}
    )
    result = pickle.loads(pickle.dumps(eigend.solve(edges)))
    assert_allclose(result.values, [4])
    assert result.to_frame()["v1"].to_dict() == pytest.approx(
        dict.fromkeys(["a", "b", "=c"], 3**-0.5)
    )
    samples = frame({"x": [0.5, 1.5, 2.5, 7.5], "y": [1.0, 0.25, 3.0, 2.0]})
    components = eigend.solve(samples, problem="pca")
    assert components.to_frame("means")["v1"].to_dict() == pytest.approx({"x": 3, "y": 1.5625})


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
def test_a_graph_has_its_nodes_in_networkx_s_order(kind):
    graph = kind([(7, "b", {"weight": 3}), ("b", (1, 2)), ((1, 2), 7), (7, 2), (7, 2), (2, 2)])
    graph.add_node("alone")
    ranks = eigend.solve(graph, problem="pagerank", personalization={7: 1, "alone": 2})
    expected = nx.pagerank(graph, personalization={7: 1, "alone": 2}, tol=1e-14, max_iter=999)
    assert_allclose(ranks.vectors[:, 0], list(expected.values()), atol=1e-9)
    assert list(ranks.to_frame().index) == list(graph)


def test_a_second_graph_is_put_in_the_order_of_the_first():
    first, second = nx.Graph([(0, 1), (1, 2)]), nx.Graph([(2, 1), (1, 0)])
    second[1][0]["weight"] = 5
    found = eigend.solve([(first, 1), (second, 1)], which="largest")
    assert_allclose(found.vectors[:, 0], np.array([6, 40**0.5, 2]) / 80**0.5)
    with pytest.raises(ValueError, match="same nodes"):
        eigend.solve(first, mass=nx.path_graph(4))


def test_a_job_that_stops_short_raises_with_its_best_pairs():
    with pytest.raises(eigend.NotConverged) as caught:
        eigend.solve(sp.diags_array(np.arange(5000.0)), max_matvecs=20, progress=True)
    partial = pickle.loads(pickle.dumps(caught.value)).partial
    assert not partial.converged and partial.vectors.shape == (5000, 1)


def test_a_count_has_no_vectors():
    counted = eigend.solve(np.diag([1.0, 2, 3]), problem="count", interval=(1.5, np.inf))
    assert counted.count == 2
    with pytest.raises(eigend.InvalidRequest, match="a count"):
        _ = counted.vectors


@pytest.mark.parametrize(
    ("source", "fields", "kind", "words"),
    [
        (K, {"kk": 2}, eigend.InvalidRequest, "kk"),
        (K, {"mass": np.eye(3)}, eigend.InvalidRequest, "`mass` is 3 by 3"),
        (K, {"columns": ["a"]}, eigend.InvalidRequest, "table|columns"),
        (np.triu(K), {}, eigend.NotHermitian, "symmetrize"),
        (np.ones(3), {}, eigend.InvalidMatrix, "two axes"),
        (np.ones((0, 3)), {}, eigend.InvalidMatrix, "0|empty"),
        (np.full((600, 600), np.inf), {}, eigend.InvalidMatrix, "row 1, column 1"),
        (sp.csr_array(([1.0], [5], [0, 1, 1]), (2, 2)), {}, eigend.InvalidMatrix, "column"),
        ("missing.mtx", {}, FileNotFoundError, "missing.mtx"),
        ({"a": 1}, {}, TypeError, "not a dict"),
        (sp.linalg.aslinearoperator(K), {}, eigend.NotOffered, "eigsh"),
    ],
)
def test_bad_input_is_named(source, fields, kind, words):
    with pytest.raises(kind, match=words):
        eigend.solve(source, **fields)
