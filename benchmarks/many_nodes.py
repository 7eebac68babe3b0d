"""What a second worker adds, and what the queue sustains beside a million finished jobs.

tests/servers run python benchmarks/many_nodes.py
"""

import os
import statistics
import subprocess
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import requests
import scipy.sparse as sp

from matrices import build
from service import Service, eigend, npz

DATABASE = f"bench_{uuid.uuid4().hex}"
JOBS, TURNS, FINISHED, QUEUED = 16, 3, 1_000_000, 10_000
# About a second each, so that the solves outweigh the servers, which share these cores.
REQUEST = {"algorithm": "chebyshev_lanczos", "which": "smallest", "k": 4}


def sql(statement: str, database: str = DATABASE) -> str:
    url = f"{os.environ['EIGEND_TEST_DATABASE_URL']}/{database}"
    return subprocess.check_output(["psql", url, "-qAtc", statement], text=True).strip()


@contextmanager
def workers(count: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(eigend("--threads", "1", role="worker"))
        yield


def seconds_for(api: Service, matrix: str, count: int) -> float:
    """From the first submission to the last end, with the matrix in no worker's cache."""
    with workers(count):
        began = time.perf_counter()
        jobs = [
            api.post("/v1/jobs", json={"matrix": matrix, **REQUEST, "seed": seed})
            for seed in range(JOBS)
        ]
        for job in jobs:
            end = requests.get(f"{api.url}/v1/jobs/{job['id']}?wait=600", timeout=700).json()
            assert end["status"] == "succeeded", end
        return time.perf_counter() - began


def copies(job: str, count: int, digit: int, status: str) -> None:
    """Of a finished job, with ids that sort by `digit`."""
    kept = "matrix_id, owns_matrix, request, created_at, is_small, least_memory"
    kept += ", result, progress, finished_at, attempts" * (status == "succeeded")
    sql(f"""INSERT INTO jobs (id, status, {kept})
            SELECT '0000000{digit}-0000-7000-8000-' || lpad(n::text, 12, '0'), '{status}', {kept}
            FROM jobs, generate_series(1, {count}) n WHERE id = '{job}'""")


def postgres_seconds() -> float:
    """Of CPU, for the server's processes, the ended ones too."""
    pid = (
        (Path(os.environ["EIGEND_TEST_SERVERS"]) / "postgres/postmaster.pid").read_text().split()[0]
    )
    family = [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    try:
        times = [
            Path(f"/proc/{one}/stat").read_text().split(")")[1].split()[11:15] for one in family
        ]
    except (FileNotFoundError, ProcessLookupError):
        return postgres_seconds()
    return sum(int(ticks) for four in times for ticks in four) / os.sysconf("SC_CLK_TCK")


def drain(job: str, digit: int) -> str:
    """Each job is claimed, solved and ended."""
    copies(job, QUEUED, digit, "queued")
    sql("VACUUM ANALYZE jobs")
    sql("CHECKPOINT")
    before, began = postgres_seconds(), time.perf_counter()
    with workers(2):
        while sql("SELECT 1 FROM jobs WHERE status IN ('queued', 'running') LIMIT 1"):
            time.sleep(0.5)
        seconds, cost = time.perf_counter() - began, postgres_seconds() - before
    done = f"SELECT COUNT(*) FROM jobs WHERE id LIKE '0000000{digit}%' AND status = 'succeeded'"
    assert int(sql(done)) == QUEUED
    return f"{QUEUED / seconds:.0f} jobs a second, at {1000 * cost / QUEUED:.2f} ms of PostgreSQL's CPU each"


def report_cost(api: Service) -> float:
    """The milliseconds of PostgreSQL's CPU that a long job takes each second."""
    matrix, seconds = api.post("/v1/matrices", data=npz(build("plate", 2_000_000)))["id"], 20
    request = {"matrix": matrix, "algorithm": "power", "which": "smallest"}
    with workers(2):
        jobs = [api.post("/v1/jobs", json=request) for _ in range(8)]
        time.sleep(3)
        before = postgres_seconds()
        time.sleep(seconds)
        cost = postgres_seconds() - before
        assert api.metric("eigend_jobs_running") == len(jobs)
    return 1000 * cost / seconds / len(jobs)


def main() -> None:
    sql(f"CREATE DATABASE {DATABASE}", "postgres")
    os.environ["EIGEND_DATABASE_URL"] = f"{os.environ['EIGEND_TEST_DATABASE_URL']}/{DATABASE}"
    os.environ["EIGEND_BLOB_URL"] = f"{os.environ['EIGEND_TEST_BLOB_URL']}/{DATABASE}"
    with eigend("--workers", "0") as api:
        chain = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(350, 350))
        matrix = api.post("/v1/matrices", data=npz(sp.kronsum(chain, chain).tocsr()))["id"]
        turns = [[seconds_for(api, matrix, count) for count in (1, 2)] for _ in range(TURNS)]
        for one, two in turns:
            print(f"one worker {one:.1f} s, two {two:.1f} s, ratio {one / two:.2f}", flush=True)
        print(f"median ratio {statistics.median(one / two for one, two in turns):.2f}")

        with workers(1):
            tiny = api.post("/v1/matrices", json=[[2, 1], [1, 2]])["id"]
            job = api.post("/v1/jobs?wait=60", json={"matrix": tiny})["id"]
        print("with an empty table:", drain(job, 1), flush=True)
        copies(job, FINISHED, 2, "succeeded")
        print("with a million finished:", drain(job, 3), flush=True)
        print(f"a long job: {report_cost(api):.1f} ms of PostgreSQL's CPU a second")


if __name__ == "__main__":
    main()
