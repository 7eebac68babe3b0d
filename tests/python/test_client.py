"""The client against the real service, and through a relay that spoils requests."""

import os
import re
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import eigend

pytestmark = pytest.mark.filterwarnings("error::eigend.EigendWarning")
ROOT = Path(__file__).resolve().parents[2]
ENDLESS = {"algorithm": "power", "tol": 0, "max_matvecs": 10**12}


def path(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def levels(n):
    return 2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))


def answer(status, *headers, body=""):
    lines = [f"HTTP/1.1 {status}", "Connection: close", f"Content-Length: {len(body)}", *headers]
    return "\r\n".join([*lines, "", body])


@pytest.fixture
def client(serve):
    with eigend.Client(serve()) as client:
        yield client


def test_one_upload_serves_many_jobs(client):
    matrix, unit = client.upload(path(300), name="a & b=é"), client.upload(np.eye(300))
    assert (matrix.name, matrix.shape, matrix.nnz) == ("a & b=é", (300, 300), 898)
    first = client.solve(matrix, k=np.int64(2), which="smallest")
    assert first.converged and np.allclose(first.values, levels(300)[:2])
    assert np.allclose(path(300) @ first.vectors, first.vectors * first.values)
    moved = client.solve([(matrix, 2), (unit.id, 0.5)], k=2, which="smallest", start=first)
    assert np.allclose(moved.values, 2 * first.values + 0.5)
    band = client.solve(matrix, mass=unit, interval=np.array([5, 6]))
    assert band.values.shape == (0,) and band.vectors.shape == (300, 0)
    assert [job.id for job in client.jobs(matrix=unit)] == [band.job_id, moved.job_id]
    assert client.matrix(unit.id).is_hermitian
    with pytest.raises(TypeError, match="call `upload` first"):
        client.solve(path(3))


def test_files_are_read_by_path_or_bytes(client):
    file = ROOT / "samples/springs.mtx"
    for source in (file, str(file), file.read_bytes()):
        assert np.isclose(client.solve(client.upload(source)).values[0], levels(20)[-1])
    assert client.upload(b"1 1 5\n", format="triplets", shape=(2, 3)).shape == (2, 3)
    with pytest.raises(FileNotFoundError):
        client.upload(ROOT / "none.mtx")
    with pytest.raises(ValueError, match="masked"):
        client.upload(np.ma.masked_equal(np.eye(2), 0))
    with pytest.raises(TypeError, match="dict"):
        client.upload({})


@pytest.mark.parametrize("dtype", [str, "category", object])
def test_an_edge_list_gives_a_labelled_frame(client, dtype):
    edges = pd.DataFrame(
        {"source": ["007", "NA", "=x", "no"], "target": ["NA", "=x", "007", "007"]}
    )
    graph = client.upload(edges.astype(dtype).iloc[[0, 2, 1]], directed=True)
    weights = pd.Series({"=x": np.float32(1)})
    ranks = client.solve(graph, problem="pagerank", damping=0.5, personalization=weights).to_frame()
    assert ranks.v1.to_dict() == pytest.approx({"=x": 4 / 7, "007": 2 / 7, "NA": 1 / 7})
    by_place = [label == "=x" for label in graph.labels()]
    again = client.solve(graph, problem="pagerank", damping=0.5, personalization=by_place)
    assert (again.vectors == ranks.to_numpy()).all()


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.date_range("2020-01-01", periods=3, tz="Europe/Oslo"),
        pd.to_timedelta([1, 2, 3], "s"),
    ],
)
def test_times_as_labels_read_as_python_prints_them(client, times):
    texts = [str(time) for time in times]
    assert client.upload(pd.DataFrame(np.eye(3), times, times)).labels() == texts
    edges = pd.DataFrame({"weight": 1, "source": times[:2], "target": times[1:]})
    graph = client.upload(edges, directed=True)
    ranks = client.solve(graph, problem="pagerank", personalization={times[2]: 1}).to_frame().v1
    assert ranks.to_dict() == pytest.approx(dict(zip(texts, [0, 0, 1], strict=True)))
    assert edges.source.dtype == times.dtype


def test_a_number_is_kept_whole_or_refused(client):
    matrix = client.upload(np.eye(2))
    turned = client.solve([(matrix, np.complex128(2j))], problem="nonsymmetric", k=2)
    assert turned.values == pytest.approx([2j, 2j])
    for terms in ([matrix, matrix], (matrix, 2.0)):
        with pytest.raises(TypeError, match="coefficient"):
            client.solve(terms)

    with pytest.raises(ValueError, match="'a' twice"):
        client.solve(matrix, problem="pagerank", personalization=pd.Series([5, 1], ["a", "a"]))
    with pytest.raises(ValueError, match="complex numbers as an array"):
        client.upload(pd.DataFrame(1j * np.eye(2)))


def test_a_structure_gives_its_modal_results_counts_and_density(client):
    stiffness, mass = client.upload(path(12)), client.upload(2 * sp.eye_array(12))
    structure = {"mass": mass, "fixed": np.array([0, 11])}
    along = client.upload(np.ones((12, 1)))
    modes = client.solve(stiffness, k=10, directions=along, **structure)
    np.testing.assert_allclose(modes.frequencies, np.sqrt(levels(10) / 2) / (2 * np.pi))
    assert modes.effective_mass_ratios.sum(axis=0) == pytest.approx([10 / 12])
    assert client.solve(stiffness, problem="count", interval=(-np.inf, 1), **structure).count == 5
    density = client.solve(stiffness, problem="density", bins=2, interval=np.array([0, 4]))
    assert list(density.edges) == [0, 2, 4] and density.counts == pytest.approx([6, 6], abs=0.01)
    with pytest.raises(TypeError, match="no mask"):
        client.solve(stiffness, fixed=np.arange(12) < 2)


def test_a_table_gives_both_sides_and_its_means(client):
    table = pd.read_csv(ROOT / "samples/baskets.csv", index_col=0)
    result = client.solve(client.upload(table), problem="pca", k=2)
    scores = (table - result.means) @ result.to_frame()
    assert np.allclose(scores.var(), result.values)
    assert np.allclose(
        scores / np.sqrt(7 * result.values), result.to_frame("left").loc[table.index]
    )
    assert np.allclose(result.explained_variance_ratio, result.values / table.var().sum())


def test_complex_shifts_starts_and_frames(client):
    turn = client.upload(np.array([[0, -1], [1, 0]]))
    result = client.solve(turn, problem="nonsymmetric", sigma=-2j, start=[1, 1j])
    assert (
        np.allclose(result.values, [-1j]) and (result.to_frame().v1 == result.vectors[:, 0]).all()
    )


def test_a_large_matrix_is_sent_from_its_own_memory_and_vectors_are_held_once(client):
    n = 1_500_000
    matrix = sp.diags_array(np.r_[9.0, 8.0, np.ones(n - 2)]).tocsr()
    tracemalloc.start()
    stored = client.upload(matrix)
    assert tracemalloc.get_traced_memory()[1] < matrix.data.nbytes / 10
    vectors = client.solve(stored, k=2).vectors
    assert tracemalloc.get_traced_memory()[1] < 1.3 * vectors.nbytes
    tracemalloc.stop()
    assert np.allclose(vectors[:2], [[0, 1], [1, 0]]) and vectors.flags.writeable


def test_every_code_has_its_exception():
    spec = (ROOT / "openapi.yaml").read_text()
    codes = re.search(r"\n    Code:\n(?:.*\n)*?      enum:\n((?:      - \w+\n)+)", spec)[1].split()[
        1::2
    ]
    assert len(codes) >= 19
    for code in codes:
        error = eigend._errors.error_of({"code": code, "detail": ""})
        assert type(error) is getattr(eigend, code.title().replace("_", ""))
    novel = eigend._errors.error_of({"code": "novel", "detail": ""})
    assert (type(novel), novel.code) == (eigend.EigendError, "novel")


def test_refusals_and_failures_are_typed(client):
    matrix = client.upload(path(5000))
    with pytest.raises(eigend.InvalidRequest, match="unknown field `kk`") as refusal:
        client.submit(matrix, kk=1)
    assert refusal.value.request_id
    with pytest.raises(eigend.NotFound):
        client.job("../matrices")
    with pytest.raises(eigend.NotConverged) as failure:
        client.solve(matrix, max_matvecs=20)
    best = client.job(failure.value.job_id).result(partial=True)
    assert not best.converged and best.vectors.shape == (5000, 1)
    with pytest.warns(eigend.EigendWarning, match="format_guessed"):
        client.upload(b",b,c\na,1,2\nb,3,4\n")


def test_the_url_and_the_key_come_from_the_environment(serve, tmp_path, monkeypatch):
    (tmp_path / "keys").write_text("me " + "k" * 32)
    monkeypatch.setenv("EIGEND_URL", serve("--api-keys-file", tmp_path / "keys")[7:] + "/")
    with pytest.raises(eigend.Unauthorized):
        eigend.eigsh(path(9), 1)
    monkeypatch.setenv("EIGEND_API_KEY", "k" * 32 + "\n")
    assert np.isclose(eigend.eigsh(path(9), 1)[0][0], levels(9)[-1])
    assert list(eigend.Client().matrices()) == list(eigend.Client().jobs()) == []


def test_a_timeout_leaves_the_job_and_a_cancel_keeps_its_best(client):
    with client.upload(path(20_000)) as matrix, client.submit(matrix, **ENDLESS) as job:
        assert next(job.log()).stage == "power"
        with pytest.raises(TimeoutError):
            job.wait(0.05)
        with pytest.raises(eigend.Conflict):
            matrix.delete()
        with pytest.raises(eigend.Cancelled):
            job.cancel().result()
        assert 0 < job.result(partial=True).values[0] < 4
        with client.submit(matrix, **ENDLESS):
            pass
    assert list(client.jobs()) == list(client.matrices()) == []


@pytest.mark.parametrize("wait", [eigend.Job.result, lambda job: list(job.log())])
def test_ctrl_c_cancels(serve, wait):
    client = eigend.Client(serve("--workers", "0"))
    job = client.submit(client.upload(path(9)))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        wait(job)
    assert client.job(job.id).status == "cancelled"


def test_the_bar_shows_only_if_asked(client, capsys):
    matrix = client.upload(path(3000))
    client.solve(matrix)
    assert capsys.readouterr().err == ""
    client.solve(matrix, progress=True)
    assert re.search(r"succeeded: 100%.*products, residual", capsys.readouterr().err)


def test_threads_share_a_client_and_lists_go_on_past_a_page(client):
    matrix = client.upload(path(9))
    with ThreadPoolExecutor(8) as pool:
        tops = list(pool.map(lambda c: client.solve([(matrix, c)]).values[0], range(1, 106)))
    assert np.allclose(tops, levels(9)[-1] * np.arange(1, 106))
    assert len(list(client.jobs(status="succeeded"))) == 105


@pytest.mark.parametrize("source", [path(400), ROOT / "samples/springs.mtx"])
def test_a_lost_answer_makes_nothing_twice(relay, source):
    client = eigend.Client(relay.url)
    relay.faults += [("POST /v1/matrices", 1), ("POST /v1/jobs", 300), ("/vectors", 350)]
    result = client.solve(client.upload(source))
    assert np.isclose(np.linalg.norm(result.vectors), 1)
    (job,), (matrix,) = client.jobs(), client.matrices()
    relay.faults.append(("DELETE", 1))
    matrix.delete()
    assert job.id == result.job_id and list(client.matrices()) == []


def test_a_key_finds_what_an_earlier_run_made(client, monkeypatch):
    def step(k):
        return client.submit(client.upload(path(9), key="día 1\n"), k=k, key="día 1\n").id

    first, later = step(1), time.time() + 3600
    monkeypatch.setattr(time, "time", lambda: later)
    assert step(1) == first
    with pytest.raises(eigend.Conflict):
        step(2)


def test_retry_after_is_honoured(relay, monkeypatch):
    pauses, client = [], eigend.Client(relay.url)
    monkeypatch.setattr(time, "sleep", pauses.append)
    busy = '{"code": "too_many_requests", "detail": "later"}'
    relay.faults += [("POST", answer(429, "Retry-After: 7", body=busy)), ("POST", answer(502))]
    client.upload(path(9))
    assert len(pauses) == 2 and pauses[0] >= 7 > pauses[1]
    assert len({re.search("Key: (.*)", head)[1] for head, _ in relay.requests}) == 1
    relay.faults.append(
        ("POST", answer(429, "Retry-After: Fri, 01 Jan 2100 00:00:00 GMT", body=busy))
    )
    with pytest.raises(eigend.TooManyRequests, match="later"):
        client.upload(path(9))
    assert len(pauses) == 2


def test_what_is_not_the_service_s_answer_is_named(relay):
    client = eigend.Client(relay.url, retry_seconds=0)
    for fault, words in [
        (answer(301, f"Location: {relay.url}/new"), "points to"),
        (answer(200, body="<html>"), "not eigend's"),
        (1, "no answer from"),
    ]:
        relay.faults.append(("POST", fault))
        with pytest.raises(eigend.Unavailable, match=words):
            client.upload(path(9))


def test_a_broken_log_is_resumed_without_a_gap_or_a_repeat(relay):
    client = eigend.Client(relay.url)
    job = client.submit(client.upload(path(30)), algorithm="power")
    whole = list(job.log())
    assert job.status == "succeeded" and [it.seq for it in whole] == list(range(1, len(whole) + 1))
    relay.faults += [("/log", 3000), ("/log", answer(503)), ("/log", answer(200, body="data: {"))]
    assert list(job.log()) == whole
    resumed_after = int(re.search(r"after=(\d+)", relay.requests[-2][0])[1])
    assert 0 < resumed_after < len(whole) and list(job.log(len(whole) + 1)) == []
