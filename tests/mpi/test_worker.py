"""`eigend-mpi worker` on PostgreSQL, with its ranks on hosts of their own.

EIGEND=target/release/eigend tests/hosts.py 3 0 tests/servers run pytest tests/mpi
"""

import io
import os
import signal
import subprocess
import time
import uuid
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import requests
import scipy.sparse as sp

pytestmark = pytest.mark.skipif(
    not {"EIGEND_TEST_HOSTS", "EIGEND_TEST_DATABASE_URL"} <= set(os.environ),
    reason="it needs tests/hosts.py and tests/servers",
)
HOSTS = os.environ.get("EIGEND_TEST_HOSTS", "").split(",")
NAMESPACES = os.environ.get("EIGEND_TEST_NAMESPACES", "").split(",")
SIDES = (330, 300)


def grid():
    """With its largest eigenvalues, ascending."""
    paths = [sp.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1]) for n in SIDES]
    values = [2 * np.cos(np.pi * np.arange(1, 5) / (n + 1)) for n in SIDES]
    return sp.csr_array(sp.kronsum(*paths)), np.sort(np.add.outer(*values).ravel())


def until(holds, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := holds()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


class Cluster:
    def __init__(self, serve, launch, stack, folder, blobs):
        self.serve, self.launch, self.stack, self.folder = serve, launch, stack, folder
        server, name = os.environ["EIGEND_TEST_DATABASE_URL"], f"mpi_{uuid.uuid4().hex}"
        subprocess.run(["psql", f"{server}/postgres", "-qc", f"CREATE DATABASE {name}"], check=True)
        self.database, self.logs = f"{server}/{name}", []
        self.flags = ["--database-url", self.database, "--blob-url", f"{blobs}/{name}"]
        self.flags += ["--lease-seconds", "1"]

    def start_api(self, *flags):
        self.url = self.serve(*self.flags, *flags) + "/v1"

    def start_group(self, ranks, *flags):
        self.logs.append(self.folder / f"group-{len(self.logs)}.log")
        command = [*self.launch(ranks), "worker", *self.flags, "--threads", "1", *flags]
        log = self.stack.enter_context(self.logs[-1].open("w"))
        group = subprocess.Popen([*command, "--data-dir", self.folder / "spool"], stderr=log)
        self.stack.enter_context(group)
        self.stack.callback(group.terminate)
        return group

    def get(self, path):
        response = requests.get(self.url + path, timeout=120)
        assert response.ok, response.text
        return response

    def upload(self, matrix):
        file = io.BytesIO()
        sp.save_npz(file, matrix, compressed=False)
        return requests.post(self.url + "/matrices", data=file.getvalue(), timeout=120).json()

    def submit(self, matrix, **fields):
        job = requests.post(self.url + "/jobs", json={"matrix": matrix["id"], **fields}, timeout=60)
        assert job.ok, job.text
        return f"/jobs/{job.json()['id']}"

    def ended(self, job):
        return self.get(f"{job}?wait=100").json()

    def vectors(self, job, side="right"):
        return np.load(io.BytesIO(self.get(f"{job}/vectors?format=npy&side={side}").content))

    def checkpoint(self):
        query = ["psql", self.database, "-Atc", "SELECT checkpoint FROM jobs"]
        return subprocess.check_output(query, text=True).strip()

    def logged(self, words):
        return [log.read_text().count(words) for log in self.logs]


@pytest.fixture
def cluster(serve, launch, tmp_path):
    """With its blobs in this place. The other hosts do not reach S3."""
    with ExitStack() as stack:
        yield lambda blobs=tmp_path: Cluster(serve, launch, stack, tmp_path, blobs)


def rank_on(host):
    pids = subprocess.check_output(["ip", "netns", "pids", NAMESPACES[host]], text=True).split()
    [rank] = [pid for pid in pids if Path(f"/proc/{pid}/comm").read_text() == "eigend-mpi\n"]
    return int(rank)


def assert_right(cluster, job, matrix, values):
    result, vectors = cluster.ended(job)["result"], cluster.vectors(job)
    assert result["converged"] and np.allclose(result["values"], values, rtol=1e-12, atol=0)
    assert np.linalg.norm(matrix @ vectors - vectors * values, axis=0).max() < 1e-7
    assert np.allclose(vectors.T @ vectors, np.eye(len(values)))
    return result


def test_a_job_goes_on_with_fewer_ranks_after_one_is_killed(cluster):
    cluster, (matrix, values) = cluster(), grid()
    cluster.start_api("--workers", "0")
    job = cluster.submit(cluster.upload(matrix), k=3, which="largest")
    first = cluster.start_group(HOSTS, "--checkpoint-seconds", "0.2")
    until(cluster.checkpoint)
    os.kill(rank_on(2), signal.SIGKILL)
    assert first.wait(30) != 0 and cluster.get(job).json()["result"] is None

    cluster.start_group(HOSTS[:2])
    assert "ranks: 2," in assert_right(cluster, job, matrix, values[-3:])["reason"]
    assert cluster.get(job).json()["attempts"] == 2
    until(lambda: cluster.logged('"message":"ended"') == [0, 1])
    assert cluster.logged("going on from a checkpoint") == [0, 1]


def test_a_group_ends_when_a_rank_is_cut_off_and_one_process_goes_on(cluster, binary):
    cluster, (matrix, values) = cluster(), grid()
    cluster.start_api("--workers", "0")
    job = cluster.submit(cluster.upload(matrix), which="largest")
    group = cluster.start_group(HOSTS[:2], "--checkpoint-seconds", "0.05")
    until(cluster.checkpoint)
    rank = rank_on(1)
    os.kill(rank, signal.SIGSTOP)
    until(lambda: cluster.logged("a rank does not answer") == [1])
    assert group.wait(30) != 0

    cluster.launch = lambda _: [binary]
    cluster.start_group(0)
    assert "ranks" not in assert_right(cluster, job, matrix, values[-1:])["reason"]
    assert cluster.logged("going on from a checkpoint") == [0, 1]


def test_a_job_that_no_node_has_room_for_waits_for_the_group(cluster):
    cluster, (matrix, values) = cluster(os.environ["EIGEND_TEST_BLOB_URL"]), grid()
    matrix = sp.csr_array(sp.block_diag([matrix * scale for scale in (1, 0.9, 0.8, 0.7, 0.6, 0.5)]))
    cluster.start_api("--memory-limit", "12MB", "--max-job-memory", "600MB")
    stored = cluster.upload(matrix)
    assert (stored["nnz"], stored["hermitian"]) == (matrix.nnz, True)
    job = cluster.submit(stored, which="largest", tol=1e-9)
    time.sleep(1.5)
    assert cluster.get(job).json()["status"] == "queued"

    group = cluster.start_group(3, "--memory-limit", "90MB")
    assert "ranks: 3," in assert_right(cluster, job, matrix, values[-1:])["reason"]
    assert len(cluster.get(f"{job}/log").text.splitlines()) > 10
    refused = cluster.ended(cluster.submit(stored, problem="count", interval=[0, 1]))
    assert "needs a factorization" in refused["error"]["detail"]
    whole = requests.get(f"{cluster.url}/matrices/{stored['id']}/data?format=npz", timeout=60)
    assert whole.json()["code"] == "too_large"
    group.terminate()
    group.wait(30)


def test_cancelling_two_sides_and_small_jobs(cluster):
    cluster, (matrix, _) = cluster(), grid()
    cluster.start_api("--workers", "0", "--memory-limit", "40MB", "--max-job-memory", "1GB")
    cluster.start_group(HOSTS[:2])
    job = cluster.submit(cluster.upload(matrix), algorithm="power", which="largest")
    until(lambda: cluster.get(job).json()["progress"])
    assert requests.post(f"{cluster.url}{job}/cancel").ok
    assert cluster.ended(job)["status"] == "cancelled"
    assert cluster.vectors(job).shape == (matrix.shape[0], 1)

    tall = sp.random_array((600_000, 50), density=0.01, rng=np.random.default_rng(1), format="csr")
    job = cluster.submit(cluster.upload(tall), problem="svd", k=3)
    result = cluster.ended(job)["result"]
    expected = np.linalg.eigvalsh((tall.T @ tall).toarray())[:-4:-1] ** 0.5
    assert "ranks: 2," in result["reason"] and np.allclose(result["values"], expected)
    assert np.allclose(tall @ cluster.vectors(job), cluster.vectors(job, "left") * expected)

    small = cluster.upload(sp.csr_array([[2.0, 1], [1, 2]]))
    assert np.allclose(
        cluster.ended(cluster.submit(small, mass=small["id"]))["result"]["values"], 1
    )


def test_the_first_rank_factorizes_where_products_fail(cluster):
    cluster, n = cluster(), 60_000
    matrix = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    cluster.start_api("--workers", "0")
    cluster.start_group(2)
    job = cluster.ended(cluster.submit(cluster.upload(matrix), k=2, which="largest", time_limit=12))
    assert (job["attempts"], job["result"]["algorithm"]) == (2, "shift_invert")
    expected = -4 * np.sin(np.pi / 2 / (n + 1) * np.array([2, 1])) ** 2
    assert np.allclose(job["result"]["values"], expected, rtol=1e-6, atol=0)


def test_a_damaged_blob_fails_its_job_and_not_the_group(cluster, tmp_path):
    cluster, (matrix, _) = cluster(), grid()
    cluster.start_api("--workers", "0")
    stored = cluster.upload(matrix)
    [blob] = tmp_path.glob(f"*/matrices/{stored['id']}")
    content = blob.read_bytes()
    blob.write_bytes(content[:-3] + b"\1" + content[-2:])
    cluster.start_group(3)
    assert cluster.ended(cluster.submit(stored))["error"]["code"] == "corrupt_data"
    blob.write_bytes(content)
    assert cluster.ended(cluster.submit(stored, which="largest", tol=1e-3))["status"] == "succeeded"
